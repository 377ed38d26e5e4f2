"""Curves of a user's function. The shock wave is Moore and Zeigler's Table IX."""

import math
import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import optgroup as og
from optgroup.regression.function import Function

TIME = np.array([0.720, 1.468, 2.235, 3.031, 3.846])
DISTANCE = np.array([5.105, 10.185, 15.263, 20.350, 25.441])
X = np.linspace(0, 5, 30)
NOISE = np.random.default_rng(0).normal(0, 0.01, 30)
Y = 3 * np.exp(-0.4 * X) + NOISE


def decay(x, a, k):
    return a * np.exp(-k * x)


def line(x, a, b):
    return a + b * x


def by_scipy(model, x, y, start, **options):
    return optimize.curve_fit(model, x, y, start, xtol=1e-14, ftol=1e-14, **options)


def by_quadrature(x, u0, alpha, beta):
    return [integrate.quad(lambda z: math.exp(alpha * z + beta * z * z), 0, e)[0] / u0 for e in x]


def by_equation(x, u0, alpha, beta):
    def slope(z, t):
        return [math.exp(alpha * z + beta * z * z) / u0]

    return integrate.solve_ivp(slope, (0, x[-1]), [0], t_eval=x, rtol=1e-10, atol=1e-12).y[0]


@pytest.mark.parametrize("start", [[7, 0.07], None])
def test_shock_wave_with_a_constant_decrement(start):
    fit = og.fit_curve(lambda t, u0, a: u0 / a * (1 - np.exp(-a * t)), TIME, DISTANCE, start=start)
    assert fit.params == pytest.approx({"u0": 7.152463, "a": 0.041474}, abs=5e-7)
    assert fit.sum_of_squares == pytest.approx(1.68826e-3, abs=5e-9)


@pytest.mark.parametrize("model", [by_quadrature, by_equation])
def test_shock_wave_with_no_closed_form(model):
    fit = og.fit_curve(model, DISTANCE, TIME, start=[7.15, 0.0415, 0])
    assert [fit.params["u0"], fit.params["alpha"]] == pytest.approx([7.223449, 0.008164], abs=5e-7)
    assert [fit.params["beta"], fit.stderr["beta"]] == pytest.approx(
        [-7.8177e-5, 3.0493e-5], abs=5e-10
    )


def test_a_rough_integrator_comes_near_the_closed_form():
    def rough(x, a, k):
        return integrate.solve_ivp(lambda t, y: -k * y, (0, 5), [a], t_eval=x).y[0]

    values, cov = by_scipy(decay, X, Y, [3, 0.4])
    fit = og.fit_curve(rough, X, Y)
    assert list(fit.params.values()) == pytest.approx(
        values, rel=1e-3
    )  # the integrator's tolerance
    assert fit.cov == pytest.approx(cov, rel=0.05)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e9)])
def test_any_units_from_the_default_start(x_unit, y_unit):
    values, cov = by_scipy(decay, X, Y, [3, 0.4])
    fit, units = og.fit_curve(decay, X * x_unit, Y * y_unit), np.array([y_unit, 1 / x_unit])
    assert list(fit.params.values()) / units == pytest.approx(values, rel=1e-7)
    assert fit.cov / np.outer(units, units) == pytest.approx(cov, rel=1e-5)


def test_weights_agree_with_scipy():
    sigma = 1 + X
    values, cov = by_scipy(decay, X, Y, [3, 0.4], sigma=sigma)
    fit = og.fit_curve(decay, X, Y, weights=sigma**-2)
    assert list(fit.params.values()) == pytest.approx(values, rel=1e-7)
    assert fit.cov == pytest.approx(cov, rel=1e-5)
    assert fit.history["a"][0] == 1
    assert fit.history["sum_of_squares"][-1] == pytest.approx(fit.sum_of_squares)
    assert (np.diff(fit.history["sum_of_squares"]) < 1e-12).all()


