"""How often true hypotheses are rejected at 5%, and how often 95% intervals cover the truth.

Samples come from SciPy, and go through the public functions one at a time. Options are the
defaults, except that a simulated null has 99 replicates: the level of such a test does not depend
on their number. Prints the Markdown tables of docs/calibration.md: that of `families`, or those of
`habits` of recording and tabulating.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import NamedTuple

import habits
import numpy as np
from scipy import stats
from tabulate import tabulate

import optgroup as og

MEMBERS = {
    "exponential": (stats.expon(scale=2), {"scale": 2}),
    "rayleigh": (stats.rayleigh(scale=2), {"scale": 2}),
    "maxwell": (stats.maxwell(scale=2), {"scale": 2}),
    "chi": (stats.chi(4, scale=2), {"df": 4, "scale": 2}),
    "normal": (stats.norm(3, 2), {"loc": 3, "scale": 2}),
    "logistic": (stats.logistic(3, 2), {"loc": 3, "scale": 2}),
    "cauchy": (stats.cauchy(3, 2), {"loc": 3, "scale": 2}),
    "laplace": (stats.laplace(3, 2), {"loc": 3, "scale": 2}),
    "gumbel_min": (stats.gumbel_l(3, 2), {"loc": 3, "scale": 2}),
    "gumbel_max": (stats.gumbel_r(3, 2), {"loc": 3, "scale": 2}),
    "weibull": (stats.weibull_min(1.7, scale=2), {"shape": 1.7, "scale": 2}),
    "loglogistic": (stats.fisk(4, scale=2), {"shape": 4, "scale": 2}),
    "lognormal": (stats.lognorm(0.5, scale=np.e), {"mu": 1, "sigma": 0.5}),
    "gamma": (stats.gamma(2.5, scale=2), {"shape": 2.5, "scale": 2}),
    "beta": (stats.beta(2, 4), {"a": 2, "b": 4}),
    "student_t": (stats.t(4, 3, 2), {"df": 4, "loc": 3, "scale": 2}),
}
STATISTICS = {
    "pearson": "Pearson",
    "likelihood_ratio": "LR",
    "neyman": "Neyman",
    "hellinger": "Hellinger",
    "kl": "KL",
    "nikulin": "NRR",
    "dzhaparidze": "DN",
}
SIZES = (30, 100, 300, 1000, 10_000)


class Case(NamedTuple):
    family: str
    data: str  # raw, grouped or rounded
    n: int
    variant: str = ""


VARIANTS = {
    "": {},
    "all known": {},
    "Example 5": {"method": "quantile", "bins": 5},
    "Example 5, as printed": {"method": "quantile", "bins": 5, "null": "asymptotic"},
    "8 intervals": {"bins": 8},
    "8 intervals, step ignored": {"bins": 8, "resolution": None},
}
CASES = [
    *(
        Case(family, data, SIZES[(row + 2 * column) % len(SIZES)])
        for row, family in enumerate(list(MEMBERS)[:13])
        for column, data in enumerate(("raw", "grouped", "rounded"))
    ),
    # A raw sample of these needs a new design at each fitted shape, which is slower.
    Case("gamma", "raw", 100),
    Case("gamma", "grouped", 300),
    Case("beta", "raw", 30),
    Case("beta", "grouped", 10_000),
    Case("student_t", "grouped", 10_000),
    Case("normal", "raw", 30, "all known"),
    Case("weibull", "raw", 1000, "all known"),
    Case("weibull", "raw", 2000, "Example 5"),
    Case("weibull", "raw", 2000, "Example 5, as printed"),
    Case("normal", "rounded", 1000, "8 intervals"),
    Case("normal", "rounded", 1000, "8 intervals, step ignored"),
]


def draw(case, rng):
    """One data set, and the step it was rounded to: a quarter of a robust standard deviation."""
    law = MEMBERS[case.family][0]
    values = law.rvs(case.n, random_state=rng)
    if case.data == "raw":
        return values, None
    if case.data == "grouped":
        return og.count(values, np.linspace(*law.ppf([0.06, 0.94]), 7)), None
    step = float(f"{np.diff(law.ppf([0.25, 0.75]))[0] / 1.349 / 4:.2g}")
    return np.rint(values / step) * step, step


def trial(case, rng):
    """Whether each test rejects, and whether each parameter's interval covers it."""
    (data, step), truth = draw(case, rng), MEMBERS[case.family][1]
    known = truth if case.variant == "all known" else {"df": 4} if case.family == "chi" else None
    options = VARIANTS[case.variant]
    raw_mle = case.data != "grouped" and "method" not in options and known is not truth
    names = [name for name in STATISTICS if name != "nikulin" or raw_mle]
    result = og.goodness_of_fit(
        data, case.family, statistic=names, known=known, simulations=99, rng=rng, **options
    )
    rejected = {name: test.pvalue <= 0.05 for name, test in result.tests.items()}
    if case.n < 100 or case.variant:
        return rejected, {}
    fit = og.fit(data, case.family, known=known, resolution=step)
    limits = fit.confint(method="wald")
    return rejected, {k: limits[k][0] <= truth[k] <= limits[k][1] for k in fit.estimate}


