"""Counts with a systematic covariance (Dembinski, Schmelling and Waldi, equation 17).

The covariance is held fixed while a least-squares fit runs, and updated between fits. No one
objective falls from fit to fit, so the safeguard is Aitken's relaxation of the updates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_floats, read_only, refuse
from optgroup.errors import InputError
from optgroup.regression.counts.likelihood import (
    LEAST_VARIANCE,
    CountModel,
    CountProblem,
    Counts,
    Minimum,
    Misfit,
    minimum,
)
from optgroup.solver import Rows, Status

SystematicLike = ArrayLike | Callable[[dict[str, float]], ArrayLike] | None

_UPDATES = 200
_TOLERANCE = 1e-10
# Stands for a zero variance, over a typical one.
_TINY = 1e-13


class Systematic:
    """A covariance of the counts, constant or a function of a dict of the parameters."""

    def __init__(self, given: SystematicLike, model: CountModel, rows: int) -> None:
        self.model, self.rows = model, rows
        self.function = given if callable(given) else None
        self.constant = None if self.function else read_only(self._checked(given, "systematic"))

    def at(self, point: Array) -> Array:
        """Shaped (batch, row, row)."""
        shape = (point.shape[1], self.rows, self.rows)
        if self.function is None:
            return np.broadcast_to(np.asarray(self.constant), shape)
        matrices = np.zeros(shape)
        for column in np.flatnonzero(np.isfinite(point).all(axis=0)):
            params = self.model.params(point[:, column].tolist())
            matrices[column] = self._checked(self.function(params), f"systematic({params})")
        return matrices

    def _checked(self, given: object, name: str) -> Array:
        matrix = as_floats(given, name)
        if matrix.shape != (self.rows, self.rows):
            raise InputError(
                f"{name} has shape {matrix.shape}; it must be the {self.rows} by {self.rows} "
                "covariance matrix of the counts, such as np.diag(errors**2)"
            )
        refuse(~np.isfinite(matrix), matrix, name, "every entry must be finite")
        slack = 1e-10 * np.abs(matrix).max()
        refuse(np.abs(matrix - matrix.T) > slack, matrix, name, "it must be symmetric")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -slack * self.rows:
            raise InputError(
                f"{name} has the negative eigenvalue {least:.6g}, so it is no covariance; check "
                "its variances and correlations"
            )
        return matrix


def weight_matrix(data: Counts, values: Array, systematic: Array, least: float = _TINY) -> Array:
    """The inverse of the whole covariance of the counts, shaped (batch, row, row)."""
    own = np.einsum("bii->ib", systematic)
    # The last term keeps a singular systematic part invertible beside zero means.
    floor = np.maximum(least * data.level - own, _TINY * (data.level + own))
    variance = np.maximum(data.variance(data.possible(values)), floor)
    return np.linalg.inv(systematic + variance.T[:, None] * np.eye(len(values)))


@dataclass(frozen=True, eq=False)
class FixedWeights:
    """The weighted sum of squares, expanded about the values `anchor`."""

    anchor: Array
    first: Array
    weights: Array

    def __call__(self, data: Counts, values: Array, rows: Rows) -> Misfit:
        first, move = self.first[:, rows], values - self.anchor[:, rows]
        if self.weights.ndim == 2:
            weights = self.weights[:, rows]
            pull = weights * move
        else:
            weights = self.weights[rows]
            pull = np.einsum("bij,jb->ib", weights, move)
        value = (move * (first + pull / 2)).sum(axis=0)
        return Misfit(np.where(np.isnan(value), np.inf, value), first + pull, weights, weights)


def _with_fixed_covariance(data: Counts, values: Array, systematic: Array) -> FixedWeights:
    exposure = np.broadcast_to(data.exposure, values.shape)
    # Just inside the edge, an empty row's residual over its variance has its limit of -1.
    margin = np.minimum(10 * _TINY * data.level / exposure, 1e-6)
    inside = np.clip(values, margin, data.top - np.maximum(margin, 1e-15))
    residuals = exposure * inside - data.counts
    first = exposure * np.einsum("bij,jb->ib", weight_matrix(data, inside, systematic), residuals)
    weights = weight_matrix(data, values, systematic, LEAST_VARIANCE)
    return FixedWeights(values, first, weights * exposure.T[:, None] * exposure.T[..., None])


def reweighted(model: CountModel, data: Counts, systematic: Systematic, start: Minimum) -> Minimum:
    """The point that the fit with its own covariance leaves where it is."""
    best = Minimum(*(part.copy() for part in start))
    point, lower, upper = start.point.copy(), model.lower[:, None], model.upper[:, None]
    going = np.flatnonzero(start.status != Status.NO_START)
    last, relaxation = np.zeros(point.shape), np.ones(point.shape[1])
    for _ in range(_UPDATES):
        if not going.size:
            break
        part, here = data.columns(going), point[:, going]
        values, _, units = model.measure(here, part)
        loss = _with_fixed_covariance(part, values, systematic.at(here))
        fitted = minimum(CountProblem.of(model, part, loss), here)
        best.point[:, going], best.status[going] = fitted.point, fitted.status
        best.pinned[:, going] = fitted.pinned
        best.steps[going] += 1

        move = fitted.point - here
        previous, change = last[:, going] / units, (move - last[:, going]) / units
        aitken = -relaxation[going] * (previous * change).sum(axis=0) / (change**2).sum(axis=0)
        # Moves that grow in one direction have no limit to extrapolate to, so they are doubled.
        share = np.where(aitken > 0, aitken, np.where(aitken < 0, 2 * relaxation[going], 1.0))
        share = np.minimum(share, np.maximum(4 * relaxation[going], 10.0))
        for _ in range(60):
            trial = np.clip(here + share * move, lower, upper)
            unsafe = _step_is_unsafe(part, values, model.values(trial), share > 1)
            if not unsafe.any():
                break
            share = np.where(unsafe, np.where(share > 1, 1.0, share / 2), share)
        point[:, going], last[:, going], relaxation[going] = trial, move, share
        moving = (np.abs(move) > _TOLERANCE * units + 1e-14 * np.abs(here)).any(axis=0)
        going = going[moving & (fitted.status < Status.UNFINISHED)]
    best.status[going] = Status.UNFINISHED
    return best


def _step_is_unsafe(
    data: Counts, old_values: Array, new_values: Array, extrapolated: Array
) -> Array:
    """Flag steps whose values are invalid, or fall tenfold where the count is positive.

    Values have shape (row, batch); returns (batch,) booleans.
    """
    unsafe = ~np.isfinite(new_values) | (extrapolated & (new_values != data.possible(new_values)))
    unsafe |= (data.counts > 0) & (new_values < old_values / 10) & (old_values > 0)
    if data.trials is not None:
        unsafe |= (
            (data.counts < data.trials)
            & (1 - new_values < (1 - old_values) / 10)
            & (old_values < 1)
        )
    return unsafe.any(axis=0)
