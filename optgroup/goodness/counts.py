"""The classes of a test of a discrete family, from raw counts or a table of them.

A list of the values seen ends at the sample's extremes, so the classes come from the fit instead.
The fit is that of all the data, as in a textbook's test, and the null law allows for it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_whole, refuse
from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import Window, by_row, truncation_notes
from optgroup.data.lazy import Sample
from optgroup.data.whole import halfway, on_whole_numbers
from optgroup.design.counts import count_boundaries
from optgroup.design.information import checked_boundaries, with_ends
from optgroup.design.steps import class_labels
from optgroup.errors import InputError
from optgroup.estimation.estimators import (
    EstimatorOutput,
    MaximumLikelihood,
    estimator_for,
    failure,
    fit_or_raise,
)
from optgroup.estimation.observations import Observations, Recording, observe, possible_range
from optgroup.families import Model
from optgroup.goodness.classes import (
    AUTOMATIC,
    WITHOUT_CLASSES,
    GoodnessOptions,
    Prepared,
    Spans,
    pooling,
)
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.edf_points import FINE, SMALL
from optgroup.goodness.procedure import PooledProcedure, Procedure
from optgroup.limits import MAX_BINS

# With more values than this between the sparse tails, wider classes replace single values.
_MOST_VALUES = 20
_MOST_SEARCHED = 200
_MOST_BINS = 15
# A replicate is fitted at about this many cuts at most, which keep nearly all the information.
_MOST_FITTED = 70
_MOST_EDGES = 1000
_SPANS_SHOWN = 4


class WholeNumbers(NamedTuple):
    """Whole numbers in classes that do not overlap; `upper` and `counts` have the occupied ones.

    In a `tally` every value between the `limits` is known exactly, so any of them can end a class.
    Otherwise only the table's own `cuts` can.
    """

    observations: Observations
    upper: Array
    counts: Array
    cuts: Array
    tally: bool
    limits: Window
    # The range in which values could occur and be seen.
    ends: Window
    notes: tuple[str, ...]

    def between(self, cuts: Array) -> Array:
        """The counts at these boundaries, as a column."""
        places = np.searchsorted(cuts, self.upper)
        return np.bincount(places, self.counts, len(cuts) + 1)[:, None]

    def usable(self, cuts: Array) -> Array:
        """The cuts that the data of a tally allow, with the limits of censoring among them."""
        cuts = np.unique(np.clip(cuts, *self.limits))
        return cuts[(cuts > self.ends[0]) & (cuts < self.ends[1])]


def as_counts(data: Sample | Grouped | Intervals, model: Model) -> WholeNumbers:
    """Or else an error of the kind "no_classes"."""
    seen = observe(data, model)
    notes: tuple[str, ...] = ()
    if isinstance(data, Grouped | Intervals):
        data = on_whole_numbers(data)
        notes = (*data.notes, *truncation_notes(data.truncated))
    lower, upper, counts = seen.occupied()
    half = (lower == upper) / 2
    spans, rows = np.unique([lower - half, upper + half], axis=1, return_inverse=True)
    (lower, upper), counts = spans, np.bincount(rows.ravel(), counts)
    if (upper[:-1] > lower[1:]).any() or (isinstance(data, Intervals) and by_row(data.truncated)):
        raise InputError.of(
            "these counts are censored at different limits or seen through different windows, so "
            "they share no classes and no chi-square test applies",
            WITHOUT_CLASSES,
            kind="no_classes",
        )
    ends = seen.window or possible_range(model)
    single = upper - lower == 1
    left, right = ~single & (lower <= ends[0]), ~single & (upper >= ends[1])
    limits = (float(upper[left].max(initial=ends[0])), float(lower[right].min(initial=ends[1])))
    cuts = seen.points[1:-1, 0] if seen.is_table else np.union1d(lower, upper)
    return WholeNumbers(
        observations=seen,
        upper=upper,
        counts=counts,
        cuts=cuts[(cuts > ends[0]) & (cuts < ends[1])],
        tally=bool(single.any() and (single | left | right).all()),
        limits=limits,
        ends=ends,
        notes=notes,
    )


@dataclass(frozen=True, eq=False)
class CountLikelihood:
    """The MLE from a table merged to `edges`, with each class of one value as that value.

    The probability of a value costs far less than two tails do. With `middles`, the classes
    are so fine that each can stand as its middle value, unless it is far wider than a neighbour.
    """

    model: Model
    edges: Array
    middles: bool = False

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        edges = self.edges
        counts = np.add.reduceat(data.counts, np.searchsorted(data.points[:, 0], edges[:-1]))
        widths, seen = np.diff(edges), counts.any(axis=1)
        single = widths == 1
        if self.middles:
            single[1:-1] |= widths[1:-1] <= 2 * np.minimum(widths[:-2], widths[2:])
        exact, wide = np.flatnonzero(single & seen), np.flatnonzero(~single & seen)
        ends = np.union1d(wide, wide + 1)
        rows = Observations(
            exact=np.rint(edges[exact] + widths[exact] / 2)[:, None],
            weights=counts[exact],
            points=edges[ends, None],
            counts=counts[wide],
            ends=(np.searchsorted(ends, wide), np.searchsorted(ends, wide + 1)),
            window=data.window,
        )
        return MaximumLikelihood(self.model)(rows, start)


def _quantile_cuts(member: Model, window: Window | None, shares: Array) -> Array:
    values = Recording(window=window).quantiles(member.law, member.coords[:, None], shares[:, None])
    return np.unique(halfway(values[np.isfinite(values)]))


def value_cuts(member: Model, window: Window | None = None, shares: Array = FINE) -> Array:
    """A cut after each value that is at all likely or, if those are many, at quantiles."""
    (least, most), cuts = (
        window or member.support(),
        _quantile_cuts(member, window, shares[[0, -1]]),
    )
    if len(cuts) and np.ptp(cuts) < _MOST_FITTED - 1:
        cuts = np.arange(cuts[0] - 1, cuts[-1] + 1)
    else:
        cuts = _quantile_cuts(member, window, shares)
        cuts = np.union1d(cuts, cuts[:1] - 1)
    return cuts[(cuts > least) & (cuts < most)]


def fitting_cuts(member: Model, window: Window | None = None) -> Array:
    """Boundaries at which a fit is as good as that of the values themselves."""
    return value_cuts(member, window, FINE[:: len(FINE) // _MOST_FITTED + 2])


def default_cuts(member: Model, size: float, window: Window | None = None) -> tuple[Array, bool]:
    """Each value as a class, to be pooled; or wider classes, and True, where values are many."""
    tail = np.clip(AUTOMATIC / size, FINE[0], 0.25)
    shares = np.array([[tail], [1 - tail]])
    body = Recording(window=window).quantiles(member.law, member.coords[:, None], shares)
    if np.ptp(body) >= _MOST_VALUES:
        rank = len(member.free)
        bins = max(min(int(size / (4 * AUTOMATIC)), _MOST_BINS), rank + 3)
        if np.ptp(body) <= _MOST_SEARCHED:
            wider = count_boundaries(member, bins, AUTOMATIC / size, window)
        else:
            # Even steps in the normal score come near the optimum of many laws, with no search.
            reach = min(-special.ndtri(tail), -np.sqrt(3) * special.ndtri(1 / bins))
            shares = special.ndtr(np.linspace(-reach, reach, bins - 1))
            wider = _quantile_cuts(member, window, shares)
        if len(wider) > rank:
            return wider, True
    return value_cuts(member, window), False


def pooled_cuts(member: Model, size: float) -> Array:
    """The boundaries of the default test, for a sample of this size whose fit is `member`."""
    ends, rank = member.support(), len(member.free)
    cuts = default_cuts(member, size)[0]
    edges = with_ends(cuts, *ends)
    return edges[pooling(member, edges, size, None, AUTOMATIC, rank + 2)[0]][1:-1]


def whole_boundaries(boundaries: Array, ends: Window) -> Array:
    points = np.atleast_1d(boundaries)
    # A boundary may have been nudged past the values that lie on it.
    whole = np.isfinite(points) & (np.abs(points - np.rint(points)) <= 2.0**-50 * np.abs(points))
    remedy = "that value could go in either class; put the boundary halfway, as 2.5 is"
    refuse(whole, points, "boundaries", remedy)
    cuts = halfway(points)
    empty = np.append(False, np.diff(cuts) == 0)
    refuse(empty, points, "boundaries", "the class that it ends holds no whole number; remove it")
    return checked_boundaries(cuts, ends)


def prepare(data: WholeNumbers, model: Model, options: GoodnessOptions) -> Prepared:
    """For chi-square statistics, or for EDF statistics, but not for both at once."""
    rank, size, window = len(model.free), data.counts.sum(), data.observations.window
    room = data.limits[1] - data.limits[0] + np.not_equal(data.limits, data.ends).sum()
    require_classes(float(room) if data.tally else len(data.cuts) + 1, model)
    fitted = fit_or_raise(model, data.observations)
    by_distance = options.names[0] in EDF_STATISTICS
    placed = options.bins is not None or options.boundaries is not None
    cuts, least, notes = _unpooled(data, fitted, options, by_distance)
    if data.tally and not placed:
        cuts = _at_least(cuts, rank + 1, data)
    edges = with_ends(cuts, *data.ends)
    kept, pooled = pooling(fitted, edges, size, window, least, rank + 2)
    edges = edges[kept]
    if len(edges) < rank + 3:
        raise InputError(
            f"{len(edges) - 1} classes cannot contradict a fit of {_parameters(rank)}; ask for "
            f"{rank + 2} or more, or leave out bins and boundaries"
        )
    fine = data.usable(fitting_cuts(fitted, window)) if data.tally else data.cuts
    procedure = _procedure(model, options, edges, fine, window)
    if by_distance and isinstance(procedure.estimator, CountLikelihood):
        many = data.tally and len(edges) > len(FINE) / 2 and not placed
        if many and size <= SMALL:
            procedure = replace(procedure, estimator=CountLikelihood(model, procedure.edges, True))
    counts, start = data.between(procedure.edges[1:-1]), fitted.coords[:, None]
    if options.method == "mle":
        outcome = procedure.outcome(procedure.table(counts, None), start, np.ones(1, dtype=bool))
    else:
        outcome = procedure.on_tables(counts, start)
        if not outcome.found[0]:
            raise failure(options.method, model, outcome.table, outcome.coords)
    notes = (*data.notes, *notes, *_pooling_notes(edges, pooled, least))
    return Prepared(procedure, outcome, fitted, pooled, notes, noun="classes")


def _unpooled(
    data: WholeNumbers, fitted: Model, options: GoodnessOptions, by_distance: bool
) -> tuple[Array, float | None, tuple[str, ...]]:
    """The boundaries before any pooling, the expected count to pool to, and notes."""
    window, pool = data.observations.window, options.pool
    if options.bins is not None and options.boundaries is not None:
        raise InputError("bins and boundaries both set the intervals; give only one of them")
    if options.boundaries is not None:
        cuts = whole_boundaries(np.asarray(options.boundaries), data.ends)
        known = data.usable(cuts) if data.tally else data.cuts
        remedy = "it divides a class of the data; choose among the edges of those classes"
        refuse(~np.isin(cuts, known), cuts, "boundaries", remedy)
        return cuts, pool, ()
    if options.bins is not None:
        bins = as_whole(options.bins, "bins", 2, MAX_BINS)
        if not data.tally:
            raise InputError(
                "bins applies to single values, but these counts are already in classes; leave "
                "it out, or use pool to merge sparse classes"
            )
        cuts = data.usable(count_boundaries(fitted, bins, 0.0, window))
        fewer = f"The values leave room for {len(cuts) + 1} of the {bins} classes."
        return cuts, pool, (fewer,) * (len(cuts) + 1 < bins)
    if not data.tally:
        return data.cuts, AUTOMATIC if pool is None and not by_distance else pool, ()
    if by_distance and not pool:
        return data.usable(_every_value(value_cuts(fitted, window), data.cuts)), None, ()
    if pool == 0:
        return _every_value(data.cuts, data.cuts), None, ()
    if pool:
        return data.usable(value_cuts(fitted, window)), pool, ()
    cuts, wider = default_cuts(fitted, data.counts.sum(), window)
    note = "The values are many, so they were counted in wider classes."
    return data.usable(cuts), AUTOMATIC, (note,) * wider


def _every_value(cuts: Array, seen: Array) -> Array:
    """A cut after every value in the range of both, or just `cuts` if those would be too many."""
    both = np.append(cuts, seen)
    return np.arange(both.min(), both.max() + 1) if 0 < np.ptp(both) < _MOST_EDGES else cuts


def _at_least(cuts: Array, fewest: int, data: WholeNumbers) -> Array:
    """A fit with next to no spread gets the neighbouring values as classes too."""
    cuts = cuts if len(cuts) else data.cuts[:1]
    for _ in range(fewest):
        if len(cuts) < fewest:
            cuts = data.usable(np.append(cuts, [cuts[0] - 1, cuts[-1] + 1]))
    return cuts


def _procedure(
    model: Model, options: GoodnessOptions, edges: Array, fine: Array, window: Window | None
) -> Procedure:
    names, method, recording = options.names, options.method, Recording(window=window)
    finer = np.union1d(edges, fine)
    if method == "mle" and model.free:
        fitted_at = with_ends(fine, edges[0], edges[-1]) if names[0] in EDF_STATISTICS else finer
        estimator = CountLikelihood(model, fitted_at)
        if len(finer) == len(edges) and "nikulin" not in names:
            return Procedure(model, method, estimator, names, edges, recording)
        kept = np.searchsorted(finer, edges)
        return PooledProcedure(model, method, estimator, names, finer, recording, kept=kept)
    if "nikulin" in names and model.free:
        raise InputError("Nikulin's statistic corrects for the MLE; use the method mle")
    table = Observations(points=edges[:, None], counts=np.ones((len(edges) - 1, 1)), window=window)
    return Procedure(model, method, estimator_for(method, model, table), names, edges, recording)


def _parameters(rank: int) -> str:
    return f"{rank} parameter{'s' * (rank != 1)}"


def require_classes(classes: float, model: Model) -> None:
    rank = len(model.free)
    if classes < rank + 2:
        remedy = "hold a parameter known, or record" if rank else "record"
        raise InputError(
            f"data in {classes:.0f} class{'es' * (classes != 1)} cannot contradict the "
            f"{model.law.name} family with {_parameters(rank)} estimated, so there is no test; "
            f"{remedy} the counts in {rank + 2} classes or more"
        )


def _pooling_notes(edges: Array, pooled: Spans, least: float | None) -> tuple[str, ...]:
    if not pooled:
        return ()
    labels = dict(zip(edges[:-1].tolist(), class_labels(edges), strict=True))
    spans = ", ".join(f'"{labels[lower]}"' for lower, _ in pooled[:_SPANS_SHOWN])
    if len(pooled) > _SPANS_SHOWN:
        spans += f" and {len(pooled) - _SPANS_SHOWN} more"
    return (f"Values with an expected count below {least:g} were pooled into {spans}.",)
