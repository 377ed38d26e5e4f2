"""The built-in families in SymPy, written apart from the numeric code as a check on it.

Importing this module imports SymPy, so import it where it is used.
"""

from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from optgroup.errors import InputError
from optgroup.families.formula.law import FormulaLaw
from optgroup.families.formula.logs import in_pieces
from optgroup.families.law import Law

X = sp.Symbol("x", real=True)
_REAL_T = sp.Symbol("t", real=True)
_POSITIVE_T = sp.Symbol("t", positive=True)
_LOC, _MU = sp.symbols("loc mu", real=True)
_SCALE, _SHAPE, _SIGMA, _DF = sp.symbols("scale shape sigma df", positive=True)


@dataclass(frozen=True)
class SymbolicLaw:
    """A family whose CDF is `standard_cdf` at the standardized boundary t = `standardized`(x)."""

    params: tuple[sp.Symbol, ...]
    t: sp.Symbol
    standard_cdf: sp.Expr
    standardized: sp.Expr
    # The inverse of `standardized`: x as a function of t.
    boundary: sp.Expr
    # The Fisher information of one exact observation.
    information: sp.ImmutableMatrix
    # Whether that is in closed form, rather than unevaluated integrals.
    closed_form: bool = True

    @property
    def cdf(self) -> sp.Expr:
        """The CDF as a function of x, inside the support."""
        return self.standard_cdf.subs(self.t, self.standardized)

    def cdf_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        """The derivative of the CDF by a parameter at a fixed x, written in t."""
        drift = sp.expand_log(self.standardized.diff(parameter).subs(X, self.boundary))
        return self.standard_cdf.diff(parameter) + self.standard_cdf.diff(self.t) * drift


def symbolic_law(name: str) -> SymbolicLaw:
    laws = _laws()
    if name not in laws:
        raise InputError(
            f"the {name} family has no symbolic form; use fisher_information for numbers, "
            f"give its CDF as a formula, or choose from {', '.join(laws)}"
        )
    return laws[name]


def symbolic_form(law: Law) -> SymbolicLaw:
    return _of_formula(law) if isinstance(law, FormulaLaw) else symbolic_law(law.name)


def _of_formula(law: FormulaLaw) -> SymbolicLaw:
    """A user's formula. Its full information is left as integrals over the standard member."""
    formula = law.formula
    params = tuple(
        sp.Symbol(r.name, positive=True) if r.lower >= 0 else sp.Symbol(r.name, real=True)
        for r in law.ranges
    )
    renamed = dict(zip(formula.params, params, strict=True))
    location = sp.S.Zero if law.location_row is None else params[law.location_row]
    scale = sp.S.One if law.scale_row is None else params[law.scale_row]
    lower, upper = (
        end if end.is_infinite else sp.expand_mul((end.xreplace(renamed) - location) / scale)
        for end in formula.support
    )
    name = "t"
    while name in law.names:
        name += "_"
    t = sp.Symbol(name, positive=True) if lower.is_nonnegative else sp.Symbol(name, real=True)
    standard = {symbol: value for symbol, value in ((location, 0), (scale, 1)) if symbol.is_Symbol}
    cdf = in_pieces(formula.cdf, X).xreplace(renamed).subs({**standard, X: t})
    boundary, density = location + scale * t, cdf.diff(t)
    partial = SymbolicLaw(
        params=params,
        t=t,
        standard_cdf=cdf,
        standardized=(X - location) / scale,
        boundary=boundary,
        information=sp.ImmutableMatrix(),
    )
    slopes = [partial.cdf_derivative(parameter).diff(t) for parameter in params]

    def entry(i: int, j: int) -> sp.Expr:
        return sp.Integral(slopes[i] * slopes[j] / density, (t, lower, upper))

    information = sp.ImmutableMatrix(len(params), len(params), entry)
    return replace(partial, information=information, closed_form=False)


def _symmetric(first: sp.Expr, cross: sp.Expr, second: sp.Expr) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[first, cross], [cross, second]])


def _on_line(cdf: sp.Expr, information: sp.ImmutableMatrix) -> SymbolicLaw:
    t = _REAL_T
    return SymbolicLaw(
        params=(_LOC, _SCALE),
        t=t,
        standard_cdf=cdf,
        standardized=(X - _LOC) / _SCALE,
        boundary=_LOC + _SCALE * t,
        information=information / _SCALE**2,
    )


