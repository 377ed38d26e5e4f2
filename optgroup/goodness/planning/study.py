"""The tests that a question about power is about, and the rows and notes that answer it."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_choice, as_whole, read_only
from optgroup.design.information import checked_boundaries
from optgroup.errors import InputError
from optgroup.estimation.cumulative import optimal_cumulative
from optgroup.estimation.observations import possible_range
from optgroup.goodness.planning.alternative import Contrast
from optgroup.goodness.planning.rejecting import PlannedTest
from optgroup.goodness.planning.result import Power, PowerRow
from optgroup.goodness.preparing import require_freedom
from optgroup.limits import MAX_BINS

Bins = int | Iterable[int] | None
# A kind of grouping and its number of intervals, with None for the default rule.
Case = tuple[str, int | None]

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
            test = PlannedTest(contrast, self.statistic, self.level, points, cumulative)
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
        return PowerRow(
            n=n,
            bins=bins,
            grouping=kind,
            power=power,
            stderr=stderr,
            noncentrality=n * test.unit_noncentrality if self.contrast.has_limit else np.nan,
            df=test.df,
            rough=rough,
            failed=failed,
            boundaries=read_only(test.boundaries),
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
            _test=self.test(rows[0].grouping, rows[0].bins),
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
            test = self.test(row.grouping, row.bins)
            if test.unit_noncentrality == 0:
                yield f"The power is only the level where {self.why_no_power(test)}."
            if self.simulations and (test.sparse(row.n) or test.irregular):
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
