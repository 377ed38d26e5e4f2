"""A table of counts in consecutive intervals."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import (
    Array,
    as_column,
    as_increasing,
    as_window,
    read_only,
    refuse,
    refuse_invalid_counts,
)
from optgroup.data.rounding import Habit, Lattice, detect, repeated
from optgroup.data.series import merged_notes, refuse_misplaced
from optgroup.errors import InputError, Note
from optgroup.report import Result, Summary, Table
from optgroup.report.summary import exact

Window = tuple[float, float]
# Each end is a number, or an array with a value for each row.
Windows = tuple[Array, Array]
# A table in a batch goes by its name, or else by its number.
Label = str | int
Marked = TypeVar("Marked")


@dataclass(frozen=True, repr=False, eq=False, init=False)
class Grouped(Result):
    """Counts in the intervals (edges[k], edges[k + 1]]; 2-D counts are a batch, a table a row.

    Support beyond the outer edges is an empty class, unless `truncated=(lower, upper)` says that
    only that window could be seen. `names` label the tables of a batch. `notes` are repeated by
    every fit and test. Tables with the same edges add up, by `+` or `sum`.

    >>> Grouped([5, 16, 12], [0, 186, 606, float("inf")]).n
    33.0
    """

    counts: Array
    edges: Array
    names: tuple[str, ...] | None = field(default=None, kw_only=True)
    truncated: Window | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    _filled_gaps = False
    _variable = ""  # see `with_variable`
    _closed = None  # see `with_closed_side`

    def __init__(
        self,
        counts: ArrayLike,
        edges: ArrayLike,
        names: Iterable[object] | None = None,
        *,
        truncated: tuple[float | None, float | None] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        refuse_misplaced(counts, edges)
        table, points = checked_counts(counts), as_increasing(edges, "edges")
        if table.ndim not in (1, 2) or not table.size:
            raise InputError(
                f"counts must be one table or a row for each table, not of shape {table.shape}"
            )
        if len(points) != table.shape[-1] + 1:
            raise InputError(
                f"{table.shape[-1]} counts need {table.shape[-1] + 1} edges, not {len(points)}; "
                "give both outer edges, with -inf or inf for an open end"
            )
        window = None if truncated is None else as_window(truncated, "truncated")
        if window:
            unseen = (points[1:] <= window[0]) | (points[:-1] >= window[1])
            refuse_unseen(unseen & (table > 0), table, window)
        object.__setattr__(self, "counts", read_only(table))
        object.__setattr__(self, "edges", read_only(points))
        object.__setattr__(self, "names", None if names is None else _as_names(names, table))
        object.__setattr__(self, "truncated", window)
        object.__setattr__(self, "notes", as_notes(notes))

    @property
    def boundaries(self) -> Array:
        """The inner edges."""
        return self.edges[1:-1]

    @property
    def n(self) -> float | Array:
        """The total count, of each table in a batch."""
        return float(self.counts.sum()) if self.counts.ndim == 1 else self.counts.sum(axis=1)

    # Otherwise NumPy would add a table to each element of an array.
    __array_ufunc__ = None

    def __add__(self, other: "Grouped | int") -> "Grouped":
        """The counts of both tables. Adding 0 changes nothing, so that `sum` works."""
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, Grouped):
            return NotImplemented
        _refuse_unlike(self, other)
        notes, names = merged_notes(self.notes, other.notes), self.names or other.names
        both = Grouped(
            self.counts + other.counts, self.edges, names, truncated=self.truncated, notes=notes
        )
        with_closed_side(both, self._closed if self._closed == other._closed else None)
        return with_gaps(both, self._filled_gaps or other._filled_gaps)

    __radd__ = __add__

    def _table(self) -> Table:
        tables = np.atleast_2d(self.counts)
        labels = table_labels(self.names, len(tables))
        headings = ["count"] if self.counts.ndim == 1 else [f"count {label}" for label in labels]
        rows = zip(self.edges[:-1], self.edges[1:], *tables.tolist(), strict=True)
        return Table(("lower", "upper", *headings), list(rows))

    def _summary(self) -> Summary:
        facts = [("Total", self.n) if self.counts.ndim == 1 else ("Tables", len(self.counts))]
        title = f"Counts in {self.counts.shape[-1]} intervals"
        table, notes = self._table(), [*self.notes, *truncation_notes(self.truncated)]
        # For programs each heading keeps the word "count", which marks its role.
        shown = replace(table, columns=("lower", "upper", *self.names)) if self.names else table
        return Summary(title, facts, [shown], notes, table)


def table_labels(names: tuple[str, ...] | None, count: int) -> Sequence[Label]:
    """What the tables of a batch are called: their names, or else their numbers from 0."""
    return names or range(count)


def _as_names(names: Iterable[object], counts: Array) -> tuple[str, ...]:
    if counts.ndim == 1:
        raise InputError(
            "names label the tables of a batch, but the counts are one table; leave names out, "
            "or give a row of counts for each name"
        )
    if isinstance(names, str | bytes | Set) or not np.iterable(names):
        raise InputError(f"names must be a list, with a name for each table, not {names!r}")
    texts = tuple(exact(name).strip() for name in names)
    if len(texts) != len(counts):
        raise InputError(
            f"{len(counts)} tables need {len(counts)} names, not {len(texts)}; give a name for "
            "each row of the counts"
        )
    for index, text in enumerate(texts):
        if text in ("", "<NA>", "NaT"):
            raise InputError(f"names has no name at index {index}; give every table one")
    name, uses = Counter(texts).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} tables are named {name!r}; give each table a name of its own")
    return texts


def with_gaps(table: Grouped, filled: bool = True) -> Grouped:
    """Mark a new table in which ranges that its source left out were given the count 0."""
    object.__setattr__(table, "_filled_gaps", filled)
    return table


def with_variable(classes: Marked, name: str) -> Marked:
    """Mark new data with what they measure, for the axis of a picture."""
    object.__setattr__(classes, "_variable", name)
    return classes


def with_closed_side(classes: Marked, side: str | None) -> Marked:
    """Mark new classes whose source says where a value on an edge was counted.

    Only a discrete family needs to know. `side` is "right", "left" or "both"; "histogram" is left
    and "lowest" is right, but with both outer edges included. With "centres" there are no true
    edges, as classes were put around single values that are not consecutive whole numbers.
    """
    object.__setattr__(classes, "_closed", side)
    return classes


def amended(table: Grouped, **changes: Any) -> Grouped:
    """As dataclasses.replace, but the marks of `with_gaps` and `with_closed_side` stay."""
    changed = with_closed_side(replace(table, **changes), table._closed)
    return with_gaps(changed, table._filled_gaps)


def is_batch(data: object) -> TypeGuard[Grouped]:
    return isinstance(data, Grouped) and data.counts.ndim == 2


def one_table(batch: Grouped, index: int) -> Grouped:
    return amended(batch, counts=batch.counts[index], names=None)


def as_rounded(table: Grouped) -> tuple[Grouped, Habit] | None:
    """A tally of single values in the cells of its habit, if that is coarser than its classes."""
    seen = table.counts > 0
    lower, upper, counts = table.edges[:-1][seen], table.edges[1:][seen], table.counts[seen]
    widths, values = upper - lower, (lower + upper) / 2
    if counts.dtype.kind == "f" or len(counts) < 5 or not np.isfinite(widths).all():
        return None
    if np.ptp(widths) > 1e-6 * widths[0] or not Lattice(widths[0]).on(values, 1e-6).all():
        return None
    habit = detect(repeated(values, counts))
    if habit is None or habit.doubtful or np.allclose(habit.grid.width(values), widths):
        return None
    index = habit.written.cell(values)
    edges = habit.grid.value(np.arange(index[0], index[-1] + 2) - 0.5)
    merged = np.bincount((index - index[0]).astype(int), counts)
    return with_gaps(Grouped(merged, edges, truncated=table.truncated, notes=table.notes)), habit


def _refuse_unlike(first: Grouped, second: Grouped) -> None:
    remedy = "count every part with og.count at the same boundaries"
    if len(first.edges) != len(second.edges):
        cause = f"one has {len(first.edges) - 1} intervals and the other {len(second.edges) - 1}"
    elif (differ := first.edges != second.edges).any():
        one, other = (float(table.edges[differ][0]) for table in (first, second))
        cause = f"one has the edge {one!r} where the other has {other!r}"
    elif first.truncated != second.truncated:
        cause = f"one has truncated={first.truncated} and the other truncated={second.truncated}"
        remedy = "values seen through different windows do not follow one law"
    elif first.counts.shape != second.counts.shape:
        cause = f"their counts have the shapes {first.counts.shape} and {second.counts.shape}"
        remedy = "add batches with equally many tables"
    elif first.names and second.names and first.names != second.names:
        pairs = zip(first.names, second.names, strict=True)
        name, rival = next(pair for pair in pairs if pair[0] != pair[1])
        cause = f"one has the table {name!r} where the other has {rival!r}"
        remedy = "give both batches the same names, in the same order"
    else:
        return
    raise InputError(f"these tables cannot be added, as {cause}; {remedy}")


def as_notes(notes: Iterable[str]) -> tuple[str, ...]:
    given = [notes] if isinstance(notes, str) else notes
    return tuple(note if isinstance(note, Note) else str(note) for note in given)


def checked_counts(counts: ArrayLike) -> Array:
    """Counts as integers if they are all whole, and otherwise as weights."""
    values = as_column(counts, "counts")
    refuse_invalid_counts(values, "counts")
    whole = not np.count_nonzero(values != np.rint(values)) and values.sum() < 2.0**62
    return values.astype(np.int64) if whole else values


def by_row(window: Windows | None) -> bool:
    """Whether the rows have different windows of truncation."""
    return window is not None and bool(np.ndim(window[0]) or np.ndim(window[1]))


def refuse_unseen(unseen: Array, counts: Array, window: Window) -> None:
    remedy = (
        f"it lies outside the window truncated=({window[0]:g}, {window[1]:g}) in which "
        "values could be seen; widen the window"
    )
    refuse(unseen, counts, "counts", remedy)


def truncation_notes(window: Windows | None) -> list[str]:
    if window and by_row(window):
        if np.isinf(window[1]).all():
            return ["Each row could be seen only after its own entry time (left truncation)."]
        return ["Each row could be seen only in its own window."]
    return [f"Only values from {window[0]:g} to {window[1]:g} could be seen."] if window else []
