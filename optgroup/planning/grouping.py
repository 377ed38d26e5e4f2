"""`optimal_grouping` and its result: the best boundaries at given parameter values."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, as_generator, as_number, as_whole, quiet, read_only
from optgroup.design.average import joint_support
from optgroup.design.constraints import (
    DesignProblem,
    OpenWindow,
    OptimalCuts,
    checked_bins,
    constraints_for,
    fewest_bins,
)
from optgroup.design.criteria import (
    Against,
    Aim,
    Criterion,
    aim_for,
    as_criterion,
    geometric_mean,
    noncentral_power,
)
from optgroup.design.information import checked_boundaries, efficiency_of, with_ends
from optgroup.design.landscape import shares
from optgroup.design.steps import class_labels, shown_edges
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Law, Model, Names, describe
from optgroup.families.cells import between
from optgroup.limits import MAX_SIMULATIONS
from optgroup.planning.belief import Belief, Uncertain, as_belief
from optgroup.planning.boundaries import BoundaryPlanner
from optgroup.planning.hedging import (
    COLUMNS_EXPLAINED,
    Hedged,
    as_robust,
    gap_fact,
    hedge,
    hedging_facts,
    with_worst,
)
from optgroup.planning.precision import (
    FEW,
    Goal,
    SampleSize,
    Targeted,
    information_of,
    informative_share,
    usual_boundaries,
    watched_information,
)
from optgroup.planning.rehearsal import Rehearsal, rehearse
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, eq=False)
class Scenario:
    """The grouping at one of the parameter values planned for.

    `attainable` is the criterion efficiency of the optimum for these values alone, and
    `central_efficiency` that of the plan for the central guess.
    """

    params: dict[str, float]
    probabilities: Array
    efficiency: float
    criterion_efficiency: float
    attainable: float
    central_efficiency: float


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

    With uncertain parameters, `params` and `standardized` are for the central values, or the first
    of a list of guesses; `probabilities` are means, and the efficiencies geometric means.
    `scenarios` show the plan across the range, beside `central_boundaries`, the plan for the
    central guess. `worst_efficiency` is the least share among them of what is attainable. `power`
    and `noncentrality` are for Against.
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
    robust: str
    central_boundaries: Array
    worst_efficiency: float
    notes: tuple[str, ...]
    _central: Model
    _criterion: Criterion
    _window: tuple[float, float]
    _constraints: str
    _uncertain: str

    @property
    def _law(self) -> Law:
        return self._central.law

    @quiet
    def stderr(self, n: float) -> dict[str, float]:
        """The standard errors to expect from `n` observations, at the central values.

        They are of each estimated parameter, and of the criterion's quantile if it has one.

        >>> plan = optimal_grouping("normal", 2, estimate="loc")
        >>> round(plan.stderr(100)["loc"] ** 2, 4)  # pi / 200
        0.0157
        """
        targeted = Targeted.of(self._central, self._criterion, every=True)
        errors = targeted.deviations(information_of(self._central, self.boundaries))
        return dict(
            zip(targeted.names, (errors / as_number(n, "n", 0) ** 0.5).tolist(), strict=True)
        )

    @quiet
    def sample_size(
        self, factor: float | None = None, margin: float | None = None, level: float = 0.95
    ) -> SampleSize:
        """The least n at which the interval for the plan's target is as narrow as asked.

        The target is the criterion's quantile or parameter, or else every estimated parameter.
        Its limits are to lie within a `factor` of the estimate, or within a `margin`, by
        large-sample theory at the central values.

        >>> int(optimal_grouping("normal", 2, estimate="loc").sample_size(margin=0.1))
        604
        """
        goal, model = Goal.checked(factor, margin, level), self._central
        targeted = Targeted.of(model, self._criterion)
        rivals = {"this plan": self.boundaries}
        rivals |= usual_boundaries(model, len(self.boundaries), self._window)
        rivals |= {"current": self.current.boundaries} if self.current else {}
        sizes = {k: targeted.size(information_of(model, cuts), goal) for k, cuts in rivals.items()}
        sizes["no grouping"] = targeted.size(watched_information(model, self._window), goal)
        notes = []
        if (few := sizes["this plan"] * informative_share(model, self.boundaries)) < FEW:
            notes.append(
                f"Only about {few:.0f} of these units are expected to fail, or to fall outside the "
                "largest open class, so this large-sample figure is rough; simulate the study."
            )
        if len(self.scenarios) > 1:
            others = [replace(model, values=np.array([*s.params.values()])) for s in self.scenarios]
            each = [
                Targeted.of(other, self._criterion).size(
                    information_of(other, self.boundaries), goal
                )
                for other in others
            ]
            notes.append(
                f"Across the scenarios this plan needs from {min(each):.6g} to {max(each):.6g} "
                f"units, the most at {describe(others[np.argmax(each)].params)}."
            )
        return SampleSize.of(sizes, targeted, goal, [("Parameters", describe(model.params))], notes)

    @quiet
    def simulate(
        self,
        n: int,
        factor: float | None = None,
        margin: float | None = None,
        level: float = 0.95,
        *,
        simulations: int = 2000,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> Rehearsal:
        """Draw and fit many studies of `n` units at the central values, to see what they reach.

        With a `factor` or a `margin`, as in `sample_size`, also how often they meet that goal.
        """
        goal = None if factor is None and margin is None else Goal.checked(factor, margin, level)
        size = as_whole(n, "n", 1, 10**15)
        count = as_whole(simulations, "simulations", 2, MAX_SIMULATIONS)
        design = self._central, self._criterion, self.boundaries, int(size)
        return rehearse(
            *design, goal, as_number(level, "level", 0, 1), count, as_generator(rng), executor
        )

    def _summary(self) -> Summary:
        facts: list[tuple[str, object]] = []
        if len(self.scenarios) == 1:
            facts.append(("Parameters", describe(self.params)))
        elif self._uncertain or self.robust == "worst":
            facts += hedging_facts(self._central, self._uncertain, self.robust)
        facts += [("Estimated", ", ".join(self.estimate) or "none"), ("Criterion", self.criterion)]
        facts += [("Constraints", self._constraints)] if self._constraints else []
        facts.append(("Information kept (A)", self.efficiency))
        if self.criterion != "D":
            facts.append(("Efficiency by the criterion", self.criterion_efficiency))
        if self.robust == "worst" and len(self.scenarios) > 1:
            facts.append(("Least share of the attainable", self.worst_efficiency))
        if self.power is not None:
            facts += [("Noncentrality", self.noncentrality), ("Power", self.power)]
        facts.append(gap_fact(self.gap))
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
            heads = ("efficiency", "if known", "central plan", "smallest probability")
            columns = (*self.params, *heads)
            rows = [
                (
                    *s.params.values(),
                    *(s.criterion_efficiency, s.attainable, s.central_efficiency),
                    s.probabilities.min(),
                )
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


@quiet
def optimal_grouping(
    family: FamilyLike,
    bins: int | None = None,
    *,
    params: Uncertain = None,
    estimate: Names = None,
    criterion: Criterion = "D",
    min_probability: float = 0,
    within: OpenWindow | None = None,
    keep: ArrayLike = (),
    candidates: ArrayLike | None = None,
    step: float | None = None,
    efficiency: float | None = None,
    current: ArrayLike | None = None,
    robust: str = "mean",
) -> Grouping:
    """The boundaries that keep the most information, by a global search.

    A value in `params` may be a range, as (60, 180), or a SciPy prior. `params` may also be a list
    of guesses, each perhaps with a "weight", or a pilot study's fit. `robust` is then "mean", for
    the expected log criterion, or "worst", for the least share of what is attainable.

    Boundaries lie `within` a window,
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
    belief, robust = as_belief(family, params, estimate), as_robust(robust)
    models, central = belief.shown, belief.central
    limits = constraints_for(criterion, models, min_probability, within, keep, candidates, step)
    support, law = joint_support(models), central.law
    present = (
        None if current is None else checked_boundaries(current, support, "current", law.discrete)
    )
    problem = DesignProblem(aim_for(criterion, models), limits)

    @cache
    def hedged(count: int) -> Hedged[OptimalCuts]:
        if belief.is_certain:
            return Hedged(problem.solve(count), belief.rule(()), models, lambda base: base)
        return hedge(BoundaryPlanner(criterion, limits, count, law.smooth), belief, robust)

    def by_criterion(points: Array, found: Hedged[OptimalCuts]) -> float:
        if belief.is_certain:
            own = points is found.plan.points
            places = found.plan.positions if own else problem.aim.landscape.positions(points)
            return float(problem.aim.efficiencies(places)[0])
        each = BoundaryPlanner(criterion, limits, 0).efficiencies(found.average.models, points)
        return geometric_mean(each, found.average.weights)

    def kept(points: Array, found: Hedged[OptimalCuts]) -> float:
        if criterion == "D":
            return by_criterion(points, found)
        return geometric_mean(
            determinant_ratios(found.average.models, points), found.average.weights
        )

    def reached(count: int) -> float:
        try:
            return by_criterion(hedged(count).plan.points, hedged(count))
        except InputError:
            return -1.0

    bins = _number_of_bins(problem, reached, bins, efficiency, present)
    found, beside = hedged(bins), None
    points, positions, gap = found.plan
    if present is not None:
        value = by_criterion(present, found)
        count, best = fewest_bins(problem, reached, value)
        matched = count if best >= value - 1e-12 else None
        beside = Current(read_only(present), kept(present, found), value, matched)
    efficiencies = kept(points, found), by_criterion(points, found)
    scenarios: tuple[Scenario, ...]
    if belief.is_certain:
        chances, central_points = read_only(_probabilities(central, points)), points
        scenarios = (Scenario(central.params, chances, *efficiencies, *efficiencies[1:] * 2),)
    else:
        scenarios, central_points = _scenarios(
            BoundaryPlanner(criterion, limits, bins), belief, found
        )
    first = models[0] if belief.guesses else central
    noncentrality, power = _power(criterion, problem.aim, positions)
    notes = [*problem.aim.notes, *found.notes, *_notes(criterion, len(models), beside)]
    return Grouping(
        family=law.name,
        params=first.params,
        estimate=first.free_names,
        criterion=str(criterion),
        bins=bins,
        boundaries=read_only(points),
        edges=read_only(with_ends(points, *support)),
        standardized=read_only(law.standardize(points, first.coords)),
        probabilities=read_only(shares(positions)),
        efficiency=efficiencies[0],
        criterion_efficiency=efficiencies[1],
        gap=gap,
        scenarios=scenarios,
        current=beside,
        noncentrality=noncentrality,
        power=power,
        robust=robust,
        central_boundaries=read_only(central_points),
        worst_efficiency=float(
            np.fmin.reduce([np.divide(s.criterion_efficiency, s.attainable) for s in scenarios])
        ),
        notes=(*notes, *_late_notes(first, points)),
        _central=central,
        _criterion=criterion,
        _window=limits.window,
        _constraints=str(limits),
        _uncertain=belief.text,
    )


