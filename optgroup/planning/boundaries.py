"""Boundaries as a kind of plan, for `hedge`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from optgroup.arrays import Array
from optgroup.design.average import Average
from optgroup.design.constraints import Constraints, DesignProblem, OptimalCuts
from optgroup.design.criteria import Aim, Criterion, aim_for
from optgroup.design.landscape import partition
from optgroup.errors import InputError
from optgroup.families import Model
from optgroup.planning.hedging import Combine


@dataclass(frozen=True, eq=False)
class BoundaryPlanner:
    criterion: Criterion
    constraints: Constraints
    bins: int
    smooth: bool = True
    _known: dict[bytes, float] = field(default_factory=dict, init=False)

    @property
    def tolerance(self) -> float:
        """Each scenario of a law with a kink adds one to the search, so those must be few."""
        return 1e-4 if self.smooth else 5e-3

    def solve(
        self, models: Sequence[Model], average: Average, combine: Combine, thorough: bool
    ) -> OptimalCuts:
        aim = aim_for(self.criterion, models, average)
        aim = replace(aim, objective=combine(aim.objective))
        found = DesignProblem(aim, self.constraints, thorough).solve(self.bins)
        # Far scenarios make a tangent plane steep, but nothing beats exact values.
        room = aim.objective.value(aim.full) - aim.objective.value(_matrices(aim, found.points))
        return found._replace(gap=min(found.gap, max(float(room), 0.0)))

    def values(self, models: Sequence[Model], plan: OptimalCuts) -> Array:
        aim = aim_for(self.criterion, models)
        return aim.objective.each(_matrices(aim, plan.points))

    def attainable(self, model: Model) -> float:
        # With no points on the user's scale, members with one standard form have one optimum.
        anywhere = not str(replace(self.constraints, smallest=0.0))
        key = (model.law.standard(model.coords) if anywhere else model.coords).tobytes()
        if key not in self._known:
            try:
                problem = DesignProblem(aim_for(self.criterion, [model]), self.constraints)
                matrices = problem.aim.matrices(problem.solve(self.bins).positions)
                self._known[key] = float(problem.aim.objective.each(matrices)[0])
            except InputError:
                self._known[key] = np.nan
        return self._known[key]

    def efficiencies(self, models: Sequence[Model], points: Array) -> Array:
        aim = aim_for(self.criterion, models)
        return aim.efficiencies_of(_matrices(aim, points))

    def attainable_efficiencies(self, models: Sequence[Model]) -> Array:
        aim = aim_for(self.criterion, models)
        values = np.array([self.attainable(model) for model in models])
        return np.minimum(np.exp(values - aim.objective.each(aim.full)), 1.0)


def _matrices(aim: Aim, points: Array) -> Array:
    landscape = aim.landscape
    if landscape.steps:
        return partition(landscape.steps.nodes(points)).matrix
    return aim.matrices(landscape.positions(points))
