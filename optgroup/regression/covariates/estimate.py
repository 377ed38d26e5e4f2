"""The estimate of a regression, its intervals and tests, and its member at given covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data import Intervals
from optgroup.errors import InputError
from optgroup.estimation.calibration import SHIFT, both_ways, carried, tilted_counts
from optgroup.estimation.uncertainty import ENOUGH_FOR_WALD, calibrated_or_wald, resamplable
from optgroup.families import Model
from optgroup.families.cells import outer_sum
from optgroup.inference.bootstrap import skewness_acceleration
from optgroup.inference.calibrated import Calibration
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Inference, Targets, combined, linear_targets
from optgroup.regression.covariates.existence import failure, refuse_endless
from optgroup.regression.covariates.likelihood import CaseLikelihood, Cases, Linear
from optgroup.regression.covariates.model import RegressionModel
from optgroup.regression.covariates.search import climb, maximum, softened
from optgroup.regression.likelihood_ratio import LikelihoodRatio, likelihood_ratio
from optgroup.solver import Status
from optgroup.solver.matrices import positive_inverse

# Rows times squared coordinates, past which a calibration is too slow for a default.
_MOST_CALIBRATED = 60_000
# Resampling fewer observations than this among themselves understates their spread.
_LEAST_STRATUM = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionEstimate(Estimate[Cases]):
    """The bootstrap resamples the observations with their covariates."""

    regression: RegressionModel
    loglik: float
    member = "sample"

    @property
    def model(self) -> Model:
        return self.regression.model

    @property
    def kinked(self) -> bool:
        return bool(self.data.exact) and not self.model.law.smooth

    def parameters(self) -> Targets:
        return linear_targets(*self.regression.parameters)

    def solve(self, data: Cases) -> Array:
        start = np.repeat(self.point, len(data.total), axis=1)
        solution = climb(self.regression.linear, data, start)
        return np.where(solution.status == Status.CONVERGED, solution.point, np.nan)

    def likelihood(self, data: Cases) -> CaseLikelihood:
        return CaseLikelihood(softened(self.regression.linear, self.data), data)

    def size(self, data: Cases) -> Array:
        return data.total

    @property
    def footprint(self) -> int:
        return len(self.data.counts) * len(self.point)

    def choose(self, method: str) -> str:
        if self.kinked and method == "calibrated":
            raise InputError.of(
                f"the {self.model.law.name} likelihood has kinks, so it has no calibrated interval",
                "use the method profile",
            )
        if method == "auto" and self._is_small and not self._is_slow:
            return "profile" if self.kinked else "calibrated"
        return super().choose(method)

    def interval(self, targets: Targets, request: Request) -> Inference:
        if request.method == "auto" and self.choose("auto") == "calibrated":
            return calibrated_or_wald(super().interval, targets, request)
        found = super().interval(targets, request)
        if request.method != "auto" or found.method != "wald" or not self._is_small:
            return found
        note = (
            "Wald's limits can miss their level at this sample size; the method "
            f"{'profile' if self.kinked else 'calibrated'} does better, but is slow for this model."
        )
        return found._replace(notes=(note, *found.notes))

    @cached_property
    def _is_small(self) -> bool:
        """Counts that are not whole may be shares, whose total is no sample size."""
        few = self.data.informative(self.model) < ENOUGH_FOR_WALD
        return few and not (self.data.counts % 1).any()

    @property
    def _is_slow(self) -> bool:
        cost = 1 if self.model.law.linear_form else 3 ** len(self.model.free)
        return cost * self.footprint * len(self.point) > _MOST_CALIBRATED

    def calibration(self, request: Request) -> Calibration:
        """As for one sample: exact values keep their tails, and other rows follow their scores."""
        data, point, linear = self.data, self.point, self.regression.linear
        signs = both_ways(len(point))
        if not self.model.law.discrete and data.windows is None and data.exact == len(data.counts):
            fitted = linear.coords(point)
            moved = linear.coords(point + SHIFT * self.units() * signs)
            nearby = replace(data, ends=carried(self.model.law, fitted, moved, data.ends))
        else:
            nearby = replace(data, counts=tilted_counts(data.counts, self._row_scores[..., None]))
        return self.modified_root(nearby, (signs * nearby.total)[..., None])

    @cached_property
    def _row_scores(self) -> Array:
        return CaseLikelihood(self.regression.linear, self.data).row_terms(self.point)[1]

    @cached_property
    def _strata(self) -> list[Array]:
        """Rows with the same covariates, where every such group is large; or else all rows."""
        settings = np.hstack(self.regression.linear.matrices)
        places = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
        if np.bincount(places, self.data.counts[:, 0]).min() < _LEAST_STRATUM:
            return [np.arange(len(places))]
        return np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])

    def resample(self, width: int, rng: np.random.Generator) -> Cases:
        whole, counts = (
            resamplable(self.data.counts[:, 0]),
            np.empty((len(self.data.counts), width)),
        )
        for rows in self._strata:
            size = whole[rows].sum()
            counts[rows] = rng.multinomial(size, whole[rows] / size, width).T
        return replace(self.data, counts=counts)

    def acceleration(self, targets: Targets, request: Request) -> Array:
        influence, counts = self.influence(targets, self._row_scores), self.data.counts[:, 0]
        return skewness_acceleration(influence**2 @ counts, influence**3 @ counts)

    # Tests.

    def term_tests(self) -> tuple[dict[str, LikelihoodRatio], list[str]]:
        """Each term is tested without the interactions that hold it. Also those with no test."""
        regression, tests, untested = self.regression, {}, []
        for name, (row, term) in regression.droppable().items():
            above = [other for other in regression.predictors[row].terms if term.is_within(other)]
            full, reduced = (regression.without(row, terms) for terms in (above, [*above, term]))
            excess = regression.excess(full) - regression.excess(reduced)
            logliks = self._refitted_loglik(full), self._refitted_loglik(reduced)
            tests[name] = likelihood_ratio(*logliks, full.size - reduced.size, excess)
            if np.isnan(logliks).any():
                untested.append(name)
        return tests, untested

    def _refitted_loglik(self, linear: Linear) -> float:
        whole, data = self.regression.linear, self.data
        if linear is whole:
            return self.loglik
        start = linear.projected(whole.coords(self.point), data.counts / data.total)
        found = maximum(linear, self.regression.link, data, start)
        # On a level stretch the likelihood has its supremum, though no estimate.
        return _loglik(linear, data, found.point) if found.status[0] <= Status.FLAT else np.nan

    # Residuals.

    def residuals(self) -> Intervals:
        """On the standard law of a family on x or log x, and otherwise as normal scores."""
        data, law = self.data, self.model.law
        coords, order = (
            self.regression.linear.coords(self.point),
            np.argsort(data.source, kind="stable"),
        )
        form = law.linear_form

        def standardized(x: Array) -> Array:
            if form is None:
                below, above = law.log_tails(x, coords)
                z = np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))
            else:
                z = (law.axis(x) - coords[form.centre] - form.shift) / law.units(coords)[
                    form.centre
                ]
            return z[:, order, 0]

        exact = np.arange(len(order))[:, None] < data.exact
        ends = standardized(data.ends + law.discrete * exact * np.array([-0.5, 0.5])[:, None, None])
        window = None if data.windows is None else tuple(standardized(data.windows))
        return Intervals(ends[0], ends[1], data.counts[order, 0], truncated=window)


def _loglik(linear: Linear, data: Cases, point: Array) -> float:
    return float(CaseLikelihood(linear, data).row_terms(point)[0] @ data.counts[:, 0])


def estimated(regression: RegressionModel) -> RegressionEstimate:
    """EstimationError says why there is none."""
    data, linear = regression.data, regression.linear
    refuse_endless(regression)
    found = maximum(linear, regression.link, data)
    if (
        found.status[0] != Status.CONVERGED
        or regression.model.law.at_limit(linear.central(found.point)).any()
    ):
        raise failure(regression, found.point)
    covariance, loglik = found.inverse / data.total, -float((found.value * data.total)[0])
    if softened(linear, data) is not linear:
        # At a kink the Hessian says nothing, so the information is that of the scores.
        scores = CaseLikelihood(linear, data).row_terms(found.point)[1]
        covariance = positive_inverse(outer_sum(scores[..., None], data.counts))[0]
        loglik = _loglik(linear, data, found.point)
    return RegressionEstimate(
        data=data, point=found.point, covariance=covariance, regression=regression, loglik=loglik
    )


def at_places(targets: Targets, loadings: Array, labels: Sequence[str]) -> Targets:
    """Targets of one member's free coordinates, at each place in turn, as those of a regression."""
    count = len(targets.ranges)

    def function(point: Array, which: Array) -> Array:
        local = [combined(weights[which // count], point) for weights in loadings.swapaxes(0, 1)]
        return targets.at(np.array(local), which % count)

    ranges = [
        replace(own, name=f"{own.name} at {label}" if label else own.name)
        for label in labels
        for own in targets.ranges
    ]
    return Targets(ranges, function, np.tile(np.broadcast_to(targets.constant, count), len(labels)))


@dataclass(frozen=True, eq=False)
class MemberAt:
    """The fitted member at one place, whose `loadings` are (free, coordinates)."""

    state: RegressionEstimate
    loadings: Array
    batch = False
    is_mle = True

    @property
    def model(self) -> Model:
        return self.state.model

    @property
    def point(self) -> Array:
        return self.loadings @ self.state.point

    @property
    def coords(self) -> Array:
        return self.model.filled(self.point)

    def errors(self, targets: Targets) -> Array:
        return self.state.errors(at_places(targets, self.loadings[None], [""]))

    def interval(self, targets: Targets, request: Request) -> Inference:
        return self.state.interval(at_places(targets, self.loadings[None], [""]), request)
