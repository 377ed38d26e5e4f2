"""The law of a formula: symbolic derivatives, evaluated in logarithms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp
from scipy import special, stats

from optgroup.arrays import Array, quiet
from optgroup.families.formula import logs as fn
from optgroup.families.formula.checks import Candidate, Checker, fixed_ends, linear_roots
from optgroup.families.formula.logs import Logarithms, compiled, in_pieces, inverse
from optgroup.families.formula.parser import number
from optgroup.families.inversion import invert, newton_quantile
from optgroup.families.law import (
    DensityTerms,
    Free,
    Law,
    ProbabilityPlot,
    TailTerms,
    column_dot,
    weighted_sum,
)
from optgroup.families.numerical import NumericalLaw
from optgroup.families.quadrature import expectation, points_at
from optgroup.families.ranges import Range


class FormulaDistribution(stats.rv_continuous):
    def __init__(self, law: Law, **options: Any) -> None:
        self.law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        """What SciPy builds a frozen copy from."""
        return {**super()._updated_ctor_param(), "law": self.law}  # type: ignore[misc]

    @quiet
    def _coords(self, values: tuple[Any, ...]) -> Array:
        return self.law.coordinates(np.array(np.broadcast_arrays(*values), dtype=float))

    def _argcheck(self, *values: Any) -> Any:
        return np.isfinite(self._coords(values)).all(axis=0)

    def _get_support(self, *values: Any, **_: Any) -> Any:
        return self.law.support(self._coords(values)) if values else self.law.domain

    @quiet
    def _logcdf(self, x: Any, *values: Any) -> Any:
        return self.law.log_tails(x, self._coords(values))[0]

    @quiet
    def _logsf(self, x: Any, *values: Any) -> Any:
        return self.law.log_tails(x, self._coords(values))[1]

    @quiet
    def _logpdf(self, x: Any, *values: Any) -> Any:
        return self.law.log_density(x, self._coords(values))

    def _cdf(self, x: Any, *values: Any) -> Any:
        return np.exp(self._logcdf(x, *values))

    def _sf(self, x: Any, *values: Any) -> Any:
        return np.exp(self._logsf(x, *values))

    def _pdf(self, x: Any, *values: Any) -> Any:
        return np.exp(self._logpdf(x, *values))

    @quiet
    def _ppf(self, q: Any, *values: Any) -> Any:
        return self.law.quantile(q, 1 - q, self._coords(values))

    @quiet
    def _isf(self, q: Any, *values: Any) -> Any:
        return self.law.quantile(1 - q, q, self._coords(values))

    @quiet
    def _stats(self, *values: Any, **_: Any) -> Any:
        mean, deviation, skewness, kurtosis = self.law.moments(self._coords(values), 4)
        return mean, deviation**2, skewness, kurtosis


Compiled = Callable[..., Array]
TAILS, DENSITY = (0, 1), (2,)
# Larger first derivatives take longer to differentiate again than Newton's method saves.
_MOST_OPERATIONS = 1500


def _between(lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Any point between two limits."""
    size = sp.Dummy(positive=True)
    if upper == sp.oo:
        return sp.Dummy(real=True) if lower == -sp.oo else lower + size
    return upper - size if lower == -sp.oo else (lower + upper * size) / (1 + size)


class FormulaTerms:
    """Each compiled function takes x and the parameters' values."""

    def __init__(
        self,
        cdf: sp.Expr,
        x: sp.Symbol,
        params: Sequence[sp.Symbol],
        ranges: Sequence[Range],
        support: tuple[sp.Expr, sp.Expr],
    ) -> None:
        self.x, self.params, self._support = x, params, support
        self._limits = [(number(r.lower), number(r.upper)) for r in ranges]
        inside = {p: _between(*limits) for p, limits in zip(params, self._limits, strict=True)}
        inside[x] = _between(*(end.xreplace(inside) for end in fixed_ends(support)))
        logs, cdf = Logarithms(x, inside), in_pieces(cdf, x)
        below, above, density = logs.of(cdf), logs.of(1 - cdf), logs.of(cdf.diff(x))
        if density.has(fn.Guarded):
            density = logs.of(cdf.diff(x), guard=False)
            if not (below.has(fn.Guarded) or above.has(fn.Guarded)):
                # The slope of the smaller tail's logarithm does not cancel.
                left, right = (log + fn.Log(log.diff(x)) for log in (below, above))
                density = fn.Choose(below - above, left, right)
        self.logs = (below, above, density)
        self.first, self.second = cache(self._first), cache(self._second)
        self.end_speeds = cache(self._end_speeds)
        self.tails = self._compile(self.logs[:2])
        self.density = self._compile(self.logs[2:])
        self.density_slope = self._compile([self.logs[2].diff(x)])
        target = sp.Dummy(real=True)
        roots = [inverse(log, x, target) for log in self.logs[:2]]
        # These take the logarithm of the lower and of the upper tail in place of x.
        self.inverses = [None if r is None else fn.compiled([target, *params], [r]) for r in roots]

    def _compile(self, expressions: Sequence[sp.Expr]) -> Compiled:
        return fn.compiled([self.x, *self.params], expressions)

    def _by_coordinate(self, e: sp.Expr, row: int) -> sp.Expr:
        value, (lower, upper) = self.params[row], self._limits[row]
        above, below = (
            (value - lower if lower.is_finite else 1),
            (upper - value if upper.is_finite else 1),
        )
        width = upper - lower if lower.is_finite and upper.is_finite else 1
        return sp.Add(*(term * above * below / width for term in sp.Add.make_args(e.diff(value))))

    def _first(self, which: tuple[int, ...], free: Free) -> Compiled:
        """Rows for each chosen logarithm: its value, then its gradient in coordinates."""
        logs = [self.logs[k] for k in which]
        rows = [[log, *(self._by_coordinate(log, row) for row in free)] for log in logs]
        return self._compile([e for each in rows for e in each])

    def _end_speeds(self, free: Free) -> Compiled:
        """Rows for the gradient of the lower and then the upper end of the support."""
        return self._compile([self._by_coordinate(e, row) for e in self._support for row in free])

    def _second(self, which: tuple[int, ...], free: Free) -> Compiled | None:
        """Rows for the upper triangle of each Hessian, if it can be had."""
        slopes = {(k, i): self._by_coordinate(self.logs[k], i) for k in which for i in free}
        firsts, pairs = list(slopes.values()), list(combinations_with_replacement(free, 2))
        if not fn.has_second_derivative(firsts) or sp.count_ops(firsts) >= _MOST_OPERATIONS:
            return None
        bends = [self._by_coordinate(slopes[k, i], j) for k in which for i, j in pairs]
        return self._compile(bends)


