"""Designs, histograms and CDFs, against SciPy's laws and against algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import optgroup as og

INF = np.inf


def areas(bars, position=lambda x: x):
    return [
        b.get_height() * (position(b.get_x() + b.get_width()) - position(b.get_x())) for b in bars
    ]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_design_shows_the_density_and_its_boundary(draw, unit):
    picture = draw(og.optimal_grouping("exponential", 2, params={"scale": unit}))
    x, y = picture.lines("density")[0]
    assert_allclose(y, stats.expon.pdf(x, scale=unit))
    assert_allclose(picture.lines("optimal")[0][0], [1.5936 * unit], rtol=1e-4)  # Kulldorff


def test_design_shows_scenarios_and_current_boundaries(draw):
    guesses = [{"loc": 0, "scale": 1}, {"loc": 1, "scale": 2}]
    picture = draw(og.optimal_grouping("normal", 4, params=guesses, current=[-1, 0, 5]))
    for (x, y), guess in zip(picture.lines("density"), guesses, strict=True):
        assert_allclose(y, stats.norm.pdf(x, **guess))
    assert picture.lines("current")[0][0].tolist() == [-1, 0, 5]


def test_a_pole_gets_a_log_axis_on_which_area_is_probability(draw):
    picture = draw(og.optimal_grouping("gamma", 6, params={"shape": 0.5}))
    x, y = picture.lines("density")[0]
    assert picture.ax.get_xscale() == "log"
    assert_allclose(np.trapezoid(y, np.log10(x)), np.ptp(stats.gamma.cdf(x, 0.5)), rtol=1e-4)


def test_boundaries_off_the_axis_are_counted(draw):
    picture = draw(og.optimal_grouping("cauchy", 3, current=[-1, 1, 1e6]))
    assert picture.ax.get_xlabel() == "Value (boundaries beyond the axis: 1)"


def test_areas_are_shares_and_open_classes_are_hatched(draw):
    picture = draw(og.Grouped([10, 20, 40, 30], [-INF, 0, 1, 5, INF]))
    assert_allclose(areas(picture.bars("observed")), [0.2, 0.4])
    assert_allclose(areas(picture.bars("open")), [0.1, 0.3])
    assert all(bar.get_hatch() for bar in picture.bars("open"))
    assert not any(bar.get_hatch() for bar in picture.bars("observed"))


def test_areas_are_shares_over_four_decades(draw):
    picture = draw(og.Grouped([5, 30, 40, 20, 5], [0, 1, 10, 100, 1000, 10000]))
    assert picture.ax.get_ylabel() == "Density per decade"
    assert_allclose(areas(picture.bars("observed"), np.log10), [0.3, 0.4, 0.2, 0.05])
    assert_allclose(areas(picture.bars("open"), np.log10), [0.05])


@pytest.mark.parametrize("analyse", [og.fit, og.goodness_of_fit])
def test_truncation_rescales_the_density_and_the_residuals(draw, analyse):
    counts, edges = np.array([30, 42, 25, 11]), [1, 1.5, 2.2, 3, 4]
    result = analyse(og.Grouped(counts, edges, truncated=(1, 4)), "normal")
    picture, law = draw(result), stats.norm(**result.params)
    seen = law.cdf(4) - law.cdf(1)
    x, y = picture.lines("density")[0]
    assert_allclose(y, np.where((x >= 1) & (x <= 4), law.pdf(x) / seen, 0))
    expected = counts.sum() * np.diff(law.cdf(edges)) / seen
    assert_allclose(picture.lines("residuals")[0][1], (counts - expected) / np.sqrt(expected))


def test_an_empty_class_that_the_fit_fills_has_its_residual(draw):
    table = og.Grouped([50, 50], [0, 1, 2])
    picture = draw(og.goodness_of_fit(table, "exponential", known={"scale": 1}))
    assert_allclose(picture.lines("residuals")[0][1][-1], -np.sqrt(100 * np.exp(-2)))


def test_a_grouped_sample_is_drawn_under_its_law(draw):
    table = og.group([0.2, 0.5, 0.9, 1.4, 2.8], "exponential", 2, known={"scale": 1})
    picture = draw(table)
    assert_allclose(areas(picture.bars("observed") + picture.bars("open")), [0.8, 0.2])
    x, y = picture.lines("density")[0]
    assert_allclose(y, stats.expon.pdf(x))


def test_a_raw_sample_is_drawn_as_its_cdf(draw):
    picture = draw(og.fit([1.0, 2.0, 3.0, 6.0], "exponential"))
    x, y = picture.lines("observed")[0]
    assert_allclose([y[x == value].max() for value in (1, 2, 3, 6)], [0.25, 0.5, 0.75, 1])
    x, y = picture.lines("cdf")[0]
    assert_allclose(y, stats.expon.cdf(x, scale=3), atol=1e-12)
    assert_allclose(picture.lines("residuals")[0][1][-1], np.exp(-2))


def test_a_large_sample_is_thinned_within_a_pixel(draw):
    sample = np.sort(np.random.default_rng(1).normal(size=50_000))
    x, y = draw(og.fit(sample, "normal")).lines("observed")[0]
    assert len(x) < 13_000
    assert_allclose(y, np.searchsorted(sample, x) / len(sample), atol=3e-4)


def test_an_estimate_is_drawn_as_kaplan_and_meier_steps_within_its_limits(draw):
    rng = np.random.default_rng(2)
    life, limit = rng.integers(1, 30, (2, 200)).astype(float)
    seen = np.minimum(life, limit)
    estimate = og.empirical_cdf(og.Intervals(seen, np.where(life <= limit, life, INF)))
    picture = draw(estimate)
    reference = stats.ecdf(stats.CensoredData.right_censored(seen, life > limit)).cdf
    x, y = picture.lines("observed")[0]
    times = np.unique(life[life <= limit])
    assert_allclose([np.nanmax(y[x == time]) for time in times], reference.evaluate(times))
    x, y = picture.lines("censored")[0]
    assert_allclose(x, np.unique(limit[life > limit]))
    assert_allclose(y, reference.evaluate(x))
    corners = np.vstack(
        [path.vertices for path in picture.collections("confidence")[0].get_paths()]
    )
    for limits in (estimate.cumulative_lower, estimate.cumulative_upper):
        assert (corners == [estimate.upper[5], limits[5]]).all(axis=1).any()


def test_the_estimate_of_a_table_has_limits_at_its_edges(draw):
    estimate = og.empirical_cdf(og.Grouped([20, 50, 30], [0, 1, 3, INF]))
    picture = draw(estimate)
    assert_allclose([box.get_height() for box in picture.bars("undetermined")], [0.2, 0.5, 0.3])
    first, second = picture.collections("limits")[0].get_segments()
    assert_allclose(first, [[1, estimate.cumulative_lower[0]], [1, estimate.cumulative_upper[0]]])
    assert second[0, 0] == 3


def test_current_status_data_give_the_isotonic_shares_in_boxes(draw):
    # Of 10 inspected at each of 1, 2 and 3, those failed are 2, 6 and 4: the last two pool to 0.5.
    data = og.Intervals([0, 0, 0, 1, 2, 3], [1, 2, 3, INF, INF, INF], [2, 6, 4, 8, 4, 6])
    boxes = draw(data).bars("undetermined")
    assert [box.get_x() for box in boxes] == [0, 1, 3]
    assert_allclose([box.get_y() + box.get_height() for box in boxes], [0.2, 0.5, 1], atol=1e-5)


def test_a_comparison_shows_the_best_four_in_order(draw):
    table = og.Grouped([30, 80, 90, 60, 40], [0, 1, 2, 3, 4, INF])
    names = ["exponential", "gamma", "weibull", "lognormal", "rayleigh"]
    result = og.compare(table, names)
    picture = draw(result)
    for (x, y), fit in zip(picture.lines("density"), list(result.fits.values())[:4], strict=True):
        assert_allclose(y[x > 0], fit.distribution.pdf(x[x > 0]))
    assert not any("exponential" in text for text in picture.legend)
