"""SciPy's new-style distributions, such as `stats.Normal`, as laws."""

import warnings
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families.numerical import NumericalLaw
from optgroup.families.ranges import Range, positive


class ModernLaw(NumericalLaw):
    """A class of distributions under its own parameters, which `placed` follows by loc and scale.

    `source` may instead be one distribution, such as a mixture, which only loc and scale move.
    """

    slow_moments = True

    def __init__(self, source: Any, name: str, shapes: tuple[Range, ...], placed: bool) -> None:
        self.source, self.name, self._shapes, self._placed = source, name, shapes, placed
        self.ranges = shapes
        if placed:
            self.location_row, self.scale_row = len(shapes), len(shapes) + 1
            self.standardized_text = "(x - loc) / scale"
            trial = self._member([r.value(0.2 + 0.3 * row) for row, r in enumerate(shapes)])
            ends = np.isfinite(trial.support())
            self.ranges += (
                Range("loc", default=0.0, held=bool(shapes if ends.all() else ends.any())),
                positive("scale", held=bool(shapes and ends.all())),
            )

    def _member(self, shapes: list[Any]) -> Any:
        if not isinstance(self.source, type):
            return self.source
        return self.source(**{r.name: v for r, v in zip(self._shapes, shapes, strict=True)})

    def _parts(self, coords: Array) -> tuple[Any, Array, Array]:
        values = [r.value(c) for r, c in zip(self.ranges, coords, strict=True)]
        loc, scale = values[-2:] if self._placed else (0.0, 1.0)
        return self._member(values[: len(self._shapes)]), loc, scale

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        member, loc, scale = self._parts(coords)
        return _call(member.cdf, (x - loc) / scale), _call(member.ccdf, (x - loc) / scale)

    def log_density(self, x: Array, coords: Array) -> Array:
        member, loc, scale = self._parts(coords)
        return _call(member.logpdf, (x - loc) / scale) - np.log(scale)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        member, loc, scale = self._parts(coords)
        return loc + scale * np.where(cdf < 0.5, _call(member.icdf, cdf), _call(member.iccdf, sf))

    def support(self, coords: Array) -> tuple[Array, Array]:
        member, loc, scale = self._parts(coords)
        lower, upper = (loc + scale * end + np.zeros(coords.shape[1:]) for end in member.support())
        return lower, upper

    def moments(self, coords: Array, count: int) -> Array:
        member, loc, scale = self._parts(coords)
        values = [loc + scale * member.mean(), scale * member.standard_deviation()]
        if count > 2:
            values += [member.skewness() + 0 * loc, member.kurtosis() - 3 + 0 * loc]
        return np.array(values[:count])

    def frozen(self, params: dict[str, Any]) -> Any:
        member = self._member([params[r.name] for r in self._shapes])
        if not self._placed or (np.all(params["loc"] == 0) and np.all(params["scale"] == 1)):
            return member
        if not hasattr(member, "components"):
            return member * params["scale"] + params["loc"]
        if np.ndim(params["loc"]) or np.ndim(params["scale"]):
            raise InputError("a SciPy mixture cannot hold a batch; fit one table at a time")
        # A mixture has no arithmetic of its own.
        moved = [part * params["scale"] + params["loc"] for part in member.components]
        return type(member)(moved, weights=member.weights)


def _call(method: Any, argument: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(method(argument))


def parameter_ranges(kind: type, given: Any = None) -> tuple[Range, ...]:
    """The class's parameters: those with the `given` names, or else its first set."""
    sets = [each.parameters for each in getattr(kind, "_parameterizations", [])] or [{}]
    chosen = next((each for each in sets if given and set(each) == set(given)), sets[0])
    ranges = []
    for name, parameter in chosen.items():
        # A limit that depends on another parameter is left to SciPy's own check.
        lower, upper = (
            open_end if isinstance(end, str) or callable(end) else float(end)
            for end, open_end in zip(parameter.domain.endpoints, (-np.inf, np.inf), strict=True)
        )
        ranges.append(Range(name, lower, upper))
    return tuple(ranges)
