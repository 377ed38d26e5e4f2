"""Numbers as text: rounded for people, exact for programs."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import SupportsFloat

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
