"""From the best shares to a plan that can be run: whole subjects, and enough distinct doses."""

from itertools import combinations, product

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.planning.dose_search import Doses, DoseSearch

_MOST_LISTED = 4000
_NEAREST = 14


def whole_subjects(search: DoseSearch, plan: Doses, n: int, least: int) -> Array:
    """The best counts near n times the shares, then moves of one subject while any helps."""
    count, floors = len(plan.doses), np.floor(n * plan.weights + 1e-9).astype(np.int64)

    def best(options: Array) -> Array:
        options = options[(options.sum(axis=1) == n) & (options >= least).all(axis=1)]
        matrices = search.information.matrices(plan.doses, options / n)
        values = np.nan_to_num(search.objective.value(matrices), nan=-np.inf, neginf=-np.inf)
        return np.asarray(options[np.argmax(values >= values.max() - 1e-14)])

    start = np.maximum(floors, max(least, n >= count))
    while start.sum() != n:
        excess, way = start - n * plan.weights, np.sign(n - start.sum())
        start[np.argmin(np.where((way > 0) | (start > least), way * excess, np.inf))] += way
    reach = next((r for r in ((-1, 0, 1, 2), (0, 1)) if len(r) ** count <= _MOST_LISTED), (0,))
    counts = best(np.vstack([start, floors + np.array(list(product(reach, repeat=count)))]))
    moves = (np.eye(count, dtype=int)[:, None] - np.eye(count, dtype=int)).reshape(-1, count)
    while not np.array_equal(better := best(counts + moves), counts):
        counts = better
    return counts


def spread_out(search: DoseSearch, plan: Doses, count: int) -> tuple[Doses, str]:
    """The best plan found with so many doses, and the rule that keeps them distinct.

    Without a rule, the best would be the optimum with further doses ever nearer or emptier.
    """
    least, even = 1 / (2 * count), np.full(count, 1 / count)
    rule, stage = (
        f"{count} doses, each with at least {least:.1%} of the subjects",
        search.objective.stages()[:4][-1],
    )
    places = search.place(plan.doses)
    if search.candidates is not None:
        if len(search.grid) < count:
            raise InputError(f"min_doses is {count}, but only {len(search.grid)} doses are allowed")
        distance = np.abs(search.place(search.grid)[:, None] - places).min(axis=1)
        near = np.sort(search.grid[np.argsort(distance)[: max(_NEAREST, count)]])
        choices = [Doses(np.array(x), even) for x in combinations(near, count)]
        choices = sorted(choices, key=search.value)[-40:]
        found = [search.climb(each, stage, 1e-12, least) for each in choices]
    else:
        first, last = search.place(search.grid[[0, -1]])
        apart = min(1.0, (last - first) / count)
        widths = apart * (count - 1) * np.array([1, 2])
        lows = [
            (t - share * width, width) for t in places for share in (0, 0.5, 1) for width in widths
        ]
        starts = [
            np.linspace(a := np.clip(low, first, max(last - w, first)), min(a + w, last), count)
            for low, w in lows
        ]
        found = [
            search.climb(Doses(search.dose(t), even), stage, 1e-12, least, apart) for t in starts
        ]
        rule += f", and {search.distance_text(apart)}"
    best = max(found, key=search.value)
    return best._replace(gap=plan.gap + max(search.value(plan) - search.value(best), 0.0)), rule
