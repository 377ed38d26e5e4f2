import pickle

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import optgroup as og


def full(family, **options):
    return og.fisher_information(family, [0.5], **options).full


class DensityOnly(stats.rv_continuous):
    def _pdf(self, x, k):
        return k * x ** (k - 1) * np.exp(-(x**k))


def test_scipy_weibull_has_the_built_in_design():
    expected = og.optimal_grouping("weibull", 10, params={"shape": 2, "scale": 3e-9})
    found = og.optimal_grouping(stats.weibull_min(2, scale=3e-9), 10)
    assert found.boundaries == pytest.approx(expected.boundaries, rel=1e-6, abs=0)
    assert found.efficiency == pytest.approx(expected.efficiency, abs=1e-9)


@pytest.mark.parametrize("c", [-0.3, 0.2, 0.4])
def test_extreme_value_information(c):
    """Prescott and Walden's (1980) formulas."""
    p, g = (1 - c) ** 2 * special.gamma(1 - 2 * c), special.gamma(2 - c)
    q = g * (special.digamma(1 - c) - (1 - c) / c)
    by_shape = np.pi**2 / 6 + (1 - np.euler_gamma - 1 / c) ** 2 + 2 * q / c + p / c**2
    expected = [by_shape / c**2, p, (1 - 2 * g + p) / c**2]
    assert np.diag(full(stats.genextreme(c))) == pytest.approx(expected, rel=1e-7)


def test_extreme_value_at_shape_zero_is_gumbel():
    assert full(stats.genextreme(0))[1:, 1:] == pytest.approx(full("gumbel_max"), rel=1e-7)


def test_information_by_algebra():
    c, mu = 3.0, 0.5
    lomax = [[1 / c**2, -1 / (c + 1)], [-1 / (c + 1), c / (c + 2)]]
    assert full(stats.lomax(c)) == pytest.approx(np.array(lomax), rel=1e-7)
    inverse_gaussian = [[mu**-3, mu**-2], [mu**-2, 1 / mu + 0.5]]
    assert full(stats.invgauss(mu)) == pytest.approx(np.array(inverse_gaussian), rel=1e-7)
    assert full("triangular", params={"mode": 0.3}, estimate="mode") == pytest.approx(1 / 0.21)
    assert full(stats.triang(0.3)) == pytest.approx(1 / 0.21, rel=1e-6)


@pytest.mark.parametrize("df", [0.7, 5, 300])
def test_t_information_on_df(df):
    with mpmath.workdps(30):
        n = mpmath.mpf(df)
        expected = (mpmath.psi(1, n / 2) - mpmath.psi(1, (n + 1) / 2)) / 4
        expected -= (n + 5) / (2 * n * (n + 1) * (n + 3))
    assert full("t", params={"df": df})[0, 0] == pytest.approx(float(expected), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("name", "params", "same", "rows"),
    [
        ("beta", {"a": 2, "b": 3}, stats.beta(2, 3), ["a", "b"]),
        ("student_t", {"df": 4}, stats.nct(4, 0), ["df", "loc", "scale"]),
    ],
)
def test_closed_information_agrees_with_quadrature(name, params, same, rows):
    assert full(name, params=params) == pytest.approx(full(same, estimate=rows), abs=1e-7)


@pytest.mark.parametrize(
    "family", ["uniform", "triangular", stats.genextreme(0.5), stats.pareto(3), stats.Uniform]
)
def test_design_refuses_infinite_information(family):
    with pytest.raises(og.InputError, match="infinite or undefined"):
        og.optimal_grouping(family, 6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("name", "shapes", "estimate"),
    [
        ("t", (4,), None),
        ("gompertz", (0.5,), None),
        ("invgauss", (0.5,), None),
        ("lomax", (2,), None),
        ("genextreme", (-0.3,), None),
        ("genextreme", (0.3,), None),
        ("johnsonsu", (1, 1.5), None),
        ("burr12", (3, 2), "c d loc scale"),
        ("beta", (3, 4), "a b loc scale"),
    ],
)
def test_fit_is_at_least_as_likely_as_scipy_from_the_truth(name, shapes, estimate, unit):
    family = getattr(stats, name)
    x = family(*shapes).rvs(400, random_state=3)
    held = {"floc": 0} if estimate is None and family.a == 0 else {"loc": 0}
    reference = family(*family.fit(x, *shapes, scale=1, **held)).logpdf(x).sum()
    fit = pickle.loads(pickle.dumps(og.fit(x * unit, family, estimate=estimate)))
    assert fit.loglik + len(x) * np.log(unit) > reference - 1e-6
    assert fit.distribution.logpdf(x * unit).sum() == pytest.approx(fit.loglik)


def test_named_fits_have_the_errors_of_numerical_ones():
    x = stats.beta(2, 3).rvs(200, random_state=1)
    assert og.fit(x, "beta").cov == pytest.approx(og.fit(x, stats.beta).cov, rel=1e-5)
    x = stats.t(3).rvs(200, random_state=1)
    general = og.fit(x, stats.nct, known={"nc": 0})
    assert og.fit(x, "t").cov == pytest.approx(general.cov, rel=1e-3, abs=1e-6)


