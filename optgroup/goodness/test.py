"""`goodness_of_fit` and its result, with the null law that follows from the estimator."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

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
from optgroup.data import Data, Intervals, as_data
from optgroup.data.convert import variable_of
from optgroup.data.counting import nudged_boundaries
from optgroup.data.grouped import Grouped, by_row, checked_counts, is_batch, truncation_notes
from optgroup.data.lazy import LazySample, Sample
from optgroup.errors import InputError, is_kind
from optgroup.estimation.boundaries import Resolution, Rounding
from optgroup.estimation.estimators import FROM_QUANTILES, METHODS
from optgroup.estimation.fit import reason_notes
from optgroup.estimation.observations import indexed_as_given
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, fitting_model
from optgroup.goodness import censored, edf_points
from optgroup.goodness.batches import (
    VERDICT,
    TableResults,
    analyse_each,
    batch_notes,
    verdict_arrays,
)
from optgroup.goodness.classes import (
    GoodnessOptions,
    Prepared,
    RecordedSample,
    checked_pool,
    countable,
    prepare,
)
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.edf_null import edf_null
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
from optgroup.replicates import SimulatedNull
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
    """One statistic. `null` is "chi-square", "chernoff-lehmann", "asymptotic" or "simulated".

    An EDF statistic has no `df`.
    """

    statistic: float
    df: int | None
    pvalue: float
    null: str
    distance: float | None


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Result):
    """`tests` has every statistic asked for; `.statistic`, `.pvalue` and so on are the first's.

    `weights` are those of the Chernoff-Lehmann law. `simulations` counts the replicates run, of
    which `failed` had no estimate and were left out. Where no test counts in classes, the arrays
    that describe those are empty.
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
    _size: float
    # As given, unless they are read in chunks.
    _data: Array | Grouped | Intervals | None = None
    _variable: str = ""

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
    def df(self) -> int | None:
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
        return len(self._replicates.get(name or next(iter(self.tests)), ()))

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
            ("Observations", self._size),
            ("Parameters", describe(self.params)),
            ("Estimated", self._estimated()),
        ]
        if any(test.null == "chernoff-lehmann" for test in self.tests.values()):
            facts.append(
                ("Chernoff-Lehmann weights", ", ".join(number(w, 3) for w in self.weights))
            )
        if self.simulations:
            facts.append(("Simulated replicates", self.simulations))
        tables = [classes, tests] if lines else [tests]
        return Summary(f"Test of fit to the {self.family} family", facts, tables, self.notes, tests)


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


def brief_verdict(
    result: GoodnessOfFit, name: str | None = None
) -> tuple[float, int | None, float]:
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

    For a chi-square statistic, a raw sample is counted in optimal intervals, unless `boundaries`
    are given. "anderson_darling", "cramer_von_mises" and "kolmogorov" need no intervals, and data
    that have none in common, such as randomly censored ones, get the first in place of "pearson".
    Several statistics can be named at once. `resolution` and `rounding` are those of `fit`. `pool`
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
    options = GoodnessOptions(names, method, bins, points, rounded, pool)
    with indexed_as_given(data, model):
        result = _tested(
            given, model, options, _NullOptions(null, simulations, generator, executor)
        )
    edges = result.edges.copy()
    if points is not None:
        edges[np.isin(edges, points)] = as_vector(boundaries, "boundaries")[np.isin(points, edges)]
    return replace(
        result,
        edges=read_only(edges),
        notes=(*reading, *result.notes),
        _data=None if isinstance(given, LazySample) else given,
        _variable=variable_of(data),
    )


class _NullOptions(NamedTuple):
    law: str
    simulations: int
    rng: np.random.Generator
    executor: Executor | None


def _tested(
    given: Sample | Grouped | Intervals, model: Model, options: GoodnessOptions, null: _NullOptions
) -> GoodnessOfFit:
    distances = tuple(name for name in options.names if name in EDF_STATISTICS)
    others = tuple(name for name in options.names if name not in distances)
    try:
        data = countable(given, model)
    except InputError as error:
        if error.kind != "no_classes" or set(others) - {"pearson"}:
            raise
        assert isinstance(given, Intervals)
        names = distances or (censored.DEFAULT_STATISTIC,)
        result = _censored_test(given, model, options._replace(names=names), null)
        titles = ", ".join(STATISTICS[name].title for name in names)
        note = f"These data cannot be counted in classes, so {titles} stands in for Pearson's test."
        return replace(result, notes=(note, *result.notes)) if others else result
    if not distances:
        return _chi_square_test(data, model, options, null)
    if not isinstance(data, Grouped):
        edf_points.refuse_chi_square_options(options, model, alone=not others)
    if not others:
        return _edf_test(data, model, options, null)
    # The chi-square tests draw first, so that their p-values do not depend on what else is asked.
    first = _chi_square_test(data, model, options._replace(names=others), null)
    second = _edf_test(data, model, options._replace(names=distances), null)
    tests, titles = first.tests | second.tests, ", ".join(STATISTICS[n].title for n in distances)
    notes = [
        f"For {titles} only: {note}" if is_kind(note, "rounding") else note
        for note in second.notes
        if note not in first.notes
    ]
    return replace(
        first,
        tests={name: tests[name] for name in options.names},
        simulations=first.simulations or second.simulations,
        failed=first.failed if first.simulations else second.failed,
        notes=(*first.notes, *notes),
        _replicates=first._replicates | second._replicates,
    )


