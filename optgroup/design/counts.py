"""Classes of whole numbers: the best for a test, and the usual rivals."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.design.constraints import DesignProblem, checked_constraints
from optgroup.design.criteria import aim_for
from optgroup.design.steps import every_cut
from optgroup.errors import InputError
from optgroup.families import Model
from optgroup.families.cells import between
from optgroup.limits import MAX_BINS


@quiet
def count_boundaries(
    model: Model, bins: int, smallest: float = 0.0, window: tuple[float, float] | None = None
) -> Array:
    """The D-optimal boundaries of a discrete model, for `bins` classes or as many as fit.

    Each class has at least the share `smallest` of the `window`. Where no classes can serve the
    parameters, they are as near equally probable as can be.
    """
    law, coords = model.law, model.coords
    lower, upper = window or (-np.inf, np.inf)
    cdf, sf = law.tails(np.array([lower, upper]), coords)
    least = smallest * float(between(cdf, sf)[0])
    within = np.array([lower + 0.5, upper - 0.5])
    if least and window:
        # The outer classes must reach their share without what lies beyond the window.
        inner = law.quantile(
            cdf + np.array([least, -least]), sf + np.array([-least, least]), coords
        )
        within = np.array([max(within[0], inner[0]), min(within[1], inner[1])])
    with suppress(InputError):
        aim = aim_for("D", [replace(model, free=model.served)])
        limits = checked_constraints(model.support(), least, tuple(within), (), None, None, True)
        problem = DesignProblem(aim, limits)
        for count in range(min(bins, problem.most), aim.fewest_bins - 1, -1):
            if found := problem.attempt(count):
                return found.points
    for count in range(bins, 1, -1):
        points = equal_probability_boundaries(model, count, window)
        if between(*law.tails(np.r_[lower, points, upper], coords)).min() >= least:
            return points
    return np.empty(0)


def most_classes(model: Model) -> int:
    """The number of values that a model takes, leaving aside negligible tails."""
    cuts = every_cut([model]) if model.law.discrete else None
    return MAX_BINS if cuts is None else len(cuts) + 1


def equal_probability_boundaries(
    model: Model, bins: int, window: tuple[float, float] | None = None
) -> Array:
    """The boundaries nearest to equal probabilities. A law with steps may have fewer of them."""
    law, coords, even = model.law, model.coords, np.arange(1, bins) / bins
    if not (law.discrete or law.atoms or window):
        return law.quantile(even, 1 - even, coords)
    ends = np.array(window or (-np.inf, np.inf))
    cdf, sf = (tail[0] * (1 - even) + tail[1] * even for tail in law.tails(ends, coords))
    points = law.quantile(cdf, sf, coords)
    least, most = np.clip(model.support(), *ends)
    if law.discrete:
        sides = np.clip(points + np.array([[-0.5], [0.5]]), least + 1, most - 1)
        below, above = law.tails(sides, coords)
        distance = np.where(cdf < 0.5, np.abs(below - cdf), np.abs(above - sf))
        points = np.where(distance[0] < distance[1], *sides)
    return np.unique(points[(points > least) & (points < most)])


def equal_width_boundaries(least: float, most: float, bins: int) -> Array:
    """Classes from the least whole number to the greatest, in widths that differ by at most 1."""
    points = least + np.rint(np.arange(1, bins) * (most - least + 1) / bins) - 0.5
    return np.unique(points[(points > least) & (points < most)])
