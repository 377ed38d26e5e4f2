"""SymPy functions that keep their digits in the tails, and compiling to NumPy."""

from collections.abc import Callable, Sequence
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
