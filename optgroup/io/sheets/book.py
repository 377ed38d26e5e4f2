"""What the formats share: a workbook's shape, and the text for a cell that has no value."""

import io
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from optgroup.errors import InputError
from optgroup.io.cells import is_missing, is_spreadsheet_error
from optgroup.limits import MAX_CELLS

# A row and a column, both from 0.
Position = tuple[int, int]
# The values of each row from the first column on, by the row's position. An empty cell is "".
Rows = dict[int, list[Any]]


class Book(NamedTuple):
    """The names of the sheets, those that are visible, and a function that reads one."""

    names: list[str]
    visible: list[str]
    rows: Callable[[str], Rows]
    notes: tuple[str, ...] = ()


def calamine_book(content: bytes) -> Book:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = [sheet.name for sheet in book.sheets_metadata if "Hidden" not in str(sheet.visible)]

    def rows(name: str) -> Rows:
        return dict(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False)))

    return Book(book.sheet_names, visible, rows)


def is_sparse(area: int, cells: int) -> bool:
    """Whether a rectangle would cost far more than the cells that it holds."""
    return area > min(8 * cells + 50_000, MAX_CELLS)


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the rows of a sheet span {cells:,} cells, and the limit is {MAX_CELLS:,}; delete "
            "columns far from the data, or save it as CSV"
        )


def placed(rows: Rows, cells: Iterable[tuple[Position, Any]]) -> Rows:
    """Write values into rows, which grow as needed."""
    size = 0
    for (row, column), value in cells:
        values = rows.setdefault(row, [])
        if (more := column + 1 - len(values)) > 0:
            check_size(size := size + more)
            values += [""] * more
        values[column] = value
    return rows


def address(position: Position) -> str:
    row, column = position
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def error_text(error: str, position: Position) -> str:
    """An error as text that names its cell. #N/A is left as it is, to be a missing value."""
    if not is_spreadsheet_error(error):
        error = f"#ERROR! {error}".strip()
    return error if is_missing(error) else f"{error} in {address(position)}"


def unsaved_text(position: Position) -> str:
    return f"#FORMULA! in {address(position)}, with no saved value"
