"""Laws known only through their values: steps, derivatives and starts are all found by trial."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.inversion import invert
from optgroup.families.law import (
    DensityTerms,
    Free,
    Hessian,
    Law,
    ProbabilityPlot,
    TailTerms,
    weighted_sum,
)
from optgroup.families.starting import search_starts

_PROBES = np.array([0.1, 0.5, 0.9])
# A step moves an end of the support by at most this share of its distance from the point.
_APPROACH = 2e-3
# Only a simulation fits more samples than this at once.
_LARGE_BATCH = 8


class NumericalLaw(Law):
    """A subclass needs only `tails`, `log_density` and `frozen`, and `support` if that moves.

    Naming the rows of a location and of a scale, on (0, inf), makes starts cheaper and surer.
    """

    closed_starts = False
    black_box = True
    # Every derivative at one point asks for the same measurements, so the last are kept.
    _measured: tuple[Any, Array, Array] | None = None

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        lower = cdf < 0.5
        target = np.where(lower, cdf, -sf)
        return invert(lambda x: self.signed_tail(x, coords, lower), target, *self.support(coords))

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return search_starts(self, plot, coords, free, self.location_row, self.scale_row)

    def standard(self, coords: Array) -> Array:
        standard = np.array(coords)
        standard[[row for row in (self.location_row, self.scale_row) if row is not None]] = 0.0
        return standard

    def standardize(self, x: Array, coords: Array) -> Array:
        shifted = x if self.location_row is None else x - coords[self.location_row]
        return shifted if self.scale_row is None else shifted / np.exp(coords[self.scale_row])

    def units(self, coords: Array) -> Array:
        return self._measure(coords)[0].copy()

    def _measure(self, coords: Array) -> tuple[Array, Array]:
        """The units of the coordinates, and the width of the distribution."""
        key, last = (coords.shape, coords.tobytes()), self._measured
        if last is not None and last[0] == key:
            return last[1:]
        size, tail = len(coords), (1,) * (coords.ndim - 1)
        probes = _PROBES.reshape(-1, *tail)
        x = self.quantile(probes, 1 - probes, coords)
        width = x[-1] - x[0]
        # Trial 0 stays put, and trial k + 1 moves coordinate k.
        moves = np.eye(size, size + 1, 1).reshape(size, size + 1, 1, *tail)
        trial = np.full(coords.shape, 1e-4)
        if self.location_row is not None:
            trial[self.location_row] *= width
        bounded = np.reshape(
            [r.lower > -np.inf or r.upper < np.inf for r in self.ranges], (-1, *tail)
        )
        for _ in range(12):
            cdf = self.tails(x, coords[:, None, None] + moves * trial[:, None, None])[0]
            change = np.abs(cdf[1:] - cdf[0]).max(axis=1)
            large = ~(change < 0.03) & np.isfinite(cdf[0]).all(axis=0)
            small = (change < 1e-9) & ~bounded
            if not (large | small).any():
                break
            trial = trial * np.where(large, 1e-3, np.where(small, 1e4, 1.0))
        units = 0.3 * trial / change
        # A logarithm or a shape that has little effect is still not smooth over a long way.
        limit = np.where(bounded, 1.0, np.inf)
        if self.scale_row is not None:
            limit = np.where(bounded, 1.0, 1 + np.abs(coords))
            if self.location_row is not None:
                limit[self.location_row] = width
        units = np.fmin(units, limit)
        units = np.where((units > 0) & (units < np.inf), units, 1.0)
        self._measured = (key, units, width)
        return units, width

    def corners(self, coords: Array) -> list[Array]:
        """The kinks of a whole batch, an array for each, which steps keep clear of."""
        return []

    def steps(self, x: Array, coords: Array, free: Free) -> Array:
        units = self.units(coords)
        rows, spare = list(free), (1,) * max(np.ndim(x) - coords.ndim + 1, 0)
        usual = differences.RELATIVE_STEP * units[rows]
        moves = np.eye(len(coords))[:, rows].reshape(
            len(coords), len(rows), *(1,) * (coords.ndim - 1)
        )
        shape = (len(rows), *spare, *coords.shape[1:])
        steps = usual = usual.reshape(shape)
        trial = coords[:, None] + moves * usual.reshape(len(rows), *coords.shape[1:])
        before, after = ([*self.support(c), *self.corners(c)] for c in (coords, trial))
        for index, (end, moved) in enumerate(zip(before, after, strict=True)):
            # A point may lie on a corner, where a step that crosses it must still beat rounding.
            least = 1e-9 if index < 2 else 1e-4
            travel = np.abs(moved - end).reshape(shape)
            if (travel > 0).any():
                room, width = np.abs(x - end), self._measure(coords)[1]
                share = np.where((travel > 0) & (room < 20 * width), _APPROACH * room / travel, 1.0)
                steps = np.fmin(steps, usual * np.maximum(share, least))
        point = coords[rows].reshape(shape)
        # Steps that floating point can take exactly.
        return (point + np.maximum(steps, 1e-14 * np.abs(point))) - point

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        cdf, sf = self.tails(x, coords)
        lower = cdf < 0.5
        centre = np.where(lower, cdf, -sf)
        terms = self._derivatives(lambda c: self.signed_tail(x, c, lower), centre, x, coords, free)
        return TailTerms(cdf, sf, *terms)

    def signed_tail(self, x: Array, coords: Array, lower: Array) -> Array:
        """The CDF where `lower`, and elsewhere minus the survival function."""
        below, above = self.tails(x, coords)
        return np.where(lower, below, -above)

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        value = self.log_density(x, coords)
        if free and self.smooth and value.ndim == 2 and x.shape[-1] > _LARGE_BATCH:
            return self._rough_density_terms(value, x, coords, free)
        score, hessian = self._derivatives(lambda c: self.log_density(x, c), value, x, coords, free)
        return DensityTerms(value, score, hessian if self.smooth else None)

    def _rough_density_terms(
        self, value: Array, x: Array, coords: Array, free: Free
    ) -> DensityTerms:
        """Three-point rules: scores to 1e-8, enough for simulated samples, at 40% of the cost."""
        # One step for a whole sample, which its extreme values limit.
        extremes = np.array([x.min(axis=0), x.max(axis=0)])
        steps = self.steps(extremes, coords, free).min(axis=1, keepdims=True) / 4

        def at(sign: int, *slots: int) -> Array:
            shifted = np.array([np.broadcast_to(row, steps.shape[1:]) for row in coords])
            for slot in slots:
                shifted[free[slot]] += sign * steps[slot]
            return self.log_density(x, shifted)

        slots = range(len(free))
        ahead, behind = (np.array([at(sign, slot) for slot in slots]) - value for sign in (1, -1))

        def hessian(weights: Array) -> Array:
            matrix = np.empty((len(free), len(free), value.shape[-1]))
            for i, j in combinations_with_replacement(slots, 2):
                second = (
                    ahead[i] + behind[i] if i == j else at(1, i, j) - value - ahead[i] - ahead[j]
                )
                matrix[i, j] = matrix[j, i] = weighted_sum(weights, second / (steps[i] * steps[j]))
            return matrix

        return DensityTerms(value, (ahead - behind) / (2 * steps), hessian)

    def _derivatives(
        self, function: Callable[[Array], Array], centre: Array, x: Array, coords: Array, free: Free
    ) -> tuple[Array, Hessian | None]:
        """Five-point rules along each coordinate and, for the Hessian, along each pair at once."""
        if not free:
            return np.empty((0, *centre.shape)), None
        steps, size = self.steps(x, coords, free), len(free)
        steps = steps.reshape(size, *(1,) * (centre.ndim + 1 - steps.ndim), *steps.shape[1:])
        offsets = differences.OFFSETS.reshape(-1, *(1,) * centre.ndim)

        def along(directions: list[tuple[int, ...]]) -> Array:
            shape = np.broadcast_shapes(coords.shape[1:], steps.shape[1:])
            shifted = np.empty((len(coords), len(offsets), len(directions), *shape))
            for row, values in enumerate(coords):
                shifted[row] = values
            for place, slots in enumerate(directions):
                for slot in slots:
                    shifted[free[slot], :, place] += offsets * steps[slot]
            return function(shifted)

        single = along([(slot,) for slot in range(size)])

        def hessian(weights: Array) -> Array:
            own = differences.second_derivative(single, centre, 1.0)
            pairs = list(combinations(range(size), 2))
            rows = [weighted_sum(weights, second) for second in own / steps**2]
            matrix = np.empty((size, size, *rows[0].shape))
            matrix[range(size), range(size)] = rows
            if pairs:
                joint = differences.second_derivative(along(list(pairs)), centre, 1.0)
                for (i, j), both in zip(pairs, joint, strict=True):
                    cross = (both - own[i] - own[j]) / (2 * steps[i] * steps[j])
                    matrix[i, j] = matrix[j, i] = weighted_sum(weights, cross)
            return matrix

        return differences.first_derivative(single, steps), hessian
