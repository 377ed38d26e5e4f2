"""og.fit_regression against R's survreg, least squares, and a direct search with SciPy."""

import json
import pickle
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import optgroup as og

R = json.loads((Path(__file__).parent / "r_groups.json").read_text())
RNG = np.random.default_rng(0)
X, LOT = RNG.normal(size=60), np.tile(["b", "a", "c"], 20)
Y = np.exp(1 + 0.5 * X + 0.4 * RNG.normal(size=60))
DESIGN = np.column_stack([np.ones(60), X])


def example(name):
    frame = pd.read_csv(files("optgroup") / "datasets" / f"{name}.csv")
    if name == "motors":
        frame["inv_temp"] = 1 / (frame.temp + 273.15)
    return frame[["lower", "upper", "count"]], frame


def values(named):
    return np.array(list(named.values()))


@pytest.mark.parametrize(("name", "case"), [(n, c) for n in ("motors", "tobin") for c in R[n]])
def test_survreg(name, case):
    fit = og.fit_regression(*example(name), case["family"], terms=case["terms"][1:])
    assert list(fit.coefficients) == list(fit.stderr) == ["intercept", *case["terms"][1:]]
    assert np.all(abs(values(fit.coefficients) - case["coefficients"]) < 1e-6 * values(fit.stderr))
    assert values(fit.stderr) == pytest.approx(case["stderr"], rel=1e-6)
    assert (fit.scale, fit.loglik) == pytest.approx((case["scale"], case["loglik"]), rel=1e-8)
    wanted = case["quantile"]
    found = fit.quantile(wanted["p"], at=wanted["at"], method="wald")
    assert (found.estimate, found.stderr) == pytest.approx((wanted["value"], wanted["stderr"]))


@pytest.mark.parametrize(("time", "stress", "shift"), [(1e-9, 1e9, 0), (1e9, 1e-9, 0), (1, 1, 1e3)])
def test_units_do_not_matter(time, stress, shift):
    (data, frame), case = example("motors"), R["motors"][0]
    rows = og.Intervals(data.lower * time, data.upper * time, data["count"])
    fit = og.fit_regression(rows, frame.inv_temp * stress + shift, "weibull")
    assert fit.coefficients["inv_temp"] * stress == pytest.approx(case["coefficients"][1], 1e-6)


def test_a_formula_is_read_and_predictions_take_its_variables():
    fit = og.fit_regression(*example("motors"), "weibull", terms="1/(temp+273.15)")
    found = fit.quantile(0.1, at={"temp": 130})
    assert float(found) == pytest.approx(R["motors"][0]["quantile"]["value"])
    assert any("outside the data" in note for note in found.notes)
    assert not any("outside the data" in note for note in fit.quantile(0.1, 170).notes)
    assert float(fit.probability(upper=float(found), at=130)) == pytest.approx(0.1)


def test_normal_errors_give_least_squares_with_its_exact_inference():
    x, y = X[:12], np.log(Y[:12])
    line, fit = stats.linregress(x, y), og.fit_regression(y, x, "normal")
    assert values(fit.coefficients) == pytest.approx([line.intercept, line.slope])
    reach = stats.t(10).ppf(0.975) * line.stderr
    assert fit.confint()["x"] == pytest.approx((line.slope - reach, line.slope + reach), 5e-3)
    assert fit.tests["x"].statistic == pytest.approx(-12 * np.log(1 - line.rvalue**2))
    unrelated = og.fit_regression(y, X[12:24], "normal").tests["x"]
    exact = stats.linregress(X[12:24], y).pvalue
    assert unrelated.corrected_pvalue == pytest.approx(exact, rel=0.02)
    assert fit.residuals.lower == pytest.approx((y - line.intercept - line.slope * x) / fit.scale)
    lower, upper = fit.confint(method="profile")["x"]
    half = line.stderr * np.sqrt(10 * np.expm1(stats.chi2(1).ppf(0.95) / 12))
    assert (lower, upper) == pytest.approx((line.slope - half, line.slope + half), rel=1e-4)


