"""What a picture of a distribution shows: the observations of a result, and the laws fitted."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data import Grouped, Intervals
from optgroup.data.counting import tally
from optgroup.data.grouped import Windows, by_row
from optgroup.data.intervals import as_table
from optgroup.data.rounding import ROUNDINGS, repeated
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.boundaries import Rounding
from optgroup.estimation.fit import Fit
from optgroup.estimation.fit import fit as fit_family
from optgroup.estimation.group import GroupedSample
from optgroup.estimation.observations import LazyObservations
from optgroup.goodness.compare import Comparison
from optgroup.goodness.statistics import STATISTICS
from optgroup.goodness.test import GoodnessOfFit
from optgroup.plots import style
from optgroup.plots.laws import label_of
from optgroup.plots.scales import Member
from optgroup.report import pvalue_phrase

_FAMILIES_SHOWN = 4
# Rounded or censored values in more classes than this are too thin for a histogram.
_MOST_CLASSES = 60
_LAZY_CLASSES = 1000


class Rows(NamedTuple):
    """Counts in (lower, upper], and the windows through which they were seen."""

    lower: Array
    upper: Array
    counts: Array
    windows: Windows | None = None

    def where(self, chosen: Array) -> "Rows":
        lower, upper, counts = (column[chosen] for column in self[:3])
        if self.windows is None or not by_row(self.windows):
            return Rows(lower, upper, counts, self.windows)
        entry, limit = (np.broadcast_to(end, chosen.shape)[chosen] for end in self.windows)
        return Rows(lower, upper, counts, (entry, limit))


_NO_ROWS = Rows(*np.empty((3, 0)))


class Subject(NamedTuple):
    """`fits` go by their text in the legend, and `fit` is the first of them, if it is at hand.

    `classes` are the edges and counts of a histogram, where the observations suit one.
    """

    title: str
    rows: Rows
    fits: Mapping[str, Member]
    classes: tuple[Array, Array] | None = None
    fit: Fit | None = None
    variable: str = "Value"


def of_table(table: Grouped) -> Subject:
    edges = np.clip(table.edges, *table.truncated or (-np.inf, np.inf))
    counts = table.counts[edges[1:] > edges[:-1]]
    return _of_classes(f"Histogram{seen_through(table.truncated)}", np.unique(edges), counts, {})


def of_intervals(data: Intervals) -> Subject:
    title = f"Observations in intervals{seen_through(data.truncated)}"
    rows = Rows(data.lower, data.upper, data.counts, data.truncated)
    return Subject(title, rows, {}, _classes_of(data, None))


def of_grouped_sample(table: GroupedSample) -> Subject:
    title = f"{len(table.counts)} intervals for the {table.family} family"
    title += "" if table.efficiency is None else f", A = {table.efficiency:.4f}"
    fits = _labelled(Member(table._law, table.params))
    return _of_classes(title, table.edges, table.counts, fits)


def of_fit(fit: Fit) -> Subject:
    return _as_fitted(fit._title, fit, _labelled(member_of(fit)))


def _labelled(member: Member) -> dict[str, Member]:
    return {label_of(member): member}


def title_of_test(test: GoodnessOfFit, hypothesis: str) -> str:
    name = STATISTICS[next(iter(test.tests))].title
    pvalue = pvalue_phrase(test.pvalue, test._drawn(), 3)
    return f"{name} test of {hypothesis}: {pvalue}"


def of_test(test: GoodnessOfFit) -> Subject:
    title = title_of_test(test, f"the {test.family} family{seen_through(test.truncated)}")
    fits = _labelled(Member(test._law, test.params, test.truncated))
    if test.observed.size:
        return _of_classes(title, test.edges, test.observed, fits)
    return _with_observations(Subject(title, _NO_ROWS, fits), test)


def of_test_in_full(test: GoodnessOfFit) -> Subject:
    """With the observations as they were given, and not only the test's classes."""
    subject = of_test(test)
    return _with_observations(subject, test) if test.observed.size else subject


def _with_observations(subject: Subject, test: GoodnessOfFit) -> Subject:
    """A test keeps no fit, so this finds the one that has its estimates, for rows and a band."""
    data, classed = test._data, bool(test.observed.size)
    # With nothing estimated, any direction of rounding would agree, and only the classes are sure.
    if classed and test.resolution and not test.estimate:
        return subject
    same = next((each for each in _refits(test) if _agrees(each, test.params)), None)
    if isinstance(data, np.ndarray) and not (same and (test.resolution or test._law.discrete)):
        return subject._replace(rows=Rows(data, data, np.ones(len(data))), classes=None, fit=same)
    if same:
        return _as_fitted("", same, subject.fits)._replace(title=subject.title)
    if classed:
        return subject
    if not isinstance(data, Grouped | Intervals):
        raise InputError("this test of a sample in chunks keeps no values; draw the result of fit")
    given = of_table(data) if isinstance(data, Grouped) else of_intervals(data)
    return subject._replace(rows=given.rows, classes=given.classes)


def _refits(test: GoodnessOfFit) -> Iterator[Fit]:
    """Fits to the data, in each way that the test may have taken them."""
    given, step = test._data, test.resolution
    sources: list[tuple[Any, dict[str, Any]]] = []
    if isinstance(given, np.ndarray | Intervals) and step:
        sources += [(given, {"resolution": step, "rounding": way}) for way in ROUNDINGS]
        with suppress(InputError):
            sources.insert(0, (_as_recorded(given), {}))
    elif given is not None:
        sources.append((given, {}))
    if test.observed.size:
        sources.append((Grouped(test.observed, test.edges, truncated=test.truncated), {}))
    known = {name: value for name, value in test.params.items() if name not in test.estimate}
    free = test.estimate or None
    for data, how in sources:
        with suppress(EstimationError, InputError):
            yield fit_family(data, test._law, method=test.method, known=known, estimate=free, **how)


