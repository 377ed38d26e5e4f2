"""Starting points for a mixture: each component is fitted to its own stretch of the data's CDF."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import Free, Law, ProbabilityPlot, Slot

_WITHIN = np.array([0.08, 0.25, 0.5, 0.75, 0.92])[:, None]
_STARTS_PER_FAMILY = 16
# Narrow stretches, as (from, to), at which a small component is tried.
_NARROW = np.array(
    [(a, a + 0.04) for a in np.linspace(0, 0.96, 25)]
    + [(a, a + 0.2) for a in np.linspace(0, 0.8, 7)]
    + [(0.0, 0.01), (0.99, 1.0), (0.0, 1.0)]
).T


def spread_starts(slots: Sequence[Slot], plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
    """Components side by side, or one of them over all the data; (parameter, start, data set)."""
    families = [j for j, slot in enumerate(slots) if slot.law]
    size = len(families)
    count = 4 if size == 1 else _STARTS_PER_FAMILY * size
    # A fixed seed makes this one design, and the fit repeatable.
    rng = np.random.default_rng(0)
    shares = 0.02 + rng.dirichlet(np.full(size, 1.2), count).T
    shares[:, 0] = 1
    shares /= shares.sum(axis=0)
    upper = np.cumsum(shares, axis=0)
    lower = upper - shares
    for start in range(1, count):
        if start % 2:
            broad = rng.integers(size)
            lower[broad, start], upper[broad, start] = 0.0, 1.0
        if start > 1:
            order = rng.permutation(size)
            for values in (shares, lower, upper):
                values[:, start] = values[order, start]
    starts = np.array(np.broadcast_to(coords[:, None], (len(coords), count, plot.cdf.shape[-1])))
    weights = np.resize([0.1, 0.5, 0.02, 2.0], count) + np.zeros((len(slots), 1))
    weights[families] = shares
    for j, first, last in zip(families, lower, upper, strict=True):
        _place(slots[j], starts, plot, first, last, free)
    set_weights(slots, starts, weights[..., None], free)
    return starts


def moved_starts(
    slots: Sequence[Slot], plot: ProbabilityPlot, coords: Array, weights: Array, free: Free
) -> Array:
    """A fit, (parameter, data set), with each family in turn moved to each narrow stretch."""
    blocks, count = [], _NARROW.shape[1]
    for j, slot in enumerate(slots):
        if slot.law:
            starts = np.repeat(coords[:, None], count, axis=1)
            _place(slot, starts, plot, _NARROW[0], _NARROW[1], free)
            shares = np.repeat(np.maximum(weights, 1e-3)[:, None], count, axis=1)
            share = np.minimum(np.diff(_NARROW, axis=0).T * 0.6, 0.15)
            shares[j] = (shares.sum(axis=0) - shares[j]) * share / (1 - share)
            set_weights(slots, starts, shares, free)
            blocks.append(starts)
    return np.concatenate(blocks, axis=1)


def set_weights(slots: Sequence[Slot], coords: Array, weights: Array, free: Free) -> None:
    """Share out, in the proportions of `weights`, what the known weights leave."""
    rest, total = 1.0, 0.0
    for slot, weight in zip(slots, weights, strict=True):
        if slot.weight is None or slot.weight in free:
            total = total + weight
        else:
            rest = rest - (special.expit(coords[slot.weight]) if slot.law else coords[slot.weight])
    for slot, weight in zip(slots, weights, strict=True):
        if slot.weight in free:
            share = weight * rest / total
            coords[slot.weight] = special.logit(share) if slot.law else share


def _place(
    slot: Slot, starts: Array, plot: ProbabilityPlot, lower: Array, upper: Array, free: Free
) -> None:
    """Fit the component of each start to the data between two cumulative shares."""
    law, own = slot.law, slot.own(free)
    if law is None or not own:
        return
    shares = lower + (upper - lower) * _WITHIN
    values, cdf, weight = np.broadcast_arrays(*plot)
    x = np.stack(
        [
            _quantiles(law, values[:, column], cdf[:, column], weight[:, column], shares)
            for column in range(starts.shape[-1])
        ],
        axis=-1,
    ).reshape(len(_WITHIN), -1)
    stretch = ProbabilityPlot(x, np.broadcast_to(_WITHIN, x.shape), np.ones(x.shape))
    found = law.starts(stretch, starts[slot.rows, 0, :1], own)[:, 0]
    rows = [slot.rows.start + row for row in own]
    starts[rows] = found[list(own)].reshape(len(own), *starts.shape[1:])


def _quantiles(law: Law, x: Array, cdf: Array, weight: Array, shares: Array) -> Array:
    """Quantiles of the plotted values that the law can give, spread out where they are tied."""
    used = (weight > 0) & (x > law.domain[0]) & (x < law.domain[1])
    x, first = np.unique(x[used], return_index=True)
    if not len(x):
        return np.full(shares.shape, np.nan)
    cdf = cdf[used][first]
    if len(x) == 1:
        return x[0] + (abs(x[0]) or 1.0) * (shares - 0.5)
    # The ends go on for one more step, but stay in the domain.
    least = max(2 * x[0] - x[1], (x[0] + law.domain[0]) / 2)
    most = min(2 * x[-1] - x[-2], (x[-1] + law.domain[1]) / 2)
    below = max(2 * cdf[0] - cdf[1], 0.0)
    return np.interp(below + (1 - below) * shares, [below, *cdf, 1.0], [least, *x, most])
