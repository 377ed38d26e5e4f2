"""Starting points for a law with no formula for them, ranked by how they fit the plot.

Candidates are shaped (parameter, candidate, data set).
"""

from functools import partial

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.compass import compass_move
from optgroup.families.law import Free, Law, ProbabilityPlot, weighted_line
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
    plot = _thinned_plot(plot)
    shapes = [row for row in free if row not in (location, scale)]
    batch = plot.x.shape[-1]
    if scale is None:
        candidates = _candidates_without_roles(law, plot, coords, free)
        return _refined_candidates(
            law, plot, _best_candidates(law, plot, candidates, 3 * _KEPT), free
        )
    design = _quasi_random_points(len(shapes), min(16 * len(shapes) ** 2, 160) + 1)
    candidates = np.array(np.broadcast_to(coords[:, None], (len(coords), design.shape[1], batch)))
    for row, shares in zip(shapes, design, strict=True):
        # Denser near 0, and never on it, where a formula often has a special case.
        candidates[row] = 0.03 + 0.4 * np.sinh(6 * shares - 3)[:, None]
    _fit_location_scale(law, plot, candidates, free, location, scale)
    return _best_candidates(law, plot, candidates, _KEPT)


def _thinned_plot(plot: ProbabilityPlot) -> ProbabilityPlot:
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


def _best_candidates(law: Law, plot: ProbabilityPlot, candidates: Array, count: int) -> Array:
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
    return _best_candidates(law, plot, candidates, _KEPT)
