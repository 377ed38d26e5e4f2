"""Each way in which a search can end, on objectives whose minima are known by algebra."""

import numpy as np
import pytest

from optgroup.solver import Evaluation, Status, minimize
from optgroup.solver.kinks import settle_on_kink


class Formula:
    """From `terms(point)`: the value, the gradient and the Hessian, with the batch last."""

    def __init__(self, terms, exact=True):
        self.terms, self.exact = terms, exact

    def evaluate(self, point, rows):
        value, gradient, hessian = self.terms(*point)
        hessian = np.array(hessian, float).reshape(len(point), len(point), -1)
        return Evaluation(value, np.array(gradient), hessian + np.zeros_like(value), self.exact)

    def units(self, point, rows):
        return np.ones_like(point)


def solve(terms, *starts, exact=True):
    with np.errstate(all="ignore"):
        return minimize(Formula(terms, exact), np.array(starts, float).T)


def settle(terms, *starts):
    with np.errstate(all="ignore"):
        return settle_on_kink(Formula(terms), np.array(starts, float).T, np.arange(len(starts)))


def rosenbrock(x, y):
    value = (1 - x) ** 2 + 100 * (y - x * x) ** 2
    gradient = [2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)]
    return value, gradient, [[2 - 400 * y + 1200 * x * x, -400 * x], [-400 * x, 200 + 0 * x]]


def valley(x, y):
    return (x + y - 3) ** 2 / 2, [x + y - 3] * 2, [[1, 1], [1, 1]]


def corner(x, y):
    """Least at (0.3, 2), where the slope in x jumps from -0.7 to 1.3."""
    value = np.abs(x - 0.3) + x * x / 2 + (y - 2) ** 2 / 2
    return value, [np.where(x < 0.3, -1, 1) + x, y - 2], np.eye(2)


@pytest.mark.parametrize("exact", [True, False])
def test_a_curved_valley_converges_with_the_inverse_hessian(exact):
    solution = solve(rosenbrock, [-1.2, 1], [3, -4], [1, 1], exact=exact)
    assert (solution.status == Status.CONVERGED).all()
    np.testing.assert_allclose(solution.point, 1, atol=1e-8)
    for inverse in solution.inverse.T:
        np.testing.assert_allclose(inverse, [[0.5, 1], [1, 2.005]], rtol=1e-5)


@pytest.mark.parametrize("exact", [True, False])
def test_a_line_of_minima_is_flat(exact):
    solution = solve(valley, [0, 0], [5, 1], [1, 2], exact=exact)
    assert (solution.status == Status.FLAT).all()
    np.testing.assert_allclose(solution.point.sum(axis=0), 3, atol=1e-7)


def test_a_bound_that_only_a_limit_reaches_is_flat():
    solution = solve(lambda x: (np.exp(-x), [-np.exp(-x)], np.exp(-x)), [0], [-20])
    assert (solution.status == Status.FLAT).all()
    np.testing.assert_allclose(solution.value, 0, atol=1e-12)


def test_a_saddle_is_not_taken_for_a_minimum():
    solution = solve(lambda x, y: (x * x - y * y, [2 * x, -2 * y], [[2, 0], [0, -2]]), [1, 0])
    assert solution.status[0] == Status.FLAT


def test_a_gradient_that_points_the_wrong_way_stalls_at_the_start():
    solution = solve(lambda x: (x * x / 2, [-x], 1), [2])
    assert solution.status[0] == Status.STALLED
    assert solution.point[0, 0] == pytest.approx(2, abs=1e-10)


def test_an_objective_with_no_lower_bound_does_not_converge():
    assert solve(lambda x: (-x, [-np.ones_like(x)], 1), [0]).status[0] == Status.UNFINISHED


def test_members_of_a_batch_end_apart():
    solution = solve(lambda x: (x - np.log(x), [1 - 1 / x], 1 / x**2), [-1], [30], [1], [0])
    assert solution.status.tolist() == [Status.NO_START, *[Status.CONVERGED] * 2, Status.NO_START]
    np.testing.assert_allclose(solution.point[0, 1:3], 1, atol=1e-10)


def test_newton_stalls_on_a_kink_and_the_compass_search_finishes():
    stalled = solve(corner, [4, -1], [-3, 7])
    assert (stalled.status == Status.STALLED).all()
    np.testing.assert_allclose(stalled.point[0], 0.3, atol=1e-9)
    settled = settle(corner, *stalled.point.T)
    assert (settled.status == Status.CONVERGED).all()
    np.testing.assert_allclose(settled.point.T, [[0.3, 2]] * 2, atol=1e-7)
    np.testing.assert_allclose(settled.value, 0.045, atol=1e-9)
    assert np.isnan(settled.inverse).all()


def distances_to(*values):
    return lambda x: (np.abs(x - np.array(values)[:, None]).sum(axis=0), [x * np.nan], np.nan)


def test_the_compass_search_finds_a_median():
    settled = settle(distances_to(1, 2, 4.5, 8, 30), [-10], [4.5], [100])
    assert (settled.status == Status.CONVERGED).all()
    np.testing.assert_allclose(settled.point, 4.5, atol=1e-9)


def test_a_median_that_is_not_unique_is_flat():
    settled = settle(distances_to(1, 2, 8, 30), [-10], [100])
    assert (settled.status == Status.FLAT).all()
    assert ((settled.point >= 2) & (settled.point <= 8)).all()
    np.testing.assert_allclose(settled.value, 35)
