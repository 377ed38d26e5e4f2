"""A law with parameter values, and the choice of which of them are free."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.errors import InputError
from optgroup.families.family import FamilyLike, Params, identify
from optgroup.families.law import Free, Law
from optgroup.families.parameters import checked_member, parameter_name, parameter_values, shown

Names = str | Iterable[str] | None


@dataclass(frozen=True, eq=False)
class Model:
    """`values` has every parameter in the law's order, with NaN for one not yet estimated."""

    law: Law
    values: Array
    free: Free
    # The user's own guess at the free parameters, for one more start.
    guess: Array | None = field(default=None, repr=False)

    @cached_property
    @quiet
    def coords(self) -> Array:
        return self.law.coordinates(self.values)

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.law.names, self.values.tolist(), strict=True))

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        return tuple(self.law.names[row] for row in self.free)

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in self.params.items() if name not in self.free_names}

    @property
    def served(self) -> Free:
        """The parameters that a grouping serves: the free ones, or all in a simple hypothesis."""
        usual = tuple(row for row in _usually_free(self.law) if not np.isinf(self.values[row]))
        return self.free or usual or (len(self.values) - 1,)

    def at(self, coords: Array) -> "Model":
        """The same model with its free parameters moved."""
        values = self.values.copy()
        values[list(self.free)] = self.law.values(coords)[list(self.free)]
        return replace(self, values=values)

    def filled(self, free_coords: Array) -> Array:
        """All the coordinates of a batch, from its free ones."""
        if len(self.free) == len(self.values):
            return free_coords
        coords = np.repeat(self.coords[:, None], free_coords.shape[-1], axis=1)
        coords[list(self.free)] = free_coords
        return coords

    def of_free(self, rows: Array) -> Array:
        """The rows that belong to the free parameters."""
        return rows if len(self.free) == len(rows) else rows[list(self.free)]

    def support(self) -> tuple[float, float]:
        lower, upper = self.law.support(self.coords)
        return float(lower), float(upper)


def planning_model(family: FamilyLike, params: Params | None, estimate: Names = None) -> Model:
    """The member to plan for: the given values, and the standard member's for the rest."""
    law, frozen = identify(family)
    given = frozen | _given_values(law, params, "params")
    for parameter in law.ranges:
        if parameter.default is None and parameter.name not in given:
            raise InputError(
                f"the {law.name} family has no standard {parameter.name}; give its value in "
                f"params, as {parameter.name}=..."
            )
    values = np.array([given.get(r.name, r.default) for r in law.ranges], dtype=float)
    model = Model(law, values, _finite_rows(law, free_rows(law, estimate), given, estimate))
    checked_member(law, model.params)
    return model


def fitting_model(
    family: FamilyLike, known: Params | None, estimate: Names = None, *, fix_frozen: bool = True
) -> Model:
    """The model to fit. A frozen distribution's values are known, or else serve as a start."""
    law, frozen = identify(family)
    if known is None and estimate is None and not frozen:
        return _usual_model(law)
    fixed = _given_values(law, known, "known")
    if estimate is not None:
        free = rows_of(law, estimate, "estimate")
    elif frozen and fix_frozen:
        free = ()
    else:
        free = tuple(row for row in _usually_free(law) if law.names[row] not in fixed)
    free = _finite_rows(law, free, frozen, estimate)
    values = np.full(len(law.ranges), np.nan)
    for row, parameter in enumerate(law.ranges):
        name = parameter.name
        if row in free:
            if name in fixed:
                raise InputError(f"{name} is in both known and estimate; remove it from one")
            continue
        value = (frozen | fixed).get(name, parameter.default if parameter.held else None)
        if value is None:
            raise InputError(
                f"the {name} of the {law.name} family is not estimated here; give it in known, "
                f"as {name}=...{'' if parameter.whole else ', or name it in estimate'}"
            )
        values[row] = value
    guess = np.array([(frozen | fixed)[name] for name in law.names]) if frozen else None
    return Model(law, values, free, guess)


@lru_cache(maxsize=32)
def _usual_model(law: Law) -> Model:
    """Kept, since setting it up is a tenth of the time of one small fit."""
    model = fitting_model(law, {})
    for shared in (model.values, model.coords):
        shared.setflags(write=False)
    return model


def free_rows(law: Law, estimate: Names) -> Free:
    return _usually_free(law) if estimate is None else rows_of(law, estimate, "estimate")


def refuse_empty(law: Law, free: Free) -> None:
    if not free:
        raise InputError(f"estimate is empty; name one or more of {', '.join(law.names)}")


def rows_of(law: Law, names: str | Iterable[str], option: str) -> Free:
    if not np.iterable(names):
        raise InputError(f"{option} must name some of {', '.join(law.names)}, not {shown(names)}")
    wanted = names.replace(",", " ").split() if isinstance(names, str) else list(names)
    for name in wanted:
        parameter_name(name, law.names, option, f"the {law.name} family")
        if law.ranges[law.names.index(name)].whole:
            raise InputError(
                f"the {name} of the {law.name} family is a whole number, which cannot be "
                f"estimated; give its value, and remove it from {option}"
            )
    return tuple(row for row, name in enumerate(law.names) if name in wanted)


def _usually_free(law: Law) -> Free:
    return tuple(row for row, parameter in enumerate(law.ranges) if not parameter.held)


def _finite_rows(law: Law, free: Free, given: Params, estimate: Names) -> Free:
    """An infinite end, as in truncnorm(0, inf), stays where it is."""
    infinite = [row for row in free if np.isinf(given.get(law.names[row], 0.0))]
    if not infinite:
        return free
    if estimate is not None:
        name = law.names[infinite[0]]
        raise InputError(f"{name} is infinite; give it a finite value, or remove it from estimate")
    return tuple(row for row in free if row not in infinite) or (len(law.names) - 1,)


def _given_values(law: Law, params: Params | None, option: str) -> dict[str, float]:
    if params is None:
        return {}
    return parameter_values(params, law.ranges, option, f"the {law.name} family")
