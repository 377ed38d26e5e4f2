"""The rule that ranks runs, and restarts on a quartic with two minima."""

from functools import partial

import numpy as np
import pytest

from optgroup.solver import Evaluation, Status, minimize
from optgroup.solver.starts import Runs, best_of_starts, best_run, improves, retry

# x^4 / 4 + s x^3 / 3 - x^2 has minima at s and -2 s for s = 1 or -1, and the second is lower.
SIGNS = np.array([1.0, -1.0, 1.0])


class Wells:
    def evaluate(self, point, rows):
        x, s = point[0], SIGNS[rows]
        value, slope = x**4 / 4 + s * x**3 / 3 - x**2, x**3 + s * x**2 - 2 * x
        return Evaluation(value, slope[None], (3 * x**2 + 2 * s * x - 2)[None, None], True)

    def units(self, point, rows):
        return np.ones_like(point)


solve = partial(minimize, Wells())


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def test_each_member_gets_its_own_best_start():
    starts = np.repeat([[[np.nan], [1.5], [-1.5]]], 3, axis=2)
    best = best_of_starts(solve, starts, np.arange(3))
    np.testing.assert_allclose(best.point[0], -2 * SIGNS)
    np.testing.assert_allclose(best.value, -8 / 3)


def test_a_retry_changes_only_the_rows_that_it_betters():
    best = solve(np.array([[1.5, np.nan, -1.5]]), np.arange(3))
    retry(best, solve, np.full((1, 1, 2), 1.5), np.array([1, 2]))
    np.testing.assert_allclose(best.point[0], [1, 2, -2])
    assert (best.status == Status.CONVERGED).all()


@pytest.mark.parametrize(
    ("values", "converged", "winner"),
    [
        ([1, 1], [True, True], 0),
        ([1 - 1e-12, 1], [False, True], 1),
        ([1, 1 - 1e-12], [True, False], 0),
        ([1, 0.9], [True, False], 1),
        ([np.nan, 5], [True, False], 1),
        ([np.nan, np.nan], [False, False], 0),
    ],
)
def test_the_lower_run_wins_and_convergence_breaks_ties(values, converged, winner):
    assert best_run(Runs(np.array(values), np.array(converged))) == winner
    old, new = map(Runs, values, converged)
    assert improves(new, old) == winner


def test_only_a_converged_run_must_be_beaten_by_a_margin():
    old = Runs(np.ones(2), np.array([True, False]))
    assert improves(Runs(1 - 1e-7, True), old, gain=1e-6).tolist() == [False, True]
