"""The search among allowed points.

By concavity, a design can beat the best so far only if it also beats it on the tangent plane.
The dynamic programme lists exactly those designs, so checking them equals an exhaustive search.
"""

from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.design.candidates import Candidates
from optgroup.design.landscape import Landscape, partition
from optgroup.design.objectives import DesignObjective, TangentPlane
from optgroup.design.programme import Programme
from optgroup.design.region import Region
from optgroup.design.search import PointDensity, search

# The most nodes times nodes times cuts for which every point is searched at once.
_WHOLE = 2e7
_PATH_MEMORY = 4_000_000
_BAND = np.arange(-10, 11)


class DiscreteDesign(NamedTuple):
    """Cuts among the allowed points, their objective value, and an upper bound on the optimum."""

    points: Array
    value: float
    ceiling: float


def search_among(
    landscape: Landscape, objective: DesignObjective, region: Region, cuts: int, allowed: Candidates
) -> DiscreteDesign:
    """The best cuts among the allowed points, and the most that any could be worth."""

    def among(points: Array, layers: Array | None = None) -> DiscreteDesign:
        programme = Programme(landscape, region, landscape.positions(points), cuts, layers)
        path, value, ceiling = _best_path(programme, objective, landscape.identity)
        return DiscreteDesign(points[path], value, ceiling)

    def near(places: Array, stride: int) -> DiscreteDesign:
        band = np.clip(places[:, None] + stride * _BAND, 0, allowed.size - 1)
        points, layers = np.unique(allowed.at(band), return_inverse=True)
        return among(points, layers.reshape(band.shape))

    affordable = int(np.sqrt(_WHOLE / max(cuts, 16)))
    if allowed.size <= affordable:
        best = among(allowed.at(np.arange(allowed.size)))
        if best.value == -np.inf:
            return best
    else:
        # Too many to search at once: start from a spread of them, and from the free optimum.
        free, gap = search(landscape, objective, region, cuts)
        best = near(allowed.distinct_near(landscape.points(free.positions)), 1)
        if 3 * cuts < affordable:
            density = PointDensity(landscape, region, objective.weight(landscape.identity))
            spread = allowed.at(allowed.nearest(landscape.points(density.grid(affordable // 2))))
            packed = allowed.packed(landscape, region, cuts)
            coarse = among(np.unique(np.concatenate([spread, packed, allowed.kept, best.points])))
            best = max(best, coarse, key=lambda choice: choice.value)
        best = best._replace(ceiling=free.value + gap)
    stride = 4 ** int(np.log(max(allowed.size / affordable, 1)) / np.log(4))
    while stride and best.value > -np.inf and best.ceiling > best.value:
        local = near(allowed.nearest(best.points), stride)
        if local.value > best.value + 1e-13:
            best = local._replace(ceiling=best.ceiling)
        else:
            stride //= 4
    return best


def _best_path(
    programme: Programme, objective: DesignObjective, full: Array
) -> tuple[Array, float, float]:
    matrix, smooth = full, objective.stages()[0]
    best, record, ceiling, tightest = np.empty(0, dtype=int), -np.inf, np.inf, None
    # Frank-Wolfe steps on mixtures of designs lower the tangent plane.
    for round_ in range(24):
        guide = objective if round_ % 2 else smooth
        weight = guide.weight(matrix)
        solved = programme.solve(weight)
        if solved.total == -np.inf:
            return solved.path, -np.inf, -np.inf
        reached = partition(programme.nodes.take(solved.path)).matrix
        value = float(programme.values(objective, solved.path))
        if value > record or not best.size:
            best, record = solved.path, value
        offset = float(objective.value(matrix) - TangentPlane(weight).value(matrix))
        if guide is objective and offset + solved.total < ceiling:
            ceiling, tightest = offset + solved.total, (solved, offset)
        if ceiling <= record + 1e-13:
            return best, record, record
        fractions = np.linspace(0.02, 1, 50)[:, None, None, None]
        if round_:
            mixtures = matrix + fractions * (reached - matrix)
            matrix = mixtures[np.argmax(smooth.value(mixtures))]
        else:
            matrix = reached + 1e-3 * full
    if tightest is None:
        return best, record, ceiling
    solved, offset = tightest
    most = _PATH_MEMORY // max(*programme.layers.shape, len(programme.layers) * full.size)
    paths, complete = programme.paths_above(solved, record - offset - 1e-12, most)
    if paths.size:
        values = programme.values(objective, paths)
        if values.max() > record:
            best, record = paths[:, np.argmax(values)], float(values.max())
    return best, record, record if complete else ceiling
