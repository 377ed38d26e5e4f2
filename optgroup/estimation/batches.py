"""A batch of tables: why some have no estimate, and how that is told."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, quiet
from optgroup.data import Grouped
from optgroup.data.grouped import Label, amended, one_table
from optgroup.errors import InputError
from optgroup.estimation.methods import failure
from optgroup.estimation.observations import Observations
from optgroup.estimation.observing import NO_COUNTS, observe
from optgroup.families import Model


class Batch(NamedTuple):
    """What the fit of a batch keeps, to explain a missing estimate if asked."""

    names: tuple[str, ...] | None
    # The coordinates at which each search ended.
    ended: Array
    refused: dict[int, str]

    @quiet
    def reason(self, index: int, method: str, model: Model, data: Observations) -> str:
        if index in self.refused:
            return self.refused[index]
        if not data.total[index]:
            return NO_COUNTS
        column = np.array([index])
        return str(failure(method, model, data.columns(column), self.ended[:, column]))


def observe_batch(batch: Grouped, model: Model) -> tuple[Observations, dict[int, str]]:
    """A table with counts outside the support is emptied, and its error kept, unless all are."""
    try:
        return observe(batch, model), {}
    except InputError:
        refused, counts = {}, batch.counts.copy()
        for index in np.flatnonzero(batch.n).tolist():
            try:
                observe(one_table(batch, index), model)
            except InputError as error:
                refused[index], counts[index] = str(error), 0
        if not counts.any():
            raise
    return observe(amended(batch, counts=counts), model), refused


def by_text(remarks: Iterable[tuple[Label, str]]) -> dict[str, list[str]]:
    """The tables, or families, of which each thing is said."""
    names: dict[str, list[str]] = {}
    for name, text in remarks:
        names.setdefault(text, []).append(name if isinstance(name, str) else f"table {name}")
    return names


def reason_notes(lacking: str, reasons: Mapping[Label, str]) -> list[str]:
    return [
        f"No {lacking} for {', '.join(names)}: {reason}."
        for reason, names in by_text(reasons.items()).items()
    ]
