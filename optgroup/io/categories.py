"""Counts by category from a file: a row for each, one row across, or the labels observed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data.categories import ByCategory, tallied
from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.amounts import Amounts
from optgroup.io.cells import Grid, Row, decimal_mark, is_missing, is_number, not_a_number, number
from optgroup.io.columns import count_column, read_line, unused
from optgroup.io.delimited import is_comment
from optgroup.io.formats import content
from optgroup.io.layout import Layout, extent, find_layout
from optgroup.io.options import Options, option
from optgroup.io.selecting import select_rows
from optgroup.io.source import Source

_OF_VALUES = ("lower", "upper", "entry", "group", "right_censored", "left_censored", "rounding")
# Words for a missing value that are as likely the name of a category.
_NAMES = ("none", "missing")
_YEAR = re.compile(r"(?:19|20)\d\d")


class CategoryTable(NamedTuple):
    """`expected` is the column that was asked for, and `variable` the heading of the names."""

    counts: ByCategory
    expected: ByCategory | None = None
    variable: str = ""


def read_categories(
    source: Source, options: Options, notes: list[str], expected: str | None = None
) -> CategoryTable:
    """What was read and assumed is added to `notes`."""
    with content(source, options) as grid:
        options.refuse_unused("on categories", *_OF_VALUES, "floored")
        if isinstance(grid, str):
            raise InputError("JSON has no columns; give a table headed category,count")
        layout = _layout(grid)
        select_rows(layout, options)
        rows = layout.all_rows()
        if options.count is None and options.column is None and _runs_across(layout, rows):
            layout = _turned(layout, rows)
            rows = layout.body
        share = None if expected is None else layout.named(expected, "expected")
        labels, count = _places(layout, rows, options, share)
        roles: dict[str, Sequence[int | None]]
        roles = {"names": labels, "counts": [count], "expected values": [share]}
        used = {role: [k for k in places if k is not None] for role, places in roles.items()}
        said: list[str] = []
        if count is None:
            if share is not None:
                raise InputError(
                    f"there is no column of counts beside {layout.title(share)}; name it with "
                    f"{option('count')}"
                )
            table = CategoryTable(_observed_labels(rows, labels))
        else:
            rows, table = _table(layout, rows, labels, count, share, options, said)
        listed = ", ".join(f"{r} from column {layout.listed(k)}" for r, k in used.items() if k)
        others = unused(layout, rows, [k for places in used.values() for k in places])
        notes += [read_line(source, layout, len(rows), listed, others)]
        notes += [*layout.closing_notes(), *dict.fromkeys(said)]
        variable = " ".join(layout.names[k] for k in labels if k < len(layout.names))
        return table._replace(variable=variable.strip())


def fraction(text: str, mark: str = ".") -> float | None:
    """A number, or a ratio such as 9/16."""
    top, slash, bottom = (part.strip() for part in text.partition("/"))
    above, below = number(top, mark), number(bottom, mark) if slash else 1.0
    return None if above is None or not below else above / below


def _layout(grid: Grid) -> Layout:
    rows = [row for row in grid.head if row.filled and not is_comment(row.filled[0])]
    if any(is_number(cell) for row in rows for cell in row.cells) or not rows:
        return _with_named_rows(find_layout(grid), rows)
    # Only words: the first full row is a header, unless it recurs as an observation.
    width = max(map(extent, rows))
    first = next(row for row in rows if extent(row) == width)
    headed = sum(row.cells == first.cells for row in rows) == 1
    layout = Layout(grid, first.cells[:width] if headed else [], [], width, list(grid.notes))
    layout.body = list(layout.data(row for row in grid.head if row.line >= first.line + headed))
    if not layout.body:
        raise InputError("a header but no rows; put one category and its count on each line")
    if headed and width == 1:
        layout.notes.append(f"Line {first.line} ({excerpt(first.at(0))}) was taken as the header.")
    return layout


def _with_named_rows(layout: Layout, rows: list[Row]) -> Layout:
    """Take back the rows that passed for titles, as names above a total or "5-9" do."""
    first = layout.body[0]
    places = [k for k in range(1, layout.width) if is_number(first.at(k))]
    above = [row for row in rows if row.line < first.line]
    dated = [all(_YEAR.fullmatch(row.at(k)) for k in places) for row in layout.body[:4]]
    if not (above or is_number(first.at(0))) and dated[0] and dated[1:] and not any(dated[1:]):
        note = f"Line {first.line} ({excerpt(first.at(places[0]))}) was taken as the header."
        return replace(layout, names=first.cells, body=layout.body[1:], notes=[note])
    start = len(above)
    while places and start and all(is_number(above[start - 1].at(k)) for k in places):
        start -= 1
    # One row of years is a header.
    years = len(above) - start == 1 and all(_YEAR.fullmatch(above[-1].at(k)) for k in places)
    if start == len(above) or years or layout.across:
        return layout
    headed = start and len(above[start - 1].filled) >= len(first.filled)
    names = above[start - 1].cells[: layout.width] if headed else []
    body = [*above[start:], *layout.body]
    return replace(layout, names=names, body=body, notes=list(layout.grid.notes))


def _runs_across(layout: Layout, rows: list[Row]) -> bool:
    """Whether each column is a category: in one row, under 1, 2, 3, or in rows with a role."""
    if len(rows) > 2 or layout.width < 2:
        return False
    numbered = not layout.names and layout.width > 2 and _numbers_places(rows[0].cells)
    return len(rows) == 1 or numbered or any(headings.role(row.at(0)) == "count" for row in rows)


def _numbers_places(cells: list[str]) -> bool:
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _turned(layout: Layout, rows: list[Row]) -> Layout:
    header = Row(rows[0].line, layout.names)
    if not layout.names and len(rows) > 1 and headings.role(rows[0].at(0)) != "count":
        header, *rows = rows
    titled = not is_number(rows[0].at(0))
    body = [
        Row(rows[0].line, [header.at(k) or str(k + 1 - titled), *(row.at(k) for row in rows)])
        for k in range(titled, layout.width)
    ]
    names = ["category", *([row.at(0) for row in rows] if len(rows) > 1 else ["count"])]
    return replace(layout, names=names, width=len(names), body=body, selected=())


def _places(
    layout: Layout, rows: list[Row], options: Options, share: int | None
) -> tuple[list[int], int | None]:
    """The columns that name the categories, and that of the counts if there is one."""
    count = count_column(layout, options)
    if count is not None and count == share:
        raise InputError(
            f"the column {layout.title(count)} is given for both the counts and the expected "
            "values; name another for one of them"
        )
    labels = [] if options.column is None else [layout.named(options.column, "column")]
    free = unused(layout, rows, [k for k in (share, count, *labels) if k is not None])
    role = {k: headings.role(name) for k, name in enumerate(layout.names)}
    numeric = [k for k in free if 2 * sum(is_number(row.at(k)) for row in rows) >= len(rows)]
    worded = [k for k in free if k not in numeric]
    repeated = bool(labels) and len({row.at(labels[0]) for row in rows}) < len(rows)
    if options.count is None:
        counts = [k for k in numeric if role.get(k) == "count" and not _is_expected(layout, k)]
        if not counts and not repeated:
            # Of two columns of numbers and no words, the first has the names.
            rest = numeric[1:] if len(numeric) > 1 and not (labels or worded) else numeric
            counts = [k for k in rest if role.get(k) not in ("index", "derived")]
            # Beside expected values, "obs" is no row number.
            counts = counts or (rest[-1:] if share is not None else [])
        if len(counts) > 1:
            raise InputError(
                f"any of the columns {layout.listed(counts)} may have the counts; name one with "
                f"{option('count')}"
            )
        count = counts[0] if counts else None
    if labels:
        return labels, count
    if count is None:
        if len(labels := worded or numeric) != 1:
            raise InputError(
                f"there is no column of counts among {layout.listed(range(layout.width))}; name "
                f"it with {option('count')}, or the column of labels with {option('column')}"
            )
        return labels, None
    # As many columns of words as it takes to tell the rows apart, such as shape and colour.
    for size in range(1, len(worded) + 1):
        if len({_label(row, worded[:size]) for row in rows}) == len(rows):
            return worded[:size], count
    before = [k for k in numeric if k < count and not _is_expected(layout, k)]
    return worded or [k for k in before if role.get(k) != "index"][-1:], count


def _is_expected(layout: Layout, place: int) -> bool:
    return place < len(layout.names) and "expected" in headings.words(layout.names[place])


def _label(row: Row, places: list[int]) -> str:
    return " ".join(filter(None, map(row.at, places)))


def _observed_labels(rows: list[Row], places: list[int]) -> ByCategory:
    labels = (_label(row, places) for row in rows)
    return tallied(
        None if is_missing(label) and label.lower() not in _NAMES else _plain(label)
        for label in labels
    )


def _plain(label: str) -> str:
    """A program that has met a missing value writes 3 as 3.0."""
    return label.removesuffix(".0") if is_number(label) else label


def _table(
    layout: Layout,
    rows: list[Row],
    labels: list[int],
    count: int,
    share: int | None,
    options: Options,
    notes: list[str],
) -> tuple[list[Row], CategoryTable]:
    cells = [row.at(count) for row in rows]
    shares = [] if share is None else [row.at(share) for row in rows]
    mark, guesses = decimal_mark(layout.grid, shares, counts=cells)
    notes += guesses
    amounts = Amounts(count, layout.names[count] if layout.names[count:] else "", mark, notes)
    totals = [row for row in (rows[0], rows[-1]) if _is_total(row, rows, labels, amounts)][-1:]
    rows = [row for row in rows if row not in totals]
    notes += [f"Line {row.line} was taken as the total." for row in totals]
    counts = amounts.counts(rows, totals, [], options.sample_size)
    names = _names(rows, labels) if labels else None
    expected = None if share is None else ByCategory(_expected(rows, share, mark), names)
    return rows, CategoryTable(ByCategory(counts, names), expected)


def _is_total(row: Row, rows: list[Row], labels: list[int], amounts: Amounts) -> bool:
    """A row with no name, or one such as "All others", is a total only if it holds the sum."""
    label = _label(row, labels) if labels else row.at(0)
    if len(rows) < 3 or (label and not headings.is_total(label)):
        return False
    if headings.key(label) in headings.TOTALS - {"all"}:
        return True
    return bool(np.isclose(2 * amounts.value(row), sum(map(amounts.value, rows)), 1e-9, 0))


def _names(rows: list[Row], labels: list[int]) -> tuple[str, ...]:
    lines: dict[str, int] = {}
    for row in rows:
        name = _plain(_label(row, labels))
        if not name:
            raise InputError(f"line {row.line} has no category; name it, or remove the line")
        if name in lines:
            raise InputError(
                f"lines {lines[name]} and {row.line} both have the category {excerpt(name)}; add "
                f"them up, or pick one table's rows with {option('where')}. If each row is one "
                "observation, give --count none"
            )
        lines[name] = row.line
    return tuple(lines)


def _expected(rows: list[Row], place: int, mark: str) -> Array:
    values = []
    for row in rows:
        cell = row.at(place)
        if is_missing(cell):
            raise InputError(f"line {row.line} has no expected value; fill it in")
        if (value := fraction(cell, mark) if "/" in cell else number(cell, mark)) is None:
            raise not_a_number(row.line, cell, "an expected value")
        values.append(value / 100 if "%" in cell else value)
    return np.array(values)
