"""The steps from data to statistics, which a simulation repeats on each replicate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data.counting import tally_columns
from optgroup.data.lazy import Sample
from optgroup.estimation.estimators import FROM_COUNTS, Estimator, MaximumLikelihood
from optgroup.estimation.irregular import jumps
from optgroup.estimation.likelihood import DIVERGENCES, class_terms
from optgroup.estimation.observations import Observations, Recording, of_sample
from optgroup.families import Model
from optgroup.families.cells import Cells, between
from optgroup.goodness import edf, statistics
from optgroup.solver.matrices import positive_inverse, times

_FEW_CLASSES = 40


class Outcome(NamedTuple):
    """A table and its fit: `coords` is shaped (parameters, batch), and `found` (batch,)."""

    table: Observations
    coords: Array
    found: Array
    classes: Cells
    # The samples, a column each, where an EDF statistic reads them and not their counts.
    exact: Array | None = None


@dataclass(frozen=True, eq=False)
class Procedure:
    """Estimate, place the boundaries, count, and compute the statistics named.

    With `cumulative`, the boundaries follow each sample's own fit; otherwise `edges` stay put.
    Only where `needs_values` does anything but the counts enter. An EDF statistic takes exact
    values as they are, and anything else in the classes, whose edges must then be fine enough.
    """

    model: Model
    method: str
    estimator: Estimator
    names: tuple[str, ...]
    edges: Array
    recording: Recording
    cumulative: Array | None = None
    needs_values: bool = False

    @property
    def edf_only(self) -> bool:
        return all(name in edf.EDF_STATISTICS for name in self.names)

    @property
    def fits_more_than_counts(self) -> bool:
        """Whether the MLE sees more than the classes, as in the law of Chernoff and Lehmann."""
        return self.needs_values and self.method == "mle"

    def on_tables(
        self, counts: Array, start: Array | None = None, edges: Array | None = None
    ) -> Outcome:
        table = self.table(counts, edges)
        return self.outcome(table, *self.estimator(table, start)[:2])

    def on_samples(self, values: Sample, start: Array | None = None) -> Outcome:
        counted = self.method in FROM_COUNTS
        by_likelihood = counted or self.method == "mle"
        data = self.recording.observations(values) if by_likelihood else of_sample(values)
        estimates = (MaximumLikelihood(self.model) if counted else self.estimator)(data, start)
        edges = self.edges[:, None]
        if self.cumulative is not None:
            points = self.recording.quantiles(
                self.model.law, estimates.coords, self.cumulative[:, None]
            )
            edges = self.recording.edges(self.recording.allowed(points))
            edges[0], edges[-1] = self.edges[0], self.edges[-1]
        counts = _tally(values, edges[1:-1]).astype(float)
        if counted:
            outcome = self.on_tables(counts, estimates.coords, edges)
            outcome = outcome._replace(found=outcome.found & estimates.found)
        else:
            outcome = self.outcome(self.table(counts, edges), estimates.coords, estimates.found)
        exact = isinstance(values, np.ndarray) and self.recording.grid is None
        return outcome._replace(exact=values) if exact else outcome

    def table(self, counts: Array, edges: Array | None) -> Observations:
        points = self.edges[:, None] if edges is None else edges
        return Observations(points=points, counts=counts, window=self.recording.window)

    def outcome(self, table: Observations, coords: Array, found: Array) -> Outcome:
        free = () if self.edf_only else self.model.free
        classes = class_terms(self.model.law, table.points, coords, free, table.window)
        return Outcome(table, coords, found, classes)

    def full_information(self, outcome: Outcome) -> Array:
        law, free = self.model.law, self.model.free
        return self.recording.information(law, outcome.coords, free, outcome.table.points[1:-1])

    def losses(self, outcome: Outcome) -> tuple[Array, Array]:
        """The Chernoff-Lehmann weights of one data set, and their directions."""
        grouped, full = outcome.classes.information(), self.full_information(outcome)
        losses, directions = statistics.information_losses(grouped, full)
        return losses[0], directions[0]

    def statistics(self, outcome: Outcome) -> Array:
        """Shaped (statistics, batch), with NaN where there was no estimate."""
        counts, classes = outcome.table.counts, outcome.classes
        distances = self._distances(outcome)

        def one(name: str) -> Array:
            if name in distances:
                return distances[name]
            if name in DIVERGENCES:
                return statistics.divergence_statistic(name, counts, classes)
            if not self.model.free:
                return one("pearson")
            if name == "dzhaparidze":
                return statistics.dzhaparidze_statistic(counts, classes)
            return statistics.nikulin_statistic(counts, classes, self.full_information(outcome))

        return np.where(outcome.found, [one(name) for name in self.names], np.nan)

    def pinned(self, coords: Array) -> Array:
        """Whether the fit puts each end of the support on an extreme value; (2, batch)."""
        if self.model.law.fixed_support or not self.model.free:
            return np.zeros((2, coords.shape[1]), dtype=bool)
        return jumps(self.model, coords)

    def _distances(self, outcome: Outcome) -> dict[str, Array]:
        """The EDF statistics among those named."""
        names = [name for name in self.names if name in edf.EDF_STATISTICS]
        if outcome.exact is None or not names:
            counts, probability = outcome.table.counts, outcome.classes.probability
            return {name: edf.discrete_statistic(name, counts, probability) for name in names}
        ordered, coords, seen = np.sort(outcome.exact, axis=0), outcome.coords, None
        if self.recording.censored:
            limits = np.array(self.recording.limits)[:, None]
            (below, _), (_, above) = self._tails(limits, coords)
            seen = edf.Censoring(below, above, ordered == -np.inf, ordered == np.inf)
            ordered = np.clip(ordered, *self.recording.limits)
        cdf, sf = self._tails(ordered, coords := self._conventional(coords, len(ordered)))
        found = {name: edf.exact_statistic(name, cdf, sf, seen) for name in names}
        if (squares := found.get("anderson_darling")) is None:
            return found
        # An extreme value that fixes an end has a tail of 0, and says nothing more.
        first, last = self.pinned(coords)
        redone = first | last | np.isinf(squares)
        for start, cut in set(zip(first[redone].tolist(), last[redone].tolist(), strict=True)):
            inner, whole = slice(int(start), len(ordered) - cut), self.recording.window is None
            logs = self.model.law.log_tails(ordered[inner], coords) if whole else None
            again = edf.exact_statistic("anderson_darling", cdf[inner], sf[inner], seen, logs)
            np.copyto(squares, again, where=(first == start) & (last == cut))
        return found

    def _conventional(self, coords: Array, size: int) -> Array:
        """The tests of normality in every table and program divide the variance by n - 1."""
        law, form = self.model.law, self.model.law.linear_form
        on_line = law.normal_on_axis and np.isinf(law.domain[0])
        if not (form and on_line and len(self.model.free) == 2 and self.recording == Recording()):
            return coords
        spread = np.arange(len(coords))[:, None] == form.spread
        return coords - spread * form.sign * np.log1p(-1 / size) / 2

    def _tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        """The two tails of the values that can be seen."""
        law, window = self.model.law, self.recording.window
        if window is None:
            return law.tails(x, coords)
        ends, inside = (law.tails(p, coords) for p in (np.array(window)[:, None], x.clip(*window)))
        cdf, sf = (
            np.stack(np.broadcast_arrays(end[0], tail, end[1]))
            for end, tail in zip(ends, inside, strict=True)
        )
        below, above = np.maximum(between(cdf, sf), 0.0) / between(*ends)
        return below, above


@dataclass(frozen=True, eq=False)
class PooledProcedure(Procedure):
    """The fit is to the counts between all `edges`, and the test only at the edges `kept`."""

    kept: Array | None = None

    @property
    def fits_more_than_counts(self) -> bool:
        return bool(self.model.free)

    def outcome(self, table: Observations, coords: Array, found: Array) -> Outcome:
        if self.kept is not None:
            counts = np.add.reduceat(table.counts, self.kept[:-1])
            table = self.table(counts, table.points[self.kept])
        return super().outcome(table, coords, found)

    def full_information(self, outcome: Outcome) -> Array:
        law, free, window = self.model.law, self.model.free, self.recording.window
        return class_terms(law, self.edges[:, None], outcome.coords, free, window).information()


def _tally(values: Sample, boundaries: Array) -> Array:
    """As `tally_columns`, and quick for no boundaries or for many that the batch shares."""
    if not isinstance(values, np.ndarray) or boundaries.shape[1] > 1 or values.shape[1] == 1:
        return tally_columns(values, boundaries)
    classes, batch = len(boundaries) + 1, values.shape[1]
    if classes == 1:
        return np.full((1, batch), len(values))
    if classes <= _FEW_CLASSES:
        return tally_columns(values, boundaries)
    places = np.searchsorted(boundaries[:, 0], values) * batch + np.arange(batch)
    return np.bincount(places.ravel("K"), minlength=classes * batch).reshape(classes, batch)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Data of one size drawn from `truth`, and put through a procedure."""

    procedure: Procedure
    truth: Model
    size: int
    start: Array
    # Draw only the counts, and take the rest of the raw-data MLE from its normal limit.
    counts_only: bool = False

    @property
    def thread_safe(self) -> bool:
        return self.truth.law.thread_safe and self.procedure.model.law.thread_safe

    @property
    def values_drawn(self) -> int:
        drawn_whole = self.procedure.needs_values and not self.counts_only
        if drawn_whole and self.procedure.edf_only:
            return max(self.size, len(self.procedure.edges))
        return self.size if drawn_whole else 4 * len(self.procedure.edges)

    @quiet
    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """The statistics of `count` simulated data sets, shaped (statistics, count)."""
        return self.procedure.statistics(self.outcomes(count, rng))

    def outcomes(self, count: int, rng: np.random.Generator) -> Outcome:
        procedure, law, coords = self.procedure, self.truth.law, self.truth.coords[:, None]
        if procedure.needs_values and not self.counts_only:
            values = procedure.recording.draw(law, coords, (self.size, count), rng)
            return procedure.on_samples(values, self.start)
        edges = procedure.recording.edges(procedure.edges[1:-1, None])
        classes = class_terms(law, edges, coords, (), procedure.recording.window)
        probability = classes.probability[:, 0]
        counts = rng.multinomial(self.size, probability / probability.sum(), count).T.astype(float)
        if self.counts_only and procedure.method == "mle":
            return self._one_step(counts, rng)
        return procedure.on_tables(np.ascontiguousarray(counts), self.start)

    def _one_step(self, counts: Array, rng: np.random.Generator) -> Outcome:
        """One scoring step from the truth; the score within classes is drawn as normal."""
        procedure, found = self.procedure, np.ones(counts.shape[1], dtype=bool)
        table = procedure.table(counts, None)
        truth = procedure.outcome(table, self.start, found)
        full = procedure.full_information(truth)
        sizes, axes = np.linalg.eigh((full - truth.classes.information())[..., 0] * self.size)
        within = (
            axes * np.sqrt(np.maximum(sizes, 0.0)) @ rng.standard_normal((len(sizes), len(found)))
        )
        step = times(positive_inverse(full)[0], (truth.classes.score * counts).sum(axis=1) + within)
        coords = procedure.model.filled(self.start[list(procedure.model.free)] + step / self.size)
        return procedure.outcome(table, coords, found)
