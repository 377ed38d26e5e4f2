"""Fitting a tolerance law to the numbers that respond at each dose."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, as_choice, quiet, read_only
from optgroup.curves.quantal.assay import Assay, as_assay
from optgroup.curves.quantal.choosing import choose_curve
from optgroup.curves.quantal.curve import LogitTerms
from optgroup.curves.quantal.estimating import (
    check_controls,
    check_design,
    failure,
    informative,
)
from optgroup.curves.quantal.estimating import estimate as solve
from optgroup.curves.quantal.fitted import LackOfFit, QuantalFit
from optgroup.curves.quantal.fitting import QuantalEstimate
from optgroup.curves.quantal.notes import design_notes, quantal_cautions
from optgroup.curves.quantal.objective import METHODS, QuantalObjective
from optgroup.curves.responses import binomial_log_terms, binomial_loglik
from optgroup.errors import InputError
from optgroup.estimation.uncertainty.fit_result import batch_first
from optgroup.families import FamilyLike, Names, Params
from optgroup.solver.matrices import diagonal, sandwich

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
