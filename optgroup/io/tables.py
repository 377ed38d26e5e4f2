"""Classes with their counts, in each of the ways in which tables give them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import amended, with_closed_side, with_gaps
from optgroup.data.label_syntax import INFINITY, Span, spaced
from optgroup.data.labels import classes_from_spans, parse_labels
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.amounts import Amounts, by_group, sorted_out, with_zero, without_statistics
from optgroup.io.cells import (
    Exact,
    Row,
    as_span,
    decimal_mark,
    ends,
    is_date,
    is_missing,
    is_spreadsheet_error,
    not_a_number,
    number,
)
from optgroup.io.layout import Layout
from optgroup.io.options import Options, option
from optgroup.io.roles.role import Roles
from optgroup.io.spacing import doublings, evenly_spaced, is_dense, is_twofold
from optgroup.limits import MAX_BINS


@quiet
def read_table(layout: Layout, roles: Roles, options: Options) -> Grouped | Intervals:
    places, rows, notes = roles.classes, layout.all_rows(), layout.closing_notes()
    for row in rows:
        if layout.names and row.cells == layout.names:
            raise InputError(
                f"line {row.line} repeats the header, so a second table starts there; keep one "
                "table in a file, or add a column that names each row's group"
            )
    titles = [layout.names[place] if layout.names else "" for place in roles.counts]
    names = _names(titles)
    if roles.group is not None:
        last = rows[-1]
        unclassed = all(is_missing(last.at(place)) for place in places)
        if len(rows) > 1 and unclassed and headings.is_total(last.at(roles.group)):
            notes.append(f"Line {rows.pop().line}, the total of all groups, was left out.")
        rows, names, first = by_group(rows, roles, layout.title(roles.group))
        titles = (titles or ["count"]) * len(names)
        roles = replace(roles, counts=tuple(range(first, first + len(names))))
    batch = roles.group is not None or len(roles.counts) > 1
    if roles.counts:
        rows = without_statistics(with_zero(rows, places[0], notes), places[0], notes)
    rows, totals, unknown = sorted_out(rows, roles)
    stored = is_stored(layout)
    mark, guesses = decimal_mark(
        layout.grid,
        [row.at(p) if roles.labels is None else spaced(row.at(p)) for row in rows for p in places],
        (cell for row in (*rows, *totals) for cell in row.cells),
        counts=[
            c
            for pair in zip(roles.counts, titles, strict=True)
            for c in _tallies(*pair, rows + totals)
        ],
        classes=True,
    )
    notes += guesses
    heading = layout.names[places[0]] if layout.names else ""
    # Under any other heading, a missing count is a fault.
    edged = set(headings.words(heading)) & headings.EDGES
    closing = _closing_edge(rows, roles) if edged else None
    # The name of a table, such as "Finer grade", says nothing of what its numbers are.
    role = (
        "cumulative" if roles.running else "count" if batch and (stored or layout.lines) else None
    )
    columns = [Amounts(*pair, mark, notes, role) for pair in zip(roles.counts, titles, strict=True)]
    if columns:
        parts = rows, totals, unknown
        counts = np.array([_counts(layout, c, *parts, options.sample_size) for c in columns])
    else:
        options.refuse_unused("without a column of shares", "sample_size")
        counts = np.ones((1, len(rows)))
        notes.append("With no column of counts, each row was taken as one observation.")
        notes += [f"Rows with a missing value were left out ({len(unknown)})."] * bool(unknown)
    table = _Table(rows, counts, mark, options.direction, list(dict.fromkeys(notes)), batch, names)
    if roles.labels is not None:
        running = bool(columns) and columns[0].role.startswith("cumulative")
        return table.by_labels(roles.labels, bool(columns), running)
    if roles.values is not None:
        return table.by_values(roles.values, heading, roles.unit)
    if roles.lower is not None and roles.upper is not None:
        return table.by_ends(roles.lower, roles.upper, stored)
    return table.by_limits(places[0], roles.upper is not None, heading, roles.unit, closing)


def is_stored(layout: Layout) -> bool:
    """Whether the columns are those in which results are written."""
    names = [name.lower() for name in layout.names]
    counts = [name for name in names if name.partition(" ")[0] == "count"]
    return bool(counts) and set(names) - {*counts, "entry"} == {"lower", "upper"}


def _names(titles: list[str]) -> list[str] | None:
    """A batch is written under "count 0", "count 1", or under "count" and each table's name."""
    if len(titles) < 2 or not any(titles) or titles == [f"count {k}" for k in range(len(titles))]:
        return None
    prefixed = all(title.startswith("count ") for title in titles)
    return [title.removeprefix("count ") for title in titles] if prefixed else titles


