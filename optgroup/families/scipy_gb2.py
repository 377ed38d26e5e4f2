"""The generalized beta of the second kind as a SciPy distribution, which SciPy does not have."""

# SciPy has subclasses name their shapes, where its stubs have *args.
# mypy: disable-error-code="override"

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from optgroup.arrays import Array, quiet
from optgroup.families.law import BuiltIn


@quiet
def _standard(method: Callable[[Any, Array], Array], a: Array, p: Array, q: Array) -> Array:
    return method(BuiltIn.instances["gb2"], np.log(np.broadcast_arrays(a, 1.0, p, q)))


class GB2(stats.rv_continuous):
    """The shapes are a, p and q, and b is the scale."""

    def _logpdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.log_density(x, coords), a, p, q)

    def _pdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return np.exp(self._logpdf(x, a, p, q))

    def _cdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.tails(x, coords)[0], a, p, q)

    def _sf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.tails(x, coords)[1], a, p, q)

    def _ppf(self, cdf: Array, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.quantile(cdf, 1 - cdf, coords), a, p, q)

    def _isf(self, sf: Array, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.quantile(1 - sf, sf, coords), a, p, q)

    def _munp(self, order: int, a: Array, p: Array, q: Array) -> Array:
        return _standard(lambda law, coords: law.raw_moment(order, coords), a, p, q)


gb2 = GB2(a=0.0, name="gb2", shapes="a, p, q")
