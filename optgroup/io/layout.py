"""Where the header and the data are, among titles, comments, blank rows and footnotes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from optgroup.data.label_syntax import Span
from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import (
    Grid,
    Row,
    as_span,
    is_date,
    is_missing,
    is_number,
    is_spreadsheet_error,
    is_value,
    is_whole,
)
from optgroup.io.delimited import is_comment
from optgroup.io.options import option
from optgroup.io.sheets.book import address

_LOOKALIKES = str.maketrans("OoОоlI", "000011")


def is_twin(above: Row, header: Row) -> bool:
    """Whether the line above is as likely a header, which would make this one a faulty row."""
    short = all(len(cell.split()) < 3 for cell in above.cells)
    return short and above.line == header.line - 1 and len(above.filled) == len(header.filled)


def extent(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row.cells) if cell), default=1)


def mended(row: Row) -> Row:
    """Join "(2" and "4]", which a comma without quotes has split."""
    for place, cell in enumerate(row.cells[:2]):
        after = row.at(place + 1)
        if cell[:1] in ("(", "[") and is_number(cell[1:]) and after[-1:] in ("]", ")"):
            return Row(row.line, [*row.cells[:place], f"{cell}, {after}", *row.cells[place + 2 :]])
    return row


def _is_datum(cell: str) -> bool:
    """Whether a cell is a value, even a mistyped one, which must not pass for a heading."""
    if is_value(cell) or is_spreadsheet_error(cell) or cell.lower() in headings.UNDETECTED:
        return True
    digits = sum(map(str.isdigit, cell))
    if digits and len(cell) > 2 and is_number(cell.translate(_LOOKALIKES)):
        return True
    starts = re.match(r"[-+<>~(]?+[0-9]", cell)
    return bool(starts and not re.search(r"[^\W\d_]{3}", cell)) or bool(is_date(cell))


def _is_data(row: Row) -> bool:
    filled = row.filled
    if len(filled) > 3 and row.cells[0][:1].isalpha() and _is_prose(filled):
        return False
    if len(filled) == 1 and not is_value(filled[0]):
        span = as_span(filled[0])
        if span and span.lower < span.upper and not span.units:
            return True
    return any(map(_is_datum, filled)) or all(map(is_missing, filled))


def _lacks_count(row: Row) -> bool:
    """Whether a row is a class whose count is missing or withheld, and so no header or title."""
    cell = row.at(0)
    if len(row.cells) < 2 or any(map(headings.role, row.filled[1:])):
        return False
    span = as_span(cell)
    if not span or span.lower == span.upper or len(span.units) > 2:
        return False
    return not any(1800 < end < 2100 and str(end) in cell for end in (span.lower, span.upper))


def _is_prose(cells: list[str]) -> bool:
    return cells[0].lower() in ("table", "таблица", "tabelle", "tableau", "tabla")


def _is_named(row: Row) -> bool:
    first = row.filled[0]
    return not (_is_datum(first) or is_missing(first) or as_span(first) or headings.is_total(first))


def _heads_years(row: Row) -> bool:
    """Whether a row is a header such as "country,2019,2020"."""
    years = all(re.fullmatch(r"(?:19|20)\d\d", cell) for cell in row.cells[1:])
    return years and len(row.cells) > 1 and headings.key(row.cells[0]) in headings.NAMES


def first_data(rows: list[Row]) -> int:
    start = next((place for place, row in enumerate(rows) if _is_data(row)), len(rows))
    while 0 < start < len(rows) and _lacks_count(rows[start - 1]) and as_span(rows[start].at(0)):
        start -= 1
    if start >= len(rows) - 1:
        return start
    named = next((k for k in range(start, len(rows)) if not _is_named(rows[k])), len(rows))
    first, below = rows[start], rows[start + 1 : start + 6]
    headed = start > 0 and len(rows[start - 1].filled) >= max(len(first.filled), 2)
    if not headed and _heads_years(first):
        return start + 1
    # A class with its count is no title, whatever stands before it.
    if any(map(is_number, first.cells[2:])) and not is_value(first.at(1)) and as_span(first.at(1)):
        return start
    # Lines such as "Year,2020" above the header, or a header such as "age,2019,2020".
    if start < named < len(rows) and named - start < 30:
        later = [k for k in range(start, named) if not _is_data(rows[k])]
        if later or (not headed and not any(map(_is_named, rows[named : named + 3]))):
            return named if not later or later[-1] == named - 1 else start
    # pandas heads an unnamed column with its number, and leaves the index's heading blank.
    numbered = first.cells == ["", *map(str, range(len(first.cells) - 1))]
    if numbered and not headed and all(row.at(0) for row in below):
        return start + 1
    return start


def column_names(grid: Grid, above: list[Row], below: list[Row], width: int) -> list[str]:
    first = below[0]
    comments = [
        Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]])
        for row in grid.head
        if row.line == first.line - 1 and row.cells and is_comment(row.cells[0])
    ]
    if comments and (not above or len(above[-1].filled) < 2):
        cells = comments[0].filled if grid.separator == " " else comments[0].cells
        if len(cells) == width > 1:
            return [cells[0] or "#", *cells[1:]]
    if not above:
        return []
    header = above[-1]
    names = header.cells[: extent(header)]
    if grid.separator == " " and len(names) > width:
        joined = re.sub(r"\n(?=[(\[%])", " ", "\n".join(names)).split("\n")
        return joined if len(joined) == width else []
    # R leaves out the heading of the row names, and so does pandas when it prints.
    short = len(header.cells) == len(names) == width - 1 == len(first.cells) - 1
    numbers = [[str(start + k) for k in range(len(below))] for start in (0, 1)]
    if short and grid.separator not in ("", ",") and [row.at(0) for row in below] in numbers:
        return ["", *names]
    if len(header.filled) == 1 and len(first.filled) > 1 and len(names) < width:
        return []
    if len(above) > 1:
        units = all(c[0] in "([" or c.lower() in headings.UNITS for c in header.filled)
        upper = above[-2]
        spans = len(upper.filled) > 1 and len(header.filled) < len(first.filled)
        if spans or (units and len(upper.filled) >= len(header.filled)):
            names = [
                f"{upper.at(k)} ({header.at(k).strip('()[]')})"
                if units and header.at(k)
                else header.at(k) or upper.at(k)
                for k in range(max(len(names), extent(upper)))
            ]
    padded = len(header.cells) >= width
    return names + [""] * (width - len(names)) if padded else names


def turned(rows: list[Row], grid: Grid) -> list[Row] | None:
    """One table of single values that run across, or one that R printed, turned to run down."""
    if grid.separator == " " and (printed := _printed(rows, grid.notes)):
        return printed
    wide = [row for row in rows[:8] if len(row.filled) > 2]
    if len(rows) > 8 or len(wide) != 2 or headings.role(wide[1].at(0)) != "count":
        return None
    if not (all(map(is_value, wide[1].filled[1:])) and is_value(wide[0].at(1))):
        return None
    columns = range(max(len(row.cells) for row in wide))
    rows = [Row(wide[0].line + k, [row.at(k) for row in wide]) for k in columns]
    return [row for row in rows if row.filled]


def class_heading(heading: str) -> str:
    """A census heads its columns with a path, as in "Estimate!!Total:!!Under 5"."""
    return heading.rpartition("!!")[2]


def class_row(rows: list[Row]) -> int | None:
    """The place of a header whose headings are classes, above rows of their counts."""
    for place, row in enumerate(rows[: min(len(rows) - 1, 30)]):
        if not 2 < len(row.cells) < 2000:
            continue
        spans = {k: s for k, cell in enumerate(row.cells) if (s := as_span(class_heading(cell)))}
        ranges = [k for k, span in spans.items() if span.lower < span.upper]
        if len(ranges) < 2:
            if any(map(is_value, row.cells[1:])) and place:
                return None
            continue
        ends = [end for span in spans.values() for end in (span.lower, span.upper)]
        closed = any((spans[k].upper - spans[k].lower).is_finite() for k in ranges)
        # Values such as <0.5 on the first line of a sample are in no order.
        ordered = closed or (ends == sorted(ends) and (len(spans) > 3 or 0 not in spans))
        apart = all(a.upper <= b.lower for a, b in pairwise(sorted(spans.values(), key=_ends)))
        # Scales as in "Score (1-5)", periods, and a two-way table's columns are not classes.
        named = any(span.named for span in spans.values()) and not apart
        periods = all(1800 < end < 2100 for end in ends)
        if named or periods or (0 not in spans and _is_range(rows[place + 1].at(0))):
            return None
        below = [other.at(k) for other in rows[place + 1 : place + 3] for k in ranges]
        counts = [cell for cell in below if is_value(cell) or is_missing(cell)]
        fits = ordered and any(map(is_value, counts)) and 2 * len(counts) > len(below)
        return place if fits else None
    return None


def _ends(span: Span) -> tuple[Decimal, Decimal]:
    return span.lower, span.upper


def _is_range(cell: str) -> bool:
    span = as_span(cell)
    return bool(span and span.lower < span.upper)


def _printed(rows: list[Row], notes: list[str]) -> list[Row] | None:
    """R's printed table: lines of classes above lines of counts, perhaps under a name."""
    rows = rows[len(rows) % 2 :] if len(rows[0].cells) == 1 else rows
    pairs = list(zip(rows[::2], rows[1::2], strict=False))
    if not pairs or len(rows) % 2 or any(len(a.cells) != len(b.cells) for a, b in pairs):
        return None
    labels = [cell for above, _ in pairs for cell in above.cells]
    if len(labels) < 3 or not all(cell.isdecimal() for _, below in pairs for cell in below.cells):
        return None
    if not all(map(_is_range, labels)):
        run = (
            [str(int(labels[0]) + k) for k in range(len(labels))] if labels[0] in ("0", "1") else []
        )
        if labels != run:
            return None
        notes.append(f"Line {rows[0].line} was taken as values, and the next as their counts.")
    body = [
        Row(above.line, list(cells))
        for above, below in pairs
        for cells in zip(above.cells, below.cells, strict=True)
    ]
    return [Row(rows[0].line - 1, ["value", "count"]), *body]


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
