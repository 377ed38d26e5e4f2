"""CDF fits. The examples are those of NCSS's chapter 353, "Curve Fitting - CDF"."""

import json
import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

import optgroup as og
from optgroup.cli import main

P = [0.1, 0.25, 0.5, 0.75, 0.9]
X1 = [16.155, 17.977, 20.0, 22.023, 23.845]
X2 = [16, 18, 20, 22, 24, 15, 17, 19, 21, 23]
X3 = [0.945, 1.32, 1.77, 2.23, 2.64, 1.0, 1.3, 1.8, 2.2, 2.6]
TYPES = list("AAAAABBBBB")


def printed(values, digits=5):
    return pytest.approx(values, abs=0.51 * 10.0**-digits)


def test_example_1():
    fit = og.fit_cdf(X1, P, "normal")
    assert fit.params == printed({"loc": 20, "scale": 2.99981})
    assert fit.stderr == printed({"loc": 0.000188, "scale": 0.000278}, 6)
    assert fit.sum_of_squares == printed(4.98395e-9, 14)
    assert fit.r_squared == printed(1, 6)
    assert fit.correlation == pytest.approx(np.eye(2), abs=1e-9)  # by symmetry; NCSS prints -0.0078
    assert fit.confint()["loc"] == printed((19.99940, 20.00060))
    assert fit.confint()["scale"] == printed((2.99892, 3.00070))
    table = np.array([[row["df"], row["sum_of_squares"]] for row in fit.anova.values()])
    expected = [[1, 1.25], [2, 1.695], [1, 0.445], [3, 0], [4, 0.445], [5, 1.695]]
    assert table == printed(np.array(expected), 7)
    assert fit.anova["error"]["mean_square"] == pytest.approx(1.661319e-9, rel=1e-5)
    assert fit.residuals == printed([3e-5, -4e-5, 0, 4e-5, -3e-5])
    assert fit.predict().prediction_lower == printed([0.09982, 0.24988, 0.49985, 0.74981, 0.89988])
    new = fit.predict([10, 20, 30, 40, 50])
    assert new.estimate == printed([0.00043, 0.5, 0.99957, 1, 1])
    assert new.prediction_lower == printed([0.0003, 0.49985, 0.99944, 0.99987, 0.99987])
    assert new.prediction_upper == printed([0.00056, 0.50015, 0.9997, 1.00013, 1.00013])
    assert fit.distribution.std() == printed(2.99981)


def test_example_2():
    fits = og.fit_cdf(X2, P * 2, "normal", groups=TYPES)
    a, b = fits.groups.values()
    assert a.params == printed({"loc": 20, "scale": 3.045868}, 6)
    assert a.stderr == printed({"loc": 0.030198, "scale": 0.0454}, 6)
    assert b.confint()["loc"] == pytest.approx((18.90389, 19.09611), abs=2e-5)
    assert fits.combined.params == printed({"loc": 19.5, "scale": 3.11238})
    assert [a.r_squared, fits.combined.r_squared] == printed([0.99972, 0.97436])
    assert fits.combined.sum_of_squares == printed(0.0228172, 7)
    assert fits.sum_of_squares == pytest.approx(0.0002493018, rel=1e-5)
    assert (fits.statistic, fits.df) == (printed(271.57, 2), (2, 6))


def test_example_3():
    fits = og.fit_cdf(X3, P * 2, "weibull", groups=TYPES)
    a, b = fits.groups.values()
    # NCSS's "Scale" is 1 / scale.
    assert [1 / a.params["scale"], a.params["shape"]] == printed([0.500047, 3.000841], 6)
    assert [1 / b.params["scale"], b.params["shape"]] == printed([0.501373, 3.119363], 6)
    assert b.stderr["shape"] == printed(0.116845, 6)
    assert fits.r_squared == printed(0.99915)
    assert (fits.statistic, fits.pvalue) == (printed(0.5459, 4), printed(0.60561))
    # Its standard errors are off by 0.2%, which is 1.3e-4 in these limits.
    upper = b.predict([1, 1.5, 2, 2.5, 3]).prediction_upper
    assert upper == pytest.approx([0.16678, 0.39839, 0.69499, 0.92887, 1.02574], abs=1.3e-4)


