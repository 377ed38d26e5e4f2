"""Array types, and the checks that turn users' values into them."""

import difflib
import functools
import operator
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from optgroup.errors import InputError

# NumPy's stubs type most indexing and arithmetic as Any, and differently in each release. The
# union accepts those results, while uses of an Array are still checked against ndarray.
Array: TypeAlias = NDArray[Any] | Any
Seed = int | np.random.Generator | None

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def quiet(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Silence NumPy during a call: infinite edges and rejected trial steps are routine."""

    @functools.wraps(function)
    def silenced(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return silenced


def reuse_memory() -> None:
    """Before long work on temporary arrays, which would else spend a third of its time on paging.

    glibc returns freed memory to the system unless it is less than twice the largest block that
    was ever freed. This block is never touched, so it takes no memory.
    """
    np.empty(4_000_000)


def as_array(values: Any) -> Array:
    """As np.asarray, also for what pandas, Arrow and Polars convert wrongly or not at all."""
    library = type(values).__module__.partition(".")[0]
    if library in ("pyarrow", "polars") and is_frame(values) and values.shape[1]:
        columns = values.columns if library == "pyarrow" else values.get_columns()
        return np.column_stack([as_array(column) for column in columns])
    if library == "pandas" and getattr(values, "nlevels", 0) == 1:
        values = values.get_level_values(0)
    elif library == "pyarrow" and hasattr(getattr(values, "type", None), "index_type"):
        # A chunked dictionary would put some value in place of each null.
        values = values.cast(values.type.value_type)
    elif library == "polars" and hasattr(type(values), "__array__") and not is_frame(values):
        values = values.cast(float) if str(values.dtype).endswith("Int128") else values
    return np.asarray(values)


def as_floats(values: object, name: str) -> Array:
    """Convert to a float array, refusing what would lose information on the way."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; remove them first, with .compressed()")
    try:
        array = as_array(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        if array.dtype.kind == "O" and hasattr(type(values), "isna"):
            # The NA of pandas has no float value.
            array = np.where(values.isna(), np.nan, array)  # type: ignore[attr-defined]
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        raise InputError(f"{name} must be real numbers ({error}); convert them first") from None


def is_frame(value: object) -> bool:
    """Whether this is a data frame of pandas, Polars or Arrow."""
    return hasattr(type(value), "columns") and hasattr(type(value), "__array__")


def as_column(values: object, name: str) -> Array:
    """As as_floats, but a data frame with one column is that column. Missing values are NaN."""
    array = as_floats(values, name)
    return array[:, 0] if is_frame(values) and array.shape[1:] == (1,) else array


def as_vector(values: object, name: str) -> Array:
    """A one-dimensional float array with no NaN."""
    array = np.atleast_1d(as_column(values, name))
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    refuse(np.isnan(array), array, name, "remove or fill in missing values")
    return array


def as_increasing(values: object, name: str) -> Array:
    array = as_vector(values, name)
    (unordered,) = (array[1:] <= array[:-1]).nonzero()
    if unordered.size:
        first, second = array[unordered[0] : unordered[0] + 2]
        raise InputError(
            f"{name} must increase, but {first:.12g} is followed by {second:.12g}; "
            "sort them and remove repeats"
        )
    return array


def as_number(value: object, name: str, above: float = -np.inf, below: float = np.inf) -> float:
    """One finite number strictly between two limits."""
    array = as_floats(value, name)
    if array.ndim or not above < array < below:
        raise InputError(f"{name} must be one number {span(above, below)}, not {value}")
    return float(array)


def as_whole(value: Any, name: str, least: int, most: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= whole <= most:
        raise InputError(f"{name} must be from {least} to {most:,}, not {whole}")
    return whole


def refuse_invalid_counts(values: Array, name: str) -> None:
    """Counts may be fractional, but not missing, infinite or negative."""
    remedy = "every count must be a finite number, so remove or fill in missing values"
    refuse(~np.isfinite(values), values, name, remedy)
    refuse(values < 0, values, name, "a count cannot be negative; check the table")


def whole_counts(values: Array, name: str, remedy: str, slack: float = 0.0) -> Array:
    """Counts within `slack` of whole numbers, rounded. They stay floats, of the same shape."""
    listed = np.atleast_1d(values)
    refuse_invalid_counts(listed, name)
    refuse(listed > 2**53, listed, name, "that is too large to be an exact count; check its units")
    whole = np.rint(listed)
    refuse(np.abs(listed - whole) > slack, listed, name, remedy)
    return whole.reshape(values.shape)


def as_window(pair: Any, name: str) -> tuple[float, float]:
    """A (lower, upper) pair, in which None is an open end."""
    try:
        lower, upper = pair
        window = (
            -np.inf if lower is None else float(lower),
            np.inf if upper is None else float(upper),
        )
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a pair (lower, upper), not {pair!r}") from None
    if not window[0] < window[1]:
        raise InputError(f"{name} must have lower < upper, not {pair!r}")
    return window


def folded(name: object) -> str:
    """A name without the differences of case and punctuation that do not matter in a choice."""
    return str(name).strip().lower().replace("-", "_").replace(" ", "_")


def as_choice(value: object, choices: Collection[str], name: str) -> str:
    """One of several names, in any letter case."""
    if isinstance(value, str) and value in choices:
        return value
    key = folded(value)
    for choice in choices:
        if key == choice.lower():
            return choice
    close = difflib.get_close_matches(key, list(choices), n=1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(f"unknown {name} {value!r}; {hint} from {', '.join(choices)}")


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"the seed (rng) must be a whole number from 0, or a NumPy Generator, not {rng!r}"
        ) from None


def refuse(faulty: Array, values: Array, name: str, remedy: str) -> None:
    """Raise for the first faulty value, saying where it is and how many there are."""
    if np.count_nonzero(faulty):
        place = tuple(int(index) for index in np.argwhere(faulty)[0])
        others = int(faulty.sum()) - 1
        more = f" (and {others} more like it)" if others else ""
        position = place[0] if len(place) == 1 else place
        raise InputError(f"{name} has {values[place]:.12g} at index {position}{more}; {remedy}")


def span(lower: float, upper: float) -> str:
    """An open range in words."""
    if np.isinf(upper):
        return "that is finite" if np.isinf(lower) else f"above {lower:g}"
    return f"below {upper:g}" if np.isinf(lower) else f"between {lower:g} and {upper:g}"


def shaped_like(values: Array, other: Array) -> Array:
    """Broadcast, but not needlessly: for one small table that costs as much as the arithmetic."""
    return values if values.shape == other.shape else np.broadcast_to(values, other.shape)


def read_only(values: Array) -> Array:
    """A copy that cannot be changed, for frozen results."""
    copy = np.array(values)
    copy.setflags(write=False)
    return copy
