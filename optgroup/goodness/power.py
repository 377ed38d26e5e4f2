"""`power`, `sample_size` and their result: how often a test of fit detects an alternative."""

from bisect import bisect_left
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
from optgroup.design.information import checked_boundaries
from optgroup.errors import InputError
from optgroup.estimation.boundaries import optimal_cumulative
from optgroup.estimation.observations import possible_range
from optgroup.families import FamilyLike, Names, Params, describe
from optgroup.goodness.alternative import Contrast, contrast_of
from optgroup.goodness.classes import require_freedom
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.rejection import PlannedTest
from optgroup.goodness.statistics import STATISTICS
from optgroup.limits import MAX_BINS, MAX_SIMULATIONS
from optgroup.report import Result, Summary, Table, number


@dataclass(frozen=True, eq=False)
class PowerRow:
    """One sample size and one grouping, which is "optimal", "equal", "given" or "none".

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
        way = f"{self.simulations} simulations" if self.simulations else "the noncentral law"
        facts: list[tuple[str, object]] = [
            ("Hypothesis", hypothesis),
            ("Alternative", f"{self.against} ({describe(self.against_params)})"),
            ("Estimated", found),
            ("Level", self.level),
            ("Computed by", way),
        ]
        if not np.ndim(self.n):
            error = f" (standard error {number(self.stderr, 2)})" if self.simulations else ""
            if self.bins:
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
        if self.grouping == _UNGROUPED:
            plain = [(row.n, round(row.power, 4), round(row.stderr or 0, 4)) for row in self.rows]
            return Table(("n", "power", "stderr"), plain)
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


Bins = int | Iterable[int] | None
# A kind of grouping and its number of intervals, with None for the default rule.
Case = tuple[str, int | None]

_UNGROUPED = "none"
# Equally probable classes, in which Pearson's test gives a first guess at an EDF test's size.
_GUESSING_BINS = 12
_HEADLINE = ("n", "bins", "power", "stderr", "noncentrality", "df", "rough", "boundaries", "params")


@dataclass(eq=False)
class Study:
    """`simulations` is 0 for the noncentral law. Every simulation starts from the same `seed`."""

    contrast: Contrast
    statistic: str
    level: float
    simulations: int
    seed: int
    executor: Executor | None = None
    notes: list[str] = field(default_factory=list)
    _given: Array | None = None
    _tests: dict[Case, PlannedTest] = field(default_factory=dict)

    def cases(self, bins: Bins, boundaries: str | ArrayLike) -> list[Case]:
        """The groupings asked for, followed by those to show beside them."""
        if self.statistic in EDF_STATISTICS:
            unset = bins is None and isinstance(boundaries, str) and boundaries == "optimal"
            if unset and (self.contrast.from_sample or not self.contrast.model.free):
                return [(_UNGROUPED, _GUESSING_BINS)]
            if self.contrast.from_sample:
                raise InputError(
                    f"{self.statistic} takes a raw sample with no intervals; leave out bins and "
                    "boundaries, or estimate from the counts to plan for a table"
                )
        if not isinstance(boundaries, str):
            if bins is not None:
                raise InputError("bins and boundaries both set the intervals; give only one")
            self._given = checked_boundaries(boundaries, possible_range(self.contrast.model))
            return [("given", len(self._given) + 1)]
        kind = as_choice(boundaries, ("optimal", "equal"), "boundaries")
        if bins is None:
            return [(kind, None)]
        counts = sorted(set(whole_numbers(bins, "bins", 2, MAX_BINS)))
        if len(counts) == 1:
            return [(kind, counts[0])]
        model = self.contrast.model
        fewest = len(model.free) + 2 if self.statistic != "nikulin" else 2
        fewest = max(fewest, len(model.served) + 1)
        if counts[0] < fewest <= counts[-1]:
            self.notes.append(f"Fewer than {fewest} intervals are too few here, and are left out.")
            counts = [count for count in counts if count >= fewest]
        kinds = (kind, "equal" if kind == "optimal" else "optimal")
        return [(name, count) for name in kinds for count in counts]

    def default_bins(self, n: int) -> int:
        return len(optimal_cumulative(self.contrast.null_model, n, None)[0]) + 1

    def test(self, kind: str, bins: int) -> PlannedTest:
        if (kind, bins) not in self._tests:
            contrast, member = self.contrast, self.contrast.null_model
            require_freedom(bins, contrast.model, (self.statistic,), contrast.from_sample)
            points, cumulative = self._given, None
            if points is None:
                cumulative = np.arange(1, bins) / bins
                if kind == "optimal":
                    cumulative, remarks = optimal_cumulative(member, 1, bins)
                    self.notes += remarks
                points = member.law.quantile(cumulative, 1 - cumulative, member.coords)
            exact = kind == _UNGROUPED
            test = PlannedTest(contrast, self.statistic, self.level, points, cumulative, exact)
            if not self.simulations:
                _require_limit(test)
            self._tests[kind, bins] = test
        return self._tests[kind, bins]

    def row(self, case: Case, n: int) -> PowerRow:
        kind, bins = case[0], case[1] or self.default_bins(n)
        test = self.test(kind, bins)
        stderr, failed, rough = None, 0, False
        if self.simulations:
            power, stderr, failed = test.simulated(n, self.simulations, self.seed, self.executor)
        else:
            power = test.noncentral(n)
            # Far enough past the critical value, the shape of the law no longer matters.
            rough = (test.sparse(n) or test.distant) and test.noncentral(n // 3) < 0.999
        limited = test.chi_square and self.contrast.has_limit
        return PowerRow(
            n=n,
            bins=None if test.exact else bins,
            grouping=kind,
            power=power,
            stderr=stderr,
            noncentrality=n * test.unit_noncentrality if limited else np.nan,
            df=test.df if test.chi_square else None,
            rough=rough,
            failed=failed,
            boundaries=read_only(np.empty(0) if test.exact else test.boundaries),
            params=test.null_model.params,
        )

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
        return Power(
            family=model.law.name,
            against=truth.law.name,
            against_params=truth.params,
            estimate=model.free_names,
            estimate_from=source,
            statistic=self.statistic,
            level=self.level,
            method="simulated" if self.simulations else "noncentral",
            simulations=self.simulations,
            target=target,
            grouping=rows[0].grouping,
            **{name: headline(name) for name in _HEADLINE},
            rows=tuple(rows),
            notes=tuple(dict.fromkeys([*self.notes, *self._cautions(rows)])),
            _test=self._test_of(rows[0]),
        )

    def _test_of(self, row: PowerRow) -> PlannedTest:
        return self.test(row.grouping, row.bins or _GUESSING_BINS)

    def why_no_power(self, test: PlannedTest) -> str:
        """Why a test with no noncentrality cannot see the alternative."""
        if not self.contrast.is_truth(test.null_model):
            return "the alternative gives these intervals the same probabilities as the hypothesis"
        if self.contrast.model.free:
            return "the alternative is a member of the family, and the estimates follow it"
        return "the alternative is the hypothesis itself"

    def _cautions(self, rows: Sequence[PowerRow]) -> Iterable[str]:
        for row in rows:
            test = self._test_of(row)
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


def _require_limit(test: PlannedTest) -> None:
    if not test.contrast.has_limit:
        raise InputError(
            f"the {test.null_model.law.name} estimates have no limit under this alternative, "
            "as when its tails are too heavy, so no noncentral law holds; use the method simulated"
        )
    if test.irregular:
        raise InputError(
            f"an end of the {test.null_model.law.name} support is estimated, so no noncentral law "
            "holds; use the method simulated"
        )


def whole_numbers(values: Any, name: str, least: int, most: int) -> list[int]:
    """One whole number or several. A float will do if it is whole, as 1e4 is."""
    several = np.iterable(values) and not isinstance(values, str)
    numbers = [
        as_whole(int(v) if isinstance(v, float) and v.is_integer() else v, name, least, most)
        for v in (values if several else [values])
    ]
    if not numbers:
        raise InputError(f"{name} is empty; give one number or more")
    return numbers


_LARGEST_N = 10**12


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
    values unless intervals are asked for. `n` and `bins` may each be several.

    >>> round(power("weibull", {"shape": 1.1}, 1000, bins=3).power, 3)
    0.787
    """
    contrast = contrast_of(family, against, params, against_params, estimate, estimate_from)
    study = _power_study(contrast, statistic, level, method, simulations, rng, executor)
    sizes = whole_numbers(n, "the sample size n", len(contrast.model.free) + 1, _LARGEST_N)
    cases, rows, best = study.cases(bins, boundaries), [], []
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
    target = as_number(power, "power, which must exceed the level,", study.level, 1)
    cases, rows, refusals = study.cases(bins, boundaries), [], []
    for case in cases:
        if size := _noncentral_size(study, case, target):
            simulate = study.simulations > 0
            rows.append(
                _simulated_size(study, case, target, size) if simulate else study.row(case, size)
            )
        else:
            test = study.test(case[0], case[1] or study.default_bins(_LARGEST_N))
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
            f"no sample size gives a power of {target:g}: {refusals[0]}; choose another "
            "alternative or other intervals, or estimate fewer parameters"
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
        contrast,
        statistic,
        as_number(level, "level", 0, 1),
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


