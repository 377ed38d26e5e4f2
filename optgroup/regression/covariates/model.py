"""A family with a linear predictor for its location, and perhaps for its spread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.estimation.observations import possible_range
from optgroup.families import Model
from optgroup.families.law import Link
from optgroup.families.ranges import Range
from optgroup.regression.covariates.columns import (
    Covariate,
)
from optgroup.regression.covariates.likelihood import Cases, Linear
from optgroup.regression.covariates.terms import (
    Basis,
    Predictor,
    Term,
    orthonormal,
)
from optgroup.regression.likelihood_ratio import mean_excess

SPREAD = "spread:"


def link_of(model: Model) -> Link:
    """An error says why this family, or this choice of known parameters, has none."""
    law = model.law
    link, remedy = law.link(model.free), "choose one such as weibull, lognormal, normal or gamma"
    if law.discrete:
        remedy = "choose poisson or negative_binomial, or for successes in n trials use fit_quantal"
    if link is None:
        raise InputError.of(f"the {law.name} family has no location, scale or mean to move", remedy)
    if link.location not in model.free:
        name = law.names[link.location]
        raise InputError.of(f"the covariates act on {name}", "remove it from known")
    if has_moving_support(model) or (link.logarithmic and possible_range(model)[0] > 0):
        raise InputError.of(
            f"the support of the {law.name} family depends on its parameters, so the theory of "
            "likelihood intervals and tests does not hold for it",
            remedy,
        )
    return link


def has_moving_support(model: Model) -> bool:
    if model.law.fixed_support:
        return False
    probes = (np.where(np.isnan(model.coords), guess, model.coords) for guess in (-1.1, 0.3, 1.7))
    return bool((np.array([model.law.support(c) for c in probes]) != possible_range(model)).any())


@dataclass(frozen=True, eq=False)
class RegressionModel:
    """`predictors` has one for each free row. `columns` run over the user's rows."""

    model: Model
    link: Link
    columns: dict[str, Covariate]
    predictors: dict[int, Predictor]
    data: Cases

    @classmethod
    def of(
        cls,
        model: Model,
        columns: dict[str, Covariate],
        data: Cases,
        location: tuple[Term, ...],
        spread: tuple[Term, ...] = (),
    ) -> "RegressionModel":
        link = link_of(model)
        if spread and link.spread not in model.free:
            raise InputError(
                f"no spread of the {model.law.name} family is estimated here, so it cannot depend "
                "on covariates; leave spread out, or choose a family with a shape"
            )
        terms = {link.location: location, link.spread: spread}
        predictors = {r: Predictor.of(terms.get(r, ()), columns, data.source) for r in model.free}
        return cls(model, link, columns, predictors, data)

    @property
    def spread_varies(self) -> bool:
        spread = self.link.spread
        return spread in self.predictors and bool(self.predictors[spread].terms)

    def _prefix(self, row: int) -> str:
        return "" if row == self.link.location else SPREAD

    def matrix(self, row: int) -> Array:
        source = self.data.source
        length = len(next(iter(self.columns.values())).values) if self.columns else source.max() + 1
        matrix = self.predictors[row].matrix(self.columns, length)
        # Each column stays contiguous, which the sums over rows need for speed.
        return matrix if np.array_equal(source, np.arange(length)) else matrix.T.take(source, 1).T

    @cached_property
    def bases(self) -> dict[int, Basis]:
        counts = self.data.counts[:, 0]
        return {
            row: orthonormal(self.matrix(row), counts, self.names(row)) for row in self.predictors
        }

    @cached_property
    def linear(self) -> Linear:
        return Linear(self.model, tuple(basis.columns for basis in self.bases.values()))

    def names(self, row: int) -> list[str]:
        return [self._prefix(row) + name for name in self.predictors[row].names]

    def parameter_name(self, row: int) -> str:
        """Of a parameter that has no covariates. One of these may have its name."""
        name = self.model.law.names[row]
        return f"{self.model.law.name} {name}" if name in self.names(self.link.location) else name

    @cached_property
    def parameters(self) -> tuple[list[Range], Array]:
        """The coefficients and then the other parameters, and the matrix that gives them."""
        link, ranges, blocks = self.link, [], []
        parts = dict(zip(self.model.free, self.linear.parts, strict=True))
        for row in sorted(parts, key=lambda row: row != link.location):
            block = np.eye(self.linear.size)[parts[row]]
            if row == link.location or self.predictors[row].terms:
                sign = link.sign if row == link.location else link.spread_sign
                ranges += [Range(name) for name in self.names(row)]
                blocks.append(sign * self.bases[row].to_coefficients @ block)
            else:
                own = self.model.law.ranges[row]
                ranges.append(Range(self.parameter_name(row), own.lower, own.upper))
                blocks.append(block)
        return ranges, np.vstack(blocks)

    # Smaller models.

    def droppable(self) -> dict[str, tuple[int, Term]]:
        rows = sorted(self.predictors, key=lambda row: row != self.link.location)
        return {self._prefix(r) + t.label: (r, t) for r in rows for t in self.predictors[r].terms}

    def without(self, row: int, dropped: list[Term]) -> Linear:
        if not dropped:
            return self.linear
        kept = [True, *(term not in dropped for term, _ in self.predictors[row].columns())]
        basis = orthonormal(self.matrix(row)[:, kept], self.data.counts[:, 0])
        return Linear(self.model, tuple(b.columns for b in (self.bases | {row: basis}).values()))

    def excess(self, linear: Linear) -> float:
        """`mean_excess`, for as many observations as are informative."""
        matrices = dict(zip(self.model.free, linear.matrices, strict=True))
        counts = (
            self.data.counts[:, 0] * max(self.data.informative(self.model), 1) / self.data.total
        )
        spread = None if self.link.spread is None else matrices.get(self.link.spread)
        return mean_excess(matrices[self.link.location], spread, counts)
