"""Probability paper: axes on which one distribution's CDF is a straight line, and marks on them.

The parts are separate so that several samples, or the residuals of a regression, can share one
sheet: make a `Paper`, draw each series with its own `index`, then `rule` the sheet.
The y coordinate is a percentage.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.lines import Line2D
from scipy import special

from optgroup.arrays import Array
from optgroup.estimation.turnbull import Steps
from optgroup.families.quadrature import logits_at, points_at
from optgroup.plots import style
from optgroup.plots.scales import Member, Scale

# The paper is tabulated at these logits, as some quantile functions are too slow for a transform.
_LOGITS = np.linspace(-30, 30, 3001)
# Points closer than this share of the sheet are merged, so that a large sample makes a small file.
_GRAIN = 1 / 1500
_MARGIN = 0.06
_MOST_BARS = 200
_GRID = "#e4e4e4"
SHADE = 0.18


class Positions(NamedTuple):
    """Points of an empirical CDF. One that stands for a range of x has it in `lower`, `upper`."""

    x: Array
    p: Array
    lower: Array
    upper: Array

    def where(self, chosen: Array) -> "Positions":
        return Positions(*(column[chosen] for column in self))


def plotting_positions(steps: Steps, support: Array) -> Positions:
    """Where an empirical CDF's points go.

    A jump is plotted at half its height, which is (i - 0.5) / n in a complete sample (Meeker and
    Escobar 1998, chapter 6). Rises over intervals are plotted where the CDF is known: at the upper
    edge of one that touches another, or that is open below. Any other goes at its centre.

    >>> ranks = np.array([1.0, 2, 3, 4])
    >>> steps = Steps(ranks, ranks, ranks / 4, np.array(0.0), np.array(True))
    >>> plotting_positions(steps, np.array([0, np.inf])).p.tolist()
    [0.125, 0.375, 0.625, 0.875]
    """
    lower, upper, after = steps.lower, steps.upper, steps.cdf
    before, wide = np.append(0.0, after[:-1]), lower < upper
    # The two sides of a rounded value's edge may differ in their last digits.
    slack = 1e-6 * np.fmin((upper - lower)[:-1], (upper - lower)[1:])
    touches = wide[:-1] & wide[1:] & (lower[1:] - upper[:-1] <= np.nan_to_num(slack, posinf=0))
    joins_next, joins_last = np.append(touches, False), np.append(False, touches)
    open_below, open_above = wide & (lower <= support[0]), wide & (upper >= support[1])
    at_upper = joins_next | open_below | (joins_last & ~open_above)
    central = ~(at_upper | open_above)
    x = np.where(central, lower + (upper - lower) / 2, upper)
    p = np.where(central, (before + after) / 2, after)
    found = Positions(x, p, np.where(central, lower, x), np.where(central, upper, x))
    return found.where(~open_above & (p > 0) & (p < 1 - 1e-13) & np.isfinite(x))


class Paper(NamedTuple):
    """The height of a probability is the place on the x axis of one member's quantile.

    So every member with the same shape is straight. A law on (0, inf) gets a logarithmic x, on
    which that holds for any scale, and for the Weibull and lognormal laws for any shape too.
    """

    scale: Scale
    heights: Array

    @classmethod
    def of(cls, member: Member, linear: bool = False) -> "Paper":
        """`linear` keeps x linear, for data that include 0."""
        law, coords = member.law, member.coords
        support = np.ravel(law.support(coords))
        if law.discrete:
            return cls(Scale(False), _heights_for_counts(member))
        scale = Scale(not linear and support[0] == 0 and support[1] == np.inf)
        # Far from 0, the member's own quantiles would lose their last digits.
        standard = law.standard(coords) if law.linear_form else coords
        tails = special.expit(_LOGITS), special.expit(-_LOGITS)
        heights = scale.position(law.quantile(*tails, standard))
        found = np.isfinite(heights)
        heights = np.maximum.accumulate(np.interp(_LOGITS, _LOGITS[found], heights[found]))
        first, median, third = np.interp([-1, 0, 1], _LOGITS, heights)
        # The small slope keeps the axis invertible at an end of the support.
        return cls(scale, (heights - median) / (third - first or 1.0) + 1e-7 * _LOGITS)

    def height(self, p: Any) -> Array:
        logits = special.logit(np.clip(p, 1e-15, 1 - 1e-15))
        return np.asarray(np.interp(logits, _LOGITS, self.heights))

    def probability(self, height: Any) -> Array:
        return np.asarray(special.expit(np.interp(height, self.heights, _LOGITS)))

    def _of_percent(self, percent: Any) -> Array:
        return self.height(np.asarray(percent) / 100)

    def _to_percent(self, height: Any) -> Array:
        return 100 * self.probability(height)

    def widened(self, shares: Array) -> Array:
        """A range of probabilities with a margin, which stops short of an end of the support."""
        low, high = self.height(shares)
        padded = self.probability(
            np.array([low, high]) + np.array([-1, 1]) * _MARGIN * (high - low)
        )
        furthest = special.expit(special.logit(shares) + np.array([-1.5, 1.5]))
        return np.clip(padded, *furthest)

    def between(self, shares: Array, count: int) -> Array:
        """Probabilities from one to the other, spread over both the sheet and their logits."""
        (low, high), (first, last) = self.height(shares), special.logit(shares)
        even = self.probability(np.linspace(low, high, count))
        logits = special.logit(even) + np.linspace(first, last, count)
        return np.asarray(special.expit(logits / 2))

    def rule(self, ax: Axes, ends: Array, shares: Array) -> None:
        """Set both axes, for x within `ends` and probabilities within `shares`."""
        self.scale.apply(ax, ends)
        ax.set_yscale("function", functions=(self._of_percent, self._to_percent))
        ax.set_ylim(*100 * shares)
        ax.yaxis.set_major_locator(ticker.FixedLocator(self._ticks(ax, shares)))
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(_percent_text))
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        ax.grid(True, which="both", color=_GRID, linewidth=0.5)
        ax.set_axisbelow(True)

    def _ticks(self, ax: Axes, shares: Array) -> list[float]:
        """Round percentages, the roundest first, as far as their labels have room."""
        decades = 10.0 ** -np.arange(10)
        small = np.concatenate(
            [[10], decades, [5, 20, 30, 2, 40], 5 * decades[1:], 2 * decades[1:]]
        )
        wanted = np.append(50, np.column_stack([small, 100 - small]))
        wanted = wanted[(wanted >= 100 * shares[0]) & (wanted <= 100 * shares[1])]
        inches = ax.bbox.height / ax.figure.dpi
        room = np.ptp(self.height(shares)) * 0.17 / max(inches, 0.5)
        kept: dict[float, float] = {}
        for percent, height in zip(wanted.tolist(), self._of_percent(wanted), strict=True):
            if all(abs(height - other) >= room for other in kept.values()):
                kept[percent] = height
        return sorted(kept)

    def points(self, ax: Axes, found: Positions, index: int | None = None) -> Line2D:
        """Markers, in ink or in the look of a series, with a bar where x is a range."""
        places = np.array([self.scale.position(found.x), self.height(found.p)])
        if len(found.x) > 1 / _GRAIN:
            cells = np.floor(places / (_GRAIN * np.ptp(places, axis=1, keepdims=True)))
            kept = np.diff(cells, prepend=np.nan).any(axis=0)
            kept[-1] = True
            found = found.where(kept)
        marks = style.dots(ax, found.x, 100 * found.p, "observed", index)
        wide = found.where(found.lower < found.upper)
        if 0 < len(wide.x) <= _MOST_BARS:
            look: dict[str, Any] = {"color": marks.get_color(), "linewidth": 0.7, "zorder": 3.5}
            ax.hlines(100 * wide.p, wide.lower, wide.upper, gid="undetermined", **look)
        return marks

    def curve(
        self, ax: Axes, quantile: Callable[[Array], Array], shares: Array, index: int = 0
    ) -> Line2D:
        """A distribution, from its quantile function."""
        p = self.between(shares, 300)
        x = quantile(p)
        placed = np.isfinite(self.scale.position(x))
        return style.line(ax, x[placed], 100 * p[placed], "cdf", index)

    def band(
        self, ax: Axes, p: Array, lower: Array, upper: Array, ends: Array, index: int = 0
    ) -> Collection:
        """Limits for the quantiles at a few `p`, joined smoothly. An infinite one runs off."""
        from scipy.interpolate import PchipInterpolator

        far = self.scale.position(self.scale.widened(ends, 5))
        places = np.clip(self.scale.position(np.array([lower, upper])), *far)
        fine = np.union1d(self.between(p[[0, -1]], 120)[1:-1], p)
        joined = PchipInterpolator(self.height(p), places, axis=1)(self.height(fine))
        left, right = self.scale.value(joined)
        colour = style.look(index).colour
        return ax.fill_betweenx(
            100 * fine, left, right, color=colour, alpha=SHADE, linewidth=0, gid="confidence"
        )

    def rug(self, ax: Axes, x: Array, top: bool, index: int | None = None) -> Line2D:
        """Marks along the top or the bottom, for times of censoring."""
        places = self.scale.position(x)
        _, first = np.unique(np.floor(places / (_GRAIN * np.ptp(places) or 1)), return_index=True)
        return style.dots(
            ax,
            x[first],
            np.full(len(first), 0.985 if top else 0.015),
            "censored",
            marker=">" if top else "<",
            markersize=4,
            markerfacecolor="none",
            markeredgewidth=0.6,
            color=style.EDGE if index is None else style.look(index).colour,
            transform=ax.get_xaxis_transform(),
        )


def _heights_for_counts(member: Member) -> Array:
    """A scale that puts the CDF at each whole number on one line, and is a logit between them."""
    values = np.unique(points_at(member.law, _LOGITS[::10], member.coords))
    logits = logits_at(member.law, values, member.coords)
    values, logits = values[np.isfinite(logits)], logits[np.isfinite(logits)]
    if len(values) < 2:
        return _LOGITS
    # Beyond the first and last of them, the nearest slope goes on.
    first, last = (np.diff(values) / np.maximum(np.diff(logits), 0.1))[[0, -1]]
    heights = np.interp(_LOGITS, logits, values - np.median(values))
    heights += first * np.minimum(_LOGITS - logits[0], 0) + last * np.maximum(
        _LOGITS - logits[-1], 0
    )
    return heights + 1e-7 * _LOGITS


def _percent_text(percent: float, place: int | None = None) -> str:
    return f"{percent:.10f}".rstrip("0").rstrip(".")
