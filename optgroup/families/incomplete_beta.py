"""The incomplete beta function, which gives the tails of several laws."""

import numpy as np
from scipy import special

from optgroup.arrays import Array


def beta_tails(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Both tails of the beta law at x, where y = 1 - x and either may be tiny."""
    a, b, x, y = np.broadcast_arrays(a, b, x, y)
    swap = x > y
    a, b, x, y = (np.where(swap, *pair) for pair in ((b, a), (a, b), (y, x), (x, y)))
    below = np.asarray(special.betainc(a, b, x))
    above = np.asarray(1 - below)
    # betaincc is 20 times slower, and needed only where y has lost the digits of x.
    mirrored, direct = (below > 0.9) & (x > 1e-3), (below > 0.99) & ~(x > 1e-3)
    above[mirrored] = special.betainc(b[mirrored], a[mirrored], y[mirrored])
    above[direct] = special.betaincc(a[direct], b[direct], x[direct])
    return np.where(swap, above, below), np.where(swap, below, above)
