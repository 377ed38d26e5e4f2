"""The data that a command works on, and the options that say how to read it."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

import optgroup as og
from optgroup.arrays import Array
from optgroup.cli.options import Command
from optgroup.data.grouped import amended, with_closed_side
from optgroup.data.lazy import Chunks
from optgroup.data.rounding import ROUNDINGS
from optgroup.errors import is_kind
from optgroup.io import reader
from optgroup.io.categories import CategoryTable, read_categories
from optgroup.io.columns import read_columns
from optgroup.io.counting import FileSample
from optgroup.io.covariates import read_covariates
from optgroup.io.options import Options
from optgroup.io.reader import Reading, has_exact_values, read_file

_GIVEN, _NOTES, _OWN_NOTES = "optgroup.reading", "optgroup.read", "optgroup.assumed"
_VARIABLE = "optgroup.variable"
_OF_ANY_FILE = (
    "--column",
    "--count",
    "--where",
    "--sheet",
    "--encoding",
    "--separator",
    "--decimal",
)
_LARGE = 20_000_000
_Found = TypeVar("_Found")
_CONDITION = {"multiple": True, "metavar": "NAME=VALUE"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "--column": {
        "metavar": "NAME",
        "help": "The column of FILE that has the values or the counts, by name or number.",
    },
    "--lower": {"metavar": "NAME", "help": "The column of lower ends."},
    "--upper": {"metavar": "NAME", "help": "The column of upper ends."},
    "--count": {
        "multiple": True,
        "metavar": "NAME,...",
        "help": "The column of counts; several give a table each; none for one observation a row.",
    },
    "--right-censored": {
        **_CONDITION,
        "help": "In these rows the true value is above the one given; none if none is.",
    },
    "--left-censored": {
        **_CONDITION,
        "help": "In these rows the true value is below the one given.",
    },
    "--entry": {"metavar": "NAME", "help": "The column of times from which each row was observed."},
    "--group": {"metavar": "NAME", "help": "The column that names each row's group."},
    "--where": {
        **_CONDITION,
        "help": "Read only these rows. Repeat it for more values or columns.",
    },
    "--sheet": {"metavar": "NAME", "help": "The sheet of a workbook, by name or number."},
    "--encoding": {"metavar": "NAME", "help": "FILE's encoding, such as cp1251."},
    "--separator": {"metavar": "CHAR|tab|space|none", "help": "What separates FILE's columns."},
    "--decimal": {"metavar": "point|comma", "help": "FILE's decimal mark."},
    "--sample-size": {"type": int, "help": "The total count, for a table that has only shares."},
    "--floored": {
        "is_flag": True,
        "help": "Values were rounded down, as ages are: the class 10-19 runs from 10 to 20.",
    },
    "--rounding": {
        "type": click.Choice(list(ROUNDINGS), case_sensitive=False),
        "help": "The way values were rounded; down is --floored.  [default: nearest]",
    },
}


def _conditions(texts: Sequence[str]) -> dict[str, list[str]] | None:
    """Parse "status=0", given any number of times. In "state=S,C" either value will do."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        # The value may itself be a sign such as <=.
        name, equals, value = text.partition("=")
        if text.lower() == "none":
            return {}
        if not (name and equals):
            raise click.BadParameter(f"write NAME=VALUE, as in status=0, not {text!r}")
        conditions.setdefault(name, []).extend(_values(value))
    return conditions or None


def _values(text: str) -> list[str]:
    """Commas part values, unless they are those of a label or a number, as in "$1,000 or more"."""
    return [text] if re.search(r"\d,\d{3}|, |^[(\[]", text) else text.split(",")


def _keep(context: click.Context, option: click.Parameter, value: object) -> None:
    if isinstance(value, tuple) and option.name != "count":
        value = _conditions(value)
    elif isinstance(value, tuple):
        value = value[0] if len(value) == 1 else value or None
    if value is not None and value is not False:
        context.meta.setdefault(_GIVEN, {})[option.name] = value


def reading(command: Command, options: Mapping[str, dict[str, Any]] = _OPTIONS) -> Command:
    """Add the reader's options to a command. They reach `load` through the context."""
    for name, settings in reversed(list(options.items())):
        command = click.option(name, expose_value=False, callback=_keep, **settings)(command)
    return command


def reading_ungrouped(command: Command) -> Command:
    return reading(command, {name: each for name, each in _OPTIONS.items() if name != "--group"})


def reading_columns(roles: Collection[str], grouped: bool = False) -> Callable[[Command], Command]:
    """As `reading`, for a command that calls `load_columns`."""
    kept = (*_OF_ANY_FILE, *["--group"] * (grouped or "group" in roles))
    options = {name: _OPTIONS[name] for name in _OPTIONS if name in kept}
    options["--count"] = {"metavar": "NAME", "help": "The column of how many each row stands for."}
    options["--column"] = {
        "metavar": "NAME,...",
        "help": f"FILE's columns for {', '.join(roles)}, in that order, by name or number.",
    }
    return lambda command: reading(command, options)