MEMBERS = {
    "beta": lambda unit: stats.beta(2, 5),
    "gamma": lambda unit: stats.gamma(3, scale=unit),
    "logistic": lambda unit: stats.logistic(50 * unit, unit),
    "lognormal": lambda unit: stats.lognorm(0.7, scale=unit),
    "normal": lambda unit: stats.norm(1e5 * unit, unit),
    "student_t": lambda unit: stats.t(3, unit, unit),
    "triangular": lambda unit: stats.triang(0.3, unit, 4 * unit),
    "uniform": lambda unit: stats.uniform(-unit, 3 * unit),
    "weibull": lambda unit: stats.weibull_min(2, scale=unit),
    "scipy:genextreme": lambda unit: stats.genextreme(0.1, unit, unit),
}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("family", MEMBERS)
def test_exact_quantiles_give_back_the_member(family, unit):
    member = MEMBERS[family](unit)
    fit = og.fit_cdf(member.ppf(P), P, family)
    assert fit.distribution.cdf(member.ppf([0.01, 0.99])) == pytest.approx([0.01, 0.99], abs=1e-8)


def test_a_formula_and_a_beta_with_its_own_limits():
    lomax = og.fit_cdf(stats.lomax(2, scale=30).ppf(P), P, "1 - (1 + x/s)**(-a)")
    assert lomax.params == pytest.approx({"a": 2, "s": 30})
    x = stats.beta(2, 5, 10, 40).ppf(P)
    beta = og.fit_cdf(x, P, "scipy:beta", known={"loc": 10, "scale": 40})
    assert beta.params == pytest.approx({"a": 2, "b": 5, "loc": 10, "scale": 40})


def test_gamma_agrees_with_scipy():
    x = [2.0, 3.4, 5.5, 7.5, 11]
    values, cov = optimize.curve_fit(
        lambda x, a, s: stats.gamma.cdf(x, a, scale=s), x, P, [3, 2], xtol=1e-13, ftol=1e-13
    )
    fit = og.fit_cdf(x, P, "gamma")
    assert list(fit.params.values()) == pytest.approx(values, rel=1e-6)
    assert fit.cov == pytest.approx(cov, rel=1e-5)


def test_two_quantiles_fix_two_parameters():
    fit = og.fit_cdf([10, 30], [0.025, 0.975], "normal")
    assert fit.params == pytest.approx({"loc": 20, "scale": 10 / stats.norm.ppf(0.975)})
    assert np.isnan(fit.stderr["loc"])
    assert "no standard errors" in str(fit.report())
    with pytest.raises(og.EstimationError, match="as many points as parameters"):
        fit.confint()


def test_stated_ends_and_a_mode_on_a_known_end():
    uniform = og.fit_cdf([2, 3, 5, 6], [0, 0.25, 0.75, 1], "uniform")
    assert uniform.params == pytest.approx({"lower": 2, "upper": 6})
    x = np.array([0.3, 0.5, 0.7, 0.9])
    assert og.fit_cdf(x, x**3, "triangular", known={"lower": 0, "upper": 1}).params["mode"] == 1


def test_a_bound_acts_like_a_known_value():
    bounded = og.fit_cdf(X3[5:], P, "weibull", bounds={"shape": (None, 2.5)})
    held = og.fit_cdf(X3[5:], P, "weibull", known={"shape": 2.5})
    assert bounded.params == pytest.approx(held.params)
    assert np.isnan(bounded.stderr["shape"])
    assert "shape is on a bound" in str(bounded.report())


def test_frequencies_repeat_rows_and_a_missing_p_is_predicted():
    counts = [1, 3, 2, 0, 4]
    fit = og.fit_cdf([*X3[5:], 2.0], [*P, np.nan], "weibull", frequencies=[*counts, 7])
    repeated = og.fit_cdf(np.repeat(X3[5:], counts), np.repeat(P, counts), "weibull")
    assert (fit.n, fit.stderr) == (10, pytest.approx(repeated.stderr))
    assert fit.fitted[-1] == pytest.approx(repeated.distribution.cdf(2.0))
    assert "Rows with no observed value" in str(fit)


def test_randomization_agrees_with_all_splits_fitted_by_scipy():
    x, p, grid = np.array(X3), np.array(P * 2), np.linspace(0.945, 2.64, 20)

    def cdf(x, shape, scale):
        return -np.expm1(-((x / scale) ** shape))

    def differences(rows):
        mask = np.isin(np.arange(10), rows)
        a, b = (optimize.curve_fit(cdf, x[m], p[m], [3, 2])[0] for m in (mask, ~mask))
        return [*abs(a - b), abs(cdf(grid, *a) - cdf(grid, *b)).sum()]

    every = np.array([differences((0, *rest)) for rest in combinations(range(1, 10), 4)])
    found = og.fit_cdf(x, p, "weibull", groups=TYPES).randomization_test(rng=1)
    tests = [*found.parameters.values(), found.curve]
    assert [test["statistic"] for test in tests] == pytest.approx(every[0], rel=1e-4)
    exact = (every >= every[0]).mean(axis=0)
    assert [test["pvalue"] for test in tests] == pytest.approx(
        exact, abs=0.015
    )  # three standard errors


