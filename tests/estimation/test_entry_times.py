"""A window of truncation for each row, against SciPy's likelihood and algebra."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import optgroup as og
from optgroup.estimation.likelihood import Likelihood
from optgroup.io.stored import parse_json
from optgroup.plots.empirical import turnbull

INF = np.inf
LAW = stats.weibull_min(1.7, scale=2)


def followed(law, size, seed=1):
    """Units that enter late, and then fail or are censored."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(0, 0.7, size)
    life, end = law.ppf(rng.uniform(start, 1)), law.ppf(rng.uniform(start, 1) ** 0.3)
    upper = np.where(life <= end, life, INF)
    return og.Intervals(np.minimum(life, end), upper, truncated=(law.ppf(start), INF))


def mixed():
    """Exact values, weights, and equal intervals in different windows with two ends."""
    rng = np.random.default_rng(2)
    start, stop = rng.choice([0, 0.2, 0.5], 90), rng.choice([0.9, 1], 90)
    life, wide = LAW.ppf(rng.uniform(start, stop)), np.arange(90) % 3 > 0
    lower, upper = (np.where(wide, end(life), life) for end in (np.floor, np.ceil))
    counts = rng.integers(0, 4, 90)
    return og.Intervals(lower, upper, counts, truncated=(LAW.ppf(start), LAW.ppf(stop)))


def loglik(law, data):
    entry, limit = data.truncated
    inside = law.sf(np.maximum(data.lower, entry)) - law.sf(np.minimum(data.upper, limit))
    terms = np.where(data.lower == data.upper, law.pdf(data.lower), inside)
    return data.counts @ np.log(terms / (law.sf(entry) - law.sf(limit)))


def test_every_family_reaches_the_maximum_of_scipys_likelihood(member):
    data = followed(member.law, 120)
    fit = og.fit(data, member.family, known=member.known)
    assert fit.loglik == pytest.approx(loglik(fit.distribution, data), abs=1e-8)
    for name in fit.estimate:
        for step in (-0.02, 0.02):
            moved = fit.params | {name: fit.params[name] + step * fit.stderr[name]}
            assert loglik(fit._state.model.law.frozen(moved), data) < fit.loglik


@pytest.mark.parametrize("data", [followed(LAW, 150), mixed()])
def test_estimates_errors_and_profile_agree_with_scipy(data):
    def objective(point):
        return -loglik(stats.weibull_min(point[0], scale=point[1]), data)

    best = optimize.minimize(objective, [1.7, 2], method="Nelder-Mead", options={"xatol": 1e-7})
    fit = pickle.loads(pickle.dumps(og.fit(data, "weibull")))
    assert_allclose(list(fit.params.values()), best.x, rtol=1e-6)
    steps, signs = 1e-3 * np.eye(2), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(i * j * objective(best.x + i * a + j * b) for i, j in signs) / 4e-6 for a in steps]
        for b in steps
    ]
    assert_allclose(fit.cov, np.linalg.inv(hessian), rtol=1e-4)
    model, observations = fit._state.model, fit._state.data
    with np.errstate(all="ignore"):
        assert Likelihood(model, observations).evaluate(fit._state.point, slice(None)).exact
    for shape in fit.confint(method="profile")["shape"]:
        held = optimize.minimize_scalar(lambda s, k=shape: objective([k, s]), bounds=(1, 4))
        assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_the_exponential_scale_is_exposure_over_failures():
    data = followed(stats.expon(scale=3), 200)
    exposure, failed = data.lower - data.truncated[0], data.lower == data.upper
    scale = exposure.sum() / failed.sum()
    fit = og.fit(data, "exponential", information="expected")
    assert fit.params["scale"] == pytest.approx(scale)
    scores = exposure / scale**2 - failed / scale
    assert fit.stderr["scale"] == pytest.approx((scores @ scores) ** -0.5)
    # Resampling whole rows gives the ratio estimator's standard error.
    found = fit.confint(method="bootstrap", rng=1)
    error = np.linalg.norm(exposure - scale * failed) / failed.sum()
    assert found.stderr["scale"] == pytest.approx(error, rel=0.06)


def test_a_family_without_a_hessian_gives_the_same_fit():
    data = mixed()
    own, numerical = og.fit(data, "weibull"), og.fit(data, "1 - exp(-(x / b)^k)")
    assert numerical.loglik == pytest.approx(own.loglik, abs=1e-7)
    general = og.fit(data, stats.gengamma, known={"a": 1})
    assert general.loglik == pytest.approx(own.loglik, abs=1e-7)
    assert general.stderr["c"] == pytest.approx(own.stderr["shape"], rel=1e-3)