LAWS = {
    "gamma": lambda eta, s: stats.gamma(np.exp(s), scale=np.exp(eta)),
    "exponential": lambda eta, s: stats.expon(scale=np.exp(eta)),
    "frechet": lambda eta, s: stats.invweibull(np.exp(s), scale=np.exp(eta)),
    "cauchy": lambda eta, s: stats.cauchy(eta, np.exp(s)),
    "gumbel_max": lambda eta, s: stats.gumbel_r(eta, np.exp(s)),
    "poisson": lambda eta, s: stats.poisson(np.exp(eta)),
    "geometric": lambda eta, s: stats.geom(1 / (1 + np.exp(eta)), loc=-1),
    "negative_binomial": lambda eta, s: stats.nbinom(np.exp(s), 1 / (1 + np.exp(eta - s))),
}


@pytest.mark.parametrize("family", LAWS)
def test_censored_and_truncated_rows_against_a_direct_search(family):
    counts = hasattr(LAWS[family](0, 0), "pmf")
    y = np.ceil(Y**2) if counts else Y
    limit, entry = (12.5, 0.5) if counts else (5.0, 0.3 * Y.min() * (X > 0))
    exact = y < limit

    def deviance(p):
        law = LAWS[family](DESIGN @ p[:2], p[2])
        own = law.logpmf(y) if counts else law.logpdf(y)
        return -np.sum(np.where(exact, own, law.logsf(limit)) - law.logsf(entry))

    rows = og.Intervals(np.minimum(y, limit), np.where(exact, y, np.inf), truncated=(entry, None))
    fit = og.fit_regression(rows, X, family)
    best = optimize.minimize(deviance, [1, 0.5, 0.5])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert values(fit.coefficients) == pytest.approx(best.x[:2], abs=1e-3)
    member = LAWS[family](best.x[0] + best.x[1], best.x[2])
    assert float(fit.quantile(0.7, 1.0, method="wald")) == pytest.approx(member.ppf(0.7), 1e-3)


def test_laplace_errors_give_least_absolute_deviations():
    equal = np.hstack([DESIGN, np.eye(60), -np.eye(60)])
    bounds = [(None, None)] * 2 + [(0, None)] * 120
    best = optimize.linprog([0, 0, *[1] * 120], A_eq=equal, b_eq=Y, bounds=bounds)
    fit = og.fit_regression(Y, X, "laplace")
    assert values(fit.coefficients) == pytest.approx(best.x[:2], abs=2e-3)
    assert fit.scale == pytest.approx(best.fun / 60, rel=1e-4)


def test_levels_for_location_and_spread_give_each_group_its_own_fit():
    fit = og.fit_regression(Y, {"lot": LOT}, "lognormal", spread=True)
    logs = [np.log(Y[level == LOT]) for level in "abc"]
    means, spreads = np.array([[v.mean(), np.log(v.std())] for v in logs]).T
    assert list(fit.coefficients) == ["intercept", "lot[b]", "lot[c]"]
    wanted = [means[0], *means[1:] - means[0], spreads[0], *spreads[1:] - spreads[0]]
    assert values(fit.params) == pytest.approx(wanted)
    assert (fit.scale, fit.tests["spread:lot"].df) == (None, 2)
    assert float(fit.mean({"lot": "b"})) == pytest.approx(np.exp(means[1] + logs[1].var() / 2))


def test_a_main_effect_is_tested_without_its_interaction():
    columns = {"x": X, "lot": LOT}
    full, both, one = (
        og.fit_regression(Y, columns, "weibull", terms=t) for t in ("x,lot,x:lot", "x,lot", "x")
    )
    assert full.tests["lot"].statistic == pytest.approx(2 * (both.loglik - one.loglik))
    assert full.tests["x:lot"].statistic == pytest.approx(2 * (full.loglik - both.loglik))


