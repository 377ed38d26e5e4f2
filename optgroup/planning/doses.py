"""`optimal_doses` and its result: the doses of a quantal experiment, and the share at each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import (
    Array,
    as_vector,
    as_whole,
    as_window,
    quiet,
    read_only,
    refuse,
    refuse_invalid_counts,
)
from optgroup.design.constraints import OpenWindow
from optgroup.design.criteria import Criterion, Parameter, Quantile, as_criterion
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Law, Model, Names, describe, resolve
from optgroup.families.model import refuse_empty
from optgroup.families.response_line import as_line
from optgroup.planning.allotment import spread_out, whole_subjects
from optgroup.planning.belief import Belief, Uncertain, as_belief
from optgroup.planning.dose_search import DosePlanner, Doses
from optgroup.planning.hedging import as_robust, gap_fact, hedge, hedging_facts, with_worst
from optgroup.regression.quantal.dose_curves import LINE_NAMES, dose_name
from optgroup.regression.quantal.families import refuse_negative, unaliased
from optgroup.report import Result, Summary, Table, table_of

_MOST_DOSES = 20


@dataclass(frozen=True, eq=False)
class DoseScenario:
    """At one of the values planned for: this plan's efficiency, and that of the central guess's.

    Both are relative to the optimum for these values alone.
    """

    params: dict[str, float]
    efficiency: float
    central_efficiency: float


@dataclass(frozen=True, repr=False, eq=False)
class DosePlan(Result):
    """Rising `doses`, the share of the subjects at each, and for a given n their whole `counts`.

    No plan has a log criterion more than `gap` higher. `response` is the chance at each dose, at
    the central values. An efficiency is the share of the subjects with which the optimum would do
    as well: `rounded_efficiency` for the counts, and `current_efficiency` for the user's doses.
    """

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    criterion: str
    robust: str
    doses: Array
    weights: Array
    counts: Array | None
    response: Array
    gap: float
    rounded_efficiency: float | None
    current_efficiency: float | None
    scenarios: tuple[DoseScenario, ...]
    notes: tuple[str, ...]
    _belief: list[tuple[str, object]]
    _models: list[Model]
    _current: Doses | None

    def _summary(self) -> Summary:
        facts = [
            *self._belief,
            ("Estimated", ", ".join(self.estimate)),
            ("Criterion", self.criterion),
        ]
        facts.append(gap_fact(self.gap))
        for label, value in (
            ("in whole subjects", self.rounded_efficiency),
            ("of your doses", self.current_efficiency),
        ):
            facts += [] if value is None else [(f"Efficiency {label}", value)]
        columns = {"dose": self.doses, "response": self.response, "share": self.weights}
        tables = [table_of(columns | ({} if self.counts is None else {"subjects": self.counts}))]
        if len(self.scenarios) > 1:
            rows = [
                (*s.params.values(), s.efficiency, s.central_efficiency) for s in self.scenarios
            ]
            title = "Efficiency at each guess, against the optimum for that guess alone"
            tables.append(Table((*self.params, "this plan", "central plan"), rows, title))
        return Summary(self._title, facts, tables, self.notes)

    @property
    def _title(self) -> str:
        count = len(self.doses)
        return f"{count} optimal dose{'s' * (count > 1)} for the {self.family} curve"


@quiet
def optimal_doses(
    family: FamilyLike,
    *,
    params: Uncertain,
    n: int | None = None,
    criterion: Criterion = "D",
    within: OpenWindow | None = None,
    candidates: ArrayLike | None = None,
    robust: str = "mean",
    estimate: Names = None,
    min_doses: int | None = None,
    current: ArrayLike | Mapping[float, float] | None = None,
) -> DosePlan:
    """The doses, and the share of the subjects at each, that tell most about a dose-response curve.

    `family` is as in `fit_quantal`. `params` has its parameters, or an intercept and a slope, and
    with `robust` may be uncertain as in `optimal_grouping`. `criterion` is "D", a `Parameter`, or
    an effective dose such as "ED90". Doses lie `within` a window, or come from `candidates`.
    `n` subjects are shared out whole. `min_doses` asks for at least so many distinct doses.
    `current` rates your own: a list with equal shares, or a mapping from dose to subjects.

    >>> optimal_doses("logit", params={"loc": 0, "scale": 1}).doses.round(4).tolist()
    [-1.5434, 1.5434]
    """
    aim, robust = _as_aim(criterion), as_robust(robust)
    belief = as_belief(_law_for(family, params, aim), params, estimate)
    central, law = belief.central, belief.central.law
    refuse_empty(law, central.free)
    window = (-np.inf, np.inf) if within is None else as_window(within, "within")
    tolerance = 1e-4 if robust == "worst" else 1e-6
    planner = DosePlanner(aim, window, _allowed(law, candidates, window), tolerance)
    found = hedge(planner, belief, robust)
    search, best = planner.search(found.models, found.combine), found.plan
    plan, notes, degree = best, list(found.notes), len(central.free) if aim == "D" else 1

    def efficiency(other: Doses) -> float:
        if robust == "worst":
            own, top = (np.min(planner.values(models, p) - attainable) for p in (other, best))
        else:
            own, top = (
                planner.values(found.models, p) @ found.average.weights for p in (other, best)
            )
        return min(float(np.exp((own - top) / degree)), 1.0)

    models = with_worst(belief, found)
    attainable = np.array([planner.attainable(model) for model in models])
    fewest = 0 if min_doses is None else as_whole(min_doses, "min_doses", 1, _MOST_DOSES)
    if fewest > len(best.doses):
        plan, rule = spread_out(search, best, fewest)
        notes.append(
            f"This is the best plan found with {rule}. Its efficiency is {efficiency(plan):.3g}, "
            f"against the optimum with {len(best.doses)}."
        )
    elif len(best.doses) < len(central.free):
        notes.append(
            f"The optimum has {'a single dose' if len(best.doses) == 1 else 'too few doses'}, so "
            "it cannot estimate the slope, and serves only if the guess is exactly right. Give "
            f"min_doses={len(central.free) + 1} (--min-doses) for the best plan with that many "
            "distinct doses, or give ranges in params."
        )
    counts = None
    if n is not None:
        needed = max(fewest, min(len(plan.doses), len(central.free)))
        size = as_whole(n, "n", needed, 10**12)
        least = int(fewest > 0) if plan is best else max(size // (2 * fewest), 1)
        counts = whole_subjects(search, plan, size, least if size >= len(plan.doses) else 0)
    own = None if current is None else _as_current(law, current)
    if np.any(getattr(params, "natural_rate", 0) > 0):
        notes.append("The pilot's natural response is left out of the plan; add controls for it.")
    return DosePlan(
        family=law.name,
        params=central.params,
        estimate=central.free_names,
        criterion=dose_name(aim.probability) if isinstance(aim, Quantile) else str(aim),
        robust=robust,
        doses=read_only(plan.doses),
        weights=read_only(plan.weights),
        counts=None if counts is None else read_only(counts),
        response=read_only(law.tails(plan.doses, central.coords)[0]),
        gap=plan.gap,
        rounded_efficiency=None
        if counts is None
        else efficiency(Doses(plan.doses, counts / counts.sum())),
        current_efficiency=None if own is None else efficiency(own),
        scenarios=_scenarios(planner, belief, models, attainable, plan, degree),
        notes=tuple(notes),
        _belief=[("Parameters", describe(central.params))]
        if belief.is_certain
        else hedging_facts(central, belief.text, robust),
        _models=[central, *models],
        _current=own,
    )


def _scenarios(
    planner: DosePlanner,
    belief: Belief,
    models: list[Model],
    attainable: Array,
    plan: Doses,
    degree: int,
) -> tuple[DoseScenario, ...]:
    central = plan if belief.is_certain else planner.search([belief.central]).run()
    kept = np.exp(
        (np.array([planner.values(models, p) for p in (plan, central)]) - attainable) / degree
    )
    rows = np.minimum(kept, 1.0).T.tolist()
    return tuple(DoseScenario(model.params, *row) for model, row in zip(models, rows, strict=True))


def _as_aim(criterion: object) -> Criterion:
    named = re.fullmatch(r"[EL][DC] ?(\d+\.?\d*)", str(criterion).strip(), re.IGNORECASE)
    try:
        aim = Quantile(float(named[1]) / 100) if named else as_criterion(criterion)
    except InputError:
        aim = None
    if aim == "D" or isinstance(aim, Parameter | Quantile):
        return aim
    raise InputError(
        f"doses are planned for D, parameter=NAME or an effective dose as ED90, not {criterion}"
    )


def _law_for(family: FamilyLike, params: Uncertain, aim: Criterion) -> FamilyLike:
    """The family, or its line where `params` has an intercept and a slope."""
    family = unaliased(family)
    law = resolve(family)
    if law.discrete or law.atoms:
        raise InputError(f"a tolerance is continuous, and the {law.name} family is not")
    first = params[0] if isinstance(params, Sequence) and params else params
    parts = first if isinstance(first, list | tuple) else [first]
    names = {name for part in parts if isinstance(part, Mapping) for name in part}
    by_line = bool(names & (set(LINE_NAMES) - set(law.names)))
    if getattr(params, "slope", None) is not None:
        by_line = (
            bool(np.any(params.falling))
            or getattr(aim, "name", "") in LINE_NAMES
            or law.flat_density
        )
    return as_line(law) if by_line else family


def _allowed(law: Law, candidates: ArrayLike | None, window: tuple[float, float]) -> Array | None:
    if candidates is None:
        return None
    listed = np.unique(as_vector(candidates, "candidates"))
    refuse(np.isinf(listed), listed, "candidates", "a dose must be finite")
    refuse_negative(law, listed)
    # A control tells nothing of the curve.
    listed = listed[(listed >= window[0]) & (listed <= window[1]) & (listed > law.domain[0])]
    if not listed.size:
        raise InputError("no candidate is a dose within the window; add some, or widen within")
    return listed


def _as_current(law: Law, current: ArrayLike | Mapping[float, float]) -> Doses:
    doses = as_vector(list(current) if isinstance(current, Mapping) else current, "current")
    counts = (
        as_vector(list(current.values()), "current")
        if isinstance(current, Mapping)
        else np.ones(len(doses))
    )
    refuse_negative(law, doses)
    refuse_invalid_counts(counts, "current")
    if not counts.any():
        raise InputError("current has no subjects; give your doses, or leave it out")
    return Doses(doses, counts / counts.sum())
