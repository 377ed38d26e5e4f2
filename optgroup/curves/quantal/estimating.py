"""QuantalEstimates for a batch of quantal data sets, and the reasons for which one has none."""

from functools import partial
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, refuse
from optgroup.curves.quantal.assay import Assay
from optgroup.curves.quantal.curve import DoseCurve, extent
from optgroup.curves.quantal.objective import QuantalObjective, binomial_variance
from optgroup.errors import EstimationError, InputError
from optgroup.families.cells import outer_sum
from optgroup.solver import Status, minimize
from optgroup.solver.matrices import diagonal, positive_inverse
from optgroup.solver.starts import retry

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
        found &= variances.max(axis=0) < _WIDEST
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
        + "; leave the row out, use a family on the whole line such as normal, or model the "
        "natural response with fit_counts"
    )
