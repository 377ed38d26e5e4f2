"""Small files as people save them. They and their readings in expected.json are model-labelled."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import optgroup as og

FILES = Path(__file__).parent / "layouts"
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))


def check(data, right):
    if "edges" in right:
        edges, tolerance = list(map(float, right["edges"])), right.get("tolerance", 1e-9)
        assert data.edges.tolist() == pytest.approx(edges, abs=tolerance)
        assert data.counts.tolist() == right["counts"]
        assert data.names == (tuple(right["names"]) if "names" in right else None)
    elif "values" in right:
        assert data.tolist() == right["values"]
    elif "lower" in right:
        ends = (
            (data.edges[:-1], data.edges[1:])
            if isinstance(data, og.Grouped)
            else (data.lower, data.upper)
        )
        found = np.repeat(np.transpose(ends), data.counts, axis=0).tolist()
        pairs = zip(right["lower"], right["upper"], strict=True)
        assert sorted(found) == sorted([float(a), float(b)] for a, b in pairs)
    else:
        assert np.sum(getattr(data, "counts", np.size(data))) == pytest.approx(right["total"])


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_is_read_rightly_or_refused_where_that_is_allowed(name):
    right = EXPECTED[name]
    with warnings.catch_warnings(action="ignore", category=og.DataWarning):
        try:
            data = og.read(FILES / name)
        except og.InputError:
            assert right.keys() & {"refuse", "may_refuse"}
        else:
            assert "refuse" not in right
            check(data, right)
        if "options" in right:
            check(og.read(FILES / name, **right["options"]), right)
