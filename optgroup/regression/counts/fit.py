"""`fit_counts` and its result (Dembinski, Schmelling and Waldi), and why one may not exist."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, Seed, as_choice, as_number, quiet, refuse
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.estimators import METHODS
from optgroup.inference.fit_result import FitResult, batch_first, named_estimates, statistics_column
from optgroup.inference.intervals import DerivedValue, Inference, critical_value
from optgroup.regression.counts.estimate import CountEstimate, CountEstimator
from optgroup.regression.counts.likelihood import CountModel, Counts, Minimum, as_counts
from optgroup.regression.counts.models import FunctionModel, LinearModel
from optgroup.regression.counts.systematic import Systematic, SystematicLike
from optgroup.regression.function import Start
from optgroup.regression.lack_of_fit import CountTest, chi_square_test
from optgroup.regression.parameters import Bounds, as_covariates
from optgroup.regression.responses import MINIMIZED
from optgroup.report import shown_statistic
from optgroup.solver import Status
from optgroup.solver.matrices import diagonal


def refuse_impossible(model: CountModel, data: Counts, batch: bool) -> None:
    """Raise for a start, or for rows that no parameter changes, that the counts rule out."""
    values, name, remedy = model.values_to_check()
    rule = "a mean cannot be negative" if data.trials is None else "a probability lies in [0, 1]"
    refuse(values != data.possible(values), values, name, f"{rule}; {remedy}")
    ruled_out = ~np.isfinite(data.terms("likelihood_ratio", values[:, None]))
    if not batch or ruled_out.any(axis=0).all():
        refuse(ruled_out[:, 0], values, name, f"that makes its count impossible; {remedy}")


def no_estimate(model: CountModel, data: Counts, best: Minimum) -> EstimationError:
    cause, remedy = model.failure(data, best)
    if not data.counts.any():
        cause = "every count is zero"
    elif not cause:
        flat = best.status[0] == Status.FLAT
        cause = "the fit levels off" if flat else "the search did not settle"
        cause += f" near {model.describe(best.point[:, 0])}"
    return EstimationError(f"no single finite estimate was found: {cause}; {remedy}")


def notes_on(fitting: CountEstimate) -> tuple[str, ...]:
    return (*(_batch_notes(fitting) if fitting.batch else _notes(fitting)), *_cautions(fitting))


def _notes(fitting: CountEstimate) -> list[str]:
    model, point = fitting.estimator.model, fitting.best.point[:, 0]
    held = fitting.estimator.on_bound(fitting.best.point)[:, 0]
    notes = [
        f"{name} is on its bound, {value:g}, and has no standard error."
        for name, value in zip(np.array(model.names)[held], point[held], strict=True)
    ]
    if (pinned := np.flatnonzero(fitting.best.pinned)).size:
        edge = "mean is 0" if fitting.data.trials is None else "probability is 0 or 1"
        notes.append(
            f"The fitted {edge} at index {', '.join(map(str, pinned[:10]))}"
            f"{' and others' * (pinned.size > 10)}, and can go no further, so there are no "
            "standard errors; use confint."
        )
    elif np.isnan(diagonal(fitting.covariance)[~held]).any():
        notes.append("There are no standard errors, as the information is singular here.")
    elif held.any():
        notes.append("Any other errors take that as exact; confint does not.")
    return notes + [f"The model warned: {text}" for text in model.complaints(point)]


def _batch_notes(fitting: CountEstimate) -> list[str]:
    best = fitting.best
    edge = fitting.estimator.on_bound(best.point).any(axis=0) | best.pinned.any(axis=0)
    kinds = {
        "have no estimate": ~best.found,
        "have an estimate on a boundary, and lack some standard error": edge & best.found,
    }
    return [
        f"{np.count_nonzero(chosen)} of the {len(chosen)} tables {what}."
        for what, chosen in kinds.items()
        if chosen.any()
    ]


def _cautions(fitting: CountEstimate) -> list[str]:
    data, method, notes = fitting.data, fitting.estimator.method, []
    if method != "mle":
        notes.append("This method is biased for small counts, and the errors leave that out.")
    observed = data.smaller_cell(data.counts / data.exposure)
    if method == "neyman" and (observed == 0).any():
        notes.append("Neyman's chi-square divides by 1 where a count is 0.")
    if not data.whole:
        notes.append(
            "The counts are not whole numbers. Standard errors hold only if they vary as "
            "counts of that size do."
        )
    return notes


def count_prediction(state: CountEstimate, x: object, level: float) -> Inference:
    """The model at `x`, with Wald limits on the log of a mean or the logit of a probability."""
    model, best = state.estimator.model, state.best
    values, slopes, names = model.predict(x, best.point, best.found)
    error = np.sqrt(np.einsum("ik...,ij...,jk...->k...", slopes, state.covariance, slopes))
    reach = np.multiply.outer([-1, 1], critical_value(level) * error)
    if state.data.trials is None:
        symbol, limits = "mean", np.exp(np.log(values) + reach / values)
    else:
        symbol, limits = "P", special.expit(special.logit(values) + reach / values / (1 - values))
    limits = np.where((values > 0) & (values < state.data.top), limits, np.nan)
    numbers = np.array(np.broadcast_arrays(values, error, *np.where(error == 0, values, limits)))
    notes = []
    if np.isnan(error[:, best.found]).any():
        notes.append("There are no limits where a fit lacks a standard error.")
    if ((values < 0) | (values > state.data.top)).any():
        notes.append("The model has an impossible value at some x, and no limits there.")
    labels = tuple(symbol + name for name in names)
    return Inference(names=labels, numbers=numbers, method="delta", level=level, notes=(*notes,))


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


@quiet
def fit_counts(
    model: Callable[..., Any] | ArrayLike,
    x: object,
    counts: ArrayLike,
    *,
    trials: ArrayLike | None = None,
    start: Start = None,
    known: Mapping[str, float] | None = None,
    bounds: Bounds = None,
    method: str = "mle",
    systematic: SystematicLike = None,
    information: str = "observed",
) -> CountFit:
    """Fit the Poisson means of `counts` or, with `trials`, their binomial probabilities.

    `model` is a function `model(x, a, b, ...)`, or a design matrix, which needs no `x` and no
    `start` and whose parameters are non-negative unless `bounds` says otherwise. `method` is
    "mle" (or "iwls"), "pearson" or "neyman". `systematic` is a further covariance matrix of the
    counts, or a function that gives one from a dict of the parameters. Two-dimensional `counts`
    are a batch, in which a table with no estimate gets NaN; a single one raises EstimationError.

    >>> fitted = fit_counts(lambda hours, rate: rate * hours, [1, 2, 5], [0, 7, 9])
    >>> round(fitted.params["rate"], 6), round(fitted.stderr["rate"], 6)  # 16 / 8, 4 / 8
    (2.0, 0.5)
    """
    method = as_choice(method, (*MINIMIZED, "iwls"), "method").replace("iwls", "mle")
    expected = as_choice(information, ("observed", "expected"), "information") == "expected"
    if systematic is not None and method != "mle":
        raise InputError(f"a systematic covariance needs the method iwls, not {method}")
    data, batch = as_counts(counts, trials)
    curve = _as_model(model, x, data, start, known, bounds)
    refuse_impossible(curve, data, batch)
    extra = None if systematic is None else Systematic(systematic, curve, len(data.counts))
    estimator = CountEstimator(curve, method, extra)
    best = estimator(data)
    if not (batch or best.found[0]):
        raise no_estimate(curve, data, best)
    if best.found.any():
        curve.calibrate(best.point[:, np.argmax(best.found)])
    covariance = estimator.covariance(data, best, expected)
    point = np.where(best.found, best.point, np.nan)
    if best.pinned.any():
        # The edge is met only to rounding, which should not pass for an estimate's digits.
        noise = np.abs(point) < 1e-11 * curve.measure(point, data).units
        allowed = (curve.lower <= 0) & (curve.upper >= 0)
        point = np.where(noise & allowed[:, None] & best.pinned.any(axis=0), 0.0, point)
    best = best._replace(point=point)
    state = CountEstimate(
        data=data, point=point, covariance=covariance, batch=batch, estimator=estimator, best=best
    )
    return _count_result(state)


def _as_model(
    model: object,
    x: object,
    data: Counts,
    start: Start,
    known: Mapping[str, float] | None,
    bounds: Bounds,
) -> CountModel:
    rows, used = len(data.counts), (data.exposure > 0).any(axis=1)
    curve: CountModel
    if callable(model):
        if x is None:
            raise InputError("x is None, but only a design matrix needs no x; give the covariates")
        size = float((data.counts / np.maximum(data.exposure, 1.0)).max())
        curve = FunctionModel(model, x, rows, start=start, known=known, bounds=bounds, size=size)
        if not np.isfinite(data.mean_misfit(curve.values(curve.start[:, None]))):
            curve.restarts(data.mean_misfit)  # This moves a start that nobody chose.
    elif isinstance(model, str) or model is None:
        raise InputError(
            f"model must be a function model(x, a, b, ...) or a design matrix, not {model!r}"
        )
    elif start is not None:
        raise InputError("a design matrix needs no starting values; leave start out")
    else:
        curve = LinearModel(model, rows, known, bounds)
        if x is not None:
            as_covariates(x, rows)
    if used.sum() < max(len(curve.names), 1):
        raise InputError(
            f"{used.sum()} rows with data are too few for the parameters "
            f"{', '.join(curve.all_names)}; add rows, or fix some with known"
        )
    if curve.names:
        curve.refuse_dependent(used)
    return curve


def _count_result(state: CountEstimate) -> CountFit:
    estimator, data, best, covariance = state.estimator, state.data, state.best, state.covariance
    model, point, systematic = estimator.model, best.point, estimator.systematic
    blank, values = np.where(best.found, 1.0, np.nan), estimator.values(data, point)
    expected, variance = data.exposure * values, data.variance(values)
    loglik, deviance = data.loglik(values), 2 * data.terms("likelihood_ratio", values).sum(axis=0)
    if systematic is not None:
        variance = variance + np.einsum("bii->ib", systematic.at(point))
        loglik = deviance = np.full(len(blank), np.nan)
    residuals = np.where(data.counts == expected, 0.0, (data.counts - expected) / np.sqrt(variance))
    # A row that can only have one count tells nothing, and is no degree of freedom.
    moved = (model.measure(point, data).slopes * data.exposure != 0).any(axis=0)
    df = np.maximum(((variance != 0) | moved).sum(axis=0) - len(model.names), 0)
    shaped, params = partial(batch_first, batch=state.batch), model.params(point)
    return CountFit(
        response="poisson" if data.trials is None else "binomial",
        method=estimator.method,
        params={
            name: shaped(np.broadcast_to(value, blank.shape)) for name, value in params.items()
        },
        stderr=named_estimates(state)[1],
        estimate=model.names,
        cov=shaped(covariance),
        loglik=shaped(loglik * blank),
        converged=shaped(best.found),
        iterations=shaped(best.steps),
        observed=shaped(data.counts),
        expected=shaped(expected * blank),
        fitted=shaped(values * blank),
        residuals=shaped(residuals * blank),
        chi_square=shaped(estimator.statistic("pearson", data, point) * blank),
        deviance=shaped(deviance * blank),
        df=shaped(df),
        notes=notes_on(state),
        _state=state,
    )
