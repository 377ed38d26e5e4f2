"""og.compare_groups against SciPy's tests and algebra."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optgroup as og

RNG = np.random.default_rng(1)
A, B = RNG.weibull(1.5, 80), 1.4 * RNG.weibull(1.5, 60)
EDGES = [0, 1, 2, 3, np.inf]


def stopped(values, limits):
    return og.Intervals(np.minimum(values, limits), np.where(values > limits, np.inf, values))


def test_tables_give_the_chi_square_test_of_homogeneity():
    counts = [[30, 20, 12, 9], [10, 25, 15, 14], [22, 21, 13, 30]]
    found, peer = og.compare_groups(og.Grouped(counts, EDGES)), stats.chi2_contingency(counts)
    assert (found.statistic, found.df, found.pvalue) == pytest.approx(peer[0:3:2] + peer[1:2])
    assert found.expected == pytest.approx(peer.expected_freq)
    # An adjusted residual is the root of the statistic of its cell against all the rest.
    cell = stats.chi2_contingency([[30, 41], [32, 118]], correction=False)
    assert found.residuals[0, 0] ** 2 == pytest.approx(cell.statistic)
    assert "0 has more with 0 < X <= 1" in found.notes[0]


def test_small_counts_get_the_exact_law():
    found = og.compare_groups(og.Grouped([[4, 1], [1, 4]], [0, 1, 2]), rng=0)
    assert found.null == "simulated"
    assert found.pvalue == pytest.approx(stats.fisher_exact([[4, 1], [1, 4]]).pvalue, abs=0.015)


def test_tables_with_other_edges_and_raw_values_meet_on_common_classes():
    first, second = og.Grouped([10, 20, 30, 5], EDGES), og.Grouped([40, 9, 1], [0, 2, 2.5, np.inf])
    found = og.compare_groups({"a": first, "b": second, "c": [0.5, 2.0, 2.2]}, null="asymptotic")
    assert found.observed.tolist() == [[30, 35], [40, 10], [2, 1]]


def test_raw_samples_are_cut_at_pooled_quantiles():
    frame = pd.DataFrame({"life": [*A, *B], "lot": ["A"] * 80 + ["B"] * 60})
    found = og.compare_groups(frame.groupby("lot")["life"])
    assert found.observed.sum(axis=0).tolist() == [14] * 10
    assert found.observed[0].tolist() == np.histogram(A, found.edges)[0].tolist()


def test_rounding_alone_is_no_difference():
    values = np.random.default_rng(2).normal(10, 2, (2, 20_000))
    assert og.compare_groups({"a": values[0].round(), "b": values[1].round(1)}).pvalue > 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_log_rank_with_ties_on_either_side(sign):
    limits = RNG.exponential(3, 80).round(1)
    groups = [stopped(v.round(1), limits[: len(v)]) for v in (A, B)]
    peer = stats.logrank(
        *(stats.CensoredData.right_censored(g.lower, g.upper > 99) for g in groups)
    )
    if sign < 0:
        groups = [og.Intervals(-g.upper, -g.lower) for g in groups]
    found = og.compare_groups(groups)
    assert (found.test, found.null) == ("log_rank", "chi-square")
    assert (found.statistic, found.pvalue) == pytest.approx((peer.statistic**2, peer.pvalue))
    drawn = og.compare_groups(groups, null="simulated", simulations=1999, rng=0)
    assert drawn.pvalue == pytest.approx(peer.pvalue, abs=0.03)


def test_a_row_is_at_risk_only_after_its_entry():
    """At the times 1, 3 and 4 the first group has 2 of 2, 1 of 3 and 1 of 2 at risk."""
    first = og.Intervals([1, 5], [1, np.inf])
    second = og.Intervals([3, 4], [3, 4], truncated=([1, 2], None))
    found = og.compare_groups([first, second], null="asymptotic")
    assert found.statistic == pytest.approx((1 / 3 + 1 / 2) ** 2 / (2 / 9 + 1 / 4))


def test_scores_of_intervals():
    """The pooled estimate is 1/2 on (0, 1] and 1/2 on (1, 2], so the scores are ln 2, 0, -ln 2."""
    ends = [0, 0, 1], [1, 2, 2]
    groups = [og.Intervals(*ends, counts) for counts in ([30, 10, 10], [10, 10, 30])]
    assert og.compare_groups(groups).statistic == pytest.approx(2 * 20**2 / 50 / (80 / 99))


def test_normal_groups_have_closed_forms():
    found, n = og.compare_groups({"A": A, "B": B}, "normal"), 140
    apart = 80 * np.log(A.var()) + 60 * np.log(B.var())
    common = n * np.log((80 * A.var() + 60 * B.var()) / n)
    assert found.statistic == pytest.approx(n * np.log(np.append(A, B).var()) - apart)
    assert found.tests["common_shape"].statistic == pytest.approx(common - apart)
    assert json.loads(found.render("json"))["tests"]["one_law"]["df"] == 2
    small = og.compare_groups({"A": A[:9], "B": B[:9]}, "normal").tests
    bartlett, student = stats.bartlett(A[:9], B[:9]), stats.ttest_ind(A[:9], B[:9])
    assert small["common_shape"].corrected_pvalue == pytest.approx(bartlett.pvalue, rel=0.05)
    assert small["common_location"].corrected_pvalue == pytest.approx(student.pvalue, rel=0.05)


def test_a_group_with_no_estimate_does_not_stop_the_rest():
    found = og.compare_groups({"A": A, "B": B, "C": og.Intervals([9], [np.inf], [5])}, "weibull")
    assert (list(found.fits), list(found.reasons), found.df) == (["A", "B"], ["C"], 2)


def test_poisson_groups():
    found = og.compare_groups({"a": [0, 1, 2, 1], "b": [3, 5, 4, 4]}, "poisson")
    assert found.statistic == pytest.approx(2 * (4 * np.log(0.4) + 16 * np.log(1.6)))


@pytest.mark.parametrize(
    ("groups", "words"),
    [({"A": A}, "at least two"), ([A, B], "map names"), ({"A": A, "B": []}, "in the group B")],
)
def test_bad_groups(groups, words):
    with pytest.raises(og.InputError, match=words):
        og.compare_groups(groups)
