"""How often the default 95% intervals of the discrete families miss, on each side.

Run as `python benchmarks/discrete_coverage.py [SAMPLES]`. Counts are drawn by SciPy, and recorded
as they are, in a survey's classes, or with the zeros unseen. A sample with no estimate, such as
one with no overdispersion, is counted apart.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from tabulate import tabulate

import optgroup as og


def classes(values: Any) -> og.Grouped:
    """0, 1-2, 3-5, 6 or more."""
    return og.count(values, [0.5, 2.5, 5.5])


def no_zeros(values: Any) -> og.Intervals:
    seen = values[values > 0]
    return og.Intervals(seen, seen, truncated=(0.5, np.inf))


class Case(NamedTuple):
    family: str
    truth: Any
    params: dict[str, float]
    size: int
    record: Callable[[Any], Any] = np.asarray
    known: dict[str, float] | None = None


CASES = (
    Case("poisson", stats.poisson(0.6), {"mean": 0.6}, 20),
    Case("poisson", stats.poisson(0.01), {"mean": 0.01}, 1000),
    Case("poisson", stats.poisson(1e9), {"mean": 1e9}, 10),
    Case("poisson", stats.poisson(3), {"mean": 3}, 30, classes),
    Case("poisson", stats.poisson(1.2), {"mean": 1.2}, 40, no_zeros),
    Case("binomial", stats.binom(12, 0.1), {"p": 0.1}, 15, known={"n": 12}),
    Case("geometric", stats.geom(0.3, -1), {"p": 0.3}, 15),
    Case("negative_binomial", stats.nbinom(1, 0.25), {"mean": 3, "size": 1}, 40),
    Case("negative_binomial", stats.nbinom(1, 0.25), {"mean": 3, "size": 1}, 100, classes),
    Case("beta_binomial", stats.betabinom(12, 2, 3), {"a": 2, "b": 3}, 40, known={"n": 12}),
)


def misses(case: Case, samples: int, rng: np.random.Generator) -> list[list[object]]:
    truths = case.params
    sides = []
    for _ in range(samples):
        data = case.record(case.truth.rvs(case.size, random_state=rng))
        try:
            fit = og.fit(data, case.family, known=case.known)
        except og.EstimationError:
            continue
        limits = fit.confint().values()
        # A blank limit counts as a miss.
        sides.append(
            [(not a <= t, not t <= b) for t, (a, b) in zip(truths.values(), limits, strict=True)]
        )
    form = {classes: "in 4 classes", no_zeros: "zeros unseen"}.get(case.record, "raw")
    values = ", ".join(f"{k} {v:g}" for k, v in {**(case.known or {}), **case.params}.items())
    shares = zip(truths, 100 * np.mean(sides, axis=0), strict=True)
    return [
        [f"{case.family} ({values})", f"{case.size}, {form}", name, low, high, samples - len(sides)]
        for name, (low, high) in shares
    ]


def main(samples: int = 500) -> None:
    rows = []
    for seed, case in enumerate(CASES):
        # Two parameters take several times as long.
        count = samples if len(case.params) == 1 else samples * 2 // 5
        rows += [[*row, count] for row in misses(case, count, np.random.default_rng(seed))]
    headers = ["law", "data", "quantity", "too high, %", "too low, %", "no estimate", "samples"]
    print(tabulate(rows, headers, "github", floatfmt=".1f"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
