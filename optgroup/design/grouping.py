"""`optimal_grouping` and its result: the best boundaries at given parameter values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, as_floats, as_number, as_whole, quiet, read_only
from optgroup.design.constraints import (
    Constraints,
    DesignProblem,
    OpenWindow,
    checked_constraints,
    fewest_bins,
)
from optgroup.design.criteria import Against, Aim, Criterion, aim_for, as_criterion, geometric_mean
from optgroup.design.information import checked_boundaries, efficiency_of, with_ends
from optgroup.design.landscape import shares
from optgroup.design.steps import class_labels, shown_edges
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, planning_model
from optgroup.families.cells import between
from optgroup.families.parameters import shown
from optgroup.limits import MAX_BINS, MAX_SCENARIOS
from optgroup.report import Result, Summary, Table, number


@dataclass(frozen=True, eq=False)
class Scenario:
    """The grouping at one of the parameter values planned for.

    `attainable` is the criterion efficiency of the optimum for these values alone.
    """

    params: dict[str, float]
    probabilities: Array
    efficiency: float
    criterion_efficiency: float
    attainable: float


@dataclass(frozen=True, eq=False)
class Current:
    """The user's present boundaries. `matched_by` optimal intervals do as well, if any do."""

    boundaries: Array
    efficiency: float
    criterion_efficiency: float
    matched_by: int | None


@dataclass(frozen=True, repr=False, eq=False)
class Grouping(Result):
    """Optimal boundaries. No allowed grouping has a log criterion more than `gap` higher.

    With several `scenarios`, `params` and `standardized` are the first's, `probabilities` are
    means, and the efficiencies are geometric means. `power` and `noncentrality` are for Against.
    """

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    criterion: str
    bins: int
    boundaries: Array
    edges: Array
    standardized: Array
    probabilities: Array
    efficiency: float
    criterion_efficiency: float
    gap: float
    scenarios: tuple[Scenario, ...]
    current: Current | None
    noncentrality: float | None
    power: float | None
    notes: tuple[str, ...]
    _law: Law
    _constraints: str

    def _summary(self) -> Summary:
        facts: list[tuple[str, object]] = []
        if len(self.scenarios) == 1:
            facts.append(("Parameters", describe(self.params)))
        facts += [("Estimated", ", ".join(self.estimate) or "none"), ("Criterion", self.criterion)]
        facts += [("Constraints", self._constraints)] if self._constraints else []
        facts.append(("Information kept (A)", self.efficiency))
        if self.criterion != "D":
            facts.append(("Efficiency by the criterion", self.criterion_efficiency))
        if self.power is not None:
            facts += [("Noncentrality", self.noncentrality), ("Power", self.power)]
        facts.append(("Gap to the bound", number(self.gap, 2) if self.gap > 1e-9 else "below 1e-9"))
        rows = list(zip(self.edges[:-1], self.edges[1:], self.probabilities, strict=True))
        main = Table(("lower", "upper", "probability"), rows)
        edges = shown_edges(self._law, self.edges)
        shown = replace(main, rows=list(zip(edges, edges[1:], self.probabilities, strict=False)))
        if self._law.discrete:
            labels = class_labels(self.edges)
            shown = Table(
                ("class", "probability"), list(zip(labels, self.probabilities, strict=True))
            )
            named = [(*row, label) for row, label in zip(rows, labels, strict=True)]
            main = Table((*main.columns, "class"), named)
        kind = "classes" if self._law.discrete else "intervals"
        title = f"{self.bins} optimal {kind} for the {self.family} family"
        return Summary(title, facts, [shown, *self._comparisons()], self.notes, main)

    def _comparisons(self) -> list[Table]:
        tables = []
        if len(self.scenarios) > 1:
            columns = (*self.params, "efficiency", "if known", "smallest probability")
            rows = [
                (*s.params.values(), s.criterion_efficiency, s.attainable, s.probabilities.min())
                for s in self.scenarios
            ]
            tables.append(Table(columns, rows, "Efficiency by the criterion at each guess"))
        if self.current:
            lines = [
                (name, len(g.boundaries) + 1, g.efficiency, g.criterion_efficiency)
                for name, g in (("optimal", self), ("current", self.current))
            ]
            shown = 3 if self.criterion == "D" else 4
            header = ("boundaries", "intervals", "information kept (A)", "by the criterion")
            tables.append(Table(header[:shown], [line[:shown] for line in lines]))
        return tables


