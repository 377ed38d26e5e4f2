"""Counting values into intervals."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_choice, as_increasing, refuse
from optgroup.data.accept import Raw, as_chunks, as_sample
from optgroup.data.chunks import Chunks, is_dask
from optgroup.data.grouped import Grouped
from optgroup.data.lazy import LazySample, Sample, over
from optgroup.data.nearness import widened
from optgroup.data.series import FloatType, float_type, is_column, looks_counted, missing_notes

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
    right = as_choice(closed, ("right", "left"), "closed side") == "right"
    edges = np.concatenate([[-np.inf], points, [np.inf]])
    if chunks := as_chunks(sample):
        found = chunks.read_typed(partial(_tally_chunk, points, float_type(boundaries), right, {}))
        return Grouped(found.value, edges, notes=missing_notes(found.missing))
    values, notes = as_sample(sample)  # type: ignore[arg-type]
    limits = widened(points, float_type(boundaries), _value_type(sample), right)
    return Grouped(tally(values, limits, right), edges, notes=notes)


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
    below = [(values <= points).sum(axis=0, dtype=np.int32) for points in boundaries]
    return np.diff(below, axis=0, prepend=0, append=len(values))
