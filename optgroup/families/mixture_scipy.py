"""A member of a mixture as a frozen SciPy distribution."""

from typing import Any

import numpy as np
from scipy import stats

from optgroup.arrays import Array, quiet
from optgroup.errors import InputError
from optgroup.families.law import Law


class _Member:
    """The hooks that SciPy's two kinds of distribution share."""

    law: Law
    coords: Array

    @quiet
    def _cdf(self, x: Array) -> Array:
        return self.law.tails(np.atleast_1d(x), self.coords)[0].reshape(np.shape(x))

    @quiet
    def _sf(self, x: Array) -> Array:
        return self.law.tails(np.atleast_1d(x), self.coords)[1].reshape(np.shape(x))

    @quiet
    def _ppf(self, p: Array) -> Array:
        return self.law.quantile(p, 1 - p, self.coords)

    @quiet
    def _isf(self, p: Array) -> Array:
        return self.law.quantile(1 - p, p, self.coords)

    @quiet
    def _logpdf(self, x: Array) -> Array:
        return self.law.log_density(np.atleast_1d(x), self.coords).reshape(np.shape(x))

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    @quiet
    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        rng = np.random.default_rng(int(random_state.uniform() * 2**53))
        return self.law.sample(rng, size or (1,), self.coords).reshape(size or ())

    @quiet
    def _stats(self) -> tuple[Array, ...]:
        mean, spread, skewness, kurtosis = self.law.moments(self.coords, 4)
        return mean, spread**2, skewness, kurtosis


class _Continuous(_Member, stats.rv_continuous):  # type: ignore[misc]
    pass


class _Discrete(_Member, stats.rv_discrete):  # type: ignore[misc]
    def _pmf(self, x: Array) -> Array:
        return self._pdf(x)


@quiet
def as_scipy(law: Law, params: dict[str, Any]) -> Any:
    if any(np.ndim(value) for value in params.values()):
        raise InputError.of(
            "a batch of mixtures has no single SciPy distribution", "fit one table at a time"
        )
    coords = law.coordinates(np.array([params[name] for name in law.names], dtype=float))
    lower, upper = (float(end) for end in law.support(coords))
    member: Any
    if law.discrete:
        member = _Discrete(a=np.ceil(lower), b=np.floor(upper), name=law.name)()
    else:
        member = _Continuous(a=lower, b=upper, name=law.name)()
    # Freezing builds the distribution anew, so its parts are attached afterwards.
    member.dist.law, member.dist.coords = law, coords
    return member
