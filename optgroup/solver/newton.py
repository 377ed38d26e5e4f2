"""Reweighted least-squares steps with a safeguard on the objective; and equations solved by them.

A problem supplies its objective, the gradient, and a curvature matrix. With the curvature
J^T V^-1 J the step is Fisher scoring, which is also probit analysis, Cramer's modified minimum
chi-square and IWLS (Moore and Zeigler; Dembinski et al.). With the Hessian it is Newton's step.
Objectives are per observation, so the tolerances do not depend on the sample size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from optgroup.arrays import Array
from optgroup.differences import hessian_from_gradient
from optgroup.solver.bounds import Box, bounded_step
from optgroup.solver.matrices import diagonal, positive_inverse, times

Rows = slice | Array
# Takes the numbers of some columns of the start, and their new points and values.
Trace = Callable[[Array, Array, Array], object]

# The squared length of the remaining step, in standard deviations of one observation's estimate.
_TOLERANCE = 1e-16
_NOISY_TOLERANCE = 1e-10
MAX_ITERATIONS = 300
_PATIENCE = 10


class Status:
    """Plain integers, which NumPy compares many times faster than members of an enum."""

    CONVERGED = 0
    FLAT = 1  # the objective levels off with no single minimum
    STALLED = 2  # no step helps, though the gradient is not zero
    UNFINISHED = 3
    NO_START = 4  # the objective is not finite at the start


class Evaluation(NamedTuple):
    value: Array
    gradient: Array
    curvature: Array
    exact: bool  # whether the curvature is the Hessian itself

    @classmethod
    def joined(cls, blocks: Sequence["Evaluation"]) -> "Evaluation":
        """The evaluations of parts of a batch, side by side."""
        *arrays, exact = zip(*blocks, strict=True)
        value, gradient, curvature = (np.concatenate(parts, axis=-1) for parts in arrays)
        return cls(value, gradient, curvature, all(exact))

    def columns(self, chosen: Array) -> "Evaluation":
        return Evaluation(
            self.value[chosen], self.gradient[:, chosen], self.curvature[..., chosen], self.exact
        )


class Problem(Protocol):
    """A batch of objectives. `rows` says which members of the batch `point`'s columns are for."""

    def evaluate(self, point: Array, rows: Rows) -> Evaluation: ...

    def units(self, point: Array, rows: Rows) -> Array:
        """For each coordinate, the size of a large change."""


class Solution(NamedTuple):
    point: Array
    value: Array
    inverse: Array  # of the Hessian
    status: Array

    def update(self, rows: Array, other: "Solution", chosen: Rows = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., rows] = theirs[..., chosen]


