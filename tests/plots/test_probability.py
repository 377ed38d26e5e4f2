"""Probability plots, against algebra and SciPy's laws."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import optgroup as og
from optgroup.arrays import quiet
from optgroup.cli import main
from optgroup.data.lazy import Chunks
from optgroup.plots import probability, subjects
from optgroup.plots.paper import Paper

INF = np.inf
SAMPLE = np.random.default_rng(0).weibull(2, 200) * 10


@pytest.fixture
def paper(draw):
    return lambda result: draw(result, kind="probability")


def on_page(picture, x, percent):
    ax = picture.ax
    return (ax.transData - ax.transAxes).transform(np.column_stack([x, percent])).T


def assert_straight(picture, x, percent):
    across, up = on_page(picture, x, percent)
    assert np.ptp(up) > 0.3
    assert_allclose(up, np.polyval(np.polyfit(across, up, 1), across), atol=2e-4)


@pytest.mark.parametrize(
    ("family", "axis"),
    [
        *((name, "log") for name in ("weibull", "lognormal", "exponential", "gamma", "maxwell")),
        *((name, "linear") for name in ("normal", "gumbel_max", "cauchy", "student_t", "beta")),
    ],
)
def test_the_fitted_cdf_is_a_straight_line(paper, family, axis):
    fit = og.fit(np.random.default_rng(1).standard_t(5, 200) / 30 + 0.5, family)
    picture = paper(fit)
    x, percent = picture.lines("cdf")[0]
    assert picture.ax.get_xscale() == axis
    assert_allclose(percent, 100 * fit.distribution.cdf(x), rtol=1e-6)
    assert_straight(picture, x, percent)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_weibull_paper_is_log_against_log_log(paper, unit):
    picture = paper(og.fit(SAMPLE * unit, "weibull"))
    x, percent = picture.lines("observed")[0]
    assert_allclose(x, np.sort(SAMPLE) * unit)
    assert_allclose(percent, (np.arange(200) + 0.5) / 2)
    across, up = on_page(picture, x, percent)
    assert np.corrcoef(across, np.log(x))[0, 1] > 1 - 1e-9
    assert np.corrcoef(up, np.log(-np.log1p(-percent / 100)))[0, 1] > 1 - 1e-8
    assert 0 < min(across.min(), up.min()) < max(across.max(), up.max()) < 1
    assert {"1", "10", "50", "90", "99"} <= {t.get_text() for t in picture.ax.get_yticklabels()}


def test_the_band_is_the_interval_for_each_quantile(paper):
    sample = np.random.default_rng(3).normal(5, 2, 2000)
    picture = paper(og.fit(sample, "normal"))
    x, percent = picture.collections("confidence")[0].get_paths()[0].vertices.T
    z = stats.norm.ppf(percent / 100)
    half = 1.959964 * sample.std() * np.sqrt((1 + z**2 / 2) / 2000)
    assert_allclose(np.abs(x - sample.mean() - sample.std() * z), half, rtol=0.01)
    assert "95% pointwise band (Wald)" in picture.legend


def test_censored_failures_stand_at_half_of_each_kaplan_meier_jump(paper):
    # The survival function falls from 1 to 4/5, to 8/15 and to 4/15.
    picture = paper(og.fit(og.Intervals([1, 2, 3, 4, 5], [1, INF, 3, 4, INF]), "weibull"))
    assert_allclose(picture.lines("observed")[0], [[1, 3, 4], [10, 100 / 3, 60]])
    assert_allclose(picture.lines("censored")[0][0], [2, 5])
    assert "Right-censored: 2" in picture.legend


@pytest.mark.parametrize("analyse", [og.fit, og.goodness_of_fit, og.compare])
def test_classes_stand_at_their_edges(paper, analyse):
    table = og.Grouped([10, 30, 35, 20, 5], [0, 1, 2, 3, 4, INF])
    picture = paper(analyse(table, ["weibull", "gamma"] if analyse is og.compare else "weibull"))
    assert_allclose(picture.lines("observed")[0], [[1, 2, 3, 4], [10, 40, 75, 95]])
    assert picture.collections("confidence")


def test_a_test_of_a_sample_has_a_band(paper):
    test = og.goodness_of_fit(SAMPLE, "weibull", null="asymptotic")
    picture = paper(test)
    x, percent = picture.lines("cdf")[0]
    law = stats.weibull_min(test.params["shape"], scale=test.params["scale"])
    assert_allclose(percent, 100 * law.cdf(x))
    assert picture.collections("confidence")


def test_a_test_without_classes_is_drawn_both_ways(draw, paper):
    test = og.goodness_of_fit(og.read("example:salinity"), "lognormal", simulations=19, rng=0)
    law = stats.lognorm(test.params["sigma"], scale=np.exp(test.params["mu"]))
    for picture, whole in ((draw(test), 1), (paper(test), 100)):
        x, y = picture.lines("cdf")[0]
        assert_allclose(y, whole * law.cdf(x), atol=1e-12)
        assert "Observed, n = 108" in picture.legend
    assert picture.collections("confidence")


def test_a_test_of_values_rounded_down_is_drawn_at_the_ends_of_their_classes(paper):
    values = np.repeat([0, 1, 2, 3, 4], [10, 30, 35, 20, 5])
    test = og.goodness_of_fit(values, "weibull", resolution=1, rounding="down", null="asymptotic")
    assert_allclose(paper(test).lines("observed")[0], [[1, 2, 3, 4], [10, 40, 75, 95]])


def test_finely_rounded_values_stand_where_exact_ones_would(paper):
    picture = paper(og.fit([1.2, 2.7, 3.1, 5.9], "normal", resolution=0.1))
    assert_allclose(picture.lines("observed")[0], [[1.2, 2.7, 3.1, 5.9], [12.5, 37.5, 62.5, 87.5]])


def test_inspections_give_the_isotonic_shares(paper):
    # Of 10 inspected at each of 1, 2 and 3, those failed are 2, 6 and 4: the last two pool to 0.5.
    data = og.Intervals([0, 0, 0, 1, 2, 3], [1, 2, 3, INF, INF, INF], [2, 6, 4, 8, 4, 6])
    points = paper(og.fit(data, "exponential")).lines("observed")[0]
    assert_allclose(points, [[1, 2], [20, 50]], atol=1e-3)


def test_truncated_points_take_the_share_outside_from_the_fit(paper):
    data = og.Intervals([2, 3], [2, 3], truncated=(1, 4))
    picture = paper(og.fit(data, "exponential", known={"scale": 2}))
    below, upto = stats.expon.cdf([1, 4], scale=2)
    expected = below + np.array([0.25, 0.75]) * (upto - below)
    assert_allclose(picture.lines("observed")[0][1], 100 * expected)
    assert not picture.collections("confidence")


def test_failures_after_a_gap_with_none_at_risk_are_drawn(paper):
    data = og.Intervals([2, 6, 7], [2, 6, 7], truncated=([1, 5, 5], INF))
    picture = paper(og.fit(data, "exponential", known={"scale": 4}))
    survival = np.exp(-np.array([1, 5, 5]) / 4) * [0.5, 0.75, 0.25]
    assert_allclose(picture.lines("observed")[0], [[2, 6, 7], 100 * (1 - survival)])


def test_an_exact_zero_keeps_the_axis_linear(paper):
    picture = paper(og.fit([0, 1, 2, 5], "exponential"))
    assert picture.ax.get_xscale() == "linear"
    assert picture.lines("observed")[0][0].tolist() == [0, 1, 2, 5]
    assert_straight(picture, *picture.lines("cdf")[0])


def test_a_large_sample_is_thinned_but_keeps_its_tails(paper):
    sample = np.sort(np.random.default_rng(1).normal(size=100_000))
    x, percent = paper(og.fit(sample, "normal")).lines("observed")[0]
    assert len(x) < 3100
    assert_allclose(percent, (np.searchsorted(sample, x) + 0.5) / 1000)
    assert np.isin(sample[[0, 1, 2, -3, -2, -1]], x).all()


def test_a_sample_in_chunks_is_counted_whole(paper):
    sample = np.sort(np.random.default_rng(1).normal(size=300_000))
    picture = paper(og.fit(Chunks(np.array_split(sample, 3)), "normal"))
    x, percent = picture.lines("observed")[0]
    assert "Observed, n = 300000" in picture.legend
    assert_allclose(percent, np.searchsorted(sample, x, "right") / 3000, atol=2e-3)


def test_a_comparison_is_drawn_on_the_paper_of_the_best(paper):
    result = og.compare(SAMPLE, ["lognormal", "weibull", "normal"], null="asymptotic")
    picture = paper(result)
    assert "weibull paper" in picture.ax.get_ylabel()
    for (x, percent), fit in zip(picture.lines("cdf"), result.fits.values(), strict=True):
        assert_allclose(percent, 100 * fit.distribution.cdf(x), rtol=1e-6)


@quiet
def test_two_shapes_are_both_straight_on_one_sheet():
    fits = [og.fit(SAMPLE, "weibull"), og.fit(SAMPLE**2, "weibull")]
    members = [subjects.member_of(fit) for fit in fits]
    sheet, ax = Paper.of(members[0]), Figure().subplots()
    shares, ends = np.array([0.001, 0.999]), np.array([0.01, 1000])
    sheet.rule(ax, ends, shares)
    for index, (fit, member) in enumerate(zip(fits, members, strict=True)):
        found, _ = probability.positions_of(subjects.rows_of(fit), member)
        assert_allclose(sheet.points(ax, found, index).get_xdata(), np.sort(SAMPLE) ** (index + 1))
        line = sheet.curve(ax, member.quantile, shares, index)
        assert_straight(SimpleNamespace(ax=ax), *line.get_xydata().T)


def test_the_figure_can_be_pickled_and_takes_percentages(paper):
    picture = paper(og.fit(SAMPLE, "weibull"))
    low, high = pickle.loads(pickle.dumps(picture.figure)).axes[0].get_ylim()
    assert 0 < low < 0.25
    assert 99.75 < high < 100


def test_what_has_no_paper_is_told_what_has():
    with pytest.raises(og.InputError, match="needs a fitted family.*fit, goodness_of_fit"):
        og.plot(og.Grouped([1, 2], [0, 1, 2]), Figure().subplots(), kind="probability")
    with pytest.raises(og.InputError, match="auto, probability"):
        og.plot(og.fit(SAMPLE, "weibull"), Figure().subplots(), kind="qq")


@pytest.mark.parametrize(
    ("text", "kind", "name"),
    [
        ("Hours in use\n" + "\n".join(map(str, SAMPLE)), "probability", "Hours in use"),
        ("age_from,age_to,count\n0,1,30\n1,2,50\n2,4,20", "auto", "age"),
        ("lower,upper,count\n0,1,30\n1,2,50\n2,4,20", "auto", "Value"),
    ],
    ids=["values", "named ends", "plain ends"],
)
def test_a_command_names_the_axis_after_the_column(tmp_path, capsys, text, kind, name):
    (source := tmp_path / "data.csv").write_text(text)
    figure = tmp_path / "figure.svg"
    line = ["fit", str(source), "--family", "weibull", "--plot-kind", kind]
    assert main(line) == 2
    assert "without --plot" in capsys.readouterr().err
    assert main([*line, "--plot", str(figure)]) == 0
    drawing = figure.read_text(encoding="utf-8")
    assert f"<!-- {name} -->" in drawing
    assert ("weibull paper" in drawing) == (kind == "probability")
