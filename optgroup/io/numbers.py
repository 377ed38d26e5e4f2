"""Columns of cells as numbers: a batch of split rows, or megabytes at once by pandas' parser.

Anything unusual raises `Unusual`, and is then read in the ordinary way, which can name its line.
"""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.data.numerals import CURRENCY, excerpt, tidy
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import Exact, ends, is_missing, is_spreadsheet_error, not_a_number

_REMEMBERED = 10_000
_NOTHING = (math.nan, math.nan)


class Numbers:
    """Reads one column, a batch at a time. `role` names it in errors, and is "" for values."""

    def __init__(self, role: str = "", unit: str = "") -> None:
        self.role, self.unit = role, unit
        self._known: dict[str, tuple[float, float]] = {}
        self._signs: set[str] = set()

    def ranges(self, cells: list[str], lines: Sequence[int], mark: str) -> tuple[Array, Array]:
        """The lower and upper end of each cell, which differ as in "<0.5"; NaN if it is missing."""
        odd = _odd_cells(cells, mark)
        plain = cells.copy() if len(odd) else cells
        for place in odd:
            plain[place] = "0"
        if mark == "," and plain:
            plain = "\n".join(plain).replace(",", ".").split("\n")
        try:
            lower = np.fromiter(map(float, plain), float, len(plain))
        except ValueError:
            lower, odd = np.empty(len(cells)), list(range(len(cells)))
        upper = lower
        if odd:
            known, upper = self._known, lower.copy()
            pairs = [
                (type(cells[k]) is str and known.get(cells[k]))
                or self._one(cells[k], lines[k], mark)
                for k in odd
            ]
            lower[odd], upper[odd] = np.array(pairs).T
        return lower, upper

    def points(self, cells: list[str], lines: Sequence[int], mark: str) -> Array:
        """One number for each cell; NaN if it is missing."""
        lower, upper = self.ranges(cells, lines, mark)
        for place in np.flatnonzero(lower < upper)[:1]:
            raise not_a_number(lines[place], cells[place], self.role)
        return lower

    def _one(self, written: str, line: int, mark: str) -> tuple[float, float]:
        cell = written if isinstance(written, Exact) else tidy(written)
        an_end = self.role == "a limit"
        if an_end and is_spreadsheet_error(cell):
            raise not_a_number(line, cell, self.role)
        if is_missing(cell) or (an_end and cell.lower() in headings.OPEN):
            pair: tuple[float, float] | None = _NOTHING
        else:
            pair = ends(cell.removesuffix(self.unit).strip() if self.unit else cell, mark)
            self._signs |= {sign for sign in (cell[0], cell[-1]) if sign in CURRENCY}
        if pair is None:
            raise not_a_number(line, cell, self.role)
        if len(self._signs) > 1:
            raise InputError(f"line {line} has {excerpt(cell)}, in a second currency; convert it")
        if type(written) is str and len(self._known) < _REMEMBERED:
            self._known[written] = pair
        return pair


@dataclass(frozen=True)
class TextColumns:
    """Some columns of a batch, by their places. `lines` has the line of each row."""

    columns: dict[int | None, list[str]]
    lines: Sequence[int]
    mark: str

    def ranges(self, place: int | None, reader: Numbers) -> tuple[Array, Array]:
        return reader.ranges(self.columns[place], self.lines, self.mark)

    def points(self, place: int | None, reader: Numbers) -> Array:
        return reader.points(self.columns[place], self.lines, self.mark)

    def levels(self, place: int) -> tuple[list[str], Array]:
        """The different cells, and which of them each row has."""
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(self.columns[place]))}
        return list(codes), np.array([codes[cell] for cell in self.columns[place]], dtype=int)


def _odd_cells(cells: list[str], mark: str) -> list[int]:
    """The places of the cells that are more, or less, than a numeral with this decimal mark."""
    text = np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), np.uint8)
    breaks = np.flatnonzero(text == ord("\n"))
    if len(breaks) != len(cells):
        return list(range(len(cells)))
    usual = np.zeros(256, bool)
    usual[list(b"0123456789")] = True
    odd = ~usual[text[breaks - 1]]
    usual[list(f"\n-+eE{mark}".encode())] = True
    odd[np.searchsorted(breaks, np.flatnonzero(~usual[text]))] = True
    places: list[int] = np.flatnonzero(odd).tolist()
    return places


