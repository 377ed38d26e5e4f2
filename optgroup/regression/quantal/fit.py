"""`fit_quantal`: the dose-response curve of one experiment, a batch, or several groups."""

from typing import overload

from numpy.typing import ArrayLike

from optgroup.arrays import as_choice, quiet
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Names, Params
from optgroup.regression.quantal.estimate import METHODS, as_assay
from optgroup.regression.quantal.groups import QuantalGroups, fit_groups
from optgroup.regression.quantal.natural import as_natural_rate
from optgroup.regression.quantal.one import QuantalFit, QuantalOptions, fit_one


@overload
def fit_quantal(
    dose: ArrayLike,
    tested: ArrayLike,
    responded: ArrayLike,
    family: FamilyLike = ...,
    *,
    method: str = ...,
    known: Params | None = ...,
    estimate: Names = ...,
    information: str = ...,
    groups: None = ...,
    natural_rate: str | float = ...,
    heterogeneity: bool = ...,
) -> QuantalFit: ...
@overload
def fit_quantal(
    dose: ArrayLike,
    tested: ArrayLike,
    responded: ArrayLike,
    family: FamilyLike = ...,
    *,
    method: str = ...,
    known: Params | None = ...,
    estimate: Names = ...,
    information: str = ...,
    groups: ArrayLike,
    natural_rate: str | float = ...,
    heterogeneity: bool = ...,
) -> QuantalGroups: ...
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
    groups: ArrayLike | None = None,
    natural_rate: str | float = "auto",
    heterogeneity: bool = False,
) -> QuantalFit | QuantalGroups:
    """Fit the law of the tolerance, the dose past which an item responds.

    `family` may also be "probit", "logit", "cloglog" or "linear"; "lognormal", "loglogistic" and
    "weibull" are the first three on the log of the dose. `method` is "mle", "pearson" or
    "minimum_logit". `known` holds parameters, the intercept or the slope fixed, and `estimate`
    frees one that a SciPy law usually holds. Two columns of `dose` are the joint action of two
    treatments. Rows of a 2-D `responded` are a batch, in which a data set with no estimate gets
    NaN; a single one raises EstimationError.

    `groups` labels each row with its preparation or strain, to compare their curves.
    `natural_rate`, the chance of a response with no dose, is a number or "estimate"; "auto"
    estimates it only if some controls respond and some do not. `heterogeneity` widens errors and
    limits by Finney's factor.

    >>> fitted = fit_quantal([0, 1], 10, [2, 8], "logit")
    >>> round(fitted.slope, 4), round(fitted.params["loc"], 4)  # ln 16, and halfway
    (2.7726, 0.5)
    """
    method = as_choice(method, METHODS, "method")
    observed = as_choice(information, ("observed", "expected"), "information") == "observed"
    if observed and method != "mle":
        raise InputError(f"the {method} method has errors of its own; leave out information")
    if heterogeneity not in (True, False):
        raise InputError(f"heterogeneity must be True or False, not {heterogeneity!r}")
    rate = as_natural_rate(natural_rate)
    options = QuantalOptions(family, method, known, estimate, observed, rate, heterogeneity)
    assay, batch = as_assay(dose, tested, responded)
    if groups is None:
        return fit_one(assay, options, batch)
    if batch or assay.dose.ndim > 1:
        raise InputError("groups takes one dose and one count a row; fit the rest one at a time")
    return fit_groups(assay, groups, options)
