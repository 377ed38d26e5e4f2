"""The base of every fit's result: its intervals, and the summary from which all formats follow."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optgroup.arrays import Array, Seed, quiet, read_only
from optgroup.errors import InputError
from optgroup.inference.estimate import Estimate, as_request
from optgroup.inference.intervals import (
    DerivedValue,
    Inference,
    ParameterIntervals,
    derived_value,
    parameter_intervals,
)
from optgroup.report import Result, Summary, Table, shown_statistic

_MEMBERS_PRINTED = 10


class FitResult(Result):
    """For a frozen dataclass with the fields `params`, `stderr`, `notes` and `_state`.

    A subclass gives its `_title`, and may add facts, tables and a batch's columns.
    """

    _intervals: ClassVar[type[ParameterIntervals]] = ParameterIntervals

    if TYPE_CHECKING:
        # Each subclass declares these as fields, in the order of its JSON.
        @property
        def params(self) -> dict[str, Any]: ...
        @property
        def stderr(self) -> dict[str, Any]: ...
        @property
        def notes(self) -> tuple[str, ...]: ...
        @property
        def _state(self) -> Estimate[Any]: ...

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

        `method` is "wald", "profile", "calibrated" (for small samples) or "bootstrap", which
        refits `simulations` data sets drawn with `rng`, on `executor` if given. "auto" is Wald,
        unless the likelihood has kinks or a standard error is lacking; for a distribution fitted
        to few data, it is calibrated. The fit's class says what is particular to it.

        >>> import optgroup as og
        >>> fitted = og.fit([1.0, 2.0, 3.0, 6.0], "exponential")
        >>> [round(limit, 3) for limit in fitted.confint()["scale"]]  # 24 / chi-square(8)
        [1.369, 11.011]
        """
        state = self._state
        request = as_request(level, method, simulations, rng, executor, state.methods)
        targets = state.parameters()
        if not targets.ranges:
            raise InputError.of(
                "every parameter is known, so none has an interval", "leave one to estimate"
            )
        found = state.interval(targets, request)
        return parameter_intervals(self._title, found, state.batch, self._names, self._intervals)

    def _derived(self, found: Inference, several: bool) -> DerivedValue:
        return derived_value(self._title, found, self._state.batch, several, self._names)

    @property
    def _title(self) -> str:
        raise NotImplementedError

    @property
    def _names(self) -> tuple[str, ...] | None:
        """Of the members of a batch, if they have any."""
        return None

    def _facts(self) -> list[tuple[str, object]]:
        return []

    def _held(self) -> list[str]:
        return [name for name in self.params if name not in self.stderr]

    def _shown_estimates(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The estimates and standard errors that are printed."""
        return self.params, self.stderr

    def _estimates(self, intervals: ParameterIntervals | None = None) -> Table:
        params, stderr = self._shown_estimates()
        columns = {"stderr": stderr}
        if intervals is not None:
            columns = {key: getattr(intervals, key) for key in ("stderr", "lower", "upper")}
        rows = [(k, value, *(c.get(k) for c in columns.values())) for k, value in params.items()]
        return Table(("parameter", "estimate", *columns), rows)

    def _more_tables(self) -> list[Table]:
        return []

    def _batch_columns(self) -> dict[str, Array]:
        """What follows the estimates and standard errors in a batch's table, each (batch,)."""
        return {}

    def _batch_table(self) -> Table:
        params, stderr = self._shown_estimates()
        errors = [(f"stderr {name}", values) for name, values in stderr.items()]
        labels, columns = zip(*params.items(), *errors, *self._batch_columns().items(), strict=True)
        return Table(labels, list(zip(*(values.tolist() for values in columns), strict=True)))

    def _batch_summary(self) -> Summary:
        whole = self._batch_table()
        title = f"The first {_MEMBERS_PRINTED}" if len(whole.rows) > _MEMBERS_PRINTED else ""
        shown = Table(whole.columns, whole.rows[:_MEMBERS_PRINTED], title)
        facts = [(f"{self._state.member.capitalize()}s", len(whole.rows))]
        return Summary(self._title, facts, [shown], self.notes, whole)

    def _summary(self) -> Summary:
        if self._state.batch:
            return self._batch_summary()
        facts = self._facts()
        if held := self._held():
            facts.append(("Held known", ", ".join(held)))
        return Summary(self._title, facts, [self._estimates(), *self._more_tables()], self.notes)


def named_estimates(state: Estimate[Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The estimated parameters and their standard errors: floats, or (batch,) arrays."""
    targets, params, stderr = state.parameters(), {}, {}
    columns = zip(targets.ranges, targets.all_at(state.point), state.errors(targets), strict=True)
    for limits, coordinate, error in columns:
        value = limits.value(coordinate)
        params[limits.name] = batch_first(value, state.batch)
        stderr[limits.name] = batch_first(error * limits.slope(value), state.batch)
    return params, stderr


def batch_first(values: Array, batch: bool) -> Any:
    """With the last axis moved to the front, or without it for a single fit."""
    if batch:
        return read_only(np.moveaxis(values, -1, 0))
    return read_only(values[..., 0]) if values.ndim > 1 else values[0].item()


def statistics_column(statistics: Array) -> Array:
    """A batch's test statistics as cells. A batch may be long, so only those printed are marked."""
    cells = statistics.astype(object)
    cells[:_MEMBERS_PRINTED] = [shown_statistic(value) for value in cells[:_MEMBERS_PRINTED]]
    return cells
