"""The result of a fit to counts."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from optgroup.arrays import Array, Seed, as_number, quiet
from optgroup.curves.counts.fitting import CountEstimate
from optgroup.curves.counts.intervals import count_prediction
from optgroup.curves.goodness import CountTest, chi_square_test
from optgroup.estimation.methods import METHODS
from optgroup.estimation.uncertainty.fit_result import FitResult, statistics_column
from optgroup.estimation.uncertainty.results import DerivedValue
from optgroup.report import shown_statistic


@dataclass(frozen=True, repr=False, eq=False)
class CountFit(FitResult):
    """Estimates by name. For a batch, each number gains a first axis with an entry for each table.

    `params` has every parameter; `stderr` and `cov` have those in `estimate`, in that order.
    `response` is "poisson" or "binomial". `fitted` holds each row's mean or probability, and
    `expected` its count. `chi_square` and `residuals` are Pearson's.

    `confint` ends an interval at a bound, and its bootstrap draws tables from the fit.

    >>> import optgroup as og
    >>> nothing = og.fit_counts([[1], [1]], None, [0, 0])
    >>> [round(limit, 3) for limit in nothing.confint()["p0"]]  # 1.96^2 / 4
    [0.0, 0.96]
    """

    response: str
    method: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    estimate: tuple[str, ...]
    cov: Array
    loglik: Any
    converged: Any
    iterations: Any
    observed: Array
    expected: Array
    fitted: Array
    residuals: Array
    chi_square: Any
    deviance: Any
    df: Any
    notes: tuple[str, ...]
    _state: CountEstimate

    @quiet
    def predict(self, x: object, *, level: float = 0.95) -> DerivedValue:
        """The mean or probability at `x`, with pointwise confidence limits.

        For a matrix model, `x` is new rows of it.

        >>> import optgroup as og
        >>> og.fit_counts([[1], [2]], None, [2, 7]).predict([[10]]).estimate.round(6).tolist()
        [30.0]
        """
        found = count_prediction(self._state, x, as_number(level, "level", 0, 1))
        several = len(found.names) > 1 or not np.isscalar(x)
        return self._derived(found, several)

    @quiet
    def goodness_of_fit(
        self,
        statistic: str = "pearson",
        *,
        null: str = "auto",
        simulations: int = 9999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> CountTest:
        """Test the model by "pearson", "likelihood_ratio" or "neyman".

        `null` is "asymptotic", "simulated" or "auto", which simulates if an expected count is
        below 5 or the estimate is on a boundary. Each simulated table is fitted again.

        >>> import optgroup as og
        >>> round(og.fit_counts([[1], [1]], None, [40, 60]).goodness_of_fit().pvalue, 4)
        0.0455
        """
        tested = self._state.tested(self.df)
        return chi_square_test(tested, self._title, statistic, null, simulations, rng, executor)

    @property
    def _title(self) -> str:
        how = METHODS[self.method]
        if self._state.estimator.systematic is not None:
            how = "iterated least squares with a systematic covariance"
        return f"{self.response.capitalize()} fit by {how}"

    def _batch_columns(self) -> dict[str, Array]:
        return {"chi-square": statistics_column(self.chi_square), "converged": self.converged}

    def _facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [("Rows", len(self.observed))]
        if self._state.estimator.systematic is None:
            facts.append(("Log-likelihood", self.loglik))
        facts += [("Chi-square", f"{shown_statistic(self.chi_square).text} on {self.df} df")]
        return [*facts, ("Iterations", self.iterations)]
