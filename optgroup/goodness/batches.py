"""Tests and comparisons of a batch of tables, each by itself, with a row for each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from optgroup.arrays import Array, Seed, as_generator, read_only
from optgroup.data.grouped import Grouped, Label, one_table, table_labels
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.fit import by_text, reason_notes
from optgroup.estimation.observations import NO_COUNTS
from optgroup.goodness.statistics import STATISTICS
from optgroup.progress import progress
from optgroup.report import Result, Summary, Table, tables_shown

_Single = TypeVar("_Single")
VERDICT = ("statistic", "df", "p-value")
# Notes on single tables, such as the classes pooled, could bury the rows.
_MOST_NOTES = 10


@dataclass(frozen=True, repr=False, eq=False)
class TableResults(Result):
    """The arrays have an entry for each table, which is NaN where it has no test (or no df).

    `results` has each table's own result, and `reasons` says why the others have none. Both go by
    name, or by number from 0 if there are no names.
    """

    names: tuple[str, ...] | None
    n: Array
    statistic: Array
    df: Array
    pvalue: Array
    results: dict[Label, Any]
    reasons: dict[Label, str]
    notes: tuple[str, ...]

    def _totals(self) -> list[tuple[Label, float]]:
        return list(zip(table_labels(self.names, len(self.n)), self.n.tolist(), strict=True))


def analyse_each(
    batch: Grouped, analyse: Callable[..., _Single], rng: Seed, done: str
) -> tuple[dict[Label, _Single], dict[Label, str]]:
    """Every table gets the same seed, so that its result does not depend on the others."""
    generator = as_generator(rng)
    seed = rng if isinstance(rng, Integral) else int(generator.integers(2**63))
    results: dict[Label, _Single] = {}
    errors: dict[Label, InputError | EstimationError] = {}
    with progress(len(batch.counts), "tables") as advance:
        for index, label in enumerate(table_labels(batch.names, len(batch.counts))):
            try:
                if not batch.counts[index].any():
                    raise InputError(NO_COUNTS)
                results[label] = analyse(one_table(batch, index), rng=seed)
            except (InputError, EstimationError) as error:
                errors[label] = error
            advance(1)
    if not results:
        # An empty table says nothing of what stopped the others.
        label, first = list(errors.items())[int(np.argmax(np.asarray(batch.n) > 0))]
        if len(set(map(str, errors.values()))) == 1:
            raise first
        raise type(first)(f"no table could be {done}; for example, in table {label}: {first}")
    return results, {label: str(error) for label, error in errors.items()}


def verdict_arrays(batch: Grouped, tests: Mapping[Label, Any]) -> dict[str, Array]:
    """The total, statistic, degrees of freedom and p-value, each shaped (tables,)."""
    found = map(tests.get, table_labels(batch.names, len(batch.counts)))
    numbers = [(t.statistic, t.df, t.pvalue) if t else (np.nan,) * 3 for t in found]
    statistic, df, pvalue = read_only(np.array(numbers, dtype=float).T)
    return {"n": read_only(batch.n), "statistic": statistic, "df": df, "pvalue": pvalue}


def batch_notes(notes: Mapping[Label, Iterable[str]]) -> list[str]:
    """What is said of every table, then what is said of some."""
    said = by_text((label, note) for label, own in notes.items() for note in own)
    common = [note for note, names in said.items() if len(names) == len(notes)]
    own = [f"In {', '.join(names)}: {note}" for note, names in said.items() if note not in common]
    if len(own) > _MOST_NOTES:
        own[_MOST_NOTES - 1 :] = [
            f"{len(own) - _MOST_NOTES + 1} more notes are in the tables' own results "
            "(.results, or --format json)."
        ]
    return common + own


@dataclass(frozen=True, repr=False, eq=False)
class BatchTests(TableResults):
    """A test of each table in a batch. The arrays are those of the first statistic."""

    def _summary(self) -> Summary:
        first = next(iter(self.results.values()))
        titles = {name: STATISTICS[name].title for name in first.tests}
        several, rows, shown = len(titles) > 1, [], []
        for label, n in self._totals():
            result = self.results.get(label)
            values = list(result.params.values()) if result else [None] * len(first.params)
            for name, title in titles.items():
                verdict: tuple[object, ...] = (None,) * 4
                brief = verdict
                if result:
                    test = result.tests[name]
                    verdict = (test.statistic, test.df, test.pvalue, test.null)
                    brief = (*result._brief(name), test.null)
                rows.append((label, n, title, *verdict, *values, self.reasons.get(label)))
                shown.append((label, n, *[title] * several, *brief, *values))
        facts: list[tuple[str, object]] = [("Tables", len(self.n))]
        facts += [] if several else [("Test", ", ".join(titles.values()))]
        facts.append(("Estimated", first._estimated()))
        if simulations := max(result.simulations for result in self.results.values()):
            facts.append(("Simulated replicates", simulations))
        count, heading = tables_shown(self.names, len(self.n))
        columns = (*VERDICT, "null law", *first.params)
        return Summary(
            f"Tests of fit to the {first.family} family",
            facts,
            [
                Table(
                    ("table", "n", *["test"] * several, *columns),
                    shown[: count * len(titles)],
                    heading,
                )
            ],
            self.notes,
            Table(("table", "n", "test", *columns, "reason"), rows),
        )


def each_tested(batch: Grouped, test: Callable[..., Any], rng: Seed) -> BatchTests:
    results, reasons = analyse_each(batch, test, rng, "tested")
    notes = batch_notes({label: result.notes for label, result in results.items()})
    notes += reason_notes("test", reasons)
    return BatchTests(
        names=batch.names,
        **verdict_arrays(batch, results),
        results=results,
        reasons=reasons,
        notes=tuple(notes),
    )
