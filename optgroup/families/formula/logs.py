"""The logarithms of a CDF, its complement and its density, in forms that keep their digits.

1 - exp(-u) is useless beyond u = 37, and its complement is what the far tail needs. Each term of
a sum is therefore split into a limit and an accurate remainder, in the way that makes the
limits add up to zero. A sum that may still cancel is guarded: it gives NaN where it does.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from optgroup import differences
from optgroup.arrays import Array

# A sum smaller than this share of its terms has lost too many digits.
_CANCELLED = 1e-4
_NUMERIC: dict[str, Callable[..., Array]] = {}


def _special_function(name: str, numeric: Callable[..., Array], *slopes: Any) -> Any:
    """A function with a derivative for each argument. None asks for a numerical one."""

    def by_differences(index: int) -> Any:
        def slope(*args: Array) -> Array:
            # The argument is a shape, which moves a law by its width when it changes by its root.
            step = differences.RELATIVE_STEP * np.minimum(args[index], np.sqrt(args[index]))
            values = [
                numeric(*args[:index], args[index] + offset * step, *args[index + 1 :])
                for offset in differences.OFFSETS
            ]
            return differences.first_derivative(np.array(values), step)

        return _special_function(f"{name}_slope{index}", slope)

    rules = [by_differences(index) if rule is None else rule for index, rule in enumerate(slopes)]

    def fdiff(self: sp.Expr, argindex: int = 1) -> sp.Expr:
        return rules[argindex - 1](*self.args)

    _NUMERIC[name] = numeric
    return type(name, (sp.Function,), {"fdiff": fdiff, "is_real": True, "last": not rules})


def _log1mexp(u: Array) -> Array:
    return np.where(u < -0.7, np.log1p(-np.exp(u)), np.log(np.abs(np.expm1(u))))


def _gamma_kernel(a: sp.Expr, u: sp.Expr) -> sp.Expr:
    return (a - 1) * sp.log(u) - u - sp.loggamma(a)


def log_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)


def _beta_kernel(a: sp.Expr, b: sp.Expr, u: sp.Expr) -> sp.Expr:
    return (a - 1) * sp.log(u) + (b - 1) * Log1p(-u) - log_beta(a, b)


def _log_tail(tail: Callable[..., Array], other: Callable[..., Array]) -> Callable[..., Array]:
    def logarithm(*args: Array) -> Array:
        value = tail(*args)
        return np.where(value < 0.9, np.log(value), np.log1p(-other(*args)))

    return logarithm


# Each logarithm is of an absolute value.
Log: Any = _special_function("Log", lambda u: np.log(np.abs(u)), lambda u: 1 / u)
Log1p: Any = _special_function(
    "Log1p", lambda u: np.log1p(np.where(u < -1, -2 - u, u)), lambda u: 1 / (1 + u)
)
Expm1: Any = _special_function("Expm1", np.expm1, sp.exp)
Expit: Any = _special_function("Expit", special.expit, lambda u: Expit(u) * Expit(-u))
Softplus: Any = _special_function("Softplus", lambda u: np.logaddexp(0.0, u), Expit)
# 1 / (1 - exp(-u)), the slope of log |1 - exp(u)|.
_Pole: Any = _special_function("Pole", lambda u: -1 / np.expm1(-u), lambda u: _Pole(u) * _Pole(-u))
Log1mExp: Any = _special_function("Log1mExp", _log1mexp, _Pole)
LogAddExp: Any = _special_function(
    "LogAddExp", np.logaddexp, lambda a, b: Expit(a - b), lambda a, b: Expit(b - a)
)
_Mills: Any = _special_function(
    "Mills",
    lambda z: np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2)),
    lambda z: -_Mills(z) * (z + _Mills(z)),
)
LogNormal: Any = _special_function("LogNormal", special.log_ndtr, _Mills)
# pi / 2 + atan(u)
Angle: Any = _special_function("Angle", lambda u: np.arctan2(1.0, -u), lambda u: 1 / (1 + u**2))
LogGammaP: Any = _special_function(
    "LogGammaP",
    _log_tail(special.gammainc, special.gammaincc),
    None,
    lambda a, u: sp.exp(_gamma_kernel(a, u) - LogGammaP(a, u)),
)
LogBetaP: Any = _special_function(
    "LogBetaP",
    _log_tail(special.betainc, special.betaincc),
    None,
    None,
    lambda a, b, u: sp.exp(_beta_kernel(a, b, u) - LogBetaP(a, b, u)),
)
# A sum and the size of its terms: the sum, or NaN if it has cancelled.
Guarded: Any = _special_function(
    "Guarded",
    lambda total, size: np.where(np.abs(total) < _CANCELLED * size, np.nan, total),
    lambda *_: sp.S.One,
    lambda *_: sp.S.Zero,
)


class Choose(sp.Function):  # type: ignore[misc]
    """The second argument where the first is negative, else the third. They agree at 0."""

    is_real = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        test, left, right = self.args
        return Choose(test, left.diff(symbol), right.diff(symbol))


_NUMERIC |= {
    "Choose": lambda test, left, right: np.where(test < 0, left, right),
    "GammaP": special.gammainc,
    "betainc_regularized": lambda a, b, _, u: special.betainc(a, b, u),
    "NormalQuantile": special.ndtri_exp,
    "GammaQuantile": lambda a, log: np.where(
        log < -0.7, special.gammaincinv(a, np.exp(log)), special.gammainccinv(a, -np.expm1(log))
    ),
}


def has_second_derivative(slopes: Sequence[sp.Expr]) -> bool:
    """Whether these first derivatives are free of numerical ones."""
    calls = (call for slope in slopes for call in slope.atoms(sp.Function))
    return not any(getattr(call, "last", False) for call in calls)


def compiled(symbols: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Callable[..., Array]:
    """A function of arrays that broadcast, whose result has a row for each expression."""
    # The names that users chose never reach the generated code.
    safe = {symbol: sp.Symbol(f"_v{k}", real=True) for k, symbol in enumerate(symbols)}
    written = [
        e.xreplace(safe).replace(
            sp.lowergamma, lambda a, u: sp.gamma(a) * sp.Function("GammaP")(a, u)
        )
        for e in expressions
    ]
    modules = [dict(_NUMERIC), "scipy", "numpy"]
    function = sp.lambdify(list(safe.values()), written, modules, cse=True, docstring_limit=0)

    def evaluate(*arguments: Array) -> Array:
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        result = np.empty((len(expressions), *np.broadcast(*arrays).shape))
        with np.errstate(all="ignore"):
            for row, values in enumerate(function(*arrays)):
                result[row] = values
        return result

    return evaluate


_MOST_SPLITS = 300


def in_pieces(cdf: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The formula with any cases on x outermost, and with no tanh, whose slope cancels."""

    def cases(call: sp.Expr) -> sp.Expr:
        below, above = (-1, 1) if call.func is sp.sign else (-call.args[0], call.args[0])
        return sp.Piecewise((below, call.args[0] < 0), (above, True))

    cdf = cdf.replace(lambda e: e.func in (sp.Abs, sp.sign) and e.has(x), cases)
    cdf = cdf.replace(lambda e: e.func in (sp.Min, sp.Max), lambda e: e.rewrite(sp.Piecewise))
    cdf = cdf.replace(sp.tanh, lambda u: 2 / (1 + sp.exp(-2 * u)) - 1)
    return sp.piecewise_fold(cdf)


