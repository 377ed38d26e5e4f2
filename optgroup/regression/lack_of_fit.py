"""The chi-square test of a fit to counts, or of a dose-response curve."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array, Seed, as_choice, as_generator, as_whole
from optgroup.errors import InputError
from optgroup.limits import MAX_SIMULATIONS
from optgroup.replicates import SimulatedNull, simulate_null
from optgroup.report import Result, Summary, Table, shown_pvalue, shown_statistic

TITLES = {"pearson": "Pearson", "likelihood_ratio": "likelihood ratio", "neyman": "Neyman"}
NULLS = ("auto", "asymptotic", "simulated")
_FEW = 5


@dataclass(frozen=True, repr=False, eq=False)
class CountTest(Result):
    """`null` is "chi-square" or "simulated". Of the `simulations`, `failed` had no estimate."""

    test: str
    statistic: float
    df: int
    pvalue: float
    null: str
    simulations: int
    failed: int
    notes: tuple[str, ...]
    _subject: str
    _replicates: Array

    @property
    def replicates(self) -> Array:
        """The simulated values of the statistic, if its null was simulated."""
        return self._replicates

    def _summary(self) -> Summary:
        pvalue = shown_pvalue(self.pvalue, self.simulations - self.failed)
        row = (TITLES[self.test], shown_statistic(self.statistic), self.df, pvalue, self.null)
        return Summary(
            f"Test of the {self._subject}",
            [("Simulated replicates", self.simulations)] if self.simulations else [],
            [Table(("test", "statistic", "df", "p-value", "null law"), [row])],
            self.notes,
        )


@dataclass(frozen=True)
class LackOfFit:
    """A statistic against the model with a free chance for every row, and its chi-square test."""

    statistic: Any
    df: int
    pvalue: Any


def lack_of_fit_table(tests: dict[str, LackOfFit]) -> Table:
    rows = [
        (TITLES[name], shown_statistic(test.statistic), test.df, shown_pvalue(test.pvalue))
        for name, test in tests.items()
    ]
    return Table(("test of fit", "statistic", "df", "p-value"), rows)


class Tested(NamedTuple):
    """One fit, as the test sees it. Each function takes the name of a statistic first."""

    df: int
    observed: Callable[[str], float]
    simulated: Callable[[str, int, np.random.Generator], Array]  # NaN where there is no estimate
    footprint: int
    cells: Array  # each row's expected count of its rarer outcome
    on_edge: bool
    whole: bool = True  # whether simulated counts would be like these
    simulation_notes: tuple[str, ...] = ()


def chi_square_test(
    fit: Tested,
    subject: str,
    statistic: str,
    null: str,
    simulations: int,
    rng: Seed,
    executor: Executor | None,
) -> CountTest:
    name = as_choice(statistic, TITLES, "statistic")
    null = as_choice(null, NULLS, "null law")
    count, rng = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS), as_generator(rng)
    observed, df, doubt = fit.observed(name), fit.df, _why_not_chi_square(fit)
    if df < 1:
        raise InputError(
            "the model has as many free parameters as there are rows, so nothing is left to test; "
            "add rows, or fix a parameter with known"
        )
    task, remedy = partial(fit.simulated, name), "fit a simpler model, or use the asymptotic null"
    simulate = partial(simulate_null, task, count, fit.footprint, rng, executor, remedy=remedy)
    law = null_law(observed, df, doubt, fit.whole, null, simulate)
    return CountTest(
        test=name,
        statistic=observed,
        df=df,
        pvalue=law.pvalue,
        null=law.name,
        simulations=law.simulations,
        failed=law.simulations - len(law.replicates),
        notes=law.notes + (fit.simulation_notes if law.simulations else ()),
        _subject=subject,
        _replicates=law.replicates,
    )


class NullLaw(NamedTuple):
    pvalue: float
    name: str
    simulations: int
    replicates: Array
    notes: tuple[str, ...]


def null_law(
    observed: float,
    df: int,
    doubt: str,
    whole: bool,
    null: str,
    simulate: Callable[[], SimulatedNull],
) -> NullLaw:
    """The chi-square law, unless there is a `doubt` of it and the counts are `whole`."""
    if null == "asymptotic" or (null == "auto" and not (doubt and whole)):
        notes = (f"{doubt}, so the p-value may be off.",) if doubt else ()
        pvalue = float(special.chdtrc(df, max(observed, 0.0)))
        return NullLaw(pvalue, "chi-square", 0, np.empty(0), notes)
    drawn = simulate()
    why = (f"{doubt}, so the null was simulated.",) if null == "auto" else ()
    return NullLaw(
        drawn.pvalue(observed), "simulated", drawn.simulations, drawn.replicates, why + drawn.notes
    )


def _why_not_chi_square(fit: Tested) -> str:
    """Why the chi-square law may not hold, if there is a reason."""
    if fit.on_edge:
        return "The estimate is on a boundary"
    if few := np.count_nonzero(fit.cells < _FEW):
        return f"An expected count is below {_FEW} in {few} of the {len(fit.cells)} rows"
    return ""
