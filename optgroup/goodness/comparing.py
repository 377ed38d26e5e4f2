"""Several families fitted to the same data, ranked by likelihood, each with its test."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from optgroup.arrays import Seed, as_choice, as_generator, as_whole, quiet
from optgroup.data import Data, Grouped, Intervals, as_data
from optgroup.data.grouped import is_batch
from optgroup.data.lazy import Sample, thinned
from optgroup.data.rounding import Habit, stated
from optgroup.errors import EstimationError, InputError, Note
from optgroup.estimation.choosing import (
    Resolution,
    Rounding,
    as_recorded,
    choose,
    recorded_observations,
    rounding_notes,
)
from optgroup.estimation.fit import fit
from optgroup.estimation.observing import indexed_as_given, observe
from optgroup.estimation.recording import Recording
from optgroup.families import FamilyLike, Model, Params, fitting_model, resolve
from optgroup.families.builtin import BUILT_IN
from optgroup.goodness.comparison import Comparison, each_compared, ranked
from optgroup.goodness.null import NULL_LAWS
from optgroup.goodness.pooling import checked_pool
from optgroup.goodness.statistics import STATISTICS
from optgroup.goodness.testing import goodness_of_fit
from optgroup.limits import MAX_BINS, MAX_SIMULATIONS
from optgroup.replicates import check_executor

Families = Iterable[FamilyLike] | Mapping[str, FamilyLike] | None
_Candidate = tuple[FamilyLike, Model]

# AIC does not hold where an end of the support is estimated, and chi needs its df. Near the normal
# law, a simulated test of student_t takes minutes.
_ON_REQUEST = ("uniform", "triangular", "chi", "student_t")


@quiet
def compare(
    data: Data,
    families: Families = None,
    *,
    known: Mapping[str, Params] | None = None,
    statistic: str = "pearson",
    bins: int | None = None,
    null: str = "auto",
    simulations: int = 999,
    resolution: Resolution = "auto",
    rounding: str = "nearest",
    pool: float | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Comparison | Any:
    """Fit several families to the same data, rank them by AIC, and test each.

    `families` is a list, or a dict that names them; by default, the usual built-in ones whose
    support holds the data. `known` maps a family's name to the values to hold fixed in it.
    `resolution` and `rounding` apply to all alike. The other options are those of goodness_of_fit.
    For a batch, `.family` names each table's best, and `.results` has its comparison.

    >>> table = Grouped([400, 240, 140, 90, 130], [0, 1, 2, 3, 4, float("inf")])
    >>> compare(table, ["rayleigh", "exponential", "weibull"]).best.family
    'exponential'
    """
    given, reading = as_data(data)
    statistic = as_choice(statistic, STATISTICS, "statistic")
    null = as_choice(null, NULL_LAWS, "null law")
    simulations = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    bins = None if bins is None else as_whole(bins, "bins", 2, MAX_BINS)
    rounded, pool = Rounding.checked(resolution, rounding), checked_pool(pool)
    if isinstance(given, Grouped) and (bins is not None or rounded.given):
        rounded.refuse_on_classes()
        raise InputError(
            "bins and resolution apply to a raw sample, but these data are already in classes; "
            "leave them out"
        )
    check_executor(executor)
    candidates = _candidates(families, known)
    if is_batch(given):
        # An iterator of families can be read only once.
        listed = None if families is None else {name: f for name, (f, _) in candidates.items()}
        one = partial(
            compare,
            families=listed,
            known=known,
            statistic=statistic,
            null=null,
            simulations=simulations,
            resolution=resolution,
            pool=pool,
            executor=executor,
        )
        return each_compared(given, one, rng)
    seed = int(as_generator(rng).integers(2**63))
    habit, notes = _common_habit(given, candidates, rounded)
    # Intervals are widened by each fit and test; a sample's habit is settled here, once.
    how: dict[str, Any] = {"rounding": rounding}
    how["resolution"] = resolution if isinstance(given, Grouped | Intervals) else habit
    if families is None:
        held = {
            name: (f, m)
            for name, (f, m) in candidates.items()
            if _support_holds(given, m, habit, rounded)
        }
        if held and (others := [name for name in candidates if name not in held]):
            text = f"Not tried, as their support does not hold the data: {', '.join(others)}."
            notes.append(Note(text, "not_tried"))
        candidates = held or candidates

    fits, tests = {}, {}
    unfitted: dict[str, str] = {}
    untested: dict[str, str] = {}
    errors: list[Exception] = []
    for name, (family, model) in candidates.items():
        fixed, free = model.known, model.free_names
        try:
            with indexed_as_given(data, model):
                fitted = fit(given, family, known=fixed, estimate=free, **how)
            fits[name] = replace(fitted, notes=reading + fitted.notes)
            test = goodness_of_fit(
                given,
                family,
                statistic=statistic,
                known=fixed,
                estimate=free,
                bins=bins,
                null=null,
                simulations=simulations,
                pool=pool,
                rng=seed,
                executor=executor,
                **how,
            )
            tests[name] = replace(test, notes=reading + test.notes)
        except (InputError, EstimationError) as error:
            errors.append(error)
            # The remedy for data that have no classes is this very function.
            reason = error.cause if error.kind == "no_classes" else str(error)
            (untested if name in fits else unfitted)[name] = reason
    if not fits:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else EstimationError
        first = next(error for error in errors if isinstance(error, kind))
        raise kind(f"no family could be fitted; for example, {first}")
    step = next(iter(fits.values())).resolution
    return ranked(fits, tests, unfitted, untested, statistic, step, notes)


def _candidates(families: Families, known: Mapping[str, Params] | None) -> dict[str, _Candidate]:
    if known is not None and not (
        isinstance(known, Mapping) and all(isinstance(v, Mapping) for v in known.values())
    ):
        raise InputError(
            f"known must map each family to its values, as {{'chi': {{'df': 3}}}}, not {known!r}"
        )
    named = _by_name(BUILT_IN if families is None else families)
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
    return {
        name: (family, fitting_model(family, values.get(name), fix_frozen=False))
        for name, family in named.items()
        if families is not None or name not in _ON_REQUEST or name in values
    }


def _by_name(families: Families) -> dict[str, FamilyLike]:
    if isinstance(families, Mapping):
        named = {str(name): family for name, family in families.items()}
    else:
        several = isinstance(families, Iterable) and not isinstance(families, str)
        named = {}
        for family in families if several and families is not None else [families]:
            name = resolve(family).name
            if name in named:
                raise InputError(
                    f"{name} is listed twice; remove one, or give a dict with a name for each"
                )
            named[name] = family
    if not named:
        raise InputError("families is empty; name one or more, or leave it out for the usual ones")
    return named


def _common_habit(
    data: Sample | Grouped | Intervals, candidates: dict[str, _Candidate], rounding: Rounding
) -> tuple[Habit | None, list[str]]:
    """One treatment of rounding for all, as a density cannot be compared with a probability."""
    if isinstance(data, Grouped | Intervals):
        return None, []
    habit = rounding.habit(data)
    if habit is None or rounding.given:
        return habit, []
    for _, model in candidates.values():
        with suppress(InputError, EstimationError):
            if choose(data, model, None, rounding, Recording()).habit:
                notes = list(rounding_notes(data, habit, model)[:1])
                # One plain step is fitted as if it had been given, so that a user can repeat it.
                return stated(thinned(data), habit.step) if habit.marks else habit, notes
    return None, []


def _support_holds(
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
