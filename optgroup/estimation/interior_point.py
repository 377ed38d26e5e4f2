"""Maximize a likelihood of sums of consecutive amounts, none of which may be negative.

The amounts are the hazards or the masses of Turnbull's estimate. The method is a primal-dual
interior point (Nocedal and Wright, 2006, chapter 19). In the cumulative amounts its Hessian is the
Laplacian of a graph with an edge for each row, so a product with it takes two cumulative sums, and
Newton's step is found by conjugate gradients. Here the batch is the first axis, along which the
problems join into one banded system.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from optgroup.arrays import Array

# The optimality conditions hold to this share of the slope, once negligible amounts are set to 0.
TOLERANCE = 1e-6
_LEAST_BARRIER = 1e-15
# A window with less mass than this is on its way to having none. Near 1e-8, rounding errors
# would stop it on the way.
_VANISHING = 1e-6
# The most full steps with one barrier. Its weights follow the amounts, so it may never settle.
_PATIENCE = 3
_ITERATIONS, _GRADIENT_STEPS, _HALVINGS, _WARM_UP = 150, 400, 30, 8
# The preconditioner is exact for ranges up to this long: in a batch, and for one problem.
_NARROW_BAND, _WIDE_BAND = 6, 48


@dataclass(frozen=True)
class Ranges:
    """The ranges [begin, end) among `size` places, each array of shape (batch, rows)."""

    begin: Array
    end: Array
    size: int

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """The ends as indices into a flattened array of shape (batch, size + 1)."""
        offset = (self.size + 1) * np.arange(len(self.begin))[:, None]
        return self.begin + offset, self.end + offset

    def sums(self, amounts: Array) -> Array:
        """The total of the amounts in each range."""
        cumulative = np.zeros((len(amounts), self.size + 1))
        np.cumsum(amounts, axis=1, out=cumulative[:, 1:])
        return cumulative.take(self.nodes[1]) - cumulative.take(self.nodes[0])

    def at_ends(self, weights: Array) -> tuple[Array, Array]:
        """The weight of the ranges that begin, and that end, at each node."""
        length = len(weights) * (self.size + 1)
        begun, ended = (np.bincount(n.ravel(), weights.ravel(), length) for n in self.nodes)
        return begun.reshape(-1, self.size + 1), ended.reshape(-1, self.size + 1)

    def covering(self, weights: Array) -> Array:
        """For each place, the total weight of the ranges that cover it."""
        begun, ended = self.at_ends(weights)
        return np.cumsum(begun - ended, axis=1)[:, :-1]


@dataclass(frozen=True)
class RangeLikelihood:
    """sum(weights * f(range sums)) + sum(singles * f(amounts) - cost * amounts).

    For hazards f(x) is log(1 - exp(-x)), and for masses it is log(x). A negative weight is that of
    a window of truncation.
    """

    ranges: Ranges
    weights: Array
    singles: Array
    cost: Array
    hazards: bool

    def _totals(self, amounts: Array) -> Array:
        return np.where(self.weights == 0, 1.0, self.ranges.sums(amounts))

    def _log(self, x: Array) -> Array:
        return np.log(-np.expm1(-x) if self.hazards else x)

    def _derivatives(self, x: Array, weights: Array) -> tuple[Array, Array]:
        first = np.where(weights == 0, 0.0, 1 / (np.expm1(x) if self.hazards else x))
        return weights * first, weights * first * (first + self.hazards)

    def value(self, amounts: Array) -> Array:
        own = np.where(self.singles > 0, self.singles * self._log(amounts), 0.0)
        shared = self.weights * self._log(self._totals(amounts))
        return shared.sum(axis=1) + (own - self.cost * amounts).sum(axis=1)

    def degenerate(self, amounts: Array) -> Array:
        """Whether the likelihood rises as a window loses all its mass, and has no maximum."""
        if self.hazards:
            return np.zeros((len(amounts), 1), bool)
        return ((self.weights < 0) & (self._totals(amounts) < _VANISHING)).any(1, keepdims=True)

    def steady(self, amounts: Array, previous: Array) -> Array:
        """Whether the windows keep their masses. The slope is small too while one drains away."""
        if self.hazards:
            return np.ones((len(amounts), 1), bool)
        change = np.abs(self._totals(amounts) / self._totals(previous) - 1)
        return ((self.weights >= 0) | (change < 1e-3)).all(axis=1, keepdims=True)

    def derivatives(self, amounts: Array) -> tuple[Array, Array, Array, Array]:
        """The slope as a gain less a loss, and the curvatures of the ranges and of the singles."""
        slope, curvature = self._derivatives(self._totals(amounts), self.weights)
        own_slope, own_curvature = self._derivatives(amounts, self.singles)
        gain, loss = own_slope + self.ranges.covering(np.maximum(slope, 0.0)), self.cost
        if not self.hazards:
            loss = loss - self.ranges.covering(np.minimum(slope, 0.0))
        return gain, loss, curvature, own_curvature


def maximize(problem: RangeLikelihood, start: Array) -> tuple[Array, Array]:
    """The amounts, and whether each problem meets the Karush-Kuhn-Tucker conditions.

    Every place needs a positive cost, and a single or a range that covers it.
    """
    amounts = previous = start
    for _ in range(_WARM_UP):
        gain, loss, _, _ = problem.derivatives(amounts)
        amounts = amounts * np.clip(gain / loss, 0.5, 2.0)
    barrier, slack = np.full((len(start), 1), 1e-2), None
    waited = np.zeros(barrier.shape)
    for _ in range(_ITERATIONS):
        gain, loss, curvature, own = problem.derivatives(amounts)
        diagonal = own + problem.ranges.covering(np.maximum(curvature, 0.0))
        # A change of one unit in an amount changes its slope by about the slope's own size.
        unit = gain / np.maximum(diagonal, 1e-15 * diagonal.max(axis=1, keepdims=True))
        pull = barrier * unit * gain / amounts
        slack = pull if slack is None else np.clip(slack, 1e-4 * pull, 1e4 * pull)
        vanishing = (amounts / unit < np.maximum(slack / gain, TOLERANCE / 4)) & (own == 0)
        error = np.maximum(np.abs(gain - loss + slack), np.abs(slack - pull) * amounts / unit)
        error = (error / gain).max(axis=1, keepdims=True)
        # With very many rows, rounding errors keep the slope from getting as small as usual.
        enough = np.where(waited >= _PATIENCE, 0.1, 1e-3) * TOLERANCE
        settled = (barrier <= _LEAST_BARRIER) & (error < enough)
        settled &= problem.steady(amounts, previous)
        settled &= (slack < 2 * pull).all(axis=1, keepdims=True)
        if (done := settled | ~np.isfinite(error) | problem.degenerate(amounts)).all():
            break
        onward = (error < np.maximum(10 * barrier, np.sqrt(barrier))) | (waited >= _PATIENCE)
        waited = np.where(onward & (barrier > _LEAST_BARRIER), 0, waited)
        shrink = np.maximum(np.where(onward, 0.05, 1.0), _LEAST_BARRIER / barrier)
        barrier, pull = np.maximum(barrier * shrink, _LEAST_BARRIER), pull * shrink
        slope = np.where(done, 0.0, gain - loss + pull)
        step = _newton_step(problem.ranges, curvature, own + slack / amounts, slope)
        change = pull - slack - slack / amounts * step
        length = _line_search(problem, amounts, step, pull * amounts)
        amounts = amounts + length * step
        # A step that the line search cut short must not pass for a steady one.
        previous = amounts - step
        waited = waited + (length > 0.9)
        slack = np.where(done, slack, slack + _longest(slack, change) * change)
    amounts = np.where(vanishing, 0.0, amounts)
    gain, loss, _, _ = problem.derivatives(amounts)
    excess = gain / loss - 1
    optimal = (np.where(amounts > 0, np.abs(excess), excess) < TOLERANCE).all(axis=1)
    exists = problem.steady(amounts, previous) & ~problem.degenerate(amounts)
    return amounts, optimal & exists[:, 0]


def _longest(values: Array, step: Array) -> Array:
    """The share of a step that keeps the values positive, with a margin."""
    return 0.995 / np.maximum((-step / values).max(axis=1, keepdims=True), 0.995)


def _line_search(problem: RangeLikelihood, amounts: Array, step: Array, barrier: Array) -> Array:
    def merit(point: Array) -> Array:
        return (problem.value(point) + (barrier * np.log(point)).sum(axis=1))[:, None]

    length, before = _longest(amounts, step), merit(amounts)
    noise = 1e-11 * (np.abs(before) + np.abs(problem.weights).sum(axis=1, keepdims=True))
    for _ in range(_HALVINGS):
        if not (worse := ~(merit(amounts + length * step) >= before - noise)).any():
            return length
        length = np.where(worse, length / 2, length)
    return np.where(worse, 0.0, length)


def _newton_step(ranges: Ranges, curvature: Array, own: Array, slope: Array) -> Array:
    """Preconditioned conjugate gradients, which stop where the curvature is not positive."""

    def dot(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->i", first, second)[:, None]

    solve = _preconditioner(ranges, np.maximum(curvature, 0.0), own)
    step, residual = np.zeros_like(slope), slope
    direction = solve(residual)
    size = dot(residual, direction)
    enough, going = 1e-5 * size, size > 0
    for count in range(_GRADIENT_STEPS):
        product = own * direction + ranges.covering(curvature * ranges.sums(direction))
        along = dot(direction, product)
        if count == 0:
            step = np.where(going & (along <= 0), direction, step)
        going &= along > 0
        length = np.where(going, size / along, 0.0)
        step, residual = step + length * direction, residual - length * product
        scaled = solve(residual)
        previous, size = size, dot(residual, scaled)
        going &= size > enough
        if not going.any():
            break
        direction = np.where(going, scaled + size / previous * direction, 0.0)
    return step


def _preconditioner(ranges: Ranges, curvature: Array, own: Array) -> Callable[[Array], Array]:
    """Solves with the band of the Hessian in the cumulative amounts."""
    batch, size = own.shape
    spans = ranges.end - ranges.begin
    # The node before the first amount is fixed at 0, so its edges add only to the diagonal.
    inner = (curvature > 0) & (ranges.begin > 0)
    inner &= spans <= (_WIDE_BAND if batch == 1 else _NARROW_BAND)
    width = int(spans[inner].max(initial=1)) + 1
    places = (ranges.begin - 1 + size * np.arange(batch)[:, None]) * width + spans
    band = np.bincount(places[inner], -curvature[inner], batch * size * width).astype(float)
    band = band.reshape(batch, size, width)
    band[:, :, 0] = own + np.add(*ranges.at_ends(curvature))[:, 1:]
    band[:, :-1, 0] += own[:, 1:]
    band[:, :-1, 1] -= own[:, 1:]
    # A problem that has failed must not spoil the factors of those after it.
    band[~np.isfinite(band).all(axis=(1, 2))] = np.eye(1, width)
    for margin in (1e-15, 1e-12, 1e-6):
        band[:, :, 0] *= 1 + margin
        factor, failed = lapack.dpbtrf(band.reshape(-1, width).T, lower=1)
        if not failed:
            break

    def solve(slope: Array) -> Array:
        right = slope.copy()
        right[:, :-1] -= slope[:, 1:]
        right[~np.isfinite(right)] = 0.0
        cumulative = lapack.dpbtrs(factor, right.ravel(), lower=1)[0].reshape(batch, size)
        return np.diff(cumulative, axis=1, prepend=0.0)

    return solve
