"""Intervals for effective doses, ratios of doses, and the chance of a response."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from optgroup.arrays import Array, Seed, as_vector, refuse
from optgroup.errors import InputError
from optgroup.inference.estimate import Request, as_request
from optgroup.inference.intervals import Inference, Limits, Targets, critical_value
from optgroup.regression.quantal.estimate import QuantalEstimate
from optgroup.report import in_brackets

DOSE_METHODS = ("delta", "fieller", "profile", "bootstrap")


# Takes a covariance times the squared critical value, and gives what `fieller_limits` does.
Fieller = Callable[[Array], tuple[Array, Array]]


def as_shares(p: object) -> Array:
    shares = as_vector(p, "p")
    if not shares.size:
        raise InputError("p is empty; give at least one value")
    refuse(~((shares > 0) & (shares < 1)), shares, "p", "give a share between 0 and 1, as 0.5")
    return shares


def dose_request(
    level: float, method: str, simulations: int, rng: Seed, executor: Executor | None
) -> Request:
    method = "delta" if str(method).lower() == "wald" else method
    return as_request(level, method, simulations, rng, executor, DOSE_METHODS)


def dose_intervals(state: QuantalEstimate, shares: Array, request: Request) -> Inference:
    """For the doses at which these shares respond."""
    curve = state.curve
    return ratio_intervals(
        state,
        curve.effective_doses(shares),
        lambda scaled: curve.fieller_limits(state.point, scaled, shares),
        request,
    )


def ratio_intervals(
    state: QuantalEstimate, targets: Targets, fieller: Fieller, request: Request
) -> Inference:
    """Wald's method is called "delta" here."""
    found = state.interval(targets, request)
    if found.method != "fieller":
        return found._replace(method="delta") if found.method == "wald" else found
    lower, upper, notes = _fieller_limits(state, targets, fieller, request.level)
    numbers = np.array([*found.numbers[:2], targets.values(lower), targets.values(upper)])
    return found._replace(numbers=numbers, notes=notes)


def _fieller_limits(
    state: QuantalEstimate, targets: Targets, fieller: Fieller, level: float
) -> Limits:
    """Fieller's (1954) limits, or the whole range of doses where his set is unbounded."""
    ends, unbounded = fieller(critical_value(state.widened(level)) ** 2 * state.covariance)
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
        reach = critical_value(state.widened(level)) * error
        chance, lower, upper = (base.tails(z + shift)[0] for shift in (0.0, -reach, reach))
        numbers[:, inside] = chance, error * np.exp(base.log_density(z)[0]), lower, upper
    names = tuple("P" + in_brackets(row) for row in dose.reshape(len(dose), -1))
    return Inference(
        names=names, numbers=np.where(found, numbers, np.nan), method="delta", level=level
    )
