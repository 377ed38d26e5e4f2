"""Users' limits on the boundaries, and the fewest intervals that reach an efficiency under them."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_number, as_vector, as_whole, as_window, refuse
from optgroup.design.among import search_among
from optgroup.design.average import joint_support
from optgroup.design.criteria import Against, Aim, Criterion
from optgroup.design.information import checked_boundaries, refuse_unless_halfway
from optgroup.design.landscape import Landscape, shares
from optgroup.design.region import SLACK, Candidates, Region, multiples
from optgroup.design.search import search
from optgroup.errors import InputError
from optgroup.families import Model
from optgroup.limits import MAX_BINS

OpenWindow = tuple[float | None, float | None]
_LARGEST_MULTIPLE = 2.0**50


class OptimalCuts(NamedTuple):
    """Boundaries in the user's units and as logits, and the gap to the upper bound."""

    points: Array
    positions: Array
    gap: float


@dataclass(frozen=True, eq=False)
class Constraints:
    smallest: float
    window: tuple[float, float]
    kept: Array
    listed: Array | None
    step: float | None
    # How the user asked for the smallest probability.
    smallest_text: str
    # Whether boundaries lie halfway between whole numbers. A `step` is then where classes start.
    discrete: bool = False

    def __str__(self) -> str:
        parts = [self.smallest_text] if self.smallest else []
        if np.isfinite(self.window).any():
            parts.append(f"within {self.window[0]:g} to {self.window[1]:g}")
        if self.kept.size:
            parts.append(f"keep {', '.join(f'{point:.12g}' for point in self.kept)}")
        if self.listed is not None:
            parts.append(f"{len(self.listed)} candidates")
        return "; ".join([*parts, f"step {self.step:g}"] if self.step else parts)


def checked_constraints(
    support: tuple[float, float],
    min_probability: float,
    within: OpenWindow | None,
    keep: ArrayLike,
    candidates: ArrayLike | None,
    step: float | None,
    discrete: bool = False,
) -> Constraints:
    smallest = as_number(min_probability, "min_probability")
    if not 0 <= smallest <= 0.5:
        raise InputError(f"min_probability must be from 0 to 0.5, not {smallest:g}")
    window = (-np.inf, np.inf) if within is None else as_window(within, "within")
    kept = checked_boundaries(np.unique(as_vector(keep, "keep")), support, "keep", discrete)
    remedy = f"that conflicts with within=({window[0]:g}, {window[1]:g}); widen the window"
    refuse((kept < window[0]) | (kept > window[1]), kept, "keep", remedy)
    listed = None
    if candidates is not None and step is not None:
        raise InputError("candidates and step both give the allowed points; give only one of them")
    if candidates is not None:
        listed = np.unique(as_vector(candidates, "candidates"))
        if discrete:
            refuse_unless_halfway(listed, "candidates")
        # 0.1 x 3 among the candidates is the 0.3 that the user keeps.
        same = np.isclose(listed[:, None], kept, 1e-12, 0)
        remedy = "that is not among the candidates; add it to them"
        refuse(~same.any(axis=0), kept, "keep", remedy)
        listed = np.union1d(listed[~same.any(axis=1)], kept)
    if step is not None:
        step = as_number(step, "step", 0)
        if discrete and step % 1:
            raise InputError(
                f"classes of counts start at multiples of step, so it must be whole, not {step:g}"
            )
        shift = 0.5 * discrete
        on_lattice = multiples(np.rint((kept + shift) / step), step) - shift
        wrong = "does not start a class at" if discrete else "is not"
        remedy = f"that {wrong} a multiple of the step {step:g}; list the candidates instead"
        refuse(~np.isclose(on_lattice, kept, 1e-12, 0), kept, "keep", remedy)
        kept = on_lattice
    return Constraints(
        smallest=smallest,
        window=window,
        kept=kept,
        listed=listed,
        step=step,
        smallest_text=f"min_probability {smallest:g}",
        discrete=discrete,
    )


def constraints_for(
    criterion: Criterion,
    models: Sequence[Model],
    min_probability: float = 0,
    within: OpenWindow | None = None,
    keep: ArrayLike = (),
    candidates: ArrayLike | None = None,
    step: float | None = None,
) -> Constraints:
    """The user's own, and the least expected count of a test."""
    support, discrete = joint_support(models), models[0].law.discrete
    given = checked_constraints(support, min_probability, within, keep, candidates, step, discrete)
    if not isinstance(criterion, Against) or criterion.min_expected / criterion.n <= given.smallest:
        return given
    text = f"an expected count of {criterion.min_expected:g} in {criterion.n:g} (min_expected)"
    return replace(given, smallest=criterion.min_expected / criterion.n, smallest_text=text)


