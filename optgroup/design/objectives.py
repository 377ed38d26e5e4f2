"""Concave functions of the information matrices, which the search maximizes.

Matrices are shaped (..., scenario, parameter, parameter). A value is a mean log efficiency.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from optgroup.arrays import Array

# Kiefer's criterion of this order is within log(r) / order of the smallest eigenvalue's.
E_ORDER = 1e7


class DesignObjective(Protocol):
    def value(self, matrices: Array) -> Array: ...

    def measures(self, matrices: Array) -> Array:
        """The information by this criterion in each scenario, not in logs."""

    def weight(self, matrices: Array) -> Array:
        """The gradient W of the value by the matrices."""

    def hessian(self, matrices: Array) -> Array:
        """The second derivatives, shaped (scenario, entry, entry) over the flattened matrices."""

    def stages(self) -> "tuple[DesignObjective, ...]":
        """Smoother objectives to climb first, then this one."""
        return (self,)


@dataclass(frozen=True)
class Determinant(DesignObjective):
    def value(self, matrices: Array) -> Array:
        sign, log_size = np.linalg.slogdet(matrices)
        return np.where(sign > 0, log_size, -np.inf).mean(axis=-1)

    def measures(self, matrices: Array) -> Array:
        return np.linalg.det(matrices)

    def weight(self, matrices: Array) -> Array:
        return np.linalg.inv(matrices) / matrices.shape[-3]

    def hessian(self, matrices: Array) -> Array:
        inverse, (scenarios, rank, _) = np.linalg.inv(matrices), matrices.shape
        product = inverse[:, :, None, :, None] * inverse[:, None, :, None, :]
        return -product.reshape(scenarios, rank**2, rank**2) / scenarios


@dataclass(frozen=True, eq=False)
class Variance(DesignObjective):
    """Kiefer's criterion on the covariance C = K^T M^-1 K of the estimates that matter.

    It is minus the log of the `order`-norm of C's eigenvalues, counted from the identity M.
    Order 1 gives the A criterion, or a single variance; a high order gives the E criterion.
    """

    contrasts: Array  # K, shaped (scenario, parameter, estimate)
    order: float = 1.0

    def _spectrum(self, matrices: Array) -> tuple[Array, Array, Array]:
        sizes, axes = np.linalg.eigh(np.nan_to_num(matrices))
        # The floor lets a singular M pass where the contrasts can still be estimated.
        sizes = np.maximum(sizes, 1e-14 * sizes[..., -1:] + 1e-100)
        solved = axes @ (axes.swapaxes(-1, -2) @ self.contrasts / sizes[..., None])
        variances, directions = np.linalg.eigh(self.contrasts.swapaxes(-1, -2) @ solved)
        powers = np.maximum(variances / variances[..., -1:], 0.0) ** self.order
        return (
            variances[..., -1],
            powers,
            solved @ directions / np.sqrt(np.abs(variances[..., None, :])),
        )

    def measures(self, matrices: Array) -> Array:
        largest, powers, _ = self._spectrum(matrices)
        return 1 / (largest if self.order == E_ORDER else largest * powers.sum(axis=-1))

    def value(self, matrices: Array) -> Array:
        largest, powers, _ = self._spectrum(matrices)
        return -(np.log(largest) + np.log(powers.sum(axis=-1)) / self.order).mean(axis=-1)

    def weight(self, matrices: Array) -> Array:
        _, powers, vectors = self._spectrum(matrices)
        shares = powers / powers.sum(axis=-1, keepdims=True) / matrices.shape[-3]
        return (vectors * shares[..., None, :]) @ vectors.swapaxes(-1, -2)

    def hessian(self, matrices: Array) -> Array:
        scenarios, rank, _ = matrices.shape
        smallest = np.maximum(np.linalg.eigvalsh(matrices)[:, :1, None], 1e-6 * matrices.max())
        step = smallest * 1e-4 / min(self.order, 1e5) / max(self.order / 1e6, 1.0)
        basis = np.eye(rank**2).reshape(-1, 1, rank, rank)
        change = (basis + basis.swapaxes(-1, -2)) / 2 * step
        slopes = (self.weight(matrices + change) - self.weight(matrices - change)) / (2 * step)
        return slopes.reshape(rank**2, scenarios, rank**2).swapaxes(0, 1)

    def stages(self) -> tuple[DesignObjective, ...]:
        milder = (replace(self, order=o) for o in 10.0 ** np.arange(1, 7) if o < self.order)
        return (*milder, self)


@dataclass(frozen=True, eq=False)
class TangentPlane(DesignObjective):
    """tr(W M): a tangent plane to a concave objective, and so a bound on it."""

    weights: Array

    def value(self, matrices: Array) -> Array:
        return self.measures(matrices).sum(axis=-1)

    def measures(self, matrices: Array) -> Array:
        return (matrices * self.weights).sum(axis=(-1, -2))

    def weight(self, matrices: Array) -> Array:
        return self.weights

    def hessian(self, matrices: Array) -> Array:
        scenarios, rank, _ = matrices.shape
        return np.zeros((scenarios, rank**2, rank**2))
