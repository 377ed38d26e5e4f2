"""The steps from data to statistics, which a simulation repeats on each replicate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data.counting import tally_columns
from optgroup.data.lazy import Sample
from optgroup.estimation.estimators import FROM_COUNTS, Estimator, MaximumLikelihood
from optgroup.estimation.likelihood import DIVERGENCES, class_terms
from optgroup.estimation.observations import Observations, Recording, of_sample
from optgroup.families import Model
from optgroup.families.cells import Cells
from optgroup.goodness import statistics
from optgroup.solver.matrices import positive_inverse, times


class Outcome(NamedTuple):
    """A table and its fit: `coords` is shaped (parameters, batch), and `found` (batch,)."""

    table: Observations
    coords: Array
    found: Array
    classes: Cells


@dataclass(frozen=True, eq=False)
class Procedure:
    """Estimate, place the boundaries, count, and compute the statistics named.

    With `cumulative`, the boundaries follow each sample's own fit; otherwise `edges` stay put.
    Only where `needs_values` does anything but the counts enter.
    """

    model: Model
    method: str
    estimator: Estimator
    names: tuple[str, ...]
    edges: Array
    recording: Recording
    cumulative: Array | None = None
    needs_values: bool = False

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
        counts = tally_columns(values, edges[1:-1]).astype(float)
        if counted:
            outcome = self.on_tables(counts, estimates.coords, edges)
            return outcome._replace(found=outcome.found & estimates.found)
        return self.outcome(self.table(counts, edges), estimates.coords, estimates.found)

    def table(self, counts: Array, edges: Array | None) -> Observations:
        points = self.edges[:, None] if edges is None else edges
        return Observations(points=points, counts=counts, window=self.recording.window)

    def outcome(self, table: Observations, coords: Array, found: Array) -> Outcome:
        classes = class_terms(self.model.law, table.points, coords, self.model.free, table.window)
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

        def one(name: str) -> Array:
            if name in DIVERGENCES:
                return statistics.divergence_statistic(name, counts, classes)
            if not self.model.free:
                return one("pearson")
            if name == "dzhaparidze":
                return statistics.dzhaparidze_statistic(counts, classes)
            return statistics.nikulin_statistic(counts, classes, self.full_information(outcome))

        return np.where(outcome.found, [one(name) for name in self.names], np.nan)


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
    def values_drawn(self) -> int:
        drawn_whole = self.procedure.needs_values and not self.counts_only
        return self.size if drawn_whole else 4 * len(self.procedure.edges)

    @quiet
    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """The statistics of `count` simulated data sets, shaped (statistics, count)."""
        procedure, law, coords = self.procedure, self.truth.law, self.truth.coords[:, None]
        if procedure.needs_values and not self.counts_only:
            values = procedure.recording.draw(law, coords, (self.size, count), rng)
            return procedure.statistics(procedure.on_samples(values, self.start))
        edges = procedure.recording.edges(procedure.edges[1:-1, None])
        classes = class_terms(law, edges, coords, (), procedure.recording.window)
        probability = classes.probability[:, 0]
        counts = rng.multinomial(self.size, probability / probability.sum(), count).T.astype(float)
        if self.counts_only and procedure.method == "mle":
            return procedure.statistics(self._one_step(counts, rng))
        return procedure.statistics(procedure.on_tables(np.ascontiguousarray(counts), self.start))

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
