"""A file's observations, with some other columns matched to them row by row."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped, Intervals
from optgroup.data.intervals import as_table
from optgroup.errors import InputError, Note, is_kind
from optgroup.io import headings
from optgroup.io.cells import Row, decimal_mark, is_missing, is_number, not_a_number, number
from optgroup.io.formats import content
from optgroup.io.layout import Layout, find_layout
from optgroup.io.options import Options
from optgroup.io.reader import (
    Reading,
    origin,
    read_records,
    records_of,
    roles_in,
    table_line,
    variable_name,
)
from optgroup.io.roles.role import Roles
from optgroup.io.selecting import select_rows
from optgroup.io.source import Source, measured_in
from optgroup.io.tables import read_table

_KEY = "table of the row"


@quiet
def read_covariates(
    source: Source, options: Options, choose: Callable[[list[str]], list[str]]
) -> tuple[Reading, dict[str, Array]]:
    """`choose` picks names from the headings. Each has an entry for each row, or table of a batch.

    The other columns take their roles as in any file.
    """
    with content(source, options) as found:
        if isinstance(found, str):
            raise InputError("JSON has no columns of covariates; give a table that has them")
        layout = find_layout(found)
        select_rows(layout, options)
        titles = [layout.names[k] if k < len(layout.names) else "" for k in range(layout.width)]
        titles = [title or f"x{k}" for k, title in enumerate(titles, 1)]
        places = {name: titles.index(name) for name in choose(titles)}
        for name in (name for name in places if titles.count(name) > 1):
            raise InputError(f"several columns are headed {name!r}; rename all but one")
        rows, key = layout.all_rows(), layout.width
        layout.grid.rest, layout.grid.numbers = iter(()), None
        layout.selected += tuple(places.values())
        _add_keys(layout, rows, list(places.values()))
        turned, roles = roles_in(layout, replace(options, group=key + 1))
        if not layout.across and (taken := {*roles.used} & {*places.values()}):
            raise InputError(f"column {layout.title(taken.pop())} is given two roles; give it one")
        plain = replace(roles, group=None)
        layout.selected += (key,)
        reading, kept = _as_records(source, turned, plain, options)
        if reading is None:
            _number_repeats(layout, roles)
            table = read_table(turned, roles, options)
            reading = Reading(table, table_line(table, origin(source, turned, plain)))
            first = {row.at(key): row for row in reversed(layout.body)}
            kept = [first[name] for name in _table_keys(table)]
        notes = list(reading.notes)
        columns = {name: _column(layout, kept, place, notes) for name, place in places.items()}
        kind = "missing" * is_kind(reading.line, "missing")
        line = Note(f"{reading.line} Beside them: {layout.listed(places.values())}.", kind)
        variable = measured_in(source) or variable_name(turned, plain)
        return Reading(
            reading.data, line, tuple(dict.fromkeys(notes)), reading.missing, variable
        ), columns


def _add_keys(layout: Layout, rows: list[Row], places: list[int]) -> None:
    """A last column that names each row's table: one for each set of covariates."""
    keys: dict[object, str] = {}
    layout.body = []
    for row in rows:
        cells = tuple(row.at(place) for place in places)
        total = any(map(headings.is_total, cells))
        name = keys.setdefault(row.line if layout.across else cells, f"line {row.line}")
        own = [row.at(k) for k in range(layout.width)]
        layout.body.append(Row(row.line, [*own, "Total" if total else name]))
    if layout.names:
        layout.names = [*layout.names, *[""] * (layout.width - len(layout.names)), _KEY]
    layout.width += 1


def _number_repeats(layout: Layout, roles: Roles) -> None:
    """A class that comes again, with the same covariates, starts another table."""
    seen: Counter[tuple[str, ...]] = Counter()
    for row in layout.body if roles.counts and not layout.across else ():
        cells = (row.cells[-1], *(row.at(place) for place in roles.classes))
        seen[cells] += 1
        row.cells[-1] += f" ({seen[cells]})" * (seen[cells] > 1)


def _table_keys(table: Grouped | Intervals) -> tuple[str, ...]:
    if not (isinstance(table, Grouped) and table.names):
        raise InputError("the file has one table, whose rows all have the same covariates")
    return table.names


def _as_records(
    source: Source, layout: Layout, roles: Roles, options: Options
) -> tuple[Reading | None, list[Row]]:
    """The rows as they stand, unless they are classes that must be read together."""
    if roles.labels is not None or (roles.values is None and len(roles.classes) < 2):
        return None, []
    if len(roles.counts) > 1:
        raise InputError("covariates go with one column of counts; name it with --count")
    records = records_of(layout, roles, options)
    records.dropped = []
    reading = read_records(source, records)
    data = reading.data
    if isinstance(data, Intervals) and roles.counts and roles.values is None:
        # As in "10,19" and "20,29", whose true edges lie between.
        table = as_table(data)
        if table and table._filled_gaps and not (table.counts[1::2] > 0).any():
            return None, []
    dropped, size = set(records.dropped), records.size
    return reading, [row for row in layout.body if row.line not in dropped][:size]


def _column(layout: Layout, rows: list[Row], place: int, notes: list[str]) -> Array:
    """Numbers, or else text."""
    cells, title = [row.at(place) for row in rows], layout.title(place)
    distinct = set(cells)
    numeric = set(filter(is_number, distinct))
    for row, cell in zip(rows, cells, strict=True):
        if is_missing(cell) and (numeric or cell.lower() != "none"):
            raise InputError(f"line {row.line} has no {title}; fill it in or remove the line")
        if cell not in numeric and len(numeric) > max(len(distinct) - len(numeric), 1):
            raise not_a_number(row.line, cell, title)
    if numeric < distinct:
        return np.array([str(cell) for cell in cells])
    others = (cell for row in rows[:1000] for cell in row.cells)
    mark, guesses = decimal_mark(layout.grid, cells, others)
    notes += guesses
    values = {cell: number(cell, mark) for cell in distinct}
    for row, cell in zip(rows, cells, strict=True):
        if values[cell] is None:
            raise not_a_number(row.line, cell, title)
    return np.array([values[cell] for cell in cells])
