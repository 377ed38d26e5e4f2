"""Bias-corrected and accelerated (BCa) limits from bootstrap replicates (Efron, 1987)."""

import math

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.errors import EstimationError
from optgroup.inference.intervals import Limits, Targets, critical_value


def fewest_replicates(level: float) -> int:
    """The number at which the extreme replicates are the plain percentile limits."""
    return max(math.ceil(2 / (1 - level) - 1 - 1e-9), 2)


def skewness_acceleration(variance: Array, third: Array) -> Array:
    """A sixth of the skewness of each target's linear part, from its central moments."""
    skewness = third / variance**1.5
    return np.where(np.isfinite(skewness), skewness / 6, 0.0)


def jackknife_acceleration(jackknife: Array, weights: Array) -> Array:
    """From the targets with a part of the data left out, each column standing for `weights`."""
    weights = np.where(np.isfinite(jackknife), weights, 0.0)
    values = np.where(weights > 0, jackknife, 0.0)
    influence = np.sum(weights * values, 1, keepdims=True) / weights.sum(1, keepdims=True) - values
    return skewness_acceleration(*((weights * influence**power).sum(axis=1) for power in (2, 3)))


def usable_replicates(
    replicates: Array, level: float, has_profile: bool
) -> tuple[Array, tuple[str, ...]]:
    """The columns with no NaN, and a note on the others."""
    kept, count = replicates[:, ~np.isnan(replicates).any(axis=0)], replicates.shape[1]
    failed = count - kept.shape[1]
    if kept.shape[1] < max(fewest_replicates(level), count / 2):
        other = "the profile of a maximum-likelihood fit" if has_profile else "the method wald"
        raise EstimationError.of(
            f"{failed} of the {count} bootstrap replicates have no estimate, which leaves too few "
            "for an interval",
            f"use {other}, more data, or more simulations",
        )
    if not failed:
        return kept, ()
    note = f"{failed} of the {count} replicates had no estimate and are left out."
    if failed > count * (1 - level) / 4:
        note += " They tend to be the extreme ones, so the interval may be too narrow."
    return kept, (note,)


def bca_limits(
    targets: Targets, centre: Array, replicates: Array, accelerations: Array, level: float
) -> Limits:
    """`centre` is one column. A replicate may be infinite, but not NaN."""
    ordered, count = np.sort(replicates, axis=1), replicates.shape[1]
    # Resampled counts often repeat the data, and such a replicate lies on neither side.
    middle = ordered[:, [count // 4]] - ordered[:, [3 * count // 4]]
    tie = 1e-6 * np.abs(np.where(np.isfinite(middle), middle, 0.0))
    below = ((ordered < centre - tie).sum(axis=1) + (ordered <= centre + tie).sum(axis=1)) / 2
    bias = special.ndtri(np.clip(below, 0.5, count - 0.5) / count)[:, None]
    deviate = bias + np.array([-1, 1]) * critical_value(level)
    adjusted = bias + deviate / np.maximum(1 - accelerations[:, None] * deviate, 0.0)
    wanted = (count + 1) * special.ndtr(adjusted) - 1
    place = np.clip(wanted, 0, count - 1)
    left, right = (
        np.take_along_axis(ordered, rounding(place).astype(int), axis=1)
        for rounding in (np.floor, np.ceil)
    )
    between = left + (place % 1) * (right - left)
    limits = np.where(np.isinf(left), left, np.where(np.isinf(right), right, between))
    notes = tuple(
        f"A limit of {limits_of.name} is the most extreme replicate, so the interval is too "
        "narrow; use more simulations or another method."
        for limits_of, beyond in zip(targets.ranges, np.abs(wanted - place) > 1e-6, strict=True)
        if beyond.any()
    )
    return Limits(limits[:, :1], limits[:, 1:], notes)
