"""Matching cells against the values that a user names, and keeping only the rows that match."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from optgroup.data.numerals import excerpt, tidy
from optgroup.errors import InputError
from optgroup.io.cells import RawRows, Row, is_missing, number
from optgroup.io.layout import Layout
from optgroup.io.options import Options, option

# Programs write the same logical value in all these ways.
_LOGICAL = {"true": "1", "false": "0", "wahr": "1", "falsch": "0", "истина": "1", "ложь": "0"}


def spelling(cell: str) -> str | float:
    """What a cell is matched by: its number, or its text in lower case; "" if it is missing."""
    text = tidy(cell).lower()
    text = _LOGICAL.get(text, text)
    value = number(text, ".")
    value = number(text, ",") if value is None else value
    return value if value is not None else "" if is_missing(text) and text != "-" else text


def matcher(wanted: Sequence[str]) -> Callable[[str], bool]:
    spellings = set(map(spelling, wanted))
    # "None" and "NA" are matched as words when they are named, and as missing only by a blank.
    words = {tidy(value).lower() for value in wanted}
    if "" not in words:
        spellings.discard("")

    @lru_cache(maxsize=4096)
    def matches(cell: str) -> bool:
        return tidy(cell).lower() in words or spelling(cell) in spellings

    return matches


def shown_values(cells: Sequence[str], most: int = 8) -> str:
    values = list(dict.fromkeys(cells))
    return ", ".join(map(excerpt, values[:most])) + (", ..." if len(values) > most else "")


def select_rows(layout: Layout, options: Options) -> None:
    """Keep the rows that meet every condition of `where`."""
    if not options.where:
        return
    places = {layout.named(name, "where"): values for name, values in options.where.items()}
    tests = {place: matcher(values) for place, values in places.items()}

    def chosen(rows: list[Row]) -> list[Row]:
        return [row for row in rows if all(test(row.at(k)) for k, test in tests.items())]

    def later(batches: Iterator[RawRows]) -> Iterator[RawRows]:
        for batch in batches:
            rows = chosen(list(layout.data(batch.rows())))
            yield RawRows([row.line for row in rows], [row.cells for row in rows])

    first, rest = layout.body, later(layout.grid.rest)
    layout.body, layout.grid.rest, layout.grid.numbers = chosen(first), rest, None
    while len(layout.body) < 1000 and (batch := next(rest, None)):
        layout.body += batch.rows()
    conditions = " and ".join(f"{layout.title(k)} is {shown_values(v)}" for k, v in places.items())
    if not layout.body:
        have = "; ".join(
            f"{layout.title(k)} has {shown_values([row.at(k) for row in first])}" for k in places
        )
        raise InputError(f"there is no row where {conditions} ({have}); correct {option('where')}")
    layout.selected, layout.condition = tuple(places), conditions
