"""The limiting law of A², W² and D when parameters are estimated efficiently (Durbin, 1973).

At the edges of any classes, √n (empirical - fitted CDF) tends to a Brownian bridge less its
projection on the scores. Exact values are treated as very many classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.goodness.edf import edge_weights
from optgroup.goodness.statistics import weighted_sf

_TERMS = 40


@dataclass(frozen=True, eq=False)
class LimitingProcess:
    """For `size` values in classes with these probabilities, and scores shaped (free, classes).

    `exact` marks the classes in which the values themselves are seen, if there are such; any
    others are then censored. `shortfall` is taken off the limit of D.
    """

    names: tuple[str, ...]
    size: float
    probability: Array
    score: Array
    exact: Array | None = None
    shortfall: float = 0.0

    @cached_property
    def _fitted(self) -> Array:
        """An orthonormal basis of the standardized counts that the total and the fit take up."""
        root = np.sqrt(self.probability)
        columns = np.vstack([root, np.where(root > 0, self.score * root, 0.0)]).T
        lengths = np.linalg.norm(columns, axis=0)
        basis, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], False)
        return basis[:, sizes > 1e-9]

    def _gaps(self, noise: Array) -> Array:
        """The process at the inner edges, from a standard normal for each class."""
        residuals = noise - self._fitted @ (self._fitted.T @ noise)
        return np.cumsum(residuals * np.sqrt(self.probability)[:, None], axis=0)[:-1]

    def _weights(self, name: str) -> Array:
        mass = None if self.exact is None else self.probability * self.exact
        return edge_weights(name, self.probability, mass)

    def pvalue(self, name: str, statistic: float) -> float | None:
        """The upper tail, or None where it has no formula and the process must be drawn."""
        if name == "kolmogorov":
            bridge = not len(self.score) and self.exact is not None and self.exact.all()
            scaled = (statistic + self.shortfall) * np.sqrt(self.size)
            return float(special.kolmogorov(scaled)) if bridge else None
        factor = self._gaps(np.eye(len(self.probability))) * np.sqrt(self._weights(name))[:, None]
        weights = np.maximum(np.linalg.eigvalsh(factor @ factor.T), 0.0)
        # The weights are tiny where one class holds nearly everything.
        tail = weighted_sf(statistic / weights[-1], *_lumped(weights / weights[-1]))
        return float(np.clip(tail, 0.0, 1.0))

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """The statistics of `count` paths, shaped (statistics, count)."""
        gaps = self._gaps(rng.standard_normal((len(self.probability), count)))
        return np.array(
            [
                self._highest(gaps, rng) if name == "kolmogorov" else self._weights(name) @ gaps**2
                for name in self.names
            ]
        )

    def _highest(self, gaps: Array, rng: np.random.Generator) -> Array:
        heights = np.abs(gaps)
        if self.exact is not None:
            # Between two edges the path is a Brownian bridge, whose maximum has a known law.
            ends, variance = np.pad(heights, ((1, 1), (0, 0))), self.probability[self.exact, None]
            lower, upper = ends[:-1][self.exact], ends[1:][self.exact]
            excess = 2 * variance * rng.standard_exponential(lower.shape)
            heights = (lower + upper + np.sqrt((upper - lower) ** 2 + excess)) / 2
        return np.asarray(heights.max(axis=0) / np.sqrt(self.size) - self.shortfall)


def _lumped(weights: Array) -> tuple[Array, Array]:
    """Rising weights and their degrees of freedom, the small ones as one term of equal moments."""
    small, large = weights[:-_TERMS], weights[-_TERMS:]
    if not small.any():
        return large, np.ones(len(large))
    weight = small @ small / small.sum()
    return np.append(weight, large), np.append(small.sum() / weight, np.ones(_TERMS))
