"""The classes of each test whose power is sought: for measurements, counts and categories."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_choice, as_increasing, as_whole
from optgroup.design.counts import count_boundaries, equal_probability_boundaries
from optgroup.design.information import checked_boundaries
from optgroup.errors import InputError
from optgroup.estimation.boundaries import optimal_cumulative
from optgroup.estimation.observations import possible_range
from optgroup.goodness import categories
from optgroup.goodness.alternative import CategoryContrast, Contrast
from optgroup.goodness.classes import require_freedom
from optgroup.goodness.counts import pooled_cuts, require_classes, whole_boundaries
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.rejection import PlannedTest
from optgroup.limits import MAX_BINS, MAX_CASES

Bins = int | Iterable[int] | None
# A kind of grouping and its number of intervals, with None for the default rule.
Case = tuple[str, int | None]

UNGROUPED = "none"
# Equally probable classes, in which Pearson's test gives a first guess at an EDF test's size.
_GUESSING_BINS = 12
# For counts that guess uses the classes of a sample of this size.
_GUESSING_SIZE = 200
_POOLED = "pooled"
LARGEST_N = 10**12


@dataclass(eq=False)
class Planner:
    """`notes` gathers remarks on the classes."""

    contrast: Contrast
    statistic: str
    level: float
    simulated: bool
    notes: list[str] = field(default_factory=list)
    _given: Array | None = None
    _tests: dict[Case, PlannedTest] = field(default_factory=dict)

    def cases(self, bins: Bins, boundaries: str | ArrayLike) -> list[Case]:
        """The groupings asked for, followed by those to show beside them."""
        if self.statistic in EDF_STATISTICS:
            unset = bins is None and isinstance(boundaries, str) and boundaries == "optimal"
            if unset and (self.contrast.from_sample or not self.contrast.model.free):
                return [(UNGROUPED, _GUESSING_BINS)]
            if self.contrast.from_sample:
                raise InputError(
                    f"{self.statistic} takes a raw sample with no intervals; leave out bins and "
                    "boundaries, or estimate from the counts to plan for a table"
                )
        if not isinstance(boundaries, str):
            if bins is not None:
                raise InputError("bins and boundaries both set the intervals; give only one")
            self._given = self._checked(boundaries)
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

    def test_at(self, case: Case, n: int) -> PlannedTest:
        """The test that a sample of this size would get."""
        return self.test(case[0], case[1] or self.default_bins(n))

    def test(self, kind: str, bins: int) -> PlannedTest:
        if (kind, bins) not in self._tests:
            contrast = self.contrast
            require_freedom(bins, contrast.model, (self.statistic,), contrast.from_sample)
            placed = self._placed(kind, bins) if self._given is None else (self._given, None)
            self._tests[kind, bins] = self._planned(*placed, exact=kind == UNGROUPED)
        return self._tests[kind, bins]

    def noncentral_size(self, case: Case, target: float) -> int | None:
        """The smallest sample with this power by the noncentral law, if there is one."""
        kind, bins = case
        sizes = range(len(self.contrast.model.free) + 1, LARGEST_N + 1)

        def needed(count: int) -> int | None:
            test = self.test(kind, count)
            place = bisect_left(sizes, True, key=lambda n: test.noncentral(n) >= target)
            return sizes[place] if place < len(sizes) else None

        if bins is not None:
            return needed(bins)
        # The default number of intervals grows with n, and the power can fall at each of its steps.
        default = cache(self.default_bins)
        for count in range(default(sizes[0]), default(sizes[-1]) + 1):
            size = needed(count)
            if size and default(size) < count:
                size = sizes[bisect_left(sizes, count, key=default)]
            if size and default(size) == count:
                return size
        return None

    def _checked(self, boundaries: ArrayLike) -> Array:
        return checked_boundaries(boundaries, possible_range(self.contrast.model))

    def _placed(self, kind: str, bins: int) -> tuple[Array, Array | None]:
        """The boundaries, and the probabilities below them if they are to follow a fit."""
        member, cumulative = self.contrast.null_model, np.arange(1, bins) / bins
        if kind == "optimal":
            cumulative, remarks = optimal_cumulative(member, 1, bins)
            self.notes += remarks
        return member.law.quantile(cumulative, 1 - cumulative, member.coords), cumulative

    def _planned(self, points: Array, cumulative: Array | None, exact: bool = False) -> PlannedTest:
        test = PlannedTest(self.contrast, self.statistic, self.level, points, cumulative, exact)
        if not self.simulated:
            _require_limit(test)
        return test


class CountPlanner(Planner):
    """By default, the classes that goodness_of_fit would take for counts."""

    def cases(self, bins: Bins, boundaries: str | ArrayLike) -> list[Case]:
        cases = super().cases(bins, boundaries)
        if cases == [("equal", None)]:
            raise InputError("equally probable classes of counts need a number; give bins")
        return [(_POOLED, None)] if cases == [("optimal", None)] else cases

    def test_at(self, case: Case, n: int) -> PlannedTest:
        if case[1]:
            return super().test_at(case, n)
        return self._planned(self._with_room(pooled_cuts(self.contrast.null_model, n)), None)

    def noncentral_size(self, case: Case, target: float) -> int | None:
        if case[1]:
            return super().noncentral_size(case, target)

        def enough(n: int) -> bool:
            return self.test_at(case, n).noncentral(n) >= target

        # The classes change with n, so the power need not rise at every step.
        lower = upper = len(self.contrast.model.free) + 1
        while not enough(upper):
            if upper == LARGEST_N:
                return None
            lower, upper = upper, min(2 * upper, LARGEST_N)
        return lower + bisect_left(range(lower, upper), True, key=enough)

    def _checked(self, boundaries: ArrayLike) -> Array:
        ends = possible_range(self.contrast.model)
        return whole_boundaries(as_increasing(boundaries, "boundaries"), ends)

    def _placed(self, kind: str, bins: int) -> tuple[Array, Array | None]:
        member = self.contrast.null_model
        if kind == UNGROUPED:
            return self._with_room(pooled_cuts(member, _GUESSING_SIZE)), None
        place = count_boundaries if kind == "optimal" else equal_probability_boundaries
        cuts = place(member, bins)
        if len(cuts) + 1 < bins:
            self.notes.append(
                f"The values leave room for {len(cuts) + 1} of {bins} {kind} classes."
            )
        return self._with_room(cuts), None

    def _with_room(self, cuts: Array) -> Array:
        require_classes(len(cuts) + 1, self.contrast.model)
        return cuts


class CategoryPlanner(Planner):
    def cases(self, bins: Bins, boundaries: str | ArrayLike) -> list[Case]:
        assert isinstance(self.contrast, CategoryContrast)
        placed = not (isinstance(boundaries, str) and boundaries == "optimal")
        categories.refuse_options(bins=bins is not None, boundaries=placed)
        categories.refuse_statistics([self.statistic])
        self.notes += self.contrast.matched.notes
        self._given = self.contrast.matched.edges[1:-1]
        return [("given", len(self._given) + 1)]


def planner_for(contrast: Contrast, statistic: str, level: float, simulated: bool) -> Planner:
    kind = CountPlanner if contrast.model.law.discrete else Planner
    kind = CategoryPlanner if isinstance(contrast, CategoryContrast) else kind
    return kind(contrast, statistic, level, simulated)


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
        for v in islice(values if several else [values], MAX_CASES + 1)
    ]
    if len(numbers) > MAX_CASES:
        raise InputError(
            f"{name} has more than {MAX_CASES:,} values; give fewer, or use sample_size to find "
            "the size that reaches a power"
        )
    if not numbers:
        raise InputError(f"{name} is empty; give one number or more")
    return numbers
