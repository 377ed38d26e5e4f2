"""Fits in which an end of the support meets the data, and the usual theory fails (Smith, 1985).

Where the density jumps at such an end, the likelihood peaks with a gradient that is not zero.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.estimation.likelihood import Likelihood
from optgroup.estimation.observations import Observations, pick
from optgroup.families import Law, Model
from optgroup.families.cells import outer_sum
from optgroup.families.law import Free, column_dot
from optgroup.inference.intervals import Limits
from optgroup.solver import Evaluation, Rows, Solution, Status, minimize

_INWARD = np.array([[1.0], [-1.0]])


def moving_ends(model: Model, coords: Array) -> Array:
    """Whether each end of the support is finite and follows a free parameter; (2, batch)."""
    ends = np.array(model.law.support(coords))
    moves = np.eye(len(coords))[:, list(model.free), None] * (1e-3 * (1 + np.abs(coords)))[:, None]
    shifted = np.array(model.law.support(coords[:, None] + moves))
    moving: Array = np.isfinite(ends) & (shifted != ends[:, None]).any(axis=1)
    return moving


def end_orders(model: Model, coords: Array) -> Array:
    """The exponent with which the density vanishes at each end, or inf if fixed; (2, batch)."""
    law, moving = model.law, moving_ends(model, coords)
    if not moving.any():
        return np.full(moving.shape, np.inf)
    ends, width = np.array(law.support(coords)), _interquartile_range(law, coords)
    near, nearer = (law.log_density(ends + _INWARD * width * d, coords) for d in (1e-5, 1e-7))
    return np.where(moving & (nearer > -np.inf), (near - nearer) / np.log(100), np.inf)


def irregular(model: Model) -> bool:
    """Whether an estimated end of the support puts a fit outside the usual theory.

    The theory holds where the density falls there faster than the distance (Smith, 1985), but
    its limit is a good approximation only with room to spare.
    """
    return bool((end_orders(model, model.coords[:, None]) < 2.5).any())


def jumps(model: Model, coords: Array) -> Array:
    """Which moving ends have a density that is neither zero nor infinite; (2, batch)."""
    flat: Array = np.abs(end_orders(model, coords)) < 2e-3
    return flat


def against_an_end(problem: Likelihood, point: Array) -> Array:
    """Where an end at which the density jumps has met the data; (batch,) booleans."""
    law, coords = problem.model.law, problem.model.filled(point)
    met = jumps(problem.model, coords)
    if met.any():
        gaps = np.abs(np.array(law.support(coords)) - _data_extremes(problem.data))
        met &= gaps < 1e-5 * _interquartile_range(law, coords)
    return np.asarray(met.any(axis=0))


def fit_at_ends(problem: Likelihood, start: Array) -> Solution | None:
    """The fit to exact values with each end that jumps held on the extreme value.

    It is CONVERGED where moving those ends outward would not help. None if no end jumps.
    """
    model, law = problem.model, problem.model.law
    sides = np.flatnonzero(jumps(model, start).all(axis=1))
    # Location and scale come last, and the ends are linear in them.
    order = sorted(model.free, key=lambda row: (law.names[row] != "loc", -row))
    for rows in combinations(order, len(sides)) if sides.size else ():
        if np.abs(np.linalg.det(_end_slopes(law, law.values(start[:, :1]), sides, rows)))[0] > 0:
            break
    else:
        return None
    pinned = _PinnedEndsLikelihood(
        model=model, data=problem.data, sides=sides, rows=rows, start=start
    )
    point, status = start[list(pinned.others)], np.zeros(start.shape[1], dtype=int)
    if pinned.others:
        point, _, _, status = minimize(pinned, point)
    coords = pinned.placed(pinned.filled(point, slice(None)), slice(None))
    value = pinned.value(coords)
    for side in sides:
        outward = (np.arange(2) == side)[:, None] * 1e-6 * _interquartile_range(law, coords)
        status[pinned.value(pinned.placed(coords, slice(None), outward)) < value] = Status.STALLED
    status[~np.isfinite(value)] = Status.NO_START
    unknown = np.full((len(model.free), len(model.free), len(value)), np.nan)
    return Solution(coords[list(model.free)], value, unknown, status)


@dataclass(frozen=True)
class _PinnedEndsLikelihood:
    """The likelihood of the other parameters, while those in `rows` hold the ends on the data."""

    model: Model
    data: Observations
    sides: Array
    rows: Free
    start: Array

    @property
    def others(self) -> Free:
        return tuple(row for row in self.model.free if row not in self.rows)

    def filled(self, point: Array, members: Rows) -> Array:
        coords = np.array(pick(self.start, members))
        coords[list(self.others)] = point
        return coords

    def placed(self, coords: Array, members: Rows, outward: Array | float = 0.0) -> Array:
        law, extremes = self.model.law, _data_extremes(self.data.columns(members))
        # The extreme value has to stay inside through the rounding of these steps.
        targets = extremes - _INWARD * (outward + 1e-14 * np.abs(extremes).max(axis=0))
        # An end such as shape * scale is linear in one parameter at a time.
        for _ in self.rows:
            values = law.values(coords)
            gaps = np.stack([targets[side] - law.support(coords)[side] for side in self.sides], -1)
            slopes = _end_slopes(law, values, self.sides, self.rows)
            slopes[~(np.abs(np.linalg.det(slopes)) > 0)] = np.eye(len(self.rows))
            values[list(self.rows)] += np.moveaxis(
                np.linalg.solve(slopes, gaps[..., None])[..., 0], -1, 0
            )
            coords = law.coordinates(values)
        return coords

    def value(self, coords: Array) -> Array:
        logs = self.model.law.log_density(self.data.exact, coords)
        mean: Array = -(self.data.weights * logs).sum(axis=0) / self.data.total
        return mean

    def units(self, point: Array, rows: Rows) -> Array:
        return self.model.law.units(self.placed(self.filled(point, rows), rows))[list(self.others)]

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        data, coords = self.data.columns(rows), self.filled(point, rows)

        def logs(trial: Array) -> Array:
            return self.model.law.log_density(data.exact, self.placed(trial, rows))

        steps = differences.RELATIVE_STEP * self.units(point, rows)
        value, score = logs(coords), differences.gradient(logs, coords, self.others, steps, 2)
        shares = np.broadcast_to(data.weights / data.total, value.shape)
        gradient = -(score * shares).sum(axis=1)
        return Evaluation(-column_dot(shares, value), gradient, outer_sum(score, shares), False)


def _end_slopes(law: Law, values: Array, sides: Array, rows: Free) -> Array:
    """How these ends change with these parameters, as matrices along the last two axes."""
    ends, columns = np.array(law.support(law.coordinates(values)))[sides], []
    for row in rows:
        change = np.abs(values[row]) + np.abs(ends).max(axis=0)
        change = np.where(change > 0, change, 1.0)
        moved = values.copy()
        moved[row] += change
        columns.append((np.array(law.support(law.coordinates(moved)))[sides] - ends) / change)
    return np.moveaxis(np.array(columns), (0, 1), (-1, -2))


def _data_extremes(data: Observations) -> Array:
    lower, upper, counts = data.bounds()
    least = np.where(counts > 0, lower, np.inf).min(axis=0)
    return np.array([least, np.where(counts > 0, upper, -np.inf).max(axis=0)])


def _interquartile_range(law: Law, coords: Array) -> Array:
    shares = np.array([[0.25], [0.75]])
    return np.diff(law.quantile(shares, 1 - shares, coords), axis=0)[0]


def regularity_notes(
    model: Model, data: Observations, coords: Array, method: str
) -> tuple[str, ...]:
    """A caution for a maximum-likelihood fit, or an error where the method has the wrong level."""
    if model.law.fixed_support or not (model.free and len(data.exact)):
        return ()
    order = end_orders(model, coords).min()
    if order < -2e-3 or against_an_end(Likelihood(model, data), coords[list(model.free)])[0]:
        raise EstimationError(
            f"no interval is valid here: an end of the fitted {model.law.name} distribution lies "
            "on the most extreme value, where Wald, profile and bootstrap intervals all have the "
            "wrong level; hold that end known, or fit counts in classes"
        )
    if order < 1.01 and method == "bootstrap":
        raise EstimationError(
            f"the bootstrap is not valid here: an end of the fitted {model.law.name} distribution "
            "follows the most extreme value, which no resample can pass; use the method profile"
        )
    note = (
        "The density falls steeply at an estimated end of its support, so the level of the "
        "interval is only rough."
    )
    return (note,) if order < 1.01 else ()


def uniform_limits(model: Model, data: Observations, coords: Array, level: float) -> Limits | None:
    """Exact limits for the ends of a uniform law, or None for any other fit.

    An end's gap to the data, over the fitted width, passes t with probability (1 + t)^-m. Here
    m is the number of values, less one if both ends are estimated.
    """
    if not model.law.flat_density or len(data.counts) or data.window:
        return None
    power = data.total[0] + 1 - len(model.free)
    if not power > 0:
        return None
    gap, free = (coords[1] - coords[0]) * np.expm1(-np.log1p(-level) / power), list(model.free)
    note = "The level is exact: it comes from the law of the extreme values, not from chi-square."
    lower, upper = np.array([coords[0] - gap, coords[1]]), np.array([coords[0], coords[1] + gap])
    return Limits(lower[free], upper[free], (note,))