def checked_bins(bins: int, fewest: int) -> int:
    bins = as_whole(bins, "bins", 2, MAX_BINS)
    if bins < fewest:
        raise InputError(
            f"{bins} intervals are too few for the parameters; "
            f"use at least {fewest}, or name fewer in estimate"
        )
    return bins


class DesignProblem:
    """A criterion under constraints, to be solved for any number of intervals."""

    def __init__(self, aim: Aim, constraints: Constraints, wide: bool = True) -> None:
        self.aim, self.constraints, self.wide = aim, constraints, wide
        self.region = _feasible_region(aim.landscape, constraints)
        self.allowed = _allowed_points(aim.landscape, constraints)
        self.fewest = max(aim.fewest_bins, len(constraints.kept) + 1)
        room = self.region.rooms()[2].sum()
        if aim.landscape.steps and not constraints.smallest:
            room = np.inf
        self.most = min(room + len(constraints.kept) + 1, MAX_BINS)
        self.most = int(min(self.most, self.allowed.size + 1) if self.allowed else self.most)
        self._found: dict[int, OptimalCuts | None] = {}

    def solve(self, bins: int) -> OptimalCuts:
        """The best boundaries, or an error that names the conflict."""
        constraints = self.constraints
        if bins <= len(constraints.kept):
            raise InputError(
                f"keep has {len(constraints.kept)} boundaries, but {bins} intervals have only "
                f"{bins - 1}; ask for more intervals, or keep fewer"
            )
        if bins * constraints.smallest > 1 + SLACK:
            raise InputError(
                f"{bins} intervals conflict with {constraints.smallest_text}, which allows at most "
                f"{int(1 / constraints.smallest + 1e-9)}; ask for fewer, or relax it"
            )
        optimum = self.attempt(bins)
        if optimum is None and bins > self.most and constraints.discrete and not str(constraints):
            raise InputError(
                f"{bins} classes are more than this distribution has values, which is {self.most} "
                f"(leaving aside tails below 1e-13); ask for {self.most} or fewer"
            )
        if optimum is None:
            room = f"room for at most {self.most}" if bins > self.most else "no room for them"
            raise InputError(
                f"{bins} intervals conflict with the constraints ({constraints}), which leave "
                f"{room}; ask for fewer, or relax a constraint"
                if str(constraints)
                else f"no {bins} intervals tell the parameters apart; estimate fewer of them"
            )
        return optimum

    def attempt(self, bins: int) -> OptimalCuts | None:
        if bins not in self._found:
            self._found[bins] = self._search(bins - 1) if bins <= self.most else None
        return self._found[bins]

    def _search(self, cuts: int) -> OptimalCuts | None:
        landscape, objective, region = self.aim.landscape, self.aim.objective, self.region
        if cuts == len(region.kept):
            return OptimalCuts(self.constraints.kept, region.kept, 0.0)
        if self.allowed:
            points, value, ceiling = search_among(landscape, objective, region, cuts, self.allowed)
            if value == -np.inf:
                return None
            positions = landscape.positions(points)
            # Where the CDF is flat, another point may have stood in for one that is kept.
            points[np.abs(positions[:, None] - region.kept).argmin(axis=0)] = self.constraints.kept
            return OptimalCuts(points, positions, max(ceiling - value, 0.0))
        design, gap = search(landscape, objective, region, cuts, self.wide)
        if design.value == -np.inf:
            return None
        points, window = landscape.points(design.positions), self.constraints.window
        # The user's own numbers come back exactly, not through a quantile function.
        for point in (*self.constraints.kept, *filter(np.isfinite, window)):
            points[np.abs(design.positions - landscape.positions(np.array([point]))) < 1e-9] = point
        points = np.clip(points, *window)
        if not (points[1:] > points[:-1]).all():
            raise InputError(
                "neighbouring boundaries are too close to tell apart as floating-point numbers; "
                "ask for fewer intervals, or shift or rescale the variable"
            )
        return OptimalCuts(points, design.positions, max(gap, 0.0))


