"""`goodness_of_fit` and its result, with the null law that follows from the estimator."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import (
    Array,
    Seed,
    as_choice,
    as_generator,
    as_vector,
    as_whole,
    quiet,
    read_only,
)
from optgroup.data import Data, as_data
from optgroup.data.counting import nudged_boundaries
from optgroup.data.grouped import Grouped, checked_counts, is_batch
from optgroup.data.lazy import LazySample
from optgroup.errors import InputError
from optgroup.estimation.boundaries import Resolution, Rounding
from optgroup.estimation.estimators import FROM_QUANTILES, METHODS
from optgroup.estimation.fit import reason_notes
from optgroup.estimation.observations import indexed_as_given
from optgroup.families import FamilyLike, Law, Names, Params, describe, fitting_model
from optgroup.goodness.batches import (
    VERDICT,
    TableResults,
    analyse_each,
    batch_notes,
    verdict_arrays,
)
from optgroup.goodness.classes import GoodnessOptions, checked_pool, prepare
from optgroup.goodness.null import (
    NULL_LAWS,
    null_experiment,
    simulate_statistics,
    statistics_to_simulate,
)
from optgroup.goodness.statistics import (
    CORRECTED,
    STATISTICS,
    chernoff_lehmann_sf,
    degrees_of_freedom,
    distance,
)
from optgroup.limits import MAX_SIMULATIONS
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


@quiet
def goodness_of_fit(
    data: Data,
    family: FamilyLike,
    *,
    statistic: str | Sequence[str] = "pearson",
    known: Params | None = None,
    estimate: Names = None,
    bins: int | None = None,
    boundaries: ArrayLike | None = None,
    method: str = "mle",
    null: str = "auto",
    simulations: int = 9999,
    resolution: Resolution = "auto",
    rounding: str = "nearest",
    pool: float | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> GoodnessOfFit | Any:
    """Test whether a sample or a table comes from a family.

    A raw sample is counted in optimal intervals, unless `boundaries` are given. Several
    statistics can be named at once. `resolution` and `rounding` are those of `fit`. `pool`
    merges classes whose expected count is below it; by default that is done, to 5, only for a
    table that has gaps or ends short of the support, and 0 means never.
    An `executor` shares out a simulation, with the same result for the same `rng`.
    For a batch, `.statistic`, `.df` and `.pvalue` are arrays, and `.results` has each table's test.

    >>> from optgroup import Grouped
    >>> table = Grouped([460, 540], [-np.inf, 0, np.inf])
    >>> result = goodness_of_fit(table, "normal", known={"loc": 0, "scale": 1})
    >>> round(result.statistic, 2), result.df, result.null
    (6.4, 1, 'chi-square')
    """
    asked = [statistic] if isinstance(statistic, str) or not np.iterable(statistic) else statistic
    names = tuple(dict.fromkeys(as_choice(name, STATISTICS, "statistic") for name in asked))
    if not names:
        raise InputError(f"statistic names no test; choose from {', '.join(STATISTICS)}")
    method = as_choice(method, METHODS, "method")
    null = as_choice(null, NULL_LAWS, "null law")
    simulations = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    generator = as_generator(rng)
    model = fitting_model(family, known, estimate)
    rounded, pool = Rounding.checked(resolution, rounding), checked_pool(pool)
    given, reading = as_data(data)
    if is_batch(given):
        test = partial(
            goodness_of_fit,
            family=family,
            statistic=names,
            known=model.known,
            estimate=model.free_names,
            bins=bins,
            boundaries=boundaries,
            method=method,
            null=null,
            simulations=simulations,
            resolution=resolution,
            rounding=rounding,
            pool=pool,
            executor=executor,
        )
        return each_tested(given, test, rng)
    points = None if boundaries is None else nudged_boundaries(data, boundaries)
    with indexed_as_given(data, model):
        prepared = prepare(
            given, model, GoodnessOptions(names, method, bins, points, rounded, pool)
        )
    procedure, outcome = prepared.procedure, prepared.outcome

    observed = checked_counts(outcome.table.counts[:, 0])
    values = dict(zip(names, procedure.statistics(outcome)[:, 0].tolist(), strict=True))
    total = float(observed.sum())
    expected = total * outcome.classes.probability[:, 0]
    weights = np.empty(0)
    if procedure.needs_values and method == "mle":
        weights = procedure.losses(outcome)[0]
    df = {name: degrees_of_freedom(name, len(observed), len(model.free), weights) for name in names}

    chosen, notes = statistics_to_simulate(prepared, null, values, expected, df)
    simulated = None
    if chosen:
        experiment = null_experiment(prepared, round(total), null, isinstance(given, LazySample))
        simulated, remarks = simulate_statistics(
            experiment, chosen, simulations, generator, executor
        )
        notes += remarks

    tests, replicates = {}, {}
    for row, (name, value) in enumerate(values.items()):
        if simulated and name in chosen:
            replicates[name] = simulated.replicates[row]
            pvalue, law = simulated.pvalue(value, row), "simulated"
        else:
            extra = np.empty(0) if name in CORRECTED else weights
            pvalue = chernoff_lehmann_sf(value, df[name], extra)
            law = "chernoff-lehmann" if extra.size else "chi-square"
        tests[name] = Verdict(
            statistic=value,
            df=df[name],
            pvalue=pvalue,
            null=law,
            distance=distance(name, value, total),
        )
    edges = outcome.table.points[:, 0].copy()
    if points is not None:
        edges[np.isin(edges, points)] = as_vector(boundaries, "boundaries")[np.isin(points, edges)]
    residuals = np.where(observed == expected, 0.0, (observed - expected) / np.sqrt(expected))
    return GoodnessOfFit(
        family=model.law.name,
        method=method,
        params=model.at(outcome.coords[:, 0]).params,
        estimate=model.free_names,
        edges=read_only(edges),
        truncated=procedure.recording.window,
        observed=read_only(observed),
        expected=read_only(expected),
        residuals=read_only(residuals),
        tests=tests,
        weights=read_only(weights),
        resolution=prepared.resolution,
        pooled=prepared.pooled,
        simulations=simulations if chosen else 0,
        failed=simulated.failed if simulated else 0,
        notes=(*reading, *prepared.notes, *notes),
        _source="the raw sample" if weights.size or method in FROM_QUANTILES else "the counts",
        _replicates=replicates,
        _law=model.law,
    )
