"""The Gini coefficient and the mean of a range."""

import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, stats

import optgroup as og
from optgroup.cli.fit import command

inf = np.inf
TOP = og.Grouped([1510, 680, 760], [1e5, 1.5e5, 2e5, inf])


def known(family, **params):
    """A member with nothing left to estimate."""
    return og.fit(og.Grouped([5, 5], [-inf, 2.5, inf]), family, known=params)


def test_the_mean_of_an_open_pareto_bracket():
    fit = og.fit(TOP, "pareto", known={"scale": 1e5})
    b, error = fit.params["b"], fit.stderr["b"]
    top = fit.mean(lower=2e5)
    assert round(top.estimate) == 424_794
    assert top.estimate == pytest.approx(2e5 * b / (b - 1), rel=1e-9)
    assert top.stderr == pytest.approx(2e5 * error / (b - 1) ** 2, rel=1e-6)
    assert "open class" in top.notes[0]
    # A profile interval follows any increasing or decreasing function of the parameter.
    limits = np.array(fit.confint(method="profile")["b"])[::-1]
    top, gini = fit.mean(2e5, method="profile"), fit.gini(method="profile")
    assert [top.lower, top.upper] == pytest.approx(2e5 * limits / (limits - 1), rel=1e-6)
    assert [gini.lower, gini.upper] == pytest.approx(1 / (2 * limits - 1), rel=1e-6)


MEMBERS = [
    ("dagum", {"a": 3, "b": 2, "p": 0.5}),
    ("singh_maddala", {"a": 2, "b": 3, "q": 1.5}),
    ("gb2", {"a": 2, "b": 3, "p": 0.6, "q": 1.4}),
    ("lognormal", {"mu": 1, "sigma": 0.8}),
    ("weibull", {"shape": 0.7, "scale": 3}),
    ("rayleigh", {"scale": 3}),
    ("loglogistic", {"shape": 2.5, "scale": 3}),
    ("frechet", {"shape": 2.5, "scale": 2}),
    ("gamma", {"shape": 0.4, "scale": 3}),
    ("maxwell", {"scale": 2}),
    ("laplace", {"loc": 3, "scale": 1}),
    ("student_t", {"df": 3, "loc": 3, "scale": 1}),
    ("triangular", {"lower": 0, "mode": 2, "upper": 7}),
    ("gev", {"loc": 2, "scale": 1, "shape": -0.2}),
    ("lomax", {"c": 3, "scale": 4}),
]


@pytest.mark.parametrize(("family", "params"), MEMBERS)
def test_against_quadpack(family, params):
    fit = known(family, **params)
    frozen = fit.distribution
    least, most = frozen.support()

    def area(function, lower, upper):
        cuts = np.unique(np.clip([lower, 2, 3, upper], max(lower, least), min(upper, most)))
        with np.errstate(all="ignore"):
            return integrate.tanhsinh(function, cuts[:-1], cuts[1:], rtol=1e-11).integral.sum()

    spread = area(lambda x: frozen.cdf(x) * frozen.sf(x), -inf, inf)
    assert fit.gini().estimate == pytest.approx(spread / frozen.mean(), rel=1e-7)
    lower, upper = [-inf, 1, 4, 2.5], [2, 4, inf, 2.50001]
    expected = [
        area(lambda x: x * frozen.pdf(x), *ends) / area(frozen.pdf, *ends)
        for ends in zip(lower, upper, strict=True)
    ]
    assert fit.mean(lower, upper).estimate == pytest.approx(expected, rel=1e-7)


def test_far_tails_and_heavy_ones():
    normal = known("normal", loc=0, scale=1)
    assert normal.mean(20).estimate == pytest.approx(stats.truncnorm(20, inf).mean(), rel=1e-10)
    assert known("lomax", c=1.02, scale=1).mean(9).estimate == pytest.approx(9 + 10 / 0.02)
    heavy = known("gb2", a=1, b=1, p=1, q=1.05)
    assert heavy.gini().estimate == pytest.approx(1.05 / 1.1)  # Lomax: q / (2 q - 1)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("dagum", {"a": 0.9, "b": 2, "p": 2}),
        ("singh_maddala", {"a": 2, "b": 2, "q": 0.5}),
        ("gb2", {"a": 2, "b": 2, "p": 2, "q": 0.45}),
        ("lomax", {"c": 1, "scale": 2}),
        ("cauchy", {"loc": 3, "scale": 1}),
    ],
)
def test_a_missing_mean_is_an_error_but_a_bounded_range_has_one(family, params):
    fit = known(family, **params)
    for call in (fit.mean, fit.gini, lambda: fit.mean(4)):
        with pytest.raises(og.EstimationError, match="does not exist"):
            call()
    expected = fit.distribution.expect(lb=4, ub=900, conditional=True)
    assert fit.mean(4, 900).estimate == pytest.approx(expected, rel=1e-7)


