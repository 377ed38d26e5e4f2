"""Laws known only through their values: steps, derivatives and starts are all found by trial.

Candidates are shaped (parameter, candidate, data set).
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array
from optgroup.compass import compass_move
from optgroup.families.inversion import invert
from optgroup.families.law import (
    DensityTerms,
    Free,
    Hessian,
    Law,
    ProbabilityPlot,
    TailTerms,
    weighted_line,
    weighted_sum,
)
from optgroup.families.ranges import Range

_KEPT = 4
_POINTS = 12


def search_starts(
    law: Law,
    plot: ProbabilityPlot,
    coords: Array,
    free: Free,
    location: int | None,
    scale: int | None,
) -> Array:
    """A few good starts. `location` and `scale` are the rows that have those roles, if any do."""
    plot = thinned_plot(plot)
    shapes = [row for row in free if row not in (location, scale)]
    batch = plot.x.shape[-1]
    if scale is None:
        candidates = _candidates_without_roles(law, plot, coords, free)
        return _refined_candidates(
            law, plot, best_candidates(law, plot, candidates, 3 * _KEPT), free
        )
    design = _quasi_random_points(len(shapes), min(16 * len(shapes) ** 2, 160) + 1)
    candidates = np.array(np.broadcast_to(coords[:, None], (len(coords), design.shape[1], batch)))
    for row, shares in zip(shapes, design, strict=True):
        # Denser near 0, and never on it, where a formula often has a special case.
        candidates[row] = 0.03 + 0.4 * np.sinh(6 * shares - 3)[:, None]
    _fit_location_scale(law, plot, candidates, free, location, scale)
    return best_candidates(law, plot, candidates, _KEPT)


def thinned_plot(plot: ProbabilityPlot) -> ProbabilityPlot:
    """A few of the used points, among them the first and the last."""
    x, cdf, weight = np.broadcast_arrays(*plot)
    if not len(x):
        return ProbabilityPlot(*np.full((3, 1, x.shape[1]), np.nan))
    used = (weight > 0) & np.isfinite(x)
    count = used.sum(axis=0)
    ranks = np.rint(np.linspace(0, 1, min(_POINTS, len(x)))[:, None] * np.maximum(count - 1, 0))
    chosen = np.take_along_axis(np.argsort(~used, axis=0, kind="stable"), ranks.astype(int), 0)
    x, cdf = (np.take_along_axis(values, chosen, 0) for values in (x, cdf))
    return ProbabilityPlot(x, cdf, cdf * (1 - cdf))


def _quasi_random_points(dimensions: int, count: int) -> Array:
    """Evenly spread points of the unit cube, from the multiples of square roots of primes."""
    primes = [n for n in range(2, 12 * dimensions) if all(n % k for k in range(2, n))]
    return (0.5 + np.sqrt(primes[:dimensions])[:, None] * np.arange(count)) % 1


def _fit_location_scale(
    law: Law, plot: ProbabilityPlot, candidates: Array, free: Free, location: int | None, scale: int
) -> None:
    """Give each shape the location and scale of a line through its quantile plot."""
    standard = candidates.copy()
    standard[[row for row in (location, scale) if row is not None]] = 0.0
    x, cdf, weight = (values[:, None] for values in plot)
    z = law.quantile(cdf, 1 - cdf, standard)
    x, weight = np.broadcast_to(x, z.shape), np.broadcast_to(weight, z.shape)
    lower, upper = law.support(standard)
    if location is not None and location in free:
        # Far quantiles of a heavy tail would otherwise decide the line alone.
        middle = len(z) // 2
        reach = np.abs(z - z[middle])
        weight = weight / (reach + reach.mean(axis=0) / 10 + np.median(reach, axis=0)) ** 2
        z_mean, x_mean, slope = weighted_line(z, x, np.where(np.isfinite(weight), weight, 1.0))
        size = np.exp(candidates[scale])
        if scale in free:
            needed = np.fmax(
                (x[0] - x_mean) / (lower - z_mean), (x[-1] - x_mean) / (upper - z_mean)
            )
            size = np.fmax(slope, 1.05 * needed)
            candidates[scale] = np.log(size)
        margin = 0.01 * (x[-1] - x[0])
        least, most = x[-1] + margin - size * upper, x[0] - margin - size * lower
        candidates[location] = np.clip(x_mean - size * z_mean, least, most)
    elif scale in free:
        x = x - (0.0 if location is None else candidates[location])
        logs = np.log(np.abs(x / z))
        size = np.exp(weighted_line(logs, logs, weight * np.minimum(np.abs(z), 1.0))[0])
        least = np.fmax(np.where(upper > 0, x[-1] / upper, 0), np.where(lower < 0, x[0] / lower, 0))
        most = np.fmin(
            np.where(lower > 0, x[0] / lower, np.inf), np.where(upper < 0, x[-1] / upper, np.inf)
        )
        candidates[scale] = np.log(np.clip(size, 1.02 * least, 0.98 * most))


def _logit_distance(law: Law, plot: ProbabilityPlot, candidates: Array) -> Array:
    """A distance between logits, which still tells the way when a candidate is far off."""
    x, cdf, weight = (values[:, None] for values in plot)
    below, above = law.log_tails(x, candidates)
    gaps = np.minimum(np.arcsinh(below - above - special.logit(cdf)) ** 2, 1e4)
    total = (weight * gaps).sum(axis=0)
    return np.where(np.isnan(total), np.inf, total)


def best_candidates(law: Law, plot: ProbabilityPlot, candidates: Array, count: int) -> Array:
    order = np.argsort(_logit_distance(law, plot, candidates), axis=0, kind="stable")
    return np.take_along_axis(candidates, order[None, :count], 1)


def _candidates_without_roles(law: Law, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
    """Combinations of the sizes that a parameter of unknown role could have."""
    design = _quasi_random_points(len(free), min(40 * 5 ** len(free), 4000))
    shape = (len(coords), design.shape[1], plot.x.shape[-1])
    candidates = np.array(np.broadcast_to(coords[:, None], shape))
    for row, shares in zip(free, design, strict=True):
        sizes = _plausible_coordinates(law.ranges[row], plot.x)
        candidates[row] = sizes[(shares * len(sizes)).astype(int)]
    return candidates


def _plausible_coordinates(limits: Range, x: Array) -> Array:
    """Coordinates for a shape, a location, a scale, a rate, a variance, an end, or their logs."""
    middle, spread, one = x[len(x) // 2], (x[-1] - x[0]) / 3, np.ones(x.shape[1:])
    size = np.where(middle == 0, 1.0, np.abs(middle))
    spread = np.where(spread > 0, spread, size)
    values = [one, 0.3 * one, 3 * one, middle, x[0] - spread / 4, x[-1] + spread / 4, x[0] * 0.9]
    values += [spread, 1 / spread, size / spread, spread / size, spread**2, spread**-2]
    values += [1 / size, size**-2, np.log(size), np.log(spread)]
    if limits.lower < 0:
        values += [0.05 * one, -0.3 * one, -one, -size / spread, -1 / spread, -np.log(size)]
    sizes = limits.coordinate(np.array(values))
    return np.where(np.isfinite(sizes), sizes, np.linspace(-3, 3, len(sizes))[:, None])


def _refined_candidates(law: Law, plot: ProbabilityPlot, candidates: Array, free: Free) -> Array:
    """The best candidates after a compass search on the distance between logits."""
    loss = partial(_logit_distance, law, plot)
    rows, value = list(free), loss(candidates)
    unbounded = [np.isinf([r.lower, r.upper]).all() for r in law.ranges]
    lengths = np.array(
        [np.abs(candidates[r]) / 4 if unbounded[r] else np.ones_like(value) for r in rows]
    )
    for _ in range(20):
        for slot, row in enumerate(rows):
            candidates, value, helped = compass_move(loss, candidates, value, row, lengths[slot])
            lengths[slot] *= np.where(helped, 2.0, 0.4)
    return best_candidates(law, plot, candidates, _KEPT)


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