def symmetric(triangle: Array, size: int) -> Array:
    matrix = np.empty((size, size, *triangle.shape[1:]))
    rows, columns = np.triu_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = triangle
    return matrix


# The double exponential rule on (0, inf).
_STEP = 1 / 12
_GRID = np.arange(-3.8, 4.6, _STEP)[:, None]
_TAIL_NODES = np.exp(np.pi / 2 * np.sinh(_GRID))
_LOG_WEIGHTS = np.log(_STEP * np.pi / 2 * np.cosh(_GRID) * _TAIL_NODES)


def integrated_tail(terms: FormulaTerms, x: Array, end: Array, values: Array, free: Free) -> Array:
    """The log probability between each x and an end of the support, then its gradient."""
    room, bounded = end - x, np.isfinite(end)
    decay = np.abs(terms.density_slope(x, *values)[0])
    reach = np.fmin(1 / decay, np.abs(room))
    # Towards a finite end, the distance to it shrinks by the factor 1 + steps.
    steps = _TAIL_NODES * np.where(bounded, reach / np.abs(room), reach)
    points = np.where(bounded, end - room / (1 + steps), x + np.sign(room) * steps)
    log_weights = _LOG_WEIGHTS + np.log(reach) - np.where(bounded, 2 * np.log1p(steps), 0.0)
    rows = terms.first(DENSITY, free)(points, *values)
    logs = np.where(np.isfinite(rows).all(axis=0), rows[0] + log_weights, -np.inf)
    logs = np.where(np.isnan(logs), -np.inf, logs)
    top = logs.max(axis=0)
    shares = np.where(logs > -np.inf, np.exp(logs - top), 0.0)
    total = shares.sum(axis=0)
    gradient = np.where(shares > 0, shares * rows[1:], 0.0).sum(axis=1) / np.maximum(total, 1.0)
    if free:  # An end that moves carries its density along.
        speeds = terms.end_speeds(free)(x, *values).reshape(2, len(free), -1)
        at_end = np.exp(terms.density(end, *values)[0] - top) / total
        carried = np.where(room < 0, -speeds[0], speeds[1]) * at_end
        gradient += np.where(np.isfinite(carried), carried, 0.0)
    return np.concatenate([[top + np.log(total)], gradient])


def roles(
    formula: Candidate, ranges: Sequence[Range], member: Array
) -> tuple[int | None, int | None]:
    """The rows of a location and of a scale, where a shift or a stretch of x moves only them."""
    levels = special.expit(np.linspace(-5, 5, 11))
    x = invert(lambda t: formula.cdf(t, *member), levels, *formula.ends(*member))

    def follows(shift: float, factor: float, location: int | None, scale: int | None) -> bool:
        moved = member.copy()
        if location is not None:
            moved[location] = moved[location] * factor + shift
        if scale is not None:
            moved[scale] *= factor
        ends = np.allclose(formula.ends(*moved), formula.ends(*member) * factor + shift)
        return ends and np.allclose(formula.cdf(x * factor + shift, *moved), levels, 1e-9, 1e-11)

    limits = [(r.lower, r.upper) for r in ranges]
    real = (row for row, pair in enumerate(limits) if pair == (-np.inf, np.inf))
    positive = (row for row, pair in enumerate(limits) if pair == (0, np.inf))
    location = next((row for row in real if follows(0.77, 1.0, row, None)), None)
    return location, next((row for row in positive if follows(0.0, 1.9, location, row)), None)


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
        for formula, smaller in zip(self._terms.inverses, (left, ~left), strict=True):
            if formula is not None:
                found = formula(np.where(smaller, target, np.log1p(-np.exp(target))), *values)[0]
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

        shapes = ", ".join(f"p{row}" for row in range(len(self.names)))
        generator = FormulaDistribution(self, shapes=shapes, name="formula")
        return generator(*(params[name] for name in self.names))
