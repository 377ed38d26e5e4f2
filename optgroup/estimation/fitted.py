"""The result of a fit."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, quiet
from optgroup.data.grouped import Label, table_labels
from optgroup.estimation.batches import Batch, reason_notes, tables_shown
from optgroup.estimation.methods import METHODS
from optgroup.estimation.uncertainty import derived, extrapolation
from optgroup.estimation.uncertainty.inference import Fitting, as_request, infer
from optgroup.estimation.uncertainty.results import (
    DerivedValue,
    Inference,
    ParameterIntervals,
    derived_value,
    parameter_intervals,
)
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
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
    _fitting: Fitting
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
        labels, (model, data) = table_labels(self.names, count), self._fitting[:2]
        failed = np.flatnonzero(~self.converged[:count]).tolist()
        return {labels[i]: self._tables.reason(i, self.method, model, data) for i in failed}

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON. A batch adds its `names` and `reasons`."""
        if not self._batch:
            return super().to_dict()
        reasons = {str(label): reason for label, reason in self.reasons.items()}
        return super().to_dict() | {"names": self.names and list(self.names), "reasons": reasons}

    @property
    def distribution(self) -> Any:
        """The fitted member, as a frozen SciPy distribution."""
        return self._fitting.model.law.frozen(self.params)

    @quiet
    def confint(
        self,
        level: float = 0.95,
        *,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> ParameterIntervals:
        """Confidence intervals, as a mapping from each estimated parameter to (lower, upper).

        `method` is "wald", "profile" or "bootstrap", which draws `simulations` resamples from
        `rng`, on `executor` if given. "auto" is Wald, or the profile where the likelihood is not
        smooth.

        >>> import optgroup as og
        >>> fitted = og.fit([1.0, 2.0, 3.0, 6.0], "exponential")
        >>> [round(limit, 3) for limit in fitted.confint()["scale"]]  # 3 exp(-+1.96 / 2)
        [1.126, 7.993]
        """
        request = as_request(level, method, simulations, rng, executor)
        found = infer(self._fitting, derived.parameters(self._fitting.model), request, self._batch)
        return replace(parameter_intervals(self._title, found, self._batch), _names=self.names)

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
        model = self._fitting.model
        found = infer(self._fitting, derived.quantiles(model, p), request, self._batch)
        subjects = [f"The {name} lies" for name in found.names]
        notes = self._point_notes(subjects, found.numbers[0, :, 0])
        return self._derived(found, notes, np.ndim(p) > 0)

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
        model, data, _, coords, _ = self._fitting
        first = np.argmax(self.converged)
        targets = derived.mean(model, coords[:, first])
        values = targets.all_at(self._fitting.point)[0]
        if np.any(self.converged) and not (self._batch and np.isfinite(values).any()):
            derived.refuse_missing_mean(model, coords[:, first], values[first])
        found = infer(self._fitting, targets, request, self._batch)
        notes = () if self._batch else extrapolation.mean_notes(model, data, coords[:, 0])
        return self._derived(found, notes, False)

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
        model = self._fitting.model
        starts, ends = derived.as_ranges(lower, upper)
        targets = derived.probabilities(model, starts, ends)
        certain = derived.settled_by_support(model, starts, ends)
        found = infer(self._fitting, targets, request, self._batch, certain)
        subjects = [
            f"The range of {name} {verb}" for verb in ("starts", "ends") for name in found.names
        ]
        notes = self._point_notes(subjects, np.append(starts, ends))
        return self._derived(found, notes, np.ndim(lower) + np.ndim(upper) > 0)

    def _point_notes(self, subjects: list[str], points: Array) -> tuple[str, ...]:
        model, data = self._fitting[:2]
        return () if self._batch else extrapolation.point_notes(model, data, subjects, points)

    def _derived(self, found: Inference, notes: tuple[str, ...], several: bool) -> DerivedValue:
        notes += extrapolation.truncation_note(self._fitting.data)
        found = found._replace(notes=found.notes + notes)
        return replace(derived_value(self._title, found, self._batch, several), _names=self.names)

    @property
    def _batch(self) -> bool:
        return isinstance(self.loglik, np.ndarray)

    @property
    def _title(self) -> str:
        return f"{self.family} fit by {METHODS[self.method]}"

    def _summary(self) -> Summary:
        title = self._title
        if self._batch:
            return self._batch_summary()
        rows = [(name, value, self.stderr.get(name)) for name, value in self.params.items()]
        held = [name for name in self.params if name not in self.estimate]
        facts = [("Observations", self.n), ("Log-likelihood", self.loglik)]
        facts += [("Held known", ", ".join(held))] if held else []
        return Summary(title, facts, [Table(("parameter", "estimate", "stderr"), rows)], self.notes)

    def _batch_summary(self) -> Summary:
        columns = {**self.params, **{f"stderr {k}": v for k, v in self.stderr.items()}}
        columns |= {"loglik": self.loglik, "converged": self.converged}
        plain = list(zip(*(values.tolist() for values in columns.values()), strict=True))
        count, heading = tables_shown(self.names, len(plain))
        labels, reasons = table_labels(self.names, count), self._reasons(count)
        rows = [(label, self.n[i], *plain[i]) for i, label in enumerate(labels)]
        shown, main = Table(("table", "n", *columns), rows, heading), Table(tuple(columns), plain)
        if self.names:
            explained = [(*row, reasons.get(row[0])) for row in rows]
            main = Table((*shown.columns, "reason"), explained)
        notes = [*self.notes, *reason_notes("estimate", reasons)]
        return Summary(self._title, [("Tables", len(plain))], [shown], notes, main)