@pytest.mark.parametrize(("size", "seed"), [(200, 0), (15, 0), (15, 3)])
def test_laplace_takes_the_highest_of_its_peaks(size, seed):
    data = followed(stats.laplace(3, 2), size, seed)
    fit = og.fit(data, "laplace")
    kinks = data.lower[data.lower == data.upper]
    for loc in kinks[np.argsort(abs(kinks - 3))[:12]]:
        held = optimize.minimize_scalar(
            lambda scale, loc=loc: -loglik(stats.laplace(loc, scale), data), bounds=(0.5, 5)
        )
        assert fit.loglik > -held.fun - 1e-7


def test_estimates_are_unbiased():
    fits = [og.fit(followed(LAW, 400, seed), "weibull").params for seed in range(100)]
    estimates = np.array([list(params.values()) for params in fits])
    assert (abs(estimates.mean(axis=0) - [1.7, 2]) < 3 * stats.sem(estimates)).all()


def test_equal_windows_are_one_window():
    values = LAW.ppf(np.linspace(0.31, 0.99, 80))
    listed = og.Intervals(values, values, truncated=(np.ones(80), None))
    scalar = og.Intervals(values, values, truncated=(1, None))
    assert listed.render("json") == scalar.render("json")
    assert listed.truncated == (1, INF)
    assert og.goodness_of_fit(listed, "weibull", null="asymptotic").truncated == (1, INF)


def test_families_are_ranked_and_tested_without_classes():
    data = followed(LAW, 300)
    with pytest.raises(og.InputError, match=r"own entry times"):
        og.goodness_of_fit(data, "weibull", statistic="likelihood_ratio")
    with pytest.raises(og.InputError, match=r"own entry times.*method mle"):
        og.fit(data, "weibull", method="pearson")
    result = og.compare(data, ["exponential", "weibull"], simulations=99, rng=0)
    assert result.best.family == "weibull"
    assert result.tests["weibull"].pvalue > 0.05 > result.tests["exponential"].pvalue


def test_a_missing_estimate_is_explained_within_the_windows():
    with pytest.raises(og.EstimationError, match="known only to lie below"):
        og.fit(og.Intervals([0, 0], [3, 5], truncated=([1, 4], INF)), "weibull")


@pytest.mark.parametrize(
    ("upper", "window", "message"),
    [
        ([5, 8], ([1, 8], INF), "index 1 enters and exits at 8"),
        ([5, INF], ([1, 8], INF), "index 1 enters and exits at 8"),
        ([5, 8], ([6, 1], INF), "index 0 exits at 5, before its entry at 6"),
        ([5, INF], ([1, 9], None), "index 1 exits at 8, before its entry at 9"),
        ([5, 8], (0, [6, 7]), r"index 1; it lies outside the window truncated=\(0, 7\)"),
        ([5, 8], ([1, 2], [6, 2]), "lower end must be below"),
        ([5, 8], ([1, np.nan], INF), "nan at index 1; fill it in"),
        ([5, 8], ([1, 2, 3], INF), "each of the 2 rows, not 3"),
        ([5, 8], [1, 2, 3], "must be a pair"),
    ],
)
def test_bad_windows_are_refused(upper, window, message):
    with pytest.raises(og.InputError, match=message):
        og.Intervals([5, 8], upper, truncated=window)


def test_windows_are_stored():
    data = mixed()
    assert_allclose(parse_json(data.render("json")).truncated, data.truncated, rtol=0)
    assert data.render("csv").startswith("lower,upper,count,entry,window_upper\n")
    late = og.Intervals([5, 8], [5, INF], truncated=([1, 2], None))
    assert late.render("csv") == "lower,upper,count,entry\n5,5,1,1\n8,inf,1,2"
    assert late.to_dict()["truncated"] == [[1, 2], "inf"]


def test_the_drawn_cdf_is_the_product_limit_estimate():
    data = followed(LAW, 150)
    times = np.sort(data.lower[data.lower == data.upper])
    at_risk = ((data.truncated[0] < times[:, None]) & (times[:, None] <= data.lower)).sum(axis=1)
    steps = turnbull(data.lower, data.upper, data.counts, data.truncated)
    assert steps.converged
    found = steps.cdf[np.searchsorted(steps.upper, times)]
    assert_allclose(found, 1 - np.cumprod(1 - 1 / at_risk), atol=1e-5)


@pytest.mark.parametrize("data", [followed(LAW, 60), mixed()])
def test_data_and_fits_are_drawn(data):
    figure = pytest.importorskip("matplotlib.figure")
    for result in (data, og.fit(data, "weibull")):
        assert "truncated by row" in og.plot(result, figure.Figure().subplots()).get_title()
