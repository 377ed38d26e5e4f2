"""From a path, "-", "example:NAME" or an open file to a stream of bytes."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import IO, Any, TypeAlias

from optgroup.arrays import as_choice, is_frame
from optgroup.data.series import is_column
from optgroup.errors import InputError

# A path, an open file, or a data frame of any library.
Source: TypeAlias = str | os.PathLike[str] | IO[Any] | Any
_EXAMPLE = "example:"


def is_table_object(value: object) -> bool:
    """Whether this is a data frame, or a series that can become one."""
    return is_frame(value) or (is_column(value) and hasattr(value, "to_frame"))


def is_source(value: object) -> bool:
    return isinstance(value, str | os.PathLike | io.IOBase) or (
        hasattr(value, "read") and hasattr(value, "close")
    )


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    if is_table_object(source):
        return "the data frame"
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the open file"


@contextmanager
def named(source: Source) -> Iterator[None]:
    """Put the source's name before every error that reading it raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(source)}: {error}") from None


@contextmanager
def opened(source: Source) -> Iterator[IO[Any]]:
    """The stream, with the file's name put before every error that reading it raises."""
    if not is_source(source):
        raise InputError(
            f"path must be a file's name, an open file or a data frame, not {type(source).__name__}"
        )
    with named(source), _stream(source) as stream:
        yield stream


@contextmanager
def _stream(source: Source) -> Iterator[IO[Any]]:
    try:
        if not isinstance(source, str | os.PathLike):
            if getattr(source, "closed", False):
                raise InputError("it is closed; open it again")
            yield source
        elif source == "-":
            yield getattr(sys.stdin, "buffer", sys.stdin)
        elif isinstance(source, str) and source.startswith(_EXAMPLE):
            yield io.BytesIO(_example(source.removeprefix(_EXAMPLE)))
        elif {"\n", "\0"} & set(os.fspath(source)):
            raise InputError("this is not a file's name; wrap a file's content in io.StringIO")
        else:
            with Path(source).expanduser().open("rb") as stream:
                yield stream
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot be read ({reason}); check the path") from None
    except UnicodeError as error:
        raise InputError(
            f"cannot be decoded ({error}); give the path and the right encoding"
        ) from None


def _example(name: str) -> bytes:
    folder = resources.files("optgroup") / "datasets"
    files = sorted(file.name for file in folder.iterdir() if file.name.endswith(".csv"))
    choice = as_choice(name, [file.removesuffix(".csv") for file in files], "example")
    return (folder / f"{choice}.csv").read_bytes()


def measured_in(source: Source) -> str:
    """What an example measures, as its headings are only x, or lower and upper."""
    return (
        _MEASURED.get(source.removeprefix("example:"), "")
        if isinstance(source, str) and source.startswith("example:")
        else ""
    )


_MEASURED = {
    "dental_claims": "claim amount",
    "groundbeef": "serving (grams)",
    "michelson_light": "speed of light (km/s)",
    "motors": "life (hours)",
    "newyork_wind": "wind speed (mph)",
    "old_faithful": "wait (minutes)",
    "quetelet_chest": "chest (inches)",
    "salinity": "salinity tolerated (mS/cm)",
    "tobin": "spending on durable goods",
    "turbine_cracks": "time to a crack (days)",
    "turbine_wheels": "time to a crack (100 hours)",
    "us_income": "household income (dollars)",
}
