"""Error cells, formulas, far cells and times, in each format of workbook."""

import datetime
import io
import random
import re
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import openpyxl
import pytest
import xlwt

import optgroup as og
from optgroup.io.options import Options
from optgroup.io.sheets.workbook import workbook_grid

VALUES = {(0, 0): 1.5, (1, 0): 2.5, (2, 0): 4.0}
CLASSES = {(0, 0): "lower", (0, 1): "upper", (0, 2): "count"}
CLASSES |= {(1, 0): 0, (1, 1): 1, (1, 2): 5, (2, 0): 1, (2, 2): 7}


def xlsx(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells.items():
            sheet.cell(row + 1, column + 1, value)
    book.save(stream)
    return stream.getvalue()


def xls(**sheets):
    book, stream = xlwt.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for (row, column), value in cells.items():
            if str(value).startswith("#"):
                sheet.row(row).set_cell_error(column, value.replace("#N/A", "#N/A!"))
            else:
                sheet.write(row, column, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
    book.save(stream)
    return stream.getvalue()


def ods_cell(value):
    if str(value).startswith("<"):
        return value
    if not isinstance(value, str):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    if value.startswith("="):
        return f'<table:table-cell table:formula="of:{value}"/>'
    # As LibreOffice writes an error.
    error = 'table:formula="of:=1/0" office:string-value="" calcext:value-type="error"'
    kind = f'office:value-type="string" {error * value.startswith("#")}'
    return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"


def ods(**sheets):
    xml, stream = "", io.BytesIO()
    for name, cells in sheets.items():
        xml, above = f'{xml}<table:table table:name="{name}">', -1
        for row in sorted({row for row, _ in cells}):
            xml += f'<table:table-row table:number-rows-repeated="{row - above - 1}"/>'
            xml, above, left = xml + "<table:table-row>", row, -1
            for column in sorted(column for at, column in cells if at == row):
                xml += f'<table:table-cell table:number-columns-repeated="{column - left - 1}"/>'
                xml, left = xml + ods_cell(cells[row, column]), column
            xml += "</table:table-row>"
        xml += "</table:table>"
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", f"<office:spreadsheet>{xml}</office:spreadsheet>")
    return stream.getvalue()


def edited(content, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, change(text) if "worksheets/" in name else text)
    return stream.getvalue()


def cells_of(content, **options):
    grid = workbook_grid(content, Options(**options))
    rows = [*grid.head, *(row for batch in grid.rest for row in batch.rows())]
    return {(row.line - 1, k): cell for row in rows for k, cell in enumerate(row.cells) if cell}


FORMATS = pytest.mark.parametrize("write", [xlsx, xls, ods])
FAR = {xlsx: (1_048_575, 16_383), xls: (65_535, 255), ods: (1_048_575, 16_383)}


@FORMATS
@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", "#NAME?", "=A3+1"])
def test_a_cell_without_a_value_is_no_open_end(write, cell):
    with pytest.raises(og.InputError, match=r"line 3 .*#.* in B3"):
        og.read(io.BytesIO(write(data=CLASSES | {(2, 1): cell})))


@FORMATS
def test_not_available_is_missing_in_a_sample(write):
    content = write(data={(0, 0): 1, (1, 0): "#N/A", (2, 0): 4})
    assert cells_of(content)[1, 0] == "#N/A"
    with pytest.warns(og.DataWarning, match="1 was missing"):
        assert og.read(io.BytesIO(content)).tolist() == [1, 4]


@FORMATS
def test_other_sheets_have_no_effect(write):
    content = write(about={(0, 0): "A survey", (1, 0): "#REF!", FAR[write]: 7}, data=VALUES)
    for sheet in (None, "data"):
        grid = workbook_grid(content, Options(sheet=sheet))
        assert (grid.sheet, grid.notes, len(grid.head)) == ("data", [], 3)


@FORMATS
def test_a_far_cell_is_kept_and_costs_little(write):
    row, column = FAR[write]
    content = write(data=VALUES | {(row, column): "x"})
    workbook_grid(write(data=VALUES), Options())
    tracemalloc.start()
    grid = workbook_grid(content, Options())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000
    assert [(row.line, len(row.cells)) for row in grid.head] == [
        *((line, 1) for line in (1, 2, 3, 4)),
        (row + 1, column + 1),
    ]
    assert ("IV65536" if write is xls else "XFD1048576") in grid.notes[0]


@FORMATS
@pytest.mark.parametrize("seed", range(6))
def test_scattered_cells_keep_their_places(write, seed):
    rng = random.Random(seed)
    rows = [*range(6), *rng.sample(range(60_000), seed % 2 * 3)]
    columns = [*range(5), *rng.sample(range(256), seed % 3)]
    choices = [1, 2, 3, 2.125, "text", "#NUM!", "=1+1"]
    written = {(rng.choice(rows), rng.choice(columns)): rng.choice(choices) for _ in range(40)}
    found = cells_of(write(data=written))
    assert {at: cell.split()[0] for at, cell in found.items()} == {
        at: str(value).replace("=1+1", "#FORMULA!") for at, value in written.items()
    }


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('<c r="A2"><f>1+1</f><v>2</v></c>', "2"),
        ('<c r="A2" t="str"><f>""</f><v></v></c>', ""),
        ('<c r="A2" t="str"><f>""</f><v/></c>', ""),
        ('<c r="A2" t="str"><f>B1</f></c>', "#FORMULA! in A2, with no saved value"),
        ('<c r="A2"><f t="shared" si="0"/></c>', "#FORMULA! in A2, with no saved value"),
        ('<c r="A2"><f>1+1</f><v>0</v></c>', "#FORMULA! in A2, with no saved value"),
        ('<c r="A2"><f>1-1</f><v>0</v></c><c r="B2"><f>1+1</f><v>2</v></c>', "0"),
        ('<c t="e" r="A2"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0! in A2"),
        ('<c r="A2" t="e"><v>#SPILL!</v></c>', "#SPILL! in A2"),
        ('<c r="A2" t="e"><v>#GETTING_DATA</v></c>', "#ERROR! #GETTING_DATA in A2"),
    ],
)
@pytest.mark.parametrize("style", ["plain", "prefixed", "no addresses"])
def test_as_other_programs_write_xlsx(cell, text, style):
    def change(xml):
        xml = re.sub(r'<c r="A2".*?</c>', cell, xml)
        if style == "prefixed":
            return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")
        return xml if style == "plain" else re.sub(r' r="\w+"', "", xml)

    found = cells_of(edited(xlsx(data=VALUES), change))
    assert [found.get((row, 0), "") for row in range(3)] == ["1.5", text, "4"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (b"\x02\0\x07\0\0\0\xff\xff", "#DIV/0! in A4"),
        (b"\x01\0\x01\0\0\0\xff\xff", "True"),
        (struct.pack("<d", 2), "2"),
    ],
)
def test_saved_formulas_of_xls(value, text):
    content = xls(data=VALUES | {(3, 0): "=1+1", (4, 0): '=""'})
    found = cells_of(content.replace(b"\x03\0\0\0\0\0\xff\xff", value, 1))
    # Beside a computed formula, the empty text is a true value.
    assert (found.get((3, 0)), found.get((4, 0))) == (text, None)


