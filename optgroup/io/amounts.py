"""The rows of a table that are classes, and their counts from counts, shares or running totals."""

import math
import re

import numpy as np

from optgroup.arrays import Array
from optgroup.data.numerals import excerpt, unmarked
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import (
    Exact,
    Row,
    as_span,
    is_missing,
    is_spreadsheet_error,
    is_value,
    not_a_number,
    number,
)
from optgroup.io.options import option
from optgroup.io.roles.role import Roles

_MULTIPLES = re.compile(r"thousand|million|тыс|млн|tsd|(?<![0-9])(?:1[,. ]?)?000s?(?![0-9])", re.I)


class Amounts:
    """One column of a table. `notes` gathers what was assumed about it."""

    def __init__(
        self, place: int, heading: str, mark: str, notes: list[str], role: str | None = None
    ) -> None:
        self.place, self.heading, self.mark, self.notes = place, heading, mark, notes
        self.role = headings.role(heading) if role is None else role

    def value(self, row: Row) -> float:
        cell = row.at(self.place)
        if cell == "-" and not self.role.startswith("cumulative"):
            self.notes.append("A dash was read as the count 0.")
            return 0.0
        if is_spreadsheet_error(cell):
            raise not_a_number(row.line, cell, "a count")
        if is_missing(cell):
            raise InputError(f"line {row.line} has no count; fill it in, with 0 for an empty class")
        value = number(cell, self.mark)
        if value is None and (value := number(unmarked(cell), self.mark)) is not None:
            self.notes.append("Marks beside counts, such as those of footnotes, were ignored.")
        if value is None:
            raise not_a_number(row.line, cell, "a count")
        if not 0 <= value < 1e300:
            raise InputError(f"line {row.line} has the count {value:g}; give a finite count from 0")
        return value

    def counts(
        self, rows: list[Row], totals: list[Row], unknown: list[Row], sample_size: int | None
    ) -> Array:
        """The count of each row. A total may or may not cover the rows of unknown class."""
        values = np.array([self.value(row) for row in rows])
        if self.role.startswith("cumulative"):
            values, unknown, totals = self._differences(values, rows), [], [] if unknown else totals
        unknown = [row for row in unknown if not is_missing(row.at(self.place))]
        others = sum(map(self.value, unknown))
        total, whole = float(values.sum()), bool((values % 1 == 0).all())
        shares = self._are_shares(rows, total + others, whole, sample_size)
        slack = _rounding(values) if shares or not whole else 0.0
        for row in totals:
            stated = None if is_missing(row.at(self.place)) else self.value(row)
            if (
                stated is not None
                and min(abs(stated - total), abs(stated - total - others)) > slack
            ):
                raise InputError(
                    f"line {row.line} gives the total {stated:.12g}, but the classes add up to "
                    f"{total:.12g}; correct the table, or remove that line if the total is rounded"
                )
        if others:
            names = ", ".join(
                excerpt(row.filled[0] if len(row.filled) > 1 else "") for row in unknown[:3]
            )
            self.notes.append(f"Rows of no known class were left out ({names}: {others:.12g}).")
        if shares:
            return self._from_shares(values, total + others, slack, sample_size)
        if sample_size is not None and sample_size not in (total, total + others):
            raise InputError(
                f"the counts add up to {total:.12g}, not to the sample size {sample_size}; "
                f"{option('sample_size')} is for a column of shares, headed percent"
            )
        if _MULTIPLES.search(self.heading):
            self.notes.append(f"The counts under {excerpt(self.heading)} were not multiplied out.")
        elif not whole and self.heading.lower() != "count":
            self.notes.append("The counts are not whole numbers, and were taken as weights.")
        return values

    def _differences(self, values: Array, rows: list[Row]) -> Array:
        """Totals may add up from either end of the table."""
        way = -1 if values[0] > values[-1] else 1
        counts = np.diff(values[::way], prepend=0)[::way]
        if (counts < 0).any():
            raise InputError(
                f"the cumulative column {'falls' if way > 0 else 'rises'} at line "
                f"{rows[int((counts < 0).argmax())].line}; "
                "let it add up from one end, or give the count of each class"
            )
        self.notes.append(f"Counts are the differences of the column {excerpt(self.heading)}.")
        return counts

    def _are_shares(self, rows: list[Row], total: float, whole: bool, size: int | None) -> bool:
        if self.role.endswith("share") or any("%" in row.at(self.place) for row in rows):
            return True
        if size is None and (whole or self.heading.lower() == "count"):
            return False
        if whole:
            return total == 100 != size and self.role != "count"
        return abs(total - 1) < 0.011 or abs(total - 100) < 0.6

    def _from_shares(self, shares: Array, total: float, slack: float, size: int | None) -> Array:
        if size is None:
            raise InputError(
                f"the column {excerpt(self.heading) if self.heading else self.place + 1} has "
                f"shares, not counts; give the sample size with {option('sample_size')}"
            )
        if not any(abs(total - whole) <= min(slack, 0.05 * whole) for whole in (1, 100)):
            raise InputError(
                f"the shares add up to {total:.6g}, not to 1 or 100; add the missing classes"
            )
        counts = shares / total * size
        self.notes.append(f"Counts are the shares times the sample size, {size:,}.")
        return np.rint(counts) if np.allclose(counts, np.rint(counts), 0, 1e-6) else counts


