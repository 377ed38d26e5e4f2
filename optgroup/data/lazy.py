"""A sample that is read a chunk at a time, and the few things asked of any sample, held or lazy."""

import functools
import operator
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from optgroup.arrays import Array
from optgroup.data.rounding import MOST_EXAMINED
from optgroup.data.series import (
    FloatType,
    float_type,
    libraries,
    only_column,
    present,
    refuse_empty,
)
from optgroup.errors import InputError

_Value = TypeVar("_Value")
_FAN_IN = 16


@dataclass(frozen=True)
class Pass(Generic[_Value]):
    """What one reading of a sample found, in how many values, and how many were missing."""

    value: _Value
    size: int
    missing: int


def is_dask(value: object) -> bool:
    return "dask" in libraries(value) and hasattr(value, "to_delayed")


@dataclass(frozen=True, eq=False)
class Chunks:
    """A lazy sample, from a Dask array or series, or from any iterable of arrays.

    Only counting can do with an iterator, which gives its arrays once.

    >>> Chunks([[1.0, 2.0], [4.0]]).read(lambda values: float(values.sum()))
    Pass(value=7.0, size=3, missing=0)
    """

    source: Any

    @property
    def repeatable(self) -> bool:
        return not isinstance(self.source, Iterator)

    def read(
        self,
        function: Callable[[Array], _Value],
        combine: Callable[[_Value, _Value], _Value] = operator.add,
    ) -> Pass[_Value]:
        """Apply a function to the values of each chunk that has any, and combine the results."""
        return self._read(functools.partial(_alone, function), combine)

    def read_numbered(
        self, function: Callable[[Array, int], _Value], combine: Callable[[_Value, _Value], _Value]
    ) -> Pass[_Value]:
        """As `read`, for a function that also takes the number of the chunk."""
        return self._read(functools.partial(_with_place, function), combine)

    def read_typed(self, function: Callable[[Array, FloatType], _Value]) -> Pass[_Value]:
        """As `read`, for a function that also takes the float type that the chunk came in."""
        return self._read(functools.partial(_with_type, function), operator.add)

    def _read(
        self,
        function: Callable[[Array, int, object], _Value],
        combine: Callable[[_Value, _Value], _Value],
    ) -> Pass[_Value]:
        if is_dask(self.source):
            whole = _on_dask(self.source, function, combine)
        else:
            parts = (_on_chunk(function, chunk, k) for k, chunk in enumerate(self.source))
            whole = functools.reduce(functools.partial(_joined, combine), parts, Pass(None, 0, 0))
        refuse_empty(whole.size, whole.missing)
        return whole


def chunk_name(place: int) -> str:
    return f"the sample, in chunk {place},"


def _alone(function: Callable[..., _Value], values: Array, place: int, chunk: object) -> _Value:
    return function(values)


def _with_place(
    function: Callable[..., _Value], values: Array, place: int, chunk: object
) -> _Value:
    return function(values, place)


def _with_type(function: Callable[..., _Value], values: Array, place: int, chunk: object) -> _Value:
    return function(values, float_type(chunk))


def _on_chunk(function: Callable[..., Any], chunk: object, place: int) -> Pass[Any]:
    if np.isscalar(chunk):
        raise InputError(
            f"a lazy sample must give arrays, but this one gives {chunk!r}; "
            "collect single values in a list"
        )
    values, missing = present(chunk, chunk_name(place))
    # A worker's thread does not inherit the caller's error state.
    with np.errstate(all="ignore"):
        return Pass(function(values, place, chunk) if values.size else None, len(values), missing)


def _joined(combine: Callable[[Any, Any], Any], *parts: Pass[Any]) -> Pass[Any]:
    values = [part.value for part in parts if part.size]
    with np.errstate(all="ignore"):
        value = functools.reduce(combine, values) if values else None
    return Pass(value, sum(part.size for part in parts), sum(part.missing for part in parts))


