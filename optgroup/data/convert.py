"""Users' arrays, series, frames and histograms, turned into a sample, a table or intervals."""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_array, as_floats, is_frame, refuse
from optgroup.data.grouped import Grouped, amended, checked_counts, with_closed_side
from optgroup.data.intervals import Intervals, as_table
from optgroup.data.label_syntax import Span
from optgroup.data.labels import classes_from_labels, classes_from_spans
from optgroup.data.lazy import Chunks, LazySample, Sample, is_dask, survey
from optgroup.data.series import (
    column_names,
    flat_index,
    is_column,
    libraries,
    looks_counted,
    missing_notes,
    only_column,
    present,
    refuse_empty,
    refuse_unfinished,
)
from optgroup.errors import InputError

_POLARS_END = r"(-?(?:inf|[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?))"
_POLARS_LABEL = re.compile(rf"[(\[]{_POLARS_END}, {_POLARS_END}\]")


def is_numpy_histogram(data: object) -> bool:
    if not isinstance(data, tuple | list) or len(data) != 2:
        return False
    return all(isinstance(part, list | tuple) or np.ndim(part) == 1 for part in data) and (
        len(data[1]) == len(data[0]) + 1
    )


def from_numpy_histogram(counts: Any, edges: Any) -> Grouped:
    table = with_closed_side(Grouped(counts, edges), "histogram")
    if np.asarray(counts).dtype.kind == "f" and _holds_densities(table):
        raise InputError(
            "by its area, this histogram holds densities or shares, not counts, and the sample "
            "size is lost; leave density=True out of np.histogram. If they are counts or "
            "weights, pass og.Grouped(counts, edges)"
        )
    refuse_shares(table.counts)
    if np.isinf(table.edges[[0, -1]]).all():
        return table
    note = (
        f"The histogram is taken to hold every value, with none below {table.edges[0]:g} or above "
        f"{table.edges[-1]:g}. If its range left some out, use og.Grouped with truncated."
    )
    return amended(table, notes=(note,))


def _holds_densities(table: Grouped) -> bool:
    widths, filled = np.diff(table.edges), table.counts > 0
    area = table.counts[filled] @ widths[filled]
    # Densities that happen to be whole are the counts times one factor.
    if table.counts.dtype.kind != "f" and np.gcd.reduce(table.counts) <= 1:
        return False
    # An infinite class has the density 0, so its share is missing from the area.
    return bool(abs(area - 1) < 1e-5 or (area < 1 and np.isinf(widths).any()))


def refuse_shares(counts: Array, *, marked: bool = False) -> None:
    """Refuse counts that are less than one observation, or fractions `marked` as proportions."""
    if counts.dtype.kind != "f":
        return
    if counts.sum() < 1 + 1e-6 or (marked and not np.allclose(counts, counts.round(), 1e-9, 0)):
        raise InputError(
            f"the counts are fractions that add up to {counts.sum():.6g}, so they are shares and "
            "the sample size is lost; leave normalize=True out of value_counts, or multiply the "
            "shares by the sample size"
        )


def from_polars_histogram(
    labels: list[Any] | None, breaks: Array | None, counts: Array
) -> Grouped | None:
    """The table of Series.hist(), whose labels are rounded; None if they do not follow on."""
    found = [_POLARS_LABEL.fullmatch(str(label)) for label in labels or ()]
    texts = [match.groups() for match in found if match]
    if len(texts) < len(found) or any(a[1] != b[0] for a, b in pairwise(texts)) or not len(counts):
        return None
    written = [texts[0][0], *(upper for _, upper in texts)] if texts else []
    edges = np.array([float(text) for text in written])
    # Polars prints six decimals, or five digits and an exponent.
    errors = np.where(["e" in text for text in written], 5e-5 * np.abs(edges), 5e-7 * (edges != 0))
    notes: tuple[str, ...] = ()
    if breaks is None:
        notes = ("The edges are read from the labels, which Polars rounds.",)
    else:
        widths = np.diff(breaks)
        even = len(widths) > 0 and np.isfinite(widths).all() and np.ptp(widths) < 1e-6 * widths[0]
        if even and (
            abs(breaks[0] - widths[0] - edges[0]) < errors[0] if texts else len(widths) > 1
        ):
            notes = () if texts else ("The first class is taken to be as wide as the others.",)
            return Grouped(counts, [breaks[0] - widths[0], *breaks], notes=notes)
        if not texts:
            raise InputError(
                "the histogram does not say where its first class starts; leave "
                "include_category=False out of hist(), or use og.Grouped"
            )
        edges[1:], errors[1:] = breaks, 0
    if (errors[:-1] + errors[1:] > 0.01 * np.diff(edges)).any():
        raise InputError(
            "Polars has rounded the labels of this histogram too far to give its edges; pass "
            "og.Grouped(counts, edges)"
        )
    return Grouped(counts, edges, notes=notes)


