"""Rows of cells, whatever file they came from, and what one cell can hold."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from optgroup.arrays import Array
from optgroup.data.label_syntax import Span, parse_label
from optgroup.data.numerals import CURRENCY, NUMERAL, excerpt, likely_mark, plain, shown_marks, tidy
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.options import option

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "?", "."}
    | {"*", "-", "--", "..", "...", "\\n", "#н/д", "н/д", "#nv", "k.a."}
)
_INFINITE = {"inf", "infinity", "∞"}
_DECORATION = CURRENCY + "% "
_SIMPLE = {
    ".": re.compile(r"-?[0-9]++(?:\.[0-9]++)?+").fullmatch,
    ",": re.compile("[0-9]++").fullmatch,
}
_MONTH = (
    "(?:jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]|"
    "янв|фев|мар|апр|май|июн|июл|авг|сен|окт|ноя|дек)"
)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.{0,30}|\d{1,4}([./])\d{1,2}\1\d{2,4}|"
    rf"\d\d?[-. ]{{1,2}}{_MONTH}|{_MONTH}[-. ]\d{{2,4}}",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:\d++ days?,? )?\d{1,3}:\d\d(?::\d\d)?(?:[.,]\d++)?(?: ?[ap]m)?", re.I)
# As in "ND (<0.5)".
_UNDETECTED = re.compile(r"(?:n\.?d\.?|bdl) ?(?:\((<[^()]++)\)|(<.++))", re.IGNORECASE)


class Exact(str):
    """A cell that its file stored as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class RawRows:
    """Consecutive rows as they were split, which are made tidy only if that is needed."""

    def __init__(self, lines: Sequence[int], cells: Sequence[list[str]]) -> None:
        self.lines, self.cells = lines, cells

    def rows(self) -> list[Row]:
        return [
            Row(line, [cell if isinstance(cell, Exact) else tidy(cell) for cell in cells])
            for line, cells in zip(self.lines, self.cells, strict=True)
        ]


class Unsplit(RawRows):
    """Whole lines of text with one separator. They are split only if their cells are asked for."""

    def __init__(self, text: str, split: Callable[[], RawRows]) -> None:
        self.text, self._split = text, split

    def __getattr__(self, name: str) -> object:
        batch = self._split()
        self.lines, self.cells = batch.lines, batch.cells
        return getattr(batch, name)


@dataclass
class Grid:
    """A file's first rows, which settle how it is read, and the rest, which can be read once."""

    head: list[Row]
    rest: Iterator[RawRows] = field(default_factory=lambda: iter(()))
    separator: str = ""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    # Set if the first row is known to be the header. It gives a whole column of stored numbers.
    numbers: Callable[[int], Iterator[Array] | None] | None = None
    sheet: str = ""


def as_cell(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return "" if value is None else str(value)
    return Exact(repr(float(value)).removesuffix(".0"))


def is_spreadsheet_error(text: str) -> bool:
    """Whether a text starts with the likes of #N/A or #DIV/0!, and so is no comment or heading."""
    return bool(re.match(r"#(?:N/A|NV\b|Н/Д|NAME\?|[A-ZА-Я/0]++!)", text))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def number(cell: str, mark: str) -> float | None:
    """The number in a cell, which may have a sign, a currency and a percent sign."""
    if isinstance(cell, Exact) or _SIMPLE[mark](cell):
        return float(cell)
    text = cell.removeprefix("'").strip(_DECORATION)
    sign = -1.0 if text.startswith("-") else 1.0
    if text.startswith(("-", "+")):
        text = text[1:].lstrip(_DECORATION)
    if text.lower() in _INFINITE:
        return sign * math.inf
    # Fortran writes the exponent with a D.
    digits = plain(text, mark) or plain(text.replace("D+", "e").replace("D-", "e-"), mark)
    try:
        return sign * float(digits) if digits else None
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_whole(cell: str) -> bool:
    return any((value := number(cell, mark)) is not None and value % 1 == 0 for mark in ".,")


def ends(cell: str, mark: str) -> tuple[float, float] | None:
    """The range of one observation: exact, or censored as in "<0.5", ">10" and "10+"."""
    if cell[:1].isalpha() and (limit := _UNDETECTED.fullmatch(cell)):
        cell = limit[1] or limit[2]
    below, above = cell.startswith("<"), cell.startswith(">") or cell.endswith("+")
    if below or above:
        cell = cell[:-1] if cell[0] not in "<>" else cell[1:].removeprefix("=")
    value = number(cell, mark)
    if value is None:
        return None
    return -math.inf if below else value, math.inf if above and not below else value


def is_value(cell: str) -> bool:
    return ends(cell, ".") is not None or ends(cell, ",") is not None


def as_span(cell: str) -> Span | None:
    """The class that a cell names under either decimal mark."""
    span = parse_label(cell, ".") or parse_label(cell, ",")
    return span if span and span.lower <= span.upper and not is_date(cell) else None


def decimal_mark(
    grid: Grid,
    used: Sequence[str],
    others: Iterable[str] = (),
    *,
    counts: Sequence[str] = (),
    classes: bool = False,
) -> tuple[str, list[str]]:
    """The decimal mark of the cells in use. Other cells of the file may settle it."""
    if grid.decimal:
        return grid.decimal, []
    used, counts = _written(used), _written(counts)
    shown = shown_marks(n for cell in (*used, *counts) for n in NUMERAL.findall(cell))
    if len(shown) > 1:
        raise InputError(
            f"{excerpt(shown['.'])} has a decimal point but {excerpt(shown[','])} a decimal "
            f"comma; use one mark throughout, or check {option('separator')}"
        )
    if not shown:
        numbers = filter(is_number, _written(others))
        shown = shown_marks(numeral for cell in numbers for numeral in NUMERAL.findall(cell))
    if len(shown) == 1:
        return next(iter(shown)), []
    return likely_mark(used, counts=counts, separator=grid.separator, classes=classes)


def _written(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not isinstance(cell, Exact)]


def not_a_number(line: int, cell: str, role: str = "") -> InputError:
    found = f"line {line} has {excerpt(cell)}{f' for {role}' if role else ''}"
    if cell.lower().lstrip("+-") in _INFINITE:
        return InputError(f"{found}; give a finite number")
    return InputError(f"{found}, {why_no_number(cell)}")


def why_no_number(cell: str) -> str:
    """The cause and the remedy, for a cell that should have been a number."""
    if is_date(cell):
        return (
            "which is a date; a spreadsheet turns entries such as 5-9 and 1.5 into dates, so "
            "format the column as text and enter them again"
        )
    if is_number(cell):
        return (
            "which has another decimal mark than the rest; correct it, or name the mark with "
            f"{option('decimal')}"
        )
    if cell.startswith("#FORMULA!"):
        return "which is a formula; open the workbook in a spreadsheet program and save it again"
    if is_clock(cell):
        return "which is a clock time; give times as numbers, such as seconds"
    if cell.lower() in headings.UNDETECTED:
        return "which is not a number; write the limit of detection in its place, as in <0.5"
    if cell.endswith("*") and is_number(cell[:-1]):
        return (
            "which is not a number; if the star marks a censored value, write it as in "
            f">{cell[:-1]}, and otherwise remove the star"
        )
    return "which is not a number; correct it or remove the line"
