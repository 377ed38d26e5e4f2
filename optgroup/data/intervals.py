"""Observations that are each known to lie in an interval."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_vector, as_window, read_only, refuse
from optgroup.data.grouped import (
    Grouped,
    Window,
    as_notes,
    checked_counts,
    refuse_unseen,
    truncation_notes,
    with_gaps,
)
from optgroup.data.rounding import ROUNDINGS, repeated, required
from optgroup.errors import InputError
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, repr=False, eq=False, init=False)
class Intervals(Result):
    """Observations in (lower, upper], which may overlap; lower == upper is an exact value.

    An infinite end marks censoring. `truncated=(lower, upper)` says that values outside that
    window would not have been seen at all. `notes` are repeated by every fit and test.

    >>> Intervals([0.8, 10, 2], [0.8, float("inf"), 5], counts=[1, 4, 2]).n
    7.0
    """

    lower: Array
    upper: Array
    counts: Array
    truncated: Window | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        truncated: tuple[float | None, float | None] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        low, high = as_vector(lower, "lower"), as_vector(upper, "upper")
        weights = np.atleast_1d(checked_counts(np.ones(len(low)) if counts is None else counts))
        if not low.shape == high.shape == weights.shape:
            raise InputError(
                f"lower, upper and counts must be equally long, not {len(low)}, {len(high)} "
                f"and {weights.size}"
            )
        if not len(low):
            raise InputError("there are no observations; give at least one interval")
        refuse(low > high, low, "lower", "it is above its upper end; swap or correct them")
        refuse((low == high) & np.isinf(low), low, "lower", "an exact value must be finite")
        window = None if truncated is None else as_window(truncated, "truncated")
        if window:
            inside = np.minimum(high, window[1]) - np.maximum(low, window[0])
            refuse_unseen(
                np.where(low < high, inside <= 0, inside < 0) & (weights > 0), weights, window
            )
        for name, values in (("lower", low), ("upper", high), ("counts", weights)):
            object.__setattr__(self, name, read_only(values))
        object.__setattr__(self, "truncated", window)
        object.__setattr__(self, "notes", as_notes(notes))

    @property
    def n(self) -> float:
        """The total count."""
        return float(self.counts.sum())

    def _summary(self) -> Summary:
        rows = list(zip(self.lower, self.upper, self.counts.tolist(), strict=True))
        facts = [("Total", self.n), ("Exact", self.counts[self.lower == self.upper].sum().item())]
        table = Table(("lower", "upper", "count"), rows)
        return Summary(
            "Observations in intervals",
            facts,
            [table],
            [*self.notes, *truncation_notes(self.truncated)],
        )


def as_table(data: Intervals) -> Grouped | None:
    """The same observations as a table, if no two different intervals overlap."""
    if (data.lower == data.upper).any():
        return None
    ends = np.union1d(data.lower, data.upper)
    # On a grid, one row's a + step misses the next row's a by a rounding error.
    size = np.abs(ends[np.isfinite(ends)]).max(initial=0.0)
    error = min(5e-7 * size, 1e-3 * (data.upper - data.lower).min())
    edges = ends[np.append(True, np.diff(ends) > error)]
    places, above = (np.searchsorted(edges, end, "right") - 1 for end in (data.lower, data.upper))
    if (above != places + 1).any():
        return None
    table = Grouped(
        np.bincount(places, data.counts, len(edges) - 1),
        edges,
        truncated=data.truncated,
        notes=data.notes,
    )
    return with_gaps(table, len(np.unique(places)) < len(edges) - 1)


def widened(data: Intervals, step: float | None, rounding: str) -> tuple[Intervals, float, str]:
    """Each exact value as the interval that it stands for; with the step, and a note.

    A step that is not given is detected.
    """
    exact = data.lower == data.upper
    lower, upper, values = data.lower.copy(), data.upper.copy(), data.lower[exact]
    if step is None:
        habit = required(repeated(values, data.counts[exact]), rounding)
        lower[exact], upper[exact] = habit.intervals(values)
        step, note = habit.step, habit.note(advice=False)
    else:
        reach = ROUNDINGS[rounding]
        lower[exact], upper[exact] = values - (1 - reach) * step, values + reach * step
        way = "recorded" if rounding == "nearest" else f"rounded {rounding}"
        note = f"Exact values are taken as {way} to a step of {step:g}."
    rows = Intervals(lower, upper, data.counts, truncated=data.truncated, notes=data.notes)
    return rows, step, note
