"""Bounded steps against SciPy's bounded least squares, and the trace of accepted points."""

import numpy as np
import pytest
from scipy import optimize

from optgroup.solver import Evaluation, Status, minimize


class Squares:
    def __init__(self, design, targets, exact=True, limits=(-np.inf, np.inf)):
        self.design, self.targets, self.exact, self.limits = design, targets, exact, limits

    def evaluate(self, point, rows):
        assert np.all((point >= self.limits[0]) & (point <= self.limits[1]))
        residual = self.design @ point - self.targets[:, rows]
        curvature = np.repeat((self.design.T @ self.design)[..., None], point.shape[1], axis=-1)
        return Evaluation((residual**2).sum(0) / 2, self.design.T @ residual, curvature, self.exact)

    def units(self, point, rows):
        return np.full_like(point, 100.0)


@pytest.mark.parametrize("size", [1, 2, 3, 8])
def test_one_step_is_non_negative_least_squares(size):
    rng = np.random.default_rng(size)
    design, targets = rng.random((12, size)), rng.normal(0.3, 1, (12, 200))
    seen = []
    with np.errstate(all="ignore"):
        solution = minimize(
            Squares(design, targets),
            rng.random((size, 200)),
            bounds=(np.zeros(size), np.full(size, np.inf)),
            trace=lambda *accepted: seen.append(accepted),
        )
    expected = np.array([optimize.nnls(design, target)[0] for target in targets.T]).T
    np.testing.assert_array_equal(seen[1][0], np.arange(200))
    for columns, points, _ in seen[1:]:
        np.testing.assert_allclose(points, expected[:, columns], atol=1e-11)
    assert (seen[1][2] < seen[0][2]).all()
    assert (solution.status == Status.CONVERGED).all()
    assert (expected == 0).any()
    np.testing.assert_array_equal(solution.point == 0, expected == 0)


@pytest.mark.parametrize("exact", [True, False])
def test_both_bounds_are_met_exactly_and_never_crossed(exact):
    rng = np.random.default_rng(0)
    design, targets = rng.normal(size=(9, 4)), rng.normal(size=(9, 100))
    with np.errstate(all="ignore"):
        solution = minimize(
            Squares(design, targets, exact, (-0.1, 0.3)),
            rng.normal(size=(4, 100)),
            bounds=(np.full(4, -0.1), np.full(4, 0.3)),
        )
    fits = [optimize.lsq_linear(design, target, (-0.1, 0.3), "bvls") for target in targets.T]
    sides = np.array([fit.active_mask for fit in fits]).T
    assert (solution.status == Status.CONVERGED).all()
    np.testing.assert_allclose(solution.point, np.array([fit.x for fit in fits]).T, atol=1e-10)
    np.testing.assert_array_equal(solution.point == -0.1, sides < 0)
    np.testing.assert_array_equal(solution.point == 0.3, sides > 0)
    np.testing.assert_array_equal(np.einsum("iib->ib", solution.inverse) == 0, sides != 0)
