"""The standard laws of z = (x - loc) / scale, and the families that place one on x or on log x."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    Hessian,
    Law,
    LinearForm,
    Link,
    ProbabilityPlot,
    SampleStatistics,
    StandardLaw,
    TailTerms,
    column_dot,
    repeated,
    weighted_line,
)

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


def _soft_laplace_density(width: float, z: Array) -> tuple[Array, Array, Array]:
    root = np.hypot(z, width)
    return -root - _LOG_TWO, -z / root, -(width**2) / root**3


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
    y -= top
    if not shares.all():
        np.minimum(y, 0.0, out=y)
    k, equal = np.pi / 6**0.5 / deviation, (shares == shares[0]).all()
    for _ in range(60):
        tilted = k * y
        np.exp(tilted, out=tilted)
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


_SMALLEST = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class LocationScale(BuiltIn):
    """z = (x - centre) / spread, or the same on log x, follows the law `base`.

    Row `centre` of the coordinates is the centre. Row `spread` is `sign` times the log spread,
    so the sign is -1 for a Weibull shape. With no such row, 1 / spread is the constant `power`.
    """

    base: StandardLaw
    standardized_text: str = "(x - loc) / scale"
    logarithmic: bool = False
    centre: int = 0
    spread: int | None = 1
    sign: int = 1
    power: float = 1.0
    shift: float = 0.0
    reflected_scipy: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "smooth", not self.base.kinked)
        object.__setattr__(self, "domain", (0.0 if self.logarithmic else -np.inf, np.inf))

    @cached_property
    def linear_form(self) -> LinearForm:
        return LinearForm(
            base=self.base,
            centre=self.centre,
            spread=self.spread,
            sign=self.sign,
            power=self.power,
            shift=self.shift,
        )

    def link(self, free: Free) -> Link:
        name = "log scale" if self.logarithmic else "location"
        return Link(self.centre, name, self.logarithmic, spread=self.spread, spread_sign=self.sign)

    def softened(self, width: float) -> Law:
        if self.smooth:
            return self
        density = partial(_soft_laplace_density, width)
        return replace(self, base=replace(self.base, log_density=density, kinked=False))

    @property
    def normal_on_axis(self) -> bool:
        return self.base is NORMAL

    @cached_property
    def _exponential(self) -> bool:
        return self.spread is None and self.power == 1

    @property
    def finite_density_at_end(self) -> bool:
        return self._exponential

    def average(self, values: Array) -> Array:
        # The paper averages the exponential's rate, not its scale.
        return 1 / super().average(1 / values) if self._exponential else super().average(values)

    def axis(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0.0)) if self.logarithmic else x

    def precision(self, coords: Array) -> Array:
        """1 / spread."""
        if self.spread is None:
            return np.full_like(coords[0], self.power)
        return np.exp(coords[self.spread] if self.sign < 0 else -coords[self.spread])

    def _z(self, axis: Array, coords: Array, precision: Array) -> Array:
        centre = coords[self.centre] + self.shift if self.shift else coords[self.centre]
        return (axis - centre) * precision

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self.base.tails(self._z(self.axis(x), coords, self.precision(coords)))

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self.base.log_tails(self._z(self.axis(x), coords, self.precision(coords)))

    def log_density(self, x: Array, coords: Array) -> Array:
        value = self.density_terms(x, coords, ()).log_density
        return np.where((x < self.domain[0]) | np.isnan(value), -np.inf, value)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        return self._place(self.base.quantile(cdf, sf), coords)

    def _place(self, z: Array, coords: Array) -> Array:
        axis: Array = coords[self.centre] + self.shift + z / self.precision(coords)
        return np.exp(axis) if self.logarithmic else axis

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        if self.base is NORMAL:
            return self._place(rng.standard_normal(shape), coords)
        if self.base is GUMBEL_MIN:
            return self._place(np.log(rng.standard_exponential(shape)), coords)
        return super().sample(rng, shape, coords)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        precision = self.precision(coords)
        z = self._z(self.axis(x), coords, precision)
        np.minimum(np.maximum(z, -self.base.reach, out=z), self.base.reach, out=z)
        log_density, slope, _ = self.base.log_density(z)
        density = np.exp(log_density)
        return TailTerms(
            *self.base.tails(z), *self._chain(z, precision, density, density * slope, free)
        )

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        precision = self.precision(coords)
        # The exponential has a density at 0, which is reached here as a limit.
        axis = self.axis(np.maximum(x, _SMALLEST) if self._exponential else x)
        z = self._z(axis, coords, precision)
        value, first, second = self.base.log_density(z)
        value += np.log(precision)
        if self.logarithmic:
            value -= axis
        score, hessian = self._chain(z, precision, first, second, free)
        if self.spread in free:
            score[free.index(self.spread)] -= self.sign
        return DensityTerms(value, score, hessian if self.smooth else None)

    def _chain(
        self, z: Array, precision: Array, first: Array, second: Array, free: Free
    ) -> tuple[Array, Hessian]:
        """Derivatives by the coordinates of a function of z, from its derivatives by z."""
        gradient = np.empty((len(free), *z.shape))
        for slot, row in enumerate(free):
            factor = -precision if row == self.centre else z if self.sign < 0 else -z
            np.multiply(first, factor, out=gradient[slot])

        def hessian(weights: Array) -> Array:
            mixed = second * z
            mixed += first
            mixed *= weights
            entries = (  # by how many of the two derivatives are taken by the spread
                precision * precision * column_dot(weights, second),
                (precision if self.sign > 0 else -precision) * np.add.reduce(mixed),
                column_dot(mixed, z),
            )
            spreads = [int(row != self.centre) for row in free]
            return np.array([[entries[i + j] for j in spreads] for i in spreads])

        return gradient, hessian

    def units(self, coords: Array) -> Array:
        units = np.empty(coords.shape)
        units.fill(1.0)
        units[self.centre] = 1 / self.precision(coords)
        return units

    def information(self, coords: Array) -> Array:
        spreads = [int(row != self.centre) for row in range(len(coords))]
        precision, unit = self.precision(coords), self.base.information
        entries = (
            unit[0] * precision**2,
            unit[1] * precision * self.sign,
            np.full_like(precision, unit[2]),
        )
        return np.array([[entries[i + j] for j in spreads] for i in spreads])

    def standard(self, coords: Array) -> Array:
        return np.zeros_like(coords)

    def standardize(self, x: Array, coords: Array) -> Array:
        z = self._z(self.axis(x), coords, self.precision(coords))
        if self.spread is None:
            return np.exp(z / self.power + self.shift)
        return np.exp(z) if self.sign < 0 else z

    def gini(self, coords: Array) -> Array | None:
        if not self.logarithmic:
            return None
        spread = 1 / self.precision(coords)
        if self.base is NORMAL:
            return special.erf(spread / 2)
        if self.base is GUMBEL_MIN:
            return -np.expm1(-_LOG_TWO * spread)
        if self.base is GUMBEL_MAX:
            return np.minimum(np.expm1(_LOG_TWO * spread), 1.0)
        return np.minimum(spread, 1.0) if self.base is LOGISTIC else None

    def size_biased(self, x: Array, coords: Array) -> tuple[Array, Array, Array] | None:
        if not self.logarithmic or self.base not in (NORMAL, GUMBEL_MIN):
            return None
        precision = self.precision(coords)
        z, spread = self._z(self.axis(x), coords, precision), 1 / precision
        if self.base is NORMAL:
            return self._place(spread / 2, coords), *NORMAL.tails(z - spread)
        mean = self._place(special.gammaln(1 + spread) * precision, coords)
        y = np.exp(z)
        return mean, special.gammainc(1 + spread, y), special.gammaincc(1 + spread, y)

    def kinks(self, coords: Array) -> Array:
        return coords[[self.centre]] if self.base.kinked else np.empty(0)

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        axis, z = self.axis(plot.x), self.base.quantile(plot.cdf, 1 - plot.cdf)
        # The inverse variance of an empirical quantile, so that far points count for little.
        weight = plot.weight * np.exp(2 * self.base.log_density(z)[0]) / (plot.cdf * (1 - plot.cdf))
        start = coords + np.zeros(z.shape[-1])
        axis_mean, z_mean, slope = weighted_line(axis, z, weight)
        if self.spread in free:
            if self.centre not in free:
                distance = np.abs(axis - (coords[self.centre] + self.shift))
                mean_distance, mean_size, _ = weighted_line(distance, np.abs(z), weight)
                slope = np.maximum(mean_size, 0.1) / mean_distance
            start[self.spread] = -self.sign * np.log(slope)
        if self.centre not in free:
            return start[:, None]
        start[self.centre] = axis_mean - z_mean / self.precision(start) - self.shift
        if self.base.log_concave or self.spread in free:
            return start[:, None]
        # With its scale known, a Cauchy likelihood can peak at any cluster of the data.
        places = np.broadcast_to(axis, z.shape)[:: 1 + len(z) // 32]
        starts = np.repeat(start[:, None], 1 + len(places), axis=1)
        starts[self.centre, 1:] = places
        return starts

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        if self.base is not LAPLACE:
            return self._both_estimated(x, weights) if len(free) == 2 else None
        estimate = repeated(coords, x)
        shares = np.broadcast_to(weights / weights.sum(axis=0), x.shape)
        if self.centre in free:
            # Any point between the two middle values is a maximum; this takes their mean.
            order = np.argsort(x, axis=0)
            reached = np.cumsum(np.take_along_axis(shares, order, 0), axis=0)
            middle = np.array([(reached < 0.5 + slack).sum(axis=0) for slack in (-1e-11, 1e-11)])
            chosen = np.take_along_axis(order, middle, 0)
            estimate[self.centre] = np.take_along_axis(x, chosen, 0).mean(axis=0)
        if self.spread in free:
            estimate[self.spread] = np.log(column_dot(shares, np.abs(x - estimate[self.centre])))
        return estimate

    def equivalent_pair(self, sample: SampleStatistics, known: dict[str, float]) -> Array | None:
        if self.base is not LAPLACE:
            return None
        centre = known.get(self.names[self.centre])
        if centre is None:
            centre = sample.median()
        deviation = sample.mean_absolute_deviation(centre)
        return np.array([centre - deviation, centre + deviation])

    def _both_estimated(self, x: Array, weights: Array) -> Array | None:
        if self.base.estimate is None:
            return None
        centre, spread = self.base.estimate(self.axis(x), weights / weights.sum(axis=0))
        rows = [centre, self.sign * np.log(spread)]
        return np.array(rows[::-1] if self.centre else rows)
