"""Samples in which some values were rounded more coarsely than the rest.

The model: each value was recorded on one of a few scales, by chances that vary slowly if at all.
`base` is the finest of them, on which all values lie, or None if the rest are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data.rounding.scales import Ladder, Lattice, RecordingScale, with_digits
from optgroup.data.rounding.steps import common_step, decimal_unit, round_steps

# The z at which heaps are believed, on a round step and on a less usual one. Reading heaps where
# there are none costs a little power; missing them costs the level.
_USUAL, _UNUSUAL = 2.8, 4.2
# Without the largest heap, the z may fall short of that by this much.
_ONE_HEAP = 1.4
# What is added where a mistake is likelier, or faint heaps would do no harm.
_WARY = 1.5
_MOST_SCALES = 4
# Inches, feet, miles and knots, pounds, ounces, gallons and degrees Fahrenheit, and back.
_UNITS = (2.54, 0.3048, 1.609344, 1.852, 1.150779, 0.45359237, 28.349523, 3.785412, 5 / 9)
_CONVERSIONS = (*_UNITS, *(1 / unit for unit in _UNITS), 25.4, 0.0254, 30.48, 1.27)
_MOST_CELLS = 20_000
# The values from which a local share is estimated.
_PER_KNOT = 400


@dataclass(frozen=True, eq=False)
class Heaps:
    """The coarser `scales`, and the share of values recorded on each."""

    base: RecordingScale | None
    scales: tuple[RecordingScale, ...]
    shares: Array

    def on(self, scale: RecordingScale, x: Array) -> Array:
        """Which values are a mark of `scale`, as the base would write it."""
        if self.base is None:
            return scale.on(x, 1e-5)
        return self.base.cell(scale.nearest(x)) == self.base.cell(x)

    def finest_width(self, x: Array) -> Array:
        return np.zeros(len(x)) if self.base is None else self.base.width(x)

    def mass(self, x: Array) -> Array:
        """The probability of recording each x, over the density there."""
        fine = self.finest_width(x)
        total = (1 - self.shares.sum()) * fine
        for scale, share in zip(self.scales, self.shares, strict=True):
            total = total + share * np.maximum(scale.width(x), fine) * self.on(scale, x)
        return total

    def edge(self, threshold: Array, reach: float, shares: Array | None = None) -> Array:
        """The true value up to which values are recorded as at most `threshold`, on average.

        A mark k stands for the values up to the position k + reach. Where the scales do not share
        a cut, the mean of their cuts has the right probability to first order.
        """

        def own(scale: RecordingScale | None) -> Array:
            if scale is None:
                return threshold
            return scale.value(np.floor(scale.position(threshold)) + reach)

        finest, fine = own(self.base), self.finest_width(threshold)
        edge = finest
        for scale, share in zip(
            self.scales, self.shares if shares is None else shares, strict=True
        ):
            edge = edge + share * (own(scale) - finest) * (scale.width(threshold) > fine)
        return edge

    def cuts(self, coarsest: RecordingScale, values: Array, reach: float) -> tuple[Array, Array]:
        """Where recorded values are divided among the coarsest cells, and the true edges there."""
        index = np.unique(coarsest.cell(values))
        if index[-1] - index[0] < _MOST_CELLS:
            index = np.arange(index[0] - 20, index[-1] + 20)
        else:
            index = np.unique(index + np.arange(-2, 2)[:, None])
        ends, side = coarsest.value(index + reach), -1 if reach == 1 else 1
        if self.base is None:
            thresholds = ends + side * 2e-5 * coarsest.width(ends)
        elif reach == 0.5:
            thresholds = self.base.between(ends)
        else:
            thresholds = self.base.value(self.base.cell(ends) + side / 2)
        thresholds = np.unique(thresholds)
        shares = self._shares_at(thresholds, *np.unique(values, return_counts=True))
        edges, kept = np.unique(self.edge(thresholds, reach, shares), return_index=True)
        return thresholds[kept], edges

    def _shares_at(self, points: Array, values: Array, counts: Array) -> Array:
        """The shares near each point, shaped (scale, point), if they clearly vary with size."""
        below = np.append(0, np.cumsum(counts))[np.searchsorted(values, points)]
        blocks = np.floor(below / max(_PER_KNOT, counts.sum() / 20))
        inner = (below > _PER_KNOT / 4) & (below < counts.sum() - _PER_KNOT / 4)
        knots = points[inner][np.unique(blocks[inner], return_index=True)[1]]
        if len(knots) < 2:
            return self.shares
        near = [counts * np.interp(values, knots, peak) for peak in np.eye(len(knots))]
        local = np.array([_shares(self, values, weights) for weights in near])
        spread = (local - self.shares) ** 2 * np.sum(near, axis=1)[:, None]
        # Telling a heaped value from a chance one leaves a variance of up to 1 for each value.
        if spread.sum(axis=0).max() < len(knots) + 6:
            return self.shares
        return np.array([np.interp(points, knots, column) for column in local.T])


def find_heaps(values: Array, counts: Array, base: RecordingScale | None) -> Heaps:
    """Add the scale with the clearest heaps, until none is left that the others do not explain."""
    heaps = Heaps(base, (), np.empty(0))
    needs = {
        scale: needed + _WARY * _calls_for_care(heaps, scale, values, counts)
        for scale, needed in _candidates(values, counts, base)
        if _could_show(heaps, scale, needed, values, counts)
    }

    low, high = _quartiles(values, counts)

    def margin(heaps: Heaps, scale: RecordingScale) -> float:
        whole, rest = _excess(heaps, scale, values, counts)
        beyond = whole - needs[scale]
        if rest <= needs[scale] - _ONE_HEAP:
            return min(beyond, 0.0)
        # Within a decade or so, a plain step is preferred to digits that explain little more.
        return beyond if isinstance(scale, Lattice) or high > 2 * abs(low) else 0.7 * beyond

    left = list(needs)
    while left and len(heaps.scales) < _MOST_SCALES:
        margins = {scale: margin(heaps, scale) for scale in left}
        best = max(left, key=margins.__getitem__)
        if margins[best] <= 0:
            break
        heaps = _with_shares(base, (*heaps.scales, best), values, counts)
        left = [scale for scale in left if scale is not best and margins[scale] > -2]
    # A scale that came early may be explained by those that came later.
    for scale in heaps.scales[:-1]:
        others = _with_shares(base, [s for s in heaps.scales if s is not scale], values, counts)
        if margin(others, scale) <= 0:
            heaps = others
    return heaps


def _quartiles(values: Array, counts: Array) -> Array:
    running = np.cumsum(counts)
    return values[np.searchsorted(running, running[-1] * np.array([0.25, 0.75]))]


def _candidates(
    values: Array, counts: Array, base: RecordingScale | None
) -> list[tuple[RecordingScale, float]]:
    low, high = _quartiles(values, counts)
    least, most = ((high - low) or np.ptp(values)) / 300, float(np.ptp(values))
    finest = None if base is None else float(base.width(values).min())
    unit = None if finest is None else decimal_unit(np.array([float(f"{finest:.9g}")]))
    found: list[tuple[RecordingScale, float]] = []
    if isinstance(base, Lattice) and (base.offset or base.step > 100 * (unit or 0)):
        # In converted units, the round numbers are every few marks from some unknown one.
        for multiple in (2, 4, 5, 10):
            phase = np.bincount((base.cell(values) % multiple).astype(int), counts).argmax()
            found.append((Lattice(multiple * base.step, float(base.value(phase))), _USUAL + 0.7))
        return found
    for step in round_steps(finest, least, most):
        found.append((Lattice(step), _USUAL if f"{step:e}"[:3] in ("1.0", "5.0") else _USUAL + 0.4))
    converted = [step for step in _CONVERSIONS if max(least, 1.9 * (finest or 0)) < step < most]
    found += [(Lattice(step), _UNUSUAL) for step in converted]
    sizes = np.abs(values[values != 0])
    if np.ptp(np.floor(np.log10(sizes))):
        smallest = 10.0 ** np.floor(np.log10(sizes.min()))
        for digits in (1, 2, 3):
            step = max(unit or 0, smallest / 10 ** (digits - 1))
            found.append((with_digits(digits, step, sizes.max()), _USUAL + 0.7))
    if base is None and (repeated := common_step(values[counts > 1])):
        found.append((repeated, _UNUSUAL))
    return found


def _calls_for_care(heaps: Heaps, scale: RecordingScale, values: Array, counts: Array) -> bool:
    """Whether the density's shape could pass for these heaps, or faint ones are harmless.

    Heaps that show as z add a noncentrality of about 2 z² q² / k at a boundary, where a cell holds
    k of the base's and the share q of the values.
    """
    _, places = np.unique(scale.cell(values), return_inverse=True)
    fullest = np.bincount(places, counts).max() / counts.sum()
    ratio = (heaps.finest_width(values) / scale.width(values)).max()
    return bool(places.max() < 4 or 0 < ratio * fullest**2 < 2e-3)


def _could_show(
    heaps: Heaps, scale: RecordingScale, needed: float, values: Array, counts: Array
) -> bool:
    """A quick screen: two marks at least are occupied, and hold more than their share."""
    on = heaps.on(scale, values)
    if np.count_nonzero(on) < 2:
        return False
    chance = float(counts @ np.minimum(heaps.finest_width(values) / scale.width(values), 1.0))
    return _binomial_z(counts[on].sum(), chance, counts.sum()) > needed - 2.5


def _excess(
    heaps: Heaps, scale: RecordingScale, values: Array, counts: Array
) -> tuple[float, float]:
    """The z of the counts on a scale's marks against their neighbours: all, and all but one."""
    marks = scale.value(np.unique(scale.cell(values)))
    width, fine = scale.width(marks), heaps.finest_width(marks)
    # Where values cannot be negative, the density may well peak at 0.
    usable = (width > 1.85 * fine) & ((marks > 0.01 * width) | (values[0] < 0))
    marks, width, fine = marks[usable], width[usable], fine[usable]
    if len(marks) < 2:
        return 0.0, 0.0
    if heaps.base is not None:
        marks = heaps.base.nearest(marks)
    running = np.append(0, np.cumsum(counts))

    def count(half: Array) -> Array:
        upper, lower = (np.searchsorted(values, marks + side * half) for side in (1, -1))
        return running[upper] - running[lower]

    def room(half: Array) -> Array:
        return heaps.edge(marks + half, 0.5) - heaps.edge(marks - half, 0.5)

    # A narrow window is little affected by the density's curvature. Values at its ends count half.
    half, slack = np.maximum(2.5 * fine, width / 8), np.maximum(0.03 * fine, 1e-4 * width)
    for finer in heaps.scales:
        half = np.where(
            finer.width(marks) < width, np.maximum(half, 2.5 * finer.width(marks)), half
        )
    half = np.minimum(half, width / 2)
    near = (count(half + slack) + count(half - slack)) / 2
    rooms = (room(half + slack) + room(half - slack)) / 2
    expected = near * np.minimum(heaps.mass(marks) / np.maximum(rooms, 1e-9 * width), 1.0)
    seen = count(np.maximum(fine / 4, 1e-5 * width))
    rest = np.arange(len(marks)) != np.argmax(seen - expected)
    return (
        _binomial_z(seen.sum(), expected.sum(), near.sum()),
        _binomial_z(seen[rest].sum(), expected[rest].sum(), near[rest].sum()),
    )


