"""No result depends on the number of threads."""

import numpy as np
import pytest

import optgroup as og
from optgroup import threads

VALUES = np.random.default_rng(0).weibull(1.5, 150)
LIMITS = np.random.default_rng(1).uniform(0.5, 2, 150)
CENSORED = og.Intervals(np.minimum(VALUES, LIMITS), np.where(VALUES > LIMITS, np.inf, VALUES))
COUNTS = np.random.default_rng(2).multinomial(300, [0.2, 0.3, 0.3, 0.2], 30_000)


def replicates(data):
    return og.goodness_of_fit(data, "weibull", null="simulated", simulations=3000, rng=0).replicates


@pytest.mark.parametrize(
    "work",
    [
        lambda: replicates(VALUES),
        lambda: replicates(CENSORED),
        lambda: og.fit(og.Grouped(COUNTS, [0, 1, 2, 3, np.inf]), "weibull").cov,
    ],
)
def test_one_thread_and_three_agree(work, monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    alone = work()
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    np.testing.assert_allclose(work(), alone, rtol=1e-12)


def test_the_environment_limits_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.thread_count() == 1
