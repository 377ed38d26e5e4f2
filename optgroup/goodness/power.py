"""`power`, `sample_size` and their result: how often a test of fit detects an alternative."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import (
    Array,
    Seed,
    as_choice,
    as_generator,
    as_number,
    as_whole,
    quiet,
    read_only,
)
from optgroup.design.information import with_ends
from optgroup.design.steps import class_labels
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Names, Params, describe
from optgroup.goodness.alternative import CategoryContrast, Contrast, contrast_of
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.planning import (
    LARGEST_N,
    UNGROUPED,
    Bins,
    Case,
    Planner,
    planner_for,
    whole_numbers,
)
from optgroup.goodness.rejection import PlannedTest
from optgroup.goodness.statistics import STATISTICS
from optgroup.limits import MAX_SIMULATIONS
from optgroup.report import Result, Summary, Table, number


@dataclass(frozen=True, eq=False)
class PowerRow:
    """One sample size and one grouping, which is "optimal", "equal", "given" or "none".

    For counts it is by default "pooled": the classes that goodness_of_fit takes.

    `params` is the member tested. `rough` marks a noncentral figure that is not to be trusted.
    `failed` counts the simulated samples that had no estimate.
    """

    n: int
    bins: int | None
    grouping: str
    power: float
    stderr: float | None
    noncentrality: float
    df: int | None
    rough: bool
    failed: int
    boundaries: Array
    params: dict[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class Power(Result):
    """`rows` has every case. The fields from `n` to `params` are those of the best number of bins.

    For a list of sample sizes, each of those fields has an entry for each size. `target` is the
    power that a sample size was sought for.
    """

    family: str
    against: str
    against_params: dict[str, float]
    estimate: tuple[str, ...]
    estimate_from: str | None
    statistic: str
    level: float
    method: str
    simulations: int
    target: float | None
    grouping: str
    n: Any
    bins: Any
    power: Any
    stderr: Any
    noncentrality: Any
    df: Any
    rough: Any
    boundaries: Any
    params: Any
    rows: tuple[PowerRow, ...]
    notes: tuple[str, ...]
    # The first row's test, from which a picture gets the power at other sizes.
    _test: PlannedTest
    _categories: bool = False

    def __float__(self) -> float:
        """The power, or the sample size if that was sought."""
        if np.ndim(self.n):
            raise TypeError("this result has a power for each of several n; use .power")
        return float(self.power if self.target is None else self.n)

    def __int__(self) -> int:
        if self.target is None:
            raise TypeError("a power is no whole number; use float(), or .n for the sample size")
        return int(self.n)

    def _summary(self) -> Summary:
        members = list(self.params) if np.ndim(self.n) else [self.params]
        hypothesis = self.family
        if all(member == members[0] for member in members):
            nearest = "nearest member: " * bool(self.estimate)
            hypothesis += f" ({nearest}{describe(members[0])})"
        found = "nothing; all parameters are known"
        if self.estimate:
            source = "raw sample" if self.estimate_from == "sample" else "counts"
            found = f"{', '.join(self.estimate)}, by maximum likelihood from the {source}"
        alternative = f"{self.against} ({describe(self.against_params)})"
        if self._categories:
            hypothesis, alternative = map(_shares_text, (members[0], self.against_params))
        way = f"{self.simulations} simulations" if self.simulations else "the noncentral law"
        facts: list[tuple[str, object]] = [
            ("Hypothesis", hypothesis),
            ("Alternative", alternative),
            *[("Estimated", found)] * (not self._categories),
            ("Level", self.level),
            ("Computed by", way),
        ]
        if not np.ndim(self.n):
            error = f" (standard error {number(self.stderr, 2)})" if self.simulations else ""
            if self.bins and self._test.null_model.law.discrete:
                labels = class_labels(with_ends(self.boundaries, *self._test.null_model.support()))
                facts.append(("Classes", f"{', '.join(labels)} ({self.grouping})"))
            elif self.bins and not self._categories:
                facts.append(("Intervals", f"{self.bins}, {self.grouping}"))
                facts.append(("Boundaries", ", ".join(number(point) for point in self.boundaries)))
            if self.df is not None:
                facts += [("Degrees of freedom", self.df), ("Noncentrality", self.noncentrality)]
            facts += [
                ("Sample size", self.n),
                ("Power", number(self.power, 4) + error + " (rough)" * self.rough),
            ]
        test = f"the {STATISTICS[self.statistic].title} test"
        title = f"Power of {test}"
        if self.target is not None:
            title = f"Sample size for a power of {self.target:g} in {test}"
        columns = ("n", "bins", "grouping", "power", "stderr", "noncentrality", "df", "rough")
        main = Table(columns, [[getattr(row, name) for name in columns] for row in self.rows])
        tables = [self._side_by_side()] if len(self.rows) > 1 else []
        return Summary(title, facts, tables, self.notes, main)

    def _side_by_side(self) -> Table:
        sought = self.target is not None
        if self.grouping == UNGROUPED:
            plain = [(row.n, round(row.power, 4), round(row.stderr or 0, 4)) for row in self.rows]
            return Table(("n", "power", "stderr"), plain)
        if self._categories:
            fields = ["n", "power", *["stderr"] * bool(self.simulations)]
            fields += ["rough"] * any(row.rough for row in self.rows)
            return Table(tuple(fields), [[getattr(row, f) for f in fields] for row in self.rows])
        keys = ("intervals",) if sought else ("n", "intervals")
        lines: dict[tuple[Any, ...], list[PowerRow]] = {}
        for row in self.rows:
            lines.setdefault((row.bins,) if sought else (row.n, row.bins), []).append(row)
        fields = ["n"] if sought else ["power", "stderr"] if self.simulations else ["power"]
        kinds = dict.fromkeys(row.grouping for row in self.rows)
        columns = [(field, kind) for kind in kinds for field in fields]
        rough = any(row.rough for row in self.rows)
        rows = []
        for key, line in sorted(lines.items()):
            cells = {(f, row.grouping): round(getattr(row, f), 4) for row in line for f in fields}
            doubtful = ", ".join(dict.fromkeys(row.grouping for row in line if row.rough))
            rows.append((*key, *map(cells.get, columns), *[doubtful] * rough))
        return Table((*keys, *map(", ".join, columns), *["rough"] * rough), rows)


def _shares_text(shares: dict[str, float]) -> str:
    """Without the names, if those are only the places."""
    numbered = list(shares) == [str(k + 1) for k in range(len(shares))]
    return f"shares {', '.join(map(number, shares.values())) if numbered else describe(shares)}"


_HEADLINE = ("n", "bins", "power", "stderr", "noncentrality", "df", "rough", "boundaries", "params")


@dataclass(eq=False)
class Study:
    """`simulations` is 0 for the noncentral law. Every simulation starts from the same `seed`."""

    planner: Planner
    simulations: int
    seed: int
    executor: Executor | None = None
    notes: list[str] = field(default_factory=list)
    _tests: dict[PowerRow, PlannedTest] = field(default_factory=dict)

    @property
    def contrast(self) -> Contrast:
        return self.planner.contrast

    def row(self, case: Case, n: int) -> PowerRow:
        test = self.planner.test_at(case, n)
        stderr, failed, rough = None, 0, False
        if self.simulations:
            power, stderr, failed = test.simulated(n, self.simulations, self.seed, self.executor)
        else:
            power = test.noncentral(n)
            # Far enough past the critical value, the shape of the law no longer matters.
            rough = (test.sparse(n) or test.distant) and test.noncentral(n // 3) < 0.999
        limited = test.chi_square and self.contrast.has_limit
        boundaries, params = np.empty(0) if test.exact else test.boundaries, test.null_model.params
        if isinstance(self.contrast, CategoryContrast):
            found = self.contrast.matched
            boundaries, params = np.empty(0), found.named(found.shares)
        row = PowerRow(
            n=n,
            bins=None if test.exact else len(test.boundaries) + 1,
            grouping=case[0],
            power=power,
            stderr=stderr,
            noncentrality=n * test.unit_noncentrality if limited else np.nan,
            df=test.df if test.chi_square else None,
            rough=rough,
            failed=failed,
            boundaries=read_only(boundaries),
            params=params,
        )
        self._tests[row] = test
        return row

    def result(
        self, rows: Sequence[PowerRow], best: PowerRow | list[PowerRow], target: float | None = None
    ) -> Power:
        def headline(name: str) -> Any:
            if isinstance(best, PowerRow):
                return getattr(best, name)
            values = [getattr(row, name) for row in best]
            if name in ("boundaries", "params"):
                return tuple(values)
            return None if values[0] is None else read_only(np.array(values))

        model, truth = self.contrast.model, self.contrast.truth
        source = "sample" if self.contrast.from_sample else "counts" if model.free else None
        found = self.contrast.matched if isinstance(self.contrast, CategoryContrast) else None
        notes = [*self.planner.notes, *self.notes, *self._cautions(rows)]
        return Power(
            family=model.law.name,
            against=truth.law.name,
            against_params=found.named(found.values) if found else truth.params,
            estimate=model.free_names,
            estimate_from=source,
            statistic=self.planner.statistic,
            level=self.planner.level,
            method="simulated" if self.simulations else "noncentral",
            simulations=self.simulations,
            target=target,
            grouping=rows[0].grouping,
            **{name: headline(name) for name in _HEADLINE},
            rows=tuple(rows),
            notes=tuple(dict.fromkeys(notes)),
            _test=self._tests[rows[0]],
            _categories=found is not None,
        )

    def why_no_power(self, test: PlannedTest) -> str:
        """Why a test with no noncentrality cannot see the alternative."""
        if not self.contrast.is_truth(test.null_model):
            return "the alternative gives these intervals the same probabilities as the hypothesis"
        if self.contrast.model.free:
            return "the alternative is a member of the family, and the estimates follow it"
        return "the alternative is the hypothesis itself"

    def _cautions(self, rows: Sequence[PowerRow]) -> Iterable[str]:
        for row in rows:
            test = self._tests[row]
            if test.unit_noncentrality == 0:
                yield f"The power is only the level where {self.why_no_power(test)}."
            if self.simulations and test.chi_square and (test.sparse(row.n) or test.irregular):
                yield "Where the limiting law does not hold, the null was simulated too."
            if row.rough:
                cause = "expected counts are small"
                cause = cause if test.sparse(row.n) else "the alternative is distant"
                yield f"The noncentral law is rough where {cause}; use the method simulated."
        if failed := max(row.failed for row in rows):
            yield (
                f"Up to {failed} of the {self.simulations} samples had no estimate and were "
                "left out."
            )
        if not self.contrast.has_limit:
            yield (
                "The estimates have no limit under this alternative. The member and boundaries "
                "shown are those for its central 99.8%."
            )
        if self.contrast.mass_outside > 1e-9 and not self.contrast.from_sample:
            yield (
                f"The alternative has a probability of {self.contrast.mass_outside:.3g} outside "
                "the support of the hypothesis. It is counted in the outer intervals, though one "
                "such value refutes the hypothesis."
            )


@quiet
def power(
    family: FamilyLike,
    against: FamilyLike | Params,
    n: int | Iterable[int],
    *,
    params: Params | None = None,
    against_params: Params | None = None,
    bins: Bins = None,
    boundaries: str | ArrayLike = "optimal",
    estimate: Names = (),
    estimate_from: str = "sample",
    statistic: str = "pearson",
    level: float = 0.05,
    method: str = "noncentral",
    simulations: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Power:
    """The chance that a test of `family` rejects, when `n` values come from `against`.

    `against` is a dict of other values for the same family, a frozen SciPy distribution, or any
    family with `against_params`. `boundaries` is "optimal", "equal" or the points themselves.
    Parameters in `estimate` are fitted to the raw "sample" or to the "counts". `method` is
    "noncentral" or "simulated". The EDF statistics are always simulated, and take exact
    values unless intervals are asked for. `n` and `bins` may each be several. For
    og.Categories, `against` has the other shares.

    >>> round(power("weibull", {"shape": 1.1}, 1000, bins=3).power, 3)
    0.787
    """
    contrast = contrast_of(family, against, params, against_params, estimate, estimate_from)
    study = _power_study(contrast, statistic, level, method, simulations, rng, executor)
    sizes = whole_numbers(n, "the sample size n", len(contrast.model.free) + 1, LARGEST_N)
    cases, rows, best = study.planner.cases(bins, boundaries), [], []
    for size in sizes:
        found = [study.row(case, size) for case in cases]
        rows += found
        ranked = sorted(found, key=lambda row: -row.power)
        best.append(next(row for row in ranked if row.grouping == cases[0][0]))
        if len(cases) > 1 and ranked[0].noncentrality != 0:
            study.notes.append(f"At n = {size}, the most power is with {_leaders(ranked)}.")
    return study.result(rows, best if np.iterable(n) else best[0])


@quiet
def sample_size(
    family: FamilyLike,
    against: FamilyLike | Params,
    power: float = 0.8,
    *,
    params: Params | None = None,
    against_params: Params | None = None,
    bins: Bins = None,
    boundaries: str | ArrayLike = "optimal",
    estimate: Names = (),
    estimate_from: str = "sample",
    statistic: str = "pearson",
    level: float = 0.05,
    method: str = "noncentral",
    simulations: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Power:
    """The smallest sample with which a test reaches `power`. The options are those of og.power.

    >>> int(sample_size("weibull", {"shape": 1.1}, 0.8, bins=3))
    1031
    """
    contrast = contrast_of(family, against, params, against_params, estimate, estimate_from)
    study = _power_study(contrast, statistic, level, method, simulations, rng, executor)
    target = as_number(power, "power, which must exceed the level,", study.planner.level, 1)
    cases, rows, refusals = study.planner.cases(bins, boundaries), [], []
    for case in cases:
        if size := study.planner.noncentral_size(case, target):
            simulate = study.simulations > 0
            rows.append(
                _simulated_size(study, case, target, size) if simulate else study.row(case, size)
            )
        else:
            test = study.planner.test_at(case, LARGEST_N)
            cause = (
                "the alternative is too close"
                if test.unit_noncentrality
                else study.why_no_power(test)
            )
            refusals.append(cause)
            study.notes.append(
                f"No sample size will do for {case[1]} {case[0]} intervals: {cause}."
            )
    if not rows or rows[0].grouping != cases[0][0]:
        raise InputError(
            f"no sample size gives a power of {target:g}: {refusals[0]}; choose another alternative"
            + " or other intervals, or estimate fewer parameters" * bool(contrast.model.law.names)
        )
    ranked = sorted(rows, key=lambda row: row.n)
    if len(rows) > 1:
        study.notes.append(f"The smallest sample is with {_leaders(ranked)}.")
    if study.simulations:
        study.notes.append("The size is found to within 1%, and shares the error of the power.")
    return study.result(rows, next(row for row in ranked if row.grouping == cases[0][0]), target)


def _power_study(
    contrast: Contrast,
    statistic: str,
    level: float,
    method: str,
    simulations: int,
    rng: Seed,
    executor: Executor | None,
) -> Study:
    statistic = as_choice(statistic, STATISTICS, "statistic")
    method = as_choice(method, ("noncentral", "simulated"), "method")
    simulated = method == "simulated" or statistic in EDF_STATISTICS
    simulations = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    generator = as_generator(rng)
    return Study(
        planner_for(contrast, statistic, as_number(level, "level", 0, 1), simulated),
        simulations if simulated else 0,
        int(generator.integers(2**63)) if simulated else 0,
        executor,
    )


def _leaders(ranked: list[PowerRow]) -> str:
    """The best number of intervals for each kind of grouping, the better kind first."""
    leaders: dict[str, PowerRow] = {}
    for row in ranked:
        leaders.setdefault(row.grouping, row)
    return ", ahead of ".join(
        f"{row.bins} {row.grouping} intervals" + " (a rough figure)" * row.rough
        for row in leaders.values()
    )


def _simulated_size(study: Study, case: Case, target: float, guess: int) -> PowerRow:
    """Bracket the size from the noncentral law's, and halve the bracket."""
    row = cache(lambda n: study.row(case, n))
    least = len(study.contrast.model.free) + 2
    lower = upper = max(guess, least)
    factor = 1.1
    while row(upper).power < target:
        if upper >= LARGEST_N:
            raise InputError(f"no sample size gives a power of {target:g}; ask for less")
        lower, upper, factor = upper, min(int(upper * factor) + 1, LARGEST_N), min(factor**2, 2.0)
    while row(lower).power >= target:
        if lower == least:
            return row(least)
        lower, upper, factor = max(int(lower / factor), least), lower, min(factor**2, 2.0)
    while upper - lower > max(upper // 100, 1):
        middle = (lower + upper) // 2
        lower, upper = (lower, middle) if row(middle).power >= target else (middle, upper)
    return row(upper)
