"""Two treatments together: an item responds if either dose passes its tolerance for it.

The two tolerances, or their logarithms, are bivariate normal (Moore and Zeigler, Example 4).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families.law import Law, weighted_line
from optgroup.families.ranges import Range
from optgroup.inference.intervals import Targets
from optgroup.regression.quantal.dose_curves import (
    DoseCurve,
    LogitTerms,
    extent,
    from_tails,
    shrunk_shares,
)

# Past this the normal tail is 0, so it stands for a treatment that is absent.
_FAR = 40.0


def bivariate_cdf(h: Array, k: Array, rho: Array) -> Array:
    """Pr(X <= h, Y <= k) for standard normal X and Y, by the T function of Owen (1956)."""
    h, k = (np.where(z == 0, 1e-150, z) for z in (h, k))
    root = np.sqrt((1 - rho) * (1 + rho))
    wedges = special.owens_t(h, (k / h - rho) / root) + special.owens_t(k, (h / k - rho) / root)
    low, high = np.minimum(h, k), np.maximum(h, k)
    ends = special.ndtr(low) + np.where(h * k > 0, special.ndtr(high), -special.ndtr(-high))
    # Far out the difference is all rounding error, and these bounds are sharper.
    independent = special.ndtr(low) * special.ndtr(high)
    least = np.where(rho >= 0, independent, np.maximum(special.ndtr(low) - special.ndtr(-high), 0))
    return np.clip(ends / 2 - wedges, least, np.where(rho >= 0, special.ndtr(low), independent))


def joint_ranges(law: Law) -> list[Range]:
    margins = [replace(r, name=f"{r.name}{number}") for number in (1, 2) for r in law.ranges]
    return [*margins, Range("rho", -1.0, 1.0)]


@dataclass(frozen=True, eq=False)
class Joint(DoseCurve):
    law: Law
    held: dict[str, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"bivariate {self.law.name}")
        object.__setattr__(self, "names", tuple(r.name for r in joint_ranges(self.law)))
        object.__setattr__(self, "size", len(self._free))

    @property
    def _free(self) -> list[int]:
        return [row for row, name in enumerate(self.names) if name not in self.held]

    def _filled(self, point: Array) -> Array:
        known = [r.coordinate(self.held.get(r.name, np.nan)) for r in joint_ranges(self.law)]
        coords = np.repeat(np.array(known)[:, None], point.shape[1], axis=1)
        coords[self._free] = point
        return coords

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        coords = self._filled(point)
        spreads, rho = np.exp(coords[1:4:2, None]), np.tanh(coords[4] / 2)
        z = np.clip((self.law.axis(dose).T[..., None] - coords[:4:2, None]) / spreads, -_FAR, _FAR)
        root = 1 / np.cosh(coords[4] / 2)
        p = special.ndtr(z).sum(axis=0) - bivariate_cdf(z[0], z[1], rho)
        # Each tolerance's density, times the chance that the other treatment fails there.
        density, other = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), (rho * z - z[::-1]) / root
        by_z = density * special.ndtr(other)
        by_rho = -density[0] * np.exp(-(other[0] ** 2) / 2) / np.sqrt(2 * np.pi) * root / 2
        by_centre, by_spread = -by_z / spreads, -by_z * z
        gradient = np.array([by_centre[0], by_spread[0], by_centre[1], by_spread[1], by_rho])
        return from_tails(p, bivariate_cdf(-z[0], -z[1], rho), gradient[self._free])

    def units(self, point: Array) -> Array:
        coords = self._filled(point)
        units = np.ones_like(coords)
        units[:4:2] = np.exp(coords[1:4:2])
        return units[self._free]

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        axes, shares = self.law.axis(dose).T, shrunk_shares(tested, responded)
        z, weight = special.ndtri(shares), tested * shares * (1 - shares)
        fitted, wide = np.zeros((2, 5, responded.shape[1]))
        for row, own, other in zip((0, 2), axes, axes[::-1], strict=True):
            given = own[np.isfinite(own)]
            wide[row], wide[row + 1] = given.mean(), np.log(np.ptp(given) or 1.0)
            # The rows with one treatment alone say most about its margin.
            alone = np.where(np.isfinite(other), 1e-3, 1.0)[:, None]
            x_mean, z_mean, slope = weighted_line(own[:, None], z, weight * alone)
            margin = np.array([x_mean - z_mean / slope, -np.log(slope)])
            fitted[row : row + 2] = np.where(slope > 0, margin, wide[row : row + 2])
        starts = np.stack([fitted, fitted, fitted, wide], axis=1)
        starts[4, 1:3] = [[-1.5], [1.5]]
        return starts[self._free]

    def side(self, dose: Array) -> Array:
        return -(dose <= self.law.domain[0]).all(axis=1).astype(int)

    def sign(self, point: Array) -> Array:
        return np.ones(point.shape[1], dtype=int)

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        if not {1, 3} <= set(self._free):
            return ~(some.any(axis=0) & not_all.any(axis=0))
        # Two sharp thresholds explain the data if every response has a dose that none withstood.
        passed = [
            np.isfinite(axis)[:, None] & (axis[:, None] >= extent(axis, not_all)[1])
            for axis in self.law.axis(dose).T
        ]
        return (~some | passed[0] | passed[1]).all(axis=0)

    def quantities(self) -> Targets:
        return Targets([joint_ranges(self.law)[row] for row in self._free])

    def effective_doses(self, p: Array) -> Targets:
        raise InputError(
            "two treatments have no single effective dose; use predict for the response to a pair "
            "of doses, or fit one treatment alone"
        )

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        from scipy import stats

        first, first_spread, second, second_spread, rho = params.values()
        if np.ndim(rho):
            raise InputError("SciPy has no batch of bivariate laws; fit one data set at a time")
        cross = rho * first_spread * second_spread
        covariance = [[first_spread**2, cross], [cross, second_spread**2]]
        return stats.multivariate_normal([first, second], covariance)

    def formula(self, falling: bool) -> str:
        return "P = 1 - Pr(both tolerances exceed their doses)"
