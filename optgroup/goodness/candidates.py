"""The families that `compare` ranks, and what it takes for their likelihoods to be comparable.

A density has units and a probability has none, so every family must give the same kind of number
for each observation.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from optgroup.arrays import Array, folded
from optgroup.data import Grouped, Intervals
from optgroup.data.lazy import Sample, glimpse, thinned
from optgroup.data.rounding import Habit, stated
from optgroup.errors import EstimationError, InputError, Note
from optgroup.estimation.boundaries import (
    Rounding,
    as_recorded,
    choose,
    recorded_observations,
    rounding_notes,
)
from optgroup.estimation.estimators import MaximumLikelihood, fit_or_raise
from optgroup.estimation.fit import Fit
from optgroup.estimation.observations import Recording, observe
from optgroup.families import FamilyLike, Model, Params, discrete, fitting_model, resolve
from optgroup.families.builtin import BUILT_IN
from optgroup.goodness.categories import Categories

Families = Iterable[FamilyLike] | Mapping[str, FamilyLike] | None
Candidate = tuple[FamilyLike, Model]

# AIC does not hold where an end of the support is estimated, and chi needs its df. Near the normal
# law, a simulated test of student_t takes minutes.
_ON_REQUEST = ("uniform", "triangular", "chi", "student_t")
# Among the families, this word stands for every built-in law of counts.
_DISCRETE = "discrete"
_OF_COUNTS = tuple(law.name for law in discrete.LAWS)


def candidates_of(families: Families, known: Mapping[str, Params] | None) -> dict[str, Candidate]:
    if known is not None and not (
        isinstance(known, Mapping) and all(isinstance(v, Mapping) for v in known.values())
    ):
        raise InputError(
            f"known must map each family to its values, as {{'chi': {{'df': 3}}}}, not {known!r}"
        )
    named, shortcut = _by_name(BUILT_IN if families is None else families)
    implied = [name for name in _OF_COUNTS if shortcut and name not in named]
    named = {name: name for name in implied} | named
    values: dict[str, Params] = {}
    for key, fixed in (known or {}).items():
        name = key
        if key not in named:
            with suppress(InputError):
                name = resolve(key).name
        if name not in named:
            raise InputError(
                f"known names {key!r}, which is not compared; choose from {', '.join(named)}"
            )
        values[name] = fixed
    # The number of trials is a fact of the data, so one family's serves the other.
    given = {key: value for fixed in values.values() for key, value in fixed.items()}
    for name in implied:
        held = [parameter.name for parameter in resolve(name).ranges if parameter.held]
        if all(key in given for key in held):
            values[name] = {key: given[key] for key in held} | dict(values.get(name, {}))
        elif name not in values:
            del named[name]
    return {
        name: (family, fitting_model(family, values.get(name), fix_frozen=False))
        for name, family in named.items()
        if families is not None or name not in _ON_REQUEST or name in values
    }


def _by_name(families: Families) -> tuple[dict[str, FamilyLike], bool]:
    """Also whether all the discrete families are asked for."""
    shortcut = False
    if isinstance(families, Mapping):
        named = {str(name): _refusing_categories(family) for name, family in families.items()}
    else:
        several = isinstance(families, Iterable) and not isinstance(families, str)
        named = {}
        for family in families if several and families is not None else [families]:
            if isinstance(family, str) and folded(family) == _DISCRETE:
                shortcut = True
                continue
            name = resolve(_refusing_categories(family)).name
            if name in named:
                raise InputError(
                    f"{name} is listed twice; remove one, or give a dict with a name for each"
                )
            named[name] = family
    if not (named or shortcut):
        raise InputError("families is empty; name one or more, or leave it out for the usual ones")
    return named, shortcut


def _refusing_categories(family: FamilyLike) -> FamilyLike:
    if isinstance(family, Categories):
        raise InputError("given shares are not fitted; test each Categories with goodness_of_fit")
    return family


def common_habit(
    data: Sample | Grouped | Intervals, candidates: dict[str, Candidate], rounding: Rounding
) -> tuple[Habit | None, list[str]]:
    """One treatment of rounding for all, as a density cannot be compared with a probability."""
    models = [model for _, model in candidates.values() if not model.law.discrete]
    if isinstance(data, Grouped | Intervals) or not models:
        return None, []
    habit = rounding.habit(data)
    if habit is None or rounding.given:
        return habit, []
    for model in models:
        with suppress(InputError, EstimationError):
            if choose(data, model, None, rounding, Recording()).habit:
                notes = list(rounding_notes(data, habit, model)[:1])
                # One plain step is fitted as if it had been given, so that a user can repeat it.
                return stated(thinned(data), habit.step) if habit.marks else habit, notes
    return None, []


def support_holds(
    data: Sample | Grouped | Intervals, model: Model, habit: Habit | None, rounding: Rounding
) -> bool:
    try:
        if not isinstance(data, Grouped | Intervals):
            values, recording = as_recorded(data, habit, Recording())
            recorded_observations(values, model, recording)
        elif isinstance(data, Intervals) and rounding.given:
            observe(rounding.widened(data)[0], model)
        else:
            observe(data, model)
    except InputError:
        return False
    return True


def exact_values(data: Sample | Grouped | Intervals) -> Array:
    """Those that a continuous family would give a density; of a sample in chunks, only some."""
    if isinstance(data, Intervals):
        return data.lower[(data.lower == data.upper) & (data.counts > 0)]
    return np.empty(0) if isinstance(data, Grouped) else glimpse(data)


def beside_counts(
    data: Sample | Grouped | Intervals, candidates: dict[str, Candidate], rounding: Rounding
) -> tuple[Rounding, list[str]]:
    """Beside a discrete family, a continuous one takes whole numbers as rounded to a step of 1."""
    values = exact_values(data)
    others = [name for name, (_, model) in candidates.items() if not model.law.discrete]
    if len(others) in (0, len(candidates)) or not len(values) or (values % 1).any():
        return rounding, []
    if rounding.step not in ("auto", 1):
        raise InputError(
            f"a discrete family gives the probability of each whole number, and with resolution "
            f"{rounding.step} that cannot be ranked against {others[0]}; leave resolution out, "
            "so that every family gives that probability"
        )
    note = (
        f"For {', '.join(others)}, the values are taken as rounded to whole numbers, so that "
        "every likelihood is a probability."
    )
    return Rounding(1.0, rounding.direction), [Note(note, "rounding")]


def densities_beside_atoms(
    data: Sample | Grouped | Intervals, fits: dict[str, Fit], candidates: dict[str, Candidate]
) -> dict[str, str]:
    """The fits that give a density to a value at which another has a point mass, with reasons."""
    laws = {name: candidates[name][1].law for name in fits if fits[name].resolution is None}
    laws = {name: law for name, law in laws.items() if not law.discrete}
    values = exact_values(data)
    reasons: dict[str, str] = {}
    for owner, law in laws.items():
        for atom in (atom for atom in law.atoms if atom in values):
            reason = (
                f"it gives the value {atom:g} a density, which cannot be ranked against the "
                f"probability that {owner} gives it; give the step that the values were recorded "
                "to as resolution"
            )
            reasons |= {name: reason for name, other in laws.items() if atom not in other.atoms}
    return reasons


def limit_reached(data: Sample | Grouped | Intervals, model: Model) -> Candidate | None:
    """The family that a discrete one becomes, if these data show no overdispersion."""
    if not (model.law.discrete and model.law.limiting_family):
        return None
    law = resolve(model.law.limiting_family)
    if not model.known.keys() <= set(law.names):
        return None
    with suppress(InputError, EstimationError):
        if model.law.at_limit(MaximumLikelihood(model)(observe(data, model)).coords)[0]:
            simpler = fitting_model(law, model.known)
            fit_or_raise(simpler, observe(data, simpler))
            return law, simpler
    return None


def looks_like_counts(data: Sample | Grouped | Intervals) -> bool:
    """Whole numbers that start from 0 may well be counts."""
    if isinstance(data, Grouped):
        edges = data.edges[np.isfinite(data.edges)]
        counted = len(edges) > 2 and (edges % 1 == 0.5).all() and 0.5 in edges and edges[0] > -1
    else:
        values = exact_values(data)
        counted = len(values) > 0 and values.min() == 0 and not (values % 1).any()
    return bool(counted)


def counts_hint(data: Sample | Grouped | Intervals) -> list[str]:
    note = (
        "If these values are counts, rank the families of counts with --families discrete "
        '(families="discrete").'
    )
    return [Note(note, "not_tried")] * looks_like_counts(data)
