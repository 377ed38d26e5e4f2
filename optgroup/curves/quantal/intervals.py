"""Intervals for effective doses, Fieller's among them, and the band about a quantal curve."""

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.quantal.fitting import QuantalEstimate
from optgroup.estimation.uncertainty.estimate import Request
from optgroup.estimation.uncertainty.results import Inference
from optgroup.estimation.uncertainty.targets import Limits, Targets, critical_value
from optgroup.report import in_brackets

DOSE_METHODS = ("delta", "fieller", "profile", "bootstrap")


def dose_intervals(state: QuantalEstimate, shares: Array, request: Request) -> Inference:
    """For the doses at which these shares respond. Wald's method is called "delta" here."""
    targets = state.curve.effective_doses(shares)
    found = state.interval(targets, request)
    if found.method != "fieller":
        return found._replace(method="delta") if found.method == "wald" else found
    lower, upper, notes = _fieller_limits(state, targets, shares, request.level)
    numbers = np.array([*found.numbers[:2], targets.values(lower), targets.values(upper)])
    return found._replace(numbers=numbers, notes=notes)


def _fieller_limits(
    state: QuantalEstimate, targets: Targets, shares: Array, level: float
) -> Limits:
    """Fieller's (1954) limits, or the whole range of doses where his set is unbounded."""
    scaled = critical_value(level) ** 2 * state.covariance
    ends, unbounded = state.curve.fieller_limits(state.point, scaled, shares)
    notes: tuple[str, ...] = ()
    if state.batch and unbounded.any():
        notes = (f"Fieller's set is unbounded for {unbounded.sum()} of the data sets.",)
    elif unbounded.any():
        notes = tuple(
            f"Fieller's set for {r.name} is unbounded, as the slope does not differ from 0 at "
            "this level: it holds every dose"
            + (f" but those from {r.value(low):.6g} to {r.value(high):.6g}." if low < high else ".")
            for r, high, low in zip(targets.ranges, *ends[..., 0], strict=True)
        )
    return Limits(
        np.where(unbounded, -np.inf, ends[0]), np.where(unbounded, np.inf, ends[1]), notes
    )


def response_band(state: QuantalEstimate, dose: Array, level: float) -> Inference:
    """The chance of a response, with Wald limits on the scale of the curve's predictor."""
    curve, point, covariance = state.curve, state.point, state.covariance
    found, side = np.isfinite(point).all(axis=0), curve.side(dose)
    numbers = np.zeros((4, len(dose), point.shape[1]))
    numbers[[0, 2, 3]] = side[:, None] * curve.sign(point) > 0
    if (inside := side == 0).any():
        z, gradient, base = curve.predictor(dose[inside], point)
        error = np.sqrt(np.einsum("ik...,ij...,jk...->k...", gradient, covariance, gradient))
        reach = critical_value(level) * error
        chance, lower, upper = (base.tails(z + shift)[0] for shift in (0.0, -reach, reach))
        numbers[:, inside] = chance, error * np.exp(base.log_density(z)[0]), lower, upper
    names = tuple("P" + in_brackets(row) for row in dose.reshape(len(dose), -1))
    return Inference(
        names=names, numbers=np.where(found, numbers, np.nan), method="delta", level=level
    )
