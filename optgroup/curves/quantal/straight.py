"""The standard law behind Berkson's straight line: P = z, held between 0 and 1.

The best line often passes through 0 or 1 exactly at a dose, where the likelihood has a kink. The
corners are rounded over a width of 1e-8 (a logistic law that narrow is added to the uniform one),
which leaves a smooth convex problem with the same answer to about that accuracy.
"""

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.law import StandardLaw

CORNER = 1e-8


def _log_ramp(z: Array) -> Array:
    """The log of max(z, 0), rounded."""
    t = z / CORNER
    return np.log(CORNER) + np.where(t < -36, t, np.log(np.logaddexp(0.0, t)))


def _log_tails(z: Array) -> tuple[Array, Array]:
    near = _log_ramp(np.minimum(z, 1 - z))
    far = np.log1p(-np.exp(near))
    return np.where(z < 0.5, near, far), np.where(z < 0.5, far, near)


def _log_density(z: Array) -> tuple[Array, Array, Array]:
    t = np.minimum(z, 1 - z) / CORNER
    outside = special.expit(-t) / CORNER
    return special.log_expit(t), np.sign(0.5 - z) * outside, -outside * special.expit(t) / CORNER


def _tails(z: Array) -> tuple[Array, Array]:
    return np.clip(z, 0, 1), np.clip(1 - z, 0, 1)


STRAIGHT = StandardLaw(_tails, _log_tails, _log_density, lambda cdf, sf: cdf, (np.inf,) * 3)