def study(case, samples, seed=0):
    """Percentages rejected and covered, and the number of samples with no estimate."""
    rng, trials = np.random.default_rng([seed, *repr(tuple(case)).encode()]), []
    for _ in range(samples):
        try:
            trials.append(trial(case, rng))
        except og.EstimationError:
            continue
    rejected, covered = (
        {name: 100 * np.mean([one[name] for one in part]) for name in part[0]}
        for part in zip(*trials, strict=True)
    )
    return rejected, covered, samples - len(trials)


def row(case, samples, seed):
    rejected, covered, failed = study(case, samples, seed)
    levels = [f"{rejected[name]:.1f}" if name in rejected else "" for name in STATISTICS]
    coverage = ", ".join(f"{value:.1f}" for value in covered.values())
    data = f"{case.data}, {case.variant}" if case.variant else case.data
    return [case.family, data, f"{case.n:,}", *levels, coverage, failed or ""]


def families(arguments, pool):
    cases = [c for c in CASES if c.family in arguments.family and c.data in arguments.data]
    rows = list(pool.map(row, cases, repeat(arguments.samples), repeat(arguments.seed)))
    headers = ["Family", "Data", "n", *STATISTICS.values(), "Coverage", "No estimate"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


def habit_row(habit, samples, seed):
    """The level at each size, the most refused, and the power against each alternative."""
    levels = [habits.study(cell, samples, seed) for cell in habits.level_cells(habit)]
    cells = habits.power_cells(habit)
    powers = [f"{habits.study(cell, samples // 5, seed)[0]:.0f}" if cell else "" for cell in cells]
    refused = max(share for _, share in levels)
    figures = [f"{level:.1f}" for level, _ in levels]
    return [habit, *figures, f"{refused:.1f}", *powers]


def recording_habits(arguments, pool):
    named = [h for h in habits.HABITS if any(word in h for word in arguments.habit)]
    defeating = [h for h in habits.DEFEATING if any(word in h for word in arguments.habit)]
    runs = repeat(arguments.samples), repeat(arguments.seed)
    if arguments.every_cell:
        cells = [
            cell for h in named for cell in habits.every_cell(h) if cell.family in arguments.family
        ]
    else:
        sizes = [f"n = {n:,}" for n in sorted(habits.SIZES)]
        headers = ["Habit", *sizes, "Refused", *habits.ALTERNATIVES]
        rows = list(pool.map(habit_row, named, *runs))
        print(tabulate(rows, headers, "github", disable_numparse=True), end="\n\n")
        cells = [habits.Cell(h, "weibull", n, 0.3) for h in defeating for n in (100, 1000)]
    results = pool.map(habits.study, cells, *runs)
    rows = [[*cell[:4], *result] for cell, result in zip(cells, results, strict=True)]
    headers = ["Habit", "Family", "n", "Step", "Rejected", "Refused"]
    print(tabulate(rows, headers, "github", floatfmt=".1f"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("families", "habits"), nargs="?", default="families")
    parser.add_argument("--samples", type=int, help="for each cell; by default 3,000 and 1,000")
    parser.add_argument("--family", nargs="*", default=list(MEMBERS), help="only these families")
    parser.add_argument("--data", nargs="*", default=["raw", "grouped", "rounded"])
    parser.add_argument("--habit", nargs="*", default=[""], help="only habits with these words")
    parser.add_argument(
        "--every-cell", action="store_true", help="cross each habit with all families, n and steps"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    run, samples = (families, 3000) if arguments.study == "families" else (recording_habits, 1000)
    arguments.samples = arguments.samples or samples
    with ProcessPoolExecutor(arguments.workers) as pool:
        run(arguments, pool)
    error = 100 * np.sqrt(0.05 * 0.95 / arguments.samples)
    print(f"\n{arguments.samples:,} samples a cell; standard error {error:.2f} points")


if __name__ == "__main__":
    main()
