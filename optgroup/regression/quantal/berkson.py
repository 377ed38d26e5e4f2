"""Berkson's (1951) experiment: the bias and mean square error of each estimator in one design."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, Seed, as_choice, as_generator, as_whole, quiet
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Names, Params, describe
from optgroup.inference.intervals import delta_errors
from optgroup.limits import MAX_SIMULATIONS
from optgroup.regression.quantal.dose_curves import DoseCurve
from optgroup.regression.quantal.estimate import (
    METHODS,
    Assay,
    QuantalObjective,
    as_doses,
    as_tested,
    check_design,
    informative,
    simulated,
)
from optgroup.regression.quantal.estimate import estimate as solve
from optgroup.regression.quantal.families import choose_curve
from optgroup.regression.responses import binomial_loglik
from optgroup.replicates import replicate
from optgroup.report import Result, Summary, Table

# The most outcomes that are enumerated, and the number simulated past that.
MAX_OUTCOMES = 200_000
_SIMULATIONS = 20_000

ByMethod = dict[str, dict[str, float]]


@dataclass(frozen=True, repr=False, eq=False)
class QuantalStudy(Result):
    """`bias` and `mse` go by method and then by parameter, over the outcomes with an estimate.

    `no_estimate` is the probability of the others, and `asymptotic_variance` the inverse of the
    information. `simulations` is None, and `mse_stderr` 0, where every outcome was enumerated.
    """

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    bias: ByMethod
    mse: ByMethod
    mse_stderr: ByMethod
    no_estimate: dict[str, float]
    asymptotic_variance: dict[str, float]
    outcomes: int
    simulations: int | None
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        how = f"{self.simulations:,} simulated" if self.simulations else f"all {self.outcomes:,}"
        columns = {"bias": self.bias, "mse": self.mse}
        columns |= {"stderr of mse": self.mse_stderr} if self.simulations else {}
        rows = [
            (name, method, *(c[method][name] for c in columns.values()), variance, missing)
            for name, variance in self.asymptotic_variance.items()
            for method, missing in self.no_estimate.items()
        ]
        heads = ("parameter", "method", *columns, "1 / information", "no estimate")
        facts = [("True values", describe(self.params)), ("Outcomes", how)]
        title = f"Estimators of a {self.family} dose-response curve"
        return Summary(title, facts, [Table(heads, rows)], self.notes)


@quiet
def quantal_study(
    dose: ArrayLike,
    tested: ArrayLike,
    family: FamilyLike = "normal",
    *,
    params: Params,
    estimate: Names = None,
    methods: Names = None,
    simulations: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> QuantalStudy:
    """How well each method of `fit_quantal` would estimate the curve `params` from this design.

    `params` gives the intercept and slope, or the family's parameters, and `estimate` names those
    that are not known (default: all). Up to 200,000 outcomes are enumerated, which is exact. Past
    that, or if `simulations` is given, that many (default: 20,000) are drawn from `rng`.

    >>> line = {"intercept": 0.0, "slope": np.log(7 / 3)}
    >>> study = quantal_study([-1, 0, 1], 10, "logit", params=line, estimate="intercept")
    >>> round(study.mse["mle"]["intercept"], 3), round(study.mse["pearson"]["intercept"], 3)
    (0.158, 0.139)
    """
    doses = as_doses(dose)
    counts = as_tested(tested, len(doses))
    if not isinstance(params, Mapping):
        raise InputError(f"params must map names to values, as {{'slope': 2.0}}, not {params!r}")
    names = _listed(params if estimate is None else estimate)
    for name in set(names) - params.keys():
        raise InputError(f"estimate names {name!r}, which is not in params; give its true value")
    design = Assay(doses, counts, counts / 2)
    truth = choose_curve(family, params, design, option="params")
    if truth.size:
        raise InputError(
            f"params must set the whole curve; give {', '.join(truth.names)}"
            + (", or the intercept and slope" if truth.line_names else "")
        )
    design, nothing = informative(truth, design), np.empty((0, 1))
    terms = truth.terms(design.dose, nothing)
    design = design._replace(responded=design.tested * np.exp(terms.log_p))
    known = {name: value for name, value in params.items() if name not in names}
    curve = choose_curve(family, known, design, names if truth.takes_estimate else None)
    if methods is None:
        methods = [m for m in METHODS if m != "minimum_logit" or design.tested.min(initial=2) > 1]
    chosen = [as_choice(method, METHODS, "method") for method in _listed(methods)]
    if not chosen:
        raise InputError(f"methods is empty; choose from {', '.join(METHODS)}")
    for method in chosen:
        check_design(curve, design, method)
    reported = [r.name for r in curve.quantities().ranges]
    for name in set(names) - set(reported):
        raise InputError(f"{name} is not estimated in this family; leave it out of estimate")
    rows = [reported.index(name) for name in names]

    estimates = partial(_estimates, curve, chosen, rows)
    sizes = [int(n) + 1 for n in design.tested[:, 0]]
    outcomes = math.prod(sizes)
    if simulations is None and outcomes <= MAX_OUTCOMES:
        every = np.indices(sizes).reshape(len(sizes), -1).astype(float)
        log_ways = -np.log1p(design.tested) - special.betaln(every + 1, design.tested - every + 1)
        weights = np.exp((log_ways + binomial_loglik(every, design.tested, *terms[:2])).sum(axis=0))
        results = estimates(design._replace(responded=every))
    else:
        wanted = _SIMULATIONS if simulations is None else simulations
        simulations = as_whole(wanted, "simulations", 2, MAX_SIMULATIONS)
        results = replicate(
            partial(_on_simulated, estimates, truth, design),
            simulations,
            len(sizes),
            as_generator(rng),
            executor,
        )
        weights = np.full(simulations, 1 / simulations)

    found = results[:, -1:] > 0
    shares = found * weights / (found * weights).sum(axis=2, keepdims=True)
    misses = np.where(found, results[:, :-1] - [[params[name]] for name in names], 0.0)
    bias, mse, fourth = ((shares * misses**power).sum(axis=2) for power in (1, 2, 4))
    # In a symmetric design the terms cancel, but for rounding.
    bias[np.abs(bias) < 1e-12 * np.sqrt(mse)] = 0.0
    noise = np.sqrt((fourth - mse**2) / found.sum(axis=2)) if simulations else np.zeros_like(mse)

    def by_method(values: Array) -> ByMethod:
        table = zip(chosen, values.tolist(), strict=True)
        return {method: dict(zip(names, row, strict=True)) for method, row in table}

    notes = ["Bias and mean square error are taken over the outcomes that have an estimate."]
    notes += curve.study_notes(names)
    return QuantalStudy(
        family=curve.name,
        params={name: float(value) for name, value in params.items()},
        estimate=tuple(names),
        bias=by_method(bias),
        mse=by_method(mse),
        mse_stderr=by_method(noise),
        no_estimate=dict(zip(chosen, (~found[:, 0] @ weights).tolist(), strict=True)),
        asymptotic_variance=dict(zip(names, _variances(curve, design)[rows].tolist(), strict=True)),
        outcomes=outcomes,
        simulations=simulations,
        notes=tuple(notes),
    )


def _variances(curve: DoseCurve, expected: Assay) -> Array:
    """The fit of the expected counts is the true curve, so its errors are the asymptotic ones."""
    point, targets = solve(curve, expected, "mle").point, curve.quantities()
    terms = curve.terms(expected.dose, point)
    covariance = QuantalObjective(curve, expected, "mle").covariance(point, terms, False)
    values = targets.values(targets.all_at(point))
    errors = delta_errors(targets, point, covariance, curve.units(point))
    return (errors * [r.slope(v) for r, v in zip(targets.ranges, values, strict=True)])[:, 0] ** 2


def _listed(names: Names) -> list[str]:
    listed = names.replace(",", " ").split() if isinstance(names, str) else names or ()
    return list(dict.fromkeys(listed))


def _estimates(curve: DoseCurve, methods: list[str], rows: list[int], assay: Assay) -> Array:
    """Shaped (method, parameter, outcome), with one more row that is 1 where there is one."""
    targets = curve.quantities()
    fits = (solve(curve, assay, method) for method in methods)
    return np.array([[*targets.values(targets.all_at(p))[rows], found] for p, found in fits])


def _on_simulated(
    estimates: Callable[[Assay], Array],
    truth: DoseCurve,
    design: Assay,
    width: int,
    rng: np.random.Generator,
) -> Array:
    return estimates(simulated(truth, design, np.empty((0, 1)), width, rng))
