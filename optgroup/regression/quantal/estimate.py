"""The data of a quantal experiment, its three criteria, and the estimate with its intervals."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_column, as_floats, refuse, whole_counts
from optgroup.differences import hessian_from_gradient
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.estimators import METHODS as FIT_METHODS
from optgroup.estimation.observations import pick
from optgroup.families.cells import outer_sum
from optgroup.inference.bootstrap import skewness_acceleration
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Inference, Targets
from optgroup.regression.lack_of_fit import Tested
from optgroup.regression.quantal.dose_curves import DoseCurve, LogitTerms, extent
from optgroup.regression.responses import MINIMIZED, binomial_log_terms, binomial_logit_slopes
from optgroup.solver import Evaluation, Rows, Status, minimize
from optgroup.solver.matrices import diagonal, positive_inverse, sandwich
from optgroup.solver.starts import retry


class Assay(NamedTuple):
    """A row for each dose. `tested` is one column, and `responded` has one for each data set."""

    dose: Array
    tested: Array
    responded: Array

    def rows(self, chosen: Array) -> "Assay":
        return Assay(*(values[chosen] for values in self))


def as_doses(dose: object) -> Array:
    doses = np.atleast_1d(as_floats(dose, "dose"))
    if doses.ndim == 2 and doses.shape[1] == 1:
        doses = doses[:, 0]
    if doses.shape[1:] not in ((), (2,)):
        raise InputError(
            f"dose has the shape {doses.shape}; give one value a row, or two columns for the joint "
            "action of two treatments"
        )
    if not doses.size:
        raise InputError("dose is empty; give at least one value")
    refuse(~(doses < np.inf), doses, "dose", "give a number, or remove the row")
    return doses


def as_tested(tested: object, rows: int) -> Array:
    counts = _item_counts(tested, "tested")
    if counts.shape not in ((), (rows,)):
        raise InputError(
            f"tested has the shape {counts.shape}, but there are {rows} doses; give a number for "
            "each, or one for all"
        )
    counts = np.broadcast_to(counts, (rows,))
    refuse(counts == 0, counts, "tested", "remove a row in which nothing was tested")
    return counts[:, None]


def as_assay(dose: object, tested: object, responded: object) -> tuple[Assay, bool]:
    """The data, and whether they are a batch."""
    doses, responses = as_doses(dose), np.atleast_1d(_item_counts(responded, "responded"))
    counts = as_tested(tested, len(doses))
    if responses.ndim > 2 or responses.shape[-1] != len(doses) or not responses.size:
        raise InputError(
            f"responded has the shape {responses.shape}, but there are {len(doses)} doses; give a "
            "count for each, or a batch with a row for each data set"
        )
    refuse(
        responses > counts[:, 0],
        responses,
        "responded",
        "that is more than were tested there; check that the two are not swapped",
    )
    columns = np.ascontiguousarray(np.atleast_2d(responses).T)
    return Assay(doses, counts, columns), responses.ndim == 2


def _item_counts(values: object, name: str) -> Array:
    # A count that was worked out from a share is whole only to rounding.
    remedy = "give a whole number of items, not a share"
    return whole_counts(as_column(values, name), name, remedy, slack=1e-6)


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


# Values in one block of a batch: enough to keep NumPy busy, few enough to stay in the cache.
_BLOCK = 12_000
# One item's variance, in units, past which a minimum is only numerical noise on a ridge.
_WIDEST = 1e9


class QuantalEstimates(NamedTuple):
    """`point` is NaN where `found` is False."""

    point: Array
    found: Array


def informative(curve: DoseCurve, assay: Assay) -> Assay:
    """The rows whose chance of a response depends on the parameters."""
    return assay.rows(curve.side(assay.dose) == 0)


def check_design(curve: DoseCurve, assay: Assay, method: str) -> None:
    """Refuse doses and numbers tested from which no responses could give an estimate."""
    if not curve.size:
        raise InputError("every parameter is known; leave at least one to estimate")
    used = curve.side(assay.dose) == 0
    levels = len(np.unique(assay.dose[used], axis=0))
    if levels < curve.size:
        where = "" if used.all() else f" inside the support of the {curve.name} family"
        raise InputError(
            f"{curve.size} parameter{'s need' if curve.size > 1 else ' needs'} as many different "
            f"doses, but there {'is' if levels == 1 else 'are'} {levels}"
            f"{where}; add doses, or hold one known"
        )
    if method == "minimum_logit":
        tested = assay.tested[:, 0]
        remedy = "one item has no logit: pool the items at each dose, or use the method mle"
        refuse(used & (tested < 2), tested, "tested", remedy)


def check_controls(curve: DoseCurve, assay: Assay) -> None:
    """A dose outside every member's support gives 0% or 100%, and nothing between."""
    _, tested, responded = assay
    outside = np.flatnonzero(curve.side(assay.dose))
    for slot, column in np.argwhere((responded[outside] > 0) & (responded < tested)[outside])[:1]:
        raise _impossible(curve, assay, outside[slot], column)


