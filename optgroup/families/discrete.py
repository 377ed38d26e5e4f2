"""The Poisson, binomial, geometric, negative binomial and beta-binomial laws."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families import discrete_special as stable
from optgroup.families.discrete_law import DiscreteLaw
from optgroup.families.incomplete_beta import beta_tails
from optgroup.families.law import (
    DensityTerms,
    Free,
    Law,
    Link,
    ProbabilityPlot,
    TailTerms,
    repeated,
    weighted_line,
    weighted_sum,
)
from optgroup.families.ranges import Range, positive

# First derivatives by row, and second ones by pair of rows in rising order.
First = Mapping[int, Array]
Second = Mapping[tuple[int, int], Array]

_TRIALS = Range("n", 0.0, held=True, whole=True)
_CHANCE = Range("p", 0.0, 1.0)
_LOG_MEAN = Link(0, "log mean", True)
# A share of extra variance that no sample could show, and that rounding errors can.
_NO_EXTRA_VARIANCE = 1e-7
# A shape of e^150 gives the limiting law to every digit, and its fourth power does not overflow.
_LARGEST_LOG = 150.0
# With more trials, a quadrature is quicker than adding up the beta-binomial's probabilities.
_MOST_SUMMED = 1000


class _Named(DiscreteLaw):
    closed_starts = True
    thread_safe = True

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)

    @abstractmethod
    def _score(self, k: Array, coords: Array) -> First: ...

    @abstractmethod
    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        """The second derivatives of the log probability."""

    def _tail_slope(self, k: Array, coords: Array, free: Free) -> tuple[Array, Array] | None:
        """The CDF's derivative by a lone free coordinate, and that of the derivative's log."""
        return None

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        value = self.log_density(x, coords)
        if not free:
            return DensityTerms(value, np.empty((0, *value.shape)))
        k = self._inside(x, coords)[1]
        first = self._score(k, coords)
        score = np.array([np.broadcast_to(first[row], value.shape) for row in free])

        def hessian(weights: Array) -> Array:
            second = self._bend(k, coords, first)
            sums = {pair: weighted_sum(weights, entry) for pair, entry in second.items()}
            return np.array([[sums[min(i, j), max(i, j)] for j in free] for i in free])

        return DensityTerms(value, score, hessian)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        inside, k = self._inside(np.floor(x), coords, 1)
        if len(free) != 1 or (terms := self._tail_slope(k, coords, free)) is None:
            return super().tail_terms(x, coords, free)
        slope = np.where(inside, terms[0], 0.0)

        def hessian(weights: Array) -> Array:
            return weighted_sum(weights, slope * terms[1])[None, None]

        return TailTerms(*self.tails(x, coords), slope[None], hessian)


def _average(x: Array, weights: Array) -> Array:
    return np.asarray((x * weights).sum(axis=0) / weights.sum(axis=0))


def _rough_moments(plot: ProbabilityPlot, trials: Array | None = None) -> tuple[Array, Array]:
    """A mean, or a chance of success, and the extra variance as a share of the simplest law's.

    They come from a line on the scale that steadies that law's variance.
    """
    x, z = np.maximum(plot.x + 0.5, 0.0), special.ndtri(plot.cdf)
    if trials is None:
        steadied, unit = 2 * np.sqrt(x), np.ones(())
    else:
        unit = np.sqrt(trials)
        steadied = 2 * unit * np.arcsin(np.sqrt(np.minimum(x / (trials + 1), 1.0)))
    weight = plot.weight * plot.cdf * (1 - plot.cdf)
    z_mean, centre, slope = weighted_line(*np.broadcast_arrays(z, steadied, weight))
    half = np.maximum(centre - z_mean, 0.2) / (2 * unit)
    extra = np.where(np.isfinite(slope), np.maximum(slope**2 - 1, 0.2), 0.2)
    if trials is None:
        return half**2 + extra / 4, extra
    return np.sin(np.minimum(half, np.pi / 2 - 0.1 / unit)) ** 2, extra


def _started(coords: Array, free: Free, plot: ProbabilityPlot, rows: First) -> Array:
    start = repeated(coords, plot.cdf)
    for row in free:
        start[row] = rows[row]
    return start[:, None]


class Poisson(_Named):
    name = "poisson"
    ranges = (positive("mean", None),)

    def _log_mass(self, k: Array, coords: Array) -> Array:
        mean = np.exp(coords[0])
        return -stable.factorial_rest(k) - stable.deviance(k, mean, k - mean)

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        return stable.gamma_tails(k + 1, np.exp(coords[0]))[::-1]

    def _score(self, k: Array, coords: Array) -> First:
        return {0: k - np.exp(coords[0])}

    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        return {(0, 0): -np.exp(coords[0])}

    def _tail_slope(self, k: Array, coords: Array, free: Free) -> tuple[Array, Array]:
        return -np.exp(coords[0] + self._log_mass(k, coords)), k + 1 - np.exp(coords[0])

    def units(self, coords: Array) -> Array:
        return np.exp(-np.maximum(coords, 0.0) / 2)

    def link(self, free: Free) -> Link:
        return _LOG_MEAN

    def information(self, coords: Array) -> Array:
        return np.exp(coords)[None]

    def moments(self, coords: Array, count: int) -> Array:
        return np.exp(np.multiply.outer([1, 0.5, -0.5, -1][:count], coords[0]))

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return _started(coords, free, plot, {0: np.log(_rough_moments(plot)[0])})

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array:
        return np.log(_average(x, weights))[None]

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        return np.asarray(rng.poisson(np.exp(coords[0]), shape), float)

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.poisson(params["mean"])


class Geometric(_Named):
    """The failures before the first success."""

    name = "geometric"
    ranges = (_CHANCE,)

    def _log_mass(self, k: Array, coords: Array) -> Array:
        return special.log_expit(coords[0]) + k * special.log_expit(-coords[0])

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        log_sf = (k + 1) * special.log_expit(-coords[0])
        return -np.expm1(log_sf), np.exp(log_sf)

    def _score(self, k: Array, coords: Array) -> First:
        return {0: special.expit(-coords[0]) - k * special.expit(coords[0])}

    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        return {(0, 0): -(k + 1) * special.expit(coords[0]) * special.expit(-coords[0])}

    def _tail_slope(self, k: Array, coords: Array, free: Free) -> tuple[Array, Array]:
        return (k + 1) * np.exp(self._log_mass(k + 1, coords)), self._score(k + 1, coords)[0]

    def units(self, coords: Array) -> Array:
        return np.ones_like(coords)

    def information(self, coords: Array) -> Array:
        return special.expit(-coords)[None]

    def link(self, free: Free) -> Link:
        return _LOG_MEAN._replace(sign=-1)

    def moments(self, coords: Array, count: int) -> Array:
        return _negative_binomial_moments(np.exp(-coords[0]), 1.0)[:count]

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return _started(coords, free, plot, {0: -np.log(_rough_moments(plot)[0])})

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array:
        return -np.log(_average(x, weights))[None]

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        return np.floor(rng.standard_exponential(shape) / -special.log_expit(-coords[0]))

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.geom(params["p"], loc=-1)


def _negative_binomial_moments(mean: Array, size: Array | float) -> Array:
    variance = mean * (1 + mean / size)
    spread = np.sqrt(variance)
    return np.array([mean, spread, (1 + 2 * mean / size) / spread, 6 / size + 1 / variance])


class NegativeBinomial(_Named):
    """A Poisson law whose mean is gamma with the shape `size`: variance mean + mean^2 / size."""

    name = "negative_binomial"
    ranges = (positive("mean", None), positive("size", None))
    limiting_family = "poisson"

    def _parts(self, coords: Array) -> tuple[Array, Array, Array, Array]:
        """The mean, the size, and the chances of success and failure."""
        mean, size = np.exp(coords[0]), np.exp(np.minimum(coords[1], _LARGEST_LOG))
        return mean, size, size / (size + mean), mean / (size + mean)

    def _log_mass(self, k: Array, coords: Array) -> Array:
        mean, size, p, q = self._parts(coords)
        return stable.log_binomial(k, size, q, p, p * (k - mean)) - np.log1p(k / size)

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        mean = np.exp(coords[0])
        # A size that is larger still changes no digit, and slows the beta function.
        size = np.minimum(np.exp(coords[1]), 1e20 * (1 + mean))
        return beta_tails(size, k + 1, size / (size + mean), mean / (size + mean))

    def _score(self, k: Array, coords: Array) -> First:
        mean, size, p, _ = self._parts(coords)
        shortfall = stable.log_shortfall((k - mean) / (size + mean), (size + k) / (size + mean))
        return {0: p * (k - mean), 1: size * (shortfall + stable.digamma_rest(size, k))}

    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        _, size, p, q = self._parts(coords)
        by_size = score[1] + score[0] ** 2 / (size + k) + size**2 * stable.trigamma_rest(size, k)
        return {(0, 0): -p * q * (size + k), (0, 1): q * score[0], (1, 1): by_size}

    def _tail_slope(self, k: Array, coords: Array, free: Free) -> tuple[Array, Array] | None:
        return self._mean_slope(k, coords) if free == (0,) else None

    def _mean_slope(self, k: Array, coords: Array) -> tuple[Array, Array]:
        mean, size, p, q = self._parts(coords)
        return -(k + size) * q * np.exp(self._log_mass(k, coords)), p * (k + 1 - mean)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        if free != (0, 1):
            return super().tail_terms(x, coords, free)
        # Only the derivatives by the size alone have no closed form.
        cdf, sf, by_size, size_hessian = super().tail_terms(x, coords, (1,))
        inside, k = self._inside(np.floor(x), coords)
        slope, growth = self._mean_slope(k, coords)
        slope = np.where(inside, slope, 0.0)

        def hessian(weights: Array) -> Array:
            assert size_hessian is not None
            _, size, p, _ = self._parts(coords)
            cross = weighted_sum(
                weights, slope * (self._score(k, coords)[1] + size / (size + k) - p)
            )
            own = weighted_sum(weights, slope * growth), size_hessian(weights)[0, 0]
            return np.array([[own[0], cross], [cross, own[1]]])

        return TailTerms(cdf, sf, np.array([slope, by_size[0]]), hessian)

    def at_limit(self, coords: Array) -> Array:
        return coords[0] - coords[1] < np.log(_NO_EXTRA_VARIANCE)

    def sets_mean(self, row: int) -> bool:
        return row == 0

    def link(self, free: Free) -> Link:
        return _LOG_MEAN._replace(spread=1, spread_name="size")

    def units(self, coords: Array) -> Array:
        relative = np.minimum(np.sqrt(np.exp(-coords).sum(axis=0)), 1.0)
        return np.array([relative, np.ones_like(relative)])

    def moments(self, coords: Array, count: int) -> Array:
        return _negative_binomial_moments(*self._parts(coords)[:2])[:count]

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        mean, extra = _rough_moments(plot)
        return _started(coords, free, plot, {0: np.log(mean), 1: np.log(mean / extra)})

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        if free != (0,):
            return None
        return np.array(np.broadcast_arrays(np.log(_average(x, weights)), coords[1]))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        mean, size, _, _ = self._parts(coords)
        return np.asarray(rng.poisson(rng.standard_gamma(size, shape) * (mean / size)), float)

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.nbinom(params["size"], params["size"] / (params["size"] + params["mean"]))


class _OfTrials(_Named):
    """The successes in n trials; n is the first parameter, and is its own coordinate."""

    def support(self, coords: Array) -> tuple[Array, Array]:
        return np.full_like(coords[0], -0.5), coords[0] + 0.5


class Binomial(_OfTrials):
    name = "binomial"
    ranges = (_TRIALS, _CHANCE)

    def _parts(self, coords: Array) -> tuple[Array, Array, Array]:
        return coords[0], special.expit(coords[1]), special.expit(-coords[1])

    def _log_mass(self, k: Array, coords: Array) -> Array:
        n, p, q = self._parts(coords)
        return stable.log_binomial(k, n - k, p, q, k * q - (n - k) * p)

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        n, p, q = self._parts(coords)
        return beta_tails(n - k, k + 1, q, p)

    def _score(self, k: Array, coords: Array) -> First:
        n, p, q = self._parts(coords)
        return {1: k * q - (n - k) * p}

    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        n, p, q = self._parts(coords)
        return {(1, 1): -n * p * q}

    def _tail_slope(self, k: Array, coords: Array, free: Free) -> tuple[Array, Array]:
        n, p, q = self._parts(coords)
        return -(n - k) * p * np.exp(self._log_mass(k, coords)), (k + 1) * q - (n - k) * p

    def units(self, coords: Array) -> Array:
        n, p, q = self._parts(coords)
        return np.ones_like(coords) / np.sqrt(np.maximum(n * p * q, 1.0))

    def information(self, coords: Array) -> Array:
        n, p, q = self._parts(coords)
        return np.multiply.outer([[0, 0], [0, 1]], n * p * q)

    def moments(self, coords: Array, count: int) -> Array:
        n, p, q = self._parts(coords)
        spread = np.sqrt(n * p * q)
        return np.array([n * p, spread, (q - p) / spread, (1 - 6 * p * q) / spread**2][:count])

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return _started(coords, free, plot, {1: special.logit(_rough_moments(plot, coords[0])[0])})

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array:
        odds = _average(x, weights) / _average(coords[0] - x, weights)
        return np.array(np.broadcast_arrays(coords[0], np.log(odds)))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        n, p, _ = self._parts(coords)
        return np.asarray(rng.binomial(np.asarray(n, np.int64), p, shape), float)

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.binom(np.asarray(params["n"], np.int64)[()], params["p"])


class BetaBinomial(_OfTrials):
    """A binomial law whose chance of success is beta(a, b)."""

    name = "beta_binomial"
    ranges = (_TRIALS, positive("a", None), positive("b", None))
    limiting_family = "binomial"

    def _parts(self, coords: Array) -> tuple[Array, Array, Array]:
        spare = np.maximum(np.maximum(coords[1], coords[2]) - _LARGEST_LOG, 0.0)
        return coords[0], np.exp(coords[1] - spare), np.exp(coords[2] - spare)

    def _log_mass(self, k: Array, coords: Array) -> Array:
        # Likelihood times prior over posterior, all taken at the posterior mean.
        n, a, b = self._parts(coords)
        rest, total = n - k, a + b + n
        p, q, excess = (a + k) / total, (b + rest) / total, (k * b - rest * a) / total
        return (
            stable.log_binomial(k, rest, p, q, excess)
            + stable.log_binomial(a, b, p, q, -excess)
            - stable.log_choose_rest(a + k, b + rest)
            + (np.log1p(n / (a + b)) - np.log1p(k / a) - np.log1p(rest / b))
        )

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        n, a, b = self._parts(coords)
        most = np.nan_to_num(n).max(initial=1.0)
        if most > _MOST_SUMMED:
            # No more than k succeed if the next of n uniform values lies above the chance.
            return stable.beta_exceeds(k + 1, n - k, a, b)
        j = np.arange(most).reshape(-1, *(1,) * k.ndim)
        ratios = np.where(j < n, (n - j) / (j + 1) * (a + j) / (b + (n - j - 1)), 0.0)
        logs = np.cumsum(np.log(np.concatenate([np.ones_like(ratios[:1]), ratios])), axis=0)
        mass = np.exp(logs - logs.max(axis=0))
        below, above = np.cumsum(mass, axis=0), np.cumsum(mass[::-1], axis=0)[::-1]
        place = k.astype(int)[None]
        cdf, sf = np.take_along_axis(below, place, 0), np.take_along_axis(above, place + 1, 0)
        return (cdf / (cdf + sf))[0], (sf / (cdf + sf))[0]

    def _score(self, k: Array, coords: Array) -> First:
        n, a, b = self._parts(coords)
        excess, shared = (k * b - (n - k) * a) / (a + b + n), stable.digamma_rest(a + b, n)

        def by(shape: Array, count: Array, excess: Array) -> Array:
            u, ratio = excess / shape, (1 + count / shape) / (1 + n / (a + b))
            rest = stable.log_shortfall(u, ratio) + stable.digamma_rest(shape, count) - shared
            return excess + shape * rest

        return {1: by(a, k, excess), 2: by(b, n - k, -excess)}

    def _bend(self, k: Array, coords: Array, score: First) -> Second:
        def change(z: Array, count: Array) -> Array:
            return stable.trigamma_rest(z, count) - count / (z * (z + count))

        n, a, b = self._parts(coords)
        shared = change(a + b, n)
        return {
            (1, 1): score[1] + a * a * (change(a, k) - shared),
            (1, 2): -a * b * shared,
            (2, 2): score[2] + b * b * (change(b, n - k) - shared),
        }

    def at_limit(self, coords: Array) -> Array:
        n, a, b = self._parts(coords)
        return (n - 1) / (a + b + 1) < _NO_EXTRA_VARIANCE

    def units(self, coords: Array) -> Array:
        n, a, b = self._parts(coords)
        return np.ones_like(coords) * np.minimum(np.sqrt((1 / a + 1 / b) * (1 + (a + b) / n)), 1.0)

    def moments(self, coords: Array, count: int) -> Array:
        n, a, b = self._parts(coords)
        s = a + b
        p, q = a / s, b / s
        variance = n * p * q * (s + n) / (s + 1)
        spread = np.sqrt(variance)
        fourth = s * (s - 1 + 6 * n) + 6 * n * n
        fourth += 3 * p * q * (s * s * (n - 2) - s * n * (6 - n) - 6 * n * n)
        skewness = (q - p) * (s + 2 * n) / (s + 2) / spread
        kurtosis = fourth / ((s + 2) * (s + 3) * variance) - 3
        return np.array([n * p, spread, skewness, kurtosis][:count])

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        p, extra = _rough_moments(plot, coords[0])
        total = np.maximum((coords[0] - 1) / extra - 1, 0.5)
        if len(free) == 1:
            total = np.exp(coords[2]) / (1 - p) if free == (1,) else np.exp(coords[1]) / p
        return _started(coords, free, plot, {1: np.log(p * total), 2: np.log((1 - p) * total)})

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        n, a, b = self._parts(coords)
        return np.asarray(rng.binomial(np.asarray(n, np.int64), rng.beta(a, b, shape)), float)

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.betabinom(np.asarray(params["n"], np.int64)[()], params["a"], params["b"])


LAWS: tuple[Law, ...] = (Poisson(), Binomial(), Geometric(), NegativeBinomial(), BetaBinomial())
ALIASES: dict[str, tuple[str, ...]] = {
    "poisson": ("pois",),
    "binomial": ("binom",),
    "negative_binomial": ("negbin", "negbinom", "neg_binomial", "negativebinomial"),
    "beta_binomial": ("betabinom", "betabinomial"),
}


def _named(name: str) -> Law:
    """A law is pickled by name, and so stays one object."""
    return next(law for law in LAWS if law.name == name)
