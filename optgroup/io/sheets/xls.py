"""Sheets of an xls workbook: records of the format MS-XLS, in a compound file of MS-CFB."""

import struct
from collections.abc import Iterator
from itertools import chain

from optgroup.io.sheets.book import (
    Book,
    Position,
    Rows,
    calamine_book,
    error_text,
    is_sparse,
    placed,
    unsaved_text,
)

_FORMULA, _END, _PASSWORD, _SHEET, _NUMBERS, _LOGICAL = 0x06, 0x0A, 0x2F, 0x85, 0xBD, 0x205
# The records that hold values. Each starts with its row and column.
_CELLS = frozenset({_FORMULA, _NUMBERS, _LOGICAL, 0xD6, 0xFD, 0x203, 0x204, 0x27E})
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERRORS |= {42: "#N/A"}
# The first byte of a formula's value, if that is no number.
_AN_ERROR, _EMPTY_TEXT = 2, 3
_PAIR = struct.Struct("<HH")
_LAST_SECTOR, _SMALL_SECTOR, _SMALL_STREAM = 0xFFFFFFFA, 64, 4096


def xls_book(content: bytes) -> Book:
    """Calamine reads every sheet on opening, so sparse ones are first closed up in a copy."""
    starts, size = _sectors(content)
    stream = bytearray().join(content[start : start + size] for start in starts)
    records = list(_records(stream, 0))
    if any(kind == _PASSWORD for kind, _, _ in records):
        return calamine_book(content)
    offsets = [_words(stream[at : at + 4])[0] for kind, at, _ in records if kind == _SHEET]
    surveys = {offset: _survey(stream, offset) for offset in set(offsets)}
    copy = bytearray(content)
    for place, start in enumerate(starts):
        piece = stream[place * size : (place + 1) * size]
        copy[start : start + len(piece)] = piece
    book = calamine_book(bytes(copy))

    def rows(name: str) -> Rows:
        faults, lines, columns = surveys[offsets[book.names.index(name)]]
        found = book.rows(name)
        if not lines:
            return placed(found, faults.items())
        cells = (
            ((lines[row], columns[column]), value)
            for row, values in found.items()
            for column, value in enumerate(values)
            if value != ""
        )
        return placed({}, chain(cells, faults.items()))

    return book._replace(rows=rows)


def _records(stream: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The kind, start and size of each record, up to the end of a sheet."""
    kind, end, unpack = 0, len(stream) - 4, _PAIR.unpack_from
    while kind != _END and at <= end:
        kind, size = unpack(stream, at)
        yield kind, at + 4, size
        at += 4 + size


def _survey(stream: bytearray, offset: int) -> tuple[dict[Position, str], list[int], list[int]]:
    """A sheet's faults; and if it had to be closed up, its true rows and columns."""
    faults, rows, columns, cells = {}, set(), set(), 0
    empty, formulas = [], 0
    for kind, at, size in _records(stream, offset):
        if kind in _CELLS:
            row, column = _PAIR.unpack_from(stream, at)
            rows.add(row)
            columns.add(column)
            cells += 1
            if kind == _NUMBERS:
                columns.update(range(column, column + size // 6 - 1))
                cells += size // 6 - 2
            elif kind == _LOGICAL and stream[at + 7]:
                faults[row, column] = _error(stream[at + 6], (row, column))
            elif kind == _FORMULA:
                formulas += 1
                result = stream[at + 6] if stream[at + 12 : at + 14] == b"\xff\xff" else None
                if result == _AN_ERROR:
                    faults[row, column] = _error(stream[at + 8], (row, column))
                elif result == _EMPTY_TEXT:
                    empty.append((row, column))
    # A program that computes nothing, such as xlwt, saves the empty text for every formula.
    if len(empty) == formulas:
        faults |= {position: unsaved_text(position) for position in empty}
    if not cells or not is_sparse((max(rows) + 1) * (max(columns) + 1), cells):
        return faults, [], []
    return faults, *_close_up(stream, offset, sorted(rows), sorted(columns))


def _error(code: int, position: Position) -> str:
    return error_text(_ERRORS.get(code, ""), position)


def _close_up(
    stream: bytearray, offset: int, rows: list[int], columns: list[int]
) -> tuple[list[int], list[int]]:
    """Renumber a sheet's cells in place, so that it has no empty row or column."""
    new_row, new_column = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
    for kind, at, size in _records(stream, offset):
        if kind in _CELLS:
            row, column = _PAIR.unpack_from(stream, at)
            _PAIR.pack_into(stream, at, new_row[row], new_column[column])
            if kind == _NUMBERS:
                struct.pack_into("<H", stream, at + size - 2, new_column[column] + size // 6 - 2)
    return rows, columns


def _words(data: bytes | bytearray) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(table: tuple[int, ...], sector: int) -> list[int]:
    sectors: list[int] = []
    while sector < len(table):
        if len(sectors) > len(table):
            raise ValueError("its sectors form a loop")
        sectors.append(sector)
        sector = table[sector]
    return sectors


def _sectors(content: bytes) -> tuple[list[int], int]:
    """Where the pieces of the workbook's stream start in the file, and their size."""
    size, header = 4096 if content[30] == 12 else 512, _words(content[:512])
    most = len(content) // size

    def joined(sectors: list[int]) -> bytes:
        return b"".join(content[(k + 1) * size : (k + 2) * size] for k in sectors[:most])

    listed, more = list(header[19:]), header[17]
    while more < most and len(listed) < most:
        *sectors, more = _words(joined([more]))
        listed += sectors
    table = _words(joined([sector for sector in listed if sector < _LAST_SECTOR]))[:most]
    directory = joined(_chain(table, header[12]))
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): (
            _words(directory[at + 116 : at + 124])
        )
        for at in reversed(range(0, len(directory), 128))
    }
    if (entry := entries.get("workbook") or entries.get("book")) is None:
        raise ValueError("it has a password, or no sheets")
    first, length = entry
    if length >= _SMALL_STREAM:
        return [(sector + 1) * size for sector in _chain(table, first)], size
    # A short stream lies in small sectors, within the stream of the first entry.
    outer = _chain(table, _words(directory[116:120])[0])
    small = _chain(_words(joined(_chain(table, header[15]))), first)
    places = (divmod(sector * _SMALL_SECTOR, size) for sector in small)
    return [(outer[k] + 1) * size + within for k, within in places], _SMALL_SECTOR
