"""Test levels and interval coverage for the income and textbook laws, as Markdown tables.

"levels" runs the default test on true families. "coverage" asks for the Gini coefficient and the
mean of the open top bracket, whose true values come from SciPy's integrals. Incomes are counted
in ten brackets with round limits, which leave about a tenth in the open one.
"""

import argparse

import numpy as np
from scipy import integrate, stats
from tabulate import tabulate

import optgroup as og
from optgroup.families.scipy_gb2 import gb2

MEMBERS = {
    "dagum": stats.burr(3.0, 0.6, scale=60),
    "singh_maddala": stats.burr12(1.9, 2.0, scale=75),
    "gb2": gb2(2.5, 0.7, 1.3, scale=65),
    "gev": stats.genextreme(-0.15, 42, 22),
    "gpd": stats.genpareto(0.15, scale=38),
    "frechet": stats.invweibull(2.2, scale=35),
    "halfnormal": stats.halfnorm(0, 60),
    "inverse_gaussian": stats.invgauss(0.5, scale=104),
    "birnbaum_saunders": stats.fatiguelife(0.7, scale=42),
    "weibull3": stats.weibull_min(1.8, 8, 55),
}
LAWS = MEMBERS | {"lognormal": stats.lognorm(0.7, scale=42), "lomax": stats.lomax(4, scale=130)}
BRACKETS = [15, 20, 25, 30, 40, 50, 60, 75, 100]
# The family, the kind of data, the size, and the method.
COVERAGE = [
    *(
        (family, "brackets", size, "auto")
        for family in ("dagum", "singh_maddala", "gb2")
        for size in (500, 5000)
    ),
    ("dagum", "values", 200, "auto"),
    ("lomax", "brackets", 2000, "auto"),
    ("lognormal", "brackets", 100, "auto"),
    ("lognormal", "values", 30, "auto"),
    ("dagum", "brackets", 500, "bootstrap"),
    ("dagum", "brackets", 500, "profile"),
]


def draw(family, kind, size, rng):
    x = LAWS[family].rvs(size, random_state=rng)
    if kind == "brackets":
        return og.count(x, BRACKETS)
    return x


def percent(flags):
    return f"{100 * np.mean(flags):.1f}" if len(flags) else ""


def level(family, kind, size, samples, rng):
    """The share rejected at 5%, among samples that have a test."""
    rejected = []
    for _ in range(samples):
        try:
            test = og.goodness_of_fit(draw(family, kind, size, rng), family, rng=rng)
        except og.EstimationError:
            continue
        rejected.append(test.pvalue <= 0.05)
    return [family, kind, size, samples, percent(rejected), samples - len(rejected)]


def truth(law):
    spread = integrate.quad(lambda x: law.cdf(x) * law.sf(x), 0, np.inf)[0]
    top = BRACKETS[-1]
    return spread / law.mean(), top + integrate.quad(law.sf, top, np.inf)[0] / law.sf(top)


def coverage(family, kind, size, method, samples, rng):
    """The shares of 95% intervals that lie wholly below and wholly above the true value."""
    true, misses = np.array(truth(LAWS[family])), []
    how = {"method": method, "simulations": 499, "rng": rng}
    for _ in range(samples):
        try:
            fit = og.fit(draw(family, kind, size, rng), family)
            found = fit.gini(**how), fit.mean(BRACKETS[-1], **how)
        except og.EstimationError:
            continue
        lower, upper = np.array([(each.lower, each.upper) for each in found]).T
        # A missing limit counts as a miss.
        misses.append(np.column_stack([~(upper >= true), ~(lower <= true)]).ravel())
    shares = [percent(column) for column in np.transpose(misses)]
    return [family, kind, size, method, samples, *shares, samples - len(misses)]


def levels(arguments):
    rows = [
        level(family, kind, size, arguments.samples, np.random.default_rng(arguments.seed))
        for family in MEMBERS
        if family in arguments.family
        for kind, size in (("brackets", 1000), ("values", 2000))
        if kind in arguments.data
    ]
    return rows, ["Family", "Data", "n", "Samples", "Rejected, %", "No estimate"]


def coverages(arguments):
    rows = [
        coverage(*cell, arguments.samples, np.random.default_rng(arguments.seed))
        for cell in COVERAGE
        if cell[0] in arguments.family and cell[1] in arguments.data and cell[3] in arguments.method
    ]
    misses = [f"{name} too {side}, %" for name in ("Gini", "Top mean") for side in ("low", "high")]
    return rows, ["Family", "Data", "n", "Method", "Samples", *misses, "No estimate"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("levels", "coverage"))
    parser.add_argument("--samples", type=int, default=1000, help="for each cell")
    parser.add_argument("--family", nargs="*", default=list(LAWS), help="only these families")
    parser.add_argument("--data", nargs="*", default=["brackets", "values"])
    parser.add_argument("--method", nargs="*", default=["auto", "bootstrap", "profile"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rows, headers = (levels if arguments.study == "levels" else coverages)(arguments)
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
