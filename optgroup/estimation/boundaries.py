"""How many intervals a sample can fill, and where its recording lets the boundaries lie."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_choice, as_number, as_whole, read_only
from optgroup.data import Intervals
from optgroup.data.intervals import widened
from optgroup.data.lazy import LazySample, Sample, as_batch, glimpse, over, thinned
from optgroup.data.rounding import ROUNDINGS, Habit, RecordingScale, detect, required, stated
from optgroup.design.constraints import DesignProblem, checked_constraints
from optgroup.design.criteria import Determinant, aim_for
from optgroup.design.information import full_information
from optgroup.design.landscape import information_landscape
from optgroup.design.region import Region
from optgroup.design.search import search
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.estimators import fit_or_raise
from optgroup.estimation.likelihood import class_terms
from optgroup.estimation.observations import Observations, Recording, observe, possible_range
from optgroup.families import Law, Model
from optgroup.families.law import Free
from optgroup.limits import MAX_BINS

_MOST_BINS = 15


def optimal_cumulative(model: Model, size: int, bins: int | None) -> tuple[Array, tuple[str, ...]]:
    """The probabilities below the optimal boundaries, for `bins` or by the default rule."""
    law, served = model.law, model.served
    notes: tuple[str, ...] = ()
    standard = tuple(law.standard(model.coords).tolist())
    try:
        full_information(law, np.array(standard), served)
    except InputError:
        served = ()
        notes = (
            f"The intervals are equally probable, as {law.name} has no optimal grouping here.",
        )

    def cumulative(count: int) -> Array:
        return (
            _optimal_probabilities(law, standard, served, count)
            if served
            else np.arange(1, count) / count
        )

    def smallest(count: int) -> float:
        return float(size * np.diff(cumulative(count), prepend=0, append=1).min())

    rank = len(model.served)
    if bins is not None:
        if as_whole(bins, "bins", 2, MAX_BINS) <= rank:
            raise InputError(
                f"{bins} intervals are too few for {rank} parameters; ask for {rank + 1} or more"
            )
        return cumulative(bins), notes
    count, least = rank + 3, smallest(rank + 3)
    if least <= 1:
        return cumulative(rank + 2), notes
    # The smallest probability falls about as the cube of the count, though not at every step.
    count = int(np.clip(count * np.cbrt(least / 10), count, max(count, _MOST_BINS)))
    while count > rank + 3 and smallest(count) < 10:
        count -= 1
    for more in range(count + 1, _MOST_BINS + 1):
        if smallest(more) >= 10:
            count = more
        elif more > count + 1 or smallest(more) < 7:
            break
    return cumulative(count), notes


@lru_cache(maxsize=512)
def _optimal_probabilities(law: Law, coords: tuple[float, ...], free: Free, bins: int) -> Array:
    model = Model(law, law.values(np.array(coords)), free)
    if law.discrete or law.mixed:
        anywhere = checked_constraints(model.support(), 0, None, (), None, None, law.discrete)
        problem = DesignProblem(aim_for("D", [model]), anywhere)
        return read_only(special.expit(problem.solve(min(bins, problem.most)).positions))
    landscape = information_landscape([model])
    design, _ = search(landscape, Determinant(), Region(*landscape.usable, np.empty(0)), bins - 1)
    return read_only(special.expit(design.positions))


Resolution = float | str | None

# Rounding that adds this much noncentrality for each root of a degree of freedom raises a 5%
# level by about a quarter of a point.
_NOTICEABLE = 0.03
# Below this n q², where q is the share of the most common value, no boundary can add that much.
_FEW_TIES = 2e-4


@dataclass(frozen=True)
class Rounding:
    """What is known of a sample's rounding. A `step` of "auto" is used only where it matters."""

    step: Resolution | Habit = None
    direction: str = "nearest"

    @classmethod
    def checked(cls, resolution: Resolution | Habit, rounding: str) -> "Rounding":
        if isinstance(resolution, str) and resolution.lower() == "auto":
            resolution = "auto"
        elif not isinstance(resolution, Habit | None):
            resolution = as_number(resolution, "resolution", 0)
        return cls(resolution, as_choice(rounding, ROUNDINGS, "rounding"))

    @property
    def given(self) -> bool:
        """Whether the values are known to be rounded."""
        return self.step not in (None, "auto") or self.direction != "nearest"

    def habit(self, values: Sample) -> Habit | None:
        if isinstance(self.step, Habit):
            return self.step
        if self.step is None and not self.given:
            return None
        some = _finite(thinned(values))
        if isinstance(self.step, float):
            return stated(some, self.step, self.direction)
        if self.given:
            return required(some, self.direction)
        commonest = np.unique(some, return_counts=True)[1].max() / len(some)
        return detect(some) if len(values) * commonest**2 > _FEW_TIES else None

    def widened(self, data: Intervals) -> tuple[Intervals, float, str]:
        """Each exact value as the interval that it stands for; with the step, and a note."""
        if not (data.lower == data.upper).any():
            self.refuse_on_classes()
        return widened(data, self.step if isinstance(self.step, float) else None, self.direction)

    def refuse_for(self, law: Law) -> None:
        if law.discrete and self.given:
            raise InputError(
                f"the values of the {law.name} family are exact whole numbers, so resolution and "
                "rounding do not apply; leave them out, and give rounded counts as classes"
            )

    def refuse_on_classes(self) -> None:
        if self.direction != "nearest":
            raise InputError(
                "rounding applies to raw values, but these data are already in classes; leave it "
                "out. For labels such as 10-19, give it to og.read"
            )


