"""Level of the default test and coverage of the default intervals, for mixtures.

Run `python benchmarks/mixture_levels.py [REPLICATES [CASE ...]]`, with cases numbered from 0. Those
with a point mass are quick, and get three times as many. A simulated null law has 199 replicates.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import optgroup as og


class Case(NamedTuple):
    title: str
    family: str
    truth: dict[str, float]
    draw: Callable
    quick: bool = False


def two_normals(title, weight, distance, size, record):
    def draw(rng):
        return record(rng.normal(np.where(rng.random(size) < weight, 0.0, distance)))

    truth = {"weight_1": weight, "loc_1": 0, "scale_1": 1, "loc_2": distance, "scale_2": 1}
    return Case(title, "normal+normal", truth, draw)


def table(x):
    edges = np.r_[-np.inf, np.arange(-2.5, 6.6, 0.5), np.inf]
    return og.Grouped(np.histogram(x, edges)[0], edges)


def extra_zeros(weight):
    def draw(rng):
        return rng.poisson(2.5, 100) * (rng.random(100) >= weight)

    truth = {"weight_1": weight, "mean_2": 2.5}
    return Case(f"100 counts, {weight:.0%} extra zeros", "0+poisson", truth, draw, True)


def cured(rng):
    life = np.where(rng.random(100) < 0.3, np.inf, 10 * rng.weibull(1.5, 100))
    return og.Intervals(np.minimum(life, 25), np.where(life <= 25, life, np.inf))


CASES = (
    extra_zeros(0.3),
    extra_zeros(0.0),
    Case(
        "100 lives censored at 2.5 scales, 30% never fail",
        "weibull+inf",
        {"shape_1": 1.5, "scale_1": 10, "weight_2": 0.3},
        cured,
        True,
    ),
    two_normals("Table of 300, 4 scales apart", 0.35, 4, 300, table),
    two_normals("Table of 300, 2 scales apart", 0.35, 2, 300, table),
    two_normals("100 exact values, 3 scales apart", 0.35, 3, 100, lambda x: x),
)


def one(case, rng):
    """Whether the test rejects at 5%, and whether each 95% interval covers. A blank one misses."""
    data = case.draw(rng)
    limits = og.fit(data, case.family).confint()
    test = og.goodness_of_fit(data, case.family, simulations=199, rng=rng)
    covered = [limits[name][0] <= value <= limits[name][1] for name, value in case.truth.items()]
    return [test.pvalue <= 0.05, *covered]


def main(replicates=100, *chosen):
    print("| Family | Data | Data sets | No result | Rejected at 5% | 95% intervals cover |")
    print("|---|---|---|---|---|---|")
    for seed in chosen or range(len(CASES)):
        case = CASES[seed]
        rng, rows = np.random.default_rng(seed), []
        count = replicates * (3 if case.quick else 1)
        for _ in range(count):
            try:
                rows.append(one(case, rng))
            except og.EstimationError:
                continue
        level, *coverage = np.mean(rows, axis=0)
        print(
            f"| `{case.family}` | {case.title} | {count} | {count - len(rows)} | {level:.1%} | "
            f"{min(coverage):.1%} to {max(coverage):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
