"""SciPy's classic distributions, such as `stats.gamma`, as laws.

Their public methods spend far longer on checks than on arithmetic. This module makes the same
checks once, and calls the methods that SciPy documents for subclasses: _cdf, _ppf and so on.
Where one is missing, SciPy fills the gap a point at a time; here all points are done together.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array, quiet
from optgroup.errors import InputError
from optgroup.families.builtin import built_in
from optgroup.families.discrete_scipy import ScipyDiscrete
from optgroup.families.inversion import bracketed_quantile
from optgroup.families.law import Free, Law
from optgroup.families.numerical import NumericalLaw
from optgroup.families.polygonal import triangular_estimate
from optgroup.families.ranges import Range, positive


def integrated_tails(distribution: Any, z: Array, *shapes: Array) -> tuple[Array, Array]:
    """The CDF and the survival function from the density."""
    from scipy.integrate import tanhsinh

    def density(t: Array, *values: Array) -> Array:
        flat = [each.ravel() for each in np.broadcast_arrays(t, *values)]
        result = np.broadcast_to(distribution._pdf(*flat), t.size).reshape(t.shape)
        return np.where(np.isfinite(result), result, 0.0)

    lower, upper = distribution._get_support(*shapes)
    cdf, sf = (
        np.array(tanhsinh(density, a, b, args=shapes, minlevel=4, maxlevel=7).integral)
        for a, b in ((lower, z), (z, upper))
    )
    # A corner, or a peak far from z, spoils only the integral that holds it.
    doubtful = ~(np.abs(cdf + sf - 1) < 1e-9) & ~(np.abs(np.maximum(cdf, sf) - 1) < 1e-6)
    if doubtful.any():
        cdf[doubtful] = distribution._cdf(z[doubtful], *(s[doubtful] for s in shapes))
        sf[doubtful] = 1 - cdf[doubtful]
    return np.where(cdf < sf, cdf, 1 - sf), np.where(cdf < sf, 1 - cdf, sf)


def extreme_value_log_density(z: Array, c: Array) -> Array:
    """genextreme's, without the masking that takes most of the time of a simulated test."""
    reduced = np.where(c == 0, -z, np.log1p(-c * z) / c)
    value = np.where(c == 1, 0.0, (1 - c) * reduced) - np.exp(reduced)
    return np.where(np.isnan(value), -np.inf, value)


# The standard points, from the shapes, at which the density has a corner or a cusp.
_KINKS: dict[str, Callable[..., list[Any]]] = {
    "dgamma": lambda a: [0.0],
    "dweibull": lambda c: [0.0],
    "gennorm": lambda beta: [0.0],
    "laplace": lambda: [0.0],
    "laplace_asymmetric": lambda kappa: [0.0],
    "loglaplace": lambda c: [1.0],
    "trapezoid": lambda c, d: [c, d],
    "triang": lambda c: [c],
}
# These have the same parameters as a built-in family, which has formulas for everything.
_SAME_AS_BUILT_IN = {"norm", "laplace", "logistic", "cauchy", "gumbel_l", "gumbel_r", "t"}
# Their shapes already do the work of the scale.
_SCALED_BY_SHAPE = ("dpareto_lognorm", "genexpon")
# The shapes that cut the support off, and so may be infinite.
_CUTS = {"truncnorm": "ab", "truncexpon": "b", "truncpareto": "c", "truncweibull_min": "b"}


@cache
def scipy_named(name: str) -> Law:
    """One law for each name, so that the designs cached for it are found again."""
    from scipy import stats

    if name == "vonmises":
        raise InputError("vonmises repeats around a circle, so it has no CDF; use vonmises_line")
    if name == "poisson_binom":
        raise InputError("poisson_binom has a chance for each trial; give it frozen, with those")
    same = built_in(name) if name in _SAME_AS_BUILT_IN else None
    return same or _new_law(getattr(stats, name))


