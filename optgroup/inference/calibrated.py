"""Limits that keep their level in small samples: the modified likelihood root r*.

The signed root r of the likelihood ratio is standard normal only in large samples, while
r* = r + log(u / r) / r nearly is so in small ones (Barndorff-Nielsen, 1986). The u here is that of
Fraser, Reid and Wu (1999). It needs the likelihood of a few data sets near the observed one, and
no refit. Every step serves a batch of data sets at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.inference.intervals import Limits, Targets, critical_value
from optgroup.inference.profile import Pulled
from optgroup.solver import Problem, Status, minimize

_MAX_STEPS = 30
# Points with no deviate, which are slow to reach, after which a limit is given up.
_MAX_FAILURES = 4
# In the normal deviate: where a search ends, and what is accepted if rounding ends it first.
_TOLERANCE, _ACCEPTED = 1e-6, 1e-3
_HESSIAN_STEP = 1e-3
_VALUES_AT_ONCE = 500_000


class ProfilePoints(NamedTuple):
    """Points of the profile likelihood, a column each. Derivatives are of minus its logarithm."""

    point: Array
    members: Array  # the data set of each column
    root: Array  # r, positive where the target is below its estimate
    slope: Array  # the gradient of the target
    gradient: Array
    hessian: Array
    steps: Array  # for numerical derivatives

    def nuisance_information(self, slope_at: Callable[[Array], Array] | None) -> Array:
        """The determinant of the information along the level set of a function.

        `slope_at` gives its gradient, which at the points is `slope`. None stands for a linear one.
        """
        hessian = self.hessian
        if slope_at:
            scaled = self.slope * self.steps**2
            multiplier = (self.gradient * scaled).sum(axis=0) / (self.slope * scaled).sum(axis=0)
            bend = differences.hessian_from_gradient(slope_at, self.point, self.steps)
            hessian = hessian - multiplier * bend
        return _bordered_determinant(hessian, self.slope, self.slope)


class Calibration(Protocol):
    """Turns points of the profile into standard normal deviates."""

    @property
    def simulations(self) -> int | None: ...

    def deviates(self, at: ProfilePoints, nuisance_information: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class ModifiedRoot:
    """r*, with a weighted sum of the log-likelihoods of `nearby` data as canonical parameter.

    `weights` is (coordinates, k, batch). The k-th neighbour of data set b is member k * batch + b
    of `nearby`, and its weights include the size that its objective is divided by.
    """

    best: Array
    information: Array  # observed, at `best`
    nearby: Problem
    weights: Array
    footprint: int
    simulations: int | None = None

    def deviates(self, at: ProfilePoints, nuisance_information: Array) -> Array:
        (top, scale), (value, jacobian) = self._at_best, self._canonical(at.point, at.members)
        departure = _bordered_determinant(jacobian, top[:, at.members] - value, at.slope)
        u = departure * scale[at.members] / np.sqrt(nuisance_information)
        return at.root + np.log(u / at.root) / at.root

    @cached_property
    def _at_best(self) -> tuple[Array, Array]:
        value, jacobian = self._canonical(self.best, np.arange(self.best.shape[1]))
        return value, np.sqrt(_determinant(self.information)) / _determinant(jacobian)

    def _canonical(self, point: Array, members: Array) -> tuple[Array, Array]:
        """The canonical parameter, and its derivatives with a column for each coordinate."""
        (rank, count, batch), width = self.weights.shape, len(members)
        value, jacobian = np.zeros((rank, width)), np.zeros((rank, rank, width))
        parts = min(1 + count * width * self.footprint // _VALUES_AT_ONCE, count)
        for some in np.array_split(np.arange(count), parts):
            rows = (some[:, None] * batch + members).ravel()
            found = self.nearby.evaluate(np.tile(point, len(some)), rows)
            weights = self.weights[:, some][..., members]
            value += np.einsum("ikb,kb->ib", weights, found.value.reshape(-1, width))
            jacobian += np.einsum("ikb,jkb->ijb", weights, found.gradient.reshape(rank, -1, width))
        return value, jacobian


def _determinant(matrix: Array) -> Array:
    return np.asarray(np.linalg.det(np.moveaxis(matrix, -1, 0)))


def _bordered_determinant(matrix: Array, column: Array, row: Array) -> Array:
    """det(matrix) row^T matrix^-1 column, which exists for a singular matrix too."""
    whole = np.zeros((len(row) + 1, len(row) + 1, row.shape[1]))
    whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1] = matrix, column, row
    return -_determinant(whole)


def objective_hessian(problem: Problem, point: Array, members: Array) -> Array:
    found = problem.evaluate(point, members)
    if found.exact:
        return found.curvature
    steps = _HESSIAN_STEP * problem.units(point, members)
    return differences.hessian_from_gradient(
        lambda at: problem.evaluate(at, members).gradient, point, steps
    )


@dataclass(frozen=True, eq=False)
class CalibratedProfile:
    """A batch of problems, each minus a log-likelihood divided by its `size`."""

    problem: Problem
    best: Array
    size: Array
    targets: Targets
    calibration: Calibration

    def limits(self, errors: Array, level: float) -> Limits:
        """NaN where the profile levels off or the correction does not exist.

        `errors` set the first step. A limit may lie on either side of the estimate.
        """
        centre = self.targets.all_at(self.best)
        side, which, members = (index.ravel() for index in np.indices((2, *centre.shape)))
        origin, error = centre[which, members], errors[which, members]
        wanted = (2 * side - 1) * critical_value(level)
        # An aim is in standard errors from the estimate, and its excess rises with it.
        aim, point = wanted.copy(), self.best[:, members]
        below, above = np.full(len(aim), -np.inf), np.full(len(aim), np.inf)
        last_aim, last_excess = np.zeros(len(aim)), -wanted
        # A target far from zero is rounded coarsely, and a numerical gradient magnifies that.
        rounding = np.spacing(np.abs(origin)) / (error * differences.RELATIVE_STEP)
        tolerance = _TOLERANCE + 4 * rounding / np.sqrt(self.size[members])
        limit, least = np.where(error == 0, origin, np.nan), np.clip(tolerance, _ACCEPTED, 0.02)
        going = np.flatnonzero((error > 0) & np.isfinite(origin + error))
        failures = np.zeros(len(aim), int)
        for _ in range(_MAX_STEPS):
            if not going.size:
                break
            now, low, high, unit = aim[going], below[going], above[going], error[going]
            slack = unit * np.maximum(1, np.abs(now) / 8) / 8
            value, close = origin[going] + now * unit, tolerance[going]
            reached, deviate = self._follow(
                which[going], members[going], value, slack, close, point[:, going]
            )
            excess = -deviate - wanted[going]
            found, closer = np.isfinite(excess), np.abs(excess) < least[going]
            limit[going[closer]] = self.targets.at(reached, which[going])[closer]
            least[going[closer]] = np.abs(excess[closer])
            # A point with no deviate is taken to be too far out.
            past = np.where(found, excess > 0, now > 0)
            low, high = np.where(past, low, now), np.where(past, now, high)
            secant = now - excess * (now - last_aim[going]) / (excess - last_excess[going])
            stride = np.maximum(np.abs(now), 1)
            first, final = np.maximum(low, now - 2 * stride), np.minimum(high, now + 2 * stride)
            inside = (secant > first) & (secant < final)
            aim[going] = np.where(inside, secant, (first + final) / 2)
            below[going], above[going], kept = low, high, going[found]
            last_aim[kept], last_excess[kept] = now[found], excess[found]
            point[:, kept] = reached[:, found]
            failures[going] += ~found
            stuck = (high - low < 1e-7 * stride) | (failures[going] == _MAX_FAILURES)
            going = going[~((np.abs(excess) < close) | stuck | (stride > 1e4))]
        lower, upper = limit.reshape(2, *centre.shape)
        crossed = lower > upper
        return Limits(np.where(crossed, np.nan, lower), np.where(crossed, np.nan, upper))

    @cached_property
    def _least(self) -> Array:
        return self.problem.evaluate(self.best, np.arange(self.best.shape[1])).value

    def _follow(
        self, which: Array, members: Array, aim: Array, slack: Array, tolerance: Array, start: Array
    ) -> tuple[Array, Array]:
        """Points of the profile near these aims, and their deviates."""
        problem, targets, size = self.problem, self.targets, self.size[members]
        stiffness, negligible = 1 / (size * slack**2), tolerance**2 / size
        pulled = Pulled(problem, targets, which, aim, stiffness, negligible, members)
        solution = minimize(pulled, start, scoring_steps=4)
        settled = (solution.status <= Status.STALLED) & np.isfinite(solution.point).all(axis=0)
        point = np.where(settled, solution.point, start)
        found, units = problem.evaluate(point, members), problem.units(point, members)
        side = np.sign(targets.at(self.best[:, members], which) - targets.at(point, which))
        noise = np.spacing(np.abs(point)) / (units * differences.RELATIVE_STEP)
        at = ProfilePoints(
            point=point,
            members=members,
            root=side * np.sqrt(2 * size * (found.value - self._least[members])),
            slope=targets.gradient(point, which, units),
            gradient=size * found.gradient,
            hessian=size * objective_hessian(problem, point, members),
            steps=np.maximum(_HESSIAN_STEP, np.cbrt(noise.max(axis=0))) * units,
        )
        information = at.nuisance_information(
            (lambda moved: targets.gradient(moved, which, units)) if targets.function else None
        )
        return point, np.where(settled, self.calibration.deviates(at, information), np.nan)
