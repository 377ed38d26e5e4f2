"""The global search for cuts anywhere in a region.

A start from the high-resolution point density is refined. The dynamic programme then maximizes
the criterion's tangent plane at that design: if it finds the same basin, concavity shows that
nothing is better. If not, the search widens.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.criteria import DesignObjective, TangentPlane
from optgroup.design.landscape import Landscape, shares
from optgroup.design.programme import Programme
from optgroup.design.refine import Design, assess, refine
from optgroup.design.region import SLACK, Region

# Values this close are a tie.
TIE = 2e-12
# With more cuts than this, each cut searches only a band of nodes near its present place.
_BANDED = 24
_SUBDIVISIONS = 5


class PointDensity:
    """Where cuts belong when there are many: their density is (f |score'|^2)^(1/3)."""

    def __init__(self, landscape: Landscape, region: Region, weight: Array) -> None:
        first, last = np.arcsinh(region.lower / 2), np.arcsinh(region.upper / 2)
        self.positions = 2 * np.sinh(np.linspace(first, last, 200))
        self.positions[[0, -1]] = region.lower, region.upper
        nodes = landscape.nodes(self.positions)
        change, mass = np.diff(nodes.score, axis=0), shares(self.positions)[1:-1]
        sizes = np.einsum("ksi,sij,ksj->ks", change, weight, change)
        loss = (sizes * (nodes.density[1:] + nodes.density[:-1])).sum(axis=1) * mass
        # A jump in the score needs one cut, not a crowd.
        crossed = np.diff(np.searchsorted(landscape.kinks, self.positions)) > 0
        density = np.cbrt(np.where(crossed | ~(loss < np.inf) | (loss < 0), 0.0, loss))
        self._mass = np.append(0.0, np.cumsum(mass)) / mass.sum()
        self._share = np.append(0.0, np.cumsum(density)) / max(density.sum(), 1e-300)

    def at(self, fractions: Array, evenness: float) -> Array:
        """Quantiles of the density, mixed with equal probabilities in the share `evenness`."""
        share = (1 - evenness) * self._share + evenness * self._mass
        return np.interp(fractions * share[-1], share, self.positions)

    def start(self, cuts: int) -> Array:
        return self.at(np.arange(1, cuts + 1) / (cuts + 1), 0.02)

    def grid(self, size: int) -> Array:
        return self.at((np.arange(size) + 0.5) / size, 0.2)


def search(
    landscape: Landscape, objective: DesignObjective, region: Region, cuts: int, wide: bool = True
) -> tuple[Design, float]:
    """The best design, and by how much the bound from concavity exceeds its value.

    Unless the search is `wide`, an open gap does not lead it to try other basins.
    """
    return _Search(landscape, objective, region, cuts).run(wide)


@dataclass
class _Search:
    landscape: Landscape
    objective: DesignObjective
    region: Region
    cuts: int
    found: list[Design] = field(default_factory=list)
    followed: list[tuple[Array, Design]] = field(default_factory=list)

    @property
    def best(self) -> Design:
        return max(self.found, key=lambda design: design.value)

    def attempt(self, start: Array) -> bool:
        """Refine a start, and say whether it beat all before it."""
        record = self.best.value if self.found else -np.inf
        design = refine(self.landscape, self.objective, self.region, start, self.followed)
        self.found.append(design)
        return design.value > record + TIE

    def run(self, wide: bool) -> tuple[Design, float]:
        weight = self.objective.stages()[0].weight(self.landscape.identity)
        density = PointDensity(self.landscape, self.region, weight)
        start = self.region.nearest(density.start(self.cuts))
        for trial in (start, *self.on_kinks(start)):
            self.attempt(trial)
        whole = None if self.cuts > _BANDED else self.whole_programme(density)
        if whole and self.best.value == -np.inf:
            self.attempt(whole.positions[whole.solve(weight).path])
        widened = not wide
        while self.best.value > -np.inf:
            while any(self.attempt(trial) for trial in self.moves(self.best)):
                pass
            best = self.best
            weight = self.objective.weight(best.intervals.matrix)
            programme = whole or self.band_programme(best.positions)
            solved = programme.solve(weight)
            places = np.interp(
                best.positions, programme.positions, np.arange(len(programme.positions))
            )
            if solved.total == -np.inf or np.abs(solved.path - places).max() < 1.5:
                return self.canonical(), self.gap(best, weight, [])
            rival = programme.positions[solved.path]
            if self.attempt(rival):
                continue
            gap = self.gap(best, weight, [rival])
            if gap < 1e-10 or widened or not self.widen(programme, weight):
                return self.canonical(), gap
            widened = True
        return self.best, np.inf

    def gap(self, best: Design, weight: Array, rivals: list[Array]) -> float:
        tangent = TangentPlane(weight)
        climbed = [refine(self.landscape, tangent, self.region, start) for start in rivals]
        values = [tangent.value(design.intervals.matrix) for design in self.found + climbed]
        return float(np.nanmax(values) - tangent.value(best.intervals.matrix))

    def widen(self, programme: Programme, weight: Array) -> bool:
        """Try other basins, as the bound leaves room for a better one."""
        best, solved = self.best, programme.solve(weight)
        # Any better design lies above the tangent plane's value here, less the grid's error.
        level = float(TangentPlane(weight).value(best.intervals.matrix))
        most = min(4000, 400_000 // programme.layers.size + 50)
        paths, _ = programme.paths_above(solved, level - 1e-3 / self.cuts, most)
        starts = (
            [paths[:, np.argmax(programme.values(self.objective, paths))]] if paths.size else []
        )
        # Tangent planes at a fixed set of other matrices.
        rng, shape = np.random.default_rng(0), weight.shape
        for _ in range(4 + 4 * self.landscape.rank + 2 * min(self.landscape.scenarios, 6)):
            root = rng.standard_normal((*shape[:2], shape[2] + 2))
            other = root @ root.swapaxes(1, 2) / root.shape[2] + 0.1 * self.landscape.identity
            matrix = np.linalg.cholesky(best.intervals.matrix + 1e-9 * self.landscape.identity)
            matrix = matrix @ other @ matrix.swapaxes(1, 2)
            starts.append(programme.solve(self.objective.stages()[0].weight(matrix)).path)
        improved, tried = False, [np.searchsorted(programme.positions, best.positions), solved.path]
        for path in starts:
            if all(np.abs(path - other).max() > 2 for other in tried):
                tried.append(path)
                improved |= self.attempt(programme.positions[path])
        return improved

    def special_points(self) -> Array:
        points = np.append(self.region.kept, self.landscape.kinks)
        return np.append(points, [self.region.lower, self.region.upper])

    def whole_programme(self, density: PointDensity) -> Programme:
        region, points = self.region, self.special_points()
        if region.smallest:
            # Intervals at their smallest probability form chains from each fixed point.
            anchors = np.append(special.expit(points), [0.0, 1.0])
            chains = anchors[:, None] + region.smallest * np.arange(-self.cuts, self.cuts + 1)
            points = np.append(points, special.logit(chains[(chains > 0) & (chains < 1)]))
        grid = density.grid(max(96, 7 * self.cuts))
        return Programme(self.landscape, region, self.usable(np.append(grid, points)), self.cuts)

    def band_programme(self, positions: Array) -> Programme:
        index = np.arange(-_SUBDIVISIONS + 1, self.cuts * _SUBDIVISIONS) / _SUBDIVISIONS
        grid = self.usable(np.append(self.at_index(positions, index), self.special_points()))
        reach = np.arange(-2 * _SUBDIVISIONS, 2 * _SUBDIVISIONS + 1)
        layers = np.clip(np.searchsorted(grid, positions)[:, None] + reach, 0, len(grid) - 1)
        return Programme(self.landscape, self.region, grid, self.cuts, layers)

    def usable(self, points: Array) -> Array:
        """Sorted nodes inside the region, with no near repeats, and the special points exact."""
        exact = self.special_points()
        apart = np.abs(points[:, None] - exact).min(axis=1) > 1e-9
        points = np.sort(points[apart])
        points = np.union1d(points[np.diff(points, prepend=-np.inf) > 1e-13], exact)
        return points[(points >= self.region.lower) & (points <= self.region.upper)]

    def at_index(self, positions: Array, index: Array) -> Array:
        """Positions at fractional places in a design, carried a little past its ends."""
        padded = np.concatenate([[positions[0] - 2], positions, [positions[-1] + 2]])
        return np.interp(index, np.arange(-1, len(positions) + 1), padded)

    def on_kinks(self, positions: Array) -> Iterator[Array]:
        """The design with its nearest cut moved onto each kink that has none."""
        for kink in np.setdiff1d(self.landscape.kinks, positions):
            snapped = positions.copy()
            snapped[np.argmin(np.abs(positions - kink))] = kink
            if self.allowed(snapped):
                yield snapped

    def moves(self, design: Design) -> Iterator[Array]:
        """Starts with half a cut or a whole one passed across each fold of the score.

        Where the score turns back, or a cut is fixed, local maxima differ only in how many cuts
        lie on each side. Their values can be too close for a grid to rank.
        """
        positions, weight = design.positions, self.objective.weight(design.intervals.matrix)
        yield from self.on_kinks(positions)
        # Refinement leaves a cut on a kink, though a better place may lie beside it.
        for cut in np.flatnonzero(np.isin(positions, self.landscape.kinks)):
            for shift in (0.01, -0.01):
                index = np.arange(self.cuts) + shift * (np.arange(self.cuts) == cut)
                yield self.region.nearest(self.at_index(positions, index))
        change = np.diff(design.intervals.mean_score, axis=0)
        weighted = np.einsum("sij,ksj->ksi", weight, change)
        sizes = np.sqrt((weighted * change).sum(axis=(1, 2)))
        folds: list[float] = []
        for apart in (1, 2):
            cosines = (weighted[apart:] * change[:-apart]).sum(axis=(1, 2))
            sharp = np.flatnonzero(cosines < -0.3 * sizes[apart:] * sizes[:-apart] - 1e-20)
            folds += [k + apart / 2 for k in sharp.tolist() if all(abs(k - f) > 2 for f in folds)]
        fixed = np.append(self.region.kept, self.landscape.kinks)
        folds += np.flatnonzero((positions[:, None] == fixed).any(axis=1)).tolist()
        index = np.arange(self.cuts)
        for fold in folds[:12]:
            tent = np.interp(index, [-1, fold, self.cuts], [0.0, 1.0, 0.0])
            for shift in (0.5, -0.5, 1.0, -1.0):
                yield self.region.nearest(self.at_index(positions, index + 0.999 * shift * tent))
                if fold == int(fold) and abs(shift) == 1 and positions[int(fold)] in fixed:
                    start = self.at_index(positions, index + 0.999 * shift * tent)
                    yield from self.on_kinks(self.region.nearest(start))

    def allowed(self, positions: Array) -> bool:
        region = self.region
        return bool(
            region.lower <= positions[0]
            and positions[-1] <= region.upper
            and shares(positions).min() > max(region.smallest - SLACK, 0.0)
            and (positions[:, None] == region.kept).any(axis=0).all()
        )

    def canonical(self) -> Design:
        """Among ties: equal probabilities, else a symmetric design, else the one furthest right."""
        best = self.best

        def tie(positions: Array) -> Design | None:
            if not self.allowed(positions):
                return None
            design = assess(self.landscape, self.objective, positions)
            return design if design.value >= best.value - TIE else None

        even = special.logit(np.arange(1, self.cuts + 1) / (self.cuts + 1))
        even = (even - even[::-1]) / 2
        for positions in (even, *self.on_kinks(even + 1e-9 * (self.cuts % 2 == 0))):
            if design := tie(positions):
                return tie(-positions[::-1]) or design if positions.sum() < 0 else design
        ties = [design for design in self.found if design.value >= best.value - TIE]
        for design in list(ties):
            # A cut at the median allows the Cauchy law's symmetry x -> -1 / x.
            cumulative = special.expit(design.positions)
            if np.abs(cumulative - 0.5).min() < 1e-7:
                turned = np.where(np.abs(cumulative - 0.5) < 1e-7, 0.5, (cumulative + 0.5) % 1)
                ties += filter(None, [tie(special.logit(np.sort(turned)))])
        for design in ties:
            if np.abs(design.positions + design.positions[::-1]).max() < 1e-6:
                return tie((design.positions - design.positions[::-1]) / 2) or design
        ties += [mirror for design in ties if (mirror := tie(-design.positions[::-1]))]
        return max(ties, key=lambda d: (round(special.expit(d.positions).sum(), 5), d.value))
