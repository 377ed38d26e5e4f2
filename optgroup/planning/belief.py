"""What a planner knows of the parameters: values, ranges, priors, guesses, or a pilot's fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_floats, as_number, as_whole
from optgroup.design.average import Average
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Model, Names, planning_model, resolve
from optgroup.families.parameters import by_parameter, checked_member, shown
from optgroup.families.ranges import Range
from optgroup.inference.estimate import Estimate
from optgroup.limits import MAX_SCENARIOS

Uncertain: TypeAlias = Any

# What stands for the whole of an unbounded prior, in its worst case and in a table.
COVERED = 0.95
# A prior may put this much outside a parameter's range, and nodes this light are dropped.
_NEGLIGIBLE = 1e-9
_FORMS = (
    "give a number, a range as (60, 180), or a frozen SciPy distribution; for a few guesses, give "
    "a list of dicts, as params=[{'shape': 1}, {'shape': 2}]"
)


class Margin(NamedTuple):
    """One independent source of doubt. Both functions give values, which `Belief.place` maps."""

    # The nodes and weights of a Gaussian rule of a given order.
    rule: Callable[[int], tuple[Array, Array]]
    # The plausible values, from one end at -1 to the other at 1.
    along: Callable[[Array], Array]
    text: str


@dataclass(frozen=True, eq=False)
class Belief:
    """Either some `guesses`, or `margins` about the `central` member.

    `place` turns values of the margins, (margins, count), into the parameters `rows`. Where it is
    `round`, the plausible region is a ball of the margins and not a box.
    """

    central: Model
    guesses: Average | None = None
    margins: tuple[Margin, ...] = ()
    rows: tuple[int, ...] = ()
    place: Callable[[Array], Array] = np.asarray
    round: bool = False
    text: str = ""

    @property
    def is_certain(self) -> bool:
        return not self.margins and not (self.guesses and len(self.guesses.models) > 1)

    def _models(self, margins: Array) -> list[Model]:
        values = np.repeat(self.central.values[None], margins.shape[1], axis=0)
        values[:, list(self.rows)] = self.place(margins).T
        models, law, half = (
            [replace(self.central, values=row) for row in values],
            self.central.law,
            np.array(0.5),
        )
        medians = law.quantile(half, half, law.coordinates(values.T))
        for faulty in np.flatnonzero(~np.isfinite(medians))[:1]:
            checked_member(law, models[faulty].params)
        return models

    def rule(self, orders: Sequence[int]) -> Average:
        """Scenarios and weights for a mean, with so many nodes along each margin."""
        if not self.margins:
            return self.guesses or Average.of([self.central])
        nodes, weights = zip(
            *(m.rule(k) for m, k in zip(self.margins, orders, strict=True)), strict=True
        )
        joint = reduce(np.multiply.outer, weights).ravel()
        kept = joint > 30 * _NEGLIGIBLE
        return Average(
            self._models(np.array(list(product(*nodes))).T[:, kept]),
            joint[kept] / joint[kept].sum(),
        )

    def at(self, places: Array) -> list[Model]:
        """The members at places in the cube from -1 to 1, shaped (count, margins)."""
        if self.round:
            # The faces of the cube go to the surface of the confidence ellipsoid.
            lengths = np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-300)
            places = places * np.abs(places).max(axis=1, keepdims=True) / lengths
        return self._models(
            np.array([m.along(u) for m, u in zip(self.margins, places.T, strict=True)])
        )

    def lattice(self, count: int) -> Array:
        return np.array(list(product(np.linspace(-1, 1, count), repeat=len(self.margins))))

    @cached_property
    def shown(self) -> Sequence[Model]:
        """The scenarios of a table."""
        size = len(self.margins)
        if size > 2:
            return self.at(
                np.vstack([np.zeros(size), *(side * u for u in np.eye(size) for side in (-1, 1))])
            )
        return self.at(self.lattice(7 if size == 1 else 3)) if size else self.rule(()).models


def as_belief(family: FamilyLike, params: Uncertain, estimate: Names) -> Belief:
    if isinstance(family, list | tuple):
        raise InputError(f"family must be one family, not {shown(family)}; in params, {_FORMS}")
    if isinstance(getattr(params, "_state", None), Estimate):
        return _of_pilot(family, params, estimate)
    if isinstance(params, Sequence) and not isinstance(params, str):
        return _of_guesses(family, params, estimate)
    law = resolve(family)
    given = by_parameter(params, law.names, "params", f"the {law.name} family")
    rows = [row for row, name in enumerate(law.names) if _is_uncertain(given.get(name), name)]
    margins = tuple(_margin(law.ranges[row], given[law.names[row]]) for row in rows)
    middles = {
        law.names[row]: float(m.along(np.zeros(1))[0]) for row, m in zip(rows, margins, strict=True)
    }
    central = planning_model(family, given | middles, estimate)
    return Belief(central, None, margins, tuple(rows), text="; ".join(m.text for m in margins))


def _is_uncertain(value: object, name: str) -> bool:
    if hasattr(value, "ppf") or hasattr(value, "icdf"):
        return True
    return value is not None and as_floats(value, name).size > 1


def _margin(limits: Range, given: Any) -> Margin:
    name, is_prior = limits.name, hasattr(given, "ppf") or hasattr(given, "icdf")
    if limits.whole:
        raise InputError(f"{name} is a whole number; give one, or a list of guesses as params")
    if is_prior:
        try:
            quantile = getattr(given, "ppf", None) or given.icdf
            lower, upper = map(float, given.support())
            ends = np.array(quantile(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE])), float)
        except TypeError:
            raise InputError(
                f"the prior of {name} needs its parameters, as stats.gamma(4)"
            ) from None
        if hasattr(given, "pmf") and not hasattr(given, "pdf"):
            raise InputError(f"the prior of {name} is discrete; give weighted guesses as params")
        if not np.isfinite(ends).all():
            raise InputError(f"the prior of {name} is no distribution; check its parameters")
    else:
        ends = as_floats(given, name)
        if ends.shape != (2,):
            raise InputError(f"{name} is {shown(given)}; {_FORMS}")
        lower, upper = ends.tolist()
        if not (lower < upper and np.isfinite(ends).all()):
            raise InputError(
                f"the range of {name}, {lower:g} to {upper:g}, is empty or endless; give two "
                "finite ends, the lower first"
            )
        quantile = partial(np.interp, xp=[0, 1], fp=ends)
    inside = limits.lower < lower and upper < limits.upper
    if not (inside or (is_prior and limits.lower <= ends[0] and ends[1] <= limits.upper)):
        raise InputError(
            f"the {'prior' if is_prior else 'range'} of {name} runs from {lower:g} to {upper:g}, "
            f"but {name} lies strictly between {limits.lower:g} and {limits.upper:g}; "
            + ("choose one within that, as stats.lognorm is" if is_prior else "narrow it")
        )
    reach = 1.0 if inside else COVERED

    def along(u: Array) -> Array:
        return np.asarray(quantile((1 + reach * u) / 2), float)

    def by_normal_scores(order: int) -> tuple[Array, Array]:
        z, weights = _hermite(order)
        return quantile(np.clip(special.ndtr(z), _NEGLIGIBLE, 1 - _NEGLIGIBLE)), weights

    first, last = along(np.array([-1.0, 1.0]))
    text = f"{name} from {first:.6g} to {last:.6g}"
    text += (" (by its prior)" if inside else f" ({COVERED:.0%} of its prior)") * is_prior
    return Margin(partial(_gauss, limits, quantile) if inside else by_normal_scores, along, text)


def _hermite(order: int) -> tuple[Array, Array]:
    z, weights = special.roots_hermitenorm(order)
    return z, weights / weights.sum()


def _gauss(limits: Range, quantile: Callable[[Array], Array], order: int) -> tuple[Array, Array]:
    """The Gaussian rule of a bounded prior in the parameter's coordinate (Golub and Welsch, 1969).

    Lanczos's recurrence on a much finer rule gives its Jacobi matrix.
    """
    t, weights = special.roots_legendre(300)
    # This change of variable crowds the nodes at the ends, where a quantile may be steep.
    x = limits.coordinate(quantile((1 + np.sin(np.pi * t / 2)) / 2))
    weights = weights * np.cos(np.pi * t / 2)
    centre, spread = np.average(x, weights=weights), np.ptp(x)
    u, basis = (x - centre) / spread, [np.sqrt(weights / weights.sum())]
    for _ in range(order - 1):
        following = u * basis[-1]
        for _ in range(2):
            following -= np.transpose(basis) @ (basis @ following)
        basis.append(following / np.linalg.norm(following))
    nodes, vectors = np.linalg.eigh(basis * u @ np.transpose(basis))
    return limits.value(centre + spread * nodes), vectors[0] ** 2


def _of_guesses(family: FamilyLike, given: Sequence[Any], estimate: Names) -> Belief:
    """Each guess is a dict, in which "weight" may give its plausibility; or a pair of the two."""
    as_whole(len(given), "the number of sets of params", 1, MAX_SCENARIOS)
    guesses, weights = [], []
    for item in given:
        parts = list(item) if isinstance(item, list | tuple) and len(item) == 2 else [item]
        parts.sort(key=lambda part: not isinstance(part, Mapping))
        if not isinstance(parts[0], Mapping):
            raise InputError(f"params must hold dicts, not {shown(given)}; {_FORMS}")
        guesses.append(dict(parts[0]))
        if "weight" in guesses[-1] and "weight" not in resolve(family).names:
            parts.append(guesses[-1].pop("weight"))
        weights += [as_number(parts[1], "the weight of a guess", 0)] if len(parts) > 1 else []
    if 0 < len(weights) < len(guesses):
        raise InputError("only some guesses have a weight; give one to each, or to none")
    first = planning_model(family, guesses[0], estimate)
    models = [planning_model(family, values, first.free_names) for values in guesses]
    shares = np.array(weights or [1.0] * len(models))
    shares /= shares.sum()
    coords = np.nan_to_num([model.coords for model in models], posinf=0.0, neginf=0.0)
    offsets = (coords - shares @ coords) / np.maximum(np.ptp(coords, axis=0), 1e-300)
    nearest = int(np.argmin((offsets**2).sum(axis=1).round(9)))
    return Belief(models[nearest], Average(models, shares))


def _of_pilot(family: FamilyLike, pilot: Any, estimate: Names) -> Belief:
    """The estimates are normal in their coordinates, with the pilot's covariance."""
    law, state = resolve(family), pilot._state
    fitted = getattr(getattr(state, "model", None) or getattr(state, "curve", None), "law", None)
    if not (fitted and law.is_like(fitted)) or state.batch or hasattr(pilot, "coefficients"):
        raise InputError(
            f"params is not the fit of one {law.name} distribution; fit that family to the pilot "
            "study, or give values"
        )
    known = {name: getattr(pilot, name, None) for name in law.names} | pilot.params
    targets = state.parameters()
    places = [k for k, name in enumerate(targets.names) if name in law.names]
    names = [targets.names[k] for k in places]
    central = planning_model(
        family, {k: known[k] for k in law.names}, names or None if estimate is None else estimate
    )
    if not names:
        return Belief(central)
    if not state.has_errors:
        raise InputError("the pilot's fit has no standard errors; give its .params, or ranges")
    slopes = targets.gradient(
        state.point[:, None], np.array(places)[:, None], state.units()[:, None]
    )
    root = np.linalg.cholesky(slopes[..., 0].T @ state.covariance[..., 0] @ slopes[..., 0])
    rows = tuple(law.names.index(name) for name in names)

    def place(z: Array) -> Array:
        coords = central.coords[list(rows), None] + root @ z
        return np.array([law.ranges[row].value(c) for row, c in zip(rows, coords, strict=True)])

    radius = np.sqrt(special.chdtri(len(rows), 1 - COVERED))
    margin = Margin(_hermite, lambda u: radius * u, "")
    text = f"{', '.join(names)} as uncertain as in the pilot ({COVERED:.0%} region shown)"
    return Belief(central, None, (margin,) * len(rows), rows, place, True, text)
