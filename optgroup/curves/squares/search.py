"""The best fit of one curve: several starts, and the reason when none gives an estimate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.models.parameters import confounded, in_words, inseparable
from optgroup.curves.squares.solving import Curve, Squares, descend, held_by_bounds
from optgroup.errors import EstimationError
from optgroup.solver import Solution, Status
from optgroup.solver.starts import DISTINCT, TIE, Runs, best_run, improves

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
