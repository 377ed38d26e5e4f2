"""Parameter names and values: as a user gives them, checked, and as results show them.

In messages, `option` is the argument that was given, and `owner` is what has the parameters.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optgroup.arrays import as_floats, as_number, folded, quiet
from optgroup.errors import InputError
from optgroup.families.law import Law
from optgroup.families.ranges import Range


def describe(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in params.items())


def shown(value: object) -> str:
    """A short repr, with no memory address."""
    text = re.sub(r"<[\w.]+_frozen object at \w+>", "<a frozen distribution>", repr(value))
    text = " ".join(re.sub(r" at 0x\w+", "", text).split())
    return text if len(text) <= 80 else f"{text[:76]} ..."


@quiet
def checked_member(law: Law, params: dict[str, float]) -> dict[str, float]:
    """A value for each parameter, in order; refused unless together they give a distribution."""
    coords, half = law.coordinates(np.array(list(params.values()))), np.array([0.5])
    if not np.isfinite(law.quantile(half, half, coords)).all():
        reason = law.fault(coords)
        raise InputError(
            f"{describe(params)} is no member of {law.name}"
            f"{f' ({reason})' if reason else ''}; check the values"
        )
    return params


def parameter_name(
    given: object, names: Sequence[str], option: str, owner: str, *, any_case: bool = False
) -> str:
    """The one of `names` that is meant."""
    if isinstance(given, str) and given in names:
        return given
    lowered = {name.lower(): name for name in reversed(names)}
    if any_case and folded(given) in lowered:
        return lowered[folded(given)]
    close = difflib.get_close_matches(folded(given), list(lowered), n=1)
    hint = f" (did you mean {lowered[close[0]]!r}?)" if close else ""
    raise InputError.of(
        f"{option} names {given!r}, which {owner} does not have",
        f"its parameters are {', '.join(names)}{hint}",
    )


def by_parameter(
    given: object, names: Sequence[str], option: str, owner: str, *, any_case: bool = False
) -> dict[str, Any]:
    """A mapping with its keys checked and its values as given. None is an empty one."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{option} must be a dict by parameter ({', '.join(names)}), not {shown(given)}"
        )
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = parameter_name(key, names, option, owner, any_case=any_case)
        if name in values:
            raise InputError(f"{option} names {name} twice, in different spellings; keep one")
        values[name] = value
    return values


def parameter_values(
    given: object, ranges: Sequence[Range], option: str, owner: str, *, any_case: bool = False
) -> dict[str, float]:
    """One number for each parameter that is named, within its range."""
    by_name = {limits.name: limits for limits in ranges}
    values = by_parameter(given, list(by_name), option, owner, any_case=any_case)
    return {name: _within(value, by_name[name]) for name, value in values.items()}


def _within(given: object, limits: Range) -> float:
    value = as_floats(given, limits.name)
    if limits.whole and value.ndim == 0 and value > np.floor(value):
        raise InputError(f"{limits.name} must be a whole number, not {float(value):.15g}")
    on_limit = value.ndim == 0 and value in (limits.lower, limits.upper)
    if on_limit and (limits.closed if np.isfinite(value) else limits.infinite):
        return float(value)
    return as_number(value, limits.name, limits.lower, limits.upper)
