"""Planning values from percentiles, such as "5% by 40,000, 15% by 100,000"."""

import re

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Params, fitting_model
from optgroup.families.law import ProbabilityPlot
from optgroup.solver import Rows
from optgroup.solver.newton import solve_equations

_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+(?![\d.]*\s*%)|\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    rf"\s*(\d*\.?\d+)\s*%\s*(?:by|at|below|=|:)\s*({_NUMBER})\s*(?:[,;]|and|$)", re.IGNORECASE
)


def as_percentiles(text: str) -> tuple[Array, Array]:
    """The values and their shares, in order. A comma before three digits parts thousands."""
    pairs: list[tuple[float, float]] = []
    place = 0
    while place < len(text.rstrip()) or not pairs:
        found = _PAIR.match(text, place)
        if not found or not re.search(r"\d", found[2]):
            raise InputError(f"cannot read {text[place:]!r}; write as in '5% by 400, 15% by 1,000'")
        pairs.append((float(found[2].replace(",", "")), float(found[1]) / 100))
        place = found.end()
    x, p = np.array(sorted(pairs)).T
    if not ((np.diff(x) > 0).all() and (np.diff(p, prepend=0, append=1) > 0).all()):
        raise InputError(f"in {text!r}, the per cents must rise with the values, between 0 and 100")
    return x, p


@quiet
def through(family: FamilyLike, x: Array, p: Array, known: Params | None) -> dict[str, float]:
    """The parameters of the member whose CDF is p at x."""
    model = fitting_model(family, known, fix_frozen=False)
    law, free = model.law, model.free
    if len(free) != len(x):
        raise InputError(
            f"there are {len(x)} percentiles for {len(free)} parameters "
            f"({', '.join(model.free_names)}); give one for each that is not among the params"
        )

    def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
        cdf, sf, gradient, _ = law.tail_terms(x[:, None], model.filled(point), free)
        return np.log(cdf / sf * (1 - p[:, None]) / p[:, None]), gradient / (cdf * sf)

    plot = ProbabilityPlot(x[:, None], p[:, None], np.ones((len(x), 1)))
    starts = model.of_free(law.starts(plot, model.coords[:, None], free))[..., 0]
    roots = solve_equations(
        residuals, lambda at, _: model.of_free(law.units(model.filled(at))), starts
    )
    found = roots[:, np.isfinite(roots).all(axis=0)]
    if not found.size:
        raise InputError(f"no {law.name} distribution has those percentiles; try another family")
    return model.at(model.filled(found)[:, 0]).params
