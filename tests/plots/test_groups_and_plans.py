"""Pictures of regressions, groups, bioassays and plans under uncertainty."""

import numpy as np
import pytest
from scipy import stats

import optgroup as og

X = np.arange(1.0, 9)
Y = np.array([2.0, 2.5, 4.5, 4, 6.5, 6, 8.5, 9])


def test_quantiles_against_one_covariate(draw):
    line, picture = stats.linregress(X, Y), draw(og.fit_regression(Y, {"load": X}, "normal"))
    x, median = picture.lines("quantile")[1]
    assert median == pytest.approx(line.intercept + line.slope * x)
    assert picture.ax.get_xlabel() == "load"


def test_residuals_on_paper(draw):
    line = stats.linregress(X, Y)
    misses = np.sort(Y - line.intercept - line.slope * X)
    picture = draw(og.fit_regression(Y, X, "normal"), kind="probability")
    x, percent = picture.lines("observed")[0]
    assert x == pytest.approx(misses / misses.std())
    assert percent == pytest.approx(100 * (X - 0.5) / 8)


@pytest.mark.parametrize(
    ("family", "gid"), [(None, "empirical"), ("weibull", "cdf"), ("poisson", "cdf")]
)
def test_every_group_is_drawn(draw, family, gid):
    picture = draw(og.compare_groups({"$A": X, "B": 2 * X}, family, rng=0))
    assert (len(picture.lines(gid)), picture.legend) == (2, ["$A, n = 8", "B, n = 8"])


def test_parallel_curves(draw):
    fit = og.fit_quantal([0, 2, 8, 1, 4], 10, [0, 2, 8, 2, 8], "loglogistic", groups=list("AAABB"))
    (x, first), (_, second) = draw(fit).lines("parallel")
    assert (first, second) == (pytest.approx(x**2 / (16 + x**2)), pytest.approx(x**2 / (4 + x**2)))


def test_plans(draw):
    plan = og.optimal_grouping("exponential", 3, params={"scale": (1, 4)})
    _, (x, own), _ = draw(plan).lines("efficiency")
    assert x == pytest.approx(np.linspace(1, 4, 7))
    assert own == pytest.approx([s.criterion_efficiency for s in plan.scenarios])
    (doses,) = draw(og.optimal_doses("logit", params={"loc": 0, "scale": 1})).lines("doses")
    assert doses == pytest.approx(np.array([[-1.543405, 1.543405], [0.5, 0.5]]), abs=1e-5)
