"""Slow simulations are shortened by default, with a note, and never when a count is asked for."""

import numpy as np
import pytest
from scipy import stats

import optgroup as og

TABLE = og.Grouped([3, 5, 9, 6, 4, 2], [-np.inf, 2, 3, 4, 5, 6, np.inf])


@pytest.mark.parametrize(
    ("family", "options", "run"),
    [
        ("gev", {}, 999),
        ("gev", {"simulations": 1200}, 1200),
        ("gev", {"known": {"shape": 0.1, "loc": 3, "scale": 1}}, 9999),
        ("normal", {}, 9999),
    ],
)
def test_replicates_run(family, options, run):
    test = og.goodness_of_fit(TABLE, family, rng=0, **options)
    assert test.simulations == run
    assert any("999 replicates were run" in note for note in test.notes) == (run == 999)


def test_a_large_censored_laplace_sample_has_the_estimate_of_algebra():
    """Censored only above the median, the location is that median."""
    x = stats.laplace(3, 2).rvs(4001, random_state=0)
    seen, middle = x < 5, np.median(x)
    fit = og.fit(og.Intervals(np.minimum(x, 5), np.where(seen, x, np.inf)), "laplace")
    scale = np.abs(np.minimum(x, 5) - middle).sum() / seen.sum()
    assert fit.params == pytest.approx({"loc": middle, "scale": scale}, rel=1e-6)


def test_a_huge_range_of_sizes_is_refused_at_once():
    with pytest.raises(og.InputError, match="more than 100,000 values"):
        og.power("normal", "logistic", range(10, 10**9))