def given() -> dict[str, Any]:
    """The reader's options that were given, by keyword."""
    return dict(click.get_current_context().meta.get(_GIVEN, {}))


def rounding(data: object) -> str:
    """The direction of rounding that the reader has not applied to these data already."""
    return Options(**given()).direction if has_exact_values(data) else "nearest"


def in_classes(data: "Array | og.Grouped | og.Intervals") -> "Array | og.Grouped | og.Intervals":
    """With `rounding` applied, for a call that does not take it."""
    way = rounding(data)
    return data if way == "nearest" else reader.in_classes(Reading(data, ""), way)


def notes() -> list[str]:
    """What was read, and what was assumed beyond the data's own notes."""
    return list(click.get_current_context().meta.get(_NOTES, []))


def cautions() -> list[str]:
    """What was left out or assumed in reading: nothing, for a file that reads plainly."""
    line, *assumed = notes() or [""]
    own = click.get_current_context().meta.get(_OWN_NOTES, ())
    return [*[line] * is_kind(line, "missing"), *assumed, *own]


def variable() -> str:
    """The heading of the observations that were read, or ""."""
    return str(click.get_current_context().meta.get(_VARIABLE, ""))


def name_variable(name: str) -> None:
    click.get_current_context().meta[_VARIABLE] = name


def _remember(notes: Sequence[str], variable: str = "") -> None:
    click.get_current_context().meta.update({_NOTES: notes, _VARIABLE: variable})


def load(
    file: str, truncated: tuple[float, float] | None = None
) -> "Array | og.Grouped | og.Intervals":
    """Read a file, and attach the window outside which nothing could be seen."""
    return _loaded(read_file(file, Options(**given())), truncated)


def load_with_covariates(
    file: str, choose: Callable[[list[str]], list[str]], truncated: tuple[float, float] | None
) -> "tuple[Array | og.Grouped | og.Intervals, dict[str, Array]]":
    """As `load`, with the columns that `choose` picks from the headings."""
    options = replace(Options(**given()), group=None)
    found, columns = read_covariates(file, options, choose)
    return _loaded(found, truncated), columns


def load_each(
    sources: Mapping[str, tuple[str, str | None]], truncated: tuple[float, float] | None
) -> "dict[str, Array | og.Grouped | og.Intervals]":
    """By name, the data of each file, or of one column in it."""
    data, said = {}, []
    for name, (file, column) in sources.items():
        options = Options(**given())
        found = read_file(file, replace(options, column=column or options.column))
        data[name] = _loaded(found, truncated)
        said += notes()
    _remember(list(dict.fromkeys(said)), variable() if column is None else "")
    return data


def _loaded(
    found: Reading, truncated: tuple[float, float] | None
) -> "Array | og.Grouped | og.Intervals":
    _remember([found.line, *found.notes], found.variable)
    data = found.data
    click.get_current_context().meta[_OWN_NOTES] = getattr(data, "notes", ())
    if truncated is None:
        return data
    if isinstance(data, og.Grouped):
        return amended(data, truncated=truncated)
    if isinstance(data, og.Intervals):
        window: tuple[Any, Any] = truncated
        if data.truncated:
            entry = np.maximum(data.truncated[0], truncated[0])
            window = (entry, np.minimum(data.truncated[1], truncated[1]))
        return with_closed_side(replace(data, truncated=window), data._closed)
    return og.Intervals(data, data, truncated=truncated)


def load_sample(file: str, truncated: tuple[float, float] | None = None) -> Any:
    """As `load`, but a large sample stays in its file, to be read in chunks."""
    path = Path(file)
    try:
        large = file != "-" and path.is_file() and path.stat().st_size > _LARGE
    except OSError:
        large = False
    if truncated is not None or not large:
        return load(file, truncated)
    sample = FileSample(file, Options(**given()))
    try:
        next(iter(sample))
    except og.InputError:
        # It is not a plain sample; reading it whole gives its table, or the same error.
        return load(file)
    _remember(sample.report, sample.variable)
    return Chunks(sample)


def load_with(read: Callable[[str, Options, list[str]], _Found], file: str) -> _Found:
    """What a reader makes of a file. It is given the options, and a list for its notes."""
    said: list[str] = []
    _remember(said)
    return read(file, Options(**given()), said)


def load_categories(file: str, expected: str | None) -> CategoryTable:
    """Counts by category, and the column of `expected` values if one is named."""
    said: list[str] = []
    table = read_categories(file, Options(**given()), said, expected)
    _remember(said, table.variable)
    click.get_current_context().meta[_OWN_NOTES] = table.counts.notes
    return table


def load_columns(
    file: str,
    wanted: Mapping[str, Sequence[str]],
    *,
    optional: Collection[str] = (),
    text: Collection[str] = (),
    blank: Collection[str] = (),
) -> dict[str, Array]:
    """The column for each role in `wanted`."""
    said: list[str] = []
    _remember(said)
    options = Options(**given())
    return read_columns(
        file, wanted, optional=optional, text=text, blank=blank, options=options, notes=said
    )
