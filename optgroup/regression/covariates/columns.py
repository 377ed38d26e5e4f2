"""Users' covariates, as named columns of numbers or of levels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, as_array, as_floats, is_frame, refuse
from optgroup.data.series import column_names, is_column, libraries
from optgroup.errors import InputError
from optgroup.report.summary import exact

_MISSING = {"", "na", "n/a", "nan", "<na>", "none", "null", "#n/a", "nat"}
_FILL_IN = "fill it in, or remove that row from both the data and the covariates"


class Covariate(NamedTuple):
    """Numbers; or, with `levels`, the place of each row's level among them."""

    values: Array
    levels: tuple[str, ...] | None = None

    def shown(self, row: int) -> str:
        value = self.values[row]
        return f"{value:.10g}" if self.levels is None else self.levels[value]

    def as_levels(self) -> "Covariate":
        if self.levels is not None:
            return self
        distinct, places = np.unique(self.values, return_inverse=True)
        return Covariate(places, tuple(exact(value) for value in distinct))


def raw_columns(given: Any, what: str, stem: str = "x") -> dict[str, Any]:
    """Each column by name, unconverted. Those of an array are x1, x2 and so on, or just x."""
    if is_frame(given) or isinstance(given, Mapping):
        keys = column_names(given) if is_frame(given) else list(given)
    elif is_column(given):
        name = getattr(given, "name", None)
        return {stem if name in (None, "") else str(name): given}
    elif isinstance(given, np.ndarray) and given.dtype.names:
        keys = list(given.dtype.names)
    else:
        # As objects, so that numbers beside text stay numbers.
        array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
        if array.ndim not in (1, 2):
            raise InputError(
                f"{what} must be a data frame, a dict of columns or an array with a row for each "
                f"observation, not {type(given).__name__}"
            )
        if array.ndim == 1:
            return {stem: array}
        return {f"{stem}{k + 1}": array[:, k] for k in range(array.shape[1])}
    names = [str(key) for key in keys]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{what} has two columns named {twice}; rename or remove one")
    return {name: given[key] for name, key in zip(names, keys, strict=True)}


def refuse_other_order(data: object, covariates: object) -> None:
    """Rows are matched by place, which is not what the same pandas labels in two orders mean."""
    first, second = (getattr(value, "index", None) for value in (data, covariates))
    if first is None or second is None or "pandas" not in libraries(first) & libraries(second):
        return
    if len(first) == len(second) and not first.equals(second) and first.isin(second).all():
        raise InputError(
            "the data and the covariates have the same index in different orders; put them in "
            "one order, as with covariates.loc[data.index]"
        )


def as_covariate(given: Any, name: str) -> Covariate:
    """Text becomes levels in sorted order; a pandas categorical keeps its own order."""
    what = f"the covariate {name}"
    if isinstance(given, np.ma.MaskedArray):
        as_floats(given, what)
    array = np.array(given, dtype=object) if isinstance(given, list | tuple) else as_array(given)
    array = np.atleast_1d(array)
    if array.ndim != 1:
        raise InputError(f"{what} must be one-dimensional, not of shape {array.shape}")
    categories = getattr(getattr(given, "dtype", None), "categories", None)
    by_category = "pandas" in libraries(categories)
    if array.dtype.kind in "OUST" or by_category:
        items = array.tolist()
        if by_category or any(isinstance(item, str | bytes) for item in items):
            return _levels(items, list(categories) if by_category else None, what)  # type: ignore[arg-type]
    values = np.atleast_1d(as_floats(given, what))
    refuse(np.isnan(values), values, what, f"that is a missing value, so {_FILL_IN}")
    refuse(np.isinf(values), values, what, "a covariate must be finite")
    return Covariate(values)


def level_text(item: object) -> str:
    return item.decode() if isinstance(item, bytes) else exact(item).strip()


def _levels(items: list[Any], order: list[Any] | None, what: str) -> Covariate:
    texts, places = np.unique([level_text(item) for item in items], return_inverse=True)
    names: list[str] = texts.tolist()
    numeric = np.array([_is_number(name) for name in names])
    # Among words, "none" may be a level, as it is of a treatment.
    markers = _MISSING if numeric.any() else _MISSING - {"none"}
    stated = {level_text(item) for item in order or ()}
    blank = np.array([name.lower() in markers and name not in stated for name in names])
    if blank.any():
        (rows,) = blank[places].nonzero()
        more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
        raise InputError(f"{what} is missing at index {rows[0]}{more}; {_FILL_IN}")
    if order is None and not numeric.all() and numeric.sum() > max(3, (~numeric).sum()):
        row = np.argmax(~numeric[places])
        raise InputError(
            f"{what} is mostly numbers, but has {names[places[row]]!r} at index {row}; correct it, "
            "or make the column a pandas categorical if these are levels"
        )
    if order is None:
        return Covariate(places, tuple(names))
    levels = tuple(name for name in map(level_text, order) if name in names)
    return Covariate(np.array([levels.index(name) for name in names])[places], levels)


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def numbers_as_text(name: str, column: Covariate) -> tuple[str, ...]:
    if column.levels is None or not all(map(_is_number, column.levels)):
        return ()
    return (f"The values of {name} are levels, each with its own effect, and not a quantity.",)
