"""The spacing of the single numbers that stand for classes."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optgroup.arrays import Array
from optgroup.data.rounding.steps import decimal_unit


def doublings(lower: float, upper: float) -> int | None:
    """How many two-fold steps part two labels. Tables print 0.0625 as 0.06, and 0.125 as 0.12."""
    steps = math.log2(upper / lower) if 0 < lower < upper < math.inf else math.nan
    return round(steps) if steps > 0.5 and abs(steps - round(steps)) < 0.13 else None


def is_twofold(values: Sequence[float], sure: bool) -> bool:
    """Whether rising values are a two-fold series. One that is `sure` may be short."""
    steps = [doublings(*pair) for pair in pairwise(values)]
    if None in steps:
        return False
    return bool(steps) if sure else steps.count(1) > 2 and 2 * steps.count(1) > len(steps)


def is_dense(values: Sequence[float] | Array) -> bool:
    """Whether rising values are multiples of one step apart, and fill half the places or more."""
    gaps = np.diff(values)
    steps = gaps / gaps.min()
    return bool(steps.sum() <= 2 * len(gaps) + 1e-9 and np.allclose(steps, np.rint(steps), 0, 1e-9))


def evenly_spaced(values: Array, headed: bool) -> tuple[Array, Array] | None:
    """For centres that are even but for their rounding: the edges, and the class of each.

    With no heading to say that they are centres, no class may be missing.
    """
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    index = np.append(0, np.cumsum(np.rint(gaps / gaps.min()))).astype(int)
    if index[-1] > (4 if headed and len(values) > 4 else 1) * len(gaps) or len(values) < (
        2 if headed else 4
    ):
        return None
    width, first = np.polyfit(index, ordered, 1)
    error = max(decimal_unit(ordered) or 0.0, 1e-6 * width)
    error = min(error, (0.1 if headed and len(values) > 3 else 0.02) * width)
    if np.abs(first + width * index - ordered).max() > 0.75 * error:
        return None
    edges = first + width * (np.arange(index[-1] + 2) - 0.5)
    # What the centres' rounding leaves of an edge at 0 would lie outside a positive support.
    edges[np.abs(edges) < error] = 0.0
    return edges, index[np.searchsorted(ordered, values)]
