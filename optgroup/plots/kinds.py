"""Which picture each result gets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import is_batch
from optgroup.errors import InputError
from optgroup.estimation.empirical import EmpiricalCDF
from optgroup.estimation.fit import Fit
from optgroup.estimation.group import GroupedSample
from optgroup.goodness.batches import BatchTests
from optgroup.goodness.compare import BatchComparisons, Comparison
from optgroup.goodness.power import Power
from optgroup.goodness.test import GoodnessOfFit
from optgroup.planning.doses import DosePlan
from optgroup.planning.grouping import Grouping
from optgroup.planning.tables import FRAME_KEY, GroupingRows
from optgroup.plots import (
    curves,
    design,
    groups,
    hedging,
    power,
    quantal,
    regression,
    style,
    subjects,
)
from optgroup.plots.categories import draw_categories
from optgroup.plots.empirical import draw_cdfs, draw_estimate
from optgroup.plots.histogram import draw_histogram
from optgroup.plots.probability import draw_probability
from optgroup.plots.subjects import Subject
from optgroup.regression.counts.fit import CountFit
from optgroup.regression.covariates.fit import Regression
from optgroup.regression.groups.compare import GroupComparison
from optgroup.regression.least_squares.results import CurveFit, GroupFits, Report
from optgroup.regression.quantal.berkson import QuantalStudy
from optgroup.regression.quantal.groups import QuantalGroups
from optgroup.regression.quantal.one import QuantalFit

Painter = Callable[[Any, Axes], None]

# A subclass comes before its base.
_SUBJECTS: dict[type, Callable[[Any], Subject]] = {
    GroupedSample: subjects.of_grouped_sample,
    Grouped: subjects.of_table,
    Intervals: subjects.of_intervals,
    Fit: subjects.of_fit,
    GoodnessOfFit: subjects.of_test,
    Comparison: subjects.of_comparison,
}
_ON_PAPER: dict[type, Callable[[Any], Subject]] = {
    GroupedSample: subjects.of_grouped_sample,
    Fit: subjects.of_fit,
    GoodnessOfFit: subjects.of_test_in_full,
    Comparison: subjects.of_comparison,
}
_PAINTERS: dict[type, Callable[..., None]] = {
    Grouping: design.draw_design,
    DosePlan: hedging.draw_doses,
    GroupingRows: design.draw_rows,
    Power: power.draw_power,
    QuantalFit: quantal.draw_quantal,
    QuantalGroups: quantal.draw_assay,
    QuantalStudy: quantal.draw_study,
    CountFit: curves.draw_counts,
    CurveFit: curves.draw_curve,
    GroupFits: curves.draw_groups,
    Report: lambda report, ax: painter_of(report._fit)(report._fit, ax),
}
_DRAWN = (
    "plot draws Grouped, Intervals, and the results of optimal_grouping, optimal_doses, "
    "grouping_table, group, fit, "
    "empirical_cdf, goodness_of_fit, compare, power, sample_size, fit_quantal, "
    "quantal_study, fit_regression, compare_groups, fit_counts, fit_curve and fit_cdf"
)


def painter_of(result: object, kind: str = "auto", variable: str | None = None) -> Painter:
    """`variable` names the observations, for the x axis of a distribution."""
    if (inner := getattr(type(result), "_pictured", None)) is not None:
        own = inner(result, kind)
        paint = painter_of(own, kind, variable or getattr(result, "_variable", ""))
        return lambda _, ax: paint(own, ax)
    if isinstance(result, BatchTests | BatchComparisons):
        label = next(iter(result.results))
        raise InputError(f"a batch has no picture; draw one table's, such as .results[{label!r}]")
    if _is_batch(result):
        raise InputError(f"a batch has no picture, so give one data set at a time; {_DRAWN}")
    on_paper = kind == "probability"
    name = style.brief(variable or getattr(result, "_variable", ""), 60)
    if isinstance(result, Regression):
        return partial(regression.draw_regression, variable=name or "Value", on_paper=on_paper)
    if isinstance(result, GroupComparison) and (result.family or not on_paper):
        return partial(groups.draw_groups, variable=name or "Value")
    if on_paper and not isinstance(result, tuple(_ON_PAPER)):
        raise InputError(
            f"a probability plot needs a fitted family, and this {type(result).__name__} has "
            "none to draw; give the result of fit, goodness_of_fit, compare or group"
        )
    if isinstance(result, GoodnessOfFit) and result.categories is not None:
        if on_paper:
            raise InputError(
                "categories have no order, and so no probability plot; leave out the kind, for "
                "bars of the observed and expected counts"
            )
        return partial(draw_categories, variable=name or "Category")
    hedged = isinstance(result, Grouping) and (result._uncertain or result.robust == "worst")
    if hedged and len(getattr(result, "scenarios", ())) > 1:
        return hedging.draw_efficiencies
    if isinstance(result, Grouping) and name:
        return partial(design.draw_design, variable=name)
    if isinstance(result, QuantalFit | QuantalGroups) and name:
        return partial(_PAINTERS[type(result)], variable=name)
    name = name or "Value"
    if isinstance(result, EmpiricalCDF):
        return partial(draw_estimate, variable=name)
    for cls, subject_of in (_ON_PAPER if on_paper else _SUBJECTS).items():
        if isinstance(result, cls):
            draw = draw_probability if on_paper else _draw_distribution
            return lambda result, ax: draw(subject_of(result)._replace(variable=name), ax)
    for cls, painter in _PAINTERS.items():
        if isinstance(result, cls):
            return painter
    if hasattr(result, "columns") and FRAME_KEY in getattr(result, "attrs", ()):
        return design.draw_frame
    raise InputError(f"there is no picture of this {type(result).__name__}; {_DRAWN}")


def _draw_distribution(subject: Subject, ax: Axes) -> None:
    """A histogram where there are classes, or else the CDF."""
    if subject.classes is None:
        draw_cdfs(subject, ax)
    else:
        draw_histogram(ax, subject.title, subject.variable, *subject.classes, subject.fits)


def _is_batch(result: object) -> bool:
    if isinstance(result, Fit | QuantalFit | CountFit):
        return np.ndim(result.converged) > 0
    return is_batch(result)
