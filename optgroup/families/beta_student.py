"""The beta family on (0, 1), and Student's t."""

from collections.abc import Callable

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.incomplete_beta import beta_tails
from optgroup.families.law import (
    BuiltIn,
    DensityTerms,
    Free,
    ProbabilityPlot,
    TailTerms,
    column_dot,
    repeated,
    weighted_line,
    weighted_sum,
)
from optgroup.families.numerical import NumericalLaw


class Beta(BuiltIn, NumericalLaw):
    domain = (0.0, 1.0)
    closed_starts = True

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        (a, b), x = np.exp(coords), np.clip(x, 0.0, 1.0)
        return beta_tails(a, b, x, 1 - x)

    def log_density(self, x: Array, coords: Array) -> Array:
        a, b = np.exp(coords)
        value = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
        return np.where((x < 0) | (x > 1), -np.inf, value)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        a, b = np.exp(coords)
        return np.where(cdf < 0.5, special.betaincinv(a, b, cdf), special.betainccinv(a, b, sf))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        # A draw that rounds onto an end would have no likelihood.
        a, b = np.exp(coords)
        return np.clip(rng.beta(a, b, shape), np.finfo(float).tiny, 1 - 2.0**-53)

    def units(self, coords: Array) -> Array:
        return np.ones_like(coords) / np.sqrt(1 + 1 / np.exp(-coords).sum(axis=0))

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        shapes, rows = np.exp(coords), list(free)
        means = special.digamma(shapes) - special.digamma(shapes.sum(axis=0))
        logs = (np.log(x), np.log1p(-x))
        score = np.array([shapes[row] * (logs[row] - means[row]) for row in (0, 1)])[rows]

        def hessian(weights: Array) -> Array:
            matrix: Array = -self.information(coords)[np.ix_(rows, rows)] * weights.sum(axis=0)
            for slot, values in enumerate(score):
                matrix[slot, slot] += weighted_sum(weights, values)
            return matrix

        return DensityTerms(self.log_density(x, coords), score, hessian)

    def information(self, coords: Array) -> Array:
        a, b = np.exp(coords)
        first, second, both = special.polygamma(1, np.array([a, b, a + b]))
        cross = -a * b * both
        return np.array([[a * a * (first - both), cross], [cross, b * b * (second - both)]])

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        # The logit is about normal, with mean ln(a / b) and variance 1 / a + 1 / b.
        weight = plot.weight * plot.cdf * (1 - plot.cdf)
        logits = np.broadcast_to(special.logit(plot.x), weight.shape)
        mean, z_mean, slope = weighted_line(logits, special.ndtri(plot.cdf), weight)
        slope = np.where(slope > 0, slope, 1.0)
        odds = mean - z_mean / slope
        guess = np.logaddexp(0, np.array([odds, -odds])) + np.log(slope**2 + slope / 3)
        start = repeated(coords, guess)
        if len(free) == 2:
            start = guess
        elif free:
            start[free[0]] = start[1 - free[0]] + (-odds if free[0] else odds)
        return start[:, None]


