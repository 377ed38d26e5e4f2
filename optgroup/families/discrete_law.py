"""What all laws of whole numbers share: steps for tails, a search for quantiles, and sums.

A support runs between halfway points, as from -0.5 to n + 0.5, so that a class (a, b] which is
clipped to it keeps its whole numbers.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import Free, Law
from optgroup.families.numerical import NumericalLaw

_UNDERFLOW = 1e-280
_TERMS = 48
_NEGLIGIBLE = 1e-17
_MOST_NODES = 4096
# Past this, floating point cannot tell whole numbers apart.
LARGEST = 2.0**53


class DiscreteLaw(NumericalLaw):
    """A subclass gives its formulas at whole numbers k of the support."""

    discrete = True
    black_box = False
    domain = (-0.5, np.inf)

    @abstractmethod
    def _log_mass(self, k: Array, coords: Array) -> Array: ...

    @abstractmethod
    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        """P(X <= k) and P(X > k), for k below the greatest value."""

    def _guess(self, z: Array, coords: Array) -> tuple[Array, Array]:
        """A point near the quantile with the normal deviate z, and a first step from it."""
        mean, spread, skewness = self.moments(coords, 3)
        skewness = np.clip(skewness, -1, 1)
        return mean + spread * (z + skewness * (z * z - 1) / 6), spread * skewness**2

    def _inside(self, k: Array, coords: Array, margin: int = 0) -> tuple[Array, Array]:
        """Which k are in the support, short of its last `margin`; and k with the others tamed."""
        lower, upper = self.support(coords)
        inside = (k > lower) & (k < upper - margin)
        return inside, np.where(inside, k, np.where(np.isfinite(lower), lower + 0.5, 0.0))

    def log_density(self, x: Array, coords: Array) -> Array:
        inside, k = self._inside(np.where(x == np.floor(x), x, np.inf), coords)
        value = self._log_mass(k, coords)
        return np.where(inside | np.isnan(value), value, np.where(np.isnan(x), np.nan, -np.inf))

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        inside, k = self._inside(np.floor(x), coords, 1)
        cdf, sf = self._tails(k, coords)
        past = np.where(np.isnan(x + coords.sum(axis=0)), np.nan, np.floor(x) >= k)
        return np.where(inside, cdf, past), np.where(inside, sf, 1 - past)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        inside, k = self._inside(np.floor(x), coords, 1)
        logs = []
        for tail, way in zip(self.tails(x, coords), (-1, 1), strict=True):
            value, far = np.array(np.log(tail)), inside & (tail < _UNDERFLOW)
            if far.any():
                first, *rows = (np.broadcast_to(v, far.shape)[far] for v in (k, *coords))
                value[far] = self._far_tail(first + (way > 0), way, np.array(rows))
            logs.append(value)
        return logs[0], logs[1]

    def _far_tail(self, first: Array, way: int, coords: Array) -> Array:
        """The log of a sum outwards: some terms, then a geometric series whose ratio drifts."""
        terms = self.log_density(first + way * np.arange(_TERMS + 3.0)[:, None], coords)
        a, b, c = terms[_TERMS:]
        rest = a - np.log(-np.expm1(b - a)) + (c - 2 * b + a) / np.expm1(a - b) ** 2
        terms[_TERMS] = np.where(np.isfinite(rest), rest, np.logaddexp(a, b))
        return np.asarray(special.logsumexp(terms[: _TERMS + 1], axis=0))

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        """The least whole number whose CDF reaches `cdf`, by widening steps and then halving."""
        lower, upper = self.support(coords)
        z = np.where(cdf < 0.5, special.ndtri(cdf), -special.ndtri(sf))
        guess, step = self._guess(np.clip(z, -40, 40), coords)
        shape = np.broadcast_shapes(z.shape, coords.shape[1:])
        cdf, sf, guess, step, low, high = (
            np.broadcast_to(v, shape).flatten()
            for v in (cdf, sf, guess, step, lower - 0.5, upper - 0.5)
        )
        shared = coords[0].size == 1
        members = np.array(
            [c.ravel() if shared else np.broadcast_to(c, shape).ravel() for c in coords]
        )
        high = np.where(np.isnan(cdf + sf + guess), np.nan, np.where(cdf <= 0, low + 1, high))
        step = np.ceil(np.fmax(step, 1.0))
        going = np.flatnonzero((cdf > 0) & (sf > 0) & (high - low > 1))
        trial = np.clip(np.rint(guess), low + 1, high - 1)[going]
        while going.size:
            below, above = self.tails(trial, members if shared else members[:, going])
            # A share that is a step of the CDF, but for rounding, belongs to that step.
            reached = np.where(
                cdf[going] < 0.5,
                below >= cdf[going] * (1 - 1e-13),
                above <= sf[going] * (1 + 1e-13),
            )
            a = low[going] = np.where(reached, low[going], trial)
            b = high[going] = np.where(
                np.isnan(below), np.nan, np.where(reached, trial, high[going])
            )
            stride = np.minimum(step[going], np.floor((b - a) / 2))
            trial = np.where(reached, b - stride, a + stride)
            step[going] *= 4
            more = (b - a > np.maximum(1, np.abs(trial) / LARGEST * 4)) & np.isfinite(trial)
            going, trial = going[more], trial[more]
        return high.reshape(shape)

    def steps(self, x: Array, coords: Array, free: Free) -> Array:
        """No free parameter moves the support, so there is no end to keep clear of."""
        return Law.steps(self, x, coords, free)

    def information(self, coords: Array) -> Array:
        """Summed over the support. A parameter that must be whole has none."""
        rows = tuple(row for row, limits in enumerate(self.ranges) if not limits.whole)
        k, weights = summation_rule(self, coords)
        score = np.where(weights > 0, self.density_terms(k, coords, rows).score, 0.0)
        full = np.zeros((len(coords), *coords.shape))
        full[np.ix_(rows, rows)] = np.einsum("ik...,jk...->ij...", score * weights, score)
        return full

    def sets_mean(self, row: int) -> bool:
        return True


def summation_rule(
    law: Law, coords: Array, lower: Array | float = -np.inf, upper: Array | float = np.inf
) -> tuple[Array, Array]:
    """Whole numbers in (lower, upper] along a new first axis, and their weights in a mean.

    A range of up to a thousand numbers has them all, and so is exact. A wider one is thinned away
    from its ends, and summed by trapezoids to about five digits.
    """
    (cdf_a, sf_a), (cdf_b, sf_b) = (law.tails(np.asarray(x, float), coords) for x in (lower, upper))
    tiny = _NEGLIGIBLE * np.minimum(cdf_b, sf_a)
    first = np.maximum(law.quantile(cdf_a + tiny, sf_a - tiny, coords), np.floor(lower) + 1)
    last = np.minimum(law.quantile(cdf_b - tiny, sf_b + tiny, coords), np.floor(upper))
    width = np.clip(last - first, 0, LARGEST)
    reach = np.log(4 * width + 4)
    count = int(min(np.nan_to_num(width * reach).max() / 2 + 3, _MOST_NODES))
    along = np.linspace(-1, 1, count).reshape(-1, *(1,) * width.ndim)
    k = first + np.rint(width * special.expit(along * reach))
    padded = np.concatenate([k[:1] - 1, k, k[-1:] + 1])
    weights = (padded[2:] - padded[:-2]) / 2 * np.exp(law.log_density(k, coords))
    return k, np.where(weights > 0, weights / weights.sum(axis=0), weights)