def _closing_edge(rows: list[Row], roles: Roles) -> Row | None:
    """Of k + 1 edges beside k counts, take out the one that has no count."""
    if len(roles.classes) > 1 or len(rows) < 3 or (roles.lower, roles.upper) == (None, None):
        return None
    end = -1 if roles.upper is None else 0
    return (
        rows.pop(end)
        if all(is_missing(rows[end].at(p)) and rows[end].at(p) != "-" for p in roles.counts)
        else None
    )


def _counts(
    layout: Layout,
    amounts: Amounts,
    rows: list[Row],
    totals: list[Row],
    unknown: list[Row],
    sample_size: int | None,
) -> Array:
    if layout.lines:
        line = layout.lines[amounts.place]
        rows, totals, unknown = ([Row(line, r.cells) for r in p] for p in (rows, totals, unknown))
    blank = [row for row in unknown if row.filled == [row.at(amounts.place)]]
    if blank and sum(map(amounts.value, rows)) == amounts.value(blank[-1]):
        unknown = [row for row in unknown if row is not blank[-1]]
    return amounts.counts(rows, totals, unknown, sample_size)


def _tallies(place: int, title: str, rows: list[Row]) -> list[str]:
    """The cells that should be whole numbers."""
    cells = [row.at(place) for row in rows]
    if headings.role(title).endswith("share"):
        # A share is at most 100, so its one mark is the decimal mark.
        marks = {
            mark for cell in cells if not isinstance(cell, Exact) for mark in ".," if mark in cell
        }
        return [f"0{mark}0" for mark in marks]
    return cells


