"""The result of comparing families."""

from collections.abc import Callable
from dataclasses import dataclass

from optgroup.arrays import Seed
from optgroup.data.grouped import Grouped, table_labels
from optgroup.errors import is_kind
from optgroup.estimation.batches import by_text, reason_notes
from optgroup.estimation.fitted import Fit
from optgroup.goodness.batches import (
    VERDICT,
    TableResults,
    analyse_each,
    batch_notes,
    verdict_arrays,
)
from optgroup.goodness.result import GoodnessOfFit, brief_verdict
from optgroup.goodness.statistics import STATISTICS
from optgroup.report import Result, Summary, Table, number, tables_shown


@dataclass(frozen=True, eq=False)
class Rank:
    """One family's place. `parameters` counts those estimated; `pvalue` is None with no test."""

    family: str
    parameters: int
    loglik: float
    aic: float
    delta_aic: float
    pvalue: float | None


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """`ranking`, `fits` and `tests` run from the best family to the worst.

    `unfitted` and `untested` give the reason for each family that has no fit, or no test.
    """

    ranking: tuple[Rank, ...]
    fits: dict[str, Fit]
    tests: dict[str, GoodnessOfFit]
    unfitted: dict[str, str]
    untested: dict[str, str]
    statistic: str
    resolution: float | None
    notes: tuple[str, ...]

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
        return self.fits[self.ranking[0].family]

    def _summary(self) -> Summary:
        rows: list[tuple[object, ...]] = []
        shown: list[tuple[object, ...]] = []
        for rank in self.ranking:
            name, fit, test = rank.family, self.fits[rank.family], self.tests.get(rank.family)
            values = brief_values(fit)
            scores = (rank.loglik, rank.aic, rank.delta_aic)
            verdict = (test.statistic, test.df, test.pvalue) if test else (None,) * 3
            reason = self.untested.get(name)
            rows.append((name, rank.parameters, *scores, *verdict, values, reason))
            short = brief_verdict(test) if test else verdict
            rounded = (round(score, 2) for score in scores)
            shown.append((name, rank.parameters, *rounded, *short * bool(self.tests), values))
        rows += [(name, *(None,) * 8, reason) for name, reason in self.unfitted.items()]
        first = ("family", "k", "loglik", "AIC", "delta AIC")
        second = ("statistic", "df", "p-value")
        facts = [("Observations", self.best.n), ("Lowest AIC", self.ranking[0].family)]
        facts += [("Test", STATISTICS[self.statistic].title)] if self.tests else []
        return Summary(
            "Families ranked by AIC, with k parameters estimated",
            facts,
            [Table((*first, *second * bool(self.tests), "parameters"), shown)],
            self.notes,
            Table((*first, *second, "parameters", "reason"), rows),
        )


def brief_values(fit: Fit) -> str:
    return ", ".join(f"{key} = {number(value, 5)}" for key, value in fit.params.items())


def ranked(
    fits: dict[str, Fit],
    tests: dict[str, GoodnessOfFit],
    unfitted: dict[str, str],
    untested: dict[str, str],
    statistic: str,
    step: float | None,
    notes: list[str],
) -> Comparison:
    aic = {name: 2 * (len(fit.estimate) - fit.loglik) for name, fit in fits.items()}
    order = sorted(fits, key=aic.__getitem__)
    listed, fits = list(fits), {name: fits[name] for name in order}
    pvalues, least = {name: test.pvalue for name, test in tests.items()}, aic[order[0]]
    ranking = tuple(
        Rank(
            family=name,
            parameters=len(fit.estimate),
            loglik=fit.loglik,
            aic=aic[name],
            delta_aic=aic[name] - least,
            pvalue=pvalues.get(name),
        )
        for name, fit in fits.items()
    )
    # A detected step has its own note; each fit was merely told of it.
    detected = any(is_kind(note, "rounding") for note in notes)
    remarks = [
        (name, note)
        for name in order
        for note in fits[name].notes
        if not (detected and is_kind(note, "rounding"))
    ]
    notes = notes + [
        note if len(names) == len(order) else f"For {', '.join(names)}: {note}"
        for note, names in by_text(remarks).items()
    ]
    for title, reasons in (("No fit", unfitted), ("No test", untested)):
        for reason, names in by_text(reasons.items()).items():
            whose = "any family" if names == listed and len(names) > 1 else ", ".join(names)
            notes.append(f"{title} for {whose}: {reason}.")
    if simulated := [name for name in order if name in tests and tests[name].null == "simulated"]:
        count = tests[simulated[0]].simulations
        whose = "every family" if len(simulated) == len(order) else ", ".join(simulated)
        notes.append(f"The p-value is from {count} simulations for {whose}.")
    if ranking[0].pvalue is not None and ranking[0].pvalue < 0.05:
        notes.append("The family with the lowest AIC is itself rejected at the 5% level.")
    tests = {name: tests[name] for name in order if name in tests}
    return Comparison(
        ranking=ranking,
        fits=fits,
        tests=tests,
        unfitted=unfitted,
        untested=untested,
        statistic=statistic,
        resolution=step,
        notes=tuple(notes),
    )


