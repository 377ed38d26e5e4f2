"""Weighted least squares for a curve: the steps, several starts, and why none may give a fit.

A resample or a permutation of groups changes only how often each row counts, so it is one more
column of weights.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.families.ranges import Range
from optgroup.regression.parameters import Covariates, confounded, in_words, inseparable
from optgroup.regression.slopes import Measured
from optgroup.solver import Evaluation, Rows, Solution, Status, Trace, minimize
from optgroup.solver.bounds import Box, bounded_step
from optgroup.solver.matrices import diagonal
from optgroup.solver.starts import DISTINCT, TIE, Runs, best_run, improves

# A rough model is accepted this many standard errors short of the exact minimum.
_NEAR = 0.1


class Curve(Protocol):
    """A model at given x. A point has the coordinates of the free parameters' `ranges`."""

    label: str
    x: Covariates
    ranges: tuple[Range, ...]
    lower: Array
    upper: Array
    noise: float

    def values(self, point: Array) -> Array: ...

    def measure(self, point: Array) -> Measured: ...

    def units(self, point: Array) -> Array: ...

    def params(self, point: Array) -> dict[str, Any]: ...

    def at(self, x: object, point: Array, rows: int | None = None) -> "Curve":
        """The same model at other x, to be used near `point`."""

    def starts(self, y: Array, weights: Array) -> Array: ...

    def other_starts(self, y: Array, weights: Array, failed: bool) -> Array:
        """Those worth trying if the fit from `starts` is poor, or has `failed`. Perhaps none."""

    def calibrate(self, point: Array) -> None: ...

    def complaints(self, point: Array) -> list[str]: ...

    def advice(self, tried: Array, weights: Array) -> str:
        """What to do when no fit is found. It raises if the model itself is at fault."""


@dataclass(frozen=True)
class Squares:
    """Half the mean squared residual, over a variance that makes it free of units."""

    curve: Curve
    y: Array  # one column, with 0 for a missing value
    weights: Array  # each column sums to 1 / variance
    damped: bool = False
    gauss_newton: bool = True

    @classmethod
    def of(cls, curve: Curve, y: Array, weights: Array) -> "Squares":
        used = weights.any(axis=1)
        y, shares = np.where(used, y, 0.0)[:, None], weights / weights.sum(axis=0)
        overall = shares.mean(axis=1, keepdims=True)
        mean, size = np.sum(overall * y), np.sqrt(np.sum(overall * y**2))
        # The solver works to 1e-8 of this, which must not be far below the model's own error.
        spread = max(
            np.sqrt(np.sum(overall * (y - mean) ** 2)), 1e7 * max(curve.noise, 1e-16) * size
        )
        return cls(curve, y, shares / (spread or 1.0) ** 2)

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        values, slopes, units = self.curve.measure(point)
        weights = self.weights[:, rows]
        residuals, slopes = (np.where(weights > 0, part, 0.0) for part in (values - self.y, slopes))
        weighted, value = slopes * weights, (weights * residuals**2).sum(axis=0) / 2
        curvature = np.einsum("ikb,jkb->ijb", weighted, slopes)
        if self.damped:
            # Levenberg's damping, which fades with the residuals.
            curvature += np.eye(len(point))[..., None] * (0.1 * value / units**2)
        return Evaluation(value, (weighted * residuals).sum(axis=1), curvature, self.gauss_newton)

    def units(self, point: Array, rows: Rows) -> Array:
        return self.curve.units(point)

    def solve(self, start: Array, rows: Array, trace: Trace | None = None) -> Solution:
        limits = self.curve.lower, self.curve.upper
        bounds = limits if np.isfinite(limits).any() else None
        return minimize(self, start, rows, bounds=bounds, trace=trace)

    def shortfall(self, point: Array, rows: Array, count: float) -> Array:
        """The step that remains, in standard errors. NaN where the slopes fix no step."""
        value, gradient, curvature, _ = self.evaluate(point, rows)
        box = Box.around(point, (self.curve.lower, self.curve.upper))
        left = bounded_step(gradient, curvature, point, box)
        length = np.sqrt(np.abs((left.step * gradient).sum(axis=0)) * count / (2 * value))
        felt = (diagonal(curvature) * self.curve.units(point) ** 2 > 1e-7) | (left.side != 0)
        return np.where((left.least > 1e-12) & felt.all(axis=0), length, np.nan)


