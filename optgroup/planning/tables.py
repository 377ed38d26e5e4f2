"""One family's optimal groupings for several numbers of intervals, to print or analyse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from optgroup.arrays import Array, as_whole, quiet
from optgroup.design.counts import equal_probability_boundaries, most_classes
from optgroup.design.criteria import Against, Criterion, as_criterion
from optgroup.design.information import with_ends
from optgroup.design.steps import class_labels
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Model, Names, Params, describe, planning_model
from optgroup.limits import MAX_BINS
from optgroup.planning.grouping import determinant_ratios, optimal_grouping
from optgroup.report import Result, Summary, Table

if TYPE_CHECKING:
    import pandas as pd

# The entry of a DataFrame's attrs that `plot` reads.
FRAME_KEY = "optgroup"
_USUAL_BINS = range(2, 16)
# Values across a printed row, and the most intervals that are printed across at all.
_VALUES_PER_LINE = 8
_MOST_ACROSS = 24
# The efficiencies: a letter for print, and the field of a row.
_MEASURES = (("A", "efficiency"), ("C", "criterion_efficiency"))


@dataclass(frozen=True, eq=False)
class GroupingRow:
    bins: int
    boundaries: Array
    standardized: Array
    probabilities: Array
    efficiency: float
    criterion_efficiency: float


@dataclass(frozen=True, repr=False, eq=False)
class GroupingRows(Result):
    """The optimal grouping of one family for each number of intervals."""

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    criterion: str
    rows: tuple[GroupingRow, ...]
    notes: tuple[str, ...]
    _model: Model

    def to_frame(self) -> pd.DataFrame:
        """The rows. `attrs` has what a picture needs, in JSON's types so that Parquet keeps it."""
        frame = super().to_frame()
        frame.attrs[FRAME_KEY] = {
            "family": self.family,
            "estimate": list(self.estimate),
            "equal_probability_efficiency": [
                [row.bins, _with_equal_probabilities(self._model, row.bins)] for row in self.rows
            ],
        }
        return frame

    def _summary(self) -> Summary:
        rows, formula = self.rows, self._model.law.standardized_text
        quantities = [
            ("t", f"Boundaries t = {formula}", [row.standardized for row in rows]),
            ("P", "Probabilities", [row.probabilities for row in rows]),
        ]
        if any(not np.allclose(row.boundaries, row.standardized, 1e-12, 1e-12) for row in rows):
            quantities.append(("x", "Boundaries x", [row.boundaries for row in rows]))
        measures = dict(_MEASURES[: 1 if self.criterion == "D" else 2])
        main = _wide_table(rows, measures, quantities)
        if self._model.law.discrete:
            support = self._model.support()
            classes = [", ".join(class_labels(with_ends(r.boundaries, *support))) for r in rows]
            lines = [
                [row.bins, *(f"{getattr(row, field):.4f}" for field in measures.values()), text]
                for row, text in zip(rows, classes, strict=True)
            ]
            tables = [Table(("bins", *measures, "classes"), lines)]
            tables += _tables_by_bins(rows, measures, *quantities[1])
            named = [[*line, text] for line, text in zip(main.rows, classes, strict=True)]
            main = Table((*main.columns, "classes"), named)
        elif len(rows) == 1 or max(row.bins for row in rows) > _MOST_ACROSS:
            tables = [
                _table_by_interval(row, index, measures, quantities)
                for index, row in enumerate(rows)
            ]
        else:
            tables = [
                block for each in quantities for block in _tables_by_bins(rows, measures, *each)
            ]
        facts = [
            ("parameters", describe(self.params)),
            ("estimated", ", ".join(self.estimate) or "none"),
            ("criterion", self.criterion),
            ("A", "det(grouped information) / det(full information)"),
        ]
        facts += [("C", "the efficiency by the criterion")] if "C" in measures else []
        title = f"Optimal grouping: {self.family}"
        return Summary(title, facts, tables, self.notes, main)


@quiet
def _with_equal_probabilities(model: Model, bins: int) -> float:
    return float(determinant_ratios([model], equal_probability_boundaries(model, bins))[0])


# A column's letter, a title, and the values of each row.
_Quantity = tuple[str, str, list[Array]]


def _tables_by_bins(
    rows: Sequence[GroupingRow],
    measures: dict[str, str],
    letter: str,
    title: str,
    values: list[Array],
) -> Iterator[Table]:
    """The paper's layout: a line for each number of intervals, in blocks that fit a page."""
    longest = max(map(len, values))
    for start in range(0, longest, _VALUES_PER_LINE):
        places = range(start, min(start + _VALUES_PER_LINE, longest))
        lines = [
            [row.bins, *(f"{getattr(row, field):.4f}" for field in measures.values())]
            + [_printed(line[k], letter) if k < len(line) else None for k in places]
            for row, line in zip(rows, values, strict=True)
            if len(line) > start
        ]
        columns = ("bins", *measures, *(f"{letter}{k + 1}" for k in places))
        yield Table(columns, lines, f"{title}, continued" if start else title)


