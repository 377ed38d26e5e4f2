"""Classes with their counts, in each of the ways in which tables give them."""

import math
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped, Intervals
from optgroup.data.label_words import INFINITY, Span, spaced
from optgroup.data.labels import classes_from_spans, parse_labels
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.amounts import Amounts
from optgroup.io.cells import (
    Exact,
    Row,
    as_span,
    decimal_mark,
    ends,
    is_date,
    is_missing,
    not_a_number,
    number,
)
from optgroup.io.layout import Layout
from optgroup.io.options import Options
from optgroup.io.plan import Plan
from optgroup.io.rows import sorted_out, upside_down, with_zero, without_statistics
from optgroup.limits import MAX_BINS

_OPEN = headings.MORE | {
    "pan",
    "+",
    "less",
    "under",
    "below",
    "and under",
    "open",
    "и более",
    "и выше",
}


@quiet
def read_table(layout: Layout, plan: Plan, options: Options) -> Grouped | Intervals:
    places = [p for p in (plan.values, plan.labels, plan.lower, plan.upper) if p is not None]
    rows = layout.all_rows()
    notes = layout.closing_notes()
    if plan.amount is not None:
        rows = without_statistics(with_zero(rows, places[0], notes), places[0], notes)
    rows, totals, unknown = sorted_out(rows, places, plan)
    stored = sorted(name.lower() for name in layout.names) == ["count", "lower", "upper"]
    commas = any("," in cell for row in rows for cell in row.cells)
    if stored and layout.grid.separator == "," and not (commas or layout.grid.decimal):
        # The form that results are stored in, where 1.234 is never a thousand.
        layout.grid.decimal = "."
    mark, guesses = decimal_mark(
        layout.grid,
        [row.at(p) if plan.labels is None else spaced(row.at(p)) for row in rows for p in places],
        (cell for row in (*rows, *totals) for cell in row.cells),
        counts=_tallies(layout, plan, rows),
        classes=True,
    )
    notes += guesses
    heading = layout.names[plan.amount] if layout.names and plan.amount is not None else ""
    if plan.amount is None:
        options.refuse_unused("without a column of shares", "sample_size")
        counts = np.ones(len(rows))
        notes.append("With no column of counts, each row was taken as one observation.")
        notes += [f"Rows with a missing value were left out ({len(unknown)})."] * bool(unknown)
    else:
        amounts = Amounts(plan.amount, heading, mark, notes)
        if amounts.role.startswith("cumulative") and upside_down(rows, places[0], amounts):
            rows.reverse()
        blank = [row for row in unknown if row.filled == [row.at(plan.amount)]]
        if blank and sum(map(amounts.value, rows)) == amounts.value(blank[-1]):
            unknown.remove(blank[-1])
        counts = amounts.counts(rows, totals, unknown, options.sample_size)
    table = _Table(rows, counts, mark, options.direction, list(dict.fromkeys(notes)))
    if plan.labels is not None:
        return table.by_labels(plan.labels, plan.amount is not None, headings.role(heading))
    if plan.values is not None:
        return table.by_values(plan.values)
    if plan.lower is not None and plan.upper is not None:
        return table.by_ends(plan.lower, plan.upper, stored, plan.amount is not None)
    return table.by_limits(places[0], plan.upper is not None)


def _tallies(layout: Layout, plan: Plan, rows: list[Row]) -> list[str]:
    """The cells that should be whole numbers."""
    if plan.amount is None:
        return []
    cells = [row.at(plan.amount) for row in rows]
    shares = layout.names and headings.role(layout.names[plan.amount]).endswith("share")
    if shares:
        # A share is at most 100, so its one mark is the decimal mark.
        marks = {
            mark for cell in cells if not isinstance(cell, Exact) for mark in ".," if mark in cell
        }
        return [f"0{mark}0" for mark in marks]
    return cells


