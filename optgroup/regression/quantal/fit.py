"""`fit_quantal` and its result: a tolerance law fitted to the numbers that respond at each dose."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, Seed, as_choice, as_number, as_vector, quiet, read_only, refuse
from optgroup.errors import InputError, Note, is_kind
from optgroup.families import FamilyLike, Names, Params
from optgroup.inference.estimate import Request, as_request
from optgroup.inference.fit_result import FitResult, batch_first, statistics_column
from optgroup.inference.intervals import DerivedValue, Inference, Limits, Targets, critical_value
from optgroup.regression.lack_of_fit import TITLES, CountTest, chi_square_test
from optgroup.regression.quantal.dose_curves import LogitTerms, trend
from optgroup.regression.quantal.estimate import (
    METHODS,
    Assay,
    QuantalEstimate,
    QuantalObjective,
    as_assay,
    as_doses,
    check_controls,
    check_design,
    failure,
    informative,
)
from optgroup.regression.quantal.estimate import estimate as solve
from optgroup.regression.quantal.families import choose_curve, refuse_negative
from optgroup.regression.responses import binomial_log_terms, binomial_loglik
from optgroup.report import Table, in_brackets, shown_pvalue, shown_statistic
from optgroup.solver.matrices import diagonal, sandwich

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
    if pvalue < 0.05:
        notes.append(
            "The data stray from the curve by more than binomial chance, so the errors are too "
            "small; try another family, or the log of the dose."
        )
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


DOSE_METHODS = ("delta", "fieller", "profile", "bootstrap")


def dose_intervals(state: QuantalEstimate, shares: Array, request: Request) -> Inference:
    """For the doses at which these shares respond. Wald's method is called "delta" here."""
    targets = state.curve.effective_doses(shares)
    found = state.interval(targets, request)
    if found.method != "fieller":
        return found._replace(method="delta") if found.method == "wald" else found
    lower, upper, notes = _fieller_limits(state, targets, shares, request.level)
    numbers = np.array([*found.numbers[:2], targets.values(lower), targets.values(upper)])
    return found._replace(numbers=numbers, notes=notes)


def _fieller_limits(
    state: QuantalEstimate, targets: Targets, shares: Array, level: float
) -> Limits:
    """Fieller's (1954) limits, or the whole range of doses where his set is unbounded."""
    scaled = critical_value(level) ** 2 * state.covariance
    ends, unbounded = state.curve.fieller_limits(state.point, scaled, shares)
    notes: tuple[str, ...] = ()
    if state.batch and unbounded.any():
        notes = (f"Fieller's set is unbounded for {unbounded.sum()} of the data sets.",)
    elif unbounded.any():
        notes = tuple(
            f"Fieller's set for {r.name} is unbounded, as the slope does not differ from 0 at "
            "this level: it holds every dose"
            + (f" but those from {r.value(low):.6g} to {r.value(high):.6g}." if low < high else ".")
            for r, high, low in zip(targets.ranges, *ends[..., 0], strict=True)
        )
    return Limits(
        np.where(unbounded, -np.inf, ends[0]), np.where(unbounded, np.inf, ends[1]), notes
    )


def response_band(state: QuantalEstimate, dose: Array, level: float) -> Inference:
    """The chance of a response, with Wald limits on the scale of the curve's predictor."""
    curve, point, covariance = state.curve, state.point, state.covariance
    found, side = np.isfinite(point).all(axis=0), curve.side(dose)
    numbers = np.zeros((4, len(dose), point.shape[1]))
    numbers[[0, 2, 3]] = side[:, None] * curve.sign(point) > 0
    if (inside := side == 0).any():
        z, gradient, base = curve.predictor(dose[inside], point)
        error = np.sqrt(np.einsum("ik...,ij...,jk...->k...", gradient, covariance, gradient))
        reach = critical_value(level) * error
        chance, lower, upper = (base.tails(z + shift)[0] for shift in (0.0, -reach, reach))
        numbers[:, inside] = chance, error * np.exp(base.log_density(z)[0]), lower, upper
    names = tuple("P" + in_brackets(row) for row in dose.reshape(len(dose), -1))
    return Inference(
        names=names, numbers=np.where(found, numbers, np.nan), method="delta", level=level
    )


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


_TESTS = ("likelihood_ratio", "pearson")


@quiet
def fit_quantal(
    dose: ArrayLike,
    tested: ArrayLike,
    responded: ArrayLike,
    family: FamilyLike = "normal",
    *,
    method: str = "mle",
    known: Params | None = None,
    estimate: Names = None,
    information: str = "expected",
) -> QuantalFit:
    """Fit the law of the tolerance, the dose past which an item responds.

    `family` may also be "probit", "logit", "cloglog" or "linear"; "lognormal", "loglogistic" and
    "weibull" are the first three on the log of the dose. `method` is "mle", "pearson" or
    "minimum_logit". `known` holds parameters, the intercept or the slope fixed, and `estimate`
    frees one that a SciPy law usually holds. Two columns of `dose` are the joint action of two
    treatments. Rows of a 2-D `responded` are a batch, in which a data set with no estimate gets
    NaN; a single one raises EstimationError.

    >>> fitted = fit_quantal([0, 1], 10, [2, 8], "logit")
    >>> round(fitted.slope, 4), round(fitted.params["loc"], 4)  # ln 16, and halfway
    (2.7726, 0.5)
    """
    method = as_choice(method, METHODS, "method")
    observed = as_choice(information, ("observed", "expected"), "information") == "observed"
    if observed and method != "mle":
        raise InputError(f"the {method} method has errors of its own; leave out information")
    assay, batch = as_assay(dose, tested, responded)
    curve = choose_curve(family, known, assay, estimate)
    check_design(curve, assay, method)
    check_controls(curve, assay)
    point, found = solve(curve, assay, method)
    if not (batch or found[0]):
        raise failure(curve, assay, method)
    objective = QuantalObjective(curve, informative(curve, assay), method)
    terms = curve.terms(objective.assay.dose, point)
    covariance = np.where(found, objective.covariance(point, terms, observed), np.nan)
    state = QuantalEstimate(
        data=objective.assay,
        point=point,
        covariance=covariance,
        batch=batch,
        curve=curve,
        method=method,
    )
    return _quantal_result(state, assay, terms)


def _quantal_result(state: QuantalEstimate, assay: Assay, terms: LogitTerms) -> QuantalFit:
    """`assay` has every row, and `terms` the informative ones."""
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
    fitted, squares = responded / tested, np.zeros((len(_TESTS), *responded.shape))
    fitted[inside] = np.exp(terms.log_p)
    for square, statistic in zip(squares, _TESTS, strict=True):
        halves = binomial_log_terms(statistic, used.responded, used.tested, *terms[:2])
        square[inside] = 2 * np.maximum(halves, 0.0)
    residuals = np.sign(responded - tested * fitted) * np.sqrt(squares)
    df, statistics = len(used.dose) - curve.size, squares.sum(axis=1)
    testable = df > 0 and used.tested.mean() >= 2
    pvalues = special.chdtrc(df, statistics) if testable else np.full(statistics.shape, np.nan)
    tests = {
        name: LackOfFit(statistic=blanked(statistic), df=df, pvalue=blanked(pvalue))
        for name, statistic, pvalue in zip(_TESTS, statistics, pvalues, strict=True)
    }
    loglik = binomial_loglik(used.responded, used.tested, *terms[:2])

    notes = design_notes(state, len(dose) - len(used.dose), df)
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
        notes=notes,
        _state=state,
    )
