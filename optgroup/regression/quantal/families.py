"""From the user's family and known values to a curve."""

from collections.abc import Mapping

import numpy as np

from optgroup.arrays import Array, refuse
from optgroup.errors import InputError
from optgroup.estimation.observations import possible_range
from optgroup.families import FamilyLike, Law, Names, Params, fitting_model, resolve
from optgroup.families.law import LinearForm
from optgroup.families.parameters import parameter_values
from optgroup.families.ranges import Range
from optgroup.regression.quantal.dose_curves import (
    LINE_NAMES,
    DoseCurve,
    Line,
    Tolerance,
    extent,
    trend,
)
from optgroup.regression.quantal.estimate import Assay
from optgroup.regression.quantal.joint import Joint, joint_ranges

LINKS = {"probit": "normal", "logit": "logistic", "cloglog": "gumbel_min", "linear": "uniform"}


def unaliased(family: FamilyLike) -> FamilyLike:
    return LINKS.get(family.strip().lower(), family) if isinstance(family, str) else family


def choose_curve(
    family: FamilyLike,
    known: Params | None,
    assay: Assay,
    estimate: Names = None,
    option: str = "known",
) -> DoseCurve:
    """`option` is the name of the argument in which the user gave `known`."""
    if known is not None and not isinstance(known, Mapping):
        raise InputError(f"{option} must be a dict, as {{'slope': 2.0}}, not {known!r}")
    family, known = unaliased(family), dict(known or {})
    law = resolve(family)
    refuse_negative(law, assay.dose)
    straight = law.flat_density and not known.keys() & set(law.names)
    if assay.dose.ndim == 1 and not straight and law.linear_form is None:
        for name in known.keys() & set(LINE_NAMES) - set(law.names):
            raise InputError(
                f"{option} names the {name}, but this {law.name} curve is not written as a line; "
                f"its parameters are {', '.join(law.names)}"
            )
        model = fitting_model(family, known, estimate, fix_frozen=False)
        dose, *counts = assay.rows(Tolerance(model, np.ones(1)).side(assay.dose) == 0)
        # This is the way in which the likelihood rises from a level curve.
        scores = Range("", *possible_range(model)).coordinate(dose)
        falls = (trend(scores, *counts) < 0) & (len(model.free) > 1)
        return Tolerance(model, np.where(falls, -1, 1))
    if estimate is not None:
        raise InputError(
            f"estimate has no use with this {law.name} curve; every parameter that is not in known "
            "is estimated"
        )
    if assay.dose.ndim == 1:
        return _line(law, known, assay, option)
    return _joint(law, known, assay.dose, option)


def refuse_negative(law: Law, dose: Array) -> None:
    if law.domain[0] == 0:
        remedy = (
            f"the {law.name} family takes doses from 0 up; if these are logarithms already, use "
            "normal, logistic or gumbel_min"
        )
        refuse(dose < 0, dose, "dose", remedy)


def _joint(law: Law, known: Params, dose: Array, option: str) -> Joint:
    if not law.normal_on_axis:
        raise InputError(
            f"the joint action of two treatments takes the family normal or lognormal, not "
            f"{law.name}"
        )
    given = np.isfinite(law.axis(dose))
    if "rho" not in known and not given.all(axis=1).any():
        raise InputError(
            "no row has both treatments, so rho cannot be estimated; fit each treatment alone"
        )
    for column in np.flatnonzero(~given.any(axis=0)):
        raise InputError(f"treatment {column + 1} is absent from every row; fit the other alone")
    return Joint(law, parameter_values(known, joint_ranges(law), option, "the joint action"))


def _line(law: Law, known: Params, assay: Assay, option: str) -> Line:
    ranges = [*law.ranges, *map(Range, LINE_NAMES)]
    held = parameter_values(known, ranges, option, f"the {law.name} curve")
    centre, spread = _middle(law.axis(assay.dose), assay)
    # Points (x, z) that the line must pass through.
    pivots = [(0.0, held["intercept"])] if "intercept" in held else []
    if held.get("slope") == 0:
        raise InputError("a known slope of 0 leaves no tolerance to estimate; give another value")
    if (form := law.linear_form) is not None:
        _hold_spread(law, form, held)
        place = law.ranges[form.centre]
        if place.name in held:
            pivots.append((float(place.coordinate(held[place.name])) + form.shift, 0.0))
    conditions = [(1.0, (x - centre) / spread, z) for x, z in pivots]
    if "slope" in held:
        conditions.append((0.0, 1.0, held["slope"] * spread))
    if not conditions:
        origin, span = np.zeros(2), np.eye(2)
    elif len(conditions) == 1:
        on_a, on_b, value = conditions[0]
        direction = np.array([[-on_b], [on_a]]) if on_a else np.array([[1.0], [0.0]])
        origin = np.array([value, 0.0] if on_a else [0.0, value])
        span = direction / np.abs(direction).max()
    else:
        system = np.array(conditions)
        if len(system) > 2 or system[0, 0] * system[1, 1] == system[0, 1] * system[1, 0]:
            raise InputError(f"{', '.join(known)} do not set one line; give fewer of them")
        origin, span = np.linalg.solve(system[:, :2], system[:, 2]), np.empty((2, 0))
    name = "linear" if form is None else law.name
    return Line(
        name=name, law=law, centre=centre, spread=spread, origin=origin, span=span, held=held
    )


def _hold_spread(law: Law, form: LinearForm, held: dict[str, float]) -> None:
    """The slope and the parameter of spread set each other."""
    if form.spread is None:
        if held.setdefault("slope", form.power) != form.power:
            raise InputError(
                f"the {law.name} family has the slope {form.power:g}; for another, use weibull"
            )
        return
    name = law.names[form.spread]
    if name in held and "slope" in held:
        raise InputError(f"{name} and slope set each other; give only one of them")
    if name in held:
        held["slope"] = held[name] ** -form.sign
    elif "slope" in held:
        held[name] = abs(held["slope"]) ** -form.sign


def _middle(axis: Array, assay: Assay) -> tuple[float, float]:
    """A centre and a spread of the doses at which responses and failures overlap."""
    some = (assay.responded > 0).any(axis=1, keepdims=True)
    not_all = (assay.responded < assay.tested).any(axis=1, keepdims=True)
    (first, last), (least, most) = extent(axis, some), extent(axis, not_all)
    levels = np.unique(axis[np.isfinite(axis)])
    mixed = levels[(levels >= max(first, least)) & (levels <= min(last, most))]
    levels = mixed if len(mixed) > 1 else levels
    if len(levels) < 2:
        return float(levels.sum()), float(np.abs(levels).sum()) or 1.0
    centre = np.median(levels)
    return float(centre), float(np.median(np.abs(levels - centre)))
