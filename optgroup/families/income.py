"""Laws of incomes and losses: the generalized beta of the second kind, and two special cases.

With z = a ln(x / b), the share y = 1 / (1 + exp(-z)) follows a beta law with the shapes p and q
(McDonald, 1984). Dagum's law has q = 1, and Singh and Maddala's has p = 1.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.incomplete_beta import beta_tails
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    Hessian,
    Law,
    ProbabilityPlot,
    TailTerms,
    weighted_line,
    weighted_sum,
)
from optgroup.families.numerical import NumericalLaw, best_candidates, thinned_plot
from optgroup.families.ranges import positive

# Below this z, y would underflow, and the first term of the incomplete beta series is exact.
_FAR = -600.0
_TRIAL_SHAPES = np.log([0.12, 0.35, 1.0, 2.5, 8.0])
# Derivatives of a function of z, ln p and ln q, by the letters in their keys.
_Derivatives = dict[str, Array]


def _log_complement(log: Array) -> Array:
    return np.where(log > -0.7, np.log(-np.expm1(log)), np.log1p(-np.exp(log)))


def _log_first_term(z: Array, p: Array, q: Array) -> Array:
    return p * special.log_expit(z) - np.log(p) - special.betaln(p, q)


def _logit_beta_tails(z: Array, p: Array, q: Array) -> tuple[Array, Array]:
    """Both tails of the logit of a beta variable, from whichever of y and 1 - y is smaller."""
    z, p, q = np.broadcast_arrays(z, p, q)
    flip = z > 0
    z, p, q = -np.abs(z), np.where(flip, q, p), np.where(flip, p, q)
    near, far = beta_tails(p, q, special.expit(z), special.expit(-z))
    beyond = np.asarray(z < _FAR)
    if beyond.any():
        log = _log_first_term(z[beyond], p[beyond], q[beyond])
        near[beyond], far[beyond] = np.exp(log), -np.expm1(log)
    return np.where(flip, far, near), np.where(flip, near, far)


def beta_quantile(cdf: Array, sf: Array, p: Array, q: Array) -> Array:
    """The logit of a beta quantile, by way of whichever of y and 1 - y is smaller."""
    flip = cdf > special.betainc(p, q, 0.5)
    cdf, sf, p, q = (np.where(flip, *pair) for pair in ((sf, cdf), (cdf, sf), (q, p), (p, q)))
    y, lower = np.empty(flip.shape), np.asarray(cdf < 0.5)
    y[lower] = special.betaincinv(p[lower], q[lower], cdf[lower])
    y[~lower] = special.betainccinv(p[~lower], q[~lower], sf[~lower])
    first = (np.log(cdf) + np.log(p) + special.betaln(p, q)) / p
    z = np.where(first + np.log1p(q) < -40, first, special.logit(y))
    return np.where(flip, -z, z)


class GeneralizedBeta(BuiltIn, NumericalLaw):
    """The parameters are a, b and then p, q or both. One that is left out is 1."""

    domain = (0.0, np.inf)
    scale_row = 1
    standardized_text = "x / b"

    @property
    def affordable_refits(self) -> int:  # type: ignore[override]
        return 999 if self._side else 199

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names) if row > 1}

    @cached_property
    def _side(self) -> int:
        """1 if the CDF is y^p, -1 if the survival function is (1 - y)^q, and otherwise 0."""
        return ("p" in self._rows) - ("q" in self._rows)

    def _shapes(self, coords: Array) -> tuple[Array, Array]:
        p, q = (
            np.exp(coords[self._rows[name]]) if name in self._rows else np.ones_like(coords[0])
            for name in "pq"
        )
        return p, q

    def _z(self, x: Array, coords: Array) -> Array:
        return np.exp(coords[0]) * (np.log(np.maximum(x, 0.0)) - coords[1])

    def _log_power(self, z: Array, coords: Array) -> Array:
        """The logarithm of the tail that is a power."""
        return np.exp(coords[2]) * special.log_expit(self._side * z)

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        z = self._z(x, coords)
        if not self._side:
            return _logit_beta_tails(z, *self._shapes(coords))
        log = self._log_power(z, coords)
        power, rest = np.exp(log), -np.expm1(log)
        return (power, rest) if self._side > 0 else (rest, power)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        z, (p, q), (cdf, sf) = self._z(x, coords), self._shapes(coords), self.tails(x, coords)

        def log(tail: Array, z: Array, p: Array, q: Array) -> Array:
            value, lost = np.array(np.log(tail)), np.asarray((tail < 1e-290) & np.isfinite(z))
            if lost.any():
                z, p, q = (np.broadcast_to(v, lost.shape)[lost] for v in (z, p, q))
                # DLMF 8.17.8.
                series = np.log(special.hyp2f1(p + q, 1, p + 1, special.expit(z)))
                value[lost] = _log_first_term(z, p, q) + q * special.log_expit(-z) + series
            return value

        if self._side:
            power = self._log_power(z, coords)
            rest = np.where(power > -1e-290, coords[2] - self._side * z, _log_complement(power))
            return (power, rest) if self._side > 0 else (rest, power)
        return log(cdf, z, p, q), log(sf, -z, q, p)

    def log_density(self, x: Array, coords: Array) -> Array:
        value = _log_kernel(self._z(x, coords), *self._shapes(coords)) + coords[0] - np.log(x)
        return np.where((x > 0) & (x < np.inf), value, -np.inf)

    def _standard_quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        if not self._side:
            return beta_quantile(cdf, sf, *self._shapes(coords))
        power, rest = (cdf, sf) if self._side > 0 else (sf, cdf)
        log = np.where(power < 0.5, np.log(power), np.log1p(-rest)) * np.exp(-coords[2])
        return self._side * (log - _log_complement(log))

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        return np.exp(coords[1] + self._standard_quantile(cdf, sf, coords) * np.exp(-coords[0]))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        if self._side:
            return super().sample(rng, shape, coords)
        # The logarithm of a gamma variable, in a form that a small shape cannot underflow.
        first, second = (
            np.log(rng.standard_gamma(k + 1, shape)) - rng.standard_exponential(shape) / k
            for k in self._shapes(coords)
        )
        return np.exp(coords[1] + (first - second) * np.exp(-coords[0]))

    def units(self, coords: Array) -> Array:
        units, (p, q) = np.ones_like(coords), self._shapes(coords)
        units[1] = np.sqrt(1 / p + 1 / q) * np.exp(-coords[0])
        return units

    def steps(self, x: Array, coords: Array, free: Free) -> Array:
        return Law.steps(self, x, coords, free)

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        z, (p, q) = self._z(x, coords), self._shapes(coords)
        y, rest, first = special.expit(z), special.expit(-z), _kernel_slopes(z, p, q)

        def second() -> _Derivatives:
            own_p, own_q, both = (special.zeta(2.0, k) for k in (p, q, p + q))
            return {
                "zz": -(p + q) * y * rest,
                "pz": p * rest,
                "qz": -q * y,
                "pp": first["p"] + p * p * (both - own_p),
                "qq": first["q"] + q * q * (both - own_q),
                "pq": p * q * both + np.zeros_like(z),
            }

        score, hessian = self._chain(z, coords, first, second, free)
        if 0 in free:
            score[0] += 1
        return DensityTerms(self.log_density(x, coords), score, hessian)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        (p, q), (cdf, sf) = self._shapes(coords), self.tails(x, coords)
        z = np.clip(self._z(x, coords), -1e100, 1e100)
        density = np.exp(_log_kernel(z, p, q))
        by_shapes: _Derivatives = {}
        if self._side:
            log, name = self._log_power(z, coords), self.names[2]
            by_shapes[name] = self._side * log * np.exp(log)
            by_shapes[2 * name] = by_shapes[name] * (1 + log)
        elif max(free, default=0) > 1:
            by_shapes = _shape_differences(z, p, q, cdf, sf)

        def second() -> _Derivatives:
            slopes = _kernel_slopes(z, p, q).items()
            return by_shapes | {name + "z": density * slope for name, slope in slopes}

        return TailTerms(cdf, sf, *self._chain(z, coords, by_shapes | {"z": density}, second, free))

    def _chain(
        self,
        z: Array,
        coords: Array,
        first: _Derivatives,
        second: Callable[[], _Derivatives],
        free: Free,
    ) -> tuple[Array, Hessian]:
        """Derivatives by the coordinates, from those by z and the shapes."""
        letters = ("z", "z", *self.names[2:])
        factors = (z, -np.exp(coords[0]), 1.0, 1.0)
        gradient = np.empty((len(free), *z.shape))
        for slot, row in enumerate(free):
            gradient[slot] = first[letters[row]] * factors[row]

        def hessian(weights: Array) -> Array:
            known, sums = second(), {}
            for i, j in ((i, j) for i in free for j in free if i <= j):
                entry = known["".join(sorted(letters[i] + letters[j]))] * factors[i] * factors[j]
                if i == 0 and j < 2:
                    entry = entry + first["z"] * factors[j]
                sums[i, j] = sums[j, i] = weighted_sum(weights, entry)
            return np.array([[sums[i, j] for j in free] for i in free])

        return gradient, hessian

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        """For each of a few shapes, ln x is a line in z; the best lines are kept."""
        plot, rows = thinned_plot(plot), [row for row in free if row > 1]
        trials = np.array(list(product(_TRIAL_SHAPES, repeat=len(rows))))
        shape = (len(coords), len(trials), plot.x.shape[-1])
        candidates = np.array(np.broadcast_to(coords[:, None], shape))
        candidates[rows] = trials.T[:, :, None]
        x, cdf, weight = (values[:, None] for values in plot)
        z, log_x, weight = np.broadcast_arrays(
            self._standard_quantile(cdf, 1 - cdf, candidates), np.log(x), weight
        )
        z_mean, log_mean, slope = weighted_line(z, log_x, weight)
        if 0 in free:
            if 1 not in free:
                size, distance, _ = weighted_line(np.abs(z), np.abs(log_x - coords[1]), weight)
                slope = distance / np.maximum(size, 0.1)
            candidates[0] = -np.log(np.where(slope > 0, slope, 1.0))
        if 1 in free:
            candidates[1] = log_mean - z_mean * np.exp(-candidates[0])
        return best_candidates(self, plot, candidates, max(len(rows), 1))

    def raw_moment(self, order: int, coords: Array) -> Array:
        """Of x / b."""
        (p, q), step = self._shapes(coords), order * np.exp(-coords[0])
        log = special.betaln(p + step, q - step) - special.betaln(p, q)
        direct = special.poch(p, step) / special.poch(q - step, step)
        value = np.where((direct > 0) & (direct < np.inf), direct, np.exp(log))
        return np.where(q <= step, np.inf, value)

    def moments(self, coords: Array, count: int) -> Array:
        first, second, third, fourth = (self.raw_moment(k, coords) for k in (1, 2, 3, 4))
        variance = np.where(np.isinf(second), np.inf, second - first**2)
        skewness = (third - 3 * first * variance - first**3) / variance**1.5
        kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
        b = np.exp(coords[1])
        return np.array([b * first, b * np.sqrt(variance), skewness, kurtosis - 3])[:count]

    def sets_mean(self, row: int) -> bool:
        return row == 1

    def size_biased(self, x: Array, coords: Array) -> tuple[Array, Array, Array]:
        (p, q), step = self._shapes(coords), np.exp(-coords[0])
        mean = np.exp(coords[1]) * self.raw_moment(1, coords)
        return mean, *_logit_beta_tails(self._z(x, coords), p + step, q - step)

    def gini(self, coords: Array) -> Array | None:
        """Kleiber and Kotz (2003), chapter 6."""
        if not self._side:
            return None
        shape, step = np.exp(coords[2]), self._side * np.exp(-coords[0])
        ratio = special.poch(2 * shape, step) / special.poch(shape, step)
        infinite = np.exp(coords[0]) * self._shapes(coords)[1] <= 1
        return np.where(infinite, 1.0, self._side * (ratio - 1))

    def approached(self, coords: Array, free: Free) -> tuple[str, str] | None:
        far = {name: coords[row] for name, row in self._rows.items() if row in free}
        if not any(abs(value) > 3 for value in far.values()):
            return None
        large = "".join(name for name, value in far.items() if value > 3)
        small = "".join(name for name, value in far.items() if value < -3)
        if large == "pq":
            return "p and q grow without limit", "lognormal"
        if large:
            family = {1: "frechet", -1: "weibull", 0: "gengamma"}[self._side]
            return f"{large} grows without limit", family
        if small == "pq":
            return "p and q near 0", "laplace_asymmetric (on the logarithms of the values)"
        family = "pareto" if small == "q" else "powerlaw (with its scale estimated)"
        return f"{small} nears 0", family


def _log_kernel(z: Array, p: Array, q: Array) -> Array:
    """The log density of z."""
    return p * special.log_expit(z) + q * special.log_expit(-z) - special.betaln(p, q)


def _kernel_slopes(z: Array, p: Array, q: Array) -> _Derivatives:
    return {
        "z": p * special.expit(-z) - q * special.expit(z),
        "p": p * (special.log_expit(z) + _digamma_rise(p, q)),
        "q": q * (special.log_expit(-z) + _digamma_rise(q, p)),
    }


def _digamma_rise(start: Array, step: Array) -> Array:
    """digamma(start + step) - digamma(start), which cancels for a large start."""
    end = start + step
    series = np.log1p(step / start) + step / (start * end) * (0.5 + (1 / start + 1 / end) / 12)
    return np.where(start > 1e3, series, special.digamma(end) - special.digamma(start))


def _shape_differences(z: Array, p: Array, q: Array, cdf: Array, sf: Array) -> _Derivatives:
    """The incomplete beta function has no closed derivatives by its shapes."""
    step = 4 * differences.RELATIVE_STEP / np.sqrt(1 + p * q / (p + q))
    factors = np.exp(differences.OFFSETS.reshape(-1, *(1,) * z.ndim) * step)
    lower, found = cdf < 0.5, {}
    centre = np.where(lower, cdf, -sf)
    for name, shapes in (
        ("p", (p * factors, q)),
        ("q", (p, q * factors)),
        ("pq", (p * factors, q * factors)),
    ):
        below, above = _logit_beta_tails(z, *shapes)
        shifted = np.where(lower, below, -above)
        found[name] = differences.first_derivative(shifted, step)
        found[2 * name] = differences.second_derivative(shifted, centre, step)
    return found | {"pq": (found["pqpq"] - found["pp"] - found["qq"]) / 2}


def _frozen_gb2(stats: Any, a: Array, b: Array, p: Array, q: Array) -> Any:
    from optgroup.families.scipy_gb2 import gb2

    return gb2(a, p, q, scale=b)


def _law(name: str, shapes: str, scipy: Callable[..., Any]) -> BuiltIn:
    ranges = (positive("a", None), positive("b"), *(positive(shape, None) for shape in shapes))
    return GeneralizedBeta(name, ranges, scipy)


LAWS = (
    _law("dagum", "p", lambda stats, a, b, p: stats.burr(a, p, scale=b)),
    _law("singh_maddala", "q", lambda stats, a, b, q: stats.burr12(a, q, scale=b)),
    _law("gb2", "pq", _frozen_gb2),
)
BuiltIn.instances.update({law.name: law for law in LAWS})
ALIASES: dict[str, tuple[str, ...]] = {
    "dagum": ("burr_iii", "inverse_burr"),
    "singh_maddala": ("singhmaddala", "sinmad", "burr_xii"),
    "gb2": ("generalized_beta_2", "generalized_beta_prime", "transformed_beta"),
}
