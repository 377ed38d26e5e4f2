"""A model of counts that the user gives as a function."""

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.counts.data import Counts
from optgroup.curves.counts.problem import CountModel, CountProblem, Minimum
from optgroup.curves.models.covariates import covariate_rows
from optgroup.curves.models.function import Function
from optgroup.curves.models.slopes import Measured
from optgroup.differences import hessian_from_gradient
from optgroup.report import in_brackets
from optgroup.solver.bounds import Box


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
