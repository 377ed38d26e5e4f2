"""The fewest intervals that reach an efficiency."""

from bisect import bisect_left
from functools import cache

import numpy as np

from optgroup.design.aims import geometric_mean
from optgroup.design.constraints import DesignProblem

_SCANNED = 24


def fewest_bins(problem: DesignProblem, target: float) -> tuple[int, float]:
    """The fewest intervals that reach the target, or else the best found; and their efficiency."""

    @cache
    def reached(bins: int) -> float:
        optimum = problem.attempt(bins)
        return geometric_mean(problem.aim.efficiencies(optimum.positions)) if optimum else -1.0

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
