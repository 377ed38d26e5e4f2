"""Scales: numbered marks on the line, each with the cell that reaches halfway to its neighbours."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array


class RecordingScale(ABC):
    """`value` and `position` are inverse to each other. Marks have whole positions."""

    # Completes "Values are recorded ...".
    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def position(self, x: Array) -> Array: ...

    @abstractmethod
    def value(self, position: Array) -> Array: ...

    @abstractmethod
    def shifted(self, by: float) -> "RecordingScale":
        """The scale whose mark k lies at this one's position k + by."""

    def cell(self, x: Array) -> Array:
        """The cell of each value; one midway goes down, as intervals are (a, b]."""
        return np.ceil(self.position(x) - 0.5)

    def nearest(self, x: Array) -> Array:
        return self.value(self.cell(x))

    def ends(self, x: Array) -> tuple[Array, Array]:
        """The lower and upper end of each value's cell."""
        index = self.cell(x)
        return self.value(index - 0.5), self.value(index + 0.5)

    def width(self, x: Array) -> Array:
        lower, upper = self.ends(x)
        return upper - lower

    def between(self, x: Array) -> Array:
        """The nearest end of a cell; from a mark, the next up."""
        return self.value(np.floor(self.position(x) + 1e-9) + 0.5)

    def on(self, x: Array, tolerance: float = 0.15) -> Array:
        """Which values lie within this share of a step from a mark."""
        position = self.position(x)
        return np.abs(position - np.rint(position)) <= tolerance


@dataclass(frozen=True)
class Lattice(RecordingScale):
    """The marks offset + k x step."""

    step: float
    offset: float = 0.0

    @property
    def description(self) -> str:
        return f"to a step of {self.step:.4g}"

    def position(self, x: Array) -> Array:
        return (x - self.offset) / self.step

    def value(self, position: Array) -> Array:
        return self.offset + position * self.step

    def shifted(self, by: float) -> "Lattice":
        return Lattice(self.step, self.offset + by * self.step)

    def width(self, x: Array) -> Array:
        return np.full(np.shape(x), self.step)


@dataclass(frozen=True, eq=False)
class Ladder(RecordingScale):
    """Uneven marks: straight lines through (positions, values), continued beyond both ends."""

    positions: Array
    values: Array
    name: str = "to uneven steps"

    @property
    def description(self) -> str:
        return self.name

    def position(self, x: Array) -> Array:
        return _through(x, self.values, self.positions)

    def value(self, position: Array) -> Array:
        return _through(position, self.positions, self.values)

    def shifted(self, by: float) -> "Ladder":
        return Ladder(self.positions - by, self.values, self.name)


def with_edges(edges: Array) -> Ladder:
    """The scale whose cells have these ends."""
    return Ladder(np.arange(len(edges)) - 0.5, edges)


def with_zones(zones: list[tuple[float, float]], name: str) -> Ladder:
    """From (start, step) pairs that rise from the start 0. Negative values mirror the positive."""
    starts, steps = np.array(zones).T
    values = np.append(starts, starts[-1] + 1000 * steps[-1])
    positions = np.append(0.0, np.cumsum(np.rint(np.diff(values) / steps)))
    return Ladder(np.append(-positions[:0:-1], positions), np.append(-values[:0:-1], values), name)


def with_digits(digits: int, finest: float, largest: float) -> Ladder:
    """Significant digits, but no step below `finest`, for values up to about `largest`."""
    first, last = int(np.floor(np.log10(finest) + 1e-9)) + digits, int(np.log10(largest)) + 3
    decades = range(first, max(last, first + 1))
    zones = [(10.0**power, 10.0 ** (power + 1 - digits)) for power in decades]
    plural = "s" * (digits > 1)
    return with_zones([(0.0, finest), *zones], f"to {digits} significant digit{plural}")


def _through(x: Array, xs: Array, ys: Array) -> Array:
    below, above = np.minimum(x - xs[0], 0.0), np.maximum(x - xs[-1], 0.0)
    first, last = (ys[1] - ys[0]) / (xs[1] - xs[0]), (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.interp(x, xs, ys) + below * first + above * last
