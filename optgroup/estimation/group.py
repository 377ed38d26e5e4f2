"""Grouping a sample at optimal boundaries."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, as_choice, quiet, read_only
from optgroup.data import Grouped, Raw, as_sample
from optgroup.data.counting import tally
from optgroup.data.lazy import Sample, glimpse
from optgroup.data.ordering import around_ranks
from optgroup.data.rounding import RecordingScale
from optgroup.design.constraints import (
    Constraints,
    DesignProblem,
    OpenWindow,
    OptimalCuts,
    checked_bins,
    constraints_for,
)
from optgroup.design.counts import (
    equal_probability_boundaries,
    equal_width_boundaries,
    most_classes,
)
from optgroup.design.criteria import Against, Criterion, aim_for, as_criterion
from optgroup.design.information import efficiency_of, with_ends
from optgroup.design.steps import class_labels, shown_edges
from optgroup.errors import InputError
from optgroup.estimation.boundaries import Resolution, Rounding, SampleBinning, choose
from optgroup.estimation.estimators import cut_ranks, fit_or_raise
from optgroup.estimation.observations import Recording, indexed_as_given, observe
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, fitting_model
from optgroup.families.cells import cells
from optgroup.families.quadrature import points_at
from optgroup.report import Summary, Table

# By default counts get up to so many classes, each expecting at least so many values.
_MOST_CLASSES, _LEAST_EXPECTED = 15, 10


@dataclass(frozen=True, repr=False, eq=False)
class GroupedSample(Grouped):
    """A table of counts, with the fit that placed its boundaries and the information they keep.

    An efficiency is None for a family whose full information is infinite.
    """

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    route: str
    probabilities: Array
    efficiency: float | None
    equal_probability_efficiency: float | None
    equal_width_efficiency: float | None
    resolution: float | None
    _law: Law

    def _summary(self) -> Summary:
        counts = self._table()
        rows = [(*row, self.n * p) for row, p in zip(counts.rows, self.probabilities, strict=True)]
        edges = shown_edges(self._law, self.edges)
        rows = [(*edges[k : k + 2], *row[2:]) for k, row in enumerate(rows)]
        shown = Table((*counts.columns, "expected"), rows)
        if self._law.discrete:
            labels = class_labels(self.edges)
            named = [(label, *row[2:]) for label, row in zip(labels, rows, strict=True)]
            shown = Table(("class", *shown.columns[2:]), named)
        kept = [
            ("these", self.efficiency),
            ("equal probability", self.equal_probability_efficiency),
            ("equal width", self.equal_width_efficiency),
        ]
        by_points = self.route == "points"
        where = "optimal points" if by_points else "sample quantiles of the optimal probabilities"
        return Summary(
            f"{len(self.counts)} intervals for {self.n:.0f} values, {self.family} family",
            [
                ("Parameters", describe(self.params)),
                ("Estimated from the sample", ", ".join(self.estimate) or "none"),
                ("Boundaries", f"at the {where}"),
            ],
            [shown, Table(("intervals", "information kept (A)"), kept)],
            self.notes,
            counts,
        )


@quiet
def group(
    sample: Raw,
    family: FamilyLike,
    bins: int | None = None,
    *,
    known: Params | None = None,
    estimate: Names = None,
    route: str = "points",
    resolution: Resolution = "auto",
    rounding: str = "nearest",
    criterion: Criterion = "D",
    min_probability: float = 0,
    within: OpenWindow | None = None,
    keep: ArrayLike = (),
    candidates: ArrayLike | None = None,
    step: float | None = None,
) -> GroupedSample:
    """Count a sample in the intervals that keep the most information about a family.

    `route="points"` cuts at the optimal points of the known or fitted parameters, and
    `route="quantiles"` at the sample's own quantiles of the optimal probabilities. The
    criterion and the constraints are those of `optimal_grouping`; `resolution` and `rounding`
    are those of `fit`.

    >>> group([0.2, 0.5, 0.9, 1.4, 2.8], "exponential", 2, known={"scale": 1}).counts.tolist()
    [4, 1]
    """
    route = as_choice(route, ("points", "quantiles"), "route")
    model = fitting_model(family, known, estimate)
    values, remarks = as_sample(sample)
    recorded, discrete = Rounding.checked(resolution, rounding), model.law.discrete
    with indexed_as_given(sample, model):
        if discrete or model.law.atoms:
            choice = _choose_with_steps(values, model, bins, recorded)
        else:
            choice = choose(values, model, bins, recorded, Recording())
    fitted, notes, grid = choice.fitted, remarks + choice.notes, choice.recording.grid
    limited = within is not None or np.size(keep) or candidates is not None or step is not None
    if limited and route == "quantiles":
        raise InputError("the sample's quantiles cannot meet constraints; use the route points")
    if limited or min_probability or as_criterion(criterion) != "D":
        if grid and candidates is None and step is None:
            candidates = np.append(_between_recorded(choice, grid), keep)
        aimed = as_criterion(criterion)
        limits = constraints_for(aimed, [fitted], min_probability, within, keep, candidates, step)
        count = len(choice.boundaries) + 1 if bins is None else bins
        plan, kept = _optimum(fitted, count, aimed, limits)
        choice = replace(choice, boundaries=plan.points, cumulative=special.expit(plan.positions))
        notes += (f"The efficiency by the criterion {aimed} is {kept:.4f}.",)
        if grid and not np.allclose(grid.between(plan.points), plan.points, 1e-9, 0):
            notes += (
                "Some boundaries are not midway between recorded values, which biases a fit.",
            )
    boundaries = choice.boundaries
    if route == "quantiles":
        boundaries = _between_ties(choice)
        boundaries = np.floor(boundaries) + 0.5 if discrete else boundaries
        if len(boundaries) < len(choice.boundaries):
            notes += (f"Tied values leave room for only {len(boundaries) + 1} intervals.",)
    edges, count = with_ends(boundaries, *fitted.support()), len(boundaries) + 1
    least, most = glimpse(choice.values).min(), glimpse(choice.values).max()
    same_share = equal_probability_boundaries(fitted, count)
    same_width = least + np.arange(1, count) / count * (most - least)
    if discrete:
        same_width = equal_width_boundaries(least, most, count)
    for name, rival in (("probability", same_share), ("width", same_width)):
        if len(rival) < len(boundaries):
            notes += (f"For equal {name}, the values allow only {len(rival) + 1} of the {count}.",)
    return GroupedSample(
        counts=read_only(tally(choice.values, boundaries)),
        edges=read_only(edges),
        family=model.law.name,
        params=fitted.params,
        estimate=model.free_names,
        route=route,
        probabilities=read_only(cells(model.law, edges, fitted.coords).probability),
        efficiency=_efficiency(fitted, boundaries),
        equal_probability_efficiency=_efficiency(fitted, same_share),
        equal_width_efficiency=_efficiency(fitted, same_width),
        resolution=choice.habit.step if choice.habit else None,
        _law=model.law,
        notes=notes,
    )


def _optimum(
    fitted: Model, bins: int, criterion: Criterion, constraints: Constraints
) -> tuple[OptimalCuts, float]:
    """The cuts, and their efficiency by the criterion."""
    free = fitted.free if isinstance(criterion, Against) else fitted.served
    aim = aim_for(criterion, [replace(fitted, free=free)])
    found = DesignProblem(aim, constraints).solve(checked_bins(bins, aim.fewest_bins))
    return found, float(aim.efficiencies(found.positions)[0])


def _choose_with_steps(
    values: Sample, model: Model, bins: int | None, rounding: Rounding
) -> SampleBinning:
    """For counts and point masses, whose ties are no sign of rounding."""
    rounding.refuse_for(model.law)
    if rounding.given:
        raise InputError(
            f"group cannot allow for rounding with the point mass of {model.law.name}; give the "
            "parameters from fit to optimal_grouping, and its boundaries to count"
        )
    fitted = fit_or_raise(model, observe(values, model))
    rank = len(fitted.served)

    def optimal(count: int) -> Array:
        return _optimum(fitted, count, "D", constraints_for("D", [fitted]))[0].points

    def expected(cuts: Array) -> Array:
        return len(values) * cells(model.law, with_ends(cuts), fitted.coords).probability

    if bins is not None:
        boundaries = optimal(bins)
    else:
        # The rule for continuous laws, as far as the law has values for it.
        boundaries = optimal(rank + 1)
        for count in range(rank + 2, min(_MOST_CLASSES, most_classes(fitted)) + 1):
            finer = optimal(count)
            needed = 0 if count == rank + 2 else 1 if count == rank + 3 else _LEAST_EXPECTED
            if expected(finer).min() < needed:
                break
            boundaries = finer
    return SampleBinning(
        values=values,
        recording=Recording(),
        habit=None,
        fitted=fitted,
        boundaries=boundaries,
        cumulative=model.law.tails(boundaries, fitted.coords)[0],
        notes=(),
    )


def _efficiency(model: Model, boundaries: Array) -> float | None:
    try:
        return efficiency_of(model, boundaries)
    except InputError:
        return None


def _between_recorded(choice: SampleBinning, grid: RecordingScale) -> Array:
    """The points that divide rounded values, as far out as a boundary could be wanted."""
    logits = np.linspace(-14, 14, 20_001)
    return np.unique(grid.between(points_at(choice.fitted.law, logits, choice.fitted.coords)))


def _between_ties(choice: SampleBinning) -> Array:
    """Cuts at the sample quantiles, each moved to the nearest gap between different values."""
    assert choice.cumulative is not None
    if not np.ptp(glimpse(choice.values)):
        raise InputError("the sample is constant, so it has no quantiles to cut at")
    ranks = cut_ranks(len(choice.values), choice.cumulative)
    values, reached = around_ranks(choice.values, ranks)
    below = reached[:-1]
    after = np.minimum(np.searchsorted(below, ranks), len(below) - 1)
    before = np.maximum(after - 1, 0)
    gaps = np.unique(np.where(ranks - below[before] < below[after] - ranks, before, after))
    return choice.recording.allowed((values[gaps] + values[gaps + 1]) / 2)
