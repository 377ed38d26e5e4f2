"""People see a bound where a p-value has reached its limit; programs get the number."""

import json
import math
import pickle
import re

import numpy as np
import pytest

import optgroup as og
from optgroup.report import pvalue_phrase, shown_pvalue, shown_statistic

# Pearson's statistic is about 500^2 / (1000 Phi(-7)) = 1.953e14, from Phi(-7) = 1.2798e-12.
FAR = og.Grouped([250, 250, 500], [-np.inf, 0, 7, np.inf])
STANDARD = {"loc": 0, "scale": 1}
LESS = {"text": "<", "markdown": "<", "latex": r"\textless{}", "html": "&lt;"}
SIMULATED = {"null": "simulated", "simulations": 99, "rng": 1}


@pytest.mark.parametrize(
    ("pvalue", "replicates", "text"),
    [
        (1 / 1000, 999, "p < 0.001"),
        (2 / 1000, 999, "p = 0.002"),
        (1 / 1001, 1000, "p < 0.001"),
        (1 / 991, 990, "p < 0.0011"),
        (1 / 2000, 1999, "p < 0.0005"),
        (1 / 3000, 2999, "p < 0.00034"),
        (1 / 2, 1, "p < 0.5"),
        (1 / 1000, 0, "p = 0.001"),
        (1e-200, 0, "p = 1e-200"),
        (5e-324, 0, "p < 1e-300"),
        (0.0, 0, "p < 1e-300"),
        (math.nan, 0, "p = n/a"),
    ],
)
def test_pvalue(pvalue, replicates, text):
    assert pvalue_phrase(pvalue, replicates) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(98160000000000.0, "9.816e+13"), (12345.6, "12346"), (math.pi, "3.142"), (math.inf, "inf")],
)
def test_statistic(value, text):
    assert shown_statistic(value, 4).text == text


def test_a_cell_survives_pickling():
    cell = pickle.loads(pickle.dumps(shown_pvalue(0.01, 99)))
    assert (cell, cell.text) == (0.01, "< 0.01")


def far_test(**options):
    return og.goodness_of_fit(FAR, "normal", known=STANDARD, pool=0, **options)


def uneven_counts():
    return og.fit_counts([[1], [1]], None, [1e14, 3e14])  # Pearson: 2 (1e14)^2 / 2e14


def zigzag():
    return og.fit_quantal([1, 2, 3, 4], [10**8] * 4, 10**7 * np.array([1, 8, 2, 9]))


def far_groups():
    y = np.repeat([0, 1e7], 60) + np.tile([-1, 1], 60)
    return og.fit_curve(lambda x, mean: mean, range(120), y, groups=np.repeat(["a", "b"], 60))


def two_humps(**options):
    table = og.Grouped([5000, 10, 10, 10, 5000], [-np.inf, 1, 2, 3, 4, np.inf])
    table += og.Grouped([0, 0, 50_000, 0, 0], table.edges)
    return og.compare(table, ["normal", "logistic"], **options)


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        (lambda: far_test(null="asymptotic"), "1e-300"),
        (lambda: far_test(**SIMULATED), "0.01"),
        (lambda: two_humps(null="asymptotic"), "1e-300"),
        (lambda: two_humps(**SIMULATED), "0.01"),
        (lambda: uneven_counts().goodness_of_fit(), "1e-300"),
        (zigzag, "1e-300"),
        (lambda: zigzag().goodness_of_fit(**SIMULATED), "0.01"),
        (far_groups, "1e-300"),
        (lambda: far_groups().randomization_test(simulations=99, rng=1), "0.01"),
    ],
)
def test_every_result_shows_a_bound_to_people_only(make, bound):
    result = make()
    for format, less in LESS.items():
        assert f"{less} {bound}" in result.render(format)
    assert "<" not in result.render("csv")
    frame = result.to_frame()
    if "p-value" in frame:
        assert frame["p-value"].dtype == frame["statistic"].dtype == float
        assert frame["p-value"][0] == (0.01 if bound == "0.01" else 0)


def test_a_huge_statistic_has_an_exponent_for_people_only():
    test = far_test(null="asymptotic")
    assert re.search(r"Pearson +1\.953e\+14 ", str(test))
    assert float(test.render("csv").splitlines()[1].split(",")[1]) == test.statistic
    stored = json.loads(test.render("json"))["tests"]["pearson"]
    assert (stored["statistic"], stored["pvalue"]) == (test.statistic, 0)
    assert "1e+14 on 1 df" in str(uneven_counts())
    assert "F = 2.95e+15 on" in str(far_groups())  # 120 (5e6)^2 / (120 / 118)
    batch = og.fit_counts([[1], [1]], None, [[1e14, 3e14], [40, 60]])
    assert " 1e+14 " in str(batch)
    assert batch.to_frame()["chi-square"].to_numpy() == pytest.approx([1e14, 4])


def test_the_title_of_a_plot():
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    og.plot(far_test(**SIMULATED), ax=ax)
    titles = " ".join(ax.get_title(side) for side in ("left", "center"))
    assert "p < 0.01" in " ".join(titles.split())
