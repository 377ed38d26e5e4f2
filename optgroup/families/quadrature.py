"""Expectations over one member of a family, integrated on the logit of its CDF.

On that scale a tail that follows any power law decays geometrically. The part beyond the reach
of floating point can therefore be summed, and an integral that diverges is recognized.
A discrete law is summed over its values, and a mixture is taken one component at a time.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import Law

REACH = 36.0
_NODES, _WEIGHTS = special.roots_legendre(10)
_PANEL = 2.0
# A run of more whole numbers than this is summed as a polynomial through a few of them.
_LONGEST_RUN = 2000
# Halfway between larger whole numbers there is no floating-point number.
LARGEST_COUNT = 2.0**51


def points_at(law: Law, logits: Array, coords: Array) -> Array:
    """The quantiles whose CDF has these logits."""
    return law.quantile(special.expit(logits), special.expit(-logits), coords)


def logits_at(law: Law, x: Array, coords: Array) -> Array:
    cdf, sf = law.tails(x, coords)
    return np.log(cdf) - np.log(sf)


def usable_range(law: Law, coords: Array) -> tuple[float, float]:
    """The logits between which a member's quantiles can be computed and told apart."""
    logits = np.arange(-REACH, REACH + 1, _PANEL)
    x, (lower, upper) = points_at(law, logits, coords), law.support(coords)
    room = np.minimum(x - lower, upper - x)
    good = (np.abs(logits_at(law, x, coords) - logits) < 1e-6) & ~(room < 1e-8 * np.abs(x))
    good &= ~(room < 1e-290) & (np.abs(x) < 1e140)
    middle = len(logits) // 2
    below, above = np.cumprod(good[middle::-1]).sum(), np.cumprod(good[middle:]).sum()
    return -_PANEL * max(int(below) - 1, 0), _PANEL * max(int(above) - 1, 0)


def expectation(
    law: Law, coords: Array, function: Callable[[Array], Array], typical: Array | float = 0.0
) -> Array:
    """The mean of function(x), whose last axis runs over x. A divergent entry is infinite.

    A tail that is negligible beside an entry's `typical` size is not taken to diverge.
    """
    if parts := law.components(coords):
        means = [
            expectation(part.law, part.coords, function, typical)
            if part.law
            else function(np.array([part.atom]))[..., 0]
            for part in parts
        ]
        return np.sum([p.weight * m for p, m in zip(parts, means, strict=True) if p.weight], axis=0)
    if law.discrete:
        values, weights = _summation_rule(law, coords)
        return function(values) @ weights

    def panels(left: Array, right: Array) -> Array:
        half = (right - left)[:, None] / 2
        logits = (left[:, None] + half * (1 + _NODES)).ravel()
        values = function(points_at(law, logits, coords))
        values = values * (special.expit(logits) * special.expit(-logits))
        return (values.reshape(*values.shape[:-1], len(left), -1) * half) @ _WEIGHTS

    lowest, highest = usable_range(law, coords)
    kinks = logits_at(law, law.kinks(coords), coords)
    edges = np.union1d(np.arange(lowest, highest + 1, _PANEL), kinks[np.isfinite(kinks)])
    if len(edges) < 4:
        return np.full(function(points_at(law, np.zeros(1), coords)).shape[:-1], np.nan)
    left, right = edges[:-1], edges[1:]
    coarse = panels(left, right)
    size = np.maximum(np.abs(coarse).sum(axis=-1), typical)
    total = _tail_sum(coarse[..., ::-1], size) + _tail_sum(coarse, size)
    # Halve the panels that need it, as around a kink that the law does not declare.
    for _ in range(16):
        middle = (left + right) / 2
        first, second = np.split(panels(np.append(left, middle), np.append(middle, right)), 2, -1)
        error = np.abs(first + second - coarse) > 1e-9 * size[..., None]
        rough = error.reshape(-1, len(left)).any(axis=0) & (len(left) < 100)
        total = total + (first + second)[..., ~rough].sum(axis=-1)
        coarse = np.concatenate([first[..., rough], second[..., rough]], axis=-1)
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        if not rough.any():
            break
    return total + coarse.sum(axis=-1)


def _summation_rule(law: Law, coords: Array) -> tuple[Array, Array]:
    """Whole numbers and their weights: the probabilities, unless there are too many to list."""
    ends = points_at(law, np.array([-REACH, REACH]), coords)
    first, last = np.clip(ends, -LARGEST_COUNT, LARGEST_COUNT)
    edges = np.array([first, last + 1])
    if last - first >= _LONGEST_RUN:
        inner = points_at(law, np.arange(-REACH, REACH, 0.5), coords)
        # A power law is far from a polynomial unless the runs grow geometrically.
        doubling = first + np.rint(np.geomspace(1, last - first, 100))
        edges = np.unique(np.clip(np.concatenate([edges, inner, doubling]), *edges))
    starts, lengths = edges[:-1], np.diff(edges)
    long = lengths > _LONGEST_RUN
    runs = zip(starts[~long], lengths[~long], strict=True)
    listed = np.concatenate([[], *(start + np.arange(length) for start, length in runs)])
    # Gauss's nodes are moved to whole numbers, and get the weights that keep the rule exact.
    half = lengths[long, None] / 2
    centres = starts[long, None] - 0.5 + half
    nodes = np.rint(centres + half * _NODES)
    basis = np.polynomial.legendre.legvander((nodes - centres) / half, len(_NODES) - 1)
    widths = 2 * half * np.linalg.inv(basis)[:, 0]
    values = np.append(listed, nodes)
    weights = np.append(np.ones(len(listed)), widths) * np.exp(law.log_density(values, coords))
    return values[weights > 0], weights[weights > 0]


def _tail_sum(panels: Array, size: Array) -> Array:
    """The sum past the last panel, with Aitken's correction for a second, faster series."""
    last = _geometric_remainder(panels[..., -2], panels[..., -1], size)
    if panels.shape[-1] < 8:
        return last
    # The same sum, as it looks from one and from two panels further in.
    second, first = (
        _geometric_remainder(panels[..., -k - 2], panels[..., -k - 1], size)
        - panels[..., -k:].sum(axis=-1)
        for k in (1, 2)
    )
    ratio = (last - second) / (second - first)
    steady = (ratio > 0) & (ratio < 0.7)
    return np.where(steady, last + (last - second) * ratio / (1 - ratio), last)


def _geometric_remainder(inner: Array, outer: Array, size: Array) -> Array:
    """The sum of the panels past the last, as a geometric series."""
    ratio = outer / inner
    series = np.where(ratio < 0.995, outer * ratio / (1 - ratio), np.sign(outer) * np.inf)
    return np.where((np.abs(outer) < 1e-10 * size) | (ratio <= 0) | (outer == 0), 0.0, series)
