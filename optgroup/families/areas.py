"""The mean of a range and the Gini coefficient, for a batch of members of any law.

Both are areas under a function of the two tails. Integrating over x, between quantiles, keeps
that true of laws with gaps, kinks, point masses or whole numbers for values.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import Law
from optgroup.families.quadrature import REACH, usable_range
from optgroup.families.traits import ClosedGini, ClosedPartialMean


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. The ends are nodes, so no step of a CDF can hide there."""
    nodes = chebyshev.chebpts2(count)
    integrals = [0.0 if k % 2 else 1 / (1 - k * k) for k in range(count)]
    return (1 + nodes) / 2, np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, integrals)


_NODES, _FINE = _clenshaw_curtis(17)
_COARSE = _clenshaw_curtis(9)[1]
# Knots on each side of the median, as shares of the largest logit.
_KNOTS = np.array([0.04, 0.09, 0.16, 0.26, 0.4, 0.6, 0.85, 1.0])
# For the coarse rule. Where the integrand is smooth, the fine one has about twice the digits.
_TOLERANCE = 1e-8
_MEMBERS_PER_BLOCK = 1000
# Fewer whole numbers than this are added one by one; more leave the rounded nodes distinct.
_SHORT = 128
# Takes the tails within the range, and whether the point is above the range's median.
Height = Callable[[Array, Array, Array], Array]


def reach_of(law: Law, typical: Array) -> tuple[float, float]:
    """The logits down and up to which the tails of members near this one can be trusted."""
    if not law.black_box or law.discrete or not np.isfinite(typical).all():
        return REACH, REACH
    lowest, highest = usable_range(law, typical)
    # One tail is often computed as 1 minus the other, and its last digits are then noise.
    return -lowest, highest


def between(start: tuple[Array, Array], end: tuple[Array, Array]) -> Array:
    """The probability between two points, from their smaller tails."""
    return np.where(start[0] < start[1], end[0] - start[0], start[1] - end[1])


def range_means(
    law: Law, coords: Array, lower: Array, upper: Array, reach: tuple[float, float]
) -> Array:
    """E(X | lower < X <= upper) for each column; infinite or NaN where there is none."""
    means = np.full(len(lower), np.nan)
    if isinstance(law, ClosedPartialMean) and (
        closed := law.size_biased(np.array([lower, upper]), coords)
    ):
        mean, below, above = closed
        start, end = law.tails(lower, coords), law.tails(upper, coords)
        mass = between(start, end)
        share = between((below[0], above[0]), (below[1], above[1]))
        # A narrow range, or a share that underflows, is left to the quadrature.
        sound = (mass > 1e-4 * np.minimum(end[0], start[1])) & (np.minimum(mass, share) > 1e-290)
        means = np.where(sound & np.isfinite(mean), mean * share / mass, np.nan)
        means[np.isposinf(mean) & np.isposinf(upper)] = np.inf
    if (rest := np.isnan(means)).any():
        median, (area,) = _areas(law, coords[:, rest], lower[rest], upper[rest], reach, [_excess])
        means[rest] = median + area
    return means


def ginis(law: Law, coords: Array, reach: tuple[float, float]) -> Array:
    """E|X - X'| / (2 E X) for each column: 1 if the mean is +inf, and inf if it is not positive."""
    if isinstance(law, ClosedGini) and (closed := law.gini(coords)) is not None:
        return closed
    far = np.full(coords.shape[1], np.inf)
    median, (area, spread) = _areas(law, coords, -far, far, reach, [_excess, _product])
    mean = median + area
    return np.where(np.isposinf(mean), 1.0, np.where(mean <= 0, np.inf, spread / mean))


def _excess(cdf: Array, sf: Array, above: Array) -> Array:
    return np.where(above, sf, -cdf)


def _product(cdf: Array, sf: Array, above: Array) -> Array:
    return cdf * sf


