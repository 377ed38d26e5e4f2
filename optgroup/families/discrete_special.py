"""Special functions for laws of counts, in forms that keep their digits at any size.

Probabilities follow Loader (2000): the large terms of the factorials and powers are cancelled by
algebra, which leaves Stirling's remainders and deviances.
"""

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.incomplete_beta import beta_tails

# From here on, the asymptotic series below are right to the last digit.
_ASYMPTOTIC = 30.0
# log z - digamma(z) is the sum of these coefficients over z to these powers.
_DIGAMMA = ((1, 1 / 2), (2, 1 / 12), (4, -1 / 120), (6, 1 / 252), (8, -1 / 240))


def factorial_rest(z: Array) -> Array:
    """log z! - (z log z - z)."""
    w = 1 / (z * z)
    series = np.log(2 * np.pi * z) / 2 + (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / z
    return np.where(z < _ASYMPTOTIC, special.gammaln(z + 1) - special.xlogy(z, z) + z, series)


def _odd_series(v: Array) -> Array:
    """artanh(v) - v, for |v| up to 0.03."""
    w = v * v
    return v * w * (1 / 3 + w * (1 / 5 + w * (1 / 7 + w * (1 / 9 + w / 11))))


def deviance(x: Array, mean: Array, excess: Array) -> Array:
    """x log(x / mean) - excess, where the caller has excess = x - mean without cancellation."""
    v = excess / (x + mean)
    near = excess * v + 2 * x * _odd_series(v)
    return np.where(np.abs(v) < 0.03, near, special.xlogy(x, np.where(x > 0, x / mean, 1)) - excess)


def log_shortfall(u: Array, ratio: Array) -> Array:
    """log(1 + u) - u, where ratio = 1 + u."""
    v = u / (2 + u)
    return np.where(np.abs(v) < 0.03, 2 * _odd_series(v) - u * v, np.log(ratio) - u)


def log_choose_rest(k: Array, rest: Array) -> Array:
    """The log probability of k successes and `rest` failures, at the best chance of success."""
    return factorial_rest(k + rest) - factorial_rest(k) - factorial_rest(rest)


def log_binomial(k: Array, rest: Array, p: Array, q: Array, excess: Array) -> Array:
    """Of k successes and `rest` failures, which need not be whole; excess is k less its mean."""
    n = k + rest
    return log_choose_rest(k, rest) - deviance(k, n * p, excess) - deviance(rest, n * q, -excess)


def digamma_rest(z: Array, k: Array) -> Array:
    """digamma(z + k) - digamma(z) - log(1 + k / z)."""
    growth = np.log1p(k / z)
    value: Array = special.digamma(z + k) - special.digamma(z) - growth
    if np.all(z < _ASYMPTOTIC):
        return value
    series = sum(-c * z**-j * np.expm1(-j * growth) for j, c in _DIGAMMA)
    return np.where(z < _ASYMPTOTIC, value, series)


def trigamma_rest(z: Array, k: Array) -> Array:
    """The derivative of `digamma_rest` by z."""
    growth = np.log1p(k / z)
    # Ten steps of the recurrence and the series are much quicker than SciPy's zeta.
    shift = 0 if np.all(z >= _ASYMPTOTIC) else 10
    moved = z + shift
    if shift:
        growth = np.log1p(k / moved)
    value = sum(j * c * moved ** -(j + 1) * np.expm1(-(j + 1) * growth) for j, c in _DIGAMMA)
    for step in range(shift):
        low, high = z + step, z + step + k
        value = value + 1 / (high * high * (high + 1)) - 1 / (low * low * (low + 1))
    return value


def gamma_tails(a: Array, x: Array) -> tuple[Array, Array]:
    """Both regularized incomplete gamma functions, the lower first."""
    a, x = np.broadcast_arrays(a, x)
    lower, tail = x < a, np.empty(a.shape)
    # SciPy's series stops too early out here, so Temme's (1979) expansion takes over.
    far = (a > 1e5) & (np.abs(x - a) > 4 * np.sqrt(a)) & (x > 0) & (x < np.inf)
    for chosen, function in ((lower & ~far, special.gammainc), (~lower & ~far, special.gammaincc)):
        tail[chosen] = function(a[chosen], x[chosen])
    if far.any():
        a, x = a[far], x[far]
        u, depth = (x - a) / a, deviance(a, x, a - x)
        eta = np.sign(u) * np.sqrt(2 * depth / a)
        terms = 1 / u - 1 / eta + (eta**-3 - u**-3 - u**-2 - 1 / (12 * u)) / a
        rest = np.sign(u) * terms / np.sqrt(2 * np.pi * a)
        tail[far] = np.exp(-depth) * (special.erfcx(np.sqrt(depth)) / 2 + rest)
    return np.where(lower, tail, 1 - tail), np.where(lower, 1 - tail, tail)


_LOGIT_STEPS = np.linspace(-12.0, 12.0, 49)


def beta_exceeds(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """P(X > Y) and P(X < Y) for independent X ~ beta(a, b) and Y ~ beta(c, d).

    The tails of the wider are averaged over the narrower, by trapezoids on a stretched logit.
    """
    a, b, c, d = np.broadcast_arrays(a, b, c, d)
    swap = 1 / a + 1 / b > 1 / c + 1 / d
    a, b, c, d = (np.where(swap, *pair) for pair in ((c, a), (d, b), (a, c), (b, d)))
    steps = _LOGIT_STEPS.reshape(-1, *(1,) * a.ndim)
    logits = np.log(a / b) + np.sqrt(1 / a + 1 / b) * 4 * np.sinh(steps / 4)
    x, y = special.expit(logits), special.expit(-logits)
    weights = np.exp(log_binomial(a, b, x, y, a * y - b * x)) * np.cosh(steps / 4)
    weights /= weights.sum(axis=0)
    above, below = ((weights * tail).sum(axis=0) for tail in beta_tails(c, d, x, y))
    return np.where(swap, below, above), np.where(swap, above, below)