def test_a_line_has_the_textbook_limits():
    fit, plain = og.fit_curve(line, X, Y), stats.linregress(X, Y)
    assert fit.r_squared == pytest.approx(plain.rvalue**2)
    reach = stats.t.ppf(0.95, 28)
    assert fit.confint(0.9)["b"][1] == pytest.approx(plain.slope + reach * plain.stderr)
    variance = np.sum((Y - plain.intercept - plain.slope * X) ** 2) / 28
    leverage = 1 / 30 + (7 - X.mean()) ** 2 / (30 * X.var())
    new = fit.predict(7, level=0.9, weights=4)
    assert new.upper - new.estimate == pytest.approx(reach * np.sqrt(variance * leverage))
    spread = np.sqrt(variance * (leverage + 1 / 4))
    assert new.prediction_upper - new.estimate == pytest.approx(reach * spread)


def test_hard_shapes():
    def two_terms(x, a, b, c, d):
        return a * np.exp(-b * x) + c * np.exp(-d * x)

    rates = og.fit_curve(two_terms, X, two_terms(X, 3, 0.4, 2, 3)).params
    assert sorted([rates["b"], rates["d"]]) == pytest.approx([0.4, 3])
    years = 2000 + 4 * X
    parabola = og.fit_curve(lambda x, a, b, c: (a * x + b) * x + c, years, Y)
    assert list(parabola.params.values()) == pytest.approx(np.polyfit(years, Y, 2), rel=1e-6)
    assert og.fit_curve(line, X, 0 * X).params == pytest.approx({"a": 0, "b": 0}, abs=1e-12)


def test_the_ways_to_give_x_and_parameters():
    y, expected = 2 * X + 3 * X**2, pytest.approx([2, 3])
    for model, x in [
        (lambda x, a, b: a * x[0] + b * x[1], (X, X**2)),
        (lambda x, a, b: a * x[0] + b * x[1], np.array([X, X**2])),
        (lambda x, a, b: x @ [a, b], np.array([X, X**2]).T),
        (partial(lambda x, a, b, power: a * x + b * x**power, power=2), X),
    ]:
        fits = og.fit_curve(model, x, y, groups=np.arange(30) % 2)
        assert list(fits.groups[1].params.values()) == expected
        assert fits.groups[0].predict(x).estimate == pytest.approx(y)
    names = {"c2": 1, "c1": 1, "c0": 1}
    fit = og.fit_curve(lambda x, *c: np.polyval(c, x), X, y, start=names, known={"c0": 0})
    assert fit.params == pytest.approx({"c2": 3, "c1": 2, "c0": 0})


def test_a_model_that_mixes_a_batch_is_run_in_turn():
    def normalized(x, a, k):
        shape = np.exp(-k * x)
        return a * shape / shape.sum()

    assert Function(decay, X, 30).broadcasts
    mixing = Function(normalized, X, 30)
    assert mixing.values(np.array([[1.0, 5], [2, 3]])).sum(axis=0) == pytest.approx([1, 5])


def test_the_model_is_called_only_within_bounds():
    def root(x, a, b):
        assert np.all(a >= 0)
        return a * x + b

    fit = og.fit_curve(root, X, Y, bounds={"a": (0, None)})
    assert fit.params == pytest.approx({"a": 0, "b": Y.mean()})
    assert np.isnan(fit.stderr["a"])


def test_math_errors_reject_a_step_and_warnings_become_notes():
    def model(x, a):
        warnings.warn("rough", stacklevel=1)
        return math.log(a) * x

    fit = og.fit_curve(model, X, -9 * X)
    assert fit.params["a"] == pytest.approx(math.exp(-9))
    assert "At the estimate the model warns: rough" in fit.notes


