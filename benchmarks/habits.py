"""The default test on data as people record and tabulate them. calibration.py prints the tables.

A law is scaled so that a habit's step of 1 is `step` times its robust standard deviation. The test
is told nothing of the habit but a direction of rounding, which no sample can show.
"""

import io
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import optgroup as og

SIZES = (30, 300, 10_000, 100, 1000)
STEPS = (0.1, 0.3, 0.7)
# Each family's standard member. Those on the whole line are centred at _CENTRE.
LAWS = {
    "normal": stats.norm,
    "weibull": lambda **scale: stats.weibull_min(1.7, **scale),
    "lognormal": lambda **scale: stats.lognorm(0.5, **scale),
    "gumbel_max": stats.gumbel_r,
    "exponential": stats.expon,
    "logistic": stats.logistic,
    "loglogistic": lambda **scale: stats.fisk(4, **scale),
}
_CENTRE = 10.2


def to(x, step):
    return np.round(np.round(x / step) * step, 10)


def digits(x, count):
    return np.array([float(f"{value:.{count}g}") for value in x])


def mix(rng, shares, *ways):
    return np.choose(rng.choice(len(ways), len(ways[0]), p=shares), ways)


def censored(x, rng):
    limit = np.round(np.quantile(x, 0.85)) + 0.3
    seen = (x <= limit) & (to(x, 1) <= limit)
    return og.Intervals(np.where(seen, to(x, 1), limit), np.where(seen, to(x, 1), np.inf))


def growing_heaps(x, rng):
    return np.where(rng.random(len(x)) < stats.rankdata(x) / len(x), to(x, 1), to(x, 0.1))


def in_logs(x, rng):
    step = 1 / np.median(x)
    return np.exp(to(np.log(x), step))


RECORDINGS = {
    "one step": lambda x, rng: to(x, 1),
    "one step, single precision": lambda x, rng: to(x / 10, 0.1).astype(np.float32),
    "rounded down, told": lambda x, rng: np.floor(x),
    "rounded up, told": lambda x, rng: np.ceil(x),
    "rounded twice": lambda x, rng: np.round(np.round(x, 1)),
    "rounded, and censored at a limit": censored,
    "two digits": lambda x, rng: digits(x, 2),
    "three digits, across 100": lambda x, rng: digits(10 * x, 3),
    "coarser from the median on": lambda x, rng: np.where(
        x < np.round(np.median(x)), to(x, 0.1), to(x, 1)
    ),
    "two observers, steps 1:10": lambda x, rng: mix(rng, [0.5, 0.5], to(x, 0.1), to(x, 1)),
    "20% heaped on fives": lambda x, rng: 5 * mix(rng, [0.8, 0.2], to(x, 0.2), to(x, 1)),
    "30% heaped on even numbers": lambda x, rng: 2 * mix(rng, [0.7, 0.3], to(x, 0.5), to(x, 1)),
    "ones, fives and tens": lambda x, rng: (
        10 * mix(rng, [0.4, 0.3, 0.3], to(x, 0.1), to(x, 0.5), to(x, 1))
    ),
    "30% rounded, the rest exact": lambda x, rng: mix(rng, [0.7, 0.3], x, to(x, 1)),
    "heaping that grows with size": growing_heaps,
    "months heaped on years, down, told": lambda x, rng: mix(
        rng, [0.6, 0.4], np.floor(12 * x), 12 * np.floor(x)
    ),
    "inches in tenths of a cm": lambda x, rng: np.round(to(x, 1) * 2.54, 1),
    "inches in whole cm": lambda x, rng: np.round(to(x, 1) * 2.54),
    "pounds in tenths of a kg": lambda x, rng: np.round(to(x, 1) * 0.45359237, 1),
    "half in inches, half in cm": lambda x, rng: mix(
        rng, [0.5, 0.5], np.round(to(x, 1) * 2.54, 1), to(x * 2.54, 1)
    ),
    "a step in the logarithm": in_logs,
}


def floors(x):
    index, counts = np.unique(np.floor(x), return_counts=True)
    return index.astype(int), counts


def occupied_classes(x, rng):
    lines = [f"{a} to {a + 1},{count}" for a, count in zip(*floors(x), strict=True)]
    return og.read(io.StringIO("\n".join(["class,count", *lines])))


def open_first_class(x, rng):
    first = np.floor(np.quantile(x, 0.1)) + 1
    edges = np.arange(first, np.floor(x.max()) + 2)
    return og.Grouped(np.bincount(np.searchsorted(edges, x)), [-np.inf, *edges])