def descend(
    problem: Squares, start: Array, rows: Array, count: float, trace: Trace | None = None
) -> Solution:
    """Gauss-Newton steps, and Newton's where large residuals make those too slow."""
    solution = problem.solve(start, rows, trace)
    unsettled = np.flatnonzero(~np.isin(solution.status, [Status.CONVERGED, Status.NO_START]))
    if not unsettled.size:
        return solution
    # Noise in the model's values or slopes keeps the gradient from vanishing.
    left = problem.shortfall(solution.point[:, unsettled], rows[unsettled], count)
    near = left < np.where(solution.status[unsettled] == Status.STALLED, _NEAR, 1e-3)
    solution.status[unsettled[near]] = Status.CONVERGED
    slow = unsettled[np.isfinite(left) & (solution.status[unsettled] == Status.UNFINISHED)]
    if slow.size:
        relay = trace and (lambda columns, *rest: trace(slow[columns], *rest))
        newton = replace(problem, gauss_newton=False)
        solution.update(slow, newton.solve(solution.point[:, slow], rows[slow], relay))
    return solution


def refit(curve: Curve, y: Array, weights: Array, start: Array, count: float) -> Array:
    """The estimate for each column of weights from one start, or NaN where there is none."""
    batch = weights.shape[1]
    starts = np.repeat(start[:, None], batch, axis=1)
    solution = descend(Squares.of(curve, y, weights), starts, np.arange(batch), count)
    return np.where(solution.status == Status.CONVERGED, solution.point, np.nan)


def held_by_bounds(curve: Curve, point: Array) -> Array:
    return (point == curve.lower) | (point == curve.upper)


