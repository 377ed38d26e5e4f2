import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main


def test_kolmogorov_power_is_that_of_scipy():
    samples = np.random.default_rng(0).normal(0.4, 1, (3000, 30))
    gaps = stats.norm.cdf(np.sort(samples)) - (np.arange(30) + 0.5) / 30
    share = np.mean(np.abs(gaps).max(axis=1) + 0.5 / 30 > stats.kstwo.isf(0.05, 30))
    result = og.power("normal", {"loc": 0.4}, 30, statistic="kolmogorov", rng=1)
    assert result.power == pytest.approx(share, abs=0.04)
    assert (result.method, result.bins, result.df) == ("simulated", None, None)


def test_anderson_darling_power_by_stephens_critical_value():
    n = 50
    samples = np.sort(np.random.default_rng(0).laplace(size=(3000, n)))
    z = stats.zscore(samples, axis=1, ddof=1)
    logs = stats.norm.logcdf(z) + stats.norm.logsf(z[:, ::-1])
    statistic = -n - logs @ (2 * np.arange(n) + 1) / n
    share = np.mean(statistic * (1 + 0.75 / n + 2.25 / n**2) > 0.752)
    result = og.power(
        "normal", "laplace", n, estimate="loc,scale", statistic="anderson_darling", rng=1
    )
    assert result.power == pytest.approx(share, abs=0.04)


def test_on_two_classes_it_is_the_sign_test():
    # Of 25, 7 or fewer on a side has the chance 0.043, and 8 or fewer 0.108.
    below = stats.binom(25, stats.norm.cdf(-0.6))
    result = og.power("normal", {"loc": 0.6}, 25, boundaries=[0], statistic="kolmogorov", rng=1)
    assert result.power == pytest.approx(below.cdf(7) + below.sf(17), abs=0.02)


def test_sample_size_reaches_the_power():
    how = {"statistic": "cramer_von_mises", "simulations": 999}
    size = int(og.sample_size("normal", {"loc": 0.5}, 0.8, rng=1, **how))
    # The z test, which is the most powerful, needs 32.
    assert 32 < size < 48


def test_a_raw_sample_takes_no_intervals():
    with pytest.raises(og.InputError, match="estimate from the counts"):
        og.power("normal", "laplace", 50, estimate=None, statistic="anderson_darling", bins=6)


def test_the_command_simulates_unasked(capsys):
    words = "power --family normal --against-params loc=0.5 --n 20,40 --statistic kolmogorov"
    main([*words.split(), "--simulations", "199"])
    assert "199 simulations" in capsys.readouterr().out
