"""A recording habit gives each recorded value the interval that it stands for."""

from dataclasses import dataclass, replace

import numpy as np

from optgroup.arrays import Array
from optgroup.data.rounding.heaping import Heaps, find_heaps, observed_marks, unexplained_ties
from optgroup.data.rounding.scales import Lattice, RecordingScale, with_edges
from optgroup.data.rounding.steps import (
    converted_step,
    finest_step,
    growing_step,
    transformed_step,
)
from optgroup.errors import InputError, Note

# For each direction, how far above its mark a cell reaches, in steps.
ROUNDINGS = {"nearest": 0.5, "down": 1.0, "up": 0.0}
# A longer sample is thinned before it is examined.
MOST_EXAMINED = 200_000
# A stated step is taken through zero if this share of the values lies on it.
_MOST = 0.8


@dataclass(frozen=True, eq=False)
class Habit:
    """A recorded value in cell k of `written` stands for the true values in cell k of `grid`.

    `step` is the width of the cell at the median. `marks` has the values that the habit writes, if
    there is one such scale. `doubtful` says that some ties are not explained.
    """

    written: RecordingScale
    grid: RecordingScale
    step: float
    description: str
    rounding: str = "nearest"
    marks: RecordingScale | None = None
    detected: bool = True
    doubtful: bool = False

    def centres(self, recorded: Array) -> Array:
        """The middle of the interval that each value stands for."""
        return self.grid.value(self.written.cell(recorded))

    def intervals(self, recorded: Array) -> tuple[Array, Array]:
        index = self.written.cell(recorded)
        return self.grid.value(index - 0.5), self.grid.value(index + 0.5)

    def number_on(self, recorded: Array) -> int:
        """How many values are as this habit would write them."""
        marks = self.marks
        return len(recorded) if marks is None else int(np.count_nonzero(marks.on(recorded)))

    def note(self, share: float = 1.0, advice: bool = True) -> str:
        """What was assumed, for a sample of which that share lies on the marks."""
        verb = "appear to be" if self.detected else "are taken as"
        way = "recorded" if self.rounding == "nearest" else f"rounded {self.rounding}"
        if self.rounding != "nearest" and self.detected:
            verb, way = "are taken as", f"{way}, apparently"
        note = f"Values {verb} {way} {self.description}"
        if share < 1:
            lying = min(share, 0.99)
            rest = "the nearest step" if self.rounding == "nearest" else "the step they lie in"
            note += f" ({lying:.0%} lie on it; the rest count with {rest})"
        note += ", and the calculation allows for that."
        if self.doubtful:
            note += (
                " It does not allow for other values that repeat far more often than their "
                "neighbours, so a p-value may be too small."
            )
        if self.detected and advice:
            exact = ", or to none for exact values" * (self.rounding == "nearest")
            note += f" Set resolution to another step{exact}."
        return Note(note, "rounding")


def stated(sample: Array, step: float, rounding: str = "nearest") -> Habit:
    """The habit of a given step, on the lattice that lies closest to the sample."""
    lattice = Lattice(step)
    if lattice.on(sample).mean() < _MOST:
        phase = np.exp(2j * np.pi * (sample - sample[0]) / step).mean()
        if abs(phase) >= 0.7:
            lattice = Lattice(step, float(sample[0] + step * np.angle(phase) / (2 * np.pi)) % step)
    habit = replace(_on_scale(lattice, sample, rounding), marks=lattice, detected=False)
    if rounding == "nearest":
        return habit
    # A value between two marks goes the way of the rounding, unless all are merely blurred.
    slack = 0.15 if lattice.on(sample).all() else 1e-4
    lean = (0.5 - slack) * (1 if rounding == "down" else -1)
    return replace(habit, written=lattice.shifted(lean))


def required(sample: Array, rounding: str) -> Habit:
    """The habit of values that are known to be rounded, whether or not any are tied."""
    if habit := detect(sample, rounding):
        return habit
    values, counts = _distinct(sample)
    if (finest := finest_step(values, counts)) is None:
        raise InputError(
            f"the values are said to be rounded {rounding}, but they show no step; give it as "
            "resolution"
        )
    return _on_scale(growing_step(values, counts, finest) or finest, sample, rounding)


