"""The three criteria, each written as a function of the logit of P, and their covariances."""

from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.quantal.assay import Assay
from optgroup.curves.quantal.curve import DoseCurve, LogitTerms
from optgroup.curves.responses import MINIMIZED, binomial_log_terms, binomial_logit_slopes
from optgroup.differences import hessian_from_gradient
from optgroup.estimation.methods import METHODS as FIT_METHODS
from optgroup.estimation.observations import pick
from optgroup.families.cells import outer_sum
from optgroup.solver import Evaluation, Rows
from optgroup.solver.matrices import positive_inverse, sandwich

METHODS = {
    "mle": FIT_METHODS["mle"],
    "pearson": FIT_METHODS["pearson"],
    "minimum_logit": "minimum logit chi-square",
}


def empirical_logits(tested: Array, responded: Array) -> tuple[Array, Array]:
    """The logits and their weights n p q. By Berkson's rule 0% is 1/2n, and 100% is 1 - 1/2n."""
    hits = np.clip(responded, 0.5, tested - 0.5)
    return np.log(hits / (tested - hits)), hits * (tested - hits) / tested


def binomial_variance(tested: Array, terms: LogitTerms) -> Array:
    return tested * np.exp(terms.log_p + terms.log_q)


@dataclass(frozen=True, eq=False)
class QuantalObjective:
    """Half the method's chi-square, for each item tested."""

    curve: DoseCurve
    assay: Assay
    method: str

    def units(self, point: Array, rows: Rows) -> Array:
        return self.curve.units(point)

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        dose, tested, responded = self.assay
        terms, total = self.curve.columns(rows).terms(dose, point), tested.sum()
        value, first, second = self._by_logit(terms, pick(responded, rows))
        curvature = outer_sum(terms.score, second)
        if terms.hessian:
            curvature += terms.hessian(first)
        gradient = np.einsum("ikb,kb->ib", terms.score, first)
        return Evaluation(
            value.sum(axis=0) / total, gradient / total, curvature / total, bool(terms.hessian)
        )

    def _by_logit(self, terms: LogitTerms, responded: Array) -> tuple[Array, Array, Array]:
        """Each row's term, and its first two derivatives by the logit."""
        tested, (log_p, log_q, *_) = self.assay.tested, terms
        if self.method == "minimum_logit":
            logits, weights = empirical_logits(tested, responded)
            miss = log_p - log_q - logits
            return weights * miss**2 / 2, weights * miss, weights
        arguments = MINIMIZED[self.method], responded, tested, log_p, log_q
        return binomial_log_terms(*arguments), *binomial_logit_slopes(*arguments)

    def covariance(self, point: Array, terms: LogitTerms, observed: bool) -> Array:
        """Of the coordinates, given the curve's terms at the estimate."""
        dose, tested, responded = self.assay
        variance = binomial_variance(tested, terms)
        if self.method == "minimum_logit":
            information = outer_sum(terms.score, empirical_logits(tested, responded)[1])
        elif self.method == "mle" and not observed:
            information = outer_sum(terms.score, variance)
        else:
            information = self._hessian(point) * tested.sum()
        covariance = positive_inverse(information)[0]
        if self.method == "pearson":
            # The delta method: `pull` is how fast a row's slope changes with its count.
            logit, failed = terms.log_p - terms.log_q, tested - responded
            pull = np.where(failed > 0, failed * np.exp(logit), 0.0)
            pull = (pull + np.where(responded > 0, responded * np.exp(-logit), 0.0)) / tested
            covariance = sandwich(covariance, outer_sum(terms.score * pull, variance))
        return np.where(self.curve.regular(dose, point), covariance, np.nan)

    def _hessian(self, point: Array) -> Array:
        evaluation = self.evaluate(point, slice(None))
        if evaluation.exact:
            return evaluation.curvature
        steps = 1e-4 * self.curve.units(point)
        return hessian_from_gradient(
            lambda at: self.evaluate(at, slice(None)).gradient, point, steps
        )
