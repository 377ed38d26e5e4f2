"""A test of fit for censored rows that cannot be counted in classes.

The statistic is a distance between the fitted law and the Kaplan-Meier or Turnbull estimate, and
its null law is simulated with the censoring that the data show. A small sample of exact values
censored on one side keeps its times (censoring.py). Anything else goes on a grid (visits.py),
where the cost of a replicate does not grow with the number of units.
"""

from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Intervals
from optgroup.data.rounding import Habit, repeated
from optgroup.data.whole import on_whole_numbers
from optgroup.errors import InputError, Note
from optgroup.estimation.boundaries import Rounding
from optgroup.estimation.estimators import fit_or_raise
from optgroup.estimation.observations import observe, possible_range
from optgroup.families import Model
from optgroup.goodness.budget import censored_replicates, shortened
from optgroup.goodness.censoring import OneSided, Units
from optgroup.goodness.visits import Visits, choose_nodes
from optgroup.replicates import SimulatedNull, simulate_null

DEFAULT_STATISTIC = "anderson_darling"
_MOST_UNITS = 400
# The level of rounded values mixed with inspections drifts upwards with the number of rows.
_MOST_ROUNDED_VISITS = 2000
# Exact values count as rounded if more than this share of them repeat another.
_TIED = 0.1


class CensoredOutcome(NamedTuple):
    fitted: Model
    values: dict[str, float]
    null: SimulatedNull
    notes: tuple[str, ...]
    resolution: float | None


@quiet
def censored_test(
    data: Intervals,
    model: Model,
    names: tuple[str, ...],
    simulations: int,
    rng: np.random.Generator,
    executor: Executor | None,
    rounding: Rounding,
) -> CensoredOutcome:
    """The MLE, the statistics named, and their null law with a row for each."""
    if (data.counts != np.rint(data.counts)).any():
        raise InputError.of(
            "the counts of these rows are not whole numbers, so their censoring cannot be "
            "simulated and no test applies",
            "give the number of units in each row, or use compare to rank families by likelihood",
            kind="no_classes",
        )
    discrete = model.law.discrete
    if discrete:
        data = _as_classes(data, model)
    exact = (data.lower == data.upper) & (data.counts > 0)
    tied = (
        exact.any() and len(np.unique(data.lower[exact])) < (1 - _TIED) * data.counts[exact].sum()
    )
    habit = _habit(data, exact, tied, model, rounding)
    widened = _widened(data, exact, habit) if habit else data
    fitted = fit_or_raise(model, observe(widened, model))
    units = _units(widened, model)

    pattern: OneSided | Visits | None = None
    # A likelihood with a kink at every value is slow to refit, and the grid has few.
    if data.n <= _MOST_UNITS and not tied and model.law.smooth:
        pattern = OneSided.of(units, fitted, names)
    if pattern is None:
        marks = None
        if habit:
            units, marks = _between_marks(
                units, exact[data.counts > 0], habit, _inspected(data, model)
            )
        elif discrete:
            marks = np.unique([units.lower, units.upper, units.entry])
        pattern = _on_grid(units, fitted, names, marks)

    count = censored_replicates(fitted, pattern.size, simulations)
    null = simulate_null(pattern, count, pattern.size, rng, executor)
    notes = [*data.notes, *([habit.note(advice=not rounding.given)] if habit else [])]
    if habit and (data.lower < data.upper).any():
        notes.append("Limits of censoring are taken to be rounded as the values are.")
    if habit and data.n > _MOST_ROUNDED_VISITS and _inspected(data, model):
        notes.append(
            "With this many rows, rounded values beside inspections can make the test reject too "
            "often. If it rejects, give each value as an interval too."
        )
    notes.append(_assumption(pattern, units))
    notes += shortened(count, simulations)
    return CensoredOutcome(
        fitted=fitted,
        values=dict(zip(names, pattern.observed().tolist(), strict=True)),
        null=null,
        notes=(*notes, *null.notes),
        resolution=habit.step if habit else None,
    )


def _as_classes(data: Intervals, model: Model) -> Intervals:
    """Each exact count as the class that holds it alone."""
    observe(data, model)
    data = on_whole_numbers(data)
    half = (data.lower == data.upper) / 2
    return replace(data, lower=data.lower - half, upper=data.upper + half)


