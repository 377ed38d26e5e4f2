"""What only some laws can say of themselves."""

from typing import Protocol, runtime_checkable

from optgroup.arrays import Array


@runtime_checkable
class ClosedGini(Protocol):
    def gini(self, coords: Array) -> Array | None:
        """The Gini coefficient, if it has a closed form; 1 where the mean is infinite."""


@runtime_checkable
class ClosedPartialMean(Protocol):
    def size_biased(self, x: Array, coords: Array) -> tuple[Array, Array, Array] | None:
        """The mean, and its shares that come from values up to x and above x, in closed form."""


@runtime_checkable
class SeveralLimits(Protocol):
    def approached(self, coords: Array, free: tuple[int, ...]) -> tuple[str, str] | None:
        """In words, how the shapes of a member run away, and the family that it tends to."""


def limit_approached(law: object, coords: Array, free: tuple[int, ...]) -> tuple[str, str] | None:
    return law.approached(coords, free) if isinstance(law, SeveralLimits) else None


def convention_notes(law: object) -> tuple[str, ...]:
    """For a fit's notes, where other software reads a parameter differently."""
    return (law.convention,) if hasattr(law, "convention") else ()
