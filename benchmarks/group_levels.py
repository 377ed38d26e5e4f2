"""Levels of og.compare_groups, and levels and coverage in bioassays, as Markdown tables.

    python benchmarks/group_levels.py [samples]

Lives are Weibull with shape 1.5 in every group. Simulated nulls have 199 replicates. Assays have
five doses that double, and a probit slope of 1.2 on ln dose.
"""

import sys

import numpy as np
from scipy import stats

import optgroup as og


def raw(y, k, rng):
    return y


def rounded(y, k, rng):
    return y.round(1) if k else (2 * y).round() / 2


def counted(y, k, rng):
    edges = [0, 0.3, 0.6, 1, 1.5, 2.5, np.inf]
    return og.Grouped(np.histogram(y, edges)[0], edges)


def withdrawn(*means):
    def record(y, k, rng):
        limit = rng.exponential(means[k], len(y))
        return og.Intervals(np.minimum(y, limit), np.where(y > limit, np.inf, y))

    return record


def entered(y, k, rng):
    entry = rng.uniform(0, 0.5 + k / 2, len(y))
    y = (entry**1.5 + y**1.5) ** (1 / 1.5)
    return og.Intervals(y, y, truncated=(entry, np.inf))


def visited(y, k, rng):
    phase = rng.uniform(0, 0.5, len(y))
    lower = phase + np.floor((y - phase) / 0.5) * 0.5
    return og.Intervals(np.maximum(lower, 0), np.where(lower > 1.5, np.inf, lower + 0.5))


GROUPS = [
    ("Raw values", (30, 30, 30), raw, None),
    ("Raw, rounded to 0.5 and to 0.1", (2000, 2000), rounded, None),
    ("Tables of six classes", (15, 15, 40), counted, None),
    ("Tables of six classes", (500, 500), counted, None),
    ("Half withdrawn", (10, 10), withdrawn(1.2, 1.2), None),
    ("Withdrawn at unequal rates", (15, 100), withdrawn(3, 0.5), None),
    ("Half withdrawn", (100, 100, 100), withdrawn(1.2, 1.2, 1.2), None),
    ("Unequal times of entry", (40, 40), entered, None),
    ("Intervals between visits", (40, 40), visited, None),
    ("Raw values", (8, 8, 8), raw, "weibull"),
    ("Half withdrawn", (20, 20), withdrawn(1.2, 1.2), "weibull"),
    ("Tables of six classes", (50, 50, 50), counted, "weibull"),
]
DOSES = np.array([0, 1, 2, 4, 8, 16.0])
# Items at a dose, the natural rate, and the correlation of the items in a batch.
ASSAYS = [(10, 0, 0), (50, 0, 0), (50, 0.02, 0), (50, 0.15, 0), (50, 0, 0.05)]


def groups_row(sizes, record, family, rng):
    data = {k: record(rng.weibull(1.5, n), k, rng) for k, n in enumerate(sizes)}
    found = og.compare_groups(data, family, simulations=199, rng=rng)
    shape = found.tests["common_shape"].corrected_pvalue <= 0.05 if family else np.nan
    return [found.pvalue <= 0.05, shape]


def assay_row(tested, rate, correlation, rng):
    dose, group = np.tile(DOSES, 2), np.repeat(["A", "B"], len(DOSES))
    with np.errstate(divide="ignore"):
        z = 1.2 * np.log(dose * np.where(group == "B", 1.5, 1) / 5)
    p = rate + (1 - rate) * stats.norm.cdf(z)
    if correlation:
        p[p > 0] = rng.beta(*np.array([p, 1 - p])[:, p > 0] * (1 / correlation - 1))
    dead, how = rng.binomial(tested, p), {"heterogeneity": bool(correlation)}
    found = og.fit_quantal(dose, tested, dead, "lognormal", groups=group, **how)
    potency = found.potency("B", "A")
    own = og.fit_quantal(DOSES, tested, dead[: len(DOSES)], "lognormal", **how)
    middle = own.effective_dose(0.5, method="fieller")
    return [
        found.tests["parallelism"].pvalue <= 0.05,
        potency.lower < 1.5 < potency.upper,
        middle.lower < 5 < middle.upper,
    ]


def shares(task, arguments, samples, seed):
    rng, rows = np.random.default_rng(seed), []
    for _ in range(samples):
        try:
            rows.append(task(*arguments, rng))
        except (og.EstimationError, KeyError):
            continue
    cells = ["" if np.isnan(v) else f"{100 * v:.1f}" for v in np.mean(rows, axis=0)]
    return f"{samples - len(rows)} | {' | '.join(cells)} |"


def main():
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print("| Data | Sizes | Family | No result | Verdict | Common shape |\n" + "|---" * 6 + "|")
    for seed, (words, *design) in enumerate(GROUPS):
        sizes, cells = ", ".join(map(str, design[0])), shares(groups_row, design, samples, seed)
        print(f"| {words} | {sizes} | {design[2] or ''} | {cells}", flush=True)
    print(
        "\n| Items a dose | Natural rate | Correlation | No result | Parallelism | Potency | ED50 |"
    )
    print("|---" * 7 + "|")
    for seed, design in enumerate(ASSAYS):
        cells = shares(assay_row, design, samples, seed)
        print(f"| {' | '.join(map(str, design))} | {cells}", flush=True)


if __name__ == "__main__":
    main()
