"""Efficiency and power."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import optgroup as og
from optgroup.planning.tables import grouping_rows

SHIFT = ("normal", {"loc": 0.2})


@pytest.mark.parametrize("tabulate", [og.grouping_table, grouping_rows])
def test_efficiency_beside_equal_probabilities(draw, tabulate):
    picture = draw(tabulate("exponential", [3, 2]))
    assert_allclose(picture.lines("optimal")[0], [[2, 3], [0.6476, 0.8203]], atol=1e-4)  # Kulldorff
    assert_allclose(picture.lines("equal")[0][1][0], np.log(2) ** 2)  # t^2 / (e^t - 1) at ln 2


def test_some_rows_of_a_table_can_be_drawn(draw):
    table = og.grouping_table("exponential", [2, 3, 4])
    assert json.loads(json.dumps(table.attrs)) == table.attrs
    assert draw(table[table.bins > 2]).lines("equal")[0][0].tolist() == [3, 4]
    with pytest.raises(og.InputError, match="bins and efficiency"):
        draw(table.drop(columns="efficiency"))


def test_one_power_lies_on_its_curve(draw):
    picture = draw(pickle.loads(pickle.dumps(og.power(*SHIFT, 100, boundaries=[0]))))
    n, power = picture.lines("curve")[0]
    effect = 4 * (stats.norm.cdf(0.2) - 0.5) ** 2
    assert_allclose(power, stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, n * effect), atol=1e-8)
    assert_allclose(picture.lines("given")[0].ravel(), [100, power[n == 100][0]])


@pytest.mark.parametrize(
    ("n", "bins", "label"),
    [
        ([50, 100, 2000], 4, "Sample size"),
        (100, [3, 4, 5], "Number of intervals"),
        ([50, 100], [3, 4, 5], "Number of intervals"),
        ([50, 100, 200], [3, 4], "Sample size"),
    ],
)
def test_every_row_is_drawn_once(draw, n, bins, label):
    result = og.power(*SHIFT, n, bins=bins)
    picture = draw(result)
    assert picture.figure.axes[0].get_xlabel() == label
    drawn = [
        (kind, *xy)
        for kind in ("optimal", "equal")
        for line in picture.lines(kind)
        for xy in line.T
    ]
    rows = [(r.grouping, r.n if label == "Sample size" else r.bins, r.power) for r in result.rows]
    assert sorted(drawn) == sorted(rows)


def test_sample_sizes_go_against_the_number_of_intervals(draw):
    result = og.sample_size(*SHIFT, bins=[3, 4])
    equal = [[row.bins, row.n] for row in result.rows if row.grouping == "equal"]
    assert draw(result).lines("equal")[0].T.tolist() == equal


def test_a_simulated_power_has_an_error_bar(draw):
    result = og.power(*SHIFT, 100, bins=3, method="simulated", simulations=400, rng=1)
    (bar,) = draw(result).collections("error")[0].get_segments()
    assert_allclose(bar[:, 1], result.power + np.array([-2, 2]) * result.stderr)
