"""The uniform and triangular families, whose parameters are the corners of the density.

The likelihood has a local maximum with the mode on almost every central value, so no climb from
a start will do. Every value is tried as the mode on a grid of ends, and the best few are refined.
Arrays are shaped (value, data set), or (value, candidate, data set).
"""

from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    ProbabilityPlot,
    SampleStatistics,
    TailTerms,
    repeated,
    weighted_line,
)

_REFINED = 4
_GRID_SIZE = 14
_AFFORDABLE = 1_000_000


def triangular_estimate(x: Array, weights: Array, known: Array, free: Free) -> Array:
    """Lower end, mode and upper end for each column; `known` has those that are not free."""
    weights = np.broadcast_to(weights / weights.sum(axis=0), x.shape)
    # A value with no weight joins the largest, where it changes nothing.
    x = np.where(weights > 0, x, np.where(weights > 0, x, -np.inf).max(axis=0))
    order = np.argsort(x, axis=0)
    x, weights = np.take_along_axis(x, order, 0), np.take_along_axis(weights, order, 0)
    if 1 not in free:
        modes = np.full((1, x.shape[1]), known[1])
        return _best_corners(x, weights, modes, known, free)

    gaps = np.geomspace(0.3 / len(x), 0.8, _GRID_SIZE)[:, None] * (x[-1] - x[0])
    lowers = x[0] - gaps if 0 in free else np.full((1, x.shape[1]), known[0])
    uppers = x[-1] + gaps if 2 in free else np.full((1, x.shape[1]), known[2])
    # A lone sample can afford many more candidates than each replicate of a simulation.
    count = _REFINED if x.shape[1] > 1 else max(_AFFORDABLE // len(x), 3 * _REFINED)
    modes = _likeliest_modes(x, weights, lowers, uppers, count)
    # With the mode on an extreme value, the end joins it, which the grid does not show.
    first = _best_corners(x, weights, np.concatenate([modes, x[[0, -1]]]), known, free)
    modes = _likeliest_modes(x, weights, first[:1], first[2:], 1)
    return _best_corners(x, weights, np.concatenate([first[1:2], modes]), known, free)


def _rising_sums(distances: Array, weights: Array) -> Array:
    """For each value as the mode, the weighted sum of log(distance / the mode's) before it."""
    logs = np.log(np.maximum(distances, np.finfo(float).tiny))
    return np.cumsum(weights * logs, axis=0) - np.cumsum(weights, axis=0) * logs


def _likeliest_modes(x: Array, weights: Array, lowers: Array, uppers: Array, count: int) -> Array:
    values, weights = x[:, None], weights[:, None]
    left = _rising_sums(values - lowers, weights)
    right = _rising_sums((uppers - values)[::-1], weights[::-1])[::-1]
    # The ends interact only through the width, so each is chosen in turn.
    upper = uppers[len(uppers) // 2]
    for _ in range(2):
        row = (left - np.log(upper - lowers)).argmax(axis=1)[:, None]
        total = right - np.log(uppers - np.take_along_axis(lowers[None], row, 1))
        upper = np.take_along_axis(uppers[None], total.argmax(axis=1)[:, None], 1)
    profile = total.max(axis=1) + np.take_along_axis(left, row, 1)[:, 0]
    return np.take_along_axis(x, np.argsort(-profile, axis=0)[:count], 0)


def _best_corners(x: Array, weights: Array, modes: Array, known: Array, free: Free) -> Array:
    """The likeliest of these modes, with the ends that suit it."""
    values, weights = x[:, None], weights[:, None]
    least, most = np.minimum(x[0], modes), np.maximum(x[-1], modes)
    # Distances inward from the extremes; a value across the mode counts as lying on it.
    sides = (np.minimum(values, modes) - least, most - np.maximum(values, modes))
    runs, span = (modes - least, most - modes), most - least
    gaps = [
        np.where(run > 0, span / np.sqrt(4 * len(x)), 0.0) if row in free else fixed
        for row, run, fixed in zip((0, 2), runs, (least - known[0], known[2] - most), strict=True)
    ]
    for _ in range(60):
        largest = 0.0
        for side in (side for side in (0, 1) if 2 * side in free):
            # Newton's step on the log gap, to solve mean (1 / distance - 1 / run) = 1 / width.
            gap, width = gaps[side], span + gaps[0] + gaps[1]
            inverse, at_mode = 1 / (sides[side] + gap), 1 / (runs[side] + gap)
            weighted = weights * inverse
            pull = weighted.sum(axis=0) - at_mode
            second = np.einsum("k...,k...->...", weighted, inverse) - at_mode**2
            step = np.log(pull * width) / (gap * (second / pull - 1 / width))
            step = np.where((gap > 0) & np.isfinite(step), np.clip(step, -2, 2), 0.0)
            gaps[side], largest = gap * np.exp(step), max(largest, np.abs(step).max())
        if largest < 1e-8:
            break
    merit = -np.log(span + gaps[0] + gaps[1])
    for distances, run, gap in zip(sides, runs, gaps, strict=True):
        ratios = np.where(run > 0, (distances + gap) / (run + gap), 1.0)
        merit += np.where(weights > 0, weights * np.log(ratios), 0.0).sum(axis=0)
    chosen = np.where(np.isnan(merit), -np.inf, merit).argmax(axis=0)
    corners = np.array([least - gaps[0], modes, most + gaps[1]])
    return np.take_along_axis(corners, chosen[None, None], 1)[:, 0]


@dataclass(frozen=True, eq=False)
class _Polygon(BuiltIn):
    """The first parameter is the lower end, and the last is the upper."""

    standardized_text: str = "(x - lower) / (upper - lower)"
    smooth = False

    def _width(self, coords: Array) -> Array:
        """NaN where the corners are out of order."""
        ordered = (np.diff(coords, axis=0) >= 0).all(axis=0) & (coords[-1] > coords[0])
        return np.where(ordered, coords[-1] - coords[0], np.nan)

    def support(self, coords: Array) -> tuple[Array, Array]:
        return coords[0], coords[-1]

    def units(self, coords: Array) -> Array:
        return np.ones_like(coords) * (coords[-1] - coords[0]) / 4

    def standard(self, coords: Array) -> Array:
        return self.standardize(coords, coords)

    def standardize(self, x: Array, coords: Array) -> Array:
        return (x - coords[0]) / (coords[-1] - coords[0])

    def _ends(self, plot: ProbabilityPlot, coords: Array, free: Free, t: Array) -> Array:
        """Corners whose ends hold all the data, from the plot of x on standard quantiles t."""
        x = np.broadcast_to(plot.x, t.shape)
        t_mean, x_mean, slope = weighted_line(t, x, plot.weight)
        least = np.where(plot.weight > 0, x, np.inf).min(axis=0, initial=np.inf)
        most = np.where(plot.weight > 0, x, -np.inf).max(axis=0, initial=-np.inf)
        start = repeated(coords, t)
        least, most = np.fmin(least, np.fmin.reduce(start)), np.fmax(most, np.fmax.reduce(start))
        margin = (most - least) / 50
        if 0 in free:
            start[0] = np.fmin(x_mean - slope * t_mean, least - margin)
        if len(coords) - 1 in free:
            start[-1] = np.fmax(x_mean + slope * (1 - t_mean), most + margin)
        return start


class Uniform(_Polygon):
    flat_density = True
    affordable_refits = 999

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        width = self._width(coords)
        return np.clip((x - coords[0]) / width, 0, 1), np.clip((coords[1] - x) / width, 0, 1)

    def log_density(self, x: Array, coords: Array) -> Array:
        outside = (x < coords[0]) | (x > coords[1])
        return np.where(outside, -np.inf, 0.0) - np.log(self._width(coords))

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        width = self._width(coords)
        return np.where(cdf < 0.5, coords[0] + cdf * width, coords[1] - sf * width)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        cdf, sf = self.tails(x, coords)
        density = ((cdf > 0) & (sf > 0)) / self._width(coords)
        return TailTerms(cdf, sf, -density * np.array([sf, cdf])[list(free)])

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        value = self.log_density(x, coords)
        slope = np.ones_like(value) / self._width(coords)
        return DensityTerms(value, np.array([slope, -slope])[list(free)])

    def information(self, coords: Array) -> Array:
        return np.full((2, *coords.shape), np.inf)

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return self._ends(plot, coords, free, plot.cdf)[:, None]

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array:
        estimate = repeated(coords, x)
        seen = np.where(weights > 0, x, np.nan)
        estimate[list(free)] = np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])[list(free)]
        return estimate

    def equivalent_pair(self, sample: SampleStatistics, known: dict[str, float]) -> Array:
        return sample.extremes()