def is_censored(data: object) -> bool:
    return "scipy" in libraries(data) and hasattr(data, "num_censored")


def from_censored(data: Any) -> Intervals:
    # SciPy has no public way to read these four arrays.
    exact, left, right, spans = data._uncensored, data._left, data._right, data._interval
    return Intervals(
        np.concatenate([exact, np.full(len(left), -np.inf), right, spans[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), spans[:, 1]]),
    )


def is_uhi(data: object) -> bool:
    # The class is asked, as a data frame has an attribute for each column.
    return hasattr(type(data), "variances") and all(
        hasattr(data, name) for name in ("axes", "values", "kind")
    )


def from_uhi(histogram: Any) -> Grouped:
    """Flow bins are the open classes, and an end with no flow bin is a truncation."""
    if len(histogram.axes) != 1:
        raise InputError(
            f"the histogram has {len(histogram.axes)} axes, but a table has one; choose an axis, "
            "as with .project(0)"
        )
    if histogram.kind != "COUNT":
        raise InputError("the histogram is a profile, which holds means; give one of counts")
    axis = histogram.axes[0]
    edges, notes = _axis_edges(axis)
    try:
        counts, variances = histogram.values(flow=True), histogram.variances(flow=True)
    except TypeError:  # Flow bins are an extension of the protocol.
        counts, variances = histogram.values(), histogram.variances()
    counts = as_floats(counts, "the histogram's counts")
    notes += _weight_notes(counts, variances)
    flows = len(counts) - len(axis)
    under = flows == 2 or (flows == 1 and bool(getattr(axis.traits, "underflow", False)))
    over = flows - under == 1
    # A growing axis has no flow bins because it leaves nothing out.
    grows = getattr(axis.traits, "growth", False)
    window = (-np.inf if under or grows else edges[0], np.inf if over or grows else edges[-1])
    edges = np.concatenate([[-np.inf] * under, edges, [np.inf] * over])
    # Past an infinite edge, a flow bin can hold only NaN.
    real = edges[1:] > edges[:-1]
    beyond = edges[1:] == edges[:-1]
    if beyond.any():
        notes += missing_notes(counts[beyond].sum())
        counts, edges = counts[real], np.append(edges[0], edges[1:][real])
    truncated = bool(np.isfinite(window).any())
    if truncated:
        notes += ("An end of the axis has no flow bin, so the table is taken as truncated there.",)
    table = Grouped(counts, edges, truncated=window if truncated else None, notes=notes)
    return with_closed_side(table, "left")


def _axis_edges(axis: Any) -> tuple[Array, tuple[str, ...]]:
    if axis.traits.circular:
        raise InputError("the histogram's axis is circular, but the families lie on a line")
    bins = [axis[k] for k in range(len(axis))]
    if not axis.traits.discrete:
        return np.array([bins[0][0], *(upper for _, upper in bins)], dtype=float), ()
    whole = all(isinstance(value, int | np.integer) for value in bins)
    if not (whole and getattr(axis.traits, "ordered", True) and (np.diff(bins) == 1).all()):
        raise InputError("the histogram's axis has categories, not intervals; use a numeric axis")
    note = "Each integer of the axis stands for the values within 0.5 of it."
    return bins[0] - 0.5 + np.arange(len(bins) + 1), (note,)


def _weight_notes(counts: Array, variances: Array | None) -> tuple[str, ...]:
    if variances is not None and np.allclose(variances, counts, 1e-12, 0):
        return ()
    note = "The histogram is weighted, but errors and p-values take its sums of weights as counts."
    if variances is not None and np.sum(variances) > 0:
        effective = counts.sum() ** 2 / np.sum(variances)
        note += f" They add up to {counts.sum():.6g}, and are worth {effective:.6g} observations."
    return (note,)


Classes = Grouped | Intervals
# A raw sample that was given as values and frequencies comes with its notes.
Found = Classes | tuple[Array, tuple[str, ...]]

