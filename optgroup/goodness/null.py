"""The p-values of chi-square statistics: from a limiting law where one holds, or else simulated."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data.lazy import cannot_be_lazy
from optgroup.errors import InputError
from optgroup.estimation.estimators import FROM_QUANTILES
from optgroup.estimation.irregular import irregular
from optgroup.families import Model
from optgroup.goodness.budget import replicates_of, shortened
from optgroup.goodness.classes import Prepared
from optgroup.goodness.procedure import Experiment
from optgroup.goodness.statistics import (
    CORRECTED,
    STATISTICS,
    chernoff_lehmann_sf,
    degrees_of_freedom,
    distance,
    too_sparse,
)
from optgroup.replicates import SimulatedNull, simulate_null
from optgroup.report import number

NULL_LAWS = ("auto", "asymptotic", "simulated")
_INEFFICIENT = (*FROM_QUANTILES, "midpoint")
# Larger samples are simulated through their counts, by the null law asked for.
_LARGEST_DRAWN = {"auto": 2_000, "asymptotic": 2_000, "simulated": 20_000}
_COUNTS_ONLY = "The sample is large, so each replicate draws only the counts, at these boundaries."
FRACTIONAL_COUNTS = (
    "The counts are not whole numbers. The p-values hold only if their total is the "
    "number of independent observations."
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


class NullOptions(NamedTuple):
    law: str
    simulations: int
    rng: np.random.Generator
    executor: Executor | None


class ChiSquareTests(NamedTuple):
    """`weights` are those of the Chernoff-Lehmann law."""

    tests: dict[str, Verdict]
    weights: Array
    drawn: SimulatedNull | None
    replicates: dict[str, Array]
    notes: tuple[str, ...]


def chi_square_tests(prepared: Prepared, null: NullOptions, lazy: bool) -> ChiSquareTests:
    """Each of the procedure's statistics, with the p-value from the law that holds for it."""
    procedure, outcome = prepared.procedure, prepared.outcome
    names, total, weights = procedure.names, float(outcome.table.total[0]), np.empty(0)
    values = dict(zip(names, procedure.statistics(outcome)[:, 0].tolist(), strict=True))
    expected, rank = total * outcome.classes.probability[:, 0], len(procedure.model.free)
    if procedure.fits_more_than_counts:
        weights = procedure.losses(outcome)[0]
    df = {name: degrees_of_freedom(name, len(expected), rank, weights) for name in names}

    chosen, notes = statistics_to_simulate(prepared, null.law, values, expected, df)
    drawn = None
    if chosen:
        experiment = null_experiment(prepared, round(total), null.law, lazy)
        count = replicates_of(experiment, null.simulations, null.law)
        drawn, remarks = simulate_statistics(experiment, chosen, count, null.rng, null.executor)
        notes += [*shortened(count, null.simulations), *remarks]

    tests, replicates = {}, {}
    for row, (name, value) in enumerate(values.items()):
        if drawn and name in chosen:
            replicates[name] = drawn.replicates[row]
            pvalue, law = drawn.pvalue(value, row), "simulated"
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
    return ChiSquareTests(tests, weights, drawn, replicates, tuple(notes))


def statistics_to_simulate(
    prepared: Prepared, null: str, values: dict[str, float], expected: Array, df: dict[str, int]
) -> tuple[set[str], list[str]]:
    """Which statistics need a simulated null, and why."""
    procedure, counts = prepared.procedure, prepared.outcome.table.counts
    inefficient = bool(procedure.model.free) and procedure.method in _INEFFICIENT
    vanished = _has_vanished_component(prepared.fitted)
    chosen, notes = set(values) if null == "simulated" else set(), []
    sparse = [name for name in values if too_sparse(name, expected, df[name])]
    titles = ", ".join(STATISTICS[name].title for name in sparse)
    inaccurate = (
        f"The limiting law of {titles if len(sparse) < len(values) else 'this test'} is not "
        f"accurate with {expected.sum():.0f} observations in these {len(expected)} {prepared.noun} "
        f"(the smallest expected count is {number(expected.min(), 3)})"
    )
    if (counts != np.rint(counts)).any():
        notes.append(FRACTIONAL_COUNTS)
        null = "asymptotic" if null == "auto" else null
    if null == "asymptotic":
        if sparse:
            notes.append(f"{inaccurate}, so p-values may be off.")
        if inefficient:
            notes.append(
                "This estimator is not efficient, so the chi-square law rejects too often."
            )
        elif irregular(prepared.fitted):
            notes.append("An end of the support is estimated, so the limiting law may not hold.")
        elif vanished:
            notes.append("A component has no weight, so the limiting law may not hold.")
    elif null == "auto" and (inefficient or vanished or irregular(prepared.fitted)):
        chosen = set(values)
        notes.append("No limiting law holds for this estimator here, so the null was simulated.")
    elif null == "auto" and sparse:
        chosen = set(sparse)
        notes.append(f"{inaccurate}, so it was simulated.")
    if values.get("kl") == np.inf:
        chosen.add("kl")
        notes.append(
            "An empty interval makes Kullback-Leibler infinite; "
            "its p-value is the simulated chance of that."
        )
    return chosen, notes


def _has_vanished_component(fitted: Model) -> bool:
    """A weight estimated at 0 is on its bound, and takes no whole degree of freedom."""
    parts = fitted.law.components(fitted.coords) if fitted.free else ()
    return any(part.weight <= 0 for part in parts)


def null_experiment(prepared: Prepared, size: int, null: str, lazy: bool) -> Experiment:
    procedure, fitted = prepared.procedure, prepared.fitted
    if size < 1:
        raise InputError("the counts add up to less than 1; scale them to the sample size")
    large = size > _LARGEST_DRAWN[null] and procedure.method not in FROM_QUANTILES
    counts_only = procedure.needs_values and large and not irregular(fitted)
    if lazy and procedure.needs_values and not counts_only:
        raise cannot_be_lazy(
            "simulating the null law of this estimator",
            "count the values with og.count and test that table",
        )
    return Experiment(procedure, fitted, size, fitted.coords[:, None], counts_only)


def simulate_statistics(
    experiment: Experiment,
    chosen: set[str],
    simulations: int,
    rng: np.random.Generator,
    executor: Executor | None,
) -> tuple[SimulatedNull, list[str]]:
    """The null law, with a row for each of the procedure's statistics, and notes on it."""
    remedy = "use more data, fewer intervals or the method mle"
    null = simulate_null(
        experiment, simulations, experiment.values_drawn, rng, executor, remedy=remedy
    )
    notes = [_COUNTS_ONLY] if experiment.counts_only else []
    notes += null.notes
    empty = 0.0
    if "kl" in chosen:
        empty = float(np.isinf(null.replicates[experiment.procedure.names.index("kl")]).mean())
    if empty > 0.05:
        notes.append(
            f"Under the hypothesis {empty:.0%} of samples have an empty interval, so the "
            "Kullback-Leibler test could never reject at 5%; "
            "use another statistic or fewer intervals."
        )
    return null, notes
