"""A mixture's estimate: what to say about it, and intervals that keep to its floors and order."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.irregular import regularity_notes
from optgroup.estimation.likelihood import Likelihood
from optgroup.estimation.mixture_bounds import (
    bounds_at,
    exchangeable,
    has_floor,
    places,
    relabelled,
)
from optgroup.estimation.mixture_search import peaks
from optgroup.estimation.observations import LazyObservations, Observations
from optgroup.estimation.uncertainty import DistributionEstimate
from optgroup.families import Model
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Inference, Limits, Targets, critical_value
from optgroup.inference.profile import Profile, profile_limits
from optgroup.solver import Evaluation, Rows, Solution, Status, minimize
from optgroup.solver.bounds import Box
from optgroup.solver.matrices import diagonal

# Another maximum is nearly as good if a 95% likelihood interval reaches it.
_NEARLY = 1.92
# Wald's limits are the default where no standard error is above this share of a large change.
_SHARP = 0.03
_STIFFNESS = 1e3


@dataclass(frozen=True, eq=False, kw_only=True)
class MixtureEstimate(DistributionEstimate):
    """The profile is taken around every maximum that is high enough, and its limits span all."""

    def notes(self) -> tuple[str, ...]:
        """On the bounds that the estimate has met, and on other maxima."""
        if self.batch:
            count = np.count_nonzero(self._on_bound.any(axis=0))
            note = (
                f"In {count} of the {self.point.shape[1]} tables a component is as narrow as the "
                "data allow, or a point mass has no weight; that parameter has no standard error."
            )
            return (note,) if count else ()
        notes = [self._bound_note(self.model.free[i]) for i in np.flatnonzero(self._on_bound)]
        if self.is_mle and self.model.free and (rival := self._rival_note()):
            notes.append(rival)
        return tuple(notes)

    def interval(self, targets: Targets, request: Request) -> Inference:
        method = self.choose(request.method)
        notes = regularity_notes(self.model, self.data, self.coords, method) if self.is_mle else ()
        found = Estimate.interval(self, targets, request._replace(method=method))
        found = found._replace(notes=notes + found.notes)
        if self.batch or not (self.is_mle and self.model.free):
            return found
        lazy = isinstance(self.data, LazyObservations)
        if method != "profile" and not lazy and self._seeds(targets, request.level).shape[1] > 1:
            note = (
                "These limits describe only the neighbourhood of this estimate, but another "
                "maximum, or another order of the components, fits nearly as well; the method "
                "profile allows for that."
            )
            return found._replace(notes=(*found.notes, note))
        return found

    def choose(self, method: str) -> str:
        if method == "calibrated":
            raise InputError.of(
                "a mixture has no calibrated interval, as its likelihood can have several maxima",
                "use the method profile",
            )
        if self.batch or not self.model.free:
            return Estimate.choose(self, method)
        if method in ("wald", "bootstrap") and self._on_bound.any():
            name = self.model.free_names[int(np.argmax(self._on_bound))]
            raise EstimationError.of(
                f"{name} is on its bound, where a {method} interval has the wrong level",
                "use the profile of a maximum-likelihood fit",
            )
        if method == "auto" and self.is_mle and not isinstance(self.data, LazyObservations):
            return "wald" if self._is_sharp else "profile"
        return Estimate.choose(self, method)

    def wald_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        return _within(super().wald_limits(targets, errors, level), self._box, targets)

    def profile_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        problem, each = self._problem(targets), []
        by_value = None if self.model.law.smooth else replace(problem, differentiated=False)
        least = float(problem.evaluate(self.point, slice(None)).value[0])
        for seed in self._seeds(targets, level).T[..., None]:
            box = self._box_around(seed)
            profile = Profile(problem, seed, self._size, targets, by_value, bounds=box, least=least)
            each.append(_within(profile_limits(profile, errors, level), box, targets))
        lower = np.fmin.reduce([limits.lower for limits in each])
        upper = np.fmax.reduce([limits.upper for limits in each])
        notes = []
        for word, ends, own in (("lower", lower, each[0].lower), ("upper", upper, each[0].upper)):
            ends[np.isnan(own) & np.isfinite(ends)] = np.nan
            for chosen, text in (
                (np.isinf(ends), "The data set no {} limit on {} at this level."),
                (np.isnan(ends), "The {} limit of {} could not be found, and is left blank."),
            ):
                chosen &= np.isfinite(targets.all_at(self.point))
                if names := [targets.names[row] for row in np.flatnonzero(chosen)]:
                    notes.append(text.format(word, ", ".join(names)))
        if len(each) > 1:
            notes.append(
                "The limits also take in other maxima, or another order of the components, that "
                "fit nearly as well."
            )
        return Limits(lower, upper, tuple(notes))

    @property
    def _size(self) -> float:
        return float(self.data.total[0])

    @cached_property
    def _peaks(self) -> Solution:
        return peaks(self.likelihood(self.data))

    @cached_property
    def _on_bound(self) -> Array:
        """For each free coordinate and table. A held coordinate has no variance."""
        box, reach = self._box, 2e-3 * self.units()
        near = (self.point - box.lower < reach) | (box.upper - self.point < reach)
        blank = np.isnan(diagonal(self.covariance))
        return np.where(blank.all(axis=0) | (not self.model.law.smooth), near, blank)

    @cached_property
    def _box(self) -> Box:
        return self._box_around(self.point)

    def _box_around(self, point: Array) -> Box:
        box = bounds_at(self.model, self.data, point)
        return Box(np.fmin(box.lower, point), np.fmax(box.upper, point))

    @cached_property
    def _is_sharp(self) -> bool:
        if not (self.has_errors and self.model.law.smooth):
            return False
        room = np.minimum(self.point - self._box.lower, self._box.upper - self.point)
        if (np.sqrt(diagonal(self.covariance)) > _SHARP * np.minimum(self.units(), room)).any():
            return False
        return bool(self._seeds(self.parameters(), 0.999).shape[1] == 1)

    def _problem(self, targets: Targets) -> Likelihood:
        """What the parameters mean depends on the order; the distribution does not."""
        groups = exchangeable(self.model)
        if targets.function or not groups:
            return self.likelihood(self.data)
        width = min(places(self.model, self.point, group)[1].max() for group in groups)
        return _InOrder(self.model, self.data, float(width))

    def _seeds(self, targets: Targets, level: float) -> Array:
        """The estimate and the other maxima within the confidence region, a column each."""
        problem, critical = self._problem(targets), critical_value(level) ** 2

        def deviances(points: Array) -> Array:
            values = problem.evaluate(points, np.zeros(points.shape[1], dtype=int)).value
            return 2 * self._size * (values - values[0])

        seeds = np.hstack([self.point, self._peaks.point[:, 1:]])
        seeds = seeds[:, deviances(seeds) < critical]
        swapped = []
        for group in () if targets.function else exchangeable(self.model):
            for i in range(len(group) - 1):
                order = np.arange(len(group))
                order[[i, i + 1]] = i + 1, i
                swapped.append(relabelled(self.model, seeds, group, order[:, None]))
        if swapped:
            starts = np.hstack(swapped)
            members, box = np.zeros(starts.shape[1], int), bounds_at(self.model, self.data, starts)
            ends = minimize(problem, starts, members, bounds=box, max_iterations=60).point
            seeds = np.hstack([seeds, ends])
        heights, kept = deviances(seeds), [0]
        for seed in np.flatnonzero(heights < critical - 1e-3):
            apart = np.abs(seeds[:, kept] - seeds[:, [seed]]) / self.units()
            if (apart.max(axis=0) > 0.02).all():
                kept.append(int(seed))
        return seeds[:, kept]

    def _bound_note(self, row: int) -> str:
        law = self.model.law
        name, value = law.names[row], float(law.values(self.coords)[row, 0])
        for slot in law.slots:
            if slot.weight == row:
                return (
                    f"{name} is 0: the data are fitted best with no point mass at {slot.atom:g}. "
                    "It has no standard error, but its profile interval gives an upper limit."
                )
        return (
            f"{name} is held at {value:.4g} by the floor on a component's spread, so it has no "
            "standard error. That component may be only a heap or a chance cluster of values; "
            "try one component fewer."
        )

    def _rival_note(self) -> str | None:
        found = self._peaks
        losses = (found.value - found.value[0]) * self._size
        apart = (np.abs(found.point - found.point[:, :1]) > 0.1 * self.units()).any(axis=0)
        close = np.flatnonzero(apart & (losses < _NEARLY))
        if not close.size:
            return None
        rival = close[np.argmin(losses[close])]
        values = self.model.law.values(self.model.filled(found.point[:, [rival]]))
        where = ", ".join(
            f"{name} = {value:.4g}"
            for name, value in zip(
                self.model.free_names, self.model.of_free(values)[:, 0], strict=True
            )
        )
        gap = f"{abs(losses[rival]):.2g} {'lower' if losses[rival] > 0 else 'higher'}"
        if found.status[rival] == Status.CONVERGED:
            return f"Another maximum is nearly as good, with a log-likelihood {gap}: {where}."
        return f"The log-likelihood is {gap} on a ridge that has no single maximum, near {where}."


def _within(limits: Limits, box: Box, targets: Targets) -> Limits:
    return limits if targets.function else Limits(box.clip(limits.lower), box.clip(limits.upper))


def refuse_too_few(model: Model, data: Observations) -> None:
    """With so few different values, only the floors would settle the components."""
    if not has_floor(model.law.slots) or data.is_table or data.length > 10_000:
        return
    count, rank = np.unique(data.occupied()[:2], axis=1).shape[1], len(model.free)
    if count <= rank:
        raise InputError.of(
            f"{count} different values are too few to estimate the {rank} parameters of "
            f"{model.law.name}",
            "fit fewer components, or hold some parameters known",
        )


def mixture_failure(model: Model, data: Observations, last: Array) -> EstimationError | None:
    """Why the search ended at `last` with no estimate, where the cause lies in the mixing."""
    law = model.law
    parts = [part for part in law.components(last) if part.law]
    if len(parts) < 2 or not np.isfinite(last).all() or law.at_limit(last).any():
        return None
    lower, upper, _ = data.occupied()
    ends = np.concatenate([lower, upper])
    ends = ends[(ends > law.domain[0]) & (ends < law.domain[1])]
    if len(lower) < 2 or not ends.size or not (law.smooth and law.fixed_support):
        return None
    cause = "the data cannot tell this many components apart"
    remedy = "fit fewer components, or hold a parameter known"
    for part in parts:
        assert part.law is not None
        (_, below), (above, _) = part.law.tails(np.array([[ends.min()], [ends.max()]]), part.coords)
        if part.weight[0] * data.total[0] < 0.01:
            continue
        if below[0] < 0.01:
            cause = f"component {part.label} moves beyond all the data"
            remedy = f"put a point mass in its place, as in {parts[0].law.name}+inf, or drop it"  # type: ignore[union-attr]
        elif above[0] < 0.01:
            cause = f"component {part.label} shrinks into the lowest class"
            remedy = f"put a point mass in its place, as in 0+{part.law.name}, or drop it"
    return EstimationError.of(f"no single {law.name} estimate exists: {cause}", remedy)


@dataclass(frozen=True)
class _InOrder(Likelihood):
    """The likelihood with a steep penalty on components out of order, measured in `width`."""

    width: float

    def _overlaps(self, point: Array) -> Array:
        flat = point.reshape(len(point), -1)
        steps = (np.diff(places(self.model, flat, g), axis=1) for g in exchangeable(self.model))
        gaps = -np.concatenate([np.where(median == 0, spread, median) for median, spread in steps])
        return np.reshape(gaps, (len(gaps), *point.shape[1:])) / self.width

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        plain, overlaps = super().evaluate(point, rows), np.maximum(self._overlaps(point), 0.0)
        if not overlaps.any():
            return plain
        value = plain.value + _STIFFNESS * (overlaps**2).sum(axis=0) / 2
        if not self.differentiated:
            return plain._replace(value=value)
        steps = differences.RELATIVE_STEP * self.units(point, rows)
        moves = np.eye(len(point))[..., None] * steps
        ahead, behind = (self._overlaps(point[:, None] + side * moves) for side in (1, -1))
        slopes = (ahead - behind) / (2 * steps) * (overlaps > 0)[:, None]
        return Evaluation(
            value,
            plain.gradient + _STIFFNESS * np.einsum("pb,pib->ib", overlaps, slopes),
            plain.curvature + _STIFFNESS * np.einsum("pib,pjb->ijb", slopes, slopes),
            plain.exact,
        )
