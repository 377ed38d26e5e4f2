"""Statistics and null laws, against the worked examples and slow independent methods."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import optgroup as og
from optgroup.goodness.statistics import weighted_sf

FIVE = ["pearson", "likelihood_ratio", "neyman", "hellinger", "kl"]
INF = np.inf


def test_example_4(paper_sample):
    result = og.goodness_of_fit(
        paper_sample, "exponential", known={"scale": 1}, statistic=FIVE, null="asymptotic"
    )
    assert result.observed.tolist() == [20, 21, 6, 3]
    found = [test.statistic for test in result.tests.values()]
    assert found == pytest.approx([4.990515, 4.706331, 4.439833, 4.605022, 4.527907], abs=1e-6)
    assert result.tests["hellinger"].distance == pytest.approx(0.151886, abs=1e-6)
    assert result.tests["kl"].distance == pytest.approx(0.045279, abs=1e-6)
    assert (result.df, result.pvalue) == (3, pytest.approx(0.17249, abs=1e-5))


def test_example_4_simulates_to_the_exact_pvalue(paper_sample):
    result = og.goodness_of_fit(
        paper_sample, "exponential", known={"scale": 1}, simulations=400_000, rng=1
    )
    assert result.null == "simulated"
    assert result.pvalue == pytest.approx(0.15713, abs=0.002)  # 3.5 simulation errors


def test_example_5(paper_sample):
    result = og.goodness_of_fit(paper_sample, "weibull", method="quantile", simulations=99, rng=1)
    assert result.observed.tolist() == [4, 12, 27, 6, 1]
    assert (result.statistic, result.null) == (pytest.approx(1.5510, abs=1e-4), "simulated")


def test_example_5_printed_counts():
    table = og.Grouped([4, 13, 27, 4, 2], og.optimal_grouping("weibull", 5).edges)
    result = og.goodness_of_fit(table, "weibull", known={"shape": 1, "scale": 1}, null="asymptotic")
    assert result.statistic == pytest.approx(2.7226, abs=1e-4)


def test_stockholm(stockholm):
    result = og.goodness_of_fit(stockholm, "normal")
    assert (result.df, result.null) == (7, "chi-square")
    assert result.statistic == pytest.approx(7.522719, abs=1e-6)
    assert result.pvalue == pytest.approx(stats.chi2.sf(7.522719, 7), abs=1e-6)


def test_raw_estimates_take_the_chernoff_lehmann_law():
    result = og.goodness_of_fit(np.random.default_rng(3).normal(size=1000), "normal", bins=4)
    # The normal's information is diagonal, so each weight is one parameter's loss.
    t = 1.3834
    density, probability = (
        stats.norm.pdf([-t, 0, t]),
        np.diff(stats.norm.cdf([-INF, -t, 0, t, INF])),
    )
    kept = [
        (np.diff(values, prepend=0, append=0) ** 2 / probability).sum()
        for values in (density, density * [-t, 0, t] / np.sqrt(2))
    ]
    weights = 1 - np.array(kept)
    assert result.null == "chernoff-lehmann"
    assert sorted(result.weights) == pytest.approx(sorted(weights), abs=1e-4)
    draws = np.random.default_rng(0).chisquare(1, (1_000_000, 3)) @ [1, *weights]
    assert result.pvalue == pytest.approx(np.mean(draws > result.statistic), abs=0.002)


@pytest.mark.parametrize("x", [1e-4, 0.5, 3, 12, 80, 400])
@pytest.mark.parametrize(("df", "weight"), [(1, 0.4), (2, 1e-3), (12, 0.03), (60, 0.9)])
def test_weighted_tail_against_convolution(x, df, weight):
    def integrand(z):
        return 2 * stats.norm.pdf(z) * stats.chi2.sf(x - weight * z * z, df)

    end = min(np.sqrt(x / weight), 38)
    slow = integrate.quad(integrand, 0, end, epsabs=0, epsrel=1e-10)[0] + 2 * stats.norm.sf(end)
    assert weighted_sf(x, np.array([1, weight]), np.array([df, 1])) == pytest.approx(
        slow, rel=1e-7, abs=0
    )


def test_an_empty_interval_gives_no_nan():
    table = og.Grouped([30, 14, 6, 0], [0, 0.75, 1.77, 3.37, INF])
    result = og.goodness_of_fit(
        table, "exponential", known={"scale": 1}, statistic=FIVE, null="asymptotic", rng=1
    )
    kl = result.tests.pop("kl")
    assert all(np.isfinite([test.statistic, test.pvalue]).all() for test in result.tests.values())
    assert (kl.statistic, kl.null) == (INF, "simulated")
    assert kl.pvalue == pytest.approx((1 - np.exp(-3.37)) ** 50, abs=0.015)
    assert "could never reject" in " ".join(result.notes)


def test_the_same_seed_gives_the_same_pvalue(paper_sample):
    first, second = (
        og.goodness_of_fit(paper_sample, "gamma", simulations=200, rng=7) for _ in "ab"
    )
    assert first.replicates.tolist() == second.replicates.tolist()
    assert first.pvalue == (1 + (first.replicates >= first.statistic).sum()) / 201


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 3}, "no degree of freedom"),
        ({"bins": 2}, "too few"),
        ({"bins": 4, "boundaries": [1, 2, 3]}, "only one"),
        ({"boundaries": [-1, 2, 3]}, "inner points"),
        ({"statistic": "person"}, "did you mean 'pearson'"),
        ({"simulations": 0}, "simulations must be"),
        ({"known": {"rate": 1}}, "its parameters are shape, scale"),
    ],
)
def test_bad_options(paper_sample, options, message):
    with pytest.raises(og.InputError, match=message):
        og.goodness_of_fit(paper_sample, "weibull", **options)


def test_stockholm_at_the_midpoint_estimates(stockholm):
    """Moore and Zeigler print 14.25 and 1.353, and 9.40 for a chi-square that is 9.42."""
    params = og.fit(stockholm, "normal", method="midpoint", sheppard=False).params
    assert list(params.values()) == pytest.approx([14.25, 1.353], abs=5e-4)
    printed = {"loc": 14.25, "scale": 1.353}
    result = og.goodness_of_fit(stockholm, "normal", known=printed, null="asymptotic")
    assert result.statistic == pytest.approx(9.42, abs=5e-3)


def test_nikulin_and_dzhaparidze_for_the_normal():
    """Eight equally probable intervals at the raw-data MLE; values by SciPy and algebra."""
    counts, cuts = np.array([11, 15, 11, 20, 9, 13, 8, 13]), stats.norm.ppf(np.arange(1, 8) / 8)
    inner = np.repeat((cuts[1:] + cuts[:-1]) / 2, counts[1:-1])

    def sample(ends):
        return np.concatenate([np.full(11, ends[0]), inner, np.full(13, ends[1])])

    ends = optimize.fsolve(lambda e: [sample(e).mean(), sample(e).std() - 1], [-1.7, 1.7])
    names = ["pearson", "nikulin", "dzhaparidze"]
    tests = og.goodness_of_fit(
        sample(ends), "normal", boundaries=cuts, statistic=names, resolution=None, null="asymptotic"
    ).tests
    slopes = np.diff(stats.norm.pdf(cuts) * [np.ones(7), cuts], prepend=0, append=0).T
    unexplained = np.linalg.lstsq(slopes, (counts - 12.5) / 12.5**0.5)[1][0]
    assert [t.statistic for t in tests.values()] == pytest.approx([8, 10.830174, unexplained])
    assert [t.df for t in tests.values()] == [5, 7, 5]


def test_nikulin_loses_a_degree_of_freedom_at_the_laplace_centre():
    values = np.random.default_rng(0).laplace(size=2000)
    result = og.goodness_of_fit(values, "laplace", statistic="nikulin", bins=6, null="asymptotic")
    assert result.df == 4


def test_pooling_is_shown_and_equals_merging_by_hand():
    edges = [0, 1, 2, 3, 4, 5, np.inf]
    pooled = og.goodness_of_fit(
        og.Grouped([60, 25, 9, 4, 1, 1], edges), "exponential", pool=5, null="asymptotic"
    )
    merged = og.Grouped([60, 25, 9, 6], [0, 1, 2, 3, np.inf])
    assert pooled.pooled == ((3, np.inf),)
    assert pooled.pvalue == og.goodness_of_fit(merged, "exponential", null="asymptotic").pvalue
    assert (pooled.residuals**2).sum() == pytest.approx(pooled.statistic)
    assert "pooled into (3, inf]" in repr(pooled)


def test_an_asymptotic_null_at_an_estimated_end_has_a_caution():
    sample = np.random.default_rng(0).uniform(size=500)
    result = og.goodness_of_fit(sample, "uniform", null="asymptotic")
    assert any("An end of the support is estimated" in note for note in result.notes)


def test_a_slow_limit_is_not_blamed_on_small_counts():
    table = og.Grouped([100, 106], [-np.inf, 0, np.inf])
    result = og.goodness_of_fit(
        table, "normal", known={"loc": 0, "scale": 1}, simulations=99, rng=0
    )
    assert "not accurate with 206 observations in these 2 intervals" in result.notes[0]


def test_a_statistic_that_is_no_name_is_refused():
    with pytest.raises(og.InputError, match="unknown statistic None"):
        og.goodness_of_fit([1.0, 2.0, 4.0], "normal", statistic=None)
