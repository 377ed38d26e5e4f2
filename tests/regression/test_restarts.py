"""With no start, parameters far from 1 are found. The answers are SciPy's from the true values."""

import numpy as np
import pytest
from scipy import optimize, special

import optgroup as og

X = np.linspace(0, 1000, 40)


def decay(x, a, k):
    return a * np.exp(-k * x)


def peak(x, height, centre, variance, flat):
    return flat + height * np.exp(-((x - centre) ** 2) / variance / 2)


def best(residuals, near):
    found = optimize.least_squares(residuals, near, x_scale=np.abs(near), ftol=1e-14, xtol=1e-14)
    return pytest.approx(found.x, rel=1e-4)


CASES = {
    "underflow": (decay, X, [5e4, 0.004]),
    "overflow": (lambda x, a, k: a * np.exp(k * x), X, [20, 0.004]),
    "small units": (lambda x, a, life: a * np.exp(-x / life), X / 1e6, [500, 2e-4]),
    "a false minimum": (peak, X / 100, [300, 7.3, 0.16, 20]),
}


@pytest.mark.parametrize(("model", "x", "true"), CASES.values(), ids=CASES)
def test_a_curve(model, x, true):
    y = model(x, *true) + np.random.default_rng(0).normal(0, true[0] / 50, len(x))
    assert [*og.fit_curve(model, x, y).params.values()] == best(lambda p: model(x, *p) - y, true)


@pytest.mark.parametrize(("model", "x", "true"), CASES.values(), ids=CASES)
def test_counts(model, x, true):
    counts = np.random.default_rng(0).poisson(model(x, *true))

    def deviations(p):
        return np.sign(counts - model(x, *p)) * np.sqrt(special.kl_div(counts, model(x, *p)))

    assert [*og.fit_counts(model, x, counts).params.values()] == best(deviations, true)


def test_each_table_and_group_finds_its_own_magnitudes():
    means = np.array([decay(X, 5e4, 0.004), decay(X, 30, 0.001)])
    assert og.fit_counts(decay, X, means).params["k"] == pytest.approx([0.004, 0.001])
    fits = og.fit_curve(decay, np.tile(X, 2), means.ravel(), groups=np.repeat([0, 1], 40))
    assert [fit.params["k"] for fit in fits.groups.values()] == pytest.approx([0.004, 0.001])


def test_the_search_keeps_within_bounds_and_leaves_given_starts():
    def bounded(x, a, k):
        assert np.all((k >= 0) & (k <= 2))
        return decay(x, a, k)

    y = decay(X, 5e4, 0.004)
    assert og.fit_curve(bounded, X, y, bounds={"k": (0, 2)}).params["k"] == pytest.approx(0.004)
    with pytest.raises(og.InputError, match="give a better start"):
        og.fit_counts(decay, X, y, start={"k": 1})
