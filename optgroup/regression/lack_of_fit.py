"""The chi-square test of a fit to counts, or of a dose-response curve."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array, Seed, as_choice, as_generator, as_whole
from optgroup.errors import InputError
from optgroup.limits import MAX_SIMULATIONS
from optgroup.replicates import simulate_null
from optgroup.report import Result, Summary, Table, shown_pvalue, shown_statistic

TITLES = {"pearson": "Pearson", "likelihood_ratio": "likelihood ratio", "neyman": "Neyman"}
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
    null = as_choice(null, ("auto", "asymptotic", "simulated"), "null law")
    count, rng = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS), as_generator(rng)
    observed, df, doubt = fit.observed(name), fit.df, _why_not_chi_square(fit)
    if df < 1:
        raise InputError(
            "the model has as many free parameters as there are rows, so nothing is left to test; "
            "add rows, or fix a parameter with known"
        )
    if null == "asymptotic" or (null == "auto" and not (doubt and fit.whole)):
        pvalue = float(special.chdtrc(df, max(observed, 0.0)))
        notes: tuple[str, ...] = (f"{doubt}, so the p-value may be off.",) if doubt else ()
        law, count, failed, replicates = "chi-square", 0, 0, np.empty(0)
    else:
        task = partial(fit.simulated, name)
        remedy = "fit a simpler model, or use the asymptotic null"
        simulated = simulate_null(task, count, fit.footprint, rng, executor, remedy=remedy)
        pvalue = simulated.pvalue(observed)
        notes = (f"{doubt}, so the null was simulated.",) if null == "auto" else ()
        notes += simulated.notes + fit.simulation_notes
        law, failed, replicates = "simulated", simulated.failed, simulated.replicates
    return CountTest(
        test=name,
        statistic=observed,
        df=df,
        pvalue=pvalue,
        null=law,
        simulations=count,
        failed=failed,
        notes=notes,
        _subject=subject,
        _replicates=replicates,
    )


def _why_not_chi_square(fit: Tested) -> str:
    """Why the chi-square law may not hold, if there is a reason."""
    if fit.on_edge:
        return "The estimate is on a boundary"
    if few := np.count_nonzero(fit.cells < _FEW):
        return f"An expected count is below {_FEW} in {few} of the {len(fit.cells)} rows"
    return ""
