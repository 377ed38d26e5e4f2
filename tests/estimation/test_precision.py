"""Each estimator's standard errors are its own, and the quantile estimators' efficiencies."""

import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.estimation.observations import of_sample

SIZE = 2000
LAW = stats.weibull_min(1.5, scale=2)


@pytest.mark.parametrize("method", ["pearson", "neyman", "hellinger", "kl", "midpoint"])
def test_errors_match_the_spread_of_estimates_from_counts(method):
    edges = np.array([0, 0.7, 1.4, 2.1, 2.8, 3.5, 4.2, np.inf])
    counts = np.random.default_rng(0).multinomial(SIZE, np.diff(LAW.cdf(edges)), 1500)
    batch = og.fit(og.Grouped(counts, edges), "weibull", method=method)
    for name, errors in batch.stderr.items():
        assert errors.mean() == pytest.approx(batch.params[name].std(), rel=0.06)


@pytest.mark.parametrize(
    ("method", "bins", "efficiency"),
    [
        ("quantile", 5, 0.27),
        ("quantile", 10, 0.08),
        ("optimal_quantile", 5, 0.68),
        ("optimal_quantile", 10, 0.90),
    ],
)
def test_efficiency_of_the_quantile_estimators(method, bins, efficiency):
    """The figures are from an independent simulation, good to about 3%; this one is as large."""
    samples = LAW.rvs((SIZE, 4000), random_state=np.random.default_rng(1))
    typical = LAW.ppf((np.arange(SIZE) + 0.5) / SIZE)
    fit, mle = og.fit(typical, "weibull", method=method, bins=bins), og.fit(typical, "weibull")
    with np.errstate(all="ignore"):
        # The spread of the MLE on the same samples cancels much of the simulation's noise.
        spread, least = (
            np.linalg.det(np.cov(one._state.estimator(of_sample(samples)).coords))
            for one in (fit, mle)
        )
    tolerance = 0.05 if method == "optimal_quantile" else 0.12
    assert least / spread == pytest.approx(efficiency, rel=tolerance)
    assert np.linalg.det(mle.cov) / np.linalg.det(fit.cov) == pytest.approx(efficiency, tolerance)
