"""Finding the minimum of a fit's objective with no starting values from the user."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optgroup.arrays import Array, reuse_memory
from optgroup.data.lazy import LazySample, cannot_be_lazy, over
from optgroup.data.ordering import order_statistics
from optgroup.errors import InputError
from optgroup.estimation.irregular import against_an_end, fit_at_ends, irregular
from optgroup.estimation.likelihood import Likelihood
from optgroup.estimation.mixture_search import mixture_optimum
from optgroup.estimation.observations import LazyObservations, Observations, joined, of_sample, pick
from optgroup.families import Model
from optgroup.solver import Solution, Status, minimize
from optgroup.solver.kinks import approach_kinks, settle_on_kink
from optgroup.solver.matrices import diagonal, positive_inverse
from optgroup.solver.starts import best_of_starts, retry
from optgroup.threads import mapped


def pilot_start(problem: Likelihood, solve: Callable[[Likelihood], Solution]) -> Array | None:
    """The estimate from the thinned values, which leaves the solver only a few passes to make."""
    model = problem.model
    pilot = solve(replace(problem, data=of_sample(problem.data.exact)))
    coords = model.filled(pilot.point)
    if np.isfinite(coords).all() and irregular(model.at(coords[:, 0])):
        raise _not_smooth_error(model)
    return coords if pilot.status[0] == Status.CONVERGED else None


def stand_in(sample: LazySample, model: Model) -> Array:
    """For a law with kinks, two values that have the same estimate as the whole sample."""
    pair = model.law.equivalent_pair(_LazyStatistics(sample), model.known)
    if pair is None:
        raise _not_smooth_error(model)
    return pair


@dataclass(frozen=True)
class _LazyStatistics:
    sample: LazySample

    def extremes(self) -> Array:
        return self.sample.extremes

    def median(self) -> float:
        middles = np.array([len(self.sample) + 1, len(self.sample) + 2]) // 2
        return float(order_statistics(self.sample, middles).mean())

    def mean_absolute_deviation(self, centre: float) -> float:
        return float(over(self.sample, partial(_total_distance, centre)) / len(self.sample))


def _total_distance(centre: float, values: Array) -> float:
    return float(np.abs(values - centre).sum())


def _not_smooth_error(model: Model) -> InputError:
    return cannot_be_lazy(
        f"the {model.law.name} likelihood is not smooth, so its maximum",
        "count the values with og.count and use that table",
    )


# Values in one block of a batch: enough to keep NumPy busy, few enough to stay in the cache.
_OPTIMUM_BLOCK = 50_000
# The spreads past which a minimum is suspect, and past which it may be only numerical noise.
_WIDE, _WIDEST = 1e4, 1e8
# How far, in units, a search among kinks is started again on each side of its first result.
_KINK_STARTS = np.array([0.03, 0.08, 0.2, 0.5, 1.0])
_LARGE_SAMPLE = 20_000


def find_optimum(problem: Likelihood, start: Array | None = None) -> Solution:
    """Minimize for each data set, from `start` (all coordinates) or else from the data."""
    width = max(_OPTIMUM_BLOCK // problem.data.length, 16)
    if problem.data.batch <= width:
        return _optimum_of_block(problem, start)
    reuse_memory()

    def solve(block: tuple[slice, Observations]) -> Solution:
        rows, part = block
        own = None if start is None else pick(start, rows)
        return _optimum_of_block(replace(problem, data=part), own)

    parts = mapped(solve, problem.data.blocks(width), problem.model.law.thread_safe)
    return Solution(*joined(parts))


def on_ridge(problem: Likelihood, solution: Solution) -> Array:
    """Where the likelihood only levels off toward its bound, as with two neighbouring classes."""
    rank = len(solution.point)
    if rank == 1:
        return np.False_
    spread = _largest_variance(problem, solution)
    vague = spread > _WIDE
    if np.count_nonzero(vague):
        lower, upper, counts = problem.data.bounds()
        seen = counts > 0
        # If every observation touches one point, a distribution with no spread fits best.
        touching = np.where(seen, lower, -np.inf).max(0) <= np.where(seen, upper, np.inf).min(0)
        vague &= touching | (seen.sum(axis=0) <= rank) & (spread > _WIDEST)
    return vague


def _largest_variance(problem: Likelihood, solution: Solution) -> Array:
    """One observation's variance, in units, for the coordinate that is least well determined."""
    units = problem.units(solution.point, slice(None))
    return (diagonal(solution.inverse) / units**2).max(axis=0)


