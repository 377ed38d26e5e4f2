"""Estimates from the sample quantiles at the optimal probabilities."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optgroup.arrays import Array
from optgroup.data.ordering import order_statistics
from optgroup.design.information import with_ends
from optgroup.errors import InputError
from optgroup.estimation.estimates import Estimates
from optgroup.estimation.minimizing import MaximumLikelihood
from optgroup.estimation.observations import LazyObservations, Observations
from optgroup.families import Model
from optgroup.families.cells import Cells, cells
from optgroup.families.law import ProbabilityPlot
from optgroup.solver import Rows
from optgroup.solver.equations import solve_equations
from optgroup.solver.matrices import positive_inverse, times


def cut_ranks(size: int, cumulative: Array) -> Array:
    """How many values lie below each cut."""
    ranks = np.floor(size * cumulative + 0.5).astype(int)
    if (np.diff(ranks, prepend=0, append=size) < 1).any():
        raise InputError(
            f"{size} values are too few to fill {len(cumulative) + 1} optimal intervals; "
            "ask for fewer bins"
        )
    return ranks


def sample_cuts(data: Observations, ranks: Array) -> Array:
    """The means of the order statistics on the two sides of each cut."""
    if isinstance(data, LazyObservations):
        sides = order_statistics(data.sample, np.append(ranks, ranks + 1))
        return sides.reshape(2, -1, 1).mean(axis=0)
    ordered = np.sort(data.exact, axis=0)
    return (ordered[ranks - 1] + ordered[ranks]) / 2


@dataclass(frozen=True, eq=False)
class AveragedQuantiles:
    """The paper's estimator: solve F(cut) = probability on each run of r cuts, and average."""

    model: Model
    cumulative: Array

    def __call__(self, data: Observations, start: Array | None = None) -> Estimates:
        model, law, free = self.model, self.model.law, list(self.model.free)
        cuts = sample_cuts(data, cut_ranks(int(data.total[0]), self.cumulative))
        targets = np.broadcast_to(self.cumulative[:, None], cuts.shape)
        x, p = (
            np.moveaxis(sliding_window_view(values, len(free), axis=0), -1, 0).reshape(
                len(free), -1
            )
            for values in (cuts, targets)
        )

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            cdf, sf, gradient, _ = law.tail_terms(x[:, rows], model.filled(point), model.free)
            return np.log(cdf / sf * (1 / p[:, rows] - 1)), gradient / (cdf * sf)

        if start is None or law.closed_starts:
            plot = ProbabilityPlot(x, p, np.ones(x.shape))
            first = law.starts(plot, model.coords[:, None], model.free)[:, 0]
        else:
            first = np.broadcast_to(start[:, :1], (len(start), x.shape[1]))
        roots = solve_equations(
            residuals, lambda point, _: law.units(model.filled(point))[free], first[free]
        )
        values = law.values(model.filled(roots)).reshape(len(law.names), -1, data.batch)
        coords = model.filled(law.coordinates(law.average(values))[free])
        return Estimates(
            coords=coords,
            found=np.isfinite(coords[free]).all(axis=0),
            covariance=lambda: self._covariance(coords) / data.total,
        )

    def _covariance(self, coords: Array) -> Array:
        """By the delta method: F at the cuts has the covariance p_i (1 - p_j) / n."""
        law, free, p = self.model.law, self.model.free, self.cumulative
        gradient = law.tail_terms(
            law.quantile(p[:, None], 1 - p[:, None], coords), coords, free
        ).gradient.T
        runs = len(p) - len(free) + 1
        influence = np.zeros((coords.shape[1], len(free), len(p)))
        for run in range(runs):
            used = slice(run, run + len(free))
            influence[..., used] += np.linalg.inv(gradient[:, used]) / runs
        variance = np.minimum.outer(p, p) - np.outer(p, p)
        return np.moveaxis(influence @ variance @ influence.swapaxes(1, 2), 0, -1)


@dataclass(frozen=True, eq=False)
class LeastSquaresQuantiles:
    """Generalized least squares of the cuts, or their logs if positive, on the model's quantiles.

    Times the density, the cuts have the covariance p_i (1 - p_j) / n. Its inverse is tridiagonal,
    so the normal equations are sums over the intervals, with the grouped information as matrix.
    """

    model: Model
    cumulative: Array

    def __call__(self, data: Observations, start: Array | None = None) -> Estimates:
        model, law, free = self.model, self.model.law, list(self.model.free)
        size = int(data.total[0])
        ranks = cut_ranks(size, self.cumulative)
        cuts, p = sample_cuts(data, ranks), ranks[:, None] / size
        logarithmic = law.domain[0] == 0 and (cuts > 0).all()

        def units(point: Array, rows: Rows) -> Array:
            return law.units(model.filled(point))[free]

        def classes(coords: Array) -> tuple[Array, Cells]:
            points = law.quantile(p, 1 - p, coords)
            return points, cells(law, with_ends(points), coords, model.free)

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            coords, sizes = model.filled(point), units(point, rows)
            points, terms = classes(coords)
            x = cuts[:, rows]
            excess = points * np.log(x / points) if logarithmic else x - points
            excess *= np.exp(law.log_density(points, coords))
            pull = (terms.score * np.diff(excess, axis=0, prepend=0, append=0)).sum(axis=1)
            step = times(positive_inverse(terms.information())[0], pull)
            return step / sizes, np.eye(len(free))[:, :, None] / sizes

        # The cuts' own likelihood gives a start so near that the weights hardly change.
        counts = np.diff(ranks, prepend=0, append=size)[:, None].astype(float)
        table = Observations(points=with_ends(cuts), counts=np.repeat(counts, data.batch, axis=1))
        roots = solve_equations(
            residuals, units, MaximumLikelihood(model)(table, start).coords[free]
        )
        coords = model.filled(roots)
        return Estimates(
            coords=coords,
            found=np.isfinite(roots).all(axis=0),
            covariance=lambda: positive_inverse(classes(coords)[1].information())[0] / data.total,
        )
