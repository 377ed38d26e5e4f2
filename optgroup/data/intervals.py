"""Observations that are each known to lie in an interval."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_column, as_vector, as_window, read_only, refuse
from optgroup.data.grouped import (
    Grouped,
    Windows,
    as_notes,
    by_row,
    checked_counts,
    refuse_unseen,
    truncation_notes,
    with_closed_side,
    with_gaps,
)
from optgroup.data.rounding import ROUNDINGS, repeated, required
from optgroup.errors import InputError
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, repr=False, eq=False, init=False)
class Intervals(Result):
    """Observations in (lower, upper], which may overlap; lower == upper is an exact value.

    An infinite end marks censoring. `truncated=(lower, upper)` says that values outside that
    window would not have been seen at all. Either end may have a value for each row, as in
    `truncated=(entry_times, inf)`. `notes` are repeated by every fit and test.

    >>> Intervals([0.8, 10, 2], [0.8, float("inf"), 5], counts=[1, 4, 2]).n
    7.0
    """

    lower: Array
    upper: Array
    counts: Array
    truncated: Windows | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    _variable = ""  # see `with_variable`
    _closed = None  # see `with_closed_side`

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        truncated: tuple[ArrayLike | None, ArrayLike | None] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        low, high = as_vector(lower, "lower"), as_vector(upper, "upper")
        given = np.ones(len(low), np.int64) if counts is None else checked_counts(counts)
        weights = np.atleast_1d(given)
        if not low.shape == high.shape == weights.shape:
            raise InputError(
                f"lower, upper and counts must be equally long, not {len(low)}, {len(high)} "
                f"and {weights.size}"
            )
        if not len(low):
            raise InputError("there are no observations; give at least one interval")
        refuse(low > high, low, "lower", "it is above its upper end; swap or correct them")
        refuse((low == high) & np.isinf(low), low, "lower", "an exact value must be finite")
        window = None if truncated is None else _checked_window(truncated, low, high, weights)
        for name, values in (("lower", low), ("upper", high), ("counts", weights)):
            object.__setattr__(self, name, read_only(values))
        object.__setattr__(self, "truncated", window)
        object.__setattr__(self, "notes", as_notes(notes))

    @property
    def n(self) -> float:
        """The total count."""
        return float(self.counts.sum())

    def _summary(self) -> Summary:
        columns = {"lower": self.lower, "upper": self.upper, "count": self.counts.tolist()}
        if self.truncated and by_row(self.truncated):
            ends = zip(("entry", "window_upper"), np.broadcast_arrays(*self.truncated), strict=True)
            columns |= {name: end for name, end in ends if np.isfinite(end).any()}
        facts = [("Total", self.n), ("Exact", self.counts[self.lower == self.upper].sum().item())]
        table = Table(tuple(columns), list(zip(*columns.values(), strict=True)))
        return Summary(
            "Observations in intervals",
            facts,
            [table],
            [*self.notes, *truncation_notes(self.truncated)],
        )


def _checked_window(pair: Any, lower: Array, upper: Array, counts: Array) -> Windows:
    """An end that is the same in every row becomes one number."""
    try:
        listed = len(pair) == 2 and any(np.iterable(e) and not isinstance(e, str) for e in pair)
    except TypeError:
        listed = False
    if not listed:
        window = as_window(pair, "truncated")
        refuse_unseen(_outside(lower, upper, window) & (counts > 0), counts, window)
        return window
    first, last = pair
    entry, limit = _end_by_row(first, "lower", len(lower)), _end_by_row(last, "upper", len(lower))
    refuse(entry >= limit, entry, "truncated", "a window's lower end must be below its upper end")
    _refuse_early_exits(np.where(counts > 0, lower, np.nan), upper, entry)
    if (unseen := _outside(lower, upper, (entry, limit)) & (counts > 0)).any():
        row = np.argmax(unseen)
        refuse_unseen(unseen, counts, (entry[row], limit[row]))
    first, last = (float(e[0]) if (e == e[0]).all() else read_only(e) for e in (entry, limit))
    return first, last


def _end_by_row(end: ArrayLike | None, side: str, rows: int) -> Array:
    name, unlimited = f"the {side} end of truncated", -np.inf if side == "lower" else np.inf
    values = as_column(unlimited if end is None else end, name)
    if values.shape not in ((), (rows,)):
        given = len(values) if values.ndim == 1 else f"of shape {values.shape}"
        raise InputError(
            f"{name} must be one number, or one for each of the {rows} rows, not {given}"
        )
    values = np.broadcast_to(values, rows)
    refuse(np.isnan(values), values, name, f"fill it in, with {unlimited} for a row with no limit")
    return values


def _outside(lower: Array, upper: Array, window: Windows) -> Array:
    inside = np.minimum(upper, window[1]) - np.maximum(lower, window[0])
    return np.where(lower < upper, inside <= 0, inside < 0)


def _refuse_early_exits(lower: Array, upper: Array, entry: Array) -> None:
    """A row exits where it is censored, or else by its upper end. A NaN `lower` skips a row."""
    exits = np.where(np.isinf(upper) & np.isfinite(lower), lower, upper)
    (early,) = ((exits <= entry) & ~np.isnan(lower)).nonzero()
    if not early.size:
        return
    row = early[0]
    more = f" (and {early.size - 1} more at or before entry)" if early.size > 1 else ""
    if exits[row] == entry[row]:
        cause = f"enters and exits at {entry[row]:.12g}{more}, so it was never under observation"
        remedy = "remove it, or give its times more exactly"
    else:
        cause = f"exits at {exits[row]:.12g}, before its entry at {entry[row]:.12g}{more}"
        remedy = "measure both from the same origin, as ages are, or correct or remove the row"
    raise InputError(f"the row at index {row} {cause}; {remedy}")


def some_rows(data: Intervals, chosen: Array) -> Intervals:
    window: Any = data.truncated and [
        np.broadcast_to(e, len(chosen))[chosen] for e in data.truncated
    ]
    lower, upper, counts = data.lower[chosen], data.upper[chosen], data.counts[chosen]
    rows = Intervals(lower, upper, counts, truncated=window, notes=data.notes)
    return with_closed_side(rows, data._closed)


def as_table(data: Intervals) -> Grouped | None:
    """The same observations as a table, if they share a window and no two intervals overlap."""
    if (data.lower == data.upper).any() or by_row(data.truncated):
        return None
    ends = np.union1d(data.lower, data.upper)
    # On a grid, one row's a + step misses the next row's a by a rounding error.
    size = np.abs(ends[np.isfinite(ends)]).max(initial=0.0)
    error = min(5e-7 * size, 1e-3 * (data.upper - data.lower).min())
    edges = ends[np.append(True, np.diff(ends) > error)]
    places, above = (np.searchsorted(edges, end, "right") - 1 for end in (data.lower, data.upper))
    if (above != places + 1).any():
        return None
    window = data.truncated and (float(data.truncated[0]), float(data.truncated[1]))
    table = Grouped(
        np.bincount(places, data.counts, len(edges) - 1),
        edges,
        truncated=window,
        notes=data.notes,
    )
    return with_gaps(with_closed_side(table, data._closed), len(np.unique(places)) < len(edges) - 1)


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
