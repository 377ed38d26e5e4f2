"""The covariates and parameters of a user's model, and the values that are given for them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_column, as_window, refuse
from optgroup.errors import InputError
from optgroup.families.parameters import by_parameter, parameter_values
from optgroup.families.ranges import Range

Covariates = Array | tuple[Array, ...]


def as_covariates(x: object, rows: int | None) -> Covariates:
    """A vector, a tuple of covariates, or a matrix with the rows along either axis."""
    if isinstance(x, tuple) and any(np.ndim(part) for part in x):
        return tuple(_covariate(part, rows, f"x[{index}]") for index, part in enumerate(x))
    return _covariate(x, rows, "x")


def _covariate(values: object, rows: int | None, name: str) -> Array:
    array = np.array(as_column(values, name), ndmin=1)
    if array.ndim > 2 or (rows is not None and rows not in array.shape):
        raise InputError(
            f"{name} has shape {array.shape}; it needs a value for each "
            + ("row" if rows is None else f"of the {rows} rows")
        )
    refuse(np.isnan(array), array, name, "remove or fill in missing values")
    # A model that changed x in place would be fitted to other data at every step.
    array.setflags(write=False)
    return array


def covariate_rows(x: Covariates, rows: int) -> Array:
    """The covariates as one matrix, with a column for each row of data."""
    parts = x if isinstance(x, tuple) else (x,)
    return np.vstack([part if part.shape[-1] == rows else part.T for part in parts])


Bounds = Mapping[str, tuple[float | None, float | None]] | None


class Parameters:
    """`names`, `lower` and `upper` are for the free ones, which are the rows of a point."""

    def __init__(
        self,
        all_names: tuple[str, ...],
        known: Mapping[str, float] | None,
        bounds: Bounds,
        least: float = -np.inf,
    ) -> None:
        self.all_names = all_names
        self.known = self.numbers(known, "known")
        self.names = tuple(name for name in all_names if name not in self.known)
        pairs = by_parameter(bounds, all_names, "bounds", "the model", any_case=True)
        self.windows = dict.fromkeys(self.names, (least, np.inf)) | {
            name: as_window(pair, f"the bounds of {name}") for name, pair in pairs.items()
        }
        self.refuse_outside(self.known)
        ends = np.array([self.windows[name] for name in self.names])
        self.lower, self.upper = ends.reshape(-1, 2).T

    def params(self, point: Array) -> dict[str, Any]:
        """Every parameter by name, in the model's order."""
        values = dict(zip(self.names, point, strict=True)) | self.known
        return {name: values[name] for name in self.all_names}

    def describe(self, point: Array) -> str:
        return in_words(self.params(point))

    def numbers(self, given: Mapping[str, Any] | None, what: str) -> dict[str, float]:
        ranges = [Range(name) for name in self.all_names]
        return parameter_values(given, ranges, what, "the model", any_case=True)

    def refuse_outside(self, values: Mapping[str, float]) -> None:
        for name, (lower, upper) in self.windows.items():
            if not lower <= values.get(name, lower) <= upper:
                raise InputError(
                    f"{name} = {values[name]:g} is outside its bounds ({lower:g}, {upper:g}); "
                    "change the value or the bounds"
                )


def in_words(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in params.items())


def confounded(effects: Array, least: float, share: float = 1e-3) -> Array:
    """Flag the parameters that take part in a change which the values hardly notice.

    `effects` is a scaled Jacobian, shaped (parameter, row). Such a change is a singular vector
    with a singular value below `least`, and a parameter takes part if it has over `share` of it.
    """
    size, rows = effects.shape
    axes, singular, _ = np.linalg.svd(effects, full_matrices=size > rows)
    flat = np.concatenate([singular, np.zeros(size - len(singular))]) < least
    return np.linalg.norm(axes[:, flat], axis=1) > share


def inseparable(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last} cannot be told apart"


def signature_defaults(
    model: Callable[..., Any], start: object, known: Mapping[str, float] | None
) -> tuple[dict[str, float | None], tuple[str, ...]]:
    """Each parameter with its default if it has one, and those that must be passed by keyword."""
    if not callable(model):
        raise InputError(f"model must be a function model(x, a, b, ...), not {model!r}")
    try:
        listed = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        listed = [inspect.Parameter("args", inspect.Parameter.VAR_POSITIONAL)]
    named = [name for given in (start, known) if isinstance(given, Mapping) for name in given]
    defaults: dict[str, float | None] = {}
    keywords = []
    for place, each in enumerate(listed):
        if each.kind is each.VAR_POSITIONAL:
            if start is None:
                raise InputError(f"the model takes *{each.name}, so start must name its parameters")
            unnamed = [f"p{index}" for index in range(len(defaults), np.size(np.array(start)))]
            extra = list(start) if isinstance(start, Mapping) else unnamed
            taken = {other.name for other in listed}
            defaults |= {name: None for name in extra if name not in taken}
        elif place and each.kind is not each.VAR_KEYWORD:
            if each.kind is each.KEYWORD_ONLY:
                if each.default is not each.empty and each.name not in named:
                    continue  # An option of the model, as functools.partial leaves it.
                keywords.append(each.name)
            defaults[each.name] = each.default if isinstance(each.default, int | float) else None
    if not defaults:
        raise InputError("the model has no parameters; write it as model(x, a, b, ...)")
    return defaults, tuple(keywords)


def default_within(default: float | None, lower: float, upper: float) -> float:
    """The default start, or else 1, moved if the bounds exclude it."""
    default = 1.0 if default is None else default
    if lower <= default <= upper:
        return float(default)
    if np.isfinite(upper - lower):
        return (lower + upper) / 2
    return lower + abs(lower) if default < lower else upper - (abs(upper) or 1.0)
