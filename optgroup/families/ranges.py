"""A parameter's range, and the unconstrained coordinate that solvers move in."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optgroup.arrays import Array


@dataclass(frozen=True)
class Range:
    """A named parameter between two limits.

    `default` is its value in the standard member, or None for a shape that must be given.
    A `held` parameter is estimated only on request. A `closed` one may be given at a limit,
    and an `infinite` one, which is an end of the support, as infinity. A `whole` one is a whole
    number: it is never estimated, and is its own coordinate.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    default: float | None = None
    held: bool = False
    closed: bool = False
    infinite: bool = False
    whole: bool = False

    def coordinate(self, value: Array) -> Array:
        """The logarithm or logit that takes the range onto the real line."""
        if self.whole:
            return value
        if self.upper == np.inf:
            return value if self.lower == -np.inf else np.log(value - self.lower)
        if self.lower == -np.inf:
            return -np.log(self.upper - value)
        return special.logit((value - self.lower) / (self.upper - self.lower))

    def value(self, coordinate: Array) -> Array:
        if self.whole:
            return coordinate
        if self.upper == np.inf:
            return coordinate if self.lower == -np.inf else self.lower + np.exp(coordinate)
        if self.lower == -np.inf:
            return self.upper - np.exp(-coordinate)
        return self.lower + (self.upper - self.lower) * special.expit(coordinate)

    def slope(self, value: Array) -> Array:
        """d value / d coordinate."""
        if self.whole:
            return np.ones_like(value)
        if self.upper == np.inf:
            return np.ones_like(value) if self.lower == -np.inf else value - self.lower
        if self.lower == -np.inf:
            return self.upper - value
        return (value - self.lower) * (self.upper - value) / (self.upper - self.lower)


def real(name: str) -> Range:
    return Range(name, default=0.0)


def positive(name: str, default: float | None = 1.0, held: bool = False) -> Range:
    return Range(name, 0.0, default=default, held=held)