def _chi_square_test(
    data: Grouped | RecordedSample, model: Model, options: GoodnessOptions, null: _NullOptions
) -> GoodnessOfFit:
    prepared, names = prepare(data, model, options), options.names
    procedure, outcome, result = prepared.procedure, prepared.outcome, _in_classes(prepared)
    values = dict(zip(names, procedure.statistics(outcome)[:, 0].tolist(), strict=True))
    total, classes, weights = float(result._size), len(result.observed), np.empty(0)
    if procedure.needs_values and options.method == "mle":
        weights = procedure.losses(outcome)[0]
    df = {name: degrees_of_freedom(name, classes, len(model.free), weights) for name in names}

    chosen, notes = statistics_to_simulate(prepared, null.law, values, result.expected, df)
    simulated = None
    if chosen:
        lazy = isinstance(data, RecordedSample) and isinstance(data.values, LazySample)
        experiment = null_experiment(prepared, round(total), null.law, lazy)
        simulated, remarks = simulate_statistics(
            experiment, chosen, null.simulations, null.rng, null.executor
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
    raw = weights.size or options.method in FROM_QUANTILES
    return replace(
        result,
        tests=tests,
        weights=read_only(weights),
        simulations=simulated.simulations if simulated else 0,
        failed=simulated.failed if simulated else 0,
        notes=(*prepared.notes, *notes),
        _source="the raw sample" if raw else "the counts",
        _replicates=replicates,
    )


def _edf_test(
    data: Grouped | RecordedSample, model: Model, options: GoodnessOptions, null: _NullOptions
) -> GoodnessOfFit:
    if isinstance(data, Grouped):
        prepared = prepare(data, model, options)
        result, prepared = _in_classes(prepared), edf_points.for_table(prepared)
    else:
        prepared = edf_points.for_sample(data.values, data.recording, model, options)
        window = data.recording.window
        result = replace(
            _untested(prepared.fitted, len(data.values), "the raw sample"),
            truncated=window,
            resolution=prepared.resolution,
            notes=(*data.notes, *truncation_notes(window), *prepared.notes),
        )
    statistics = prepared.procedure.statistics(prepared.outcome)[:, 0].tolist()
    values = dict(zip(options.names, statistics, strict=True))
    found = edf_null(prepared, values, *null)
    result = replace(result, notes=(*result.notes, *found.notes))
    return _with_distances(result, values, found.pvalues, found.law, found.drawn, found.rows)


def _censored_test(
    data: Intervals, model: Model, options: GoodnessOptions, null: _NullOptions
) -> GoodnessOfFit:
    edf_points.refuse_chi_square_options(options, model, alone=True)
    if null.law == "asymptotic":
        raise InputError.of(
            "these data cannot be counted in classes, and the test for such data has no limiting "
            "law",
            "use the null law auto or simulated",
            kind="no_classes",
        )
    found = censored.censored_test(
        data, model, options.names, null.simulations, null.rng, null.executor, options.rounding
    )
    window: Any = None if by_row(data.truncated) else data.truncated
    result = replace(
        _untested(found.fitted, data.n, "the observations"),
        truncated=window,
        resolution=found.resolution,
        notes=found.notes,
    )
    values = found.values
    pvalues = {name: found.null.pvalue(values[name], row) for row, name in enumerate(values)}
    return _with_distances(result, values, pvalues, "simulated", found.null, tuple(values))


def _with_distances(
    result: GoodnessOfFit,
    values: dict[str, float],
    pvalues: dict[str, float],
    law: str,
    drawn: SimulatedNull | None,
    rows: tuple[str, ...],
) -> GoodnessOfFit:
    tests = {
        name: Verdict(statistic=value, df=None, pvalue=pvalues[name], null=law, distance=None)
        for name, value in values.items()
    }
    if drawn is None:
        return replace(result, tests=tests)
    replicates = dict(zip(rows, np.atleast_2d(drawn.replicates), strict=True))
    return replace(
        result,
        tests=tests,
        simulations=drawn.simulations,
        failed=drawn.failed,
        _replicates=replicates,
    )


def _untested(fitted: Model, size: float, source: str) -> GoodnessOfFit:
    """A result that has its fit, but no classes and as yet no test."""
    empty = read_only(np.empty(0))
    return GoodnessOfFit(
        family=fitted.law.name,
        method="mle",
        params=fitted.params,
        estimate=fitted.free_names,
        edges=empty,
        truncated=None,
        observed=empty,
        expected=empty,
        residuals=empty,
        tests={},
        weights=empty,
        resolution=None,
        pooled=(),
        simulations=0,
        failed=0,
        notes=(),
        _source=source,
        _replicates={},
        _law=fitted.law,
        _size=size,
    )


def _in_classes(prepared: Prepared) -> GoodnessOfFit:
    """A result that has its fit and its classes, and as yet no test."""
    procedure, outcome = prepared.procedure, prepared.outcome
    observed = checked_counts(outcome.table.counts[:, 0])
    expected = float(observed.sum()) * outcome.classes.probability[:, 0]
    residuals = np.where(observed == expected, 0.0, (observed - expected) / np.sqrt(expected))
    return replace(
        _untested(procedure.model.at(outcome.coords[:, 0]), observed.sum().item(), "the counts"),
        method=procedure.method,
        edges=read_only(outcome.table.points[:, 0].copy()),
        truncated=procedure.recording.window,
        observed=read_only(observed),
        expected=read_only(expected),
        residuals=read_only(residuals),
        resolution=prepared.resolution,
        pooled=prepared.pooled,
        notes=prepared.notes,
    )
