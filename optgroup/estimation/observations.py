"""Any kind of data in the one form that likelihoods read, a column for each data set."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data.grouped import Window
from optgroup.data.lazy import LazySample, Sample, glimpse
from optgroup.families import Model
from optgroup.families.cells import CONSECUTIVE, Ends
from optgroup.families.law import ProbabilityPlot
from optgroup.solver import Rows

_PLOTTED = 32


def _nothing() -> Array:
    return np.empty((0, 1))


class Spans(NamedTuple):
    """The intervals that `ends` picks from a column of `points`."""

    points: Array
    ends: Ends


@dataclass(frozen=True, eq=False)
class Observations:
    """Weighted exact values, and counts in the intervals that `ends` picks from `points`.

    An array with one column is shared by the whole batch. Where rows were seen through different
    windows, `row_windows` has one for each row, in the order of `bounds`, and `window` spans all.
    """

    exact: Array = field(default_factory=_nothing)
    weights: Array = field(default_factory=_nothing)
    points: Array = field(default_factory=_nothing)
    counts: Array = field(default_factory=_nothing)
    ends: Ends = CONSECUTIVE
    window: Window | None = None
    row_windows: Spans | None = None

    @property
    def is_table(self) -> bool:
        """Whether the points are the edges of classes that cover all that could be seen."""
        return not len(self.exact) and self.ends is CONSECUTIVE

    @property
    def is_sample(self) -> bool:
        return not len(self.counts) and self.window is None and bool((self.weights == 1).all())

    @property
    def batch(self) -> int:
        exact, weights, points, counts = self.exact, self.weights, self.points, self.counts
        return int(max(exact.shape[1], weights.shape[1], points.shape[1], counts.shape[1]))

    @property
    def length(self) -> int:
        return len(self.exact) + len(self.counts)

    @cached_property
    def total(self) -> Array:
        return np.zeros(self.batch) + np.add.reduce(self.weights) + np.add.reduce(self.counts)

    def columns(self, rows: Rows) -> "Observations":
        if isinstance(rows, slice) and rows == slice(None):
            return self
        exact, weights, points, counts = (
            pick(values, rows) for values in (self.exact, self.weights, self.points, self.counts)
        )
        return replace(self, exact=exact, weights=weights, points=points, counts=counts)

    def blocks(self, width: int) -> Iterator[tuple[slice, "Observations"]]:
        """The batch a few columns at a time, with the place of each block."""
        for first in range(0, self.batch, width):
            rows = slice(first, first + width)
            yield rows, self.columns(rows)

    def bounds(self) -> tuple[Array, Array, Array]:
        """The lower end, upper end and count of every row, exact or not."""
        lower, upper = (self._stacked(self.exact, self.points[end]) for end in self.ends)
        return lower, upper, self._stacked(self.weights, self.counts)

    def _stacked(self, *parts: Array) -> Array:
        return np.concatenate([np.broadcast_to(p, (len(p), self.batch)) for p in parts])

    def windows(self) -> tuple[Array, Ends, Array]:
        """The points, ends and counts of the windows of truncated data: one, or one a row."""
        if self.row_windows:
            return *self.row_windows, self._stacked(self.weights, self.counts)
        return np.array(self.window)[:, None], (slice(1), slice(1, 2)), self.total[None]

    def visible(self, support: Window) -> tuple[Array, Array]:
        """The ends of the range in which the rows could be seen: numbers, or one for each row."""
        if not self.row_windows:
            return self.window or support
        points, (lower, upper) = self.row_windows
        return points[lower, 0], points[upper, 0]

    def occupied(self) -> tuple[Array, Array, Array]:
        """The `bounds` of one data set, without its empty rows."""
        lower, upper, counts = (values[:, 0] for values in self.bounds())
        return lower[counts > 0], upper[counts > 0], counts[counts > 0]

    def plot(self) -> ProbabilityPlot:
        """An empirical CDF to start from. It is rough where intervals overlap."""
        if self.is_table:
            cdf = np.add.accumulate(self.counts[:-1]) / self.total
            weight = (cdf > 0) & (cdf < 1 - 1e-14)
            return ProbabilityPlot(self.points[1:-1], np.where(weight, cdf, 0.5), weight)
        if self.is_sample:
            ranks = np.unique(np.linspace(0, len(self.exact) - 1, _PLOTTED).astype(int))
            x = np.sort(self.exact, axis=0)[ranks]
            cdf = np.broadcast_to((ranks[:, None] + 0.5) / len(self.exact), x.shape)
            return ProbabilityPlot(x, cdf, np.ones(x.shape))
        x, counts = self._representatives()
        order = np.argsort(x, axis=0)
        x, counts = np.take_along_axis(x, order, 0), np.take_along_axis(counts, order, 0)
        cdf = (np.cumsum(counts, axis=0) - counts / 2) / counts.sum(axis=0)
        chosen = slice(None, None, 1 + len(x) // 200)
        return ProbabilityPlot(x[chosen], np.where(counts > 0, cdf, 0.5)[chosen], counts[chosen])

    def wide_plot(self, floor: float) -> ProbabilityPlot:
        """A CDF under which no observation is far out, for a second start."""
        lower, upper, counts = self.bounds()
        ends, used = np.concatenate([lower, upper]), np.tile(counts > 0, (2, 1))
        used &= np.isfinite(ends) & (ends > floor)
        least, most = np.where(used, ends, np.inf).min(0), np.where(used, ends, -np.inf).max(0)
        # One finite end gives no width of its own.
        most = np.where(most > least, most, least + np.where(least == 0, 1.0, np.abs(least)))
        x = np.array([least, most])
        return ProbabilityPlot(x, np.broadcast_to([[0.2], [0.8]], x.shape), np.ones(x.shape))

    def _representatives(self) -> tuple[Array, Array]:
        lower, upper, counts = self.bounds()
        x = np.where(np.isinf(lower), upper, np.where(np.isinf(upper), lower, (lower + upper) / 2))
        return x, np.where(np.isfinite(x), counts, 0.0)


@dataclass(frozen=True, eq=False)
class LazyObservations(Observations):
    """One sample that is read in chunks. `exact` has only a glimpse of it, with its extremes."""

    sample: LazySample = field(kw_only=True)

    @cached_property
    def total(self) -> Array:
        return np.array([float(len(self.sample))])


def pick(values: Array, rows: Rows) -> Array:
    """Some members of a batch, from an array that may be shared by all."""
    return values if values.shape[-1] == 1 else values[..., rows]


def joined(blocks: Iterable[Sequence[Array]]) -> list[Array]:
    """The arrays that each block of a batch gave, side by side."""
    return [np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True)]


def of_sample(values: Sample, window: Window | None = None) -> Observations:
    if isinstance(values, LazySample):
        some = glimpse(values)[:, None]
        return LazyObservations(some, np.ones(some.shape), sample=values)
    return Observations(values, np.ones((len(values), 1)), window=window)


def possible_range(model: Model) -> Window:
    """The support, or all that it could be while parameters are free."""
    if not model.free:
        return model.support()
    if model.law.fixed_support:
        return model.law.domain
    probes = [np.where(np.isnan(model.coords), guess, model.coords) for guess in (-1.1, 0.3, 1.7)]
    lower, upper = np.array([model.law.support(coords) for coords in probes]).T
    return (
        float(lower[0]) if (lower == lower[0]).all() else model.law.domain[0],
        float(upper[0]) if (upper == upper[0]).all() else model.law.domain[1],
    )
