"""Where the header and the data are, among titles, comments, blank rows and footnotes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.across import class_row, turned
from optgroup.io.cells import Grid, Row, as_span, is_missing, is_number, is_value, is_whole
from optgroup.io.header import column_names, extent, first_data, is_twin, mended
from optgroup.io.options import option
from optgroup.io.separators import is_comment
from optgroup.io.sheets.book import address

_FOOTNOTE = re.compile(r"\*|(?:sources?|notes?|источник|примечание|quelle|fuente|nota)\b", re.I)
_KEYED = re.compile(r"[†‡¹²³⁴⁵⁶⁷⁸⁹]|(?:\d\d?/|[(\[]?\w[)\]])(?: |$)")
_WITH_SHARE = re.compile(r"([0-9][0-9,. ]*+)\([<0-9., ]++%?\)")


@dataclass
class Layout:
    """The names of the columns (none without a header), and the first rows of data."""

    grid: Grid
    names: list[str]
    body: list[Row]
    width: int
    notes: list[str]
    blank_lines: int = 0
    footnote: Row | None = None
    commented: Row | None = None
    # The columns by which rows were selected.
    selected: tuple[int, ...] = ()
    condition: str = ""
    # Whether the headings are classes. Once such a table is turned, `lines` has the line of each
    # column, and `passed_over` the titles of the columns that were left out.
    across: bool = False
    lines: list[int] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)

    def title(self, place: int) -> str:
        named = place < len(self.names) and self.names[place]
        return excerpt(self.names[place]) if named else str(place + 1)

    def place(self, column: str | int) -> int | None:
        """A column by its name, or by its number from 1."""
        text = str(column).strip()
        for spelling in (str, str.lower, headings.key) if isinstance(column, str) else ():
            places = [k for k, name in enumerate(self.names) if spelling(name) == spelling(text)]
            if len(places) > 1:
                raise InputError(f"several columns are headed {text!r}; pick one by its number")
            if places:
                return places[0]
        numbered = text.isdecimal() and len(text) < 10 and 1 <= int(text) <= self.width
        return int(text) - 1 if numbered else None

    def named(self, column: str | int, keyword: str) -> int:
        """The column that an option names."""
        if (place := self.place(column)) is None:
            raise InputError(
                f"there is no column {column!r} for {option(keyword)}; choose from "
                f"{self.listed(range(self.width))}"
            )
        return place

    def filled(self) -> list[int]:
        """The columns that hold anything in the first rows."""
        return sorted({k for row in self.body[:1000] for k, cell in enumerate(row.cells) if cell})

    def listed(self, places: Iterable[int]) -> str:
        titles = [self.title(place) for place in places]
        return ", ".join(titles[:20]) + (", ..." if len(titles) > 20 else "")

    def data(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows that hold data. Call it on consecutive parts of the file."""
        after_blank = False
        for row in rows:
            filled = row.filled
            if not filled and not (row.cells == [""] and not self.grid.separator + self.grid.sheet):
                after_blank = True
                continue
            if filled and _is_aside(row):
                if len(filled) == self.width > 1 and re.match("#[0-9]", filled[0]):
                    self.commented = self.commented or row
                continue
            if filled and self._is_footnote(row, after_blank):
                self.footnote = self.footnote or row
                continue
            if self.footnote:
                raise InputError(
                    f"line {self.footnote.line} has {excerpt(self.footnote.filled[0])} among the "
                    "data; remove the line, and keep one table in a file"
                )
            self.blank_lines += after_blank
            after_blank = False
            yield mended(row) if len(row.cells) > self.width else row

    def _is_footnote(self, row: Row, after_blank: bool) -> bool:
        first = row.filled[0]
        keyed = _KEYED.match(first) and not any(map(is_value, row.cells[1:]))
        if keyed and self.width > 1 and re.search(r"[^\W\d_]{3}", " ".join(row.filled)):
            return "/" in first[:3] or not as_span(first)
        if not (first[0].isalpha() or first[0] == "*") or is_missing(first) or as_span(first):
            return False
        prose = len(headings.words(" ".join(row.filled))) > 2 and not any(map(is_value, row.cells))
        marked = _FOOTNOTE.match(first) and (prose or ":" in first or len(row.filled) == 1)
        alone = len(row.filled) == 1 or self.grid.separator == " "
        return bool(marked or (prose and alone and (after_blank or self.footnote)))

    def checked(self, row: Row) -> Row:
        if any(row.cells[self.width :]) and self.grid.sheet:
            cell = address((row.line - 1, extent(row) - 1))
            raise InputError(
                f"the cell {cell} lies beside the table; delete it, or head its column"
            )
        if any(row.cells[self.width :]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} fields, not {self.width}; put quotes about "
                f"numbers that have a comma, or name the {option('separator')}"
            )
        if self.grid.separator == " " and len(row.cells) < self.width and is_value(row.at(0)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} fields, not {self.width}, and spaces do not "
                "show which is empty; write NA for a missing value, or inf for an open end"
            )
        return row

    def all_rows(self) -> list[Row]:
        rest = (row for batch in self.grid.rest for row in self.data(batch.rows()))
        return [self.checked(row) for row in (*self.body, *rest)]

    def closing_notes(self) -> list[str]:
        notes = list(self.notes)
        if self.commented:
            notes.append(f"Lines that start with #, as line {self.commented.line}, were skipped.")
        if self.footnote:
            notes.append(f"The text from line {self.footnote.line} on was taken as a footnote.")
        return notes


