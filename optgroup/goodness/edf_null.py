"""The p-values of EDF statistics: simulated for small samples, from the limit for large ones."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.irregular import irregular
from optgroup.estimation.likelihood import class_terms
from optgroup.goodness.budget import replicates_of, shortened
from optgroup.goodness.classes import Prepared
from optgroup.goodness.edf_limit import LimitingProcess
from optgroup.goodness.edf_points import FINE, SMALL
from optgroup.goodness.null import FRACTIONAL_COUNTS, null_experiment
from optgroup.goodness.procedure import Experiment
from optgroup.replicates import SimulatedNull, simulate_null

# No replicate draws more exact values than this.
_LARGEST_DRAWN = 5_000
# Below this many informative values, the limiting law comes with a caution.
_FEW = 100
# Up to this many classes, an estimated end of the support has a marked effect at any size.
_COARSE = 40
# Under heavy censoring, each statistic grows as this power of the share of values seen.
_GROWTH = {"anderson_darling": 1.0, "cramer_von_mises": 2.0, "kolmogorov": 0.5}


class EdfNull(NamedTuple):
    """`law` is "simulated" or "asymptotic". `drawn` has a row for each name in `rows`."""

    pvalues: dict[str, float]
    law: str
    drawn: SimulatedNull | None
    rows: tuple[str, ...]
    notes: tuple[str, ...]


def edf_null(
    prepared: Prepared,
    values: dict[str, float],
    null: str,
    simulations: int,
    rng: np.random.Generator,
    executor: Executor | None,
) -> EdfNull:
    size, names = float(prepared.outcome.table.total[0]), tuple(values)
    simulated, notes = _choose(prepared, null)
    pvalues: dict[str, float] = {}
    drawn = None
    if simulated and (prepared.outcome.exact is None or size <= _LARGEST_DRAWN):
        experiment = replace(null_experiment(prepared, round(size), null, False), counts_only=False)
        seen = _seen_range(prepared)
        task = experiment if seen is None else _Rescaled(experiment, seen)
        count = replicates_of(experiment, simulations, null)
        drawn = simulate_null(task, count, experiment.values_drawn, rng, executor)
        notes += (*shortened(count, simulations), *drawn.notes)
    else:
        process = limiting_process(prepared, corrected=null != "asymptotic")
        if simulated:
            notes += ("The sample is large, so each replicate draws the limiting process.",)
        else:
            tails = {name: process.pvalue(name, value) for name, value in values.items()}
            pvalues = {name: tail for name, tail in tails.items() if tail is not None}
            names = tuple(name for name in names if name not in pvalues)
        if names:
            process = replace(process, names=names)
            drawn = simulate_null(process, simulations, len(process.probability), rng, executor)
    if drawn:
        pvalues |= {name: drawn.pvalue(values[name], row) for row, name in enumerate(names)}
    return EdfNull(pvalues, "simulated" if simulated else "asymptotic", drawn, names, notes)


@dataclass(frozen=True, eq=False)
class _Rescaled:
    """Replicates brought to the data's fitted share of values between the two points `seen`.

    That share varies from one replicate to the next, which would widen the null law.
    """

    experiment: Experiment
    seen: Array

    @property
    def thread_safe(self) -> bool:
        return self.experiment.thread_safe

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        procedure, outcome = self.experiment.procedure, self.experiment.outcomes(count, rng)
        law, window = procedure.model.law, procedure.recording.window
        own, drawn = (
            class_terms(law, self.seen[:, None], coords, (), window).probability
            for coords in (self.experiment.start, outcome.coords)
        )
        powers = np.array([[_GROWTH[name]] for name in procedure.names])
        return procedure.statistics(outcome) * (own / drawn) ** powers


def _seen_range(prepared: Prepared) -> Array | None:
    """The limits of censoring, or what is left of a table whose end class holds most values."""
    procedure, probability = prepared.procedure, prepared.outcome.classes.probability[:, 0]
    edges, recording = procedure.edges, procedure.recording
    if not procedure.model.free:
        return None
    if recording.censored:
        return np.clip(recording.limits, edges[0], edges[-1])
    if len(probability) == 1 or max(probability[0], probability[-1]) < 0.5:
        return None
    return edges[[1, -1]] if probability[0] > probability[-1] else edges[[0, -2]]


def _choose(prepared: Prepared, null: str) -> tuple[bool, tuple[str, ...]]:
    """Whether to simulate, and the cautions that go with the choice."""
    procedure, outcome = prepared.procedure, prepared.outcome
    counts, size = outcome.table.counts, outcome.table.total[0]
    notes: tuple[str, ...] = ()
    if (counts != np.rint(counts)).any():
        notes, null = (FRACTIONAL_COUNTS,), "asymptotic" if null == "auto" else null
    inefficient = bool(procedure.model.free) and procedure.method == "midpoint"
    if outcome.exact is None:
        informative = size * (1 - outcome.classes.probability.max())
        coarse = np.count_nonzero(counts) <= _COARSE and irregular(prepared.fitted)
        needed = informative <= SMALL or procedure.needs_values or coarse or inefficient
    else:
        informative, coarse = np.count_nonzero(np.isfinite(outcome.exact)), False
        needed = informative <= SMALL and size <= _LARGEST_DRAWN
    if null == "simulated" or (null == "auto" and needed):
        return True, notes
    if inefficient:
        notes += ("This estimator is not efficient, so the limiting law does not hold.",)
    elif coarse:
        notes += ("An end of the support is estimated, so the limiting law may not hold.",)
    elif informative < _FEW:
        notes += (
            "The limiting law of an EDF statistic is only rough with so few observations"
            f"{' outside the fullest class' if size >= _FEW else ''}, so p-values may be off.",
        )
    return False, notes


def limiting_process(prepared: Prepared, corrected: bool = True) -> LimitingProcess:
    """On exact values D falls short of its limit by about 1 / (6n), which can be `corrected`."""
    procedure, outcome, fitted = prepared.procedure, prepared.outcome, prepared.fitted
    recording, size = procedure.recording, float(outcome.table.total[0])
    coords, edges, exact = fitted.coords[:, None], procedure.edges, None
    if outcome.exact is not None:
        edges = recording.edges(_fine_points(prepared)[:, None])[:, 0]
        exact = (edges[:-1] >= recording.limits[0]) & (edges[1:] <= recording.limits[1])
    classes = class_terms(fitted.law, edges[:, None], coords, fitted.free, recording.window)
    return LimitingProcess(
        names=procedure.names,
        size=size,
        probability=classes.probability[:, 0],
        score=classes.score[..., 0],
        exact=exact,
        shortfall=1 / (6 * size) if corrected and exact is not None else 0.0,
    )


def _fine_points(prepared: Prepared) -> Array:
    """Edges that stand in for exact values, between the limits of any censoring."""
    procedure, fitted = prepared.procedure, prepared.fitted
    recording, coords, shares = procedure.recording, fitted.coords[:, None], FINE
    if irregular(fitted) and not procedure.pinned(coords).any():
        # The information on such an end grows slowly without bound as one looks further into the
        # tail, and a sample sees no further than its extreme value.
        shares = FINE[np.minimum(FINE, 1 - FINE) > 1 / max(prepared.outcome.table.total[0], _FEW)]
    least, most = recording.window or fitted.support()
    limits = np.clip(recording.limits, least, most)
    between = replace(recording, window=tuple(limits)) if recording.censored else recording
    points = np.union1d(between.quantiles(fitted.law, coords, shares[:, None]), limits)
    return points[(points > least) & (points < most)]
