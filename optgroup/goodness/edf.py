"""Distances between an empirical CDF and a fitted one: A², W² and D.

Exact values have the classical forms (Stephens, 1974), and classes the discrete ones. Values and
classes run along the first axis and the batch along the last; a statistic is shaped (batch,).
"""

from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array

EDF_STATISTICS = ("anderson_darling", "cramer_von_mises", "kolmogorov")


class Censoring(NamedTuple):
    """The fitted probabilities beyond two fixed limits, and which sorted values lie there."""

    below: Array
    above: Array
    left: Array
    right: Array


def exact_statistic(
    name: str,
    cdf: Array,
    sf: Array,
    seen: Censoring | None = None,
    logs: tuple[Array, Array] | None = None,
) -> Array:
    """From the fitted tails at the sorted values, and their `logs` if those would underflow.

    A censored value is given the tails at its limit, and the distance is then taken between the
    limits only (Pettitt and Stephens, 1976).
    """
    size = len(cdf)
    middles = (np.arange(size) + 0.5) / size
    below, above = (seen.below, seen.above) if seen else (0.0, 0.0)
    if name == "anderson_darling":
        log_cdf, log_sf = logs or (np.log(cdf), np.log(sf))
        unseen = np.log1p(-below) + below + np.log1p(-above) + above
        return size * (unseen - 1) - 2 * (middles @ log_cdf + (1 - middles) @ log_sf)
    gaps = cdf - middles[:, None]
    if seen is None:
        if name == "cramer_von_mises":
            return (gaps**2).sum(axis=0) + 1 / (12 * size)
        return np.abs(gaps).max(axis=0) + 0.5 / size
    if name == "cramer_von_mises":
        # Step by step, as the short formula cancels to nothing under heavy censoring.
        top = np.where(seen.right[-1], cdf[-1], 1 - above)
        ends, levels = np.vstack([below, cdf, top]), np.arange(size + 1)[:, None] / size
        return size / 3 * ((ends[1:] - levels) ** 3 - (ends[:-1] - levels) ** 3).sum(axis=0)
    over, under = np.where(seen.left, -1.0, gaps), np.where(seen.right, -1.0, -gaps)
    return np.maximum(over, under).max(axis=0) + 0.5 / size


def edge_tails(shares: Array) -> tuple[Array, Array]:
    """The sums below and above each inner edge, each accurate where it is small."""
    return np.cumsum(shares[:-1], axis=0), np.cumsum(shares[:0:-1], axis=0)[::-1]


def edge_weights(name: str, probability: Array, mass: Array | None = None) -> Array:
    """The weight in A² or W² of the squared gap at each inner edge.

    An edge has half the `mass` of each class beside it, by default its probability, so that the
    direction of the axis does not matter (Lockhart, Spinelli and Stephens, 2007).
    """
    mass = probability if mass is None else mass
    weights = (mass[:-1] + mass[1:]) / 2
    if name == "cramer_von_mises":
        return weights
    variance = np.multiply(*edge_tails(probability))
    return np.divide(weights, variance, out=np.zeros(variance.shape), where=variance > 0)


def discrete_statistic(name: str, counts: Array, probability: Array) -> Array:
    """The forms of Choulakian, Lockhart and Stephens (1994), for any classes in order."""
    total = counts.sum(axis=0)
    gaps = np.cumsum(counts / total - probability, axis=0)[:-1]
    if name == "kolmogorov":
        return np.abs(gaps).max(axis=0)
    return total * (edge_weights(name, probability) * gaps**2).sum(axis=0)
