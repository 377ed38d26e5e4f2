"""Maximum likelihood against R, algebra and a slow general optimizer."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import optgroup as og

INF = np.inf
R_FITS = [
    pytest.param(case["name"], fit, id=f"{case['name']}-{fit['family']}")
    for case in json.loads(Path(__file__).with_name("r_fits.json").read_text())
    for fit in case["fits"]
]


@pytest.mark.parametrize(("name", "reference"), R_FITS)
def test_real_data_match_r(name, reference):
    fit = og.fit(og.read(f"example:{name}"), reference["family"])
    for key, error in reference["stderr"].items():
        assert abs(fit.params[key] - reference["params"][key]) < 1e-3 * error
        assert fit.stderr[key] == pytest.approx(error, rel=1e-3)
    assert fit.loglik == pytest.approx(reference["loglik"], abs=1e-5)


@pytest.mark.parametrize(("name", "reference"), [p for p in R_FITS if "df" in p.values[1]])
def test_statistics_of_real_tables_match_r(name, reference):
    names = ["pearson", "likelihood_ratio"]
    data, family = og.read(f"example:{name}"), reference["family"]
    result = og.goodness_of_fit(data, family, statistic=names, null="asymptotic", pool=0)
    found = [result.tests[name].statistic for name in names]
    assert found == pytest.approx([reference["pearson_x2"], reference["g2"]], rel=1e-5)
    assert result.df == reference["df"]


def test_stockholm(stockholm):
    fit = og.fit(stockholm, "normal")
    assert list(fit.params.values()) == pytest.approx([14.234233, 1.512447], abs=1e-6)
    assert fit.distribution.mean() == pytest.approx(14.234233, abs=1e-6)


@pytest.mark.parametrize("grouped", [False, True])
def test_no_general_optimizer_does_better(member, grouped):
    sample, edges = member.sample(201), member.edges()
    counts = np.histogram(sample, edges)[0]
    fit = og.fit(
        og.Grouped(counts, edges) if grouped else sample, member.family, known=member.known
    )

    def loglik(law):
        return counts @ np.log(np.diff(law.cdf(edges))) if grouped else law.logpdf(sample).sum()

    def cost(point):
        *shapes, scale = point
        shapes = [4.0] if member.known else shapes
        return -loglik(member.law.dist(*shapes, scale=scale))

    start = [*member.law.args[: 0 if member.known else 1], member.law.kwds.get("scale", 2.0)]
    options = {"xatol": 1e-6, "fatol": 1e-9}
    slow = optimize.minimize(cost, start, method="Nelder-Mead", options=options)
    assert fit.loglik == pytest.approx(loglik(fit.distribution), abs=1e-9)
    assert fit.loglik == pytest.approx(-slow.fun, abs=1e-5)


def test_a_known_parameter_is_held(paper_sample):
    fit = og.fit(paper_sample, "weibull", known={"shape": 2})
    scale = np.sqrt(np.mean(paper_sample**2))
    assert fit.params == {"shape": 2, "scale": pytest.approx(scale)}
    assert fit.stderr == {"scale": pytest.approx(scale / (2 * np.sqrt(50)))}


def test_laplace_takes_the_median_and_expected_information():
    fit = og.fit([1.0, 2.0, 4.0, 9.0], "laplace")
    assert fit.params == pytest.approx({"loc": 3.0, "scale": 2.5})
    assert fit.stderr == pytest.approx({"loc": 1.25, "scale": 1.25})


def test_cauchy_location_finds_the_higher_peak():
    sample = np.array([-30.0, -20.0, -10.0, 0.0, 40.0, 40.1, 40.2])
    grid = np.linspace(-50, 50, 100_001)
    best = grid[stats.cauchy.logpdf(sample[:, None], grid).sum(axis=0).argmax()]
    assert og.fit(sample, "cauchy", known={"scale": 1}).params["loc"] == pytest.approx(
        best, abs=1e-3
    )


def test_fractional_weights_scale_only_the_errors(stockholm):
    whole = og.fit(stockholm, "normal")
    part = og.fit(og.Grouped(stockholm.counts / 4, stockholm.edges), "normal")
    assert part.params == pytest.approx(whole.params)
    assert part.stderr["loc"] == pytest.approx(2 * whole.stderr["loc"])


def test_expected_information(stockholm):
    fit = og.fit(stockholm, "normal", information="expected")
    information = og.fisher_information("normal", stockholm.boundaries, params=fit.params).grouped
    np.testing.assert_allclose(fit.cov, np.linalg.inv(100 * information), rtol=1e-7)


def test_a_batch_marks_tables_with_no_estimate():
    edges = [0, 1, 2, 3, INF]
    fit = og.fit(og.Grouped([[5, 9, 4, 2], [0, 20, 0, 0], [0, 0, 0, 0]], edges), "weibull")
    assert fit.converged.tolist() == [True, False, False]
    assert np.isnan(fit.params["shape"][1:]).all()
    single = og.fit(og.Grouped([5, 9, 4, 2], edges), "weibull")
    assert fit.params["shape"][0] == pytest.approx(single.params["shape"], rel=1e-10)


def test_a_result_survives_pickling(stockholm):
    fit = og.fit(stockholm, "normal")
    assert pickle.loads(pickle.dumps(fit)).distribution.std() == fit.params["scale"]


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        ([], "normal", "empty"),
        ([2.0, 2.0, 2.0], "normal", "constant"),
        ([1.0, np.nan, 2.0], "normal", "nan at index 1"),
        ([1.0, -2.0, 3.0], "weibull", "-2 at index 1.*outside the support"),
        (og.Intervals([1, 2, -2], [INF, 2, -2]), "weibull", "lower has -2 at index 2"),
        ([1.0, 0.0, 3.0], "lognormal", "resolution"),
        (["a", "b"], "normal", "real numbers"),
        ([1.0, 2.0], "weibul", "did you mean 'weibull'"),
        ([1.0, 2.0], "double exponential", "laplace.*gumbel"),
        ([1.0, 2.0], "chi", "df"),
        (og.Grouped([3, 4], [-INF, 0, INF]), "normal", "too few"),
        (og.Grouped([3, 4, 5], [-2, -1, 1, 2]), "gamma", r"\(-2, -1\].*outside the support"),
    ],
)
def test_bad_input_names_its_cause(data, family, message):
    with pytest.raises(og.InputError, match=message):
        og.fit(data, family)


@pytest.mark.parametrize("call", [og.fit, og.group, og.goodness_of_fit, og.compare])
def test_the_index_of_an_impossible_value_counts_the_missing_ones(call):
    series = pd.Series([1.0, None, None, 2.5, -2.0, 3.0])
    for data in (series, series.to_frame("x")):
        with pytest.raises(og.InputError, match="-2 at index 4; that is outside the support"):
            call(data, "weibull")


def test_open_classes_are_blamed_only_where_a_wider_member_fits_better():
    def inspected(failed):
        times = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
        lower, upper = np.append(np.full(5, -INF), times), np.append(times, np.full(5, INF))
        return og.Intervals(lower, upper, np.append(failed, 100 - failed))

    # A straight rise has lighter tails than any t law.
    rising = np.array([2, 26, 50, 74, 98])
    with pytest.raises(og.EstimationError, match="df grows without limit; fit the normal"):
        og.fit(inspected(rising), "student_t")
    for family in ("normal", "student_t"):
        with pytest.raises(og.EstimationError, match="a wider distribution always fits better"):
            og.fit(inspected(rising[::-1]), family)