@dataclass
class _Table:
    """Rows of classes. `counts` is shaped (table, row)."""

    rows: list[Row]
    counts: Array
    mark: str
    rounding: str
    notes: list[str]
    batch: bool
    names: list[str] | None

    def by_labels(self, place: int, counted: bool, running: bool) -> Grouped | Intervals:
        labels = []
        for row in self.rows:
            cell = row.at(place)
            if is_date(cell):
                raise not_a_number(row.line, cell, "a class")
            labels.append(cell.replace(".", self.mark) if isinstance(cell, Exact) else cell)
        if not counted:
            tally = Counter(labels)
            labels, self.counts = list(tally), np.array([list(tally.values())])
        more = len(labels) > 1 and labels[-1].lower() in headings.MORE
        try:
            spans = parse_labels(labels[: -1 if more else None], self.mark)
        except InputError as error:
            lines = [row.line for row in self.rows if not as_span(row.at(place))]
            raise InputError(f"line {lines[0]}: {error}" if lines else str(error)) from None
        if more:
            spans.append(Span(labels[-1], max(span.upper for span in spans), INFINITY, True))
        if len(below := [span for span in spans if span.lower == -INFINITY]) > 1:
            if all(span.upper == INFINITY for span in spans if span not in below):
                spans = self._chained(spans, below, running, "upper")
        elif len(above := [span for span in spans if span.upper == INFINITY]) > 1:
            whole = len(above) + len(below) == len(spans)
            spans = self._chained(spans, above, running, "lower") if whole else spans
        return self._classes(spans)

    def _chained(self, spans: list[Span], part: list[Span], running: bool, end: str) -> list[Span]:
        """Labels such as "up to 10", "up to 20", each of which reaches to its neighbour."""
        upward = end == "upper"
        ordered = sorted(part, key=lambda span: getattr(span, end), reverse=not upward)
        counts = self.counts[:, [spans.index(span) for span in ordered]]
        if (np.diff(counts) >= 0).all() and not running:
            raise InputError(
                f"the classes give only {end} limits, and the counts never "
                f"{'fall' if upward else 'rise'}, so they may be running totals; head them "
                "cumulative if so, or else write classes as in 10-20"
            )
        self.notes.append(
            "Each class was taken to start at the upper limit of the one before."
            if upward
            else "Each class was taken to end at the lower limit of the next."
        )
        closed = {
            span: span._replace(lower=inner.upper, strict_lower=not span.strict_upper)
            if upward
            else span._replace(upper=inner.lower, strict_upper=not span.strict_lower)
            for inner, span in pairwise(ordered)
        }
        return [closed.get(span, span) for span in spans]

    def by_values(self, place: int, heading: str, unit: str) -> Grouped | Intervals:
        pairs = []
        for row in self.rows:
            pair = ends(_without(unit, row.at(place)), self.mark)
            if pair is None or not any(map(math.isfinite, pair)):
                raise not_a_number(row.line, row.at(place))
            pairs.append(pair)
        lower, upper = np.array(pairs).T
        centres = bool(set(headings.words(heading)) & headings.CENTRES)
        limits = f"If they are the ends of classes, give {option('lower')} or {option('upper')}."
        if (lower == upper).all() and 1 < len(set(lower)) == len(lower) <= MAX_BINS:
            step = np.diff(np.sort(lower)).min()
            spans = [_span(value, value) for value in lower]
            gaps = [b - a for a, b in pairwise(sorted(span.lower for span in spans))]
            # Two values alone show no step, unless they are neighbours.
            shown = len(lower) > 2 or centres or self.rounding != "nearest" or step <= 1
            if shown and is_dense(np.sort(lower)) and not any(gap % min(gaps) for gap in gaps):
                table = self._classes(spans)
                hint = [limits] if not centres and step != 1 and self.rounding == "nearest" else []
                return amended(table, notes=(*table.notes, *hint))
            if self.rounding == "nearest" and (even := evenly_spaced(lower, centres)):
                width = even[0][2] - even[0][1]
                self.notes.append(
                    f"Each value was taken as the middle of a class of width {width:.6g}."
                )
                return with_closed_side(self._grouped(*even), "centres")
            if centres and headings.key(heading) not in ("xi", "mark"):
                raise InputError(
                    f"the centres under {heading!r} are not evenly spaced, so they do not show "
                    "where classes end; give the columns lower,upper,count"
                )
        self.notes.append("Each value was taken as exact, and repeated as often as its count.")
        if len(set(lower)) == len(lower) and (lower == upper).all():
            self.notes.append(limits)
        return self._intervals(lower, upper)

    def by_ends(self, first: int, second: int, stored: bool) -> Grouped | Intervals:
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
        if (exact and not discrete) or (low[1:] < high[:-1]).any():
            if not stored:
                self.notes.append("Rows overlap or are exact, and were taken as they stand.")
            # As "0,0", "1,2", "3,inf": a count between the rows could not have been recorded.
            tiled = exact and (low[1:] - high[:-1] == 1).all() and not (high[:-1] % 1).any()
            tiled &= (low < high).any() and not any(e % 1 > 0 for e in (low[0], high[-1]))
            return with_closed_side(self._intervals(lower, upper), "both" if tiled else None)
        if (low[1:] == high[:-1]).all() and not exact:
            return self._grouped(np.append(low, high[-1]), np.argsort(order))
        return self._classes(list(map(_span, lower, upper)))

    def by_limits(
        self, place: int, upper: bool, heading: str, unit: str, closing: Row | None
    ) -> Grouped:
        end = math.inf if upper else -math.inf
        limits = np.array([self._limit(row, place, end, unit, True) for row in self.rows])
        outer = -end if closing is None else self._limit(closing, place, -end, unit, True)
        finite = np.unique(limits[np.isfinite(limits)])
        if len(set(limits)) < len(limits):
            limits = self._below_the_first(limits, place, upper)
            finite = np.unique(limits[np.isfinite(limits)])
        edges = np.union1d(limits, [outer])
        if len(edges) <= len(limits) or outer != edges[0 if upper else -1]:
            raise InputError(
                "the class limits repeat or are out of order; give each class one row, or pick "
                f"one table with {option('where')} or {option('group')}"
            )
        kind, other = (
            ("upper", "first class as open below")
            if upper
            else ("lower", "last class as open above")
        )
        self.notes.append(
            f"The limits were taken as {kind} ends, and the {other}."
            if closing is None
            else f"The {len(edges)} limits were taken as the edges of {len(limits)} classes."
        )
        diluted = bool(set(headings.words(heading)) & headings.DILUTION)
        if upper and diluted and is_twofold(finite.tolist(), sure=True):
            # A dilution that is not listed had no isolates; it does not widen the next.
            skipped = [
                b / 2**k for a, b in pairwise(finite) for k in range(1, doublings(a, b) or 1)
            ]
            edges = np.union1d(edges, skipped)
        return self._grouped(edges, np.searchsorted(edges, limits) - upper)

    def _below_the_first(self, limits: Array, place: int, upper: bool) -> Array:
        """In a two-fold series, "<0.25" beside "0.25" is the dilution before it."""
        below = np.array([row.at(place).startswith("<") for row in self.rows])
        halved = np.where(below, limits / 2, limits)
        series = np.unique(halved[np.isfinite(halved)]).tolist()
        return halved if upper and is_twofold(series, sure=False) else limits

    def _limits(self, place: int, open_end: float) -> Array:
        return np.array([self._limit(row, place, open_end) for row in self.rows])

    def _limit(
        self, row: Row, place: int, open_end: float, unit: str = "", alone: bool = False
    ) -> float:
        """One end. A column of limits `alone` may have an open class such as ">40" at its ends."""
        cell = _without(unit, row.at(place))
        if is_spreadsheet_error(cell):
            raise not_a_number(row.line, cell, "a limit")
        if is_missing(cell) or cell.lower().rstrip(".") in headings.OPEN:
            return open_end
        limit = number(cell, self.mark)
        if limit is None and alone and (pair := ends(cell, self.mark)):
            limit = pair[open_end > 0]
        if limit is None:
            raise not_a_number(row.line, cell, "a limit")
        return limit

    def _classes(self, spans: Sequence[Span]) -> Grouped:
        numbers = np.arange(1, len(spans) + 1)
        table = classes_from_spans(spans, numbers, rounding=self.rounding, notes=self.notes)
        # Each class holds the number of its row, and a gap holds 0.
        counts = np.pad(self.counts, ((0, 0), (1, 0)))[:, table.counts]
        return amended(table, counts=counts if self.batch else counts[0], names=self.names)

    def _grouped(self, edges: Array, classes: Array) -> Grouped:
        """From the class of each row."""
        counts = np.zeros((len(self.counts), len(edges) - 1))
        counts[:, classes] = self.counts
        table = Grouped(counts if self.batch else counts[0], edges, self.names, notes=self.notes)
        return with_gaps(table, len(classes) < len(edges) - 1)

    def _intervals(self, lower: Array, upper: Array) -> Intervals:
        if self.batch:
            raise InputError(
                "several tables need common classes, but these rows overlap or are exact values; "
                f"read one at a time, with {option('where')} or one column for {option('count')}"
            )
        return Intervals(lower, upper, self.counts[0], notes=tuple(self.notes))


def _without(unit: str, cell: str) -> str:
    return cell.removesuffix(unit).strip() if unit else cell


def _span(lower: float, upper: float) -> Span:
    low, high = (f"{end:.15g}" for end in (lower, upper))
    return Span(low if low == high else f"{low} to {high}", Decimal(low), Decimal(high))
