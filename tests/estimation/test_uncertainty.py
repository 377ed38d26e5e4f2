"""Intervals against algebra, slow SciPy profiles and scipy.stats.bootstrap."""

import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import optgroup as og
from optgroup.cli.fit import command
from optgroup.families.ranges import Range
from optgroup.inference.intervals import Targets
from optgroup.inference.profile import Profile, profile_limits
from optgroup.solver import Evaluation

Z = stats.norm.ppf(0.975)
X = np.random.default_rng(1).gamma(3, size=60)
N = len(X)
EDGES, COUNTS = np.array([0, 1, 2, 3, 5, np.inf]), np.array([6, 17, 20, 18, 9])
TABLE = og.Grouped(COUNTS, EDGES)


def ends(result):
    return result.lower, result.upper


def deviance_at(loglik, bounds, best):
    """Twice the fall in a log-likelihood that is maximized over its one argument."""
    found = optimize.minimize_scalar(lambda t: -loglik(t), bounds=bounds, options={"xatol": 1e-10})
    return 2 * (best + found.fun)


def test_wald_for_the_normal_follows_the_algebra():
    fitted, m, s = og.fit(X, "normal"), X.mean(), X.std()
    sides = np.array([-Z, Z])
    assert_allclose(fitted.confint(method="wald")["loc"], m + sides * s / N**0.5)
    assert_allclose(fitted.confint(method="wald")["scale"], s * np.exp(sides / (2 * N) ** 0.5))
    assert_allclose(ends(fitted.mean(method="wald")), m + sides * s / N**0.5)
    z = stats.norm.ppf([0.1, 0.9])
    quantiles = fitted.quantile([0.1, 0.9], method="wald")
    assert_allclose(quantiles.estimate, m + s * z)
    assert_allclose(quantiles.stderr, s * np.sqrt((1 + z**2 / 2) / N))
    t = (5 - m) / s
    p, error = stats.norm.sf(t), stats.norm.pdf(t) * np.sqrt((1 + t**2 / 2) / N)
    tail = fitted.probability(5, method="wald")
    assert_allclose([float(tail), tail.stderr], [p, error])
    assert_allclose(ends(tail), special.expit(special.logit(p) + sides * error / (p * (1 - p))))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_profile_for_the_normal_follows_the_algebra(unit):
    x = X * unit
    fitted = og.fit(x, "normal")
    expected = x.mean() + np.array([-1, 1]) * x.std() * np.sqrt(np.expm1(Z**2 / N))
    assert_allclose(fitted.confint(method="profile")["loc"], expected, rtol=1e-6)
    assert_allclose(ends(fitted.quantile(0.5, method="profile")), expected, rtol=1e-6)


def test_profile_far_from_the_origin():
    near, far = (og.fit(X + c, "normal").quantile(0.9, method="profile") for c in (0, 1e9))
    assert_allclose(np.array(ends(far)) - 1e9, ends(near), atol=1e-3)


def test_exponential_profiles_are_transforms_of_one_interval():
    # The deviance 2n (r - 1 - ln r), r = mean / scale, is inverted by Lambert's W.
    ratio = [-special.lambertw(-np.exp(-1 - Z**2 / (2 * N)), k).real for k in (-1, 0)]
    scale, fitted = X.mean() / np.array(ratio), og.fit(X, "exponential")
    assert_allclose(fitted.confint(method="profile")["scale"], scale, rtol=1e-6)
    assert_allclose(ends(fitted.mean(method="profile")), scale, rtol=1e-6)
    assert_allclose(ends(fitted.probability(300, method="profile")), np.exp(-300 / scale), 1e-4)


@pytest.mark.parametrize("family", ["weibull", "1 - exp(-(x/scale)**shape)"])
def test_derived_profiles_of_a_table_match_a_slow_search(family):
    fitted = og.fit(TABLE, family if family == "weibull" else og.Family.from_cdf(family))
    for result, scale in [
        (fitted.quantile(0.9, method="profile"), lambda q, c: q / np.log(10) ** (1 / c)),
        (fitted.mean(method="profile"), lambda m, c: m / special.gamma(1 + 1 / c)),
        (fitted.probability(6, method="profile"), lambda p, c: 6 / (-np.log(p)) ** (1 / c)),
    ]:
        for limit in ends(result):

            def loglik(c, limit=limit, scale=scale):
                return COUNTS @ np.log(-np.diff(np.exp(-((EDGES / scale(limit, c)) ** c))))

            assert_allclose(deviance_at(loglik, (1, 3), fitted.loglik), Z**2, rtol=1e-4)
        assert result.lower < result.estimate < result.upper


