"""What a grouping is for: the criteria that users name, as objectives for the search.

Matrices are shaped (..., scenario, parameter, parameter). A value is a mean log efficiency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_number
from optgroup.design.average import Average
from optgroup.design.landscape import (
    Landscape,
    contrast_landscape,
    information_landscape,
    partition,
)
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Model, Params, describe, planning_model
from optgroup.families.model import refuse_empty, rows_of
from optgroup.families.parameters import shown
from optgroup.families.quadrature import points_at


@dataclass(frozen=True)
class Parameter:
    """The least variance for one parameter, while the others are estimated too."""

    name: str

    def __str__(self) -> str:
        return f"parameter={self.name}"


@dataclass(frozen=True)
class Quantile:
    """The least variance for one quantile. `Quantile(0.1)` is the B10 life."""

    probability: float

    def __post_init__(self) -> None:
        checked = as_number(self.probability, "a quantile's probability", 0, 1)
        object.__setattr__(self, "probability", checked)

    def __str__(self) -> str:
        return f"quantile={self.probability!r}"


@dataclass(frozen=True)
class Against:
    """The most power against one distribution, in a chi-square test on `n` observations.

    `distribution` is a frozen SciPy distribution, or any family with its `params`. No interval
    expects fewer than `min_expected` observations under the hypothesis.
    """

    distribution: FamilyLike
    n: float
    params: Params | None = field(default=None, kw_only=True)
    min_expected: float = field(default=5.0, kw_only=True)
    level: float = field(default=0.05, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", as_number(self.n, "the sample size n", 0))
        object.__setattr__(self, "min_expected", as_number(self.min_expected, "min_expected", 0))
        object.__setattr__(self, "level", as_number(self.level, "level", 0, 1))
        self._member()

    def _member(self) -> Model:
        return planning_model(self.distribution, self.params)

    def __str__(self) -> str:
        member = self._member()
        return f"against {member.law.name} ({describe(member.params)}), n = {self.n:g}"


Criterion = str | Parameter | Quantile | Against


def as_criterion(criterion: object) -> Criterion:
    """A criterion object, or one of the letters D, A and E."""
    if isinstance(criterion, Parameter | Quantile | Against):
        return criterion
    kind, _, value = (part.strip() for part in str(criterion).replace(":", "=", 1).partition("="))
    if kind.upper() in ("D", "A", "E") and not value:
        return kind.upper()
    if kind.lower() == "parameter" and value:
        return Parameter(value)
    if kind.lower() == "quantile" and value:
        return Quantile(as_number(value, "a quantile's probability", 0, 1))
    raise InputError(
        f"unknown criterion {shown(criterion)}; choose from D, A, E, parameter=NAME and "
        "quantile=P, or give og.Parameter, og.Quantile or og.Against"
    )


# Kiefer's criterion of this order is within log(r) / order of the smallest eigenvalue's.
E_ORDER = 1e7


class DesignObjective(Protocol):
    def each(self, matrices: Array) -> Array:
        """The value in each scenario."""

    def value(self, matrices: Array) -> Array:
        return self.each(matrices).mean(axis=-1)

    def measures(self, matrices: Array) -> Array:
        """The information by this criterion in each scenario, not in logs."""

    def weight(self, matrices: Array) -> Array:
        """The gradient W of the value by the matrices."""

    def hessian(self, matrices: Array) -> Array:
        """The second derivatives, shaped (scenario, entry, entry) over the flattened matrices."""

    def coupling(self, matrices: Array, changes: Array) -> Array | None:
        """What `hessian` lacks, if scenarios interact, along changes (k, scenario, entry)."""
        return None

    def stages(self) -> "tuple[DesignObjective, ...]":
        """Smoother objectives to climb first, then this one."""
        return (self,)

    def plane_offset(self, stage: "DesignObjective", matrices: Array) -> float:
        """The c for which no value exceeds c + tr(W M), where W is a stage's weight here."""
        return float(self.offsets(stage, matrices).mean())

    def offsets(self, stage: "DesignObjective", matrices: Array) -> Array:
        """The same for each scenario by itself."""
        rises = (stage.weight(matrices) * matrices).sum(axis=(1, 2)) * len(matrices)
        return self.each(matrices) - rises


