"""Probabilities of intervals, and their derivatives."""

from dataclasses import dataclass

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.law import Free, Hessian, Law

Index = slice | Array
# Which points are the lower and the upper ends of the intervals.
Ends = tuple[Index, Index]
CONSECUTIVE: Ends = (slice(None, -1), slice(1, None))

_UNDERFLOW = 1e-280
# An interval with less than this share of its tail would lose too many digits in a difference.
_NARROW = 1e-5


@dataclass(frozen=True)
class Cells:
    probability: Array
    log_probability: Array
    score: Array  # the gradient of the log probability, a row for each free coordinate
    # Sums weights times (second derivatives of the probability) / probability.
    hessian: Hessian | None

    def information(self, weights: Array | None = None) -> Array:
        """The grouped Fisher information, or the sum of score products under other weights."""
        return outer_sum(self.score, self.probability if weights is None else weights)


def outer_sum(vectors: Array, weights: Array) -> Array:
    """The sum over k of weights[k] vectors[:, k] vectors[:, k]^T, for each data set."""
    return np.einsum("ik...,jk...->ij...", vectors * weights, vectors)


def between(cdf: Array, sf: Array, ends: Ends = CONSECUTIVE) -> Array:
    """Interval probabilities, each from the nearer tail."""
    lower, upper = ends
    return np.where(cdf[lower] < 0.5, cdf[upper] - cdf[lower], sf[lower] - sf[upper])


def cells(
    law: Law,
    points: Array,
    coords: Array,
    free: Free = (),
    ends: Ends = CONSECUTIVE,
    needed: Array | None = None,
) -> Cells:
    """The intervals between `points`, which run along the first axis.

    Where `needed` is given and is 0, a vanishing probability has its log and score set to 0.
    """
    lower, upper = ends
    if free:
        cdf, sf, gradient, point_hessian = law.tail_terms(points, coords, free)
    else:
        cdf, sf = law.tails(points, coords)
        gradient, point_hessian = np.empty((0, *cdf.shape)), None
    probability = divisor = between(cdf, sf, ends)
    delicate = None
    if not np.minimum.reduce(probability, None, initial=1.0) > _NARROW:
        tail = np.minimum(cdf[upper], sf[lower])
        delicate = probability < np.maximum(_NARROW * tail, _UNDERFLOW)
        divisor = np.where(delicate, 1.0, probability)
        if needed is not None:
            delicate &= needed > 0
    log_probability = np.log(divisor)
    score = gradient[:, upper] - gradient[:, lower]
    score /= divisor

    if delicate is not None and delicate.any():
        spread = np.broadcast_to(points, cdf.shape)
        a, b = spread[lower][delicate], spread[upper][delicate]
        local = np.array([np.broadcast_to(row, delicate.shape)[delicate] for row in coords])
        log_probability[delicate] = _log_probability(law, a, b, local)
        probability[delicate] = np.exp(log_probability[delicate])
        if free:
            steps = np.fmin(law.steps(a, local, free), law.steps(b, local, free))
            slopes = differences.gradient(
                lambda shifted: _log_probability(law, a, b, shifted), local, free, steps, 1
            )
            score[:, delicate] = np.where(np.isfinite(slopes), slopes, 0.0)
        if (log_probability[delicate] > -np.inf).any():
            point_hessian = None
    if point_hessian is None:
        return Cells(probability, log_probability, score, None)

    def hessian(weights: Array) -> Array:
        ratios, at_points = weights / divisor, np.zeros(cdf.shape)
        if isinstance(lower, slice) and isinstance(upper, slice):
            at_points[upper] = ratios
            at_points[lower] -= ratios
        else:
            np.add.at(at_points, np.asarray(upper), ratios)
            np.subtract.at(at_points, np.asarray(lower), ratios)
        return point_hessian(at_points)

    return Cells(probability, log_probability, score, hessian)


def _log_probability(law: Law, lower: Array, upper: Array, coords: Array) -> Array:
    """log P(lower, upper] for intervals that are very far out or very narrow."""
    (cdf_a, sf_a), (cdf_b, sf_b) = law.log_tails(lower, coords), law.log_tails(upper, coords)
    left = cdf_a < sf_b
    outer, inner = np.where(left, cdf_b, sf_a), np.where(left, cdf_a, sf_b)
    share = -np.expm1(inner - outer)
    value = outer + np.log(share)
    narrow = share < _NARROW
    if law.discrete:
        first, count = np.floor(lower) + 1, np.floor(upper) - np.floor(lower)
        # Each number gets its share of the nodes, which is exact for a class of up to six.
        places = np.floor(count * ((np.arange(60) + 0.5) / 60).reshape(-1, *(1,) * value.ndim))
        total = np.logaddexp.reduce(law.log_density(first + places, coords), axis=0)
        value = np.where(narrow | (count <= 6), total + np.log(count / 60), value)
    elif narrow.any():
        middle, width = (lower + upper) / 2, upper - lower
        nodes = (law.log_density(middle + side * width / 12**0.5, coords) for side in (-1, 1))
        value = np.where(narrow, np.logaddexp(*nodes) + np.log(width / 2), value)
    return np.where(outer == -np.inf, -np.inf, value)
