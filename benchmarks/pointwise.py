"""Coverage of the 95% pointwise limits of og.empirical_cdf. The argument is the number of samples.

Lifetimes are Weibull of shape 1.5. The limits are read at the times where the true CDF is 0.1, 0.5
and 0.8. For inspected units those times are on the grid, and count where the result has a row for
them. Each cell gives the coverage, and in brackets the share of samples that had limits there.
"""

import sys

import numpy as np
from scipy import stats

import optgroup as og

LAW = stats.weibull_min(1.5)
SHARES = np.array([0.1, 0.5, 0.8])
TIMES = LAW.ppf(SHARES)
GRID = LAW.ppf([0.1, 0.3, 0.5, 0.65, 0.8, 0.9])
FINE = LAW.ppf(np.arange(1, 20) / 20)


def right_censored(x, rng, entry=None):
    end = (0 if entry is None else entry) + rng.uniform(0, 3, len(x))
    window = None if entry is None else (entry, np.inf)
    return og.Intervals(np.minimum(x, end), np.where(x <= end, x, np.inf), truncated=window)


def left_censored(x, rng):
    limit = rng.choice([0.15, 0.4, 0.9], len(x))
    return og.Intervals(np.where(x < limit, 0, x), np.maximum(x, limit))


def surviving(entry, rng):
    return LAW.isf(LAW.sf(entry) * rng.random(len(entry)))


def late_entry(x, rng, new=0.3):
    entry = rng.uniform(0, 1, len(x)) * (rng.random(len(x)) > new)
    return right_censored(surviving(entry, rng), rng, entry)


def right_truncated(x, rng):
    limit = np.where(rng.random(len(x)) < 0.3, np.inf, rng.uniform(0.3, 2, len(x)))
    x = LAW.ppf(LAW.cdf(limit) * rng.random(len(x)))
    return og.Intervals(x, x, truncated=(0, limit))


def inspected(x, attended, grid=GRID, entry=0.0):
    lower = np.where(attended & (grid < x[:, None]), grid, 0).max(axis=1)
    upper = np.where(attended & (grid >= x[:, None]), grid, np.inf).min(axis=1)
    seen = (lower > entry) | (upper < np.inf)
    return og.Intervals(np.maximum(lower, entry), upper, seen * 1, truncated=(entry, np.inf))


def once(x, rng, grid=GRID):
    return inspected(x, grid == rng.choice(grid, (len(x), 1)), grid)


def missed_visits(x, rng, grid=GRID):
    return inspected(x, rng.random((len(x), len(grid))) < 0.6, grid)


def visits_after_entry(x, rng):
    entry = rng.choice([0, 0, *GRID[:2]], len(x))
    return inspected(surviving(entry, rng), rng.random((len(x), len(GRID))) < 0.6, entry=entry)


def table(x, rng):
    edges = [0, *GRID, np.inf]
    return og.Grouped(np.histogram(x, edges)[0], edges)


# The way of recording, its sample sizes, and whether it is on a grid.
DESIGNS = {
    "Sample": (lambda x, rng: x, (20, 200), False),
    "Table of 7 classes": (table, (20, 200), False),
    "Right-censored, 30%": (right_censored, (20, 200), False),
    "Three detection limits": (left_censored, (20, 200), False),
    "Entry times, 30% from new": (late_entry, (50, 200), False),
    "Entry times, none from new": (lambda x, rng: late_entry(x, rng, 0), (50, 200), False),
    "Right-truncated": (right_truncated, (50, 200), False),
    "6 visits, 40% missed": (missed_visits, (80, 500), True),
    "19 visits, 40% missed": (lambda x, rng: missed_visits(x, rng, FINE), (200,), True),
    "6 visits, with entry times": (visits_after_entry, (80, 500), True),
    "One visit, at one of 6 times": (once, (80, 500), True),
    "One visit, at one of 19 times": (lambda x, rng: once(x, rng, FINE), (200,), True),
}


def study(design, n, samples, seed=0):
    """At each time, the percentage covered of the samples with limits, and that with limits."""
    record, _, on_grid = DESIGNS[design]
    rng = np.random.default_rng([seed, n, *design.encode()])
    covered, given = np.zeros(3), np.zeros(3)
    for _ in range(samples):
        found = og.empirical_cdf(record(LAW.rvs(n, random_state=rng), rng))
        step = np.searchsorted(found.upper, TIMES * (1 + 1e-12), "right") - 1
        lower, upper = found.cumulative_lower[step], found.cumulative_upper[step]
        has = (step >= 0) & ~np.isnan(lower)
        if on_grid:
            has &= np.isclose(found.upper[step], TIMES)
        start = LAW.cdf(found.truncated[0]) if found.truncated else 0.0
        truth = (SHARES - start) / (1 - start)
        covered += has & (lower <= truth) & (truth <= upper)
        given += has
    return 100 * covered / given, 100 * given / samples


def main(samples=1000):
    print("| Data | n | F = 0.1 | F = 0.5 | F = 0.8 |\n|---|--:|--:|--:|--:|")
    for design, (_, sizes, _) in DESIGNS.items():
        for n in sizes:
            cells = (f"{c:.1f} ({g:.0f})" for c, g in zip(*study(design, n, samples), strict=True))
            print(f"| {design} | {n} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
