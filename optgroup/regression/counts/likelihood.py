"""Poisson or binomial counts, the objectives of a fit to them, and their constrained minimum.

A model's value is a Poisson mean or a binomial probability. Arrays are shaped (row, batch).

The best fit may have a zero mean in an empty row, on the edge of what is possible. So the
objective continues past that edge, and an augmented Lagrangian brings the answer back onto it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_column, refuse, refuse_invalid_counts, whole_counts
from optgroup.errors import InputError
from optgroup.regression import responses
from optgroup.regression.parameters import Parameters
from optgroup.regression.responses import Slopes
from optgroup.regression.slopes import Measured
from optgroup.solver import Evaluation, Rows, Status, Trace, minimize
from optgroup.solver.bounds import Box


@dataclass(frozen=True, eq=False)
class Counts:
    counts: Array
    trials: Array | None  # shaped like the counts

    def columns(self, chosen: Rows) -> "Counts":
        if isinstance(chosen, slice):
            return self
        return Counts(
            self.counts[:, chosen], None if self.trials is None else self.trials[:, chosen]
        )

    @property
    def top(self) -> float:
        """The greatest value that a model may take."""
        return np.inf if self.trials is None else 1.0

    @property
    def whole(self) -> bool:
        return bool((self.counts == np.rint(self.counts)).all())

    @property
    def exposure(self) -> Array:
        """The expected count for a value of 1."""
        return np.ones((len(self.counts), 1)) if self.trials is None else self.trials

    @cached_property
    def size(self) -> Array:
        """About how many observations each table is worth: its rarer outcomes, and at least 1."""
        total = self.counts.sum(axis=0)
        if self.trials is not None:
            total = np.minimum(total, self.trials.sum(axis=0) - total)
        return np.maximum(total, 1.0)

    @property
    def level(self) -> Array:
        """A typical variance of one row."""
        return self.size / len(self.counts)

    def possible(self, values: Array) -> Array:
        return np.clip(values, 0.0, self.top)

    def variance(self, values: Array) -> Array:
        return values if self.trials is None else self.trials * values * (1 - values)

    def smaller_cell(self, values: Array) -> Array:
        """The expected count of the rarer outcome."""
        return values if self.trials is None else self.trials * np.minimum(values, 1 - values)

    def terms(self, statistic: str, values: Array) -> Array:
        if self.trials is None:
            return responses.poisson_terms(statistic, self.counts, values)
        return responses.binomial_terms(statistic, self.counts, self.trials, values)

    def mean_misfit(self, values: Array) -> Array:
        """Half the deviance of the mean table. It is finite only where every table is possible."""
        return self._mean.terms("likelihood_ratio", values).sum(axis=0)

    @cached_property
    def _mean(self) -> "Counts":
        trials = None if self.trials is None else self.trials.mean(axis=1, keepdims=True)
        return Counts(self.counts.mean(axis=1, keepdims=True), trials)

    def slopes(self, statistic: str, values: Array) -> Slopes:
        if self.trials is None:
            return responses.poisson_slopes(statistic, self.counts, values)
        return responses.binomial_slopes(statistic, self.counts, self.trials, values)

    def loglik(self, values: Array) -> Array:
        if self.trials is None:
            return responses.poisson_loglik(self.counts, values).sum(axis=0)
        logs = np.log(values), np.log1p(-values)
        return responses.binomial_loglik(self.counts, self.trials, *logs).sum(axis=0)

    def drawn(self, values: Array, rng: np.random.Generator) -> "Counts":
        """New tables with one table's trials, a table for each column of `values`."""
        if self.trials is None:
            return replace(self, counts=rng.poisson(values).astype(float))
        trials = np.broadcast_to(self.trials, values.shape)
        return Counts(rng.binomial(trials.astype(np.int64), values).astype(float), trials)


def as_counts(counts: ArrayLike, trials: ArrayLike | None) -> tuple[Counts, bool]:
    """The checked counts, and whether they are a batch."""
    observed = as_column(counts, "counts")
    if observed.ndim not in (1, 2) or not observed.size:
        raise InputError(
            f"counts has shape {observed.shape}; give a count for each row, or a batch with a "
            "table in each row"
        )
    refuse_invalid_counts(observed, "counts")
    tested = None if trials is None else _as_trials(trials, observed)

    def columns(values: Array) -> Array:
        return np.array(np.atleast_2d(values).T, order="C")

    data = Counts(columns(observed), None if tested is None else columns(tested))
    return data, observed.ndim == 2


def _as_trials(trials: ArrayLike, observed: Array) -> Array:
    tested = as_column(trials, "trials")
    if tested.shape not in ((), observed.shape, observed.shape[-1:]):
        raise InputError(
            f"trials has shape {tested.shape}, but counts has {observed.shape}; give one number, "
            "or one for each row"
        )
    tested = whole_counts(tested, "trials", "it must be a whole number")
    tested = np.broadcast_to(tested, observed.shape)
    if (over := observed > tested).any():
        remedy = f"that is more than its {tested[over][0]:.12g} trials, so check the two columns"
        refuse(over, observed, "counts", remedy)
    return tested


