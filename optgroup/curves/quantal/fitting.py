"""What a quantal fit keeps, and what is particular to its intervals and its test."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.goodness import Tested
from optgroup.curves.quantal.assay import Assay
from optgroup.curves.quantal.curve import DoseCurve
from optgroup.curves.quantal.estimating import estimate
from optgroup.curves.quantal.objective import QuantalObjective, binomial_variance
from optgroup.curves.responses import binomial_log_terms
from optgroup.estimation.uncertainty.bootstrap import skewness_acceleration
from optgroup.estimation.uncertainty.estimate import Estimate, Request
from optgroup.estimation.uncertainty.targets import Targets


@dataclass(frozen=True, eq=False, kw_only=True)
class QuantalEstimate(Estimate[Assay]):
    """`data` holds the informative rows only.

    The bootstrap is parametric, as a row of one item, or of 0% or 100%, could only repeat itself.
    """

    curve: DoseCurve
    method: str

    member = "data set"

    def parameters(self) -> Targets:
        return self.curve.quantities()

    def solve(self, data: Assay) -> Array:
        return estimate(self.curve, data, self.method).point

    def likelihood(self, data: Assay) -> QuantalObjective:
        return QuantalObjective(self.curve, data, "mle")

    def draw(self, width: int, rng: np.random.Generator) -> Assay:
        return simulated(self.curve, self.data, self.point, width, rng)

    def size(self, data: Assay) -> Array:
        return data.tested.sum(axis=0)

    @property
    def footprint(self) -> int:
        return len(self.data.dose)

    @property
    def is_mle(self) -> bool:
        return self.method == "mle"

    def acceleration(self, targets: Targets, request: Request) -> Array:
        terms = self.curve.terms(self.data.dose, self.point)
        influence = self.influence(targets, terms.score[..., 0])
        variance = binomial_variance(self.data.tested, terms)
        third = variance * (np.exp(terms.log_q) - np.exp(terms.log_p))
        return skewness_acceleration(influence**2 @ variance[:, 0], influence**3 @ third[:, 0])

    def tested(self, df: int) -> Tested:
        log_p, log_q, *_ = self.curve.terms(self.data.dose, self.point)
        return Tested(
            df=df,
            observed=lambda name: float(self._statistic(name, self.data, self.point)[0]),
            simulated=self._simulated,
            footprint=self.footprint,
            cells=self.data.tested * np.exp(np.minimum(log_p, log_q)),
            on_edge=not self.has_errors,
        )

    def _statistic(self, name: str, assay: Assay, point: Array) -> Array:
        terms = self.curve.terms(assay.dose, point)
        return 2 * binomial_log_terms(name, assay.responded, assay.tested, *terms[:2]).sum(axis=0)

    def _simulated(self, name: str, width: int, rng: np.random.Generator) -> Array:
        return self.simulated_statistics(partial(self._statistic, name), width, rng)


def simulated(
    curve: DoseCurve, assay: Assay, point: Array, width: int, rng: np.random.Generator
) -> Assay:
    """New responses at the same doses, drawn from one curve."""
    chance = np.exp(curve.terms(assay.dose, point).log_p)
    drawn = rng.binomial(assay.tested.astype(np.int64), chance, (len(chance), width))
    return assay._replace(responded=drawn.astype(float))
