"""What the results of the fits have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optgroup.arrays import Array, read_only
from optgroup.report import Summary, Table, shown_statistic

_PRINTED = 10


def batch_first(values: Array, batch: bool) -> Any:
    """With the last axis moved to the front, or without it for a single fit."""
    if batch:
        return read_only(np.moveaxis(values, -1, 0))
    return read_only(values[..., 0]) if values.ndim > 1 else values[0].item()


def in_brackets(place: Array) -> str:
    return f"({', '.join(f'{value:.10g}' for value in place)})"


def table_of(columns: Mapping[str, Any], title: str = "") -> Table:
    cells = (np.asarray(values).tolist() for values in columns.values())
    return Table(tuple(columns), list(zip(*cells, strict=True)), title)


def estimates_table(params: Mapping[str, float], **columns: Mapping[str, float]) -> Table:
    rows = [(k, value, *(each.get(k) for each in columns.values())) for k, value in params.items()]
    return Table(("parameter", "estimate", *columns), rows)


def held_facts(params: Mapping[str, Any], stderr: Mapping[str, Any]) -> list[tuple[str, object]]:
    held = [name for name in params if name not in stderr]
    return [("Held known", ", ".join(held))] if held else []


def statistics_column(statistics: Array) -> Array:
    """A batch's test statistics as cells. A batch may be long, so only those printed are marked."""
    cells = statistics.astype(object)
    cells[:_PRINTED] = [shown_statistic(value) for value in cells[:_PRINTED]]
    return cells


def batch_summary(
    title: str,
    members: str,
    params: dict[str, Array],
    stderr: dict[str, Array],
    others: dict[str, Array],
    notes: Sequence[str],
) -> Summary:
    """A row for each of the `members`, of which the first ten are printed."""
    columns = [*params.items(), *((f"stderr {k}", v) for k, v in stderr.items()), *others.items()]
    labels, numbers = zip(*columns, strict=True)
    rows = list(zip(*(values.tolist() for values in numbers), strict=True))
    shown = Table(labels, rows[:_PRINTED], f"The first {_PRINTED}" if len(rows) > _PRINTED else "")
    return Summary(title, [(members, len(rows))], [shown], notes, Table(labels, rows))
