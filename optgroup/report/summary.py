"""What a result has to say, apart from any format, and its numbers as text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, SupportsFloat

import numpy as np

_DIGITS = 6
_MOST_DIGITS = 15
# Tail probabilities lose their digits soon after this, and then underflow to 0.
_LEAST_PVALUE = 1e-300
_LARGE_STATISTIC = 1e6


class Shown(float):
    """A cell that is a number to programs, and `text` to people."""

    text: str


def _shown(value: float, text: str) -> Shown:
    cell = Shown(value)
    cell.text = text
    return cell


def number(x: SupportsFloat, digits: int = _DIGITS) -> str:
    """Round to significant digits. Below 1e15 the whole part is always written out."""
    value = float(x) + 0.0  # Adding zero drops the sign of -0.0.
    if abs(value) < 1e-323:  # The open end of a class that holds a point mass at 0.
        return "0"
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 10**_MOST_DIGITS else text


def shown_pvalue(pvalue: float, replicates: int = 0, digits: int = _DIGITS) -> Shown:
    """A p-value, shown as a bound if it underflows or is the least that its `replicates` allow.

    >>> shown_pvalue(0.001, 999).text, shown_pvalue(0.002, 999).text, shown_pvalue(0.0).text
    ('< 0.001', '0.002', '< 1e-300')
    """
    if replicates and pvalue <= 1 / (replicates + 1):
        # Two digits, rounded up so that the bound stays true.
        scale = 10 ** (len(str(replicates)) + 1)
        return _shown(pvalue, f"< {number(-(-scale // (replicates + 1)) / scale)}")
    if pvalue < _LEAST_PVALUE:
        return _shown(pvalue, f"< {number(_LEAST_PVALUE)}")
    return _shown(pvalue, rounded(pvalue, digits))


def pvalue_phrase(pvalue: float, replicates: int = 0, digits: int = _DIGITS) -> str:
    """For a title or a sentence: "p = 0.25", or "p < 0.001"."""
    text = shown_pvalue(pvalue, replicates, digits).text
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def shown_statistic(statistic: float, digits: int = _DIGITS) -> Shown:
    """A test statistic. Of a huge one only the order matters, so it gets an exponent."""
    large = abs(statistic) >= _LARGE_STATISTIC
    return _shown(statistic, f"{statistic:.4g}" if large else rounded(statistic, digits))


def rounded(cell: object, digits: int = _DIGITS) -> str:
    """One cell, for people."""
    if isinstance(cell, Shown):
        return cell.text
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return "n/a" if math.isnan(cell) else number(cell, digits)
    return "" if cell is None else str(cell)


def rounded_column(cells: Sequence[object]) -> list[str]:
    """A column, with as many digits as it takes to tell its values apart."""
    values = sorted(float(cell) for cell in cells if isinstance(cell, Real) and math.isfinite(cell))
    # Closer neighbours differ only by rounding error, as in the two halves of a symmetric design.
    distinct = [(a, b) for a, b in pairwise(values) if b - a > min(1e-8 * abs(b), 1e-3)]
    digits = _DIGITS
    while digits < _MOST_DIGITS and any(
        number(a, digits) == number(b, digits) for a, b in distinct
    ):
        digits += 1
    return [rounded(cell, digits) for cell in cells]


def exact(cell: object) -> str:
    """One cell, as the shortest text that reads back to the same value."""
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def in_brackets(place: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.10g}' for value in place)})"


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
