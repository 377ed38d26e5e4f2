"""A criterion at given parameter values, in the terms that the search works in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.criteria import Against, Criterion, Parameter, Quantile
from optgroup.design.landscape import (
    Landscape,
    contrast_landscape,
    information_landscape,
    partition,
)
from optgroup.design.objectives import E_ORDER, DesignObjective, Determinant, Variance
from optgroup.errors import InputError
from optgroup.families import Model
from optgroup.families.model import refuse_empty, rows_of
from optgroup.families.quadrature import points_at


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
        kept = self.objective.measures(self.matrices(positions))
        ratios = kept / self.objective.measures(self.full)
        # A singular matrix leaves only rounding error.
        return np.where(ratios > 1e-12, np.minimum(ratios, 1.0), 0.0)


def geometric_mean(values: Array) -> float:
    return float(np.exp(np.log(values).mean()))


def aim_for(criterion: Criterion, models: Sequence[Model]) -> Aim:
    if isinstance(criterion, Against):
        return _power_aim(criterion, models)
    refuse_empty(models[0].law, models[0].free)
    landscape = information_landscape(models)
    full = landscape.identity
    if criterion == "D":
        return Aim(landscape, Determinant(), full)
    contrasts = landscape.whitening @ np.array(
        [_target_gradients(criterion, model) for model in models]
    )
    contrasts /= np.linalg.norm(contrasts, axis=(1, 2), keepdims=True)
    several = criterion == "E" and landscape.rank > 1
    return Aim(landscape, Variance(contrasts, E_ORDER if several else 1.0), full)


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
    landscape = contrast_landscape(models[0], criterion._member())
    objective = Variance(np.eye(landscape.rank)[None, :, :1])

    def ungrouped(reach: float) -> Array:
        """The matrix with no grouping between two logits, extrapolated from two fine grids."""
        lower, upper = max(-reach, landscape.usable[0]), min(reach, landscape.usable[1])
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
