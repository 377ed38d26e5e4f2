"""The terms of each statistic against SciPy, and their slopes against differences."""

import numpy as np
import pytest
from scipy import special, stats

from optgroup.regression import responses

COUNTS, TRIALS, P = np.array([0.0, 3, 8]), np.full(3, 8.0), np.array([0.2, 0.4, 0.7])


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def test_deviance_is_twice_a_log_likelihood_ratio():
    ratio = stats.binom.logpmf(COUNTS, 8, COUNTS / 8) - stats.binom.logpmf(COUNTS, 8, P)
    terms = responses.binomial_terms("likelihood_ratio", COUNTS, TRIALS, P)
    np.testing.assert_allclose(terms, ratio)
    counts, means = np.array([0.0, 0, 2, 2, 2]), np.array([0.0, -1, 0, 1e-300, 2.1])
    terms = responses.poisson_terms("likelihood_ratio", counts, means)
    np.testing.assert_allclose(terms, special.kl_div(counts, means))


@pytest.mark.parametrize("statistic", ["likelihood_ratio", "pearson", "neyman"])
def test_slopes_are_derivatives(statistic):
    behind, here, ahead = (
        responses.binomial_terms(statistic, COUNTS, TRIALS, P + h) for h in (-1e-4, 0, 1e-4)
    )
    first, second = responses.binomial_slopes(statistic, COUNTS, TRIALS, P)
    np.testing.assert_allclose(first, (ahead - behind) / 2e-4, rtol=1e-5)
    np.testing.assert_allclose(second, (ahead - 2 * here + behind) / 1e-8, rtol=1e-5)

    logs = np.log(P), np.log1p(-P)
    np.testing.assert_allclose(responses.binomial_log_terms(statistic, COUNTS, TRIALS, *logs), here)
    hits, misses = responses.binomial_log_slopes(statistic, COUNTS, TRIALS, *logs)
    np.testing.assert_allclose(hits.first / P - misses.first / (1 - P), first)
    np.testing.assert_allclose(hits.second / P**2 + misses.second / (1 - P) ** 2, second)
