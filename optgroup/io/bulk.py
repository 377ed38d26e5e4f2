"""Megabytes of plain rows at once, by the parser of pandas.

Anything unusual raises `Unusual`, and is then read in the ordinary way, which can name its line.
"""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.io import headings
from optgroup.io.numbers import Numbers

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
    return table[codes]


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
        signs = starts[self._below | self._above]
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
        if np.isnan(values[self._below | self._above]).any():
            raise Unusual
        return np.where(self._below, -np.inf, values), np.where(self._above, np.inf, values)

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
