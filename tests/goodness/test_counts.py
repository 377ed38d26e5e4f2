"""Tests, comparisons and power for discrete families and mixtures."""

import numpy as np
import pytest
from scipy import integrate, stats

import optgroup as og

# Deaths by horse kick (von Bortkiewicz, 1898), and mites on apple leaves (Bliss and Fisher, 1953).
KICKS = np.repeat(range(5), [109, 65, 22, 3, 1])
MITES = np.repeat(range(8), [70, 38, 17, 10, 9, 3, 2, 1])


def table_of(values):
    return og.Grouped(np.bincount(values), np.arange(values.max() + 2) - 0.5)


@pytest.mark.parametrize("data", [KICKS, table_of(KICKS), og.Intervals(KICKS, KICKS)])
def test_the_textbook_statistic_has_the_law_of_chernoff_and_lehmann(data):
    result, law = og.goodness_of_fit(data, "poisson"), stats.poisson(0.61)
    shares = np.array([*law.pmf([0, 1]), law.sf(1)])
    statistic = stats.chisquare([109, 65, 26], 200 * shares).statistic
    slopes = np.array([-shares[0], shares[0] - shares[1], shares[1]])
    weight = 1 - 0.61 * (slopes**2 / shares).sum()
    tail = integrate.quad(
        lambda z: 2 * stats.norm.pdf(z) * stats.chi2.sf(statistic - weight * z * z, 1), 0, 9
    )[0]
    assert (result.statistic, result.df) == (pytest.approx(statistic), 1)
    assert result.weights == pytest.approx([weight], rel=1e-4)
    assert result.pvalue == pytest.approx(tail, abs=1e-4)
    assert "2 or more" in result.render()


def test_clarkes_flying_bombs():
    bombs = og.Grouped([229, 211, 93, 35, 7, 1], [*(np.arange(6) - 0.5), np.inf])
    result = og.goodness_of_fit(bombs, "poisson", pool=0, null="asymptotic")
    # Clarke (1946) prints 1.17 on 4 degrees of freedom, and the probability 0.88.
    assert (round(result.statistic, 2), result.df, round(result.pvalue, 2)) == (1.17, 4, 0.88)


def test_edf_statistics_run_over_every_value():
    names = ["kolmogorov", "cramer_von_mises"]
    tests = og.goodness_of_fit(MITES, "poisson", statistic=names, simulations=99, rng=0).tests
    law, values = stats.poisson(MITES.mean()), np.arange(40)
    gaps = (values >= MITES[:, None]).mean(axis=0) - law.cdf(values)
    weights = (law.pmf(values) + law.pmf(values + 1)) / 2
    assert tests["kolmogorov"].statistic == pytest.approx(np.abs(gaps).max())
    assert tests["cramer_von_mises"].statistic == pytest.approx(150 * weights @ gaps**2)
    assert tests["kolmogorov"].pvalue == 0.01


def test_truncated_counts_expect_no_zeros():
    seen = MITES[MITES > 0]
    result = og.goodness_of_fit(og.Intervals(seen, seen, truncated=(0.5, np.inf)), "geometric")
    # Less 1, these counts are geometric with no truncation.
    assert result.expected[:2] == pytest.approx(80 * stats.geom(1 / seen.mean()).pmf([1, 2]))


