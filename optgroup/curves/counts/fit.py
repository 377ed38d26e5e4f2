"""Fitting a model to Poisson or binomial counts (Dembinski, Schmelling and Waldi)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import as_choice, quiet
from optgroup.curves.counts.data import Counts, as_counts
from optgroup.curves.counts.estimator import CountEstimator
from optgroup.curves.counts.fitted import CountFit
from optgroup.curves.counts.fitting import CountEstimate
from optgroup.curves.counts.linear import LinearModel
from optgroup.curves.counts.messages import no_estimate, notes_on, refuse_impossible
from optgroup.curves.counts.nonlinear import FunctionModel
from optgroup.curves.counts.problem import CountModel
from optgroup.curves.counts.systematic import Systematic, SystematicLike
from optgroup.curves.models.covariates import as_covariates
from optgroup.curves.models.function import Start
from optgroup.curves.models.parameters import Bounds
from optgroup.curves.responses import MINIMIZED
from optgroup.errors import InputError
from optgroup.estimation.uncertainty.fit_result import batch_first, named_estimates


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
