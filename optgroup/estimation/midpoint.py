"""The textbook baseline: match the moments of the class midpoints."""

from dataclasses import dataclass

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.estimation.estimates import Estimates
from optgroup.estimation.minimizing import MaximumLikelihood
from optgroup.estimation.observations import Observations
from optgroup.families import Model
from optgroup.families.cells import outer_sum
from optgroup.solver import Rows
from optgroup.solver.equations import solve_equations
from optgroup.solver.matrices import sandwich


@dataclass(frozen=True)
class Midpoint:
    """An open class is taken to be as wide as its neighbour. The variance divides by n - 1."""

    model: Model
    sheppard: bool = True

    @property
    def _matched(self) -> list[int]:
        """Which of the mean, standard deviation, skewness and kurtosis are matched."""
        free = self.model.free
        by_spread = len(free) == 1 and not self.model.law.sets_mean(free[0])
        return [1] if by_spread else list(range(len(free)))

    def __call__(self, data: Observations, start: Array | None = None) -> Estimates:
        model, law, free, matched = self.model, self.model.law, self.model.free, self._matched
        shares = data.counts / data.total
        target = self._moments(data, shares)
        scale = np.array([target[1], target[1], *np.ones((2, data.batch))])[matched]

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            def moments(coords: Array) -> Array:
                return law.moments(coords, max(matched) + 1)[matched]

            coords = model.filled(point)
            steps = differences.RELATIVE_STEP * law.units(coords)[list(free)]
            slopes = differences.gradient(
                lambda shifted: np.moveaxis(moments(shifted)[:, :, :, 0], 0, 2),
                coords,
                free,
                steps,
                2,
            )
            sizes = scale[:, rows]
            return (moments(coords) - target[matched][:, rows]) / sizes, slopes / sizes

        first = MaximumLikelihood(model)(data, start).coords[list(free)]
        # A fitted tail may be too heavy to have the moments; a lighter member starts instead.
        for row in range(len(free)):
            for shift in (1.5, -1.5):
                trial = first + shift * (np.arange(len(free)) == row)[:, None]
                lacking, remedy = (
                    ~np.isfinite(law.moments(model.filled(point), 2 + max(matched) // 2 * 2)).all(0)
                    for point in (first, trial)
                )
                first = np.where(lacking & ~remedy, trial, first)
        roots = solve_equations(
            residuals, lambda point, _: law.units(model.filled(point))[list(free)], first
        )

        def covariance() -> Array:
            nudge = 1e-7
            towards = np.eye(len(shares))[:, :, None] - shares
            influence = np.stack(
                [self._moments(data, shares + nudge * t) - target for t in towards], 1
            )
            variance = outer_sum(influence[matched] / nudge / scale[:, None], shares)
            slopes = np.nan_to_num(residuals(roots, slice(None))[1].T)
            return (
                sandwich(np.moveaxis(np.linalg.pinv(slopes, 1e-300), 0, -1), variance) / data.total
            )

        return Estimates(
            coords=model.filled(roots), found=np.isfinite(roots).all(axis=0), covariance=covariance
        )

    def _moments(self, data: Observations, shares: Array) -> Array:
        edges = data.points.copy()
        edges[0] = np.where(np.isinf(edges[0]), 2 * edges[1] - edges[2], edges[0])
        edges[-1] = np.where(np.isinf(edges[-1]), 2 * edges[-2] - edges[-3], edges[-1])
        middles = (edges[1:] + edges[:-1]) / 2
        mean = (shares * middles).sum(axis=0)
        second, third, fourth = ((shares * (middles - mean) ** k).sum(axis=0) for k in (2, 3, 4))
        variance = second * data.total / (data.total - 1)
        if self.sheppard:
            squared_width = (shares * np.diff(edges, axis=0) ** 2).sum(axis=0)
            variance -= squared_width / 12
            fourth += 7 * squared_width**2 / 240 - second * squared_width / 2
        return np.array([mean, np.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3])