_COUNTS = ("count", "counts", "frequency", "freq", "observed", "n")
_CLASS_LABEL = re.compile(
    r"\d\s*(?:[-\u2013\u2014]|\.\.|to\b)\s*\W{0,2}\d|\d\s*\+|^\s*[<>\u2264\u2265]|^\s*[(\[].*[,;]"
    r"|\b(?:under|over|below|above|less|more|up to)\b.*\d|\d.*\b(?:or|and)\s",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{4}-[01]\d(?!\d)|\d{1,2}-\d{1,2}-\d{2}")
_MOST_REPEATED = 50_000_000


def tabulated(data: Any) -> Found | None:
    """What a series or frame holds, or None if that is a plain sample."""
    if is_frame(data):
        names = column_names(data)
        return tabulated(data[names[0]]) if len(names) == 1 else _of_frame(data, names)
    if not is_column(data):
        return None
    refuse_unfinished(data)
    if hasattr(data, "nlevels"):
        if data.nlevels > 1:
            return None
        data = flat_index(data)
    if "pandas" in libraries(data) and hasattr(data, "index"):
        found = _of_indexed(data)
        if found is not None:
            return found
    if _holds_intervals(data):
        counted = data.value_counts(dropna=False)
        return _of_cut(_listed(counted.index), counted)
    # Before pandas 3, a plain slice of a series with a float index goes by label.
    first = getattr(data, "iloc", data)[:100]
    if as_array(first).dtype.kind in "OU" and _mostly_classes(_listed(first)):
        tallied = Counter(_listed(data))
        return _of_keys(list(tallied), list(tallied.values()))
    return None


def _of_indexed(series: Any) -> Found | None:
    index = flat_index(series.index)
    if _holds_intervals(index):
        return _of_cut(_listed(index), series)
    if index.nlevels > 1 or not index.is_unique:
        return None
    if index.dtype.kind in "OU" and _mostly_classes(_listed(index[:100])):
        try:
            return _of_keys(_listed(index), series)
        except InputError as error:
            raise InputError(
                f"the series is indexed by classes, but {error}. If it holds raw values, pass "
                "its .to_numpy()"
            ) from None
    # Row numbers are whole and have no name, and only value_counts sorts by count unasked.
    by_value = index.dtype.kind == "f" or (
        index.dtype.kind in "iu" and index.name is not None and series.is_monotonic_decreasing
    )
    if looks_counted(series) and series.name is not None and by_value:
        return _of_keys(_listed(index), series)
    return None


def _of_frame(frame: Any, names: list[Any]) -> Found:
    named = {str(name).strip().lower(): name for name in names}
    counts = next((frame[named[key]] for key in _COUNTS if key in named), None)
    if {"lower", "upper"} <= named.keys():
        lower, upper = (as_floats(frame[named[key]], key) for key in ("lower", "upper"))
        if batch := [frame[named[key]] for key in named if re.fullmatch(r"count \d+", key)]:
            if np.array_equal(lower[1:], upper[:-1]):
                return Grouped([as_floats(c, "counts") for c in batch], [*lower, upper[-1]])
        elif counts is not None or len(names) == 2:
            return _of_ends(lower, upper, counts)
    elif "count" in named:
        # Polars names the classes of its histograms "category".
        if "polars" in libraries(frame) and named.keys() - {"category", "breakpoint"} == {"count"}:
            labels = _listed(frame[named["category"]]) if "category" in named else None
            breaks = (
                as_floats(frame[named["breakpoint"]], "breakpoint")
                if "breakpoint" in named
                else None
            )
            if (table := from_polars_histogram(labels, breaks, _as_counts(counts))) is not None:
                return table
        others = ["category"] if "breakpoint" in named else [k for k in named if k != "count"]
        if len(others) == 1 and others[0] in named:
            keys = frame[named[others[0]]]
            return (_of_cut if _holds_intervals(keys) else _of_keys)(_listed(keys), counts)
    raise InputError(
        f"the data frame has the columns {', '.join(map(str, names)) or '(none)'}; pass one column "
        "of values, or the columns lower, upper and count"
    )


def _open_ended(lower: Array, upper: Array, counts: Any) -> Intervals:
    weights = np.ones(len(lower), int) if counts is None else _as_counts(counts)
    blank = np.isnan(lower) & np.isnan(upper)
    notes = missing_notes(weights[blank].sum())
    lower, upper, weights = lower[~blank], upper[~blank], weights[~blank]
    if np.isnan(lower).any() or np.isnan(upper).any():
        notes += ("A missing lower or upper end is taken as an open end.",)
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    return Intervals(lower, upper, weights, notes=notes)


def _of_ends(lower: Array, upper: Array, counts: Any) -> Classes:
    rows = _open_ended(lower, upper, counts)
    if counts is None:
        return rows
    lower, upper, weights, notes = rows.lower, rows.upper, rows.counts, rows.notes
    order = np.argsort(lower)
    gaps = lower[order][1:] - upper[order][:-1]
    if not gaps.any():
        return as_table(rows) or rows
    half = gaps[0] / 2
    if len(gaps) > 1 and half > 0 and np.allclose(gaps, gaps[0]) and (upper > lower).all():
        edges = np.append(lower[order] - half, upper.max() + half)
        note = (
            f"The classes have gaps of {gaps[0]:g}, so each is widened by half that at both ends."
        )
        return Grouped(weights[order], edges, notes=(*notes, note))
    return rows


def _of_cut(intervals: list[Any], counts: Any) -> Classes:
    """From pandas intervals, in any order, among which None stands for the values in none."""
    weights, seen = _as_counts(counts), np.array([span is not None for span in intervals], bool)
    spans = [span for span in intervals if span is not None]
    lower = as_floats([span.left for span in spans], "the intervals' ends")
    upper = as_floats([span.right for span in spans], "the intervals' ends")
    if (
        len(spans) > 1
        and spans[0].closed == "both"
        and (np.sort(lower)[1:] > np.sort(upper)[:-1]).all()
    ):
        ends = [(f"{a:.15g}", f"{b:.15g}") for a, b in zip(lower, upper, strict=True)]
        written = [Span(f"{a} to {b}", Decimal(a), Decimal(b)) for a, b in ends]
        return classes_from_spans(written, weights[seen], notes=missing_notes(weights[~seen].sum()))
    notes = [
        "The edges are read from the labels, which pd.cut rounds (by default to 3 decimals) and "
        "include_lowest widens; for exact ones, use og.count or og.Grouped."
    ]
    if spans and spans[0].closed == "left":
        notes.append(
            "The intervals are closed on the left: a value on an edge is counted above it."
        )
    if lost := weights[~seen].sum():
        notes.append(
            f"Values that were missing or outside the intervals ({lost:,.0f}) were left out. If "
            "they were outside, cut with infinite outer edges."
        )
    elif seen.all() and spans and np.isfinite([lower.min(), upper.max()]).any():
        notes.append("pd.cut drops values outside its outer edges; there are taken to be none.")
    rows = Intervals(lower, upper, weights[seen], notes=tuple(notes))
    if spans and spans[0].closed in ("left", "right"):
        with_closed_side(rows, spans[0].closed)
    table = as_table(rows)
    if table is not None and len(table.counts) > len(spans):
        note = "The gaps between the intervals are taken as empty classes."
        return amended(table, notes=(*table.notes, note))
    return table or rows


def _of_keys(keys: list[Any], counts: Any) -> Found:
    """From values or class labels, and the count of each."""
    weights, seen = _as_counts(counts), np.array([key is not None for key in keys], bool)
    notes = missing_notes(weights[~seen].sum())
    keys, weights = [key for key in keys if key is not None], weights[seen]
    if any(isinstance(key, str) for key in keys):
        table = classes_from_labels([str(key) for key in keys], weights)
        return amended(table, notes=notes + table.notes)
    values = as_floats(keys, "the counted values")
    notes += (f"The data are read as {len(values):,} values, each with its frequency.",)
    rows = Intervals(values, values, weights, notes=notes)
    if weights.dtype.kind == "f" or not 0 < rows.n <= _MOST_REPEATED:
        return rows
    return np.repeat(values, weights), notes


def _as_counts(counts: Any) -> Array:
    weights = checked_counts(counts)
    refuse_shares(weights, marked=getattr(counts, "name", None) == "proportion")
    return weights


def _holds_intervals(column: Any) -> bool:
    kind = getattr(column, "dtype", None)
    if "pandas" not in libraries(kind):
        return False
    return str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith("interval")


def _listed(column: Any) -> list[Any]:
    """The items as Python objects, with None for a missing one."""
    if "pandas" in libraries(column):
        absent = np.asarray(column.isna())
        return [None if gone else item for item, gone in zip(column, absent, strict=True)]
    items = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    return [None if item != item else item for item in items]


def _mostly_classes(labels: list[Any]) -> bool:
    given = [label for label in labels if label is not None]
    texts = [text for text in given if isinstance(text, str) and not _DATE.match(text)]
    classes = sum(bool(_CLASS_LABEL.search(text)) for text in texts)
    return classes > 0 and 2 * classes >= len(given)


class _Histogram(Protocol):
    def variances(self) -> Any: ...


class _Censored(Protocol):
    def num_censored(self) -> int: ...


Raw: TypeAlias = ArrayLike | Chunks | LazySample
Data: TypeAlias = Raw | Grouped | Intervals | tuple[ArrayLike, ArrayLike] | _Histogram | _Censored
Notes: TypeAlias = tuple[str, ...]


def as_data(data: Data) -> tuple[Sample | Grouped | Intervals, Notes]:
    """The data, and the notes on a raw sample; the other two kinds carry their own."""
    if isinstance(data, Grouped | Intervals | LazySample):
        return data, ()
    if chunks := as_chunks(data):
        sample, missing = survey(chunks)
        return sample, missing_notes(missing)
    if is_numpy_histogram(data):
        return from_numpy_histogram(*data), ()  # type: ignore[misc]
    if is_censored(data):
        return from_censored(data), ()
    if is_uhi(data):
        return from_uhi(data), ()
    if (found := tabulated(data)) is not None:
        return found if isinstance(found, tuple) else (found, ())
    values, missing = present(data, "the sample")
    refuse_empty(len(values), missing)
    return values, missing_notes(missing)


def as_rows(data: Any) -> Grouped | Intervals:
    """The data with every row in its place, so that covariates can be matched to them."""
    if isinstance(data, Grouped | Intervals):
        return data
    missing = "remove that row from both the data and the covariates"
    if is_frame(data) and len(names := column_names(data)) > 1:
        named = {str(name).strip().lower(): data[name] for name in names}
        counts = next((named[key] for key in _COUNTS if key in named), None)
        if not {"lower", "upper"} <= named.keys() or len(names) > 2 + (counts is not None):
            raise InputError(
                f"the data frame has the columns {', '.join(map(str, names))}; pass one column of "
                "values, or the columns lower, upper and count, and the covariates apart"
            )
        lower, upper = (as_floats(named[key], key) for key in ("lower", "upper"))
        refuse(np.isnan(lower) & np.isnan(upper), lower, "lower", missing)
        return _open_ended(lower, upper, counts)
    column = only_column(data, "the data")
    if _holds_intervals(column):
        spans = _listed(column)
        ends = np.array([(np.nan,) * 2 if s is None else (s.left, s.right) for s in spans], float)
        refuse(np.isnan(ends[:, 0]), ends[:, 0], "the sample", missing)
        return with_closed_side(Intervals(*ends.T), spans[0].closed)
    counted = is_numpy_histogram(column) or is_uhi(column) or tabulated(column) is not None
    if counted or is_censored(column) or as_chunks(column):
        raise InputError(
            "data of this kind do not keep the order of their rows, so covariates cannot be "
            "matched to them; give the values, og.Intervals(lower, upper), or a batch of tables"
        )
    values = np.atleast_1d(as_floats(column, "the sample"))
    if values.ndim > 1:
        raise InputError(
            f"the sample must be one-dimensional, not of shape {values.shape}; for tables of "
            "counts, give og.Grouped(counts, edges)"
        )
    refuse(~np.isfinite(values), values, "the sample", missing)
    return Intervals(values, values)


def variable_of(data: Any) -> str:
    """The name of a series or of a frame's only column; for counts, of their index or heading."""
    if isinstance(data, Grouped | Intervals):
        return data._variable
    name: object = None
    if is_frame(data) and len(names := column_names(data)) == 1:
        name = names[0]
    elif is_column(data):
        name = getattr(data, "name", None)
    if name is not None and not is_dask(data) and tabulated(data) is not None:
        name = getattr(getattr(data, "index", None), "name", None)
    return name if isinstance(name, str) else ""


def as_sample(data: Data) -> tuple[Sample, Notes]:
    """A raw sample of finite values, and its notes."""
    sample, notes = as_data(data)
    if isinstance(sample, Grouped | Intervals):
        raise InputError("this needs the raw values, but the data are already in intervals")
    return sample, notes


def as_chunks(data: object) -> Chunks | None:
    if isinstance(data, Iterator) or is_dask(data):
        return Chunks(data)
    return data if isinstance(data, Chunks) else None
