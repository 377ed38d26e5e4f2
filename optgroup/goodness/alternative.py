"""A hypothesis beside an alternative, and the member that estimation leads to under it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_choice
from optgroup.design.information import with_ends
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.estimators import fit_or_raise
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families import FamilyLike, Model, Names, Params, fitting_model, planning_model
from optgroup.families.categorical import with_shares
from optgroup.families.cells import between
from optgroup.families.family import identify
from optgroup.families.model import rows_of
from optgroup.families.quadrature import points_at, usable_range
from optgroup.goodness import categories
from optgroup.goodness.counts import value_cuts

_LOGITS = np.linspace(-7, 7, 141)
# A share of values outside the support that is too small to stop a fit of the raw sample.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Contrast:
    """`model` is fitted to data that come from `truth`. `planned` is the member the user gave."""

    model: Model
    truth: Model
    planned: Model | None
    from_sample: bool

    def true_probabilities(self, boundaries: Array) -> Array:
        """The alternative's probabilities. The outer intervals are open."""
        return between(*self.truth.law.tails(with_ends(boundaries), self.truth.coords))

    @cached_property
    def mass_outside(self) -> float:
        """The alternative's probability beyond the support of the hypothesis."""
        return float(self.true_probabilities(np.array(possible_range(self.model)))[[0, 2]].sum())

    def nearest_in(self, boundaries: Array) -> Model:
        """The limit of the MLE from the counts in these intervals."""
        edges, shares = with_ends(boundaries)[:, None], self.true_probabilities(boundaries)[:, None]
        return self._nearest(Observations(points=edges, counts=shares))

    @cached_property
    def null_model(self) -> Model:
        """The member of the hypothesis at which boundaries are placed."""
        if self.from_sample:
            return self._limit or self._nearest_within(7.0)
        if self.planned:
            return self.planned
        points, (lower, upper) = self._quantiles(_LOGITS[30:-30:5]), possible_range(self.model)
        return self.nearest_in(points[(points > lower) & (points < upper)])

    @property
    def has_limit(self) -> bool:
        """Whether the estimates have a limit as the sample grows."""
        return not self.from_sample or self._limit is not None

    def is_truth(self, member: Model) -> bool:
        cdf = member.law.tails(self._quantiles(_LOGITS), member.coords)[0]
        return bool(np.abs(cdf - special.expit(_LOGITS)).max() < 1e-5)

    def _nearest(self, data: Observations) -> Model:
        """The MLE, with a coordinate that misses 0 only by rounding put on it."""
        coords, free = fit_or_raise(self.model, data).coords, list(self.model.free)
        dust = np.abs(coords) < 1e-9 * self.model.law.units(coords)
        return self.model.at(self.model.filled(np.where(dust, 0.0, coords)[free, None])[:, 0])

    def _quantiles(self, logits: Array) -> Array:
        return points_at(self.truth.law, logits, self.truth.coords)

    @cached_property
    def _limit(self) -> Model | None:
        """The limit of the raw-data MLE, unless the alternative's far tails keep moving it."""
        reach = max(np.abs(usable_range(self.truth.law, self.truth.coords)).max(), 8.0)
        try:
            far, near = self._nearest_within(reach), self._nearest_within(0.75 * reach)
        except EstimationError:
            return None
        points = points_at(far.law, _LOGITS, far.coords)
        moved = near.law.tails(points, near.coords)[0] - special.expit(_LOGITS)
        return far if np.abs(moved).max() < 1e-3 else None

    def _nearest_within(self, reach: float) -> Model:
        """The MLE from a quadrature rule for the alternative, out to a logit of its CDF."""
        lowest, highest = np.clip(usable_range(self.truth.law, self.truth.coords), -reach, reach)
        # Fine at the centre and symmetric about it, where a Laplace law has its kink.
        grid = np.arange(-2200, 2201) * 0.002
        grid = grid[(np.sinh(grid) >= lowest) & (np.sinh(grid) <= highest)]
        logits = np.sinh(grid)
        weights = np.cosh(grid) * special.expit(logits) * special.expit(-logits)
        points, (lower, upper) = self._quantiles(logits), possible_range(self.model)
        inside = (points > lower) & (points < upper)
        weights = weights[inside, None] / weights[inside].sum()
        return self._nearest(Observations(points[inside, None], weights))


