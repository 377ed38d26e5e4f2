"""Maximum likelihood from a sample that is read in chunks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.data.lazy import LazySample, cannot_be_lazy, over
from optgroup.data.ordering import order_statistics
from optgroup.errors import InputError
from optgroup.estimation.ends import irregular
from optgroup.estimation.observations import of_sample
from optgroup.estimation.problems import Likelihood
from optgroup.families import Model
from optgroup.solver import Solution, Status


def pilot_start(problem: Likelihood, solve: Callable[[Likelihood], Solution]) -> Array | None:
    """The estimate from the thinned values, which leaves the solver only a few passes to make."""
    model = problem.model
    pilot = solve(replace(problem, data=of_sample(problem.data.exact)))
    coords = model.filled(pilot.point)
    if np.isfinite(coords).all() and irregular(model.at(coords[:, 0])):
        raise _not_smooth_error(model)
    return coords if pilot.status[0] == Status.CONVERGED else None


def stand_in(sample: LazySample, model: Model) -> Array:
    """For a law with kinks, two values that have the same estimate as the whole sample."""
    pair = model.law.equivalent_pair(_LazyStatistics(sample), model.known)
    if pair is None:
        raise _not_smooth_error(model)
    return pair


@dataclass(frozen=True)
class _LazyStatistics:
    sample: LazySample

    def extremes(self) -> Array:
        return self.sample.extremes

    def median(self) -> float:
        middles = np.array([len(self.sample) + 1, len(self.sample) + 2]) // 2
        return float(order_statistics(self.sample, middles).mean())

    def mean_absolute_deviation(self, centre: float) -> float:
        return float(over(self.sample, partial(_total_distance, centre)) / len(self.sample))


def _total_distance(centre: float, values: Array) -> float:
    return float(np.abs(values - centre).sum())


def _not_smooth_error(model: Model) -> InputError:
    return cannot_be_lazy(
        f"the {model.law.name} likelihood is not smooth, so its maximum",
        "count the values with og.count and use that table",
    )
