"""Likelihood-ratio tests that groups follow one member of a family, or share its shape."""

from collections.abc import Mapping, Sequence

import numpy as np

from optgroup.arrays import Array
from optgroup.data import Intervals
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.calibration import informative_count
from optgroup.estimation.fit import Fit, fit
from optgroup.families import Model
from optgroup.regression.covariates.fit import Regression, fit_regression
from optgroup.regression.covariates.model import has_moving_support
from optgroup.regression.likelihood_ratio import LikelihoodRatio, likelihood_ratio, mean_excess


def stacked(groups: Sequence[Intervals]) -> Intervals:
    parts = [
        np.broadcast_arrays(g.lower, g.upper, g.counts, *g.truncated or (-np.inf, np.inf))
        for g in groups
    ]
    lower, upper, counts, *window = np.hstack(parts)
    truncated = tuple(window) if any(g.truncated for g in groups) else None
    return Intervals(lower, upper, counts, truncated=truncated)


def _excess(fitted: Fit) -> float:
    state, one = fitted._state, np.ones((1, 1))
    counts: Array = np.array([max(informative_count(state.model, state.data), 1.0)])
    return mean_excess(one, one if len(state.point) > 1 else None, counts)


def law_tests(
    model: Model, groups: Mapping[str, Intervals], fits: Mapping[str, Fit]
) -> tuple[dict[str, LikelihoodRatio], Regression | None, list[str]]:
    """The tests among the groups that have a fit, the fit with a common shape, and notes."""
    law, rank, others = model.law, len(model.free), len(fits) - 1
    if law.mixed or has_moving_support(model):
        note = f"There are no tests, as no chi-square law holds for the {law.name} family."
        return {}, None, [note]
    pooled, tests = stacked([groups[name] for name in fits]), {}
    apart, excess = (sum(map(f, fits.values())) for f in (lambda own: own.loglik, _excess))
    try:
        one = fit(pooled, law, known=model.known)
    except EstimationError as error:
        return {}, None, [f"There are no tests, as the pooled data have no estimate: {error}."]
    tests["one_law"] = likelihood_ratio(apart, one.loglik, others * rank, excess - _excess(one))
    if rank == 1:
        return tests, None, []
    labels = np.repeat(list(fits), [len(groups[name].counts) for name in fits])
    try:
        common = fit_regression(pooled, {"group": labels}, law, known=model.known)
    except (EstimationError, InputError) as error:
        return tests, None, [f"There is no test of a common shape: {error.cause}."]
    regression = common._state.regression
    excess -= regression.excess(regression.linear)
    tests["common_shape"] = likelihood_ratio(apart, common.loglik, others * (rank - 1), excess)
    tests["common_location"] = common.tests["group"]
    moved = law.names[regression.link.location]
    shape = " and ".join(name for name in model.free_names if name != moved)
    note = f"common_shape tests for one {shape}; given that, common_location tests for one {moved}."
    return tests, common, [note]
