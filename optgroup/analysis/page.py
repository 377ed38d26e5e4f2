"""An analysis as one HTML page that needs nothing outside itself."""

import base64
from collections.abc import Sequence
from html import escape

from optgroup.errors import EstimationError, InputError
from optgroup.plots import image, require
from optgroup.report import Result, Summary
from optgroup.report.formats import html_table, printable
from optgroup.report.summary import rounded

# The policy lets a browser load nothing but the page's own styles and pictures.
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
  max-width: 72rem; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0.5rem 0 1rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0.3rem 1.2rem; margin: 0 }
dt { color: #555 }
dd { margin: 0 }
.verdict { font-weight: 600 }
ul { border-left: 4px solid #0072b2; background: #f3f7fa; padding: 0.6rem 0.8rem 0.6rem 1.8rem }
.parts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr));
  gap: 1.5rem 2rem; margin-top: 1.5rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.92rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal }
caption { text-align: left; font-weight: 600; padding-bottom: 0.3rem }
th, td { padding: 0.2rem 0.7rem 0.2rem 0; border-bottom: 1px solid #ddd; vertical-align: top }
th { border-bottom-color: #222 }
figure { margin: 0 }
img { width: 100%; height: auto }
figcaption { color: #555; font-size: 0.92rem }
@media (max-width: 34rem) { dl { display: block } dd { margin-bottom: 0.5rem } }
</style>"""


def page(
    summary: Summary, pictures: Sequence[tuple[Result | None, str, str]], variable: str
) -> str:
    """Each picture is a result, the kind to draw, and a caption."""
    facts = [
        f"<dt>{escape(label)}</dt><dd{' class=verdict' * (label == 'Verdict')}>"
        f"{escape(rounded(value))}</dd>"
        for label, value in summary.facts
    ]
    tables = [f'<div class="table">{html_table(table)}</div>' for table in summary.tables]
    notes = "".join(f"<li>{escape(note)}</li>\n" for note in summary.notes)
    lines = [
        _HEAD,
        f"<title>{escape(summary.title)}</title>\n</head>\n<body>",
        f"<h1>{escape(summary.title)}</h1>",
        *("<dl>", *facts, "</dl>"),
        notes and f"<ul>\n{notes}</ul>",
        '<div class="parts">',
        *tables[:1],
        *_figures(pictures, variable),
        *tables[1:],
        "</div>\n</body>\n</html>",
    ]
    return printable("\n".join(lines))


def _figures(pictures: Sequence[tuple[Result | None, str, str]], variable: str) -> list[str]:
    try:
        require()
    except InputError as error:
        return [f"<p>There are no figures: {escape(str(error))}</p>"]
    figures = []
    for result, kind, caption in pictures:
        if result is None:
            continue
        try:
            data = base64.b64encode(image(result, "png", kind, variable)).decode()
        except (InputError, EstimationError) as error:
            figures.append(f"<p>A figure is left out: {escape(error.cause)}.</p>")
            continue
        figures.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    return figures
