"""Models of counts: a design matrix, or a function that the user gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_floats, read_only, refuse
from optgroup.differences import hessian_from_gradient
from optgroup.errors import EstimationError, InputError
from optgroup.regression.counts.likelihood import CountModel, CountProblem, Counts, Minimum, minimum
from optgroup.regression.counts.systematic import FixedWeights
from optgroup.regression.function import Function
from optgroup.regression.parameters import Bounds, confounded, covariate_rows, inseparable
from optgroup.regression.slopes import Measured
from optgroup.report import in_brackets
from optgroup.solver import Status
from optgroup.solver.bounds import Box


class LinearModel(CountModel):
    """The values `matrix @ parameters`."""

    def __init__(
        self, matrix: object, rows: int, known: Mapping[str, float] | None, bounds: Bounds
    ) -> None:
        full = _as_matrix(matrix, "the design matrix")
        if len(full) != rows:
            raise InputError(
                f"the design matrix has shape {full.shape}; it needs a row for each of the {rows} "
                "counts, and a column for each parameter"
            )
        self.named = hasattr(matrix, "columns")
        labels = getattr(matrix, "columns", [f"p{index}" for index in range(full.shape[1])])
        names = tuple(str(label) for label in labels)
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"the design matrix has two columns named {repeated[0]}; rename one")
        super().__init__(names, known, bounds, least=0.0)
        self.matrix = full[:, [name not in self.known for name in self.all_names]]
        self.offset = (full @ [self.known.get(name, 0.0) for name in self.all_names])[:, None]

    def values(self, point: Array) -> Array:
        return self.matrix @ point + self.offset

    def measure(self, point: Array, data: Counts) -> Measured:
        """A parameter's unit is the value at which it alone would account for all the counts."""
        units = np.maximum(data.counts.sum(axis=0), 1.0) / (np.abs(self.matrix).T @ data.exposure)
        return Measured(self.values(point), self.matrix.T[..., None], units)

    def first_point(self, problem: CountProblem, start: Array | None) -> tuple[Array, int]:
        return _unweighted_start(self, problem), 1

    def values_to_check(self) -> tuple[Array, str, str]:
        values = np.where(self.matrix.any(axis=1), 0.5, self.offset[:, 0])
        return values, "the model", "no free parameter changes that row, so check the design matrix"

    def failure(self, data: Counts, best: Minimum) -> tuple[str, str]:
        if best.status[0] == Status.NO_START or best.pinned.any():
            values = self.values(best.point)
            wrong = ~np.isfinite(data.terms("likelihood_ratio", values))[:, 0]
            if wrong.any():
                raise EstimationError(
                    "no estimate exists: no parameters within the bounds make every count possible "
                    f"(at {self.describe(best.point[:, 0])}, the model has "
                    f"{values[wrong, 0][0]:.6g} at index {np.argmax(wrong)}); widen the bounds, "
                    "which are (0, inf) by default"
                )
        return "", "set bounds, or fix a parameter with known"

    def predict(self, x: object, point: Array, found: Array) -> tuple[Array, Array, list[str]]:
        values, slopes = self.at(x, np.where(found, point, np.nan))
        return values, slopes, [f"(row {row})" for row in range(len(values))]

    def at(self, matrix: object, point: Array) -> tuple[Array, Array]:
        """The values and slopes for other rows of the design."""
        if self.named and hasattr(matrix, "columns"):
            columns: Any = matrix
            labels = {str(label): label for label in columns.columns}
            if missing := [name for name in self.all_names if name not in labels]:
                raise InputError(f"x has no column {missing[0]}; give every column of the design")
            matrix = columns[[labels[name] for name in self.all_names]]
        rows = _as_matrix(np.atleast_2d(as_floats(matrix, "x")), "x")
        if rows.shape[1] != len(self.all_names):
            raise InputError(
                f"x has shape {rows.shape}; for a linear model, give new rows of the design "
                f"matrix, with the columns {', '.join(self.all_names)}"
            )
        filled = [np.broadcast_to(value, point.shape[1]) for value in self.params(point).values()]
        return rows @ np.array(filled), rows.T[[k in self.names for k in self.all_names], :, None]

    def refuse_dependent(self, used: Array) -> None:
        """Raise if the columns are dependent in the `used` rows."""
        if not self.names:
            return
        matrix, names = self.matrix[used], np.array(self.names)
        lengths = np.linalg.norm(matrix, axis=0)
        if (lengths == 0).any():
            raise InputError(
                f"the design matrix has only zeros for {' and '.join(names[lengths == 0])}; "
                "remove that column, or fix it with known"
            )
        if (involved := confounded((matrix / lengths).T, 1e-7)).any():
            raise InputError(
                f"{inseparable(names[involved])}, as their columns of the design matrix are "
                "linearly dependent; remove one, or fix it with known"
            )

    def interior(self, data: Counts, units: Array) -> Array:
        """For each table, a point at which its counts are possible; NaN if there is none."""
        point = np.clip(units / (2 * len(units)), self.lower[:, None], self.upper[:, None])
        values = self.values(point)
        lacking = np.flatnonzero(~np.isfinite(data.terms("pearson", values).sum(axis=0)))
        if lacking.size:
            shared = self._deepest(data.columns(lacking), units[:, lacking[0]])
            point[:, lacking] = shared[:, None]
            if np.isnan(shared).any() and lacking.size > 1:
                for column in lacking:
                    alone = data.columns(np.array([column]))
                    point[:, column] = self._deepest(alone, units[:, column])
        return point

    def _deepest(self, data: Counts, units: Array) -> Array:
        """A linear programme for the greatest margin in the rows that need one."""
        from scipy import optimize

        matrix, offset = self.matrix * units, self.offset[:, 0]
        margin = max(data.counts[:, 0].sum(), 1.0) / data.exposure[:, 0].sum()
        sides, limits, needs = [-matrix], [offset], [data.counts > 0]
        if data.trials is not None:
            sides.append(matrix)
            limits.append(1 - offset)
            needs.append(data.counts < data.trials)
        found = optimize.linprog(
            np.append(np.zeros(len(units)), -1.0),
            np.column_stack([np.vstack(sides) / margin, np.vstack(needs).any(axis=1)]),
            np.concatenate(limits) / margin,
            bounds=[*zip(self.lower / units, self.upper / units, strict=True), (0.0, 1.0)],
        )
        if found.x is None or not found.x[-1] > 0:
            return np.full(len(units), np.nan)
        return np.clip(found.x[:-1] * units, self.lower, self.upper)


