"""Inverting a CDF at many values at once, on any scale.

`invert` bisects any increasing function, in up to 64 evaluations. Where a density is at hand,
`newton_quantile` refines a guess and leaves the rest to `invert`. `bracketed_quantile` needs no
guess and few evaluations, for tails that are costly integrals.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import special

from optgroup.arrays import Array

_SIGN = np.int64(-(2**63))
_TABLE_LOGITS = np.linspace(-40, 40, 161)
_NEWTON_STEPS = 6


def invert(
    function: Callable[[Array], Array], target: Array, lower: Array | float, upper: Array | float
) -> Array:
    """The x in [lower, upper] at which function(x) reaches `target`. The limits may be infinite.

    Bisecting the floating-point numbers by rank, not by value, needs no idea of x's scale and
    ends within 64 steps.
    """
    shape = np.broadcast_shapes(np.shape(target), np.shape(lower), np.shape(upper))
    low, high = (_flipped(np.full(shape, end, float).view(np.int64)) for end in (lower, upper))
    while (high - 1 > low).any():
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        x = _flipped(middle).view(float)
        value = function(x)
        # A formula overflows to NaN only far out, where the sign of x tells the side.
        below = np.where(np.isnan(value), x < 0, value < target)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return _flipped(high).view(float)


def _flipped(bits: Array) -> Array:
    """Between a float's bits and its rank among all floats; the map is its own inverse."""
    return np.where(bits < 0, _SIGN - bits, bits)


class Invertible(Protocol):
    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]: ...
    def log_density(self, x: Array, coords: Array) -> Array: ...
    def support(self, coords: Array) -> tuple[Array, Array]: ...


def newton_quantile(law: Invertible, guess: Array, logits: Array, coords: Array) -> Array:
    """The points whose CDF has these logits. A guess that is NaN or wrong costs only time."""

    def logit(x: Array, members: Array) -> Array:
        below, above = law.log_tails(x, members)
        return below - above

    lower, upper = law.support(coords)
    x, wanted = guess, np.isfinite(logits)
    if np.isnan(x).all() and coords[0].size == 1 and x.size > 4 * len(_TABLE_LOGITS):
        member = coords.reshape(-1)
        table = invert(lambda t: logit(t, member), _TABLE_LOGITS, *law.support(member))
        x = np.interp(logits, _TABLE_LOGITS, table) + np.zeros(x.shape)
    for _ in range(_NEWTON_STEPS):
        settled = np.zeros(x.shape, dtype=bool)
        if np.isnan(x).all():
            break
        below, above = law.log_tails(x, coords)
        gap = below - above - logits
        settled = np.abs(gap) < 1e-13 * np.maximum(np.abs(logits), 10)
        if (settled | ~wanted).all():
            return x
        step = gap * np.exp(below + above - law.log_density(x, coords))
        settled |= (np.abs(step) < 4e-16 * np.abs(x)) & (np.abs(gap) < 0.1)
        x = np.where(settled, x, x - step)
        if (settled | ~wanted).all():
            return x
    left = ~settled & wanted
    target, low, high, *rows = (
        np.broadcast_to(v, x.shape)[left] for v in (logits, lower, upper, *coords)
    )
    x, members = np.array(x), np.array(rows)
    x[left] = invert(lambda t: logit(t, members), target, low, high)
    return x


def bracketed_quantile(
    tails: Callable[..., tuple[Array, Array]],
    density: Callable[..., Array],
    support: tuple[Array, Array],
    logits: Array,
    *shapes: Array,
) -> Array:
    """Newton's method within a bracket, on axes that make a tail nearly a straight line.

    `logits` and `shapes` have shape (points,); both functions take (z, *shapes).
    """
    ends = [np.broadcast_to(end, logits.shape) for end in support]
    u, reach = np.zeros_like(logits), np.ones_like(logits)
    low, high = np.full_like(u, -np.inf), np.full_like(u, np.inf)
    going = np.arange(len(u))
    for _ in range(100):
        here, values = u[going], [shape[going] for shape in shapes]
        z, stretch = _support_point(here, ends[0][going], ends[1][going])
        cdf, sf = np.clip(tails(z, *values), 0, 1)
        miss = np.log(cdf) - np.log(sf) - logits[going]
        below = np.where(np.isnan(miss), here < 0, miss < 0)
        a = low[going] = np.where(below, here, low[going])
        b = high[going] = np.where(below, high[going], here)
        step = -miss * cdf * sf / (density(z, *values) * stretch)
        inside = (here + step >= a) & (here + step <= b) & (np.abs(step) <= reach[going])
        outward = here + np.where(below, 1, -1) * reach[going]
        u[going] = np.where(inside, here + step, np.where(b - a < np.inf, (a + b) / 2, outward))
        reach[going] *= np.where(b - a < np.inf, 1, 2)
        going = going[~(inside & (np.abs(miss) < 1e-7)) & (b - a > 1e-12)]
        if not going.size:
            break
    return _support_point(u, *ends)[0]


def _support_point(u: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The point of the support that stands for a real u, and its derivative."""
    share, width = special.expit(u), upper - lower
    cases = [np.isfinite(width), np.isfinite(lower), np.isfinite(upper)]
    return (
        np.select(
            cases, [lower + width * share, lower + np.exp(u), upper - np.exp(-u)], np.sinh(u)
        ),
        np.select(cases, [width * share * special.expit(-u), np.exp(u), np.exp(-u)], np.cosh(u)),
    )
