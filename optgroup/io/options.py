"""What a user can say about a file, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optgroup.arrays import as_choice, as_whole
from optgroup.data.rounding import ROUNDINGS
from optgroup.errors import InputError

Name = str | int
# For each column, a value or several.
Conditions = Mapping[Any, Any]

ROLES = ("lower", "upper", "count", "entry", "group", "right_censored", "left_censored", "where")
_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}


@dataclass(frozen=True)
class Options:
    """The keywords of `read`. The separator "" means that there is one column."""

    column: str | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sample_size: int | None = None
    floored: bool = False
    rounding: str | None = None
    lower: Name | None = None
    upper: Name | None = None
    count: Name | Sequence[Name] | None = None
    entry: Name | None = None
    group: Name | None = None
    # Once checked, these map each column to a tuple of texts.
    right_censored: Conditions | None = None
    left_censored: Conditions | None = None
    where: Conditions | None = None

    def __post_init__(self) -> None:
        for name in ("right_censored", "left_censored", "where"):
            object.__setattr__(self, name, _conditions(getattr(self, name), name))
        if self.rounding is not None:
            object.__setattr__(self, "rounding", as_choice(self.rounding, ROUNDINGS, "rounding"))
            if self.floored and self.rounding != "down":
                raise InputError(
                    f"floored means rounded down, but rounding is {self.rounding!r}; give only one"
                )
        if self.decimal is not None:
            mark = _MARKS.get(str(self.decimal))
            mark = mark or _MARKS[as_choice(self.decimal, ("point", "comma"), "decimal mark")]
            object.__setattr__(self, "decimal", mark)
        if self.separator is not None:
            given = str(self.separator)
            if len(given) > 1 or given.isalnum() or given in ('"', "\n", "\r"):
                given = _SEPARATORS[as_choice(given, _SEPARATORS, "separator")]
            object.__setattr__(self, "separator", given)
        if self.sample_size is not None:
            as_whole(self.sample_size, "sample_size", 1, 10**15)
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}; give one such as utf-8, cp1251 or cp1252"
                ) from None

    @property
    def direction(self) -> str:
        """The way in which values were rounded."""
        return "down" if self.floored else self.rounding or "nearest"

    def refuse_unused(self, reason: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"{option(name)} has no effect {reason}; leave it out")


def _conditions(given: object, name: str) -> dict[Name, tuple[str, ...]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            f"{name} must map a column to a value or a list of them, as {{'status': 0}}, "
            f"not {given!r}"
        )
    conditions = {}
    for column, values in given.items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        texts = tuple("" if v is None else str(v) for v in (values if several else [values]))
        conditions[column] = texts
    return conditions


def option(name: str) -> str:
    """An option as it is spelled for commands and in Python."""
    return f"--{name.replace('_', '-')} ({name}=)"
