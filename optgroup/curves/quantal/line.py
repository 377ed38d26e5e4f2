"""P = F(intercept + slope x), with x the dose or its logarithm and a slope of either sign.

The solver sees z = a + b u, where u is x centred and scaled, so no choice of units can harm it.
Each known value is a linear condition on (a, b), which leaves (a, b) = origin + span @ point.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.quantal.curve import (
    LINE_NAMES,
    DoseCurve,
    LogitTerms,
    dose_name,
    shrunk_shares,
)
from optgroup.curves.quantal.straight import CORNER, STRAIGHT
from optgroup.errors import InputError
from optgroup.estimation.uncertainty.targets import Targets
from optgroup.families import Law
from optgroup.families.cells import outer_sum
from optgroup.families.law import StandardLaw, weighted_line
from optgroup.families.ranges import Range
from optgroup.solver.matrices import sandwich

# The kinds of target, each with a constant c: the x at which z = c; the same with 1 - c for a
# falling line; c times the log spread; z at u = c; and the slope on x.
_DOSE, _END, _SPREAD, _HEIGHT, _SLOPE = range(5)


@dataclass(frozen=True, eq=False)
class _AnalyticTargets(Targets):
    """Targets with a formula for the gradient, as differences fail near a slope of 0."""

    derivative: Callable[[Array, Array], Array] = field(kw_only=True)

    def gradient(self, point: Array, which: Array, units: Array) -> Array:
        return self.derivative(point, which)


@dataclass(frozen=True, eq=False)
class Line(DoseCurve):
    """`law` is a location-scale family, or the uniform one for a straight line."""

    name: str
    law: Law
    centre: float
    spread: float
    origin: Array
    span: Array
    held: dict[str, float]

    line_names = LINE_NAMES

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", self.law.names)
        object.__setattr__(self, "size", self.span.shape[1])
        object.__setattr__(self, "convex", self.base.log_concave)

    @property
    def base(self) -> StandardLaw:
        form = self.law.linear_form
        return STRAIGHT if form is None else form.base

    @property
    def logarithmic(self) -> bool:
        return self.law.domain[0] == 0

    def standardized(self, dose: Array) -> Array:
        return (self.law.axis(dose)[:, None] - self.centre) / self.spread

    def coefficients(self, point: Array) -> Array:
        """a and b."""
        moved = np.einsum("ik,k...->i...", self.span, point)
        if self.size == 2:
            # What is left of a slope of 0 is rounding error, whose sign and size mean nothing.
            moved[1] = np.where(np.abs(moved[1]) < 1e-13, 0.0, moved[1])
        return (moved.T + self.origin).T

    def _basis(self, u: Array) -> Array:
        return self.span[0][:, None, None] + self.span[1][:, None, None] * u

    def predictor(self, dose: Array, point: Array) -> tuple[Array, Array, StandardLaw]:
        u, (a, b) = self.standardized(dose), self.coefficients(point)
        return a + b * u, self._basis(u), self.base

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        z, basis, base = self.predictor(dose, point)
        np.clip(z, -base.reach, base.reach, out=z)
        (log_p, log_q), (log_density, log_slope, _) = base.log_tails(z), base.log_density(z)
        up, down = np.exp(log_density - log_p), np.exp(log_density - log_q)
        rate = up + down

        def hessian(weights: Array) -> Array:
            products = basis[:, None, :, 0] * basis[None, :, :, 0]
            return products @ (weights * rate * (log_slope - up + down))

        return LogitTerms(log_p, log_q, basis * rate, hessian)

    def units(self, point: Array) -> Array:
        return 1 + np.abs(point) / 2

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        u, shares = self.standardized(dose), shrunk_shares(tested, responded)
        z = self.base.quantile(shares, 1 - shares)
        # Neither shares near 0 or 1 nor far doses may decide the line.
        weight = tested * shares * (1 - shares) / (1 + (u / 4) ** 4)
        if self.size == 2:
            u_mean, z_mean, slope = weighted_line(u, z, weight)
            fitted = np.array([z_mean - slope * u_mean, slope])
            level = np.array([z_mean, np.zeros_like(slope)])
        else:
            basis, rest = self._basis(u), z - self.origin[0] - self.origin[1] * u
            fitted = (basis * weight * rest).sum(axis=1) / outer_sum(basis, weight)[0]
            level = np.zeros_like(fitted)
        if self.base is STRAIGHT:
            # The level line is the one that is sure to give every row some chance.
            return np.stack([level, fitted], axis=1)
        return np.stack([fitted, level, *([] if self.convex else [4 * fitted])], axis=1)

    def side(self, dose: Array) -> Array:
        return -(dose <= self.law.domain[0]).astype(int)

    def sign(self, point: Array) -> Array:
        return np.where(self.coefficients(point)[1] < 0, -1, 1)

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        if self.size == 2:
            return super().separated(dose, some, not_all)
        basis = self._basis(self.standardized(dose))[0]
        above, below = basis > 0, basis < 0
        stops_growth = (some & below | not_all & above).any(axis=0)
        return ~(stops_growth & (some & above | not_all & below).any(axis=0))

    def regular(self, dose: Array, point: Array) -> Array:
        if self.base is not STRAIGHT:
            return super().regular(dose, point)
        z = self.predictor(dose, point)[0]
        return (np.abs(np.minimum(z, 1 - z)) > 100 * CORNER).all(axis=0)

    def is_level(self, point: Array) -> bool:
        return bool(self.coefficients(point)[1, 0] == 0)

    def study_notes(self, names: list[str]) -> list[str]:
        if "slope" in self.held or not set(names) & set(self.names):
            return []
        return [
            "An outcome with a slope near 0 puts the tolerance anywhere, and can swamp these "
            "means; give params as an intercept and a slope."
        ]

    def fieller_limits(self, point: Array, covariance: Array, shares: Array) -> tuple[Array, Array]:
        """The u at which (a + b u - z)^2 is at most c^2 Var(a + b u) (Fieller, 1954)."""
        a, b = self.coefficients(point)
        (aa, ab), (_, bb) = sandwich(self.span, covariance)
        gap = a - self.base.quantile(shares, 1 - shares)[:, None]
        leading, middle = b * b - bb, gap * b - ab
        # middle^2 - leading (gap^2 - aa), with the terms that cancel left out.
        root = np.sqrt(b * b * aa - 2 * gap * b * ab + gap**2 * bb + ab**2 - aa * bb)
        ends = self.centre + self.spread * (np.array([-root, root]) - middle) / leading
        return ends, leading <= 0

    def quantities(self) -> Targets:
        law = self.law
        if (form := law.linear_form) is not None:
            roles = [
                (_DOSE, -form.shift * form.power) if row == form.centre else (_SPREAD, form.sign)
                for row in range(len(law.names))
            ]
        else:
            roles = [(_END, 0.0), (_END, 1.0)]
        roles += [(_HEIGHT, -self.centre / self.spread), (_SLOPE, 0.0)]
        ranges = [*law.ranges, Range("intercept"), Range("slope")]
        free = [row for row, limits in enumerate(ranges) if limits.name not in self.held]
        return self._targets([ranges[row] for row in free], [roles[row] for row in free])

    def effective_doses(self, p: Array) -> Targets:
        ranges = [Range(dose_name(share), self.law.domain[0]) for share in p]
        return self._targets(ranges, [(_DOSE, z) for z in self.base.quantile(p, 1 - p)])

    def _targets(self, ranges: Sequence[Range], roles: Sequence[tuple[int, float]]) -> Targets:
        kinds, constants = (np.array(column) for column in zip(*roles, strict=True))

        def parts(point: Array, which: Array) -> tuple[Array, ...]:
            (a, b), kind, c = self.coefficients(point), kinds[which], constants[which]
            u = (np.where((kind == _END) & (b < 0), 1 - c, c) - a) / np.where(b == 0, np.nan, b)
            return kind, c, a, b, u

        def value(point: Array, which: Array) -> Array:
            kind, c, a, b, u = parts(point, which)
            x, log_spread = self.centre + self.spread * u, np.log(self.spread / np.abs(b))
            return np.choose(kind, [x, x, c * log_spread, a + b * c, b / self.spread])

        def derivative(point: Array, which: Array) -> Array:
            kind, c, _, b, u = parts(point, which)
            rate = -self.spread / b
            by_a = np.choose(kind, [rate, rate, 0.0, 1.0, 0.0])
            by_b = np.choose(kind, [rate * u, rate * u, -c / b, c, 1 / self.spread])
            return np.array([on_a * by_a + on_b * by_b for on_a, on_b in self.span.T])

        return _AnalyticTargets(ranges, value, derivative=derivative)

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        reflected = self.law.reflected_scipy
        if reflected is None or not np.any(falling):
            return self.law.frozen(params)
        if not np.all(falling):
            raise InputError(
                "some responses in this batch rise and some fall, so their tolerances follow "
                "different laws; fit the two kinds apart"
            )
        from scipy import stats

        first, scale = params.values()
        return getattr(stats, reflected)(first, scale=scale)

    def formula(self, falling: bool) -> str:
        line = f"intercept + slope * {'ln(dose)' if self.logarithmic else 'dose'}"
        return f"P = {line}, within [0, 1]" if self.base is STRAIGHT else f"P = F({line})"