class StudentT(BuiltIn, NumericalLaw):
    location_row, scale_row = 1, 2
    standardized_text = "(x - loc) / scale"
    limiting_family = "normal"
    affordable_refits = 999

    def _reduced(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return np.exp(coords[0]), (x - coords[1]) * np.exp(-coords[2])

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        df, z = self._reduced(x, coords)
        nearer = special.stdtr(df, -np.abs(z))
        return np.where(z < 0, nearer, 1 - nearer), np.where(z < 0, 1 - nearer, nearer)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        """Only the derivatives by `df` are numerical."""
        (df, z), rate = self._reduced(x, coords), np.exp(-coords[2])
        cdf, sf = self.tails(x, coords)
        slope = bend = np.zeros(z.shape)
        if 0 in free:
            step, side = differences.RELATIVE_STEP, np.where(z < 0, 1.0, -1.0)
            moved = np.exp(step * differences.OFFSETS).reshape(-1, *(1,) * z.ndim)
            nearer = special.stdtr(df * moved, -np.abs(z))
            slope = side * differences.first_derivative(nearer, step)
            bend = side * differences.second_derivative(nearer, np.minimum(cdf, sf), step)
        finite = np.abs(z) < 1e150
        log, score, _ = self.density_terms(np.where(finite, x, coords[1]), coords, (0, 1, 2))
        density, z = np.where(finite, np.exp(log), 0.0), np.where(finite, z, 0.0)
        by_loc, by_scale = -density, -density * z / rate

        def hessian(weights: Array) -> Array:
            def entry(i: int, j: int) -> Array:
                if j < 2:
                    return by_loc * score[i] if j else bend
                return by_scale * score[i] - (i == 1) * by_loc

            sums = {
                (i, j): weighted_sum(weights, entry(i, j)) for i in free for j in free if i <= j
            }
            return np.array([[sums[min(i, j), max(i, j)] for j in free] for i in free])

        return TailTerms(cdf, sf, np.array([slope, by_loc, by_scale])[list(free)], hessian)

    def log_density(self, x: Array, coords: Array) -> Array:
        df, z = self._reduced(x, coords)
        return _log_peak(df) - coords[2] - (df + 1) / 2 * np.log1p(z * z / df)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        nearer = np.minimum(cdf, sf)
        size = np.where(nearer > 0, -special.stdtrit(np.exp(coords[0]), nearer), np.inf)
        return coords[1] + np.exp(coords[2]) * np.where(cdf < 0.5, -size, size)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        return coords[1] + np.exp(coords[2]) * rng.standard_t(np.exp(coords[0]), shape)

    def units(self, coords: Array) -> Array:
        units = np.ones_like(coords)
        units[1] = np.exp(coords[2])
        return units

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        (df, z), rate = self._reduced(x, coords), np.exp(-coords[2])
        square, rows = z * z, list(free)
        inverse, log = 1 / (df + square), np.log1p(square / df)
        share, pull = square * inverse, (df + 1) * inverse
        first, second = _peak_slopes(df)
        by_df = ((df + 1) * share - df * log) / 2
        score = np.array([first + by_df, pull * z * rate, pull * square - 1])[rows]

        def hessian(weights: Array) -> Array:
            rest = df * inverse
            shift = rest * (square - 1) * inverse
            entries: dict[tuple[int, int], Callable[[], Array]] = {
                (0, 0): lambda: second + df * (2 * share - pull * share - log) / 2,
                (0, 1): lambda: shift * z * rate,
                (0, 2): lambda: shift * square,
                (1, 1): lambda: pull * (share - rest) * rate**2,
                (1, 2): lambda: -2 * pull * rest * z * rate,
                (2, 2): lambda: -2 * pull * rest * square,
            }
            sums = {
                pair: column_dot(weights, entry())
                for pair, entry in entries.items()
                if set(pair) <= set(free)
            }
            return np.array([[sums[min(i, j), max(i, j)] for j in free] for i in free])

        return DensityTerms(_log_peak(df) - coords[2] - (df + 1) / 2 * log, score, hessian)

    def information(self, coords: Array) -> Array:
        """Lange, Little and Taylor's (1989) matrix, for log df and log scale."""
        df, zero = np.exp(coords[0]), np.zeros_like(coords[0])
        first, second = _peak_slopes(df)
        # This arrangement keeps its digits when df is large and the result is near 3.5 / df^2.
        by_df = first - second - (df - 3) / (2 * (df + 1) * (df + 3))
        by_loc = (df + 1) / (df + 3) * np.exp(-2 * coords[2])
        cross = -2 * df / ((df + 1) * (df + 3))
        return np.array(
            [[by_df, zero, cross], [zero, by_loc, zero], [cross, zero, 2 * df / (df + 3)]]
        )


def _log_peak(df: Array) -> Array:
    """The log density of the standard t law at 0; the series is Stirling's."""
    series = -np.log(2 * np.pi) / 2 - 1 / (4 * df) + 1 / (24 * df**3) - 1 / (20 * df**5)
    return np.where(df > 100, series, -special.betaln(df / 2, 0.5) - np.log(df) / 2)


def _peak_slopes(df: Array) -> tuple[Array, Array]:
    """The first two derivatives of _log_peak by log df."""
    half = df / 2
    first = half * (special.digamma(half + 0.5) - special.digamma(half)) - 0.5
    second = first + 0.5 + half**2 * (special.polygamma(1, half + 0.5) - special.polygamma(1, half))
    return (
        np.where(df > 100, 1 / (4 * df) - 1 / (8 * df**3) + 1 / (4 * df**5), first),
        np.where(df > 100, -1 / (4 * df) + 3 / (8 * df**3) - 5 / (4 * df**5), second),
    )
