"""The standard laws of z = (x - loc) / scale, each written once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import StandardLaw, column_dot

_LOG_TWO = np.log(2.0)


def _both_sides(lower_tail: Callable[[Array], Array]) -> Callable[[Array], tuple[Array, Array]]:
    return lambda z: (lower_tail(z), lower_tail(-z))


def _symmetric(lower_quantile: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
    return lambda cdf, sf: np.sign(sf - cdf) * lower_quantile(np.minimum(cdf, sf)) + 0.0


def _logistic_density(z: Array) -> tuple[Array, Array, Array]:
    decay = np.exp(-np.abs(z))
    return -np.abs(z) - 2 * np.log1p(decay), -np.tanh(z / 2), -2 * decay / (1 + decay) ** 2


def _cauchy_cdf(z: Array) -> Array:
    return np.arctan2(1.0, -z) / np.pi


def _cauchy_density(z: Array) -> tuple[Array, Array, Array]:
    height = 1 / (1 + z * z)
    return np.log(height / np.pi), -2 * z * height, 2 * height * (1 - 2 * height)


def _laplace_log_cdf(z: Array) -> Array:
    return np.where(z < 0, z - _LOG_TWO, np.log1p(-np.exp(-np.abs(z)) / 2))


def _gumbel_tails(z: Array) -> tuple[Array, Array]:
    log_sf = -np.exp(z)
    return -np.expm1(log_sf), np.exp(log_sf)


def _gumbel_log_tails(z: Array) -> tuple[Array, Array]:
    log_sf = -np.exp(z)
    return np.where(z < -40, z, np.log(-np.expm1(log_sf))), log_sf


def _gumbel_density(z: Array) -> tuple[Array, Array, Array]:
    log_sf = -np.exp(z)
    return z + log_sf, 1 + log_sf, log_sf


def _centred(values: Array, shares: Array) -> tuple[Array, Array, Array]:
    """The mean, the values less the mean, and the standard deviation."""
    mean = column_dot(shares, values)
    offsets = values - mean
    return mean, offsets, np.sqrt(np.einsum("kb,kb,kb->b", shares, offsets, offsets))


def _gumbel_estimate(values: Array, shares: Array) -> tuple[Array, Array]:
    """Halley's method on K'(k) = 1 / k, where K generates the cumulants and k is 1 / spread."""
    mean, y, deviation = _centred(values, shares)
    top = (y if shares.all() else np.where(shares > 0, y, 0.0)).max(axis=0)
    np.minimum(y - top, 0.0, out=y)
    k, equal = np.pi / 6**0.5 / deviation, (shares == shares[0]).all()
    for _ in range(60):
        tilted = np.exp(k * y)
        if not equal:
            tilted *= shares
        total = tilted.sum(axis=0)
        tilted *= y
        first, second = tilted.sum(axis=0) / total, column_dot(tilted, y) / total
        third = np.einsum("kb,kb,kb->b", tilted, y, y) / total - first * (3 * second - 2 * first**2)
        second -= first**2
        excess, slope = first + top - 1 / k, second + k**-2.0
        step = -excess / slope / np.maximum(1 - excess * (third - 2 / k**3) / (2 * slope**2), 0.5)
        # The error left is about the cube of the step.
        if not (np.abs(step) > 1e-4 * k).any():
            break
        k = np.clip(k + step, k / 3, 3 * k)
    level = np.log(total * shares[0] if equal else total)
    level += step * (first + step * (second / 2 + step * third / 6))
    return mean + top + level / (k + step), np.where(
        np.abs(step) > 1e-4 * k, np.nan, 1 / (k + step)
    )


def _reflected(law: StandardLaw) -> StandardLaw:
    """The law of -z."""

    def log_density(z: Array) -> tuple[Array, Array, Array]:
        value, first, second = law.log_density(-z)
        return value, -first, second

    def estimate(values: Array, shares: Array) -> tuple[Array, Array]:
        assert law.estimate is not None
        centre, spread = law.estimate(-values, shares)
        return -centre, spread

    location, cross, scale = law.information
    return StandardLaw(
        tails=lambda z: law.tails(-z)[::-1],
        log_tails=lambda z: law.log_tails(-z)[::-1],
        log_density=log_density,
        quantile=lambda cdf, sf: -law.quantile(sf, cdf),
        information=(location, -cross, scale),
        reach=law.reach,
        estimate=estimate,
    )


NORMAL = StandardLaw(
    tails=_both_sides(special.ndtr),
    log_tails=_both_sides(special.log_ndtr),
    log_density=lambda z: (-(z * z + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1.0)),
    quantile=_symmetric(special.ndtri),
    information=(1.0, 0.0, 2.0),
    estimate=lambda values, shares: _centred(values, shares)[::2],
)
LOGISTIC = StandardLaw(
    tails=_both_sides(special.expit),
    log_tails=_both_sides(special.log_expit),
    log_density=_logistic_density,
    quantile=lambda cdf, sf: np.log(cdf / sf),
    information=(1 / 3, 0.0, (3 + np.pi**2) / 9),
)
CAUCHY = StandardLaw(
    tails=_both_sides(_cauchy_cdf),
    log_tails=_both_sides(lambda z: np.log(_cauchy_cdf(z))),
    log_density=_cauchy_density,
    quantile=_symmetric(lambda tail: -1 / np.tan(np.pi * tail)),
    information=(0.5, 0.0, 0.5),
    log_concave=False,
)
LAPLACE = StandardLaw(
    tails=_both_sides(lambda z: np.exp(_laplace_log_cdf(z))),
    log_tails=_both_sides(_laplace_log_cdf),
    log_density=lambda z: (-np.abs(z) - _LOG_TWO, -np.sign(z), np.zeros_like(z)),
    quantile=_symmetric(lambda tail: np.log(2 * tail)),
    information=(1.0, 0.0, 1.0),
    kinked=True,
)
GUMBEL_MIN = StandardLaw(
    tails=_gumbel_tails,
    log_tails=_gumbel_log_tails,
    log_density=_gumbel_density,
    quantile=lambda cdf, sf: np.log(-np.where(cdf < 0.5, np.log1p(-cdf), np.log(sf))),
    information=(1.0, 1 - np.euler_gamma, np.pi**2 / 6 + (1 - np.euler_gamma) ** 2),
    reach=690.0,
    estimate=_gumbel_estimate,
)
GUMBEL_MAX = _reflected(GUMBEL_MIN)
