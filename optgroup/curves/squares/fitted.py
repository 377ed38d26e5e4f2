"""The result of fitting one curve."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, quiet
from optgroup.curves.models.covariates import Covariates
from optgroup.curves.squares.intervals import (
    CurveEstimate,
    CurveIntervals,
    Prediction,
    curve_prediction,
)
from optgroup.estimation.uncertainty.estimate import as_request
from optgroup.estimation.uncertainty.fit_result import FitResult
from optgroup.report import Result, Summary, Table, number, table_of

INDEPENDENT = "The standard errors assume independent points"


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """The long form of a fit. Its JSON is the fit's own."""

    _fit: Result
    _long: Summary

    def to_dict(self) -> dict[str, Any]:
        return self._fit.to_dict()

    def _summary(self) -> Summary:
        return self._long


@dataclass(frozen=True, repr=False, eq=False)
class CurveFit(FitResult):
    """Least-squares estimates by name.

    `params` has every parameter; `stderr`, `cov` and `correlation` have those in `estimate`.
    `anova` maps each source of variation to its df, sum_of_squares and mean_square. `history`
    has the sum of squares and the estimates at the start and after each step. `fitted` has the
    curve at every row, also where `y` is missing.

    The methods of `confint` are "wald" (which "auto" means), with Student's t, and "bootstrap".

    >>> import optgroup as og
    >>> level = og.fit_curve(lambda x, mean: mean, [1, 2, 3], [4.0, 5.0, 6.0])
    >>> [round(limit, 3) for limit in level.confint()["mean"]]  # 5 -+ 4.303 / sqrt(3)
    [2.516, 7.484]
    """

    model: str
    params: dict[str, float]
    stderr: dict[str, float]
    estimate: tuple[str, ...]
    cov: Array
    correlation: Array
    converged: bool
    n: int
    df: int
    sum_of_squares: float
    r_squared: float
    anova: dict[str, dict[str, float]]
    iterations: int
    history: dict[str, Array]
    x: Covariates
    y: Array
    fitted: Array
    residuals: Array
    notes: tuple[str, ...]
    _state: CurveEstimate

    _intervals = CurveIntervals
    _assumption = f"{INDEPENDENT}, with equal variances after weighting."

    @quiet
    def predict(
        self,
        x: object = None,
        *,
        level: float = 0.95,
        weights: ArrayLike | None = None,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> Prediction:
        """The curve at `x` (by default the data's), with confidence and prediction limits.

        `weights` are those of the new observations. The rest is as in `confint`.

        >>> import optgroup as og
        >>> line = og.fit_curve(lambda x, a, b: a + b * x, [1, 2, 3], [2.0, 5.0, 6.0])
        >>> line.predict([5]).estimate.round(3).tolist()
        [10.333]
        """
        request = as_request(level, method, simulations, rng, executor, self._state.methods)
        return curve_prediction(self._state, x, weights, request, self._title)

    def report(self, level: float = 0.95) -> Report:
        """Everything: intervals, analysis of variance, correlations, iterations and residuals."""
        short, intervals = self._summary(), self.confint(level) if self.df else None
        tables = [self._estimates(intervals), *self._details(self.predict(level=level))]
        facts = [*short.facts, *(intervals._facts() if intervals else [])]
        notes = [*short.notes, *(intervals.notes if intervals else ())]
        return Report(self, replace(short, facts=facts, tables=tables, notes=notes))

    @property
    def _title(self) -> str:
        return f"{self.model} fit by least squares"

    def _details(self, at_data: Prediction) -> list[Table]:
        sources = [(key.replace("_", ", "), *row.values()) for key, row in self.anova.items()]
        path = {
            "iteration": np.arange(self.iterations + 1),
            "sum of squares": self.history["sum_of_squares"],
        }
        path |= {name: self.history[name] for name in self.estimate}
        # Rounding error would make a correlation of 0 hard to read.
        correlations = dict(zip(self.estimate, self.correlation.round(6), strict=True))
        return [
            Table(
                ("source", "df", "sum of squares", "mean square"), sources, "Analysis of variance"
            ),
            table_of({" ": self.estimate} | correlations, "Correlations"),
            table_of(path, "Iterations"),
            self._rows(at_data, slice(None), "Residuals"),
        ]

    def _rows(self, at_data: Prediction, chosen: Array | slice, title: str) -> Table:
        columns = at_data._columns()
        shown = {name: values for name, values in columns.items() if name.startswith("x")}
        whole = isinstance(chosen, slice)
        shown |= {"observed": self.y} if whole else {}
        shown |= {"fitted": self.fitted} | ({"residual": self.residuals} if whole else {})
        shown |= {name: columns[name] for name in ("prediction_lower", "prediction_upper")}
        return table_of({name: values[chosen] for name, values in shown.items()}, title)

    def _missing(self, at_data: Prediction | None = None) -> list[Table]:
        if not np.isnan(self.y).any():
            return []
        at_data = at_data or self.predict()
        title = f"Rows with no observed value, with {100 * at_data.level:.10g}% limits"
        return [self._rows(at_data, np.isnan(self.y), title)]

    def _facts(self) -> list[tuple[str, object]]:
        return [
            ("Observations", self.n),
            ("Sum of squares", f"{number(self.sum_of_squares)} on {self.df} df"),
            ("Pseudo R-squared", self.r_squared),
        ]

    def _more_tables(self) -> list[Table]:
        return self._missing()


Fitted = TypeVar("Fitted", bound=CurveFit)
