"""Fits of mixtures, against EM, algebra and SciPy's optimizers."""

import numpy as np
import pytest
from scipy import optimize, stats

import optgroup as og

CRITICAL = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def geyser():
    table = og.read("example:old_faithful")
    return table, og.fit(table, "normal+normal")


def table_loglik(table, weight, loc_1, scale_1, loc_2, scale_2):
    z_1, z_2 = (table.edges - loc_1) / scale_1, (table.edges - loc_2) / scale_2
    cdf = weight * stats.norm.cdf(z_1) + (1 - weight) * stats.norm.cdf(z_2)
    return table.counts @ np.log(np.diff(cdf))


def em(x):
    weights, locs, scales = np.full(2, 0.5), np.quantile(x, [0.2, 0.8]), np.full(2, x.std())
    for _ in range(400):
        shares = weights * np.exp(-(((x[:, None] - locs) / scales) ** 2) / 2) / scales
        shares /= shares.sum(axis=1, keepdims=True)
        weights, locs = shares.mean(axis=0), x @ shares / shares.sum(axis=0)
        scales = np.sqrt((shares * (x[:, None] - locs) ** 2).sum(axis=0) / shares.sum(axis=0))
    return np.array([weights[0], locs[0], scales[0], locs[1], scales[1]])


@pytest.mark.parametrize(("size", "unit"), [(80, 1e-9), (1200, 1e9)])
def test_exact_values_agree_with_em_in_any_unit(size, unit):
    rng = np.random.default_rng(3)
    x = rng.normal(np.where(rng.random(size) < 0.7, 4.0, 0.0))
    found = list(og.fit(x * unit, "normal+normal").params.values())
    np.testing.assert_allclose(found, em(x) * [1, unit, unit, unit, unit], rtol=1e-5)


def test_table_estimate_and_profile_agree_with_scipy(geyser):
    table, fit = geyser
    bounds = [(0.1, 0.9), (45, 65), (3, 12), (70, 90), (3, 12)]
    start = [0.4, 55, 6, 80, 6]
    best = optimize.minimize(lambda p: -table_loglik(table, *p), start, bounds=bounds, tol=1e-13)
    np.testing.assert_allclose(list(fit.params.values()), best.x, rtol=1e-3)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.notes == ()
    limits = fit.confint()
    assert limits.method == "profile"
    for weight in limits["weight_1"]:
        held = optimize.minimize(
            lambda p, w=weight: -table_loglik(table, w, *p), start[1:], bounds=bounds[1:], tol=1e-13
        )
        assert 2 * (fit.loglik + held.fun) == pytest.approx(CRITICAL, abs=1e-3)


def test_bootstrap_and_distribution(geyser):
    _, fit = geyser
    limits = fit.confint(method="bootstrap", simulations=199, rng=1)
    assert limits["loc_1"][1] < 58 < 77 < limits["loc_2"][0]
    weight, loc_1, _, loc_2, _ = fit.params.values()
    assert fit.distribution.mean() == pytest.approx(weight * loc_1 + (1 - weight) * loc_2)
    with pytest.raises(og.InputError, match="use the method profile"):
        fit.confint(method="calibrated")


def test_a_heap_stops_at_half_a_class_width():
    edges = np.arange(-8.0, 9.0, 2)
    counts = np.rint(400 * np.diff(stats.norm.cdf(edges, 0, 2.5)))
    counts[5] += 150
    fit = og.fit(og.Grouped(counts, edges), "normal+normal")
    assert fit.params["scale_2"] == pytest.approx(1.0)
    assert np.isnan(fit.stderr["scale_2"])
    assert fit.stderr["scale_1"] > 0
    assert any("floor" in note for note in fit.notes)
    lower, upper = fit.confint()["scale_2"]
    assert lower == pytest.approx(1.0)
    assert upper > 1.001
    with pytest.raises(og.EstimationError, match="on its bound"):
        fit.confint(method="wald")


def test_a_component_does_not_collapse_onto_tied_values():
    x = np.append(stats.norm.ppf((np.arange(60) + 0.5) / 60), [0.51] * 12)
    fit = og.fit(x, "normal+normal")
    narrow = min((1, 2), key=lambda j: fit.params[f"scale_{j}"])
    distances = np.sort(np.abs(np.unique(x) - fit.params[f"loc_{narrow}"]))
    assert fit.params[f"scale_{narrow}"] == pytest.approx(distances[4], rel=0.01)
    assert any("floor" in note for note in fit.notes)


