"""Censoring, truncation, rounding, far tails, and data with no estimate."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import optgroup as og

INF = np.inf


def slow_fit(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-11}
    return optimize.minimize(
        lambda p: -log_likelihood(*p), start, method="Nelder-Mead", options=options
    )


@pytest.mark.parametrize("window", [None, (0.3, INF), (0, 9), (0.3, 9)])
def test_exact_censored_and_overlapping_rows_together(window):
    lower = np.array([0.8, 1.9, 2.6, 4.1, 0, 0, 3, 5, 1, 1.5])
    upper = np.array([0.8, 1.9, 2.6, 4.1, 1, 2, INF, INF, 3, 4])
    counts, (least, most) = np.array([1, 2, 1, 1, 2, 3, 2, 1, 4, 3]), window or (0, INF)

    def log_likelihood(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        inside = law.cdf(np.minimum(upper, most)) - law.cdf(np.maximum(lower, least))
        terms = np.where(lower == upper, law.pdf(lower + 1e-300), inside)
        return counts @ np.log(terms / (law.cdf(most) - law.cdf(least)))

    slow = slow_fit(log_likelihood, [1.5, 2.5])
    result = og.fit(og.Intervals(lower, upper, counts, truncated=window), "weibull")
    assert list(result.params.values()) == pytest.approx(slow.x, rel=1e-6)
    assert result.loglik == pytest.approx(-slow.fun, abs=1e-8)


def test_rounding_enters_a_fit_only_on_request():
    values = og.read("example:michelson_light")
    assert og.fit(values, "normal").params["scale"] == pytest.approx(values.std())
    cells = stats.CensoredData(interval=np.c_[values - 5, values + 5] - values.mean())
    expected = stats.norm.fit(cells, loc=0, scale=80)[1]
    assert og.fit(values, "normal", resolution=10).params["scale"] == pytest.approx(expected, 1e-5)


def test_no_boundary_lies_beside_the_heaps_of_real_data():
    """Of these 254 servings, 49 are 50 g and 19 are 100 g, and 78% are multiples of 10 g."""
    result = og.goodness_of_fit(og.read("example:groundbeef"), "gamma", null="asymptotic")
    assert np.abs(result.boundaries[:, None] - [50, 100, 150]).min() > 5
    assert "in several ways" in result.notes[0]


def test_a_recording_step_is_found_and_used():
    values, family, step = og.read("example:michelson_light"), "normal", 10
    result = og.goodness_of_fit(values, family, null="asymptotic")
    assert result.resolution == step
    assert result.boundaries % step == pytest.approx(step / 2)
    assert "recorded to a step" in result.notes[0]
    assert og.goodness_of_fit(values, family, null="asymptotic", resolution=None).resolution is None


def test_a_stray_count_45_sigma_out():
    edges, counts = [-INF, -1, 0, 1, 45, 46], [1587, 3413, 3413, 1587, 1]

    def log_likelihood(loc, scale):
        tails = [mpmath.erfc((edge - loc) / scale / mpmath.sqrt(2)) / 2 for edge in edges]
        return float(sum(n * mpmath.log(tails[k] - tails[k + 1]) for k, n in enumerate(counts)))

    table = og.Grouped(counts, edges)
    known = og.fit(table, "normal", known={"loc": 0, "scale": 1})
    assert known.loglik == pytest.approx(log_likelihood(0, 1), rel=1e-12)
    assert og.fit(table, "normal").loglik == pytest.approx(-slow_fit(log_likelihood, [0, 1]).fun)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (og.Grouped([0, 9, 0, 0], [0, 1, 2, 3, INF]), "one class"),
        (og.Intervals([1, 2, 3], [INF] * 3), "censored on one side"),
        (og.Intervals([0, 0, 0], [1, 2, 3]), "censored on one side"),
        (og.Grouped([0, 4, 5, 0], [0, 1, 2, 3, INF]), "no spread"),
        (og.Intervals([1, 2, 1.5], [2, 3, 2]), "no spread"),
    ],
)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_no_finite_estimate_is_an_error(data, message, family):
    with pytest.raises(og.EstimationError, match=message):
        og.fit(data, family)


def test_kl_has_no_estimate_with_an_empty_class():
    with pytest.raises(og.EstimationError, match="empty"):
        og.fit(og.Grouped([5, 9, 0, 3], [0, 1, 2, 3, INF]), "weibull", method="kl")


def test_one_failure_in_a_billion_has_an_estimate():
    result = og.fit(og.Grouped([1, 10**9 - 1], [0, 1, INF]), "exponential")
    assert result.params["scale"] == pytest.approx(-1 / np.log1p(-1e-9), rel=1e-6)


@pytest.mark.parametrize("shape", [0.02, 3, 5e3, 1e8])
def test_gamma_of_any_shape(shape):
    values = np.random.default_rng(0).gamma(shape, size=200)
    with mpmath.workdps(40):
        exact = [mpmath.mpf(value) for value in values]
        gap = mpmath.log(sum(exact) / 200) - sum(map(mpmath.log, exact)) / 200
        bracket = (0.5 / gap, 1 / gap)
        a = mpmath.findroot(lambda a: mpmath.log(a) - mpmath.digamma(a) - gap, bracket, "anderson")
        error = mpmath.sqrt(a / (a * mpmath.psi(1, a) - 1) / 200)
    result = og.fit(values, "gamma")
    assert result.params["shape"] == pytest.approx(float(a), rel=1e-8)
    assert result.stderr["shape"] == pytest.approx(float(error), rel=1e-3)


@pytest.mark.parametrize("values", [[0, 1], [0] * 99 + [1], [0] + [1] * 99, [-1e6, 0, 1, 2, 3]])
def test_gumbel_fits_to_lopsided_samples_solve_the_likelihood_equations(values):
    loc, scale = og.fit(values, "gumbel_min").params.values()
    z = (np.array(values) - loc) / scale
    assert [np.exp(z).mean(), (z * np.expm1(z)).mean()] == pytest.approx([1, 1], abs=1e-10)
