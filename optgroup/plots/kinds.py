"""Which picture each result gets."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import is_batch
from optgroup.design.grouping import Grouping
from optgroup.design.tables import FRAME_KEY, GroupingRows
from optgroup.errors import InputError
from optgroup.estimation.fit import Fit
from optgroup.estimation.group import GroupedSample
from optgroup.goodness.compare import BatchComparisons, Comparison
from optgroup.goodness.power import Power
from optgroup.goodness.test import BatchTests, GoodnessOfFit
from optgroup.plots import curves, design, distributions, power, quantal
from optgroup.regression.counts.fit import CountFit
from optgroup.regression.least_squares.results import CurveFit, GroupFits, Report
from optgroup.regression.quantal.berkson import QuantalStudy
from optgroup.regression.quantal.fit import QuantalFit

Painter = Callable[[Any, Axes], None]

# A subclass comes before its base.
_PAINTERS: dict[type, Painter] = {
    Grouping: design.draw_design,
    GroupingRows: design.draw_rows,
    GroupedSample: distributions.draw_grouped_sample,
    Grouped: distributions.draw_table,
    Intervals: distributions.draw_intervals,
    Fit: distributions.draw_fit,
    GoodnessOfFit: distributions.draw_test,
    Comparison: distributions.draw_comparison,
    Power: power.draw_power,
    QuantalFit: quantal.draw_quantal,
    QuantalStudy: quantal.draw_study,
    CountFit: curves.draw_counts,
    CurveFit: curves.draw_curve,
    GroupFits: curves.draw_groups,
    Report: lambda report, ax: painter_of(report._fit)(report._fit, ax),
}
_DRAWN = (
    "plot draws Grouped, Intervals, and the results of optimal_grouping, grouping_table, group, "
    "fit, goodness_of_fit, compare, power, sample_size, fit_quantal, quantal_study, fit_counts, "
    "fit_curve and fit_cdf"
)


def painter_of(result: object) -> Painter:
    if isinstance(result, BatchTests | BatchComparisons):
        label = next(iter(result.results))
        raise InputError(f"a batch has no picture; draw one table's, such as .results[{label!r}]")
    if _is_batch(result):
        raise InputError(f"a batch has no picture, so give one data set at a time; {_DRAWN}")
    for kind, painter in _PAINTERS.items():
        if isinstance(result, kind):
            return painter
    if hasattr(result, "columns") and FRAME_KEY in getattr(result, "attrs", ()):
        return design.draw_frame
    raise InputError(f"there is no picture of this {type(result).__name__}; {_DRAWN}")


def _is_batch(result: object) -> bool:
    if isinstance(result, Fit | QuantalFit | CountFit):
        return np.ndim(result.converged) > 0
    return is_batch(result)