@pytest.mark.parametrize(
    ("attributes", "inside", "text"),
    [
        ('table:formula="f"', "<text:p/>", None),
        ('table:formula="f" office:value="0"', "<text:p>0</text:p>", "0"),
        ('table:formula="f" office:value="0"', "<text:p>Err:5</text:p>", "#ERROR! Err:5 in A4"),
        ('office:time-value="PT26H01M30.5S"', "", "26:01:30.5"),
        ('office:boolean-value="true"', "", "True"),
        (
            'office:value-type="string"',
            "<office:annotation><text:p>c</text:p></office:annotation><text:p>a<text:s/>b</text:p>",
            "a b",
        ),
    ],
)
def test_cells_of_ods(attributes, inside, text):
    cell = f"<table:table-cell {attributes}>{inside}</table:table-cell>"
    assert cells_of(ods(data=VALUES | {(3, 0): cell})).get((3, 0)) == text


def test_times_and_durations():
    times = [datetime.time(0, 1, 30), datetime.timedelta(seconds=90), datetime.timedelta(hours=26)]
    content = xlsx(data={(row, 0): time for row, time in enumerate(times)})
    assert list(cells_of(content).values()) == ["0:01:30", "0:01:30", "26:00:00"]


def test_limits(monkeypatch):
    cell = '<table:table-cell office:value="1" table:number-columns-repeated="1000000000"/>'
    with pytest.raises(og.InputError, match="span 1,000,000,000 cells"):
        cells_of(ods(data={(0, 0): cell}))
    monkeypatch.setattr("optgroup.io.sheets.book.MAX_CELLS", 15)
    with pytest.raises(og.InputError, match="span 16 cells"):
        cells_of(xlsx(data={(row, 3): 1 for row in range(4)}))
    monkeypatch.setattr("optgroup.io.sheets.workbook.MAX_UNPACKED", 1000)
    with pytest.raises(og.InputError, match="unpacks to"):
        cells_of(xlsx(data=VALUES))


@FORMATS
def test_a_file_cut_short_gives_no_traceback(write):
    content = write(data=VALUES)
    for size in range(8, len(content), 397):
        with suppress(og.InputError):
            assert len(cells_of(content[:size])) == 3
