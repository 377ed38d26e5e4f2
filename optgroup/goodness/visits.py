"""Any censored rows on a grid: the visits that could have given them, and how to draw more.

A unit is seen at some nodes of the grid, and its row is the gap between the two visits that
bracket its value. One that is watched all the time visits every node. The other visits are not
recorded, and to reuse only the recorded two would give replicates that tell far less than the
data. So the visits are taken as a Markov chain over the nodes, fitted to all the rows. Whatever
the chain, they are independent of the value, and the replicates obey the hypothesis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.estimators import MaximumLikelihood, fit_or_raise
from optgroup.estimation.observations import Observations, Spans, possible_range
from optgroup.estimation.turnbull import cdf_bounds, turnbull_batch
from optgroup.families import Model
from optgroup.families.cells import between
from optgroup.goodness.censoring import Units, first_compared

_MOST_NODES, _MOST_WITH_WINDOWS = 60, 24
_EM_STEPS = 60
# A step that fewer units than this would take is left out.
_RAREST = 0.01


def choose_nodes(units: Units, fitted: Model, marks: Array | None) -> Array:
    """Inner nodes, each amid the ends that it stands for. They are among `marks`, if given."""
    least, most = units.entry.min(), units.limit.max()
    closed = units.upper < units.limit
    # Units that outlast the study say little on where the values lie.
    share = min(max(units.counts[closed].sum(), 10) / max(units.counts[~closed].sum(), 1), 1.0)
    weights = units.counts * np.where(closed, 1.0, share)
    ends = np.concatenate([units.lower, units.upper, units.entry, units.limit])
    inner = (ends > least) & (ends < most)
    points, places = np.unique(ends[inner], return_inverse=True)
    mass = np.bincount(places, np.concatenate([weights, weights, weights / 2, weights / 2])[inner])
    windows = np.ptp(units.entry.clip(-1e300)) > 0 or np.ptp(units.limit.clip(None, 1e300)) > 0
    limit = _MOST_WITH_WINDOWS if windows else _MOST_NODES
    wanted = int(np.clip(2.5 * weights.sum() ** (1 / 3), 6, limit))
    rounded = marks is not None
    marks = points if marks is None else marks[(marks > least) & (marks < most)]
    if len(marks) <= wanted:
        return marks
    shares, allowed = (_shares(fitted, x, least, most) for x in (points, marks))

    # A limit or a visit that many units have in common stays where it is.
    limits = (units.lower < units.upper) & (units.counts > 0)
    common = np.bincount(places, (np.tile(units.counts * limits, 4))[inner])
    pinned = shares[(mass > mass.sum() / (2 * wanted)) & (common > 2)]
    steps = np.cumsum(mass) / mass.sum()
    levels = (np.arange(wanted) + 0.5) / wanted
    centres = shares[np.searchsorted(steps, levels)]
    widths = np.diff([_shares(fitted, end, least, most) for end in units[:2]], axis=0)[0]
    narrow = closed & (widths < np.ptp(shares) / wanted)
    if units.counts[narrow].sum() > units.counts[closed].sum() / 3:
        # Nodes that followed the values themselves would follow their chance clusters too.
        centres = shares[0] + levels * np.ptp(shares)
        mass = np.bincount(places, np.tile(weights * ~narrow, 4)[inner])
    centres = np.union1d(centres, pinned)
    fixed = np.isin(centres, pinned)
    for _ in range(20):
        nearest = _nearest(centres, shares)
        total, moment = (np.bincount(nearest, w, len(centres)) for w in (mass, mass * shares))
        centres = np.where(fixed | (total == 0), centres, moment / total)
    chosen = _nearest(allowed, centres)
    if pinned.size and not rounded:
        # A node on a value just beside a common limit would make a sliver of a cell, never empty.
        distance = np.abs(allowed[chosen, None] - pinned).min(axis=1)
        chosen = chosen[fixed | (common[chosen] > 0) | (distance > np.ptp(shares) / (2 * wanted))]
    return np.unique(marks[chosen])


def _shares(fitted: Model, x: Array, least: float, most: float) -> Array:
    """The fitted CDF within (least, most], which makes the grid independent of the units."""
    points = np.concatenate([[least], x, [most]])[:, None]
    cdf, sf = (tail[:, 0] for tail in fitted.law.tails(points, fitted.coords[:, None]))
    passed = cdf - cdf[0] if cdf[0] < 0.5 else sf[0] - sf
    return np.asarray(passed[1:-1] / passed[-1])


def _nearest(ordered: Array, x: Array) -> Array:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, x)


def on_nodes(units: Units, fitted: Model, nodes: Array) -> Units:
    """The rows with each end moved to the nearest node and given as its number; equal ones merged.

    An exact value, or a row too short to span a cell, takes the cell that holds its middle.
    """
    last, grid = len(nodes) - 1, _shares(fitted, nodes, nodes[0], nodes[-1])
    ends = np.array([units.lower, units.upper, units.entry, units.limit])
    shares = _shares(fitted, ends.ravel(), nodes[0], nodes[-1]).reshape(ends.shape)
    own = np.searchsorted(nodes, ends)
    on_node = nodes[own] == ends
    places = np.where(on_node, own, _nearest(grid, shares))
    # A limit that moved to the end of the range would say that a value is nearly impossible.
    inner = ~on_node[:2] & (ends[:2] != ends[2:])
    places[:2] = np.where(inner, np.clip(places[:2], 1, last - 1), places[:2])
    lower, upper, entry, limit = places
    cell = np.searchsorted(grid, shares[:2].mean(axis=0))
    cell = np.clip(np.where(units.lower == units.upper, own[0], cell), 1, last)
    short = lower >= upper
    lower, upper = np.where(short, cell - 1, lower), np.where(short, cell, upper)
    censored = (units.upper >= units.limit) | (units.lower <= nodes[0])
    if (censored | (own[1] <= own[0] + on_node[0])).all():
        # Each value is known to its cell, so windows can shrink to whole cells, with no error.
        entry, limit = own[2], own[3] - ~on_node[3]
        lower, upper = np.maximum(lower, entry), np.minimum(upper, limit)
    else:
        entry, limit = np.minimum(entry, lower), np.maximum(limit, upper)
    kept = lower < upper
    rows = tuple(column[kept] for column in (lower, upper, entry, limit))
    keys, merged = np.unique(np.ravel_multi_index(rows, (last + 1,) * 4), return_inverse=True)
    lower, upper, entry, limit = np.unravel_index(keys, (last + 1,) * 4)
    return Units(lower, upper, np.bincount(merged, units.counts[kept]), entry, limit)


def visit_chain(rows: Units, last: int) -> tuple[Array, Array]:
    """The chances that a visit at node i is followed next, and sooner or later, by one at j.

    They maximize the likelihood of the rows, by EM over the unrecorded way from each unit's entry
    to its row. The start allows only the kinds of step that the rows show.
    """
    size, counts = last + 1, rows.counts
    final = (rows.upper == rows.limit) & (rows.upper > rows.lower + 1)
    upper = np.where(final, last, rows.upper)
    recorded, ways = np.zeros((2, size, size))
    np.add.at(recorded, (rows.lower, upper), counts)
    np.add.at(ways, (rows.entry, rows.lower), counts)

    lag = np.maximum(np.arange(size) - np.arange(size)[:, None], 0)
    inner = (rows.lower > 0) & (upper < last)
    steps = np.bincount((upper - rows.lower)[inner], counts[inner], size)[lag].astype(float)
    steps[0, 1:-1] += recorded[0, 2:-1].sum() / size
    steps[1:-1, -1] += counts[final].sum() / size
    steps += recorded + 1e-9 * (lag == 1)
    for _ in range(_EM_STEPS):
        total = steps.sum(axis=1, keepdims=True)
        chain = np.where(total > 0, steps / total, lag == 1)
        reach = np.triu(np.maximum(np.linalg.inv(np.eye(size) - chain), 0.0))
        pull = np.where(ways > 0, ways / np.maximum(reach, 1e-200), 0.0)
        steps = recorded + chain * (reach.T @ pull @ reach.T)
    return chain, reach


class Cohort(NamedTuple):
    """The `size` units that share a window. Their possible rows begin at `first`.

    For a unit at a row's lower node, `steps` is the chance that the upper is its next visit, and
    `hazards` the chance that its value then lies between.
    """

    first: int
    size: int
    steps: Array
    hazards: Array


@dataclass(frozen=True, eq=False)
class Visits:
    """`rows` has every row that can be drawn, by the numbers of its nodes, with its observed count.

    `watched` is the share of the units that would be seen at each node.
    """

    fitted: Model
    names: tuple[str, ...]
    nodes: Array
    rows: Units
    cohorts: tuple[Cohort, ...]
    watched: Array
    start: int

    @classmethod
    def of(cls, units: Units, fitted: Model, names: tuple[str, ...], inner: Array) -> "Visits":
        nodes = np.concatenate([[units.entry.min()], inner, [units.limit.max()]])
        seen, last = on_nodes(units, fitted, nodes), len(nodes) - 1
        fitted = fit_or_raise(fitted, _observations(fitted, nodes, seen, seen.counts[:, None]))
        chain, reach = visit_chain(seen, last)
        cdf, sf = (tail[:, 0] for tail in fitted.law.tails(nodes[:, None], fitted.coords[:, None]))
        spans = np.triu(between(cdf, sf, tuple(np.indices(chain.shape))), 1).clip(0)
        start = int(first_compared(seen.entry, seen.counts))

        parts, cohorts, watched, first = [], [], np.zeros(last + 1), 0
        for entry, limit in np.unique([seen.entry, seen.limit], axis=1).T:
            own = seen.rows((seen.entry == entry) & (seen.limit == limit))
            size, counts = own.counts.sum(), np.zeros(chain.shape)
            counts[own.lower, own.upper] = own.counts
            steps = chain[:limit, : limit + 1].copy()
            steps[:, limit] = chain[:limit, limit:].sum(axis=1)
            # Every node that is reached keeps a way on.
            taken = reach[entry, :limit, None] * steps * size > _RAREST
            taken |= counts[:limit, : limit + 1] > 0
            taken[entry, steps[entry].argmax()] = True
            for node in range(entry, limit):
                taken[node, steps[node].argmax()] |= taken[:, node].any()
            lower, upper = np.nonzero(taken)
            window = (np.full(len(lower), end) for end in (entry, limit))
            parts.append(Units(lower, upper, counts[lower, upper], *window))
            hazards = np.nan_to_num(spans[lower, upper] / spans[lower, limit], nan=1.0).clip(0, 1)
            cohorts.append(Cohort(first, round(size), steps[lower, upper] + 1e-300, hazards))
            first += len(lower)
            watched[:limit] += size * reach[entry, :limit] / spans[entry, limit]
        watched = np.minimum(watched * spans[start, last] / seen.counts.sum(), 1.0)
        rows = Units(*map(np.concatenate, zip(*parts, strict=True)))
        return cls(fitted, names, nodes, rows, tuple(cohorts), watched, start)

    @property
    def thread_safe(self) -> bool:
        return self.fitted.law.thread_safe

    @property
    def size(self) -> int:
        """The work in one replicate, in values."""
        return len(self.rows.counts) + len(self.nodes) ** 2 // 2

    def observed(self) -> Array:
        return self._distances(self.rows.counts[:, None], self.fitted.coords[:, None])[:, 0]

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """The statistics of `count` replicates, each refitted, shaped (statistics, count)."""
        counts = np.concatenate([self._draw(cohort, count, rng) for cohort in self.cohorts])
        data = _observations(self.fitted, self.nodes, self.rows, counts)
        estimates = MaximumLikelihood(self.fitted)(data, self.fitted.coords[:, None])
        coords = np.where(estimates.found, estimates.coords, self.fitted.coords[:, None])
        return np.where(estimates.found, self._distances(counts, coords), np.nan)

    def _draw(self, cohort: Cohort, count: int, rng: np.random.Generator) -> Array:
        """Follow the units from node to node, and count those whose value falls in each gap.

        The units at a node are shared among the next visits in proportion, not independently: the
        chain was fitted to the data, so the replicates should not stray from it more than they do.
        """
        rows = slice(cohort.first, cohort.first + len(cohort.steps))
        lower, upper = self.rows.lower[rows], self.rows.upper[rows]
        counts, waiting = (
            np.empty((len(lower), count)),
            np.zeros((len(self.nodes), count), np.int64),
        )
        waiting[self.rows.entry[cohort.first]] = cohort.size
        for gaps in np.split(np.arange(len(lower)), np.flatnonzero(np.diff(lower)) + 1):
            shares, here = np.cumsum(cohort.steps[gaps]), waiting[lower[gaps[0]]]
            dealt = np.floor(shares[:, None] / shares[-1] * here + rng.random(count))
            sent = np.diff(np.minimum(dealt, here).astype(np.int64), axis=0, prepend=0)
            counts[gaps] = ended = rng.binomial(sent, cohort.hazards[gaps, None])
            waiting[upper[gaps]] += sent - ended
        return counts

    def _distances(self, counts: Array, coords: Array) -> Array:
        """Sums over the nodes, each with half the probability of the two cells beside it."""
        lower, upper, _, entry, limit = (column[:, None].astype(float) for column in self.rows)
        steps = turnbull_batch(lower, upper, counts, (entry, limit) if self.cohorts[1:] else None)
        places = np.arange(self.start, len(self.nodes) - 1, dtype=float)[:, None]
        least, most = cdf_bounds(steps, places)
        least, most = (
            np.where(least[0] < 1, (bound[1:] - least[0]) / (1 - least[0]), 1.0)
            for bound in (least, most)
        )
        cells = between(*self.fitted.law.tails(self.nodes[self.start :, None], coords))
        cells = cells / cells.sum(axis=0)
        cdf, sf = np.cumsum(cells[:-1], axis=0), np.cumsum(cells[:0:-1], axis=0)[::-1]
        # Where the data leave the estimate open, it is taken as near to the law as they allow.
        squares = self.watched[self.start + 1 : -1, None] * (np.clip(cdf, least, most) - cdf) ** 2
        terms = counts.sum(axis=0) * squares * (cells[1:] + cells[:-1]) / 2
        values = {
            "anderson_darling": (terms / np.maximum(cdf * sf, 1e-300)).sum(axis=0),
            "cramer_von_mises": terms.sum(axis=0),
            "kolmogorov": np.sqrt(squares.max(axis=0, initial=0.0)),
        }
        return np.array([values[name] for name in self.names])


def _observations(model: Model, nodes: Array, rows: Units, counts: Array) -> Observations:
    varied = bool(np.ptp(rows.entry) or np.ptp(rows.limit))
    window = (float(nodes[rows.entry.min()]), float(nodes[rows.limit.max()]))
    return Observations(
        points=nodes[:, None],
        counts=counts,
        ends=(rows.lower, rows.upper),
        window=window if varied or window != possible_range(model) else None,
        row_windows=Spans(nodes[:, None], (rows.entry, rows.limit)) if varied else None,
    )
