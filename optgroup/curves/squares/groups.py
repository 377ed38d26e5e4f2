"""A curve for each group, and tests of whether the groups share one (NCSS)."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from optgroup.arrays import Array, Seed, as_generator, as_whole, quiet
from optgroup.curves.squares.fitted import Fitted, Report
from optgroup.curves.squares.intervals import CurveEstimate
from optgroup.curves.squares.solving import Curve
from optgroup.errors import InputError
from optgroup.limits import MAX_SIMULATIONS
from optgroup.replicates import simulate_null, simulated_pvalues
from optgroup.report import Result, Summary, Table, pvalue_phrase, shown_pvalue, shown_statistic

_TEST_POINTS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Randomization(Result):
    """`parameters` has a statistic and a pvalue for each name, and `curve` has them for the whole
    curve. `failed` counts the permutations in which some group had no estimate."""

    parameters: dict[str, dict[str, float]]
    curve: dict[str, float]
    simulations: int
    failed: int
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        tests = [*self.parameters.items(), ("whole curve", self.curve)]
        drawn = self.simulations - self.failed
        rows = [
            (name, shown_statistic(test["statistic"]), shown_pvalue(test["pvalue"], drawn))
            for name, test in tests
        ]
        table = Table(("equal", "statistic", "p-value"), rows)
        facts = [("Permutations", f"{self.simulations}, of which {self.failed} failed")]
        return Summary("Randomization tests", facts, [table], self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class GroupFits(Result, Generic[Fitted]):
    """The fit of each group by its label, and the `combined` fit that ignores the labels.

    `statistic`, `df` and `pvalue` are the F-test of equal curves. `sum_of_squares` and
    `r_squared` are those of the separate curves together.
    """

    groups: dict[Any, Fitted]
    combined: Fitted
    sum_of_squares: float
    r_squared: float
    statistic: float
    df: tuple[int, int]
    pvalue: float
    notes: tuple[str, ...]

    @quiet
    def randomization_test(
        self,
        x: object = None,
        *,
        simulations: int = 9999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> Randomization:
        """Test that each parameter, and the whole curve, is the same in all groups.

        Each statistic sums the absolute differences of all pairs of groups. Curves are compared
        at `x`: by default 20 evenly spaced points, or the data's rows for several covariates.

        >>> import optgroup as og
        >>> y, labels = [1, 2, 3, 4, 11, 12, 13, 14], list("aaaabbbb")
        >>> fits = og.fit_curve(lambda x, mean: mean, range(8), y, groups=labels)
        >>> round(fits.randomization_test(rng=1).curve["pvalue"], 2)  # 2 of the 70 splits
        0.03
        """
        count = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
        solved, fits = self.combined._state, list(self.groups.values())
        points, curve = solved.data, solved.curve
        if x is None and not isinstance(points.x, tuple) and points.x.ndim == 1:
            seen = points.x[points.frequencies > 0]
            x = np.linspace(seen.min(), seen.max(), _TEST_POINTS)
        compared = curve if x is None else curve.at(x, solved.point[:, 0])

        estimates = np.column_stack([fit._state.point for fit in fits])
        task = partial(_permuted, solved, compared, [fit.n for fit in fits])
        observed = _differences(solved, compared, len(fits), estimates)[:, 0]
        if not np.isfinite(observed).all():
            raise InputError("a group's curve is not finite at every x compared; give other x")
        null = simulate_null(
            task,
            count,
            4 * len(fits) * len(points.y),
            as_generator(rng),
            executor,
            unit="permutations",
            remedy="use larger groups, or a simpler curve",
        )
        drawn = null.replicates
        # In these units, differences below the solver's precision count as ties.
        units = 1e6 * np.where(drawn.any(axis=1), drawn.mean(axis=1), 1.0)
        *each, whole = (
            {
                "statistic": float(value),
                "pvalue": float(simulated_pvalues(value / unit, others / unit)),
            }
            for value, others, unit in zip(observed, drawn, units, strict=True)
        )
        assumed = "The randomization tests assume that any point could have been in any group."
        return Randomization(
            parameters=dict(zip(solved.names, each, strict=True)),
            curve=whole,
            simulations=count,
            failed=null.failed,
            notes=(assumed, *null.notes),
        )

    def report(self, level: float = 0.95) -> Report:
        """The comparison, and then the long report of each group and of the combined fit."""
        short = self._summary()
        tables, notes = list(short.tables[:2]), list(short.notes)
        for label, fit in self._fits():
            long = fit.report(level)._summary()
            tables += labelled(long.tables, label)
            notes += [f"{label}: {note}" for note in long.notes if note not in fit.notes]
        facts = [*short.facts, *(fact for fact in long.facts if fact[0] == "Interval")]
        return Report(self, replace(short, facts=facts, tables=tables, notes=notes))

    def _fits(self) -> list[tuple[str, Fitted]]:
        return [*((str(k), fit) for k, fit in self.groups.items()), ("combined", self.combined)]

    def _summary(self) -> Summary:
        fits, whole = self._fits(), self.combined
        estimates = [(label, *row) for label, fit in fits for row in fit._estimates().rows]
        errors = [(label, f.n, f.df, f.sum_of_squares, f.r_squared) for label, f in fits]
        errors.insert(-1, ("separate", whole.n, self.df[1], self.sum_of_squares, self.r_squared))
        rows = [(*row[:4], row[3] / row[2] if row[2] else np.nan, row[4]) for row in errors]
        tables = [
            Table(("group", *whole._estimates().columns), estimates),
            Table(("group", "n", "df", "sum of squares", "mean square", "R-squared"), rows),
            *(table for label, fit in fits[:-1] for table in labelled(fit._missing(), label)),
        ]
        test = (
            f"F = {shown_statistic(self.statistic).text} on {self.df[0]} and {self.df[1]} df, "
            f"{pvalue_phrase(self.pvalue, digits=4)}"
        )
        facts = [
            ("Groups", len(self.groups)),
            ("Equal curves", test if self.pvalue >= 0 else "n/a"),
        ]
        return Summary(whole._title, facts, tables, self.notes)


def labelled(tables: Any, label: str) -> list[Table]:
    return [replace(table, title=f"{table.title or 'Estimates'}: {label}") for table in tables]


def _differences(solved: CurveEstimate, compared: Curve, groups: int, estimates: Array) -> Array:
    """From estimates whose columns run through the batch for one group after another."""
    values = np.vstack([solved.natural(estimates), compared.values(estimates)])
    ordered = np.sort(values.reshape(len(values), groups, -1), axis=1)
    # The gap above the k-th smallest lies between k (G - k) pairs.
    below = np.arange(1, groups)[:, None]
    sums = (np.diff(ordered, axis=1) * below * below[::-1]).sum(axis=1)
    return np.vstack([sums[: len(estimates)], sums[len(estimates) :].sum(axis=0)])


def _permuted(
    solved: CurveEstimate, compared: Curve, sizes: list[int], width: int, rng: np.random.Generator
) -> Array:
    dealt = _dealt(solved.data.frequencies, sizes, width, rng)
    estimates = solved.refit(dealt.reshape(-1, len(solved.data.y)).T)
    return _differences(solved, compared, len(sizes), estimates)


def _dealt(frequencies: Array, sizes: list[int], width: int, rng: np.random.Generator) -> Array:
    """How many of each row's observations each group gets, shaped (group, replicate, row)."""
    dealt = np.empty((len(sizes), width, len(frequencies)), dtype=np.int64)
    dealt[0] = rng.multivariate_hypergeometric(frequencies, sizes[0], width)
    for group in range(1, len(sizes) - 1):
        left = frequencies - dealt[:group].sum(axis=0)
        dealt[group] = [rng.multivariate_hypergeometric(row, sizes[group]) for row in left]
    dealt[-1] = frequencies - dealt[:-1].sum(axis=0)
    return dealt
