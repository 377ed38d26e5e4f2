"""Counting values into intervals, given that values and boundaries both carry rounding error.

The boundaries are moved, once, past every value that is on them. Counting then compares exactly.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_choice, as_increasing, quiet, refuse
from optgroup.data.convert import Raw, as_chunks, as_sample
from optgroup.data.grouped import Grouped, with_closed_side
from optgroup.data.lazy import Chunks, LazySample, Sample, is_dask, over
from optgroup.data.series import FloatType, float_type, is_column, looks_counted, missing_notes

# The relative error that a little arithmetic leaves. It is too small to join two decimals of as
# many digits as the type holds (15, 6 and 3), which leaves none for float16.
_SLACK: dict[FloatType, float] = {np.float64: 2.0**-51, np.float32: 2.0**-23, np.float16: 0.0}
# Whole numbers, such as timestamps, are exact as far as any integer type reaches.
_LARGEST_WHOLE = 2.0**64
_SHARE_OF_ONE = 0.25


@quiet
def widened(points: Array, kind: FloatType, value_kind: FloatType, right: bool) -> Array:
    """The greatest value that is on each boundary, or the least if not `right`.

    `points` increase. They were given in the type `kind`, and the values in `value_kind`.
    """
    sign, further = (1.0, np.fmax) if right else (-1.0, np.fmin)
    gaps = np.concatenate([[np.inf], points[1:] - points[:-1], [np.inf]])
    meant = _as_meant(points, gaps, kind)
    reach = further(points, meant)
    if value_kind is not np.float64:
        stored = meant.astype(value_kind).astype(float)
        # The type may lose a boundary altogether, or the half that sets whole numbers apart.
        close = (np.abs(stored - meant) <= _SHARE_OF_ONE) | (meant == np.rint(meant))
        reach = np.where(close & np.isfinite(stored) & (stored != 0), further(reach, stored), reach)
    size = np.abs(reach)
    slack = _SLACK[value_kind] * size
    slack = np.where(size < _LARGEST_WHOLE, np.minimum(slack, _SHARE_OF_ONE), slack)
    # Stopping short of halfway to the next boundary keeps them all apart and in order.
    move = np.minimum(np.abs(reach - points) + slack, 0.49 * (gaps[1:] if right else gaps[:-1]))
    return np.where(np.isfinite(points), points + sign * move, points)


def _as_meant(points: Array, gaps: Array, kind: FloatType) -> Array:
    """The decimals that the boundaries stand for, where they are further off than the slack.

    np.arange adds the error of its first point at each step, so on an even grid the error goes by
    the largest point and by their number: np.arange(-5, 5, 0.01) has -1e-13 for 0.
    """
    fractional, meant = points != np.rint(points), points
    if kind is not np.float64:
        meant = np.where(fractional, points.astype(kind).astype(str).astype(float), points)
    middle = np.abs(gaps[1:] / gaps[:-1] - 1) < 1e-3
    if not (middle.any() and fractional.any()):
        return meant
    steps = np.concatenate([[np.nan], np.where(middle, gaps[1:], np.nan), [np.nan]])
    steps = np.fmin(steps[1:-1], np.fmin(steps[:-2], steps[2:]))  # NaN off the grid
    scale = 10.0 ** ((4 if kind is np.float64 else 2) - np.floor(np.log10(steps)))
    decimals = np.rint(points * scale) / scale
    eps = float(np.finfo(kind).eps)
    error = (len(points) + 4) * eps * np.abs(points[steps > 0]).max()
    drifted = fractional & (np.abs(decimals - points) <= np.minimum(error, 1e-3 * steps))
    for place in np.flatnonzero(drifted & (decimals == 0)):
        # Cancellation leaves nothing as round as 1e-16, nor as small as 5e-324: those are meant.
        size = abs(meant[place])
        drifted[place] = size > eps * steps[place] / 16 and float(f"{size:.3g}") != size
    return np.where(drifted, decimals, meant)


# Small enough to stay in the processor's cache while every boundary is compared with it.
_BLOCK = 1 << 16
# With more boundaries than this, sorting each block is quicker than comparing.
_FEW = 40


def count(
    sample: Raw | Iterator[ArrayLike],
    boundaries: ArrayLike,
    *,
    closed: str = "right",
) -> Grouped:
    """Count a sample between inner boundaries; the two outer intervals are open.

    Intervals are (a, b], or [a, b) with `closed="left"`. A Dask array or series, or an iterator
    of arrays, is counted a chunk at a time. A value within rounding error of a boundary is on it.

    >>> count([1, 2, 2, 5], [2, 4]).counts.tolist()
    [3, 0, 1]
    """
    points = as_increasing(boundaries, "boundaries")
    refuse(np.isinf(points), points, "boundaries", "give only the inner points")
    side = as_choice(closed, ("right", "left"), "closed side")
    right = side == "right"
    edges = np.concatenate([[-np.inf], points, [np.inf]])
    if chunks := as_chunks(sample):
        found = chunks.read_typed(partial(_tally_chunk, points, float_type(boundaries), right, {}))
        return with_closed_side(
            Grouped(found.value, edges, notes=missing_notes(found.missing)), side
        )
    values, notes = as_sample(sample)  # type: ignore[arg-type]
    limits = widened(points, float_type(boundaries), _value_type(sample), right)
    return with_closed_side(Grouped(tally(values, limits, right), edges, notes=notes), side)


def nudged_boundaries(data: object, boundaries: ArrayLike) -> Array:
    """The points at which `tally` counts a sample as `count` does at these boundaries.

    Both arguments are as the user gave them, since their float types matter. No chunk is read.

    >>> bool(0.1 + 0.2 <= nudged_boundaries([0.1 + 0.2], [0.3])[0])
    True
    """
    points = as_increasing(boundaries, "boundaries")
    return widened(points, float_type(boundaries), _value_type(data), right=True)


def _value_type(data: Any) -> FloatType:
    if isinstance(data, LazySample):
        data = data.chunks
    if isinstance(data, Chunks):
        data = data.source
        data = data[0] if isinstance(data, list | tuple) and data else data
    if is_dask(data):
        return float_type(data._meta)
    return float_type(data.index if is_column(data) and looks_counted(data) else data)


def _tally_chunk(
    points: Array,
    kind: FloatType,
    right: bool,
    limits: dict[FloatType, Array],
    values: Array,
    value_kind: FloatType,
) -> Array:
    """Chunks may differ in type; `limits` keeps the widened points for each."""
    if value_kind not in limits:
        limits[value_kind] = widened(points, kind, value_kind, right)
    return tally(values, limits[value_kind], right)


def tally(values: Sample, boundaries: Array, right: bool = True) -> Array:
    """Count by exact comparison, with no allowance for rounding."""
    if isinstance(values, LazySample):
        return over(values, partial(tally, boundaries=boundaries, right=right))
    below = np.zeros(len(boundaries), dtype=np.int64)
    compare, flags = np.less_equal if right else np.less, np.empty(_BLOCK, dtype=bool)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        if len(boundaries) > _FEW:
            below += np.searchsorted(np.sort(block), boundaries, "right" if right else "left")
        elif len(boundaries):
            out = flags[: len(block)]
            below += [np.count_nonzero(compare(block, point, out=out)) for point in boundaries]
    return np.diff(below, prepend=0, append=len(values))


def tally_columns(values: Sample, boundaries: Array) -> Array:
    """Count each column of values between its own column of boundaries."""
    if isinstance(values, LazySample):
        return tally(values, boundaries[:, 0])[:, None]
    if values.shape[1] == 1:
        return tally(values[:, 0], boundaries[:, 0])[:, None]
    # Narrow integers add up twice as fast.
    kind = np.int16 if len(values) < 2**15 else np.int32
    sums = [(values <= points).view(np.int8).sum(axis=0, dtype=kind) for points in boundaries]
    below = np.array(sums, dtype=np.int64)
    return np.diff(below, axis=0, prepend=0, append=len(values))
