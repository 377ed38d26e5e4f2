"""A sheet of an Excel or OpenDocument workbook as rows of cells."""

import io
import zipfile
from collections.abc import Iterator
from datetime import time, timedelta
from heapq import nlargest
from itertools import islice, pairwise
from typing import Any

from optgroup.errors import InputError
from optgroup.io.cells import Exact, Grid, RawRows, as_cell, is_spreadsheet_error, is_value
from optgroup.io.options import Options, option
from optgroup.io.sheets.book import Book, Position, Rows, address, calamine_book, is_sparse
from optgroup.io.sheets.ods import ods_book
from optgroup.io.sheets.xls import xls_book
from optgroup.io.sheets.xlsx import WORKBOOK, xlsx_book
from optgroup.limits import MAX_UNPACKED

_ROWS = 20_000
# Up to this many cells are strays, if more blank rows or columns than this part them from the rest.
_STRAYS, _BLANK_ROWS, _BLANK_COLUMNS = 5, 100, 20


def workbook_grid(content: bytes, options: Options) -> Grid:
    """The rows that hold something, and one blank row for each run of them.

    An error, or a formula with no saved value, arrives as text such as "#DIV/0! in B3".
    """
    try:
        book = _opened(content)
        name, rows = _sheet(book, options.sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"it is not a workbook that can be read ({error}); unpack it, remove its password, "
            "or save it again as xlsx or CSV"
        ) from None
    notes, strays = list(book.notes), _strays(rows)
    if strays and _any_value(rows, strays):
        cells = ", ".join(map(address, strays))
        notes.append(f"Far from its other cells, the sheet also has something in {cells}.")
    batches = _batches(rows)
    return Grid(next(batches).rows(), batches, decimal=options.decimal, notes=notes, sheet=name)


def _opened(content: bytes) -> Book:
    if not content.startswith(b"PK"):
        return xls_book(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED:
        raise InputError(
            f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED:,}; "
            "save the sheet as CSV"
        )
    # Reading a member to its end proves its stated size.
    for member in archive.infolist():
        with archive.open(member) as part:
            while part.read(1 << 20):
                pass
    names = archive.namelist()
    if index := next((name for name in names if name.lower().endswith(WORKBOOK)), None):
        return xlsx_book(content, archive, index)
    if "content.xml" in names:
        with archive.open("content.xml") as part:
            return ods_book(part)
    note = "In this format a cell with an error reads as empty; save it as xlsx to be sure of none."
    return calamine_book(content)._replace(notes=(note,))


def _sheet(book: Book, wanted: str | int | None) -> tuple[str, Rows]:
    names = book.names
    if wanted is not None:
        known = {str(place): name for place, name in enumerate(names, 1)}
        if isinstance(wanted, str):
            known |= {name.strip().lower(): name for name in names}
        if (name := known.get(str(wanted).strip().lower())) is None:
            raise InputError(f"there is no sheet {wanted!r}; choose from {_listed(names)}")
        return name, _trimmed(book.rows(name))
    sheets = {name: _trimmed(book.rows(name)) for name in book.visible}
    filled = [name for name, rows in sheets.items() if _any_value(rows, _strays(rows))]
    filled = filled or [name for name, rows in sheets.items() if _any_value(rows, [])]
    if len(filled) > 1:
        raise InputError(
            f"the sheets {_listed(filled)} have numbers; pick one with {option('sheet')}"
        )
    if not filled:
        cells = (_cell(v) for rows in sheets.values() for row in rows.values() for v in row)
        odd = next((c for c in cells if is_spreadsheet_error(c) or c[:1].isdigit()), "")
        if odd and len(used := [name for name, rows in sheets.items() if rows]) == 1:
            # The reader will say what is wrong with these cells.
            return used[0], sheets[used[0]]
        found = f", only cells such as {odd[:60]!r}" if odd else ""
        raise InputError(f"no data: no sheet has numbers{found} (there are {_listed(names)})")
    return filled[0], sheets[filled[0]]


def _trimmed(rows: Rows) -> Rows:
    """The rows that hold something, in order, each up to its last value."""
    for values in rows.values():
        while values and values[-1] == "":
            values.pop()
    return {row: rows[row] for row in sorted(rows) if rows[row]}


def _width(rows: Rows) -> int:
    """The number of columns, but for those far to the right that only a few rows reach."""
    longest = nlargest(_STRAYS + 1, rows.values(), key=len)
    width = len(longest.pop()) if len(longest) > _STRAYS else 0
    for column in sorted({k for row in longest for k, value in enumerate(row) if value != ""}):
        if column - width <= _BLANK_COLUMNS:
            width = max(width, column + 1)
    return width


def _strays(rows: Rows) -> list[Position]:
    """The few cells that lie far below the others, or far to their right."""
    last = [*islice(reversed(rows), _STRAYS + 1), *[-1] * (len(rows) <= _STRAYS)][::-1]
    far = [below for above, below in pairwise(last) if below - above > _BLANK_ROWS + 1]
    starts = dict.fromkeys(nlargest(_STRAYS, rows, key=lambda row: len(rows[row])), _width(rows))
    starts |= {row: 0 for row in last if far and row >= far[0]}
    cells = [
        (row, column)
        for row, start in sorted(starts.items())
        for column, value in enumerate(rows[row][start:], start)
        if value != ""
    ]
    return cells if len(cells) <= _STRAYS else []


def _any_value(rows: Rows, ignored: list[Position]) -> bool:
    return any(
        is_value(as_cell(value)) and (row, column) not in ignored
        for row, values in rows.items()
        for column, value in enumerate(values)
        if value != ""
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _batches(rows: Rows) -> Iterator[RawRows]:
    width = _width(rows)
    if is_sparse(width * len(rows), sum(map(len, rows.values()))):
        width = 1
    lines: list[int] = []
    cells: list[list[str]] = []
    expected = 0
    for row, values in rows.items():
        if len(lines) >= _ROWS:
            yield RawRows(lines, cells)
            lines, cells = [], []
        if row > expected:
            lines.append(expected + 1)
            cells.append([""] * max(width, 1))
        expected = row + 1
        lines.append(expected)
        cells.append([*map(_cell, values), *[""] * (width - len(values))])
    yield RawRows(lines, cells)


def _cell(value: Any) -> str:
    if type(value) is float:
        return Exact(repr(value).removesuffix(".0"))
    if type(value) is str:
        return value
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    return _clock(value) if isinstance(value, timedelta) else as_cell(value)


def _clock(length: timedelta) -> str:
    """A duration as 0:01:30 or 26:00:00.5."""
    minutes, milliseconds = divmod(round(abs(length.total_seconds()) * 1000), 60_000)
    seconds = f"{milliseconds / 1000:06.3f}".rstrip("0").removesuffix(".")
    return f"{'-' * (length.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds}"
