"""The search for a mixture's best fit among its many local maxima.

Runs start from a fixed design. Then each component of the best fit is tried in other places,
for as long as that helps. A large sample is condensed for this, and read whole only at the end.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.likelihood import Likelihood
from optgroup.estimation.mixture_bounds import bounds_at, in_order
from optgroup.estimation.observations import LazyObservations, Observations, joined, of_sample
from optgroup.families import Model
from optgroup.families.mixture_starts import moved_starts
from optgroup.solver import Solution, Status, minimize
from optgroup.solver.bounds import Box
from optgroup.solver.kinks import settle_on_kink

# A run that levels off with no maximum wins if its log-likelihood is higher by this much.
ESCAPE = 2.0
_FLOOR_ROUNDS, _MOVE_ROUNDS = 7, 3
_CONDENSED, _POLISHED = 400, 6
_VALUES_AT_ONCE = 200_000
_SEARCH_STEPS = 80
# A fit's notes and intervals ask for the maxima again. Each entry goes when its data do.
_searched: WeakKeyDictionary[Observations, tuple[Model, Solution]] = WeakKeyDictionary()


def mixture_optimum(problem: Likelihood, start: Array | None) -> Solution:
    """The best fit to each data set. From a `start`, as for replicates, the nearest maximum."""
    batch = problem.data.batch
    if start is None:
        return Solution(*joined(_first(peaks(_member(problem, i))) for i in range(batch)))
    point = np.array(
        np.broadcast_to(problem.model.of_free(start), (len(problem.model.free), batch))
    )
    solution = _finished(problem, _climb(problem, point, np.arange(batch)), np.arange(batch))
    if type(problem) is Likelihood and batch > 1:
        # On a ridge the fitted probabilities are settled, and to drop such replicates would bias.
        solution.status[solution.status != Status.NO_START] = Status.CONVERGED
    return solution


def peaks(problem: Likelihood) -> Solution:
    """The different ends of the runs on one data set, with the estimate first."""
    last = _searched.get(problem.data)
    if last is None or last[0] is not problem.model:
        last = _searched[problem.data] = (
            problem.model,
            _search(Likelihood(problem.model, problem.data)),
        )
    return Solution(*(part.copy() for part in last[1]))


def _search(problem: Likelihood) -> Solution:
    model, law = problem.model, problem.model.law
    rough = replace(problem, data=_condensed(problem.data))
    plot, size = rough.data.plot(), float(problem.data.total[0])

    def runs(starts: Array) -> Solution:
        points = model.of_free(starts[..., 0])
        return _climb(rough, points, np.zeros(points.shape[1], dtype=int))

    found = _ranked(problem, runs(law.starts(plot, model.coords[:, None], model.free)))
    several = len(law.slots) - len(law.atoms) > 1
    for _ in range(_MOVE_ROUNDS if several and np.isfinite(found.value[0]) else 0):
        best, coords = found.value[0], model.filled(found.point[:, :1])
        moved = moved_starts(law.slots, plot, coords, np.array(law.weights(coords)), model.free)
        found = _ranked(problem, Solution(*joined([found, runs(moved)])))
        if not found.value[0] < best - 1e-3 / size:
            break
    found = _first(found, _POLISHED if law.smooth else 2)
    members = np.zeros(len(found.value), dtype=int)
    if rough.data is not problem.data:
        # Condensing moves the log-likelihood too little to bring a far poorer fit to the front.
        near = ~(found.value > found.value[0] + 0.01 + 10 / size)
        members = members[near]
        found = _climb(problem, found.point[:, near], members)
    return _ranked(problem, _finished(problem, found, members))


def _member(problem: Likelihood, index: int) -> Likelihood:
    data = problem.data
    return problem if data.batch == 1 else replace(problem, data=data.columns(np.array([index])))


def _first(solution: Solution, count: int = 1) -> Solution:
    return Solution(*(part[..., :count] for part in solution))


def _ranked(problem: Likelihood, runs: Solution) -> Solution:
    """Best first, with one run for each maximum and one for each height of the others."""
    size, converged = problem.data.total[0], runs.status == Status.CONVERGED
    value = np.where(np.isnan(runs.value), np.inf, runs.value)
    order = np.argsort(np.where(converged, value, value + ESCAPE / size), kind="stable")
    point, value, converged = (
        in_order(problem.model, runs.point[:, order]),
        value[order],
        converged[order],
    )
    near = np.abs(point[:, :, None] - point[:, None]) < 0.02 * problem.units(point, order)[:, None]
    same = np.abs(value[:, None] - value) < min(1e-3 / size, 1e-6)
    same &= (converged[:, None] == converged) & (near.all(axis=0) | ~converged)
    return Solution(*(part[..., order[~np.tril(same, -1).any(axis=1)]] for part in runs))


def _climb(problem: Likelihood, point: Array, members: Array) -> Solution:
    """A run from each point. A floor depends on where its component is, so it is set repeatedly."""
    width = max(_VALUES_AT_ONCE // problem.data.length, 1)
    if len(members) > width:
        blocks = (slice(i, i + width) for i in range(0, len(members), width))
        return Solution(*joined(_climb(problem, point[:, b], members[b]) for b in blocks))

    def bounds(at: Array, rows: Array) -> Box:
        return bounds_at(problem.model, problem.data.columns(members[rows]), at)

    def run(start: Array, rows: Array, box: Box) -> Solution:
        if problem.model.law.smooth or not len(problem.data.exact):
            return minimize(problem, start, members[rows], bounds=box, max_iterations=_SEARCH_STEPS)
        # Among kinks a Hessian is no help, and a search by values finishes the run.
        steps = _SEARCH_STEPS // 4
        return minimize(
            problem, start, members[rows], bounds=box, scoring_steps=steps, max_iterations=steps
        )

    rows = np.arange(len(members))
    box = bounds(point, rows)
    solution = run(point, rows, box)
    for again in range(_FLOOR_ROUNDS):
        point = solution.point[:, rows]
        new = bounds(point, rows)
        held = (point == box.lower) | (point == box.upper)
        room = np.minimum(point - new.lower, new.upper - point) / problem.units(
            point, members[rows]
        )
        # Two places may send a component to each other, so a floor that has to fall again does so
        # by halves, and in the last rounds not at all.
        slack = held & (room > 1e-3)
        redo = ((room < -1e-3) | slack & (again < _FLOOR_ROUNDS - 2)).any(axis=0)
        if again > 1:
            new = Box(
                *(
                    np.where(slack & np.isfinite(a + b), (a + b) / 2, b)
                    for a, b in zip(box, new, strict=True)
                )
            )
        redo &= np.isfinite(solution.value[rows])
        if not redo.any():
            break
        rows, box = rows[redo], new.columns(redo)
        solution.update(rows, run(point[:, redo], rows, box))
    return solution


def _finished(problem: Likelihood, solution: Solution, members: Array) -> Solution:
    """With kinks settled, the labels in order, and no variance for a coordinate on its bound."""
    model, data = problem.model, problem.data
    rows = np.flatnonzero(np.isin(solution.status, (Status.STALLED, Status.UNFINISHED)))
    if len(data.exact) and not model.law.smooth:
        rows = np.flatnonzero(np.isfinite(solution.value))
    if rows.size and not model.law.smooth:
        point = solution.point[:, rows]
        box = bounds_at(model, data.columns(members[rows]), point)
        by_value = replace(problem, differentiated=False)
        solution.update(rows, settle_on_kink(by_value, box.clip(point), members[rows], box))
    elif rows.size:
        solution.update(rows, _climb(problem, solution.point[:, rows], members[rows]))
    ordered = in_order(model, solution.point)
    rows = np.flatnonzero((ordered != solution.point).any(axis=0) & np.isfinite(solution.value))
    if rows.size and model.law.smooth:
        # One more step gives the curvature under the new labels.
        solution.update(rows, _climb(problem, ordered[:, rows], members[rows]))
    elif rows.size:
        solution.point[:, rows], solution.inverse[..., rows] = ordered[:, rows], np.nan
    held = solution.inverse.diagonal().T == 0
    solution.inverse[held[:, None] | held[None]] = np.nan
    return solution


def _condensed(data: Observations) -> Observations:
    """One data set. If it has many rows, each run of neighbours is merged into its middle one."""
    if isinstance(data, LazyObservations):
        return _condensed(of_sample(data.exact))
    if data.length <= 2 * _CONDENSED or data.row_windows or data.is_table:
        return data
    lower, upper, counts = data.occupied()
    kinds = (lower < upper) * (1 + np.isinf(upper) + 2 * np.isinf(lower))
    rows, inverse = np.unique(np.array([kinds, lower, upper]), axis=1, return_inverse=True)
    counts = np.bincount(inverse.ravel(), counts)
    share = (np.cumsum(counts) - counts / 2) / counts.sum()
    # The runs are shorter in the tails, where a few values can hold a component.
    runs = np.floor(_CONDENSED * np.arccos(1 - 2 * share) / np.pi) + 2 * _CONDENSED * rows[0]
    first = np.flatnonzero(np.diff(runs, prepend=-1))
    kinds, lower, upper = rows[:, (first + np.append(first[1:], len(runs)) - 1) // 2, None]
    counts, exact = np.add.reduceat(counts, first)[:, None], kinds[:, 0] == 0
    wide = np.count_nonzero(~exact)
    return Observations(
        exact=lower[exact],
        weights=counts[exact],
        points=np.concatenate([lower[~exact], upper[~exact]]),
        counts=counts[~exact],
        ends=(slice(wide), slice(wide, None)),
        window=data.window,
    )
