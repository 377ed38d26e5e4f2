"""`goodness_of_fit` and its result, with the null law that follows from the estimator."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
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
from optgroup.data import Data, Intervals, as_data
from optgroup.data.categories import ByCategory, variable_of_categories
from optgroup.data.convert import variable_of
from optgroup.data.counting import nudged_boundaries
from optgroup.data.grouped import Grouped, by_row, checked_counts, is_batch, truncation_notes
from optgroup.data.lazy import LazySample, Sample
from optgroup.design.steps import class_labels
from optgroup.errors import InputError, is_kind
from optgroup.estimation.boundaries import Resolution, Rounding
from optgroup.estimation.estimators import FROM_QUANTILES, METHODS
from optgroup.estimation.observations import indexed_as_given
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, fitting_model
from optgroup.goodness import categories, censored, counts, edf_points
from optgroup.goodness.batches import BatchTests, each_tested
from optgroup.goodness.categories import Categories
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
    NullOptions,
    Verdict,
    chi_square_tests,
)
from optgroup.goodness.statistics import (
    STATISTICS,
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
)

# Pickles of earlier releases look for BatchTests and Verdict here.
__all__ = ["BatchTests", "GoodnessOfFit", "Verdict", "goodness_of_fit"]


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Result):
    """`tests` has every statistic asked for; `.statistic`, `.pvalue` and so on are the first's.

    `weights` are those of the Chernoff-Lehmann law. `simulations` counts the replicates run, of
    which `failed` had no estimate and were left out. Where no test counts in classes, the arrays
    that describe those are empty. `categories` names the counts of a test of given shares, which
    has no `edges`.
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
    categories: tuple[str, ...] | None = None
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

    def _brief(self, name: str | None = None) -> tuple[float, int | None, float]:
        """A statistic, by default the first, with its df and p-value, in few digits."""
        test, drawn = self.tests[name] if name else self._first, self._drawn(name)
        return shown_statistic(test.statistic, 4), test.df, shown_pvalue(test.pvalue, drawn, 3)

    def _classes(self) -> Table:
        # The class of a point mass at 0 starts a hair below it.
        edges = np.where(self.edges == np.nextafter(0, -1), 0.0, self.edges)
        names: dict[str, Any] = {"lower": edges[:-1], "upper": edges[1:]}
        if self.categories:
            names = {"category": self.categories}
        elif self._law.discrete:
            names = {"values": class_labels(self.edges)}
        columns = (self.observed.tolist(), self.expected, map(shown_statistic, self.residuals))
        lines = list(zip(*names.values(), *columns, strict=True))
        return Table((*names, "observed", "expected", "residual"), lines)

    def _estimated(self) -> str:
        if not self.estimate:
            return "nothing; all parameters are known"
        return f"{', '.join(self.estimate)}, by {METHODS[self.method]} from {self._source}"

    def _summary(self) -> Summary:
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
        facts: list[tuple[str, object]] = [("Observations", self._size)]
        title = "Test of counts against given shares"
        if not self.categories:
            title = f"Test of fit to the {self.family} family"
            facts += [("Parameters", describe(self.params)), ("Estimated", self._estimated())]
        if any(test.null == "chernoff-lehmann" for test in self.tests.values()):
            facts.append(
                ("Chernoff-Lehmann weights", ", ".join(number(w, 3) for w in self.weights))
            )
        if self.simulations:
            facts.append(("Simulated replicates", self.simulations))
        tables = [self._classes(), tests] if self.observed.size else [tests]
        return Summary(title, facts, tables, self.notes, tests)


