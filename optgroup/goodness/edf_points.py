"""From a user's data to the points at which an EDF statistic compares the two CDFs.

Exact values are their own points. Rounded values are compared between the values that could be
recorded, and a table at its edges: there, and only there, the empirical CDF is known.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data.counting import tally
from optgroup.data.lazy import LazySample, Sample, glimpse
from optgroup.data.rounding import Habit, RecordingScale, required
from optgroup.design.information import with_ends
from optgroup.errors import InputError
from optgroup.estimation.boundaries import (
    Rounding,
    as_recorded,
    recorded_observations,
    refuse_constant,
    rounding_notes,
)
from optgroup.estimation.estimators import MaximumLikelihood, failure, fit_or_raise
from optgroup.estimation.likelihood import class_terms
from optgroup.estimation.observations import Recording, observe, possible_range
from optgroup.families import Model
from optgroup.goodness.classes import GoodnessOptions, Prepared
from optgroup.goodness.edf import edge_tails
from optgroup.goodness.procedure import Procedure

# Probabilities that are 0.008 apart in the middle, and reach to 1e-6 in each tail.
FINE = special.expit(3 * np.sinh(np.linspace(-2.2, 2.2, 400)))
# Up to this many informative values, a null law is simulated by default.
SMALL = 500
_MOST_EDGES = 1000
# A tail in which so few values are expected adds nothing to a statistic, if it is empty.
_NEGLIGIBLE = 1e-7
# Rounding adds up to √n q / 2 to √n D, where q is the probability of the fullest cell. Below this
# n q², that moves a 5% level by a quarter of a point at most, and less for A² and W².
_HARMLESS = 2e-4


def refuse_chi_square_options(options: GoodnessOptions, model: Model, alone: bool) -> None:
    """For data that are not a table. `alone` says that no chi-square test reads the options."""
    pooled = bool(options.pool)
    if alone and (options.bins is not None or options.boundaries is not None or pooled):
        raise InputError(
            "bins, boundaries and pool set the classes of a chi-square test, but this test uses "
            "none; leave them out, or count the values with og.count and test that table"
        )
    if options.method != "mle" and model.free:
        raise InputError.of(
            "an EDF statistic measures the distance of these data from their maximum-likelihood "
            f"fit, not from that by the method {options.method}",
            "use the method mle",
        )


def for_table(prepared: Prepared) -> Prepared:
    """The same test without the edges that add nothing but work."""
    procedure, outcome = prepared.procedure, prepared.outcome
    counts = outcome.table.counts
    cdf, sf = edge_tails(outcome.classes.probability[:, 0])
    occupied = np.minimum(*edge_tails(counts[:, 0])) > 0
    kept = occupied | (np.minimum(cdf, sf) * counts.sum() > _NEGLIGIBLE)
    if np.count_nonzero(kept) > _MOST_EDGES:
        above = np.searchsorted(cdf, FINE)
        kept = np.isin(np.arange(len(cdf)), np.append(above - 1, above))
    if kept.all() or np.count_nonzero(kept) <= len(procedure.model.free):
        return prepared
    kept = np.concatenate([[True], kept, [True]])
    procedure = replace(procedure, edges=procedure.edges[kept])
    merged = np.add.reduceat(counts, np.flatnonzero(kept[:-1]))
    outcome = procedure.on_tables(merged, outcome.coords)
    return prepared._replace(procedure=procedure, outcome=outcome) if outcome.found[0] else prepared


def for_sample(
    values: Sample, recording: Recording, model: Model, options: GoodnessOptions
) -> Prepared:
    refuse_constant(values, model)
    if len(values) <= len(model.free):
        raise InputError(
            f"{len(values)} values leave nothing to test once {len(model.free)} parameters are "
            "estimated; give more values, or hold a parameter known"
        )
    on_end = bool(np.isin(_seen(values), possible_range(model)).any())
    habit = _habit(values, options.rounding, on_end)
    placed, seen, fitted = _fit(values, habit, recording, model)
    optional = not (options.rounding.given or on_end)
    if habit and optional and _harmless(habit.grid, seen, fitted, len(values)):
        habit = None
        placed, seen, fitted = _fit(values, None, recording, model)
    notes, start = rounding_notes(values, habit, model), fitted.coords[:, None]

    lazy, points = isinstance(placed, LazySample), np.empty(0)
    stepped = not seen.grid and bool(np.isfinite(model.law.atoms).any())
    if seen.grid:
        points = _between_recorded(seen.grid, seen, fitted, placed)
    elif lazy:
        points = np.unique(seen.quantiles(model.law, start, FINE[:, None]))
        notes += (
            "The sample is read in chunks, so the CDFs are compared at "
            f"{len(points)} quantiles and not at every value.",
        )
    elif stepped:
        points = np.unique(seen.quantiles(model.law, start, FINE[::6, None]).clip(*seen.limits))
        points = points[np.isfinite(points)]
        notes += (
            f"A point mass is a step in the CDF, so the CDFs are compared at {len(points)} "
            "quantiles and not at every value.",
        )
    edges = with_ends(points, *seen.window or possible_range(model))
    exact = not (seen.grid or lazy or stepped)
    if not exact and len(points) <= len(model.free):
        raise InputError(
            f"the way the values were recorded leaves only {len(points) + 1} intervals, which a "
            f"fit of {len(model.free)} parameters matches exactly; hold a parameter known"
        )
    # Rounded values are drawn one by one only where that is less work than their table.
    by_value = exact or (len(values) < min(len(points), SMALL) and not stepped)
    procedure = Procedure(
        model, "mle", MaximumLikelihood(model), options.names, edges, seen, None, by_value
    )
    counts = tally(placed, points)[:, None].astype(float)
    if by_value:
        outcome = procedure.outcome(procedure.table(counts, None), start, np.ones(1, dtype=bool))
        outcome = outcome._replace(exact=np.asarray(placed)[:, None]) if exact else outcome
    else:
        outcome = procedure.on_tables(counts, start)
        if not outcome.found[0]:
            raise failure("mle", model, outcome.table, outcome.coords)
        fitted = model.at(outcome.coords[:, 0])
    if exact and "anderson_darling" in options.names and procedure.pinned(start).any():
        notes += (
            "Anderson-Darling leaves out each extreme value that is itself the estimate of an end, "
            "as it would make the statistic infinite.",
        )
    return Prepared(procedure, outcome, fitted, (), notes, habit.step if habit else None)


def _seen(values: Sample) -> Array:
    some = glimpse(values)
    return some[np.isfinite(some)]


def _habit(values: Sample, rounding: Rounding, on_end: bool) -> Habit | None:
    habit = rounding.habit(values)
    if habit is None and on_end and rounding.step == "auto":
        # One value rounded onto an end of the support would make A² infinite, ties or no ties.
        with suppress(InputError):
            return required(_seen(values), "nearest")
    return habit


def _fit(
    values: Sample, habit: Habit | None, recording: Recording, model: Model
) -> tuple[Sample, Recording, Model]:
    """The values as recorded, and their fit; for a lazy sample, a first fit to some of them."""
    placed, seen = as_recorded(values, habit, recording)
    if isinstance(placed, LazySample) and habit is None:
        observe(placed, model)
    some = glimpse(placed) if isinstance(placed, LazySample) else placed
    return placed, seen, fit_or_raise(model, recorded_observations(some, model, seen))


def _harmless(grid: RecordingScale, recording: Recording, fitted: Model, size: int) -> bool:
    law, coords = fitted.law, fitted.coords[:, None]
    points = recording.quantiles(law, coords, FINE[:, None])[:, 0].clip(*recording.limits)
    cells = class_terms(law, np.array(grid.ends(points)), coords, (), recording.window)
    return bool(size * cells.probability.max() ** 2 < _HARMLESS)


def _between_recorded(
    grid: RecordingScale, recording: Recording, fitted: Model, values: Sample
) -> Array:
    """The ends of every cell that matters or, if those are very many, the ones nearest `FINE`."""
    law, coords, tail = fitted.law, fitted.coords[:, None], max(_NEGLIGIBLE / len(values), 1e-15)
    reach = recording.quantiles(law, coords, np.array([[tail], [1 - tail]]))[:, 0]
    span = grid.cell(np.append(reach, _seen(values)).clip(*recording.limits))
    if np.ptp(span) < _MOST_EDGES:
        points = grid.value(np.arange(span.min() - 1, span.max() + 1) + 0.5)
    else:
        points = grid.between(recording.quantiles(law, coords, FINE[:, None])[:, 0])
    least, most = recording.window or possible_range(fitted)
    points = np.unique(points.clip(*recording.limits))
    return points[(points > least) & (points < most)]
