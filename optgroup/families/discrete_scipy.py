"""SciPy's discrete distributions as laws."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families.discrete_law import DiscreteLaw
from optgroup.families.law import Free, Law, ProbabilityPlot
from optgroup.families.numerical import search_starts
from optgroup.families.ranges import Range

# Where a distribution has only probabilities, no more than this many are added up.
_MOST_SUMMED = 100_000


class ScipyDiscrete(DiscreteLaw):
    """An rv_discrete. The parameters are its shapes, then a whole `loc` that is 0 unless given."""

    domain = (-np.inf, np.inf)

    def __init__(
        self, distribution: Any, name: str, shapes: list[Range], find: Callable[[Any], Law]
    ) -> None:
        """`find` gives the law of a distribution, so that an unpickled one is the same object."""
        from scipy import stats

        self.distribution, self.name, self._find = distribution, name, find
        if (np.asarray(getattr(distribution, "xk", 0)) % 1).any():
            raise InputError(
                "this discrete distribution has values that are not whole numbers; rescale them, "
                "or test counts by category with og.Categories"
            )
        if distribution.name == "nbinom":
            # SciPy declares n whole, though its formulas hold for any positive value.
            shapes = [Range("n", 0.0), *shapes[1:]]
        self.ranges = (
            *(replace(r, whole=r.held) for r in shapes),
            Range("loc", default=0.0, held=True, whole=True),
        )
        self._has_tails = type(distribution)._cdf is not stats.rv_discrete._cdf

    def __reduce__(self) -> tuple[Any, ...]:
        return self._find, (self.distribution,)

    def _call(self, method: Callable[..., Array], k: Array, coords: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(method(k - coords[-1], *self.values(coords)[:-1]), float)

    def support(self, coords: Array) -> tuple[Array, Array]:
        lower, upper = self.distribution._get_support(*self.values(coords)[:-1])
        return coords[-1] + lower - 0.5, coords[-1] + upper + 0.5

    def _log_mass(self, k: Array, coords: Array) -> Array:
        return self._call(self.distribution.logpmf, k, coords)

    def _tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        if self._has_tails:
            cdf, sf = self.distribution.cdf, self.distribution.sf
            return self._call(cdf, k, coords), self._call(sf, k, coords)
        if type(self.distribution).__name__ == "zipf_gen":
            sf = self._call(lambda j, a: special.zeta(a, j + 1) / special.zeta(a, 1), k, coords)
            return 1 - sf, sf
        return self._summed_tails(k, coords)

    def _summed_tails(self, k: Array, coords: Array) -> tuple[Array, Array]:
        """SciPy would add up the probabilities again for every point, however many there are."""
        lower, upper = self.support(coords)
        if np.isinf(lower).any():
            raise InputError(f"{self.name} has no least value and no CDF; give it a _cdf method")
        place = np.nan_to_num(k - lower - 0.5)
        count = min(np.nan_to_num(upper - lower).max(), 2 * place.max(initial=0) + 64, _MOST_SUMMED)
        j = np.arange(count).reshape(-1, *(1,) * k.ndim)
        mass = np.exp(self.log_density(lower + 0.5 + j, coords))
        below, above = np.cumsum(mass, axis=0), np.cumsum(mass[::-1], axis=0)[::-1]
        # Once the terms have died away, what they lack of 1 is only rounding error.
        spent = (mass[-1] < 1e-18) & (below[-1] > 1 - 1e-9) | (count >= upper - lower)
        index = np.minimum(place, count - 2).astype(int)[None]
        cdf = np.take_along_axis(below, index, 0)[0]
        sf = np.where(spent, np.take_along_axis(above, index + 1, 0)[0], np.maximum(1 - cdf, 0))
        sf = np.where(place > count - 2, np.where(spent, 0.0, np.nan), sf)
        return np.where(sf < 0.5, 1 - sf, cdf + 0 * sf), sf

    def _guess(self, z: Array, coords: Array) -> tuple[Array, Array]:
        start = np.maximum(self.support(coords)[0] + 0.5, coords[-1])
        return start + 0 * self._log_mass(start, coords).clip(-1), np.ones_like(start)

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return search_starts(self, plot._replace(x=np.floor(plot.x)), coords, free, None, None)

    def units(self, coords: Array) -> Array:
        """From each coordinate's effect on the CDF. A whole one cannot be nudged."""
        probes = np.array([0.1, 0.5, 0.9]).reshape(-1, *(1,) * (coords.ndim - 1))
        x = self.quantile(probes, 1 - probes, coords)
        cdf, units = self.tails(x, coords)[0], np.ones(coords.shape)
        for row, limits in enumerate(self.ranges):
            if not limits.whole:
                moved = np.array(coords)
                moved[row] += 1e-7
                units[row] = np.fmin(3e-8 / np.abs(self.tails(x, moved)[0] - cdf).max(axis=0), 1.0)
        return units

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        if coords[0].size > 1:
            return super().sample(rng, shape, coords)
        member = self.frozen(dict(zip(self.names, self.values(coords.ravel()), strict=True)))
        return np.asarray(member.rvs(size=shape, random_state=rng), float)

    def frozen(self, params: dict[str, Any]) -> Any:
        *shapes, loc = (
            np.asarray(params[r.name]).astype(np.int64 if r.whole else float)[()]
            for r in self.ranges
        )
        return self.distribution(*shapes, loc=loc)
