"""The nonparametric maximum-likelihood estimate of a CDF, for censored and truncated rows.

Mass can lie only in the innermost intervals of Turnbull (1976), as Frydman (1994) corrected them
for truncation. With truncation on one side at most, the log-likelihood is concave in their hazards,
and if no row leaves a choice between them its maximum is the product-limit estimate. With
truncation on both sides it is maximized in the masses.

`turnbull_batch` takes the batch on the last axis. Within this module it is on the first.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data.grouped import Windows
from optgroup.estimation.interior_point import RangeLikelihood, Ranges, maximize

# Rows times replicates that are solved together.
_BLOCK = 30_000


class Steps(NamedTuple):
    """The CDF rises to `cdf` somewhere in each (lower, upper], and is flat between them."""

    lower: Array
    upper: Array
    cdf: Array
    loglik: Array
    converged: Array


def turnbull(lower: Array, upper: Array, counts: Array, windows: Windows | None = None) -> Steps:
    """For exact values this is the empirical CDF, and with right censoring Kaplan and Meier's.

    With a window for each row, it is the CDF of the values that some window could show.

    >>> found = turnbull(np.array([1.0, 2, 3]), np.array([1, np.inf, 3]), np.ones(3))
    >>> found.upper.tolist(), found.cdf.round(4).tolist()
    ([1.0, 3.0], [0.3333, 1.0])
    """
    return steps_of(innermost(lower, upper, counts, windows))


def turnbull_batch(
    lower: Array, upper: Array, counts: Array, windows: Windows | None = None
) -> Steps:
    """As `turnbull`, for arrays that broadcast to (rows, batch). A count of 0 drops a row.

    The steps have the shape (steps, batch). A column with fewer repeats its last.
    """
    columns = [part.T for part in np.broadcast_arrays(lower, upper, counts, *windows or ())]
    batch, rows = columns[0].shape
    width = max(_BLOCK // rows, 1)
    blocks = [
        _estimate(_innermost(*(part[first : first + width] for part in columns)))
        for first in range(0, batch, width)
    ]
    most = max(block.cdf.shape[1] for block in blocks)

    def padded(part: Array) -> Array:
        if part.ndim == 1:
            return part
        return part[:, np.minimum(np.arange(most), part.shape[1] - 1)]

    return Steps(*(np.concatenate(list(map(padded, f))).T for f in zip(*blocks, strict=True)))


def cdf_bounds(steps: Steps, x: Array) -> tuple[Array, Array]:
    """The least and the greatest value of the CDF at x, which differ only inside a step.

    For a batch, x has the shape (points, batch) or (points, 1).
    """
    if steps.cdf.ndim == 2:
        points = np.broadcast_to(x, (len(x), steps.cdf.shape[1]))
        found = [
            cdf_bounds(Steps(*(part[..., column] for part in steps)), points[:, column])
            for column in range(points.shape[1])
        ]
        return np.array([f[0] for f in found]).T, np.array([f[1] for f in found]).T
    cdf, passed = np.append(0.0, steps.cdf), np.searchsorted(steps.upper, x, "right")
    return cdf[passed], cdf[np.maximum(passed, np.searchsorted(steps.lower, x))]


@dataclass(frozen=True)
class Innermost:
    """The intervals that can have mass, and the range of them in each row and in its window.

    Where `reflected`, they run from the right: that turns left censoring and right truncation
    into their mirror images. `sizes` and `reflected` have the shape (batch, 1).
    """

    lower: Array
    upper: Array
    sizes: Array
    counts: Array
    observed: Ranges
    visible: Ranges
    reflected: Array

    @cached_property
    def two_sided(self) -> Array:
        """Whether windows cut off intervals at both ends, for each problem."""
        return ((self.visible.end < self.sizes) & (self.counts > 0)).any(axis=1)

    @cached_property
    def survivors(self) -> Array:
        """The count that was under observation in each interval and is known to have passed it."""
        passed = Ranges(self.visible.begin, self.observed.begin, self.observed.size)
        anyone = passed.covering(self.counts > 0) > 0
        return np.where(anyone, passed.covering(self.counts), 0.0)

    @cached_property
    def certain(self) -> Array:
        """Where the hazard is infinite: a row may end there, and none is known to survive."""
        ending = (self.counts > 0) & (self.observed.end < self.sizes)
        last = np.arange(self.observed.size) == self.sizes - 1
        return last | ((self.survivors == 0) & (self.observed.covering(ending) > 0))

    @cached_property
    def events(self) -> Array:
        """The counts of the rows that the likelihood does not treat as mere survivors."""
        return np.where(self.observed.sums(self.certain) > 0, 0.0, self.counts)

    def ordered(self, values: Array) -> Array:
        """Values for each interval, turned from left-to-right order or back to it."""
        if not self.reflected.any():
            return values
        places = np.arange(values.shape[1])
        turned = np.where(self.reflected & (places < self.sizes), self.sizes - 1 - places, places)
        return np.take_along_axis(values, turned, axis=1)

    def pick(self, chosen: Array) -> "Innermost":
        observed, visible = (
            replace(r, begin=r.begin[chosen], end=r.end[chosen])
            for r in (self.observed, self.visible)
        )
        arrays = (part[chosen] for part in (self.lower, self.upper, self.sizes, self.counts))
        lower, upper, sizes, counts = arrays
        return Innermost(lower, upper, sizes, counts, observed, visible, self.reflected[chosen])


def steps_of(cells: Innermost) -> Steps:
    """The estimate for one data set."""
    return Steps(*(part[0, ...] for part in _estimate(cells)))


def innermost(lower: Array, upper: Array, counts: Array, windows: Windows | None) -> Innermost:
    """For one data set, as a batch of one."""
    return _innermost(
        *(part[None] for part in np.broadcast_arrays(lower, upper, counts, *windows or ()))
    )


@quiet
def _innermost(lower: Array, upper: Array, counts: Array, *windows: Array) -> Innermost:
    used, rows = counts > 0, counts.shape[1]
    if windows:
        lower, upper = np.clip(lower, *windows), np.clip(upper, *windows)
    # Each range is closed: it starts at the first number that it holds.
    first = np.where(lower < upper, np.nextafter(lower, np.inf), lower)
    keys, ends = [first, upper], [lower, upper]
    if windows:
        # Mass also gains by lying just outside a window. An exact value on its edge is inside.
        entry, limit = windows
        beyond = np.where(limit < np.inf, np.nextafter(limit, np.inf), np.nan)
        before = np.where(first == entry, np.nextafter(entry, -np.inf), entry)
        keys, ends = [first, beyond, upper, before], [lower, limit, upper, entry]
    key = np.concatenate([np.where(used, part, np.nan) for part in keys], axis=1)
    order = np.argsort(key, axis=1, kind="stable")
    real = np.arange(key.shape[1]) < (~np.isnan(key)).sum(axis=1, keepdims=True)
    starts = order < key.shape[1] // 2
    # An innermost interval is a start that is followed at once by a stop.
    found = starts[:, :-1] & ~starts[:, 1:] & real[:, 1:]
    earlier = np.zeros(key.shape, np.intp)
    np.cumsum(found, axis=1, out=earlier[:, 1:])
    sizes, places = earlier[:, -1:], np.empty_like(earlier)
    np.put_along_axis(places, order, earlier, axis=1)
    values, at = np.concatenate(ends, axis=1), _indices(found)
    low, high = (
        np.take_along_axis(values, np.take_along_axis(order, i, 1), 1) for i in (at, at + 1)
    )

    parts = places.reshape(len(key), -1, rows).swapaxes(0, 1)
    if windows:
        begin, closes, end, opens = parts
    else:
        (begin, end), opens, closes = parts, np.zeros_like(parts[0]), sizes
    unused = ~used
    from_start = ((opens == 0) | unused).all(axis=1, keepdims=True)
    to_end = ((closes == sizes) | unused).all(axis=1, keepdims=True)
    single = (end - begin == 1) | unused
    left_censored = (single | (begin == 0)).all(axis=1, keepdims=True)
    right_censored = (single | (end == sizes)).all(axis=1, keepdims=True)
    reflected = from_start & (~to_end | (left_censored & ~right_censored))

    def ranges(start: Array, stop: Array) -> Ranges:
        if reflected.any():
            start, stop = np.where(
                reflected, [sizes - stop + 0 * start, sizes - start], [start, stop + 0 * start]
            )
        return Ranges(start * used, stop * used, at.shape[1])

    weights = np.where(used, counts, 0.0)
    return Innermost(
        low, high, sizes, weights, ranges(begin, end), ranges(opens, closes), reflected
    )


def _indices(chosen: Array) -> Array:
    """The places of the true values in each row, padded by repeating the last."""
    counts = chosen.sum(axis=1, keepdims=True)
    ranks = np.minimum(np.arange(max(counts.max(), 1)), counts - 1)
    places = np.append(chosen.nonzero()[1], 0)
    return places[np.cumsum(counts)[:, None] - counts + ranks]


@quiet
def _estimate(cells: Innermost) -> Steps:
    batch, size = cells.lower.shape
    mass, loglik, converged = np.zeros((batch, size)), np.zeros(batch), np.zeros(batch, bool)
    for solve, chosen in ((_by_hazards, ~cells.two_sided), (_by_masses, cells.two_sided)):
        if chosen.any():
            part = cells if chosen.all() else cells.pick(chosen)
            mass[chosen], loglik[chosen], converged[chosen] = solve(part)
    mass = cells.ordered(mass)
    cdf = np.cumsum(mass, axis=1)
    cdf /= cdf[:, -1:]
    opening = closing = mass > 0
    if cells.visible.begin.any():
        opening, closing = _merged(cells, mass > 0)
    first, last = _indices(opening), _indices(closing)
    return Steps(
        np.take_along_axis(cells.lower, first, axis=1),
        np.take_along_axis(cells.upper, last, axis=1),
        np.take_along_axis(cdf, last, axis=1),
        loglik,
        converged,
    )


def _problem(
    ranges: Ranges, weights: Array, cost: Array, hazards: bool
) -> tuple[RangeLikelihood, Array]:
    """The likelihood with equal ranges merged, and the places that it depends on.

    The other places get a problem of their own, whose answer is not used.
    """
    single = (ranges.end - ranges.begin == 1) & (weights > 0)
    singles = ranges.at_ends(np.where(single, weights, 0.0))[0][:, :-1]
    free = ranges.covering(weights > 0) > 0
    longer, nodes = ~single & (weights != 0), ranges.size + 1
    keys, inverse = np.unique((ranges.nodes[0] * nodes + ranges.end)[longer], return_inverse=True)
    member, rest = np.divmod(keys, nodes**2)
    rank = np.arange(len(keys)) - np.searchsorted(member, member)
    shape = (len(weights), rank.max(initial=0) + 1)
    begin, end, merged = np.zeros(shape, np.intp), np.zeros(shape, np.intp), np.zeros(shape)
    begin[member, rank], end[member, rank] = np.divmod(rest, nodes)
    merged[member, rank] = np.bincount(inverse, weights[longer], len(keys))
    usual = weights.max(axis=1, keepdims=True)
    usual[usual == 0] = 1.0
    singles, cost = np.where(free, singles, usual), np.where(free, cost, usual)
    return RangeLikelihood(Ranges(begin, end, ranges.size), merged, singles, cost, hazards), free


def _by_hazards(cells: Innermost) -> tuple[Array, Array, Array]:
    """A row adds log(1 - exp(-hazard within it)), less the hazard from its entry to its start."""
    problem, free = _problem(cells.observed, cells.events, cells.survivors, hazards=True)
    hazard, converged = np.log1p(problem.singles / problem.cost), np.ones(len(free), bool)
    if problem.weights.any():
        spread = problem.weights / np.maximum(problem.ranges.end - problem.ranges.begin, 1)
        deaths = problem.singles + np.maximum(problem.ranges.covering(spread), 0.0)
        hazard, converged = maximize(problem, np.log1p(deaths / problem.cost))
    hazard = np.where(free, hazard, 0.0)
    loglik = replace(problem, singles=problem.singles * free).value(hazard)
    hazard[cells.certain] = np.inf
    survival = np.ones_like(hazard)
    survival[:, 1:] = np.exp(-np.cumsum(hazard[:, :-1], axis=1))
    return -survival * np.expm1(-hazard), loglik, converged


def _by_masses(cells: Innermost) -> tuple[Array, Array, Array]:
    """The likelihood ignores the masses' total, so n (log(total) - total) is added to make it 1."""
    seen = cells.observed.covering(cells.counts > 0) > 0
    # Intervals that no row covers have no mass, and are left out of the windows.
    rank = np.pad(np.cumsum(seen, axis=1), ((0, 0), (1, 0)))
    total, sizes = cells.counts.sum(axis=1, keepdims=True), rank[:, -1:]
    begin = np.hstack([cells.observed.begin, cells.visible.begin, 0 * sizes])
    end = np.hstack([cells.observed.end, cells.visible.end, cells.sizes])
    begin, end = (np.take_along_axis(rank, part, axis=1) for part in (begin, end))
    ranges = Ranges(begin, end, seen.shape[1])
    weights = np.hstack([cells.counts, -cells.counts, total])
    problem, free = _problem(ranges, weights, total, hazards=False)
    packed, converged = maximize(problem, np.where(free, 1 / sizes, 1.0))
    mass = np.where(seen, np.take_along_axis(packed, rank[:, :-1], axis=1), 0.0)
    used, windows = cells.counts > 0, cells.visible.sums(mass)
    shares = np.where(used, cells.observed.sums(mass) / windows, 1.0)
    converged &= _linked(cells, mass > 0)
    return mass, (cells.counts * np.log(shares)).sum(axis=1), converged


