"""The best cuts among allowed points: a list, the multiples of a step, or those between counts.

By concavity, a design can beat the best so far only if it also beats it on a tangent plane to the
criterion. The dynamic programme lists exactly those designs, so checking them equals an exhaustive
search. Where they are too many to list, branch and bound splits the range of one cut, and each
part gets a closer plane of its own.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.design.criteria import DesignObjective
from optgroup.design.landscape import Landscape, SteppedCuts, partition
from optgroup.design.programme import Programme, ProgrammeSolution
from optgroup.design.region import Candidates, Region
from optgroup.design.search import TIE, PointDensity, search

# The most nodes times nodes times cuts for which every point is searched at once.
_WHOLE = 2e7
# The same for a law with steps, which has no continuous optimum to start from.
_WHOLE_WITH_STEPS = 4e7
# Each scenario keeps a number for each pair of nodes.
_MOST_PAIRS = 3e7
_FIRST_GRID = 150
_PATH_MEMORY = 4_000_000
# A part with more designs than this above its plane is split, and not listed.
_LISTED = 2000
# Branching stops after so many parts, or nodes times nodes times cuts, and reports its gap.
_PARTS, _WORK = 400, 2e8
# A band or a coarse grid only supplies a design to improve.
_PARTS_IN_BAND, _PARTS_ON_GRID = 3, 30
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
    problem, steps = _Among(landscape, objective, region, cuts, allowed), landscape.steps
    affordable = int(np.sqrt((_WHOLE_WITH_STEPS if steps else _WHOLE) / max(cuts, 16)))
    affordable = min(affordable, int(np.sqrt(_MOST_PAIRS / landscape.scenarios)))
    if allowed.size <= (min(affordable, 2 * _FIRST_GRID) if steps else affordable):
        return problem.among(allowed.at(np.arange(allowed.size)))
    if steps:
        return problem.coarse_to_fine(steps, affordable)
    return problem.from_free_optimum(affordable)


@dataclass(frozen=True)
class _Among:
    landscape: Landscape
    objective: DesignObjective
    region: Region
    cuts: int
    allowed: Candidates

    def among(
        self,
        points: Array,
        layers: Array | None = None,
        start: Array | None = None,
        parts: int = _PARTS,
    ) -> DiscreteDesign:
        """The best of these points, given a good design among them if there is one."""
        landscape, steps = self.landscape, self.landscape.steps
        positions, nodes = landscape.positions(points), steps.nodes(points) if steps else None
        programme = Programme(landscape, self.region, positions, self.cuts, layers, nodes)
        found = _BranchAndBound(self.objective, landscape.identity, lowest_tie=bool(steps))
        path = None if start is None else np.searchsorted(points, start)
        ceiling = found.run(programme, path, parts)
        return DiscreteDesign(points[found.path], found.record, ceiling)

    def near(self, places: Array, stride: int) -> DiscreteDesign:
        band = np.clip(places[:, None] + stride * _BAND, 0, self.allowed.size - 1)
        points, layers = np.unique(self.allowed.at(band), return_inverse=True)
        return self.among(points, layers.reshape(band.shape), parts=_PARTS_IN_BAND)

    def polished(self, best: DiscreteDesign, searched: int, gain: float = 1e-13) -> DiscreteDesign:
        """After searches of ever finer bands, for a design from a grid of so many points."""
        stride = 4 ** int(np.log(max(self.allowed.size / searched, 1)) / np.log(4))
        while stride and best.value > -np.inf and best.ceiling > best.value:
            local = self.near(self.allowed.nearest(best.points), stride)
            if local.value > best.value + gain:
                best = local._replace(ceiling=best.ceiling)
            else:
                stride //= 4
        return best

    def with_fixed(self, points: Array) -> Array:
        """Allowed points near these, and those without which there may be no design."""
        allowed = self.allowed
        packed = allowed.packed(self.landscape, self.region, self.cuts)
        return np.unique(
            np.concatenate([allowed.at(allowed.nearest(points)), packed, allowed.kept])
        )

    def from_free_optimum(self, affordable: int) -> DiscreteDesign:
        """Too many points to search at once: start from a spread, and from the free optimum."""
        landscape, objective, region = self.landscape, self.objective, self.region
        free, gap = search(landscape, objective, region, self.cuts)
        best = self.near(self.allowed.distinct_near(landscape.points(free.positions)), 1)
        if 3 * self.cuts < affordable:
            density = PointDensity(landscape, region, objective.weight(landscape.identity))
            spread = self.with_fixed(landscape.points(density.grid(affordable // 2)))
            coarse = self.among(np.union1d(spread, best.points))
            best = max(best, coarse, key=lambda choice: choice.value)
        return self.polished(best._replace(ceiling=free.value + gap), affordable)

    def coarse_to_fine(self, steps: SteppedCuts, affordable: int) -> DiscreteDesign:
        """A design from a coarse grid gives a plane that rules out nearly all of a finer one."""
        allowed, size = self.allowed, max(_FIRST_GRID, 4 * self.cuts)
        even = allowed.at(np.linspace(0, allowed.size - 1, size // 4).astype(int))
        grid = self.with_fixed(np.append(steps.grid(size), even))
        if size >= affordable or len(grid) <= self.cuts:
            return self.from_point_density(steps, grid)
        coarse = self.among(grid, parts=_PARTS_ON_GRID)
        gain = 1e-13 if steps.discrete else 1e-10
        best = self.polished(coarse._replace(ceiling=np.inf), _FIRST_GRID, gain)
        if not steps.discrete and best.value > -np.inf:
            # As for any continuous law, the bound is the one found on the grid.
            return best._replace(ceiling=best.value + coarse.ceiling - coarse.value)
        start = best.points if best.value > -np.inf else None
        if allowed.size <= affordable:
            return self.among(allowed.at(np.arange(allowed.size)), start=start)
        grid = np.union1d(self.with_fixed(steps.grid(affordable // 2)), best.points)
        fine = self.among(grid, start=start)
        if fine.value > best.value + 1e-13:
            best = self.polished(fine._replace(ceiling=np.inf), _FIRST_GRID)
        return best._replace(ceiling=best.value + fine.ceiling - fine.value)

    def from_point_density(self, steps: SteppedCuts, grid: Array) -> DiscreteDesign:
        """Hundreds of cuts lose so little that the information of exact values is a close bound."""
        objective, full, region = self.objective, self.landscape.identity, self.region
        cells = partition(steps.nodes(grid))
        change = np.diff(cells.mean_score, axis=0)
        sizes = np.einsum("ksi,sij,ksj->ks", change, objective.weight(full), change)
        mass = np.minimum(cells.probability[1:], cells.probability[:-1])
        share = np.cumsum(np.cbrt(np.maximum(sizes * mass, 0).sum(axis=1)))
        points = np.interp(np.arange(1, self.cuts + 1) / (self.cuts + 1) * share[-1], share, grid)
        places = self.allowed.distinct_near(points)
        if region.smallest or region.kept.size:
            wanted = region.nearest(self.landscape.positions(self.allowed.at(places)))
            places = self.allowed.distinct_near(self.landscape.points(wanted))
        finest = np.union1d(steps.grid(20_000), grid) if steps.listed is None else steps.listed
        # A contrast with an alternative has no identity for its full information.
        exact = np.array([full, partition(steps.nodes(finest)).matrix])
        ceiling = float(objective.value(exact).max())
        return self.polished(self.near(places, 1)._replace(ceiling=ceiling), 20 * self.cuts, 1e-8)


class _Part(NamedTuple):
    """The designs whose cuts lie on `alive` nodes, shaped as the programme's layers."""

    ceiling: float
    programme: Programme
    alive: Array
    # Where to take the first tangent plane.
    matrix: Array


