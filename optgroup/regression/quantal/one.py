"""A tolerance law fitted to the numbers that respond at each dose, and its result."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, as_number, quiet, read_only
from optgroup.errors import InputError, Note, is_kind
from optgroup.families import FamilyLike, Names, Params
from optgroup.inference.fit_result import FitResult, batch_first, statistics_column
from optgroup.inference.intervals import DerivedValue
from optgroup.regression.lack_of_fit import CountTest, LackOfFit, chi_square_test, lack_of_fit_table
from optgroup.regression.quantal.dose_curves import LogitTerms, trend
from optgroup.regression.quantal.doses import as_shares, dose_intervals, dose_request, response_band
from optgroup.regression.quantal.estimate import (
    METHODS,
    Assay,
    QuantalEstimate,
    as_doses,
    with_heterogeneity,
)
from optgroup.regression.quantal.families import choose_curve, refuse_negative
from optgroup.regression.quantal.natural import (
    RATE,
    controls_disagree,
    estimated_with_rates,
    rate_notes,
    starting_rates,
)
from optgroup.regression.responses import binomial_log_terms, binomial_loglik
from optgroup.report import Table
from optgroup.solver.matrices import diagonal, sandwich

TESTS = ("likelihood_ratio", "pearson")
NO_TREND = Note(
    "The response shows no clear trend with the dose, so only Fieller's and profile intervals "
    "of a dose can be trusted.",
    "no_trend",
)


def design_notes(state: QuantalEstimate, controls: int, df: int) -> tuple[str, ...]:
    (_, tested, responded), notes = state.data, []
    if controls:
        notes.append(
            f"{controls} control {'row is' if controls == 1 else 'rows are'} fitted exactly by "
            "every curve of this family, and left out of the degrees of freedom."
        )
    if df > 0 and tested.mean() < 2:
        notes.append("With fewer than 2 items a row, the tests of fit have no p-value.")
    if state.method == "pearson" and tested.mean() < 5:
        notes.append("With few items a row, minimum chi-square flattens the curve; prefer mle.")
    if state.method == "minimum_logit" and ((responded == 0) | (responded == tested)).any():
        notes.append("In the logits, a response of 0% is taken as 1/2n, and 100% as 1 - 1/2n.")
    return tuple(notes)


def scatter_notes(state: QuantalEstimate, pvalue: float) -> list[str]:
    if state.heterogeneity > 1:
        return [
            f"Variances are multiplied by the heterogeneity factor {state.heterogeneity:.4g}, and "
            f"limits take Student's t with {state.df} degrees of freedom."
        ]
    note = (
        "The data stray from the curve by more than binomial chance, so the errors are too "
        "small; try another family or the log of the dose, or allow for heterogeneity."
    )
    return [note] if pvalue < 0.05 else []


def quantal_cautions(state: QuantalEstimate, terms: LogitTerms, pvalue: float) -> tuple[str, ...]:
    curve, assay, point, notes = state.curve, state.data, state.point, []
    if not state.has_errors:
        notes.append(
            "There are no standard errors, as the likelihood is not regular at this estimate."
        )
    sparse = np.count_nonzero(assay.tested * np.exp(np.minimum(*terms[:2])) < 1)
    if pvalue >= 0 and sparse > len(assay.dose) / 4:
        notes.append(
            f"{sparse} rows expect less than 1 response or failure, so the p-values are rough."
        )
    notes += scatter_notes(state, pvalue)
    if assay.dose.ndim == 1 and len(np.unique(assay.dose)) > 1:
        ranks = np.unique(assay.dose, return_inverse=True)[1]
        deviate = (trend(ranks, *assay[1:]) * curve.sign(point))[0]
        if curve.is_level(point):
            notes.append("The best curve is level, so it gives no tolerance or effective dose.")
        elif curve.size > 1 and abs(deviate) < 1.96:
            notes.append(NO_TREND)
        elif curve.size == 1 and deviate < -1.96:
            notes.append(
                "The response moves against this curve, whose direction is not estimated; give a "
                "known slope of the other sign, or count the items that did not respond."
            )
    return tuple(notes)


# Longer experiments print without their rows.
_ROWS_SHOWN = 30


@dataclass(frozen=True, repr=False, eq=False)
class QuantalFit(FitResult):
    """The tolerance law's estimates, as from `fit`. A batch adds a first axis to each number.

    `intercept` and `slope` are None for a curve that is not a line. `fitted` holds each row's
    chance of a response. `chi_square` and `residuals` are Pearson's. `tests` has the asymptotic
    "likelihood_ratio" test, of the `deviance`, and the "pearson" test. `natural_rate` is the chance
    of a response with no dose. Variances have been multiplied by `heterogeneity`.

    `confint` also gives intervals for the intercept, the slope and an estimated natural rate.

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
    natural_rate: Any
    natural_rate_stderr: Any
    heterogeneity: float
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
        shares, request = as_shares(p), dose_request(level, method, simulations, rng, executor)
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
        if np.any(self.natural_rate > 0):
            params[RATE] = self.natural_rate
        if self.natural_rate_stderr is not None:
            stderr[RATE] = self.natural_rate_stderr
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
        given = self.natural_rate > 0 and self.natural_rate_stderr is None
        return [*self._state.curve.held, *[RATE] * given]

    def _more_tables(self) -> list[Table]:
        tables = [lack_of_fit_table(self.tests)]
        if len(self.dose) <= _ROWS_SHOWN:
            doses = ("dose1", "dose2") if self.dose.ndim == 2 else ("dose",)
            shares = self.responded / self.tested
            numbers = self.dose, self.tested, self.responded, shares, self.fitted, self.residuals
            heads = (*doses, "tested", "responded", "observed", "fitted", "residual")
            tables.append(Table(heads, np.column_stack(numbers).tolist()))
        return tables


