"""What a user can say about a file, checked once."""

from dataclasses import dataclass

from optgroup.arrays import as_choice, as_whole
from optgroup.data.rounding import ROUNDINGS
from optgroup.errors import InputError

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

    def __post_init__(self) -> None:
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


def option(name: str) -> str:
    """An option as it is spelled for commands and in Python."""
    return f"--{name.replace('_', '-')} ({name}=)"
