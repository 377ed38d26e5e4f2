"""Recognizing a SciPy distribution of either style, and the values that it is frozen at."""

from functools import lru_cache
from typing import Any

import numpy as np

from optgroup.arrays import as_floats, quiet
from optgroup.errors import InputError
from optgroup.families.builtin import SCIPY_CLASSES, built_in
from optgroup.families.law import Law
from optgroup.families.parameters import checked_member, parameter_values, shown
from optgroup.families.scipy_classic import ClassicLaw, classic_law, scipy_named
from optgroup.families.scipy_modern import ModernLaw, parameter_ranges

# Pickles from earlier versions look for the laws in this module.
__all__ = ["ClassicLaw", "ModernLaw", "from_scipy", "scipy_named", "scipy_names"]


@quiet
def from_scipy(given: Any) -> tuple[Law, dict[str, float]]:
    """The law of a SciPy distribution, and the values of its parameters if it is frozen."""
    from scipy import stats

    kind: Any = given if isinstance(given, type) else type(given)
    ancestors = {base.__name__ for base in kind.__mro__}
    classic = getattr(given, "dist", given)
    if type(classic).__name__ == "poisson_binom_gen" and classic is not given:
        # Its parameter is a list, so it can only be taken as one table of probabilities.
        values = np.arange(given.support()[0], given.support()[1] + 1)
        return from_scipy(
            stats.rv_discrete(name="poisson_binom", values=(values, given.pmf(values)))
        )
    if "DiscreteDistribution" in ancestors:
        return _modern_discrete(given, kind)
    if isinstance(classic, stats.rv_continuous | stats.rv_discrete):
        law = classic_law(classic)
        if classic is given:
            return law, {}
        shapes, loc, scale = given.dist._parse_args(*given.args, **given.kwds)
        # A discrete law has no scale.
        return law, _member(law, dict(zip(law.names, (*shapes, loc, scale), strict=False)))
    if "ContinuousDistribution" in ancestors or isinstance(given, stats.Mixture):
        return _modern(given)
    if ancestors & {"rv_continuous", "rv_discrete"}:
        raise InputError(f"{kind.__name__} is a class; give an instance, as {kind.__name__}()")
    raise InputError(
        "family must be a name such as 'weibull', a Family or a SciPy distribution, "
        f"not {shown(given)}"
    )


def scipy_names() -> list[str]:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return [name for name, each in vars(stats).items() if isinstance(each, kinds)]


def _modern_discrete(given: Any, kind: type) -> tuple[Law, dict[str, float]]:
    """stats.Binomial, or the classic law behind a class from make_distribution."""
    from scipy import stats

    source = getattr(getattr(kind, "_pmf_formula", None), "__self__", None)
    law = classic_law(source) if isinstance(source, stats.rv_discrete) else None
    if kind.__name__ == "Binomial":
        law = built_in("binomial")
    if law is None:
        raise InputError(
            f"{kind.__name__} is a discrete distribution of a kind that cannot be used; give it "
            "as a subclass of scipy.stats.rv_discrete"
        )
    if given is kind:
        return law, {}
    return law, _member(law, {"loc": 0.0} | dict(given._original_parameters))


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
    for limits in law.ranges:
        if limits.whole:
            parameter_values({limits.name: values[limits.name].item()}, [limits], "", law.name)
    return checked_member(law, {name: float(value.item()) for name, value in values.items()})
