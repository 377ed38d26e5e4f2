"""The maximum of a regression's likelihood, with no starting values; or why there is none."""

from dataclasses import replace
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families.law import Link
from optgroup.regression.covariates.likelihood import CaseLikelihood, Cases, Linear
from optgroup.solver import Solution, Status, minimize
from optgroup.solver.starts import best_of_starts, retry

_MOST_STEPS = 100
# Rounding off a kink by this share of a standard error moves no printed digit that matters.
_SOFTEST = 1e-3
_MANY_ROWS, _PILOT_STEPS = 50_000, 12
# With many rows, a step this small is taken unchecked; standard errors keep five digits.
_LAST_STEP = 1e-11


def softened(linear: Linear, data: Cases, width: float = 0.0) -> Linear:
    """The model that Newton's method can solve: the same, unless exact values meet a kink."""
    if not data.exact:
        return linear
    law = linear.model.law.softened(max(width, _SOFTEST / np.sqrt(data.total.max())))
    return (
        linear if law is linear.model.law else replace(linear, model=replace(linear.model, law=law))
    )


def climb(linear: Linear, data: Cases, start: Array, rows: Array | None = None) -> Solution:
    """A kink is approached through ever sharper corners."""
    if softened(linear, data) is linear:
        return minimize(CaseLikelihood(linear, data), start, rows, max_iterations=_MOST_STEPS)
    for width in (*0.3 ** np.arange(1, 10, 1.5), 0.0):
        problem = CaseLikelihood(softened(linear, data, width), data)
        solution = minimize(problem, start, rows, max_iterations=_MOST_STEPS)
        start = solution.point
        if not width:
            break
    # Like a median, the estimate may lie anywhere on a short level stretch.
    collapsed = problem.units(start, slice(None)).min(axis=0) < 1e-9 * min(_reach(data), 1)
    solution.status[(solution.status <= Status.STALLED) & ~collapsed] = Status.CONVERGED
    return solution


def _reach(data: Cases) -> float:
    return float(np.ptp(data.ends[0, : data.exact]))


def maximum(linear: Linear, link: Link, data: Cases, start: Array | None = None) -> Solution:
    """Of one data set. `start` is tried first."""
    form, row = linear.model.law.linear_form, np.zeros(1, int)
    # The likelihood then has one peak, so that any run that converges has found it.
    single = bool(form and form.base.log_concave and data.windows is None)
    single &= linear.size <= _location(linear, link).shape[1] + 1

    def solve(starts: Array, rows: Array) -> Solution:
        return climb(linear, data, starts, rows)

    if single and len(data.counts) > _MANY_ROWS and softened(linear, data) is linear:
        best = _by_pilot(CaseLikelihood(linear, data), link)
        if best.status[0] == Status.CONVERGED:
            return best
    if start is None:
        start = _starts(linear, link, data, _line(linear, link, data, 0))
    best = best_of_starts(solve, start[..., None], row)
    if best.status[0] != Status.CONVERGED or not single:
        lines = (_line(linear, link, data, 12), np.zeros(_location(linear, link).shape[1]))
        others = np.hstack([_starts(linear, link, data, line) for line in lines])
        retry(best, solve, others[..., None], row)
    return best


def _by_pilot(problem: CaseLikelihood, link: Link) -> Solution:
    """A fit to every 13th row leaves about three passes over them all."""
    solve = partial(minimize, max_iterations=_PILOT_STEPS, tolerance=_LAST_STEP)
    few = problem.part(slice(None, None, 13))
    start = _starts(few.linear, link, few.data, _line(few.linear, link, few.data, 0))
    pilot = solve(few, start[:, :1])
    return solve(problem, pilot.point) if pilot.status[0] == Status.CONVERGED else pilot


def _location(linear: Linear, link: Link) -> Array:
    return linear.matrices[linear.model.free.index(link.location)]


def _typical_values(linear: Linear, link: Link, data: Cases) -> tuple[Array, Array]:
    """A value for each row on the scale of the location, and a weight that is 0 if it has none."""
    (lower, upper), (least, most) = data.ends[..., 0], possible_range(linear.model)
    middle = np.where(upper >= most, lower, np.where(np.isinf(lower), upper, (lower + upper) / 2))
    values = np.log(middle - least) if link.logarithmic else middle
    known = np.isfinite(values)
    return np.where(known, values, 0.0), data.counts[:, 0] * known


def _line(linear: Linear, link: Link, data: Cases, reweightings: int) -> Array:
    """Least squares, which each reweighting takes nearer to least absolute deviations."""
    matrix, (values, counts) = _location(linear, link), _typical_values(linear, link, data)
    weights, line = counts, np.zeros(matrix.shape[1])
    for turn in range(1 + reweightings):
        if turn:
            misses = np.abs(values - matrix @ line)
            weights = counts / np.maximum(misses, 0.05 * np.median(misses))
        weighted = matrix.T * weights
        if not np.isfinite(weighted).all():
            break
        line = np.linalg.lstsq(weighted @ matrix, weighted @ values)[0]
    return line


def _starts(linear: Linear, link: Link, data: Cases, line: Array) -> Array:
    """The family's own starts for the values less the line's slopes, (coordinates, starts)."""
    model, (values, counts) = linear.model, _typical_values(linear, link, data)
    level = values - _location(linear, link)[:, 1:] @ line[1:]
    if link.logarithmic:
        level = np.exp(level) + possible_range(model)[0]
    some = slice(None, None, 1 + len(level) // 5000)
    pooled = Observations(level[some, None], counts[some, None])
    known = model.coords[:, None]
    plots = [pooled.plot()] if line.any() else [pooled.plot(), pooled.wide_plot(-np.inf)]
    central = np.hstack([model.law.starts(plot, known, model.free)[:, :3, 0] for plot in plots])
    starts = np.zeros((linear.size, central.shape[1]))
    for row, part in zip(model.free, linear.parts, strict=True):
        if row == link.location:
            starts[part] = link.sign * line[:, None]
        starts[part.start] = central[row]
    return starts


def endless_direction(linear: Linear, link: Link, data: Cases) -> Array | None:
    """A change of the location's coefficients that makes no row less likely, however far it goes.

    It leaves every row with two ends where it is, and moves censored rows only deeper in.
    """
    matrix, (below, above) = _location(linear, link), data.open_sides(linear.model)
    pinned = matrix * ~(below | above)[:, None]
    sizes, axes = np.linalg.eigh(pinned.T @ pinned)
    loose = axes[:, sizes <= 1e-13 * sizes.max()]
    if not loose.size:
        return None
    from scipy.optimize import linprog

    moves = (matrix * (above.astype(float) - below)[:, None])[below != above] @ loose
    if not moves.size:
        return loose[:, 0]
    moves = np.unique(moves, axis=0)
    found = linprog(-moves.sum(axis=0), A_ub=-moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1))
    gains = moves @ found.x if found.success else np.zeros(1)
    return loose @ found.x if gains.max() > 1e-5 and gains.min() > -1e-9 else None
