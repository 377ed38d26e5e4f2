"""The chi-square test that groups share their chances of common classes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data import Intervals
from optgroup.data.intervals import as_table
from optgroup.data.rounding import repeated
from optgroup.estimation.boundaries import Rounding
from optgroup.estimation.likelihood import DIVERGENCES

_FEW, _MOST_CHOSEN = 5, 10


class GroupTest(NamedTuple):
    """A test of groups, before its null law is chosen. Arrays have a row for each group."""

    test: str
    statistic: float
    df: int
    # Draws the statistic under the null, and holds so many numbers for each replicate.
    simulated: Callable[[int, np.random.Generator], Array]
    footprint: int
    # Why the chi-square law may not hold, if there is a reason.
    doubt: str
    observed: Array
    expected: Array
    residuals: Array
    edges: Array | None = None
    notes: tuple[str, ...] = ()


def is_exact(data: Intervals) -> bool:
    return bool((data.lower == data.upper).all())


def common_classes(groups: Sequence[Intervals]) -> tuple[Array, Array, tuple[str, ...]] | None:
    """Edges, counts (groups, classes) and notes; None for censored rows, or with no common edge."""
    tables = [None if is_exact(data) else as_table(data) for data in groups]
    if any(t is None and not is_exact(data) for t, data in zip(tables, groups, strict=True)):
        return None
    outer = [min(data.lower.min() for data in groups), max(data.upper.max() for data in groups)]
    notes: tuple[str, ...] = ()
    if any(tables):
        ends = np.unique(np.concatenate([table.edges for table in tables if table]))
        cuts = ends[(ends > outer[0]) & (ends < outer[1])]
        whole = np.all([_divides(data, cuts) for data in groups], axis=0)
        if not whole.all():
            notes = (
                "The tables have different edges, so classes were merged to those they share.",
            )
        cuts, rounded = cuts[whole], False
    else:
        cuts, rounded = _chosen_cuts(groups)
        outer, notes = (
            [-np.inf, np.inf],
            ("The classes hold about equal shares of all the values.",),
        )
        notes += (
            "The groups are rounded differently, and the classes suit the coarsest.",
        ) * rounded
    counts = np.array([_counted(data, cuts, rounded) for data in groups])
    filled = np.flatnonzero(counts.any(axis=0))
    if len(filled) < 2 and any(tables) and notes:
        return None
    # An empty class joins the next one.
    return np.r_[outer[0], cuts[filled[:-1]], outer[1]], counts[:, filled], notes


def _divides(data: Intervals, cuts: Array) -> Array:
    """Which cuts lie inside no row, but for rounding errors in the edges."""
    order = np.argsort(data.lower)
    lower, upper = data.lower[order], data.upper[order]
    row = np.maximum(np.searchsorted(lower, cuts) - 1, 0)
    slack = 1e-9 * np.fmin(np.abs(cuts), (upper - lower)[row])
    return ~((lower[row] + slack < cuts) & (cuts < upper[row] - slack))


def _counted(data: Intervals, cuts: Array, halve_ties: bool) -> Array:
    """A finely rounded value on the edge of a coarser class is as likely on either side."""
    middle = np.where(np.isinf(data.upper), data.upper, (data.lower + data.upper) / 2)
    slack = 1e-12 * np.abs(cuts) * halve_ties
    below, above = (
        np.bincount(places, data.counts, len(cuts) + 1)
        for places in (
            np.searchsorted(cuts + slack, middle),
            np.searchsorted(cuts - slack, middle, "right"),
        )
    )
    if not halve_ties:
        return below
    return np.diff(np.rint((np.cumsum(below) + np.cumsum(above)) / 2), prepend=0)


def _chosen_cuts(groups: Sequence[Intervals]) -> tuple[Array, bool]:
    """Near quantiles of the pooled values, which say nothing of who has which; and whether the
    groups' rounding differs."""
    values, places = np.unique(np.concatenate([g.lower for g in groups]), return_inverse=True)
    shares = np.cumsum(np.bincount(places, np.concatenate([g.counts for g in groups])))
    shares, possible = shares / shares[-1], values[:-1] + np.diff(values) / 2
    habits = [Rounding("auto").habit(repeated(g.lower, g.counts)) for g in groups]
    steps = np.array([habit.step if habit else 0.0 for habit in habits])
    coarsest = int(steps.argmax())
    rounded = bool(steps.min() < 0.99 * steps.max())
    if rounded and (habit := habits[coarsest]):
        possible = np.unique(habit.intervals(np.unique(groups[coarsest].lower)))
        possible = possible[(possible > values[0]) & (possible < values[-1])]
    if not possible.size:
        return possible, rounded
    reached = shares[np.searchsorted(values, possible, "right") - 1]
    count = int(np.clip(np.median([g.n for g in groups]) // _FEW, 2, _MOST_CHOSEN))
    nearest = [np.abs(reached - share).argmin() for share in np.arange(1, count) / count]
    return possible[np.unique(nearest)], rounded


def dealt(sizes: Array, totals: Array, width: int, rng: np.random.Generator) -> Array:
    """Random tables with these margins, (groups, classes, width)."""
    tables = np.empty((len(sizes), len(totals), width), np.int64)
    left = np.repeat(np.rint(totals).astype(np.int64)[:, None], width, axis=1)
    for group, size in enumerate(sizes[:-1]):
        tables[group] = drawn_from(left, np.full(width, round(size)), rng)
        left -= tables[group]
    tables[-1] = left
    return tables


def drawn_from(urn: Array, count: Array, rng: np.random.Generator) -> Array:
    """`count` items without replacement from each column of `urn`, which is (kinds, width)."""
    drawn, others = np.empty_like(urn), urn.sum(axis=0)
    for kind, own in enumerate(urn[:-1]):
        others = others - own
        drawn[kind] = rng.hypergeometric(own, others, count)
        count = count - drawn[kind]
    drawn[-1] = count
    return drawn


def _pearson(observed: Array, expected: Array) -> Array:
    return 2 * DIVERGENCES["pearson"].terms(observed, expected, expected, np.ones(())).sum((0, 1))


def _simulated(observed: Array, expected: Array, width: int, rng: np.random.Generator) -> Array:
    tables = dealt(observed.sum(axis=1), observed.sum(axis=0), width, rng)
    return _pearson(tables, expected[..., None])


def homogeneity(edges: Array, observed: Array, notes: tuple[str, ...]) -> GroupTest:
    """The residuals are Haberman's (1973), each standard normal in a large sample."""
    rows, columns, total = observed.sum(axis=1, keepdims=True), observed.sum(axis=0), observed.sum()
    expected = rows * columns / total
    variance = expected * (1 - rows / total) * (1 - columns / total)
    few = np.count_nonzero(expected < _FEW)
    return GroupTest(
        test="homogeneity",
        statistic=float(_pearson(observed, expected)),
        df=(len(rows) - 1) * (len(columns) - 1),
        simulated=partial(_simulated, observed, expected),
        footprint=observed.size,
        doubt=f"{few} of the {observed.size} expected counts are below {_FEW}" if few else "",
        observed=observed,
        expected=expected,
        residuals=(observed - expected) / np.sqrt(variance),
        edges=edges,
        notes=notes,
    )
