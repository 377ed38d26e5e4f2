"""og.empirical_cdf: the CDF of any kind of data, with no family."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_floats, as_number, quiet, read_only, refuse
from optgroup.data import Grouped, Intervals
from optgroup.data.convert import Data, as_data, variable_of
from optgroup.data.grouped import Window, is_batch, truncation_notes
from optgroup.data.lazy import LazySample
from optgroup.data.ordering import frequencies
from optgroup.errors import EstimationError, InputError, Note
from optgroup.estimation.pointwise import binomial_limits, hazard_limits
from optgroup.estimation.turnbull import Innermost, Steps, cdf_bounds, innermost, steps_of
from optgroup.report import Result, Summary
from optgroup.report.summary import table_of

_TITLES = {
    "empirical": "Empirical CDF",
    "kaplan_meier": "Kaplan-Meier estimate",
    "turnbull": "Turnbull estimate",
}
_INTERVALS = {
    "binomial": "exact binomial",
    "greenwood": "Greenwood, log-log scale",
    "information": "observed information, log-log scale",
}
# The ends of the rows are a fixed grid if there are so few, with so many observations for each.
_MOST_TIMES, _LEAST_PER_TIME = 500, 10
# A risk set this small is worth a note, if it later grows by this factor.
_FEW_AT_RISK, _GROWTH = 5, 4
_MOST_SHOWN = 60
_SAME = 16 * np.finfo(float).eps


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EmpiricalCDF(Result):
    """The CDF rises to `cumulative` somewhere in each (lower, upper], and is flat between them.

    `cumulative_lower` and `cumulative_upper` are pointwise limits for it, NaN where none are
    justified. With truncation it is the CDF of the values within `truncated`.
    """

    method: str
    n: float
    loglik: float
    level: float
    lower: Array
    upper: Array
    cumulative: Array
    cumulative_lower: Array
    cumulative_upper: Array
    truncated: Window | None
    notes: tuple[str, ...]
    _data: Intervals
    _interval: str | None
    _variable: str = ""

    @property
    def _title(self) -> str:
        return _TITLES[self.method]

    def cdf(self, x: ArrayLike) -> Array | float:
        """The estimated probability of a value up to x.

        It is NaN strictly inside a step's (lower, upper), where the data do not determine it.
        """
        points = as_floats(x, "x")
        listed = np.atleast_1d(points)
        refuse(np.isnan(listed), listed, "x", "remove or fill in missing values")
        steps = Steps(
            self.lower, self.upper, self.cumulative, np.array(self.loglik), np.array(True)
        )
        least, most = cdf_bounds(steps, points)
        values = np.where(least == most, least, np.nan)
        # A point that misses a step's end by a rounding error is on it.
        below, above = np.sort([points * (1 - _SAME), points * (1 + _SAME)], axis=0)
        least, most = cdf_bounds(steps, above)[0], cdf_bounds(steps, below)[1]
        values = np.where(np.isnan(values) & (least == most), least, values)
        return values if values.ndim else float(values)

    def _summary(self) -> Summary:
        facts: list[tuple[str, object]] = [("Observations", self.n)]
        facts.append(("Log-likelihood", self.loglik))
        columns = {
            "lower": self.lower,
            "upper": self.upper,
            "cumulative": self.cumulative,
            "cumulative_lower": self.cumulative_lower,
            "cumulative_upper": self.cumulative_upper,
        }
        jumps = (self.lower == self.upper).all()
        shown = {"value": self.upper} if jumps else {"from": self.lower, "to": self.upper}
        shown["CDF"] = self.cumulative
        if self._interval:
            facts.append(("Limits", f"{100 * self.level:.10g}%, {_INTERVALS[self._interval]}"))
            shown |= {"lower limit": self.cumulative_lower, "upper limit": self.cumulative_upper}
        title, steps = "", len(self.upper)
        if steps > _MOST_SHOWN:
            some = np.linspace(0, steps - 1, _MOST_SHOWN // 3 + 1).round().astype(int)
            shown = {name: values[some] for name, values in shown.items()}
            title = f"{len(some)} of the {steps:,} steps; CSV and JSON have all"
        return Summary(self._title, facts, [table_of(shown, title)], self.notes, table_of(columns))


@quiet
def empirical_cdf(data: Data, *, level: float = 0.95) -> EmpiricalCDF:
    """The nonparametric maximum-likelihood estimate of the CDF, with pointwise limits.

    For a sample or a table it is the cumulative share. For `Intervals` it is Kaplan and Meier's or
    Turnbull's estimate, with any entry times. Censoring and entry must not depend on the value.

    >>> found = empirical_cdf(Intervals([1, 2, 3, 4], [1, float("inf"), 3, 4]))
    >>> found.cdf([1, 3.5]).round(3).tolist()
    [0.25, 0.625]
    """
    level = as_number(level, "level", 0, 1)
    rows = _as_rows(data)
    cells = innermost(rows.lower, rows.upper, rows.counts, rows.truncated)
    steps = steps_of(cells)
    _refuse_unfinished(cells, steps)
    method, interval, notes = _design(rows, cells)
    if interval and rows.counts.dtype.kind == "f":
        interval = None
        notes = ["There are no limits, as the counts are weights and give no sample size."]
    limits = np.full((2, len(steps.cdf)), np.nan)
    if interval == "binomial":
        counts = cells.ordered(cells.observed.at_ends(cells.counts)[0][:, :-1])[0]
        limits = binomial_limits(np.cumsum(counts), rows.n, level)
        steps = steps._replace(cdf=np.cumsum(counts) / rows.n)
    elif interval:
        limits = hazard_limits(cells, steps, level)
    window = _hull(rows)
    if interval and steps.upper[-1] == (window[1] if window else np.inf):
        limits[:, -1] = 1.0
    if (steps.lower < steps.upper).any():
        notes.append("The data do not say where the CDF rises between a step's two ends.")
    return EmpiricalCDF(
        method=method,
        n=rows.n,
        loglik=float(steps.loglik) + 0.0,
        level=level,
        lower=read_only(steps.lower),
        upper=read_only(steps.upper),
        cumulative=read_only(steps.cdf),
        cumulative_lower=read_only(limits[0]),
        cumulative_upper=read_only(limits[1]),
        truncated=window,
        notes=(*rows.notes, *_window_notes(rows, window), *_risk_notes(cells), *notes),
        _data=rows,
        _variable=variable_of(data),
        _interval=interval,
    )


def _as_rows(data: Data) -> Intervals:
    found, notes = as_data(data)
    if is_batch(found):
        raise InputError(
            f"the empirical CDF is for one table, but this is a batch of {len(found.counts)}; "
            "choose one, or at the command line its rows with --where or its column with --count"
        )
    if isinstance(found, Grouped):
        edges, window = found.edges, found.truncated
        found = Intervals(edges[:-1], edges[1:], found.counts, truncated=window, notes=found.notes)
    if isinstance(found, Intervals):
        if not found.counts.any():
            raise InputError("every count is 0; give at least one observation")
        return _with_ties_restored(found)
    if isinstance(found, LazySample):
        values, counts = frequencies(found)
    elif found.ndim != 1:
        raise InputError(f"the sample must be one-dimensional, not of shape {found.shape}")
    else:
        values, counts = np.unique(found, return_counts=True)
    return Intervals(values, values, counts, notes=notes)


def _with_ties_restored(rows: Intervals) -> Intervals:
    """Join ends that differ by a rounding error, as 0.1 + 0.2 and 0.3 do.

    Rows that overlapped by so little would otherwise put all their mass in the overlap.
    """
    ends = np.array(np.broadcast_arrays(rows.lower, rows.upper, *rows.truncated or ()))
    points, places = np.unique(ends, return_inverse=True)
    widths = rows.upper - rows.lower
    widths = widths[(widths > 0) & np.isfinite(widths)]
    # Near 0, an end that was found by subtraction has the error of the width.
    size = np.maximum(np.abs(points[1:]), widths.min() if widths.size else 0.0)
    tied = np.diff(points) < np.minimum(_SAME * size, widths.min(initial=np.inf) / 2)
    if not tied.any():
        return rows
    first = np.append(True, ~tied)
    lower, upper, *window = points[first][np.cumsum(first) - 1][places.reshape(ends.shape)]
    truncated = (window[0], window[1]) if window else None
    return Intervals(lower, upper, rows.counts, truncated=truncated, notes=rows.notes)


def _refuse_unfinished(cells: Innermost, steps: Steps) -> None:
    if steps.converged:
        return
    if cells.two_sided.item():
        raise EstimationError.of(
            "no single CDF was found to maximize the likelihood, as happens where the windows of "
            "truncation overlap too little to compare one range of values with another",
            "estimate each range from its own rows, or assume a family with og.fit",
        )
    raise EstimationError.of(
        "the estimate did not reach the maximum of the likelihood",
        "check for counts of vastly different sizes, or assume a family with og.fit",
    )


def _hull(rows: Intervals) -> Window | None:
    if rows.truncated is None:
        return None
    entry, limit = (np.broadcast_to(end, rows.counts.shape) for end in rows.truncated)
    window = float(entry[rows.counts > 0].min()), float(limit[rows.counts > 0].max())
    return window if np.isfinite(window).any() else None


def _design(rows: Intervals, cells: Innermost) -> tuple[str, str | None, list[str]]:
    """The name of the estimate, the kind of limits that its data justify, and notes on them."""
    used = rows.counts > 0
    window = rows.truncated or (-np.inf, np.inf)
    lower, upper = (np.clip(end, *window)[used] for end in (rows.lower, rows.upper))
    wide, spans = lower < upper, (cells.observed.end - cells.observed.begin)[0, used]
    if cells.two_sided.item():
        note = "There are no limits, as the rows have different windows on both sides."
        if wide.any():
            note += " The likelihood may then have other local maxima."
        return "turnbull", None, [note]
    from_right = (rows.upper[used][wide] >= upper.max()).all() and not wide.all()
    from_left = (rows.lower[used][wide] <= lower.min()).all() and not wide.all()
    if (spans == 1).all() and not cells.visible.begin.any():
        disjoint = np.isin(lower, cells.lower).all() and np.isin(upper, cells.upper).all()
        if disjoint or from_left or from_right:
            return "empirical" if disjoint else "kaplan_meier", "binomial", []
    if cells.reflected.item() and from_left:
        return "kaplan_meier", "greenwood", ["The estimate runs from the largest value down."]
    if not cells.reflected.item() and from_right:
        return "kaplan_meier", "greenwood", []
    times = np.union1d(np.append(lower, upper), np.append(cells.lower, cells.upper))
    if (count := np.isfinite(times).sum()) <= min(_MOST_TIMES, rows.n / _LEAST_PER_TIME):
        note = f"The limits take the {count} distinct ends as a grid that was fixed in advance."
        return "turnbull", "information", [note]
    note = (
        f"There are no limits: {count:,} distinct ends in {rows.n:,.10g} observations are too many "
        "for a fixed grid, and the estimate's error is then not known to be normal. A fitted "
        "family has limits."
    )
    return "turnbull", None, [note]


def _window_notes(rows: Intervals, window: Window | None) -> list[str]:
    notes = truncation_notes(rows.truncated)
    if window:
        ends = zip(("above", "up to"), window, strict=True)
        where = " and ".join(f"{word} {end:g}" for word, end in ends if np.isfinite(end))
        notes.append(f"This is the CDF of the values {where}.")
    return notes


def _risk_notes(cells: Innermost) -> list[str]:
    """On a risk set that is empty or small before other rows enter it."""
    if cells.two_sided.item() or not cells.visible.begin.any():
        return []
    lower, upper = cells.ordered(cells.lower)[0], cells.ordered(cells.upper)[0]
    survivors, reflected = cells.survivors[0], cells.reflected.item()

    def where(place: int) -> str:
        low, high = lower[place], upper[place]
        return f"at {low:g}" if low == high else f"between {low:g} and {high:g}"

    def remedy(place: int) -> str:
        if reflected:
            return f"Estimate the CDF of the values below {lower[place]:g}, from those rows alone."
        return (
            f"To start after {upper[place]:g}, keep the rows that last longer and move earlier "
            "entries up to it."
        )

    if (empty := np.flatnonzero(survivors[:-1] == 0)).size:
        if (ending := np.flatnonzero(cells.certain[0, :-1])).size:
            place = ending[0]
            text = (
                f"The risk set empties {where(place)}, so the estimate puts no probability "
                f"{'below' if reflected else 'above'} that, though some rows lie there."
            )
        else:
            place = empty[-1]
            text = (
                f"No row is known to be at risk {where(empty[0])}, so the data do not determine "
                f"the CDF {'below' if reflected else 'from there on'}: the estimate takes it that "
                "no value falls in such a gap."
            )
        return [Note(f"{text} {remedy(place)}", "risk_set")]
    at_risk = survivors + cells.observed.covering(cells.events)[0]
    later = np.maximum.accumulate(at_risk[::-1])[::-1]
    few = (at_risk > survivors) & (at_risk <= _FEW_AT_RISK) & (later >= _GROWTH * _FEW_AT_RISK)
    if not few.any() or (cells.counts % 1).any():
        return []
    place = np.flatnonzero(few)[-1]
    text = f"Only {at_risk[place]:g} rows are at risk {where(place)}, so the estimate is unstable."
    return [Note(f"{text} {remedy(place)}", "risk_set")]
