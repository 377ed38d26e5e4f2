"""How a raw sample was recorded: rounded, censored at fixed limits, or seen through a window."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data.grouped import Window
from optgroup.data.lazy import LazySample, Sample
from optgroup.data.ordering import frequencies
from optgroup.data.rounding import RecordingScale
from optgroup.design.information import with_ends
from optgroup.estimation.observations import Observations, of_sample
from optgroup.families import Law
from optgroup.families.cells import cells, outer_sum
from optgroup.families.law import Free

_OPEN = (-np.inf, np.inf)
# Cuts this fine lose about 1e-4 of the information.
_FINE = special.expit(3 * np.sinh(np.linspace(-2.2, 2.2, 240)))


@dataclass(frozen=True)
class Recording:
    """A rounded value is held as the middle of its cell of `grid`.

    Values outside (limits[0], limits[1]] are censored, and held as -inf or inf.
    """

    grid: RecordingScale | None = None
    window: Window | None = None
    limits: Window = _OPEN

    @property
    def censored(self) -> bool:
        return self.limits != _OPEN

    def on_grid(self, grid: RecordingScale) -> "Recording":
        """A cell that a limit divides counts as censored, whether rounding came first or last."""
        lower, upper = grid.position(np.array(self.limits))
        ends = np.array([np.ceil(lower - 0.5 - 1e-6) + 0.5, np.floor(upper + 0.5 + 1e-6) - 0.5])
        least, most = grid.value(ends).tolist()
        return replace(self, grid=grid, limits=(least, max(least, most)))

    def observations(self, values: Sample) -> Observations:
        """Samples, a column each, as the likelihood should read them."""
        if self.grid:
            return self._rounded(values, self.grid)
        if not self.censored or isinstance(values, LazySample):
            return of_sample(values, self.window)
        least, most = self.window or _OPEN
        seen = np.isfinite(values)
        # A censored value keeps a place among the exact ones, with no weight.
        filler = np.where(seen, values, -np.inf).max(axis=0)
        counts = np.array([(values == -np.inf).sum(axis=0), (values == np.inf).sum(axis=0)], float)
        points = np.clip([least, *self.limits, most], least, most)[:, None]
        ends = (slice(0, None, 2), slice(1, None, 2))
        return Observations(
            np.where(seen, values, filler), seen.astype(float), points, counts, ends, self.window
        )

    def _rounded(self, values: Sample, grid: RecordingScale) -> Observations:
        if isinstance(values, LazySample):
            index, counts = (part[:, None] for part in frequencies(values.changed(grid.cell)))
        else:
            index, places = _distinct(grid.cell(values))
            flat = places * index.shape[1] + np.arange(index.shape[1])
            counts = np.bincount(flat.ravel(), minlength=index.size).reshape(index.shape)
        distinct = len(index)
        lower = np.minimum(grid.value(index - 0.5), self.limits[1])
        upper = np.maximum(grid.value(index + 0.5), self.limits[0])
        points = np.clip(np.concatenate([lower, upper]), *self.window or _OPEN)
        ends = (slice(distinct), slice(distinct, None))
        return Observations(
            points=points, counts=counts.astype(float), ends=ends, window=self.window
        )

    def recorded(self, values: Array) -> Array:
        if self.grid:
            values = self.grid.nearest(values)
        if not self.censored:
            return values
        return np.where(
            values <= self.limits[0], -np.inf, np.where(values > self.limits[1], np.inf, values)
        )

    def draw(
        self, law: Law, coords: Array, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Samples as they would be recorded, each one contiguous in memory."""
        if self.window is None:
            return self.recorded(law.sample(rng, shape[::-1], coords).T)
        return self.recorded(self.quantiles(law, coords, rng.random(shape[::-1]).T))

    def quantiles(self, law: Law, coords: Array, cumulative: Array) -> Array:
        """Quantiles of the values that can be seen."""
        if self.window is None:
            return law.quantile(cumulative, 1 - cumulative, coords)
        tails = law.tails(np.array(self.window)[:, None], coords)
        cdf, sf = (tail[0] * (1 - cumulative) + tail[1] * cumulative for tail in tails)
        return np.clip(law.quantile(cdf, sf, coords), *self.window)

    def allowed(self, boundaries: Array) -> Array:
        """The nearest points at which the recorded values can be divided."""
        points = self.grid.between(boundaries) if self.grid else boundaries
        return np.clip(np.clip(points, *self.limits), *self.window or _OPEN)

    def edges(self, boundaries: Array) -> Array:
        return with_ends(boundaries, *self.window or _OPEN)

    def information(self, law: Law, coords: Array, free: Free, boundaries: Array) -> Array:
        """One recorded value's Fisher information, never less than these boundaries keep."""
        exact = law.information(coords) if self == Recording() else None
        if exact is not None and not np.isinf(exact[np.ix_(free, free)]).any():
            return exact[np.ix_(free, free)]
        fine = self.allowed(self.quantiles(law, coords, _FINE[:, None]))
        cuts = np.concatenate([fine, np.broadcast_to(boundaries, (len(boundaries), fine.shape[1]))])
        edges = self.edges(_distinct(cuts)[0])
        classes = cells(law, edges, coords, free, needed=edges[1:] > edges[:-1])
        if self.window is None:
            return classes.information()
        seen = cells(law, np.array(self.window)[:, None], coords, free)
        return outer_sum(classes.score - seen.score, classes.probability / seen.probability)


def _distinct(points: Array) -> tuple[Array, Array]:
    """Each column's different values, padded with its last, and the sorted values' places."""
    ordered = np.sort(points, axis=0)
    places: Array = np.cumsum(np.diff(ordered, axis=0, prepend=ordered[:1]) > 0, axis=0)
    distinct = np.tile(ordered[-1], (int(places[-1].max()) + 1, 1))
    np.put_along_axis(distinct, places, ordered, axis=0)
    return distinct, places