def _on_dask(source: Any, function: Any, combine: Any) -> Pass[Any]:
    import dask

    if hasattr(source, "columns") and source.ndim == 2:
        only_column(source._meta, "the sample")
    elif getattr(source, "ndim", None) != 1:
        raise InputError(
            "the sample must be a one-dimensional Dask array or a Dask series, not of shape "
            f"{getattr(source, 'shape', 'unknown')}; pick a column, or use .ravel()"
        )
    delayed: Any = dask.delayed  # type: ignore[attr-defined]
    apply = delayed(functools.partial(_on_chunk, function), name=_task_name("read"))
    join = delayed(functools.partial(_joined, combine), name=_task_name("join"))
    parts = [apply(chunk, k) for k, chunk in enumerate(source.to_delayed())]
    # A fixed tree adds in the same order on every scheduler.
    while len(parts) > 1:
        parts = [join(*parts[k : k + _FAN_IN]) for k in range(0, len(parts), _FAN_IN)]
    whole: Pass[Any] = parts[0].compute()
    return whole


def _task_name(verb: str) -> str:
    return f"optgroup-{verb}-{uuid.uuid4().hex}"


@dataclass(frozen=True, eq=False)
class LazySample:
    """`thinned` has evenly spaced values, the same however the sample is cut into chunks."""

    chunks: Chunks
    size: int
    extremes: Array
    thinned: Array
    # A change, such as rounding, that keeps the values in order.
    change: Callable[[Array], Array] | None = None

    def __len__(self) -> int:
        return self.size

    def read(
        self, function: Callable[[Array], _Value], combine: Callable[[_Value, _Value], _Value]
    ) -> _Value:
        if self.change is not None:
            function = partial(_after, self.change, function)
        found = self.chunks.read(function, combine)
        _refuse_changed(self.size, found.size)
        return found.value

    def changed(self, change: Callable[[Array], Array]) -> "LazySample":
        both = change if self.change is None else partial(_after, self.change, change)
        return replace(
            self, extremes=change(self.extremes), thinned=change(self.thinned), change=both
        )


Sample: TypeAlias = Array | LazySample


def survey(chunks: Chunks) -> tuple[Sample, int]:
    """The sample, and its number of missing values. One too small to need thinning is held."""
    if not chunks.repeatable:
        raise InputError(
            "an iterator gives its arrays only once, but this reads the sample several times; "
            "give a Dask array or series, or count the values first with og.count"
        )
    first = chunks.read_numbered(_outline, operator.add)
    places, sizes, least, most = zip(*first.value, strict=True)
    before = dict(zip(places, (np.cumsum(sizes) - sizes).tolist(), strict=True))
    stride = 1 + first.size // MOST_EXAMINED
    second = chunks.read_numbered(partial(_thin, before, stride), operator.add)
    _refuse_changed(first.size, second.size)
    values = np.concatenate(second.value)
    if stride == 1:
        return values, first.missing
    return LazySample(chunks, first.size, np.array([min(least), max(most)]), values), first.missing


def over(
    sample: Sample,
    function: Callable[[Array], _Value],
    combine: Callable[[_Value, _Value], _Value] = operator.add,
) -> _Value:
    """A function of the whole sample, which `combine` can put together from its parts."""
    return sample.read(function, combine) if isinstance(sample, LazySample) else function(sample)


def thinned(sample: Sample) -> Array:
    """Enough of the values to show how they were recorded."""
    return sample.thinned if isinstance(sample, LazySample) else sample


def glimpse(sample: Sample) -> Array:
    """Some or all of the values, among them the least and the greatest."""
    return np.append(sample.thinned, sample.extremes) if isinstance(sample, LazySample) else sample


def as_batch(sample: Sample) -> Sample:
    """A batch of this one sample."""
    return sample if isinstance(sample, LazySample) else sample[:, None]


def cannot_be_lazy(what: str, remedy: str) -> InputError:
    return InputError(
        f"{what} needs all the values at once, but this sample is read in chunks; {remedy}, or "
        "load the sample into memory (for Dask, with .compute())"
    )


def _outline(values: Array, place: int) -> list[tuple[int, int, float, float]]:
    return [(place, len(values), float(values.min()), float(values.max()))]


def _thin(before: dict[int, int], stride: int, values: Array, place: int) -> list[Array]:
    # A view would keep the whole chunk alive.
    return [values[-before.get(place, 0) % stride :: stride].copy()]


def _after(
    change: Callable[[Array], Array], function: Callable[[Array], _Value], values: Array
) -> _Value:
    return function(change(values))


def _refuse_changed(size: int, now: int) -> None:
    if now != size:
        raise InputError(
            f"the sample had {size:,} values when first read and has {now:,} now; it must be the "
            "same at every reading (for Dask, use .persist())"
        )
