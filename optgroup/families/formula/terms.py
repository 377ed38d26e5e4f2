"""A formula's log tails and log density with their derivatives, compiled when first needed."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from optgroup.arrays import Array
from optgroup.families.formula import functions as fn
from optgroup.families.formula.checks import fixed_ends
from optgroup.families.formula.logs import Logarithms, in_pieces, inverse
from optgroup.families.formula.parser import number
from optgroup.families.law import Free
from optgroup.families.ranges import Range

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
