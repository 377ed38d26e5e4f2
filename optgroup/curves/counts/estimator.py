"""One way of fitting a model to counts, for the data and for every simulated table alike."""

from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.counts.data import Counts
from optgroup.curves.counts.problem import (
    CountDistance,
    CountModel,
    CountProblem,
    Minimum,
    minimum,
    quadratic_form,
)
from optgroup.curves.counts.systematic import Systematic, reweighted, weight_matrix
from optgroup.curves.responses import MINIMIZED
from optgroup.solver import Trace
from optgroup.solver.bounds import free_inverse
from optgroup.solver.starts import DISTINCT, TIE, Runs, improves, replace_columns


@dataclass(frozen=True, eq=False)
class CountEstimator:
    model: CountModel
    method: str
    systematic: Systematic | None = None

    def __call__(
        self, data: Counts, start: Array | None = None, trace: Trace | None = None
    ) -> Minimum:
        """`start` is one column, and a linear model needs none."""
        model, batch, problem = self.model, data.counts.shape[1], self.problem(data)
        if not model.names:
            point, none = np.empty((0, batch)), np.zeros(batch, int)
            return Minimum(point, none, none, np.zeros(data.counts.shape, bool))
        first, steps = model.first_point(problem, start)
        best = minimum(problem, first, trace=trace)
        best = best._replace(steps=best.steps + steps)
        if start is None and model.has_guessed_start():
            self._restart(model, data, best)
        return best if self.systematic is None else reweighted(model, data, self.systematic, best)

    def _restart(self, model: CountModel, data: Counts, best: Minimum) -> None:
        """Improve `best` from other starts, in the tables that it fits poorly or not at all."""

        def misfit(part: Counts, values: Array) -> Array:
            total = part.terms(MINIMIZED[self.method], part.possible(values)).sum(axis=0)
            return np.where(np.isnan(total), np.inf, total)

        loss, rows = misfit(data, model.values(best.point)), len(data.counts)
        level = data.counts.sum(axis=0) / data.exposure.sum(axis=0)
        # Twice the loss is about chi-square, but in sparse tables only its differences are.
        poor = np.minimum(rows / 2 + 2 * np.sqrt(2 * rows), misfit(data, level) - 2)

        def in_doubt() -> Array:
            # Nothing betters an exact fit, even one that only a limit reaches.
            return np.flatnonzero(((loss > poor) | ~best.found) & (loss > 1e-3) & (level > 0))

        doubtful = in_doubt()
        if not doubtful.size or (best.found.all() and not model.may_have_several_minima()):
            return
        for start in model.restarts(data.columns(doubtful).mean_misfit).T:
            if not (doubtful := in_doubt()).size:
                break
            part = data.columns(doubtful)
            other = minimum(self.problem(part), np.repeat(start[:, None], len(doubtful), axis=1))
            new = misfit(part, model.values(other.point))
            old, scale = Runs(loss[doubtful], best.found[doubtful]), 1 + new
            better = improves(Runs(new, other.found), old, TIE * scale, DISTINCT * scale)
            replace_columns((*best, loss), doubtful, (*other, new), better & other.found)

    def problem(self, data: Counts) -> CountProblem:
        return CountProblem.of(self.model, data, CountDistance(MINIMIZED[self.method]))

    def values(self, data: Counts, point: Array) -> Array:
        """At an estimate, where any impossible value is only the rounding of one on the edge."""
        return data.possible(self.model.values(point))

    def on_bound(self, point: Array) -> Array:
        return (point == self.model.lower[:, None]) | (point == self.model.upper[:, None])

    def weights(self, data: Counts, point: Array) -> Array:
        """The inverse covariance of the counts, shaped as in `Misfit`."""
        values = self.values(data, point)
        if self.systematic is not None:
            return weight_matrix(data, np.nan_to_num(values), self.systematic.at(point))
        variance = data.variance(values)
        return np.where(variance > 1e-300, 1 / variance, 0.0)

    def covariance(self, data: Counts, best: Minimum, expected: bool) -> Array:
        """With any parameter on a bound held there. NaN for that one, and for an irregular fit."""
        point, held = best.point, self.on_bound(best.point)
        if not len(point):
            return np.empty((0, *point.shape))
        if expected or self.systematic is not None:
            slopes = self.model.measure(point, data).slopes * data.exposure
            information = quadratic_form(slopes, self.weights(data, point))
        else:
            information = self.problem(data).hessian(point, slice(None)) * data.size
        inverse, least = free_inverse(information, held)
        irregular = ~best.found | best.pinned.any(axis=0) | ~(least > 1e-13)
        return np.where(held[:, None] | held[None] | irregular, np.nan, inverse)

    def statistic(self, name: str, data: Counts, point: Array) -> Array:
        values = self.values(data, point)
        if self.systematic is None:
            return 2 * data.terms(name, values).sum(axis=0)
        residuals = data.counts - data.exposure * values
        return np.einsum("ib,bij,jb->b", residuals, self.weights(data, point), residuals)

    def drawn(self, data: Counts, point: Array, count: int, rng: np.random.Generator) -> Counts:
        """Tables like one that was fitted at `point`, each with its own systematic shift."""
        values = np.repeat(self.values(data, point), count, axis=1)
        if self.systematic is not None:
            sizes, axes = np.linalg.eigh(self.systematic.at(point)[0])
            shifts = axes * np.sqrt(np.maximum(sizes, 0.0)) @ rng.standard_normal(values.shape)
            values = data.possible(values + shifts / np.maximum(data.exposure, 1.0))
        return data.drawn(values, rng)

    def footprint(self, data: Counts) -> int:
        """About how many numbers the fit of one table holds at a time."""
        rows = len(data.counts)
        return rows * (len(self.model.names) + 1 + (0 if self.systematic is None else rows))