def test_mirrored_maxima_are_reported_and_both_lie_in_the_interval():
    edges = np.arange(-9.0, 10.0)
    cdf = sum(stats.norm.cdf(edges, loc, 0.9) for loc in (-5, 0, 5))
    fit = og.fit(og.Grouped(np.rint(100 * np.diff(cdf)), edges), "normal+normal")
    assert any("Another maximum" in note for note in fit.notes)
    lower, upper = fit.confint()["weight_1"]
    assert lower + upper == pytest.approx(1, abs=1e-3)


def test_limits_allow_for_either_order_of_components_with_one_centre():
    edges = np.r_[-np.inf, np.arange(-9.0, 10.0), np.inf]
    cdf = 0.7 * stats.norm.cdf(edges) + 0.3 * stats.norm.cdf(edges, 0.05, 4)
    table = og.Grouped(np.rint(1000 * np.diff(cdf)), edges)
    lower, upper = og.fit(table, "normal+normal").confint()["scale_1"]
    assert lower < 1 < 4 < upper
    centred = og.fit(table, "normal+normal", known={"loc_1": 0, "loc_2": 0})
    assert centred.confint()["scale_1"][1] < 1.2


def test_extra_zeros_solve_the_likelihood_equations():
    x = np.repeat(np.arange(7), [60, 14, 20, 17, 10, 5, 2])
    mean = optimize.brentq(lambda m: m / -np.expm1(-m) - x[x > 0].mean(), 0.1, 9)
    expected = {"weight_1": 1 - x.mean() / mean, "mean_2": mean}
    assert og.fit(x, "0+poisson").params == pytest.approx(expected)


def test_zeros_beside_a_density_are_a_binomial_share():
    fit = og.fit([0, 0, 0, 1.0, 2.0, 3.0, 6.0, 8.0], "0+exponential")
    assert fit.params == pytest.approx({"weight_1": 3 / 8, "scale_2": 4})
    assert fit.stderr["weight_1"] == pytest.approx(np.sqrt(3 / 8 * 5 / 8 / 8))


def test_a_point_mass_can_be_estimated_as_none():
    x = stats.weibull_min(2).ppf((np.arange(40) + 0.5) / 40)
    fit = og.fit(x, "weibull+inf")
    assert fit.params["weight_2"] == 0
    assert fit.loglik == pytest.approx(og.fit(x, "weibull").loglik)
    assert any("no point mass" in note for note in fit.notes)
    # The weight's own likelihood is (1 - w)^n.
    assert fit.confint()["weight_2"] == pytest.approx((0, -np.expm1(-CRITICAL / 80)), rel=1e-4)


def test_a_share_that_never_fails_leaves_a_truncated_fit():
    life = stats.weibull_min(2, scale=10).ppf((np.arange(50) + 0.5) / 52)
    data = og.Intervals(np.append(life, [19.0] * 30), np.append(life, [np.inf] * 30))
    shape, scale, weight = og.fit(data, "weibull+inf").params.values()
    seen = og.fit(og.Intervals(life, life, truncated=(0, 19)), "weibull")
    assert [shape, scale] == pytest.approx(list(seen.params.values()))
    assert (1 - weight) * seen.distribution.cdf(19) == pytest.approx(50 / 80)


def test_a_batch_gives_each_table_its_own_fit():
    edges = np.r_[-0.5, np.arange(12) + 0.5, np.inf]
    shares = np.diff(0.6 * stats.poisson.cdf(edges, 7) + 0.4 * stats.poisson.cdf(edges, 1))
    counts = np.random.default_rng(1).multinomial(300, shares, 2)
    batch = og.fit(og.Grouped(counts, edges), "poisson+poisson")
    for i, row in enumerate(counts):
        single = og.fit(og.Grouped(row, edges), "poisson+poisson").params
        assert {name: values[i] for name, values in batch.params.items()} == pytest.approx(single)
        assert single["mean_1"] < single["mean_2"]


def test_components_that_coincide_give_no_estimate():
    with pytest.raises(og.EstimationError, match="fewer components"):
        og.fit(np.repeat([1, 2, 3, 4], [10, 30, 30, 10]), "poisson+poisson")


def test_too_few_values_are_refused():
    with pytest.raises(og.InputError, match="3 different values"):
        og.fit([1.0, 2.0, 3.0] * 4, "normal+normal")
