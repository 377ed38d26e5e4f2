"""Tails for a classic SciPy distribution that defines none.

SciPy fills these gaps one point at a time; here all the points are done together. Arguments are
one-dimensional arrays of one length, on the distribution's standard scale.
"""

from typing import Any

import numpy as np

from optgroup.arrays import Array


def integrated_tails(distribution: Any, z: Array, *shapes: Array) -> tuple[Array, Array]:
    """The CDF and the survival function from the density."""
    from scipy.integrate import tanhsinh

    def density(t: Array, *values: Array) -> Array:
        flat = [each.ravel() for each in np.broadcast_arrays(t, *values)]
        result = np.broadcast_to(distribution._pdf(*flat), t.size).reshape(t.shape)
        return np.where(np.isfinite(result), result, 0.0)

    lower, upper = distribution._get_support(*shapes)
    cdf, sf = (
        np.array(tanhsinh(density, a, b, args=shapes, minlevel=4, maxlevel=7).integral)
        for a, b in ((lower, z), (z, upper))
    )
    # A corner, or a peak far from z, spoils only the integral that holds it.
    doubtful = ~(np.abs(cdf + sf - 1) < 1e-9) & ~(np.abs(np.maximum(cdf, sf) - 1) < 1e-6)
    if doubtful.any():
        cdf[doubtful] = distribution._cdf(z[doubtful], *(s[doubtful] for s in shapes))
        sf[doubtful] = 1 - cdf[doubtful]
    return np.where(cdf < sf, cdf, 1 - sf), np.where(cdf < sf, 1 - cdf, sf)


def extreme_value_log_density(z: Array, c: Array) -> Array:
    """genextreme's, without the masking that takes most of the time of a simulated test."""
    reduced = np.where(c == 0, -z, np.log1p(-c * z) / c)
    value = np.where(c == 1, 0.0, (1 - c) * reduced) - np.exp(reduced)
    return np.where(np.isnan(value), -np.inf, value)
