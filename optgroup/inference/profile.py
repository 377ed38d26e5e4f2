"""Profile-likelihood limits of any function of a solver's point.

The minimum of the objective plus a penalty that pulls a target toward some aim is a point of that
target's profile: nothing with the same value of the target fits better. So no constraint is
solved, and no start is ever impossible. The aim moves until the deviance is the critical one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.inference.intervals import Limits, Targets, critical_value
from optgroup.solver import Evaluation, Problem, Rows, Status, minimize
from optgroup.solver.bounds import Box
from optgroup.solver.kinks import approach_kinks, settle_on_kink
from optgroup.solver.matrices import positive_inverse, times
from optgroup.solver.newton import MAX_ITERATIONS

# Takes the targets' numbers, values for them and starts, and gives the best points that have them.
Held = Callable[[Array, Array, Array], Array]

_MAX_STEPS = 60
# Within bounds the likelihood is a mixture's, along whose ridges a run would drift for long.
_BOUNDED_STEPS = 50
_AHEAD = np.geomspace(1e-4, 1, 9)


@dataclass(frozen=True, eq=False)
class Profile:
    """One data set's problem, whose objective is minus a log-likelihood divided by `size`.

    `by_value` is the same problem for a search that reads no derivatives; give it where the
    objective has kinks. `held` replaces the search where the profile has a closed form.
    `bounds`, of one column, confine the search. Where `best` is a lesser maximum, `least` is the
    objective at the greatest.
    """

    problem: Problem
    best: Array  # one column
    size: float
    targets: Targets
    by_value: Problem | None = None
    held: Held | None = None
    bounds: Box | None = None
    least: float | None = None
    dense_kinks: bool = False

    def objective(self, point: Array) -> Array:
        problem = self.by_value or self.problem
        return problem.evaluate(point, np.zeros(point.shape[1], dtype=int)).value

    def follow(
        self, which: Array, aim: Array, slack: Array, tolerance: Array, start: Array
    ) -> tuple[Array, Array]:
        """Points of the profile near these aims, and whether the search for each was finished."""
        if self.held:
            return self.held(which, aim, start), np.ones(len(aim), dtype=bool)
        stiffness, negligible = 1 / (self.size * slack**2), (tolerance / 2) ** 2 / self.size
        pulled = Pulled(
            self.problem, self.targets, which, aim, stiffness, negligible, np.zeros(len(aim), int)
        )
        box = self.bounds and self.bounds.columns(pulled.members)
        if self.dense_kinks:
            solution = approach_kinks(pulled, start, box=box)
        else:
            steps = MAX_ITERATIONS if box is None else _BOUNDED_STEPS
            solution = minimize(pulled, start, scoring_steps=4, bounds=box, max_iterations=steps)
        unsettled = np.flatnonzero(solution.status > Status.FLAT)
        if unsettled.size and (self.by_value or not box):
            # The gradient does not vanish on a kink, nor at the edge of what is possible.
            direct = replace(pulled, problem=self.by_value or self.problem, differentiated=False)
            point, box = solution.point[:, unsettled], box and box.columns(unsettled)
            solution.update(unsettled, settle_on_kink(direct, point, unsettled, box))
        return solution.point, np.isfinite(solution.value)


@dataclass(frozen=True, eq=False)
class Pulled:
    """The objective of each of the `members`, plus a pull on target `which` toward `aim`."""

    problem: Problem
    targets: Targets
    which: Array
    aim: Array
    stiffness: Array
    negligible: Array  # a gain too small to tell from rounding
    members: Array
    differentiated: bool = True

    def units(self, point: Array, rows: Rows) -> Array:
        return self.problem.units(point, self.members[rows])

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        plain = self.problem.evaluate(point, self.members[rows])
        which, stiffness = self.which[rows], self.stiffness[rows]
        miss = self.targets.at(point, which) - self.aim[rows]
        value = plain.value + stiffness * miss**2 / 2
        if not self.differentiated:
            return plain._replace(value=value)
        slope = self.targets.gradient(point, which, self.units(point, rows))
        gradient = plain.gradient + stiffness * miss * slope
        curvature = plain.curvature + stiffness * slope[:, None] * slope
        gain = (times(positive_inverse(curvature)[0], gradient) * gradient).sum(axis=0)
        gradient = np.where(gain < self.negligible[rows], 0.0, gradient)
        return Evaluation(value, gradient, curvature, plain.exact and self.targets.function is None)


@dataclass
class _Side:
    """The search for one limit. A mark is (aim, distance reached, root deviance - critical)."""

    which: int
    sign: int
    error: float
    critical: float
    tolerance: float  # in the root of the deviance
    aim: float
    point: Array
    inside: tuple[float, float, float]
    outside: tuple[float, float, float] | None = None
    previous: tuple[float, float, float] | None = None
    # The distance of the limit from the estimate once it is known, or NaN if the search failed.
    distance: float | None = None

    def record(self, point: Array, distance: float, excess: float) -> None:
        mark, last, before = (self.aim, distance, excess), self.previous or self.inside, self.inside
        self.previous = mark
        if abs(excess) < self.tolerance:
            self.distance = distance * self.critical / (self.critical + excess)
            return
        if excess < 0:
            self.inside, self.point = mark, point
        else:
            self.outside = mark
        rise = excess - last[2]
        secant = self.aim - excess * (self.aim - last[0]) / rise if rise else np.nan
        if self.outside is not None:
            self._narrow(self.outside, secant, slow=abs(excess) > abs(last[2]) / 2)
        elif distance - before[1] < 1e-3 * (self.aim - before[0]):
            self.distance = np.nan
        elif abs(rise) < -1e-3 * excess and self.aim > 1.9 * before[0] > 0:
            self.distance = np.inf
        else:
            self.aim = min(secant, 2 * self.aim) if secant > self.aim else 2 * self.aim

    def _narrow(self, outside: tuple[float, float, float], secant: float, slow: bool) -> None:
        (near, reached, below), (far, passed, above) = self.inside, outside
        if passed - reached < 1e-6 * reached or far - near < 1e-7 * far:
            # A gap that stays open is a jump between two valleys, with the limit somewhere in it.
            closed = abs(passed - reached) < 1e-3 * reached
            crossing = reached - below * (passed - reached) / (above - below)
            self.distance = crossing if closed else np.nan
        self.aim = secant if near < secant < far and not slow else (near + far) / 2


def profile_limits(profile: Profile, errors: Array, level: float) -> Limits:
    """Where the deviance reaches the chi-square quantile. `errors` only set the first step.

    A side on which the profile levels off first is infinite. One that cannot be followed is NaN.
    """
    targets, best, critical = profile.targets, profile.best, critical_value(level)
    centre, least = targets.all_at(best)[:, 0], profile.objective(best)[0]
    least = least if profile.least is None else profile.least
    steps = _first_steps(profile, errors[:, 0])
    # The target and the log-likelihood are rounded, and a numerical gradient magnifies that.
    rounding = np.spacing(np.abs(centre)) / steps
    if targets.function:
        rounding *= 1 + 4 / (differences.RELATIVE_STEP * np.sqrt(profile.size))
    tolerances = 1e-6 + 4 * (rounding + profile.size * np.spacing(1 + abs(least)))

    def excess_at(point: Array) -> Array:
        deviance = 2 * profile.size * (profile.objective(point) - least)
        return np.where(np.isnan(deviance), np.inf, np.sqrt(np.maximum(deviance, 0.0)) - critical)

    estimate = (0.0, 0.0, -critical if profile.least is None else float(excess_at(best)[0]))
    sides = [
        _Side(which, sign, step, critical, tolerance, critical * step, best[:, 0], estimate)
        for which, (step, tolerance) in enumerate(zip(steps, tolerances, strict=True))
        for sign in (-1, 1)
    ]
    for side in sides:
        if not (np.isfinite(centre[side.which]) and side.error > 0):
            side.distance = 0.0 if side.error == 0 else np.nan

    for _ in range(_MAX_STEPS):
        going = [side for side in sides if side.distance is None]
        if not going:
            break
        which, sign, aim, error, tolerance, start = (
            np.array([getattr(side, name) for side in going]).T
            for name in ("which", "sign", "aim", "error", "tolerance", "point")
        )
        slack = np.maximum(error, aim / 8) / 4
        point, finished = profile.follow(which, centre[which] + sign * aim, slack, tolerance, start)
        distance, excess = sign * (targets.at(point, which) - centre[which]), excess_at(point)
        for column, side in enumerate(going):
            if finished[column]:
                side.record(point[:, column], distance[column], excess[column])
            else:
                side.distance = np.nan
            if side.outside is None and targets.function and side.inside[0] > 3 * side.error:
                # A mean can become infinite, or a probability 0, at a point that still fits.
                ahead = side.point[:, None] + (side.point[:, None] - best) * _AHEAD
                endless = side.sign * targets.at(ahead, np.full(len(_AHEAD), side.which)) == np.inf
                if endless.any() and (excess_at(ahead[:, endless]) < 0).any():
                    side.distance = np.inf
    reach = np.array([_reach(side, profile.bounds) for side in sides])
    notes = tuple(
        _note(targets, side, far)
        for side, far in zip(sides, reach, strict=True)
        if not np.isfinite(far) and np.isfinite(centre[side.which])
    )
    return Limits((centre - reach[::2])[:, None], (centre + reach[1::2])[:, None], notes)


def _reach(side: _Side, bounds: Box | None) -> float:
    """Within bounds, a search may stop against one; a jump between valleys ends on its far side."""
    distance = np.nan if side.distance is None else side.distance
    if bounds is None or not np.isnan(distance):
        return distance
    if side.outside is not None:
        return side.outside[1]
    stopped = (side.point == bounds.lower[:, 0]) | (side.point == bounds.upper[:, 0])
    return max(side.inside[1], 0.0) if stopped.any() else np.nan


def _first_steps(profile: Profile, errors: Array) -> Array:
    """The standard errors, or a guess where there are none or they are too wide to trust."""
    which = np.arange(len(errors))
    point = np.repeat(profile.best, len(which), axis=1)
    units = profile.problem.units(point, np.zeros(len(which), dtype=int))
    large = np.abs(profile.targets.gradient(point, which, units) * units).sum(axis=0)
    return np.where(errors > 0, np.fmin(errors, large), large / np.sqrt(profile.size))


def _note(targets: Targets, side: _Side, distance: float) -> str:
    limits, word = targets.ranges[side.which], "upper" if side.sign > 0 else "lower"
    if np.isnan(distance):
        return (
            f"The profile of {limits.name} could not be followed to its {word} limit, which is "
            "left blank; try the bootstrap."
        )
    return (
        f"The data set no {word} limit on {limits.name} at this level: the profile likelihood "
        f"stays high all the way to {limits.upper if side.sign > 0 else limits.lower:g}."
    )