def _binomial_z(seen: float, expected: float, total: float) -> float:
    """The signed root of the binomial deviance, where `seen` is above `expected`."""
    if seen <= expected:
        return 0.0
    expected = max(expected, 1e-5 * total)
    deviance = special.rel_entr([seen, max(total - seen, 0.0)], [expected, total - expected]).sum()
    return float(np.sqrt(2 * max(deviance, 0.0)))


def _with_shares(
    base: RecordingScale | None, scales: Sequence[RecordingScale], values: Array, counts: Array
) -> Heaps:
    """These scales with their shares, without those that turn out to have none."""
    heaps = Heaps(base, tuple(scales), np.zeros(len(scales)))
    if not scales:
        return heaps
    shares = _shares(heaps, values, counts)
    kept = np.flatnonzero(shares * counts.sum() > 1)
    return Heaps(base, tuple(scales[k] for k in kept.tolist()), shares[kept])


def _shares(heaps: Heaps, values: Array, counts: Array) -> Array:
    """The share of each coarser scale, by the EM algorithm."""
    scales = heaps.scales
    widest = max(scales, key=lambda scale: float(scale.width(values).max()))
    if values[0] >= 0:
        # The cell about 0 is left out, and a value on its end belongs half to it.
        beyond = widest.position(values) - widest.position(np.zeros(1)) - 0.5
        counts = counts * (np.sign(beyond.round(6)) + 1) / 2
    fine = heaps.finest_width(values)
    widths = [np.maximum(s.width(values), fine) * heaps.on(s, values) for s in scales]
    likelihood = np.array([np.maximum(fine, 1e-9 * widest.width(values)), *widths])
    patterns, places = np.unique((likelihood / likelihood[0]).round(6), axis=1, return_inverse=True)
    weights = np.bincount(places.ravel(), counts) / counts.sum()
    shares = np.full(len(patterns), 1 / len(patterns))
    for _ in range(2000):
        last, shares = shares, shares * (patterns @ (weights / (shares @ patterns)))
        if np.abs(shares - last).max() < 1e-5:
            break
    return shares[1:]


def unexplained_ties(heaps: Heaps, values: Array, counts: Array) -> bool:
    """Whether values off every coarser scale repeat far more often than their neighbours."""
    free = np.arange(len(values)) != np.argmax(counts)
    for scale in heaps.scales:
        free &= ~heaps.on(scale, values)
    beside = np.zeros(len(values))
    if heaps.base is not None:
        adjacent = np.diff(heaps.base.cell(values)) == 1
        beside[1:] += adjacent * counts[:-1] / 2
        beside[:-1] += adjacent * counts[1:] / 2
    pairs, neighbours = counts * (counts - 1.0) * free, counts * beside * free
    pairs[np.argmax(pairs - neighbours)] = 0
    return bool(pairs.sum() > 3 * neighbours.sum() + 12 and pairs.sum() > counts.sum() / 4)


def observed_marks(values: Array) -> Ladder:
    """The scale of last resort, whose marks are the values seen."""
    return Ladder(np.arange(len(values), dtype=float), values)