@dataclass(frozen=True)
class Determinant(DesignObjective):
    def each(self, matrices: Array) -> Array:
        sign, log_size = np.linalg.slogdet(matrices)
        return np.where(sign > 0, log_size, -np.inf)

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

    def each(self, matrices: Array) -> Array:
        largest, powers, _ = self._spectrum(matrices)
        return -(np.log(largest) + np.log(powers.sum(axis=-1)) / self.order)

    def weight(self, matrices: Array) -> Array:
        _, powers, vectors = self._spectrum(matrices)
        shares = powers / powers.sum(axis=-1, keepdims=True) / matrices.shape[-3]
        return (vectors * shares[..., None, :]) @ vectors.swapaxes(-1, -2)

    def hessian(self, matrices: Array) -> Array:
        scenarios, rank, _ = matrices.shape
        sizes = np.linalg.eigvalsh(matrices)[..., None]
        smallest = np.maximum(sizes[:, :1], 1e-6 * sizes[:, -1:])
        step = smallest * 1e-4 / min(self.order, 1e5) / max(self.order / 1e6, 1.0)
        basis = np.eye(rank**2).reshape(-1, 1, rank, rank)
        change = (basis + basis.swapaxes(-1, -2)) / 2 * step
        slopes = (self.weight(matrices + change) - self.weight(matrices - change)) / (2 * step)
        return slopes.reshape(rank**2, scenarios, rank**2).swapaxes(0, 1)

    def stages(self) -> tuple[DesignObjective, ...]:
        milder = (replace(self, order=o) for o in 10.0 ** np.arange(1, 7) if o < self.order)
        return (*milder, self)

    def offsets(self, stage: DesignObjective, matrices: Array) -> Array:
        if not isinstance(stage, Variance) or stage.order == self.order:
            return super().offsets(stage, matrices)
        # The largest variance is at least any weighted mean of variances, and a milder stage's
        # weight is the gradient of one such mean.
        largest, powers, _ = stage._spectrum(matrices)
        precision = (powers ** (1 - 1 / stage.order)).sum(axis=-1) / powers.sum(axis=-1) / largest
        return np.log(precision) - 1


@dataclass(frozen=True, eq=False)
class TangentPlane(DesignObjective):
    """tr(W M): a tangent plane to a concave objective, and so a bound on it."""

    weights: Array

    def each(self, matrices: Array) -> Array:
        return self.measures(matrices) * len(self.weights)

    def measures(self, matrices: Array) -> Array:
        return (matrices * self.weights).sum(axis=(-1, -2))

    def weight(self, matrices: Array) -> Array:
        return self.weights

    def hessian(self, matrices: Array) -> Array:
        scenarios, rank, _ = matrices.shape
        return np.zeros((scenarios, rank**2, rank**2))


@dataclass(frozen=True, eq=False)
class Aim:
    """A design criterion: the information at given cuts, and the function of it to maximize."""

    landscape: Landscape
    objective: DesignObjective
    # The matrices of ungrouped observations, to which efficiencies are relative.
    full: Array
    notes: tuple[str, ...] = ()

    @property
    def fewest_bins(self) -> int:
        return self.landscape.rank + 1

    def matrices(self, positions: Array) -> Array:
        return partition(self.landscape.nodes(positions[np.isfinite(positions)])).matrix

    def efficiencies(self, positions: Array) -> Array:
        """The criterion's efficiency at these logits of the cuts, shaped (scenario,)."""
        return self.efficiencies_of(self.matrices(positions))

    def efficiencies_of(self, matrices: Array) -> Array:
        ratios = self.objective.measures(matrices) / self.objective.measures(self.full)
        # A singular matrix leaves only rounding error.
        return np.where(ratios > 1e-12, np.minimum(ratios, 1.0), 0.0)


def geometric_mean(values: Array, weights: Array | None = None) -> float:
    return float(np.exp(np.average(np.log(values), weights=weights)))


def noncentral_power(noncentrality: float, df: int, level: float) -> float:
    return 1 - float(special.chndtr(special.chdtri(df, level), df, min(noncentrality, 1e8)))


