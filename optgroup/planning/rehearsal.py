"""A planned study, simulated: the precision that it reaches, and how often it has no estimate."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.data import Grouped
from optgroup.design.criteria import Criterion, Quantile
from optgroup.design.information import with_ends
from optgroup.errors import EstimationError
from optgroup.estimation.fit import fit
from optgroup.families import Model, describe
from optgroup.families.cells import between
from optgroup.inference.intervals import critical_value
from optgroup.planning.precision import Goal, Targeted, information_of
from optgroup.replicates import replicate
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, repr=False, eq=False)
class Rehearsal(Result):
    """`no_estimate` is a share of all the studies. The dicts, by target, describe the others.

    `stderr` is the standard deviation of the estimates, beside the large-sample `expected_stderr`.
    `reached` is the median factor or margin of Wald's limits, and `coverage` how often they hold
    the true value. `met` is the share of all the studies that reach the goal, if one was given.
    """

    n: int
    simulations: int
    level: float
    no_estimate: float
    met: float | None
    stderr: dict[str, float]
    expected_stderr: dict[str, float]
    reached: dict[str, float]
    coverage: dict[str, float]
    notes: tuple[str, ...]
    _facts: list[tuple[str, object]]
    _measure: str

    def _summary(self) -> Summary:
        columns = (self.expected_stderr, self.stderr, self.reached, self.coverage)
        rows = [(name, *(column[name] for column in columns)) for name in self.stderr]
        heads = ("target", "expected stderr", "simulated", f"median {self._measure}", "coverage")
        facts = [*self._facts, ("No estimate", f"{self.no_estimate:.1%}")]
        facts += [] if self.met is None else [("Goal reached", f"{self.met:.1%}")]
        title = f"{self.simulations} simulated studies of {self.n} units"
        return Summary(title, facts, [Table(heads, rows)], self.notes)


def _studies(
    model: Model,
    criterion: Criterion,
    boundaries: Array,
    n: int,
    width: int,
    rng: np.random.Generator,
) -> Array:
    """The estimates and their standard errors, (2, targets, width); NaN where there are none."""
    chances = between(*model.law.tails(with_ends(boundaries), model.coords))
    counts = rng.multinomial(n, chances / chances.sum(), width)
    tables = Grouped(counts, with_ends(boundaries, *model.support()))
    fitted = fit(tables, model.law, known=model.known, estimate=model.free_names)
    if isinstance(criterion, Quantile):
        found = fitted.quantile(criterion.probability, method="wald")
        return np.array([[found.estimate], [found.stderr]])
    names = Targeted.of(model, criterion).names
    return np.array([[own[name] for name in names] for own in (fitted.params, fitted.stderr)])


def rehearse(
    model: Model,
    criterion: Criterion,
    boundaries: Array,
    n: int,
    goal: Goal | None,
    level: float,
    simulations: int,
    rng: np.random.Generator,
    executor: Executor | None,
) -> Rehearsal:
    targeted = Targeted.of(model, criterion)
    task = partial(_studies, model, criterion, boundaries, n)
    estimates, errors = replicate(task, simulations, len(boundaries), rng, executor)
    usable = np.isfinite(estimates + errors).all(axis=0)
    if not usable.any():
        raise EstimationError.of(f"no simulated study of {n} units had an estimate", "raise n")
    estimates, reach = estimates[:, usable], critical_value(level) * errors[:, usable]
    misses = estimates - targeted.values[:, None]
    if goal and goal.is_factor:
        relative = (targeted.scales(goal) == targeted.values)[:, None]
        reach = np.where(relative, reach / np.abs(estimates), reach)
        misses = np.where(relative, np.log(np.abs(estimates) / targeted.values[:, None]), misses)
    median = np.median(reach, axis=1)

    def by_name(values: Array) -> dict[str, float]:
        return dict(zip(targeted.names, values.tolist(), strict=True))

    expected = targeted.deviations(information_of(model, boundaries)) / np.sqrt(n)
    note = "A size from the formula gives about even odds of reaching the goal; add units for more."
    return Rehearsal(
        n=n,
        simulations=simulations,
        level=level,
        no_estimate=1 - float(usable.mean()),
        met=goal and float((reach <= goal.reach).all(axis=0).sum() / simulations),
        stderr=by_name(estimates.std(axis=1)),
        expected_stderr=by_name(expected),
        reached=by_name(np.exp(median) if goal and goal.is_factor else median),
        coverage=by_name((np.abs(misses) <= reach).mean(axis=1)),
        notes=(note,) * bool(goal),
        _facts=[("True values", describe(model.params)), *([("Goal", str(goal))] if goal else [])],
        _measure="factor" if goal and goal.is_factor else "margin",
    )
