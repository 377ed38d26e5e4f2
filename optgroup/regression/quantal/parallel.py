"""Parallel lines for the groups of a bioassay: their fit, effective doses and potencies."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, quiet
from optgroup.errors import InputError
from optgroup.families.ranges import Range
from optgroup.inference.estimate import Request
from optgroup.inference.fit_result import FitResult, named_estimates
from optgroup.inference.intervals import DerivedValue, Inference
from optgroup.regression.covariates.columns import level_text
from optgroup.regression.lack_of_fit import LackOfFit, lack_of_fit_table
from optgroup.regression.quantal.dose_curves import fieller
from optgroup.regression.quantal.doses import as_shares, dose_request, ratio_intervals
from optgroup.regression.quantal.estimate import METHODS, QuantalEstimate
from optgroup.regression.quantal.lines import Lines
from optgroup.regression.quantal.natural import extended
from optgroup.regression.quantal.one import TESTS, scatter_notes
from optgroup.regression.responses import binomial_loglik
from optgroup.report import Table


@dataclass(frozen=True, repr=False, eq=False)
class ParallelFit(FitResult):
    """P = F(intercept + slope x), with an intercept for each group and one slope.

    `params` and `stderr` have "intercept[NAME]", "slope" and any natural rates that are estimated.
    """

    family: str
    params: dict[str, float]
    stderr: dict[str, float]
    intercepts: dict[str, float]
    slope: float
    slope_stderr: float | None
    loglik: float
    chi_square: float
    deviance: float
    df: int
    tests: dict[str, LackOfFit]
    heterogeneity: float
    notes: tuple[str, ...]
    _state: QuantalEstimate
    _lines: Lines

    @quiet
    def effective_dose(
        self,
        p: ArrayLike,
        group: object = None,
        *,
        level: float = 0.95,
        method: str = "delta",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The dose at which a share `p` of a group responds, or of each group in turn."""
        request = dose_request(level, method, simulations, rng, executor)
        lines = self._lines
        groups = np.arange(len(lines.groups)) if group is None else np.array([self._place(group)])
        found = self._ratios(*lines.doses(as_shares(p), groups), request)
        return self._derived(found, np.ndim(p) > 0 or group is None)

    def _place(self, group: object) -> int:
        names = self._lines.groups
        if level_text(group) not in names:
            raise InputError(
                f"the parallel lines have no group {group!r}; choose from {', '.join(names)}"
            )
        return names.index(level_text(group))

    def _ratios(
        self, ranges: list[Range], weights: Array, gaps: Array, origin: float, request: Request
    ) -> Inference:
        lines, state = self._lines, self._state
        targets = extended(lines.ratios(ranges, weights, gaps, origin), lines.size)
        point, slope = state.point[: lines.size], lines.weights(np.zeros(1, int), 0.0, 1.0).T

        def limits(scaled: Array) -> tuple[Array, Array]:
            both, own = np.array(np.broadcast_arrays(weights, slope)), slice(lines.size)
            covariance = np.einsum("itk,klb,jtl->ijtb", both, scaled[own, own], both)
            ends, unbounded = fieller(
                gaps[:, None] + weights @ point, lines.slope(point), covariance
            )
            return origin + lines.spread * ends, unbounded[0]

        return ratio_intervals(state, targets, limits, request)

    @property
    def _title(self) -> str:
        return f"{self.family} parallel lines by {METHODS[self._state.method]}"

    def _facts(self) -> list[tuple[str, object]]:
        return [
            ("Model", self._state.curve.formula(self.slope < 0)),
            ("Log-likelihood", self.loglik),
        ]

    def _held(self) -> list[str]:
        return list(self._lines.held)

    def _more_tables(self) -> list[Table]:
        return [lack_of_fit_table(self.tests)]


def loglik_at(state: QuantalEstimate) -> float:
    dose, tested, responded = state.data
    return float(
        binomial_loglik(responded, tested, *state.curve.terms(dose, state.point)[:2]).sum()
    )


def parallel_fit(state: QuantalEstimate, lines: Lines, notes: tuple[str, ...]) -> ParallelFit:
    params, stderr = named_estimates(state)
    statistics = np.array([state.statistic(name) for name in TESTS])
    pairs: Any = zip(TESTS, statistics.tolist(), state.pvalues(statistics).tolist(), strict=True)
    tests = {name: LackOfFit(statistic, state.df, pvalue) for name, statistic, pvalue in pairs}
    return ParallelFit(
        family=lines.name,
        params=params,
        stderr=stderr,
        intercepts={group: params[f"intercept[{group}]"] for group in lines.groups},
        slope=(lines.held | params)["slope"],
        slope_stderr=stderr.get("slope"),
        loglik=loglik_at(state),
        chi_square=tests["pearson"].statistic,
        deviance=tests["likelihood_ratio"].statistic,
        df=state.df,
        tests=tests,
        heterogeneity=state.heterogeneity,
        notes=(*notes, *scatter_notes(state, tests["pearson"].pvalue)),
        _state=state,
        _lines=lines,
    )