def aim_for(criterion: Criterion, models: Sequence[Model], average: Average | None = None) -> Aim:
    """Positions are by the probabilities of `average`, or else by the mean of the models'."""
    if isinstance(criterion, Against):
        return _power_aim(criterion, models)
    refuse_empty(models[0].law, models[0].free)
    landscape = information_landscape(models, average)
    return Aim(landscape, objective_for(criterion, models, landscape.whitening), landscape.identity)


def objective_for(
    criterion: Criterion, models: Sequence[Model], whitening: Array
) -> DesignObjective:
    """For information that `whitening` has transformed, a matrix for each standard member."""
    if criterion == "D":
        return Determinant()
    contrasts = whitening @ np.array([_target_gradients(criterion, model) for model in models])
    contrasts /= np.linalg.norm(contrasts, axis=(1, 2), keepdims=True)
    several = criterion == "E" and whitening.shape[1] > 1
    return Variance(contrasts, E_ORDER if several else 1.0)


def _target_gradients(criterion: Criterion, model: Model) -> Array:
    """The gradients, as columns, of the values whose variance matters, on the standard member."""
    law, free = model.law, list(model.free)
    standard = law.standard(model.coords)
    if isinstance(criterion, Parameter):
        (row,) = rows_of(law, [criterion.name], "the criterion")
        if row not in free:
            raise InputError(
                f"the criterion is for {criterion.name}, which is not estimated; add it to estimate"
            )
        return np.eye(len(free))[:, [free.index(row)]]
    if isinstance(criterion, Quantile):
        point = points_at(law, special.logit(np.array([criterion.probability])), standard)
        gradient = law.tail_terms(point, standard, model.free).gradient
        size = np.abs(gradient[:, 0] * law.units(standard)[free]).max()
        if not size > 1e-9 * min(criterion.probability, 1 - criterion.probability):
            raise InputError(
                f"the {criterion.probability:g} quantile does not depend on "
                f"{', '.join(model.free_names)}; choose another, or add to estimate"
            )
        return gradient
    return np.diag(law.slopes(standard)[free])


def _power_aim(criterion: Against, models: Sequence[Model]) -> Aim:
    if len(models) > 1:
        raise InputError("a test has one hypothesis; with Against, give one set of params")
    alternative = criterion._member()
    if alternative.law.discrete != models[0].law.discrete:
        raise InputError(
            f"of {models[0].law.name} and {alternative.law.name}, one is for whole numbers and the "
            "other is continuous, so one value tells them apart; choose two of the same kind"
        )
    landscape = contrast_landscape(models[0], alternative)
    objective = Variance(np.eye(landscape.rank)[None, :, :1])

    def ungrouped(reach: float) -> Array:
        """The matrix with no grouping between two logits, extrapolated from two fine grids."""
        lower, upper = max(-reach, landscape.usable[0]), min(reach, landscape.usable[1])
        if steps := landscape.steps:
            cuts = steps.listed if steps.listed is not None else steps.grid(20_000)
            places = landscape.positions(cuts)
            return partition(steps.nodes(cuts[(places >= lower) & (places <= upper)])).matrix
        grid = np.sinh(np.linspace(np.arcsinh(lower), np.arcsinh(upper), 2001))
        kinks = landscape.kinks[np.abs(landscape.kinks) < reach]
        fine, coarse = (
            partition(landscape.nodes(np.union1d(nodes, kinks))).matrix
            for nodes in (grid, grid[::2])
        )
        return fine + (fine - coarse) / 3

    nearer, full = ungrouped(0.75 * np.abs(landscape.usable).min()), ungrouped(np.inf)
    if not objective.measures(nearer)[0] > max(1e-16, 1e-10 * nearer[0, 0, 0]):
        raise InputError(
            "the alternative is the hypothesis itself, or differs only in what is estimated, so "
            "no test has power against it; choose another"
        )
    if objective.measures(full)[0] < 1.01 * objective.measures(nearer)[0]:
        return Aim(landscape, objective, full)
    note = (
        "The alternative's tail is so heavy that the noncentrality has no limit. Its efficiency "
        "is relative to no grouping between the outermost cuts that min_expected allows."
    )
    outermost = -special.logit(min(criterion.min_expected / criterion.n, 0.49))
    return Aim(landscape, objective, ungrouped(outermost), (note,))
