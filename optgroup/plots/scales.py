"""The axis of values, linear or logarithmic, and a fitted law along it."""

from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from optgroup.arrays import Array
from optgroup.families import Law
from optgroup.families.cells import between

# A linear axis is given up when half of everything would lie in this first share of it.
_CROWDED = 0.08


class Scale(NamedTuple):
    """Positions are what is evenly spaced on the page: values, or their decimal logarithms."""

    logarithmic: bool

    def position(self, x: Array) -> Array:
        return np.log10(np.maximum(x, 0)) if self.logarithmic else np.array(x, dtype=float)

    def value(self, position: Array) -> Array:
        return 10.0**position if self.logarithmic else position

    def grid(self, ends: Array, count: int = 600) -> Array:
        return (np.geomspace if self.logarithmic else np.linspace)(ends[0], ends[1], count)

    def widened(self, ends: Array, share: float) -> Array:
        low, high = self.position(ends)
        margin = share * (high - low or (1.0 if self.logarithmic else abs(low) or 1.0))
        return self.value(np.array([low - margin, high + margin]))

    @property
    def density_label(self) -> str:
        return "Density per decade" if self.logarithmic else "Density"

    def apply(self, ax: Axes, ends: Array) -> None:
        if self.logarithmic:
            ax.set_xscale("log")
            plain_log_ticks(ax.xaxis, ends)
        else:
            # Labels of six digits would touch at Matplotlib's usual spacing.
            long = np.abs(ends).max() >= 1e5
            ax.xaxis.set_major_locator(
                ticker.MaxNLocator(6 if long else "auto", steps=[1, 2, 5, 10])
            )
        ax.set_xlim(*ends)


def whole_ticks(ax: Axes, ends: Array) -> None:
    """A linear axis for counts, with every number named if they are few."""
    long = np.abs(ends).max() >= 1e4
    steps = [1, 2, 5, 10]
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5 if long else 16, integer=True, steps=steps))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))
    ax.set_xlim(*ends)


def plain_log_ticks(axis: Axis, ends: Array) -> None:
    """1, 2, 5, 10 in place of powers of ten, on a short axis."""
    decades = np.log10(ends[1] / ends[0])
    if decades <= 3 and ends[0] >= 1e-4 and ends[1] <= 1e6:
        steps = ticker.LogLocator(subs=(1, 2, 5))
        axis.set_major_locator(steps if decades > 0.9 else ticker.MaxNLocator(6))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def scale_for(points: Array, median: float) -> Scale:
    """Logarithmic for values from 0 up that a linear axis would crowd at its start."""
    points = points[np.isfinite(points)]
    if not len(points) or points.min() < 0 or not (points > 0).any():
        return Scale(False)
    least, most = points[points > 0].min(), points.max()
    return Scale(bool(median < _CROWDED * most and most > 30 * least))


class Member(NamedTuple):
    """One member of a family, as it is seen through a window of truncation."""

    law: Law
    params: dict[str, float]
    window: tuple[float, float] | None = None

    @property
    def coords(self) -> Array:
        return self.law.coordinates(np.array([self.params[name] for name in self.law.names]))

    @property
    def ends(self) -> Array:
        return np.clip(np.ravel(self.law.support(self.coords)), *self._window)

    @property
    def _window(self) -> Array:
        return np.array(self.window or (-np.inf, np.inf))

    @property
    def seen(self) -> float:
        """The probability of the window."""
        return float(self._mass(self._window)[0])

    def _mass(self, edges: Array) -> Array:
        return between(*self.law.tails(np.clip(edges, *self._window), self.coords))

    def probabilities(self, edges: Array) -> Array:
        return self._mass(edges) / self._mass(self._window)

    def cdf(self, x: Array) -> Array:
        """At increasing x."""
        return np.cumsum(self.probabilities(np.append(-np.inf, x)))

    def quantile(self, shares: Array, within: Array | None = None) -> Array:
        """Of the part inside the window, or inside one class."""
        cdf, sf = self.law.tails(self._window if within is None else within, self.coords)
        below, above = (tail[0] * (1 - shares) + tail[1] * shares for tail in (cdf, sf))
        return self.law.quantile(below, above, self.coords)

    def density(self, x: Array, scale: Scale) -> Array:
        """Per unit of position, so that area on the page is probability; or for a whole number."""
        density = np.exp(self.law.log_density(x, self.coords)) / self._mass(self._window)
        density = np.where((x < self._window[0]) | (x > self._window[1]), 0.0, density)
        if not self.law.discrete:
            density = np.where(np.isin(x, self.law.atoms), np.nan, density)
        density = density * x * np.log(10) if scale.logarithmic else density
        return np.where(np.isfinite(density), density, np.nan)

    def grid(self, scale: Scale, ends: Array) -> Array:
        """Even steps, with more points at a narrow peak and on both sides of a jump."""
        if self.law.discrete:
            first, last = np.clip(ends, *self.ends)
            bulk = self.quantile(np.linspace(0.002, 0.998, 250))
            atoms = np.add.outer(self.law.atoms, [-1, 0, 1]).ravel()
            x = np.unique(np.rint(np.concatenate([np.linspace(first, last, 600), bulk, atoms])))
            return x[(x >= first) & (x <= last)]
        jumps = np.append(self.ends, self.law.atoms)[:, None] + np.array([-1e-9, 1e-9]) * np.ptp(
            ends
        )
        extra = np.append(self.quantile(np.linspace(0.002, 0.998, 250)), jumps)
        return np.union1d(scale.grid(ends), extra[(extra > ends[0]) & (extra < ends[1])])

    def finite_quantile(self, shares: Array) -> Array:
        """Among the values that are not at a point mass at infinity."""
        endless = np.inf in self.law.atoms and self.ends[1] == np.inf
        finite = np.array([self._window[0], np.finfo(float).max])
        return self.quantile(shares, finite if endless else None)

    def peak(self, scale: Scale, ends: Array) -> float:
        """The height to make room for. A pole is left to run off the top."""
        heights = self.density(self.grid(scale, ends), scale)
        if self.law.discrete:
            return float(np.nanmax(heights, initial=0))
        bulk = self.density(np.clip(self.quantile(np.linspace(0.1, 0.9, 81)), *ends), scale)
        return float(min(np.nanmax(heights, initial=0), 2 * np.nanmax(bulk, initial=0) or np.inf))


def view_of(points: Array, quartiles: Array, scale: Scale, spreads: float) -> Array:
    """The range of the points, but at most so many interquartile ranges past the quartiles."""
    places, (first, third) = scale.position(points), scale.position(quartiles)
    places, reach = places[np.isfinite(places)], spreads * (third - first)
    ends = np.array([places.min(), places.max()])
    if 0 < reach < np.inf:
        ends = np.clip(ends, first - reach, third + reach)
    return scale.value(ends)


def beyond(count: float, what: str) -> str:
    """An addition to the label of an axis that leaves something out."""
    return f" ({what} beyond the axis: {count:g})" if count else ""
