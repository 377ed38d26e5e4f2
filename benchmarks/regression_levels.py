"""Levels of the tests of og.fit_regression, and coverage of its default intervals.

    python benchmarks/regression_levels.py [samples] [design ...]

Each design has a quantity x with an effect, and two lots that do not differ. The test is that of
the lots; intervals are for the slope of x, the family's other parameter, and the 10% quantile (for
counts the mean) beyond the range of x. Values are drawn with SciPy.
"""

import sys

import numpy as np
from scipy import stats

import optgroup as og

SLOPE, BEYOND = 1.0, 1.5
# For each family: its member with a given linear predictor, and its other parameter.
LAWS = {
    "normal": (lambda eta: stats.norm(eta, 0.5), ("scale", 0.5)),
    "laplace": (lambda eta: stats.laplace(eta, 0.5), ("scale", 0.5)),
    "weibull": (lambda eta: stats.weibull_min(2, scale=np.exp(eta)), ("shape", 2)),
    "lognormal": (lambda eta: stats.lognorm(0.5, scale=np.exp(eta)), ("sigma", 0.5)),
    "gamma": (lambda eta: stats.gamma(3, scale=np.exp(eta)), ("shape", 3)),
    "poisson": (lambda eta: stats.poisson(np.exp(eta)), None),
    "negative_binomial": (lambda eta: stats.nbinom(2, 2 / (2 + np.exp(eta))), ("size", 2)),
}


def exact(y, rng):
    return og.Intervals(y, y)


def stopped(limit):
    return lambda y, rng: og.Intervals(np.minimum(y, limit), np.where(y > limit, np.inf, y))


def withdrawn(y, rng):
    return stopped(rng.exponential(5.0, len(y)))(y, rng)


def floored(y, rng):
    return og.Intervals(np.where(y < 0.7, -np.inf, y), np.maximum(y, 0.7))


def inspected(y, rng):
    edges = np.array([0, 1, 2, 3, 5, np.inf])
    places = np.searchsorted(edges, y)
    return og.Intervals(edges[places - 1], edges[places])


def once(y, rng):
    visit = rng.uniform(0.5, 5, len(y))
    return og.Intervals(np.where(y > visit, visit, 0), np.where(y > visit, np.inf, visit))


DESIGNS = [
    ("normal", "exact", 12, exact),
    ("weibull", "exact", 20, exact),
    ("weibull", "stopped with half failed", 40, stopped(2.2)),
    ("weibull", "stopped with 15% failed", 200, stopped(0.85)),
    ("lognormal", "a quarter withdrawn at random", 40, withdrawn),
    ("normal", "Tobit, 35% at the limit", 40, floored),
    ("lognormal", "five brackets", 60, inspected),
    ("weibull", "one inspection each", 200, once),
    ("weibull", "five brackets", 2000, inspected),
    ("gamma", "exact", 24, exact),
    ("laplace", "exact", 40, exact),
    ("poisson", "exact", 24, exact),
    ("negative_binomial", "exact", 100, exact),
]


def one(family, n, record, rng):
    member, other = LAWS[family]
    x, lot = np.repeat([-1, -1 / 3, 1 / 3, 1], n // 4), np.tile(["A", "B"], n // 2)
    data = record(member(1 + SLOPE * x).rvs(random_state=rng).astype(float), rng)
    fitted = og.fit_regression(data, {"x": x, "lot": lot}, family)
    limits, at, far = fitted.confint(), {"x": -BEYOND, "lot": "A"}, member(1 - SLOPE * BEYOND)
    counts = hasattr(far, "pmf")
    found = fitted.mean(at) if counts else fitted.quantile(0.1, at)
    wald, test = fitted.confint(method="wald"), fitted.tests["lot"]
    return [
        test.pvalue < 0.05,
        test.corrected_pvalue < 0.05,
        wald["x"][0] < SLOPE < wald["x"][1],
        limits["x"][0] < SLOPE < limits["x"][1],
        limits[other[0]][0] < other[1] < limits[other[0]][1] if other else np.nan,
        found.lower < (far.mean() if counts else far.ppf(0.1)) < found.upper,
    ]


def main():
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(
        "| Family | Data | n | No estimate | Chi-square | Corrected | Slope, Wald | Slope | Spread "
        "| Prediction |\n" + "|---" * 10 + "|"
    )
    for number in map(int, sys.argv[2:] or range(len(DESIGNS))):
        (family, words, n, record), rng, rows = DESIGNS[number], np.random.default_rng(number), []
        for _ in range(samples):
            try:
                rows.append(one(family, n, record, rng))
            except og.EstimationError:
                continue
        cells = ["" if np.isnan(v) else f"{100 * v:.1f}" for v in np.mean(rows, axis=0)]
        print(
            f"| {family} | {words} | {n} | {samples - len(rows)} | {' | '.join(cells)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
