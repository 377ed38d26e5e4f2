import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main

LOGISTIC = {"family": "normal", "against": "logistic", "estimate": "loc,scale", "bins": 5}


def test_figure_1_of_the_paper():
    result = og.power("weibull", {"shape": 1.1}, 1000, bins=range(3, 6))
    assert (result.bins, result.df, round(float(result), 3)) == (3, 2, 0.787)
    assert [round(r.power, 3) for r in result.rows if r.bins == 3] == [0.787, 0.410]


def test_sample_size_is_the_smallest():
    size = int(og.sample_size("normal", {"loc": 0.1}, 0.9, boundaries=[0]))
    effect = 4 * (stats.norm.cdf(0.1) - 0.5) ** 2
    less, enough = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, effect * np.array([size - 1, size]))
    assert less < 0.9 <= enough


@pytest.mark.parametrize("source", ["sample", "counts"])
def test_the_noncentral_law_is_near_the_simulation(source):
    law = og.power(n=800, estimate_from=source, **LOGISTIC)
    drawn = og.power(
        n=800, estimate_from=source, method="simulated", simulations=2000, rng=1, **LOGISTIC
    )
    assert law.power == pytest.approx(drawn.power, abs=0.04)


def test_the_nearest_normal_has_the_same_variance():
    assert og.power(n=500, **LOGISTIC).params["scale"] == pytest.approx(np.pi / 3**0.5)


def test_what_has_no_answer_says_why():
    inside = {"family": "weibull", "against": {"shape": 2}, "estimate": "shape,scale"}
    assert og.power(n=500, **inside).power == 0.05
    with pytest.raises(og.InputError, match="member of the family"):
        og.sample_size(bins=5, **inside)
    with pytest.raises(og.InputError, match="no limit"):
        og.power("normal", "cauchy", 100, estimate="loc,scale")


def test_compare_ranks_by_likelihood_and_keeps_failures():
    sample = np.random.default_rng(0).normal(size=300)
    result = og.compare(sample, ["cauchy", "weibull", "normal"], rng=0)
    loglik = stats.norm.logpdf(sample, sample.mean(), sample.std()).sum()
    assert result.best.family == "normal"
    assert result.ranking[0].aic == pytest.approx(4 - 2 * loglik)
    assert "support" in result.unfitted["weibull"]


def test_compare_fits_what_cannot_be_tested():
    weighted = og.Intervals([0, 1, 2, 4], [2, 3, 5, 9], [1, 0.5, 2, 1])
    result = og.compare(weighted, ["chi"], known={"chi": {"df": 3}})
    assert result.best.params["df"] == 3
    assert "not whole numbers" in result.untested["chi"]


def test_commands(capsys):
    line = "power --family weibull --against-params shape=1.1 --bins 3"
    assert main(f"{line} --n 500,1000 --format json".split()) == 0
    assert "0.787" in capsys.readouterr().out
    assert main(line.split()) == 2


def test_the_standard_error_of_few_simulations_is_their_spread():
    options = {"bins": 4, "method": "simulated", "simulations": 50}
    runs = [og.power("normal", {"scale": 3}, 12, rng=seed, **options) for seed in range(100)]
    spread = np.std([run.power for run in runs], ddof=1)
    assert 2 / 3 < np.mean([run.stderr for run in runs]) / spread < 3 / 2


def test_a_symmetric_alternative_leaves_the_centre_at_zero():
    result = og.power(n=500, **LOGISTIC)
    assert result.params["loc"] == 0
    assert result.params["scale"] == pytest.approx(np.pi / np.sqrt(3))


def test_one_column_names_the_rough_groupings():
    lines = str(og.power(n=100, **LOGISTIC | {"bins": [4, 5]})).splitlines()
    header, _, four, five = lines[lines.index("") + 1 :][:4]
    assert header.count("rough") == 1
    assert (four.split()[4:], five.split()[4:]) == ([], ["optimal"])


def test_compare_refuses_a_wrong_executor():
    with pytest.raises(og.InputError, match="executor must be"):
        og.compare([1.0, 2.0, 4.0, 5.0, 7.0], ["normal"], executor=4)
