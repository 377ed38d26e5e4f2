"""A criterion over several scenarios: its weighted mean, or its worst case."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.criteria import E_ORDER, DesignObjective


@dataclass(frozen=True, eq=False)
class Mean(DesignObjective):
    """`weights` add up to 1."""

    base: DesignObjective
    weights: Array

    def shares(self, matrices: Array) -> Array:
        """The derivatives of the value by each scenario's own."""
        return self.weights

    def each(self, matrices: Array) -> Array:
        return self.base.each(matrices)

    def value(self, matrices: Array) -> Array:
        return self.each(matrices) @ self.weights

    def measures(self, matrices: Array) -> Array:
        return self.base.measures(matrices)

    def _scaled(self, matrices: Array) -> Array:
        return (self.shares(matrices) * matrices.shape[-3])[..., None, None]

    def weight(self, matrices: Array) -> Array:
        return self.base.weight(matrices) * self._scaled(matrices)

    def hessian(self, matrices: Array) -> Array:
        return self.base.hessian(matrices) * self._scaled(matrices)

    def stages(self) -> tuple[DesignObjective, ...]:
        return (*(replace(self, base=stage) for stage in self.base.stages()[:-1]), self)

    def plane_offset(self, stage: DesignObjective, matrices: Array) -> float:
        assert isinstance(stage, Mean)
        return float(stage.shares(matrices) @ self.offsets(stage.base, matrices))

    def offsets(self, stage: DesignObjective, matrices: Array) -> Array:
        return self.base.offsets(stage, matrices)


@dataclass(frozen=True, eq=False)
class Worst(Mean):
    """The least, over the scenarios, of the value less what is `attainable` there.

    The minimum is rounded off, to within log(scenarios) / `sharpness`. It is at most any weighted
    mean, so the tangent plane of a blunter stage bounds it too.
    """

    attainable: Array
    sharpness: float = E_ORDER

    def each(self, matrices: Array) -> Array:
        return self.base.each(matrices) - self.attainable

    def value(self, matrices: Array) -> Array:
        each = self.each(matrices)
        least = each.min(axis=-1)
        excess = np.exp(self.sharpness * (least[..., None] - each)).sum(axis=-1)
        return np.where(least > -np.inf, least - np.log(excess) / self.sharpness, -np.inf)

    def shares(self, matrices: Array) -> Array:
        each = np.maximum(self.each(matrices), -1e3)
        return np.asarray(special.softmax(-self.sharpness * each, axis=-1))

    def coupling(self, matrices: Array, changes: Array) -> Array:
        own = self.base.weight(matrices).reshape(len(matrices), -1) * len(matrices)
        slopes, shares = np.einsum("ksi,si->ks", changes, own), self.shares(matrices)
        slopes -= (slopes @ shares)[:, None]
        return -self.sharpness * (slopes * shares) @ slopes.T

    def stages(self) -> tuple[DesignObjective, ...]:
        bases = self.base.stages()
        blunter = [order for order in 10.0 ** np.arange(1, 7) if order < self.sharpness]
        milder = (
            replace(self, base=bases[min(k, len(bases) - 1)], sharpness=order)
            for k, order in enumerate(blunter)
        )
        return (*milder, self)

    def offsets(self, stage: DesignObjective, matrices: Array) -> Array:
        return self.base.offsets(stage, matrices) - self.attainable
