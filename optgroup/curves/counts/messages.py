"""Why counts have no estimate, and what a user should know of one that they have."""

import numpy as np

from optgroup.arrays import refuse
from optgroup.curves.counts.data import Counts
from optgroup.curves.counts.fitting import CountEstimate
from optgroup.curves.counts.problem import CountModel, Minimum
from optgroup.errors import EstimationError
from optgroup.solver import Status
from optgroup.solver.matrices import diagonal


def refuse_impossible(model: CountModel, data: Counts, batch: bool) -> None:
    """Raise for a start, or for rows that no parameter changes, that the counts rule out."""
    values, name, remedy = model.values_to_check()
    rule = "a mean cannot be negative" if data.trials is None else "a probability lies in [0, 1]"
    refuse(values != data.possible(values), values, name, f"{rule}; {remedy}")
    ruled_out = ~np.isfinite(data.terms("likelihood_ratio", values[:, None]))
    if not batch or ruled_out.any(axis=0).all():
        refuse(ruled_out[:, 0], values, name, f"that makes its count impossible; {remedy}")


def no_estimate(model: CountModel, data: Counts, best: Minimum) -> EstimationError:
    cause, remedy = model.failure(data, best)
    if not data.counts.any():
        cause = "every count is zero"
    elif not cause:
        flat = best.status[0] == Status.FLAT
        cause = "the fit levels off" if flat else "the search did not settle"
        cause += f" near {model.describe(best.point[:, 0])}"
    return EstimationError(f"no single finite estimate was found: {cause}; {remedy}")


def notes_on(fitting: CountEstimate) -> tuple[str, ...]:
    return (*(_batch_notes(fitting) if fitting.batch else _notes(fitting)), *_cautions(fitting))


def _notes(fitting: CountEstimate) -> list[str]:
    model, point = fitting.estimator.model, fitting.best.point[:, 0]
    held = fitting.estimator.on_bound(fitting.best.point)[:, 0]
    notes = [
        f"{name} is on its bound, {value:g}, and has no standard error."
        for name, value in zip(np.array(model.names)[held], point[held], strict=True)
    ]
    if (pinned := np.flatnonzero(fitting.best.pinned)).size:
        edge = "mean is 0" if fitting.data.trials is None else "probability is 0 or 1"
        notes.append(
            f"The fitted {edge} at index {', '.join(map(str, pinned[:10]))}"
            f"{' and others' * (pinned.size > 10)}, and can go no further, so there are no "
            "standard errors; use confint."
        )
    elif np.isnan(diagonal(fitting.covariance)[~held]).any():
        notes.append("There are no standard errors, as the information is singular here.")
    elif held.any():
        notes.append("Any other errors take that as exact; confint does not.")
    return notes + [f"The model warned: {text}" for text in model.complaints(point)]


def _batch_notes(fitting: CountEstimate) -> list[str]:
    best = fitting.best
    edge = fitting.estimator.on_bound(best.point).any(axis=0) | best.pinned.any(axis=0)
    kinds = {
        "have no estimate": ~best.found,
        "have an estimate on a boundary, and lack some standard error": edge & best.found,
    }
    return [
        f"{np.count_nonzero(chosen)} of the {len(chosen)} tables {what}."
        for what, chosen in kinds.items()
        if chosen.any()
    ]


def _cautions(fitting: CountEstimate) -> list[str]:
    data, method, notes = fitting.data, fitting.estimator.method, []
    if method != "mle":
        notes.append("This method is biased for small counts, and the errors leave that out.")
    observed = data.smaller_cell(data.counts / data.exposure)
    if method == "neyman" and (observed == 0).any():
        notes.append("Neyman's chi-square divides by 1 where a count is 0.")
    if not data.whole:
        notes.append(
            "The counts are not whole numbers. Standard errors hold only if they vary as "
            "counts of that size do."
        )
    return notes
