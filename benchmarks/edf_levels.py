"""The levels of Anderson-Darling, Cramér-von Mises and Kolmogorov, as Markdown tables.

"limit" gives the level of the limiting law on exact values, at the smallest size that uses it by
default. "designs" runs the whole default test on small, truncated, censored and irregular cases,
and "habits" on data as people record and tabulate them, each sample from another family, size
and step of habits.py.
"""

import argparse

import habits
import numpy as np
from calibration import MEMBERS
from scipy import stats

import optgroup as og

NAMES = ("anderson_darling", "cramer_von_mises", "kolmogorov")
TITLES = ("A²", "W²", "D")
LAWS = {name: law for name, (law, _) in MEMBERS.items()} | {
    "uniform": stats.uniform(1, 3),
    "triangular": stats.triang(0.3, 1, 3),
}


def censored(x, lower, upper):
    return og.Intervals(
        np.where(x <= lower, -np.inf, np.minimum(x, upper)),
        np.where(x > upper, np.inf, np.maximum(x, lower)),
    )


def truncated(x, lower):
    return og.Intervals(x[x > lower], x[x > lower], truncated=(lower, np.inf))


# The family, the size, and what is made of the values.
DESIGNS = {
    "exact": ("gamma", 8, lambda x: x),
    "step of 0.1 sd": ("normal", 10, lambda x: habits.to(x, 0.2)),
    "step of 0.05 means": ("exponential", 15, lambda x: habits.to(x, 0.1)),
    "step of 0.005 sd": ("normal", 2000, lambda x: habits.to(x, 0.01)),
    "four classes": ("normal", 20, lambda x: og.count(x, [1.5, 3, 4.5])),
    "five classes": ("weibull", 1000, lambda x: og.count(x, [1, 1.5, 2, 3])),
    "np.histogram": ("exponential", 50, np.histogram),
    "lowest 26% truncated": ("weibull", 60, lambda x: truncated(x, 1)),
    "74% censored": ("weibull", 60, lambda x: censored(x, -np.inf, 1)),
    "74% in the last class": ("weibull", 100, lambda x: og.count(x, [0.4, 0.6, 0.8, 0.9, 1])),
    "61% in the first class": ("exponential", 60, lambda x: og.count(x, [1.9, 3, 4, 6])),
    "censored at both ends": ("normal", 1500, lambda x: censored(x, 1, 4)),
    "step of 1/30 of the range": ("uniform", 2000, lambda x: habits.to(x, 0.1)),
    "step of 1/300 of the range": ("uniform", 2000, lambda x: habits.to(x, 0.01)),
    "step of 1/100 of the range": ("triangular", 2000, lambda x: habits.to(x, 0.03)),
    "step of 0.1 scales": ("laplace", 2000, lambda x: habits.to(x, 0.2)),
}


def rejections(data, family, rng, **options):
    """Whether each statistic rejects at 5%, or NaN if there is no test."""
    try:
        # With 19 replicates a simulated p-value is 0.05 just as often as it is below with many.
        result = og.goodness_of_fit(
            data, family, statistic=NAMES, simulations=19, rng=rng, **options
        )
    except (og.InputError, og.EstimationError):
        return [np.nan] * len(NAMES)
    return [test.pvalue <= 0.05 for test in result.tests.values()]


def levels(outcomes):
    outcomes = np.array(outcomes, dtype=float)
    return [*(100 * np.nanmean(outcomes, axis=0)), 100 * np.isnan(outcomes[:, 0]).mean()]


def limit_row(family, samples, rng, size=501):
    """Simulated samples, each fitted, against the 5% points of the limiting process."""
    known = {"df": 4} if family == "chi" else None
    sample = LAWS[family].ppf((np.arange(size) + 0.5) / size)
    options = {"statistic": NAMES, "known": known, "resolution": None, "rng": rng}
    drawn = og.goodness_of_fit(sample, family, null="simulated", simulations=samples, **options)
    row = []
    for name in NAMES:
        ranked = np.sort(drawn._replicates[name])
        row.append(100 * np.mean(ranked > critical_value(sample, family, known, name, rng)))
    return [family, size, *row, 100 * drawn.failed / samples]


def critical_value(sample, family, known, name, rng):
    from scipy.optimize import brentq

    from optgroup.estimation.boundaries import Rounding
    from optgroup.estimation.observations import Recording
    from optgroup.families import fitting_model
    from optgroup.goodness.classes import GoodnessOptions
    from optgroup.goodness.edf_null import limiting_process
    from optgroup.goodness.edf_points import for_sample

    options = GoodnessOptions((name,), "mle", None, None, Rounding(), None)
    with np.errstate(all="ignore"):
        prepared = for_sample(sample, Recording(), fitting_model(family, known), options)
        process = limiting_process(prepared)
        if name == "kolmogorov":
            return np.quantile([process(2000, rng) for _ in range(10)], 0.95)
        return brentq(lambda x: process.pvalue(name, x) - 0.05, 0.01, 5, rtol=1e-4)


def design_row(design, samples, rng):
    family, size, record = DESIGNS[design]
    drawn = (record(LAWS[family].rvs(size, random_state=rng)) for _ in range(samples))
    return [f"{family}, {design}", size, *levels([rejections(d, family, rng) for d in drawn])]


def habit_row(habit, samples, rng):
    cells, outcomes = habits.every_cell(habit), []
    rounding = next((way for way in ("down", "up") if f"{way}, told" in habit), "nearest")
    laws = [habits.law_of(cell) for cell in cells]
    for place in np.arange(samples) % len(cells):
        cell = cells[place]
        try:
            data = habits.HABITS[habit](laws[place].rvs(cell.n, random_state=rng), rng)
        except og.InputError:
            outcomes.append([np.nan] * len(NAMES))
        else:
            outcomes.append(rejections(data, cell.family, rng, rounding=rounding))
    return [habit, "30 to 10,000", *levels(outcomes)]


STUDIES = {
    "limit": (limit_row, LAWS, 4000),
    "designs": (design_row, DESIGNS, 1000),
    "habits": (habit_row, habits.HABITS, 1050),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--samples", type=int, help="for each row")
    parser.add_argument("--only", nargs="*", default=[""], help="only rows with these words")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    row, cases, samples = STUDIES[arguments.study]
    samples = arguments.samples or samples
    print(f"| Data | n | {' | '.join(TITLES)} | No test |\n|---|--:|--:|--:|--:|--:|")
    for case in cases:
        if any(word in case for word in arguments.only):
            rng = np.random.default_rng([arguments.seed, *case.encode()])
            label, size, *shares = row(case, samples, rng)
            print(f"| {label} | {size} | {' | '.join(f'{s:.1f}' for s in shares)} |", flush=True)
    error = 100 * np.sqrt(0.05 * 0.95 / samples)
    print(f"\nPercent rejected at 5%. {samples:,} samples a row; standard error {error:.2f} points")


if __name__ == "__main__":
    main()
