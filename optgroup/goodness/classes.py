"""From a user's data and options to the classes of a test, and its outcome on those data.

A histogram, or a list of the occupied classes, ends at the sample's extremes: its end classes are
never empty, and those beyond always are. A null law takes the edges as fixed, and so rejects far
too often. Once each class expects a few values, it no longer matters where the edges came from.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_number, as_whole
from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import Window, amended, as_rounded, by_row, truncation_notes
from optgroup.data.intervals import as_table
from optgroup.data.lazy import LazySample, Sample, as_batch, glimpse
from optgroup.design.information import checked_boundaries, with_ends
from optgroup.errors import InputError
from optgroup.estimation.boundaries import (
    Rounding,
    as_recorded,
    choose,
    recorded_observations,
    refuse_constant,
)
from optgroup.estimation.estimators import FROM_COUNTS, estimator_for, failure, fit_or_raise
from optgroup.estimation.likelihood import class_terms
from optgroup.estimation.observations import (
    Observations,
    Recording,
    observe,
    of_sample,
    possible_range,
)
from optgroup.families import Model
from optgroup.goodness.procedure import Outcome, Procedure
from optgroup.limits import MAX_BINS

Spans = tuple[tuple[float, float], ...]

# The expected count that is pooled to, by default, where empty classes would be added.
AUTOMATIC = 5.0
_SPANS_SHOWN = 4
_EQUAL = "For a mixture, the intervals are about equally probable under the fit."


def checked_pool(pool: float | None) -> float | None:
    if pool is None or (np.ndim(pool) == 0 and pool == 0):
        return None if pool is None else 0.0
    return as_number(pool, "pool, the smallest expected count (or 0 for no pooling),", 0)


def pooling(
    fitted: Model,
    edges: Array,
    size: float,
    window: Window | None,
    least: float | None,
    fewest: int = 0,
) -> tuple[Array, Spans]:
    """Which edges stay, and the merged classes.

    The sparsest class joins its smaller neighbour, until all expect `least` or `fewest` are left.
    """
    kept = np.ones(len(edges), dtype=bool)
    if not least:
        return kept, ()
    terms = class_terms(fitted.law, edges[:, None], fitted.coords[:, None], (), window)
    expected, places = (size * terms.probability[:, 0]).tolist(), list(range(len(edges)))
    while len(expected) > max(fewest, 1) and min(expected) < least:
        sparse = expected.index(min(expected))
        leftward = sparse == len(expected) - 1 or (
            sparse > 0 and expected[sparse - 1] < expected[sparse + 1]
        )
        first = sparse - leftward
        expected[first : first + 2] = [sum(expected[first : first + 2])]
        kept[places.pop(first + 1)] = False
    merged = np.flatnonzero(np.diff(places) > 1)
    return kept, tuple((float(edges[places[k]]), float(edges[places[k + 1]])) for k in merged)


def pooling_notes(pooled: Spans, pool: float | None) -> tuple[str, ...]:
    if not pooled:
        return ()
    spans = ", ".join(f"({lower:.6g}, {upper:.6g}]" for lower, upper in pooled[:_SPANS_SHOWN])
    if len(pooled) > _SPANS_SHOWN:
        spans += f" and {len(pooled) - _SPANS_SHOWN} more"
    if pool is not None:
        return (f"Classes with an expected count below {pool:g} were pooled into {spans}.",)
    return (
        f"Sparse classes were pooled into {spans}, as the table's edges may have come from the "
        "data; pool=0 keeps them apart.",
    )


WITHOUT_CLASSES = "use the statistic anderson_darling, cramer_von_mises or kolmogorov"


class GoodnessOptions(NamedTuple):
    names: tuple[str, ...]
    method: str
    bins: int | None
    boundaries: ArrayLike | None
    rounding: Rounding
    pool: float | None


class Prepared(NamedTuple):
    procedure: Procedure
    outcome: Outcome
    # The maximum-likelihood fit, from which a simulation draws.
    fitted: Model
    pooled: tuple[tuple[float, float], ...]
    notes: tuple[str, ...]
    resolution: float | None = None
    # What notes call the classes.
    noun: str = "intervals"


class RecordedSample(NamedTuple):
    """A sample, with the window and the limits of censoring that all its values share."""

    values: Sample
    recording: Recording
    notes: tuple[str, ...] = ()


def countable(data: Sample | Grouped | Intervals, model: Model) -> Grouped | RecordedSample:
    """The data in a form that classes can count, or else an error of the kind "no_classes"."""
    if isinstance(data, Intervals):
        if by_row(data.truncated):
            raise InputError.of(
                "these rows have their own entry times or windows, so they share no expected "
                "counts and no chi-square test applies",
                WITHOUT_CLASSES,
                kind="no_classes",
            )
        return as_table(data) or RecordedSample(*_as_recorded(data, model), data.notes)
    return data if isinstance(data, Grouped) else RecordedSample(data, Recording())


def prepare(data: Grouped | RecordedSample, model: Model, options: GoodnessOptions) -> Prepared:
    if isinstance(data, Grouped):
        prepared = _for_table(data, model, options)
    else:
        prepared = _for_sample(data.values, data.recording, model, options)
        prepared = prepared._replace(notes=data.notes + prepared.notes)
    if not prepared.outcome.found[0]:
        raise failure(options.method, model, prepared.outcome.table, prepared.outcome.coords)
    return prepared


def _for_table(data: Grouped, model: Model, options: GoodnessOptions) -> Prepared:
    placed = options.bins is not None or options.boundaries is not None
    options.rounding.refuse_on_classes()
    if placed or options.rounding.given:
        raise InputError(
            "bins, boundaries and resolution apply to a raw sample, but these data are already "
            "in classes; leave them out, or use pool to merge sparse classes"
        )
    step = None
    if options.pool is None and options.rounding.step == "auto" and (found := as_rounded(data)):
        coarser, habit = found
        if len(coarser.counts) >= len(model.free) + 2:
            data, step = amended(coarser, notes=(*data.notes, habit.note(advice=False))), habit.step
    table = observe(data, model)
    require_freedom(len(table.counts), model, options.names, False)
    estimator = estimator_for(options.method, model, table)
    fitted, edges, counts = fit_or_raise(model, table), table.points[:, 0], table.counts
    beyond = int(edges[1] <= data.edges[0]), int(edges[-2] >= data.edges[-1])
    least, fewest = options.pool, 0
    if least is None and (any(beyond) or data._filled_gaps):
        least, fewest = AUTOMATIC, len(model.free) + 2
    kept, pooled = pooling(fitted, edges, table.total[0], table.window, least, fewest)
    if pooled:
        edges, counts = edges[kept], np.add.reduceat(counts, np.flatnonzero(kept[:-1]))
        require_freedom(len(counts), model, options.names, False)
        fitted = fit_or_raise(model, replace(table, points=edges[:, None], counts=counts))
    procedure = Procedure(
        model, options.method, estimator, options.names, edges, Recording(window=table.window)
    )
    outcome = procedure.on_tables(counts, fitted.coords[:, None])
    notes = (*data.notes, *truncation_notes(data.truncated))
    notes += pooling_notes(pooled, options.pool)
    if (beyond[0] and kept[1]) or (beyond[1] and kept[-2]):
        notes += (
            "The support beyond the table's outer edges counts as an empty class. If values "
            "there could not have been seen, say so with truncated.",
        )
    return Prepared(procedure, outcome, fitted, pooled, notes, step)


def _for_sample(
    values: Sample, recording: Recording, model: Model, options: GoodnessOptions
) -> Prepared:
    if options.bins is not None and options.boundaries is not None:
        raise InputError("bins and boundaries both set the intervals; give only one of them")
    support, given = recording.window or possible_range(model), None
    if options.boundaries is not None:
        given = checked_boundaries(options.boundaries, support)
    elif model.law.mixed:
        given = _mixture_boundaries(values, recording, model, options)
    choice = choose(
        values, model, options.bins, options.rounding, recording, given, len(model.free) + 1
    )
    recording, cumulative = choice.recording, choice.cumulative
    edges = with_ends(choice.boundaries, *support)
    kept, pooled = pooling(choice.fitted, edges, len(values), recording.window, options.pool)
    edges, cumulative = edges[kept], None if cumulative is None else cumulative[kept[1:-1]]
    counted = options.method in FROM_COUNTS
    require_freedom(len(edges) - 1, model, options.names, options.method == "mle")

    if counted:
        seen = Observations(
            points=edges[:, None], counts=np.ones((len(edges) - 1, 1)), window=recording.window
        )
    elif recording.censored or recording.window:
        seen = recording.observations(as_batch(choice.values))
    else:
        seen = of_sample(as_batch(values))
    estimator = estimator_for(options.method, model, seen, cumulative)
    needs_values = bool(model.free) and not (counted and cumulative is None)
    moving = cumulative if model.free else None
    procedure = Procedure(
        model, options.method, estimator, options.names, edges, recording, moving, needs_values
    )
    outcome = procedure.on_samples(as_batch(choice.values), choice.fitted.coords[:, None])
    notes = (
        *truncation_notes(recording.window),
        *choice.notes,
        *[_EQUAL] * (model.law.mixed and options.boundaries is None),
        *pooling_notes(pooled, options.pool),
    )
    step = choice.habit.step if choice.habit else None
    return Prepared(procedure, outcome, choice.fitted, pooled, notes, step)


def _mixture_boundaries(
    values: Sample, recording: Recording, model: Model, options: GoodnessOptions
) -> Array:
    """A class for each point mass, and equally probable ones for the rest.

    A mixture's optimal classes are slow to find, and so uneven that the null law would have to be
    simulated, with a slow fit to each replicate.
    """
    refuse_constant(values, model)
    placed, seen = as_recorded(values, options.rounding.habit(values), recording)
    some = glimpse(placed) if isinstance(placed, LazySample) else placed
    fitted, rank = fit_or_raise(model, recorded_observations(some, model, seen)), len(model.free)
    bins = max(min(len(values) // 15, 15), rank + 3)
    bins = bins if options.bins is None else as_whole(options.bins, "bins", 2, MAX_BINS)
    law, coords, atoms = model.law, fitted.coords[:, None], np.array(model.law.atoms)
    least, most = seen.window or possible_range(model)
    finite = atoms[np.isfinite(atoms)]
    fixed = np.concatenate([np.nextafter(finite, -np.inf), finite, seen.limits])
    fixed = np.unique(fixed[(fixed > least) & (fixed < most)])
    # Quantiles on a fine grid, without those in a point mass or beyond a limit, share out the rest.
    points = seen.quantiles(law, coords, (np.arange(20 * bins)[:, None] + 0.5) / (20 * bins))[:, 0]
    points = points[~np.isin(points, atoms) & (points > seen.limits[0]) & (points < seen.limits[1])]
    stretches = [part for part in np.split(points, np.searchsorted(points, fixed)) if len(part)]
    cuts, wanted = fixed, bins - 1 - len(fixed) + len(stretches)
    for stretch in stretches:
        parts = np.array_split(stretch, max(round(wanted * len(stretch) / len(points)), 1))
        cuts = np.union1d(cuts, [part[0] for part in parts[1:] if len(part)])
    if seen.grid:
        cuts = np.unique(seen.allowed(cuts + np.isin(cuts, atoms) * seen.grid.width(cuts) / 4))
    return cuts[(cuts > least) & (cuts < most)]


def require_freedom(classes: int, model: Model, names: tuple[str, ...], raw_mle: bool) -> None:
    rank = len(model.free)
    if "nikulin" in names and rank and not raw_mle:
        raise InputError(
            "Nikulin's statistic corrects for the MLE from raw values, so it needs a raw sample "
            "and the method mle; use pearson or dzhaparidze"
        )
    needed = 2 if names == ("nikulin",) else rank + 2
    if classes < needed:
        raise InputError(
            f"no degree of freedom is left for a test (intervals: {classes}, estimated "
            f"parameters: {rank}); use {needed} intervals or more, or hold a parameter known"
            + ", or use the statistic anderson_darling, which needs no intervals"
            * raw_mle
        )


def _as_recorded(data: Intervals, model: Model) -> tuple[Array, Recording]:
    """Exact values with fixed limits of censoring, the one pattern that classes can count."""
    # A value on the end of the support may have been rounded there, which is judged later.
    on_end = (data.lower == data.upper) & np.isin(data.lower, possible_range(model))
    window = observe(replace(data, counts=np.where(on_end, 0, data.counts)), model).window
    least, most = window or possible_range(model)
    lower, upper, counts = (v[data.counts > 0] for v in (data.lower, data.upper, data.counts))
    exact = lower == upper
    left, right = ~exact & (lower <= least), ~exact & (upper >= most)
    limits = (float(upper[left].max(initial=-np.inf)), float(lower[right].min(initial=np.inf)))
    regular = (
        (exact | (left ^ right)).all()
        and (upper[left] == limits[0]).all()
        and (lower[right] == limits[1]).all()
        and exact.any()
        and ((lower[exact] >= limits[0]) & (lower[exact] <= limits[1])).all()
    )
    if not regular or counts.dtype.kind == "f":
        raise InputError.of(
            "these intervals overlap or are weighted, so they cannot be counted in classes and "
            "no chi-square test applies",
            WITHOUT_CLASSES,
            kind="no_classes",
        )
    # A value seen exactly at the lower limit is kept apart from those known only to lie below it.
    inside = np.maximum(lower, np.nextafter(limits[0], np.inf))
    values = np.where(left, -np.inf, np.where(right, np.inf, inside))
    return np.repeat(values, counts), Recording(window=window, limits=limits)