@dataclass(frozen=True, eq=False)
class SampleBinning:
    """A sample with its maximum-likelihood fit, and the intervals to count it in."""

    values: Sample
    recording: Recording
    habit: Habit | None
    fitted: Model
    boundaries: Array
    # The probabilities below the boundaries, if these are to follow a fit.
    cumulative: Array | None
    notes: tuple[str, ...]


def choose(
    values: Sample,
    model: Model,
    bins: int | None,
    rounding: Rounding,
    recording: Recording,
    boundaries: Array | None = None,
    fewest: int = 0,
) -> SampleBinning:
    """Fit the sample, and place boundaries at the optimal points of the fit.

    Where rounding makes some coincide, others are added until there are `fewest`.
    """
    refuse_constant(values, model)

    def under(habit: Habit | None) -> tuple[SampleBinning, Array]:
        placed, seen = as_recorded(values, habit, recording)
        fitted = fit_or_raise(model, recorded_observations(placed, model, seen))
        cumulative, points, notes = None, boundaries, rounding_notes(values, habit, model)
        if points is None:
            cumulative, remarks = optimal_cumulative(fitted, len(values), bins)
            points = seen.quantiles(model.law, fitted.coords[:, None], cumulative[:, None])[:, 0]
            notes += remarks
        least, most = seen.window or fitted.support()
        allowed = seen.allowed(points)
        usable = (allowed > least) & (allowed < most) & (np.diff(allowed, prepend=-np.inf) > 0)
        cuts, shares = allowed[usable], None if cumulative is None else cumulative[usable]
        if seen.grid and boundaries is None and len(cuts) < min(fewest, len(points)):
            cuts, shares = _with_added_cuts(cuts, fewest, glimpse(placed), seen), None
        if len(cuts) < len(points):
            notes += (
                f"The way the values were recorded leaves room for {len(cuts) + 1} of the "
                f"{len(points) + 1} intervals.",
            )
        if boundaries is not None and not np.allclose(allowed, points, 1e-12, 0):
            notes += ("The boundaries were moved to where the recorded values can be divided.",)
        return SampleBinning(
            values=placed,
            recording=seen,
            habit=habit,
            fitted=fitted,
            boundaries=cuts,
            cumulative=shares,
            notes=notes,
        ), points

    if model.law.discrete:
        rounding.refuse_for(model.law)
        return under(None)[0]
    habit = rounding.habit(values)
    # A value rounded onto the end of the support cannot be taken as exact.
    on_end = np.isin(_finite(glimpse(values)), possible_range(model)).any()
    if habit is None or rounding.given or (on_end and not model.law.finite_density_at_end):
        return under(habit)[0]
    recorded_observations(values, model, recording)
    rounded, points = under(habit)
    if not _rounding_matters(habit.grid, rounded, points):
        with suppress(EstimationError):
            return under(None)[0]
    return rounded


