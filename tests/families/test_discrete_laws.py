"""The laws of counts, against SciPy, mpmath and differences of their own values."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

from optgroup.families import resolve
from optgroup.families.cells import cells

MEMBERS = [
    ("poisson", [3.2], stats.poisson(3.2)),
    ("poisson", [1e-3], stats.poisson(1e-3)),
    ("geometric", [0.2], stats.geom(0.2, -1)),
    ("binomial", [12, 0.7], stats.binom(12, 0.7)),
    ("negative_binomial", [3.0, 0.6], stats.nbinom(0.6, 0.6 / 3.6)),
    ("negative_binomial", [5.0, 80.0], stats.nbinom(80, 80 / 85)),
    ("beta_binomial", [12, 0.6, 2.5], stats.betabinom(12, 0.6, 2.5)),
    ("beta_binomial", [12, 40.0, 55.0], stats.betabinom(12, 40, 55)),
    ("beta_binomial", [1500, 0.7, 90.0], stats.betabinom(1500, 0.7, 90)),
    ("logser", [0.8, 0], stats.logser(0.8)),
    ("dlaplace", [0.5, 2], stats.dlaplace(0.5, loc=2)),
]
each_member = pytest.mark.parametrize(("name", "values", "peer"), MEMBERS)


@pytest.fixture(autouse=True)
def _as_in_public_calls():
    with np.errstate(all="ignore"):
        yield


def member(name, values):
    law = resolve(name)
    return law, law.coordinates(np.array(values, float))


@each_member
def test_values(name, values, peer):
    law, coords = member(name, values)
    x = np.array([-np.inf, -1, -0.5, 0, 0.5, 1, 2, 2.7, 7, 12, 13])
    np.testing.assert_allclose(np.exp(law.log_density(x, coords)), peer.pmf(x), rtol=1e-10)
    whole = np.floor(x)
    expected = [peer.cdf(whole), peer.sf(whole)]
    np.testing.assert_allclose(law.tails(x, coords), expected, rtol=1e-7, atol=1e-14)
    p = np.array([1e-6, 0.03, 0.45, 0.9, 0.9999])
    np.testing.assert_array_equal(law.quantile(p, 1 - p, coords), peer.ppf(p))
    mean, variance, skewness, kurtosis = peer.stats("mvsk")
    np.testing.assert_allclose(law.moments(coords, 4), [mean, variance**0.5, skewness, kurtosis])
    drawn = law.sample(np.random.default_rng(0), (20_000,), coords)
    assert abs(drawn.mean() - mean) < 4 * (variance / 20_000) ** 0.5
    assert pickle.loads(pickle.dumps(law)) is law


@each_member
@pytest.mark.parametrize("kind", ["density_terms", "tail_terms"])
def test_derivatives(name, values, peer, kind):
    law, coords = member(name, values)
    free = tuple(row for row, limits in enumerate(law.ranges) if not limits.whole)
    x, weights = np.array([[1.0], [2], [5], [9]]), np.array([[1.0], [2], [-1], [3]])

    def terms(shift):
        return getattr(law, kind)(x, (coords + shift)[:, None], free)

    *_, gradient, hessian = terms(0)
    for slot, step in enumerate(1e-5 * np.eye(len(coords))[list(free)]):
        ahead, behind = terms(step), terms(-step)
        np.testing.assert_allclose(gradient[slot], (ahead[0] - behind[0]) / 2e-5, 1e-5, 1e-9)
        bend = ((ahead[-2] - behind[-2]) * weights).sum(axis=1) / 2e-5
        np.testing.assert_allclose(hessian(weights)[slot], bend, 1e-4, 1e-6)


@each_member
def test_information_is_the_variance_of_the_score(name, values, peer):
    law, coords = member(name, values)
    free = tuple(row for row, limits in enumerate(law.ranges) if not limits.whole)
    x = np.arange(-100.0, 1501)
    x = x[peer.pmf(x) > 1e-100]
    score = law.density_terms(x, coords, free).score
    found = law.information(coords)[np.ix_(free, free)]
    np.testing.assert_allclose(found, score * peer.pmf(x) @ score.T, 1e-7, 1e-11)


@pytest.mark.parametrize("z", [-60, -7, -1, 0, 4.6, 9, 60])
def test_a_mean_of_a_billion(z):
    law, coords = member("poisson", [1e9])
    mean, k = float(np.exp(coords[0])), np.rint(1e9 + z * 1e9**0.5)
    with mpmath.workdps(40):
        log_mass = float(k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1))
    assert law.log_density(np.array([k]), coords)[0] == pytest.approx(log_mass, abs=1e-10)
    # The nearer tail, from the ratios of neighbouring probabilities.
    j = np.arange(400_000)
    ratios = (k - j) / mean if z <= 0 else mean / (k + 1 + j)
    tail = log_mass + np.log((z <= 0) + np.cumprod(ratios).sum())
    assert law.log_tails(np.array([k]), coords)[z > 0][0] == pytest.approx(tail, abs=1e-5)
    single = cells(law, np.array([[k - 0.5], [k + 0.5]]), coords[:, None]).log_probability
    assert single.item() == pytest.approx(log_mass, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "values", "limit"),
    [
        ("negative_binomial", [4.0, 1e15], stats.poisson(4)),
        ("negative_binomial", [4.0, 1e300], stats.poisson(4)),
        ("beta_binomial", [10, 3e15, 7e15], stats.binom(10, 0.3)),
        ("beta_binomial", [10, 3e299, 7e299], stats.binom(10, 0.3)),
    ],
)
def test_huge_shapes_give_the_limiting_law(name, values, limit):
    law, coords = member(name, values)
    x = np.arange(10.0)
    np.testing.assert_allclose(law.log_density(x, coords), limit.logpmf(x), 1e-11)
    np.testing.assert_allclose(law.tails(x, coords), [limit.cdf(x), limit.sf(x)], 1e-10)
