"""Histograms from NumPy, Polars and of the UHI protocol, and SciPy's censored data."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_floats
from optgroup.data.grouped import Grouped
from optgroup.data.intervals import Intervals
from optgroup.data.series import libraries, missing_notes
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
    table = Grouped(counts, edges)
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
    return Grouped(table.counts, table.edges, notes=(note,))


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
    return Grouped(counts, edges, truncated=window if truncated else None, notes=notes)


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
