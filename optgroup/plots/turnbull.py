"""The distribution that fits censored data best with no family assumed (Turnbull, 1976)."""

from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data.grouped import Windows

_TOLERANCE = 1e-7
# The most steps, and the most steps times observations.
_STEPS, _WORK = 20_000, 2e8


class Steps(NamedTuple):
    """The CDF rises to `cdf` somewhere in each (lower, upper], and is flat between them."""

    lower: Array
    upper: Array
    cdf: Array
    converged: bool


def turnbull(lower: Array, upper: Array, counts: Array, windows: Windows | None = None) -> Steps:
    """For exact values this is the empirical CDF, and with right censoring Kaplan and Meier's.

    With a window for each row, it is the CDF of the values that some window could show.

    >>> found = turnbull(np.array([1.0, 2, 3]), np.array([1, np.inf, 3]), np.ones(3))
    >>> found.upper.tolist(), found.cdf.round(4).tolist()
    ([1.0, 3.0], [0.3333, 1.0])
    """
    used, shares = counts > 0, counts[counts > 0] / counts.sum()
    ends = np.array(np.broadcast_arrays(lower, upper, *windows or ()))[:, used]
    if windows:
        ends[:2] = np.clip(ends[:2], *ends[2:])
    # Slot 2k is the k-th point, and slot 2k + 1 the gap above it.
    points, places = np.unique(ends, return_inverse=True)
    slots = 2 * places.reshape(ends.shape)
    first, last = slots[0] + (ends[0] < ends[1]), slots[1]
    starts, stops = np.unique(first), np.unique(last)
    if windows:
        # Mass also gains by lying just outside a window.
        opens, closes = np.minimum(slots[2] + 1, first), slots[3]
        starts = np.union1d(starts, closes[closes < stops[-1]] + 1)
        stops = np.union1d(stops, opens - 1)
    # Mass lies only where a start is followed by an end with no other start between.
    closing = stops[np.searchsorted(stops, starts)]
    innermost = closing < np.append(starts[1:], np.inf)
    starts, stops = starts[innermost], closing[innermost]
    observed = np.searchsorted(starts, first), np.searchsorted(stops, last, "right")
    if windows:
        visible = np.searchsorted(starts, opens), np.searchsorted(stops, closes, "right")

    possible = _covering(*observed, np.ones(len(shares)), len(starts)) > 0
    mass, converged = possible / possible.sum(), False
    for _ in range(int(np.clip(_WORK / len(shares), 100, _STEPS))):
        slope = _slope(*observed, shares, mass)
        if windows:
            slope = np.where(possible, slope / _slope(*visible, shares, mass), 0.0)
        if not np.isfinite(slope).all():
            break
        mass *= slope
        # Without windows, the mean log-likelihood is within max(slope) - 1 of its maximum.
        if converged := bool(slope.max() < 1 + _TOLERANCE + 1e-9 * len(shares)):
            break
    return Steps(points[starts // 2], points[stops // 2], np.cumsum(mass) / mass.sum(), converged)


def _slope(begin: Array, end: Array, shares: Array, mass: Array) -> Array:
    """The derivative by each mass of the mean log-probability of the ranges [begin, end)."""
    cdf = np.append(0.0, np.cumsum(mass))
    return _covering(begin, end, shares / (cdf[end] - cdf[begin]), len(mass))


def _covering(begin: Array, end: Array, weights: Array, size: int) -> Array:
    """For each place, the total weight of the ranges that cover it."""
    changes = np.bincount(begin, weights, size + 1) - np.bincount(end, weights, size + 1)
    return np.cumsum(changes)[:-1]