class QuantalOptions(NamedTuple):
    """The checked options of `fit_quantal`."""

    family: FamilyLike
    method: str
    known: Params | None
    estimate: Names
    observed: bool
    natural_rate: str | float
    heterogeneity: bool


def fit_one(assay: Assay, options: QuantalOptions, batch: bool = False) -> QuantalFit:
    curve = choose_curve(options.family, options.known, assay, options.estimate)
    rates = starting_rates(options.natural_rate, controls_disagree(curve, assay, batch))
    state = estimated_with_rates(curve, assay, rates, options.method, options.observed, batch)
    if options.heterogeneity:
        state = with_heterogeneity(state)
    return _quantal_result(state, assay, rate_notes(state, options.natural_rate, rates))


def _quantal_result(state: QuantalEstimate, assay: Assay, remarks: tuple[str, ...]) -> QuantalFit:
    """`assay` has every row, and the state only the informative ones."""
    terms = state.curve.terms(state.data.dose, state.point)
    curve, point, covariance, batch = state.curve, state.point, state.covariance, state.batch
    (dose, tested, responded), found = assay, np.isfinite(point).all(axis=0)
    shaped = partial(batch_first, batch=batch)

    def blanked(values: Array) -> Any:
        return shaped(np.where(found, values, np.nan))

    targets = curve.quantities()
    values, names = targets.values(targets.all_at(point)), targets.names
    which = np.arange(len(names))[:, None]
    gradient = targets.gradient(point[:, None], which, curve.units(point)[:, None])
    natural = sandwich((gradient * targets.slopes(values)).swapaxes(0, 1), covariance)
    numbers = {name: shaped(np.full(point.shape[1], value)) for name, value in curve.held.items()}
    numbers |= dict(zip(names, map(blanked, values), strict=True))
    errors = dict(zip(names, map(blanked, np.sqrt(diagonal(natural))), strict=True))
    free = tuple(name for name in curve.names if name in names)
    line, line_errors = (numbers, errors) if curve.line_names else ({}, {})

    # A control row is fitted exactly, and counts in no test.
    inside, used = curve.side(dose) == 0, state.data
    fitted, squares = responded / tested, np.zeros((len(TESTS), *responded.shape))
    fitted[inside] = np.exp(terms.log_p)
    for square, statistic in zip(squares, TESTS, strict=True):
        halves = binomial_log_terms(statistic, used.responded, used.tested, *terms[:2])
        square[inside] = 2 * np.maximum(halves, 0.0)
    residuals = np.sign(responded - tested * fitted) * np.sqrt(squares)
    df, statistics = state.df, squares.sum(axis=1)
    pvalues = state.pvalues(statistics)
    tests = {
        name: LackOfFit(statistic=blanked(statistic), df=df, pvalue=blanked(pvalue))
        for name, statistic, pvalue in zip(TESTS, statistics, pvalues, strict=True)
    }
    loglik = binomial_loglik(used.responded, used.tested, *terms[:2])

    notes = remarks + design_notes(state, len(dose) - len(used.dose), df)
    if not batch:
        notes += quantal_cautions(state, terms, tests["pearson"].pvalue)
    elif not found.all():
        notes += (f"{np.count_nonzero(~found)} of the {found.size} data sets have no estimate.",)
    return QuantalFit(
        family=curve.name,
        method=state.method,
        params={name: numbers[name] for name in curve.names},
        stderr={name: errors[name] for name in free},
        estimate=free,
        cov=blanked(natural[: len(free), : len(free)]),
        loglik=blanked(np.sum(loglik, axis=0)),
        converged=shaped(found),
        n=int(tested.sum()),
        intercept=line.get("intercept"),
        slope=line.get("slope"),
        intercept_stderr=line_errors.get("intercept"),
        slope_stderr=line_errors.get("slope"),
        falling=shaped(found & (curve.sign(point) < 0)),
        chi_square=tests["pearson"].statistic,
        deviance=tests["likelihood_ratio"].statistic,
        df=df,
        tests=tests,
        dose=read_only(dose),
        tested=read_only(tested[:, 0]),
        responded=shaped(responded),
        fitted=blanked(fitted),
        residuals=blanked(residuals[1]),
        deviance_residuals=blanked(residuals[0]),
        natural_rate=blanked(curve.natural_rates(point)[0].round(15)),
        natural_rate_stderr=errors.get(RATE),
        heterogeneity=state.heterogeneity,
        notes=notes,
        _state=state,
    )
