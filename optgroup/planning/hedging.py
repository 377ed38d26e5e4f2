"""A plan for uncertain parameters: quadrature until it converges, or the worst case until it holds.

A `ScenarioPlanner` solves one kind of plan for a few scenarios. This file chooses them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from optgroup.arrays import Array, as_choice
from optgroup.design.average import Average
from optgroup.design.criteria import DesignObjective
from optgroup.design.robust import Mean, Worst
from optgroup.errors import InputError
from optgroup.families import Model, describe
from optgroup.planning.belief import Belief
from optgroup.report import number


class Bounded(Protocol):
    @property
    def gap(self) -> float: ...


Plan = TypeVar("Plan", bound=Bounded)
# Turns the criterion for some scenarios into the objective over them.
Combine = Callable[[DesignObjective], DesignObjective]

_ORDERS = (2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64)
COLUMNS_EXPLAINED = (
    '"If known" is the optimum for that guess alone, and "central plan" is the optimum for the '
    "central guess."
)
_MOST_NODES = 500
_CLOSED = 1e-9
# Points along each margin at which a worst case is looked for, by the number of margins.
_LATTICE = {1: 17, 2: 5}


class ScenarioPlanner(Protocol[Plan]):
    @property
    def tolerance(self) -> float:
        """The change in the log criterion that does not matter."""

    def solve(
        self, models: Sequence[Model], average: Average, combine: Combine, thorough: bool
    ) -> Plan:
        """The best plan for these scenarios. Probabilities are those of `average`.

        While the scenarios are still being chosen, the search need not be `thorough`.
        """

    def values(self, models: Sequence[Model], plan: Plan) -> Array:
        """The log criterion in each scenario."""

    def attainable(self, model: Model) -> float:
        """The best value if this scenario were known; NaN if the constraints leave no plan."""


class Hedged(NamedTuple, Generic[Plan]):
    """`average` serves means. `worst` is the scenario that fares worst, if that was the aim."""

    plan: Plan
    average: Average
    models: Sequence[Model]
    combine: Combine
    worst: Model | None = None
    notes: tuple[str, ...] = ()


def as_robust(robust: object) -> str:
    return as_choice(robust, ("mean", "worst"), "robust")


def hedge(planner: ScenarioPlanner[Plan], belief: Belief, robust: str) -> Hedged[Plan]:
    if robust == "worst" and not belief.is_certain:
        return _WorstCase(planner, belief).run()
    steps = [2 if len(belief.margins) < 3 else 1 if len(belief.margins) < 5 else 0] * len(
        belief.margins
    )
    if 2 ** len(steps) > _MOST_NODES:
        raise InputError(f"{len(steps)} uncertain parameters are too many; give some as numbers")
    thorough = not steps
    while True:
        average = belief.rule([_ORDERS[k] for k in steps])
        combine = _weighted(average.weights)
        plan = planner.solve(average.models, average, combine, thorough)
        finer, error = _refined(planner, belief, plan, steps)
        if finer == steps and (thorough or plan.gap < _CLOSED):
            break
        steps, thorough = finer, thorough or finer == steps
    note = (
        f"The mean over the parameters has not converged: with {len(average.models)} scenarios, "
        f"its logarithm may be off by {error:.2g}. Narrower ranges would mend that."
    )
    return Hedged(
        plan, average, average.models, combine, None, (note,) * (error > 10 * planner.tolerance)
    )


def _weighted(weights: Array) -> Combine:
    return lambda base: base if np.ptp(weights) == 0 else Mean(base, weights)


def _refined(
    planner: ScenarioPlanner[Plan], belief: Belief, plan: Plan, steps: list[int]
) -> tuple[list[int], float]:
    """The orders at which this plan's mean no longer moves, and how much it last moved."""
    known: dict[tuple[int, ...], float] = {}

    def mean(at: list[int]) -> float:
        if tuple(at) not in known:
            average = belief.rule([_ORDERS[k] for k in at])
            values = np.maximum(planner.values(average.models, plan), -60.0)
            known[tuple(at)] = float(values @ average.weights)
        return known[tuple(at)]

    while steps:
        finer = [[k + (i == j) for j, k in enumerate(steps)] for i in range(len(steps))]
        changes = [abs(mean(each) - mean(steps)) for each in finer]
        best = finer[int(np.argmax(changes))]
        room = max(best) < len(_ORDERS) - 1 and np.prod([_ORDERS[k] for k in best]) <= _MOST_NODES
        if max(changes) < planner.tolerance or not room:
            return steps, max(changes)
        steps = best
    return steps, 0.0


