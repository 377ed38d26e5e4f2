"""A long file gives, in bulk, what was written to it; and a fault far down is still named."""

import io

import numpy as np
import pytest

import optgroup as og
from optgroup.io import records

INF, N = np.inf, 12_000
RNG = np.random.default_rng(0)
X, MARKED = RNG.lognormal(0, 9, N), RNG.random(N) < 0.2
ROWS = list(zip(X.tolist(), MARKED, strict=True))
ABOVE, BELOW = (X, np.where(MARKED, INF, X)), (np.where(MARKED, -INF, X), X)


@pytest.fixture(autouse=True)
def blocks(monkeypatch):
    """Small files take the bulk path too. Gives the blocks that pandas has read."""
    read, block = [], records.Block
    monkeypatch.setattr(records, "_BULK", (1, 60_000))
    monkeypatch.setattr(records, "Block", lambda *given: read.append(block(*given)) or read[-1])
    return read


@pytest.mark.parametrize(
    ("header", "write", "right"),
    [
        ("x", lambda x, marked: f"{'<' * marked}{x}", BELOW),
        ("x", lambda x, marked: f"{'>=' * marked}{x}".replace(".", ","), ABOVE),
        ("lot;x", lambda x, marked: f"A;{x}{'+' * marked}", ABOVE),
        ("lower,upper", lambda x, marked: f"{x},{'' if marked else x}", ABOVE),
        ("lower\tupper\tn", lambda x, marked: f"{'-Inf' if marked else x}\t{x}\t1", BELOW),
        ("hours,state", lambda x, marked: f'{x},"{"FS"[marked]}"', ABOVE),
        ("x,flag", lambda x, marked: f"{x},{'<' * marked}", BELOW),
    ],
)
def test_every_digit_and_mark_is_kept(header, write, right, blocks):
    data = og.read(io.StringIO("\n".join([header, *(write(x, bool(m)) for x, m in ROWS)])))
    assert np.array_equal([data.lower, data.upper], right)
    assert sum(len(block.lines) for block in blocks) > N / 2


@pytest.mark.parametrize("row", ["3,2", "1,True", "1,2,3", "1,<2", "1,#N/A", "1,1_5", "x,2"])
def test_a_fault_far_down_is_named(row):
    lines = ["lower,upper", *(f"{x},{2 * x}" for x, _ in ROWS)]
    with pytest.raises(og.InputError, match="line 9001 has"):
        og.read(io.StringIO("\n".join([*lines[:9000], row, *lines[9000:]])))


@pytest.mark.parametrize("row", ["", ",", "# A,5", "Total,5"])
def test_a_row_that_is_no_observation_is_not_counted(row):
    text = "\n".join(["name,x", *(f"A,{x}" for x, _ in ROWS), row, ""])
    if row.startswith("Total"):
        with pytest.warns(og.DataWarning, match="summary"):
            assert og.read(io.StringIO(text)).tolist() == X.tolist()
    else:
        assert og.read(io.StringIO(text)).tolist() == X.tolist()
