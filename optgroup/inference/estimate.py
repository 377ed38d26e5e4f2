"""What every fit keeps, and the one place where an interval's method is chosen and run.

A kind of fit subclasses `Estimate` with its parameters, its estimator, its likelihood and a way
to draw data. It overrides a step of an interval only where its theory differs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from optgroup.arrays import Array, Seed, as_choice, as_generator, as_number, as_whole
from optgroup.errors import EstimationError, InputError
from optgroup.inference.bootstrap import (
    bca_limits,
    fewest_replicates,
    skewness_acceleration,
    usable_replicates,
)
from optgroup.inference.calibrated import (
    CalibratedProfile,
    Calibration,
    ModifiedRoot,
    objective_hessian,
)
from optgroup.inference.intervals import (
    INTERVAL_METHODS,
    Inference,
    Limits,
    Targets,
    delta_errors,
    wald_limits,
)
from optgroup.inference.profile import Profile, profile_limits
from optgroup.limits import MAX_SIMULATIONS
from optgroup.replicates import SimulatedNull, replicate, simulate_null
from optgroup.solver import Problem

DataT = TypeVar("DataT")

# Targets are evaluated for this many replicates at a time, as an integral takes much memory.
_REPLICATES_AT_ONCE = 2000
_DRAWS_PER_PARAMETER = 20


class Request(NamedTuple):
    """A user's checked choice of interval."""

    level: float
    method: str
    simulations: int
    rng: Seed
    executor: Executor | None = None


