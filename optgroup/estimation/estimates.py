"""What every estimator returns, and why one may have failed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families import Model, describe


class Estimates(NamedTuple):
    """`coords` has shape (parameter, batch); `found`, (batch,), is False where there is none."""

    coords: Array
    found: Array
    # Shaped (free, free, batch). Simulations never ask for it.
    covariance: Callable[[], Array]
    log_likelihood: Array | None = None


def _diverging_shape(model: Model, coords: Array) -> str:
    """In words, a shape that has run far toward a limit of its range."""
    scaled = model.law.scale_row is not None
    for row in model.free:
        limits, far = model.law.ranges[row], abs(coords[row]) > 5
        if scaled and far and limits.default is None and np.isfinite(limits.lower):
            limit = limits.upper if coords[row] > 0 else limits.lower
            return f"{limits.name} " + (
                "grows without limit" if np.isinf(limit) else f"nears {limit:g}"
            )
    return ""


def _is_diffuse(model: Model, points: Array, coords: Array) -> bool:
    """Whether a member is so wide that it leaves next to nothing between these points."""
    return not np.ptp(model.law.tails(points, coords)[0]) > 0.05


def no_estimate(model: Model, data: Observations, last: Array) -> EstimationError:
    """The error for one data set whose fit ended at `last` without an estimate."""
    lower, upper, _ = data.occupied()
    least, most = data.visible(possible_range(model))
    limits = np.where(upper >= most, lower, upper)
    remedy = "hold a parameter known, or collect data that tell more"
    if len(lower) == 1 and lower[0] < upper[0]:
        cause = f"every observation is in one class, ({lower[0]:g}, {upper[0]:g}]"
    elif (upper >= most).all() or (lower <= least).all():
        side = "above" if (upper >= most).all() else "below"
        cause = f"every observation is censored on one side, known only to lie {side} a limit"
    elif lower.max() <= upper.min():
        cause = (
            f"every observation includes or touches the value {lower.max():g}, so the likelihood "
            "is greatest for a distribution with no spread"
        )
    elif ((upper >= most) | (lower <= least)).all() and _is_diffuse(model, limits, last[:, 0]):
        cause = "every observation is in an open class, and a wider distribution always fits better"
    elif drifting := _diverging_shape(model, last[:, 0]):
        cause = f"the likelihood keeps rising as {drifting}"
        limit = model.law.limiting_family
        simpler = f"the {limit} family" if limit else "a simpler family"
        remedy = f"fit {simpler}, or hold that parameter known"
    else:
        values = dict(zip(model.law.names, model.law.values(last[:, 0]).tolist(), strict=True))
        ending = f" (it ended near {describe(values)})" if np.isfinite(last).all() else ""
        cause = f"the search reached no single best fit{ending}"
        remedy = "the family may not suit the data: try another, or hold a parameter known"
        if data.row_windows:
            cause += ", as can happen when the rows' windows hide most of the distribution"
    return EstimationError(f"no finite {model.law.name} estimate exists: {cause}; {remedy}")
