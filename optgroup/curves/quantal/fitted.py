"""The result of a quantal fit."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, as_number, as_vector, quiet, refuse
from optgroup.curves.goodness import TITLES, CountTest, chi_square_test
from optgroup.curves.quantal.assay import as_doses
from optgroup.curves.quantal.choosing import refuse_negative
from optgroup.curves.quantal.fitting import QuantalEstimate
from optgroup.curves.quantal.intervals import DOSE_METHODS, dose_intervals, response_band
from optgroup.curves.quantal.notes import NO_TREND
from optgroup.curves.quantal.objective import METHODS
from optgroup.errors import InputError, is_kind
from optgroup.estimation.uncertainty.estimate import as_request
from optgroup.estimation.uncertainty.fit_result import FitResult, statistics_column
from optgroup.estimation.uncertainty.results import DerivedValue
from optgroup.report import Table, shown_pvalue, shown_statistic

# Longer experiments print without their rows.
_ROWS_SHOWN = 30


@dataclass(frozen=True)
class LackOfFit:
    """A statistic against the model with a free chance for every row, and its chi-square test."""

    statistic: Any
    df: int
    pvalue: Any


@dataclass(frozen=True, repr=False, eq=False)
class QuantalFit(FitResult):
    """The tolerance law's estimates, as from `fit`. A batch adds a first axis to each number.

    `intercept` and `slope` are None for a curve that is not a line. `fitted` holds each row's
    chance of a response. `chi_square` and `residuals` are Pearson's. `tests` has the asymptotic
    "likelihood_ratio" test, of the `deviance`, and the "pearson" test.

    `confint` also gives intervals for the intercept and the slope.

    >>> import optgroup as og
    >>> fitted = og.fit_quantal([0, 1], 100, [20, 80], "logit")
    >>> [round(limit, 2) for limit in fitted.confint()["intercept"]]  # ln(1/4) -+ 1.96 / 4
    [-1.88, -0.9]
    """

    family: str
    method: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    estimate: tuple[str, ...]
    cov: Array
    loglik: Any
    converged: Any
    n: int
    intercept: Any
    slope: Any
    intercept_stderr: Any
    slope_stderr: Any
    falling: Any
    chi_square: Any
    deviance: Any
    df: int
    tests: dict[str, LackOfFit]
    dose: Array
    tested: Array
    responded: Array
    fitted: Array
    residuals: Array
    deviance_residuals: Array
    notes: tuple[str, ...]
    _state: QuantalEstimate

    @property
    def distribution(self) -> Any:
        """The tolerance, as a frozen SciPy law: the response is its cdf, or its sf if falling."""
        falling = np.asarray(self.falling)[self.converged]
        return self._state.curve.frozen(self.params, falling)

    @quiet
    def effective_dose(
        self,
        p: ArrayLike,
        *,
        level: float = 0.95,
        method: str = "delta",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The dose at which a share `p` responds: 0.5 for the LD50.

        `method` is "delta", "fieller", "profile" or "bootstrap", which draws `simulations` data
        sets from `rng`. "auto" is "delta" unless a standard error is lacking. A limit that the
        data do not set is the end of the range of doses.

        >>> import optgroup as og
        >>> round(float(og.fit_quantal([1, 4], 10, [2, 8], "lognormal").effective_dose(0.5)), 6)
        2.0
        """
        shares = as_vector(p, "p")
        if not shares.size:
            raise InputError("p is empty; give at least one value")
        refuse(~((shares > 0) & (shares < 1)), shares, "p", "give a share between 0 and 1, as 0.5")
        method = "delta" if str(method).lower() == "wald" else method
        request = as_request(level, method, simulations, rng, executor, DOSE_METHODS)
        found = dose_intervals(self._state, shares, request)
        if not self._state.batch:
            used = self._state.data.dose
            notes = tuple(
                f"The {name} lies outside the doses tested, so it rests on the family's shape."
                for name, dose in zip(found.names, found.numbers[0, :, 0], strict=True)
                if dose < used.min() or dose > used.max()
            )
            if found.method in ("delta", "bootstrap"):
                notes += tuple(note for note in self.notes if is_kind(note, NO_TREND.kind))
            found = found._replace(notes=found.notes + notes)
        return self._derived(found, np.ndim(p) > 0)

    @quiet
    def predict(self, dose: ArrayLike, *, level: float = 0.95) -> DerivedValue:
        """The chance of a response at each dose, with pointwise confidence limits.

        >>> import optgroup as og
        >>> og.fit_quantal([0, 1], 10, [2, 8]).predict([0.5, 1]).estimate.round(6).tolist()
        [0.5, 0.8]
        """
        joint = self.dose.ndim == 2
        pair = joint and np.shape(dose) == (2,)
        doses = as_doses(np.reshape(dose, (1, 2)) if pair else dose)
        if doses.ndim != self.dose.ndim:
            wanted = "a pair of doses, or two columns" if joint else "one dose a row"
            raise InputError(f"dose has the shape {np.shape(dose)}; this fit takes {wanted}")
        refuse_negative(self._state.curve.law, doses)
        found = response_band(self._state, doses, as_number(level, "level", 0, 1))
        return self._derived(found, np.ndim(dose) > 0 and not pair)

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
        """Test the curve as after `fit_counts`: by simulation, if an expected count is below 5.

        >>> import optgroup as og
        >>> fitted = og.fit_quantal([0, 0, 1], 100, [40, 60, 90])
        >>> round(fitted.goodness_of_fit().statistic, 6)  # 2 (10^2 / 25)
        8.0
        """
        if self._state.batch:
            raise InputError("a batch has its p-values in tests; or fit one data set at a time")
        tested = self._state.tested(self.df)
        return chi_square_test(tested, self._title, statistic, null, simulations, rng, executor)

    @property
    def _title(self) -> str:
        return f"{self.family} dose-response fit by {METHODS[self.method]}"

    def _shown_estimates(self) -> tuple[dict[str, Any], dict[str, Any]]:
        params, stderr = dict(self.params), dict(self.stderr)
        if self.slope is not None:
            params |= {"intercept": self.intercept, "slope": self.slope}
            errors = {"intercept": self.intercept_stderr, "slope": self.slope_stderr}
            stderr |= {name: error for name, error in errors.items() if error is not None}
        return params, stderr

    def _batch_columns(self) -> dict[str, Array]:
        return {"deviance": statistics_column(self.deviance), "converged": self.converged}

    def _facts(self) -> list[tuple[str, object]]:
        return [
            ("Model", self._state.curve.formula(self.falling)),
            ("Items", f"{self.n} in {len(self.dose)} rows"),
            ("Log-likelihood", self.loglik),
        ]

    def _held(self) -> list[str]:
        return list(self._state.curve.held)

    def _more_tables(self) -> list[Table]:
        tests = [
            (TITLES[name], shown_statistic(test.statistic), test.df, shown_pvalue(test.pvalue))
            for name, test in self.tests.items()
        ]
        tables = [Table(("test of fit", "statistic", "df", "p-value"), tests)]
        if len(self.dose) <= _ROWS_SHOWN:
            doses = ("dose1", "dose2") if self.dose.ndim == 2 else ("dose",)
            shares = self.responded / self.tested
            numbers = self.dose, self.tested, self.responded, shares, self.fitted, self.residuals
            heads = (*doses, "tested", "responded", "observed", "fitted", "residual")
            tables.append(Table(heads, np.column_stack(numbers).tolist()))
        return tables
