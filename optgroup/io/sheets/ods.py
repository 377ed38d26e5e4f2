"""Sheets of an OpenDocument workbook. Calamine would fill the rectangles of them all on opening."""

import re
from datetime import timedelta
from typing import IO, Any
from xml.parsers import expat

from optgroup.io.cells import is_spreadsheet_error
from optgroup.io.sheets.book import Book, Rows, check_size, error_text, unsaved_text

_CELLS = ("table:table-cell", "table:covered-table-cell")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
# A row's position, its repeats, and the column, repeats and value of each of its cells.
_Runs = tuple[int, int, list[tuple[int, int, Any]]]


class _Fault(str):
    """An error, or "" for a formula with no saved value, until its address is added."""

    __slots__ = ()


class _Sheets:
    """The cells that hold something, with their repeats not yet written out."""

    def __init__(self, part: IO[bytes]) -> None:
        self.runs: dict[str, list[_Runs]] = {}
        self.visible: list[str] = []
        self._hidden: set[str] = set()
        self._sheet: list[_Runs] = []
        self._cells: list[tuple[int, int, Any]] = []
        self._style = ""
        self._row = self._column = self._depth = 0
        # The cell whose text is being gathered.
        self._open: tuple[int, int, dict[str, str]] = (0, 0, {})
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(part)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            column, repeats = self._column, int(attributes.get("table:number-columns-repeated", 1))
            self._column += max(repeats, 0)
            if (value := _stored(attributes)) is not None:
                self._cells.append((column, repeats, value))
            elif "office:value-type" in attributes or "table:formula" in attributes:
                self._open, self._text = (column, repeats, attributes), []
                self._parser.StartElementHandler = self._start_within
                self._parser.EndElementHandler = self._end_within
                self._parser.CharacterDataHandler = self._characters
        elif tag == "table:table-row":
            repeats = max(int(attributes.get("table:number-rows-repeated", 1)), 0)
            self._cells, self._column = [], 0
            self._sheet.append((self._row, repeats, self._cells))
            self._row += repeats
        elif tag == "table:table":
            self._sheet, self._row = [], 0
            if (name := attributes.get("table:name")) is not None:
                self.runs[name] = self._sheet
                self.visible += [name] * (attributes.get("table:style-name") not in self._hidden)
        elif tag == "style:style":
            self._style = attributes.get("style:name", "")
        elif tag == "style:table-properties" and attributes.get("table:display") == "false":
            self._hidden.add(self._style)

    def _start_within(self, tag: str, attributes: dict[str, str]) -> None:
        # The depth counts only within what is not the cell's own text, such as a comment.
        if self._depth or not tag.startswith("text:"):
            self._depth += 1
        elif tag == "text:p":
            self._text.append("\n" if self._text else "")
        elif tag in ("text:s", "text:tab", "text:line-break"):
            self._text.append(" ")

    def _characters(self, text: str) -> None:
        if self._text and not self._depth:
            self._text.append(text)

    def _end_within(self, tag: str) -> None:
        if self._depth:
            self._depth -= 1
        elif tag in _CELLS:
            column, repeats, attributes = self._open
            if (value := _written(attributes, self._text)) is not None:
                self._cells.append((column, repeats, value))
            self._parser.StartElementHandler = self._start
            self._parser.EndElementHandler = self._parser.CharacterDataHandler = None


def _stored(attributes: dict[str, str]) -> Any:
    """The value that a cell's attributes hold; None if its text has to be read."""
    if attributes.get("calcext:value-type") == "error":
        return None
    if number := attributes.get("office:value"):
        # A 0 stands in for a formula's error or missing value in some programs.
        return None if number == "0" and "table:formula" in attributes else float(number)
    if date := attributes.get("office:date-value"):
        return date.replace("T", " ")
    if logical := attributes.get("office:boolean-value"):
        return logical.lower() == "true"
    time = attributes.get("office:time-value")
    if time and (parts := _DURATION.fullmatch(time)):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        length = timedelta(days, seconds, minutes=minutes, hours=hours)
        return -length if parts[1] else length
    return time


def _written(attributes: dict[str, str], pieces: list[str]) -> Any:
    """The value of a cell with these pieces of text; None if it is empty."""
    text = "".join(pieces).strip()
    error = is_spreadsheet_error(text) or ("table:formula" in attributes and text[:4] == "Err:")
    if error or attributes.get("calcext:value-type") == "error":
        return _Fault(text or "#ERROR!")
    if attributes.get("office:value") and text:
        return 0.0
    if "table:formula" in attributes and not text:
        # LibreOffice gives the empty text no type, but an empty paragraph.
        saved = attributes.get("office:value-type") == "string" or bool(pieces)
        return attributes.get("office:string-value") or (None if saved else _Fault())
    return attributes.get("office:string-value") or text or None


def ods_book(part: IO[bytes]) -> Book:
    sheets = _Sheets(part)

    def rows(name: str) -> Rows:
        runs = [run for run in sheets.runs[name] if run[2]]
        check_size(sum(repeats * sum(cells[-1][:2]) for _, repeats, cells in runs))
        found: Rows = {}
        for first, repeats, cells in runs:
            for row in range(first, first + repeats):
                values = found.setdefault(row, [])
                for column, times, value in cells:
                    values += [""] * (column - len(values))
                    if isinstance(value, _Fault):
                        values += [_named(value, row, column + k) for k in range(times)]
                    else:
                        values += [value] * times
        return found

    return Book(list(sheets.runs), sheets.visible, rows)


def _named(fault: _Fault, row: int, column: int) -> str:
    return error_text(str(fault), (row, column)) if fault else unsaved_text((row, column))
