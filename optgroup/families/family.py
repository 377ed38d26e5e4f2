"""The public face of a family, and the ways in which users name one."""

import difflib
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

from optgroup.arrays import as_choice
from optgroup.errors import InputError
from optgroup.families.builtin import NAMED, SCIPY_CLASSES, built_in
from optgroup.families.from_scipy import from_scipy, scipy_named, scipy_names
from optgroup.families.law import Law
from optgroup.families.mixture import mixture_of

# A name, a formula, an og.Family or a SciPy distribution; SciPy's types share no base class.
FamilyLike = Any
Params = Mapping[str, float]

# No name has these signs, or a lone x beside a minus.
_FORMULA = re.compile(r"[*/^+(<>;]|^(?!scipy:).*\bx\b")
# A plus between components, as against that in 1e+3.
_PLUS = re.compile(r"(?<![\d.][eE])\+")


_AMBIGUOUS = {
    "double_exponential": "'laplace' (as in most English texts) or 'gumbel_max' (as in the paper)",
    "extreme_value": "'gumbel_min' or 'gumbel_max'",
}


class Family:
    """A parametric family of distributions, continuous or discrete.

    >>> Family("Weibull").parameters
    ('shape', 'scale')
    """

    def __init__(self, family: FamilyLike) -> None:
        self._law, self._given = identify(family)

    @classmethod
    def from_cdf(
        cls,
        cdf: Any,
        *,
        support: tuple[Any, Any] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        params: Params | None = None,
        name: str | None = None,
    ) -> "Family":
        """The family with this CDF: a formula in x, as text or as a SymPy expression.

        Every other name in it is a parameter. `support` is (lower, upper), each a number, a
        formula in the parameters, or None for an open end. `bounds` maps parameters to their
        (lower, upper). Text may state both after semicolons, and what is not stated is inferred.
        `params` gives the values to design for by default, which a fit also tries as a start.
        The text is parsed, never run, and a formula that is no CDF is refused with the reason.

        >>> Family.from_cdf("1 - (xm/x)**alpha; x > xm")
        Family(1 - (xm/x)**alpha; x > xm; inferred: xm > 0, alpha > 0)
        """
        from optgroup.families.formula.define import formula_law

        return cls(formula_law(cdf, support, bounds, params, name))

    @classmethod
    def mixture(cls, *components: FamilyLike | float) -> "Family":
        """A mixture of families. A number is a point mass: 0 for extra zeros, inf for no failure.

        Parameters carry their component's number. Each component has a weight but the last
        family, which takes the rest. A fit puts components of one family in order of their
        medians, and others stay as written. The text "normal+normal" names the same family.

        >>> Family.mixture("normal", "normal").parameters
        ('weight_1', 'loc_1', 'scale_1', 'loc_2', 'scale_2')
        >>> Family("weibull+inf").parameters
        ('shape_1', 'scale_1', 'weight_2')
        """
        return cls(mixture_of([_component(component) for component in components]))

    @property
    def name(self) -> str:
        return self._law.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._law.names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and identify(self) == identify(other)

    def __hash__(self) -> int:
        return hash((self.name, self.parameters))

    def __repr__(self) -> str:
        formula = getattr(self._law, "formula", None)
        if formula is None:
            return f"Family({self.name!r}; {', '.join(self.parameters)})"
        return (
            f"Family({formula})"
            if self.name == formula.text
            else f"Family({self.name!r}: {formula})"
        )


def identify(family: FamilyLike) -> tuple[Law, dict[str, float]]:
    """The law that a user means, with the parameter values that a frozen distribution carries."""
    if isinstance(family, Law):
        return family, {}
    if isinstance(family, Family):
        return family._law, dict(family._given)
    if isinstance(family, str) and not _FORMULA.search(family):
        return _law_named(family), {}
    if isinstance(family, str) and not _FORMULA.search(family.replace("+", " ")):
        return Family.mixture(*_PLUS.split(family))._law, {}
    # Whoever holds a SymPy expression has imported SymPy.
    if isinstance(family, (str, getattr(sys.modules.get("sympy"), "Basic", str))):
        return Family.from_cdf(family)._law, {}
    return from_scipy(family)


def _component(given: FamilyLike | float) -> Law | float:
    if isinstance(given, str):
        given = given.strip()
        if not given:
            raise InputError("a mixture has an empty component; write it as 'normal+normal'")
        with suppress(ValueError):
            given = float(given)
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given) + 0.0
    if isinstance(given, list | tuple):
        raise InputError("give a mixture's components one by one, as mixture('normal', 'normal')")
    law, values = identify(given)
    if values:
        raise InputError.of(
            f"a mixture's component is a family, but this {law.name} distribution has values",
            f"give the family, and its values in known or params, as {law.names[0]}_1=...",
        )
    return law


def _law_named(name: str) -> Law:
    """A built-in family, or else one of scipy.stats; "scipy:" before a name insists on SciPy's."""
    if name in SCIPY_CLASSES:
        return SCIPY_CLASSES[name]
    key = "_".join(name.lower().replace("-", " ").split())
    if key.startswith("scipy:"):
        return scipy_named(as_choice(name.partition(":")[2], scipy_names(), "SciPy distribution"))
    if key in _AMBIGUOUS:
        raise InputError(f"{name!r} names two different families; write {_AMBIGUOUS[key]}")
    if law := built_in(key):
        return law
    others = scipy_names()
    if key in others:
        return scipy_named(key)
    close = difflib.get_close_matches(key, [*NAMED, *(n for n in others if not built_in(n))], 1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(
        f"unknown family {name!r}; {hint} from {', '.join(NAMED)}, "
        "or name a distribution of scipy.stats"
    )


def resolve(family: FamilyLike) -> Law:
    return identify(family)[0]