def test_results_pickle():
    fits = pickle.loads(pickle.dumps(og.fit_cdf(X2, P * 2, "normal", groups=TYPES)))
    assert fits.groups["B"].predict(19).estimate == pytest.approx([0.5])
    assert "Residuals: combined" in str(fits.report())


@pytest.mark.parametrize(
    ("x", "p", "family", "options", "message"),
    [
        ([1, 2, 3], [10, 50, 90], "normal", {}, "10 at index 0.*percentages"),
        ([1, 2, 3], [0.1, -0.2, 0.9], "normal", {}, "-0.2 at index 1"),
        ([3, 1, 2], [0.4, 0.1, 0.5], "normal", {}, r"0.5 at x = 2 \(index 2\) to 0.4.*index 0"),
        ([1, 2, 1, 2], [0.1, 0.2, 0.6, 0.5], "normal", {"groups": list("aabb")}, "index 3"),
        ([1, 1, 2], [0.1, 0.2, np.nan], "normal", {}, "2 or more different x.*index 0, 1"),
        ([1, 2, 3], P[:3], "normal", {"groups": list("aab")}, "group 'b' have 1"),
        ([1, 2, 3], P[:3], "normal", {"groups": ["a", None, "b"]}, "no label at index 1"),
        ([1, 2, 3], P[:3], "normal", {"groups": list("aaa")}, "one label"),
        ([-1, 2, 3], P[:3], "gamma", {}, "-1 at index 0"),
        ([0.2, 0.5, 3], P[:3], "beta", {}, "3 at index 2"),
        ([1, np.nan, 3], P[:3], "normal", {}, "nan at index 1"),
        ([1, 2], P[:3], "normal", {}, "each of the 3 rows"),
        ([1, 2, 3], P[:3], "normal", {"frequencies": [1, 0.5, 1]}, "0.5 at index 1"),
        ([1, 2, 3], P[:3], "normal", {"bounds": {"scale": (-2, -1)}}, "leave scale no value"),
        ([1, 2, 3], P[:3], "normal", {"start": {"sd": 1}}, "start names 'sd'"),
        ([1, 2, 3], P[:3], "normal", {"known": {"loc": 1, "scale": 1}}, "nothing to fit"),
    ],
)
def test_bad_input(x, p, family, options, message):
    with pytest.raises(og.InputError, match=message):
        og.fit_cdf(x, p, family, **options)


@pytest.mark.parametrize(
    ("p", "family", "message"),
    [
        ([0, 0, 0, 1, 1], "normal", "add points"),
        ([0, 0, 0.5, 1, 1], "normal", "scale"),
        ([0.5] * 5, "normal", "add points"),
        (P, "student_t", "determine df.*normal family"),
    ],
)
def test_data_that_fix_no_member(p, family, message):
    with pytest.raises(og.EstimationError, match=message):
        og.fit_cdf([16.5, 18, 20, 22, 23.5], p, family)


def test_command_with_groups(capsys):
    words = "cdf example:ncss_quantiles --family normal --predict 19 --randomization --report"
    assert main([*words.split(), "--simulations", "99", "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["statistic"] == printed(271.57, 2)
    assert found["groups"]["B"]["predict"]["estimate"] == pytest.approx([0.5])
    assert found["groups"]["A"]["confint"]["upper"]["loc"] == pytest.approx(20.09611, abs=2e-5)
    assert found["randomization"]["parameters"]["loc"]["statistic"] == pytest.approx(1)


def test_command_with_a_blank_and_bounds(tmp_path, capsys):
    file = tmp_path / "pairs.csv"
    file.write_text("P,X\n0.1,16\n0.25,18\n,20\n0.75,22\n0.9,24\n")
    words = ["cdf", str(file), "--family", "normal"]
    assert main([*words, "--bounds", "scale=,2", "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx({"loc": 20, "scale": 2})
    assert found["fitted"][2] == pytest.approx(0.5)
    assert main([*words, "--randomization"]) == 2
    assert "without a column of groups" in capsys.readouterr().err
