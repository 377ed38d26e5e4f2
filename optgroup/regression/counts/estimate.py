"""The estimator for counts, and what is particular to its intervals and tests."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError, InputError
from optgroup.families import describe
from optgroup.families.ranges import Range
from optgroup.inference.bootstrap import skewness_acceleration
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Limits, Targets, critical_value
from optgroup.inference.profile import Profile, profile_limits
from optgroup.regression.counts.likelihood import (
    CountDistance,
    CountModel,
    CountProblem,
    Counts,
    Minimum,
    minimum,
    quadratic_form,
)
from optgroup.regression.counts.systematic import Systematic, reweighted, weight_matrix
from optgroup.regression.lack_of_fit import Tested
from optgroup.regression.responses import MINIMIZED
from optgroup.solver import Problem, Trace
from optgroup.solver.bounds import free_inverse
from optgroup.solver.starts import DISTINCT, TIE, Runs, improves, replace_columns


@dataclass(frozen=True, eq=False)
class CountEstimator:
    model: CountModel
    method: str
    systematic: Systematic | None = None

    def __call__(
        self, data: Counts, start: Array | None = None, trace: Trace | None = None
    ) -> Minimum:
        """`start` is one column, and a linear model needs none."""
        model, batch, problem = self.model, data.counts.shape[1], self.problem(data)
        if not model.names:
            point, none = np.empty((0, batch)), np.zeros(batch, int)
            return Minimum(point, none, none, np.zeros(data.counts.shape, bool))
        first, steps = model.first_point(problem, start)
        best = minimum(problem, first, trace=trace)
        best = best._replace(steps=best.steps + steps)
        if start is None and model.has_guessed_start():
            self._restart(model, data, best)
        return best if self.systematic is None else reweighted(model, data, self.systematic, best)

    def _restart(self, model: CountModel, data: Counts, best: Minimum) -> None:
        """Improve `best` from other starts, in the tables that it fits poorly or not at all."""

        def misfit(part: Counts, values: Array) -> Array:
            total = part.terms(MINIMIZED[self.method], part.possible(values)).sum(axis=0)
            return np.where(np.isnan(total), np.inf, total)

        loss, rows = misfit(data, model.values(best.point)), len(data.counts)
        level = data.counts.sum(axis=0) / data.exposure.sum(axis=0)
        # Twice the loss is about chi-square, but in sparse tables only its differences are.
        poor = np.minimum(rows / 2 + 2 * np.sqrt(2 * rows), misfit(data, level) - 2)

        def in_doubt() -> Array:
            # Nothing betters an exact fit, even one that only a limit reaches.
            return np.flatnonzero(((loss > poor) | ~best.found) & (loss > 1e-3) & (level > 0))

        doubtful = in_doubt()
        if not doubtful.size or (best.found.all() and not model.may_have_several_minima()):
            return
        for start in model.restarts(data.columns(doubtful).mean_misfit).T:
            if not (doubtful := in_doubt()).size:
                break
            part = data.columns(doubtful)
            other = minimum(self.problem(part), np.repeat(start[:, None], len(doubtful), axis=1))
            new = misfit(part, model.values(other.point))
            old, scale = Runs(loss[doubtful], best.found[doubtful]), 1 + new
            better = improves(Runs(new, other.found), old, TIE * scale, DISTINCT * scale)
            replace_columns((*best, loss), doubtful, (*other, new), better & other.found)

    def problem(self, data: Counts) -> CountProblem:
        return CountProblem.of(self.model, data, CountDistance(MINIMIZED[self.method]))

    def values(self, data: Counts, point: Array) -> Array:
        """At an estimate, where any impossible value is only the rounding of one on the edge."""
        return data.possible(self.model.values(point))

    def on_bound(self, point: Array) -> Array:
        return (point == self.model.lower[:, None]) | (point == self.model.upper[:, None])

    def weights(self, data: Counts, point: Array) -> Array:
        """The inverse covariance of the counts, shaped as in `Misfit`."""
        values = self.values(data, point)
        if self.systematic is not None:
            return weight_matrix(data, np.nan_to_num(values), self.systematic.at(point))
        variance = data.variance(values)
        return np.where(variance > 1e-300, 1 / variance, 0.0)

    def covariance(self, data: Counts, best: Minimum, expected: bool) -> Array:
        """With any parameter on a bound held there. NaN for that one, and for an irregular fit."""
        point, held = best.point, self.on_bound(best.point)
        if not len(point):
            return np.empty((0, *point.shape))
        if expected or self.systematic is not None:
            slopes = self.model.measure(point, data).slopes * data.exposure
            information = quadratic_form(slopes, self.weights(data, point))
        else:
            information = self.problem(data).hessian(point, slice(None)) * data.size
        inverse, least = free_inverse(information, held)
        irregular = ~best.found | best.pinned.any(axis=0) | ~(least > 1e-13)
        return np.where(held[:, None] | held[None] | irregular, np.nan, inverse)

    def statistic(self, name: str, data: Counts, point: Array) -> Array:
        values = self.values(data, point)
        if self.systematic is None:
            return 2 * data.terms(name, values).sum(axis=0)
        residuals = data.counts - data.exposure * values
        return np.einsum("ib,bij,jb->b", residuals, self.weights(data, point), residuals)

    def drawn(self, data: Counts, point: Array, count: int, rng: np.random.Generator) -> Counts:
        """Tables like one that was fitted at `point`, each with its own systematic shift."""
        values = np.repeat(self.values(data, point), count, axis=1)
        if self.systematic is not None:
            sizes, axes = np.linalg.eigh(self.systematic.at(point)[0])
            shifts = axes * np.sqrt(np.maximum(sizes, 0.0)) @ rng.standard_normal(values.shape)
            values = data.possible(values + shifts / np.maximum(data.exposure, 1.0))
        return data.drawn(values, rng)

    def footprint(self, data: Counts) -> int:
        """About how many numbers the fit of one table holds at a time."""
        rows = len(data.counts)
        return rows * (len(self.model.names) + 1 + (0 if self.systematic is None else rows))


# The log-likelihood that a profile would give up to bring a parameter to its aim.
_PULL = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class CountEstimate(Estimate[Counts]):
    """The coordinates are the parameters themselves, and intervals end at their bounds."""

    estimator: CountEstimator
    best: Minimum

    def parameters(self) -> Targets:
        return Targets([Range(name) for name in self.estimator.model.names])

    def solve(self, data: Counts) -> Array:
        best = self.estimator(data, self.point)
        return np.where(best.found, best.point, np.nan)

    def likelihood(self, data: Counts) -> Problem:
        return self.estimator.problem(data)

    def draw(self, width: int, rng: np.random.Generator) -> Counts:
        return self.estimator.drawn(self.data, self.point, width, rng)

    def size(self, data: Counts) -> Array:
        return data.size

    @property
    def footprint(self) -> int:
        return self.estimator.footprint(self.data)

    @property
    def is_mle(self) -> bool:
        return self.estimator.method == "mle" and self.estimator.systematic is None

    @property
    def on_edge(self) -> bool:
        return bool(self.estimator.on_bound(self.point).any() or self.best.pinned.any())

    @property
    def simulation_notes(self) -> tuple[str, ...]:
        if self.estimator.systematic is None:
            return ()
        return (
            "Each simulated table has a normal systematic shift of its expected counts, cut off "
            "where they would become impossible.",
        )

    def choose(self, method: str) -> str:
        if method == "profile" and self.estimator.systematic is not None:
            raise InputError.of(
                "a profile interval needs a maximum-likelihood fit with no systematic covariance",
                "use wald or bootstrap",
            )
        model, chosen = self.estimator.model, super().choose(method)
        if chosen == "calibrated" and np.isfinite([model.lower, model.upper]).any():
            raise InputError.of(
                "a calibrated interval cannot allow for bounds on the parameters",
                "use the method profile or bootstrap",
            )
        return chosen

    def wald_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        model = self.estimator.model
        lower, upper, _ = super().wald_limits(targets, errors, level)
        least, most = model.lower[:, None], model.upper[:, None]
        notes = [
            f"The interval of {name} is cut off at a bound, and may be inaccurate."
            for name, cut in zip(model.names, (lower < least) | (upper > most), strict=True)
            if cut.any()
        ]
        return Limits(np.maximum(lower, least), np.minimum(upper, most), tuple(notes))

    def profile_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        estimator, data, best = self.estimator, self.data, self.point
        model = estimator.model

        def held(which: Array, aim: Array, start: Array) -> Array:
            point = self._held(which, aim, start).point
            gains = profile.size * (profile.objective(best) - profile.objective(point))
            if (gains > 0.01).any():
                better = model.params(point[:, np.nanargmax(gains)])
                raise EstimationError(
                    "the estimate is only a local maximum, as the profile met a higher likelihood; "
                    f"fit again with a start near {describe(better)}"
                )
            return point

        profile = Profile(self.likelihood(data), best, float(data.size[0]), targets, held=held)
        lower, upper, unfinished = profile_limits(profile, errors, level)
        limits, reasons, notes = np.hstack([lower, upper]), iter(unfinished), []
        ceiling = profile.objective(best)[0] + critical_value(level) ** 2 / (2 * profile.size)
        units = model.measure(best, data).units
        for row, side in np.argwhere(~np.isfinite(limits)):
            bound, reason = (model.lower, model.upper)[side][row], next(reasons)
            aim = (
                bound if np.isfinite(bound) else best[row, 0] + np.sign(bound) * 10 * units[row, 0]
            )
            there = self._held(np.array([row]), np.array([aim]), best)
            end = there.point[row, 0]
            walled = end != aim and there.found[0] and there.pinned.any()
            if (end == bound or walled) and profile.objective(there.point)[0] <= ceiling:
                limits[row, side] = end = (
                    _snapped_end(end, best[row, 0], units[row, 0]) if walled else end
                )
                why = "past which the model is impossible" if walled else "its bound"
                reason = f"The interval of {model.names[row]} ends at {end:g}, {why}."
            notes.append(reason)
        return Limits(limits[:, :1], limits[:, 1:], tuple(notes))

    def _held(self, which: Array, aim: Array, start: Array) -> Minimum:
        """The best points with parameter `which` at `aim`, or as near to it as is possible.

        The parameter is pulled against a bound at the aim, as a jump there might rule out a count.
        """
        estimator, best = self.estimator, self.point
        problem = estimator.problem(self.data.columns(np.zeros(len(aim), int)))
        moved = np.arange(len(start))[:, None] == which
        least, most = estimator.model.lower[:, None], estimator.model.upper[:, None]
        aims = np.clip(np.where(moved, aim, start), least, most)
        way = np.where(moved, aims - best, 0.0)
        reach = np.minimum(np.abs(way), problem.units(start, slice(None)))
        slope = np.where(way == 0, 0.0, -_PULL * np.sign(way) / reach)
        bounds = np.where(moved & (way <= 0), aims, least), np.where(moved & (way >= 0), aims, most)
        return minimum(replace(problem, tilt=(slope, aims)), start, bounds)

    def acceleration(self, targets: Targets, request: Request) -> Array:
        estimator, data, point = self.estimator, self.data, self.point
        slopes = (estimator.model.measure(point, data).slopes * data.exposure)[..., 0]
        weights, values = estimator.weights(data, point), estimator.values(data, point)
        scores = slopes @ weights[0] if weights.ndim == 3 else slopes * weights[:, 0]
        directions = np.nan_to_num(self.covariance[..., 0])
        influence = directions @ scores
        third = data.variance(values) * (1 if data.trials is None else 1 - 2 * values)
        variance = (influence * (directions @ slopes)).sum(axis=1)
        return skewness_acceleration(variance, influence**3 @ third[:, 0])

    def bootstrap_limits(
        self, targets: Targets, points: Array, replicates: Array, request: Request
    ) -> Limits:
        limits = super().bootstrap_limits(targets, points, replicates, request)
        notes = limits.notes + self.simulation_notes
        if self.on_edge:
            notes += ("The estimate is on a boundary, where the bootstrap is only a rough guide.",)
        return limits._replace(notes=notes)

    def tested(self, df: int) -> Tested:
        if self.batch:
            raise InputError(
                "a batch has only chi_square and df; for a p-value, fit one table at a time"
            )
        data, values = self.data, self.estimator.values(self.data, self.point)
        return Tested(
            df=df,
            observed=self._statistic,
            simulated=self._simulated,
            footprint=self.footprint,
            cells=data.smaller_cell(values)[data.exposure > 0],
            on_edge=self.on_edge,
            whole=data.whole,
            simulation_notes=self.simulation_notes,
        )

    def _statistic(self, name: str) -> float:
        if self.estimator.systematic is not None and name != "pearson":
            raise InputError(f"with a systematic covariance the statistic is pearson, not {name}")
        return float(self.estimator.statistic(name, self.data, self.point)[0])

    def _simulated(self, name: str, width: int, rng: np.random.Generator) -> Array:
        return self.simulated_statistics(partial(self.estimator.statistic, name), width, rng)


def _snapped_end(end: float, estimate: float, unit: float) -> float:
    """An end of the possible values, without the rounding that parts it from the estimate or 0."""
    return next((near for near in (estimate, 0.0) if abs(end - near) < 1e-10 * unit), end)