def test_laplace_takes_the_profile_across_its_kinks():
    fitted = og.fit(X, "laplace")
    result, spread = fitted.confint(), np.abs(X - np.median(X)).mean()
    assert result.method == "profile"
    for loc in result["loc"]:
        assert_allclose(2 * N * np.log(np.abs(X - loc).mean() / spread), Z**2, rtol=1e-5)
    for q in ends(fitted.quantile(0.9)):

        def loglik(b, q=q):
            return stats.laplace.logpdf(X, q - b * np.log(5), b).sum()

        assert_allclose(deviance_at(loglik, (0.3, 3), fitted.loglik), Z**2, rtol=1e-4)


def test_a_profile_that_never_crosses_is_open():
    result = og.fit(og.read("example:michelson_light"), "student_t").confint(method="profile")
    assert result["df"][1] == np.inf
    assert "no upper limit on df" in result.notes[0]
    heavy = og.fit(stats.fisk(1.1).ppf((np.arange(30) + 0.5) / 30), "loglogistic")
    assert heavy.confint(method="profile")["shape"][0] < 1
    assert heavy.mean(method="profile").upper == np.inf


def test_the_profile_of_any_problem_gives_fiellers_interval():
    class Means:
        def units(self, point, rows):
            return np.ones_like(point)

        def evaluate(self, point, rows):
            miss = point - best
            curvature = np.repeat(np.eye(2)[..., None], point.shape[1], axis=2)
            return Evaluation((miss**2).sum(axis=0) / 2, miss, curvature, True)

    best = np.array([[3.0], [4.0]])
    ratio = Targets([Range("ratio")], lambda point, which: point[0] / point[1] + 0 * which)
    with np.errstate(all="ignore"):
        limits = profile_limits(Profile(Means(), best, 1.0, ratio), np.array([[np.nan]]), 0.95)
    assert_allclose(np.ravel(limits[:2]), sorted(np.roots([16 - Z**2, -24, 9 - Z**2])), rtol=1e-5)


def test_uniform_ends_have_the_exact_level():
    samples = np.random.default_rng(2).random((600, 5))
    upper = np.array([og.fit(x, "uniform").confint(0.8)["upper"] for x in samples])
    assert abs(((upper[:, 0] <= 1) & (upper[:, 1] >= 1)).mean() - 0.8) < 0.05
    one = og.fit(X, "uniform", known={"lower": 0}).confint()["upper"]
    assert_allclose(one, [X.max(), X.max() / 0.05 ** (1 / N)])


@pytest.mark.parametrize("size", [60, 500])
def test_bootstrap_matches_scipy(size):
    x = np.random.default_rng(3).gamma(2, size=size).round(1)
    values, counts = np.unique(x, return_counts=True)
    theirs = stats.bootstrap((x,), np.std, n_resamples=9999, random_state=1)
    for data in (x, og.Intervals(values, values, counts)):
        ours = og.fit(data, "normal").confint(method="bootstrap", simulations=9999, rng=2)
        assert_allclose(
            ours["scale"], theirs.confidence_interval, atol=0.25 * theirs.standard_error
        )
        assert_allclose(ours.stderr["scale"], theirs.standard_error, rtol=0.04)
        assert ours.failed == 0


def test_bootstrap_counts_the_replicates_with_no_estimate():
    # The Kullback-Leibler estimate fails just when a class is empty, here with chance 0.98^100.
    fitted = og.fit(og.Grouped([60, 38, 2], [0, 1, 4, np.inf]), "exponential", method="kl")
    result = fitted.confint(method="bootstrap", rng=0)
    assert abs(result.failed / 1999 - 0.98**100) < 0.025
    assert f"{result.failed} of the 1999" in result.notes[0]
    assert result["scale"] == fitted.confint(method="bootstrap", rng=0)["scale"]


