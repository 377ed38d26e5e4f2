"""Numbers by category, from a list, a dict, a series, a frame, or the labels that were observed."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, as_array, as_floats, is_frame
from optgroup.data.grouped import Grouped
from optgroup.data.intervals import Intervals
from optgroup.data.series import column_names, is_column, libraries, looks_counted, missing_notes
from optgroup.errors import InputError
from optgroup.report.summary import exact

_TALLIES = ("count", "counts", "proportion", "len")


class ByCategory(NamedTuple):
    """A `tally` lists only the categories that were seen. `ordered` says that someone chose the
    order, which is not so where it follows the counts or the first appearance of each label.
    """

    values: Array
    names: tuple[str, ...] | None = None
    tally: bool = False
    ordered: bool = True
    notes: tuple[str, ...] = ()


def name_of(label: object) -> str:
    """A label as text, in which 1 and 1.0 are alike, and the parts of a tuple are joined."""
    return " ".join(map(name_of, label)) if isinstance(label, tuple) else exact(label).strip()


def by_category(data: Any, what: str) -> ByCategory:
    """Numbers with no names are returned as they are, though they may be labels."""
    if isinstance(data, ByCategory):
        return data
    if isinstance(data, Grouped) and data.counts.ndim == 1:
        return ByCategory(data.counts.astype(float), notes=data.notes)
    if isinstance(data, Mapping):
        counted = isinstance(data, Counter)
        return _named(data, list(data.values()), what)._replace(tally=counted, ordered=not counted)
    if is_frame(data):
        return _of_frame(data, what)
    if isinstance(data, str | bytes | Set | Grouped | Intervals) or not np.iterable(data):
        raise InputError(
            f"{what} must be a list, a dict or a series, with a number for each category, not "
            f"this {type(data).__name__}"
        )
    values = _elements(data, what)
    categorical = str(getattr(data, "dtype", "")) == "category"
    if categorical or not (values.dtype.kind in "iuf" or all(map(_is_number, values))):
        return tallied(values, getattr(data, "dtype", None))
    if "pandas" in libraries(data) and hasattr(data, "index") and _has_names(data):
        counted = looks_counted(data)
        by_count = counted and bool((values[:-1] >= values[1:]).all())
        # value_counts() sorts by count, but sorted names are in an order that one can foresee.
        ordered = not by_count or data.index.is_monotonic_increasing
        return _named(data.index, values, what)._replace(tally=counted, ordered=ordered)
    return ByCategory(as_floats(data if is_column(data) else values, what))


def variable_of_categories(data: Any) -> str:
    """The name of a series of labels, or that of the index of their counts."""
    name = getattr(getattr(data, "index", None), "name", None)
    if name is None and is_column(data) and as_array(data).dtype.kind not in "iuf":
        name = getattr(data, "name", None)
    return name if isinstance(name, str) else ""


def tallied(labels: Iterable[object], dtype: Any = None) -> ByCategory:
    """How often each label occurs. A categorical type of pandas also has the labels not seen."""
    try:
        seen = Counter(labels.tolist() if isinstance(labels, np.ndarray) else labels)
    except TypeError:
        raise InputError("labels must be text or numbers; give one label an observation") from None
    counts = Counter(dict.fromkeys(map(name_of, getattr(dtype, "categories", ())), 0))
    for label, count in seen.items():
        counts["" if _is_missing(label) else name_of(label)] += count
    notes = missing_notes(counts.pop("", 0))
    values, ordered = np.array(list(counts.values()), float), bool(getattr(dtype, "ordered", False))
    return ByCategory(values, tuple(counts), tally=True, ordered=ordered, notes=notes)


def _elements(data: Any, what: str) -> Array:
    # In a list, NumPy would turn a NaN among words into a word.
    values = as_array(data) if hasattr(data, "__array__") else np.fromiter(data, dtype=object)
    if values.ndim != 1 or (len(values) and isinstance(values[0], list | np.ndarray)):
        raise InputError(
            f"{what} must be one row of numbers, not a table of several; test one row at a time"
        )
    return values


def _is_number(value: object) -> bool:
    if isinstance(value, bool | np.bool_ | str):
        return False
    return isinstance(value, Real) or hasattr(value, "__float__") or _is_missing(value)


def _is_missing(label: object) -> bool:
    absent = label is None or type(label).__name__ in ("NAType", "NaTType")
    return absent or (isinstance(label, float) and np.isnan(label))


def _has_names(series: Any) -> bool:
    index = series.index
    if looks_counted(series) or index.dtype.kind not in "iu":
        return True
    numbered = type(index).__name__ == "RangeIndex" or not index.is_unique
    return index.name is not None or not numbered


def _named(labels: Iterable[object], values: Any, what: str) -> ByCategory:
    names = tuple("missing" if _is_missing(label) else name_of(label) for label in labels)
    for name, uses in Counter(names).most_common(1):
        if uses > 1:
            raise InputError(f"{what} name {name!r} {uses} times; give each category once")
    numbers = as_floats(values, what)
    if numbers.ndim != 1:
        raise InputError(f"{what} must have one number for each name; test one row at a time")
    return ByCategory(numbers, names)


def _of_frame(frame: Any, what: str) -> ByCategory:
    """One column, or the names beside their numbers, as Polars' value_counts() has them."""
    columns = column_names(frame)
    if len(columns) == 1:
        return by_category(frame[columns[0]], what)
    if len(columns) == 2:
        labels, values = (as_array(frame[name]).tolist() for name in columns)
        counted = columns[1] in _TALLIES
        if all(map(_is_number, values)) and (counted or not all(map(_is_number, labels))):
            # Only pandas keeps an order that someone may have chosen.
            chosen = "pandas" in libraries(frame) and values != sorted(values, reverse=True)
            ordered = chosen or not counted
            return _named(labels, values, what)._replace(tally=counted, ordered=ordered)
    raise InputError(
        f"{what} are a data frame with the columns {', '.join(map(str, columns))}; pass one of "
        "them, or the names beside their numbers"
    )
