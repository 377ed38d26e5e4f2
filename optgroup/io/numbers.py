"""Columns of cells as numbers. Plain numerals are read in bulk, and each other text once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
