"""Grouping a sample at optimal boundaries."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_choice, quiet, read_only
from optgroup.data import Grouped, Raw, as_sample
from optgroup.data.counting import tally
from optgroup.data.lazy import glimpse
from optgroup.data.ordering import around_ranks
from optgroup.data.rounding import RecordingScale
from optgroup.design.constraints import OpenWindow
from optgroup.design.criteria import Criterion, as_criterion
from optgroup.design.grouping import optimal_grouping
from optgroup.design.information import efficiency_of, with_ends
from optgroup.errors import InputError
from optgroup.estimation.boundaries import Resolution, Rounding, SampleBinning, choose
from optgroup.estimation.estimators import cut_ranks
from optgroup.estimation.observations import Recording, indexed_as_given
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, fitting_model
from optgroup.families.cells import cells
from optgroup.families.quadrature import points_at
from optgroup.report import Summary, Table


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
            [
                Table((*counts.columns, "expected"), rows),
                Table(("intervals", "information kept (A)"), kept),
            ],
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
    with indexed_as_given(sample, model):
        choice = choose(values, model, bins, Rounding.checked(resolution, rounding), Recording())
    fitted, notes, grid = choice.fitted, remarks + choice.notes, choice.recording.grid
    limited = within is not None or np.size(keep) or candidates is not None or step is not None
    if limited and route == "quantiles":
        raise InputError("the sample's quantiles cannot meet constraints; use the route points")
    if limited or min_probability or as_criterion(criterion) != "D":
        if grid and candidates is None and step is None:
            candidates = np.append(_between_recorded(choice, grid), keep)
        plan = optimal_grouping(
            model.law,
            len(choice.boundaries) + 1 if bins is None else bins,
            params=fitted.params,
            estimate=fitted.free_names or None,
            criterion=criterion,
            min_probability=min_probability,
            within=within,
            keep=keep,
            candidates=candidates,
            step=step,
        )
        cumulative = np.cumsum(plan.probabilities)[:-1]
        choice = replace(choice, boundaries=plan.boundaries, cumulative=cumulative)
        notes += (
            f"The efficiency by the criterion {plan.criterion} is {plan.criterion_efficiency:.4f}.",
        )
        if grid and not np.allclose(grid.between(plan.boundaries), plan.boundaries, 1e-9, 0):
            notes += (
                "Some boundaries are not midway between recorded values, which biases a fit.",
            )
    boundaries = choice.boundaries
    if route == "quantiles":
        boundaries = _between_ties(choice)
        if len(boundaries) < len(choice.boundaries):
            notes += (f"Tied values leave room for only {len(boundaries) + 1} intervals.",)
    edges, count = with_ends(boundaries, *fitted.support()), len(boundaries) + 1
    even = np.arange(1, count) / count
    least, most = glimpse(choice.values).min(), glimpse(choice.values).max()
    return GroupedSample(
        counts=read_only(tally(choice.values, boundaries)),
        edges=read_only(edges),
        family=model.law.name,
        params=fitted.params,
        estimate=model.free_names,
        route=route,
        probabilities=read_only(cells(model.law, edges, fitted.coords).probability),
        efficiency=_efficiency(fitted, boundaries),
        equal_probability_efficiency=_efficiency(
            fitted, model.law.quantile(even, 1 - even, fitted.coords)
        ),
        equal_width_efficiency=_efficiency(fitted, least + even * (most - least)),
        resolution=choice.habit.step if choice.habit else None,
        _law=model.law,
        notes=notes,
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
