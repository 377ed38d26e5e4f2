"""Finishing a minimization whose answer lies on a kink, where the gradient does not vanish."""

from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.compass import compass_move
from optgroup.solver.bounds import Box
from optgroup.solver.newton import Problem, Solution, Status, minimize

_APPROACH_STEPS = 15


def approach_kinks(
    problem: Problem, start: Array, rows: Array | None = None, box: Box | None = None
) -> Solution:
    """Among very many kinks, scoring steps only bring a search near; more would wander on."""
    steps = _APPROACH_STEPS
    return minimize(problem, start, rows, scoring_steps=steps + 2, bounds=box, max_iterations=steps)


def settle_on_kink(problem: Problem, start: Array, rows: Array, box: Box | None = None) -> Solution:
    """A compass search: it ends where no small move along any coordinate, either way, helps.

    That suits the kinks of a likelihood, which lie where one parameter meets a data value.
    """

    def loss(columns: Array, trial: Array) -> Array:
        value = problem.evaluate(trial, rows[columns]).value
        if box is None:
            return value
        return np.where((box.columns(columns).clip(trial) == trial).all(axis=0), value, np.inf)

    (size, batch), point = start.shape, start.copy()
    value, units = problem.evaluate(point, rows).value, problem.units(point, rows)
    lengths = np.full((size, batch), 0.02)
    for _ in range(400):
        going = np.flatnonzero((lengths > 1e-10).any(axis=0) & (value < np.inf))
        if not going.size:
            break
        for row in range(size):
            step = lengths[row, going] * units[row, going]
            point[:, going], value[going], helped = compass_move(
                partial(loss, going), point[:, going], value[going], row, step
            )
            # A move along one coordinate may reopen the others.
            shrunk = np.maximum(lengths[row, going] / 3, 1e-3 * lengths[:, going].max(axis=0))
            lengths[row, going] = np.where(helped, 2 * lengths[row, going], shrunk)
    isolated = (lengths <= 1e-10).all(axis=0)
    for shift in np.eye(size)[:, :, None] * problem.units(point, rows):
        for side in (1, -1):
            isolated &= ~(loss(np.arange(batch), point + side * shift) < value + 1e-9)
    status = np.where(isolated, Status.CONVERGED, Status.FLAT)
    return Solution(point, value, np.full((size, size, batch), np.nan), status)