def inverse_normal_matrix(slopes: Array, weights: Array) -> Array:
    """(J' W J)^-1 from the singular values of J, which keeps the digits that J' W J would lose."""
    design = np.where(weights > 0, slopes * np.sqrt(weights), 0.0)
    lengths = np.linalg.norm(design, axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(design / lengths, full_matrices=False)
    root = axes / sizes / lengths
    return root @ root.T


# A fit that leaves more of the variation than this may be only a local minimum.
_POOR = 0.1


class SquaresOptimum(NamedTuple):
    point: Array
    path: Array  # the start and each accepted step, a column each
    shortfall: float


def best_fit(curve: Curve, y: Array, weights: Array, count: float, starts: Array) -> SquaresOptimum:
    """The best of the fits from several starts, with damped steps if plain ones fail."""
    paths: dict[int, list[Array]] = {}

    def run(starts: Array, first: int, damped: bool = False) -> Solution:
        def trace(columns: Array, points: Array, _: Array) -> None:
            for column, point in zip(columns, points.T, strict=True):
                path = paths.setdefault(first + column, [])
                if not path or (path[-1] != point).any():
                    path.append(point.copy())

        problem, rows = Squares.of(curve, y, weights[:, None]), np.zeros(starts.shape[1], int)
        if damped:
            starts = replace(problem, damped=True).solve(starts, rows, trace).point
        return descend(problem, starts, rows, count, trace)

    found, first = run(starts, 0), starts[:, :1]
    if found.status[_best_column(found)] != Status.CONVERGED:
        spare = np.hstack(
            [_perturbed_starts(curve, first), _rescaled_start(curve, y, weights, first)]
        )
        more = run(spare, starts.shape[1], damped=True)
        found = Solution(*(np.concatenate(both, axis=-1) for both in zip(found, more, strict=True)))
    best = _best_column(found)
    point, status, tried = found.point[:, best], found.status[best], len(found.value)
    least = _unexplained_share(curve, y, weights, point)
    failed = status != Status.CONVERGED or bool(_unidentified(curve, y, weights, point))
    if (failed or least > _POOR) and (others := curve.other_starts(y, weights, failed)).size:
        more = run(others, tried)
        leader = Runs(least, not failed)
        for column in np.flatnonzero(more.status == Status.CONVERGED):
            other = more.point[:, column]
            new = Runs(_unexplained_share(curve, y, weights, other), True)
            better = improves(new, leader, _tie(leader.value), DISTINCT * leader.value)
            if better and not _unidentified(curve, y, weights, other):
                best, point, status, leader = tried + int(column), other, Status.CONVERGED, new
    if status == Status.NO_START:
        raise EstimationError(
            f"the data, known and bounds suggest no start at which the {curve.label} model is "
            f"defined; {curve.advice(first, weights)}"
        )
    curve.calibrate(point)
    problem = Squares.of(curve, y, weights[:, None])
    if not (unidentified := _unidentified(curve, y, weights, point)):
        # Once more, with steps and tolerances that suit the answer rather than the start.
        found = run(point[:, None], best)
        point, status = found.point[:, 0], found.status[0]
        unidentified = _unidentified(curve, y, weights, point)
    if unidentified or status != Status.CONVERGED:
        advice = curve.advice(_perturbed_starts(curve, first), weights)
        raise EstimationError(f"{_failure_cause(curve, point, unidentified)}; {advice}")
    # An exact fit has no standard errors to fall short by.
    left = problem.shortfall(point[:, None], np.zeros(1, int), count)[0] * (found.value[0] > 1e-12)
    return SquaresOptimum(point=point, path=np.array(paths[best]).T, shortfall=float(left))


def _best_column(found: Solution) -> int:
    """The lowest, preferring among equals one that converged, and then the first."""
    runs = Runs.of(found)
    tie = _tie(runs.merit(0.0).min())
    return int(best_run(runs, 2 * tie, slack=tie))


def _tie(least: Array) -> float:
    """Relative, as a sum of squares can come as near to 0 as rounding allows."""
    return float(TIE * (least + TIE)) if np.isfinite(least) else 0.0


def _unexplained_share(curve: Curve, y: Array, weights: Array, point: Array) -> float:
    """1 - R-squared."""
    used = weights > 0
    y, weights, values = y[used], weights[used], curve.values(point[:, None])[used, 0]
    total = weights @ (y - np.average(y, weights=weights)) ** 2
    return float(weights @ (y - values) ** 2 / (total or 1.0))


def _perturbed_starts(curve: Curve, start: Array) -> Array:
    """The start and three near it: like terms with equal starts never part by themselves."""
    units = np.fmin(curve.units(start), np.where(start == 0, np.inf, np.abs(start)))
    shifts = 0.8 * np.sin(np.outer(2.4 * np.arange(len(start)) + 1, [0.0, 1.0, 2.0, 4.0]))
    return np.clip(start + units * shifts, curve.lower[:, None], curve.upper[:, None])


def _rescaled_start(curve: Curve, y: Array, weights: Array, start: Array) -> Array:
    """The start, with each parameter that has no effect there moved by the best power of ten."""
    used, powers = weights > 0, 10.0 ** np.array(sorted(range(-15, 16), key=abs))
    for row in range(len(start)):
        if curve.measure(start).slopes[row, used].any():
            continue
        trials = np.repeat(start, len(powers), axis=1)
        trials[row] = np.clip(trials[row] * powers, curve.lower[row], curve.upper[row])
        errors = weights[used] @ (curve.values(trials) - y[:, None])[used] ** 2
        start = trials[:, [np.argmin(np.where(np.isnan(errors), np.inf, errors))]]
    return start


def _unidentified(curve: Curve, y: Array, weights: Array, point: Array) -> list[str]:
    """The parameters that take part in a large change which the data would not notice."""
    problem, inside = Squares.of(curve, y, weights[:, None]), ~held_by_bounds(curve, point)
    _, slopes, units = curve.measure(point[:, None])
    effects = np.where(problem.weights > 0, slopes * units[:, None] * np.sqrt(problem.weights), 0)
    effects = effects[inside, :, 0]
    if not (inside.any() and np.isfinite(effects).all()):
        return []
    tolerance = max(1e-6, min(30 * curve.noise**0.8, 1e-4))
    least = tolerance * max(float(np.linalg.norm(effects, 2)), 0.1)
    involved = np.flatnonzero(inside)[confounded(effects, least, share=0.01)]
    return [curve.ranges[row].name for row in involved]


def _failure_cause(curve: Curve, point: Array, unidentified: list[str]) -> str:
    place = in_words(curve.params(point))
    if not unidentified:
        return f"the search for the least squares ended at {place} without finding a minimum"
    if len(unidentified) > 1:
        return f"{inseparable(unidentified)} at the best fit found, {place}"
    (name,) = unidentified
    return f"the data do not determine {name}: it has no effect on the best fit found, {place}"
