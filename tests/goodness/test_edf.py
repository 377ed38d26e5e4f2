"""Anderson-Darling, Cramér-von Mises and Kolmogorov, against SciPy, tables and quadrature."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import optgroup as og
from optgroup.cli import main
from optgroup.data.lazy import Chunks
from optgroup.estimation.estimators import MaximumLikelihood
from optgroup.estimation.observations import Recording
from optgroup.families import fitting_model
from optgroup.goodness.procedure import Procedure

NAMES = ("anderson_darling", "cramer_von_mises", "kolmogorov")
STANDARD = {"loc": 0, "scale": 1}


def run(data, family, **options):
    options = {"statistic": NAMES, "simulations": 19, "rng": 1} | options
    return og.goodness_of_fit(data, family, **options)


def statistics(result):
    return [result.tests[name].statistic for name in NAMES]


def pvalues(result):
    return [result.tests[name].pvalue for name in NAMES]


def draw(law, size, seed=0):
    return law.rvs(size, random_state=np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("family", "law", "fixed"),
    [
        ("normal", stats.norm(3, 2), {}),
        ("exponential", stats.expon(scale=2), {"loc": 0}),
        ("lognormal", stats.lognorm(0.5), {"loc": 0}),
        ("gamma", stats.gamma(2.5), {"loc": 0}),
        ("gumbel_max", stats.gumbel_r(), {}),
        ("laplace", stats.laplace(), {}),
    ],
)
def test_exact_values_have_scipys_statistics(family, law, fixed):
    x, dist = draw(law, 41), getattr(stats, law.dist.name)
    expected = [
        stats.goodness_of_fit(dist, x, known_params=fixed, statistic=s, n_mc_samples=1)
        for s in ("ad", "cvm", "ks")
    ]
    result = run(x, family)
    assert statistics(result) == pytest.approx([e.statistic for e in expected], rel=1e-6)
    assert (result.df, result.null, result.observed.size) == (None, "simulated", 0)


def test_a_simple_hypothesis_has_scipys_pvalues():
    x = draw(stats.norm(0.2), 30)
    result = run(x, "normal", known=STANDARD, simulations=9999)
    exact = [stats.cramervonmises(x, "norm").pvalue, stats.kstest(x, "norm").pvalue]
    assert pvalues(result)[1:] == pytest.approx(exact, abs=0.015)
    limit = run(x, "normal", known=STANDARD, null="asymptotic").tests["kolmogorov"]
    assert limit.pvalue == pytest.approx(stats.kstest(x, "norm", method="asymp").pvalue)
    large = draw(stats.norm(0.05), 600)
    assert pvalues(run(large, "normal", known=STANDARD))[2] == pytest.approx(
        stats.kstest(large, "norm").pvalue, rel=0.01
    )


@pytest.mark.parametrize(
    ("family", "law", "known", "points"),
    [
        # The 5% points of Stephens (1986, tables 4.2, 4.7 and 4.11); the last is of √n D.
        ("normal", stats.norm(), STANDARD, (2.492, 0.461, 1.358)),
        ("normal", stats.norm(), None, (0.752, 0.126, 0.91)),
        ("exponential", stats.expon(), None, (1.321, 0.222, 1.094)),
        # Estimated ends converge too fast to change the limit.
        ("uniform", stats.uniform(), None, (2.492, 0.461, 1.358)),
    ],
)
def test_the_limiting_law_has_the_published_points(family, law, known, points):
    x, options = draw(law, 10_000), {"known": known, "simulations": 6000}
    drawn = run(x, family, null="simulated", **options)
    found = [np.quantile(drawn._replicates[name], 0.95) for name in NAMES]
    assert np.multiply(found, [1, 1, 100]) == pytest.approx(points, rel=0.04)
    limit = run(x, family, statistic=NAMES[:2], known=known)
    assert (limit.null, limit.simulations) == ("asymptotic", 0)
    assert [t.pvalue for t in limit.tests.values()] == pytest.approx(pvalues(drawn)[:2], abs=0.02)


def test_two_classes_give_the_normal_test_of_a_share():
    # Z = 40 and t = 1/2, so W² = 40² / 2000; its law is that of the binomial z² = 6.4.
    table = og.Grouped([460, 540], [-np.inf, 0, np.inf])
    result = run(table, "normal", known=STANDARD, null="asymptotic")
    assert statistics(result) == pytest.approx([3.2, 0.8, 0.04])
    assert pvalues(result)[:2] == pytest.approx([stats.chi2.sf(6.4, 1)] * 2)


@pytest.mark.parametrize(("size", "step"), [(25, 0.1), (400, 0.5)])
def test_rounded_values_are_compared_between_the_recorded_ones(size, step):
    x = step * np.round(draw(stats.norm(), size) / step)
    result = run(x, "normal", resolution=step)
    edges = np.arange(-7 + step / 2, 7, step)
    law = stats.norm(**og.fit(x, "normal", resolution=step).params)
    cdf, sf = law.cdf(edges), law.sf(edges)
    gaps = (x[:, None] <= edges).mean(axis=0) - cdf
    terms = size * gaps**2 * (law.cdf(edges + step) - law.cdf(edges - step)) / 2
    expected = [(terms / (cdf * sf)).sum(), terms.sum(), np.abs(gaps).max()]
    assert statistics(result) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("window", "limits"),
    [((1, 4), (1, 4)), ((0, np.inf), (0, 2)), ((0, np.inf), (0.5, 2)), ((0.3, 9), (0.3, 2))],
)
def test_truncated_and_censored_values_agree_with_quadrature(window, limits):
    x = np.sort(draw(stats.expon(scale=2), 30))
    x = x[(x > window[0]) & (x < window[1])]
    lower = np.where(x <= limits[0], window[0], np.minimum(x, limits[1]))
    upper = np.where(x > limits[1], window[1], np.maximum(x, limits[0]))
    result = run(og.Intervals(lower, upper, truncated=window), "exponential")
    law = stats.expon(scale=result.params["scale"])
    u, ends = ((law.cdf(v) - law.cdf(window[0])) / np.ptp(law.cdf(window)) for v in (x, limits))
    pieces = [(a, b, np.mean(u <= a)) for a, b in pairwise(np.unique([*u.clip(*ends), *ends]))]

    def distance(weight):
        parts = (
            integrate.quad(lambda t, c=c: (c - t) ** 2 * weight(t), a, b) for a, b, c in pieces
        )
        return len(x) * sum(value for value, _ in parts)

    largest = max(max(abs(c - a), abs(c - b)) for a, b, c in pieces)
    expected = [distance(lambda t: 1 / (t * (1 - t))), distance(lambda t: 1), largest]
    assert statistics(result) == pytest.approx(expected, rel=1e-6)


def test_the_limit_under_censoring_is_that_of_the_simulation():
    x = draw(stats.expon(), 300, 3)
    data = og.Intervals(np.minimum(x, 0.8), np.where(x > 0.8, np.inf, x))
    simulated, limit = (
        pvalues(run(data, "exponential", null=null, simulations=1999))
        for null in ("auto", "asymptotic")
    )
    assert limit == pytest.approx(simulated, abs=0.05)


def test_uniform_ends_leave_anderson_darling_finite():
    x = np.sort(draw(stats.uniform(), 20))
    inner = stats.goodness_of_fit(
        stats.uniform,
        x[1:-1],
        known_params={"loc": x[0], "scale": np.ptp(x)},
        n_mc_samples=1,
    )
    assert run(x, "uniform").statistic == pytest.approx(inner.statistic)


def test_a_replicate_is_measured_as_if_it_were_alone():
    # Only the first sample's fit puts an end on an extreme value.
    samples = np.array([[0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.9], [0, 0.4, 0.47, 0.5, 0.52, 0.61, 1]])
    model, edges = fitting_model("triangular", None), np.array([-np.inf, np.inf])
    procedure = Procedure(model, "mle", MaximumLikelihood(model), NAMES, edges, Recording())
    with np.errstate(all="ignore"):
        outcome = procedure.on_samples(samples.T)
        assert procedure.pinned(outcome.coords)[0].tolist() == [True, False]
        together = procedure.statistics(outcome).T
    alone = [statistics(run(x, "triangular", resolution=None)) for x in samples]
    assert together == pytest.approx(np.array(alone))


def test_a_far_outlier_is_measured_and_a_rounded_zero_is_not_one():
    x = np.append(draw(stats.norm(), 9), 50)
    ranks, y = (2 * np.arange(10) + 1) / 10, np.sort(x)
    expected = -10 - ranks @ (stats.norm.logcdf(y) + stats.norm.logsf(y[::-1]))
    assert run(x, "normal", known=STANDARD).statistic == pytest.approx(expected)
    untied = run([0, 0.3, 0.7, 1.1, 1.9, 2.6, 4.4], "exponential", simulations=99)
    assert untied.resolution == pytest.approx(0.1)
    assert untied.pvalue > 0.2


def test_rounding_that_pearson_ignores_is_allowed_for():
    x = np.round(draw(stats.norm(), 300), 2)
    both = run(x, "normal", statistic=("pearson", "kolmogorov"))
    assert both.resolution is None
    assert any(note.startswith("For Kolmogorov only") for note in both.notes)
    assert both.tests["kolmogorov"].statistic == statistics(run(x, "normal", resolution=0.01))[2]
    fine = np.round(draw(stats.norm(), 2000), 5)
    assert statistics(run(fine, "normal")) == statistics(run(fine, "normal", resolution=None))


@pytest.mark.parametrize("record", [lambda x: np.round(2 * x) / 2, np.histogram])
def test_the_level_holds_on_recorded_data(record):
    rng = np.random.default_rng(5)
    results = [run(record(rng.normal(size=100)), "normal", rng=rng) for _ in range(60)]
    # Uniform on 1/20, ..., 1 has the mean 0.525, here with a standard error of 0.037.
    assert np.mean([pvalues(r) for r in results], axis=0) == pytest.approx([0.525] * 3, abs=0.11)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(("size", "decimals"), [(30, 15), (30, 1), (900, 15), (900, 1)])
def test_units_do_not_matter(unit, size, decimals):
    x = np.round(draw(stats.weibull_min(2), size), decimals)
    plain, scaled = run(x, "weibull"), run(unit * x, "weibull")
    assert statistics(scaled) == pytest.approx(statistics(plain), rel=1e-5)
    assert pvalues(scaled)[:2] == pytest.approx(pvalues(plain)[:2], rel=1e-4)


def test_other_pvalues_do_not_move():
    x = draw(stats.norm(), 40)
    alone = run(x, "normal", statistic="neyman", simulations=999)
    both = run(x, "normal", statistic=("anderson_darling", "neyman"), simulations=999)
    assert list(both.tests) == ["anderson_darling", "neyman"]
    assert (alone.null, alone.pvalue) == ("simulated", both.tests["neyman"].pvalue)


def test_a_lazy_sample_is_close_to_the_held_one():
    x = draw(stats.norm(), 250_000)
    held, lazy = run(x, "normal"), run(Chunks(np.split(x, 5)), "normal")
    assert statistics(lazy)[:2] == pytest.approx(statistics(held)[:2], rel=0.05)
    assert pvalues(lazy)[:2] == pytest.approx(pvalues(held)[:2], abs=0.04)


def test_a_batch_has_no_degrees_of_freedom():
    counts, edges = [[5, 9, 8, 3], [9, 2, 3, 9]], [-np.inf, -1, 0, 1, np.inf]
    batch = run(og.Grouped(counts, edges), "normal")
    assert np.isnan(batch.df).all()
    assert batch.pvalue[1] == run(og.Grouped(counts[1], edges), "normal").pvalue
    assert "Anderson-Darling" in batch.render()


def test_data_without_classes_get_anderson_darling_for_the_default():
    data = og.read("example:salinity")
    result = pickle.loads(pickle.dumps(run(data, "lognormal", statistic="pearson")))
    assert list(result.tests) == ["anderson_darling"]
    assert "stands in for Pearson" in result.notes[0]
    plain = json.loads(result.render("json"))
    assert (plain["observed"], plain["tests"]["anderson_darling"]["df"]) == ([], None)
    with pytest.raises(og.InputError, match="anderson_darling, cramer_von_mises or kolmogorov"):
        run(data, "lognormal", statistic="neyman")
    with pytest.raises(og.InputError, match="no limiting law"):
        run(data, "lognormal", null="asymptotic")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1.2, 3.4], {}, "nothing to test"),
        ([1.2, 3.4, 4.1, 7.7], {"bins": 4}, "og.count"),
        ([1.2, 3.4, 4.1, 7.7], {"method": "quantile"}, "use the method mle"),
        (og.Grouped([3, 5, 4], [-np.inf, 0, 1, np.inf]), {}, "4 intervals or more"),
    ],
)
def test_what_cannot_be_tested_is_refused(data, options, message):
    with pytest.raises(og.InputError, match=message):
        run(data, "normal", **options)


@pytest.mark.parametrize(
    ("source", "options", "last", "count"),
    [
        ("groundbeef", [], "anderson_darling", 6),
        ("groundbeef", ["--null", "asymptotic"], "kl", 5),
        ("groundbeef", ["--statistic", "pearson"], "pearson", 1),
        ("groundbeef", ["--method", "hellinger"], "kl", 5),
        ("salinity", [], "anderson_darling", 1),
    ],
)
def test_the_command_prints_anderson_darling_last(source, options, last, count, capsys):
    arguments = ["test", f"example:{source}", "--family", "weibull", "--simulations", "19"]
    assert main([*arguments, *options, "--format", "json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (list(result["tests"])[-1], len(result["tests"])) == (last, count)
    assert ("is left out" in result["notes"][-1]) == ("--method" in options)
