"""The power of a test of fit, and the sample size that reaches a given power."""

from bisect import bisect_left
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Seed, as_choice, as_generator, as_number, as_whole, quiet
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Names, Params
from optgroup.goodness.planning.alternative import Contrast, contrast_of
from optgroup.goodness.planning.result import Power, PowerRow
from optgroup.goodness.planning.study import Bins, Case, Study, whole_numbers
from optgroup.goodness.statistics import STATISTICS
from optgroup.limits import MAX_SIMULATIONS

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
    "noncentral" or "simulated". `n` and `bins` may each be several.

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
    simulated = as_choice(method, ("noncentral", "simulated"), "method") == "simulated"
    simulations = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    generator = as_generator(rng)
    return Study(
        contrast,
        as_choice(statistic, STATISTICS, "statistic"),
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