def _habit(
    data: Intervals, exact: Array, tied: bool, model: Model, rounding: Rounding
) -> Habit | None:
    """The rounding of the exact values, if it is stated or if it matters."""
    if not exact.any():
        rounding.refuse_on_classes()
        return None
    on_end = np.isin(data.lower[exact], possible_range(model)).any()
    if not (rounding.given or tied or on_end):
        return None
    habit = rounding.habit(repeated(data.lower[exact], data.counts[exact]))
    # Beside inspections, values that repeat with no plain step are more likely set doses or dates.
    plain = habit is not None and habit.marks is not None and not habit.doubtful
    return habit if plain or on_end or rounding.given or not _inspected(data, model) else None


def _inspected(data: Intervals, model: Model) -> bool:
    """Whether any row is bounded on both sides, and not exact."""
    least, most = possible_range(model)
    return bool(((data.lower < data.upper) & (data.lower > least) & (data.upper < most)).any())


def _widened(data: Intervals, exact: Array, habit: Habit) -> Intervals:
    lower, upper = data.lower.copy(), data.upper.copy()
    lower[exact], upper[exact] = habit.intervals(data.lower[exact])
    return Intervals(lower, upper, data.counts, truncated=data.truncated)


def _units(data: Intervals, model: Model) -> Units:
    support = possible_range(model)
    entry, limit = (
        np.broadcast_to(np.clip(end, *support), data.lower.shape)
        for end in data.truncated or support
    )
    lower, upper = np.clip(data.lower, entry, limit), np.clip(data.upper, entry, limit)
    return Units(lower, upper, data.counts.astype(float), entry, limit).rows(data.counts > 0)


def _between_marks(
    units: Units, exact: Array, habit: Habit, inspected: bool
) -> tuple[Units, Array]:
    """Rows whose ends are edges of the cells of rounding, and those edges.

    A limit or a visit that was rounded too lies anywhere in its cell, so half of its units go to
    each edge, as in a life table. That will not do for the last cell, where all that remain may
    leave at one time, and so the record ends before it; likewise for the first.
    """

    def cell(x: Array, chosen: Array) -> Array:
        edges = np.array([x, x])
        edges[:, chosen] = habit.intervals(x[chosen])
        return edges

    lower, upper, counts, entry, limit = units
    right, left = ~exact & (lower > entry), ~exact & (upper < limit)
    lowers, uppers = cell(lower, right), cell(upper, left)
    if not inspected:
        last, first = lowers[0, right].max(initial=-np.inf), uppers[1, left].min(initial=np.inf)
        if last >= lower[exact].max():
            lowers, uppers = np.minimum(lowers, last), np.where(lowers >= last, limit, uppers)
        if first <= upper[exact].min():
            lowers, uppers = np.where(uppers <= first, entry, lowers), np.maximum(uppers, first)
    # A unit that left in the cell of its entry would not be in the data.
    entry = np.minimum(cell(entry, entry > entry.min())[1], lower)
    lowers, uppers = np.maximum(lowers, entry), np.minimum(uppers, limit)
    halves = (np.tile(column, 2) for column in (counts / 2, entry, limit))
    units = Units(lowers.ravel(), uppers.ravel(), *halves).rows((lowers < uppers).ravel())
    return units, np.unique([units.lower, units.upper, units.entry])


def _on_grid(units: Units, fitted: Model, names: tuple[str, ...], marks: Array | None) -> Visits:
    nodes = choose_nodes(units, fitted, marks)
    if len(nodes) <= len(fitted.free):
        raise InputError.of(
            f"these rows divide the range at too few points for a test (points: {len(nodes)}, "
            f"estimated parameters: {len(fitted.free)})",
            "hold a parameter known, or use compare to rank families by likelihood",
            kind="no_classes",
        )
    return Visits.of(units, fitted, names, nodes)


def _assumption(pattern: OneSided | Visits, units: Units) -> Note:
    """What the p-value rests on. It names no family, so that `compare` says it once."""
    if isinstance(pattern, OneSided) and pattern.progressive:
        return Note(
            "The test compares the fit with the Kaplan-Meier estimate. Units were censored only at "
            "observed values, so each replicate withdraws as many at the same ranks (type II or "
            "progressive censoring). This assumes that they were chosen at random.",
            "censoring",
        )
    if isinstance(pattern, OneSided):
        estimate, what = "the Kaplan-Meier estimate", "the limits of censoring"
    else:
        estimate, what = "the Turnbull estimate on a grid", "the limits or times of inspection"
    if (units.entry != units.entry[0]).any() or (units.limit != units.limit[0]).any():
        what += ", and the windows,"
    return Note(
        f"The test compares the fit with {estimate}, and censors its replicates as the data were. "
        f"This assumes that {what} are independent of the values.",
        "censoring",
    )
