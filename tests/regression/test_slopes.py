"""Numerical slopes of a model that loses digits to cancellation."""

import mpmath
import numpy as np
import pytest

import optgroup as og
from optgroup.regression.function import Function

X = np.linspace(0, 5, 30)
YEARS = 2000 + 4 * X
NEAR_THE_FIT = np.array([0.006, -24.24, 24483.0])


def parabola(x, a, b, c):
    return (a * x + b) * x + c


def responses(seed, spread=0.01):
    return 3 * np.exp(-0.4 * X) + np.random.default_rng(seed).normal(0, spread, 30)


def assert_least_squares(y):
    """Against the normal equations, solved to 60 digits."""
    with mpmath.workdps(60):
        design = mpmath.matrix([[mpmath.mpf(x) ** 2, x, 1] for x in YEARS.tolist()])
        exact = mpmath.lu_solve(design.T * design, design.T * mpmath.matrix(y.tolist()))
    found = list(og.fit_curve(parabola, YEARS, y).params.values())
    assert found == pytest.approx([float(value) for value in exact], rel=4e-7)


@pytest.mark.parametrize("spread", [0.01, 0.1])
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_parabola_on_years_with_any_noise(seed, spread):
    assert_least_squares(responses(seed, spread))


@pytest.mark.parametrize("seed", range(6))
def test_a_parabola_on_years_whatever_the_last_bit(seed):
    y = responses(0)
    assert_least_squares(y + np.spacing(y) * np.random.default_rng(seed).integers(-1, 2, 30))


@pytest.mark.parametrize("bend", [np.tanh, lambda d: np.minimum(d, 0.3)])
def test_a_long_step_is_not_taken_across_a_bend_further_out(bend):
    def model(x, a, b, c, d):
        return parabola(x, a, b, c) + bend(d)

    start = np.append(NEAR_THE_FIT, 0)
    slopes = Function(model, YEARS, 30, start=start).measure(start[:, None]).slopes
    assert slopes[3] == pytest.approx(1, rel=1e-7)


def test_a_long_step_stays_within_bounds():
    def model(x, a, b, c):
        assert np.all(a >= NEAR_THE_FIT[0])
        return parabola(x, a, b, c)

    curve = Function(model, YEARS, 30, start=NEAR_THE_FIT, bounds={"a": (NEAR_THE_FIT[0], None)})
    slopes = curve.measure(NEAR_THE_FIT[:, None]).slopes
    assert slopes[0, :, 0] == pytest.approx(YEARS**2, rel=1e-10)
