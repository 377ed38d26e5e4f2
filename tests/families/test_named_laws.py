"""The income laws and those with textbook names, against their formulas in mpmath."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup import differences
from optgroup.families import income, textbook
from optgroup.families.family import resolve


def _gb2(x, a, b, p, q):
    return mp.betainc(p, q, 0, 1 / (1 + (x / b) ** -a), regularized=True)


def _inverse_gaussian(x, mean, shape):
    root = mp.sqrt(shape / x)
    return mp.ncdf(root * (x / mean - 1)) + mp.exp(2 * shape / mean) * mp.ncdf(
        -root * (x / mean + 1)
    )


CDFS = {
    "dagum": lambda x, a, b, p: (1 + (x / b) ** -a) ** -p,
    "singh_maddala": lambda x, a, b, q: 1 - (1 + (x / b) ** a) ** -q,
    "gb2": _gb2,
    "gev": lambda x, loc, scale, xi: mp.exp(-((1 + xi * (x - loc) / scale) ** (-1 / xi))),
    "gpd": lambda x, xi, scale, u: 1 - (1 + xi * (x - u) / scale) ** (-1 / xi),
    "frechet": lambda x, shape, scale: mp.exp(-((x / scale) ** -shape)),
    "halfnormal": lambda x, scale: mp.erf(x / scale / mp.sqrt(2)),
    "inverse_gaussian": _inverse_gaussian,
    "birnbaum_saunders": lambda x, a, b: mp.ncdf((mp.sqrt(x / b) - mp.sqrt(b / x)) / a),
    "weibull3": lambda x, shape, scale, u: 1 - mp.exp(-(((x - u) / scale) ** shape)),
}
MEMBERS = {
    "dagum": (3.5, 40, 0.5),
    "singh_maddala": (1.9, 40, 2.5),
    "gb2": (2.5, 40, 0.7, 1.6),
    "gev": (10, 2, 0.2),
    "gpd": (0.25, 3, 0),
    "frechet": (3, 5),
    "halfnormal": (2,),
    "inverse_gaussian": (3, 7),
    "birnbaum_saunders": (0.6, 20),
    "weibull3": (3, 5, 0),
}
EXTREME = [
    ("gb2", (40, 2, 0.02, 0.05)),
    ("gb2", (0.4, 2, 30, 50)),
    ("dagum", (30, 1, 0.03)),
    ("singh_maddala", (1.2, 1e4, 1e4)),
    ("gev", (0, 1, -1e-9)),
    ("inverse_gaussian", (1, 2000)),
    ("inverse_gaussian", (1, 0.01)),
]


def member(name, values):
    law = resolve(name)
    return law, law.coordinates(np.array(values, float))


def sample(name, size, seed=0):
    law, coords = member(name, MEMBERS[name])
    return law.sample(np.random.default_rng(seed), (size,), coords)


@pytest.mark.parametrize(("name", "values"), [*MEMBERS.items(), *EXTREME])
@np.errstate(all="ignore")
def test_tails_density_and_quantiles(name, values):
    law, coords = member(name, values)
    cdf = np.array([1e-14, 1e-4, 0.3, 0.8, 1 - 1e-4, 1 - 1e-14])
    sf = np.array([1 - 1e-14, 1 - 1e-4, 0.7, 0.2, 1e-4, 1e-14])
    x = law.quantile(cdf, sf, coords)
    with mp.workdps(400):

        def exact(t):
            return CDFS[name](mp.mpf(t), *map(mp.mpf, values))

        step = mp.mpf(10) ** -30
        true = np.array(
            [
                (exact(t), 1 - exact(t), (exact(t * (1 + step)) - exact(t)) / (t * step))
                for t in x.tolist()
            ],
            float,
        ).T
    np.testing.assert_allclose([cdf, sf], true[:2], rtol=1e-9)
    np.testing.assert_allclose(law.tails(x, coords), true[:2], rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.log_tails(x, coords)), true[:2], rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.log_density(x, coords)), true[2], rtol=1e-9)
    frozen = law.frozen(dict(zip(law.names, values, strict=True)))
    np.testing.assert_allclose(frozen.cdf(x[1:-1]), cdf[1:-1], rtol=1e-7)
    ends = np.array([-np.inf, np.inf])
    assert np.array(law.tails(ends, coords)).tolist() == [[0, 1], [1, 0]]
    assert (law.log_density(ends, coords) == -np.inf).all()


@pytest.mark.parametrize("name", ["dagum", "singh_maddala", "gb2"])
@pytest.mark.parametrize("terms", ["tail_terms", "density_terms"])
@np.errstate(all="ignore")
def test_derivatives_agree_with_differences(name, terms):
    law, coords = member(name, MEMBERS[name])
    x, free, coords = np.array([[3.0], [35.0], [200.0]]), tuple(range(len(coords))), coords[:, None]
    found = getattr(law, terms)(x, coords, free)
    steps, weights = np.full(coords.shape, 1e-4), np.array([[1.0], [2.0], [-1.5]])
    value = (
        (lambda c: law.tails(x, c)[0]) if terms == "tail_terms" else lambda c: law.log_density(x, c)
    )
    np.testing.assert_allclose(
        found[-2], differences.gradient(value, coords, free, steps, 2), atol=1e-9
    )
    second = differences.hessian_from_gradient(
        lambda c: (getattr(law, terms)(x, c, free)[-2] * weights).sum(axis=1), coords, steps
    )
    np.testing.assert_allclose(found.hessian(weights), second, atol=1e-6)


@pytest.mark.parametrize("name", MEMBERS)
def test_fit_reaches_scipys_maximum_in_any_unit_and_pickles(name):
    x = sample(name, 400)
    fit = pickle.loads(pickle.dumps(og.fit(x, name)))
    frozen = pickle.loads(pickle.dumps(fit.distribution))
    assert fit.loglik == pytest.approx(frozen.logpdf(x).sum(), abs=1e-8)
    *shapes, loc, scale = (lambda s, a, b: (*s, a, b))(
        *frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    )
    held = {} if name in ("gev", "weibull3") else {"floc": 0}
    rival = frozen.dist.fit(x, *shapes, loc=loc, scale=scale, **held)
    assert fit.loglik >= frozen.dist.logpdf(x, *rival).sum() - 1e-7
    for unit in (1e-9, 1e9):
        other = og.fit(x * unit, name)
        assert other.loglik + len(x) * np.log(unit) == pytest.approx(fit.loglik, abs=1e-6)


def test_the_sign_of_the_gev_shape_is_stated():
    fit = og.fit(stats.genextreme(-0.3).rvs(2000, random_state=1), "GEV")
    assert fit.params["shape"] == pytest.approx(0.3, abs=0.06)
    assert any("c = -shape" in note for note in fit.notes)


def test_no_name_of_scipy_changes_its_meaning():
    for module in (income, textbook):
        for name, aliases in module.ALIASES.items():
            for alias in (name, *aliases):
                assert not hasattr(stats, alias)
                assert og.Family(alias).name == name


def test_halfnormal_takes_an_exact_zero():
    assert og.fit([0.0, 3.0, 4.0], "halfnormal").params["scale"] == pytest.approx((25 / 3) ** 0.5)


def test_a_threshold_can_lie_on_the_smallest_value():
    x = 5 + stats.expon.rvs(size=50, random_state=2)
    fit = og.fit(x, "weibull3", known={"shape": 1})
    assert fit.params["threshold"] == pytest.approx(x.min())
    assert fit.params["scale"] == pytest.approx(x.mean() - x.min())
    fit = og.fit(x, "gpd", estimate="shape scale threshold")
    assert fit.params["threshold"] == pytest.approx(x.min())
    with pytest.raises(og.EstimationError, match="no interval is valid"):
        fit.confint()


@pytest.mark.parametrize(
    ("name", "source", "limit"),
    [
        ("singh_maddala", stats.gengamma(0.6, 2), "weibull"),
        ("dagum", stats.gengamma(0.6, -2), "frechet"),
        ("gb2", stats.truncweibull_min(2, 0, 1.9), "gengamma"),
        ("singh_maddala", stats.truncpareto(2, 50), "pareto"),
    ],
)
def test_a_shape_that_runs_away_names_the_limit(name, source, limit):
    x = source.ppf((np.arange(300) + 0.5) / 300)
    with pytest.raises(og.EstimationError, match=f"fit the limit, {limit}"):
        og.fit(x, name)
