"""The dynamic programme: the cuts among given nodes that maximize tr(W M)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.criteria import DesignObjective
from optgroup.design.landscape import Landscape, Nodes, partition
from optgroup.design.region import SLACK, Region
from optgroup.families.cells import between


class ProgrammeSolution(NamedTuple):
    path: Array  # the node of each cut
    total: float  # minus infinity if no path is allowed
    first: Array  # the gain of the first interval, by the node that ends it
    gains: Array  # of inner intervals, shaped (interval, from, to)
    onward: Array  # the most that can still be gained, shaped (cut, node)


class Programme:
    """Cut k may lie on any node, or only on the nodes `layers[k]`. Positions must increase.

    `nodes` are the landscape's at these positions, if they are at hand.
    """

    def __init__(
        self,
        landscape: Landscape,
        region: Region,
        positions: Array,
        cuts: int,
        layers: Array | None = None,
        nodes: Nodes | None = None,
    ) -> None:
        self.positions, self.nodes = positions, nodes or landscape.nodes(positions)
        # Each node's place in the programme that this one was narrowed from.
        self.origin = np.arange(len(positions))
        self._landscape, self._region, self._banded = landscape, region, layers is not None
        everywhere = np.arange(len(positions))[None]
        self.layers = (
            np.broadcast_to(everywhere, (cuts, len(positions))) if layers is None else layers
        )
        self._from: Array = everywhere if layers is None else layers[:-1]
        self._to: Array = everywhere if layers is None else layers[1:]
        start, end = self._from[:, :, None], self._to[:, None, :]
        first, last = self.layers[0], self.layers[-1]

        below, above = special.expit(positions), special.expit(-positions)
        kept_before = np.searchsorted(region.kept, positions, "left")
        kept_through = np.searchsorted(region.kept, positions, "right")
        least = region.smallest - SLACK
        allowed = end > start
        if region.smallest:
            allowed &= below[end] - below[start] >= least
        if region.kept.size:
            allowed &= kept_before[end] == kept_through[start]
        self._barred = np.where(allowed, 0.0, -np.inf)
        self._first_allowed = ((below >= least) & (kept_before == 0))[first]
        self._last_allowed = ((above >= least) & (kept_through == len(region.kept)))[last]
        self._inverse = []
        for cdf, sf in zip(self.nodes.cdf.T, self.nodes.sf.T, strict=True):
            probability = between(cdf, sf, (start, end))
            self._inverse.append(np.where(probability > 1e-300, 1 / probability, 0.0))

    def narrowed(self, alive: Array) -> tuple["Programme", Array]:
        """The programme without the nodes on which no cut is `alive`, and `alive` to match."""
        used = np.flatnonzero(alive.any(axis=0))
        if self._banded or len(used) > 0.8 * len(self.positions):
            return self, alive
        positions, nodes = self.positions[used], self.nodes.take(used)
        smaller = Programme(self._landscape, self._region, positions, len(alive), None, nodes)
        smaller.origin = self.origin[used]
        return smaller, alive[:, used]

    def solve(self, weight: Array, alive: Array | None = None) -> ProgrammeSolution:
        """`alive`, shaped as the layers, further limits the nodes of each cut."""
        sizes, axes = np.linalg.eigh(weight)
        roots = axes * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]
        projected = np.einsum("ksi,sij->sjk", self.nodes.gradient, roots)
        gains = self._barred.copy()
        for components, inverse in zip(projected, self._inverse, strict=True):
            for component in components:
                change = component[self._to][:, None, :] - component[self._from][:, :, None]
                change *= change
                change *= inverse
                gains += change
        squares = (projected**2).sum(axis=1).T
        first, last = (
            np.where(allowed, np.where(tail > 0, squares / tail, 0.0).sum(axis=1)[layer], -np.inf)
            for allowed, tail, layer in (
                (self._first_allowed, self.nodes.cdf, self.layers[0]),
                (self._last_allowed, self.nodes.sf, self.layers[-1]),
            )
        )
        cuts, width = self.layers.shape
        gains = np.broadcast_to(gains, (cuts - 1, width, width))
        onward, best = np.empty((cuts, width)), np.empty((cuts, width), dtype=int)
        dead = np.zeros((cuts, 1)) if alive is None else np.where(alive, 0.0, -np.inf)
        onward[-1], rows = last + dead[-1], np.arange(width)
        for cut in range(cuts - 2, -1, -1):
            totals = gains[cut] + onward[cut + 1]
            best[cut] = choice = totals.argmax(axis=1)
            onward[cut] = totals[rows, choice] + dead[cut]
        places = [int(np.argmax(first + onward[0]))]
        for cut in range(cuts - 1):
            places.append(best[cut, places[-1]])
        total = float(first[places[0]] + onward[0, places[0]])
        return ProgrammeSolution(
            path=self.layers[np.arange(cuts), places],
            total=total,
            first=first,
            gains=gains,
            onward=onward,
        )

    def best_through(self, solved: ProgrammeSolution) -> Array:
        """The greatest tr(W M) of a path with each cut on each node, shaped as the layers."""
        reached, totals = solved.first, solved.onward.copy()
        for cut, onward in enumerate(solved.onward):
            totals[cut] += reached
            if cut < len(solved.gains):
                reached = np.where(onward > -np.inf, reached, -np.inf)
                reached = (reached[:, None] + solved.gains[cut]).max(axis=0)
        return totals

    def few_above(self, solved: ProgrammeSolution, threshold: float) -> bool:
        return self.paths_above(solved, threshold, 200)[1]

    def paths_above(
        self, solved: ProgrammeSolution, threshold: float, most: int
    ) -> tuple[Array, bool]:
        """The paths whose tr(W M) reaches a threshold, as columns, and whether that is all of
        them. Where there are too many, the best are kept."""
        complete, trail = True, []
        reached = solved.first[None, :]
        for cut, onward in enumerate(solved.onward):
            promise = (reached + onward).ravel()
            chosen = np.flatnonzero((promise >= threshold) & (promise > -np.inf))
            if len(chosen) > most:
                chosen, complete = chosen[np.argpartition(promise[chosen], -most)[-most:]], False
            parents, places = np.divmod(chosen, len(onward))
            trail.append((parents, places))
            if cut < len(solved.gains):
                reached = reached.ravel()[chosen, None] + solved.gains[cut][places]
        rows = np.arange(len(chosen))
        paths = np.empty((len(trail), len(rows)), dtype=int)
        for cut, (parents, places) in reversed(list(enumerate(trail))):
            paths[cut], rows = self.layers[cut, places[rows]], parents[rows]
        return paths, complete

    def values(self, objective: DesignObjective, paths: Array) -> Array:
        values = objective.value(partition(self.nodes.take(paths)).matrix)
        return np.where(np.isnan(values), -np.inf, values)