_ROUNDS = 40
_STIFFNESS, _GREATEST_STIFFNESS = 1e3, 1e8
# The least variance that a step's weights assume, over a typical one. It changes no answer.
LEAST_VARIANCE = 1e-3


class CountModel(Parameters, ABC):
    """The Poisson means or binomial probabilities of the rows, as a function of parameters.

    A point is shaped (parameter, batch), and values (row, batch). The defaults suit a model
    that is linear in its parameters.
    """

    # Steps of Fisher scoring before Newton's take over, and the solver's unit in the model's.
    scoring_steps = 1
    unit_share = 1.0

    @abstractmethod
    def values(self, point: Array) -> Array: ...

    @abstractmethod
    def measure(self, point: Array, data: Counts) -> Measured: ...

    @abstractmethod
    def first_point(self, problem: "CountProblem", start: Array | None) -> tuple[Array, int]:
        """A start for each table, from one column or none, and the steps spent on it."""

    @abstractmethod
    def predict(self, x: object, point: Array, found: Array) -> tuple[Array, Array, list[str]]:
        """The values, the slopes and a label for each new row. NaN values where not `found`."""

    @abstractmethod
    def values_to_check(self) -> tuple[Array, str, str]:
        """Values (row,) that the counts must allow, what to call them, and the remedy if not."""

    @abstractmethod
    def failure(self, data: Counts, best: "Minimum") -> tuple[str, str]:
        """A cause of no estimate that is peculiar to the model (or ""), and the remedy.

        It raises if the fault lies in the model or its bounds.
        """

    def weighted_hessian(self, point: Array, weights: Array, units: Array) -> Array | float:
        """The second derivatives of the values, summed over the rows with `weights`."""
        return 0.0

    def has_guessed_start(self) -> bool:
        return False

    def may_have_several_minima(self) -> bool:
        return False

    def restarts(self, misfit: Callable[[Array], Array]) -> Array:
        """Other starts, a column each, best first by the `misfit` of their values."""
        return np.empty((len(self.names), 0))

    def covariates(self) -> Array:
        """Shaped (covariate, row)."""
        return np.empty((0, 0))

    def complaints(self, point: Array) -> list[str]:
        """The warnings that the model gives at one point."""
        return []

    def calibrate(self, point: Array) -> None:
        """Prepare for accurate slopes near one point."""

    def refuse_dependent(self, used: Array) -> None:
        """Raise if the `used` rows could not identify the parameters, whatever their values."""


class Misfit(NamedTuple):
    """A loss with its derivatives by the model's values.

    `scoring` and `second` are the expected and the true curvature: a diagonal, shaped (row,
    batch), or a matrix, shaped (batch, row, row).
    """

    value: Array
    first: Array
    scoring: Array
    second: Array


class Loss(Protocol):
    def __call__(self, data: Counts, values: Array, rows: Rows) -> Misfit: ...


@dataclass(frozen=True)
class CountDistance:
    """Half a statistic of `responses`, continued smoothly past the possible values."""

    statistic: str

    def __call__(self, data: Counts, values: Array, rows: Rows) -> Misfit:
        inside = data.possible(values)
        beyond, (first, second) = values - inside, data.slopes(self.statistic, inside)
        terms = data.terms(self.statistic, inside)
        if beyond.any():
            terms = terms + np.where(beyond == 0, 0.0, beyond * (first + beyond * second / 2))
            first = first + np.where(beyond == 0, 0.0, beyond * second)
        scoring = second
        if self.statistic != "neyman":
            variance = np.maximum(data.variance(inside), LEAST_VARIANCE * data.level)
            scoring = data.exposure**2 / variance
        # Empty rows have no curvature, and a trace of it gives their steps a scale.
        value = np.where(np.isnan(terms), np.inf, terms).sum(axis=0)
        return Misfit(value, first, scoring, second + 1e-12 * scoring)


def quadratic_form(slopes: Array, weights: Array) -> Array:
    """J^T W J, for weights shaped as in `Misfit`."""
    stacked = np.moveaxis(slopes, -1, 0)
    weighted = stacked @ weights if weights.ndim == 3 else stacked * weights.T[:, None]
    return np.moveaxis(weighted @ stacked.swapaxes(1, 2), 0, -1)


