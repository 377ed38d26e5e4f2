"""Named columns of a file, for the fits that take more than one."""

import shlex
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError, Note
from optgroup.io import headings
from optgroup.io.amounts import Amounts
from optgroup.io.cells import Grid, Row, decimal_mark, is_missing, not_a_number, number
from optgroup.io.formats import content
from optgroup.io.layout import Layout, find_layout
from optgroup.io.options import Options, option
from optgroup.io.reader import counted
from optgroup.io.selecting import select_rows, shown_values
from optgroup.io.source import Source, name_of

_COUNTS = ("frequency",)


def read_columns(
    source: Source,
    wanted: Mapping[str, Sequence[str]],
    *,
    optional: Collection[str] = (),
    text: Collection[str] = (),
    blank: Collection[str] = (),
    options: Options | None = None,
    notes: list[str] | None = None,
) -> dict[str, Array]:
    """The column for each role in `wanted`, found by its header or else by its place.

    A role in `optional` may be absent, one in `text` stays text, and one in `blank` may have
    missing values, which become NaN. What was read and assumed is added to `notes`.
    """
    options = options or Options()
    with content(source, options) as grid:
        layout = find_layout(as_grid(grid, options, wanted))
        select_rows(layout, options)
        places = _places(layout, wanted, options)
        for role in wanted:
            if role not in places and role not in optional:
                raise InputError(
                    f"there is no column for {role} among {layout.listed(range(layout.width))}; "
                    f"head one {role!r}, or list the columns for {', '.join(wanted)} in that "
                    f"order with {option('column')}"
                )
        rows, totals = layout.all_rows(), []
        if headings.is_total(rows[-1].at(0)) and 0 not in (places.get(role) for role in text):
            totals.append(rows.pop())
        cells = {role: [row.at(place) for row in rows] for role, place in places.items()}
        mark, guesses = decimal_mark(
            layout.grid,
            [cell for role in cells if role not in (*text, *_COUNTS) for cell in cells[role]],
            counts=[cell for role in _COUNTS for cell in cells.get(role, ())],
        )

        def value(row: Row, role: str) -> float | str:
            cell = row.at(places[role])
            if role in text:
                return str(cell)
            if is_missing(cell):
                if role in blank:
                    return np.nan
                raise InputError(f"line {row.line} has no {role}; fill it in or remove the line")
            found = number(cell, mark)
            if found is None:
                raise not_a_number(row.line, cell, role)
            if "%" in cell and role in _COUNTS:
                raise InputError(f"line {row.line} has a share for {role}; give the count")
            return found / 100 if "%" in cell and role == "p" else found

        columns = {role: np.array([value(row, role) for row in rows]) for role in places}
        for role in places.keys() & _COUNTS if totals else ():
            Amounts(places[role], "count", mark, []).counts(rows, totals, [], None)
        if notes is not None:
            used = ", ".join(f"{role} from column {layout.title(k)}" for role, k in places.items())
            others = unused(layout, rows, places.values())
            notes += [read_line(source, layout, len(rows), used, others)]
            notes += [*layout.closing_notes(), *guesses]
            if "group" in wanted:
                notes += _possible_groups(layout, rows, others)
        return columns


def as_grid(grid: Grid | str, options: Options, roles: Collection[str]) -> Grid:
    """The content of a file that must have columns."""
    options.refuse_unused("on these columns", "sample_size", "floored")
    if isinstance(grid, str):
        raise InputError(f"JSON has no columns; give a table headed {','.join(roles)}")
    return grid


def unused(layout: Layout, rows: list[Row], used: Collection[int]) -> list[int]:
    """The columns that hold something, and have no role."""
    filled = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    return sorted(filled - {*used, *layout.selected})


def read_line(source: Source, layout: Layout, rows: int, used: str, others: list[int]) -> str:
    sheet = f"sheet {layout.grid.sheet!r}, " if layout.grid.sheet else ""
    rest = f"; not used: {layout.listed(others)}" if others else ""
    return f"Read {counted(rows, 'row')} from {name_of(source)} ({sheet}{used}{rest})."


