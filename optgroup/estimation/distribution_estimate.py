"""The estimate of a distribution, and what is particular to its intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optgroup.arrays import Array, as_generator
from optgroup.data.lazy import cannot_be_lazy
from optgroup.errors import EstimationError
from optgroup.estimation.irregular import regularity_notes, uniform_limits
from optgroup.estimation.methods import Estimator
from optgroup.estimation.minimizing import MaximumLikelihood
from optgroup.estimation.observations import LazyObservations, Observations
from optgroup.estimation.problems import Likelihood
from optgroup.estimation.resampling import jackknife, resampled, whole_counts
from optgroup.estimation.uncertainty.bootstrap import jackknife_acceleration
from optgroup.estimation.uncertainty.estimate import Estimate, Request
from optgroup.estimation.uncertainty.profile import Held, Profile, profile_limits
from optgroup.estimation.uncertainty.results import Inference
from optgroup.estimation.uncertainty.targets import Limits, Targets
from optgroup.families import Model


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
        found = super().interval(targets, request)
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
        return super().choose(method)

    def profile_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        if exact := self._exact_limits(targets, level):
            return exact
        profile = Profile(
            problem=self.likelihood(self.data),
            best=self.point,
            size=float(self.size(self.data)[0]),
            targets=targets,
            by_value=Likelihood(self.model, self.data, differentiated=False),
            held=None if targets.function else self._closed_profile(),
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