class Logarithms:
    """`inside` writes each bounded symbol in positive ones, to tell the signs of expressions."""

    def __init__(self, x: sp.Symbol, inside: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.x, self.inside = x, inside

    def of(self, e: sp.Expr, guard: bool = True) -> sp.Expr:
        """log |e|. A density is not guarded, as nothing better could replace it."""
        self.guard = guard
        e = sp.piecewise_fold(e)
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*((self._log(piece), case) for piece, case in e.args))
        return self._log(e)

    def _sign(self, e: sp.Expr) -> int:
        """1 or -1, or 0 if unknown."""
        if e.is_Mul:
            return int(sp.prod(self._sign(factor) for factor in e.args))
        if e.is_Pow:
            return self._sign(e.base) if e.exp.is_odd else 1
        if e.func in (sp.exp, sp.erfc, sp.lowergamma, sp.betainc_regularized, Angle):
            return 1
        if e.is_Add and (signs := {self._sign(term) for term in e.args}) in ({1}, {-1}):
            return signs.pop()
        known = e.xreplace(self.inside)
        if known.is_rational_function() and sp.count_ops(known) < 30:
            known = sp.cancel(known)
        return 1 if known.is_positive else -1 if known.is_negative else 0

    def _is_share(self, g: sp.Expr) -> bool:
        """Whether g is known to lie between 0 and 1, as a component of a mixture does."""
        if g.is_Pow and g.base.is_Add and 1 in g.base.args:
            return self._sign((g.base - 1) * g.exp) < 0
        return g.func is sp.exp and self._sign(g.args[0]) < 0

    def _value(self, e: sp.Expr) -> sp.Expr:
        """e itself, accurate where it is small."""
        if e.is_Add and len(e.args) == 2:
            for constant, term in (e.args, e.args[::-1]):
                if constant in (1, -1) and (ratio := -term * constant).func is sp.exp:
                    return -constant * Expm1(self._value(ratio.args[0]))
                if constant in (1, -1) and ratio.is_Pow and not ratio.exp.is_number:
                    return -constant * Expm1(self._log(ratio))
        if e.func is sp.log and e.args[0].is_Add:
            return self._log(e.args[0])
        return e.func(*map(self._value, e.args)) if e.args else e

    def _log(self, e: sp.Expr) -> sp.Expr:
        if e.is_number:
            return sp.log(abs(e)) if e else -sp.oo
        if e.is_Mul:
            return self._log_product(e)
        if e.is_Pow:
            return self._value(e.exp) * self._log(e.base)
        if e.is_Add:
            return self._log_sum(e)
        args = [self._value(argument) for argument in e.args]
        if e.func is sp.exp:
            return args[0]
        if e.func is sp.gamma:
            return sp.loggamma(*args)
        if e.func is sp.beta:
            return log_beta(*args)
        if e.func is sp.erfc:
            return sp.log(2) + LogNormal(-sp.sqrt(2) * args[0])
        if e.func is sp.lowergamma:
            return sp.loggamma(args[0]) + LogGammaP(*args)
        if e.func is sp.betainc_regularized:
            return LogBetaP(*args[:2], args[3])
        return Log(self._value(e))

    def _log_product(self, e: sp.Expr) -> sp.Expr:
        # log(x / scale) is more exact than a difference of logarithms.
        plain = [
            f for f in e.args if f.is_Symbol or (f.is_Pow and f.base.is_Symbol and f.exp == -1)
        ]
        rest = sp.Add(*(self._log(factor) for factor in e.args if factor not in plain))
        return rest + Log(sp.Mul(*plain)) if plain else rest

    def _terms(self, e: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """A sum as pairs of a weight, free of x, and a function of x or 1."""
        found = []
        for term in sp.Add.make_args(e):
            weight, part = term.as_independent(self.x, as_Add=False)
            inner = self._terms(part) if part.is_Add else [(sp.S.One, part)]
            found += [(weight * factor, function) for factor, function in inner]
        return found

    def _splits(self, g: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Ways to write g as a limit plus a remainder that keeps its digits near that limit."""
        ways = [(sp.S.Zero, g)]
        if g.func is sp.erf:
            (u,) = g.args
            return [*ways, (1, -_erfc(u)), (-1, _erfc(-u))]
        if g.func is sp.erfc:
            return [*ways, (2, -_erfc(-g.args[0])), (1, -sp.erf(g.args[0]))]
        if g.func is sp.atan:
            (u,) = g.args
            return [*ways, (sp.pi / 2, -Angle(-u)), (-sp.pi / 2, Angle(u))]
        top, bottom = sp.fraction(g)
        if bottom.is_Add and bottom.has(self.x):
            for term in bottom.args:
                if not (limit := sp.powsimp(top / term)).has(self.x):
                    ways.append((limit, -limit * (bottom - term) / bottom))
        return ways

    def _log_sum(self, e: sp.Expr) -> sp.Expr:
        if e.is_polynomial() and not e.as_coeff_Add()[0]:
            return Log(e)
        terms = self._terms(e)
        constant = sp.Add(*(weight for weight, g in terms if g == 1))
        terms = [(weight, g) for weight, g in terms if g != 1]
        if terms and not _vanishes(constant):
            for ways in islice(product(*(self._splits(g) for _, g in terms)), _MOST_SPLITS):
                pairs = [(weight, *way) for (weight, _), way in zip(terms, ways, strict=True)]
                if _vanishes(constant + sum(weight * limit for weight, limit, _ in pairs)):
                    return self._log_parts([weight * rest for weight, _, rest in pairs])
            mixed = len(terms) > 1 and all(self._is_share(g) for _, g in terms)
            if mixed and _vanishes(constant + sum(weight for weight, _ in terms)):
                return self._log_parts(
                    [-weight * sp.exp(Log1mExp(self._log(g))) for weight, g in terms]
                )
        parts = [weight * g for weight, g in terms]
        if not terms:
            return self._log_parts(list(e.args))
        return self._log_parts(parts if _vanishes(constant) else [constant, *parts])

    def _log_parts(self, parts: list[sp.Expr]) -> sp.Expr:
        """The logarithm of a sum."""
        if len(parts) == 1:
            return self._log(parts[0])
        common = sp.factor_terms(sp.Add(*parts))
        if common.is_Mul and any(f.has(self.x) and not f.is_Add for f in common.args):
            return self._log(common)
        parts = sorted(parts, key=lambda part: (part.has(self.x), not part.is_number))
        first, signs = parts[0], [self._sign(part) for part in parts]
        if len(parts) == 2 and not first.has(self.x):
            ratio = parts[1] / first
            if ratio.is_rational_function() or not (sign := self._sign(ratio)):
                return self._log(first) + Log1p(self._value(ratio))
            inner = self._log(ratio)
            if sign > 0:
                return self._log(first) + Softplus(inner)
            return self._log(first) + Log1mExp(self._guarded(sp.Add.make_args(inner)))
        if not all(signs):
            return Log(self._guarded([self._value(part) for part in parts]))
        totals: dict[int, sp.Expr] = {}
        for sign, part in zip(signs, parts, strict=True):
            log = self._log(part)
            totals[sign] = LogAddExp(totals[sign], log) if sign in totals else log
        if len(totals) == 1:
            return totals[signs[0]]
        gap = totals[-1] - totals[1]
        return totals[1] + Log1mExp(Guarded(gap, 1) if self.guard else gap)

    def _guarded(self, terms: Sequence[sp.Expr]) -> sp.Expr:
        total = sp.Add(*terms)
        if len(terms) == 1 or not self.guard:
            return total
        return Guarded(total, sp.Add(*(sp.Abs(term, evaluate=False) for term in terms)))


def _erfc(u: sp.Expr) -> sp.Expr:
    """SymPy would turn erfc(-u) into 2 - erfc(u)."""
    return 2 * sp.exp(LogNormal(-sp.sqrt(2) * u))


def _vanishes(e: sp.Expr) -> bool:
    if e.is_number:
        return bool(abs(e) < 1e-18)
    return bool(e.is_rational_function() and sp.count_ops(e) < 60 and sp.cancel(e) == 0)


def inverse(e: sp.Expr, x: sp.Symbol, target: sp.Expr) -> sp.Expr | None:
    """The x at which a rewritten logarithm equals `target`, if x is in it only once."""
    while e != x:
        inner = [argument for argument in e.args if argument.has(x)]
        if len(inner) != 1:
            return None
        if e.is_Add:
            target -= e - inner[0]
        elif e.is_Mul:
            target /= e / inner[0]
        elif e.is_Pow:
            target = target ** (1 / e.exp) if e.base.has(x) else sp.log(target) / sp.log(e.base)
        elif e.func is LogGammaP and e.args[1].has(x):
            target = sp.Function("GammaQuantile")(e.args[0], target)
        elif e.func in _INVERSES:
            target = _INVERSES[e.func](target)
        else:
            return None
        e = inner[0]
    return target


_INVERSES = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.asinh: sp.sinh,
    sp.sinh: sp.asinh,
    Log: sp.exp,
    Log1p: Expm1,
    Expm1: Log1p,
    Log1mExp: Log1mExp,
    Softplus: Log1mExp,
    LogNormal: sp.Function("NormalQuantile"),
    Angle: lambda angle: -1 / sp.tan(angle),
}