@quiet
def goodness_of_fit(
    data: Data | ByCategory | Mapping[Any, float],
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
    A discrete family takes each value as a class, and pools to 5 unless `pool` says otherwise.
    With og.Categories as the family, the data are counts by category, or the labels observed.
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
    rounded, pool = Rounding.checked(resolution, rounding), checked_pool(pool)
    null_options = NullOptions(null, simulations, generator, executor)
    if isinstance(family, Categories):
        categories.refuse_options(
            known=bool(known),
            estimate=bool(estimate),
            bins=bins is not None,
            boundaries=boundaries is not None,
            method=method != "mle",
            rounding=rounded.direction != "nearest",
            resolution=rounded.given,
            pool=bool(pool),
        )
        return _category_test(data, family, names, null_options)
    model = fitting_model(family, known, estimate)
    given, reading = as_data(data)  # type: ignore[arg-type]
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
        result = _tested(given, model, options, null_options)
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


_Countable = Grouped | RecordedSample | counts.WholeNumbers


def _tested(
    given: Sample | Grouped | Intervals, model: Model, options: GoodnessOptions, null: NullOptions
) -> GoodnessOfFit:
    distances = tuple(name for name in options.names if name in EDF_STATISTICS)
    others = tuple(name for name in options.names if name not in distances)
    options.rounding.refuse_for(model.law)
    data: _Countable
    try:
        data = counts.as_counts(given, model) if model.law.discrete else countable(given, model)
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
    if isinstance(data, RecordedSample):
        edf_points.refuse_chi_square_options(options, model, alone=not others)
    if not others:
        return _edf_test(data, model, options, null)
    # The chi-square tests draw first, so that their p-values do not depend on what else is asked.
    first = _chi_square_test(data, model, options._replace(names=others), null)
    if isinstance(data, counts.WholeNumbers):
        options = options._replace(bins=None, boundaries=None, pool=None)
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
    data: _Countable, model: Model, options: GoodnessOptions, null: NullOptions
) -> GoodnessOfFit:
    if isinstance(data, counts.WholeNumbers):
        return _with_chi_squares(counts.prepare(data, model, options), null)
    lazy = isinstance(data, RecordedSample) and isinstance(data.values, LazySample)
    return _with_chi_squares(prepare(data, model, options), null, lazy)


def _with_chi_squares(prepared: Prepared, null: NullOptions, lazy: bool = False) -> GoodnessOfFit:
    found = chi_square_tests(prepared, null, lazy)
    raw = found.weights.size or prepared.procedure.method in FROM_QUANTILES
    source = "the counts before pooling" if prepared.fitted.law.discrete else "the raw sample"
    return replace(
        _in_classes(prepared),
        tests=found.tests,
        weights=read_only(found.weights),
        simulations=found.drawn.simulations if found.drawn else 0,
        failed=found.drawn.failed if found.drawn else 0,
        notes=(*prepared.notes, *found.notes),
        _source=source if raw else "the counts",
        _replicates=found.replicates,
    )


def _category_test(
    data: object, hypothesis: Categories, names: tuple[str, ...], null: NullOptions
) -> GoodnessOfFit:
    categories.refuse_statistics(names)
    found = categories.matched_counts(data, hypothesis)
    return replace(
        _with_chi_squares(categories.prepare(found, names), null),
        params=found.named(found.shares),
        edges=read_only(np.empty(0)),
        categories=found.names,
        _variable=variable_of_categories(data),
    )


def _edf_test(
    data: _Countable, model: Model, options: GoodnessOptions, null: NullOptions
) -> GoodnessOfFit:
    if isinstance(data, counts.WholeNumbers):
        prepared = counts.prepare(data, model, options)
        result = _in_classes(prepared)
        if data.tally and options.bins is options.boundaries is None and not options.pool:
            # The classes are the values themselves, far into the tails.
            bare = _untested(prepared.fitted, result._size, "the counts")
            result = replace(
                bare, truncated=result.truncated, notes=result.notes, method=result.method
            )
    elif isinstance(data, Grouped):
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
    data: Intervals, model: Model, options: GoodnessOptions, null: NullOptions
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
    # An expected count such as 18 / 6 can be off in its last digits.
    met = np.isclose(observed, expected, rtol=1e-14, atol=0)
    residuals = np.where(met, 0.0, (observed - expected) / np.sqrt(expected))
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