def _as_recorded(data: Array | Intervals) -> Intervals:
    """Exact values widened by the rounding that they show, which may have several steps."""
    if not isinstance(data, Intervals):
        values, counts = np.unique(data, return_counts=True)
        data = Intervals(values, values, counts)
    lower, upper = data.lower.copy(), data.upper.copy()
    exact = (lower == upper) & (data.counts > 0)
    if exact.any() and (
        habit := Rounding("auto").habit(repeated(lower[exact], data.counts[exact]))
    ):
        lower[exact], upper[exact] = habit.intervals(lower[exact])
    return Intervals(lower, upper, data.counts, truncated=data.truncated)


def _agrees(refit: Fit, params: dict[str, float]) -> bool:
    """To a twentieth of a standard error, which the eye cannot see."""
    slack = {name: np.nan_to_num(error) / 20 for name, error in refit.stderr.items()}
    return all(np.isclose(refit.params[k], params[k], 1e-9, slack[k]) for k in refit.estimate)


def of_comparison(comparison: Comparison) -> Subject:
    best, count = comparison.ranking[:_FAMILIES_SHOWN], len(comparison.ranking)
    fits = {
        f"{place}. {style.brief(rank.family, 30)}, ΔAIC = {rank.delta_aic:.1f}": member_of(
            comparison.fits[rank.family]
        )
        for place, rank in enumerate(best, 1)
    }
    title = f"The best {len(best)} of {count} families" if count > len(best) else "Families"
    return _as_fitted(f"{title} by AIC", comparison.best, fits)


def member_of(fit: Fit) -> Member:
    return Member(fit._state.model.law, fit.params, fit._state.data.window)


def rows_of(fit: Fit) -> Rows:
    """The observations as the fit took them."""
    data = fit._state.data
    lower, upper, counts = (column[:, 0] for column in data.bounds())
    return Rows(lower, upper, counts, data.window and data.visible(data.window))


def seen_through(window: Windows | None) -> str:
    """An addition to a title."""
    if by_row(window):
        return ", truncated by row"
    return f", truncated to ({window[0]:g}, {window[1]:g})" if window else ""


def _of_classes(title: str, edges: Array, counts: Array, fits: Mapping[str, Member]) -> Subject:
    window = next(iter(fits.values())).window if fits else None
    return Subject(title, Rows(edges[:-1], edges[1:], counts, window), fits, (edges, counts))


def _as_fitted(title: str, fit: Fit, fits: Mapping[str, Member]) -> Subject:
    data, rows, classes = fit._state.data, rows_of(fit), None
    if isinstance(data, LazyObservations):
        rows = _counted(data)
    elif fit._state.model.law.discrete and not data.is_table and not data.row_windows:
        classes = _classes_of_counts(rows, member_of(fit))
    elif data.is_table and (fit.resolution is None or len(data.counts) <= _MOST_CLASSES):
        classes = data.points[:, 0], data.counts[:, 0]
    elif len(data.counts) and not data.row_windows:
        classes = _classes_of(Intervals(*rows[:3]), member_of(fit))
    return Subject(title + seen_through(rows.windows), rows, fits, classes, fit)


def _classes_of_counts(rows: Rows, member: Member) -> tuple[Array, Array] | None:
    """A class for each whole number, or for equal runs of them, and one for each far tail."""
    rows = rows.where(rows.counts > 0)
    exact = rows.lower == rows.upper
    if not exact.all():
        halves = np.where(exact, 0.5, 0.0)
        return _classes_of(Intervals(rows.lower - halves, rows.upper + halves, rows.counts), member)
    order = np.argsort(rows.lower)
    values, shares = rows.lower[order], np.cumsum(rows.counts[order]) / rows.counts.sum()
    low, first, third, high = values[np.searchsorted(shares, [0.005, 0.25, 0.75, 0.995])]
    least, most = values[[0, -1]]
    if most - least >= _MOST_CLASSES:
        reach = max(8 * (third - first), _MOST_CLASSES / 2)
        least, most = max(low, first - reach), min(high, third + reach)
    width = 1.0 if most - least < _MOST_CLASSES else np.ceil((most - least + 1) / 40)
    inner = least - 0.5 + width * np.arange((most - least) // width + 2)
    edges = np.unique(np.clip(np.append(inner, member.ends), *member.ends))
    return edges, np.histogram(rows.lower, edges, weights=rows.counts)[0]


def _counted(data: LazyObservations) -> Rows:
    """All of a sample that is too large to hold, in classes that are finest in the tails."""
    shares = special.expit(np.linspace(-1, 1, _LAZY_CLASSES) * np.log(len(data.exact)))
    least, most = data.sample.extremes
    inner = np.quantile(data.exact, shares)
    edges = np.unique(np.r_[least, inner, most])
    return Rows(np.append(least, edges[:-1]), edges, tally(data.sample, edges)[:-1])


def _classes_of(data: Intervals, member: Member | None) -> tuple[Array, Array] | None:
    table = as_table(data)
    if table is None or len(table.counts) > _MOST_CLASSES:
        return None
    # The rest of the support is an empty class, in which the fit may expect something.
    least, most = member.ends if member else table.edges[[0, -1]]
    below, above = int(least < table.edges[0]), int(most > table.edges[-1])
    edges = np.r_[[least] * below, table.edges, [most] * above]
    return edges, np.pad(table.counts, (below, above))