class _Plane(NamedTuple):
    """No design of a part is worth more than `offset` plus its total in `solved`."""

    solved: ProgrammeSolution
    offset: float
    matrix: Array

    @property
    def ceiling(self) -> float:
        return self.offset + self.solved.total


@dataclass
class _BranchAndBound:
    objective: DesignObjective
    full: Array
    # Whether designs that tie are told apart, in favour of the lowest cuts.
    lowest_tie: bool
    path: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    record: float = -np.inf

    def run(self, whole: Programme, start: Array | None, most: int) -> float:
        """Find `path` and `record`, and return an upper bound on the optimum."""
        matrix = self.full
        if start is not None:
            self.consider(whole, start[:, None])
            matrix = partition(whole.nodes.take(start)).matrix + 1e-12 * self.full
        # A band repeats its node at an end of the range.
        parts = [_Part(np.inf, whole, np.diff(whole.layers, prepend=-1) > 0, matrix)]
        work = 0.0
        for count in range(most):
            parts = [part for part in parts if part.ceiling >= self.record - TIE]
            if not parts or (count and work > _WORK):
                break
            part = parts.pop(int(np.argmax([part.ceiling for part in parts])))
            # A first plane at a good design leaves few nodes, on which the next are cheap.
            rounds = 1 if start is not None and not count else 24
            parts += self.split(part, rounds)
            work += part.alive.size * part.alive.shape[1]
        ceiling = max([self.record, *(part.ceiling for part in parts)])
        return ceiling if self.record > -np.inf else -np.inf

    def consider(self, programme: Programme, paths: Array) -> None:
        values, paths = programme.values(self.objective, paths), programme.origin[paths]
        if self.path.size:
            values, paths = np.append(self.record, values), np.column_stack([self.path, paths])
        self.record = float(values.max())
        best = int(np.argmax(values))
        if self.lowest_tie:
            best = int(np.argmin(np.where(values >= self.record - TIE, paths.sum(axis=0), np.inf)))
        self.path = paths[:, best]

    def lowest_plane(self, part: _Part, rounds: int) -> tuple[_Plane, Array]:
        """Frank-Wolfe steps on mixtures of designs lower the plane. Also the paths they met."""
        programme, matrix, paths = part.programme, part.matrix, []
        planes: list[_Plane] = []
        guides, fractions = self.objective.stages()[:3], np.geomspace(1e-3, 1, 40)
        for round_ in range(rounds):
            guide = guides[min(round_ // 4, len(guides) - 1)]
            solved = programme.solve(guide.weight(matrix), part.alive)
            plane = _Plane(solved, self.objective.plane_offset(guide, matrix), matrix)
            planes = [min([*planes, plane], key=lambda each: each.ceiling)]
            paths.append(solved.path)
            if solved.total == -np.inf:
                return plane, np.array(paths)
            self.consider(programme, solved.path[:, None])
            if planes[0].ceiling <= self.record + 1e-13:
                break
            reached = partition(programme.nodes.take(solved.path)).matrix
            if round_:
                mixtures = matrix + fractions[:, None, None, None] * (reached - matrix)
                matrix = mixtures[np.argmax(guide.value(mixtures))]
            else:
                matrix = reached + 1e-3 * self.full
            if round_ % 4 == 3 and programme.few_above(planes[0].solved, self.level(planes[0])):
                break
        return planes[0], np.array(paths)

    def level(self, plane: _Plane) -> float:
        """The total that a design needs on this plane, to tie with the best so far."""
        return self.record - plane.offset - TIE

    def split(self, part: _Part, rounds: int) -> list[_Part]:
        """Settle a part, or else divide what is left of it."""
        programme = part.programme
        plane, met = self.lowest_plane(part, rounds)
        if plane.solved.total == -np.inf:
            self.path = self.path if self.path.size else programme.origin[plane.solved.path]
            return []
        settled = plane.ceiling <= self.record + TIE
        if plane.ceiling < self.record - TIE or (settled and not self.lowest_tie):
            return []
        most = _PATH_MEMORY // max(*part.alive.shape, len(part.alive) * self.full.size)
        paths, complete = programme.paths_above(plane.solved, self.level(plane), min(most, _LISTED))
        if paths.size:
            self.consider(programme, paths)
        if complete or plane.ceiling <= self.record + TIE:
            return []
        alive = programme.best_through(plane.solved) >= max(self.level(plane), -1e300)
        if not alive.any(axis=1).all():
            return []
        halves = [alive] if rounds == 1 else _halves(programme, alive, met[len(met) // 2 :])
        ceiling = min(plane.ceiling, part.ceiling)
        return [_Part(ceiling, *programme.narrowed(half), plane.matrix) for half in halves]


def _halves(programme: Programme, alive: Array, met: Array) -> list[Array]:
    """Divide at the cut on which the mixed designs differ most, or else that has most nodes."""
    layers = programme.layers
    least = np.where(alive, layers, layers.max()).min(axis=1)
    most = np.where(alive, layers, 0).max(axis=1)
    low, high = np.clip([met.min(axis=0), met.max(axis=0)], least, most)
    if (low == high).all():
        low, high = least, most
    cdf = programme.nodes.cdf.mean(axis=1)
    cut = int(np.argmax(np.where(high > low, np.abs(cdf[high] - cdf[low]), -1)))
    if low[cut] == high[cut]:
        return []
    below, above = alive.copy(), alive.copy()
    below[cut] &= layers[cut] <= (low[cut] + high[cut]) // 2
    above[cut] &= ~below[cut]
    return [below, above]
