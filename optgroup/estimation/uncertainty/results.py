"""Estimates with their confidence intervals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optgroup.arrays import Array, read_only
from optgroup.data.grouped import table_labels
from optgroup.report import Result, Summary, Table, tables_shown

INTERVAL_METHODS = {"wald": "Wald", "profile": "profile likelihood", "bootstrap": "BCa bootstrap"}
_TITLES = INTERVAL_METHODS | {"delta": "delta method", "fieller": "Fieller's theorem"}
COLUMNS = ("estimate", "stderr", "lower", "upper")


class Inference(NamedTuple):
    """`numbers` holds the four COLUMNS, each with a row for a name and a column for a data set."""

    names: tuple[str, ...]
    numbers: Array
    method: str
    level: float
    simulations: int | None = None
    failed: int = 0
    notes: tuple[str, ...] = ()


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

    _titles: ClassVar[Mapping[str, str]] = _TITLES

    def _rows(self) -> list[tuple[Any, ...]]:
        """A row for each name, for one data set after another."""
        names, numbers = self._inference[:2]
        return [
            (name, *values)
            for block in numbers.T.tolist()
            for name, values in zip(names, block, strict=True)
        ]

    def _facts(self) -> list[tuple[str, object]]:
        title = self._titles[self.method]
        return interval_facts(title, self.level, self.simulations, self.failed)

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


def interval_facts(
    title: str, level: float, simulations: int | None, failed: int
) -> list[tuple[str, object]]:
    facts: list[tuple[str, object]] = [("Interval", f"{100 * level:.10g}%, {title}")]
    if simulations:
        facts.append(("Replicates", f"{simulations}, of which {failed} failed"))
    return facts


def parameter_intervals(
    subject: str,
    inference: Inference,
    batch: bool,
    names: tuple[str, ...] | None,
    kind: type[ParameterIntervals],
) -> ParameterIntervals:
    """`names` are those of a batch's tables."""
    numbers = read_only(inference.numbers) if batch else inference.numbers[..., 0].tolist()
    columns = [dict(zip(inference.names, column, strict=True)) for column in numbers]
    return kind(**_interval_fields(columns, inference), _subject=subject, _names=names)


def derived_value(
    subject: str, inference: Inference, batch: bool, several: bool, names: tuple[str, ...] | None
) -> DerivedValue:
    numbers = inference.numbers.swapaxes(1, 2)[:, slice(None) if batch else 0]
    numbers = numbers if several else numbers[..., 0]
    columns = read_only(numbers) if batch or several else numbers.tolist()
    return DerivedValue(**_interval_fields(columns, inference), _subject=subject, _names=names)


def _interval_fields(columns: Any, inference: Inference) -> dict[str, Any]:
    return dict(zip(COLUMNS, columns, strict=True)) | {
        "method": inference.method,
        "level": inference.level,
        "simulations": inference.simulations,
        "failed": inference.failed,
        "notes": inference.notes,
        "_inference": inference,
    }
