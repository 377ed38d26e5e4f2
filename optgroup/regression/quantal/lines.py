"""A line for each group of a bioassay, with one slope or several."""

from dataclasses import dataclass, field

import numpy as np

from optgroup.arrays import Array
from optgroup.families.law import StandardLaw
from optgroup.families.ranges import Range
from optgroup.inference.intervals import AnalyticTargets, Targets, linear_targets
from optgroup.regression.quantal.dose_curves import Line, dose_name, extent, shrunk_shares


@dataclass(frozen=True, eq=False)
class Lines(Line):
    """A dose has two columns: the amount, and the number of its group.

    The point has each group's height a, and then the slopes b, of which `slope_of` gives each
    group's. Where the slope is known there are none, and it is that of `origin`.
    """

    groups: tuple[str, ...] = field(kw_only=True)
    slope_of: Array = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        slopes = 0 if "slope" in self.held else int(self.slope_of.max()) + 1
        object.__setattr__(self, "size", len(self.groups) + slopes)

    @classmethod
    def like(cls, line: Line, groups: tuple[str, ...], slope_of: Array | None = None) -> "Lines":
        """Parallel, unless `slope_of` is given."""
        shared = (line.name, line.law, line.centre, line.spread, line.origin, line.span, line.held)
        slopes = np.zeros(len(groups), int) if slope_of is None else slope_of
        return cls(*shared, groups=groups, slope_of=slopes)

    def weights(self, group: Array, height: Array | float, slope: Array | float) -> Array:
        """Of height * a + slope * b in each group, (coordinates, groups), without a known b."""
        rows = np.arange(self.size)[:, None]
        return (rows == group) * height + (rows == len(self.groups) + self.slope_of[group]) * slope

    def _known_slope(self) -> float:
        return float(self.origin[1])

    def predictor(self, dose: Array, point: Array) -> tuple[Array, Array, StandardLaw]:
        u = self.standardized(dose[:, 0])
        basis = self.weights(dose[:, 1].astype(int), 1.0, u[:, 0])
        return basis.T @ point + self._known_slope() * u, basis[..., None], self.base

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        shares = shrunk_shares(tested, responded)
        offset, basis, _ = self.predictor(dose, np.zeros((self.size, 1)))
        weighted = basis[..., 0] * (tested * shares * (1 - shares)).mean(axis=1)
        z = self.base.quantile(shares, 1 - shares) - offset
        fitted = np.linalg.lstsq(weighted @ basis[..., 0].T, weighted @ z)[0]
        return np.stack([fitted, 0 * fitted, *([] if self.convex else [4 * fitted])], axis=1)

    def side(self, dose: Array) -> Array:
        return super().side(dose[:, 0])

    def slope(self, point: Array) -> Array:
        """b of the first group, and so of all parallel lines."""
        return (
            point[len(self.groups)]
            if self.size > len(self.groups)
            else 0 * point[0] + self._known_slope()
        )

    def sign(self, point: Array) -> Array:
        return np.where(self.slope(point) < 0, -1, 1)

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        rising, falling, lopsided = [], [], []
        for group in range(len(self.groups)):
            own = dose[:, 1] == group
            (first, last), (least, most) = (extent(dose[own, 0], c[own]) for c in (some, not_all))
            rising.append(most <= first)
            falling.append(last <= least)
            lopsided.append(np.isinf(first) | np.isinf(least))
        steep = (np.all(rising, axis=0) | np.all(falling, axis=0)) & ("slope" not in self.held)
        return steep | np.any(lopsided, axis=0)

    def quantities(self) -> Targets:
        count = len(self.groups)
        matrix = self.weights(np.arange(count), 1.0, -self.centre / self.spread).T
        names = [f"intercept[{group}]" for group in self.groups]
        offsets = np.full(count, -self.centre / self.spread * self._known_slope())
        if self.size > count:
            matrix = np.vstack([matrix, np.eye(self.size)[count] / self.spread])
            names, offsets = [*names, "slope"], np.append(offsets, 0.0)
        return linear_targets([Range(name) for name in names], matrix, offsets)

    def ratios(self, ranges: list[Range], weights: Array, gaps: Array, origin: float) -> Targets:
        """origin + spread * u, where gap + weights @ point + b u = 0; a row of weights for each."""
        slope = self.weights(np.zeros(1, int), 0.0, 1.0)[:, 0]
        top = linear_targets(ranges, weights, gaps)

        def value(point: Array, which: Array) -> Array:
            return origin - self.spread * top.at(point, which) / self.slope(point)

        def derivative(point: Array, which: Array) -> Array:
            b, u = self.slope(point), (value(point, which) - origin) / self.spread
            pairs = zip(np.moveaxis(weights[which], -1, 0), slope, strict=True)
            return np.array([-self.spread * (on_a + on_b * u) / b for on_a, on_b in pairs])

        return AnalyticTargets(ranges, value, derivative=derivative)

    def doses(self, p: Array, groups: Array) -> tuple[list[Range], Array, Array, float]:
        """The arguments of `ratios` for the effective doses of each group in turn."""
        low = self.law.domain[0]
        ranges = [Range(f"{dose_name(s)} of {self.groups[g]}", low) for g in groups for s in p]
        gaps = np.tile(-self.base.quantile(p, 1 - p), len(groups))
        return ranges, self.weights(np.repeat(groups, len(p)), 1.0, 0.0).T, gaps, self.centre

    def potencies(self, groups: Array, reference: int) -> tuple[list[Range], Array, Array, float]:
        """The same for the reference's effective dose over that of each group."""
        ranges = [Range(f"{self.groups[g]} / {self.groups[reference]}", 0.0) for g in groups]
        weights = self.weights(0 * groups + reference, 1.0, 0.0) - self.weights(groups, 1.0, 0.0)
        return ranges, weights.T, np.zeros(len(groups)), 0.0
