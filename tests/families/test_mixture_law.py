"""Mixtures as laws, against SciPy's components and numerical derivatives."""

import pickle

import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.families.family import resolve

CASES = {
    "normal+gumbel_max+logistic": ([0.2, 0, 1, 0.5, 2, 0.7, 4, 1.5], [-1.0, 0.5, 2.0, 6.0]),
    "0+weibull+gamma": ([0.2, 0.3, 1.5, 2, 6, 0.8], [0.0, 0.5, 2.0, 6.0]),
    "lognormal+inf": ([0.5, 0.8, 0.3], [0.2, 0.5, 2.0, 6.0]),
    "0+poisson+poisson": ([0.2, 0.3, 1.5, 6], [0.0, 1.0, 4.0, 9.0]),
}


@pytest.fixture(autouse=True)
def _as_inside_a_call():
    with np.errstate(all="ignore"):
        yield


def member(name):
    law, (values, x) = resolve(name), CASES[name]
    return law, law.coordinates(np.array(values, float))[:, None], np.array(x)[:, None]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("kind", ["tail_terms", "density_terms"])
@pytest.mark.parametrize("skipped", [0, 1])
def test_derivatives_match_differences(name, kind, skipped):
    law, coords, x = member(name)
    free, weights = tuple(range(skipped, len(coords))), np.array([[1.0], [2.0], [0.5], [3.0]])
    terms = getattr(law, kind)(x, coords, free)
    for slot, row in enumerate(free):
        step = 1e-5 * (np.arange(len(coords)) == row)[:, None]
        ahead, behind = (getattr(law, kind)(x, coords + side * step, free) for side in (1, -1))
        np.testing.assert_allclose(terms[-2][slot], (ahead[0] - behind[0]) / 2e-5, atol=1e-6)
        second = ((ahead[-2] - behind[-2]) * weights).sum(axis=1) / 2e-5
        np.testing.assert_allclose(terms.hessian(weights)[slot], second, atol=1e-4)


def test_values_match_scipy():
    law, coords, x = member("0+weibull+gamma")
    one, two = stats.weibull_min(1.5, scale=2), stats.gamma(6, scale=0.8)
    cdf = 0.2 + 0.3 * one.cdf(x) + 0.5 * two.cdf(x)
    np.testing.assert_allclose(law.tails(x, coords), [cdf, 1 - cdf])
    density = np.where(x == 0, 0.2, 0.3 * one.pdf(x) + 0.5 * two.pdf(x))
    np.testing.assert_allclose(np.exp(law.log_density(x, coords)), density)
    np.testing.assert_allclose(law.quantile(cdf[1:], 1 - cdf[1:], coords), x[1:])
    assert law.quantile(np.array([0.1]), np.array([0.9]), coords) == 0
    raw = [0.3 * one.moment(k) + 0.5 * two.moment(k) for k in (1, 2, 3)]
    sd = np.sqrt(raw[1] - raw[0] ** 2)
    skewness = (raw[2] - 3 * raw[0] * sd**2 - raw[0] ** 3) / sd**3
    np.testing.assert_allclose(law.moments(coords, 3)[:, 0], [raw[0], sd, skewness])


@pytest.mark.parametrize("name", CASES)
def test_samples_follow_the_cdf(name):
    law, coords, x = member(name)
    drawn = law.sample(np.random.default_rng(1), (20_000,), coords)
    np.testing.assert_allclose((drawn <= x).mean(axis=1), law.tails(x, coords)[0][:, 0], atol=0.015)


def test_quantiles_of_far_tails_and_of_a_share_that_never_fails():
    law, coords, _ = member("normal+gumbel_max+logistic")
    p = np.array([[1e-12], [0.01], [0.4]])
    np.testing.assert_allclose(law.tails(law.quantile(p, 1 - p, coords), coords)[0], p)
    np.testing.assert_allclose(law.tails(law.quantile(1 - p, p, coords), coords)[1], p)
    law, coords, _ = member("lognormal+inf")
    p = np.array([[0.35], [0.8]])
    np.testing.assert_allclose(law.quantile(p, 1 - p, coords)[:, 0], [np.exp(0.5), np.inf])


def test_text_and_call_name_one_family():
    family = og.Family.mixture(0, "weibull", np.inf)
    assert family == og.Family("0 + Weibull + inf") == pickle.loads(pickle.dumps(family))
    assert family.parameters == ("weight_1", "shape_2", "scale_2", "weight_3")
    assert og.Family.mixture("normal+normal", "normal") == og.Family("normal+normal+normal")
    assert og.Family("1e+3+normal").name == "1000+normal"
    assert og.Family("x/(a+x); x > 0").parameters == ("a",)


@pytest.mark.parametrize(
    ("components", "message"),
    [
        (("normal",), "two or more"),
        ((0, 1), "at least one is a family"),
        (("normal", "poisson"), "cannot be mixed"),
        ((0.5, "poisson"), "whole number"),
        ((0, 0, "gamma"), "once"),
        ((np.nan, "gamma"), "point mass at nan"),
        (("normal+",), "empty component"),
        ((stats.norm(0, 1), "normal"), "has values"),
    ],
)
def test_bad_components_are_refused(components, message):
    with pytest.raises(og.InputError, match=message):
        og.Family.mixture(*components)
