"""Recognizing a SciPy distribution of any kind."""

from functools import lru_cache
from typing import Any

import numpy as np

from optgroup.arrays import as_floats, quiet
from optgroup.errors import InputError
from optgroup.families.builtin import SCIPY_CLASSES
from optgroup.families.law import Law
from optgroup.families.messages import checked_member, shown
from optgroup.families.scipy_laws.classic import ClassicLaw, scipy_named
from optgroup.families.scipy_laws.modern import ModernLaw, parameter_ranges


@quiet
def from_scipy(given: Any) -> tuple[Law, dict[str, float]]:
    """The law of a SciPy distribution, and the values of its parameters if it is frozen."""
    from scipy import stats

    kind: Any = given if isinstance(given, type) else type(given)
    ancestors = {base.__name__ for base in kind.__mro__}
    classic = getattr(given, "dist", given)
    if isinstance(classic, stats.rv_discrete) or "DiscreteDistribution" in ancestors:
        raise InputError(
            f"{getattr(classic, 'name', kind.__name__)} is a discrete distribution; give a "
            "continuous one, and its counts as a table of classes"
        )
    if isinstance(classic, stats.rv_continuous):
        law = _classic(classic)
        if classic is given:
            return law, {}
        shapes, loc, scale = given.dist._parse_args(*given.args, **given.kwds)
        return law, _member(law, dict(zip(law.names, (*shapes, loc, scale), strict=True)))
    if "ContinuousDistribution" in ancestors or isinstance(given, stats.Mixture):
        return _modern(given)
    if "rv_continuous" in ancestors:
        raise InputError(f"{kind.__name__} is a class; give an instance, as {kind.__name__}()")
    raise InputError(
        "family must be a name such as 'weibull', a Family or a continuous SciPy distribution, "
        f"not {shown(given)}"
    )


def scipy_names() -> list[str]:
    from scipy import stats

    return [name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)]


def _classic(distribution: Any) -> Law:
    from scipy import stats

    # Freezing copies the distribution, so SciPy's own are known by their type and settings.
    namesake: Any = getattr(stats, str(distribution.name), None)
    if type(namesake) is type(distribution) and all(
        getattr(namesake, setting, None) == getattr(distribution, setting, None)
        for setting in ("a", "b", "parameterization")
    ):
        return scipy_named(distribution.name)
    return ClassicLaw(distribution)


def _modern(given: Any) -> tuple[Law, dict[str, float]]:
    from scipy import stats

    if isinstance(given, type):
        law = _modern_class(given, (), False)
        if not law.ranges:
            law = ModernLaw(given(), law.name, (), True)
        return law, {}
    values = dict(getattr(given, "_original_parameters", {}))
    inner, placed = given, type(given).__name__ == "ShiftedScaledDistribution"
    if placed:
        inner, values = given._dist, {"loc": 0.0, "scale": 1.0} | values
    own = dict(getattr(inner, "_original_parameters", {}))
    kind: Any = type(inner)
    if isinstance(inner, stats.Normal):
        kind, own = stats.Normal, {"mu": 0.0, "sigma": 1.0} | own
        if placed:
            inner_mu, inner_sigma = own["mu"], own["sigma"]
            own["mu"] = values["loc"] + values["scale"] * inner_mu
            own["sigma"] = np.abs(values["scale"]) * inner_sigma
        values, placed = own, False
    composite = hasattr(inner, "_dist") or isinstance(inner, stats.Mixture)
    if composite or not own or (placed and np.any(values["scale"] < 0)):
        if np.ndim(given.median()) or np.isnan(given.median()):
            raise InputError(f"{given} is not one valid distribution; check its parameters")
        name = " ".join(str(given).split())
        return ModernLaw(given, name, (), True), {"loc": 0.0, "scale": 1.0}
    law = _modern_class(kind, tuple(sorted(own)), placed)
    return law, _member(law, values)


@lru_cache(maxsize=64)
def _modern_class(kind: type, given: tuple[str, ...], placed: bool) -> Law:
    from scipy import stats

    if kind is stats.Normal or (kind is stats.Uniform and not placed):
        return SCIPY_CLASSES[f"scipy:{kind.__name__}"]
    ranges = parameter_ranges(kind, given)
    try:
        name = str(kind(**{r.name: r.value(0.2 + row) for row, r in enumerate(ranges)}))
    except TypeError:
        raise InputError(
            f"{kind.__name__} needs a distribution to act on; give an instance"
        ) from None
    return ModernLaw(kind, name.partition("(")[0], ranges, placed)


def _member(law: Law, given: dict[str, Any]) -> dict[str, float]:
    values = {name: as_floats(given[name], name) for name in law.names}
    for name, value in values.items():
        if value.size != 1:
            raise InputError(
                f"the {law.name} distribution has {value.size} values of {name}; give one"
            )
    return checked_member(law, {name: float(value.item()) for name, value in values.items()})
