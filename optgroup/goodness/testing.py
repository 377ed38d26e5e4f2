"""Tests of fit, with the null law that follows from how the parameters were found."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import (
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
from optgroup.data.grouped import checked_counts, is_batch
from optgroup.data.lazy import LazySample
from optgroup.errors import InputError
from optgroup.estimation.choosing import Resolution, Rounding
from optgroup.estimation.methods import FROM_QUANTILES, METHODS
from optgroup.estimation.observing import indexed_as_given
from optgroup.families import FamilyLike, Names, Params, fitting_model
from optgroup.goodness.chi_square import chernoff_lehmann_sf
from optgroup.goodness.null import (
    NULL_LAWS,
    null_experiment,
    simulate_statistics,
    statistics_to_simulate,
)
from optgroup.goodness.pooling import checked_pool
from optgroup.goodness.preparing import GoodnessOptions, prepare
from optgroup.goodness.result import GoodnessOfFit, Verdict, each_tested
from optgroup.goodness.statistics import CORRECTED, STATISTICS, degrees_of_freedom, distance
from optgroup.limits import MAX_SIMULATIONS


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