class CountContrast(Contrast):
    """Both laws are discrete, so sums over the values replace quadrature."""

    def is_truth(self, member: Model) -> bool:
        cuts = value_cuts(self.truth)
        own, true = (each.law.tails(cuts, each.coords)[0] for each in (member, self.truth))
        return bool(np.abs(own - true).max(initial=0.0) < 1e-7)

    @cached_property
    def null_model(self) -> Model:
        if self.planned and not self.from_sample:
            return self.planned
        cuts, (lower, upper) = value_cuts(self.truth), possible_range(self.model)
        return self.nearest_in(cuts[(cuts > lower) & (cuts < upper)])

    @property
    def has_limit(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class CategoryContrast(Contrast):
    """Both laws are given shares of the same categories."""

    matched: categories.Matched

    def is_truth(self, member: Model) -> bool:
        return bool(np.allclose(self.matched.values, self.matched.shares, 1e-12, 0))


def contrast_of(
    family: FamilyLike,
    against: FamilyLike | Params,
    params: Params | None,
    against_params: Params | None,
    estimate: Names,
    estimate_from: str,
) -> Contrast:
    from_sample = as_choice(estimate_from, ("sample", "counts"), "estimate_from") == "sample"
    if isinstance(family, categories.Categories):
        categories.refuse_options(
            params=params is not None,
            against_params=against_params is not None,
            estimate=bool(estimate),
        )
        found = categories.matched_shares(against, family)
        null = with_shares(found.shares)
        return CategoryContrast(null, with_shares(found.values), null, False, found)
    if isinstance(against, categories.Categories):
        raise InputError("the alternative is Categories, so the hypothesis must be Categories too")
    law, frozen = identify(family)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must map names to values, as {{'scale': 2.0}}, not {params!r}")
    given = {**frozen, **(params or {})}
    rows_of(law, given, "params")
    if isinstance(against, Mapping):
        if against_params is not None:
            raise InputError("against already holds the parameter values; leave out against_params")
        rows_of(law, against, "the alternative")
        truth = planning_model(law, {**given, **against})
    else:
        truth = _alternative_model(against, against_params)

    usual = [parameter.name for parameter in law.ranges if not parameter.held]
    rows = rows_of(law, usual if estimate is None else estimate, "estimate")
    free = [law.names[row] for row in rows]
    planned = planning_model(law, given, free) if given.keys() >= set(free) else None
    standard = {r.name: r.default for r in law.ranges if r.default is not None}
    known = {name: value for name, value in (standard | given).items() if name not in free}
    if missing := [name for name in law.names if name not in (*known, *free)]:
        raise InputError(
            f"the {law.name} family has no standard {missing[0]}; give its value in params, or "
            "name it in estimate"
        )
    model = fitting_model(law, known, free)
    if law.discrete != truth.law.discrete:
        whole, other = (law, truth.law) if law.discrete else (truth.law, law)
        raise InputError(
            f"{whole.name} gives whole numbers and {other.name} does not, so one value would "
            "tell them apart; choose an alternative of the same kind as the hypothesis"
        )
    contrast = (CountContrast if law.discrete else Contrast)(
        model, truth, planned, from_sample and bool(free)
    )
    if contrast.mass_outside > (_NEGLIGIBLE if contrast.from_sample else 0.5 if free else 1.1):
        lower, upper = possible_range(model)
        remedy = ", or estimate from the counts" * (contrast.mass_outside <= 0.5)
        raise InputError(
            f"the alternative has a probability of {contrast.mass_outside:.3g} outside the support "
            f"({lower:g}, {upper:g}) of the {law.name} family, which cannot be fitted to such "
            f"values; choose another alternative{remedy}"
        )
    return contrast


def _alternative_model(against: FamilyLike, params: Params | None) -> Model:
    try:
        if isinstance(params, Mapping | None):
            law, frozen = identify(against)
            rows_of(law, params or {}, "against_params")
            given = {*frozen, *(params or {})}
            if missing := [r.name for r in law.ranges if r.default is None and r.name not in given]:
                raise InputError(
                    f"the {law.name} family has no standard {missing[0]}; give its value in "
                    f"against_params, as {missing[0]}=..."
                )
        return planning_model(against, params)
    except InputError as error:
        raise InputError(f"in the alternative, {error}") from None
