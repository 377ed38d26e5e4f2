"""Remake the pictures of the README and docs/plots.md: python docs/figures/make.py"""

from pathlib import Path

from matplotlib.figure import Figure

import optgroup as og

GUESSES = [{"shape": 1.5, "scale": 80}, {"shape": 3, "scale": 130}]
PICTURES = {
    "wind": [og.goodness_of_fit(og.read("example:newyork_wind"), "weibull", rng=0)],
    "planning": [
        og.optimal_grouping("weibull", 5, params=GUESSES, current=[30, 60, 90, 120]),
        og.grouping_table("normal"),
    ],
    "fits": [
        og.fit(og.read("example:turbine_cracks"), "weibull"),
        og.fit(og.read("example:salinity"), "lognormal"),
    ],
    "paper": [
        og.fit(og.read("example:turbine_cracks"), "weibull"),
        og.compare(og.read("example:newyork_wind"), rng=0),
    ],
    "counts": [
        og.fit(og.read("example:red_mites"), "negative_binomial"),
        og.optimal_grouping("0+poisson", 5, params={"weight_1": 0.3, "mean_2": 5}),
    ],
    "curves": [
        og.fit_quantal([1, 2, 4, 8, 16, 32], 20, [1, 4, 9, 13, 18, 20], "loglogistic"),
        og.sample_size("weibull", {"shape": 1.1}, bins=3),
    ],
}

for name, results in PICTURES.items():
    figure = Figure(figsize=(5.5 * len(results), 4), layout="constrained")
    for result, ax in zip(results, figure.subplots(1, len(results), squeeze=False)[0], strict=True):
        og.plot(result, ax, kind="probability" if name == "paper" else "auto")
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)
