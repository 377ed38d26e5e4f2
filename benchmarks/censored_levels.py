"""Level and power of the test for censored rows, under the ways in which data get censored.

    python benchmarks/censored_levels.py [samples] [sizes, as 30,100] [design ...]

Values are Weibull with shape 1.5 and scale 1, or for power lognormal with the same quartiles, and
the Weibull family is tested at 5%. A p-value from 39 replicates has the same level as one
from many, and a little less power.
"""

import sys
import zlib

import numpy as np
from scipy import stats

import optgroup as og

STATISTICS = ("anderson_darling", "cramer_von_mises", "kolmogorov")
TRUE = stats.weibull_min(1.5)
WRONG = stats.lognorm(0.777, scale=0.736)
SIMULATIONS = 39


def right(x, limit, entry=None):
    window = None if entry is None else (entry, np.inf)
    return og.Intervals(np.minimum(x, limit), np.where(x <= limit, x, np.inf), truncated=window)


def bracketed(x, visits):
    """Only the two visits around each value are kept."""
    edges = np.pad(visits, ((0, 0), (1, 1)), constant_values=(0, np.inf))
    place, rows = (visits < x[:, None]).sum(axis=1), np.arange(len(x))
    return edges[rows, place], edges[rows, place + 1]


def schedules(n, rng, visits=6, gap=0.3):
    return np.cumsum(rng.uniform(0.3 * gap, 1.7 * gap, (n, visits)), axis=1)


def type_two(x, rng):
    return right(x, np.sort(x)[int(0.6 * len(x))])


def progressive(x, rng):
    """One more unit is withdrawn at each failure."""
    alive, limit = list(np.argsort(x)), np.full(len(x), np.inf)
    while len(alive) > 1:
        time = x[alive.pop(0)]
        limit[alive.pop(rng.integers(len(alive)))] = time
    return right(x, limit)


def detection_limits(x, rng):
    limit = rng.choice([0.25, 0.5, 0.9], len(x))
    return og.Intervals(np.where(x < limit, 0, x), np.maximum(x, limit))


def double(x, rng):
    low = rng.uniform(0, 0.7, len(x))
    high = low + rng.uniform(0.3, 2, len(x))
    seen = np.clip(x, low, high)
    return og.Intervals(np.where(x < low, 0, seen), np.where(x > high, np.inf, seen))


def missed_visits(x, rng):
    visits = np.where(rng.random((len(x), 8)) < 0.7, 0.25 * np.arange(1, 9), np.inf)
    return og.Intervals(*bracketed(x, np.sort(visits, axis=1)))


def mixed(x, rng):
    watched, exact = rng.random(len(x)) < 0.4, right(x, rng.uniform(0.5, 3, len(x)))
    lower, upper = bracketed(x, schedules(len(x), rng))
    return og.Intervals(
        np.where(watched, exact.lower, lower), np.where(watched, exact.upper, upper)
    )


def entered(law, n, rng):
    entry, x = rng.uniform(0, 1, 6 * n), law.rvs(6 * n, random_state=rng)
    return x[x > entry][:n], entry[x > entry][:n]


def entry_times(law, n, rng):
    x, entry = entered(law, n, rng)
    return right(x, entry + rng.uniform(0.3, 2, n), entry)


def entry_and_visits(law, n, rng):
    x, entry = entered(law, n, rng)
    lower, upper = bracketed(x, entry[:, None] + schedules(n, rng, 4))
    return og.Intervals(np.maximum(lower, entry), upper, truncated=(entry, np.inf))


def rounded(data, per_unit):
    return og.Intervals(np.round(data.lower * per_unit), np.round(data.upper * per_unit))


def tallied(data):
    rows, counts = np.unique([data.lower, data.upper], axis=1, return_counts=True)
    return og.Intervals(*rows, counts)


def cohorts(x, rng):
    """Monthly returns of twelve monthly cohorts, as in warranty data."""
    month, age = np.ceil(x * 20), rng.integers(1, 13, len(x))
    return tallied(og.Intervals(np.minimum(month - 1, age), np.where(month <= age, month, np.inf)))


def of_values(record):
    return lambda law, n, rng: record(law.rvs(n, random_state=rng), rng)


def at_random(mean):
    return lambda x, rng: right(x, rng.exponential(mean, len(x)))


def staggered(x, rng):
    return right(x, rng.uniform(0.3, 1.8, len(x)))


def inspected(visits, gap):
    return lambda x, rng: og.Intervals(*bracketed(x, schedules(len(x), rng, visits, gap)))


RECORDS = {
    "random, 20% censored": at_random(4),
    "random, 70% censored": at_random(0.55),
    "staggered entry, one end date": staggered,
    "type II": type_two,
    "progressive": progressive,
    "three detection limits": detection_limits,
    "double censoring": double,
    "current status": inspected(1, 1.0),
    "two visits each": inspected(2, 0.6),
    "own schedules": inspected(6, 0.3),
    "frequent visits": inspected(40, 0.05),
    "missed visits": missed_visits,
    "exact and interval rows": mixed,
    "whole days": lambda x, rng: rounded(staggered(x, rng), 365),
    "whole months": lambda x, rng: rounded(at_random(2)(x, rng), 12),
    "mixed rows in months": lambda x, rng: rounded(mixed(x, rng), 12),
    "cohorts with counts": cohorts,
}
DESIGNS = {name: of_values(record) for name, record in RECORDS.items()}
DESIGNS |= {"entry times": entry_times, "entry times and visits": entry_and_visits}


def pvalues(data, rng):
    result = og.goodness_of_fit(
        data, "weibull", statistic=STATISTICS, simulations=SIMULATIONS, rng=rng
    )
    return [test.pvalue for test in result.tests.values()]


def rejected(design, law, n, samples):
    """The share rejected by each statistic, among the samples that have an estimate."""
    rng, found = np.random.default_rng([zlib.crc32(design.encode()), n]), []
    for _ in range(samples):
        try:
            found.append(pvalues(DESIGNS[design](law, n, rng), rng))
        except og.EstimationError:
            continue
    # The chance of rejection if the p-value were spread over its step, which keeps the level exact
    # when replicates are left out.
    return np.clip((0.05 - np.array(found)) * (SIMULATIONS + 1) + 1, 0, 1).mean(axis=0)


def main(samples=2000, designs=DESIGNS, sizes=(30, 100, 2000)):
    print("Percent rejected by Anderson-Darling / Cramér-von Mises / Kolmogorov.\n")
    print("| Censoring |", *(f"Level, n = {n} |" for n in sizes), "Power, n = 200 |")
    print("|---" * (len(sizes) + 2) + "|")
    for design in designs:
        cells = [rejected(design, TRUE, n, samples) for n in sizes]
        cells.append(rejected(design, WRONG, 200, samples // 4))
        shown = (" / ".join(f"{100 * share:.1f}" for share in cell) + " |" for cell in cells)
        print(f"| {design} |", *shown, flush=True)


if __name__ == "__main__":
    count, listed, *chosen = [*sys.argv[1:], *["2000", "30,100,2000"][len(sys.argv) - 1 :]]
    main(int(count), chosen or DESIGNS, [int(size) for size in listed.split(",")])
