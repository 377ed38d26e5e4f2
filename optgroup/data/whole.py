"""Data as a discrete family reads them: whole values, and edges halfway between whole numbers."""

from dataclasses import replace
from typing import overload

import numpy as np

from optgroup.arrays import Array, quiet, refuse
from optgroup.data.grouped import Grouped, with_gaps
from optgroup.data.intervals import Intervals, as_table
from optgroup.errors import InputError, is_kind


def halfway(x: Array) -> Array:
    """The halfway point with the same whole numbers at or below it as x."""
    return np.floor(x) + 0.5


def refuse_fractions(values: Array, name: str, family: str) -> None:
    """NaN and infinite values pass."""
    remedy = (
        f"that is not a whole number, as the values of the {family} family are; correct it or "
        "choose a continuous family"
    )
    refuse(values > np.floor(values), values, name, remedy)


@overload
def on_whole_numbers(data: Grouped) -> Grouped: ...
@overload
def on_whole_numbers(data: Intervals) -> Intervals: ...
def on_whole_numbers(data: Grouped | Intervals) -> Grouped | Intervals:
    """The same classes, with every edge halfway between the whole numbers that it divides."""
    ends = data.truncated and _window(*data.truncated)
    if isinstance(data, Intervals):
        return _rows(data, ends)
    window = ends and (float(ends[0]), float(ends[1]))
    if data._closed == "centres":
        raise InputError.of(
            "the table gives single values that are not consecutive whole numbers, so they were "
            "read as the centres of classes, whose whole numbers are not known",
            "if they are exact counts, list those between them with the count 0; or else give "
            "classes such as '3-5'",
        )
    edges = _moved(data.edges, "right" if data._closed == "lowest" else data._closed)
    if data._closed == "lowest" and _is_whole(data.edges[0]):
        edges[0] -= 1
    if data._closed == "histogram" and _is_whole(data.edges[-1]):
        edges[-1] += 1
    notes = tuple(note for note in data.notes if not is_kind(note, "continuous"))
    if np.array_equal(edges, data.edges) and (window, notes) == (data.truncated, data.notes):
        return data
    real = edges[1:] > edges[:-1]
    _refuse_hollow(data.edges[:-1], data.edges[1:], ~real & np.atleast_2d(data.counts).any(axis=0))
    if not real.any():
        raise InputError("no class holds a whole number; choose a continuous family")
    edges = np.append(edges[0], edges[1:][real])
    table = replace(data, counts=data.counts[..., real], edges=edges, truncated=window, notes=notes)
    return with_gaps(table, data._filled_gaps)


def _rows(data: Intervals, window: tuple[Array, Array] | None) -> Intervals:
    wide = data.lower < data.upper
    lower, upper = data.lower.copy(), data.upper.copy()
    notes = data.notes
    if data._closed == "both":
        lower[wide], upper[wide] = lower[wide] - 0.5, upper[wide] + 0.5
        notes += ("The rows follow on as whole numbers, so each includes both of its ends.",)
    else:
        lower[wide], upper[wide] = _moved(np.array([lower[wide], upper[wide]]), data._closed)
    hollow = wide & (lower == upper)
    _refuse_hollow(data.lower, data.upper, hollow & (data.counts > 0))
    return replace(data, lower=lower, upper=upper, truncated=window, notes=notes)


def as_whole_table(data: Intervals) -> Grouped | None:
    """Rows that are `on_whole_numbers` as a table, with a class for each exact value."""
    reach = np.where(data.lower == data.upper, 0.5, 0.0)
    return as_table(replace(data, lower=data.lower - reach, upper=data.upper + reach))


@quiet
def _is_whole(x: Array) -> Array:
    """Whole but for the rounding error of computed edges."""
    return np.abs(x - np.rint(x)) <= np.minimum(1e-12 * np.maximum(np.abs(x), 1), 0.01)


def _moved(edges: Array, closed: str | None) -> Array:
    whole = _is_whole(edges)
    if closed is None and whole.any():
        k = np.rint(edges[whole][0]) + 0.0
        raise InputError.of(
            f"a class has an edge on the whole number {k:.15g}, so it is not clear on which side "
            f"a count of {k:.15g} belongs",
            f"put edges halfway between whole numbers ({k - 0.5:.16g} or {k + 0.5:.16g}), or "
            "give the classes by labels such as '3-5' and '6 or more'",
        )
    return np.where(whole, np.rint(edges) + (0.5 if closed == "right" else -0.5), halfway(edges))


def _window(lower: Array, upper: Array) -> tuple[Array, Array]:
    for end, way in ((lower, -0.5), (upper, 0.5)):
        whole = np.asarray(end)[_is_whole(end)]
        if whole.size:
            k = np.rint(whole[0]) + 0.0
            raise InputError.of(
                f"truncated has an end on the whole number {k:.15g}, so it is not clear whether "
                f"a count of {k:.15g} could be seen",
                f"write {k + way:.16g} if it could and {k - way:.16g} if not"
                + ("; where no zeros are seen, the lower end is 0.5" if k in (0, 1) else ""),
            )
    return halfway(lower), halfway(upper)


def _refuse_hollow(lower: Array, upper: Array, hollow: Array) -> None:
    if hollow.any():
        row = np.argmax(hollow)
        raise InputError.of(
            f"the class from {lower[row]:.12g} to {upper[row]:.12g} has a count, but holds no "
            "whole number",
            "correct it or choose a continuous family",
        )
