"""What a result has to say, apart from any format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# A larger batch with no names is a simulation, of which only the first tables are printed.
_MOST_SHOWN, _FIRST = 60, 10


@dataclass(frozen=True)
class Table:
    """Rows of cells under named columns. A cell is a str, an int, a float, or None for a blank."""

    columns: tuple[str, ...]
    rows: Sequence[Sequence[object]]
    title: str = ""


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts, tables and notes, shown in that order.

    `main` is the table for programs (CSV and data frames), where it is not the first of `tables`.
    """

    title: str
    facts: Sequence[tuple[str, object]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    main: Table | None = None

    def main_table(self) -> Table:
        """`main`, or else the first table, or else the facts as one row."""
        if self.main is not None:
            return self.main
        if self.tables:
            return self.tables[0]
        return Table(tuple(label for label, _ in self.facts), [[value for _, value in self.facts]])


def table_of(columns: Mapping[str, Any], title: str = "") -> Table:
    cells = (np.asarray(values).tolist() for values in columns.values())
    return Table(tuple(columns), list(zip(*cells, strict=True)), title)


def tables_shown(names: tuple[str, ...] | None, count: int) -> tuple[int, str]:
    """How many tables to print, and a title that says so if some are left out."""
    return (count, "") if names or count <= _MOST_SHOWN else (_FIRST, f"The first {_FIRST} tables")
