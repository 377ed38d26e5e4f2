"""The estimate of a distribution, and what is particular to its intervals."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from optgroup.arrays import Array, as_generator
from optgroup.data.lazy import cannot_be_lazy
from optgroup.errors import EstimationError, InputError, Note
from optgroup.estimation.calibration import (
    ConditionalRoot,
    informative_count,
    is_order_statistics,
    nearby_data,
)
from optgroup.estimation.estimators import Estimator, MaximumLikelihood
from optgroup.estimation.irregular import moving_ends, regularity_notes, uniform_limits
from optgroup.estimation.likelihood import Likelihood
from optgroup.estimation.observations import LazyObservations, Observations, of_sample
from optgroup.families import Model
from optgroup.inference.bootstrap import jackknife_acceleration
from optgroup.inference.calibrated import Calibration
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Inference, Limits, Targets
from optgroup.inference.profile import Held, Profile, profile_limits
from optgroup.replicates import replicate

# Gives a column of coordinates for each data set, with NaN where there is no estimate.
Statistic = Callable[[Observations], Array]

# With more rows than this, the jackknife leaves out as many random parts of the data instead.
_JACKKNIFE_PARTS = 400
# With fewer informative observations, Wald's 95% limits miss more than 3.5% on one side
# (benchmarks/interval_coverage.py).
ENOUGH_FOR_WALD = 500


def resampled(
    data: Observations, counts: Array, width: int, rng: np.random.Generator
) -> Observations:
    """`width` samples of the observations, drawn with replacement, given their `whole_counts`."""
    size = int(counts.sum())
    if data.is_sample:
        return of_sample(rng.choice(data.exact[:, 0], (size, width)))
    return _recounted(data, rng.multinomial(size, counts / size, width).T)


def jackknife(
    statistic: Statistic, data: Observations, rng: np.random.Generator, executor: Executor | None
) -> tuple[Array, Array]:
    """The statistic with parts of the data left out, and how many such parts each stands for."""
    counts = whole_counts(data)
    rows = np.flatnonzero(counts)
    if len(rows) <= _JACKKNIFE_PARTS:
        if data.is_sample:
            kept = rows[:-1, None] + (rows[:-1, None] >= rows)
            return statistic(of_sample(data.exact[kept, 0])), counts
        removed = np.arange(len(counts))[:, None] == rows
        return statistic(_recounted(data, counts[:, None] - removed)), counts[rows]
    part = round(len(rows) / _JACKKNIFE_PARTS)
    task = partial(_thinned, statistic, data, counts, part)
    weight = len(rows) / (part * _JACKKNIFE_PARTS) if data.is_sample else 1.0
    left_out = replicate(task, _JACKKNIFE_PARTS, data.length, rng, executor)
    return left_out, np.full(_JACKKNIFE_PARTS, weight)


def _thinned(
    statistic: Statistic,
    data: Observations,
    counts: Array,
    part: int,
    width: int,
    rng: np.random.Generator,
) -> Array:
    if data.is_sample:
        values = rng.permuted(np.repeat(data.exact.T, width, axis=0), axis=1)
        return statistic(of_sample(values[:, part:].T))
    removed = rng.binomial(counts[:, None], 1 / _JACKKNIFE_PARTS, (len(counts), width))
    return statistic(_recounted(data, counts[:, None] - removed))


def whole_counts(data: Observations) -> Array:
    return resamplable(data.bounds()[2][:, 0])


def resamplable(counts: Array) -> Array:
    fractional = np.abs(counts - np.rint(counts)) > 1e-9
    if fractional.any():
        raise InputError(
            f"the bootstrap resamples observations, but the count {counts[fractional][0]:g} is "
            "not a whole number; use the method wald or profile"
        )
    if counts.sum() > 2**53:
        raise InputError(f"{counts.sum():g} observations are too many to resample; use wald")
    return np.rint(counts).astype(np.int64)


def _recounted(data: Observations, counts: Array) -> Observations:
    weights, rest = np.split(np.ascontiguousarray(counts, dtype=float), [len(data.exact)])
    return replace(data, weights=weights, counts=rest)


def calibrated_or_wald(
    interval: Callable[[Targets, Request], Inference], targets: Targets, request: Request
) -> Inference:
    """A user's family may fail far from the estimate, where only the calibration looks."""
    try:
        found = interval(targets, request)
        text = "The limits are calibrated, as Wald's can miss their level at this sample size."
        note = Note(text, "calibrated")
    except (EstimationError, InputError, np.linalg.LinAlgError) as error:
        found = interval(targets, request._replace(method="wald"))
        note = Note(f"The limits are Wald's, and rough, as they could not be calibrated: {error}.")
    return found._replace(notes=(note, *found.notes))


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributionEstimate(Estimate[Observations]):
    """`coords` is (parameters, batch), and `point` has its free rows.

    The bootstrap resamples the observations, and takes its acceleration from the jackknife.
    """

    model: Model
    estimator: Estimator
    coords: Array

    def parameters(self) -> Targets:
        return Targets([self.model.law.ranges[row] for row in self.model.free])

    def solve(self, data: Observations) -> Array:
        coords, found, *_ = self.estimator(data, self.coords)
        return np.where(found, self.model.of_free(coords), np.nan)

    def likelihood(self, data: Observations) -> Likelihood:
        return Likelihood(self.model, data)

    def size(self, data: Observations) -> Array:
        return data.total

    @property
    def footprint(self) -> int:
        return self.data.length

    @property
    def is_mle(self) -> bool:
        return isinstance(self.estimator, MaximumLikelihood)

    def units(self) -> Array:
        return self.model.of_free(self.model.law.units(self.coords))

    def interval(self, targets: Targets, request: Request) -> Inference:
        notes: tuple[str, ...] = ()
        profiled = request.method in ("auto", "profile")
        if self.is_mle and not (profiled and self._exact_limits(targets, request.level)):
            notes = regularity_notes(self.model, self.data, self.coords, request.method)
        if request.method == "auto" and self.choose("auto") == "calibrated":
            found = calibrated_or_wald(super().interval, targets, request)
        else:
            found = super().interval(targets, request)
            if request.method == "auto" and found.method == "wald" and self._needs_calibration:
                notes += (
                    "Wald's limits can miss their level at this sample size; the method "
                    "calibrated corrects for that, but is slow for this family.",
                )
        if targets.function and not self.batch:
            blanks = np.isnan(found.numbers[2, :, 0]) & np.isnan(found.numbers[3, :, 0])
            notes += tuple(
                f"There is no interval for {name}, which is not a smooth, finite function of the "
                "parameters near this estimate; try the bootstrap."
                for name, blank in zip(found.names, blanks, strict=True)
                if blank
            )
        return found._replace(notes=notes + found.notes)

    def choose(self, method: str) -> str:
        if method == "auto" and self.is_mle and self._kinked_in_memory:
            return "profile"
        if method == "auto" and self._needs_calibration:
            # Numerical derivatives in three or more parameters are too slow for a default.
            return "wald" if self.model.law.black_box and len(self.point) > 2 else "calibrated"
        chosen = super().choose(method)
        if chosen == "calibrated" and isinstance(self.data, LazyObservations):
            raise cannot_be_lazy("a calibrated interval", "use the method wald")
        if chosen == "calibrated" and self._kinked_in_memory:
            raise InputError.of(
                f"the {self.model.law.name} likelihood has kinks, so it has no calibrated interval",
                "use the method profile",
            )
        return chosen

    def calibration(self, request: Request) -> Calibration:
        model, data, form = self.model, self.data, self.model.law.linear_form
        placed = form and form.base.log_concave and {form.centre, form.spread} >= set(model.free)
        if form and placed and is_order_statistics(model, data):
            by_value = Likelihood(model, data, differentiated=False)
            return ConditionalRoot(by_value, form, self.point, self.observed_information())
        return self.modified_root(*nearby_data(model, data, self.coords))

    def profile_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        if exact := self._exact_limits(targets, level):
            return exact
        by_value = Likelihood(self.model, self.data, differentiated=False)
        profile = Profile(
            problem=self.likelihood(self.data),
            best=self.point,
            size=float(self.size(self.data)[0]),
            targets=targets,
            by_value=by_value,
            held=None if targets.function else self._closed_profile(),
            dense_kinks=by_value.dense_kinks,
        )
        return profile_limits(profile, errors, level)

    def refits(self, request: Request) -> Array:
        if isinstance(self.data, LazyObservations):
            raise cannot_be_lazy("the bootstrap", "use the method wald")
        return super().refits(request)

    def resample(self, width: int, rng: np.random.Generator) -> Observations:
        return resampled(self.data, self._whole_counts, width, rng)

    def acceleration(self, targets: Targets, request: Request) -> Array:
        if np.count_nonzero(self._whole_counts) < 2:
            raise EstimationError.of(
                "every resample repeats the data, which have a single row", "use the method profile"
            )
        rng = as_generator(request.rng)
        points, weights = jackknife(self.solve, self.data, rng, request.executor)
        return jackknife_acceleration(targets.where_found(points), weights)

    @cached_property
    def _whole_counts(self) -> Array:
        return whole_counts(self.data)

    @cached_property
    def _needs_calibration(self) -> bool:
        """Counts that are not whole may be shares, whose total is no sample size."""
        model, data = self.model, self.data
        if self.batch or isinstance(data, LazyObservations) or not model.free:
            return False
        if not (self.is_mle and self.has_errors) or moving_ends(model, self.coords).any():
            return False
        many = data.weights.sum() >= ENOUGH_FOR_WALD and not model.law.discrete
        if many or (data.occupied()[2] % 1).any():
            return False
        return informative_count(model, data) < ENOUGH_FOR_WALD

    @property
    def _kinked_in_memory(self) -> bool:
        """A lazy sample is large enough for Wald, and a profile would read it many times."""
        kinked = bool(len(self.data.exact)) and not self.model.law.smooth
        return kinked and not isinstance(self.data, LazyObservations)

    def _exact_limits(self, targets: Targets, level: float) -> Limits | None:
        if targets.function:
            return None
        return uniform_limits(self.model, self.data, self.coords, level)

    def _closed_profile(self) -> Held | None:
        """The profile of each parameter from the law's own estimator, which is exact at a kink."""
        model, data, free = self.model, self.data, self.model.free
        if not self._kinked_in_memory or len(data.counts) or data.window:
            return None
        if model.law.exact_estimate(data.exact, data.weights, self.coords, free) is None:
            return None

        def held(which: Array, aim: Array, start: Array) -> Array:
            coords = np.array(model.filled(start))
            for column, slot in enumerate(which):
                coords[free[slot], column] = aim[column]
                if others := free[:slot] + free[slot + 1 :]:
                    coords[:, [column]] = model.law.exact_estimate(
                        data.exact, data.weights, coords[:, [column]], others
                    )
            return coords[list(free)]

        return held
