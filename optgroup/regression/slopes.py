"""Slopes of a function about which nothing is known: not its units, nor how exact it is.

A parameter's unit is the change that moves the curve by its own size, or that bends it,
whichever is less. The parameter's value is no guide: it may be 0, or a date in seconds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.differences import (
    OFFSETS,
    ONE_SIDED_OFFSETS,
    RELATIVE_STEP,
    first_derivative,
    one_sided_derivative,
)

Values = Callable[[Array], Array]

_ROUNDING = float(np.finfo(float).eps)
_ROUNDS = 10
# Noise at which a long step pays: below, no digits are lost; above, every step is long already.
_CANCELLING = (30 * _ROUNDING, 1e-8)
_LONG_STEP = 0.5  # units


class Measured(NamedTuple):
    values: Array  # (row, batch)
    slopes: Array  # (parameter, row, batch)
    units: Array  # (parameter, batch)


def measure(
    function: Values,
    point: Array,
    scales: Array,
    lower: Array,
    upper: Array,
    noise: float,
    size: float,
) -> Measured:
    """Five-point slopes, each step adjusted from `scales` until it suits the unit it finds."""
    centre = function(point)
    slopes = np.full((len(point), *centre.shape), np.nan)
    units = np.repeat(scales[:, None], point.shape[1], axis=1)
    noise = max(noise, _ROUNDING)
    share = float(np.clip(noise**0.2, RELATIVE_STEP, 0.05))
    height = np.abs(centre).max(axis=0)
    # Changes below this are noise, or a kink that no shorter step would get clear of.
    floor = np.maximum(min(1e3 * noise, 3e-3) * height, 1e-8 * np.ptp(centre, axis=0))
    height = np.maximum(height, size)
    height[height == 0] = 1.0
    cancelling, error = _CANCELLING[0] < noise < _CANCELLING[1], 20 * noise * height
    for row in range(len(point)):
        going = np.flatnonzero(np.isfinite(centre).all(axis=0))
        step = np.full(len(going), share * scales[row])
        ceiling = np.full(len(going), (upper[row] - lower[row]) / 8)
        # The step of each slope that showed no more curving than noise explains, or else 0.
        straight = np.zeros(point.shape[1])
        for attempt in range(_ROUNDS):
            if not going.size:
                break
            here = point[row, going]
            least = 8 * _ROUNDING * np.abs(here)
            # A power of two is added to the parameter without rounding.
            step = 2 ** np.floor(np.log2(np.minimum(np.maximum(step, least), ceiling)))
            side = _stencil_side(here, step, lower[row], upper[row])
            slope, change, second_difference = _stencil(
                function, point[:, going], centre[:, going], row, step, side
            )
            usable = np.isfinite(slope).all(axis=0)
            linear_range = np.where(
                (change > floor[going]) & (second_difference > 0),
                change / second_difference,
                np.inf,
            )
            unit = step * np.minimum(height[going] / change, linear_range)
            # A parameter with no effect nearby has the slope 0, whatever happens far away.
            kept = usable & ((change > 0) | (attempt == 0))
            slopes[row][:, going[kept]] = slope[:, kept]
            if cancelling:
                straight[going[kept]] = (
                    step * (second_difference <= error[going]) * (change > second_difference)
                )[kept]
            found = usable & np.isfinite(unit)
            units[row, going[found]] = unit[found]
            wanted = np.where(usable, np.clip(share * unit, 1e-4 * step, 1e4 * step), step / 100)
            shorter = (wanted < step / 6) & (step > least)
            longer = (wanted > 30 * step) & (2 * step <= ceiling) & ((change > 0) | (attempt < 4))
            ceiling = np.where(shorter, np.where(usable, wanted, step / 10), ceiling)
            again = shorter | longer
            going, step, ceiling = going[again], wanted[again], ceiling[again]
        if straight.any():
            # A straight line has no truncation error, so a long step wins back the digits that
            # cancellation took. It stands only if it is straight too, and the short step agrees.
            going = np.flatnonzero(straight)
            step = np.minimum(_LONG_STEP * units[row, going], (upper[row] - lower[row]) / 8)
            step = np.maximum(2 ** np.floor(np.log2(step)), straight[going])
            side = _stencil_side(point[row, going], step, lower[row], upper[row])
            slope, _, second_difference = _stencil(
                function, point[:, going], centre[:, going], row, step, side
            )
            gap = np.abs(slope - slopes[row][:, going]).max(axis=0) * straight[going]
            kept = np.maximum(second_difference, gap) <= error[going]
            slopes[row][:, going[kept]] = slope[:, kept]
    return Measured(centre, slopes, units)


def _stencil_side(values: Array, step: Array, lower: float, upper: float) -> Array:
    """1 or -1 where a bound leaves room for steps only up or only down, and otherwise 0."""
    return (values - 2 * step < lower) * 1.0 - (values + 2 * step > upper)


def _stencil(
    function: Values, point: Array, centre: Array, row: int, step: Array, side: Array
) -> tuple[Array, Array, Array]:
    """The slope, and the largest first and second differences. `side` is 0 away from bounds."""
    central = side == 0
    shifted = np.repeat(point[:, None, :], len(OFFSETS), axis=1)
    shifted[row] += step * np.where(central, OFFSETS[:, None], side * ONE_SIDED_OFFSETS[:, None])
    values = function(shifted.reshape(len(point), -1)).reshape(len(centre), len(OFFSETS), -1)
    a, b, c, _ = moves = values.swapaxes(0, 1) - centre
    slope, change, second_difference = (
        first_derivative(moves, step),
        np.maximum(abs(b), abs(c)),
        b + c,
    )
    if not central.all():
        slope = np.where(central, slope, side * one_sided_derivative(moves, step))
        change, second_difference = (
            np.where(central, change, abs(a)),
            np.where(central, second_difference, b - 2 * a),
        )
    return slope, change.max(axis=0), np.abs(second_difference).max(axis=0)


def noise_level(function: Values, point: Array, units: Array, lower: Array, upper: Array) -> float:
    """The error of the values over their size, from eighth differences along a short line.

    A smooth curve leaves nothing in them, and a kink touches few rows.
    """
    room = np.where(upper - point > point - lower, upper - point, lower - point)
    step = np.sign(room) * np.minimum(3e-3 * units, np.abs(room) / 16)
    values = function(point[:, None] + step[:, None] * np.arange(16))
    # 113 is the standard deviation of an eighth difference of unit noise.
    errors = np.abs(np.diff(values, 8, axis=1)).max(axis=1) / 113
    level = np.median(errors) / np.abs(values).max()
    return float(level) if np.isfinite(level) else 0.0
