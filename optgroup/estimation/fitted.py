"""The result of a fit."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, quiet
from optgroup.data.grouped import Label, table_labels
from optgroup.estimation import derived, extrapolation
from optgroup.estimation.batches import Batch, reason_notes
from optgroup.estimation.distribution_estimate import DistributionEstimate
from optgroup.estimation.methods import METHODS
from optgroup.estimation.uncertainty.estimate import as_request
from optgroup.estimation.uncertainty.fit_result import FitResult
from optgroup.estimation.uncertainty.results import DerivedValue, Inference
from optgroup.report import Summary, Table, tables_shown


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FitResult):
    """Estimates by name. For a batch, each number becomes an array with an entry for each table.

    `params` has every parameter; `stderr` and `cov` have those in `estimate`, in that order.
    """

    family: str
    method: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    estimate: tuple[str, ...]
    cov: Array
    loglik: Any
    converged: Any
    n: Any
    resolution: float | None
    notes: tuple[str, ...]
    _state: DistributionEstimate
    _tables: Batch | None = None

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the tables in a batch, if they have any."""
        return self._tables.names if self._tables else None

    @property
    def reasons(self) -> dict[Label, str]:
        """For each table in a batch that has no estimate, by name or else by number, why not."""
        return self._reasons(np.size(self.converged))

    def _reasons(self, count: int) -> dict[Label, str]:
        """Of the first tables only, as a large simulation may have thousands to explain."""
        if not self._tables:
            return {}
        labels, model, data = table_labels(self.names, count), self._state.model, self._state.data
        failed = np.flatnonzero(~self.converged[:count]).tolist()
        return {labels[i]: self._tables.reason(i, self.method, model, data) for i in failed}

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON. A batch adds its `names` and `reasons`."""
        if not self._state.batch:
            return super().to_dict()
        reasons = {str(label): reason for label, reason in self.reasons.items()}
        return super().to_dict() | {"names": self.names and list(self.names), "reasons": reasons}

    @property
    def distribution(self) -> Any:
        """The fitted member, as a frozen SciPy distribution."""
        return self._state.model.law.frozen(self.params)

    @quiet
    def quantile(
        self,
        p: ArrayLike,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The value below which a share `p` lies, with an interval as in `confint`.

        >>> import optgroup as og
        >>> round(float(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").quantile(0.5)), 3)  # 3 ln 2
        2.079
        """
        request = as_request(level, method, simulations, rng, executor)
        model = self._state.model
        found = self._state.interval(derived.quantiles(model, p), request)
        subjects = [f"The {name} lies" for name in found.names]
        notes = self._point_notes(subjects, found.numbers[0, :, 0])
        return self._with_notes(found, notes, np.ndim(p) > 0)

    @quiet
    def mean(
        self,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The mean, with an interval as in `confint`. EstimationError says if it does not exist.

        >>> import optgroup as og
        >>> round(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").mean().stderr, 3)  # 3 / sqrt(4)
        1.5
        """
        request = as_request(level, method, simulations, rng, executor)
        model, data, coords = self._state.model, self._state.data, self._state.coords
        first = np.argmax(self.converged)
        targets = derived.mean(model, coords[:, first])
        values = targets.all_at(self._state.point)[0]
        if np.any(self.converged) and not (self._state.batch and np.isfinite(values).any()):
            derived.refuse_missing_mean(model, coords[:, first], values[first])
        found = self._state.interval(targets, request)
        notes = () if self._state.batch else extrapolation.mean_notes(model, data, coords[:, 0])
        return self._with_notes(found, notes, False)

    @quiet
    def probability(
        self,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The probability of (lower, upper], with an interval as in `confint`.

        >>> import optgroup as og
        >>> round(float(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").probability(3)), 3)  # 1 / e
        0.368
        """
        request = as_request(level, method, simulations, rng, executor)
        model = self._state.model
        starts, ends = derived.as_ranges(lower, upper)
        targets = derived.probabilities(model, starts, ends)
        found = self._state.interval(targets, request)
        subjects = [
            f"The range of {name} {verb}" for verb in ("starts", "ends") for name in found.names
        ]
        notes = self._point_notes(subjects, np.append(starts, ends))
        return self._with_notes(found, notes, np.ndim(lower) + np.ndim(upper) > 0)

    def _point_notes(self, subjects: list[str], points: Array) -> tuple[str, ...]:
        model, data = self._state.model, self._state.data
        return () if self._state.batch else extrapolation.point_notes(model, data, subjects, points)

    def _with_notes(self, found: Inference, notes: tuple[str, ...], several: bool) -> DerivedValue:
        notes += extrapolation.truncation_note(self._state.data)
        return self._derived(found._replace(notes=found.notes + notes), several)

    @property
    def _names(self) -> tuple[str, ...] | None:
        return self.names

    @property
    def _title(self) -> str:
        return f"{self.family} fit by {METHODS[self.method]}"

    def _facts(self) -> list[tuple[str, object]]:
        return [("Observations", self.n), ("Log-likelihood", self.loglik)]

    def _batch_columns(self) -> dict[str, Array]:
        return {"loglik": self.loglik, "converged": self.converged}

    def _batch_summary(self) -> Summary:
        """With each table's name and size, and the reason for a missing estimate."""
        main = self._batch_table()
        plain = main.rows
        count, heading = tables_shown(self.names, len(plain))
        labels, reasons = table_labels(self.names, count), self._reasons(count)
        rows = [(label, self.n[i], *plain[i]) for i, label in enumerate(labels)]
        shown = Table(("table", "n", *main.columns), rows, heading)
        if self.names:
            explained = [(*row, reasons.get(k)) for k, row in zip(labels, rows, strict=True)]
            main = Table((*shown.columns, "reason"), explained)
        notes = [*self.notes, *reason_notes("estimate", reasons)]
        return Summary(self._title, [("Tables", len(plain))], [shown], notes, main)