def test_bootstrap_agrees_with_a_loop_over_resamples():
    rng, y = np.random.default_rng(1), 1 + 2 * X + 100 * NOISE
    rows = rng.integers(30, size=(8000, 30))
    xs, ys = X[rows], y[rows]
    slopes = ((xs * ys).mean(1) - xs.mean(1) * ys.mean(1)) / xs.var(1)
    means = ys.mean(1) + slopes * (4 - xs.mean(1))
    residuals = y - np.polyval(np.polyfit(X, y, 1), X)
    new = means + rng.choice(residuals / np.sqrt(1 - 1 / 30) - residuals.mean(), 8000)
    fit, how = og.fit_curve(line, X, y), {"method": "bootstrap", "simulations": 7999, "rng": 2}
    found = fit.predict([4], **how)
    for limits, drawn in [
        (fit.confint(**how)["b"], slopes),
        ((found.lower[0], found.upper[0]), means),
        ((found.prediction_lower[0], found.prediction_upper[0]), new),
    ]:
        # Three standard errors of the difference of two simulated percentiles.
        assert limits == pytest.approx(np.quantile(drawn, [0.025, 0.975]), abs=0.13 * drawn.std())


def test_resamples_without_an_estimate_are_counted():
    fit = og.fit_curve(line, [1, 2, 3], [1, 3, 4])
    found = fit.confint(method="bootstrap", simulations=2999, rng=0)
    assert found.failed / 2999 == pytest.approx(3 / 27, abs=0.02)  # one row drawn three times
    assert found["b"] == pytest.approx((1, 2))


def test_three_groups_with_frequencies_agree_with_scipy():
    y, counts = np.array([1.0, 2, 4, 2, 3, 6, 3, 5, 6]), np.array([2, 1, 1, 1, 3, 1, 1, 1, 2])
    labels = np.repeat(list("abc"), 3)
    fits = og.fit_curve(lambda x, mean: mean, range(9), y, frequencies=counts, groups=labels)
    samples = [np.repeat(y, counts * (labels == label)) for label in "abc"]
    assert (fits.statistic, fits.pvalue) == pytest.approx(tuple(stats.f_oneway(*samples)))

    def differences(*samples, axis):
        a, b, c = (sample.mean(axis) for sample in samples)
        return abs(a - b) + abs(a - c) + abs(b - c)

    exact = stats.permutation_test(samples, differences, alternative="greater", n_resamples=np.inf)
    found = fits.randomization_test(rng=0).parameters["mean"]
    assert found == pytest.approx({"statistic": exact.statistic, "pvalue": exact.pvalue}, abs=0.006)


def test_a_result_pickles_and_exports():
    fit = pickle.loads(pickle.dumps(og.fit_curve(decay, X, Y)))
    assert fit.predict(0).estimate == pytest.approx([fit.params["a"]])
    assert fit.report().to_dict()["anova"]["error"]["df"] == 28
    assert "independent points" in str(fit)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda x, a, b, c: a * b * x + c, {}, "a and b cannot be told apart"),
        (lambda x, a, b: a * x, {}, "does not change with b"),
        (lambda x, a: a / x, {}, "inf at index 0"),
        (lambda x, a: a * x[:3], {}, "each of the 30 rows"),
        (lambda x, a: None, {}, "returned None"),
        (lambda x: x, {}, "no parameters"),
        (lambda x, *c: x, {}, "start must name"),
        ("a * x", {}, "must be a function"),
        (decay, {"start": [1, 2, 3]}, "3 values for the parameters a, k"),
        (decay, {"known": {"z": 1}}, "known names 'z', which the model does not have"),
        (decay, {"start": {"k": 5}, "bounds": {"k": (0, 1)}}, "k = 5 is outside"),
        (decay, {"weights": X}, "0 at index 0"),
        (decay, {"weights": [1, 2]}, "2 values for 30 rows"),
        (decay, {"frequencies": X == 5}, r"have 1 \(at index 29\)"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(og.InputError, match=message):
        og.fit_curve(model, X, Y, **options)


def test_a_curve_that_runs_off_has_no_estimate():
    with pytest.raises(og.EstimationError, match="do not determine k"):
        og.fit_curve(lambda x, k: np.exp(-k * x), X[1:], -np.ones(29))
