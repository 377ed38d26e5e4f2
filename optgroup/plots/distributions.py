"""Data, fits, tests and comparisons: a histogram where there are classes, or else a CDF."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from optgroup.data import Grouped, Intervals
from optgroup.data.grouped import Windows, by_row
from optgroup.data.intervals import as_table
from optgroup.estimation.fit import Fit
from optgroup.estimation.group import GroupedSample
from optgroup.goodness.compare import Comparison
from optgroup.goodness.statistics import STATISTICS
from optgroup.goodness.test import GoodnessOfFit
from optgroup.plots import style
from optgroup.plots.empirical import draw_empirical
from optgroup.plots.histogram import draw_histogram
from optgroup.plots.scales import Member
from optgroup.report import pvalue_phrase

_FAMILIES_SHOWN = 4
# Rounded or censored values in more classes than this are too thin for a histogram.
_MOST_CLASSES = 60


def draw_table(table: Grouped, ax: Axes) -> None:
    title = f"Histogram{_seen(table.truncated)}"
    edges = np.clip(table.edges, *table.truncated or (-np.inf, np.inf))
    real = edges[1:] > edges[:-1]
    draw_histogram(ax, title, np.unique(edges), table.counts[real], {})


def draw_intervals(data: Intervals, ax: Axes) -> None:
    _draw_rows(ax, f"Observations in intervals{_seen(data.truncated)}", data, {})


def draw_grouped_sample(table: GroupedSample, ax: Axes) -> None:
    title = f"{len(table.counts)} intervals for the {table.family} family"
    title += "" if table.efficiency is None else f", A = {table.efficiency:.4f}"
    fits = {style.values_text(table.params): Member(table._law, table.params)}
    draw_histogram(ax, title, table.edges, table.counts, fits)


def draw_fit(fit: Fit, ax: Axes) -> None:
    _draw_data(ax, fit._title, fit, {style.values_text(fit.params): _member(fit)})


def draw_test(test: GoodnessOfFit, ax: Axes) -> None:
    name = STATISTICS[next(iter(test.tests))].title
    pvalue = pvalue_phrase(test.pvalue, test._drawn(), 3)
    title = f"{name} test of the {test.family} family{_seen(test.truncated)}: {pvalue}"
    fits = {style.values_text(test.params): Member(test._law, test.params, test.truncated)}
    draw_histogram(ax, title, test.edges, test.observed, fits)


def draw_comparison(comparison: Comparison, ax: Axes) -> None:
    best, count = comparison.ranking[:_FAMILIES_SHOWN], len(comparison.ranking)
    fits = {
        f"{place}. {style.brief(rank.family, 30)}, ΔAIC = {rank.delta_aic:.1f}": _member(
            comparison.fits[rank.family]
        )
        for place, rank in enumerate(best, 1)
    }
    title = f"The best {len(best)} of {count} families" if count > len(best) else "Families"
    _draw_data(ax, f"{title} by AIC", comparison.best, fits)


def _member(fit: Fit) -> Member:
    return Member(fit._state.model.law, fit.params, fit._state.data.window)


def _seen(window: Windows | None) -> str:
    if by_row(window):
        return ", truncated by row"
    return f", truncated to ({window[0]:g}, {window[1]:g})" if window else ""


def _draw_data(ax: Axes, title: str, fit: Fit, fits: Mapping[str, Member]) -> None:
    """The observations as the fit took them."""
    data = fit._state.data
    window = data.window and data.visible(data.window)
    title += _seen(window)
    if data.is_table and (fit.resolution is None or len(data.counts) <= _MOST_CLASSES):
        draw_histogram(ax, title, data.points[:, 0], data.counts[:, 0], fits)
    else:
        lower, upper, counts = (column[:, 0] for column in data.bounds())
        if data.row_windows:
            draw_empirical(ax, title, lower, upper, counts, fits, window)
        else:
            _draw_rows(ax, title, Intervals(lower, upper, counts), fits)


def _draw_rows(ax: Axes, title: str, data: Intervals, fits: Mapping[str, Member]) -> None:
    table = as_table(data)
    if table is None or len(table.counts) > _MOST_CLASSES:
        windows = data.truncated if by_row(data.truncated) else None
        draw_empirical(ax, title, data.lower, data.upper, data.counts, fits, windows)
        return
    # The rest of the support is an empty class, in which the fit may expect something.
    least, most = next(iter(fits.values())).ends if fits else table.edges[[0, -1]]
    below, above = int(least < table.edges[0]), int(most > table.edges[-1])
    edges = np.r_[[least] * below, table.edges, [most] * above]
    draw_histogram(ax, title, edges, np.pad(table.counts, (below, above)), fits)