def _printed(value: float, letter: str) -> str | float:
    """Four decimals as in the paper, unless they hide the value. x keeps the user's units."""
    if letter == "x":
        return float(value)
    return f"{value:.4f}" if value == 0 or abs(value) >= 1e-3 else f"{value:.2e}"


def _table_by_interval(
    row: GroupingRow, index: int, measures: dict[str, str], quantities: list[_Quantity]
) -> Table:
    """One grouping, a line for each interval with its upper boundary."""
    columns = [values[index].tolist() for _, _, values in quantities]
    kept = ", ".join(f"{letter} = {getattr(row, field):.8f}" for letter, field in measures.items())
    return Table(
        ("k", *(letter for letter, _, _ in quantities)),
        list(zip_longest(range(1, row.bins + 1), *columns)),
        f"{row.bins} intervals, {kept}. {quantities[0][1]}",
    )


def _wide_table(
    rows: Sequence[GroupingRow], measures: dict[str, str], quantities: list[_Quantity]
) -> Table:
    columns = ["bins", *measures.values()]
    lines = [[getattr(row, field) for field in columns] for row in rows]
    for letter, _, values in quantities:
        longest = max(map(len, values))
        columns += [f"{letter}{k + 1}" for k in range(longest)]
        for line, entries in zip(lines, values, strict=True):
            line += entries.tolist() + [np.nan] * (longest - len(entries))
    return Table(tuple(columns), lines)


def grouping_rows(
    family: FamilyLike,
    bins: int | Iterable[int] = _USUAL_BINS,
    *,
    params: Params | None = None,
    estimate: Names = None,
    criterion: Criterion = "D",
) -> GroupingRows:
    """Optimal groupings for several numbers of intervals, as a result that prints as a table.

    r parameters need r + 1 intervals, and smaller counts are skipped with a note.
    """
    criterion = as_criterion(criterion)
    testing = isinstance(criterion, Against)
    model = planning_model(family, params, () if testing and estimate is None else estimate)
    names = model.free_names
    fewest = max(len(names) + 1 + testing, 2)
    several = bins if isinstance(bins, Iterable) and not isinstance(bins, str) else [bins]
    counts = list(dict.fromkeys(as_whole(count, "bins", 1, MAX_BINS) for count in several))
    purpose = "the test" if testing else f"estimating {' and '.join(names)}"
    need = f"{purpose} takes at least {fewest} intervals"
    skipped = [count for count in counts if count < fewest]
    if len(skipped) == len(counts):
        raise InputError(f"bins is {counts}, but {need}; ask for more")
    served, most = [count for count in counts if count >= fewest], most_classes(model)
    rows = []
    # If all are too many, the error of the first says so.
    for count in [count for count in served if count <= most] or served:
        best = optimal_grouping(family, count, params=params, estimate=names, criterion=criterion)
        rows.append(GroupingRow(**{f.name: getattr(best, f.name) for f in fields(GroupingRow)}))
    notes: tuple[str, ...] = ()
    if skipped:
        notes += (f"No row for {', '.join(map(str, skipped))}: {need}.",)
    if beyond := [str(count) for count in served if count > most]:
        notes += (f"No row for {', '.join(beyond)}: the distribution takes only {most} values.",)
    return GroupingRows(
        family=model.law.name,
        params=model.params,
        estimate=names,
        criterion=str(criterion),
        rows=tuple(rows),
        notes=notes,
        _model=model,
    )


def grouping_table(
    family: FamilyLike,
    bins: int | Iterable[int] = _USUAL_BINS,
    *,
    params: Params | None = None,
    estimate: Names = None,
    criterion: Criterion = "D",
) -> pd.DataFrame:
    """Optimal groupings as a DataFrame, a row for each count that can serve the parameters.

    The columns are `bins`, `efficiency`, the standardized boundaries t1, t2, ... and the
    probabilities P1, P2, ...; then the boundaries x1, x2, ... where they differ from t. A
    criterion other than D adds `criterion_efficiency` after `efficiency`. A discrete family adds
    `classes`, as in "0, 1-2, 3 or more".

    >>> grouping_table("exponential", [2]).round(4)
       bins  efficiency      t1      P1      P2
    0     2      0.6476  1.5936  0.7968  0.2032
    """
    rows = grouping_rows(family, bins, params=params, estimate=estimate, criterion=criterion)
    return rows.to_frame()