def _feasible_region(landscape: Landscape, constraints: Constraints) -> Region:
    if not str(constraints):
        return Region(*landscape.usable, np.empty(0))
    kept = landscape.positions(constraints.kept)
    remedy = "the distribution has no probability beyond it; check the units and params"
    refuse(~(np.abs(kept) < 600), constraints.kept, "keep", remedy)
    least, most = landscape.positions(np.array(constraints.window))
    lower = min([max(least, landscape.usable[0]), *kept])
    upper = max([min(most, landscape.usable[1]), *kept])
    if not (lower <= upper if landscape.steps else lower < upper):
        raise InputError(
            f"the window within=({constraints.window[0]:g}, {constraints.window[1]:g}) holds "
            "almost none of the distribution; check its units and params"
        )
    between = shares(kept)
    if between.min() < constraints.smallest - SLACK:
        edges, short = [-np.inf, *constraints.kept, np.inf], int(between.argmin())
        raise InputError(
            f"keep conflicts with {constraints.smallest_text}: ({edges[short]:g}, "
            f"{edges[short + 1]:g}] has the probability {between.min():.3g}; relax one of them"
        )
    return Region(float(lower), float(upper), kept, constraints.smallest)


def _allowed_points(landscape: Landscape, constraints: Constraints) -> Candidates | None:
    (least, most), kept, step = constraints.window, constraints.kept, constraints.step
    if constraints.listed is not None:
        points = constraints.listed[(constraints.listed >= least) & (constraints.listed <= most)]
        return Candidates(kept, _distinct(landscape, points, kept))
    steps, shift = landscape.steps, 0.5 * constraints.discrete
    if steps and step is None and steps.listed is not None:
        ends = np.array([np.ceil(least - 0.5) + 0.5, np.floor(most - 0.5) + 0.5])
        points = np.union1d(steps.listed, np.append(kept, ends if shift else [least, most]))
        points = points[(points >= least) & (points <= most) & np.isfinite(points)]
        return Candidates(kept, _distinct(landscape, points, kept))
    if step is None and not steps:
        return None
    step = step or 1.0
    reach = steps.grid(2) if steps else landscape.points(np.array(landscape.usable))
    reach = np.append(reach, kept)
    ends = (np.array([max(least, reach.min()), min(most, reach.max())]) + shift) / step
    ends = np.clip(ends, -_LARGEST_MULTIPLE, _LARGEST_MULTIPLE)
    first, last = int(np.ceil(ends[0] - 1e-9)), int(np.floor(ends[1] + 1e-9))
    inside = np.abs(landscape.positions(multiples(np.array([first, last]), step) - shift)) < 600
    first, last = first + int(not inside[0]), last - int(not inside[1])
    return Candidates(kept, None, step, first, last, -shift)


def _distinct(landscape: Landscape, points: Array, kept: Array) -> Array:
    """Without those that would make an interval that nothing can fall in."""
    positions = landscape.positions(points)
    useful = np.abs(positions) < 600
    if landscape.steps:
        useful &= np.diff(positions, prepend=-np.inf) > 1e-14
        useful &= ~(np.abs(positions[:, None] - landscape.positions(kept)) <= 1e-14).any(axis=1)
    return points[useful | np.isin(points, kept)]


_SCANNED = 24


def fewest_bins(
    problem: DesignProblem, efficiency: Callable[[int], float], target: float
) -> tuple[int, float]:
    """The fewest intervals that reach the target, or else the best found; and their efficiency.

    `efficiency` is that of the best so many intervals, or -1 if there are none.
    """
    reached = cache(efficiency)

    def enough(bins: int) -> bool:
        return reached(bins) >= target - 1e-12

    tried = [problem.fewest]
    while not enough(tried[-1]) and tried[-1] < problem.most:
        tried.append(min(2 * tried[-1], problem.most))
        gain = reached(tried[-1]) - reached(tried[-2])
        # The loss falls as 1 / bins^2, so all further intervals add a third of the last gain.
        if tried[-1] >= 64 and reached(tried[-1]) + 2 * gain < target:
            break
    best = max(tried, key=reached)
    if not enough(best) and problem.region.smallest:
        # A smallest probability makes the efficiency peak before the most intervals that fit.
        low, high = max(problem.fewest, best // 2), min(problem.most, 2 * best)
        while high - low > _SCANNED:
            left, right = np.linspace(low, high, 4)[1:3].astype(int).tolist()
            low, high = (left, high) if reached(left) < reached(right) else (low, right)
        best = max([best, *range(low, high + 1)], key=reached)
    if enough(best):
        start = max((bins + 1 for bins in tried if bins < best), default=problem.fewest)
        best = start + bisect_left(range(start, best), True, key=enough)
    return best, reached(best)
