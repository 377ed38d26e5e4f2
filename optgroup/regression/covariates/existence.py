"""Why a regression has no estimate."""

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.families.traits import limit_approached
from optgroup.regression.covariates.model import RegressionModel
from optgroup.regression.covariates.search import endless_direction
from optgroup.regression.covariates.terms import Predictor


def refuse_endless(regression: RegressionModel) -> None:
    direction = endless_direction(regression.linear, regression.link, regression.data)
    if direction is None:
        return
    below, above = regression.data.open_sides(regression.model)
    states = (
        (above, "no failures: all its values are censored on the right"),
        (
            below,
            "only zeros" if regression.model.law.discrete else "only values censored on the left",
        ),
    )
    for side, state in states:
        if side.all():
            raise EstimationError.of(f"the sample has {state}", "there is nothing to estimate")
    for label, rows in _cells(
        regression,
    ):
        for side, state in states:
            if rows.any() and side[rows].all():
                raise EstimationError.of(
                    f"the level {label} has {state}, so its effect has no finite estimate",
                    "merge it with another level, leave its rows out, or use a covariate that "
                    "is a quantity",
                )
    row = regression.link.location
    sizes = np.abs(regression.bases[row].to_coefficients @ direction) * regression.matrix(row).std(
        axis=0
    )
    names = [n for n, s in zip(regression.names(row), sizes, strict=True) if s > 1e-6 * sizes.max()]
    raise EstimationError.of(
        f"the censored rows are completely separated from the others by {', '.join(names)}, so "
        "the likelihood rises without end",
        "leave out a term, or add uncensored data at other values of it",
    )


def _cells(regression: RegressionModel) -> list[tuple[str, Array]]:
    """The rows at each level of each term that is made of levels."""
    predictor, cells = regression.predictors[regression.link.location], []
    for term in predictor.terms:
        if all(factor.label in predictor.levels for factor in term.factors):
            alone = Predictor((term,), predictor.levels)
            for _, levels in alone.columns(every_level=True):
                pairs = list(zip(term.factors, map(str, levels), strict=True))
                rows = np.all([alone.rows_at(f, v, regression.columns) for f, v in pairs], axis=0)
                label = ":".join(f"{factor.label}[{level}]" for factor, level in pairs)
                cells.append((label, rows[regression.data.source]))
    return cells


def failure(regression: RegressionModel, point: Array) -> EstimationError:
    """`point` is where the search ended."""
    law, link, coords = (
        regression.model.law,
        regression.link,
        regression.linear.coords(point)[..., 0],
    )
    total, size = regression.data.total[0], regression.linear.size
    if total < size:
        cause = f"{total:g} observations cannot set {size} parameters"
        return EstimationError.of(cause, "leave out some terms")
    central = regression.linear.central(point)[:, 0]
    limit = limit_approached(law, central, regression.model.free)
    if limit or (law.limiting_family and (np.abs(np.delete(coords, link.location, 0)) > 9).any()):
        name = limit[1] if limit else law.limiting_family
        return EstimationError.of(
            f"the {law.name} likelihood has no maximum, as it rises toward that of its limit, "
            f"the {name} family",
            "fit that instead",
        )
    if law.linear_form is None and len(regression.model.free) > 1 and not law.discrete:
        return EstimationError.of(
            f"the search found no single maximum of the {law.name} likelihood, which may fit best "
            "in a limit",
            "try a simpler family, hold a shape known, or leave out a term",
        )
    return EstimationError.of(
        "the likelihood has no single maximum: the covariates may account for the values "
        "exactly, so that the spread tends to 0, or the classes and censoring may not show the "
        "spread at all",
        "leave out a term of spread"
        if regression.spread_varies
        else "leave out a term, or give the spread in known",
    )