_SEVERAL = (
    "to plan for several members, give a list of dicts, as in "
    "optimal_grouping('weibull', 5, params=[{'shape': 1}, {'shape': 2}])"
)


@quiet
def optimal_grouping(
    family: FamilyLike,
    bins: int | None = None,
    *,
    params: Params | Sequence[Params] | None = None,
    estimate: Names = None,
    criterion: Criterion = "D",
    min_probability: float = 0,
    within: OpenWindow | None = None,
    keep: ArrayLike = (),
    candidates: ArrayLike | None = None,
    step: float | None = None,
    efficiency: float | None = None,
    current: ArrayLike | None = None,
) -> Grouping:
    """The boundaries that keep the most information, by a global search.

    A list of `params` plans for several plausible values. Boundaries lie `within` a window,
    include those in `keep`, and come from `candidates` or the multiples of `step`. In place of
    `bins`, `efficiency` asks for the fewest intervals that reach it. `current` boundaries are
    shown beside the optimum. For counts, boundaries lie halfway between whole numbers, and
    classes start at the multiples of `step`.

    >>> life = {"shape": 2, "scale": 100}
    >>> optimal_grouping("weibull", 3, params=life).boundaries.round(1).tolist()
    [52.3, 161.5]
    """
    criterion = as_criterion(criterion)
    if isinstance(criterion, Against) and estimate is None:
        estimate = ()
    models = _models(family, params, estimate)
    supports = np.array([model.support() for model in models])
    support = (float(supports[:, 0].min()), float(supports[:, 1].max()))
    discrete = models[0].law.discrete
    constraints = checked_constraints(
        support, min_probability, within, keep, candidates, step, discrete
    )
    if isinstance(criterion, Against):
        constraints = _with_expected_count(constraints, criterion)
    present = None if current is None else checked_boundaries(current, support, "current", discrete)
    problem = DesignProblem(aim_for(criterion, models), constraints)
    bins = _number_of_bins(problem, bins, efficiency, present)
    points, positions, gap = problem.solve(bins)

    aim, first = problem.aim, models[0]
    by_criterion = aim.efficiencies(positions)
    kept = by_criterion if criterion == "D" else determinant_ratios(models, points)
    attainable = by_criterion
    if len(models) > 1:
        attainable = np.array(
            [_single_scenario_efficiency(criterion, model, constraints, bins) for model in models]
        )
    scenarios = tuple(
        Scenario(
            params=model.params,
            probabilities=read_only(_probabilities(model, points)),
            efficiency=float(kept[index]),
            criterion_efficiency=float(by_criterion[index]),
            attainable=float(attainable[index]),
        )
        for index, model in enumerate(models)
    )
    beside = None if present is None else _current(problem, models, present)
    noncentrality, power = _power(criterion, aim, positions)
    return Grouping(
        family=first.law.name,
        params=first.params,
        estimate=first.free_names,
        criterion=str(criterion),
        bins=bins,
        boundaries=read_only(points),
        edges=read_only(with_ends(points, *support)),
        standardized=read_only(first.law.standardize(points, first.coords)),
        probabilities=read_only(shares(positions)),
        efficiency=geometric_mean(kept),
        criterion_efficiency=geometric_mean(by_criterion),
        gap=gap,
        scenarios=scenarios,
        current=beside,
        noncentrality=noncentrality,
        power=power,
        notes=(*aim.notes, *_notes(criterion, len(models), beside), *_late_notes(first, points)),
        _law=first.law,
        _constraints=str(constraints),
    )


def _models(
    family: FamilyLike, params: Params | Sequence[Params] | None, estimate: Names
) -> list[Model]:
    if isinstance(family, list | tuple):
        raise InputError(f"family must be one family, not {shown(family)}; {_SEVERAL}")
    for name, value in params.items() if isinstance(params, Mapping) else ():
        if as_floats(value, name).size > 1:
            raise InputError(f"{name} must be one number, not {shown(value)}; {_SEVERAL}")
    if not isinstance(params, Sequence) or isinstance(params, str | Mapping):
        return [planning_model(family, params, estimate)]
    if not all(isinstance(values, Mapping) for values in params):
        raise InputError(f"params must hold dicts, not {shown(params)}; {_SEVERAL}")
    as_whole(len(params), "the number of sets of params", 1, MAX_SCENARIOS)
    first = planning_model(family, params[0], estimate)
    return [planning_model(family, values, first.free_names) for values in params]


