"""The quantities that intervals are for, Wald's limits, and the results that hold intervals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from optgroup import differences
from optgroup.arrays import Array, read_only
from optgroup.data.grouped import table_labels
from optgroup.families.ranges import Range
from optgroup.report import Result, Summary, Table, tables_shown
from optgroup.solver.matrices import diagonal


@dataclass(frozen=True, eq=False)
class Targets:
    """Named functions of a solver's point, each valued in the coordinate of its own range.

    `function(point, which)` gives target number `which`, an array that broadcasts against each
    row of `point`. None stands for the point's own coordinates. `constant` marks the targets
    that no parameter can change.
    """

    ranges: Sequence[Range]
    function: Callable[[Array, Array], Array] | None = None
    constant: Array = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(r.name for r in self.ranges)

    def at(self, point: Array, which: Array) -> Array:
        if self.function:
            return self.function(point, which)
        return sum(np.where(which == row, values, 0.0) for row, values in enumerate(point))

    def all_at(self, point: Array) -> Array:
        """A row for each target, and a column for each point."""
        if self.function is None:
            return point
        values = self.function(point[:, None], np.arange(len(self.ranges))[:, None])
        return np.broadcast_to(values, (len(self.ranges), point.shape[1]))

    def where_found(self, point: Array) -> Array:
        """As `all_at`, but a column with NaN is not evaluated, and gives NaN."""
        found = ~np.isnan(point).any(axis=0)
        values = np.full((len(self.ranges), point.shape[1]), np.nan)
        if found.any():
            values[:, found] = self.all_at(point[:, found])
        return values

    def gradient(self, point: Array, which: Array, units: Array) -> Array:
        if self.function is None:
            return np.equal.outer(np.arange(len(point)), which).astype(float)
        steps, free = differences.RELATIVE_STEP * units, range(len(point))
        return differences.gradient(
            lambda shifted: self.at(shifted, which), point, free, steps, which.ndim
        )

    def values(self, coordinates: Array) -> Array:
        return np.array([r.value(c) for r, c in zip(self.ranges, coordinates, strict=True)])

    def slopes(self, values: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.array([r.slope(v) for r, v in zip(self.ranges, values, strict=True)])


@dataclass(frozen=True, eq=False)
class AnalyticTargets(Targets):
    """Targets with a formula for the gradient."""

    derivative: Callable[[Array, Array], Array] = field(kw_only=True)

    def gradient(self, point: Array, which: Array, units: Array) -> Array:
        return self.derivative(point, which)


def combined(weights: Array, point: Array) -> Array:
    """`weights` has the coordinates on its last axis, and `point` on its first."""
    return sum(weights[..., k] * values for k, values in enumerate(point))


def linear_targets(ranges: Sequence[Range], matrix: Array, offsets: Array = 0.0) -> Targets:
    """`matrix` has a row of weights for each target."""
    offsets = np.broadcast_to(offsets, len(ranges))
    return AnalyticTargets(
        ranges,
        lambda point, which: offsets[which] + combined(matrix[which], point),
        derivative=lambda point, which: np.moveaxis(matrix[which], -1, 0) + 0 * point,
    )


class Limits(NamedTuple):
    """In the targets' coordinates, a row for each target and a column for each data set."""

    lower: Array
    upper: Array
    notes: tuple[str, ...] = ()


def critical_value(level: float) -> float:
    """The normal deviate that leaves (1 - level) / 2 in each tail."""
    return -float(special.ndtri((1 - level) / 2))


def delta_errors(targets: Targets, point: Array, covariance: Array, units: Array) -> Array:
    """Standard errors in the targets' coordinates."""
    if targets.function is None:
        return np.sqrt(diagonal(covariance))
    which = np.arange(len(targets.ranges))[:, None]
    gradient = targets.gradient(point[:, None], which, units[:, None])
    return np.sqrt(np.einsum("itb,ijb,jtb->tb", gradient, covariance, gradient))


def wald_limits(centre: Array, errors: Array, level: float) -> Limits:
    reach = critical_value(level) * errors
    return Limits(centre - reach, centre + reach)


INTERVAL_METHODS = {
    "wald": "Wald",
    "profile": "profile likelihood",
    "bootstrap": "BCa bootstrap",
    "calibrated": "calibrated likelihood",
}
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