_ABSENT = ["", "NA", "NaN", "nan", "N/A", "n/a", "null", "NULL", "None", ".", "*"]
_ODD_ROW = re.compile(
    rf"\n[ \"]*+(?:[#/`=†‡]|\*[^,;\t|\n]|{'|'.join([*headings.SUMMARIES, 'source', 'note'])})",
    re.IGNORECASE,
)
_NEWLINE, _SPACE = ord("\n"), ord(" ")


class Unusual(Exception):
    """These lines are not all plain rows."""


def _among(characters: str, codes: Array) -> Array:
    table = np.zeros(256, bool)
    table[list(characters.encode())] = True
    return table.take(codes)


class Block:
    """The columns of whole lines of text. `signed` is the column that may have cells like <0.5."""

    def __init__(
        self,
        text: str,
        separator: str,
        width: int,
        mark: str,
        numeric: Sequence[int],
        worded: Sequence[int],
        signed: int | None,
    ) -> None:
        separator = separator or "\x01"
        if not separator.isascii() or separator == mark:
            raise Unusual
        content = bytearray(text.encode(errors="replace"))
        codes = np.frombuffer(content, np.uint8)
        stops = codes == _NEWLINE
        rows = int(np.count_nonzero(stops))
        if width > 1 or separator in text:
            stops |= codes == ord(separator)
        ends: Array = np.flatnonzero(stops)
        if len(ends) != rows * width or (codes[ends[width - 1 :: width]] != _NEWLINE).any():
            raise Unusual
        starts = np.concatenate([[0], ends[:-1] + 1]).reshape(rows, width)
        ends, firsts = ends.reshape(rows, width), codes[starts]
        if not _among("0123456789-+.<>", firsts[:, 0]).all():
            blank = (ends[:, -1] - starts[:, 0] < width).any()
            if blank or _ODD_ROW.search("\n" + text):
                raise Unusual
        # pandas would read True as 1.
        if any(_among("TtFf", firsts[:, place]).any() for place in numeric):
            raise Unusual
        self.lines = range(rows)
        self._below = self._above = np.zeros(rows, bool)
        if signed is not None and any(sign in text for sign in "<>+"):
            self._remove_signs(codes, starts[:, signed], ends[:, signed], firsts[:, signed])
        self._columns = _parsed(content, separator, mark, numeric, worded)
        if any(len(column) != rows for column in self._columns.values()):
            raise Unusual

    def _remove_signs(self, codes: Array, starts: Array, ends: Array, firsts: Array) -> None:
        self._below, self._above = firsts == ord("<"), firsts == ord(">")
        signs = starts[np.flatnonzero(self._below | self._above)]
        # pandas is much slower on a number that starts with a space.
        codes[signs] = np.where(_among("0123456789", codes[signs + 1]), ord("0"), _SPACE)
        codes[signs[codes[signs + 1] == ord("=")] + 1] = _SPACE
        plus = (codes[ends - 1] == ord("+")) & ~self._below & ~self._above
        codes[ends[plus] - 1] = _SPACE
        self._above = self._above | plus

    def ranges(self, place: int | None, reader: Numbers) -> tuple[Array, Array]:
        values = self.points(place, reader)
        if not (self._below.any() or self._above.any()):
            return values, values
        if (np.isnan(values) & (self._below | self._above)).any():
            raise Unusual
        lower, upper = values.copy(), values.copy()
        lower[np.flatnonzero(self._below)], upper[np.flatnonzero(self._above)] = -np.inf, np.inf
        return lower, upper

    def points(self, place: int | None, reader: Numbers) -> Array:
        return np.asarray(self._columns[place], dtype=float)

    def levels(self, place: int) -> tuple[list[str], Array]:
        column = self._columns[place].array
        return list(map(str, column.categories)), np.asarray(column.codes)


def _parsed(
    content: bytearray, separator: str, mark: str, numeric: Sequence[int], worded: Sequence[int]
) -> dict[int | None, Any]:
    import pandas as pd

    version = tuple(map(int, pd.__version__.split(".")[:2]))
    # From 3.1 every float is read exactly, and the option is gone.
    exact: dict[str, Any] = {} if version >= (3, 1) else {"float_precision": "round_trip"}
    options: dict[str, Any] = exact | {
        "dtype": dict.fromkeys(numeric, float) | dict.fromkeys(worded, "category"),
        "na_values": dict.fromkeys(numeric, _ABSENT),
    }
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            header=None,
            usecols=[*numeric, *worded],
            decimal=mark,
            keep_default_na=False,
            skip_blank_lines=False,
            **options,
        )
    except ValueError:
        raise Unusual from None
    return {place: frame[place] for place in (*numeric, *worded)}
