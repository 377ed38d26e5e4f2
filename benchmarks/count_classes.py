"""Optimal classes of counts against exhaustive search: python benchmarks/count_classes.py

Parameters are drawn at random. The search tries every grouping with cuts up to the 99.99% point,
or the first 40 values, and takes its probabilities from SciPy and its derivatives by differences.
"""

from itertools import combinations

import numpy as np
from scipy import stats
from tabulate import tabulate

import optgroup as og

# Each family's probabilities, and the ranges from which its parameters are drawn.
FAMILIES = {
    "poisson": (stats.poisson.pmf, {"mean": (0.5, 15)}),
    "geometric": (lambda k, p: stats.geom.pmf(k + 1, p), {"p": (0.15, 0.7)}),
    "negative_binomial": (
        lambda k, mean, size: stats.nbinom.pmf(k, size, size / (size + mean)),
        {"mean": (1, 8), "size": (0.7, 8)},
    ),
    "0+poisson": (
        lambda k, w, mean: w * (k == 0) + (1 - w) * stats.poisson.pmf(k, mean),
        {"weight_1": (0.05, 0.7), "mean_2": (1, 12)},
    ),
    "poisson+poisson": (
        lambda k, w, a, b: w * stats.poisson.pmf(k, a) + (1 - w) * stats.poisson.pmf(k, b),
        {"weight_1": (0.2, 0.8), "mean_1": (0.5, 4), "mean_2": (6, 14)},
    ),
}
MEASURES = {
    "D": np.linalg.det,
    "A": lambda m: 1 / (1 / np.maximum(np.linalg.eigvalsh(m), 1e-300)).sum(axis=-1),
    "E": lambda m: np.linalg.eigvalsh(m)[..., 0],
}


def matrices(pmf, values, starts):
    """The information of groupings, each given by the first values of its later classes."""
    k = np.arange(500)
    slopes = [
        (pmf(k, *values + h) - pmf(k, *values - h)) / 2e-5 for h in 1e-5 * np.eye(len(values))
    ]
    tails = np.cumsum(np.column_stack([pmf(k, *values), *slopes])[::-1], axis=0)[::-1]
    classes = -np.diff(tails[np.pad(starts, ((0, 0), (1, 1)), constant_values=(0, 499))], axis=1)
    return np.einsum("gki,gkj->gij", classes[..., 1:] / classes[..., :1], classes[..., 1:])


def row(family, draws, rng):
    pmf, ranges = FAMILIES[family]
    shortfalls, gaps = [], []
    for _ in range(draws):
        values = np.array([rng.uniform(*ends) for ends in ranges.values()])
        last = min(int(np.searchsorted(np.cumsum(pmf(np.arange(500), *values)), 0.9999)) + 1, 40)
        bins = int(rng.integers(len(values) + 1, 6))
        every = matrices(pmf, values, np.array(list(combinations(range(1, last + 1), bins - 1))))
        for criterion, measure in MEASURES.items():
            params = dict(zip(ranges, values, strict=True))
            plan = og.optimal_grouping(family, bins, params=params, criterion=criterion)
            own = matrices(pmf, values, (plan.boundaries[None] + 0.5).astype(int))
            shortfalls.append(1 - measure(own)[0] / measure(every).max())
            gaps.append(plan.gap)
    return family, len(gaps), sum(s > 1e-8 for s in shortfalls), sum(g > 1e-9 for g in gaps)


def table(draws=20, seed=0):
    rng = np.random.default_rng(seed)
    rows = [row(family, draws, rng) for family in FAMILIES]
    return tabulate(rows, ("Family", "Plans", "Beaten", "With a gap"), "github")


if __name__ == "__main__":
    print(table())
