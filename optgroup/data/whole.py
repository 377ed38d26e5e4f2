"""Data as a discrete family reads them: whole values, and edges halfway between whole numbers."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from optgroup.arrays import Array, refuse
from optgroup.data.grouped import Grouped, with_gaps
from optgroup.data.intervals import Intervals
from optgroup.errors import InputError

Classes = TypeVar("Classes", Grouped, Intervals)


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


def on_whole_numbers(data: Classes) -> Classes:
    """The same classes, with every edge halfway between the whole numbers that it divides."""
    window = data.truncated and _window(*data.truncated)
    if isinstance(data, Intervals):
        return _rows(data, window)
    edges = _moved(data.edges, data._closed)
    if data._closed == "histogram" and _is_whole(data.edges[-1]):
        edges[-1] += 1
    if np.array_equal(edges, data.edges) and window == data.truncated:
        return data
    real = edges[1:] > edges[:-1]
    _refuse_hollow(data.edges[:-1], data.edges[1:], ~real & np.atleast_2d(data.counts).any(axis=0))
    if not real.any():
        raise InputError("no class holds a whole number; choose a continuous family")
    edges = np.append(edges[0], edges[1:][real])
    table = replace(data, counts=data.counts[..., real], edges=edges, truncated=window)
    return with_gaps(table, data._filled_gaps)


def _rows(data: Intervals, window: tuple[Array, Array] | None) -> Intervals:
    wide = data.lower < data.upper
    lower, upper = data.lower.copy(), data.upper.copy()
    lower[wide], upper[wide] = _moved(np.array([lower[wide], upper[wide]]), data._closed)
    hollow = wide & (lower == upper)
    _refuse_hollow(data.lower, data.upper, hollow & (data.counts > 0))
    return replace(data, lower=lower, upper=upper, truncated=window)


def _is_whole(x: Array) -> Array:
    """Whole but for the rounding error of computed edges."""
    return np.abs(x - np.rint(x)) <= np.minimum(1e-12 * np.maximum(np.abs(x), 1), 0.01)


def _moved(edges: Array, closed: str | None) -> Array:
    with np.errstate(invalid="ignore"):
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
        with np.errstate(invalid="ignore"):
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