def _new_law(distribution: Any) -> Law:
    from scipy import stats

    if not isinstance(distribution, stats.rv_discrete):
        return ClassicLaw(distribution)
    name = distribution.name if distribution.name not in (None, "Distribution") else "discrete"
    # Under a built-in family's name, its other parameters would be expected.
    name = f"scipy:{name}" if built_in(name) else name
    return ScipyDiscrete(distribution, name, _shape_ranges(distribution), classic_law)


def classic_law(distribution: Any) -> Law:
    from scipy import stats

    # Freezing copies the distribution, so SciPy's own are known by their type and settings.
    namesake: Any = getattr(stats, str(distribution.name), None)
    if type(namesake) is type(distribution) and all(
        getattr(namesake, setting, None) == getattr(distribution, setting, None)
        for setting in ("a", "b", "parameterization")
    ):
        return scipy_named(distribution.name)
    return _new_law(distribution)


class ClassicLaw(NumericalLaw):
    """The parameters are the shapes, then loc and scale."""

    standardized_text = "(x - loc) / scale"

    @quiet
    def __init__(self, distribution: Any) -> None:
        from scipy import stats

        self.distribution = distribution
        self.name = distribution.name
        if self.name in (None, "Distribution"):
            self.name = type(distribution).__name__
        shapes = _shape_ranges(distribution)
        self.location_row, self.scale_row = len(shapes), len(shapes) + 1
        own = type(getattr(stats, self.name, None)) is type(distribution)
        self._kinks = _KINKS.get(self.name) if own else None
        self.smooth = self._kinks is None
        cuts = _CUTS.get(self.name, "") if own else ""
        shapes = [replace(shape, infinite=shape.name in cuts) for shape in shapes]
        # Under a built-in family's name, its other parameters would be expected.
        if built_in(self.name):
            self.name = f"scipy:{self.name}"
        self._has_sampler = type(distribution)._rvs is not stats.rv_continuous._rvs
        self._has_tails = type(distribution)._cdf is not stats.rv_continuous._cdf
        self._has_quantile = type(distribution)._ppf is not stats.rv_continuous._ppf

        # Increasing shapes meet conditions such as a < b; those of either sign show each support.
        trials = np.array([-1.3, -0.4, 0.2, 0.9])
        values = [r.value(trials + 0.3 * row) for row, r in enumerate(shapes)]
        ends = np.array(np.broadcast_arrays(*distribution._get_support(*values), trials)[:2])
        lower, upper = np.isfinite(ends).all(axis=1)
        # Where only one end follows the shapes, as in truncexpon, the scale is still needed.
        moving = (ends != ends[:, :1]).any(axis=1)
        bounded = bool(lower and upper)
        shaped_range = bounded and bool(shapes) and bool(moving[0] == moving[1])
        self.ranges = (
            *shapes,
            Range("loc", default=0.0, held=bool(shapes) if bounded else bool(lower or upper)),
            positive("scale", held=shaped_range or self.name in _SCALED_BY_SHAPE),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        from scipy import stats

        name = str(self.distribution.name)
        if self.distribution is getattr(stats, name, None):
            return scipy_named, (name,)
        return ClassicLaw, (self.distribution,)

    def _parts(self, coords: Array) -> tuple[list[Array], Array, Array, Array]:
        """The shapes, location and scale, and where they make a member."""
        *shapes, loc, scale = (r.value(c) for r, c in zip(self.ranges, coords, strict=True))
        valid = np.isfinite(loc) & (scale > 0) & (scale < np.inf)
        for shape, limits in zip(shapes, self.ranges, strict=False):
            valid = valid & (~np.isnan(shape) if limits.infinite else np.isfinite(shape))
        if getattr(self.distribution, "parameterization", None) == "S1":
            # levy_stable makes this shift in its public methods only.
            alpha, beta = shapes
            loc = loc + np.where(alpha == 1, 2 * beta * scale * np.log(scale) / np.pi, 0.0)
        with warnings.catch_warnings(action="ignore"):
            return shapes, loc, scale, np.logical_and(valid, self.distribution._argcheck(*shapes))

    def _fill(self, result: Array, method: str, where: Array, *arguments: Array) -> Array:
        """Put a method's values into `result` at the chosen places."""
        if not where.any():
            return result
        whole, spread = where.all(), (np.broadcast_to(v, where.shape) for v in arguments)
        chosen = [values.flatten() if whole else values[where] for values in spread]
        with warnings.catch_warnings(action="ignore"):
            values = _guarded(self._method(method), chosen)
        if whole and np.size(values) == where.size:
            result[...] = np.reshape(values, where.shape)
        else:
            result[where] = values
        return result

    def _method(self, name: str) -> Callable[..., Array]:
        """The distribution's own method, or a stand-in where that is slow."""
        if name == "_logpdf" and type(self.distribution).__name__ == "genextreme_gen":
            return extreme_value_log_density
        if name in ("_cdf", "_sf") and not self._has_tails:
            return lambda *arguments: self._standard_tails(*arguments)[name == "_sf"]
        if name in ("_ppf", "_isf") and not self._has_quantile:
            sign = 1 if name == "_ppf" else -1
            return lambda tail, *shapes: bracketed_quantile(
                self._standard_tails,
                self.distribution._pdf,
                self.distribution._get_support(*shapes),
                sign * special.logit(tail),
                *shapes,
            )
        method: Callable[..., Array] = getattr(self.distribution, name)
        return method

    def _standard_tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        if not self._has_tails:
            return integrated_tails(self.distribution, z, *shapes)
        cdf = self.distribution._cdf(z, *shapes)
        return cdf, self._fill(1 - cdf, "_sf", cdf > 0.5, z, *shapes)

    def _located(self, x: Array, coords: Array) -> tuple[Array, list[Array], Array, Array]:
        """The standard points and shapes, which points are inside, and the CDF at the others."""
        shapes, loc, scale, valid = self._parts(coords)
        z = np.asarray((x - loc) / scale)
        lower, upper = self.distribution._get_support(*shapes)
        outer = np.where(valid & ~np.isnan(z), z >= upper, np.nan)
        return z, shapes, np.asarray((z > lower) & (z < upper) & valid), outer

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        z, shapes, inside, outer = self._located(x, coords)
        cdf = self._fill(outer, "_cdf", inside, z, *shapes)
        sf = self._fill(np.array(1 - cdf), "_sf", inside & ~(cdf < 0.5), z, *shapes)
        return np.clip(np.where(np.isnan(cdf), 1 - sf, cdf), 0, 1), np.clip(sf, 0, 1)

    def signed_tail(self, x: Array, coords: Array, lower: Array) -> Array:
        z, shapes, inside, outer = self._located(x, coords)
        tail = self._fill(np.where(lower, outer, 1 - outer), "_cdf", inside & lower, z, *shapes)
        self._fill(tail, "_sf", inside & ~lower, z, *shapes)
        return np.where(lower, tail, -tail)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        cdf, sf = self.tails(x, coords)
        z, shapes, inside, _ = self._located(x, coords)
        return (
            self._fill(np.array(np.log(cdf)), "_logcdf", inside & (cdf < 1e-280), z, *shapes),
            self._fill(np.array(np.log(sf)), "_logsf", inside & (sf < 1e-280), z, *shapes),
        )

    def log_density(self, x: Array, coords: Array) -> Array:
        shapes, loc, scale, valid = self._parts(coords)
        z = np.asarray((x - loc) / scale)
        inside = np.asarray(self.distribution._support_mask(z, *shapes) & valid & np.isfinite(z))
        value = np.where(valid, np.full(z.shape, -np.inf), np.nan)
        return self._fill(value, "_logpdf", inside, z, *shapes) - np.log(scale)

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        shapes, loc, scale, valid = self._parts(coords)
        lower, upper = self.distribution._get_support(*shapes)
        z = np.where(valid, np.where(cdf <= 0, lower, np.where(sf <= 0, upper, np.nan)), np.nan)
        inner = valid & (cdf > 0) & (sf > 0)
        self._fill(z, "_ppf", inner & (cdf < 0.5), cdf, *shapes)
        self._fill(z, "_isf", inner & (cdf >= 0.5), sf, *shapes)
        return loc + scale * z

    def support(self, coords: Array) -> tuple[Array, Array]:
        *shapes, loc, scale = (r.value(c) for r, c in zip(self.ranges, coords, strict=True))
        lower, upper = self.distribution._get_support(*shapes)
        return loc + scale * lower, loc + scale * upper

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        if not self._has_sampler:
            return super().sample(rng, shape, coords)
        return self.distribution.rvs(*self.values(coords.ravel()), size=shape, random_state=rng)

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        if self.name != "triang" or free not in ((0,), (0, 1, 2)):
            return None
        _, loc, scale = self.values(coords[:, 0])
        known = np.array([loc, np.nan, loc + scale])
        lower, mode, upper = triangular_estimate(x, weights, known, free if free[1:] else (1,))
        return self.coordinates(np.array([(mode - lower) / (upper - lower), lower, upper - lower]))

    def freeing(self, free: Free) -> str:
        ends = np.isfinite(self.support(np.linspace(0.2, 0.9, len(self.ranges))))
        if not ends.any() or self.location_row in free:
            return ""
        names = ",".join([*(self.names[row] for row in free if row != self.scale_row), "loc,scale"])
        if not ends.all():
            return f'to move its end, give loc in known, or estimate it with estimate="{names}"'
        return (
            "to move its ends, give loc and scale in known, or estimate them with "
            f'estimate="{names}"'
        )

    def kinks(self, coords: Array) -> Array:
        return np.array(self.corners(coords))

    def corners(self, coords: Array) -> list[Array]:
        if self._kinks is None:
            return []
        *shapes, loc, scale = self.values(coords)
        return [loc + scale * point for point in self._kinks(*shapes)]

    def frozen(self, params: dict[str, Any]) -> Any:
        return self.distribution(**params)


def _guarded(method: Callable[..., Array], arguments: list[Array]) -> Array:
    """A method's values, with NaN where extreme trial parameters make it raise."""
    try:
        return method(*arguments)
    except (OverflowError, ZeroDivisionError):
        half = len(arguments[0]) // 2
        if not half:
            return np.full(1, np.nan)
        parts = (slice(half), slice(half, None))
        return np.concatenate([_guarded(method, [a[part] for a in arguments]) for part in parts])


def _shape_ranges(distribution: Any) -> list[Range]:
    names = (distribution.shapes or "").replace(",", " ").split()
    if not hasattr(distribution, "_shape_info"):
        return [_probed_range(distribution, names, name) for name in names]
    ranges = []
    for name, shape in zip(names, distribution._shape_info(), strict=True):
        lower, upper = (float(end) for end in shape.endpoints)
        closed = any(
            np.isfinite(e) and i for e, i in zip(shape.endpoints, shape.inclusive, strict=True)
        )
        # A whole number would not survive a trip through its logarithm.
        whole = Range(name, held=True)
        ranges.append(whole if shape.integrality else Range(name, lower, upper, closed=closed))
    return ranges


def _probed_range(distribution: Any, names: list[str], name: str) -> Range:
    """The range of a shape that a subclass does not declare, from what its check accepts."""

    def accepts(value: float) -> bool:
        trials = [
            np.array([0.25, 0.5, 1.0, 3.0]) if n != name else np.full(4, value) for n in names
        ]
        return bool(np.any(distribution._argcheck(*trials)))

    if accepts(-1e-3) or accepts(-2.5):
        return Range(name)
    return Range(name, 0.0, 1.0 if accepts(0.999) and not accepts(1.001) else np.inf)