def fixed_in_advance(x, rng):
    edges = np.arange(-100.0, 400)
    return og.Grouped(np.histogram(x, edges)[0], edges)


def tallied(recording):
    def read(x, rng):
        values, counts = np.unique(RECORDINGS[recording](x, rng), return_counts=True)
        lines = [f"{value:.10g},{count}" for value, count in zip(values, counts, strict=True)]
        return og.read(io.StringIO("\n".join(["value,count", *lines])), decimal=".")

    return read


TABULATIONS = {
    "np.histogram": lambda x, rng: np.histogram(x),
    'np.histogram, bins="auto"': lambda x, rng: np.histogram(x, "auto"),
    "pd.cut into 7": lambda x, rng: pd.cut(pd.Series(x), 7, precision=8).value_counts(),
    "occupied classes only": occupied_classes,
    "Intervals on a grid": lambda x, rng: og.Intervals(0.1 * np.floor(x), 0.1 * np.floor(x) + 0.1),
    "open below, to the last occupied": open_first_class,
    "wide edges fixed in advance": fixed_in_advance,
    "value,count file: one step": tallied("one step"),
    "value,count file: heaped on fives": tallied("20% heaped on fives"),
    "value,count file: two digits": tallied("two digits"),
    "value,count file: inches in cm": tallied("inches in whole cm"),
}
# What no sample or table shows, or the test does not detect.
DEFEATING = {
    "rounded down, not told": lambda x, rng: np.floor(x),
    "np.histogram of rounded values": lambda x, rng: np.histogram(to(x, 1)),
    "whole °F in whole °C": lambda x, rng: np.round(to(1.8 * x, 1) / 1.8),
}
HABITS = {"exact": lambda x, rng: x} | RECORDINGS | TABULATIONS
POSITIVE = ("weibull", "lognormal", "exponential", "loglogistic")
# The family tested, and the law that the data come from.
ALTERNATIVES = {
    "Laplace for normal": ("normal", stats.laplace),
    "Weibull 1.3 for exponential": ("exponential", lambda **scale: stats.weibull_min(1.3, **scale)),
    "gamma 3 for lognormal": ("lognormal", lambda **scale: stats.gamma(3, **scale)),
}


class Cell(NamedTuple):
    habit: str
    family: str
    n: int
    step: float
    alternative: str = ""


def families_for(habit):
    return POSITIVE if habit == "a step in the logarithm" else list(LAWS)


def level_cells(habit):
    """Five cells: each size, with the families and steps in a rotation that differs by habit."""
    turn = list(HABITS).index(habit)
    families = families_for(habit)
    return [
        Cell(habit, families[(turn + 3 * k) % len(families)], n, STEPS[(turn + k) % len(STEPS)])
        for k, n in sorted(enumerate(SIZES), key=lambda pair: pair[1])
    ]


def every_cell(habit):
    return [Cell(habit, *rest) for rest in product(families_for(habit), sorted(SIZES), STEPS)]


def power_cells(habit):
    """A cell for each alternative, or None where the habit needs positive values."""
    return [
        Cell(habit, family, 300, 0.3, name) if family in families_for(habit) else None
        for name, (family, _) in ALTERNATIVES.items()
    ]


def law_of(cell):
    make = ALTERNATIVES[cell.alternative][1] if cell.alternative else LAWS[cell.family]
    scale = 1.349 / np.diff(make().ppf([0.25, 0.75]))[0] / cell.step
    return make(scale=scale) if cell.family in POSITIVE else make(loc=_CENTRE, scale=scale)


def too_few_classes(data, cell):
    """Whether the values occupy too few cells of the step to leave a degree of freedom."""
    needed = 3 if cell.family == "exponential" else 4
    return len(np.unique(np.round(data))) < needed


def study(cell, samples, seed=0):
    """The percentages rejected at 5% and refused."""
    rng, law = np.random.default_rng([seed, *repr(tuple(cell)).encode()]), law_of(cell)
    rounding = next((way for way in ("down", "up") if f"{way}, told" in cell.habit), "nearest")
    rejected, refused = [], 0
    for _ in range(samples):
        values = law.rvs(cell.n, random_state=rng)
        try:
            data = (HABITS | DEFEATING)[cell.habit](values, rng)
            test = og.goodness_of_fit(data, cell.family, rounding=rounding, simulations=99, rng=rng)
            rejected.append(test.pvalue <= 0.05)
        except (og.InputError, og.EstimationError):
            refused += not too_few_classes(values, cell)
    return 100 * np.mean(rejected or np.nan), 100 * refused / samples
