"""The result of a test of fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array, Seed
from optgroup.data.grouped import Grouped
from optgroup.estimation.batches import reason_notes
from optgroup.estimation.methods import METHODS
from optgroup.families import Law, describe
from optgroup.goodness.batches import (
    VERDICT,
    TableResults,
    analyse_each,
    batch_notes,
    verdict_arrays,
)
from optgroup.goodness.statistics import STATISTICS
from optgroup.report import (
    Result,
    Summary,
    Table,
    number,
    shown_pvalue,
    shown_statistic,
    tables_shown,
)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One statistic. `null` is "chi-square", "chernoff-lehmann" or "simulated"."""

    statistic: float
    df: int
    pvalue: float
    null: str
    distance: float | None


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Result):
    """`tests` has every statistic asked for; `.statistic`, `.pvalue` and so on are the first's.

    `weights` are those of the Chernoff-Lehmann law. `simulations` counts the replicates run, of
    which `failed` had no estimate and were left out.
    """

    family: str
    method: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    edges: Array
    truncated: tuple[float, float] | None
    observed: Array
    expected: Array
    residuals: Array
    tests: dict[str, Verdict]
    weights: Array
    resolution: float | None
    pooled: tuple[tuple[float, float], ...]
    simulations: int
    failed: int
    notes: tuple[str, ...]
    _source: str
    _replicates: dict[str, Array]
    _law: Law

    @property
    def _first(self) -> Verdict:
        return next(iter(self.tests.values()))

    @property
    def statistic(self) -> float:
        return self._first.statistic

    @property
    def pvalue(self) -> float:
        return self._first.pvalue

    @property
    def df(self) -> int:
        return self._first.df

    @property
    def null(self) -> str:
        return self._first.null

    @property
    def distance(self) -> float | None:
        """The paper's H or KLS, for those two statistics."""
        return self._first.distance

    @property
    def boundaries(self) -> Array:
        return self.edges[1:-1]

    @property
    def replicates(self) -> Array:
        """The simulated values of the first statistic, if its null was simulated."""
        return self._replicates.get(next(iter(self.tests)), np.empty(0))

    def _drawn(self, name: str | None = None) -> int:
        """How many replicates a statistic's p-value rests on, by default the first's."""
        test = self.tests[name] if name else self._first
        return self.simulations - self.failed if test.null == "simulated" else 0

    def _estimated(self) -> str:
        if not self.estimate:
            return "nothing; all parameters are known"
        return f"{', '.join(self.estimate)}, by {METHODS[self.method]} from {self._source}"

    def _summary(self) -> Summary:
        counts = (self.observed.tolist(), self.expected, map(shown_statistic, self.residuals))
        lines = list(zip(self.edges[:-1], self.edges[1:], *counts, strict=True))
        classes = Table(("lower", "upper", "observed", "expected", "residual"), lines)
        rows = [
            (
                STATISTICS[name].title,
                shown_statistic(t.statistic),
                t.df,
                shown_pvalue(t.pvalue, self._drawn(name)),
                t.null,
            )
            for name, t in self.tests.items()
        ]
        tests = Table(("test", "statistic", "df", "p-value", "null law"), rows)
        facts = [
            ("Observations", self.observed.sum().item()),
            ("Parameters", describe(self.params)),
            ("Estimated", self._estimated()),
        ]
        if any(test.null == "chernoff-lehmann" for test in self.tests.values()):
            facts.append(
                ("Chernoff-Lehmann weights", ", ".join(number(w, 3) for w in self.weights))
            )
        if self.simulations:
            facts.append(("Simulated replicates", self.simulations))
        return Summary(
            f"Test of fit to the {self.family} family", facts, [classes, tests], self.notes, tests
        )


@dataclass(frozen=True, repr=False, eq=False)
class BatchTests(TableResults):
    """A test of each table in a batch. The arrays are those of the first statistic."""

    def _summary(self) -> Summary:
        first: GoodnessOfFit = next(iter(self.results.values()))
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
                    brief = (*brief_verdict(result, name), test.null)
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


def each_tested(batch: Grouped, test: Callable[..., GoodnessOfFit], rng: Seed) -> BatchTests:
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


def brief_verdict(result: GoodnessOfFit, name: str | None = None) -> tuple[float, int, float]:
    """A statistic, by default the first, with its degrees of freedom and p-value, in few digits."""
    test, drawn = result.tests[name] if name else result._first, result._drawn(name)
    return shown_statistic(test.statistic, 4), test.df, shown_pvalue(test.pvalue, drawn, 3)