def test_a_batch_is_the_same_as_its_rows():
    counts, edges = np.array([[9, 7, 3, 1], [4, 8, 6, 2], [1, 4, 9, 6]]), [0, 1, 2, 4, np.inf]
    rows = og.Intervals(edges[:-1] * 3, edges[1:] * 3, counts.ravel())
    first = og.fit_regression(og.Grouped(counts, edges), [1, 2, 3], "weibull")
    second = og.fit_regression(rows, np.repeat([1, 2, 3], 4), "weibull")
    assert first.params == pytest.approx(second.params)
    wald, drawn = (first.confint(method=m, rng=0)["x"] for m in ("wald", "bootstrap"))
    assert drawn == pytest.approx(wald, abs=0.4 * first.stderr["x"])
    assert pickle.loads(pickle.dumps(first)).to_dict() == first.to_dict()


CENSORED = og.Intervals(Y, np.where(LOT == "c", np.inf, Y))


@pytest.mark.parametrize(
    ("data", "covariates", "options", "words"),
    [
        (Y, {"x": X, "lot": LOT, "z": 2 * X + 1}, {}, "z is collinear with x"),
        (Y, {"x": X, "k": 0 * X + 0.1}, {}, "k is the same in every row"),
        (Y, {"x": np.where(X[7] == X, np.nan, X)}, {}, "x has nan at index 7"),
        (Y, {"lot": [None, *LOT[1:]]}, {}, "lot is missing at index 0"),
        (Y, {"x": [*X[1:], "1.5?"]}, {}, "mostly numbers"),
        (Y, X[1:], {}, "60 rows, but the covariate x has 59"),
        (pd.Series([np.nan, *Y[1:]]), X, {}, "from both the data and the covariates"),
        (pd.Series(Y), pd.DataFrame({"x": X})[::-1], {}, "different orders"),
        (Y, {"x": X, "z": X**2}, {"terms": "x + z"}, "several terms or one formula"),
        (Y, {"x": X}, {"terms": "log(x)"}, "the term log"),
        (Y, {"x": X}, {"terms": "__import__(x)"}, "not a known function"),
        (Y, {"temp": X}, {"terms": "tmp"}, "did you mean 'temp'"),
        (og.Grouped([3, 4, 5], [0, 1, 2, 3]), [1, 2, 3], {}, "one table"),
        (CENSORED, {"lot": LOT}, {}, r"level lot\[c\] has no failures"),
        (CENSORED, {"d": 1.0 * (LOT == "c"), "x": X}, {}, "separated from the others by d,"),
        (np.exp(X), X, {}, "spread tends to 0"),
    ],
)
def test_faults_are_named(data, covariates, options, words):
    with pytest.raises((og.InputError, og.EstimationError), match=words):
        og.fit_regression(data, covariates, "weibull", **options)


@pytest.mark.parametrize(
    ("at", "words"),
    [({"x": 0}, "no value for lot"), ({"x": 0, "lot": "d"}, "no level 'd'"), (None, "no value")],
)
def test_places_are_checked(at, words):
    with pytest.raises(og.InputError, match=words):
        og.fit_regression(Y, {"x": X, "lot": LOT}, "weibull").quantile(0.5, at)


def test_counts_with_no_extra_variance_name_the_poisson_family():
    with pytest.raises(og.EstimationError, match="poisson"):
        og.fit_regression([2, 3, 3, 2, 5, 6, 6, 5], [0] * 4 + [1] * 4, "negative_binomial")


@pytest.mark.parametrize("rare", [False, True])
def test_many_rows_give_the_least_squares_line(rare):
    """A level that only a few rows have is missing from the pilot fit."""
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=60_000), np.arange(60_000) % (60_000 if rare else 2) == 1]
    y = 1 + x @ [0.5, 2] + rng.normal(size=len(x))
    design = np.c_[np.ones(len(x)), x]
    line, (squares,), *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / len(x))
    fit = og.fit_regression(y, x, "normal")
    assert list(fit.coefficients.values()) == pytest.approx(line, rel=1e-8)
    assert list(fit.stderr.values()) == pytest.approx(errors, rel=1e-5)
