"""The positions that the cuts may take: a region, a list, or every multiple of a step."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.landscape import Landscape

# Lets a smallest probability be met exactly despite rounding.
SLACK = 1e-12


@dataclass(frozen=True, eq=False)
class Region:
    """Cuts lie in [lower, upper], include `kept`, and leave each interval `smallest` or more."""

    lower: float
    upper: float
    kept: Array
    smallest: float = 0.0

    def rooms(self) -> tuple[Array, Array, Array]:
        """For each stretch between kept cuts: its first and last free probability, and how many
        cuts it can hold."""
        fixed = special.expit(self.kept)
        first = np.maximum(np.append(0.0, fixed) + self.smallest, special.expit(self.lower))
        last = np.minimum(np.append(fixed, 1.0) - self.smallest, special.expit(self.upper))
        if self.smallest:
            return first, last, np.maximum(np.floor((last - first + SLACK) / self.smallest) + 1, 0)
        return first, last, np.where(last > first, np.inf, 0)

    def nearest(self, positions: Array) -> Array:
        """As many allowed positions, near these."""
        if not self.kept.size and not self.smallest:
            return _inside(positions, self.lower, self.upper, True, True)
        first, last, capacity = self.rooms()
        places = np.rint(np.interp(self.kept, positions, np.arange(len(positions))))
        counts = np.diff(np.concatenate([[-1], places, [len(positions)]])) - 1
        wanted, total = counts.copy(), len(positions) - len(self.kept)
        counts = np.clip(counts, 0, capacity)
        while counts.sum() < total:
            counts[np.argmin(np.where(counts < capacity, counts / (wanted + 2), np.inf))] += 1
        while counts.sum() > total:
            counts[np.argmax(counts)] -= 1
        ends = np.concatenate([[self.lower], self.kept, [self.upper]])
        parts, used = [self.kept], 0
        for stretch, count in enumerate(counts.astype(int)):
            free, used = positions[used : used + count], used + count + 1
            if count and self.smallest:
                spaced = spread(special.expit(free), self.smallest, first[stretch], last[stretch])
                parts.append(np.clip(special.logit(spaced), self.lower, self.upper))
            elif count:
                outer = stretch == 0, stretch == len(self.kept)
                parts.append(_inside(free, ends[stretch], ends[stretch + 1], *outer))
        return np.sort(np.concatenate(parts))

    def project(self, positions: Array, pinned: Array, weights: Array) -> Array:
        """The allowed positions nearest in weighted probability, with the pinned ones unmoved."""
        if not self.smallest:
            return np.clip(positions, self.lower, self.upper)
        cumulative, result = special.expit(positions), positions.copy()
        walls = np.concatenate([[0.0], cumulative, [1.0]])
        for before, after in pairwise([-1, *np.flatnonzero(pinned), len(positions)]):
            if after > before + 1:
                free = slice(before + 1, after)
                first = max(walls[before + 1] + self.smallest, special.expit(self.lower))
                last = min(walls[after + 1] - self.smallest, special.expit(self.upper))
                spaced = spread(cumulative[free], self.smallest, first, last, weights[free])
                result[free] = np.clip(special.logit(spaced), self.lower, self.upper)
        return result


def spread(
    values: Array, gap: float, first: float, last: float, weights: Array | None = None
) -> Array:
    """The nearest values in [first, last] that increase by `gap` or more: isotonic regression."""
    from scipy.optimize import isotonic_regression

    ramp = gap * np.arange(len(values))
    level = isotonic_regression(values - ramp, weights=weights).x
    return np.clip(level, first, max(last - ramp[-1], first)) + ramp


def _inside(
    positions: Array, lower: float, upper: float, from_lower: bool, to_upper: bool
) -> Array:
    """Distinct positions in a range whose ends may or may not be used."""
    clipped = np.clip(positions, lower, upper)
    padded = np.concatenate([[] if from_lower else [lower], clipped, [] if to_upper else [upper]])
    if (np.diff(padded) > 0).all():
        return clipped
    low, high = special.expit([lower, upper])
    even = np.linspace(low, high, len(positions) + 2)[1:-1]
    return special.logit(0.9 * special.expit(clipped) + 0.1 * even)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Increasing points, reached by their place. A lattice is never written out."""

    kept: Array
    listed: Array | None = None
    step: float = 1.0
    first: int = 0  # the lattice runs over these multiples of the step
    last: int = 0
    shift: float = 0.0  # added to each multiple

    @property
    def size(self) -> int:
        return max(self.last - self.first + 1, 0) if self.listed is None else len(self.listed)

    def at(self, places: Array) -> Array:
        if self.listed is None:
            return multiples(self.first + places, self.step) + self.shift
        return self.listed[places]

    def nearest(self, x: Array) -> Array:
        if self.listed is None:
            multiple = np.rint((x - self.shift) / self.step)
            return np.clip(multiple, self.first, self.last).astype(int) - self.first
        around = np.clip(np.searchsorted(self.listed, x)[:, None] - [1, 0], 0, self.size - 1)
        return around[np.arange(len(x)), np.abs(self.at(around) - x[:, None]).argmin(axis=1)]

    def distinct_near(self, x: Array) -> Array:
        ramp = np.arange(len(x))
        level = np.maximum.accumulate(self.nearest(x) - ramp)
        return np.minimum(level, self.size - len(x)) + ramp

    def packed(self, landscape: Landscape, region: Region, cuts: int) -> Array:
        """The closest-packed points after each fixed one, which hold a design if any does."""
        if not region.smallest:
            return np.empty(0)
        reached, points = np.append(0.0, special.expit(region.kept)), []
        for _ in range(cuts):
            wanted = np.minimum(reached + region.smallest - SLACK, 1 - region.smallest)
            places = self.nearest(landscape.points(special.logit(wanted)))
            places += special.expit(landscape.positions(self.at(places))) < wanted
            points.append(self.at(np.minimum(places, self.size - 1)))
            reached = special.expit(landscape.positions(points[-1]))
        return np.concatenate(points)


def multiples(counts: Array, step: float) -> Array:
    """counts x step as the decimals a user would write: 3 x 0.1 is 0.3."""
    numerator, denominator = Decimal(repr(float(step))).as_integer_ratio()
    if max(numerator, denominator) > 1e15:
        return counts * step
    return counts * float(numerator) / denominator
