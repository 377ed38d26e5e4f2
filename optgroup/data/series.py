"""Columns of pandas, Polars and Arrow, recognized without importing those libraries."""

import array
import re
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from optgroup.arrays import Array, as_array, as_floats, as_vector, is_frame, refuse
from optgroup.data.label_syntax import parse_label
from optgroup.errors import InputError

FloatType: TypeAlias = type[np.floating[Any]]

_WITH_MISSING = {"pandas", "polars", "pyarrow"}
# Names of an index that tells rows apart, rather than holding values that were counted.
_IDENTIFIER = re.compile(r"(?:.*[\W_])?(?i:id|no|nr|key|index|idx|row|serial)|.*[a-z]I[dD]")
_ROW_NAME = re.compile(
    r"(?:.*[\W_])?(?:year|date|obs|observation|record|case|run|trial|sample|specimen|unit|item|"
    r"subject|patient|participant|respondent|person|student|customer|user|household|site|plot|"
    r"batch|lot)(?:[\W_]?(?:id|num|number))?",
    re.IGNORECASE,
)


def libraries(value: object) -> set[str]:
    """The packages that define a value's class and its bases."""
    return {str(kind.__module__).partition(".")[0] for kind in type(value).__mro__}


def is_column(value: object) -> bool:
    """Whether this is a series of a library in which NaN or null means a missing value."""
    return bool(libraries(value) & _WITH_MISSING) and not is_frame(value)


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if "pyarrow" in libraries(frame) else frame.columns)


def only_column(value: Any, name: str) -> Any:
    """The column of a data frame that has just one; anything else as it is."""
    if not is_frame(value):
        return value
    names = column_names(value)
    if len(names) != 1:
        raise InputError(
            f"{name} is a data frame with the columns {', '.join(map(str, names)) or '(none)'}; "
            "pass one of them"
        )
    return value[names[0]]


def looks_counted(series: Any) -> bool:
    """Whether a pandas series has the marks of value_counts() or of groupby().size()."""
    index = getattr(series, "index", None)
    if "pandas" not in libraries(index) or index is None or index.dtype.kind in "mM":
        return False
    named = any(name is not None for name in index.names)
    if series.name is None:
        return named and series.dtype.kind in "iu" and index.is_unique
    numbered = type(index).__name__ == "RangeIndex" and not named
    return series.name in ("count", "proportion") and not numbered and index.is_unique


def _may_be_counted(series: Any) -> bool:
    """Whether a pandas series is as groupby("value")["id"].count() leaves it, with no mark."""
    if "pandas" not in libraries(series) or not hasattr(series, "index"):
        return False
    index = flat_index(series.index)
    numeric = getattr(index, "categories", index).dtype.kind in "iuf"
    if index.name is None or not numeric or series.dtype.kind not in "iu":
        return False
    name = str(index.name)
    if _IDENTIFIER.fullmatch(name) or (
        _ROW_NAME.fullmatch(name) and not _IDENTIFIER.fullmatch(str(series.name))
    ):
        return False
    in_order = index.is_monotonic_increasing or series.is_monotonic_decreasing
    return bool(index.is_unique and in_order and not (series < 0).any())


def flat_index(index: Any) -> Any:
    """A pandas index of one level as a plain one; a frame's value_counts() makes a MultiIndex."""
    return index.get_level_values(0) if index.nlevels == 1 else index


