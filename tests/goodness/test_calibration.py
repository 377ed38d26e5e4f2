"""The level of the tests. Limits are multiples of the standard error of each simulation.

The batched code gives thousands of statistics, which hold each limiting law closely. A part of
benchmarks/calibration.py then sends samples from SciPy through the public call, one at a time:
these are slow, so their cases are also pooled, and their p-values judged as a whole.
"""

import runpy
from pathlib import Path

import habits
import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.goodness.statistics import chernoff_lehmann_sf

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))
SAMPLES = 200
# In points of per cent, for a single case: 2.4 standard errors.
MARGIN = 3.75
REPLICATES = 10_000
CASES = [
    ("weibull", "raw", 100),
    ("lognormal", "grouped", 10_000),
    ("normal", "rounded", 1000, "8 intervals"),
    ("weibull", "raw", 2000, "Example 5"),
]
HABITS = [
    ("np.histogram", "lognormal", 300, 0.3),
    ("occupied classes only", "lognormal", 100, 0.3),
    ("two digits", "normal", 1000, 0.3),
    ("two observers, steps 1:10", "weibull", 1000, 0.7),
    ("inches in whole cm", "normal", 1000, 0.7),
    ("value,count file: heaped on fives", "normal", 1000, 0.3),
]


def stderr(share, samples):
    return np.sqrt(share * (1 - share) / samples)


def study(*case):
    return STUDY["study"](STUDY["Case"](*case), SAMPLES)


@pytest.mark.parametrize(
    "case",
    [
        ("weibull", "raw", 500),
        ("normal", "raw", 500),
        ("normal", "rounded", 500),
        ("lognormal", "grouped", 10_000),
        ("gamma", "grouped", 10_000),
    ],
    ids=str,
)
def test_the_limiting_laws_hold_at_every_level(case):
    """At 5% this allows 4.2% to 5.8%: 3.5 standard errors, as there are a hundred comparisons."""
    data, step = STUDY["draw"](STUDY["Case"](*case), np.random.default_rng(1))
    names = ["pearson", "likelihood_ratio", "dzhaparidze"]
    options = {}
    if case[1] != "grouped":
        names, options = [*names, "nikulin"], {"bins": 5, "resolution": step}
    limiting, simulated = (
        og.goodness_of_fit(
            data, case[0], statistic=names, null=null, simulations=REPLICATES, rng=2, **options
        )
        for null in ("asymptotic", "simulated")
    )
    assert simulated.failed == 0
    levels = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.9])
    for name, test in limiting.tests.items():
        weights = limiting.weights if test.null == "chernoff-lehmann" else np.empty(0)
        points = [test.statistic, *np.quantile(simulated._replicates[name], 1 - levels)]
        own, *pvalues = (chernoff_lehmann_sf(x, test.df, weights) for x in points)
        assert own == pytest.approx(test.pvalue)
        assert np.abs((pvalues - levels) / stderr(levels, REPLICATES)).max() < 3.5, name


@pytest.fixture
def pvalues(monkeypatch):
    """Pearson's p-value from each test that a study makes."""
    found, goodness_of_fit = [], og.goodness_of_fit

    def recorded(*arguments, **options):
        result = goodness_of_fit(*arguments, **options)
        found.append(result.tests["pearson"].pvalue)
        return result

    monkeypatch.setattr(og, "goodness_of_fit", recorded)
    return found


def assert_uniform(pvalues):
    for level in (0.05, 0.1, 0.25, 0.5):
        share = np.mean(np.array(pvalues) <= level)
        assert share == pytest.approx(level, abs=3 * stderr(level, len(pvalues)))
    # A p-value from 99 replicates can be exactly 0.1, which belongs to the first tenth.
    tenths = np.ceil(np.round(np.array(pvalues) * 10, 9)).clip(1, 10).astype(int)
    assert stats.chisquare(np.bincount(tenths, minlength=11)[1:]).pvalue > 0.001


def test_level_and_coverage_through_the_public_call(pvalues):
    """Pooled, the 2,000 samples allow a level of 3.5% to 6.5%."""
    coverages = []
    for case in CASES:
        rejected, covered, failed = study(*case)
        assert rejected["pearson"] == pytest.approx(5, abs=MARGIN), case
        assert max(rejected.values()) < 5 + MARGIN, case
        assert list(covered.values()) == pytest.approx([95] * len(covered), abs=MARGIN), case
        assert failed == 0, case
        coverages += covered.values()
    # The two parameters of a sample are not independent, and count as one.
    assert np.mean(coverages) == pytest.approx(95, abs=MARGIN / np.sqrt(len(coverages) / 2))
    assert_uniform(pvalues)

    before = len(pvalues)
    for cell in HABITS:
        rejected, refused = habits.study(habits.Cell(*cell), SAMPLES)
        assert rejected == pytest.approx(5, abs=MARGIN), cell
        assert refused < 2, cell
    assert_uniform(pvalues[before:])
    assert_uniform(pvalues)


def test_example_5_as_printed_rejects_too_often():
    assert study("weibull", "raw", 2000, "Example 5, as printed")[0]["pearson"] > 5 + MARGIN


def test_a_habit_leaves_power():
    cell = habits.Cell("two observers, steps 1:10", "normal", 300, 0.3, "Laplace for normal")
    assert habits.study(cell, 40)[0] > 60