def estimate(curve: DoseCurve, assay: Assay, method: str) -> QuantalEstimates:
    used, batch = informative(curve, assay), assay.responded.shape[1]
    point = np.full((curve.size, batch), np.nan)
    soluble, width = np.flatnonzero(~_separated(curve, used)), max(_BLOCK // len(used.dose), 16)
    for first in range(0, len(soluble), width):
        block = soluble[first : first + width]
        part = used._replace(responded=np.ascontiguousarray(used.responded[:, block]))
        point[:, block] = _solve(QuantalObjective(curve.columns(block), part, method))
    point[:, _contradicted(curve, assay, point).any(axis=0)] = np.nan
    point[:, ~curve.admissible(assay.dose, point)] = np.nan
    return QuantalEstimates(point, np.isfinite(point).all(axis=0))


def _solve(objective: QuantalObjective) -> Array:
    curve, starts = objective.curve, objective.curve.starts(*objective.assay)
    if objective.method != "mle":
        # These criteria can have several minima; the one meant is that near the MLE.
        pilot = _solve(QuantalObjective(curve, objective.assay, "mle"))
        starts = np.concatenate([pilot[:, None], starts[:, :1]], axis=1)
    best = minimize(objective, starts[:, 0])
    rows = np.arange(starts.shape[2])
    if curve.convex or objective.method != "mle":
        rows = np.flatnonzero(best.status != Status.CONVERGED)
    if rows.size:
        retry(best, partial(minimize, objective), starts[:, 1:, rows], rows)
    found = best.status == Status.CONVERGED
    if not curve.convex and found.any():
        dose, tested, _ = objective.assay
        terms = curve.terms(dose, best.point)
        information = outer_sum(terms.score, binomial_variance(tested / tested.sum(), terms))
        variances = diagonal(positive_inverse(information)[0]) / curve.units(best.point) ** 2
        found &= variances[: curve.size - curve.free_rates].max(axis=0, initial=0.0) < _WIDEST
    return np.where(found, best.point, np.nan)


def _separated(curve: DoseCurve, used: Assay) -> Array:
    return curve.separated(used.dose, used.responded > 0, used.responded < used.tested)


def _contradicted(curve: DoseCurve, assay: Assay, point: Array) -> Array:
    """The control rows that the fitted direction makes impossible."""
    certain = curve.side(assay.dose)[:, None] * curve.sign(point)
    return (certain < 0) & (assay.responded > 0) | (certain > 0) & (assay.responded < assay.tested)


def failure(curve: DoseCurve, assay: Assay, method: str) -> Exception:
    """Why one data set has no estimate."""
    used = informative(curve, assay)
    if _separated(curve, used)[0]:
        return EstimationError(f"no finite estimate exists: {_separation(used)}")
    point = estimate(curve, used, method).point
    if np.isfinite(point).all():
        row = int(_contradicted(curve, assay, point)[:, 0].argmax())
        return _impossible(curve, assay, row, 0, "falls" if curve.sign(point)[0] < 0 else "rises")
    return EstimationError(
        f"no finite {curve.name} estimate exists: the search reached no single best curve, as the "
        "data cannot tell its parameters apart or fit best in a limit; try another family, or "
        "hold a parameter known"
    )


def _separation(used: Assay) -> str:
    some, not_all = used.responded > 0, used.responded < used.tested
    if not some.any() or not not_all.any():
        return f"{'every' if some.any() else 'no'} item responded; test a wider range of doses"
    remedy = "test more items at doses near there, or hold the slope or spread known"
    cause = "complete or quasi-complete separation, as a sharp threshold explains every row"
    if used.dose.ndim == 1:
        (first, last), (least, most) = extent(used.dose, some), extent(used.dose, not_all)
        low, high = (most[0], first[0]) if most <= first else (last[0], least[0])
        if low < high:
            cause = f"complete separation between the doses {low:.7g} and {high:.7g}"
        elif low == high:
            cause = f"quasi-complete separation at the dose {low:.7g}"
    return f"the data have no cross-over ({cause}), so a steeper curve always fits better; {remedy}"


def _impossible(curve: DoseCurve, assay: Assay, row: int, column: int, way: str = "") -> InputError:
    dose = ", ".join(f"{value:g}" for value in np.atleast_1d(assay.dose[row]))
    batch = f" of data set {column}" if assay.responded.shape[1] > 1 else ""
    return InputError(
        f"{assay.responded[row, column]:g} of {assay.tested[row, 0]:g} responded at the dose "
        f"{dose} (index {row}{batch}), which is impossible under a {curve.name} tolerance"
        + (f" whose response {way} with the dose" if way else "")
        + "; check the row, leave it out, estimate a natural_rate, or use a family on the whole "
        "line such as normal"
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class QuantalEstimate(Estimate[Assay]):
    """`data` holds the informative rows only.

    The bootstrap is parametric, as a row of one item, or of 0% or 100%, could only repeat itself.
    """

    curve: DoseCurve
    method: str
    # Finney's heterogeneity factor, which `covariance` includes, and its degrees of freedom.
    heterogeneity: float = 1.0
    df: int = 0

    member = "data set"

    def widened(self, level: float) -> float:
        """The level at which a normal deviate is Student's t, if the factor was estimated."""
        if self.heterogeneity == 1:
            return level
        # Past this deviate the level would round to 1.
        deviate = min(-special.stdtrit(self.df, (1 - level) / 2), 8.0)
        return float(1 - 2 * special.ndtr(-deviate))

    def interval(self, targets: Targets, request: Request) -> Inference:
        if self.heterogeneity > 1 and request.method in ("bootstrap", "calibrated"):
            raise InputError.of(
                f"a {request.method} interval draws binomial counts, which have no heterogeneity",
                "use another method",
            )
        found = super().interval(targets, request._replace(level=self.widened(request.level)))
        return found._replace(level=request.level)

    def parameters(self) -> Targets:
        return self.curve.quantities()

    def solve(self, data: Assay) -> Array:
        return estimate(self.curve, data, self.method).point

    def likelihood(self, data: Assay) -> QuantalObjective:
        return QuantalObjective(self.curve, data, "mle")

    def draw(self, width: int, rng: np.random.Generator) -> Assay:
        return simulated(self.curve, self.data, self.point, width, rng)

    def size(self, data: Assay) -> Array:
        return data.tested.sum(axis=0) / self.heterogeneity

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
            observed=self.statistic,
            simulated=self._simulated,
            footprint=self.footprint,
            cells=self.data.tested * np.exp(np.minimum(log_p, log_q)),
            on_edge=not self.has_errors,
        )

    def pvalues(self, statistics: Array) -> Array:
        """By the chi-square law, or NaN where the rows allow no test of fit."""
        testable = self.df > 0 and self.data.tested.mean() >= 2
        return special.chdtrc(self.df, statistics) if testable else np.nan * statistics

    def statistic(self, name: str) -> float:
        return float(self._statistic(name, self.data, self.point)[0])

    def _statistic(self, name: str, assay: Assay, point: Array) -> Array:
        terms = self.curve.terms(assay.dose, point)
        return 2 * binomial_log_terms(name, assay.responded, assay.tested, *terms[:2]).sum(axis=0)

    def _simulated(self, name: str, width: int, rng: np.random.Generator) -> Array:
        return self.simulated_statistics(partial(self._statistic, name), width, rng)


def estimated(
    curve: DoseCurve, assay: Assay, method: str, observed: bool, batch: bool = False
) -> QuantalEstimate:
    """One data set with no estimate raises the reason."""
    check_design(curve, assay, method)
    check_controls(curve, assay)
    point, found = estimate(curve, assay, method)
    if not (batch or found[0]):
        raise failure(curve, assay, method)
    objective = QuantalObjective(curve, informative(curve, assay), method)
    terms = curve.terms(objective.assay.dose, point)
    return QuantalEstimate(
        data=objective.assay,
        point=point,
        covariance=np.where(found, objective.covariance(point, terms, observed), np.nan),
        batch=batch,
        curve=curve,
        method=method,
        df=len(objective.assay.dose) - curve.size,
    )


def with_heterogeneity(state: QuantalEstimate) -> QuantalEstimate:
    """Variances are multiplied by Pearson's chi-square over its df, if that is above 1."""
    if state.batch:
        raise InputError("a batch has no heterogeneity factor; fit one data set at a time")
    if state.data.tested.mean() < 2:
        raise InputError(
            "rows of single items cannot show heterogeneity; give the counts of each batch"
        )
    factor = max(state.statistic("pearson") / state.df, 1.0) if state.df > 0 else 1.0
    return replace(state, covariance=state.covariance * factor, heterogeneity=factor)


def simulated(
    curve: DoseCurve, assay: Assay, point: Array, width: int, rng: np.random.Generator
) -> Assay:
    """New responses at the same doses, drawn from one curve."""
    chance = np.exp(curve.terms(assay.dose, point).log_p)
    drawn = rng.binomial(assay.tested.astype(np.int64), chance, (len(chance), width))
    return assay._replace(responded=drawn.astype(float))