def refuse_misplaced(counts: Any, edges: Any) -> None:
    """Refuse pandas counts whose own labels are not in the order of the edges.

    value_counts() sorts by count, and sort_index() puts the label "10-19" before "5-9".
    """
    if "pandas" not in libraries(counts) or not hasattr(counts, "index"):
        return
    batch = is_frame(counts) and counts.shape[1] != 1
    counts = counts.iloc[:, 0] if is_frame(counts) and not batch else counts
    index = flat_index(counts.columns if batch else counts.index)
    if index.nlevels > 1 or (hasattr(edges, "__len__") and len(edges) != len(index) + 1):
        return
    tallied = not batch and counts.name in ("count", "proportion")
    by_count = tallied and counts.is_monotonic_decreasing
    kind = getattr(index, "categories", index).dtype
    spans = [parse_label(label, ".") for label in index if isinstance(label, str)]
    ends = [span[1:3] for span in spans if span]
    remedy = "sort them with .sort_index()"
    if len(ends) == len(index):
        misplaced = any(first > second for first, second in pairwise(ends))
        remedy = "put them in order with .reindex(labels)"
    elif str(kind).startswith("interval") or getattr(index, "ordered", False):
        misplaced = not index.is_monotonic_increasing
    elif kind.kind in "iuf":
        # Row numbers, which have no name, are shuffled by sorting a frame.
        misplaced = (by_count or index.name is not None) and not index.is_monotonic_increasing
    else:
        misplaced = by_count and len(index) > 1
        remedy = "they are sorted by count, so put them in order with .reindex(labels).to_numpy()"
    if misplaced:
        raise InputError(
            f"the counts are not in the order of their intervals; {remedy}. If they are in the "
            "right order already, pass their .to_numpy()"
        )


def refuse_unfinished(value: object) -> None:
    """Refuse an object of pandas, Polars or Arrow that is neither a column nor a frame."""
    if is_column(value) and not (hasattr(type(value), "__array__") and hasattr(value, "__len__")):
        remedy = "call its .collect()" if hasattr(type(value), "collect") else "pass one of those"
        raise InputError(
            f"the data are a {type(value).__name__}, not a series or a data frame; {remedy}"
        )


def present(sample: Any, name: str) -> tuple[Array, int]:
    """The finite values of a sample, and how many missing ones a series had besides."""
    sample = only_column(sample, name)
    if is_column(sample):
        refuse_unfinished(sample)
        if looks_counted(sample) or _may_be_counted(sample):
            raise InputError(
                f"{name} looks like the result of value_counts(), size() or count(), which holds "
                "counts, not values; pass the values that were counted, or og.Intervals(s.index, "
                "s.index, s). If these numbers are themselves the sample, pass "
                "s.reset_index(drop=True)"
            )
        values = np.atleast_1d(as_floats(sample, name))
    else:
        values = as_vector(sample, name)
    refuse(np.isinf(values), values, name, "give a censored value through og.Intervals")
    absent = np.isnan(values)
    missing = int(np.count_nonzero(absent))
    return as_vector(values[~absent], name) if missing or values.ndim > 1 else values, missing


def float_type(values: Any) -> FloatType:
    """The type whose rounding the values carry: float32, float16, or for all others float64."""
    if isinstance(values, list | tuple):
        if not (values and isinstance(values[0], np.float32 | np.float16)):
            return np.float64
    elif is_frame(values):
        names = column_names(values)
        return float_type(values[names[0]]) if len(names) == 1 else np.float64
    elif isinstance(getattr(values, "dtype", None), np.dtype):
        values = np.empty(0, values.dtype)
    elif is_column(values) and hasattr(values, "__len__"):
        # Each library has its own names for types, but all convert to NumPy's.
        values = getattr(values, "iloc", values)[:1]
    elif not isinstance(values, array.array):
        return np.float64
    kind: FloatType = as_array(values).dtype.type
    return kind if kind in (np.float32, np.float16) else np.float64


def missing_notes(missing: float) -> tuple[str, ...]:
    if not missing:
        return ()
    return (f"{missing:,.0f} missing {'value was' if missing == 1 else 'values were'} left out.",)


def merged_notes(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """The notes of two parts of one data set: each once, and their missing values added up."""
    counted = [(note, _missing_count(note)) for note in (*first, *second)]
    missing = sum(count for _, count in counted)
    return (*missing_notes(missing), *dict.fromkeys(note for note, count in counted if not count))


def _missing_count(note: str) -> float:
    """The inverse of `missing_notes`, or 0. Notes that were stored as JSON have lost their kind."""
    count = float("".join(filter(str.isdecimal, note)) or 0)
    return count if missing_notes(count) == (note,) else 0


def refuse_empty(size: int, missing: int) -> None:
    if not size:
        cause = f", as all its {missing:,} values are missing" if missing else ""
        raise InputError(f"the sample is empty{cause}; give at least one value")
