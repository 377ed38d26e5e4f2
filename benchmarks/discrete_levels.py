"""The levels of tests of counts and of categories, as Markdown tables.

Each row runs the whole default test on data drawn under the hypothesis, and recorded as the row
says. Samples that have no estimate or no test are left out, and counted.
"""

import argparse

import numpy as np
from scipy import stats

import optgroup as og

OF_COUNTS = {"pearson": "Pearson", "likelihood_ratio": "G"}
OF_EDF = {"anderson_darling": "A²", "cramer_von_mises": "W²", "kolmogorov": "D"}
OF_CATEGORIES = {
    "pearson": "Pearson",
    "likelihood_ratio": "G",
    "neyman": "Neyman",
    "hellinger": "Hellinger",
    "kl": "KL",
}


def frequency_table(x):
    """From the least value seen to the greatest."""
    return og.Grouped(np.bincount(x - x.min()), np.arange(x.min(), x.max() + 2) - 0.5)


def open_at_greatest(x):
    """The greatest value seen is written as "or more"."""
    return og.Grouped(np.bincount(x), [*(np.arange(x.max() + 1) - 0.5), np.inf])


def without_zeros(x):
    return og.Intervals(x[x > 0], x[x > 0], truncated=(0.5, np.inf))


def censored_at_random(x):
    # The limits do not depend on the values, whose order is random.
    limit = np.resize([2.5, 4.5, np.inf], len(x))
    return og.Intervals(np.minimum(x, limit), np.where(x > limit, np.inf, x))


def survey(x):
    return og.count(x, [0.5, 2.5, 5.5, 10.5])


def raw(x):
    return x


# The family, its known values, the law drawn from, the size, and what is made of the values.
COUNTS = {
    "Poisson, mean 0.6, raw": ("poisson", None, stats.poisson(0.6), 200, raw),
    "Poisson, mean 0.1, raw": ("poisson", None, stats.poisson(0.1), 500, raw),
    "Poisson, mean 3, raw": ("poisson", None, stats.poisson(3), 20, raw),
    "Poisson, mean 4, frequency table": ("poisson", None, stats.poisson(4), 100, frequency_table),
    "Poisson, mean 4, 5,000 values": ("poisson", None, stats.poisson(4), 5000, frequency_table),
    "Poisson, mean 1, last class open": ("poisson", None, stats.poisson(1), 100, open_at_greatest),
    "Poisson, mean 30, np.histogram": ("poisson", None, stats.poisson(30), 100, np.histogram),
    "Poisson, mean 10,000, raw": ("poisson", None, stats.poisson(1e4), 100, raw),
    "Poisson, mean 2, no zeros": ("poisson", None, stats.poisson(2), 100, without_zeros),
    "Poisson, mean 2 known, raw": ("poisson", {"mean": 2}, stats.poisson(2), 50, raw),
    "binomial, 12 trials, table": (
        "binomial",
        {"n": 12},
        stats.binom(12, 0.5),
        300,
        frequency_table,
    ),
    "geometric, p = 0.2, raw": ("geometric", None, stats.nbinom(1, 0.2), 60, raw),
    "geometric, p = 0.3, five classes": ("geometric", None, stats.nbinom(1, 0.3), 100, survey),
    "negative binomial, size 1, raw": ("negative_binomial", None, stats.nbinom(1, 0.4), 150, raw),
    "negative binomial, size 20, raw": (
        "negative_binomial",
        None,
        stats.nbinom(20, 0.87),
        100,
        raw,
    ),
    "Poisson with extra zeros, none there": ("0+poisson", None, stats.poisson(2), 200, raw),
    "beta-binomial, 10 trials, raw": (
        "beta_binomial",
        {"n": 10},
        stats.betabinom(10, 2, 5),
        100,
        raw,
    ),
}
EDF = {
    "Poisson, mean 3, censored at random": (
        "poisson",
        None,
        stats.poisson(3),
        100,
        censored_at_random,
    ),
    **{
        label: COUNTS[label]
        for label in (
            "Poisson, mean 1, last class open",
            "Poisson, mean 4, frequency table",
            "Poisson, mean 4, 5,000 values",
            "Poisson, mean 30, np.histogram",
        )
    },
}
CATEGORIES = {
    "9:3:3:1, n = 556": ([9, 3, 3, 1], 556),
    "9:3:3:1, n = 40": ([9, 3, 3, 1], 40),
    "a die, n = 60": ([1] * 6, 60),
    "a die, n = 18": ([1] * 6, 18),
    "3:1, n = 1,000": ([3, 1], 1000),
    "Benford's law, n = 100": (np.log10(1 + 1 / np.arange(1, 10)), 100),
    "90:7:2:0.9:0.1, n = 200": ([90, 7, 2, 0.9, 0.1], 200),
    "37 equal shares, n = 100": ([1] * 37, 100),
}


def rejections(data, family, names, rng, simulations, **options):
    """Whether each statistic rejects at 5%, or NaN if there is no test."""
    try:
        result = og.goodness_of_fit(
            data, family, statistic=names, simulations=simulations, rng=rng, **options
        )
    except (og.InputError, og.EstimationError):
        return [np.nan] * len(names)
    return [test.pvalue <= 0.05 for test in result.tests.values()]


def of_counts(case, names, rng):
    family, known, law, size, record = case
    return rejections(record(law.rvs(size, random_state=rng)), family, names, rng, 99, known=known)


def of_categories(case, names, rng):
    hypothesis = og.Categories(case[0])
    counts = rng.multinomial(case[1], hypothesis.shares)
    return rejections(counts, hypothesis, names, rng, 199)


def table(cases, titles, run, replicates, seed, only):
    print(f"| Data | {' | '.join(titles.values())} | No test |")
    print("|---" * (len(titles) + 2) + "|")
    for index, (label, case) in enumerate(cases.items()):
        if only.lower() in label.lower():
            rng = np.random.default_rng([seed, index])
            outcomes = np.array(
                [run(case, list(titles), rng) for _ in range(replicates)], dtype=float
            )
            cells = [f"{100 * level:.1f}" for level in np.nanmean(outcomes, axis=0)]
            missing = np.isnan(outcomes[:, 0]).mean()
            print(f"| {label} | {' | '.join(cells)} | {missing:.0%} |", flush=True)
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["counts", "categories", "edf"])
    parser.add_argument("--replicates", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the rows whose label has this text")
    parser.add_argument("--pearson", action="store_true", help="for counts, leave out G")
    args = parser.parse_args()
    error = 100 * (0.05 * 0.95 / args.replicates) ** 0.5
    print(f"Rejections at 5% in {args.replicates:,} samples a row (standard error {error:.1f})\n")
    if "counts" in args.parts:
        titles = {"pearson": "Pearson"} if args.pearson else OF_COUNTS
        table(COUNTS, titles, of_counts, args.replicates, args.seed, args.only)
    if "categories" in args.parts:
        table(CATEGORIES, OF_CATEGORIES, of_categories, args.replicates, args.seed, args.only)
    if "edf" in args.parts:
        table(EDF, OF_EDF, of_counts, args.replicates, args.seed, args.only)


if __name__ == "__main__":
    main()
