"""The gamma law, and the chi and Maxwell laws whose squares follow it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    Link,
    ProbabilityPlot,
    TailTerms,
    column_dot,
    repeated,
    weighted_line,
)

_TAIL_UNDERFLOW, _FAR = 1e-290, 1e150
# The series serves shapes up to this, and pays for its Python loop with so many values.
_LARGEST_SUMMED, _WORTH_SUMMING = 40.0, 500


@dataclass(frozen=True, eq=False)
class PowerGamma(BuiltIn):
    """y = (x / scale)^power / power is gamma with the shape a = (first parameter) / power.

    The scale is the last parameter. Where it is the only one, a is `fixed_shape`.
    """

    power: int = 1
    fixed_shape: float | None = None
    domain: tuple[float, float] = (0.0, np.inf)
    standardized_text: str = "x / scale"

    def _shape(self, coords: Array) -> Array:
        if self.fixed_shape:
            return np.full_like(coords[0], self.fixed_shape)
        return np.exp(coords[0]) / self.power

    def _reduced(self, x: Array, coords: Array) -> Array:
        return (np.maximum(x, 0.0) * np.exp(-coords[-1])) ** self.power / self.power

    def _expanded(self, y: Array, coords: Array) -> Array:
        return (self.power * y) ** (1 / self.power) * np.exp(coords[-1])

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        a, y = self._shape(coords), self._reduced(x, coords)
        return _tails(a, y)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        a, y = np.broadcast_arrays(self._shape(coords), self._reduced(x, coords))
        cdf, sf = _tails(a, y)
        log_cdf, log_sf, kernel = np.log(cdf), np.log(sf), _log_kernel(a, y)
        # Where a tail underflows: its series and continued fraction (DLMF 8.5.1 and 8.9.2).
        low, high = (cdf < _TAIL_UNDERFLOW) & (y > 0), (sf < _TAIL_UNDERFLOW) & (y < np.inf)
        log_cdf[low] = kernel[low] + np.log(special.hyp1f1(1, a[low] + 1, y[low]) / a[low])
        if high.any():
            a, y, rest = a[high], y[high], 0.0
            for k in range(30, 0, -1):
                rest = k * (a - k) / (y + 2 * k + 1 - a + rest)
            log_sf[high] = kernel[high] - np.log(y + 1 - a + rest)
        return log_cdf, log_sf

    def log_density(self, x: Array, coords: Array) -> Array:
        kernel = _log_kernel(self._shape(coords), self._reduced(x, coords))
        return np.where((x > 0) & (x < np.inf), kernel + np.log(self.power / x), -np.inf)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        a, cdf, sf = np.broadcast_arrays(self._shape(coords), cdf, sf)
        y, lower = np.empty(a.shape), cdf < 0.5
        y[lower] = special.gammaincinv(a[lower], cdf[lower])
        y[~lower] = special.gammainccinv(a[~lower], sf[~lower])
        return self._expanded(y, coords)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        return self._expanded(rng.standard_gamma(self._shape(coords), shape), coords)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        a = self._shape(coords)
        y = np.clip(self._reduced(x, coords), 0.0, _FAR)
        kernel = np.exp(_log_kernel(a, y))
        by_scale = -self.power * kernel
        first = {len(coords) - 1: by_scale}
        if not self.fixed_shape and 0 in free:
            cdf, sf, first[0], second = _shape_terms(a, y, kernel)
        else:
            (cdf, sf), second = _tails(a, y), np.zeros_like(y)

        def hessian(weights: Array) -> Array:
            log_y = np.log(np.where(y > 0, y, 1.0))
            cross = by_scale * a * (log_y - special.digamma(a))
            return self._matrix(weights, (second, cross, by_scale * self.power * (y - a)), free)

        gradient = np.array([first[row] for row in free]).reshape(len(free), *y.shape)
        return TailTerms(cdf, sf, gradient, hessian)

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        a, y = self._shape(coords), self._reduced(x, coords)
        by_shape = a * (np.log(y) - special.digamma(a))
        first = {0: by_shape, len(coords) - 1: self.power * (y - a)}

        def hessian(weights: Array) -> Array:
            second = by_shape - a * a * _trigamma(a)
            cross = np.broadcast_to(-self.power * a, y.shape)
            return self._matrix(weights, (second, cross, -(self.power**2) * y), free)

        score = np.array([first[row] for row in free]).reshape(len(free), *y.shape)
        return DensityTerms(self.log_density(x, coords), score, hessian)

    def _matrix(self, weights: Array, second: tuple[Array, Array, Array], free: Free) -> Array:
        """Sum the (shape, shape), (shape, scale) and (scale, scale) derivatives into a matrix."""
        sums = [column_dot(weights, entry) for entry in second]
        scales = [int(row == len(self.ranges) - 1) for row in free]
        return np.array([[sums[i + j] for j in scales] for i in scales])

    def units(self, coords: Array) -> Array:
        return np.ones_like(coords) / np.sqrt(np.maximum(self._shape(coords), 1.0))

    def information(self, coords: Array) -> Array:
        a, power = self._shape(coords), self.power
        full = np.array([[a * a * _trigamma(a), power * a], [power * a, power**2 * a]])
        return full[-len(coords) :, -len(coords) :]

    def link(self, free: Free) -> Link:
        link = Link(len(self.ranges) - 1, "log scale", True)
        return link if self.fixed_shape else link._replace(spread=0, spread_name=self.names[0])

    def standard(self, coords: Array) -> Array:
        return np.append(coords[:-1], 0.0)

    def standardize(self, x: Array, coords: Array) -> Array:
        return x * np.exp(-coords[-1])

    def gini(self, coords: Array) -> Array:
        # E max(X, X') is the size-biased law's chance to exceed X, times twice the mean.
        a = self._shape(coords)
        return 2 * special.betainc(a, a + 1 / self.power, 0.5) - 1

    def size_biased(self, x: Array, coords: Array) -> tuple[Array, Array, Array]:
        a, step = self._shape(coords), 1 / self.power
        mean = self._expanded(np.ones_like(a), coords) * special.poch(a, step)
        return mean, *_tails(a + step, self._reduced(x, coords))

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        start = repeated(coords, plot.cdf)
        log_x, scale = np.log(plot.x), len(coords) - 1
        weight = plot.weight * plot.cdf * (1 - plot.cdf)
        if not self.fixed_shape and 0 in free:
            mean, _, slope = weighted_line(log_x, special.ndtri(plot.cdf), weight)
            if scale in free:
                # The variance of log y is near 1 / a + 1 / (2 a^2).
                variance = (self.power / slope) ** 2
                a = (1 + np.sqrt(1 + 2 * variance)) / (2 * variance)
            else:
                a = self._reduced(np.exp(mean), start) + 1 / 3
            start[0] = np.log(a * self.power)
        if scale in free:
            start[scale] = 0.0
            standard = np.log(self._rough_quantile(plot.cdf, start))
            standard_mean, mean, _ = weighted_line(standard, log_x, weight)
            start[scale] = mean - standard_mean
        return start[:, None]

    def _rough_quantile(self, cdf: Array, coords: Array) -> Array:
        """Wilson and Hilferty's (1931) cube, unless it fails, as it does for a small shape."""
        a = self._shape(coords)
        root = 1 - 1 / (9 * a) + special.ndtri(cdf) / (3 * np.sqrt(a))
        y, poor = a * root * root * root, ~(root > 0.3)
        y[poor] = special.gammaincinv(*(np.broadcast_to(v, y.shape)[poor] for v in (a, cdf)))
        return self._expanded(y, coords)

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        scale = len(coords) - 1
        if scale not in free or not (x > 0).all():
            return None
        estimate = repeated(coords, x)
        shares, unit = np.broadcast_to(weights / weights.sum(axis=0), x.shape), x.max(axis=0)
        y = (x / unit) ** self.power
        mean = column_dot(shares, y)
        if len(free) > 1:
            ratio = y / mean
            estimate[0] = np.log(
                self.power * _shape_at(column_dot(shares, ratio - 1 - np.log(ratio)))
            )
        estimate[scale] = (
            np.log(unit) + np.log(mean / self.power / self._shape(estimate)) / self.power
        )
        return estimate


