"""A dose-response curve by its intercept and slope, of either sign, for planning."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families.law import DensityTerms, Free, Law, ProbabilityPlot, TailTerms
from optgroup.families.ranges import Range


@dataclass(frozen=True, eq=False)
class ResponseLine(Law):
    """F(intercept + slope * axis(x)), where F is the standard member of `law` on its axis.

    With a negative slope the "CDF" falls, as the chance of a response does.
    """

    law: Law
    ranges = (Range("intercept"), Range("slope"))

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.law.name)
        object.__setattr__(self, "domain", self.law.domain)

    def axis(self, x: Array) -> Array:
        return self.law.axis(x)

    def _dose(self, z: Array, coords: Array) -> Array:
        place = (z - coords[0]) / coords[1]
        return np.exp(place) if self.domain[0] == 0 else place

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        form, place = self.law.linear_form, self.axis(x)
        z = coords[0] + coords[1] * place
        if form is None:
            cdf, sf, density = np.clip(z, 0, 1), np.clip(1 - z, 0, 1), 1.0 * ((z > 0) & (z < 1))
        else:
            z = np.clip(z, -form.base.reach, form.base.reach)
            cdf, sf, density = *form.base.tails(z), np.exp(form.base.log_density(z)[0])
        slopes = density, np.where(density > 0, density * place, 0.0)
        return TailTerms(cdf, sf, np.array([slopes[row] for row in free]))

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        return self.tail_terms(x, coords, ())[:2]

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        form = self.law.linear_form
        return self._dose(form.base.quantile(cdf, sf) if form else cdf, coords)

    def support(self, coords: Array) -> tuple[Array, Array]:
        if self.law.linear_form:
            return super().support(coords)
        ends = self._dose(np.zeros(()), coords), self._dose(np.ones(()), coords)
        return np.minimum(*ends), np.maximum(*ends)

    def kinks(self, coords: Array) -> Array:
        form = self.law.linear_form
        return self._dose(np.zeros(int(bool(form and form.base.kinked))), coords)

    def units(self, coords: Array) -> Array:
        return np.array([np.ones_like(coords[0]), np.abs(coords[1])])

    def fault(self, coords: Array) -> str | None:
        return "a level line has no effective dose" if coords[1] == 0 else None

    # Nothing is fitted or drawn from this law.

    def log_density(self, x: Array, coords: Array) -> Array:
        raise NotImplementedError

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        raise NotImplementedError

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        raise NotImplementedError

    def frozen(self, params: dict[str, Any]) -> Any:
        raise NotImplementedError


def as_line(law: Law) -> Law:
    """An error says why this curve has no intercept and slope of its own."""
    form = law.linear_form
    if not (form or law.flat_density):
        names = ", ".join(law.names)
        raise InputError(f"the {law.name} curve is not written as a line; give {names}")
    if form and form.spread is None:
        raise InputError(f"the {law.name} family has a fixed slope; give its {law.names[0]}")
    return ResponseLine(law)