def _with_expected_count(constraints: Constraints, against: Against) -> Constraints:
    smallest = against.min_expected / against.n
    text = f"an expected count of {against.min_expected:g} in {against.n:g} (min_expected)"
    if smallest <= constraints.smallest:
        return constraints
    return replace(constraints, smallest=smallest, smallest_text=text)


def _number_of_bins(
    problem: DesignProblem, bins: int | None, efficiency: float | None, present: Array | None
) -> int:
    if efficiency is not None:
        if bins is not None:
            raise InputError("bins and efficiency both set the number of intervals; give only one")
        target = as_number(efficiency, "efficiency", 0, 1)
        bins, reached = fewest_bins(problem, target)
        if 0 <= reached < target - 1e-12:
            limits = f" under the constraints ({problem.constraints})" * bool(
                str(problem.constraints)
            )
            raise InputError(
                f"an efficiency of {target:g} is out of reach{limits}: {bins} intervals give "
                f"{reached:.7g}, and more add little or nothing; ask for less"
            )
        return bins
    if bins is None and present is not None:
        return max(len(present) + 1, problem.fewest)
    if bins is None:
        raise InputError("give bins (the number of intervals), or an efficiency to reach")
    bins, fewest = as_whole(bins, "bins", 2, MAX_BINS), problem.aim.fewest_bins
    if bins < fewest:
        raise InputError(
            f"{bins} intervals are too few for the parameters; "
            f"use at least {fewest}, or name fewer in estimate"
        )
    return bins


def determinant_ratios(models: Sequence[Model], points: Array) -> Array:
    """The paper's A in each scenario; NaN for a hypothesis with no finite information."""
    try:
        return np.array([efficiency_of(model, points) for model in models])
    except InputError:
        return np.full(len(models), np.nan)


def _probabilities(model: Model, points: Array) -> Array:
    return between(*model.law.tails(with_ends(points), model.coords))


def _single_scenario_efficiency(
    criterion: Criterion, model: Model, constraints: Constraints, bins: int
) -> float:
    """The best efficiency for one scenario by itself; NaN if the constraints rule that out."""
    try:
        problem = DesignProblem(aim_for(criterion, [model]), constraints)
        return float(problem.aim.efficiencies(problem.solve(bins).positions)[0])
    except InputError:
        return np.nan


def _current(problem: DesignProblem, models: Sequence[Model], points: Array) -> Current:
    value = geometric_mean(problem.aim.efficiencies(problem.aim.landscape.positions(points)))
    bins, reached = fewest_bins(problem, value)
    kept = geometric_mean(determinant_ratios(models, points))
    return Current(
        boundaries=read_only(points),
        efficiency=kept,
        criterion_efficiency=value,
        matched_by=bins if reached >= value - 1e-12 else None,
    )


def _power(criterion: Criterion, aim: Aim, positions: Array) -> tuple[float | None, float | None]:
    if not isinstance(criterion, Against):
        return None, None
    noncentrality = criterion.n * float(aim.objective.measures(aim.matrices(positions))[0])
    df = len(positions) + 1 - aim.landscape.rank
    return noncentrality, noncentral_power(noncentrality, df, criterion.level)


def noncentral_power(noncentrality: float, df: int, level: float) -> float:
    return 1 - float(special.chndtr(special.chdtri(df, level), df, min(noncentrality, 1e8)))


def _late_notes(model: Model, points: Array) -> list[str]:
    """A share that never fails is best measured by waiting for ever."""
    if np.inf not in model.law.atoms:
        return []
    waiting = model.law.tails(np.array([points[-1], np.finfo(float).max]), model.coords)[1]
    if waiting[0] - waiting[1] > 1e-4 * (1 - waiting[1]):
        return []
    return [
        "The last boundary is there to count the share that never fails, and the later it is the "
        "better. Give the end of the study in within."
    ]


def _notes(criterion: Criterion, scenarios: int, current: Current | None) -> list[str]:
    notes = []
    if isinstance(criterion, Against):
        notes.append(
            f"The power is that of Pearson's test at the level {criterion.level:g}, by the "
            "noncentral chi-square law, which is rough for a distant alternative."
        )
    if scenarios > 1:
        notes.append(
            "Over the guesses, the probabilities (and min_probability) are means, and the "
            'efficiencies geometric means. "If known" is the optimum for that guess alone.'
        )
    if current and current.matched_by and current.matched_by <= len(current.boundaries):
        notes.append(
            f"{current.matched_by} optimal intervals do as well as the current "
            f"{len(current.boundaries) + 1}."
        )
    return notes