def _shape_terms(a: Array, y: Array, kernel: Array) -> Array:
    """Both tails, and the CDF's first two derivatives by log a. `kernel` is y times the density."""
    near = (y < a + 4 * np.sqrt(a) + 4) & (a < _LARGEST_SUMMED) & (a > 0.05)
    if y.size < _WORTH_SUMMING or not near.any():
        return _by_differences(a, y)
    terms = _by_series(a, np.where(near, y, 0.0), kernel)
    beyond = y >= _FAR
    terms[:, beyond] = np.array([1.0, 0.0, 0.0, 0.0])[:, None]
    # A small upper tail would lose its digits in 1 - P.
    if (rest := ~(beyond | near & (terms[1] > 1e-4))).any():
        terms[:, rest] = _by_differences(np.broadcast_to(a, y.shape)[rest], y[rest])
    return terms


def _by_differences(a: Array, y: Array) -> Array:
    (cdf, sf), step = _tails(a, y), differences.RELATIVE_STEP / np.sqrt(np.maximum(a, 1.0))
    offsets, lower = differences.OFFSETS.reshape(-1, *(1,) * y.ndim), cdf < 0.5
    shifted = _signed_tail(a * np.exp(offsets * step), y, lower)
    second = differences.second_derivative(shifted, np.where(lower, cdf, -sf), step)
    return np.array([cdf, sf, differences.first_derivative(shifted, step), second])