def find_layout(grid: Grid) -> Layout:
    rows = [row for row in grid.head if row.filled and not _is_aside(row)]
    if not rows:
        raise InputError("no data; give a column of values, or classes with their counts")
    if grid.numbers is None and (upright := turned(rows, grid)):
        grid.head = rows = upright
    across = class_row(rows)
    start = 1 if grid.numbers else first_data(rows) if across is None else across + 1
    if start >= len(rows):
        raise InputError(
            f"a header but no values: no line from {excerpt(' '.join(rows[-1].filled))} up has "
            f"numbers; add them, or check {option('separator')}"
        )
    widths = sorted(extent(mended(row)) for row in rows[start : start + 1000])
    names = column_names(grid, rows[:start], rows[start : start + 20], widths[len(widths) // 2])
    names = names if across is None else rows[across].cells[: extent(rows[across])]
    notes = list(grid.notes)
    if skipped := [row for row in rows[: max(start - 1, 0)] if any(map(is_number, row.cells))]:
        notes.append(f"Line {skipped[0].line} is above the header, and was taken as a title.")
    if start > 1 and names == rows[start - 1].cells and is_twin(*rows[start - 2 : start]):
        second = rows[start - 1]
        notes.append(
            f"Line {second.line} ({excerpt(second.filled[-1])}) was taken as the header, and the "
            "line above it as a title."
        )
    if (
        start
        and across is None
        and any(is_number(cell) and not is_whole(cell) for cell in rows[start - 1].cells)
    ):
        notes.append(f"Line {rows[start - 1].line} has numbers, but was not taken as data.")
    layout = Layout(grid, names, [], len(names) or widths[-1], notes, across=across is not None)
    above = rows[start - 1].line if start else 0
    layout.body = list(layout.data(row for row in grid.head if row.line > above))
    if not layout.body:
        raise InputError("no data; give a column of values, or classes with their counts")
    if not names:
        layout.width = max(map(extent, layout.body))
    _drop_shares(layout)
    return layout


def _drop_shares(layout: Layout) -> None:
    """Under a heading such as "n (%)", the cell "5 (27.8)" has the count 5."""
    for place, name in enumerate(layout.names):
        if not name.replace(" ", "").endswith("(%)"):
            continue
        for row in layout.body:
            if both := _WITH_SHARE.fullmatch(row.at(place)):
                row.cells[place] = both[1].strip()
                layout.names[place] = name.rpartition("(")[0].strip()
    if layout.names[1:] and layout.names[-1].lower() == "no.":
        # After the classes, "No." is how many, and not the number of a row.
        layout.names[-1] = "Number" if as_span(layout.body[0].at(0)) else layout.names[-1]


def _is_aside(row: Row) -> bool:
    """Whether a row is a comment, or a rule drawn with dashes."""
    filled = row.filled
    if filled[0][0].isalnum():
        return False
    ruled = not any(cell.strip("-=:+ ") for cell in filled) and len("".join(filled)) > 2
    return is_comment(filled[0]) or ruled or filled == ["-", "-"]
