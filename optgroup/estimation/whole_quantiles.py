"""Intervals for the quantiles of a discrete family, which are step functions of the parameters.

The p quantile is at most k just when P(X <= k) >= p, and that probability is smooth. So a limit of
the quantile is the least k at which a limit of the probability reaches p, by any method.
"""

from typing import Protocol

import numpy as np

from optgroup.arrays import Array, as_generator
from optgroup.estimation import derived
from optgroup.estimation.observations import possible_range
from optgroup.families import Model
from optgroup.families.ranges import Range
from optgroup.inference.estimate import Request
from optgroup.inference.intervals import Inference, Targets, critical_value

_MOST_ROUNDS = 60
# A limit is found to the whole number, or to this share of a standard error if that is more.
_FINEST = 1e-3


class Estimated(Protocol):
    """An estimated member of a family. Targets are functions of its free coordinates, `point`."""

    @property
    def model(self) -> Model: ...
    @property
    def point(self) -> Array: ...
    @property
    def coords(self) -> Array: ...
    @property
    def batch(self) -> bool: ...
    @property
    def is_mle(self) -> bool: ...
    def errors(self, targets: Targets) -> Array: ...
    def interval(self, targets: Targets, request: Request) -> Inference: ...


def whole_quantiles(state: Estimated, p: object, request: Request) -> Inference:
    """The standard errors are those of the quantile before it is rounded up to a whole number."""
    model, names = state.model, derived.quantiles(state.model, p).names
    shares = np.atleast_1d(np.asarray(p, float)).ravel()[:, None]
    centre = model.law.quantile(shares, 1 - shares, state.coords[:, None])
    least, most = possible_range(model)
    if request.method == "bootstrap" or not state.is_mle:
        # Every round must see the same replicates.
        request = request._replace(rng=int(as_generator(request.rng).integers(2**62)))

    def pair(k: Array, width: Array | float = 1.0) -> Array:
        """A step below k and that at k, or the nearest two whose heights are not fixed."""
        top = np.minimum(np.maximum(k, least + 0.5 + width), most - 1.5)
        return np.maximum([top - width, top], least + 0.5)

    stderr = np.zeros(centre.shape)
    if len(state.point):
        steps = pair(centre)
        targets = _heights(state, steps.reshape(-1, centre.shape[1]))
        heights = targets.all_at(state.point).reshape(steps.shape)
        stderr = state.errors(targets).reshape(steps.shape).mean(axis=0) / (heights[1] - heights[0])
        stderr = np.where(np.isfinite(stderr), stderr, np.nan)

    # Rows are the lower limits of all the quantiles, then their upper limits.
    reach = critical_value(request.level) * np.fmax(stderr, 0.0)
    trial = np.rint(np.concatenate([centre - reach, centre + reach]))
    wanted, stride = (
        np.tile(np.log(-np.log1p(-shares)), (2, 1)),
        np.tile(np.ceil(reach) + 1, (2, 1)),
    )
    width = np.tile(np.fmax(np.floor(_FINEST * stderr), 1.0), (2, 1))
    is_lower = np.arange(len(trial))[:, None] < len(shares)
    # The limit is known to lie above `low`, and to be at most `high`.
    low = np.full(trial.shape, least - 0.5)
    high = np.where(np.isnan(trial), np.nan, most - 0.5)
    for _ in range(_MOST_ROUNDS):
        steps = pair(np.fmin(np.maximum(trial, low + 1), high), width)
        found = state.interval(_heights(state, steps.reshape(-1, trial.shape[1])), request)
        lower, upper = found.numbers[2:].reshape(2, *steps.shape)
        gaps = np.where(is_lower, upper, lower) - wanted
        for k, gap in zip(steps, gaps, strict=True):
            inside = (k > low) & (k < high)
            high = np.where(inside & np.isnan(gap), np.nan, np.where(inside & (gap >= 0), k, high))
            low = np.where(inside & (gap < 0), k, low)
        if not (high - low > width).any():
            break
        secant = np.rint(steps[1] + width * (0.5 - gaps[1] / (gaps[1] - gaps[0])))
        first, last = np.fmax(low + 1, steps[1] - stride), np.fmin(high, steps[1] + stride)
        halved = np.where(high - low < 2 * stride, np.ceil((low + high) / 2), np.nan)
        outward = np.where(np.isnan(halved), np.where(gaps[1] < 0, last, first), halved)
        trial = np.where((secant >= first) & (secant <= last), secant, outward)
        stride = 2 * stride
        high = np.where(low > 2.0**52, np.nan, high)
    limits = np.where(high - low <= width, high, np.nan).reshape(2, *centre.shape)
    notes = (*(() if state.batch else found.notes), *_blank_notes(names, limits, state.batch))
    numbers = np.array([centre, stderr, *limits])
    return found._replace(names=names, numbers=numbers, notes=tuple(dict.fromkeys(notes)))


def _blank_notes(names: tuple[str, ...], limits: Array, batch: bool) -> list[str]:
    blank: Array = np.isnan(limits).any(axis=0)
    if batch:
        count = np.count_nonzero(blank.any(axis=0))
        return [f"{count} of the {blank.shape[1]} tables have no interval."] if count else []
    return [
        f"A limit of {name} could not be found, and is left blank."
        for name, lacking in zip(names, blank[:, 0], strict=True)
        if lacking
    ]


def _heights(state: Estimated, steps: Array) -> Targets:
    """The log cumulative hazard at each k of `steps`, which has a column for each data set.

    On that scale, unlike the logit, a standard error does not outgrow the value far up the tail.
    """
    columns = np.arange(steps.shape[1]) if state.batch else 0

    def function(point: Array, which: Array) -> Array:
        coords, k = derived.spread(state.model, point, steps[which, columns])
        below, above = state.model.law.log_tails(k, coords)
        hazard = np.where(below < above, -np.log1p(-np.exp(below)), -above)
        return np.where(below < -40, below, np.log(hazard))

    return Targets([Range(f"P(X <= {k:.15g})") for k in steps[:, 0]], function)
