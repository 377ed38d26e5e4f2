"""Values within rounding error of a boundary. Expected counts come from whole numbers."""

import array

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import optgroup as og
from optgroup.data.counting import nudged_boundaries, tally
from optgroup.data.lazy import Chunks

HUNDREDTHS = np.arange(100) / 100
TENTHS = np.arange(1, 10) * 0.1
EXPECTED = {"left": [10] * 10, "right": [11, *[10] * 8, 9]}
TYPES = [np.float64, np.float32, np.float16]
HOLDERS = {
    "array": lambda x: x,
    "list": list,
    "pandas": pd.Series,
    "pandas frame": lambda x: pd.DataFrame({"x": x}),
    "pandas on arrow": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(x))),
    "arrow": pa.array,
    "arrow chunks": lambda x: pa.chunked_array([x[:30], x[30:]]),
    "arrow table": lambda x: pa.table({"x": x}),
    "dask": lambda x: da.from_array(x, chunks=30),
    "dask series": lambda x: dd.from_pandas(pd.Series(x), npartitions=3),
    "chunks": lambda x: Chunks([x[:30], x[30:]]),
}
# These have no float16 in some or all of their releases.
SINGLE_HOLDERS = {
    "nullable": lambda x: pd.Series([None, *x], dtype="Float32"),
    "categorical": lambda x: pd.Series(x, dtype="category"),
    "counted": lambda x: pd.Series(x).value_counts(),
    "polars": lambda x: pl.Series([None, *x.tolist()], dtype=pl.Float32),
    "polars frame": lambda x: pl.DataFrame({"x": x}),
    "standard array": lambda x: array.array("f", x),
}


def counts(values, boundaries, closed):
    return og.count(values, boundaries, closed=closed).counts.tolist()


def in_whole_numbers(values, boundaries, closed):
    places = np.searchsorted(boundaries, values, "left" if closed == "right" else "right")
    return np.bincount(places, minlength=len(boundaries) + 1).tolist()


@pytest.mark.parametrize(
    ("holder", "kind"),
    [(name, kind) for name in HOLDERS for kind in TYPES]
    + [(name, np.float32) for name in SINGLE_HOLDERS],
)
def test_every_holder_and_type(holder, kind):
    values = HUNDREDTHS.astype(kind)
    held = (HOLDERS | SINGLE_HOLDERS)[holder](values)
    assert {closed: counts(held, TENTHS, closed) for closed in EXPECTED} == EXPECTED
    points = nudged_boundaries(held, TENTHS)
    assert tally(values.astype(float), points).tolist() == EXPECTED["right"]


@pytest.mark.parametrize("closed", EXPECTED)
def test_chunks_of_mixed_types_and_a_file(closed, tmp_path):
    parts = (HUNDREDTHS[k::3].astype(kind) for k, kind in enumerate(TYPES))
    assert counts(parts, TENTHS, closed) == EXPECTED[closed]
    np.savetxt(tmp_path / "x.csv", HUNDREDTHS, "%.2f")
    assert counts(tmp_path / "x.csv", TENTHS, closed) == EXPECTED[closed]


@pytest.mark.parametrize("closed", EXPECTED)
@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("start", "stop", "step"),
    [(-100, 100, 10), (-30, 40, 10), (-500, 500, 1), (10_000, 11_000, 10), (-735, 900, 35)],
)
def test_grids_that_drift(start, stop, step, kind, closed):
    whole, cuts = np.arange(start - 5, stop + 5), np.arange(start, stop, step)
    for grid in (
        np.arange(start / 100, (stop - 0.5) / 100, step / 100),
        np.linspace(start / 100, cuts[-1] / 100, len(cuts)),
        start / 100 + np.arange(len(cuts)) * (step / 100),
        (cuts / 100).astype(np.float32),
    ):
        for values in (whole / 100).astype(kind), whole.astype(kind) * kind(0.01):
            assert counts(values, grid, closed) == in_whole_numbers(whole, cuts, closed)
        assert counts(grid, grid, closed) == in_whole_numbers(cuts, cuts, closed)
        assert og.count(values, grid).edges[1:-1].tolist() == grid.tolist()


@pytest.mark.parametrize("closed", EXPECTED)
@pytest.mark.parametrize(
    ("values", "boundaries"),
    [
        (1_700_000_000_000_123 + np.arange(-3, 4), 1_700_000_000_000_123 + 10**6 * np.arange(99)),
        (2.0**53 - np.arange(9), [2.0**53 - 4]),
        (1.7e18 + 256 * np.arange(-3, 4), [1.7e18]),
        (1.7e9 + 1e-6 * np.arange(-3, 4), 1.7e9 + 60 * np.arange(1000)),
        (np.arange(2**24 - 8, 2**24, dtype=np.float32), [2**24 - 5.5, 2**24 - 3]),
        (np.arange(1495, 1505, dtype=np.float16), [1498, 1500.5]),
        (np.array([0, 9.99, 10, 10.01, 65504], np.float16), [1e-9, 10, 1e6]),
        (np.array([9.99998, 9.99999, 10, 10.0001], np.float32), [10]),
        ([0.999999999999999, 1, 1.00000000000001], [1]),
        ([-1e-20, 0, 1e-300, 1e-20], [-0.1, 0, 0.1]),
        ([0, 1e-17, 1e-16], [1e-16, 0.5, 1]),
        ([0, 1], [5e-324, 0.5, 1]),
        (np.geomspace(1e-40, 1e9, 97), np.geomspace(1e-40, 1e9, 97)[::8]),
        (1 + 2.0**-52 * np.arange(4), 1 + 2.0**-52 * np.arange(4)),
        ([1, 2, 3], np.arange(1, 4) - 1e-9),
        ([1, 2], []),
    ],
)
def test_different_values_stay_apart(values, boundaries, closed):
    exact = in_whole_numbers(np.asarray(values, float), np.asarray(boundaries, float), closed)
    assert counts(values, boundaries, closed) == exact


def test_single_boundaries():
    assert counts([0.1 + 0.2], [0.3], "right") == [1, 0]
    assert counts([3], [0.1 * 3 * 10], "left") == [0, 1]
    assert counts(np.float32([3e10]), [3e10], "right") == [1, 0]
    assert counts([0.1], np.float32([0.1]), "left") == [0, 1]


def test_tally_is_exact():
    assert tally(np.array([0.3, 0.1 + 0.2]), np.array([0.3])).tolist() == [1, 1]