def _by_series(a: Array, y: Array, kernel: Array) -> Array:
    """P is kernel / a times the sum of y^n / ((a + 1) ... (a + n)) (DLMF 8.7.1), term by term."""
    top = y.max(axis=0) if a.ndim < y.ndim else y
    count, term = 0, np.ones(top.shape)
    while count < 400 and term.max() > 1e-17:
        count += 4
        term *= (top / (a + count - 3)) ** 4
    inverse = 1 / (a + np.arange(1.0, count + 1).reshape(-1, *(1,) * a.ndim))
    # The coefficients of the sum and of its two derivatives by a.
    rows = np.empty((3, *inverse.shape))
    product, harmonic, squares = 1.0, 0.0, 0.0
    for n, step in enumerate(inverse):
        product, harmonic, squares = product * step, harmonic - step, squares + step * step
        rows[:, n] = product, product * harmonic, product * (harmonic * harmonic + squares)
    sums = np.zeros((3, *y.shape))
    for total, coefficients in zip(sums, rows, strict=True):
        for coefficient in coefficients[::-1]:
            total += coefficient
            total *= y
    value, slope, bend = sums
    value += 1
    log = np.log(np.where(y > 0, y, 1.0)) - special.digamma(a + 1)
    cdf, first = kernel / a * value, kernel * (log * value + slope)
    second = kernel * a * ((log * log - _trigamma(a + 1)) * value + 2 * log * slope + bend) + first
    return np.array([cdf, 1 - cdf, first, second])


def _shape_at(gap: Array) -> Array:
    """The a for which log a - digamma(a) = gap, by Newton's method on 1 / a."""
    a = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(5):
        excess = np.log(a) - special.digamma(a) - gap
        better = 1 / (1 / a + excess / (a - a * a * _trigamma(a)))
        # For a large shape the start is exact, and the step only rounding error.
        a = np.where(a > 1e4, a, better)
    return np.asarray(a)


def _trigamma(a: Array) -> Array:
    if np.size(a) < _WORTH_SUMMING:
        return special.zeta(2.0, a)
    # Ten steps of the recurrence, and then the asymptotic series (DLMF 5.15.8).
    total = sum(1 / (a + k) ** 2 for k in range(10))
    r = 1 / (a + 10)
    series = np.polyval([7 / 6, -691 / 2730, 5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6, 1], r * r)
    return total + r * (series + r / 2)


def _log_kernel(a: Array, y: Array) -> Array:
    """log(y^a e^-y / Gamma(a)), which is y times the density."""
    value: Array = a * np.log(y) - y - special.gammaln(a)
    if np.any(a > 1e3):
        # The three terms cancel for a large shape; Stirling's series avoids that.
        excess = (y - a) / a
        stirling = np.log(a / (2 * np.pi)) / 2 - 1 / (12 * a) + 1 / (360 * a**3)
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(y / a))
        value = np.where(a > 1e3, a * (log_ratio - excess) + stirling, value)
    return value


def _signed_tail(a: Array, y: Array, lower: Array) -> Array:
    """The CDF where `lower`, and minus the survival function elsewhere."""
    a, y, lower = np.broadcast_arrays(a, y, lower)
    tail = np.empty(a.shape)
    tail[lower] = special.gammainc(a[lower], y[lower])
    tail[~lower] = -special.gammaincc(a[~lower], y[~lower])
    return tail


def _tails(a: Array, y: Array) -> tuple[Array, Array]:
    # SciPy's upper tail is slow below 1.1, where it is not small unless the shape is.
    lower = (y < a) | (y < 1.1) & (a > 0.3)
    tail = _signed_tail(a, y, lower)
    return np.where(lower, tail, 1 + tail), np.where(lower, 1 - tail, -tail)
