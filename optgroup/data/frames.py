"""Series and data frames that hold classes and their counts, rather than raw values."""

import re
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_array, as_floats, is_frame
from optgroup.data.grouped import Grouped, amended, checked_counts
from optgroup.data.histograms import from_polars_histogram, refuse_shares
from optgroup.data.intervals import Intervals, as_table
from optgroup.data.label_words import Span
from optgroup.data.labels import classes_from_labels, classes_from_spans
from optgroup.data.series import (
    column_names,
    flat_index,
    is_column,
    libraries,
    looks_counted,
    missing_notes,
    refuse_unfinished,
)
from optgroup.errors import InputError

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
    if as_array(data[:100]).dtype.kind in "OU" and _mostly_classes(_listed(data[:100])):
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


def _of_ends(lower: Array, upper: Array, counts: Any) -> Classes:
    weights = np.ones(len(lower), int) if counts is None else _as_counts(counts)
    blank = np.isnan(lower) & np.isnan(upper)
    notes = missing_notes(weights[blank].sum())
    lower, upper, weights = lower[~blank], upper[~blank], weights[~blank]
    if np.isnan(lower).any() or np.isnan(upper).any():
        notes += ("A missing lower or upper end is taken as an open end.",)
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    rows = Intervals(lower, upper, weights, notes=notes)
    if counts is None:
        return rows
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
