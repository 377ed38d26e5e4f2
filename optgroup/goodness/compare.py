"""`compare` and its result: families fitted to the same data, ranked, and each tested."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

from optgroup.arrays import Seed, as_choice, as_generator, as_whole, quiet
from optgroup.data import Data, Grouped, Intervals, as_data
from optgroup.data.convert import variable_of
from optgroup.data.grouped import is_batch, table_labels
from optgroup.errors import EstimationError, InputError, Note, is_kind
from optgroup.estimation.boundaries import (
    Resolution,
    Rounding,
)
from optgroup.estimation.fit import Fit, by_text, fit, reason_notes
from optgroup.estimation.observations import indexed_as_given
from optgroup.families import Params
from optgroup.goodness.batches import (
    VERDICT,
    TableResults,
    analyse_each,
    batch_notes,
    verdict_arrays,
)
from optgroup.goodness.candidates import (
    Candidate,
    Families,
    beside_counts,
    candidates_of,
    common_habit,
    counts_hint,
    densities_beside_atoms,
    limit_reached,
    support_holds,
)
from optgroup.goodness.classes import checked_pool
from optgroup.goodness.null import NULL_LAWS
from optgroup.goodness.statistics import STATISTICS
from optgroup.goodness.test import GoodnessOfFit, goodness_of_fit
from optgroup.limits import MAX_BINS, MAX_SIMULATIONS
from optgroup.replicates import check_executor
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
    bic: float


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """`ranking`, `fits` and `tests` run from the best family to the worst.

    `unfitted` and `untested` give the reason for each family that has no fit, or no test.
    `statistic` names the test of the best family that has one, which for data with no classes is
    not the default that was asked for.
    """

    ranking: tuple[Rank, ...]
    fits: dict[str, Fit]
    tests: dict[str, GoodnessOfFit]
    unfitted: dict[str, str]
    untested: dict[str, str]
    statistic: str
    resolution: float | None
    notes: tuple[str, ...]
    _variable: str = ""
    # Whether a mixture is among the families, so that BIC is shown.
    _mixed: bool = False

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
        return self.fits[self.ranking[0].family]

    def _summary(self) -> Summary:
        rows: list[tuple[object, ...]] = []
        shown: list[tuple[object, ...]] = []
        # The printed table has only the columns of a verdict that some family fills.
        has_df = any(test.df is not None for test in self.tests.values())
        filled = (bool(self.tests), has_df, bool(self.tests))
        for rank in self.ranking:
            name, fit, test = rank.family, self.fits[rank.family], self.tests.get(rank.family)
            values = brief_values(fit)
            scores = (rank.loglik, rank.aic, rank.delta_aic, *[rank.bic] * self._mixed)
            verdict = (test.statistic, test.df, test.pvalue) if test else (None,) * 3
            reason = self.untested.get(name)
            rows.append((name, rank.parameters, *scores, *verdict, values, reason))
            short = test._brief() if test else verdict
            rounded = (round(score, 2) for score in scores)
            shown.append((name, rank.parameters, *rounded, *compress(short, filled), values))
        blank = (None,) * (8 + self._mixed)
        rows += [(name, *blank, reason) for name, reason in self.unfitted.items()]
        first = ("family", "k", "loglik", "AIC", "delta AIC", *["BIC"] * self._mixed)
        second = ("statistic", "df", "p-value")
        facts = [("Observations", self.best.n), ("Lowest AIC", self.ranking[0].family)]
        facts += [("Lowest BIC", _lowest_bic(self.ranking))] * self._mixed
        facts += [("Test", STATISTICS[self.statistic].title)] if self.tests else []
        return Summary(
            "Families ranked by AIC, with k parameters estimated",
            facts,
            [Table((*first, *compress(second, filled), "parameters"), shown)],
            self.notes,
            Table((*first, *second, "parameters", "reason"), rows),
        )


def _lowest_bic(ranking: tuple[Rank, ...]) -> str:
    return min(ranking, key=lambda rank: rank.bic).family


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
    mixed: bool,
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
            bic=len(fit.estimate) * math.log(fit.n) - 2 * fit.loglik,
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
    tests = {name: tests[name] for name in order if name in tests}
    used = by_text((name, next(iter(test.tests))) for name, test in tests.items())
    statistic = next(iter(used), statistic)
    for other, names in list(used.items())[1:]:
        notes.append(f"The test is {STATISTICS[other].title} for {', '.join(names)}.")
    assumed = [
        (name, note)
        for name, test in tests.items()
        for note in test.notes
        if is_kind(note, "censoring")
    ]
    notes += [
        note if len(names) == len(tests) else f"For {', '.join(names)}: {note}"
        for note, names in by_text(assumed).items()
    ]
    simulated = [(name, str(t.simulations)) for name, t in tests.items() if t.null == "simulated"]
    for count, names in by_text(simulated).items():
        whose = "every family" if len(names) == len(order) else ", ".join(names)
        notes.append(f"The p-value is from {count} simulations for {whose}.")
    if ranking[0].pvalue is not None and ranking[0].pvalue < 0.05:
        notes.append("The family with the lowest AIC is itself rejected at the 5% level.")
    if mixed and _lowest_bic(ranking) != order[0]:
        text = (
            f"BIC prefers {_lowest_bic(ranking)}. Choose the number of components by BIC, as AIC "
            "tends to take too many."
        )
        notes.append(Note(text, "bic"))
    return Comparison(
        ranking=ranking,
        fits=fits,
        tests=tests,
        unfitted=unfitted,
        untested=untested,
        statistic=statistic,
        resolution=step,
        notes=tuple(notes),
        _mixed=mixed,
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
            brief = test._brief() if test else verdict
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
    notes = list(result.best.notes)
    notes += [note for note in result.notes if is_kind(note, "not_tried") or is_kind(note, "bic")]
    if result.unfitted:
        notes.append(f"No fit for {', '.join(result.unfitted)}; its own result says why.")
    if best in result.untested:
        notes.append(f"No test: {result.untested[best]}.")
    elif result.tests[best].null == "simulated":
        notes.append(f"The p-value is from {result.tests[best].simulations} simulations.")
    return notes


@quiet
def compare(
    data: Data,
    families: Families = None,
    *,
    known: Mapping[str, Params] | None = None,
    statistic: str = "pearson",
    bins: int | None = None,
    null: str = "auto",
    simulations: int = 999,
    resolution: Resolution = "auto",
    rounding: str = "nearest",
    pool: float | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Comparison | Any:
    """Fit several families to the same data, rank them by AIC, and test each.

    `families` is a list, or a dict that names them; by default, the usual built-in ones whose
    support holds the data. "discrete" stands for the built-in families of counts. `known` maps a
    family's name to the values to hold fixed in it.
    `resolution` and `rounding` apply to all alike. The other options are those of goodness_of_fit,
    and as there, Anderson-Darling stands in for Pearson's test if the data have no classes.
    For a batch, `.family` names each table's best, and `.results` has its comparison.

    >>> table = Grouped([400, 240, 140, 90, 130], [0, 1, 2, 3, 4, float("inf")])
    >>> compare(table, ["rayleigh", "exponential", "weibull"]).best.family
    'exponential'
    """
    given, reading = as_data(data)
    statistic = as_choice(statistic, STATISTICS, "statistic")
    null = as_choice(null, NULL_LAWS, "null law")
    simulations = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    bins = None if bins is None else as_whole(bins, "bins", 2, MAX_BINS)
    rounded, pool = Rounding.checked(resolution, rounding), checked_pool(pool)
    if isinstance(given, Grouped) and (bins is not None or rounded.given):
        rounded.refuse_on_classes()
        raise InputError(
            "bins and resolution apply to a raw sample, but these data are already in classes; "
            "leave them out"
        )
    check_executor(executor)
    candidates = candidates_of(families, known)
    if is_batch(given):
        # An iterator of families can be read only once.
        listed = None if families is None else {name: f for name, (f, _) in candidates.items()}
        one = partial(
            compare,
            families=listed,
            known=known if listed is None else _with_held(known, candidates),
            statistic=statistic,
            null=null,
            simulations=simulations,
            resolution=resolution,
            pool=pool,
            executor=executor,
        )
        return each_compared(given, one, rng)
    seed = int(as_generator(rng).integers(2**63))
    if all(model.law.discrete for _, model in candidates.values()):
        rounded.refuse_for(next(iter(candidates.values()))[1].law)
    rounded, notes = beside_counts(given, candidates, rounded)
    habit, remarks = common_habit(given, candidates, rounded)
    notes += remarks
    # Intervals are widened by each fit and test; a sample's habit is settled here, once.
    how: dict[str, Any] = {"rounding": rounding}
    how["resolution"] = rounded.step if isinstance(given, Grouped | Intervals) else habit
    if families is None:
        held = {
            name: (f, m)
            for name, (f, m) in candidates.items()
            if support_holds(given, m, habit, rounded)
        }
        if held and (others := [name for name in candidates if name not in held]):
            text = f"Not tried, as their support does not hold the data: {', '.join(others)}."
            notes.append(Note(text, "not_tried"))
        candidates = held or candidates
        notes += counts_hint(given)

    fits, tests = {}, {}
    unfitted: dict[str, str] = {}
    untested: dict[str, str] = {}
    errors: list[Exception] = []
    waiting = list(candidates)
    for name in waiting:
        family, model = candidates[name]
        fixed, free = model.known, model.free_names
        recorded = {} if model.law.discrete else how
        try:
            with indexed_as_given(data, model):
                fitted = fit(given, family, known=fixed, estimate=free, **recorded)
            fits[name] = replace(fitted, notes=reading + fitted.notes)
            test = goodness_of_fit(
                given,
                family,
                statistic=statistic,
                known=fixed,
                estimate=free,
                bins=bins,
                null=null,
                simulations=simulations,
                pool=pool,
                rng=seed,
                executor=executor,
                **recorded,
            )
            tests[name] = replace(test, notes=reading + test.notes)
        except (InputError, EstimationError) as error:
            errors.append(error)
            # The remedy for data that have no test is this very function.
            reason = error.cause if error.kind == "no_classes" else str(error)
            (untested if name in fits else unfitted)[name] = reason
            if name not in fits and (limit := limit_reached(given, model)):
                simpler = limit[1].law.name
                unfitted[name] = f"it fits no better than its limit, {simpler}, which is ranked"
                if simpler not in candidates:
                    candidates[simpler] = limit
                    waiting.append(simpler)
    for name, reason in densities_beside_atoms(given, fits, candidates).items():
        del fits[name]
        tests.pop(name, None)
        untested.pop(name, None)
        unfitted[name] = reason
        errors.append(InputError(reason))
    if not fits:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else EstimationError
        first = next(error for error in errors if isinstance(error, kind))
        raise kind(f"no family could be fitted; for example, {first}")
    step = next((each.resolution for each in fits.values() if each.resolution), None)
    mixed = any(candidates[name][1].law.mixed for name in fits)
    result = ranked(fits, tests, unfitted, untested, statistic, step, notes, mixed)
    return replace(result, _variable=variable_of(data))


def _with_held(
    known: Mapping[str, Params] | None, candidates: dict[str, Candidate]
) -> dict[str, Params]:
    """`known`, with the values that one discrete family took from another."""
    shared = {name: m.known for name, (_, m) in candidates.items() if m.law.discrete and m.known}
    return {**(known or {}), **shared}
