"""Exact or overlapping observations, which have no classes: their CDF, against fitted ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.data.grouped import Windows
from optgroup.errors import InputError
from optgroup.plots import style
from optgroup.plots.scales import Member, beyond, scale_for, view_of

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


# Steps lower than a pixel are merged, so that a large sample makes a small file.
_LEVELS = 4000


def draw_empirical(
    ax: Axes,
    title: str,
    lower: Array,
    upper: Array,
    counts: Array,
    fits: Mapping[str, Member],
    windows: Windows | None = None,
) -> None:
    """`windows` are those of the rows, where they differ."""
    seen = np.append(lower[counts > 0], upper[counts > 0])
    if not (seen := seen[np.isfinite(seen)]).size:
        raise InputError("no observation has a finite end, so there is nothing to draw")
    steps = _thinned(turnbull(lower, upper, counts, windows))
    rises = np.searchsorted(steps.cdf, [0.25, 0.5, 0.75])
    first, median, third = np.clip(steps.upper[rises], seen.min(), seen.max())
    scale = scale_for(seen, median)
    if scale.logarithmic and (upper[counts > 0] == 0).any():
        scale = scale._replace(logarithmic=False)
    ends = scale.widened(view_of(seen, np.array([first, third]), scale, 12), 0.05)

    left, right = np.clip(steps.lower, *ends), np.clip(steps.upper, *ends)
    before, wide = np.append(0.0, steps.cdf[:-1]), steps.lower < steps.upper
    # The line breaks where the data do not say how the CDF rises, and a box stands there.
    x = np.column_stack([left, left, right]).ravel()
    y = np.column_stack([before, np.where(wide, np.nan, before), steps.cdf]).ravel()
    stairs = style.line(
        ax, np.r_[ends[0], x, ends[1]], np.r_[0, y, 1], "observed", color=style.INK, linewidth=1.1
    )
    name = "Turnbull estimate" if windows or (lower < upper).any() else "Observed"
    name += " (not converged)" * (not steps.converged)
    key: style.Key = [(stairs, f"{name}, n = {counts.sum():.10g}")]
    if (boxed := wide & (steps.cdf - before > 1e-4)).any():
        boxes = ax.bar(
            left[boxed],
            (steps.cdf - before)[boxed],
            (right - left)[boxed],
            before[boxed],
            align="edge",
            facecolor=style.BAR,
            edgecolor=style.EDGE,
            linewidth=0.5,
            gid="undetermined",
        )
        key.append((boxes[0], "Rises somewhere in the box"))
    for index, (label, member) in enumerate(fits.items()):
        grid = member.grid(scale, ends)
        key.append((style.line(ax, grid, member.cdf(grid), "cdf", index, zorder=2.5), label))
    if fits:
        _differences(ax, steps, list(fits.values()), ends)
    scale.apply(ax, ends)
    ax.set_ylim(-0.02, 1.02)
    hidden = beyond(counts[(upper < ends[0]) | (lower > ends[1])].sum(), "observations")
    style.finish(ax, title, "Value" + hidden, "Cumulative probability", key)


def _thinned(steps: Steps) -> Steps:
    if len(steps.cdf) <= _LEVELS:
        return steps
    kept = np.diff(np.floor(steps.cdf * _LEVELS), prepend=-1) > 0
    kept[-1] = True
    return Steps(steps.lower[kept], steps.upper[kept], steps.cdf[kept], steps.converged)


def _differences(ax: Axes, steps: Steps, members: list[Member], ends: Array) -> None:
    """On both sides of each rise, where the data do determine the CDF."""
    x = np.column_stack([steps.lower, steps.upper]).ravel()
    observed = np.column_stack([np.append(0.0, steps.cdf[:-1]), steps.cdf]).ravel()
    shown = (x >= ends[0]) & (x <= ends[1])
    panel = style.panel_below(ax, "Observed\n− fitted")
    differences = [observed[shown] - member.cdf(x[shown]) for member in members]
    for index, difference in enumerate(differences):
        style.line(panel, x[shown], difference, "residuals", index, linewidth=1)
    style.centre_on_zero(panel, differences)