@dataclass
class _WorstCase(Generic[Plan]):
    """A plan is made for a few scenarios, and any other that then fares worse joins them."""

    planner: ScenarioPlanner[Plan]
    belief: Belief

    def run(self) -> Hedged[Plan]:
        belief, size = self.belief, len(self.belief.margins)
        average = belief.rule([_ORDERS[2 if size < 3 else 0]] * size)
        places = (
            belief.lattice(_LATTICE.get(size, 3 if size < 5 else 2)) if size else np.empty((0, 0))
        )
        models = belief.at(places) if size else list(average.models)
        attainable = self._attainable(models)
        active = (
            np.flatnonzero((np.abs(places) == 1).all(axis=1)) if size else np.arange(len(models))
        )
        spacing, thorough = 1 / (_LATTICE.get(size, 3) - 1), not size
        while True:
            chosen, combine = [models[k] for k in active], _against(attainable[active])
            plan = self.planner.solve(chosen, average, combine, thorough)
            kept = self.planner.values(models, plan) - attainable
            floor = kept[active].min() - self.planner.tolerance
            for step in spacing / 2.0 ** np.arange(3) if size and kept.min() >= floor else ():
                more = self._around(places, kept, step)
                new = belief.at(more) if len(more) else []
                places, models = np.vstack([places, more]), [*models, *new]
                attainable = np.append(attainable, self._attainable(new))
                kept = self.planner.values(models, plan) - attainable
            lowest = np.argsort(kept)[:4]
            worse = lowest[kept[lowest] < floor]
            if not worse.size and (thorough or plan.gap < _CLOSED):
                return Hedged(plan, average, chosen, combine, models[lowest[0]])
            active, thorough = np.union1d(active, worse), thorough or not worse.size

    @staticmethod
    def _around(places: Array, kept: Array, step: float) -> Array:
        """New places beside those that fare nearly worst."""
        lowest = np.argsort(kept)[:4]
        centres, size = places[lowest[kept[lowest] < kept.min() + 0.02]], places.shape[1]
        moves = step * np.vstack([np.eye(size), -np.eye(size)])
        near = {tuple(np.clip(c + move, -1, 1)) for c, move in product(centres, moves)}
        return np.array(sorted(near - set(map(tuple, places)))).reshape(-1, size)

    def _attainable(self, models: Sequence[Model]) -> Array:
        values = np.array([self.planner.attainable(model) for model in models])
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(
                f"the constraints leave no plan for {describe(models[k].params)}, so there is "
                "nothing to compare the worst case with; narrow the range, or relax them"
            )
        return values


def _against(attainable: Array) -> Combine:
    return lambda base: Worst(base, np.empty(0), attainable)


def with_worst(belief: Belief, found: Hedged[Plan]) -> list[Model]:
    """The scenarios to show."""
    models = list(belief.shown)
    if found.worst and not any(np.array_equal(found.worst.values, m.values) for m in models):
        models.append(found.worst)
    return models


def hedging_facts(central: Model, uncertain: str, robust: str) -> list[tuple[str, object]]:
    aim = "the worst case" if robust == "worst" else "the mean of the log criterion"
    facts = [("Central guess", describe(central.params)), ("Uncertain", uncertain)]
    return [*(fact for fact in facts if fact[1]), ("Best for", aim)]


def gap_fact(gap: float) -> tuple[str, object]:
    return "Gap to the bound", number(gap, 2) if gap > 1e-9 else "below 1e-9"
