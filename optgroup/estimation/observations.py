"""Any kind of data in the one form that likelihoods read, and how a sample was recorded."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_column, is_frame, refuse
from optgroup.data import Grouped, Intervals
from optgroup.data.convert import tabulated
from optgroup.data.grouped import Window
from optgroup.data.lazy import LazySample, Sample, as_batch, chunk_name, glimpse
from optgroup.data.ordering import frequencies
from optgroup.data.rounding import RecordingScale
from optgroup.data.series import is_column
from optgroup.data.whole import on_whole_numbers, refuse_fractions
from optgroup.design.information import with_ends
from optgroup.errors import InputError
from optgroup.families import Law, Model
from optgroup.families.cells import CONSECUTIVE, Ends, cells, outer_sum
from optgroup.families.law import Free, ProbabilityPlot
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


def of_frequencies(values: Array, window: Window | None = None) -> Observations:
    """Samples of whole numbers, a column each, as their different values and frequencies."""
    distinct, counts = _tallied(values)
    return Observations(distinct, counts.astype(float), window=window)


def _of_whole_sample(values: Sample, model: Model) -> Observations:
    if isinstance(values, LazySample):
        distinct, counts = frequencies(values)
        _refuse_outside(distinct, model, "the sample's list of different values")
        return Observations(distinct[:, None], counts[:, None].astype(float))
    return of_frequencies(as_batch(values))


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


NO_COUNTS = "every count is 0; the table needs at least one observation"
FRACTIONAL_COUNTS = (
    "The counts are not whole numbers. Standard errors hold only if their total is the number of "
    "independent observations."
)
_SAME = 16 * np.finfo(float).eps


def observe(data: Sample | Grouped | Intervals, model: Model) -> Observations:
    if model.law.discrete and isinstance(data, Grouped | Intervals):
        data = on_whole_numbers(data)
    if isinstance(data, Grouped):
        return _of_table(data, model)
    if isinstance(data, Intervals):
        return _of_intervals(data, model)
    if isinstance(data, LazySample):
        try:
            _refuse_outside(data.extremes, model, "the sample")
        except InputError:
            # Only another pass can say where the value is.
            data.chunks.read_numbered(partial(_refuse_in_chunk, model), max)
            raise
    else:
        try:
            _refuse_outside(data, model, "the sample")
        except InputError as error:
            error.kind = "outside_support"
            raise
    return _of_whole_sample(data, model) if model.law.discrete else of_sample(as_batch(data))


def _refuse_in_chunk(model: Model, values: Array, place: int) -> int:
    _refuse_outside(values, model, chunk_name(place))
    return place


@contextmanager
def indexed_as_given(data: object, model: Model) -> Iterator[None]:
    """Make the index of a value outside the support count the missing values left out before it."""
    try:
        yield
    except InputError as error:
        series = is_column(data) or is_frame(data)
        if error.kind == "outside_support" and series and tabulated(data) is None:
            try:
                _refuse_outside(as_column(data, "the sample"), model, "the sample")
            except InputError as placed:
                error.args = placed.args
        raise


def _refuse_outside(values: Array, model: Model, name: str) -> None:
    if model.law.discrete:
        refuse_fractions(values, name, model.law.name)
    lower, upper = possible_range(model)
    outside, on_end = (values < lower) | (values > upper), (values == lower) | (values == upper)
    refuse(outside, values, name, _support_remedy(model))
    if on_end.any():
        # An end of the support is a possible value only where the density there is positive.
        probe = np.where(np.isnan(model.coords), 0.3, model.coords)
        outside[on_end] = np.isinf(model.law.log_density(values[on_end], probe))
        remedy = f"{_support_remedy(model)}, or give the step it was rounded to as resolution"
        if (values[outside] == 0).any():
            remedy += (
                "; for values cut short, as completed years are, use --rounding down "
                '(rounding="down")'
            )
        refuse(outside, values, name, remedy)


def _support_remedy(model: Model) -> str:
    lower, upper = possible_range(model)
    support = f"({lower:g}, {upper:g})"
    if model.law.discrete:
        support = f"({lower + 0.5:.15g} to {upper - 0.5:.15g})"
    freeing = model.law.freeing(model.free) if model.free else ""
    return (
        f"that is outside the support {support} of the {model.law.name} family; "
        f"correct it or choose another family{f', or, {freeing}' if freeing else ''}"
    )


def _observable_range(window: Window | None, model: Model) -> tuple[float, float, Window | None]:
    """The range in which values can occur and be seen, and the window if it cuts anything off."""
    support = possible_range(model)
    lower, upper = (
        support if window is None else (max(window[0], support[0]), min(window[1], support[1]))
    )
    return lower, upper, None if (lower, upper) == support else (lower, upper)


def _refuse_impossible(lower: Array, upper: Array, impossible: Array, model: Model) -> None:
    if impossible.any():
        row = np.argmax(impossible)
        raise InputError(
            f"the interval ({lower[row]:g}, {upper[row]:g}] has a count, but "
            f"{_support_remedy(model)}"
        )


def _of_table(table: Grouped, model: Model) -> Observations:
    lower, upper, window = _observable_range(table.truncated, model)
    counts = np.atleast_2d(table.counts).T
    if table.counts.ndim == 1 and not counts.any():
        raise InputError(NO_COUNTS)
    edges = np.concatenate([[lower], np.minimum(np.maximum(table.edges, lower), upper), [upper]])
    for end in (lower, upper):
        # A computed end of the support, such as exp(log(10)), must not leave a sliver of a class.
        if end and math.isfinite(end):
            edges[np.abs(edges - end) <= _SAME * abs(end)] = end
    real = edges[1:] > edges[:-1]
    if not real[1:-1].all():
        impossible = ~real[1:-1] & counts.any(axis=1)
        _refuse_impossible(table.edges[:-1], table.edges[1:], impossible, model)
    padded = np.zeros((len(real), counts.shape[1]))
    padded[1:-1] = counts
    return Observations(
        points=np.concatenate([[lower], edges[1:][real]])[:, None],
        counts=padded[real],
        window=window,
    )


def visible_rows(data: Intervals, model: Model) -> tuple[Array, Array, Array, Array]:
    """The ends of each row and of its window, within the support. An impossible row is refused."""
    support = possible_range(model)
    least, most = np.broadcast_arrays(*(np.clip(e, *support) for e in data.truncated or support))
    if not data.counts.any():
        raise InputError("every count is 0; give at least one observation")
    exact = (data.counts > 0) & (data.lower == data.upper)
    wide = (data.counts > 0) & (data.lower < data.upper)
    _refuse_outside(np.where(exact, data.lower, np.nan), model, "lower")
    lower, upper = np.clip(data.lower, least, most), np.clip(data.upper, least, most)
    _refuse_impossible(data.lower, data.upper, wide & (lower == upper), model)
    return lower, upper, least, most


def _of_intervals(data: Intervals, model: Model) -> Observations:
    lower, upper, least, most = visible_rows(data, model)
    exact, wide = ((data.counts > 0) & rows for rows in (lower == upper, lower < upper))
    # Rows are merged only if their windows agree too.
    windows = np.array([least, most]).reshape(2, -1)
    varied = bool((windows != windows[:, :1]).any())
    columns = np.array([lower, upper, *(windows if varied else ())])
    points, places = np.unique(columns[:, wide], return_inverse=True)
    distinct, rows = _distinct_columns(places.reshape(len(columns), -1), len(points))
    counts = np.bincount(rows.ravel(), data.counts[wide], distinct.shape[1]).astype(float)
    merged, row_windows = points[distinct], None
    if varied:
        windows = np.concatenate([windows[:, exact], merged[2:]], axis=1)
        row_windows = _spans(windows)
    hull = (float(windows[0].min()), float(windows[1].max()))
    classes = _spans(merged[:2])
    return Observations(
        data.lower[exact, None],
        data.counts[exact, None].astype(float),
        classes.points,
        counts[:, None],
        classes.ends,
        hull if varied or hull != possible_range(model) else None,
        row_windows,
    )


def _distinct_columns(places: Array, size: int) -> tuple[Array, Array]:
    """As np.unique along the second axis, which is ten times slower than on one number a column."""
    if len(places) > 2:
        return np.unique(places, axis=1, return_inverse=True)
    keys, rows = np.unique(places[0].astype(np.int64) * size + places[1], return_inverse=True)
    return np.array(np.divmod(keys, max(size, 1))), rows


def _spans(ends: Array) -> Spans:
    """From a row of lower ends and a row of upper ones, with each point once."""
    points, places = np.unique(ends, return_inverse=True)
    lower, upper = places.reshape(2, -1)
    return Spans(points[:, None], (lower, upper))


_OPEN = (-np.inf, np.inf)
# Cuts this fine lose about 1e-4 of the information.
_FINE = special.expit(3 * np.sinh(np.linspace(-2.2, 2.2, 240)))


@dataclass(frozen=True)
class Recording:
    """A rounded value is held as the middle of its cell of `grid`.

    Values outside (limits[0], limits[1]] are censored, and held as -inf or inf.
    """

    grid: RecordingScale | None = None
    window: Window | None = None
    limits: Window = _OPEN

    @property
    def censored(self) -> bool:
        return self.limits != _OPEN

    def on_grid(self, grid: RecordingScale) -> "Recording":
        """A cell that a limit divides counts as censored, whether rounding came first or last."""
        lower, upper = grid.position(np.array(self.limits))
        ends = np.array([np.ceil(lower - 0.5 - 1e-6) + 0.5, np.floor(upper + 0.5 + 1e-6) - 0.5])
        least, most = grid.value(ends).tolist()
        return replace(self, grid=grid, limits=(least, max(least, most)))

    def observations(self, values: Sample) -> Observations:
        """Samples, a column each, as the likelihood should read them."""
        if self.grid:
            return self._rounded(values, self.grid)
        if not self.censored or isinstance(values, LazySample):
            return of_sample(values, self.window)
        least, most = self.window or _OPEN
        seen = np.isfinite(values)
        # A censored value keeps a place among the exact ones, with no weight.
        filler = np.where(seen, values, -np.inf).max(axis=0)
        counts = np.array([(values == -np.inf).sum(axis=0), (values == np.inf).sum(axis=0)], float)
        points = np.clip([least, *self.limits, most], least, most)[:, None]
        ends = (slice(0, None, 2), slice(1, None, 2))
        return Observations(
            np.where(seen, values, filler), seen.astype(float), points, counts, ends, self.window
        )

    def _rounded(self, values: Sample, grid: RecordingScale) -> Observations:
        if isinstance(values, LazySample):
            index, counts = (part[:, None] for part in frequencies(values.changed(grid.cell)))
        else:
            index, counts = _tallied(grid.cell(values))
        distinct = len(index)
        lower = np.minimum(grid.value(index - 0.5), self.limits[1])
        upper = np.maximum(grid.value(index + 0.5), self.limits[0])
        points = np.clip(np.concatenate([lower, upper]), *self.window or _OPEN)
        ends = (slice(distinct), slice(distinct, None))
        return Observations(
            points=points, counts=counts.astype(float), ends=ends, window=self.window
        )

    def recorded(self, values: Array) -> Array:
        if self.grid:
            values = self.grid.nearest(values)
        if not self.censored:
            return values
        return np.where(
            values <= self.limits[0], -np.inf, np.where(values > self.limits[1], np.inf, values)
        )

    def draw(
        self, law: Law, coords: Array, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Samples as they would be recorded, each one contiguous in memory."""
        if self.window is None:
            return self.recorded(law.sample(rng, shape[::-1], coords).T)
        return self.recorded(self.quantiles(law, coords, rng.random(shape[::-1]).T))

    def quantiles(self, law: Law, coords: Array, cumulative: Array) -> Array:
        """Quantiles of the values that can be seen."""
        if self.window is None:
            return law.quantile(cumulative, 1 - cumulative, coords)
        tails = law.tails(np.array(self.window)[:, None], coords)
        cdf, sf = (tail[0] * (1 - cumulative) + tail[1] * cumulative for tail in tails)
        return np.clip(law.quantile(cdf, sf, coords), *self.window)

    def allowed(self, boundaries: Array) -> Array:
        """The nearest points at which the recorded values can be divided."""
        points = self.grid.between(boundaries) if self.grid else boundaries
        return np.clip(np.clip(points, *self.limits), *self.window or _OPEN)

    def edges(self, boundaries: Array) -> Array:
        return with_ends(boundaries, *self.window or _OPEN)

    def information(self, law: Law, coords: Array, free: Free, boundaries: Array) -> Array:
        """One recorded value's Fisher information, never less than these boundaries keep."""
        exact = law.information(coords) if self == Recording() else None
        if exact is not None and not np.isinf(exact[np.ix_(free, free)]).any():
            return exact[np.ix_(free, free)]
        fine = self.allowed(self.quantiles(law, coords, _FINE[:, None]))
        cuts = np.concatenate([fine, np.broadcast_to(boundaries, (len(boundaries), fine.shape[1]))])
        edges = self.edges(_distinct(cuts)[0])
        classes = cells(law, edges, coords, free, needed=edges[1:] > edges[:-1])
        if self.window is None:
            return classes.information()
        seen = cells(law, np.array(self.window)[:, None], coords, free)
        return outer_sum(classes.score - seen.score, classes.probability / seen.probability)


def _tallied(values: Array) -> tuple[Array, Array]:
    """Each column's different values, padded with its last, and their counts."""
    distinct, places = _distinct(values)
    flat = places * distinct.shape[1] + np.arange(distinct.shape[1])
    return distinct, np.bincount(flat.ravel(), minlength=distinct.size).reshape(distinct.shape)


def _distinct(points: Array) -> tuple[Array, Array]:
    """Each column's different values, padded with its last, and the sorted values' places."""
    ordered = np.sort(points, axis=0)
    places: Array = np.cumsum(np.diff(ordered, axis=0, prepend=ordered[:1]) > 0, axis=0)
    distinct = np.tile(ordered[-1], (int(places[-1].max()) + 1, 1))
    np.put_along_axis(distinct, places, ordered, axis=0)
    return distinct, places