def _scaled(params: tuple[sp.Symbol, ...], cdf: sp.Expr, information: sp.Matrix) -> SymbolicLaw:
    t = _POSITIVE_T
    return SymbolicLaw(
        params=params,
        t=t,
        standard_cdf=cdf,
        standardized=X / _SCALE,
        boundary=_SCALE * t,
        information=information,
    )


def _scale_only(cdf: sp.Expr, information: int) -> SymbolicLaw:
    return _scaled((_SCALE,), cdf, sp.ImmutableMatrix([information / _SCALE**2]))


def _powered(cdf: sp.Expr, on_shape: sp.Expr, cross: sp.Expr, on_scale: sp.Expr) -> SymbolicLaw:
    t = _POSITIVE_T
    information = _symmetric(on_shape / _SHAPE**2, cross / _SCALE, on_scale * _SHAPE**2 / _SCALE**2)
    return SymbolicLaw(
        params=(_SHAPE, _SCALE),
        t=t,
        standard_cdf=cdf,
        standardized=(X / _SCALE) ** _SHAPE,
        boundary=_SCALE * t ** (1 / _SHAPE),
        information=information,
    )


def _gamma_cdf(shape: sp.Expr, point: sp.Expr) -> sp.Expr:
    return sp.lowergamma(shape, point) / sp.gamma(shape)


@cache
def _laws() -> dict[str, SymbolicLaw]:
    z, t = _REAL_T, _POSITIVE_T
    half, third = sp.Rational(1, 2), sp.Rational(1, 3)
    normal_cdf = (1 + sp.erf(z / sp.sqrt(2))) / 2
    maxwell_cdf = sp.erf(t / sp.sqrt(2)) - sp.sqrt(2 / sp.pi) * t * sp.exp(-(t**2) / 2)
    laplace_cdf = sp.Piecewise((sp.exp(z) / 2, z < 0), (1 - sp.exp(-z) / 2, True))
    logistic_scale = (3 + sp.pi**2) / 9
    gumbel_cross = 1 - sp.EulerGamma
    gumbel_scale = sp.pi**2 / 6 + gumbel_cross**2
    return {
        "exponential": _scale_only(1 - sp.exp(-t), 1),
        "rayleigh": _scale_only(1 - sp.exp(-(t**2) / 2), 4),
        "maxwell": _scale_only(maxwell_cdf, 6),
        "chi": _scaled(
            (_DF, _SCALE),
            _gamma_cdf(_DF / 2, t**2 / 2),
            _symmetric(sp.polygamma(1, _DF / 2) / 4, 1 / _SCALE, 2 * _DF / _SCALE**2),
        ),
        "normal": _on_line(normal_cdf, _symmetric(1, 0, 2)),
        "logistic": _on_line(1 / (1 + sp.exp(-z)), _symmetric(third, 0, logistic_scale)),
        "cauchy": _on_line(half + sp.atan(z) / sp.pi, _symmetric(half, 0, half)),
        "laplace": _on_line(laplace_cdf, _symmetric(1, 0, 1)),
        "gumbel_min": _on_line(1 - sp.exp(-sp.exp(z)), _symmetric(1, gumbel_cross, gumbel_scale)),
        "gumbel_max": _on_line(sp.exp(-sp.exp(-z)), _symmetric(1, -gumbel_cross, gumbel_scale)),
        "weibull": _powered(1 - sp.exp(-t), gumbel_scale, -gumbel_cross, 1),
        "loglogistic": _powered(1 - 1 / (1 + t), logistic_scale, 0, third),
        "lognormal": SymbolicLaw(
            params=(_MU, _SIGMA),
            t=z,
            standard_cdf=normal_cdf,
            standardized=(sp.log(X) - _MU) / _SIGMA,
            boundary=sp.exp(_MU + _SIGMA * z),
            information=_symmetric(1, 0, 2) / _SIGMA**2,
        ),
        "gamma": _scaled(
            (_SHAPE, _SCALE),
            _gamma_cdf(_SHAPE, t),
            _symmetric(sp.polygamma(1, _SHAPE), 1 / _SCALE, _SHAPE / _SCALE**2),
        ),
    }