def _scenarios(
    planner: BoundaryPlanner, belief: Belief, found: Hedged[OptimalCuts]
) -> tuple[tuple[Scenario, ...], Array]:
    """Also the boundaries for the central guess; none if the constraints leave it none."""
    models, points = with_worst(belief, found), found.plan.points
    try:
        alone = DesignProblem(aim_for(planner.criterion, [belief.central]), planner.constraints)
        central = alone.solve(planner.bins).points
        rival = planner.efficiencies(models, central)
    except InputError:
        central, rival = np.empty(0), np.full(len(models), np.nan)
    own = planner.efficiencies(models, points)
    kept = own if planner.criterion == "D" else determinant_ratios(models, points)
    numbers = np.column_stack([kept, own, planner.attainable_efficiencies(models), rival]).tolist()
    scenarios = tuple(
        Scenario(model.params, read_only(_probabilities(model, points)), *row)
        for model, row in zip(models, numbers, strict=True)
    )
    return scenarios, central


def _number_of_bins(
    problem: DesignProblem,
    reached: Callable[[int], float],
    bins: int | None,
    efficiency: float | None,
    present: Array | None,
) -> int:
    if efficiency is not None:
        if bins is not None:
            raise InputError("bins and efficiency both set the number of intervals; give only one")
        target = as_number(efficiency, "efficiency", 0, 1)
        bins, best = fewest_bins(problem, reached, target)
        if 0 <= best < target - 1e-12:
            limits = f" under the constraints ({problem.constraints})" * bool(
                str(problem.constraints)
            )
            raise InputError(
                f"an efficiency of {target:g} is out of reach{limits}: {bins} intervals give "
                f"{best:.7g}, and more add little or nothing; ask for less"
            )
        return bins
    if bins is None and present is not None:
        return max(len(present) + 1, problem.fewest)
    if bins is None:
        raise InputError("give bins (the number of intervals), or an efficiency to reach")
    return checked_bins(bins, problem.aim.fewest_bins)


def determinant_ratios(models: Sequence[Model], points: Array) -> Array:
    """The paper's A in each scenario; NaN for a hypothesis with no finite information."""
    try:
        return np.array([efficiency_of(model, points) for model in models])
    except InputError:
        return np.full(len(models), np.nan)


def _probabilities(model: Model, points: Array) -> Array:
    return between(*model.law.tails(with_ends(points), model.coords))


def _power(criterion: Criterion, aim: Aim, positions: Array) -> tuple[float | None, float | None]:
    if not isinstance(criterion, Against):
        return None, None
    noncentrality = criterion.n * float(aim.objective.measures(aim.matrices(positions))[0])
    df = len(positions) + 1 - aim.landscape.rank
    return noncentrality, noncentral_power(noncentrality, df, criterion.level)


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
            "efficiencies geometric means. " + COLUMNS_EXPLAINED
        )
    if current and current.matched_by and current.matched_by <= len(current.boundaries):
        notes.append(
            f"{current.matched_by} optimal intervals do as well as the current "
            f"{len(current.boundaries) + 1}."
        )
    return notes
