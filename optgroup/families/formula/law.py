"""The law of a formula: symbolic derivatives, evaluated in logarithms."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from optgroup.arrays import Array, quiet
from optgroup.families.formula.checks import Checker, fixed_ends, linear_roots
from optgroup.families.formula.functions import compiled
from optgroup.families.formula.logs import in_pieces
from optgroup.families.formula.numerics import integrated_tail, roles
from optgroup.families.formula.terms import DENSITY, TAILS, FormulaTerms, symmetric
from optgroup.families.inversion import newton_quantile
from optgroup.families.law import (
    DensityTerms,
    Free,
    ProbabilityPlot,
    TailTerms,
    column_dot,
    weighted_sum,
)
from optgroup.families.numerical import NumericalLaw
from optgroup.families.quadrature import expectation, points_at
from optgroup.families.ranges import Range


@dataclass(frozen=True)
class Formula:
    name: str
    text: str
    cdf: sp.Expr
    x: sp.Symbol
    params: tuple[sp.Symbol, ...]
    ranges: tuple[Range, ...]
    support: tuple[sp.Expr, sp.Expr]
    # An expression that ends the support where it reaches 0, on a side that the member decides.
    base: sp.Expr | None
    # The names, x among them, whose limits the user did not give.
    inferred: frozenset[str]
    # The values of one member that is known to be valid.
    member: tuple[float, ...]
    # Whether the defaults are the user's, and so worth a start in a fit.
    guessed: bool

    def __str__(self) -> str:
        limits = {"x": fixed_ends(self.support)} | {r.name: (r.lower, r.upper) for r in self.ranges}
        said = {name: condition(name, *ends) for name, ends in limits.items()}
        if self.base is not None:
            said["x"] += f" with {self.base} > 0"
        given = [text for name, text in said.items() if name not in self.inferred]
        inferred = ", ".join(text for name, text in said.items() if name in self.inferred)
        return "; ".join([self.text, *given, *[f"inferred: {inferred}"] * bool(inferred)])


def condition(name: str, lower: Any, upper: Any) -> str:
    low, high = (
        str(e) if getattr(e, "free_symbols", ()) else f"{float(e):g}" for e in (lower, upper)
    )
    if high == "inf":
        return f"any {name}" if low == "-inf" else f"{name} > {low}"
    return f"{name} < {high}" if low == "-inf" else f"{low} < {name} < {high}"


@lru_cache(maxsize=128)
def law_of(formula: Formula) -> "FormulaLaw":
    return FormulaLaw(formula)


class FormulaLaw(NumericalLaw):
    slow_moments = True

    @quiet
    def __init__(self, formula: Formula) -> None:
        self.formula, self.name, self.ranges = formula, formula.name, formula.ranges
        x, params, support = formula.x, formula.params, formula.support
        pieces = in_pieces(formula.cdf, x)
        self._plain = Checker(pieces, x, params).on(support)
        cases = [case.lhs - case.rhs for case in pieces.atoms(sp.core.relational.Relational)]
        joints = [root for root in linear_roots(cases, x) if root not in support]
        self._joints = compiled(params, joints)
        self.smooth = not any(point.free_symbols for point in (*joints, *support))

        member = self.coordinates(np.array(formula.member))
        trials = self.values(
            member[:, None] + np.random.default_rng(0).normal(0, 1.5, (len(params), 200))
        )
        # Where the ranges hold values that give no CDF, every evaluation has to check.
        self._conditional = not self._plain.valid(trials).all()
        self.domain = (self._outermost(0), self._outermost(1))
        self.location_row, self.scale_row = roles(
            self._plain, self.ranges, np.array(formula.member)
        )
        if self.location_row is not None:
            self.standardized_text = f"x - {self.names[self.location_row]}"
        if self.scale_row is not None:
            shifted = "x" if self.location_row is None else f"({self.standardized_text})"
            self.standardized_text = f"{shifted} / {self.names[self.scale_row]}"

    def _outermost(self, side: int) -> float:
        """A limit that no member's lower (0) or upper (1) end passes."""
        end, outward = self.formula.support[side], 2 * side - 1
        if end.is_number:
            return float(end)
        signed = {
            p: sp.Dummy(positive=True) if r.lower >= 0 else sp.Dummy(negative=r.upper <= 0 or None)
            for p, r in zip(self.formula.params, self.ranges, strict=True)
        }
        return 0.0 if (outward * end.xreplace(signed)).is_negative else outward * np.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return law_of, (self.formula,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FormulaLaw) and other.formula == self.formula

    def __hash__(self) -> int:
        return hash(self.formula)

    @cached_property
    def _terms(self) -> FormulaTerms:
        f = self.formula
        return FormulaTerms(f.cdf, f.x, f.params, f.ranges, f.support)

    def _checked(self, coords: Array) -> Array:
        """The parameters' values, or NaN where they give no CDF."""
        values = self.values(coords)
        return np.where(self._plain.valid(values), values, np.nan) if self._conditional else values

    @quiet
    def fault(self, coords: Array) -> str | None:
        """Why one set of values gives no CDF, if it does not."""
        return self._plain.fault(self.values(coords), moderate=False)

    def support(self, coords: Array) -> tuple[Array, Array]:
        lower, upper = self._plain.ends(*self.values(coords))
        return lower, upper

    def kinks(self, coords: Array) -> Array:
        return self._joints(*self.values(coords))

    def _log_tails(self, x: Array, values: Array, free: Free) -> tuple[Array, bool]:
        """Rows (tail, value then gradient), and whether the formulas alone gave them."""
        function = self._terms.first(TAILS, free) if free else self._terms.tails
        rows = function(x, *values)
        rows = rows.reshape(2, 1 + len(free), *rows.shape[1:])
        lower, upper = self._plain.ends(*values)
        shape = rows.shape[2:]
        below, above = np.broadcast_to(x <= lower, shape), np.broadcast_to(x >= upper, shape)
        lost = ~np.isfinite(rows[:, 0]).all(axis=0) & ~below & ~above
        if lost.any():
            lost &= np.isfinite(values).all(axis=0) & np.isfinite(x)
            point, *local = (np.broadcast_to(v, shape)[lost] for v in (x, lower, upper, *values))
            rows[:, :, lost] = self._repair_cancelled(
                rows[:, :, lost], point, np.array(local), free
            )
        for side, outside in enumerate((below, above)):
            if outside.any():
                rows[:, :, outside] = 0.0
                rows[side, 0, outside] = -np.inf
        if self._conditional:
            rows = np.where(np.isnan(values[0]), np.nan, rows)
        return rows, not lost.any()

    def _repair_cancelled(self, rows: Array, x: Array, local: Array, free: Free) -> Array:
        """Integrate the density for the smaller tail, where its formula cancels or underflows."""
        ends, values = local[:2], local[2:]
        plain = self._plain.cdf(x, *values)
        guess = np.where(np.isnan(plain), x < 0, plain < 0.5)
        left = (rows[1, 0] > -0.5) | (guess & ~(rows[0, 0] > -0.5))
        small = np.where(left, rows[0], rows[1])
        integral = integrated_tail(self._terms, x, np.where(left, *ends), values, free)
        small = np.where(np.isfinite(small[0]), small, integral)
        tail = np.exp(small[0])
        large = np.concatenate([[np.log1p(-tail)], -small[1:] * tail / (1 - tail)])
        return np.array([np.where(left, small, large), np.where(left, large, small)])

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        rows = self._log_tails(x, self._checked(coords), ())[0]
        return rows[0, 0], rows[1, 0]

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        below, above = self.log_tails(x, coords)
        return np.exp(below), np.exp(above)

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        values = self._checked(coords)
        rows, direct = self._log_tails(x, values, free)
        cdf, sf = np.exp(rows[:, 0])
        left = cdf < 0.5
        tail, slopes = np.where(left, cdf, -sf), np.where(left, rows[0, 1:], rows[1, 1:])
        vanishing = np.abs(tail) < 1e-290
        gradient = np.where(vanishing, 0.0, tail * slopes)
        second = self._terms.second(TAILS, free) if free and direct else None
        if second is None:
            return TailTerms(cdf, sf, gradient)

        def hessian(weights: Array) -> Array:
            i, j = np.triu_indices(len(free))
            second_derivatives = (
                np.where(left, *np.split(second(x, *values), 2)) + slopes[i] * slopes[j]
            )
            second_derivatives = np.where(vanishing, 0.0, tail * second_derivatives)
            return symmetric(
                np.array([column_dot(weights, entry) for entry in second_derivatives]), len(free)
            )

        return TailTerms(cdf, sf, gradient, hessian)

    def _inside(self, x: Array, values: Array, log_density: Array) -> Array:
        lower, upper = self._plain.ends(*values)
        outside = (x < lower) | (x > upper) | np.isinf(x) | np.isnan(log_density)
        return np.where(outside | np.isnan(values[0]), -np.inf, log_density)

    def log_density(self, x: Array, coords: Array) -> Array:
        values = self._checked(coords)
        return self._inside(x, values, self._terms.density(x, *values)[0])

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        values = self._checked(coords)
        rows = self._terms.first(DENSITY, free)(x, *values)
        second = self._terms.second(DENSITY, free) if free and self.smooth else None
        value = self._inside(x, values, rows[0])
        if second is None:
            return DensityTerms(value, rows[1:])

        def hessian(weights: Array) -> Array:
            second_derivatives = second(x, *values)
            return symmetric(
                np.array([weighted_sum(weights, entry) for entry in second_derivatives]), len(free)
            )

        return DensityTerms(value, rows[1:], hessian)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        values, left = self._checked(coords), cdf < 0.5
        target = np.log(np.where(left, cdf, sf))
        lower, upper = self._plain.ends(*values)
        x = np.full(np.broadcast_shapes(target.shape, lower.shape), np.nan)
        for inverse, smaller in zip(self._terms.inverses, (left, ~left), strict=True):
            if inverse is not None:
                found = inverse(np.where(smaller, target, np.log1p(-np.exp(target))), *values)[0]
                x = np.where(smaller | np.isnan(x), found, x)
        x = newton_quantile(self, x, np.log(cdf) - np.log(sf), coords)
        x = np.where(cdf == 0, lower, np.where(sf == 0, upper, x))
        return np.where(np.isnan(values[0]) | np.isnan(target), np.nan, x)

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        starts = super().starts(plot, coords, free)
        if not self.formula.guessed:
            return starts
        own = starts[:, :1].copy()
        for row in free:
            if (default := self.ranges[row].default) is not None:
                own[row] = self.ranges[row].coordinate(np.float64(default))
        return np.concatenate([starts, own], axis=1)

    def moments(self, coords: Array, count: int) -> Array:
        members = coords.reshape(len(coords), -1).T
        found = np.array([self._moments(member)[:count] for member in members])
        return found.T.reshape(count, *coords.shape[1:])

    def _moments(self, coords: Array) -> Array:
        low, middle, high = points_at(self, np.array([-1.0, 0.0, 1.0]), coords)
        powers, width = np.arange(1, 5)[:, None], high - low
        m1, m2, m3, m4 = expectation(self, coords, lambda x: ((x - middle) / width) ** powers)
        variance = m2 - m1**2
        third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.sqrt(variance)
        return np.array(
            [middle + width * m1, width * spread, third / spread**3, fourth / variance**2 - 3]
        )

    def frozen(self, params: dict[str, Any]) -> Any:
        from optgroup.families.formula.distribution import FormulaDistribution

        shapes = ", ".join(f"p{row}" for row in range(len(self.names)))
        generator = FormulaDistribution(self, shapes=shapes, name="formula")
        return generator(*(params[name] for name in self.names))