def minimize(
    problem: Problem,
    start: Array,
    rows: Array | None = None,
    *,
    scoring_steps: int = 2,
    bounds: tuple[Array, Array] | None = None,
    trace: Trace | None = None,
    hessian: Callable[[Array, Rows], Array] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = _TOLERANCE,
) -> Solution:
    """Minimize from each column of `start`. Convergence is judged by the gradient at the answer.

    Scoring converges slowly when a model fits badly, so after `scoring_steps` steps a curvature
    that is not exact is replaced by `hessian(point, rows)`, or by a numerical Hessian.

    `bounds` is (lower, upper), each shaped (coordinate,) or like `start`. The problem is never
    evaluated outside them. A coordinate that a bound stops ends exactly on it, its gradient may
    point outwards, and its row and column of the solution's `inverse` are zero.

    `trace(columns, points, values)` is called with the start and after each accepted step.
    """
    box = None if bounds is None else Box.around(start, bounds)
    if box is not None:
        start = box.clip(start)
    size, batch = start.shape
    solution = Solution(
        np.empty(start.shape), np.empty(batch), np.empty((size, size, batch)), np.empty(batch, int)
    )
    active, point = np.arange(batch), start
    members: Rows = slice(None) if rows is None else rows
    stride = np.ones(batch)
    radius, checked = 2 * stride, np.inf * stride
    current, hessian_known = problem.evaluate(point, members), False
    advancing = batch > 0 and np.maximum.reduce(current.value) < np.inf
    if trace is not None:
        trace(active, point, current.value)

    def with_hessian(evaluation: Evaluation, at: Array) -> Evaluation:
        if hessian is None:
            matrix = _numerical_hessian(problem, evaluation.curvature, at, members, box)
        else:
            matrix = hessian(at, members)
        usable = np.isfinite(matrix).all(axis=(0, 1))
        return evaluation._replace(curvature=np.where(usable, matrix, evaluation.curvature))

    # The last iteration may be repeated, to judge its point by the Hessian.
    for iteration in range(max_iterations + 2):
        units = problem.units(point, members)
        if box is None:
            inverse, least = positive_inverse(current.curvature)
            step = -times(inverse, current.gradient)
        else:
            bounded = bounded_step(current.gradient, current.curvature, point, box)
            step, _, inverse, least = bounded
        decrement = -np.add.reduce(step * current.gradient)
        length = np.maximum.reduce(np.abs(step / units))
        fraction = np.minimum(stride, radius / length)
        # While every member is plainly on its way, the tests for an end can wait.
        finished = 0
        if not (advancing and iteration < _PATIENCE and np.minimum.reduce(decrement) > tolerance):
            settled = (decrement < tolerance) & ((length < 1e-5) | (decrement < 1e-2 * _TOLERANCE))
            # A step too small to change the point, or a gradient that is not a number.
            stuck = ~np.logical_or.reduce(
                np.abs(fraction * step) > 1e-15 * np.abs(point) + 1e-13 * units
            )
            if iteration and iteration % _PATIENCE == 0:
                # Long steps that gain nothing are a drift along a plateau, in rounding noise.
                idle = checked[active] - current.value < 1e-9 * np.abs(current.value)
                stuck |= idle & (length > 1e-3)
                checked[active] = current.value
            done = settled | stuck | ~(current.value < np.inf) | (iteration >= max_iterations)
            finished = int(np.count_nonzero(done))
        if finished:
            if not (current.exact or hessian_known):
                current, hessian_known = with_hessian(current, point), True
                continue
            spread = (diagonal(inverse) / units**2).max(axis=0)
            isolated = (
                (least > (1e-12 if current.exact else 1e-9)) & (length < 1e-3) & (spread < 1e13)
            )
            status = np.where(stuck, Status.STALLED, Status.UNFINISHED)
            level = decrement < np.where(settled | stuck, _NOISY_TOLERANCE, 1e-2 * _NOISY_TOLERANCE)
            status[level] = np.where(isolated, Status.CONVERGED, Status.FLAT)[level]
            status[~(current.value < np.inf)] = Status.NO_START
            final = np.where(settled & isolated, point + step, point)
            if box is not None:
                final = bounded.landed(final, box, status == Status.CONVERGED)
            if finished == batch:
                return Solution(final, current.value, inverse, status)
            solution.update(active[done], Solution(final, current.value, inverse, status), done)
            if finished == len(done):
                break
            going = ~done
            active, current = active[going], current.columns(going)
            members = active if rows is None else rows[active]
            point, step = point[:, going], step[:, going]
            decrement, length, fraction = decrement[going], length[going], fraction[going]
            radius, stride = radius[going], stride[going]
            if box is not None:
                box, bounded = box.columns(going), bounded.columns(going)

        trial = point + fraction * step
        if box is not None:
            trial = bounded.landed(trial, box, fraction >= 1)
        outcome = problem.evaluate(trial, members)
        if not outcome.exact and iteration >= scoring_steps:
            outcome, hessian_known = with_hessian(outcome, trial), True
        gain = current.value - outcome.value
        # Near the answer the gain is lost in rounding, and the gradient has to judge.
        slope = np.add.reduce(outcome.gradient * step)
        better = (gain > 0) & np.isfinite(slope)
        advancing = np.count_nonzero(better) == len(better)
        if not advancing:
            better |= (gain > -1e-13 * (1 + np.abs(current.value))) & (np.abs(slope) < decrement)
        if trace is not None and better.any():
            trace(active[better], trial[:, better], outcome.value[better])
        # An exponential tail is descended in equal steps unless they are lengthened.
        far = better & (decrement > 1.0)
        if np.count_nonzero(far):
            far &= slope < -0.25 * decrement / stride**2
        stride = np.where(far, 2 * stride, 1.0)
        if advancing:
            point, current = trial, outcome
            radius = np.maximum(radius, 2 * fraction * length)
        else:
            point = np.where(better, trial, point)
            pairs = zip(outcome[:3], current[:3], strict=True)
            value, gradient, curvature = (np.where(better, new, old) for new, old in pairs)
            current = Evaluation(value, gradient, curvature, current.exact and outcome.exact)
            radius = np.where(
                better, np.maximum(radius, 2 * fraction * length), fraction * length / 4
            )
    return solution


def _numerical_hessian(
    problem: Problem, curvature: Array, point: Array, rows: Rows, box: Box | None
) -> Array:
    units = problem.units(point, rows)
    steps = 1e-4 * np.fmin(units, 1 / np.sqrt(np.abs(diagonal(curvature))))
    return hessian_from_gradient(lambda at: problem.evaluate(at, rows).gradient, point, steps, box)


# Gives the residuals (equation, batch) and their derivatives (unknown, equation, batch).
Residuals = Callable[[Array, Rows], tuple[Array, Array]]


@dataclass(frozen=True)
class _Squares:
    residuals: Residuals
    unit_sizes: Callable[[Array, Rows], Array]

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        residual, slopes = self.residuals(point, rows)
        curvature = np.einsum("ikb,jkb->ijb", slopes, slopes)
        # At a root, the Gauss-Newton curvature is the Hessian.
        return Evaluation((residual**2).sum(0) / 2, (slopes * residual).sum(1), curvature, True)

    def units(self, point: Array, rows: Rows) -> Array:
        return self.unit_sizes(point, rows)


def solve_equations(
    residuals: Residuals, units: Callable[[Array, Rows], Array], start: Array
) -> Array:
    """The root from each start, or NaN where there is none."""
    solution = minimize(_Squares(residuals, units), start)
    return np.where(
        (solution.status == Status.CONVERGED) & (solution.value < 1e-10), solution.point, np.nan
    )