def detect(sample: Array, rounding: str = "nearest") -> Habit | None:
    """The habit that a sample shows, or None if it has no ties to show one."""
    sample = sample[:: 1 + len(sample) // MOST_EXAMINED]
    values, counts = _distinct(sample)
    if len(values) < 3 or len(values) == len(sample):
        return None
    finest = finest_step(values, counts)
    coarser: list[RecordingScale | None] = [converted_step(values, counts, finest)]
    coarser += [growing_step(values, counts, finest)] if finest else []
    # The scale with the widest cells makes the values most probable.
    base: RecordingScale | None = max(
        filter(None, coarser),
        key=lambda scale: counts @ np.log(scale.width(values)),
        default=finest,
    )
    marks = values if base is None else base.nearest(values)
    heaps = find_heaps(marks, counts, base)
    doubtful = unexplained_ties(heaps, marks, counts)
    if doubtful or _widening(values, counts):
        if uneven := transformed_step(values, counts):
            return _on_scale(uneven, sample, rounding)
        if doubtful and np.count_nonzero(counts == 1) < 0.3 * len(sample):
            return _on_scale(observed_marks(values), sample, rounding)
    if heaps.scales:
        return replace(_mixed(heaps, sample, rounding), doubtful=doubtful)
    if base is None and not doubtful:
        return None
    return replace(_on_scale(base or observed_marks(values), sample, rounding), doubtful=doubtful)


def repeated(values: Array, counts: Array) -> Array:
    """A sample to examine, from values and their counts."""
    repeats = np.ceil(counts * min(1.0, MOST_EXAMINED / 2 / max(counts.sum(), 1))).astype(int)
    return np.repeat(values, np.maximum(repeats, 1))


def _distinct(sample: Array) -> tuple[Array, Array]:
    values, counts = np.unique(sample, return_counts=True)
    # Arithmetic can leave one recorded value as several neighbouring floats.
    heads = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-13 * np.abs(values).max())
    return values[heads], np.add.reduceat(counts, heads)


def _widening(values: Array, counts: Array) -> bool:
    """Whether gaps between common values widen steadily, as in 1, 2, 4, 8, 16."""
    gaps = np.diff(values[counts > 2])
    return bool(len(gaps) > 2 and np.mean(np.diff(gaps) > 0) > 0.8 and gaps[-1] > 3 * gaps[0])


def _on_scale(scale: RecordingScale, sample: Array, rounding: str) -> Habit:
    grid = scale.shifted(ROUNDINGS[rounding] - 0.5)
    step = float(f"{float(scale.width(np.median(sample))):.15g}")
    if not isinstance(scale, Lattice):
        step = float(f"{step:.9g}")
    # The marks of a blurred step are not quite the values, but every value has one.
    marks = scale if isinstance(scale, Lattice) and scale.on(sample).mean() > 0.95 else None
    return Habit(scale, grid, step, scale.description, rounding, marks)


def _mixed(heaps: Heaps, sample: Array, rounding: str) -> Habit:
    """All values are counted in the cells of the coarsest scale."""
    middle = np.median(sample)
    order = sorted(range(len(heaps.scales)), key=lambda k: -heaps.scales[k].width(middle))
    coarsest = heaps.scales[order[0]]
    thresholds, edges = heaps.cuts(coarsest, sample, ROUNDINGS[rounding])
    parts = [f"{max(heaps.shares[k], 0.01):.0%} {heaps.scales[k].description}" for k in order]
    if (1 - heaps.shares.sum()) * len(sample) > 0.5:
        parts.append(f"the rest {heaps.base.description if heaps.base else 'exactly'}")
    step = float(f"{float(coarsest.width(middle)):.9g}")
    description = f"in several ways (about {', '.join(parts)})"
    return Habit(with_edges(thresholds), with_edges(edges), step, description, rounding)
