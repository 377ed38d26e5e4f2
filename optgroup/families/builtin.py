"""The table of built-in families, and their other names."""

from dataclasses import replace
from typing import Any

import numpy as np

from optgroup.families import discrete, income, location_scale, textbook
from optgroup.families.beta_student import Beta, StudentT
from optgroup.families.gamma import PowerGamma
from optgroup.families.law import BuiltIn, Law, StandardLaw
from optgroup.families.location_scale import LocationScale
from optgroup.families.polygonal import Triangular, Uniform
from optgroup.families.ranges import Range, positive, real


def _on_line(
    name: str, base: StandardLaw, scipy_name: str, reflected: str | None = None
) -> BuiltIn:
    return LocationScale(
        name,
        (real("loc"), positive("scale")),
        lambda stats, loc, scale: getattr(stats, scipy_name)(loc, scale),
        base,
        reflected_scipy=reflected,
    )


def _shape_and_scale(
    name: str, base: StandardLaw, scipy_name: str, reflected: str | None = None
) -> BuiltIn:
    return LocationScale(
        name,
        (positive("shape"), positive("scale")),
        lambda stats, shape, scale: getattr(stats, scipy_name)(shape, scale=scale),
        base,
        "(x / scale)^shape",
        logarithmic=True,
        centre=1,
        spread=0,
        sign=-1,
        reflected_scipy=reflected,
    )


def _fixed_weibull(name: str, power: int, scipy_name: str) -> BuiltIn:
    """The law with survival function exp(-(x / scale)^power / power)."""
    return LocationScale(
        name,
        (positive("scale"),),
        lambda stats, scale: getattr(stats, scipy_name)(scale=scale),
        location_scale.GUMBEL_MIN,
        "x / scale",
        logarithmic=True,
        spread=None,
        power=power,
        shift=np.log(power) / power,
    )


_LAWS = (
    _fixed_weibull("exponential", 1, "expon"),
    _fixed_weibull("rayleigh", 2, "rayleigh"),
    PowerGamma(
        "maxwell", (positive("scale"),), lambda stats, scale: stats.maxwell(scale=scale), 2, 1.5
    ),
    PowerGamma(
        "chi",
        (positive("df", None, held=True), positive("scale")),
        lambda stats, df, scale: stats.chi(df, scale=scale),
        2,
    ),
    _on_line("normal", location_scale.NORMAL, "norm"),
    _on_line("logistic", location_scale.LOGISTIC, "logistic"),
    _on_line("cauchy", location_scale.CAUCHY, "cauchy"),
    _on_line("laplace", location_scale.LAPLACE, "laplace"),
    _on_line("gumbel_min", location_scale.GUMBEL_MIN, "gumbel_l", reflected="gumbel_r"),
    _on_line("gumbel_max", location_scale.GUMBEL_MAX, "gumbel_r", reflected="gumbel_l"),
    _shape_and_scale("weibull", location_scale.GUMBEL_MIN, "weibull_min", reflected="invweibull"),
    _shape_and_scale("loglogistic", location_scale.LOGISTIC, "fisk"),
    LocationScale(
        "lognormal",
        (real("mu"), positive("sigma")),
        lambda stats, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        location_scale.NORMAL,
        "(ln x - mu) / sigma",
        logarithmic=True,
    ),
    PowerGamma(
        "gamma",
        (positive("shape", None), positive("scale")),
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
    ),
    Beta("beta", (positive("a", None), positive("b", None)), lambda stats, a, b: stats.beta(a, b)),
    StudentT(
        "student_t",
        (positive("df", None), real("loc"), positive("scale")),
        lambda stats, **params: stats.t(**params),
    ),
    Uniform(
        "uniform",
        (real("lower"), Range("upper", default=1.0)),
        lambda stats, lower, upper: stats.uniform(lower, upper - lower),
    ),
    Triangular(
        "triangular",
        (real("lower"), Range("mode", default=0.5), Range("upper", default=1.0)),
        lambda stats, lower, mode, upper: stats.triang(
            (mode - lower) / (upper - lower), lower, upper - lower
        ),
    ),
)
BUILT_IN = {law.name: law for law in _LAWS}


def _under_scipy_names(name: str, parameters: tuple[str, str], standardized_text: str) -> BuiltIn:
    law = BUILT_IN[name.lower()]
    changes: dict[str, Any] = {"standardized_text": standardized_text}
    return replace(
        law,
        name=f"scipy:{name}",
        ranges=tuple(replace(r, name=new) for r, new in zip(law.ranges, parameters, strict=True)),
        scipy=lambda stats, **params: getattr(stats, name)(**params),
        **changes,
    )


# stats.Normal and stats.Uniform: the built-in formulas, under SciPy's parameter names.
SCIPY_CLASSES = {
    law.name: law
    for law in (
        _under_scipy_names("Normal", ("mu", "sigma"), "(x - mu) / sigma"),
        _under_scipy_names("Uniform", ("a", "b"), "(x - a) / (b - a)"),
    )
}
BuiltIn.instances.update(BUILT_IN | SCIPY_CLASSES)
# Every family that has a name. Only those of BUILT_IN are tabulated, or compared by default.
NAMED: dict[str, Law] = {
    law.name: law for law in (*_LAWS, *discrete.LAWS, *income.LAWS, *textbook.LAWS)
}

_ALIASES = {
    "exponential": ("exp", "expon"),
    "normal": ("norm", "gauss", "gaussian"),
    "cauchy": ("lorentz", "lorentzian"),
    "gumbel_min": ("gumbel_l", "extreme_value_min", "smallest_extreme_value", "sev"),
    "gumbel_max": ("gumbel", "gumbel_r", "extreme_value_max", "largest_extreme_value", "lev"),
    "weibull": ("weibull_min", "rosin_rammler"),
    "loglogistic": ("log_logistic", "fisk"),
    "lognormal": ("log_normal", "lognorm", "lnorm"),
    "maxwell": ("maxwell_boltzmann",),
    "student_t": ("t", "student", "students_t"),
    "uniform": ("rectangular",),
    "triangular": ("triangle",),
    **discrete.ALIASES,
    **income.ALIASES,
    **textbook.ALIASES,
}
_BY_ALIAS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}


def built_in(key: str) -> Law | None:
    """The built-in family with this lower-case name or alias, if there is one."""
    return NAMED.get(_BY_ALIAS.get(key, key))


def on_the_line(base: StandardLaw | None) -> Law:
    """The family that places this standard law on x; the normal one for None."""
    forms = ((law, law.linear_form) for law in _LAWS if law.names == ("loc", "scale"))
    return next(law for law, form in forms if form and form.base is (base or location_scale.NORMAL))
