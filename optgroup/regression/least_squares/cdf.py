"""A family's CDF through (x, P) pairs, such as elicited quantiles (NCSS)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_number, as_vector, as_window, quiet, read_only, refuse
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Model, Names, Params, fitting_model
from optgroup.families.law import ProbabilityPlot
from optgroup.families.model import rows_of
from optgroup.families.ranges import Range
from optgroup.regression.least_squares.points import Points, as_groups, as_points
from optgroup.regression.least_squares.results import INDEPENDENT, CurveFit, GroupFits, fit_all
from optgroup.regression.parameters import Bounds, Covariates
from optgroup.regression.slopes import Measured


@dataclass(frozen=True, repr=False, eq=False)
class CdfFit(CurveFit):
    """The fit of a curve whose `model` is a family, and whose `y` is P."""

    _assumption = f"{INDEPENDENT}, which quantiles from one sample or one expert are not."

    @property
    def distribution(self) -> Any:
        """The fitted member, as a frozen SciPy distribution."""
        curve = self._state.curve
        assert isinstance(curve, _Cdf)
        return curve.model.law.frozen(self.params)

    @property
    def _title(self) -> str:
        return f"{self.model} CDF fit by least squares"


@dataclass(eq=False)
class _Cdf:
    """A family as a `solving.Curve`. `guess` has coordinates, NaN where none is given."""

    model: Model
    x: Covariates
    label: str
    ranges: tuple[Range, ...]
    lower: Array
    upper: Array
    guess: Array
    noise: float = 0.0

    def values(self, point: Array) -> Array:
        found = np.isfinite(point).all(axis=0)
        values = np.full((len(self.x), point.shape[1]), np.nan)
        coords = self.model.filled(point[:, found])
        values[:, found] = self.model.law.tails(np.reshape(self.x, (-1, 1)), coords)[0]
        return values

    def measure(self, point: Array) -> Measured:
        model = self.model
        terms = model.law.tail_terms(np.reshape(self.x, (-1, 1)), model.filled(point), model.free)
        return Measured(terms.cdf, terms.gradient, self.units(point))

    def units(self, point: Array) -> Array:
        return self.model.law.units(self.model.filled(point))[list(self.model.free)]

    def params(self, point: Array) -> dict[str, Any]:
        return self.model.at(self.model.filled(point[:, None])[:, 0]).params

    def at(self, x: object, point: Array, rows: int | None = None) -> "_Cdf":
        return replace(self, x=read_only(as_vector(x, "x")))

    def starts(self, y: Array, weights: Array) -> Array:
        """From the probability plot, whole and without its ends, which may be far off the line."""
        law, free, x = self.model.law, list(self.model.free), np.asarray(self.x)
        usable = np.flatnonzero((weights > 0) & (x > law.domain[0]) & (x < law.domain[1]))
        order = usable[np.lexsort((y[usable], x[usable]))]
        p, tails = y[order], np.minimum(y[order], 1 - y[order])
        # P of 0 or 1 has no place on the plot, but still says which way the curve runs.
        least = max(tails[tails > 0].min(initial=0.5) / 10, 1e-15)
        shares = weights[order] / weights.max() * np.where(tails > 0, 1.0, 0.01)
        rank, quarter = np.arange(len(p))[:, None], max(len(p) // 4, 2)
        cuts = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (quarter, 0), (0, quarter)])
        cuts = cuts[(len(p) - cuts.sum(axis=1) >= max(len(free), 2)) | ~cuts.any(axis=1)]
        kept = shares[:, None] * ((rank >= cuts[:, 0]) & (rank < len(p) - cuts[:, 1]))
        columns = np.broadcast_arrays(x[order, None], np.clip(p, least, 1 - least)[:, None], kept)
        plot = ProbabilityPlot(*map(np.array, columns))
        starts = law.starts(plot, self.model.coords[:, None], self.model.free)[free]
        starts = starts.swapaxes(1, 2).reshape(len(free), -1)
        if not np.isnan(self.guess).all():
            own = np.where(np.isnan(self.guess), starts[:, 0], self.guess)
            starts = np.column_stack([own, starts])
        return np.clip(starts, self.lower[:, None], self.upper[:, None])

    def other_starts(self, y: Array, weights: Array, failed: bool) -> Array:
        return np.empty((len(self.ranges), 0))

    def calibrate(self, point: Array) -> None:
        """A law knows its own scales."""

    def complaints(self, point: Array) -> list[str]:
        return []

    def advice(self, tried: Array, weights: Array) -> str:
        limit = self.model.law.limiting_family
        return "add points with P between 0 and 1, give known values or bounds, or use " + (
            f"the {limit} family, which this one tends to" if limit else "another family"
        )


@quiet
def fit_cdf(
    x: ArrayLike,
    p: ArrayLike,
    family: FamilyLike,
    *,
    start: Params | None = None,
    known: Params | None = None,
    estimate: Names = None,
    bounds: Bounds = None,
    weights: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> CdfFit | GroupFits[CdfFit]:
    """Fit the family's CDF to the probabilities `p` of lying at or below `x`, by least squares.

    Starts are automatic, and `start` adds one. A row whose `p` is NaN is only predicted. `known`
    and `estimate` are as in `fit`, and the rest is as in `fit_curve`.

    >>> x = [16.155, 17.977, 20, 22.023, 23.845]
    >>> fitted = fit_cdf(x, [0.1, 0.25, 0.5, 0.75, 0.9], "normal")
    >>> {name: round(value, 3) for name, value in fitted.params.items()}
    {'loc': 20.0, 'scale': 3.0}
    """
    model, places = fitting_model(family, known, estimate, fix_frozen=False), as_vector(x, "x")
    refuse(np.isinf(places), places, "x", "give finite values")
    points = as_points(places, p, weights, frequencies, "p")
    hint = "; divide percentages by 100" if np.nanmax(points.y, initial=0) > 1.5 else ""
    refuse((points.y < 0) | (points.y > 1), points.y, "p", f"a probability lies in [0, 1]{hint}")
    masks = None if groups is None else as_groups(groups, len(places))
    for mask in (masks or {None: np.ones(len(places), bool)}).values():
        _refuse_falling(points.take(mask & (points.frequencies > 0)), masks is not None)
    _refuse_impossible(points, model)
    ranges = tuple(model.law.ranges[row] for row in model.free)
    lower, upper = _box(model, bounds)
    curve = _Cdf(model, points.x, model.law.name, ranges, lower, upper, _guess(model, start))
    return fit_all(CdfFit, curve, points, masks)


def _refuse_falling(points: Points, grouped: bool) -> None:
    order = np.lexsort((points.y, np.asarray(points.x)))
    x, p, index = np.asarray(points.x)[order], points.y[order], points.places[order]
    for at in np.flatnonzero(np.diff(p) < 0)[:1]:
        hint = "" if grouped else ", or give groups if the rows come from several curves"
        raise InputError.of(
            f"p falls from {p[at]:.12g} at x = {x[at]:.12g} (index {index[at]}) to "
            f"{p[at + 1]:.12g} at x = {x[at + 1]:.12g} (index {index[at + 1]}), which no CDF does",
            f"correct the rows, use 1 - p for a share above x{hint}",
            kind="falling",
        )


def _refuse_impossible(points: Points, model: Model) -> None:
    (least, most), x, p = model.law.domain, np.asarray(points.x), points.y
    refuse(
        (points.frequencies > 0) & (((x <= least) & (p > 0)) | ((x >= most) & (p < 1))),
        x,
        "x",
        f"no {model.law.name} CDF has its P there, as the family lies between {least:g} and "
        f"{most:g}: rescale x, or use another family",
    )


def _free_slots(model: Model, given: Any, option: str) -> list[tuple[int, Range]]:
    """The place among the free parameters, and the range, of each one that is named."""
    if given is None:
        return []
    if not hasattr(given, "keys"):
        names = ", ".join(model.free_names)
        raise InputError(f"{option} must be a dict by parameter ({names}), not {given!r}")
    rows = rows_of(model.law, given, option)
    for row in set(rows) - set(model.free):
        name = model.law.names[row]
        raise InputError(f"{option} names {name}, which is not estimated; leave it out")
    return [(model.free.index(row), model.law.ranges[row]) for row in rows]


def _box(model: Model, bounds: Any) -> Array:
    """The lower and upper bounds of the free coordinates."""
    box = np.outer([-np.inf, np.inf], np.ones(len(model.free)))
    for slot, limits in _free_slots(model, bounds, "bounds"):
        window = as_window(bounds[limits.name], f"the bounds of {limits.name}")
        box[:, slot] = limits.coordinate(np.clip(window, limits.lower, limits.upper))
    if model.law.ordered_corners:
        # A known corner bounds the others, and the best mode may lie right on it.
        for slot, row in enumerate(model.free):
            box[0, slot] = np.fmax.reduce(model.values[:row], initial=box[0, slot])
            box[1, slot] = np.fmin.reduce(model.values[row:], initial=box[1, slot])
    for empty in np.flatnonzero(~(box[0] < box[1])):
        raise InputError(
            f"bounds and known leave {model.free_names[empty]} no value that the "
            f"{model.law.name} family allows; widen them"
        )
    return box


def _guess(model: Model, start: Any) -> Array:
    guess = np.full(len(model.free), np.nan)
    if model.guess is not None:
        guess = model.law.coordinates(model.guess)[list(model.free)]
    for slot, limits in _free_slots(model, start, "start"):
        value = as_number(start[limits.name], f"{limits.name} in start", limits.lower, limits.upper)
        guess[slot] = limits.coordinate(value)
    return guess
