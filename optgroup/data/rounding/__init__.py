"""How a sample was rounded: the values that could be written, and what each one stands for."""

from optgroup.data.rounding.habit import (
    MOST_EXAMINED,
    ROUNDINGS,
    Habit,
    detect,
    repeated,
    required,
    stated,
)
from optgroup.data.rounding.scales import Lattice, RecordingScale

__all__ = [
    "MOST_EXAMINED",
    "ROUNDINGS",
    "Habit",
    "Lattice",
    "RecordingScale",
    "detect",
    "repeated",
    "required",
    "stated",
]
