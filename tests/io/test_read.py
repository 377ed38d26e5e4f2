import numpy as np
import pytest

import optgroup as og

HEADER = "lower,upper,count\n"


@pytest.mark.parametrize(
    "text", ["x\n1.5\n-2\n3e2\n", "1.5\n-2\n300", '\ufeff"x"\r\n 1.5\r\n-2.\r\n+300\r\n\r\n']
)
def test_one_column_is_a_sample(read, text):
    assert read(text).tolist() == [1.5, -2, 300]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "-inf,1,4\n1,2,0\n2,inf,2.5\n",
        "Count, Lower, Upper\n2.5,2,Inf\n4,-Inf,1\n\n0,1,2\n",
        '{"format": 1, "edges": ["-inf", 1, 2, "inf"], "counts": [4, 0, 2.5]}',
        '{"edges": ["-inf", 1, 2, "inf"], "observed": [4, 0, 2.5]}',
    ],
)
def test_classes_that_meet_are_a_table(read, text):
    table = read(text)
    assert table.edges.tolist() == [-np.inf, 1, 2, np.inf]
    assert table.counts.tolist() == [4, 0, 2.5]


@pytest.mark.parametrize(("row", "upper"), [("1,3,5", 3), ("1,1,5", 1)])
def test_overlaps_and_exact_values_are_intervals(read, row, upper):
    data = read(f"{HEADER}2,4,1\n{row}")
    assert isinstance(data, og.Intervals)
    assert np.array([data.lower, data.upper, data.counts]).tolist() == [[2, 1], [4, upper], [1, 5]]


@pytest.mark.parametrize("format", ["csv", "json"])
def test_a_table_reads_back_to_the_last_digit(read, format):
    edges = [-np.inf, 0.1 + 0.2, np.pi, np.inf]
    table = read(og.Grouped([1, 1 / 3, 7], edges).render(format))
    assert table.edges.tolist() == edges
    assert table.counts.tolist() == [1, 1 / 3, 7]


def test_json_keeps_the_window(read):
    stored = og.Grouped([3, 4], [1, 2, np.inf], truncated=(1, np.inf)).render("json")
    assert read(stored).truncated == (1, np.inf)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "no data"),
        ("x\n", "no values"),
        (HEADER, "no values"),
        ("x\n1\nabc\n", "line 3 has 'abc'"),
        ("1.2.3\n4\n", "line 1 has '1.2.3'"),
        ("x\n1_5\n", "'1_5'"),
        ("x\n1\ninf\n", "line 3 has an infinite value"),
        (HEADER + "2,1,3\n", "line 2 has lower 2 above upper 1"),
        (HEADER + "0,1,-3\n", "line 2 has the count -3"),
        ("{", "not valid JSON"),
        ('{"edges": [0, 1]}', "holds no table"),
        ('{"format": 2}', "format 2 is not known"),
    ],
)
def test_bad_files_are_refused(read, text, message):
    with pytest.raises(og.InputError, match=f"data.csv: .*{message}"):
        read(text)


def test_batches_and_intervals_read_back(read):
    batch = og.Grouped([[1, 2], [3, 4]], [0, 1, 2])
    assert read(batch.render("json")).counts.tolist() == [[1, 2], [3, 4]]
    seen = og.Intervals([1, 2], [1, np.inf], [1.234, 2.125], truncated=(0, None))
    for format in ("csv", "json"):
        back = read(seen.render(format))
        assert (back.upper.tolist(), back.counts.tolist()) == ([1, np.inf], [1.234, 2.125])
    assert back.truncated == (0, np.inf)


def test_missing_file(tmp_path):
    with pytest.raises(og.InputError, match="absent.csv: cannot be read"):
        og.read(tmp_path / "absent.csv")


# Each size is the number of observations in the source.
@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [
        ("newyork_wind", np.ndarray, 153),
        ("michelson_light", np.ndarray, 100),
        ("groundbeef", np.ndarray, 254),
        ("dental_claims", og.Grouped, 378),
        ("quetelet_chest", og.Grouped, 5738),
        ("turbine_cracks", og.Grouped, 167),
        ("turbine_wheels", og.Intervals, 432),
        ("salinity", og.Intervals, 108),
    ],
)
def test_examples(name, kind, size):
    data = og.read(f"example:{name}")
    assert isinstance(data, kind)
    assert (data.size if kind is np.ndarray else data.counts.sum()) == size


def test_misspelt_example():
    with pytest.raises(og.InputError, match="did you mean 'salinity'"):
        og.read("example:salinty")