def _areas(
    law: Law,
    coords: Array,
    lower: Array,
    upper: Array,
    reach: tuple[float, float],
    heights: list[Height],
) -> tuple[Array, Array]:
    """Each range's median, and a row of areas for each height."""
    median, areas = np.full(len(lower), np.nan), np.full((len(heights), len(lower)), np.nan)
    known = np.flatnonzero(~np.isnan(coords).any(axis=0))
    for first in range(0, len(known), _MEMBERS_PER_BLOCK):
        block = known[first : first + _MEMBERS_PER_BLOCK]
        part = _Restricted(law, coords[:, block], lower[block], upper[block], heights)
        median[block], areas[:, block] = part.areas(reach)
    return median, areas


class _Restricted:
    """Members of a law, each restricted to a range."""

    def __init__(
        self, law: Law, coords: Array, lower: Array, upper: Array, heights: list[Height]
    ) -> None:
        self.law, self.coords, self.heights = law, coords, heights
        self.start, self.end = law.tails(lower, coords), law.tails(upper, coords)
        # A point mass at infinity belongs to a range with no upper end.
        self.end = np.where(upper == np.inf, 1.0, self.end[0]), self.end[1] * (upper < np.inf)
        self.mass = between(self.start, self.end)
        least, most = law.support(coords)
        self.lower, self.upper = np.maximum(lower, least), np.minimum(upper, most)
        if law.discrete:
            self.lower, self.upper = np.floor(self.lower), np.floor(self.upper)

    def areas(self, reach: tuple[float, float]) -> tuple[Array, Array]:
        knots, count = self._knots(reach), len(self.mass)
        middle = len(knots) // 2
        beyond = self._beyond(knots[[0, 1, middle]], False, np.isfinite(self.lower))
        beyond += self._beyond(knots[[-1, -2, middle]], True, np.isfinite(self.upper))
        left, right = knots[:-1], knots[1:]
        used = (right > left) & np.isfinite(right - left) & np.isfinite(beyond).all(axis=0)
        panel, member = np.nonzero(used)
        total = beyond + self._adaptive(left[used], right[used], member, panel >= middle, count)
        median = np.where(np.isinf(knots[middle]), 0.0, knots[middle])
        return median, np.where(self.mass > 1e-280, total, np.nan)

    def _knots(self, reach: tuple[float, float]) -> Array:
        # A range far out uses up some of the digits of tails that have few.
        down, up = (
            np.maximum(side + np.log(self.mass) * (side < REACH), 6.0) * _KNOTS[:, None]
            for side in reach
        )
        logits = np.concatenate([-down[::-1], np.zeros((1, len(self.mass))), up])
        cdf = self.start[0] + self.mass * special.expit(logits)
        sf = self.end[1] + self.mass * special.expit(-logits)
        knots = np.clip(self.law.quantile(cdf, sf, self.coords), self.lower, self.upper)
        knots[0] = np.where(np.isfinite(self.lower), self.lower, knots[0])
        knots[-1] = np.where(np.isfinite(self.upper), self.upper, knots[-1])
        return np.maximum.accumulate(knots)

    def _height(self, x: Array, member: Array, above: Array) -> Array:
        tails = self.law.tails(x, self.coords[:, member])
        start, end = ((pair[0][member], pair[1][member]) for pair in (self.start, self.end))
        cdf, sf = between(start, tails) / self.mass[member], between(tails, end) / self.mass[member]
        return np.array([height(cdf, sf, above) for height in self.heights])

    def _beyond(self, knots: Array, above: bool, bounded: Array) -> Array:
        """The area past the last knot, for a tail that goes on as the power it has there."""
        outer, inner = self._height(knots[:2], np.arange(len(bounded)), np.array(above)).swapaxes(
            0, 1
        )
        far, near = np.abs(knots[:2] - knots[2])
        power = np.log(inner / outer) / np.log(far / near)
        area = np.where(power > 1.001, outer * far / (power - 1), np.sign(outer) * np.inf)
        area = np.where((outer == 0) | (far == near) | ~(inner / outer > 1), 0.0, area)
        area = np.where(np.isinf(knots[0]), np.inf if above else -np.inf, area)
        return np.where(bounded, 0.0, np.where(np.isnan(knots[0]), np.nan, area))

    def _panels(self, left: Array, right: Array, member: Array, above: Array) -> Array:
        """Each panel's area by the fine and by the coarse rule."""
        if self.law.discrete:
            sums, short = np.empty((2, len(self.heights), len(left))), right - left < _SHORT
            for rows, rule in ((short, self._short_sums), (~short, self._long_sums)):
                if rows.any():
                    sums[..., rows] = rule(left[rows], right[rows], member[rows], above[rows])
            return sums
        # Nodes are placed in log x where they can be, as a power is smooth there.
        growth, nodes = np.log1p((right - left) / left), _NODES[:, None]
        logarithmic = np.isfinite(growth)
        x = np.where(logarithmic, left * np.exp(growth * nodes), left + (right - left) * nodes)
        # The last is the limit from the left, in case a point mass lies on the knot.
        x[-1] = np.nextafter(right, left)
        values = self._height(x, member, above) * np.where(logarithmic, x * growth, right - left)
        return np.array([_FINE @ values, _COARSE @ values[:, ::2]])

    def _short_sums(self, left: Array, right: Array, member: Array, above: Array) -> Array:
        widths = (right - left).astype(int)
        panel, first = np.repeat(np.arange(len(left)), widths), np.cumsum(widths) - widths
        x = left[panel] + (np.arange(len(panel)) - first[panel])
        return np.add.reduceat(self._height(x, member[panel], above[panel]), first, axis=1)

    def _long_sums(self, left: Array, right: Array, member: Array, above: Array) -> Array:
        """Euler and Maclaurin's sum of the polynomial through a few of the terms."""
        width = (right - left)[:, None]
        offsets, step = np.rint(width * _NODES), 2 / width
        values = self._height(left + offsets.T, member, above)
        # The sum of each Chebyshev polynomial over the whole numbers from left, short of right.
        square = np.arange(len(_NODES)) ** 2.0
        slopes = step * square * (1 / 6 - step**2 * (square - 1) * (square - 4) / 5400)
        totals = np.where(square % 2, -1.0, width / np.where(square == 1, 1, 1 - square) + slopes)

        def rule(stride: int) -> Array:
            nodes = (offsets * step - 1)[:, ::stride]
            matrices = chebyshev.chebvander(nodes, nodes.shape[1] - 1).swapaxes(1, 2)
            weights = np.linalg.solve(matrices, totals[:, : nodes.shape[1], None])[..., 0]
            return np.einsum("pn,hnp->hp", weights, values[:, ::stride])

        return np.array([rule(1), rule(2)])

    def _adaptive(
        self, left: Array, right: Array, member: Array, above: Array, count: int
    ) -> Array:
        def by_member(values: Array, members: Array) -> Array:
            return np.array([np.bincount(members, row, count) for row in values])

        total, size = np.zeros((len(self.heights), count)), None
        for remaining in range(40, -1, -1):
            if not len(left):
                break
            fine, coarse = self._panels(left, right, member, above)
            size = by_member(np.abs(fine), member) if size is None else size
            rough = (np.abs(fine - coarse) > _TOLERANCE * size[:, member]).any(axis=0)
            # Tails that are noisy would be split for ever.
            rough &= (np.bincount(member, rough, count)[member] < 200) & (remaining > 0)
            total += by_member(fine[:, ~rough], member[~rough])
            left, right = left[rough], right[rough]
            ratio = right / left
            cut = np.where(
                (ratio > 0) & np.isfinite(ratio), left * np.sqrt(ratio), (left + right) / 2
            )
            if self.law.discrete:
                cut = np.ceil(cut)
            left, right = np.append(left, cut), np.append(cut, right)
            member, above = np.tile(member[rough], 2), np.tile(above[rough], 2)
        return total
