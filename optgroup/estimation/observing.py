"""Users' data as observations, after checking that the model can produce them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from optgroup.arrays import Array, as_column, is_frame, refuse
from optgroup.data import Grouped, Intervals
from optgroup.data.chunks import chunk_name
from optgroup.data.frames import tabulated
from optgroup.data.grouped import Window
from optgroup.data.lazy import LazySample, Sample, as_batch
from optgroup.data.series import is_column
from optgroup.errors import InputError
from optgroup.estimation.observations import Observations, Spans, of_sample, possible_range
from optgroup.families import Model

NO_COUNTS = "every count is 0; the table needs at least one observation"
_SAME = 16 * np.finfo(float).eps


def observe(data: Sample | Grouped | Intervals, model: Model) -> Observations:
    if isinstance(data, Grouped):
        return _of_table(data, model)
    if isinstance(data, Intervals):
        return _of_intervals(data, model)
    if isinstance(data, LazySample):
        try:
            _refuse_outside(data.extremes, model, "the sample")
        except InputError:
            # Only another pass can say where the value is.
            data.chunks.read_numbered(partial(_refuse_in_chunk, model), max)
            raise
    else:
        try:
            _refuse_outside(data, model, "the sample")
        except InputError as error:
            error.kind = "outside_support"
            raise
    return of_sample(as_batch(data))


def _refuse_in_chunk(model: Model, values: Array, place: int) -> int:
    _refuse_outside(values, model, chunk_name(place))
    return place


@contextmanager
def indexed_as_given(data: object, model: Model) -> Iterator[None]:
    """Make the index of a value outside the support count the missing values left out before it."""
    try:
        yield
    except InputError as error:
        series = is_column(data) or is_frame(data)
        if error.kind == "outside_support" and series and tabulated(data) is None:
            try:
                _refuse_outside(as_column(data, "the sample"), model, "the sample")
            except InputError as placed:
                error.args = placed.args
        raise


def _refuse_outside(values: Array, model: Model, name: str) -> None:
    lower, upper = possible_range(model)
    outside, on_end = (values < lower) | (values > upper), (values == lower) | (values == upper)
    refuse(outside, values, name, _support_remedy(model))
    if on_end.any():
        # An end of the support is a possible value only where the density there is positive.
        probe = np.where(np.isnan(model.coords), 0.3, model.coords)
        outside[on_end] = np.isinf(model.law.log_density(values[on_end], probe))
        remedy = f"{_support_remedy(model)}, or give the step it was rounded to as resolution"
        if (values[outside] == 0).any():
            remedy += (
                "; for values cut short, as completed years are, use --rounding down "
                '(rounding="down")'
            )
        refuse(outside, values, name, remedy)


def _support_remedy(model: Model) -> str:
    lower, upper = possible_range(model)
    return (
        f"that is outside the support ({lower:g}, {upper:g}) of the {model.law.name} family; "
        "correct it or choose another family"
    )


def _observable_range(window: Window | None, model: Model) -> tuple[float, float, Window | None]:
    """The range in which values can occur and be seen, and the window if it cuts anything off."""
    support = possible_range(model)
    lower, upper = (
        support if window is None else (max(window[0], support[0]), min(window[1], support[1]))
    )
    return lower, upper, None if (lower, upper) == support else (lower, upper)


def _refuse_impossible(lower: Array, upper: Array, impossible: Array, model: Model) -> None:
    if impossible.any():
        row = np.argmax(impossible)
        raise InputError(
            f"the interval ({lower[row]:g}, {upper[row]:g}] has a count, but "
            f"{_support_remedy(model)}"
        )


def _of_table(table: Grouped, model: Model) -> Observations:
    lower, upper, window = _observable_range(table.truncated, model)
    counts = np.atleast_2d(table.counts).T
    if table.counts.ndim == 1 and not counts.any():
        raise InputError(NO_COUNTS)
    edges = np.concatenate([[lower], np.minimum(np.maximum(table.edges, lower), upper), [upper]])
    for end in (lower, upper):
        # A computed end of the support, such as exp(log(10)), must not leave a sliver of a class.
        if end and math.isfinite(end):
            edges[np.abs(edges - end) <= _SAME * abs(end)] = end
    real = edges[1:] > edges[:-1]
    if not real[1:-1].all():
        impossible = ~real[1:-1] & counts.any(axis=1)
        _refuse_impossible(table.edges[:-1], table.edges[1:], impossible, model)
    padded = np.zeros((len(real), counts.shape[1]))
    padded[1:-1] = counts
    return Observations(
        points=np.concatenate([[lower], edges[1:][real]])[:, None],
        counts=padded[real],
        window=window,
    )


def _of_intervals(data: Intervals, model: Model) -> Observations:
    support = possible_range(model)
    least, most = np.broadcast_arrays(*(np.clip(e, *support) for e in data.truncated or support))
    if not data.counts.any():
        raise InputError("every count is 0; give at least one observation")
    exact = (data.counts > 0) & (data.lower == data.upper)
    wide = (data.counts > 0) & (data.lower < data.upper)
    _refuse_outside(np.where(exact, data.lower, np.nan), model, "lower")
    lower, upper = np.clip(data.lower, least, most), np.clip(data.upper, least, most)
    _refuse_impossible(data.lower, data.upper, wide & (lower == upper), model)
    # Rows are merged only if their windows agree too.
    windows = np.array([least, most]).reshape(2, -1)
    varied = bool((windows != windows[:, :1]).any())
    columns = np.array([lower, upper, *(windows if varied else ())])
    points, places = np.unique(columns[:, wide], return_inverse=True)
    distinct, rows = np.unique(places.reshape(len(columns), -1), axis=1, return_inverse=True)
    counts = np.bincount(rows.ravel(), data.counts[wide], distinct.shape[1]).astype(float)
    merged, row_windows = points[distinct], None
    if varied:
        windows = np.concatenate([windows[:, exact], merged[2:]], axis=1)
        row_windows = _spans(windows)
    hull = (float(windows[0].min()), float(windows[1].max()))
    classes = _spans(merged[:2])
    return Observations(
        data.lower[exact, None],
        data.counts[exact, None].astype(float),
        classes.points,
        counts[:, None],
        classes.ends,
        hull if varied or hull != support else None,
        row_windows,
    )


def _spans(ends: Array) -> Spans:
    """From a row of lower ends and a row of upper ones, with each point once."""
    points, places = np.unique(ends, return_inverse=True)
    lower, upper = places.reshape(2, -1)
    return Spans(points[:, None], (lower, upper))
