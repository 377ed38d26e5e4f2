"""Tables whose classes run across the page."""

from decimal import Decimal
from itertools import pairwise

from optgroup.data.label_words import Span
from optgroup.io import headings
from optgroup.io.cells import Grid, Row, as_span, is_missing, is_value


def turned(rows: list[Row], grid: Grid) -> list[Row] | None:
    """One table of single values that run across, or one that R printed, turned to run down."""
    if grid.separator == " " and (printed := _printed(rows, grid.notes)):
        return printed
    wide = [row for row in rows[:8] if len(row.filled) > 2]
    if len(rows) > 8 or len(wide) != 2 or headings.role(wide[1].at(0)) != "count":
        return None
    if not (all(map(is_value, wide[1].filled[1:])) and is_value(wide[0].at(1))):
        return None
    columns = range(max(len(row.cells) for row in wide))
    rows = [Row(wide[0].line + k, [row.at(k) for row in wide]) for k in columns]
    return [row for row in rows if row.filled]


def class_heading(heading: str) -> str:
    """A census heads its columns with a path, as in "Estimate!!Total:!!Under 5"."""
    return heading.rpartition("!!")[2]


def class_row(rows: list[Row]) -> int | None:
    """The place of a header whose headings are classes, above rows of their counts."""
    for place, row in enumerate(rows[: min(len(rows) - 1, 30)]):
        if not 2 < len(row.cells) < 2000:
            continue
        spans = {k: s for k, cell in enumerate(row.cells) if (s := as_span(class_heading(cell)))}
        ranges = [k for k, span in spans.items() if span.lower < span.upper]
        if len(ranges) < 2:
            if any(map(is_value, row.cells[1:])) and place:
                return None
            continue
        ends = [end for span in spans.values() for end in (span.lower, span.upper)]
        closed = any((spans[k].upper - spans[k].lower).is_finite() for k in ranges)
        # Values such as <0.5 on the first line of a sample are in no order.
        ordered = closed or (ends == sorted(ends) and (len(spans) > 3 or 0 not in spans))
        apart = all(a.upper <= b.lower for a, b in pairwise(sorted(spans.values(), key=_ends)))
        # Scales as in "Score (1-5)", periods, and a two-way table's columns are not classes.
        named = any(span.named for span in spans.values()) and not apart
        periods = all(1800 < end < 2100 for end in ends)
        if named or periods or (0 not in spans and _is_range(rows[place + 1].at(0))):
            return None
        below = [other.at(k) for other in rows[place + 1 : place + 3] for k in ranges]
        counts = [cell for cell in below if is_value(cell) or is_missing(cell)]
        fits = ordered and any(map(is_value, counts)) and 2 * len(counts) > len(below)
        return place if fits else None
    return None


def _ends(span: Span) -> tuple[Decimal, Decimal]:
    return span.lower, span.upper


def _is_range(cell: str) -> bool:
    span = as_span(cell)
    return bool(span and span.lower < span.upper)


def _printed(rows: list[Row], notes: list[str]) -> list[Row] | None:
    """R's printed table: lines of classes above lines of counts, perhaps under a name."""
    rows = rows[len(rows) % 2 :] if len(rows[0].cells) == 1 else rows
    pairs = list(zip(rows[::2], rows[1::2], strict=False))
    if not pairs or len(rows) % 2 or any(len(a.cells) != len(b.cells) for a, b in pairs):
        return None
    labels = [cell for above, _ in pairs for cell in above.cells]
    if len(labels) < 3 or not all(cell.isdecimal() for _, below in pairs for cell in below.cells):
        return None
    if not all(map(_is_range, labels)):
        run = (
            [str(int(labels[0]) + k) for k in range(len(labels))] if labels[0] in ("0", "1") else []
        )
        if labels != run:
            return None
        notes.append(f"Line {rows[0].line} was taken as values, and the next as their counts.")
    body = [
        Row(above.line, list(cells))
        for above, below in pairs
        for cells in zip(above.cells, below.cells, strict=True)
    ]
    return [Row(rows[0].line - 1, ["value", "count"]), *body]
