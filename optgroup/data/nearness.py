"""Which values lie on a boundary, given that both carry rounding error.

The boundaries are moved, once, past every value that is on them. Counting then compares exactly.
"""

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data.series import FloatType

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
