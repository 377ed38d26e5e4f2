"""The move of a compass (coordinate) search, which minimizes without derivatives."""

from collections.abc import Callable

import numpy as np

from optgroup.arrays import Array


def compass_move(
    loss: Callable[[Array], Array], point: Array, value: Array, row: int, step: Array
) -> tuple[Array, Array, Array]:
    """Try a step each way along one coordinate, and keep what lowers the loss.

    `point` has shape (coordinate, *batch); its loss `value` and `step` have shape (*batch).
    Returns the new point, its loss, and where it moved. The caller adapts the steps.
    """
    improved = np.zeros(value.shape, dtype=bool)
    for side in (1, -1):
        trial = point.copy()
        trial[row] += side * step
        outcome = loss(trial)
        better = outcome < value
        point, value = np.where(better, trial, point), np.where(better, outcome, value)
        improved |= better
    return point, value, improved
