"""A raw sample that is read a chunk at a time, and never held whole."""

import functools
import operator
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from optgroup.arrays import Array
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