@pytest.mark.parametrize("mean", [60, 1e6, 1e12])
def test_any_size_of_mean(mean):
    rng = np.random.default_rng(3)
    values = np.rint(mean + np.sqrt(mean) * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    result = og.goodness_of_fit(values, "poisson", rng=rng)
    assert result.params["mean"] == pytest.approx(values.mean())
    assert result.pvalue > 0.5
    wider = np.rint(mean + 1.4 * (values - mean))
    assert og.goodness_of_fit(wider, "poisson", rng=rng).pvalue < 0.001


def test_randomly_censored_counts_tell_poisson_from_geometric():
    values = np.random.default_rng(2).poisson(3, 150)
    limit = np.resize([2.5, 4.5, np.inf], 150)
    rows = og.Intervals(np.minimum(values, limit), np.where(values > limit, np.inf, values))
    result = og.compare(rows, ["geometric", "poisson"], simulations=99, rng=0)
    assert result.statistic == "anderson_darling"
    assert result.tests["geometric"].pvalue == 0.01 < result.tests["poisson"].pvalue


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (og.Grouped([10, 20], [-0.5, 0.5, np.inf]), {}, "cannot contradict"),
        (KICKS, {"boundaries": [1, 2]}, "either class"),
        (KICKS, {"resolution": 1}, "exact whole numbers"),
        (KICKS / 2, {}, "not a whole number"),
        (og.count(MITES, [0.5, 2.5, 4.5]), {"boundaries": [0.5, 1.5]}, "divides a class"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(og.InputError, match=message):
        og.goodness_of_fit(data, "poisson", **options)


def test_the_discrete_families_are_ranked():
    result = og.compare(MITES, "discrete", null="asymptotic")
    # From R's dgeom, dnbinom and dpois at their maxima.
    assert {rank.family: rank.loglik for rank in result.ranking} == pytest.approx(
        {"geometric": -222.441254, "negative_binomial": -222.437154, "poisson": -242.809941}
    )
    with_n = og.compare(MITES, "discrete", known={"binomial": {"n": 12}}, null="asymptotic")
    assert with_n.fits["beta_binomial"].params["n"] == 12


def test_poisson_stands_in_for_a_negative_binomial_at_its_limit():
    result = og.compare(KICKS, ["negative_binomial", "geometric"])
    assert result.best.family == "poisson"
    assert "limit" in result.unfitted["negative_binomial"]


def test_beside_counts_a_continuous_family_gives_probabilities():
    fit = og.compare(KICKS, ["poisson", "normal"], null="asymptotic").fits["normal"]
    law = stats.norm(**fit.params)
    assert fit.loglik == pytest.approx(np.log(law.cdf(KICKS + 0.5) - law.cdf(KICKS - 0.5)).sum())
    with pytest.raises(og.InputError, match="probability"):
        og.compare(KICKS, ["poisson", "normal"], resolution=None)


def test_a_point_mass_is_not_ranked_against_a_density():
    rain = np.append(np.zeros(40), np.random.default_rng(1).exponential(3, 110))
    families = ["0+exponential", "exponential"]
    result = og.compare(rain, families, null="asymptotic")
    assert (list(result.fits), list(result.unfitted)) == (families[:1], families[1:])
    assert result.tests[families[0]].observed[0] == 40
    assert result.tests[families[0]].expected[0] == pytest.approx(40, rel=1e-5)
    assert (
        list(og.compare(rain.round(1), families, resolution=0.1, null="asymptotic").fits)
        == families
    )


def test_bic_is_shown_for_mixtures():
    result = og.compare(MITES, ["poisson", "0+poisson"], null="asymptotic")
    assert result.ranking[1].bic == pytest.approx(np.log(150) + 2 * 242.809941)
    assert "Lowest BIC" in result.render()
    assert "BIC" not in og.compare(MITES, ["poisson"]).render()


def test_power_is_that_of_the_test():
    plan = {"against_params": {"mean": 2, "size": 5}, "estimate": ["mean"]}
    found = og.power("poisson", "negative_binomial", 200, method="simulated", rng=0, **plan)
    samples = np.random.default_rng(5).negative_binomial(5, 5 / 7, (150, 200))
    rejected = [og.goodness_of_fit(x, "poisson", null="asymptotic").pvalue < 0.05 for x in samples]
    assert found.power == pytest.approx(np.mean(rejected), abs=0.1)


def test_noncentrality_and_sample_size_for_a_known_mean():
    cuts = [0.5, 1.5, 3.5]
    null, other = (np.diff([0, *stats.poisson(m).cdf(cuts), 1]) for m in (2, 2.2))
    found = og.power("poisson", {"mean": 2.2}, 300, params={"mean": 2}, boundaries=cuts)
    assert found.noncentrality == pytest.approx(300 * ((other - null) ** 2 / null).sum())
    size = int(og.sample_size("poisson", {"mean": 2.2}, params={"mean": 2}))
    less, enough = og.power("poisson", {"mean": 2.2}, [size - 1, size], params={"mean": 2}).power
    assert less < 0.8 <= enough
    with pytest.raises(og.InputError, match="same kind"):
        og.power("poisson", "normal", 100, params={"mean": 2})
