"""Estimates with their confidence intervals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, read_only
from optgroup.data.grouped import table_labels
from optgroup.estimation.batches import tables_shown
from optgroup.report import Result, Summary, Table

INTERVAL_METHODS = {"wald": "Wald", "profile": "profile likelihood", "bootstrap": "BCa bootstrap"}
_TITLES = INTERVAL_METHODS | {"delta": "delta method", "fieller": "Fieller's theorem"}
COLUMNS = ("estimate", "stderr", "lower", "upper")


class Inference(NamedTuple):
    """`numbers` holds the four COLUMNS, each with a row for a name and a column for a data set."""

    names: tuple[str, ...]
    numbers: Array
    method: str
    level: float
    simulations: int | None
    failed: int
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class _Intervals(Result):
    estimate: Any
    stderr: Any
    lower: Any
    upper: Any
    method: str
    level: float
    simulations: int | None
    failed: int
    notes: tuple[str, ...]
    _subject: str
    _inference: Inference
    # Of the tables in a batch.
    _names: tuple[str, ...] | None = field(default=None, kw_only=True)

    def _rows(self) -> list[tuple[Any, ...]]:
        """A row for each name, for one data set after another."""
        names, numbers = self._inference[:2]
        return [
            (name, *values)
            for block in numbers.T.tolist()
            for name, values in zip(names, block, strict=True)
        ]

    def _facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [
            ("Interval", f"{100 * self.level:.10g}%, {_TITLES[self.method]}")
        ]
        if self.simulations:
            facts.append(("Replicates", f"{self.simulations}, of which {self.failed} failed"))
        return facts

    def _summary(self) -> Summary:
        columns, rows, each = ("quantity", *COLUMNS), self._rows(), len(self._inference.names)
        if len(rows) == each and not self._names:
            return Summary(self._subject, self._facts(), [Table(columns, rows)], self.notes)
        labels = table_labels(self._names, len(rows) // each)
        whole = Table(("table", *columns), [(labels[i // each], *r) for i, r in enumerate(rows)])
        count, title = tables_shown(self._names, len(labels))
        shown = Table(whole.columns, whole.rows[: count * each], title)
        return Summary(self._subject, self._facts(), [shown], self.notes, whole)


@dataclass(frozen=True, repr=False, eq=False)
class ParameterIntervals(_Intervals, Mapping[str, tuple[Any, Any]]):
    """A mapping from each estimated parameter to its (lower, upper).

    `estimate`, `stderr`, `lower` and `upper` are dicts by name, of arrays for a batch. `failed`
    counts the bootstrap's replicates that had no estimate.
    """

    def __getitem__(self, name: str) -> tuple[Any, Any]:
        if name not in self.lower:
            raise KeyError(f"{name!r} was not estimated; choose from {', '.join(self.lower)}")
        return self.lower[name], self.upper[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._inference.names)

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True, repr=False, eq=False)
class DerivedValue(_Intervals):
    """A function of the parameters, with its interval. `float()` gives the estimate.

    The numbers are arrays where several values were asked for, and a batch adds a first axis.
    `failed` counts the bootstrap's replicates that had no estimate.
    """

    def __float__(self) -> float:
        if np.ndim(self.estimate):
            raise TypeError("this result holds several values; take them from .estimate")
        return float(self.estimate)


def parameter_intervals(subject: str, inference: Inference, batch: bool) -> ParameterIntervals:
    numbers = read_only(inference.numbers) if batch else inference.numbers[..., 0].tolist()
    estimate, stderr, lower, upper = (dict(zip(inference.names, n, strict=True)) for n in numbers)
    return ParameterIntervals(estimate, stderr, lower, upper, *inference[2:], subject, inference)


def derived_value(subject: str, inference: Inference, batch: bool, several: bool) -> DerivedValue:
    numbers = inference.numbers.swapaxes(1, 2)[:, slice(None) if batch else 0]
    numbers = numbers if several else numbers[..., 0]
    estimate, stderr, lower, upper = read_only(numbers) if batch or several else numbers.tolist()
    return DerivedValue(estimate, stderr, lower, upper, *inference[2:], subject, inference)
