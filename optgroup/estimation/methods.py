"""The estimators by name, and what data each can take."""

from typing import Protocol

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.estimates import Estimates, no_estimate
from optgroup.estimation.midpoint import Midpoint
from optgroup.estimation.minimizing import MaximumLikelihood, MinimumDistance
from optgroup.estimation.observations import Observations
from optgroup.estimation.quantiles import AveragedQuantiles, LeastSquaresQuantiles
from optgroup.families import Model

METHODS = {
    "mle": "maximum likelihood",
    "pearson": "minimum Pearson chi-square",
    "neyman": "minimum Neyman chi-square",
    "hellinger": "minimum Hellinger distance",
    "kl": "minimum Kullback-Leibler divergence",
    "quantile": "the paper's average over optimal quantiles",
    "optimal_quantile": "generalized least squares on optimal quantiles",
    "midpoint": "moments of the class midpoints",
}
MINIMUM_DISTANCE = ("pearson", "neyman", "hellinger", "kl")
FROM_COUNTS = (*MINIMUM_DISTANCE, "midpoint")
FROM_QUANTILES = ("quantile", "optimal_quantile")


class Estimator(Protocol):
    def __call__(self, data: Observations, start: Array | None = None) -> Estimates: ...


def estimator_for(
    method: str,
    model: Model,
    data: Observations,
    cumulative: Array | None = None,
    *,
    expected: bool = False,
    sheppard: bool = True,
) -> Estimator:
    """The estimator, after checking that it can take data of this kind."""
    if data.is_table and len(data.counts) <= len(model.free):
        raise InputError(
            f"{len(data.counts)} intervals are too few to estimate {len(model.free)} parameters "
            f"({', '.join(model.free_names)}); use {len(model.free) + 1} or more, or hold one known"
        )
    if method == "mle" or not model.free:
        return MaximumLikelihood(model, expected)
    if data.row_windows:
        raise InputError(
            f"the {method} method cannot allow for rows with their own entry times or windows; "
            "use the method mle"
        )
    if method in FROM_QUANTILES:
        if cumulative is None or not data.is_sample:
            raise InputError(
                f"the {method} method needs a raw, complete sample and its own optimal cuts; "
                "use the method mle"
            )
        return (AveragedQuantiles if method == "quantile" else LeastSquaresQuantiles)(
            model, cumulative
        )
    if not data.is_table:
        raise InputError(
            f"the {method} method needs classes that do not overlap; use the method mle"
        )
    if method in MINIMUM_DISTANCE:
        return MinimumDistance(model, method)
    if data.window or len(model.free) > 4 or np.isfinite(data.points[:, 0]).sum() < 2:
        raise InputError(
            "the midpoint method needs a closed class, no truncation and at most four "
            "parameters; use the method mle"
        )
    return Midpoint(model, sheppard)


def failure(method: str, model: Model, data: Observations, last: Array) -> EstimationError:
    """Why a method found no estimate in one data set."""
    if method == "mle" or not MaximumLikelihood(model)(data).found[0]:
        return no_estimate(model, data, last)
    cause = "its objective has no single minimum"
    if method == "kl" and not data.counts.all():
        empty = np.argmin(data.counts[:, 0])
        lower, upper = data.points[empty : empty + 2, 0]
        cause = f"the class ({lower:g}, {upper:g}] is empty, which makes the divergence infinite"
    elif method == "midpoint":
        cause = f"no member of the {model.law.name} family has the moments of the midpoints"
    elif method in FROM_QUANTILES:
        cause = (
            "no member passes through the sample's cuts, as happens when they are tied or erratic"
        )
    return EstimationError(f"{METHODS[method]} gives no estimate: {cause}; use the method mle")
