"""Calibrated intervals against exact ones, and when "auto" chooses them."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, optimize, special, stats

import optgroup as og
from optgroup.cli.fit import command

TAILS = np.array([0.025, 0.975])
LIVES = np.sort(10 * np.random.default_rng(3).weibull(1.7, 100))


def stopped(values, limit):
    return og.Intervals(np.minimum(values, limit), np.where(values <= limit, values, np.inf))


@pytest.mark.parametrize(("n", "unit"), [(3, 1), (10, 1e-9), (10, 1e9), (60, 1)])
def test_a_normal_sample_gets_the_exact_intervals(n, unit):
    x = unit * np.random.default_rng(0).normal(50, 10, n)
    fitted, s = og.fit(x, "normal"), x.std(ddof=1)
    found, b10, error = fitted.confint(), fitted.quantile(0.1), s / np.sqrt(n)
    assert found.method == "calibrated"
    np.testing.assert_allclose(found["loc"], x.mean() + error * stats.t.ppf(TAILS, n - 1), 1e-5)
    exact = s * np.sqrt((n - 1) / stats.chi2.isf(TAILS, n - 1))
    np.testing.assert_allclose(found["scale"], exact, 1e-5)
    noncentral = stats.nct.ppf(TAILS, n - 1, special.ndtri(0.1) * np.sqrt(n))
    np.testing.assert_allclose(
        (b10.lower - x.mean(), b10.upper - x.mean()), error * noncentral, 1e-4
    )
    assert fitted.probability(upper=b10.lower).upper == pytest.approx(0.1, rel=1e-4)


def test_a_quantile_follows_a_large_shift():
    near, far = (og.fit(LIVES[::10] + shift, "normal").quantile(0.1) for shift in (0, 1e9))
    assert (far.lower - 1e9, far.upper - 1e9) == pytest.approx((near.lower, near.upper), abs=0.02)


@pytest.mark.parametrize("failures", [1, 10])
def test_a_test_stopped_at_a_failure_gets_the_chi_square_interval(failures):
    limit = LIVES[failures - 1]
    exact = 2 * np.minimum(LIVES, limit).sum() / stats.chi2.isf(TAILS, 2 * failures)
    found = og.fit(stopped(LIVES, limit), "exponential").confint()
    assert found["scale"] == pytest.approx(exact, rel=1e-4)


def test_the_weibull_shape_has_lawless_conditional_limits():
    logs = np.log(np.minimum(LIVES, LIVES[9]))

    def density(k):
        return k**8 * np.exp(k * logs[:10].sum() - 10 * special.logsumexp(k * logs) + 40)

    limits = og.fit(stopped(LIVES, LIVES[9]), "weibull").confint()["shape"]
    *parts, whole = (integrate.quad(density, 0, end, epsabs=0)[0] for end in (*limits, 20))
    assert np.divide(parts, whole) == pytest.approx(TAILS, abs=1e-5)


def test_the_modified_root_is_close_to_the_exact_interval_for_a_gamma_scale():
    x = LIVES[::10]
    found = og.fit(x, "gamma", known={"shape": 2}).confint()
    assert found["scale"] == pytest.approx(x.sum() / stats.gamma.isf(TAILS, 20), rel=1e-3)


def test_two_classes_get_nearly_the_mid_p_interval():
    def excess(p, tail):
        return stats.binom.sf(10, 100, p) + stats.binom.pmf(10, 100, p) / 2 - tail

    found = og.fit(og.Grouped([10, 90], [0, 1, np.inf]), "exponential").probability(upper=1)
    exact = [optimize.brentq(excess, 0.01, 0.5, (tail,)) for tail in TAILS]
    assert (found.lower, found.upper) == pytest.approx(exact, rel=0.01)


def test_a_fit_that_only_draws_data_is_calibrated_the_same_each_time():
    """The total of 12 is Poisson, so its mid-p limits are the reference."""

    def excess(mean, tail):
        return stats.poisson.sf(12, mean) + stats.poisson.pmf(12, mean) / 2 - tail

    fitted = og.fit_counts(lambda x, rate: rate + 0 * x, [0, 1, 2], [3, 4, 5])
    found = fitted.confint(method="calibrated")["rate"]
    assert found == pytest.approx([optimize.brentq(excess, 1, 40, (t,)) / 3 for t in TAILS], 0.01)
    assert fitted.confint(method="calibrated")["rate"] == found


def test_the_lognormal_mean_is_close_to_lands_exact_limits():
    """Land's (1971) test of log mean = m conditions on the sum of squares about m."""
    logs = np.random.default_rng(1).normal(0, 1, 10)
    found = og.fit(np.exp(logs), "lognormal").mean()

    def tail(m):
        radius = np.sqrt(10 * ((logs - m) ** 2).sum())

        def density(c):
            return (1 - c * c) ** 3.5 * np.exp(-radius * c / 2)

        seen = (logs - m).sum() / radius
        return integrate.quad(density, seen, 1)[0] / integrate.quad(density, -1, 1)[0]

    assert [tail(np.log(m)) for m in (found.lower, found.upper)] == pytest.approx(TAILS, abs=3e-3)


def test_auto_counts_failures_and_not_units():
    x = np.random.default_rng(0).exponential(1, 2000)
    assert og.fit(x, "exponential").confint().method == "wald"
    few = og.fit(stopped(x, 0.01), "exponential").confint()
    assert few.method == "calibrated"
    assert "calibrated" in few.notes[0]
    shares = og.Grouped([20.5, 49.5, 30], [0, 1, 2, np.inf])
    assert og.fit(shares, "weibull").confint().method == "wald"


def test_auto_says_so_where_calibration_would_be_slow():
    found = og.fit(LIVES, stats.skewnorm).confint()
    assert found.method == "wald"
    assert "calibrated" in found.notes[0]


@pytest.mark.parametrize(
    ("fitted", "remedy"),
    [
        (lambda: og.fit(LIVES, "laplace"), "profile"),
        (lambda: og.fit(LIVES, "weibull", method="pearson"), "wald"),
        (lambda: og.fit_counts([[1], [2]], None, [2, 7]), "profile"),
    ],
)
def test_a_fit_that_cannot_be_calibrated_is_told_what_can_serve(fitted, remedy):
    with pytest.raises(og.InputError, match=remedy):
        fitted().confint(method="calibrated")


def test_the_command_prints_limits_by_default_or_says_why_not():
    def run(*words):
        return CliRunner().invoke(command, ["example:michelson_light", *words]).stdout

    header = run("--family", "normal", "--format", "csv").splitlines()[0]
    assert header == "parameter,estimate,stderr,lower,upper"
    assert json.loads(run("--family", "normal", "--format", "json"))["confint"]["level"] == 0.95
    bare = json.loads(run("--family", "pareto", "--estimate", "b,scale", "--format", "json"))
    assert "confint" not in bare
    assert "left out" in bare["notes"][-1]
