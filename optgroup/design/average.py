"""The mean distribution over scenarios, by whose probabilities a cut has its position."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optgroup.arrays import Array
from optgroup.families import Model
from optgroup.families.inversion import newton_quantile
from optgroup.families.quadrature import points_at, usable_range

_TABULATED = 2 * np.sinh(np.linspace(-3.6, 3.6, 41))


def joint_support(models: Sequence[Model]) -> tuple[float, float]:
    lower, upper = models[0].law.support(np.transpose([model.coords for model in models]))
    return float(np.min(lower)), float(np.max(upper))


@dataclass(frozen=True, eq=False)
class Average:
    """It answers as a law with one member would, so `coords` is never read."""

    models: Sequence[Model]
    weights: Array

    @classmethod
    def of(cls, models: Sequence[Model]) -> "Average":
        return cls(models, np.full(len(models), 1 / len(models)))

    @cached_property
    def _members(self) -> Array:
        return np.transpose([model.coords for model in self.models])

    def tails(self, x: Array) -> tuple[Array, Array]:
        cdf, sf = self.models[0].law.tails(x[..., None], self._members)
        return cdf @ self.weights, sf @ self.weights

    def log_tails(self, x: Array, coords: Array = None) -> tuple[Array, Array]:
        cdf, sf = self.tails(x)
        return np.log(cdf), np.log(sf)

    def log_density(self, x: Array, coords: Array = None) -> Array:
        return np.log(
            np.exp(self.models[0].law.log_density(x[..., None], self._members)) @ self.weights
        )

    def support(self, coords: Array = None) -> tuple[Array, Array]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        return joint_support(self.models)

    def positions(self, x: Array) -> Array:
        below, above = self.log_tails(x)
        return below - above

    def points(self, logits: Array) -> Array:
        if len(self.models) == 1:
            return points_at(self.models[0].law, logits, self.models[0].coords)
        return newton_quantile(self, np.interp(logits, *self._table), logits, np.zeros((1, 1)))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        x = np.unique(points_at(self.models[0].law, _TABULATED[:, None], self._members))
        x = x[np.isfinite(x)]
        x = x[np.unique(np.linspace(0, len(x) - 1, 600).astype(int))]
        logits = self.positions(x)
        return logits[np.isfinite(logits)], x[np.isfinite(logits)]

    def usable(self) -> tuple[float, float]:
        """The logits within which every member's quantiles can be told apart."""
        ranges = np.array([usable_range(model.law, model.coords) for model in self.models])
        return ranges[:, 0].max() + 2, ranges[:, 1].min() - 2
