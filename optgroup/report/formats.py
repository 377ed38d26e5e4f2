"""A summary as text, Markdown, LaTeX, HTML or CSV."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable
from numbers import Real

from optgroup.errors import InputError
from optgroup.report.summary import Summary, Table, exact, rounded, rounded_column

_WIDTH = 88
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"[\s\x00-\x1f]*[-=+@]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+(\.\d*)?(e[-+]?\d+)?|inf)")
# An underscore inside a word, as in gumbel_min, is not emphasis; nor does "a < b" open a tag.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*|$~]|<(?=\S)|&(?=[\w#])|\](?=\()|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SPECIAL = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After a line break, a bare bracket would open an optional argument.
        "\n": " ",
    }
)


def render(summary: Summary, format: str = "text") -> str:
    """The summary in one format, without a final line end. CSV holds only the main table."""
    if format not in RENDERERS:
        raise InputError(f"unknown format {format!r}; choose from {', '.join(RENDERERS)}")
    return printable(RENDERERS[format](summary))


def printable(text: str) -> str:
    """Without the control characters by which a label could steer a terminal."""
    return _CONTROL.sub(" ", text)


def _cells(table: Table, escape: Callable[[str], str] = str) -> list[list[str]]:
    columns = [rounded_column(column) for column in zip(*table.rows, strict=True)]
    return [[escape(cell) for cell in row] for row in zip(*columns, strict=True)]


def _alignments(table: Table) -> list[str]:
    return [
        "right" if any(isinstance(row[index], Real) for row in table.rows) else "left"
        for index in range(len(table.columns))
    ]


def _grid(table: Table, style: str, escape: Callable[[str], str] = str) -> str:
    from tabulate import tabulate

    grid = tabulate(
        _cells(table, escape),
        [escape(column) for column in table.columns],
        tablefmt=style,
        disable_numparse=True,
        colalign=_alignments(table) if len(table.rows) else None,
    )
    return "\n".join(line.rstrip() for line in grid.splitlines())


def _joined(blocks: list[str], separator: str = "\n\n") -> str:
    return separator.join(block for block in blocks if block)


def _wrapped(text: str, lead: str) -> str:
    indent = " " * len(lead)
    lines = textwrap.wrap(text, max(_WIDTH - len(lead), 40), break_on_hyphens=False)
    return (lead + f"\n{indent}".join(lines)).rstrip()


def _text(summary: Summary) -> str:
    width = max((len(label) for label, _ in summary.facts), default=0)
    facts = [_wrapped(rounded(value), f"  {label:<{width}}  ") for label, value in summary.facts]
    tables = [_joined([table.title, _grid(table, "simple")], "\n") for table in summary.tables]
    notes = [_wrapped(note, "Note: ") for note in summary.notes]
    return _joined([_joined([summary.title, *facts], "\n"), *tables, "\n".join(notes)])


def _markdown_escape(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text).replace("\n", " ")


def _markdown(summary: Summary) -> str:
    escape = _markdown_escape
    facts = [f"- {escape(label)}: {escape(rounded(value))}" for label, value in summary.facts]
    blocks = [summary.title and f"## {escape(summary.title)}", "\n".join(facts)]
    for table in summary.tables:
        blocks += [table.title and f"### {escape(table.title)}", _grid(table, "pipe", escape)]
    return _joined(blocks + [f"Note: {escape(note)}" for note in summary.notes])


def _latex_escape(text: str) -> str:
    infinities = {"inf": r"$\infty$", "-inf": r"$-\infty$"}
    return infinities.get(text) or text.translate(_LATEX_SPECIAL)


def _latex(summary: Summary) -> str:
    escape = _latex_escape

    def heading(title: str) -> str:
        return title and rf"\noindent\textbf{{{escape(title)}}}"

    facts = [f"{escape(label)}: {escape(rounded(value))}" for label, value in summary.facts]
    blocks = [_joined([heading(summary.title), *facts], " \\\\\n")]
    for table in summary.tables:
        blocks += [heading(table.title), _grid(table, "latex_raw", escape)]
    return _joined(blocks + [rf"\noindent Note: {escape(note)}" for note in summary.notes])


def html_table(table: Table) -> str:
    alignments = _alignments(table)

    def row(tag: str, cells: list[str]) -> str:
        inner = "".join(
            f'<{tag} style="text-align: {alignment}">{html.escape(cell)}</{tag}>'
            for cell, alignment in zip(cells, alignments, strict=True)
        )
        return f"<tr>{inner}</tr>"

    caption = table.title and f"<caption>{html.escape(table.title)}</caption>"
    head = f"<thead>{row('th', list(table.columns))}</thead>"
    body = [row("td", cells) for cells in _cells(table)]
    return _joined(["<table>", caption, head, "<tbody>", *body, "</tbody>", "</table>"], "\n")


def _html(summary: Summary) -> str:
    facts = [(label, rounded(value)) for label, value in summary.facts]
    lines = [html.escape(f"{label}: {value}") for label, value in facts if summary.tables]
    head = "<br>".join([f"<strong>{html.escape(summary.title)}</strong>", *lines])
    tables = map(html_table, summary.tables or [Table(("quantity", "value"), facts)])
    notes = [f"<p>Note: {html.escape(note)}</p>" for note in summary.notes]
    return "\n".join(["<div>", f"<p>{head}</p>", *tables, *notes, "</div>"])


def _csv_cell(cell: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return exact(cell)


def _csv(summary: Summary) -> str:
    table = summary.main_table()
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([_csv_cell(cell) for cell in row] for row in (table.columns, *table.rows))
    return stream.getvalue().removesuffix("\n")


RENDERERS = {"text": _text, "csv": _csv, "markdown": _markdown, "latex": _latex, "html": _html}