def test_an_end_that_meets_the_data():
    x = stats.pareto(3, scale=2).rvs(100, random_state=1)
    fit = og.fit(x, "pareto")
    assert fit.params["scale"] == pytest.approx(x.min(), rel=1e-12)
    assert fit.params["b"] == pytest.approx(1 / np.log(x / x.min()).mean(), rel=1e-7)
    shifted = og.fit(x, stats.expon, estimate="loc scale").params
    assert shifted == pytest.approx({"loc": x.min(), "scale": x.mean() - x.min()})
    assert og.fit(x, stats.uniform).params == pytest.approx({"loc": x.min(), "scale": np.ptp(x)})
    uniform = og.fit(x, "uniform")
    assert uniform.params == {"lower": x.min(), "upper": x.max()}
    assert np.isnan(uniform.cov).all()


def test_grouped_uniform():
    """The inner class fixes the density, and each outer class then its own width."""
    fit = og.fit(og.Grouped([10, 40, 20], [0, 1, 2, 3]), "uniform")
    assert fit.params == pytest.approx({"lower": 0.75, "upper": 2.5})


@pytest.mark.parametrize("seed", range(4))
def test_triangular_fit_beats_a_grid_with_every_value_as_mode(seed):
    x = stats.triang(seed / 3).rvs(30, random_state=seed)
    gaps = np.geomspace(1e-6, 0.5, 40)
    lower, upper = (x.min() - gaps)[:, None, None], (x.max() + gaps)[:, None]
    best = max(
        stats.triang.logpdf(x, (m - lower) / (upper - lower), lower, upper - lower).sum(-1).max()
        for m in x
    )
    fit = og.fit(x, "triangular")
    assert best - 1e-9 <= fit.loglik < best + 0.05


def test_t_with_light_tails_has_no_estimate():
    with pytest.raises(og.EstimationError, match=r"df grows without limit.*normal"):
        og.fit(np.linspace(0, 1, 100), "student_t")


def test_new_style_distributions():
    x = stats.gamma(3, scale=2).rvs(200, random_state=1)
    assert og.fit(x, stats.Normal).params == pytest.approx({"mu": x.mean(), "sigma": x.std()})
    assert pickle.loads(pickle.dumps(og.fit(x, stats.Uniform))).params["b"] == x.max()
    gamma = stats.make_distribution(stats.gamma)
    assert og.fit(x, gamma).params["a"] == pytest.approx(stats.gamma.fit(x, floc=0, fscale=1)[0])
    expected = og.optimal_grouping("gamma", 5, params={"shape": 3, "scale": 2}).boundaries
    assert og.optimal_grouping(2 * gamma(a=3), 5).boundaries == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("member", "classic"),
    [
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (2 * stats.Normal() + 1, stats.norm(1, 2)),
        (stats.Mixture([stats.Normal(), stats.Normal()]), stats.norm()),
        (stats.rv_histogram(([1, 1], [0, 1, 2]))(), stats.uniform(0, 2)),
    ],
)
def test_a_frozen_member_is_a_simple_hypothesis(member, classic):
    x, cuts = classic.rvs(300, random_state=1), classic.ppf([0.25, 0.5, 0.75])
    expected = stats.chisquare(np.bincount(np.searchsorted(cuts, x))).pvalue
    assert og.goodness_of_fit(x, member, boundaries=cuts).pvalue == pytest.approx(expected)
    assert og.goodness_of_fit(x, member).pvalue > 0.001


def test_a_subclass_with_only_a_density():
    family = DensityOnly(a=0)
    assert full(family(2.0)) == pytest.approx(full("weibull", params={"shape": 2}), rel=1e-7)
    table = og.Grouped([20, 40, 30, 10], [0, 1, 2, 3, np.inf])
    assert og.fit(table, family).loglik == pytest.approx(og.fit(table, "weibull").loglik)


@pytest.mark.parametrize(
    ("name", "member"),
    [("uniform", stats.uniform()), ("triangular", stats.triang(0.3)), ("pareto", stats.pareto(3))],
)
def test_an_estimated_end_gets_a_simulated_null(name, member):
    result = og.goodness_of_fit(member.rvs(150, random_state=2), name, simulations=199, rng=1)
    assert result.simulations == 199
    assert result.pvalue > 0.01


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("gompretz", "did you mean 'gompertz'"),
        ("weibul", "did you mean 'weibull'"),
        (stats.binom(4.5, 0.5), "n must be a whole number"),
        (stats.gamma([1, 2]), "2 values of a"),
        (stats.gamma(-1), "no member"),
        (3, "family must be"),
    ],
)
def test_refusals(family, message):
    with pytest.raises(og.InputError, match=message):
        og.optimal_grouping(family, 5)


@pytest.mark.parametrize(("c", "noted"), [(0.2, False), (0.7, True)])
def test_a_fit_with_infinite_information_says_so(c, noted):
    # Smith (1985): the usual theory holds for c below 1 / 2.
    fitted = og.fit(stats.genextreme(c).rvs(300, random_state=1), stats.genextreme)
    assert any("information is infinite" in note for note in fitted.notes) == noted


@pytest.mark.parametrize("name", ["beta", "student_t", "chi", "triangular", "scipy:Normal"])
def test_a_built_in_family_survives_pickling(name):
    assert pickle.loads(pickle.dumps(og.Family(name))) == og.Family(name)
