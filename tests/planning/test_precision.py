"""Standard errors, sample sizes and simulated studies."""

import json

import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main
from optgroup.planning.percentiles import as_percentiles

Z = stats.norm.ppf(0.975)
SHAPE = np.log(np.log(0.85) / np.log(0.95)) / np.log(2.5)
LIFE = {"shape": SHAPE, "scale": 40_000 / (-np.log(0.95)) ** (1 / SHAPE)}


def size_by_differences(cuts):
    """For the 5% quantile within a factor of 2, in the parameters log quantile and log shape."""

    def chances(point):
        hazard = -np.log(0.95) * (np.array(cuts) / np.exp(point[0])) ** np.exp(point[1])
        return -np.diff([1, *np.exp(-hazard), 0])

    at = np.log([40_000, SHAPE])
    slopes = np.array([chances(at + h) - chances(at - h) for h in 1e-6 * np.eye(2)]) / 2e-6
    variance = np.linalg.inv(slopes / chances(at) @ slopes.T)[0, 0]
    return np.ceil(variance * (Z / np.log(2)) ** 2)


def test_a_life_test():
    aim = {"criterion": og.Quantile(0.05), "within": (0, 1e5), "current": [5e4, 1e5]}
    plan = og.optimal_grouping("weibull", 5, params=LIFE, **aim)
    needed, law = plan.sample_size(factor=2), stats.weibull_min(SHAPE, scale=LIFE["scale"])
    rivals = {
        "this plan": plan.boundaries,
        "equal spacing": [25e3, 50e3, 75e3, 1e5],
        "equal probability": law.ppf(0.15 * np.arange(1, 5) / 4),
        "current": [5e4, 1e5],
        "no grouping": np.geomspace(1, 1e5, 2000),
    }
    assert needed.sizes == {name: size_by_differences(cuts) for name, cuts in rivals.items()}
    assert (needed, isinstance(needed, int), str(needed)) == (78, True, "78")
    assert "simulate" in needed.notes[0]
    widths = [Z * plan.stderr(n)["quantile 0.05"] / 40_000 for n in (needed, needed - 1)]
    assert widths[0] <= np.log(2) < widths[1]


def test_a_margin_serves_every_parameter():
    plan = og.optimal_grouping("normal", 6, params={"loc": 5, "scale": 2})
    information = og.fisher_information("normal", plan.boundaries, params=plan.params).grouped
    variance = np.linalg.inv(information).diagonal().max()
    needed = plan.sample_size(margin=0.2)
    assert needed == np.ceil(variance * (Z / 0.2) ** 2)
    assert needed.sizes["no grouping"] == np.ceil((2 * Z / 0.2) ** 2)
    with pytest.raises(og.InputError, match="loc may be zero or negative"):
        plan.sample_size(factor=2)
    for goal in ({}, {"factor": 2, "margin": 1}, {"factor": 0.5}):
        with pytest.raises(og.InputError, match="factor"):
            plan.sample_size(**goal)


def test_a_simulated_study():
    """With one inspection, there is no estimate if all or none have failed."""
    plan = og.optimal_grouping("exponential", 2, within=(0, 0.1))
    chance = -np.expm1(-0.1)
    assert plan.simulate(10, rng=0).no_estimate == pytest.approx((1 - chance) ** 10, abs=0.035)
    large = plan.simulate(5000, rng=0)
    assert large.stderr["scale"] == pytest.approx(np.sqrt(np.expm1(0.1) / 50), rel=0.05)
    assert large.coverage["scale"] == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    "text",
    [
        "5% by 40,000, 15% by 100,000",
        "15%=1e5;5%=4e4",
        "5%=40000,15%=100000",
        "5% by 40,000,15% by 1e5",
    ],
)
def test_percentiles(text):
    assert np.array(as_percentiles(text)).tolist() == [[4e4, 1e5], [0.05, 0.15]]


def test_the_command(capsys):
    line = "bins --family weibull --bins 5 --criterion quantile=.05 --within 0,1e5 --factor 2"
    words = ["--percentiles", "5% by 40,000, 15% by 100,000", "--simulate", "--format", "json"]
    assert main([*line.split(), *words]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx(LIFE)
    assert found["sample_size"]["n"] == found["simulation"]["n"] == 78
