"""What a column's heading and first cells say about it."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

from optgroup.io import headings
from optgroup.io.cells import (
    as_span,
    is_clock,
    is_date,
    is_missing,
    is_number,
    is_value,
    is_whole,
    number,
)
from optgroup.io.layout import Layout

LOOKED_AT = 1000
_WITH_UNIT = re.compile(r"(.*[0-9]) ?+([^\d\s.,]\S{0,7})")
_LIKE_A_NUMBER = re.compile(r"[<>~≈(]?+ ?+[-+]?+[0-9][0-9., ]*+(?:[^\d]{0,12}[23]?|[±(].{0,20})")


def either_mark(cell: str) -> float | None:
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


class Column:
    """What the first cells of a column look like. `cells` leaves out the missing ones."""

    def __init__(self, layout: Layout, place: int) -> None:
        self.place = place
        self.name = layout.names[place] if layout.names else ""
        self.role = headings.role(self.name)
        self.words = set(headings.words(self.name))
        rows = [r for r in layout.body[:LOOKED_AT] if not headings.is_total(r.at(0))]
        self.every = [row.at(place) for row in rows or layout.body[:LOOKED_AT]]
        present = [cell for cell in self.every if not is_missing(cell)]
        self.cells = [cell for cell in present if not headings.is_total(cell)] or present
        self.unit = _common_unit(
            [c for c in self.cells if c.lower() not in headings.OPEN], self.name
        )
        if self.unit:
            self.cells = [cell.removesuffix(self.unit).strip() for cell in self.cells]
        self.numbers = [value for value in map(either_mark, self.cells) if value is not None]
        odd = [cell for cell in self.cells if not is_value(cell)]
        values = len(self.cells) - len(odd)
        self.numeric = 2 * values >= len(self.cells) > 0
        self.whole = all(is_whole(cell) for cell in self.cells if is_number(cell))
        self.distinct = len(set(self.cells)) == len(self.cells)
        self.censored = values > len(self.numbers)
        spans = {cell: as_span(cell) for cell in set(odd)}
        worded = sum(bool((span := spans[cell]) and span.lower < span.upper) for cell in odd)
        self.labelled = worded > 0 and 2 * (worded + values) >= len(self.cells)
        self.labelled |= worded > 1 and len(self.cells) < 50
        if self.role in ("", "count") and self.cells and all("%" in cell for cell in self.cells):
            self.role = "share"
        if headings.key(self.name) == "f" and "m" in map(headings.key, layout.names):
            self.role = ""
        # A first column headed "n" or "number" may only number the rows.
        if self.loosely_counts and place == 0 and self.counts_rows and len(self.numbers) > 4:
            self.role = "index"

    @property
    def loosely_counts(self) -> bool:
        """Whether its heading is one that counts often have, but other things too."""
        return self.role == "count" and not self.words & headings.COUNT

    @cached_property
    def by_row(self) -> list[float]:
        """A number for each row looked at, or NaN."""
        found = (None if is_missing(cell) else either_mark(cell) for cell in self.every)
        return [math.nan if value is None else value for value in found]

    @cached_property
    def levels(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    @property
    def constant(self) -> bool:
        return len(self.levels) == 1 < len(self.cells)

    @property
    def may_be_groups(self) -> bool:
        return 1 < len(self.levels) <= min(len(self.cells) / 2, 20) and self.whole

    @property
    def rises(self) -> bool:
        return self.distinct and self.numbers == sorted(self.numbers)

    @property
    def grows(self) -> bool:
        return len(set(self.numbers)) > 1 and self.numbers == sorted(self.numbers)

    @property
    def falls(self) -> bool:
        return len(set(self.numbers)) > 1 and self.numbers == sorted(self.numbers, reverse=True)

    @property
    def counts_rows(self) -> bool:
        steps = {second - first for first, second in pairwise(self.numbers)}
        return self.numeric and self.numbers[:1] in ([0], [1]) and steps <= {1}

    @property
    def has_one_peak(self) -> bool:
        """Whether it rises and then falls, as counts do and a sample seldom does."""
        ups = [second > first for first, second in pairwise(self.numbers)]
        return len(ups) > 3 and len(set(ups)) == 2 and ups == sorted(ups, reverse=True)

    @property
    def holds_amounts(self) -> bool:
        """Whether, beside plain values, both its heading and its cells speak for counts."""
        if self.role == "share":
            return any(abs(sum(self.numbers) / whole - 1) < 0.03 for whole in (1, 100))
        if self.role == "count" and headings.is_retained(self.name):
            return True
        if self.role == "count":
            return self.whole or headings.key(self.name) == "count" or sum(self.numbers) < 1.03
        return self.role.startswith("cumulative")

    @property
    def counts_units(self) -> bool:
        """Whether it is headed as the number of like units, as in tables of life data."""
        return self.numeric and self.whole and headings.counts_units(self.name)

    @property
    def clocked(self) -> bool:
        return 2 * sum(map(is_clock, self.cells)) > len(self.cells)

    @property
    def unreadable(self) -> str | None:
        """The first cell that is no number, if the column seems meant to hold numbers."""
        if self.numeric or self.labelled or not self.cells or self.role == "index":
            return None
        like = [
            cell
            for cell in self.cells
            if is_clock(cell)
            or cell.lower() in headings.UNDETECTED
            or (_LIKE_A_NUMBER.fullmatch(cell) and not is_date(cell))
        ]
        coded = all(re.fullmatch(r"\d\d?(?:[a-dA-D]|st|nd|rd|th)", cell) for cell in like)
        if coded or 2 * len(like) <= len(self.cells):
            return None
        return next(cell for cell in like + self.cells if not is_value(cell))

    def follows_from(self, other: "Column") -> bool:
        """Whether it holds the running totals or the shares of another column."""
        ours, theirs = self.numbers, other.numbers
        if len(ours) != len(theirs) or len(ours) < 3 or not sum(theirs) > 0:
            return False
        running = list(accumulate(theirs))
        if _alike(ours, running, 1e-9) and ours != theirs:
            return True
        return not self.whole and any(
            _alike(ours, [whole * value / running[-1] for value in parts], whole / 190)
            for whole in (1, 100)
            for parts in (theirs, running)
            if parts != ours
        )


def _alike(first: Sequence[float], second: Sequence[float], tolerance: float) -> bool:
    return all(abs(a - b) <= tolerance for a, b in zip(first, second, strict=True))


def _common_unit(cells: list[str], heading: str) -> str:
    """The unit that follows every number, as in "12.5 kg". "20s" and "5k" may mean otherwise."""
    first = _WITH_UNIT.fullmatch(cells[0]) if cells else None
    if not first or first[2].lower() not in headings.UNITS - {"%", "$", "€", "k"}:
        return ""
    unit = first[2]
    if not all(cell.endswith(unit) and is_value(cell.removesuffix(unit).strip()) for cell in cells):
        return ""
    timed = headings.is_time(heading) and not {"age", "year", "years"} & {*headings.words(heading)}
    decades = unit == "s" and all(cell.endswith("0s") for cell in cells)
    return "" if decades and not timed else unit