def _unweighted_start(model: LinearModel, problem: CountProblem) -> Array:
    """The first step of L-IWLS, with equal weights, moved inwards if it rules out a count."""
    data, everything = problem.data, slice(None)
    zero = np.zeros((len(model.names), data.counts.shape[1]))
    weights = data.exposure**2 / data.level
    squares = FixedWeights(
        np.zeros(data.counts.shape), -data.exposure * data.counts / data.level, weights
    )
    fitted = minimum(CountProblem.of(model, data, squares), zero)
    point = np.where(fitted.status == Status.NO_START, zero, fitted.point)
    # A mean that is zero but for rounding is no better a start than zero itself.
    values = model.values(point)
    nudge = 1e-9 * data.level / np.maximum(data.exposure, 1.0)
    edge = np.where(values < nudge, 0.0, np.where(data.top - values < nudge, data.top, values))
    stuck = np.flatnonzero(~np.isfinite(data.terms("pearson", edge).sum(axis=0)))
    if stuck.size:
        inside = model.interior(data.columns(stuck), problem.units(point, everything)[:, stuck])
        point[:, stuck] += np.where(np.isnan(inside), 0.0, inside - point[:, stuck]) / 5
    return point


def _as_matrix(values: object, name: str) -> Array:
    matrix = as_floats(values, name)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{name} has shape {matrix.shape}; a model is a function model(x, a, b, ...), or a "
            "matrix with a row for each count and a column for each parameter"
        )
    refuse(~np.isfinite(matrix), matrix, name, "every entry must be finite")
    return read_only(matrix)


class FunctionModel(Function, CountModel):
    """The values `model(x, a, b, ...)`."""

    scoring_steps = 4
    # A long first step can carry a peak clear of its counts, and still gain a little.
    unit_share = 0.25

    def measure(self, point: Array, data: Counts | None = None) -> Measured:
        return super().measure(point)

    def first_point(self, problem: CountProblem, start: Array | None) -> tuple[Array, int]:
        first = self.start[:, None] if start is None else start
        return np.repeat(first, problem.data.counts.shape[1], axis=1), 0

    def has_guessed_start(self) -> bool:
        return bool(self.guessed.any())

    def covariates(self) -> Array:
        return covariate_rows(self.x, self.rows)

    def weighted_hessian(self, point: Array, weights: Array, units: Array) -> Array:
        return hessian_from_gradient(
            lambda at: (self.measure(at).slopes * weights).sum(axis=1),
            point,
            max(1e-4, self.noise**0.3) * units,
            Box.around(point, (self.lower, self.upper)),
        )

    def predict(self, x: object, point: Array, found: Array) -> tuple[Array, Array, list[str]]:
        near = point[:, np.argmax(found)] if found.any() else self.start
        there = Function(
            self.model, x, None, start=self.params(near), known=self.known, bounds=self.windows
        )
        values = there.values(np.where(found, point, np.nan))
        slopes = there.measure(np.where(found, point, near[:, None])).slopes
        return values, slopes, [in_brackets(row) for row in covariate_rows(there.x, len(values)).T]

    def values_to_check(self) -> tuple[Array, str, str]:
        remedy = "check the model, or give a better start" if self.names else "check the model"
        values = self.values(self.start[:, None])[:, 0]
        return values, f"the model at {self.describe(self.start)}", remedy

    def failure(self, data: Counts, best: Minimum) -> tuple[str, str]:
        remedy, values = "set bounds, or fix a parameter with known", self.values(best.point)
        if not data.counts.any():
            return "", remedy
        informative = np.count_nonzero(data.smaller_cell(values) > 1e-3)
        misfit = data.terms("pearson", data.possible(values)).sum()
        if informative < len(self.names) and misfit < 0.01:
            reason = (
                "too few rows have counts"
                if data.trials is None
                else "it separates the successes from the failures"
            )
            return f"a steeper model always fits better, as {reason}", remedy
        self.refuse_confounded(best.point[:, 0], data.exposure[:, 0])
        return "", f"give a better start, {remedy}"
