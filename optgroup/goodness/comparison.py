"""The result of comparing families."""

from dataclasses import dataclass

from optgroup.errors import is_kind
from optgroup.estimation.batches import by_text
from optgroup.estimation.fitted import Fit
from optgroup.goodness.result import GoodnessOfFit
from optgroup.goodness.statistics import STATISTICS
from optgroup.report import Result, Summary, Table, number, shown_pvalue, shown_statistic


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


def brief_verdict(result: GoodnessOfFit, name: str | None = None) -> tuple[float, int, float]:
    """A statistic, by default the first, with its degrees of freedom and p-value, in few digits."""
    test, drawn = result.tests[name] if name else result._first, result._drawn(name)
    return shown_statistic(test.statistic, 4), test.df, shown_pvalue(test.pvalue, drawn, 3)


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
