"""Laws that scipy.stats has too, under their textbook names and parameters."""

from abc import abstractmethod

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.gamma import PowerGamma
from optgroup.families.inversion import newton_quantile
from optgroup.families.law import (
    BuiltIn,
    Free,
    ProbabilityPlot,
    StandardLaw,
    column_dot,
    repeated,
    weighted_line,
)
from optgroup.families.location_scale import GUMBEL_MAX, GUMBEL_MIN, NORMAL, LocationScale
from optgroup.families.numerical import NumericalLaw
from optgroup.families.ranges import Range, positive, real


class HalfNormal(PowerGamma):
    """The chi law with one degree of freedom, which alone has a density at 0."""

    @property
    def finite_density_at_end(self) -> bool:
        return True

    def log_density(self, x: Array, coords: Array) -> Array:
        value = np.log(2 / np.pi) / 2 - coords[0] - self._reduced(x, coords)
        return np.where(x >= 0, value, -np.inf)


class Transformed(BuiltIn, NumericalLaw):
    """An increasing function z of the standardized value t follows the law `base`."""

    base: StandardLaw
    affordable_refits = 999
    shape_row = 0

    @abstractmethod
    def _forward(self, t: Array, shape: Array) -> tuple[Array, Array]:
        """z, which is infinite outside the support, and the logarithm of dz / dt."""

    @abstractmethod
    def _backward(self, z: Array, shape: Array) -> Array:
        """t."""

    def _shape(self, coords: Array) -> Array:
        return self.ranges[self.shape_row].value(coords[self.shape_row])

    def _z(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self._forward(self.standardize(x, coords), self._shape(coords))

    def _placed(self, t: Array, coords: Array) -> Array:
        origin = 0.0 if self.location_row is None else coords[self.location_row]
        return origin + np.exp(coords[self.scale_row]) * t

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self.base.tails(self._z(x, coords)[0])

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self.base.log_tails(self._z(x, coords)[0])

    def log_density(self, x: Array, coords: Array) -> Array:
        z, log_slope = self._z(x, coords)
        value = self.base.log_density(z)[0] + log_slope - coords[self.scale_row]
        return np.where(np.isinf(z), -np.inf, value)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        t = self._backward(self.base.quantile(cdf, sf), self._shape(coords))
        return self._placed(t, coords)


def _log_power(t: Array, shape: Array) -> Array:
    """ln(1 + shape t) / shape, which is t for a shape of 0, and infinite past the end."""
    return np.where(shape == 0, t, np.log1p(np.maximum(shape * t, -1.0)) / shape)


def _power(u: Array, shape: Array) -> Array:
    return np.where(shape == 0, u, np.expm1(shape * u) / shape)


class ExtremeValue(Transformed):
    base = GUMBEL_MAX
    location_row, scale_row, shape_row = 0, 1, 2
    standardized_text = "(x - loc) / scale"
    convention = (
        "A positive shape means a heavy upper tail, as in Coles (2001). SciPy's genextreme has "
        "the other sign: c = -shape."
    )

    def _forward(self, t: Array, shape: Array) -> tuple[Array, Array]:
        z = _log_power(t, shape)
        return z, -shape * z

    def _backward(self, z: Array, shape: Array) -> Array:
        return _power(z, shape)

    def support(self, coords: Array) -> tuple[Array, Array]:
        lower, upper = (self._placed(_power(np.array(z), coords[2]), coords) for z in self.domain)
        return lower, upper


class GeneralizedPareto(Transformed):
    base = GUMBEL_MIN
    scale_row, location_row = 1, 2
    standardized_text = "(x - threshold) / scale"

    def _forward(self, t: Array, shape: Array) -> tuple[Array, Array]:
        u = _log_power(np.maximum(t, 0.0), shape)
        return np.log(u), -shape * u - np.log(u)

    def _backward(self, z: Array, shape: Array) -> Array:
        return _power(np.exp(z), shape)

    def log_density(self, x: Array, coords: Array) -> Array:
        """Written out, as the density is finite at the threshold, where z is not."""
        t = self.standardize(x, coords)
        u = _log_power(t, coords[0])
        return np.where((t < 0) | np.isinf(u), -np.inf, -(1 + coords[0]) * u - coords[1])

    def support(self, coords: Array) -> tuple[Array, Array]:
        upper = self._placed(_power(np.array(np.inf), coords[0]), coords)
        return coords[2] + np.zeros_like(upper), upper


class ShiftedWeibull(Transformed):
    base = GUMBEL_MIN
    scale_row, location_row = 1, 2
    standardized_text = "(x - threshold) / scale"
    limiting_family = "gumbel_min"
    affordable_refits = 199

    def _forward(self, t: Array, shape: Array) -> tuple[Array, Array]:
        log = np.log(np.maximum(t, 0.0))
        return shape * log, np.log(shape) - log

    def _backward(self, z: Array, shape: Array) -> Array:
        return np.exp(z / shape)

    def log_density(self, x: Array, coords: Array) -> Array:
        """Written out, as a shape of 1 has a density at the threshold."""
        t, shape = self.standardize(x, coords), self._shape(coords)
        value = coords[0] - coords[1] + special.xlogy(shape - 1, t) - t**shape
        return np.where((t < 0) | (t == np.inf), -np.inf, value)

    def support(self, coords: Array) -> tuple[Array, Array]:
        return coords[2], np.full_like(coords[2], np.inf)


class BirnbaumSaunders(Transformed):
    base = NORMAL
    domain = (0.0, np.inf)
    scale_row = 1
    standardized_text = "x / scale"

    def _forward(self, t: Array, shape: Array) -> tuple[Array, Array]:
        half = np.log(np.maximum(t, 0.0)) / 2
        return 2 * np.sinh(half) / shape, np.logaddexp(-half, -3 * half) - np.log(2 * shape)

    def _backward(self, z: Array, shape: Array) -> Array:
        return np.exp(2 * np.arcsinh(shape * z / 2))

    def units(self, coords: Array) -> Array:
        return np.array([np.ones_like(coords[0]), np.minimum(np.exp(coords[0]), 1.0)])


class InverseGaussian(BuiltIn, NumericalLaw):
    """The variance is mean^3 / shape."""

    domain = (0.0, np.inf)
    closed_starts = True
    affordable_refits = 999

    def _deviates(self, x: Array, coords: Array) -> tuple[Array, Array]:
        half = (np.log(np.maximum(x, 0.0)) - coords[0]) / 2
        size = 2 * np.exp((coords[1] - coords[0]) / 2)
        return size * np.sinh(half), size * np.cosh(half)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        # Scaled error functions keep exp(2 shape / mean) from overflowing.
        u, v = self._deviates(x, coords)
        first, second = special.erfcx(np.abs(u) / 2**0.5), special.erfcx(v / 2**0.5)
        outer = np.where(u < 0, first + second, np.maximum(first - second, 0.0))
        log = np.minimum(np.log(outer / 2) - u * u / 2, 0.0)
        inner = np.where(log > -0.7, np.log(-np.expm1(log)), np.log1p(-np.exp(log)))
        return np.where(u < 0, log, inner), np.where(u < 0, inner, log)

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        below, above = self.log_tails(x, coords)
        return np.exp(below), np.exp(above)

    def log_density(self, x: Array, coords: Array) -> Array:
        u, _ = self._deviates(x, coords)
        value = (coords[1] - np.log(2 * np.pi) - 3 * np.log(x) - u * u) / 2
        return np.where(x > 0, value, -np.inf)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        spread = np.exp((coords[0] - coords[1]) / 2)
        half = np.arcsinh(spread * NORMAL.quantile(cdf, sf) / 2)
        guess = np.exp(coords[0] + 2 * half) / (1 + spread**2 / 2)
        return newton_quantile(self, guess, np.log(cdf) - np.log(sf), coords)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        return np.exp(coords[0]) * rng.wald(1.0, np.exp(coords[1] - coords[0]), shape)

    def units(self, coords: Array) -> Array:
        spread = np.exp((coords[0] - coords[1]) / 2)
        return np.array([np.minimum(spread, 1.0), np.ones_like(spread)])

    def information(self, coords: Array) -> Array:
        ratio = np.exp(coords[1] - coords[0])
        return np.array([[ratio, 0 * ratio], [0 * ratio, 0.5 + 0 * ratio]])

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        """The member with the mean and variance of a lognormal law through the points."""
        weight = plot.weight * plot.cdf * (1 - plot.cdf)
        z, log_x, weight = np.broadcast_arrays(special.ndtri(plot.cdf), np.log(plot.x), weight)
        z_mean, log_mean, sigma = weighted_line(z, log_x, weight)
        sigma = np.where(sigma > 0, np.minimum(sigma, 2.0), 1.0)
        start = repeated(coords, plot.cdf)
        if 0 in free:
            start[0] = log_mean - sigma * z_mean + sigma**2 / 2
        if 1 in free:
            start[1] = start[0] - np.log(np.expm1(sigma**2))
        return start[:, None]

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        estimate = repeated(coords, x)
        shares = np.broadcast_to(weights / weights.sum(axis=0), x.shape)
        if 0 in free:
            estimate[0] = np.log(column_dot(shares, x))
        if 1 in free:
            ratio = x * np.exp(-estimate[0])
            estimate[1] = estimate[0] - np.log(column_dot(shares, (ratio - 1) ** 2 / ratio))
        return estimate

    def sets_mean(self, row: int) -> bool:
        return row == 0


_SHAPE = positive("shape", None)
LAWS = (
    ExtremeValue(
        "gev",
        (real("loc"), positive("scale"), Range("shape")),
        lambda stats, loc, scale, shape: stats.genextreme(-shape, loc, scale),
    ),
    GeneralizedPareto(
        "gpd",
        (Range("shape"), positive("scale"), Range("threshold", default=0.0, held=True)),
        lambda stats, shape, scale, threshold: stats.genpareto(shape, threshold, scale),
    ),
    LocationScale(
        "frechet",
        (positive("shape"), positive("scale")),
        lambda stats, shape, scale: stats.invweibull(shape, scale=scale),
        GUMBEL_MAX,
        "(x / scale)^shape",
        logarithmic=True,
        centre=1,
        spread=0,
        sign=-1,
        reflected_scipy="weibull_min",
    ),
    HalfNormal(
        "halfnormal", (positive("scale"),), lambda stats, scale: stats.halfnorm(0, scale), 2, 0.5
    ),
    InverseGaussian(
        "inverse_gaussian",
        (positive("mean"), _SHAPE),
        lambda stats, mean, shape: stats.invgauss(mean / shape, scale=shape),
    ),
    BirnbaumSaunders(
        "birnbaum_saunders",
        (_SHAPE, positive("scale")),
        lambda stats, shape, scale: stats.fatiguelife(shape, scale=scale),
    ),
    ShiftedWeibull(
        "weibull3",
        (_SHAPE, positive("scale"), real("threshold")),
        lambda stats, shape, scale, threshold: stats.weibull_min(shape, threshold, scale),
    ),
)
BuiltIn.instances.update({law.name: law for law in LAWS})
# None is a name in scipy.stats, as those keep SciPy's parameters.
ALIASES: dict[str, tuple[str, ...]] = {
    "gev": ("generalized_extreme_value", "generalised_extreme_value"),
    "gpd": ("generalized_pareto", "generalised_pareto"),
    "frechet": ("fréchet", "inverse_weibull"),
    "halfnormal": ("half_normal",),
    "inverse_gaussian": ("inversegaussian", "inverse_normal"),
    "birnbaum_saunders": ("fatigue_life", "bisa"),
    "weibull3": ("weibull_3", "weibull_3p", "three_parameter_weibull", "3_parameter_weibull"),
}
