"""Fits of the discrete families to counts in every form."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

import optgroup as og
from optgroup.cli import commands

INF = np.inf
MITES = np.repeat(np.arange(8), [70, 38, 17, 10, 9, 3, 2, 1])


def table(text):
    return og.read(io.StringIO(text.replace("|", "\n")))


# Maximum likelihood in R: the estimates, their standard errors and the log-likelihood.
@pytest.mark.parametrize(
    ("example", "family", "estimates", "errors", "loglik"),
    [
        ("horse_kicks", "poisson", [0.61], [0.0552268051], -206.106721472),
        ("horse_kicks", "geometric", [0.621118012], [0.0270340496], -213.651556898),
        ("london_bombs", "poisson", [0.929120426], [0.0401701279], -728.549180719),
        ("red_mites", "negbin", [1.14666667, 1.02459239], [0.12727797, 0.27590729], -222.4371536),
        ("saxony_boys", "binomial", [0.519215045], [0.00184442167], -12534.1721476),
        ("saxony_boys", "betabinom", [34.102858, 31.578234], [4.171466, 3.862446], -12492.871359),
    ],
)
def test_published_data(example, family, estimates, errors, loglik):
    known = {"n": 12} if example == "saxony_boys" else None
    fit = pickle.loads(pickle.dumps(og.fit(og.read(f"example:{example}"), family, known=known)))
    assert [fit.params[name] for name in fit.estimate] == pytest.approx(estimates, rel=1e-7)
    assert list(fit.stderr.values()) == pytest.approx(errors, rel=1e-6)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert not fit.notes


@pytest.mark.parametrize(
    "data",
    [
        MITES,
        pd.Series(MITES, name="mites").value_counts(),
        np.histogram(MITES, np.arange(10)),
        np.histogram(MITES, 10),
        og.Intervals(MITES, MITES),
    ],
)
def test_forms_of_exact_counts(data):
    fit = og.fit(data, "negative_binomial")
    assert fit.params == pytest.approx({"mean": MITES.mean(), "size": 1.02459239})
    assert fit.loglik == pytest.approx(fit.distribution.logpmf(MITES).sum())


@pytest.mark.parametrize(
    "make",
    [
        lambda: table("k;count|0;70|1-2;55|3-5;22|6 or more;3"),
        lambda: table("k;count|[0,1);70|[1,3);55|[3,6);22|6+;3"),
        lambda: table("lower,upper,count|0,0,70|1,2,55|3,5,22|6,inf,3"),
        lambda: og.count(MITES, [0, 2, 5]),
        lambda: og.count(MITES, [1, 3, 6], closed="left"),
        lambda: og.count(MITES[:9], [0, 2, 5]) + og.count(MITES[9:], [0, 2, 5]),
        lambda: np.histogram(MITES, [0, 1, 3, 6, INF]),
        lambda: pd.cut(pd.Series(MITES), [-1, 0, 2, 5, INF]),
        lambda: pd.cut(pd.Series(MITES), [0, 1, 3, 6, INF], right=False).value_counts(),
        lambda: og.Intervals([0, 0.5, 2.5, 5.5], [0, 2.5, 5.5, INF], [70, 55, 22, 3]),
    ],
)
def test_classes_follow_the_closed_side(make):
    fit = og.fit(make(), "poisson", known={"mean": 1.2})
    shares = np.diff(stats.poisson.cdf([-1, 0, 2, 5, INF], 1.2))
    assert fit.loglik == pytest.approx(np.log(shares) @ [70, 55, 22, 3])


def test_the_last_class_of_a_histogram_has_both_ends():
    fit = og.fit(np.histogram([0, 1, 2, 3], [0, 2, 3]), "poisson", known={"mean": 1})
    assert fit.loglik == pytest.approx(2 * np.log(2 / np.e) + 2 * np.log(2 / 3 / np.e))


def test_unseen_zeros():
    seen = MITES[MITES > 0]
    root = optimize.brentq(lambda mean: mean / -np.expm1(-mean) - seen.mean(), 0.1, 9)
    fit = og.fit(og.Intervals(seen, seen, truncated=(0.5, INF)), "poisson")
    assert fit.params["mean"] == pytest.approx(root)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: [1, 2.5], {}, "2.5 at index 1; that is not a whole number"),
        (lambda: [1, -2], {}, r"outside the support \(0 to inf\)"),
        (lambda: og.Grouped([3, 4], [-0.5, 2, INF]), {}, "1.5 or 2.5"),
        (lambda: table("k,count|0-2,5|2-4,6|4-6,2"), {}, "edge on the whole number"),
        (lambda: table("k,count|0,5|3,6|6,2"), {}, "centres of classes"),
        (lambda: og.Intervals([1, 5], [1, INF]), {}, "4.5 or 5.5"),
        (lambda: og.Grouped([3, 4], [0.2, 0.7, INF]), {}, "holds no whole number"),
        (lambda: og.Intervals([1, 2], [1, 2], truncated=(1, INF)), {}, "lower end is 0.5"),
        (lambda: og.Intervals([1, 2], [1, 2], truncated=(0, INF)), {}, "lower end is 0.5"),
        (lambda: MITES, {"resolution": 1}, "do not apply"),
        (lambda: MITES, {"method": "quantile"}, "needs a continuous family"),
        (lambda: MITES, {"family": "binomial"}, "give it in known"),
        (lambda: MITES, {"family": "binomial", "known": {"n": 9.5}}, "whole number"),
        (lambda: MITES, {"family": "binomial", "estimate": "n,p"}, "cannot be estimated"),
        (lambda: [0.5, 3.0], {"family": "johnsonsb"}, 'estimate="a,b,loc,scale"'),
    ],
)
def test_refusals(make, options, message):
    with pytest.raises(og.InputError, match=message):
        og.fit(make(), **{"family": "poisson"} | options)


@pytest.mark.parametrize(
    ("data", "family", "known", "message"),
    [
        (og.read("example:horse_kicks"), "negative_binomial", None, "fit the poisson family"),
        ([3, 3, 2, 4], "negative_binomial", None, "fit the poisson family"),
        ([2, 3, 2, 3, 1], "beta_binomial", {"n": 5}, "fit the binomial family"),
        ([0, 0, 0], "poisson", None, "every count is 0"),
        ([5, 5], "binomial", {"n": 5}, "every count is 5"),
    ],
)
def test_no_estimate(data, family, known, message):
    with pytest.raises(og.EstimationError, match=message):
        og.fit(data, family, known=known)


@pytest.mark.parametrize(("mean", "size"), [(1e-3, 20_000), (0.7, 25), (40, 8), (1e9, 8)])
def test_calibrated_limits_are_near_the_mid_p_ones(mean, size):
    """The total is Poisson, and r* for a lattice matches the mid-p tail (Davison et al., 2006)."""
    counts = np.random.default_rng(3).poisson(mean, size)
    total, found = counts.sum(), og.fit(counts, "poisson").confint()
    assert found.method == "calibrated"
    tails = stats.poisson.cdf([[total - 1], [total]], size * np.array(found["mean"])).mean(axis=0)
    # They agree to the order of 1 / total, where Wald's limits do only to that of its root.
    assert tails == pytest.approx([0.975, 0.025], abs=0.02 / total + 1e-5)


@pytest.mark.parametrize("method", ["profile", "calibrated", "bootstrap"])
@pytest.mark.parametrize("mean", [0.8, 30, 1e5])
def test_quantile_limits_are_those_at_the_limits_of_the_mean(method, mean):
    fit = og.fit(np.random.default_rng(0).poisson(mean, 30), "poisson")
    shares = np.array([0.02, 0.5, 0.95])
    found = fit.quantile(shares, method=method, rng=0)
    expected = stats.poisson.ppf(
        shares, np.reshape(fit.confint(method=method, rng=0)["mean"], (2, 1))
    )
    np.testing.assert_array_equal(found.estimate, stats.poisson.ppf(shares, fit.params["mean"]))
    # The two bootstraps draw different replicates.
    slack = np.ceil(0.4 * fit.stderr["mean"]) if method == "bootstrap" else 0
    np.testing.assert_allclose([found.lower, found.upper], expected, rtol=0, atol=slack)


def test_a_batch_is_its_tables():
    counts, edges = [[10, 20, 5, 9], [30, 0, 0, 0], [20, 9, 5, 11]], [-0.5, 0.5, 1.5, 2.5, INF]
    batch = og.fit(og.Grouped(counts, edges), "negative_binomial")
    assert list(batch.reasons) == [1]
    for row in (0, 2):
        single = og.fit(og.Grouped(counts[row], edges), "negative_binomial")
        assert batch.params["size"][row] == pytest.approx(single.params["size"], rel=1e-5)
        assert batch.quantile(0.9).upper[row] == single.quantile(0.9, method="wald").upper


@pytest.mark.parametrize("family", ["geom", stats.geom, stats.geom(0.1)])
def test_scipy_laws(family):
    assert og.fit(MITES + 1, family).params["p"] == pytest.approx(1 / (1 + MITES.mean()))


def test_scipy_negative_binomial_has_a_real_size():
    assert og.fit(MITES, "nbinom").params["n"] == pytest.approx(1.02459239)


def test_truncating_a_file_keeps_both_ends_of_its_classes():
    options = "fit - --family poisson --truncated 0.5,inf --interval wald --format json"
    text = "lower,upper,count\n1,1,45\n2,3,42\n4,inf,3\n"
    printed = CliRunner().invoke(commands, options.split(), input=text, catch_exceptions=False)

    def cost(mean):
        tail = stats.poisson.sf([0, 1, 3, INF], mean)
        return -np.log(-np.diff(tail) / tail[0]) @ [45, 42, 3]

    best = optimize.minimize_scalar(cost, bounds=(0.5, 3), method="bounded")
    assert json.loads(printed.stdout)["params"]["mean"] == pytest.approx(best.x, rel=1e-4)
