"""The one entry point for files."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped, Intervals
from optgroup.data.intervals import widened
from optgroup.data.series import missing_notes
from optgroup.errors import DataWarning
from optgroup.io.formats import content
from optgroup.io.layout import Layout, find_layout
from optgroup.io.options import Options
from optgroup.io.plan import Plan, make_plan
from optgroup.io.samples import Sample
from optgroup.io.source import Source, name_of
from optgroup.io.stored import parse_json
from optgroup.io.tables import read_table


@dataclass(frozen=True)
class Reading:
    """Data, the line that says what was read, and the assumptions that they cannot carry."""

    data: Array | Grouped | Intervals
    line: str
    notes: tuple[str, ...] = ()
    missing: int = 0


def read(
    path: Source,
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sample_size: int | None = None,
    floored: bool = False,
    rounding: str | None = None,
) -> Array | Grouped | Intervals:
    """Read text, a workbook, Parquet or a stored result: a path, an open file, "-" or an example.

    Values give an array, classes with counts give `Grouped`, and censored or overlapping
    observations give `Intervals`. Those two carry what was assumed in `notes`; for an array, one
    `DataWarning` says it. The options are needed only where a file is ambiguous, and the error
    then names the one to give. Columns and sheets go by name, or by number from 1. With
    `rounding` "down" (or `floored`) or "up", each value is the lower or upper end of its class.

    >>> read("example:newyork_wind")[:3]
    array([ 7.4,  8. , 12.6])
    """
    options = Options(column, sheet, encoding, separator, decimal, sample_size, floored, rounding)
    reading = read_file(path, options)
    if options.direction != "nearest" and has_exact_values(reading.data):
        return _in_classes(reading, options.direction)
    if reading.missing or reading.notes:
        warnings.warn(" ".join([reading.line, *reading.notes]), DataWarning, stacklevel=2)
    return reading.data


def has_exact_values(data: object) -> bool:
    """Whether the direction of rounding is still to be applied; labels have had it."""
    if isinstance(data, Intervals):
        return bool((data.lower == data.upper).any())
    return not isinstance(data, Grouped)


@quiet
def _in_classes(reading: Reading, rounding: str) -> Intervals:
    data = reading.data
    if not isinstance(data, Grouped | Intervals):
        data = Intervals(data, data, notes=(*missing_notes(reading.missing), *reading.notes))
    assert isinstance(data, Intervals)
    rows, _, note = widened(data, None, rounding)
    return replace(rows, notes=(*rows.notes, note))


def read_file(source: Source, options: Options) -> Reading:
    with content(source, options) as grid:
        if isinstance(grid, str):
            unused = ("column", "separator", "decimal", "sample_size", "floored", "rounding")
            options.refuse_unused("on JSON", *unused)
            stored = parse_json(grid)
            return Reading(stored, _table_line(stored, name_of(source)))
        layout = find_layout(grid)
        plan = make_plan(layout, options)
        if not plan.is_sample:
            table = read_table(layout, plan, options)
            return Reading(table, _table_line(table, origin(source, layout, plan)))
        sample = sample_of(layout, plan, options)
        parts = zip(*sample.chunks(), strict=True)
        lower, upper = (np.concatenate(part, dtype=float) for part in parts)
        line = sample_line(source, sample)
        if not sample.censored:
            return Reading(lower, line, tuple(sample.notes()), sample.missing)
        notes = [
            *sample.notes(),
            f"Values such as <1 or >9 were taken as censored ({sample.censored:,}).",
        ]
        notes += [f"Missing values were left out ({sample.missing:,})."] * bool(sample.missing)
        return Reading(Intervals(lower, upper, notes=tuple(notes)), line)


def sample_of(layout: Layout, plan: Plan, options: Options) -> Sample:
    options.refuse_unused("on a sample of values", "sample_size")
    return Sample(layout, plan.values)


def origin(source: Source, layout: Layout, plan: Plan) -> str:
    """The file, and the sheet and columns that were used."""
    places = [place for place in vars(plan).values() if place is not None]
    parts = [f"sheet {layout.grid.sheet!r}"] if layout.grid.sheet else []
    if places and (layout.names or layout.width > 1):
        parts.append(f"column{'s' * (len(places) > 1)} {layout.listed(places)}")
    return name_of(source) + (f" ({', '.join(parts)})" if parts else "")


def sample_line(source: Source, sample: Sample) -> str:
    layout = sample.layout
    line = f"Read {counted(sample.size, 'value')} from {origin(source, layout, Plan(sample.place))}"
    if sample.missing and not sample.censored:
        line += f"; {sample.missing:,} {'was' if sample.missing == 1 else 'were'} missing"
    if layout.blank_lines and len(layout.body[0].filled) == 1:
        line += "; blank lines were skipped"
    return line + "."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def _table_line(table: Grouped | Intervals, where: str) -> str:
    rows = counted(table.counts.shape[-1], "class" if isinstance(table, Grouped) else "interval")
    if table.counts.ndim == 2:
        return f"Read {counted(len(table.counts), 'table')} of {rows} from {where}."
    return f"Read {rows} with a total count of {table.n:,.12g} from {where}."
