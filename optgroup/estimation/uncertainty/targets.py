"""The quantities that intervals are for, and what every method returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.ranges import Range


@dataclass(frozen=True, eq=False)
class Targets:
    """Named functions of a solver's point, each valued in the coordinate of its own range.

    `function(point, which)` gives target number `which`, an array that broadcasts against each
    row of `point`. None stands for the point's own coordinates. `constant` marks the targets
    that no parameter can change.
    """

    ranges: Sequence[Range]
    function: Callable[[Array, Array], Array] | None = None
    constant: Array = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(r.name for r in self.ranges)

    def at(self, point: Array, which: Array) -> Array:
        if self.function:
            return self.function(point, which)
        return sum(np.where(which == row, values, 0.0) for row, values in enumerate(point))

    def all_at(self, point: Array) -> Array:
        """A row for each target, and a column for each point."""
        if self.function is None:
            return point
        values = self.function(point[:, None], np.arange(len(self.ranges))[:, None])
        return np.broadcast_to(values, (len(self.ranges), point.shape[1]))

    def where_found(self, point: Array) -> Array:
        """As `all_at`, but a column with NaN is not evaluated, and gives NaN."""
        found = ~np.isnan(point).any(axis=0)
        values = np.full((len(self.ranges), point.shape[1]), np.nan)
        if found.any():
            values[:, found] = self.all_at(point[:, found])
        return values

    def gradient(self, point: Array, which: Array, units: Array) -> Array:
        if self.function is None:
            return np.equal.outer(np.arange(len(point)), which).astype(float)
        steps, free = differences.RELATIVE_STEP * units, range(len(point))
        return differences.gradient(
            lambda shifted: self.at(shifted, which), point, free, steps, which.ndim
        )

    def values(self, coordinates: Array) -> Array:
        return np.array([r.value(c) for r, c in zip(self.ranges, coordinates, strict=True)])

    def slopes(self, values: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.array([r.slope(v) for r, v in zip(self.ranges, values, strict=True)])


class Limits(NamedTuple):
    """In the targets' coordinates, a row for each target and a column for each data set."""

    lower: Array
    upper: Array
    notes: tuple[str, ...] = ()


def critical_value(level: float) -> float:
    """The normal deviate that leaves (1 - level) / 2 in each tail."""
    return -float(special.ndtri((1 - level) / 2))