@dataclass(frozen=True, repr=False, eq=False)
class BatchComparisons(TableResults):
    """A comparison for each table in a batch. `family` has the best one, which the arrays test."""

    family: tuple[str | None, ...]

    def _summary(self) -> Summary:
        rows: list[tuple[object, ...]] = []
        shown: list[tuple[object, ...]] = []
        for label, n in self._totals():
            result: Comparison | None = self.results.get(label)
            if result is None:
                rows.append((label, n, *(None,) * 8, self.reasons[label]))
                shown.append((label, n, *(None,) * 7))
                continue
            best, *others = result.ranking
            second, gap = (others[0].family, others[0].delta_aic) if others else (None, None)
            test, values = result.tests.get(best.family), brief_values(result.best)
            verdict = (test.statistic, test.df, test.pvalue) if test else (None,) * 3
            reason = result.untested.get(best.family)
            rows.append((label, n, best.family, best.aic, second, gap, *verdict, values, reason))
            brief = brief_verdict(test) if test else verdict
            shown.append((label, n, best.family, second, gap and round(gap, 2), *brief, values))
        statistic = STATISTICS[next(iter(self.results.values())).statistic].title
        count, heading = tables_shown(self.names, len(self.n))
        columns = ("second", "delta AIC", *VERDICT, "parameters")
        return Summary(
            "The family with the lowest AIC in each table, and its lead over the second",
            [("Tables", len(self.n)), ("Test of that family", statistic)],
            [Table(("table", "n", "family", *columns), shown[:count], heading)],
            self.notes,
            Table(("table", "n", "family", "AIC", *columns, "reason"), rows),
        )


def each_compared(
    batch: Grouped, compare: Callable[..., Comparison], rng: Seed
) -> BatchComparisons:
    results, reasons = analyse_each(batch, compare, rng, "fitted")
    best = {label: result.ranking[0].family for label, result in results.items()}
    tests = {label: results[label].tests.get(family) for label, family in best.items()}
    said = {label: _row_notes(result) for label, result in results.items()}
    notes = tuple(batch_notes(said) + reason_notes("comparison", reasons))
    families = tuple(map(best.get, table_labels(batch.names, len(batch.counts))))
    return BatchComparisons(
        names=batch.names,
        **verdict_arrays(batch, tests),
        results=results,
        reasons=reasons,
        notes=notes,
        family=families,
    )


def _row_notes(result: Comparison) -> list[str]:
    """What bears on a table's row: the families that did not compete, and its best."""
    best = result.ranking[0].family
    notes = [*result.best.notes, *(note for note in result.notes if is_kind(note, "not_tried"))]
    if result.unfitted:
        notes.append(f"No fit for {', '.join(result.unfitted)}; its own result says why.")
    if best in result.untested:
        notes.append(f"No test: {result.untested[best]}.")
    elif result.tests[best].null == "simulated":
        notes.append(f"The p-value is from {result.tests[best].simulations} simulations.")
    return notes