class _Table:
    def __init__(
        self, rows: list[Row], counts: Array, mark: str, rounding: str, notes: list[str]
    ) -> None:
        self.rows, self.counts, self.mark = rows, counts, mark
        self.rounding, self.notes = rounding, notes

    def by_labels(self, place: int, counted: bool, role: str) -> Grouped | Intervals:
        labels = []
        for row in self.rows:
            cell = row.at(place)
            if is_date(cell):
                raise not_a_number(row.line, cell, "a class")
            labels.append(cell.replace(".", self.mark) if isinstance(cell, Exact) else cell)
        if not counted:
            tally = Counter(labels)
            labels, self.counts = list(tally), np.array(list(tally.values()))
        more = len(labels) > 1 and labels[-1].lower() in headings.MORE
        try:
            spans = parse_labels(labels[: -1 if more else None], self.mark)
        except InputError as error:
            lines = [row.line for row in self.rows if not as_span(row.at(place))]
            raise InputError(f"line {lines[0]}: {error}" if lines else str(error)) from None
        if more:
            spans.append(Span(labels[-1], max(span.upper for span in spans), INFINITY, True))
        below = [span for span in spans if span.lower == -INFINITY]
        if len(below) > 1 and all(span.upper == INFINITY for span in spans[len(below) :]):
            spans[: len(below)] = self._below_limits(below, role)
        return self._classes(spans)

    def _below_limits(self, spans: list[Span], role: str) -> list[Span]:
        """Labels such as "up to 10", "up to 20", each of which starts where the last ends."""
        rising = (np.diff(self.counts[: len(spans)]) >= 0).all()
        if rising and not role.startswith("cumulative"):
            raise InputError(
                "the classes give only upper limits, and the counts never fall, so they may be "
                "running totals; head them cumulative if so, or else write classes as in 10-20"
            )
        self.notes.append("Each class was taken to start at the upper limit of the one before.")
        return [spans[0]] + [
            span._replace(lower=last.upper, strict_lower=not span.strict_upper)
            for last, span in pairwise(spans)
        ]

    def by_values(self, place: int) -> Grouped | Intervals:
        pairs = []
        for row in self.rows:
            pair = ends(row.at(place), self.mark)
            if pair is None or not any(map(math.isfinite, pair)):
                raise not_a_number(row.line, row.at(place))
            pairs.append(pair)
        lower, upper = np.array(pairs).T
        if (lower == upper).all() and 1 < len(set(lower)) == len(lower) <= MAX_BINS:
            spans = [_span(value, value) for value in lower]
            gaps = [b - a for a, b in pairwise(sorted(span.lower for span in spans))]
            step = min(gaps)
            if sum(gaps) <= 2 * len(gaps) * step and not any(gap % step for gap in gaps):
                return self._classes(spans)
        self.notes.append("Each value was taken as exact, and repeated as often as its count.")
        return Intervals(lower, upper, self.counts, notes=tuple(self.notes))

    def by_ends(self, first: int, second: int, stored: bool, counted: bool) -> Grouped | Intervals:
        lower, upper = self._limits(first, -math.inf), self._limits(second, math.inf)
        for row, low, high in zip(self.rows, lower, upper, strict=True):
            if low > high:
                raise InputError(
                    f"line {row.line} has lower {low:.12g} above upper {high:.12g}; swap them"
                )
        order = np.lexsort((upper, lower))
        low, high = lower[order], upper[order]
        exact = (low == high).any()
        # Outside the stored form, "0 to 0" before "1 to 4" is a class like the others.
        discrete = not stored and (low[1:] - high[:-1] == 1).all()
        if not counted or (exact and not discrete) or (low[1:] < high[:-1]).any():
            if not stored and counted:
                self.notes.append("Rows overlap or are exact, and were taken as they stand.")
            return Intervals(lower, upper, self.counts, notes=tuple(self.notes))
        if (low[1:] == high[:-1]).all() and not exact:
            return Grouped(self.counts[order], np.append(low, high[-1]), notes=tuple(self.notes))
        return self._classes(list(map(_span, lower, upper)))

    def by_limits(self, place: int, upper: bool) -> Grouped:
        end = math.inf if upper else -math.inf
        limits = self._limits(place, end)
        order = np.argsort(limits)
        self.notes.append(
            "The limits were taken as upper ends, and the first class as open below."
            if upper
            else "The limits were taken as lower ends, and the last class as open above."
        )
        edges = np.sort(np.append(limits, -end))
        return Grouped(self.counts[order], edges, notes=tuple(self.notes))

    def _limits(self, place: int, open_end: float) -> Array:
        limits = []
        for row in self.rows:
            cell = row.at(place)
            limit = (
                open_end if is_missing(cell) or cell.lower() in _OPEN else number(cell, self.mark)
            )
            if limit is None:
                raise not_a_number(row.line, cell, "a limit")
            limits.append(limit)
        return np.array(limits)

    def _classes(self, spans: Sequence[Span]) -> Grouped:
        return classes_from_spans(spans, self.counts, rounding=self.rounding, notes=self.notes)


def _span(lower: float, upper: float) -> Span:
    low, high = (f"{end:.15g}" for end in (lower, upper))
    return Span(low if low == high else f"{low} to {high}", Decimal(low), Decimal(high))