def test_negative_values():
    gini = known("normal", loc=1, scale=3).gini()
    assert gini.estimate == pytest.approx(3 / np.sqrt(np.pi))
    assert "37% of the values below 0" in gini.notes[-1]
    with pytest.raises(og.EstimationError, match="not positive"):
        known("normal", loc=-1, scale=3).gini()


def test_ranges_with_no_values_are_refused():
    fit = og.fit(TOP, "pareto", known={"scale": 1e5})
    with pytest.raises(og.InputError, match="overlaps"):
        fit.mean(upper=5e4)
    with pytest.raises(og.InputError, match="less than upper"):
        fit.mean(3e5, 2e5)
    with pytest.raises(og.EstimationError, match="too little probability"):
        known("normal", loc=0, scale=1).mean(50)


@cache
def small_fit(unit=1.0):
    return og.fit(og.Grouped([20, 45, 30, 15, 10], np.array([0, 1, 2, 3, 5, inf]) * unit), "dagum")


@pytest.mark.parametrize("method", ["profile", "calibrated", "bootstrap"])
def test_every_method_gives_limits_near_walds(method):
    fit = small_fit()
    for call in (fit.gini, lambda **how: fit.mean(1, 3, **how)):
        wald, other = call(method="wald"), call(method=method, simulations=399, rng=1)
        assert other.method == method
        assert other.lower < other.estimate < other.upper
        assert [other.lower, other.upper] == pytest.approx(
            [wald.lower, wald.upper], abs=1.5 * wald.stderr
        )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units(unit):
    fit, other = small_fit(), small_fit(unit)
    assert other.gini().upper == pytest.approx(fit.gini().upper, rel=1e-6)
    assert other.mean(5 * unit).upper / unit == pytest.approx(fit.mean(5).upper, rel=1e-6)


def test_a_batch_has_a_value_for_each_table():
    counts = [[1510, 680, 760], [0, 0, 0], [900, 200, 100]]
    fit = og.fit(og.Grouped(counts, TOP.edges), "pareto", known={"scale": 1e5})
    b = fit.params["b"]
    np.testing.assert_allclose(fit.gini().estimate, 1 / (2 * b - 1))
    np.testing.assert_allclose(fit.mean(2e5).estimate, 2e5 * b / (b - 1))


def test_command():
    options = "example:us_income --family dagum --gini --mean-between 250000,inf --format json"
    found = json.loads(CliRunner().invoke(command, options.split()).output)
    fit = og.fit(og.read("example:us_income"), "dagum")
    assert found["gini"]["estimate"] == pytest.approx(fit.gini().estimate)
    assert found["mean_between"]["upper"] == pytest.approx([fit.mean(250_000).upper])
    refused = CliRunner().invoke(command, [*options.split(), "--mean-between", "5"])
    assert "LOWER,UPPER" in refused.output


@pytest.mark.parametrize(
    ("family", "params"),
    [("poisson", {"mean": 2}), ("negative_binomial", {"mean": 900, "size": 1.5})],
)
def test_whole_numbers_are_summed(family, params):
    fit, k = known(family, **params), np.arange(40_000)
    mass = fit.distribution.pmf(k)
    # The mean difference of two values, from the ranks.
    difference = 2 * (k * mass * (2 * np.cumsum(mass) - mass - 1)).sum()
    assert fit.gini().estimate == pytest.approx(difference / 2 / params["mean"], rel=1e-9)
    expected = [np.average(k[s], weights=mass[s]) for s in (np.s_[:3], np.s_[3:], np.s_[2:701])]
    assert fit.mean([-inf, 2, 1.5], [2, inf, 700]).estimate == pytest.approx(expected, rel=1e-9)
    with pytest.raises(og.InputError, match="only the value 3"):
        fit.mean(2, 3)


def test_point_masses():
    fit = known("0+exponential", weight_1=0.3, scale_2=2)
    assert fit.gini().estimate == pytest.approx(0.3 + 0.7 * 0.5)
    assert fit.mean([0, -1], [inf, 1e3]).estimate == pytest.approx([2, 1.4])
    cured = known("exponential+inf", scale_1=2, weight_2=0.3)
    assert cured.mean(upper=1e3).estimate == pytest.approx(2)
    for call in (cured.mean, cured.gini, lambda: cured.mean(1)):
        with pytest.raises(og.EstimationError):
            call()