def _rounding(values: Array) -> float:
    """How far rounding each value can have moved their sum."""
    places = next((k for k in range(7) if np.allclose(values, values.round(k), 1e-12, 0)), 7)
    return math.pow(10, -places) * (len(values) + 1) / 2


def sorted_out(rows: list[Row], roles: Roles) -> tuple[list[Row], list[Row], list[Row]]:
    """The rows of classes, of totals, and of observations whose class is not known."""
    classes, totals, unknown = [], [], []
    places = roles.classes
    one_limit = len(places) == 1 and roles.labels is None and roles.values is None
    for row in rows:
        cells = [row.at(place) for place in places]
        # Beside a class, "All" or "Total" only says which group the row is about.
        named = cells if is_value(cells[0]) or as_span(cells[0]) else row.cells
        if any(headings.is_total(cell) for cell in named if not is_value(cell)):
            totals.append(row)
        elif headings.is_unknown(cells[0]) or (
            (all(map(is_missing, cells)) or named[0].lower() == "missing") and not one_limit
        ):
            unknown.append(row)
        else:
            classes.append(row)
    if not classes:
        raise InputError("a header but no rows; put one class on each line below it")
    return classes, totals, unknown


def with_zero(rows: list[Row], place: int, notes: list[str]) -> list[Row]:
    """Above a class that starts at 1, "None" or "No income" is the value 0.

    "Calm" is all that lies below the next class.
    """
    label = rows[0].at(place)
    after = as_span(rows[1].at(place)) if len(rows) > 1 else None
    if label.lower() in ("calm", "calms", "штиль") and after and 0 < after.lower < after.upper:
        notes.append(f"{excerpt(label)} was read as all below {after.lower}.")
        line, cells = rows[0]
        below = Exact(f"<{after.lower}")
        return [Row(line, [*cells[:place], below, *cells[place + 1 :]]), *rows[1:]]
    nothing = re.fullmatch(r"none|zero|nil|no [a-z]++", label.lower())
    if not (nothing and after and after.lower == 1) or headings.key(label) in headings.UNKNOWN:
        return rows
    notes.append(f"{excerpt(label)} was read as the value 0.")
    line, cells = rows[0]
    return [Row(line, [*cells[:place], "0", *cells[place + 1 :]]), *rows[1:]]


def without_statistics(rows: list[Row], place: int, notes: list[str]) -> list[Row]:
    """Leave out rows such as "Median age", which reports put beneath the classes."""
    kept = []
    for row in rows:
        label = row.at(place)
        words = headings.words(label)[:1]
        if words and words[0] in headings.SUMMARIES - headings.TOTALS and not as_span(label):
            notes.append(f"Line {row.line} ({excerpt(label)}) is no class, and was left out.")
        else:
            kept.append(row)
    return kept


def by_group(rows: list[Row], roles: Roles, title: str) -> tuple[list[Row], list[str], int]:
    """A row for each class, with a count for each group after its own cells.

    Also the groups' names, and the place of the first one's counts.
    """
    assert roles.group is not None
    names = list(dict.fromkeys(row.at(roles.group) for row in rows))
    width = max(len(row.cells) for row in rows) + 1
    found: dict[tuple[str, ...], tuple[Row, dict[str, str]]] = {}
    for row in rows:
        name, key = row.at(roles.group), tuple(row.at(place) for place in roles.classes)
        _, cells = found.setdefault(key, (row, {}))
        if is_missing(name) and name.lower() not in ("none", "na"):
            raise InputError(f"line {row.line} has no group in column {title}; fill it in")
        if not roles.counts:
            cells[name] = str(int(cells.get(name, 0)) + 1)
        elif name in cells:
            raise InputError(
                f"line {row.line} repeats a class of the group {excerpt(name)}; pick the rows of "
                "one table for each group with --where (where=), or add them up"
            )
        else:
            cells[name] = row.at(roles.counts[0])
    wide = []
    for key, (row, cells) in found.items():
        own = [row.at(k) if k in roles.classes else "" for k in range(width)]
        absent = "" if any(map(headings.is_total, key)) else "0"
        wide.append(Row(row.line, [*own, *(cells.get(name, absent) for name in names)]))
    return wide, names, width
