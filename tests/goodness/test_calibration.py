"""A quick part of benchmarks/calibration.py. Limits are three standard errors of its simulation."""

import runpy
from pathlib import Path

import habits
import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))
SAMPLES = 300
MARGIN = 300 * (0.05 * 0.95 / SAMPLES) ** 0.5


def study(*case):
    return STUDY["study"](STUDY["Case"](*case), SAMPLES)


@pytest.mark.parametrize(
    "case",
    [
        ("weibull", "raw", 100),
        ("lognormal", "grouped", 10_000),
        ("normal", "rounded", 1000, "8 intervals"),
        ("weibull", "raw", 2000, "Example 5"),
    ],
    ids=str,
)
def test_level_and_coverage(case):
    rejected, covered, failed = study(*case)
    assert rejected["pearson"] == pytest.approx(5, abs=MARGIN)
    assert max(rejected.values()) < 5 + MARGIN
    assert list(covered.values()) == pytest.approx([95] * len(covered), abs=MARGIN)
    assert failed == 0


def test_example_5_as_printed_rejects_too_often():
    assert study("weibull", "raw", 2000, "Example 5, as printed")[0]["pearson"] > 5 + MARGIN


@pytest.mark.parametrize(
    "cell",
    [
        ("np.histogram", "lognormal", 300, 0.3),
        ("occupied classes only", "lognormal", 100, 0.3),
        ("two digits", "normal", 1000, 0.3),
        ("two observers, steps 1:10", "weibull", 1000, 0.7),
        ("inches in whole cm", "normal", 1000, 0.7),
        ("value,count file: heaped on fives", "normal", 1000, 0.3),
    ],
    ids=str,
)
def test_level_under_a_habit(cell):
    rejected, refused = habits.study(habits.Cell(*cell), SAMPLES)
    assert rejected == pytest.approx(5, abs=MARGIN)
    assert refused < 2


def test_a_habit_leaves_power():
    cell = habits.Cell("two observers, steps 1:10", "normal", 300, 0.3, "Laplace for normal")
    assert habits.study(cell, 40)[0] > 60
