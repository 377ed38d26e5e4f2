"""The role of each column. The data are built from these alone."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from optgroup.io.layout import Layout


class Side(IntEnum):
    """Where a row's true value lies, beside the one that is given."""

    BELOW = -1
    EXACT = 0
    ABOVE = 1


@dataclass(frozen=True)
class Flag:
    """A column that marks censoring. `side` reads a cell, and gives None if it cannot."""

    place: int
    side: Callable[[str], Side | None]
    # The values that the user named, of which some row should have one.
    named: tuple[str, ...] = ()


@dataclass(frozen=True)
class Roles:
    """The places of the columns in use. With none, every cell is a value of one sample.

    One of `lower` and `upper` alone gives class limits. `counts` has a column for each table.
    """

    values: int | None = None
    labels: int | None = None
    lower: int | None = None
    upper: int | None = None
    counts: tuple[int, ...] = ()
    flags: tuple[Flag, ...] = ()
    entry: int | None = None
    group: int | None = None
    # Whether the counts are running totals, whatever their heading.
    running: bool = False
    # Whether rows with counts are too many to be anything but observations.
    many_rows: bool = False
    # The unit that is written after each value.
    unit: str = ""

    @property
    def classes(self) -> list[int]:
        """The columns that say where an observation lies."""
        places = (self.values, self.labels, self.lower, self.upper)
        return list(dict.fromkeys(place for place in places if place is not None))

    @property
    def used(self) -> list[int]:
        others = [*self.counts, *(flag.place for flag in self.flags), self.entry, self.group]
        return list(dict.fromkeys([*self.classes, *(p for p in others if p is not None)]))

    @property
    def is_sample(self) -> bool:
        """Whether each row has one value, which only a flag or its own cell can censor."""
        return self == Roles(values=self.values, flags=self.flags, unit=self.unit)

    def unused(self, layout: Layout) -> list[int]:
        """The other columns that hold anything."""
        taken = {*self.used, *layout.selected}
        return [place for place in layout.filled() if place not in taken] if self.used else []


def reference(layout: Layout, place: int) -> str:
    """How an option can name a column: by its heading, if that is sure to find it."""
    name = layout.names[place] if place < len(layout.names) else ""
    plain = name and not set(name) & set(",=") and name.lower() not in ("all", "none")
    if plain and [other.lower() for other in layout.names].count(name.lower()) == 1:
        return name
    return str(place + 1)


def advice(layout: Layout, **roles: int | list[int] | tuple[int, str]) -> str:
    """Options as they are typed. Each names a column, several, or a column and a value."""
    words = []
    for keyword, given in roles.items():
        if isinstance(given, tuple):
            text = f"{reference(layout, given[0])}={given[1]}"
        else:
            places = given if isinstance(given, list) else [given]
            text = ",".join(reference(layout, place) for place in places)
        words += [f"--{keyword.replace('_', '-')}", shlex.quote(text)]
    return " ".join(words)
