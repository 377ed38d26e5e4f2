import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optgroup.report import number
from optgroup.report.summary import exact, rounded_column


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (math.pi, "3.14159"),
        (20.0, "20"),
        (-0.0, "0"),
        (1.13e-19, "1.13e-19"),
        (12345678.9, "12345679"),
        (2e30, "2e+30"),
        (-math.inf, "-inf"),
        (np.float32(0.5), "0.5"),
    ],
)
def test_number(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        ([299852.4, 299851.9], ["299852.4", "299851.9"]),
        ([1e9 + 0.25, 1e9 + 0.375], ["1000000000.2", "1000000000.4"]),
        ([1 / 3, 1 / 3 + 1e-12], ["0.333333", "0.333333"]),
        ([None, "a", np.int64(7), math.nan, math.inf, True], ["", "a", "7", "n/a", "inf", "yes"]),
    ],
)
def test_a_column_has_the_digits_that_tell_its_values_apart(cells, texts):
    assert rounded_column(cells) == texts


@given(st.floats(allow_nan=False))
def test_exact_text_reads_back(value):
    assert float(exact(np.float64(value))) == value