def as_request(
    level: float,
    method: str,
    simulations: int,
    rng: Seed,
    executor: Executor | None = None,
    methods: Iterable[str] = INTERVAL_METHODS,
) -> Request:
    return Request(
        level=as_number(level, "level", 0, 1),
        method=as_choice(method, ("auto", *methods), "interval method"),
        simulations=as_whole(simulations, "simulations", 1, MAX_SIMULATIONS),
        rng=rng,
        executor=executor,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(ABC, Generic[DataT]):
    """Data, and the estimate from them in the solver's coordinates.

    `point` is (coordinates, batch), NaN for a data set with no estimate, and `covariance` is
    (coordinates, coordinates, batch). A single fit has one column, and `batch` False.
    """

    data: DataT
    point: Array
    covariance: Array
    batch: bool = False

    methods: ClassVar[tuple[str, ...]] = tuple(INTERVAL_METHODS)
    # What messages call one member of a batch.
    member: ClassVar[str] = "table"

    # What a kind of fit supplies.

    @abstractmethod
    def parameters(self) -> Targets:
        """The estimated parameters, as functions of the point."""

    @abstractmethod
    def solve(self, data: DataT) -> Array:
        """The points, (coordinates, batch), for new data sets; NaN where there is no estimate."""

    def likelihood(self, data: DataT) -> Problem:
        """Minus the log-likelihood of each data set, divided by `size`."""
        raise NotImplementedError

    def draw(self, width: int, rng: np.random.Generator) -> DataT:
        """`width` data sets from the fitted model."""
        raise NotImplementedError

    def size(self, data: DataT) -> Array:
        """What `likelihood` divides each data set's objective by, (batch,) or (1,)."""
        return np.ones(1)

    @property
    def footprint(self) -> int:
        """How many numbers the fit of one data set holds, which limits the width of a block."""
        return int(np.size(self.data))  # type: ignore[arg-type]

    @property
    def is_mle(self) -> bool:
        return True

    # What it gets.

    @property
    def has_errors(self) -> bool:
        return bool(np.isfinite(self.covariance).all())

    def interval(self, targets: Targets, request: Request) -> Inference:
        """Confidence intervals for the targets, by the method requested or that "auto" implies."""
        method, level = self.choose(request.method), request.level
        centre, constant = targets.all_at(self.point), np.reshape(targets.constant, (-1, 1))
        values = targets.values(centre)
        errors = np.zeros(centre.shape)
        if len(self.point):
            errors = np.where(constant, 0.0, self.errors(targets))
        stderr, simulations, failed = errors * targets.slopes(values), None, 0
        if not len(self.point):
            note = "Every parameter is known, so there is no uncertainty."
            limits = Limits(centre, centre, (note,))
        elif method == "profile":
            limits = self.profile_limits(targets, errors, level)
        elif method == "calibrated":
            calibration = self.calibration(request)
            simulations = calibration.simulations
            limits = self._calibrated(targets, errors, request, calibration)
        elif method == "bootstrap":
            simulations = request.simulations
            limits, stderr, failed = self._bootstrap(targets, request)
        else:
            limits = self.wald_limits(targets, errors, level)
        lower, upper = (targets.values(np.where(constant, centre, end)) for end in limits[:2])
        notes = limits.notes
        if self.batch and (blanks := np.count_nonzero(np.isnan(lower).any(axis=0))):
            notes += (f"{blanks} of the {lower.shape[1]} {self.member}s have no interval.",)
        return Inference(
            names=targets.names,
            numbers=np.array([values, stderr, lower, upper]),
            method=method,
            level=level,
            simulations=simulations,
            failed=failed,
            notes=notes,
        )

    def simulate(
        self,
        statistic: Callable[[DataT, Array], Array],
        simulations: int,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> SimulatedNull:
        """The null law of `statistic(data, point)`, with each simulated data set fitted again."""
        count = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
        task = partial(self.simulated_statistics, statistic)
        return simulate_null(task, count, self.footprint, as_generator(rng), executor)

    def simulated_statistics(
        self, statistic: Callable[[DataT, Array], Array], width: int, rng: np.random.Generator
    ) -> Array:
        """One block of a null law, (width,), with NaN where there is no estimate."""
        data = self.draw(width, rng)
        point = self.solve(data)
        found = np.isfinite(point).all(axis=0)
        return np.where(found, statistic(data, np.where(found, point, self.point)), np.nan)

    def refits(self, request: Request) -> Array:
        """The bootstrap's points, (coordinates, simulations), NaN where there is no estimate."""
        level, count = request.level, request.simulations
        if count < (fewest := fewest_replicates(level)):
            raise InputError(
                f"{count} simulations are too few for the level {level:g}; use at least {fewest}"
            )
        rng = as_generator(request.rng)
        # Only the refits go to the executor, as targets cannot be pickled.
        return replicate(self._refitted, count, self.footprint, rng, request.executor)

    # The steps of an interval. Limits and errors are in the targets' coordinates.

    def choose(self, method: str) -> str:
        """The method that "auto" stands for, or an error if this fit cannot have the one named."""
        if self.batch:
            if method in ("profile", "bootstrap", "calibrated"):
                raise InputError.of(
                    f"a batch has no {method} intervals",
                    f"use Wald's, or fit one {self.member} at a time",
                )
            return "wald" if method == "auto" else method
        fallback = "profile" if self.is_mle else "bootstrap"
        if method == "auto":
            return "wald" if self.has_errors else fallback
        if method in ("profile", "calibrated") and not self.is_mle:
            raise InputError.of(
                f"a {method} interval lies around the maximum-likelihood estimate, which this is "
                "not",
                "fit by the method mle, or use wald or bootstrap",
            )
        if method not in ("profile", "bootstrap") and not self.has_errors:
            raise EstimationError.of(
                f"there is no {INTERVAL_METHODS.get(method, method)} interval, as this fit has no "
                "standard errors",
                f"use the method {fallback}",
            )
        return method

    def units(self) -> Array:
        """The size of a large change in each coordinate, shaped as `point`."""
        return self.likelihood(self.data).units(self.point, slice(None))

    def errors(self, targets: Targets) -> Array:
        """Standard errors by the delta method, (targets, batch)."""
        units = self.units() if targets.function else self.point
        return delta_errors(targets, self.point, self.covariance, units)

    def influence(self, targets: Targets, scores: Array) -> Array:
        """The first-order change in each target, (targets, k), from scores (coordinates, k)."""
        which = np.arange(len(targets.ranges))[:, None]
        gradient = targets.gradient(self.point[:, None], which, self.units()[:, None])
        return np.einsum("it,ij,jk->tk", gradient[..., 0], self.covariance[..., 0], scores)

    def wald_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        return wald_limits(targets.all_at(self.point), errors, level)

    def profile_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        size = float(self.size(self.data)[0])
        profile = Profile(self.likelihood(self.data), self.point, size, targets)
        return profile_limits(profile, errors, level)

    def calibration(self, request: Request) -> Calibration:
        """r* with Skovgaard's (1996) covariances, from data sets drawn but not fitted.

        Without an `rng` the seed is fixed, so that a call always gives the same limits.
        """
        count = request.simulations
        if count < (fewest := _DRAWS_PER_PARAMETER * len(self.point)):
            raise InputError(f"{count} simulations are too few to calibrate; use at least {fewest}")
        data = self.draw(count, as_generator(0 if request.rng is None else request.rng))
        scores = self._scores(data, count)
        weights = (scores - scores.mean(axis=1, keepdims=True)) * self.size(data)
        return self.modified_root(data, weights[..., None], count)

    def modified_root(
        self, nearby: DataT, weights: Array, simulations: int | None = None
    ) -> ModifiedRoot:
        return ModifiedRoot(
            best=self.point,
            information=self.observed_information(),
            nearby=self.likelihood(nearby),
            weights=weights,
            footprint=self.footprint,
            simulations=simulations,
        )

    def observed_information(self) -> Array:
        problem, members = self.likelihood(self.data), np.arange(self.point.shape[1])
        return self.size(self.data) * objective_hessian(problem, self.point, members)

    def calibrated_limits(
        self, targets: Targets, errors: Array, level: float, calibration: Calibration
    ) -> Limits:
        """NaN where a limit cannot be calibrated."""
        size = np.broadcast_to(self.size(self.data), self.point.shape[1])
        problem = self.likelihood(self.data)
        return CalibratedProfile(problem, self.point, size, targets, calibration).limits(
            errors, level
        )

    def resample(self, width: int, rng: np.random.Generator) -> DataT:
        """`width` data sets for the bootstrap, which is parametric unless this is overridden."""
        return self.draw(width, rng)

    def acceleration(self, targets: Targets, request: Request) -> Array:
        """BCa's constant for each target: a sixth of its score's skewness, here by simulation."""

        def scores(width: int, rng: np.random.Generator) -> Array:
            return self._scores(self.draw(width, rng), width)

        drawn = replicate(scores, request.simulations, self.footprint, as_generator(request.rng))
        influence = self.influence(targets, drawn)
        return skewness_acceleration(np.mean(influence**2, axis=1), np.mean(influence**3, axis=1))

    def bootstrap_limits(
        self, targets: Targets, points: Array, replicates: Array, request: Request
    ) -> Limits:
        """BCa limits from the `points` that have an estimate, and the targets' `replicates`."""
        accelerations = self.acceleration(targets, request)
        if (points == points[:, :1]).all():
            raise EstimationError.of(
                f"every {self.member} that the bootstrap drew gives the same estimate",
                "use the profile of a maximum-likelihood fit",
            )
        centre = targets.all_at(self.point)
        return bca_limits(targets, centre, replicates, accelerations, request.level)

    def _scores(self, data: DataT, width: int) -> Array:
        points = np.repeat(self.point, width, axis=1)
        return -self.size(data) * self.likelihood(data).evaluate(points, slice(None)).gradient

    def _calibrated(
        self, targets: Targets, errors: Array, request: Request, calibration: Calibration
    ) -> Limits:
        """A limit that cannot be calibrated is the profile's, or under "auto" at last Wald's."""
        limits = np.array(self.calibrated_limits(targets, errors, request.level, calibration)[:2])
        notes: list[str] = []
        others = {"that of the plain profile": self.profile_limits}
        if request.method == "auto":
            others["Wald's"] = self.wald_limits
        for source, other in others.items():
            missing = np.isnan(limits) & np.isfinite(errors)
            if not missing.any():
                break
            found = np.array(other(targets, errors, request.level)[:2])
            limits = np.where(missing, found, limits)
            for side, row, _ in np.argwhere(missing & ~np.isnan(found)):
                word, name = ("lower", "upper")[side], targets.names[row]
                notes.append(
                    f"The data set no {word} limit on {name} at this level."
                    if np.isinf(found[side, row, 0])
                    else f"The {word} limit of {name} could not be calibrated, and is {source}."
                )
        notes += [
            f"The {('lower', 'upper')[side]} limit of {targets.names[row]} could not be found, and "
            "is left blank; try the bootstrap."
            for side, row, _ in np.argwhere(np.isnan(limits) & np.isfinite(errors))
        ]
        return Limits(limits[0], limits[1], tuple(notes))

    def _refitted(self, width: int, rng: np.random.Generator) -> Array:
        return self.solve(self.resample(width, rng))

    def _bootstrap(self, targets: Targets, request: Request) -> tuple[Limits, Array, int]:
        """The limits, the standard deviations of the replicates, and how many of those failed."""
        request = request._replace(rng=as_generator(request.rng))
        points = self.refits(request)
        blocks = np.array_split(points, 1 + request.simulations // _REPLICATES_AT_ONCE, axis=1)
        drawn = np.hstack([targets.where_found(block) for block in blocks])
        replicates, notes = usable_replicates(drawn, request.level, "profile" in self.methods)
        found = points[:, ~np.isnan(points).any(axis=0)]
        limits = self.bootstrap_limits(targets, found, replicates, request)
        values = targets.values(replicates)
        spread = np.where(np.isinf(values).any(axis=1), np.inf, values.std(axis=1, ddof=1))
        failed = request.simulations - values.shape[1]
        return limits._replace(notes=notes + limits.notes), spread[:, None], failed