@dataclass(frozen=True, eq=False)
class CountProblem:
    """A loss per observation. `shifts` are the Lagrange multipliers over their stiffness.

    `tilt` is the gradient and the zero of a linear term, with which a profile moves a parameter.
    """

    model: CountModel
    data: Counts
    loss: Loss
    shifts: Array
    stiffness: Array
    tilt: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, model: CountModel, data: Counts, loss: Loss) -> "CountProblem":
        shifts = np.zeros(data.counts.shape)
        return cls(model, data, loss, shifts, np.full(shifts.shape[1], _STIFFNESS))

    def units(self, point: Array, rows: Rows) -> Array:
        return self.model.measure(point, self.data.columns(rows)).units * self.model.unit_share

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        (_, slopes, _), misfit, size = self._parts(point, rows)
        value, gradient = misfit.value, (slopes * misfit.first).sum(axis=1)
        if self.tilt is not None:
            slope, zero = (part[:, rows] for part in self.tilt)
            value, gradient = value + (slope * (point - zero)).sum(axis=0), gradient + slope
        curvature = quadratic_form(slopes, misfit.scoring)
        return Evaluation(value / size, gradient / size, curvature / size, False)

    def hessian(self, point: Array, rows: Rows) -> Array:
        (_, slopes, units), misfit, size = self._parts(point, rows)
        of_model = self.model.weighted_hessian(point, misfit.first, units)
        return (quadratic_form(slopes, misfit.second) + of_model) / size

    def excess(self, values: Array, rows: Rows) -> tuple[Array, Array]:
        """How far the shifted values lie past the possible ones, and the penalty's curvature."""
        data, shifted = self.data.columns(rows), values + self.shifts[:, rows]
        excess = np.where(data.exposure > 0, shifted - data.possible(shifted), 0.0)
        return excess, self.stiffness[rows] * data.size * (data.exposure / data.level) ** 2

    def _parts(self, point: Array, rows: Rows) -> tuple[Measured, Misfit, Array]:
        data = self.data.columns(rows)
        here = self.model.measure(point, data)
        value, first, scoring, second = self.loss(data, here.values, rows)
        excess, steep = self.excess(here.values, rows)
        if excess.any():
            value, first = value + (steep * excess**2).sum(axis=0) / 2, first + steep * excess
            wall = np.where(excess == 0, 0.0, steep)
            if scoring.ndim == 3:
                wall = wall.T[:, None] * np.eye(len(wall))
            scoring, second = scoring + wall, second + wall
        return here, Misfit(value, first, scoring, second), data.size


class Minimum(NamedTuple):
    point: Array
    status: Array
    steps: Array
    pinned: Array  # (row, batch): where the edge of the possible values holds the fit back

    @property
    def found(self) -> Array:
        return self.status == Status.CONVERGED


def minimum(
    problem: CountProblem,
    start: Array,
    bounds: tuple[Array, Array] | None = None,
    trace: Trace | None = None,
) -> Minimum:
    """The best point within the model's bounds, or within `bounds` for each column."""
    model, data, batch = problem.model, problem.data, start.shape[1]
    box = Box.around(start, bounds or (model.lower, model.upper))
    problem = replace(problem, shifts=problem.shifts.copy(), stiffness=problem.stiffness.copy())
    best = Minimum(start.copy(), np.zeros(batch, int), np.zeros(batch, int), problem.shifts != 0)
    going, before, failures = np.arange(batch), np.full(batch, np.inf), np.zeros(batch, int)

    def count(columns: Array, points: Array, values: Array) -> None:
        best.steps[going[columns]] += 1
        if trace is not None:
            trace(going[columns], points, values)

    for turn in range(_ROUNDS):
        best.steps[going] -= 1  # The trace begins with the start.
        solution = minimize(
            problem,
            best.point[:, going],
            going if turn else None,
            scoring_steps=0 if turn else model.scoring_steps,
            bounds=box.columns(going),
            trace=count,
            hessian=problem.hessian,
        )
        best.point[:, going], best.status[going] = solution.point, solution.status
        part = data.columns(going)
        excess, steep = problem.excess(model.values(solution.point), going)
        change = np.abs(excess - problem.shifts[:, going])
        miss = (np.where(change > 1e-15, change, 0.0) * part.exposure).max(axis=0) / part.level
        size = np.abs(excess)
        best.pinned[:, going] = (size * steep > 1e-7 * part.exposure) & (size > 1e-15)
        slow = (miss > before[going] / 20) & (problem.stiffness[going] < _GREATEST_STIFFNESS)
        # Rows with all but equal values, as in a flat tail, trade their multipliers without end.
        tolerance = np.where(problem.stiffness[going] < _GREATEST_STIFFNESS, 1e-11, 5e-9)
        problem.stiffness[going] *= np.where(slow, 10, 1)
        problem.shifts[:, going], before[going] = excess / np.where(slow, 10, 1), miss
        failures[going] += solution.status != Status.CONVERGED
        hopeful = (solution.status < Status.UNFINISHED) & (failures[going] < 4)
        going = going[(miss > tolerance) & hopeful]
        if not going.size:
            break
    best.status[going] = Status.UNFINISHED
    return best
