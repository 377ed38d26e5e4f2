"""The one entry point for files and data frames."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import with_variable
from optgroup.data.intervals import widened
from optgroup.data.series import missing_notes
from optgroup.errors import DataWarning, InputError, Note
from optgroup.io import headings
from optgroup.io.cells import Grid
from optgroup.io.formats import content
from optgroup.io.layout import Layout, find_layout
from optgroup.io.options import ROLES, Conditions, Name, Options, option
from optgroup.io.records import Records
from optgroup.io.roles.assign import assign_roles
from optgroup.io.roles.role import Roles
from optgroup.io.selecting import select_rows
from optgroup.io.source import Source, measured_in, name_of
from optgroup.io.stored import parse_json
from optgroup.io.tables import is_stored, read_table
from optgroup.io.wide import upright


@dataclass(frozen=True)
class Reading:
    """Data, the line that says what was read, and the assumptions that they cannot carry.

    `variable` is the heading of the observations, if they have one.
    """

    data: Array | Grouped | Intervals
    line: str
    notes: tuple[str, ...] = ()
    missing: int = 0
    variable: str = ""


def read(
    path: Source,
    *,
    column: Name | None = None,
    lower: Name | None = None,
    upper: Name | None = None,
    count: Name | Sequence[Name] | None = None,
    entry: Name | None = None,
    group: Name | None = None,
    right_censored: Conditions | None = None,
    left_censored: Conditions | None = None,
    where: Conditions | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sample_size: int | None = None,
    floored: bool = False,
    rounding: str | None = None,
) -> Array | Grouped | Intervals:
    """Read a file (a path, an open file, "-" or an example) or a data frame.

    Values give an array, classes with counts give `Grouped`, and censored or overlapping
    observations give `Intervals`. Those two carry what was assumed in `notes`; for an array, one
    `DataWarning` says it. The options are needed only where a file is ambiguous, and the error
    then names them.

    The first six give a column its role, by name or by number from 1; `column` has the values or
    labels. Several `count` columns, or a `group`, give a batch of tables. `right_censored`,
    `left_censored` and `where` map a column to a value or a list, as in {"status": 0}. With
    `rounding` "down" (or `floored`) or "up", each value is the lower or upper end of its class.

    >>> read("example:newyork_wind")[:3]
    array([ 7.4,  8. , 12.6])
    """
    options = Options(
        column=column,
        lower=lower,
        upper=upper,
        count=count,
        entry=entry,
        group=group,
        right_censored=right_censored,
        left_censored=left_censored,
        where=where,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sample_size=sample_size,
        floored=floored,
        rounding=rounding,
    )
    reading = read_file(path, options)
    if options.direction != "nearest" and has_exact_values(reading.data):
        return with_variable(in_classes(reading, options.direction), reading.variable)
    if isinstance(reading.data, Grouped | Intervals):
        with_variable(reading.data, reading.variable)
    if reading.missing or reading.notes:
        warnings.warn(" ".join([reading.line, *reading.notes]), DataWarning, stacklevel=2)
    return reading.data


def has_exact_values(data: object) -> bool:
    """Whether the direction of rounding is still to be applied; labels have had it."""
    if isinstance(data, Intervals):
        return bool((data.lower == data.upper).any())
    return not isinstance(data, Grouped)


@quiet
def in_classes(reading: Reading, rounding: str) -> Intervals:
    data = reading.data
    if not isinstance(data, Grouped | Intervals):
        data = Intervals(data, data, notes=(*missing_notes(reading.missing), *reading.notes))
    assert isinstance(data, Intervals)
    rows, _, note = widened(data, None, rounding)
    return replace(rows, notes=(*rows.notes, note))


@quiet
def read_file(source: Source, options: Options) -> Reading:
    with content(source, options) as grid:
        if isinstance(grid, str):
            unused = ("column", "separator", "decimal", "sample_size", "floored", "rounding")
            options.refuse_unused("on JSON", *unused, *ROLES)
            stored = parse_json(grid)
            return Reading(stored, table_line(stored, name_of(source)))
        layout, roles = with_roles(grid, options)
        if _has_records(roles):
            reading = read_records(source, records_of(layout, roles, options, in_bulk=True))
        else:
            table = read_table(layout, roles, options)
            reading = Reading(table, table_line(table, origin(source, layout, roles)))
        return replace(reading, variable=measured_in(source) or variable_name(layout, roles))


def variable_name(layout: Layout, roles: Roles) -> str:
    """The heading of the values or the classes, or what those of their two ends share."""
    places = roles.classes or [0] * (layout.width == 1)
    names = [layout.names[place] for place in places if place < len(layout.names)]
    if not names or layout.lines:
        return ""
    if len(names) == 2 and roles.values is None and roles.labels is None:
        return headings.quantity(*names)
    return "" if headings.key(names[0]) in ("lower", "upper") else names[0]


def with_roles(grid: Grid, options: Options) -> tuple[Layout, Roles]:
    """The first step: where the data are, and what each column is."""
    layout = find_layout(grid)
    select_rows(layout, options)
    return roles_in(layout, options)


def roles_in(layout: Layout, options: Options) -> tuple[Layout, Roles]:
    """The layout is turned upright if its classes run across."""
    grid = layout.grid
    commas = any("," in cell for row in layout.body for cell in row.cells)
    if is_stored(layout) and grid.separator == "," and not (commas or grid.decimal):
        # In the form that results are stored in, 1.234 is never a thousand.
        grid.decimal = "."
    if layout.across:
        layout, options = upright(layout, options)
    return layout, assign_roles(layout, options)


def _has_records(roles: Roles) -> bool:
    """Whether the rows are observations, and not classes. Raises for roles that are neither."""
    marked = bool(roles.flags) or roles.entry is not None
    observed = roles.labels is None and (roles.values is not None or len(roles.classes) != 1)
    if marked and not observed:
        raise InputError(
            "censoring and times of entry apply to values or to two ends, but these rows are "
            f"classes; name the values with {option('column')}, or leave those options out"
        )
    records = observed and (marked or roles.many_rows or not roles.counts)
    # Two ends with a group and no counts may still be classes, to be tallied.
    if records and (roles.group is not None or len(roles.counts) > 1):
        if marked or roles.values is not None:
            raise InputError(
                "a batch needs common classes, but these rows are single observations; read one "
                f"group at a time with {option('where')}, and one column of counts"
            )
        return False
    return records


def records_of(layout: Layout, roles: Roles, options: Options, in_bulk: bool = False) -> Records:
    options.refuse_unused("on a sample of values", "sample_size")
    return Records(layout, roles, in_bulk)


def read_records(source: Source, records: Records) -> Reading:
    chunks = list(records.chunks())
    lower = np.concatenate([chunk.lower for chunk in chunks], dtype=float)
    upper = np.concatenate([chunk.upper for chunk in chunks], dtype=float)
    counts, entry = (
        None if chunks[0][k] is None else np.concatenate([chunk[k] for chunk in chunks])
        for k in (2, 3)
    )
    roles, notes = records.roles, records.notes()
    if roles.is_sample and not records.censored:
        return Reading(lower, sample_line(source, records), tuple(notes), records.missing)
    if roles.values is None and counts is None:
        notes.append("With no column of counts, each row was taken as one observation.")
    notes += [f"Missing values were left out ({records.missing:,})."] * bool(records.missing)
    window = None if entry is None else (entry, np.inf)
    data = Intervals(lower, upper, counts, truncated=window, notes=tuple(notes))
    if roles.is_sample:
        return Reading(data, sample_line(source, records))
    return Reading(data, table_line(data, origin(source, records.layout, roles)))


def origin(source: Source, layout: Layout, roles: Roles) -> str:
    """The file, its sheet and rows, and the columns that were used and those that were not."""
    used = roles.used
    parts = [f"sheet {layout.grid.sheet!r}"] if layout.grid.sheet else []
    if layout.lines:
        parts.append("a column for each class")
    elif used and (layout.names or layout.width > 1):
        parts.append(f"column{'s' * (len(used) > 1)} {layout.listed(used)}")
    if layout.condition:
        parts.append(f"rows where {layout.condition}")
    unused = roles.unused(layout)
    if passed := [*layout.passed_over[:20], *[layout.listed(unused)] * bool(unused)]:
        parts.append(f"unused: {', '.join(passed)}")
    return name_of(source) + (f" ({'; '.join(parts)})" if parts else "")


def sample_line(source: Source, records: Records) -> str:
    """What was read: a note of the kind "missing" if it tells of values that were left out."""
    layout = records.layout
    line = f"Read {counted(records.size, 'value')} from {origin(source, layout, records.roles)}"
    missing = records.missing and not records.censored
    if missing:
        line += f"; {records.missing:,} {'was' if records.missing == 1 else 'were'} missing"
    if layout.blank_lines and len(layout.body[0].filled) == 1:
        line += "; blank lines were skipped"
    return Note(f"{line}.", "missing" if missing else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def table_line(table: Grouped | Intervals, where: str) -> str:
    rows = counted(table.counts.shape[-1], "class" if isinstance(table, Grouped) else "interval")
    if table.counts.ndim == 2:
        return f"Read {counted(len(table.counts), 'table')} of {rows} from {where}."
    return f"Read {rows} with a total count of {table.n:,.12g} from {where}."
