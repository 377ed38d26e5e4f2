"""Whether a formula is a CDF, and where: its support and its parameters' ranges, found by trial."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, permutations, product

import numpy as np
import sympy as sp

from optgroup.arrays import Array
from optgroup.families.formula.logs import compiled
from optgroup.families.inversion import invert
from optgroup.families.ranges import Range

Support = tuple[sp.Expr, sp.Expr]
Bounds = tuple[float, float]

_FAR = 10.0 ** np.array([15, 20, 30, 50, 100, 200, 300])
_DISTANCES = np.concatenate([[0], 1 / _FAR[::-1], np.geomspace(1e-12, 1e12, 193), _FAR, [np.inf]])
_SLACK = 1e-6
_MOST_PROBES = 24


class Checker:
    """Evaluates a formula as it was written, on a grid that spans every scale."""

    def __init__(self, cdf: sp.Expr, x: sp.Symbol, params: Sequence[sp.Symbol]) -> None:
        self.params, self.cdf = params, compiled([x, *params], [cdf])
        self._formula, self._x = cdf, x

    def at_end(self, end: sp.Expr) -> Callable[..., Array]:
        """The formula at an end, where sums that vanish there are not left to rounding."""
        root, zero = end.args[0].expr if end.is_Piecewise else end, sp.Dummy()
        sums = [e for e in self._formula.atoms(sp.Add) if linear_roots([e], self._x) == [root]]
        exact = self._formula.xreplace(dict.fromkeys(sums, zero))
        return partial(compiled([zero, self._x, *self.params], [exact]), 0.0)

    def on(self, support: Support) -> "Candidate":
        return Candidate(self, support)


class Candidate:
    """A formula on one support."""

    def __init__(self, checker: Checker, support: Support) -> None:
        self.support, self.ends = support, compiled(checker.params, support)
        self._cdf = checker.cdf
        self._at_ends = {
            row: checker.at_end(end)
            for row, end in zip((0, -1), support, strict=True)
            if not end.is_Atom
        }

    def cdf(self, x: Array, *values: Array) -> Array:
        return self._cdf(x, *values)[0]

    def curve(self, values: Array) -> tuple[Array, Array]:
        lower, upper = self.ends(*values)
        far = _DISTANCES.reshape(-1, *(1,) * np.ndim(lower))
        width, open_below, open_above = upper - lower, np.isinf(lower), np.isinf(upper)
        between = np.where(far < 1, lower + width / (1 + 1 / far), upper - width / (1 + far))
        x = np.where(open_above, lower + far, np.where(open_below, upper - far[::-1], between))
        if self.support == (-sp.oo, sp.oo):
            x = np.concatenate([-far[::-1], far]) + np.zeros_like(lower)
        cdf = self.cdf(x, *values)
        for row, at_end in self._at_ends.items():
            cdf[row] = np.where(np.isfinite(x[row]), at_end(x[row], *values)[0], cdf[row])
        return x, cdf

    def valid(self, values: Array) -> Array:
        """For each member of a batch, whether it rises from 0 to 1."""
        x, cdf = self.curve(values)
        highest = np.fmax.accumulate(cdf)
        rises = ~(cdf < highest - _SLACK).any(axis=0) & (x[0] < x[-1])
        # NaN at the far points is overflow, and elsewhere a formula that is not defined.
        begun = np.abs(np.fmin.reduce(cdf)) < _SLACK
        holes = np.isnan(cdf) & (highest > _SLACK) & (highest < 1 - _SLACK)
        holes &= _clear_of(x, x[0], x[-1])
        return rises & begun & (np.abs(highest[-1] - 1) < _SLACK) & ~holes.any(axis=0)

    def fault(self, values: Array, *, moderate: bool = True) -> str | None:
        """Why one member is no CDF. With `moderate` values, NaN near 0 cannot be overflow."""
        x, cdf = self.curve(values)
        if not x[0] < x[-1]:
            return f"its support, from {x[0]:g} to {x[-1]:g}, is empty"
        margin = 1e-6 * np.minimum(1.0, x[-1] - x[0])
        near = (np.abs(x) < 20) & (x > x[0] + margin) & (x < x[-1] - margin) & (np.abs(x) > 1e-3)
        undefined = np.isnan(cdf) & ((near & moderate) | np.isnan(cdf).all())
        if undefined.any():
            return f"it is not defined at x = {_plainest(x[undefined]):.3g}"
        if self.valid(values):
            return self._jump(values, x[0], x[-1])
        x, cdf = x[~np.isnan(cdf)], cdf[~np.isnan(cdf)]
        first, last = cdf[0], cdf[-1]
        kept = np.isfinite(x) & np.isfinite(cdf)
        if abs(np.trapezoid(cdf[kept], x[kept]) - 1) < 0.05 and cdf.min() >= 0 and last < _SLACK:
            return "it looks like a density, as the area under it is 1; give its integral"
        if abs(first - 1) < _SLACK and abs(last) < _SLACK:
            return "it falls from 1 to 0, like a survival function; give 1 minus it"
        falling = np.diff(cdf) < -_SLACK
        if falling.any():
            return f"it falls near x = {_plainest(x[1:][falling]):.3g}"
        if abs(first) >= _SLACK:
            return f"it starts at {first:.4g} as x goes to {x[0]:g}, not at 0"
        if abs(last - 1) >= _SLACK:
            return f"it ends at {last:.4g} as x goes to {x[-1]:g}, not at 1"
        return "it is not defined on a part of its support"

    def _jump(self, values: Array, lower: float, upper: float) -> str | None:
        def cdf(x: Array) -> Array:
            return self.cdf(x, *values)

        levels = np.linspace(0.005, 0.995, 199)
        x = invert(cdf, levels, lower, upper)
        # At an end, a continuous law can be steeper than floating point resolves.
        allowed = np.where(_clear_of(x, lower, upper), 1e-3, 0.05)
        jumps = cdf(x) - cdf(np.nextafter(x, -np.inf)) > allowed
        if jumps.any():
            return f"it jumps at x = {x[jumps][0]:.3g}, and only continuous laws are served"
        return None


def _clear_of(x: Array, lower: Array, upper: Array) -> Array:
    """Whether x is further from both ends than their rounding."""
    return np.minimum(x - lower, upper - x) >= 1e-13 * np.abs(x)


def _plainest(x: Array) -> float:
    return float(x[np.argmin(np.abs(np.log(np.abs(x))))])


def linear_roots(parts: Sequence[sp.Expr], x: sp.Symbol) -> list[sp.Expr]:
    """Where those of the expressions that are linear in x are zero."""
    slopes = [(part, part.diff(x)) for part in parts if part.is_polynomial(x)]
    roots = [
        sp.expand_mul(-e.subs(x, 0) / slope) for e, slope in slopes if slope and not slope.has(x)
    ]
    return sorted(set(roots), key=sp.default_sort_key)


def supports(
    cdf: sp.Expr, x: sp.Symbol, params: Sequence[sp.Symbol], given: Sequence[sp.Expr | None]
) -> list[Support]:
    """The supports to try, the plainest first. `given` has None for an end left open."""
    sums = [e for e in sp.preorder_traversal(cdf) if e.is_Add and e.has(x)]
    zero, one, line = sp.S.Zero, sp.S.One, (-sp.oo, sp.oo)
    points = [*params, one, *linear_roots([*sums, cdf, cdf - 1], x)]
    found = [line, (zero, sp.oo), (zero, one), (-sp.oo, zero)]
    if cdf.has(sp.Piecewise):  # It may be 0 below its support, and so pass on the whole line.
        found = [(zero, one), (zero, sp.oo), *((point, sp.oo) for point in params), line]
    found += [(point, sp.oo) for point in points] + [(zero, point) for point in points]
    found += [(-sp.oo, point) for point in points] + list(permutations(points[:8], 2))
    filled = [
        (lower if given[0] is None else given[0], upper if given[1] is None else given[1])
        for lower, upper in found
    ]
    return list(dict.fromkeys(filled))


def cut_by_power(cdf: sp.Expr, x: sp.Symbol, support: Support) -> tuple[sp.Expr, Support] | None:
    """A base such as 1 + shape * x, and the support if that may rise or fall with x.

    The base has to stay positive, so it ends the support above when it falls.
    """
    powers = (power for power in cdf.atoms(sp.Pow) if not power.exp.is_integer)
    bases = [p.base for p in powers if p.base.is_Add and linear_roots([p.base], x)]
    if len(set(bases)) != 1 or support[1] != sp.oo:
        return None
    (root,), slope = linear_roots(bases, x), bases[0].diff(x)
    if slope.is_number:
        return None
    lower = sp.Piecewise((root, slope > 0), (-sp.oo, True)) if support[0] == root else support[0]
    return bases[0], (lower, sp.Piecewise((root, slope < 0), (sp.oo, True)))


def fixed_ends(support: Support) -> Support:
    """The support without the ends that only some members have."""
    lower, upper = support
    return (-sp.oo if lower.is_Piecewise else lower, sp.oo if upper.is_Piecewise else upper)


def probes(bounds: Sequence[Bounds | None], given: Sequence[float | None]) -> Iterator[Array]:
    """Unremarkable values of the parameters, in rising and falling order, some of them below 1."""

    def inside(limits: Bounds | None, size: float) -> float:
        lower, upper = limits or (0.0, np.inf)
        if (lower, upper) == (-np.inf, np.inf):
            return size
        return float(Range("", lower, upper).value(np.log(size)))

    count = len(bounds)
    sizes = 1.3 + 0.43 * np.arange(count)
    choices = sorted(islice(product((1.0, 0.2), repeat=count), 256), key=lambda c: -sum(c))
    for factors, order in islice(product(choices, (sizes, sizes[::-1])), _MOST_PROBES):
        rows = zip(bounds, given, order * factors, strict=True)
        yield np.array([inside(b, size) if value is None else value for b, value, size in rows])


def inferred_bounds(
    candidate: Candidate, member: Array, row: int, paired: Mapping[int, int]
) -> Bounds:
    """The widest usual range in which one parameter of a valid member can move."""

    def moved(value: float) -> Array:
        values = member.copy()
        values[row] = value
        if row in paired:  # Two ends of the support move together.
            values[paired[row]] += value - member[row]
        return values

    def allowed(*trials: float) -> bool:
        return all(candidate.fault(moved(value)) is None for value in trials)

    size = abs(member[row])
    x = candidate.curve(member)[0]
    # A parameter that enters only as its square is taken to be positive.
    mirrored = candidate.cdf(x, *moved(-member[row])), candidate.cdf(x, *member)
    if allowed(-0.7, -9.1) and allowed(size):
        return (0.0, np.inf) if np.allclose(*mirrored, equal_nan=True) else (-np.inf, np.inf)
    if member[row] < 0:
        return -np.inf, 0.0
    if allowed(0.07, 0.93) and not any(allowed(value) for value in (9.1, 83.0)):
        return 0.0, 1.0
    return 0.0, np.inf
