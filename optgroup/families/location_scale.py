"""Families that place a standard law on x or on log x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optgroup.arrays import Array
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    Hessian,
    LinearForm,
    ProbabilityPlot,
    SampleStatistics,
    StandardLaw,
    TailTerms,
    column_dot,
    repeated,
    weighted_line,
)
from optgroup.families.standard import GUMBEL_MIN, LAPLACE, NORMAL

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