@pytest.mark.parametrize("method", ["pearson", "hellinger", "optimal_quantile", "midpoint"])
def test_each_estimator_is_resampled_by_itself(method):
    fitted = og.fit(stats.norm.ppf((np.arange(300) + 0.5) / 300), "normal", method=method, bins=6)
    result = fitted.confint(method="bootstrap", simulations=499, rng=0)
    assert_allclose(result.stderr["loc"], fitted.stderr["loc"], rtol=0.2)


def test_a_batch_equals_its_tables_one_at_a_time():
    counts = np.array([COUNTS, [9, 0, 0, 0, 0], COUNTS[::-1]])
    batch, last = (og.fit(og.Grouped(c, EDGES), "gamma") for c in (counts, counts[2]))
    assert_allclose(
        np.array(batch.confint()["shape"])[:, 2], last.confint(method="wald")["shape"], rtol=1e-6
    )
    assert_allclose(
        batch.quantile([0.1, 0.5]).upper[2], last.quantile([0.1, 0.5], method="wald").upper, 1e-6
    )
    assert_allclose(batch.mean().lower[2], last.mean(method="wald").lower, rtol=1e-6)
    assert np.isnan(batch.probability(1, 2).lower[1])


def test_notes_on_open_classes():
    fitted = og.fit(TABLE, "exponential")
    assert not fitted.quantile(0.5, method="wald").notes
    assert not fitted.probability(4, method="wald").notes
    assert "open class above 5" in fitted.quantile(0.99).notes[-1]
    assert "starts in the open class" in fitted.probability(7).notes[-1]
    scale = fitted.params["scale"]
    assert f"{9 / 70 * (5 + scale) / scale:.0%} of the mean" in fitted.mean().notes[-1]
    assert not og.fit(X, "exponential").quantile(0.9999, method="wald").notes


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_a_probability_that_the_support_settles(method):
    result = og.fit(TABLE, "weibull").probability([-2, -1], [-1, np.inf], method=method, rng=0)
    assert_allclose([result.estimate, *ends(result)], [[0, 1]] * 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: og.fit(X, "cauchy").mean(), "does not exist"),
        (lambda: og.fit(X**-6, stats.invweibull).mean(), "does not exist"),
        (lambda: og.fit(X, "uniform").mean(), "no interval is valid"),
        (lambda: og.fit(X, stats.pareto).confint(), "no interval is valid"),
        (lambda: og.fit(X, "triangular").confint(method="bootstrap"), "not valid"),
    ],
)
def test_no_answer_is_an_error(call, words):
    with pytest.raises(og.EstimationError, match=words):
        call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f.confint(95), "level"),
        (lambda f: f.confint(method="walt"), "did you mean"),
        (lambda f: f.confint(method="bootstrap", simulations=20), "at least 39"),
        (lambda f: f.quantile([0.5, 1]), "between 0 and 1"),
        (lambda f: f.probability(), "finite"),
        (lambda f: f.probability(3, 2), "less than upper"),
        (lambda _: og.fit(TABLE, "gamma", method="kl").confint(method="profile"), "mle"),
        (lambda _: og.fit(og.Grouped(COUNTS / 4, EDGES), "gamma").mean(method="bootstrap"), "1.5"),
    ],
)
def test_bad_requests(call, words):
    with pytest.raises(og.InputError, match=words):
        call(og.fit(TABLE, "weibull"))


def test_results_pickle():
    fitted = og.fit(TABLE, "weibull")
    for result in (fitted.confint(), fitted.quantile([0.1, 0.2])):
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_the_command():
    def run(*more):
        return CliRunner().invoke(command, ["example:dental_claims", "--family=lognormal", *more])

    fitted = og.fit(og.read("example:dental_claims"), "lognormal")
    asked = ["--level=0.9", "--quantile=0.5,0.9", "--mean", "--above=1000", "--below=50"]
    found = json.loads(run(*asked, "--format=json").output)
    assert (found | {"notes": found["notes"][1:]}).items() >= fitted.to_dict().items()
    assert found["confint"]["upper"] == fitted.confint(0.9).upper
    assert_allclose(found["above"]["estimate"], [fitted.distribution.sf(1000)])
    assert_allclose(found["below"]["estimate"], [fitted.distribution.cdf(50)])
    assert len(run(*asked, "--format=csv").output.splitlines()) == 8
    for format in ("text", "markdown", "latex", "html"):
        assert "0 failed" in run("--interval=bootstrap", f"--format={format}").output
    assert "no effect" in run("--simulations=99").output