def closed_form(model: Model, data: Observations) -> Array | None:
    """The MLE from a batch of exact values, where the family has a direct way to it."""
    if len(data.counts) or data.window is not None:
        return None
    parts = []
    for _, part in data.blocks(max(_OPTIMUM_BLOCK // data.length, 16)):
        exact = model.law.exact_estimate(
            part.exact, part.weights, model.coords[:, None], model.free
        )
        if exact is None:
            return None
        parts.append(exact)
    return np.concatenate(parts, axis=-1)


def _optimum_of_block(problem: Likelihood, start: Array | None) -> Solution:
    model, data = problem.model, problem.data
    if model.law.mixed:
        return mixture_optimum(problem, start)
    law, free, known = model.law, list(model.free), model.coords[:, None]
    plain = type(problem) is Likelihood and not len(data.counts) and data.window is None
    values, weights = data.exact, data.weights
    if isinstance(data, LazyObservations):
        if law.smooth:
            # The closed forms and the fit at an end would see only the glimpse.
            plain, start = False, pilot_start(problem, find_optimum) if start is None else start
        else:
            values, weights = stand_in(data.sample, model)[:, None], np.ones((2, 1))
    if plain:
        exact = law.exact_estimate(values, weights, known, model.free)
        if exact is not None:
            value, _, curvature, is_hessian = problem.evaluate(exact[free], slice(None))
            status = np.where(np.isfinite(value), Status.CONVERGED, Status.FLAT)
            inverse = positive_inverse(curvature)[0] if is_hessian else curvature * np.nan
            if not law.smooth:
                inverse[:] = np.nan
            return Solution(exact[free], value, inverse, status)

    if start is None:
        starts = law.starts(data.plot(), known, model.free)
        if model.guess is not None:
            guess = np.broadcast_to(
                law.coordinates(model.guess)[:, None, None], starts[:, :1].shape
            )
            starts = np.concatenate([starts, guess], axis=1)
    else:
        starts = np.broadcast_to(start, (len(start), data.batch))[:, None]
    solution = None
    if plain and law.black_box:
        solution = fit_at_ends(problem, starts[:, 0])
    if solution is None:
        return _search(problem, starts, start is not None)
    rows = np.flatnonzero(solution.status != Status.CONVERGED)
    if rows.size:
        solution.update(rows, _search(replace(problem, data=data.columns(rows)), starts[..., rows]))
    return solution


def _search(problem: Likelihood, starts: Array, near: bool = False) -> Solution:
    """From starts known to be `near`, a run that levels off is not tried again."""
    model, data = problem.model, problem.data
    law, free, known = model.law, list(model.free), model.coords[:, None]
    solve = partial(_minimize_likelihood, problem)
    if starts.shape[1] > 1 and data.length > _LARGE_SAMPLE and data.batch == 1 and data.is_sample:
        starts = _narrowed(problem, starts)
    if starts.shape[1] == 1:
        # Without a list of rows, the solver need not copy the data.
        solution = solve(starts[free, 0], None)
    else:
        solution = best_of_starts(solve, starts[free], np.arange(data.batch))
    (failed,) = (solution.status != Status.CONVERGED).nonzero()
    if not failed.size and law.smooth and not law.black_box:
        return solution
    if near and law.smooth:
        failed = failed[~np.isin(solution.status[failed], (Status.FLAT, Status.STALLED))]
    if problem.dense_kinks:
        failed = failed[solution.status[failed] == Status.NO_START]
    if failed.size:
        wide = data.columns(failed).wide_plot(law.domain[0])
        retry(solution, solve, law.starts(wide, known, model.free)[free], failed)

    by_value = replace(problem, differentiated=False)
    kinked = np.isin(solution.status, (Status.STALLED, Status.UNFINISHED))
    if not law.smooth and len(data.exact):
        kinked = solution.status != Status.NO_START
    if kinked.any() and not law.smooth:
        rows = np.flatnonzero(kinked)
        solution.update(rows, settle_on_kink(by_value, solution.point[:, rows], rows))
        if data.row_windows and not near:
            solution.update(rows, _best_kink(by_value, solution.point[:, rows], rows))
    elif law.black_box:
        against = against_an_end(problem, solution.point)
        solution.inverse[..., against] = np.nan
        rows = np.flatnonzero(kinked & against)
        if rows.size:
            solution.update(rows, settle_on_kink(by_value, solution.point[:, rows], rows))
            solution.status[rows[~against_an_end(problem, solution.point)[rows]]] = Status.STALLED
    return solution


def _narrowed(problem: Likelihood, starts: Array) -> Array:
    """One start for a large sample: the best run on its quantiles, from the least to the most."""
    model, ordered = problem.model, np.sort(problem.data.exact, axis=0)
    few = of_sample(ordered[np.linspace(0, len(ordered) - 1, _LARGE_SAMPLE // 5).astype(int)])
    solve = partial(_minimize_likelihood, Likelihood(model, few))
    pilot = best_of_starts(solve, starts[list(model.free)], np.zeros(1, int))
    return model.filled(pilot.point)[:, None] if pilot.status[0] == Status.CONVERGED else starts


def _best_kink(problem: Likelihood, point: Array, rows: Array) -> Solution:
    """Entry times put dips between the kinks, so that each kink near the best may be a peak."""
    moves = np.kron(np.eye(len(point)), _KINK_STARTS)
    moves = np.column_stack([np.zeros(len(point)), moves, -moves])
    starts = point[:, None] + moves[:, :, None] * problem.units(point, rows)[:, None]
    return best_of_starts(partial(settle_on_kink, problem), starts, rows)


def _minimize_likelihood(problem: Likelihood, starts: Array, rows: Array | None) -> Solution:
    if problem.dense_kinks:
        return approach_kinks(problem, starts, rows)
    solution = minimize(problem, starts, rows)
    if problem.model.law.black_box:
        vague = (solution.status == Status.CONVERGED) & (
            _largest_variance(problem, solution) > _WIDEST
        )
        solution.status[vague] = Status.FLAT
    return solution
