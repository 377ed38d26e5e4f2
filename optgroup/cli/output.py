"""Where a command's result goes: the screen, a file, a figure."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Protocol

import click

from optgroup.atomic import write_whole
from optgroup.cli import files
from optgroup.cli.options import Command
from optgroup.data.grouped import is_batch
from optgroup.errors import is_kind
from optgroup.plots import KINDS, image, require
from optgroup.report import FORMATS, Result, Summary, Table
from optgroup.report.formats import printable

_FIGURES = (".png", ".pdf", ".svg")
# The kinds of a result's notes that warn, and do not merely describe.
_WARNINGS = ("risk_set", "no_trend", "not_parallel")


def _remember(context: click.Context, option: click.Parameter, value: Any) -> None:
    context.meta[f"output.{option.name}"] = value


def _chosen(name: str) -> Any:
    return click.get_current_context().meta[f"output.{name}"]


def _destination(context: click.Context, option: click.Parameter, path: Path | None) -> None:
    """Refuse before the work, not after it."""
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"the folder {path.parent} does not exist; create it first")
    if path is not None and option.name == "plot":
        if path.suffix.lower() not in _FIGURES:
            raise click.BadParameter(f"end the file's name in one of {', '.join(_FIGURES)}")
        require()
    _remember(context, option, path)


def _kind_of_plot(context: click.Context, option: click.Parameter, kind: str | None) -> None:
    if kind and not _chosen("plot"):
        raise click.UsageError("--plot-kind has no effect without --plot; add --plot FILE")
    _remember(context, option, kind or "auto")


def writing_on_paper(command: Command) -> Command:
    """As `writing`, for a result that also has a probability plot."""
    return writing(
        click.option(
            "--plot-kind",
            type=click.Choice(KINDS, case_sensitive=False),
            callback=_kind_of_plot,
            expose_value=False,
            help="What --plot draws; probability is Weibull paper and its kin.  [default: auto]",
        )(command)
    )


def writing(command: Command) -> Command:
    """Add the options that `emit` follows. The command's function does not receive them."""
    for name, purpose in (
        ("--plot", "Also draw the result, as PNG, PDF or SVG."),
        ("--output", "Write the result here, not to standard output."),
    ):
        command = click.option(
            name,
            type=click.Path(dir_okay=False, path_type=Path),
            metavar="FILE",
            callback=_destination,
            # --plot-kind reads it, wherever it stands on the line.
            is_eager=name == "--plot",
            expose_value=False,
            help=purpose,
        )(command)
    return click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        default="text",
        show_default=True,
        callback=_remember,
        expose_value=False,
        help="How to write the result.",
    )(command)


@dataclass(frozen=True, repr=False, eq=False)
class _Report(Result):
    """A result with what was read, and with whatever its command added."""

    result: Result
    notes: list[str]
    summary: Summary | None
    keys: dict[str, Any]
    own_notes: bool

    def to_dict(self) -> dict[str, Any]:
        whole = self.result.to_dict() | self.keys
        return whole | {"notes": [*self.notes, *whole.get("notes", ())]}

    def render(self, format: str = "text") -> str:
        whole_page = getattr(self.result, "_page", None) if format == "html" else None
        return str(whole_page(self._summary())) if whole_page else super().render(format)

    def _summary(self) -> Summary:
        summary = self.summary or self.result._summary()
        if self.own_notes:
            return summary
        return replace(summary, notes=list(dict.fromkeys([*self.notes, *summary.notes])))


class IntervalResult(Protocol):
    """Intervals for parameters, derived values or predictions."""

    @property
    def failed(self) -> int: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def _facts(self) -> list[tuple[str, object]]: ...


def with_intervals(
    fit: Summary,
    parts: Sequence[IntervalResult],
    tables: Sequence[Table],
    main: Table | None = None,
    labels: Sequence[str] = (),
) -> Summary:
    """A fit's summary with new tables, and with the facts and notes of the intervals in them.

    `labels` name the group of each part, where there are several fits.
    """
    # A derived value can fail in more replicates than the parameters do.
    facts = max(parts, key=lambda part: part.failed)._facts() if parts else []
    prefixes = [f"{label}: " for label in labels] or [""] * len(parts)
    notes = [
        prefix + note for prefix, part in zip(prefixes, parts, strict=True) for note in part.notes
    ]
    return Summary(fit.title, [*fit.facts, *facts], tables, [*fit.notes, *notes], main)


def nested(parts: Mapping[str, Result]) -> dict[str, Any]:
    """Results as the JSON of another holds them, each under its key."""
    return {
        key: {name: item for name, item in part.to_dict().items() if name != "format"}
        for key, part in parts.items()
    }


def emit(
    result: Result,
    summary: Summary | None = None,
    keys: dict[str, Any] | None = None,
    own_notes: bool = False,
) -> None:
    """Write and draw a result. A command may give a fuller summary, and more keys for the JSON.

    With `own_notes`, that summary says itself what was read.
    """
    text_path, figure_path, format = _chosen("output"), _chosen("plot"), _chosen("format")
    _refuse_overwriting([path for path in (text_path, figure_path) if path])
    report = _Report(result, files.notes(), summary, keys or {}, own_notes)
    text = report.render(format)
    if figure_path:
        kind = click.get_current_context().meta.get("output.plot_kind", "auto")
        picture = image(result, figure_path.suffix[1:].lower(), kind, files.variable())
        write_whole(figure_path, picture)
    if text_path and text_path != Path("-"):
        write_whole(text_path, f"{text}\n".encode(errors="replace"))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding))
    if format == "csv":
        # CSV has no place for notes.
        notes = report._summary().notes
        warnings = [note for note in notes if any(is_kind(note, kind) for kind in _WARNINGS)]
        for note in dict.fromkeys([*files.cautions(), *warnings]):
            click.echo(f"Note: {printable(note)}", err=True)


def refuse_plot_of_batch(data: object) -> None:
    """Before the work, which is long for many tables."""
    if _chosen("plot") and is_batch(data):
        raise click.UsageError(
            f"--plot draws one table, but the file holds a batch of {len(data.counts)}; leave it "
            "out, or choose one table's rows with --where or its column with --count"
        )


def _refuse_overwriting(paths: list[Path]) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise click.UsageError("--output and --plot name the same file; give each its own")
    given = click.get_current_context().params.get("file") or ()
    for path, source in product(paths, [given] if isinstance(given, str) else given):
        with suppress(OSError, ValueError):
            read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(str(source)).stat()
            if path.is_file() and os.path.samestat(read, path.stat()):
                raise click.UsageError(f"{path} is the input; write the result to another file")
