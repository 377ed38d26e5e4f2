"""Reading a million rows, beside pandas."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Row, race

import optgroup as og


def reading():
    rng = np.random.default_rng(0)
    lower = rng.gamma(3, 2, 1_000_000).round(3)
    upper = (lower + rng.exponential(1, len(lower))).round(3)
    files = {
        "lower,upper": ({"lower": lower, "upper": upper}, upper),
        "values with <0.5": (
            {"x": np.where(lower < 2.5, "<0.5", lower.astype(str))},
            np.where(lower < 2.5, 0.5, lower),
        ),
    }
    for name, (columns, right) in files.items():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            path = Path(folder) / "data.csv"
            pd.DataFrame(columns).to_csv(path, index=False)
            (ours, _), times = race(
                lambda _, path=path: og.read(path),
                lambda _, path=path: pd.read_csv(path, float_precision="round_trip"),
            )
        agree = np.array_equal(ours.upper, right)
        yield Row(f"Reading a million rows of {name}", "pandas.read_csv", *times, 1 / 5, agree)
