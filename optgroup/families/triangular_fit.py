"""The maximum-likelihood estimate of a triangular law from exact values.

The likelihood has a local maximum with the mode on almost every central value, so no climb from
a start will do. Every value is tried as the mode on a grid of ends, and the best few are refined.
Arrays are shaped (value, data set), or (value, candidate, data set).
"""

import numpy as np

from optgroup.arrays import Array
from optgroup.families.law import Free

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
