"""The rules that every kind of fit has from `Estimate`."""

import numpy as np
import pytest

import optgroup as og
from optgroup.inference.estimate import Estimate, as_request

BATCHES = {
    "distribution": lambda: og.fit(og.Grouped([[5, 5], [3, 7]], [0, 1, np.inf]), "exponential"),
    "quantal": lambda: og.fit_quantal([0, 1], 10, [[2, 8], [3, 6]]),
    "counts": lambda: og.fit_counts([[1], [2]], None, [[2, 7], [3, 5]]),
}


@pytest.mark.parametrize("kind", BATCHES)
def test_a_batch_has_wald_intervals_and_refuses_the_others(kind):
    fitted = BATCHES[kind]()
    assert fitted.confint().method == "wald"
    for method in ("profile", "bootstrap", "calibrated"):
        with pytest.raises(og.InputError, match="at a time"):
            fitted.confint(method=method)


def test_the_simulated_acceleration_of_a_poisson_mean():
    """A Poisson total of 4 has the skewness 1/2, and the acceleration is a sixth of that."""
    state = og.fit_counts([[1], [1]], None, [1, 3])._state
    request = as_request(0.95, "bootstrap", 39999, 1)
    assert state.acceleration(state.parameters(), request) == pytest.approx([1 / 12])
    simulated = Estimate.acceleration(state, state.parameters(), request)
    assert simulated == pytest.approx([1 / 12], abs=0.008)


def test_a_bootstrap_that_never_moves_gives_no_interval():
    """Of the resamples of one count in each class, only the data themselves have an estimate."""
    fitted = og.fit(og.Grouped([1, 1], [0, 1, np.inf]), "exponential")
    with pytest.raises(og.EstimationError, match=r"same estimate|too few"):
        fitted.confint(method="bootstrap", rng=1)


def test_auto_is_the_delta_method_for_an_effective_dose():
    fitted = og.fit_quantal([1, 4], 10, [2, 8], "lognormal")
    assert (
        fitted.effective_dose(0.5, method="auto").to_dict() == fitted.effective_dose(0.5).to_dict()
    )
