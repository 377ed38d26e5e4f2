"""Given shares of categories, as a law that tests and simulations can read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.families.model import Model
from optgroup.families.numerical import NumericalLaw


@dataclass(frozen=True, eq=False)
class Categorical(NumericalLaw):
    """Category k has its share spread evenly over (k, k + 1]. There are no parameters."""

    shares: Array
    name = "categories"
    ranges = ()

    @cached_property
    def edges(self) -> Array:
        return np.arange(len(self.shares) + 1.0)

    def support(self, coords: Array) -> tuple[Array, Array]:
        return np.zeros(coords.shape[1:]), np.full(coords.shape[1:], self.edges[-1])

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        below = np.append(0.0, np.cumsum(self.shares))
        above = np.append(np.cumsum(self.shares[::-1])[::-1], 0.0)
        return np.interp(x, self.edges, below), np.interp(x, self.edges, above)

    def log_density(self, x: Array, coords: Array) -> Array:
        return np.log(np.pad(self.shares, 1)[np.searchsorted(self.edges, x)])

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return stats.rv_histogram((self.shares, self.edges), density=False)()


def with_shares(shares: Array) -> Model:
    """The model whose classes between the edges 0, 1, 2, ... have these probabilities."""
    return Model(Categorical(shares), np.empty(0), ())
