"""Exact values censored on one side: their distance from a fitted law, and how to draw more.

Left censoring is right censoring of -x, so times here are x times `sign`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.estimators import MaximumLikelihood
from optgroup.estimation.observations import Observations, Spans, possible_range
from optgroup.families import Model

_TINY = 1e-300


class Units(NamedTuple):
    """Rows (lower, upper] with their counts, each seen through the window (entry, limit]."""

    lower: Array
    upper: Array
    counts: Array
    entry: Array
    limit: Array

    def rows(self, chosen: Array) -> "Units":
        return Units(*(column[chosen] for column in self))


def first_compared(entry: Array, counts: Array) -> float:
    """The entry by which enough units are at risk; before it, one failure sways all the rest."""
    order, total = np.argsort(entry), counts.sum()
    enough = min(total / 4, max(10, total / 20))
    return float(entry[order][np.searchsorted(np.cumsum(counts[order]), enough)])


def product_limit_distances(
    log_survival: Array, failed: Array, change: Array, size: int
) -> dict[str, Array]:
    """Distances of the Kaplan-Meier estimate from a law, weighted by the share still watched.

    The arrays are shaped (events, batch), in order of time. `log_survival` is the law's, and
    `change` is 1 where a unit enters and -1 where it leaves. All units enter by an event.
    """
    at_risk = np.cumsum(change, axis=0)
    survival = np.cumprod(np.where(failed, at_risk / (at_risk + 1), 1.0), axis=0)
    watched = np.clip(at_risk / (size * survival), 0.0, 1.0)
    last = np.count_nonzero(survival, axis=0)[None] - 1
    watched = np.where(survival > 0, watched, np.take_along_axis(watched, last, 0))
    log_sf = np.maximum(np.pad(log_survival, ((0, 1), (0, 0)), constant_values=-np.inf), -1e4)
    cdf, estimate = -np.expm1(log_sf), 1 - survival
    before, after = cdf[:-1] - estimate, cdf[1:] - estimate
    # The integrals over each step of the estimate, in closed form.
    standardized = (
        estimate**2 * np.diff(np.log(np.maximum(cdf, _TINY)), axis=0)
        - survival**2 * np.diff(log_sf, axis=0)
        - (after - before)
    )
    squared = (after * after * after - before * before * before) / 3
    return {
        "anderson_darling": size * (watched * standardized).sum(axis=0),
        "cramer_von_mises": size * (watched * squared).sum(axis=0),
        "kolmogorov": (np.sqrt(watched) * np.maximum(-before, after)).max(axis=0),
    }


@dataclass(frozen=True, eq=False)
class OneSided:
    """A unit a row, in order of time, with a failure ahead of a unit censored at the same time."""

    fitted: Model
    names: tuple[str, ...]
    sign: int
    times: Array
    failed: Array
    entry: Array

    @classmethod
    def of(cls, units: Units, fitted: Model, names: tuple[str, ...]) -> "OneSided | None":
        """None unless every row is exact or censored on one side, with no end to its window."""
        least, most = possible_range(fitted)
        exact = units.lower == units.upper
        if not exact.any() or (units.limit < most).any():
            return None
        if (exact | (units.upper >= most)).all():
            sign, times, entry = 1, units.lower, units.entry
        elif (exact | (units.lower <= least)).all() and (units.entry <= least).all():
            sign, times, entry = -1, -units.upper, -units.limit
        else:
            return None
        order = np.lexsort((~exact, times))
        rows = np.repeat(order, units.counts[order].astype(int))
        return cls(fitted, names, sign, times[rows], exact[rows], entry[rows])

    @property
    def thread_safe(self) -> bool:
        return self.fitted.law.thread_safe

    @property
    def size(self) -> int:
        """The work in one replicate, in values."""
        return len(self.times) * (2 if self._staggered else 1)

    @cached_property
    def _staggered(self) -> bool:
        return bool((self.entry != self.entry[0]).any())

    @cached_property
    def progressive(self) -> bool:
        """Whether units were withdrawn only at failures, as in type II censoring."""
        failures, withdrawn = self.times[self.failed], self.times[~self.failed]
        distinct = bool((np.diff(failures) > 0).all())
        at_failures = withdrawn.size > 0 and bool(np.isin(withdrawn, failures).all())
        return distinct and at_failures and not self._staggered

    def observed(self) -> Array:
        return self._distances(
            self.times[:, None], self.failed[:, None], self.fitted.coords[:, None]
        )[:, 0]

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """The statistics of `count` replicates, each refitted, shaped (statistics, count)."""
        if self.progressive:
            times, failed = self._draw_progressive(count, rng)
        else:
            lives = self._time_after(self.entry, rng.standard_exponential((len(self.times), count)))
            limits = self._draw_limits(count, rng)
            times, failed = np.minimum(lives, limits), lives <= limits
        data = self._observations(times, failed)
        estimates = MaximumLikelihood(self.fitted)(data, self.fitted.coords[:, None])
        found = estimates.found & (failed.any(axis=0) | (not self.fitted.free))
        coords = np.where(found, estimates.coords, self.fitted.coords[:, None])
        return np.where(found, self._distances(times, failed, coords), np.nan)

    def _log_survival(self, times: Array, coords: Array) -> Array:
        return self.fitted.law.log_tails(self.sign * times, coords)[self.sign > 0]

    def _time_after(self, entry: Array, hazard: Array) -> Array:
        """When the fitted law has gathered that much hazard since entry."""
        coords = self.fitted.coords[:, None]
        log_sf = self._log_survival(entry[:, None], coords) - hazard
        cdf, sf = (-np.expm1(log_sf), np.exp(log_sf))[:: self.sign]
        return np.maximum(self.sign * self.fitted.law.quantile(cdf, sf, coords), entry[:, None])

    def _draw_progressive(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """As many units are withdrawn at each failure as in the data."""
        at_risk = len(self.times) - np.flatnonzero(self.failed)
        gaps = rng.standard_exponential((len(at_risk), count)) / at_risk[:, None]
        times = self._time_after(self.entry[:1], np.cumsum(gaps, axis=0))
        times = times[np.cumsum(self.failed) - 1]
        return times, np.broadcast_to(self.failed[:, None], times.shape)

    def _draw_limits(self, count: int, rng: np.random.Generator) -> Array:
        """A censored unit keeps its limit. One that failed draws a later one from their estimate.

        This is the conditional bootstrap of Davison and Hinkley (1997, section 3.5).
        """
        limits, leaving = np.unique(self.times[~self.failed], return_counts=True)
        staying = np.searchsorted(np.sort(self.entry), limits) - np.searchsorted(
            self.times, limits, "right"
        )
        hazard = np.append(0.0, np.cumsum(np.log1p(leaving / np.maximum(staying, 1e-15))))
        passed = hazard[np.searchsorted(limits, self.times[self.failed]), None]
        reached = passed + rng.standard_exponential((len(passed), count))
        drawn = np.repeat(self.times[:, None], count, axis=1)
        drawn[self.failed] = np.append(limits, np.inf)[np.searchsorted(hazard[1:], reached)]
        return drawn

    def _observations(self, times: Array, failed: Array) -> Observations:
        """Each unit has a place among the exact values and one among the censored."""
        support, size = possible_range(self.fitted), len(times)
        first, last = size, 0
        if not self._staggered:
            # With the failures first, most places that have no weight can be cut off.
            order = np.argsort(~failed, axis=0, kind="stable")
            times, failed = (np.take_along_axis(a, order, 0) for a in (times, failed))
            first, last = max(failed.sum(axis=0).max(), 1), failed.sum(axis=0).min()
        filler = self.times[self.failed][self.failed.sum() // 2]
        exact = self.sign * np.where(failed, times, filler)[:first]
        limits = self.sign * np.where(failed, filler, times)[last:]
        ends = (limits, np.full(limits.shape, support[self.sign > 0]))[:: self.sign]
        window, windows = None, None
        if self.sign > 0 and self.entry.max() > support[0]:
            window = (float(self.entry.min()), support[1])
        if self._staggered:
            points = np.concatenate([self.entry, self.entry, np.full(2 * size, support[1])])
            windows = Spans(points[:, None], (slice(2 * size), slice(2 * size, None)))
        return Observations(
            exact=exact,
            weights=failed[:first].astype(float),
            points=np.concatenate(ends),
            counts=(~failed[last:]).astype(float),
            ends=(slice(len(limits)), slice(len(limits), None)),
            window=window,
            row_windows=windows,
        )

    def _distances(self, times: Array, failed: Array, coords: Array) -> Array:
        start = first_compared(self.entry, np.ones(len(self.entry)))
        entries, entering = np.unique(np.maximum(self.entry, start), return_counts=True)
        shape = (len(entries), times.shape[1])
        events = np.concatenate(
            [np.maximum(times, start), np.broadcast_to(entries[:, None], shape)]
        )
        failed = np.concatenate([failed & (times > start), np.zeros(shape, bool)])
        # At one time, failures come first, then those censored, then those who enter.
        order = np.lexsort((~failed, events), axis=0)
        events, failed = (np.take_along_axis(a, order, 0) for a in (events, failed))
        log_survival = self._log_survival(events, coords)
        change = np.append(np.full(len(times), -1), entering)[order]
        values = product_limit_distances(log_survival - log_survival[0], failed, change, len(times))
        return np.array([values[name] for name in self.names])