def _linked(cells: Innermost, support: Array) -> Array:
    """Whether each interval with mass shares a window with the next, which fixes their ratio."""
    rank = np.pad(np.cumsum(support, axis=1), ((0, 0), (1, 0)))
    begin, end, first, last = (
        rank.take(node) for ranges in (cells.visible, cells.observed) for node in ranges.nodes
    )
    # A row that fills its window says nothing.
    informative = (cells.counts > 0) & (last - first < end - begin)
    spanned = Ranges(begin, np.maximum(end - 1, begin), support.shape[1]).covering(informative) > 0
    return spanned.sum(axis=1) == rank[:, -1] - 1


def _merged(cells: Innermost, support: Array) -> tuple[Array, Array]:
    """The first and last interval of each run whose shares the likelihood does not determine.

    Under truncation, rows fix only the differences of the cumulative hazard between their ends. So
    it is determined at a point only if a chain of rows leads there from the start.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    batch, size = support.shape
    support = cells.ordered(support)
    # Nodes with no mass between them are one.
    label = np.cumsum(np.pad(support, ((0, 0), (1, 0)), constant_values=True)).reshape(batch, -1)
    two_sided = cells.two_sided[:, None]
    ties = [
        (cells.observed, np.where(two_sided, cells.counts, cells.events) > 0),
        (cells.visible, two_sided & (cells.counts > 0)),
    ]
    ends = np.hstack([[label.take(node)[rows] for node in r.nodes] for r, rows in ties])
    last = label[:, -1:]
    if two_sided.any():
        ends = np.hstack([ends, [label[cells.two_sided, 0], label[cells.two_sided, -1]]])
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(label.max() + 1,) * 2)
    component = connected_components(graph, directed=False)[1][label]
    fixed = (component == component[:, :1]) | (label == last)
    before, after = (cells.ordered(support & part) for part in (fixed[:, :size], fixed[:, 1:]))
    return np.where(cells.reflected, after, before), np.where(cells.reflected, before, after)