class Triangular(_Polygon):
    ordered_corners = True
    affordable_refits = 499

    def _side(self, x: Array, coords: Array) -> tuple[Array, Array, Array]:
        """Whether x is on the rising side, its distance from that side's end, and the mode's."""
        lower, mode, upper = coords
        rising = (x < mode) | (mode == upper)
        distance = np.where(rising, x - lower, upper - x)
        return rising, distance, np.where(rising, mode - lower, upper - mode)

    def _tail(self, x: Array, coords: Array) -> tuple[Array, Array, Array, Array]:
        rising, distance, run = self._side(x, coords)
        share = np.where(distance > 0, np.minimum(distance / run, 1.0), 0.0)
        return rising, share, run, share**2 * run / self._width(coords)

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        rising, _, _, tail = self._tail(x, coords)
        return np.where(rising, tail, 1 - tail), np.where(rising, 1 - tail, tail)

    def log_density(self, x: Array, coords: Array) -> Array:
        share = np.where((x < coords[0]) | (x > coords[2]), 0.0, self._tail(x, coords)[1])
        return np.log(2 * share / self._width(coords))

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        (lower, mode, upper), width = coords, self._width(coords)
        return np.where(
            cdf * width < mode - lower,
            lower + np.sqrt(cdf * width * (mode - lower)),
            upper - np.sqrt(sf * width * (upper - mode)),
        )

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        (rising, share, _, tail), width = self._tail(x, coords), self._width(coords)
        near, far = (share * (share - 2) + tail) / width, -tail / width
        rows = [np.where(rising, near, far), -(share**2) / width, np.where(rising, far, near)]
        return TailTerms(*self.tails(x, coords), np.array(rows)[list(free)])

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        (rising, distance, run), slope = self._side(x, coords), 1 / self._width(coords)
        near = 1 / distance - 1 / run
        rows = [slope - rising * near, np.where(rising, -1.0, 1.0) / run, ~rising * near - slope]
        return DensityTerms(self.log_density(x, coords), np.array(rows)[list(free)])

    def information(self, coords: Array) -> Array:
        matrix = np.full((3, *coords.shape), np.inf)
        matrix[1, 1] = 1 / ((coords[1] - coords[0]) * (coords[2] - coords[1]))
        return matrix

    def kinks(self, coords: Array) -> Array:
        return coords[[1]]

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        starts = []
        for mode in (0.15, 0.5, 0.85):
            t = self.quantile(plot.cdf, 1 - plot.cdf, np.array([0.0, mode, 1.0]))
            start = self._ends(plot, coords, free, t)
            if 1 in free:
                start[1] = start[0] + mode * (start[2] - start[0])
            starts.append(start)
        return np.stack(starts, axis=1)

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array:
        return triangular_estimate(x, weights, coords[:, 0], free)