def _noncentral_size(study: Study, case: Case, target: float) -> int | None:
    kind, bins = case
    sizes = range(len(study.contrast.model.free) + 1, _LARGEST_N + 1)

    def needed(count: int) -> int | None:
        test = study.test(kind, count)
        place = bisect_left(sizes, True, key=lambda n: test.noncentral(n) >= target)
        return sizes[place] if place < len(sizes) else None

    if bins is not None:
        return needed(bins)
    # The default number of intervals grows with n, and the power can fall at each of its steps.
    default = cache(study.default_bins)
    for count in range(default(sizes[0]), default(sizes[-1]) + 1):
        size = needed(count)
        if size and default(size) < count:
            size = sizes[bisect_left(sizes, count, key=default)]
        if size and default(size) == count:
            return size
    return None


def _simulated_size(study: Study, case: Case, target: float, guess: int) -> PowerRow:
    """Bracket the size from the noncentral law's, and halve the bracket."""
    row = cache(lambda n: study.row(case, n))
    least = len(study.contrast.model.free) + 2
    lower = upper = max(guess, least)
    factor = 1.1
    while row(upper).power < target:
        if upper >= _LARGEST_N:
            raise InputError(f"no sample size gives a power of {target:g}; ask for less")
        lower, upper, factor = upper, min(int(upper * factor) + 1, _LARGEST_N), min(factor**2, 2.0)
    while row(lower).power >= target:
        if lower == least:
            return row(least)
        lower, upper, factor = max(int(lower / factor), least), lower, min(factor**2, 2.0)
    while upper - lower > max(upper // 100, 1):
        middle = (lower + upper) // 2
        lower, upper = (lower, middle) if row(middle).power >= target else (middle, upper)
    return row(upper)
