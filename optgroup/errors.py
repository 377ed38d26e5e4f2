"""The two ways in which a call can fail, the one warning, and the notes that results carry.

Code that reacts to an error or a note goes by its `kind`, so that any message can be reworded.
"""

from typing import Self


class _Explained(Exception):
    """An error that other code reacts to, or passes on in part, is raised by `of`."""

    remedy = ""
    kind = ""

    @classmethod
    def of(cls, cause: str, remedy: str = "", *, kind: str = "") -> Self:
        """The error whose message is "cause; remedy"."""
        error = cls(f"{cause}; {remedy}" if remedy else cause)
        error.remedy, error.kind = remedy, kind
        return error

    @property
    def cause(self) -> str:
        """The message without its remedy, if that was given apart."""
        return str(self).removesuffix(f"; {self.remedy}") if self.remedy else str(self)


class InputError(_Explained, ValueError):
    """The input cannot be used. The message names the cause, the value and the remedy."""


class EstimationError(_Explained, RuntimeError):
    """The input is valid, but no estimate exists. The message says why."""


class DataWarning(UserWarning):
    """Something was left out of the data or assumed of them, and no result can carry the note."""


class Note(str):
    """A sentence for the user, of a `kind` that code can ask about."""

    kind: str

    def __new__(cls, text: str, kind: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note


def is_kind(note: str, kind: str) -> bool:
    return isinstance(note, Note) and note.kind == kind
