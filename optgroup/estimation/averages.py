"""A fitted family's mean, means of ranges and Gini coefficient, or why it has none."""

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError, InputError
from optgroup.estimation import derived
from optgroup.estimation.observations import possible_range
from optgroup.estimation.uncertainty import DistributionEstimate
from optgroup.families import Model, areas, describe
from optgroup.families.ranges import Range
from optgroup.inference.intervals import Targets

Derived = tuple[Targets, tuple[str, ...]]
# The share of negative values that is worth a note.
_SOME = 1e-4


def means(state: DistributionEstimate, lower: Array, upper: Array) -> Derived:
    """The mean of the values in each (lower, upper], with notes."""
    model, (first, typical) = state.model, _typical(state)
    whole = bool(np.isinf([lower, upper]).all()) and len(lower) == 1
    targets = derived.mean(model, typical) if whole else _range_means(model, typical, lower, upper)
    if not np.isnan(typical).any():
        for row, values in enumerate(targets.all_at(state.point)):
            if state.batch and np.isfinite(values).any():
                continue
            if whole:
                derived.refuse_missing_mean(model, typical, values[first])
            elif not np.isfinite(values[first]):
                raise _no_range_mean(model, typical, lower[row], upper[row])
    if state.batch:
        return targets, ()
    notes = [
        derived.mean_notes(model, state.data, typical, name, (start, end))
        for name, start, end in zip(targets.names, lower, upper, strict=True)
    ]
    return targets, sum(notes, ())


def _typical(state: DistributionEstimate) -> tuple[int, Array]:
    """The first data set that has an estimate, and its coordinates."""
    first = int(np.argmin(np.isnan(state.coords).any(axis=0)))
    return first, state.coords[:, first]


def _range_means(model: Model, typical: Array, lower: Array, upper: Array) -> Targets:
    law, (least, most) = model.law, possible_range(model)
    reach, spans = areas.reach_of(law, typical), []
    for start, end in zip(lower.tolist(), upper.tolist(), strict=True):
        name = f"mean({derived.event(start, end)})" if np.isfinite([start, end]).any() else "mean"
        if start >= most or end < least:
            raise InputError(
                f"{name} is of no values, as those of the {law.name} family lie between "
                f"{least:.7g} and {most:.7g}; give a range that overlaps these"
            )
        spans.append(Range(name, max(start, least), min(end, most)))
        if law.discrete:
            spans[-1] = _whole_numbers(name, start, end, least, most)
    below, above = np.array([(span.lower, span.upper) for span in spans]).T

    def function(point: Array, which: Array) -> Array:
        coords, index = derived.spread(model, point, which)
        rows = index.ravel()
        values = areas.range_means(
            law, coords.reshape(len(coords), -1), lower[rows], upper[rows], reach
        )
        values = np.clip(values, below[rows], above[rows])
        for row, span in enumerate(spans):
            values[rows == row] = span.coordinate(values[rows == row])
        return values.reshape(index.shape)

    return Targets(spans, function)


def _whole_numbers(name: str, start: float, end: float, least: float, most: float) -> Range:
    first, last = max(np.floor(start) + 1, np.ceil(least)), np.floor(min(end, most))
    if first >= last:
        held = f"only the value {first:.12g}" if first == last else "no possible value"
        raise InputError(
            f"the range of {name} holds {held}; give one with at least two whole numbers, "
            "counting upper but not lower"
        )
    return Range(name, float(first), float(last))


def _fitted(model: Model, coords: Array) -> str:
    return f"the fitted {model.law.name} distribution ({describe(model.at(coords).params)})"


def _no_range_mean(model: Model, coords: Array, lower: float, upper: float) -> EstimationError:
    start, end = (model.law.tails(np.array([x]), coords) for x in (lower, upper))
    event = derived.event(lower, upper)
    if np.isinf([lower, upper]).any() and areas.between(start, end)[0] > 1e-280:
        return EstimationError(
            f"the mean of {event} under {_fitted(model, coords)} does not exist, as "
            f"{derived.why_no_mean(model.law)}; give the range two finite ends, or ask for a "
            "quantile"
        )
    return EstimationError(
        f"{_fitted(model, coords)} gives {event} too little probability to have a mean; give a "
        "wider range, or one nearer the data"
    )


def gini(state: DistributionEstimate) -> Derived:
    """Half the mean difference of two values, over the mean. Negative values can take it past 1."""
    model, typical = state.model, _typical(state)[1]
    law, reach = model.law, areas.reach_of(model.law, typical)
    # A range starts a little below a least value that has a probability of its own.
    below_zero = -1.0 if law.discrete else -1e-300
    signed = possible_range(model)[0] <= below_zero
    span = Range("gini", 0.0, np.inf if signed else 1.0)

    def function(point: Array, which: Array) -> Array:
        coords, _ = derived.spread(model, point, which)
        values = areas.ginis(law, coords.reshape(len(coords), -1), reach)
        # Exactly 1 stands for an infinite mean.
        return np.where(values == 1, np.inf, span.coordinate(values)).reshape(coords.shape[1:])

    targets = Targets([span], function)
    values = targets.all_at(state.point)[0]
    if not np.isnan(typical).any() and not np.isfinite(values).any():
        raise _no_gini(model, typical, reach)
    if state.batch:
        return targets, ()
    notes = derived.mean_notes(model, state.data, typical, "gini")
    negative = law.tails(np.array([below_zero]), typical)[0][0] if signed else 0.0
    if negative > _SOME:
        notes += (
            f"The fit puts {100 * negative:.2g}% of the values below 0. With negative values the "
            "Gini coefficient can exceed 1, and does not compare with those of positive values.",
        )
    return targets, notes


def _no_gini(model: Model, coords: Array, reach: tuple[float, float]) -> EstimationError:
    far = np.array([np.inf])
    mean = areas.range_means(model.law, coords[:, None], -far, far, reach)[0]
    reason = (
        f"its mean, {mean:.7g}, is not positive; it measures shares of a positive total"
        if -np.inf < mean <= 0
        else f"its mean does not exist ({derived.why_no_mean(model.law)}); compare quantiles"
    )
    return EstimationError(f"{_fitted(model, coords)} has no Gini coefficient, as {reason}")
