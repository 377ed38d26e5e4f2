"""Exact values near an estimated end of the support can defeat the usual theory (Smith, 1985)."""

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.estimation.ends import against_an_end, end_orders
from optgroup.estimation.observations import Observations
from optgroup.estimation.problems import Likelihood
from optgroup.estimation.uncertainty.targets import Limits
from optgroup.families import Model


def regularity_notes(
    model: Model, data: Observations, coords: Array, method: str
) -> tuple[str, ...]:
    """A caution for a maximum-likelihood fit, or an error where the method has the wrong level."""
    if model.law.fixed_support or not (model.free and len(data.exact)):
        return ()
    order = end_orders(model, coords).min()
    if order < -2e-3 or against_an_end(Likelihood(model, data), coords[list(model.free)])[0]:
        raise EstimationError(
            f"no interval is valid here: an end of the fitted {model.law.name} distribution lies "
            "on the most extreme value, where Wald, profile and bootstrap intervals all have the "
            "wrong level; hold that end known, or fit counts in classes"
        )
    if order < 1.01 and method == "bootstrap":
        raise EstimationError(
            f"the bootstrap is not valid here: an end of the fitted {model.law.name} distribution "
            "follows the most extreme value, which no resample can pass; use the method profile"
        )
    note = (
        "The density falls steeply at an estimated end of its support, so the level of the "
        "interval is only rough."
    )
    return (note,) if order < 1.01 else ()


def uniform_limits(model: Model, data: Observations, coords: Array, level: float) -> Limits | None:
    """Exact limits for the ends of a uniform law, or None for any other fit.

    An end's gap to the data, over the fitted width, passes t with probability (1 + t)^-m. Here
    m is the number of values, less one if both ends are estimated.
    """
    if not model.law.flat_density or len(data.counts) or data.window:
        return None
    power = data.total[0] + 1 - len(model.free)
    if not power > 0:
        return None
    gap, free = (coords[1] - coords[0]) * np.expm1(-np.log1p(-level) / power), list(model.free)
    note = "The level is exact: it comes from the law of the extreme values, not from chi-square."
    lower, upper = np.array([coords[0] - gap, coords[1]]), np.array([coords[0], coords[1] + gap])
    return Limits(lower[free], upper[free], (note,))
