"""The power of the main tests against ten alternatives: the table of docs/power.md.

Every parameter is estimated from the raw sample, and the level is 5%.
"""

import argparse

from scipy import stats
from tabulate import tabulate

import optgroup as og

CASES = [
    ("normal", "Laplace", stats.laplace(), 100),
    ("normal", "logistic", stats.logistic(), 500),
    ("normal", "Student, 5 df", stats.t(5), 100),
    ("normal", "uniform", stats.uniform(), 50),
    ("normal", "gamma, shape 8", stats.gamma(8), 100),
    ("exponential", "Weibull, shape 1.2", stats.weibull_min(1.2), 100),
    ("exponential", "lognormal, sigma 1", stats.lognorm(1), 100),
    ("weibull", "lognormal", stats.lognorm(1), 50),
    ("weibull", "gamma, shape 3", stats.gamma(3), 300),
    ("lognormal", "loglogistic", stats.fisk(3), 500),
]
TESTS = {
    "Pearson, optimal": {},
    "Pearson, equal": {"boundaries": "equal"},
    "Nikulin, optimal": {"statistic": "nikulin"},
    "Nikulin, equal": {"statistic": "nikulin", "boundaries": "equal"},
    "Anderson-Darling": {"statistic": "anderson_darling"},
    "Cramér-von Mises": {"statistic": "cramer_von_mises"},
    "Kolmogorov": {"statistic": "kolmogorov"},
}


def row(family, name, against, n, simulations):
    how = {"estimate": None, "method": "simulated", "simulations": simulations, "rng": 0}
    found = [og.power(family, against, n, **how, **options) for options in TESTS.values()]
    most = max(round(100 * one.power) for one in found)
    shown = [f"{100 * one.power:.0f}" for one in found]
    shown = [f"**{text}**" if int(text) == most else text for text in shown]
    return [family, name, n, found[0].bins, *shown], max(one.stderr for one in found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=19_999)
    simulations = parser.parse_args().simulations
    rows, errors = zip(*(row(*case, simulations) for case in CASES), strict=True)
    print(tabulate(rows, ["Hypothesis", "Truth", "n", "Intervals", *TESTS], "github"))
    print(f"\n{simulations:,} samples a cell; standard errors up to {100 * max(errors):.1f} points")


if __name__ == "__main__":
    main()