def typed(layout: Layout, place: int) -> str:
    """A column as it can be typed in any shell: its name if that is one word, else its number."""
    name = layout.names[place] if place < len(layout.names) else ""
    plain = name.isidentifier() and layout.names.count(name) == 1
    return name if plain else str(place + 1)


def where(layout: Layout, place: int, value: str) -> str:
    """The option that picks the rows with this value."""
    # A comma would part two values.
    value = value.replace(",", ".") if number(value, ",") is not None else value
    return f"--where {shlex.quote(f'{typed(layout, place)}={value}')}"


def _possible_groups(layout: Layout, rows: list[Row], others: list[int]) -> list[str]:
    notes: list[str] = []
    for place in others:
        cells = [row.at(place) for row in rows]
        if 2 <= len(set(cells) - {""}) <= len(rows) / 2:
            text = (
                f"The column {layout.title(place)} ({shown_values(cells)}) may be groups, and was "
                f"not used; compare them with --group {typed(layout, place)}, or pick one with "
                f"{where(layout, place, next(filter(None, cells)))}."
            )
            notes.append(Note(text, "groups"))
    return notes


def _places(
    layout: Layout, wanted: Mapping[str, Sequence[str]], options: Options
) -> dict[str, int]:
    """The columns that options name, and for the other roles those found in the file."""
    stated, count = {}, count_column(layout, options)
    if options.group is not None:
        stated["group"] = layout.named(options.group, "group")
    if count is not None:
        stated["frequency"] = count
    rest = {role: names for role, names in wanted.items() if role not in stated}
    if options.column is None:
        found = _by_heading(layout, rest, stated.values())
    else:
        found = _by_list(layout, rest, options.column)
    if count is None and options.count is not None:
        found.pop("frequency", None)
    places = found | stated
    for role, place in stated.items():
        if twin := next((r for r, k in places.items() if k == place and r != role), None):
            raise InputError(
                f"the column {layout.title(place)} is given for both {twin} and {role}; name "
                "another for one of them"
            )
    return places


def count_column(layout: Layout, options: Options) -> int | None:
    """The column that `count` names. With "none", each row counts once."""
    count = options.count
    if count is None or (count == "none" and layout.place("none") is None):
        return None
    if not isinstance(count, str | int):
        raise InputError(f"{option('count')} takes one column here; name only one")
    return layout.named(count, "count")


def _by_list(layout: Layout, roles: Collection[str], column: str | int) -> dict[str, int]:
    found = [layout.place(name) for name in str(column).split(",")]
    if None in found or len(found) > len(roles):
        raise InputError(
            f"{option('column')} lists the columns for {', '.join(roles)}, not {column!r}; "
            f"choose from {layout.listed(range(layout.width))}"
        )
    return {role: place for role, place in zip(roles, found, strict=False) if place is not None}


def _by_heading(
    layout: Layout, wanted: Mapping[str, Sequence[str]], taken: Collection[int]
) -> dict[str, int]:
    if not layout.names:
        used = unused(layout, layout.body, taken)
        if len(used) > len(wanted):
            raise InputError(f"there are {len(used)} columns and no header; add one")
        return dict(zip(wanted, used, strict=False))
    places: dict[str, int] = {}
    keys = [headings.key(name).partition(",")[0] for name in layout.names]
    for role, names in wanted.items():
        for name in (role, *reversed(names)):
            matches = [
                k for k, key in enumerate(keys) if key == name or key.replace(" ", "") == name
            ]
            matches = [k for k in matches if k not in taken]
            matches = [k for k in matches if role not in _COUNTS or "%" not in layout.names[k]]
            if len(matches) > 1:
                raise InputError(f"several columns are headed {name!r}; rename all but one")
            if matches:
                places[role] = matches[0]
                break
    return places