def as_recorded(
    values: Sample, habit: Habit | None, recording: Recording
) -> tuple[Sample, Recording]:
    """Each value at the middle of the interval that it stands for, and the recording of those."""
    if habit is None:
        return values, recording
    recording = recording.on_grid(habit.grid)
    if isinstance(values, LazySample):
        return values.changed(habit.centres), recording
    return recording.recorded(habit.centres(values)), recording


def recorded_observations(values: Sample, model: Model, recording: Recording) -> Observations:
    """One sample as observations, after checking it against the support."""
    seen = values if isinstance(values, LazySample) else _finite(values)
    if recording.grid and len(seen):
        observe(Intervals(*recording.grid.ends(np.unique(glimpse(seen)))), model)
    elif len(seen):
        observed = observe(seen, model)
        if model.law.discrete and not recording.censored:
            return replace(observed, window=recording.window)
    return recording.observations(as_batch(values))


def rounding_notes(values: Sample, habit: Habit | None, model: Model) -> tuple[str, ...]:
    """What was assumed of the rounding, and the doubt that zeros raise about its direction."""
    seen = values if isinstance(values, LazySample) else _finite(values)
    notes: tuple[str, ...] = ()
    if habit is not None:
        notes += (habit.note(over(seen, habit.number_on) / len(seen)),)
    nearest = habit is None or habit.rounding == "nearest"
    if nearest and possible_range(model)[0] == 0 and glimpse(seen).min() == 0:
        notes += (
            "Some values are 0. If they were cut short, as completed years are, and not rounded "
            'to the nearest step, use --rounding down (rounding="down").',
        )
    return notes


def _finite(values: Array) -> Array:
    """Without the censored values."""
    finite = np.isfinite(values)
    return values if finite.all() else values[finite]


def _with_added_cuts(cuts: Array, fewest: int, values: Array, recording: Recording) -> Array:
    """Add cuts between occupied cells, each time where the smaller part is largest."""
    assert recording.grid is not None
    ordered = np.sort(values)
    spare = np.unique(recording.allowed(np.unique(ordered)[:-1]))
    while len(cuts) < fewest:
        taken = np.concatenate([[0], np.searchsorted(ordered, cuts, "right"), [len(ordered)]])
        below = np.searchsorted(ordered, spare, "right")
        smaller = np.abs(below[:, None] - taken).min(axis=1)
        if not smaller.any():
            break
        cuts = np.sort(np.append(cuts, spare[np.argmax(smaller)]))
    return cuts


def _rounding_matters(grid: RecordingScale, choice: SampleBinning, points: Array) -> bool:
    """Whether ignoring the rounding, which misplaces each boundary, would move a test's level."""
    law, coords, window = choice.fitted.law, choice.fitted.coords[:, None], choice.recording.window
    points = np.unique(np.clip(points, *choice.recording.limits))[:, None]
    probability = class_terms(law, choice.recording.edges(points), coords, (), window).probability
    half = grid.width(points) / 2
    slivers = np.stack([points - half, points + half], axis=1)
    misplaced = np.array([class_terms(law, s, coords, (), window).probability[0] for s in slivers])
    shift = (misplaced**2 / 12 * (1 / probability[:-1] + 1 / probability[1:])).sum()
    added = len(choice.values) * shift
    return not added <= _NOTICEABLE * np.sqrt(max(len(points) - len(choice.fitted.free), 1))


def refuse_constant(sample: Sample, model: Model) -> None:
    values = glimpse(sample)
    if model.law.discrete:
        # Equal counts still have a mean, and with it a spread.
        return
    if model.free and np.isfinite(values[0]) and (values == values[0]).all():
        what = "has one value" if len(sample) == 1 else f"is constant: all {len(sample)} values are"
        raise InputError(
            f"the sample {what} {values[0]:g}, which shows no spread to fit; "
            "give a sample with different values"
        )
