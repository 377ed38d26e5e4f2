"""Sheets of an xlsx workbook. Their XML is searched, as parsing it would take twice as long."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import chain
from xml.etree import ElementTree

from optgroup.io.sheets.book import (
    Book,
    Position,
    Rows,
    address,
    calamine_book,
    error_text,
    is_sparse,
    placed,
    unsaved_text,
)

WORKBOOK = "workbook.xml"
# A tag that closes itself has only a style.
_LETTERS = re.compile(rb""" r=["']([A-Za-z]{1,7}+)[^<>/]{0,150}+>""")
_LINES = re.compile(rb""" r=["'][A-Za-z]{0,7}+([0-9]{1,10}+)[^<>/]{0,150}+>""")
_TAG = re.compile(rb"<(row|c)\b([^<>]*+)>")
_ADDRESS = re.compile(rb"""\sr\s*+=\s*+["']([A-Za-z]{0,7}+)([0-9]{1,10}+)["']""")
_TYPE = re.compile(rb"""\st\s*+=\s*+["'](\w++)""")
_VALUE = re.compile(rb"<v\b[^<>]*+>([^<]*+)")
_FORMULA = re.compile(rb"<f\b")
_FORMULA_END = rb"<(?:/f|f\b[^<>]*+(?<=/))>\s*+"
_SUSPECTS = (rb""" t=["']e["']""", _FORMULA_END + rb"(?!<v>(?!0<)[^<])")
_COMPUTED = re.compile(_FORMULA_END + rb"<v>(?!0<)[^<]")
# Calamine refuses a sheet with any other.
_CLASSIC = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#FORMULA!")
_PACKED_WIDTH = 1000


def xlsx_book(content: bytes, archive: zipfile.ZipFile, index: str) -> Book:
    """The workbook whose list of sheets is the member `index`."""
    book, parts = calamine_book(content), _parts(archive, index)
    stale = bool(re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", archive.read(index)))

    def rows(name: str) -> Rows:
        xml = _sheet_data(archive.read(parts[name]))
        # XlsxWriter saves 0 for every formula, and asks for them to be computed on opening.
        unsaved = (b"", b"0") if stale and not _COMPUTED.search(xml) else (b"",)
        faults = _faults(xml, unsaved)
        if faults is not None and not is_sparse(_area(xml), xml.count(b"</c>")):
            del xml
            return placed(book.rows(name), faults.items())
        faults, positions, packed = _packed(xml, unsaved)
        copy = calamine_book(_replaced(archive, parts[name], packed))
        values = chain.from_iterable(copy.rows(name).values())
        filled = (cell for cell in zip(positions, values, strict=False) if cell[1] != "")
        return placed({}, chain(filled, faults.items()))

    return book._replace(rows=rows)


def _parts(archive: zipfile.ZipFile, index: str) -> dict[str, str]:
    """The member that holds each sheet."""
    members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    folder = posixpath.dirname(index.replace("\\", "/").lower())
    links = archive.read(members[posixpath.join(folder, f"_rels/{WORKBOOK}.rels")])
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = targets[link].lower()
        path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
        parts[sheet.attrib["name"]] = members.get(path) or members.get(target, target)
    return parts


def _sheet_data(xml: bytes) -> bytes:
    """The rows of a sheet, with no prefix on their tags."""
    start = re.search(rb"<(\w{1,50}+:|)sheetData\b", xml)
    if start is None:
        return b""
    prefix, end = start[1], xml.rfind(b"sheetData>")
    xml = xml[start.end() : end if end > start.end() else None]
    return xml.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</") if prefix else xml


def _area(xml: bytes) -> int:
    """The size of the rectangle from A1 to the last row and column that hold something."""
    letters = _LETTERS.findall(xml)
    columns = max(map(_column, set(letters)), default=0) + 1
    if len(letters) < xml.count(b"</c>"):
        # A cell with no address follows the one before it.
        columns += max(row.count(b"<c") for row in xml.split(b"</row>"))
    return columns * max(xml.count(b"<row"), max(map(int, _LINES.findall(xml)), default=0))


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters.upper()))) - 1


def _faults(xml: bytes, unsaved: tuple[bytes, ...]) -> dict[Position, str] | None:
    """The text for each cell without a value, or None if the cells must be gone through in turn."""
    faults = {}
    for pattern in _SUSPECTS:
        end = 0
        for suspect in re.finditer(pattern, xml):
            if suspect.start() < end:
                continue
            tag = _TAG.match(xml, max(xml.rfind(b"<c", end, suspect.start()), 0))
            end = xml.find(b"</c>", suspect.start())
            if not (tag and (at := _ADDRESS.search(tag[2]))) or not tag.end() <= end:
                return None
            position = int(at[2]) - 1, _column(at[1])
            if text := _fault(tag[2], xml[tag.end() : end], position, unsaved):
                if not text.startswith(_CLASSIC) or tag[2].endswith(b"/"):
                    return None
                faults[position] = text
    return faults


def _fault(attributes: bytes, body: bytes, position: Position, unsaved: tuple[bytes, ...]) -> str:
    """The text for an error or for a formula with no saved value, and "" for any other cell."""
    kind, value = _TYPE.search(attributes), _VALUE.search(body)
    if kind and kind[1] == b"e":
        return error_text(value[1].decode(errors="replace") if value else "", position)
    if not _FORMULA.search(body) or b"<is" in body:
        return ""
    # A formula may well give the empty text.
    if value and (value[1].strip() not in unsaved or (kind and kind[1] == b"str")):
        return ""
    return unsaved_text(position)


def _cells(xml: bytes) -> Iterator[tuple[Position, bytes, bytes]]:
    """The position, other attributes and content of each cell that has any content."""
    row = column = -1
    end = 0
    while tag := _TAG.search(xml, end):
        at, end = _ADDRESS.search(tag[2]), tag.end()
        if tag[1] == b"row":
            row, column = int(at[2]) - 1 if at else row + 1, -1
            continue
        row, column = (int(at[2]) - 1, _column(at[1])) if at else (row, column + 1)
        if not tag[2].endswith(b"/"):
            end = xml.index(b"</c>", end)
            yield (row, column), tag[2].replace(at[0], b"") if at else tag[2], xml[tag.end() : end]


def _packed(
    xml: bytes, unsaved: tuple[bytes, ...]
) -> tuple[dict[Position, str], list[Position], bytes]:
    """The faults, the positions of the other cells, and a sheet that has those side by side."""
    faults, positions = {}, []
    cells: list[bytes] = []
    for position, attributes, body in _cells(xml):
        if text := _fault(attributes, body, position, unsaved):
            faults[position] = text
        else:
            moved = address(divmod(len(cells), _PACKED_WIDTH)).encode()
            positions.append(position)
            cells.append(b'<c r="%b"%b>%b</c>' % (moved, attributes, body))
    rows = b"".join(
        b"<row>%b</row>" % b"".join(cells[start : start + _PACKED_WIDTH])
        for start in range(0, len(cells), _PACKED_WIDTH)
    )
    return faults, positions, b"<worksheet><sheetData>%b</sheetData></worksheet>" % rows


def _replaced(archive: zipfile.ZipFile, part: str, xml: bytes) -> bytes:
    """A copy of the workbook that has only this sheet's cells."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        copy.writestr(part, xml)
        for name in set(archive.namelist()) - {part}:
            if "worksheets/" not in name and name.lower().endswith((".xml", ".rels")):
                copy.writestr(name, archive.read(name))
    return stream.getvalue()
