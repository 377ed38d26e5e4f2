"""The stencils of every numerical derivative. Callers choose the steps."""

from collections.abc import Callable, Sequence

import numpy as np

from optgroup.arrays import Array

# Balances the truncation and rounding errors of the five-point rule near 1e-12.
RELATIVE_STEP = 5e-4
OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
# For a point beside a bound, in steps away from it.
ONE_SIDED_OFFSETS = np.array([1.0, 2.0, 3.0, 4.0])


def first_derivative(values: Array, step: Array | float) -> Array:
    """The five-point rule, from values at OFFSETS along the first axis."""
    result: Array = (8 * (values[2] - values[1]) - (values[3] - values[0])) / (12 * step)
    return result


def one_sided_derivative(changes: Array, step: Array | float) -> Array:
    """The five-point rule, from f(x + k step) - f(x) for k in ONE_SIDED_OFFSETS (first axis)."""
    a, b, c, d = changes
    return (48 * a - 36 * b + 16 * c - 3 * d) / (12 * step)


def second_derivative(values: Array, centre: Array, step: Array | float) -> Array:
    near, far = values[1] + values[2], values[0] + values[3]
    result: Array = (16 * near - far - 30 * centre) / (12 * step**2)
    return result


def gradient(
    function: Callable[[Array], Array], point: Array, free: Sequence[int], steps: Array, ndim: int
) -> Array:
    """Derivatives of function(point) by the `free` rows of `point`, stacked first.

    `steps` has a row for each free row. The function must broadcast over axes put before the
    `ndim` axes of its value.
    """
    shape = np.broadcast_shapes(point.shape[1:], steps.shape[1:], (1,) * ndim)
    shifted = np.empty((len(point), len(OFFSETS), len(free), *shape))
    for row, values in enumerate(point):
        shifted[row] = values
    offsets = OFFSETS.reshape(-1, *(1,) * len(shape))
    sizes = np.empty((len(free), *shape))
    for slot, row in enumerate(free):
        sizes[slot] = steps[slot]
        shifted[row, :, slot] += offsets * sizes[slot]
    return first_derivative(function(shifted), sizes)


def hessian_from_gradient(
    gradient_at: Callable[[Array], Array],
    point: Array,
    steps: Array,
    bounds: tuple[Array, Array] | None = None,
) -> Array:
    """Central differences of a gradient, which become one-sided at a bound.

    The point, the steps, the gradient and each bound are shaped (coordinate, batch).
    """
    steps = np.maximum(steps, 1e-12 * np.abs(point))
    hessian = np.empty((len(point), *point.shape))
    for row, shift in enumerate(np.eye(len(point))[:, :, None] * steps):
        ahead, behind = point + shift, point - shift
        if bounds is not None:
            ahead, behind = np.clip(ahead, *bounds), np.clip(behind, *bounds)
        hessian[row] = (gradient_at(ahead) - gradient_at(behind)) / (ahead[row] - behind[row])
    return (hessian + hessian.swapaxes(0, 1)) / 2
