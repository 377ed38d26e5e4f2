"""Workbooks, Parquet, streams, long files, limits, and bytes of any kind."""

import datetime
import io
import random
import sys
import tracemalloc
import warnings
from pathlib import Path

import click
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import optgroup as og
from optgroup.cli import files
from optgroup.data.lazy import Chunks
from optgroup.io.columns import read_columns

ROWS = [["From", "To", "Count"], [0, 1.234, 5], [1.234, None, 7]]
VALUES = np.random.default_rng(1).normal(size=30_000).round(4)
CUTS = [-1, 0.00005, 1]
SEEDS = [path.read_bytes() for path in sorted((Path(__file__).parent / "files").glob("[a-z]*"))]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def test_each_kind_of_workbook(tmp_path):
    old = xlwt.Workbook()
    sheet = old.add_sheet("data")
    for (row, column), cell in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, cell)
    old.save(tmp_path / "a.xls")
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(tmp_path / "a.ods", index=False)
    for source in (tmp_path / "a.xls", tmp_path / "a.ods", workbook(data=ROWS)):
        assert og.read(source).edges.tolist() == [0, 1.234, np.inf]


def test_sheets_and_dates():
    sheets = {"About": [["A survey"]], "A": [[1], [2]], "B": [[3]]}
    with pytest.raises(og.InputError, match="'A', 'B' have numbers.*--sheet"):
        og.read(workbook(**sheets))
    assert og.read(workbook(**sheets), sheet="b").tolist() == [3]
    assert og.read(workbook(**sheets), sheet=3).tolist() == [1, 2]
    spoilt = [["age", "people"], [datetime.date(2020, 5, 9), 3], ["20-29", 4]]
    with pytest.raises(og.InputError, match="line 2.*is a date"):
        og.read(workbook(data=spoilt))


def test_parquet(tmp_path, monkeypatch):
    path = tmp_path / "a.parquet"
    pd.DataFrame({"id": range(30_001), "x": [*VALUES, None]}).to_parquet(path)
    with pytest.warns(og.DataWarning, match="1 was missing"):
        assert (og.read(path) == VALUES).all()
    assert (og.count(path, CUTS).counts == np.histogram(VALUES, [-9, *CUTS, 9])[0]).all()
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(path)
    assert og.read(path).edges.tolist() == [0, 1.234, np.inf]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(og.InputError, match=r"optgroup\[parquet\]"):
        og.read(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda k, x: f"{x}",
        lambda k, x: f"{x}".replace(".", ","),
        lambda k, x: f'"{k}";{x}'.replace(".", ","),
        lambda k, x: f"{k},{x}" + "\n# a comment, 5\n,\n" * (k == 20_000),
    ],
)
def test_long_files_read_and_count_alike(write, monkeypatch):
    text = "\r\n".join([write("id", "x"), *(write(k, x) for k, x in enumerate(VALUES))])
    assert (og.read(io.StringIO(text)) == VALUES).all()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert (og.count("-", CUTS).counts == np.histogram(VALUES, [-9, *CUTS, 9])[0]).all()


@pytest.mark.parametrize("cell", ["1_5", "1,5", "1e999", "1.2.3", "1 2", "--1"])
def test_a_fault_far_down_is_named(cell):
    text = "x\n" + "0.25\n" * 40_000 + cell + "\n1\n"
    for call in (og.read, lambda file: og.count(file, CUTS)):
        with pytest.raises(og.InputError, match="line 40002 has"):
            call(io.StringIO(text))


def test_counting_takes_no_more_memory_for_a_longer_file(tmp_path):
    peaks = []
    for lines in (15_000, 150_000):
        (tmp_path / "a.csv").write_text("0.12345678901234567\n" * lines)
        tracemalloc.start()
        assert og.count(tmp_path / "a.csv", [0]).n == lines
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000


def test_a_command_leaves_a_large_sample_in_its_file(monkeypatch):
    monkeypatch.setattr(files, "_LARGE", 10)
    folder = Path(__file__).parent / "files"
    with click.Context(click.Command("bins")):
        assert isinstance(files.load_sample(str(folder / "rounded_labels.csv")), og.Grouped)
        sample = files.load_sample(str(folder / "missing_values.csv"))
        assert isinstance(sample, Chunks)
        assert og.count(sample, [13]).counts.tolist() == [2, 2]
        assert "3 were missing" in files.notes()[0]


def test_limits(monkeypatch):
    monkeypatch.setattr("optgroup.io.decoding.MAX_LINE", 100_000)
    with pytest.raises(og.InputError, match="line 2 has more than 100,000 characters"):
        og.read(io.StringIO("x\n" + "1 " * 60_000))


def test_named_columns():
    text = "Assay 3\n\nDead;Dose (mg/l);N\n1;0,5;20\n4;1,5;1.020\nSource: our lab\n"
    wanted = {"dose": (), "tested": ("n",), "responded": ("dead",)}
    columns = read_columns(io.StringIO(text), wanted)
    assert [columns[role].tolist() for role in wanted] == [[0.5, 1.5], [20, 1020], [1, 4]]


def mutated(rng):
    pieces = [
        *(bytes([byte]) for byte in b'0019,,..;\t\n\n "-+<>()[]{}#%e\0\xff'),
        b"inf",
        b"1e999",
    ]
    pieces += [b"NA", b"Total", b"count", b"lower", b"upper", b" to ", b"cum", b"9" * 40, b"PAR1"]
    if rng.random() < 0.1:
        return rng.randbytes(rng.randrange(60))
    if rng.random() < 0.3:
        return b"".join(rng.choices(pieces, k=rng.randrange(25)))
    data = bytearray(rng.choice([*SEEDS, b'{"edges":[0,1,2],"counts":[1,2],"truncated":[0,9]}']))
    for _ in range(rng.randrange(1, 5)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 0, 1, 3, 20])] = rng.choice([b"", *pieces])
    return bytes(data)


@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_give_data_or_an_input_error(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(500):
        data = mutated(rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", og.DataWarning)
                found = og.read(io.BytesIO(data))
        except og.InputError as error:
            found = error
        if isinstance(found, np.ndarray):
            assert og.count(io.BytesIO(data), [1]).counts[0] == (found <= 1).sum(), data
        outcomes.add(type(found))
    assert outcomes == {np.ndarray, og.Grouped, og.Intervals, og.InputError}
