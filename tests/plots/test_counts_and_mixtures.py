"""Pictures of discrete families, categories and mixtures, against SciPy's probabilities."""

import numpy as np
import pytest
from scipy import stats

import optgroup as og

COUNTS = np.repeat([0, 1, 2, 3, 5], [30, 36, 20, 11, 3])
MEAN = COUNTS.mean()


def areas(bars):
    return [bar.get_height() * bar.get_width() for bar in bars]


def test_counts_are_bars_under_probabilities_at_whole_numbers(draw):
    picture = draw(og.fit(COUNTS, "poisson"))
    ((x, y),) = picture.lines("probabilities")
    assert x[:6].tolist() == [0, 1, 2, 3, 4, 5]
    assert y == pytest.approx(stats.poisson.pmf(x, MEAN))
    assert areas(picture.bars("observed")) == pytest.approx([0.3, 0.36, 0.2, 0.11, 0, 0.03])
    assert (picture.ax.get_xticks() % 1 == 0).all()
    assert picture.ax.get_ylabel().startswith("Probability")


def test_wide_counts_and_a_far_one_keep_all_their_area(draw):
    sample = np.append(np.random.default_rng(0).geometric(0.01, 500), 1e6)
    picture = draw(og.fit(sample, "geometric"))
    bars = picture.bars("observed") + picture.bars("open")
    assert sum(areas(bars)) == pytest.approx(1)
    assert len(bars) < 60
    assert picture.ax.get_xlim()[1] < 2000


def test_the_probability_plot_of_counts_has_the_fitted_cdf_on_a_line(draw):
    picture = draw(og.fit(COUNTS, "poisson"), kind="probability")
    ((x, percent),) = picture.lines("observed")
    assert x.tolist() == [0, 1, 2, 3]
    assert percent == pytest.approx([30, 66, 86, 97])
    ((x, percent),) = picture.lines("cdf")
    assert percent == pytest.approx(100 * stats.poisson.cdf(x, MEAN))
    rises = np.diff(picture.ax.transData.transform(np.column_stack([x, percent]))[:, 1])
    assert rises == pytest.approx(rises[0], rel=0.01)


def test_a_plan_names_its_classes(draw):
    picture = draw(og.optimal_grouping("poisson", 4, params={"mean": 3}, keep=[0.5, 2.5, 5.5]))
    assert [text.get_text() for text in picture.ax.texts] == ["0", "1-2", "3-5", "6 or more"]


def test_categories_are_bars_by_name(draw):
    test = og.goodness_of_fit([70, 30], og.Categories({"tall": 3, "$short$": 1}))
    picture = draw(test)
    assert [bar.get_height() for bar in picture.bars("observed")] == [70, 30]
    (expected,) = picture.collections("expected")
    assert [segment[0, 1] for segment in expected.get_segments()] == [75, 25]
    assert [t.get_text() for t in picture.figure.axes[-1].get_xticklabels()] == ["tall", "$short$"]
    with pytest.raises(og.InputError, match="no order"):
        draw(test, kind="probability")


def test_each_component_is_its_share_of_the_density(draw):
    params = {"weight_1": 0.6, "loc_1": 0, "scale_1": 1, "loc_2": 4, "scale_2": 0.7}
    picture = draw(og.optimal_grouping("normal+normal", 7, params=params))
    (x1, y1), (x2, y2) = picture.lines("component")
    assert y1 == pytest.approx(0.6 * stats.norm.pdf(x1))
    assert y2 == pytest.approx(0.4 * stats.norm.pdf(x2, 4, 0.7))


def test_a_share_that_never_fails_is_a_ceiling_or_a_bar(draw):
    table = og.Grouped([10, 25, 20, 10, 3, 32], [0, 40, 80, 120, 160, 200, np.inf])
    fit = og.fit(table, "weibull+inf")
    shape, scale, never = fit.params.values()
    picture = draw(fit)
    ((start, stop),) = picture.collections("fitted bar")[0].get_segments()
    beyond = never + (1 - never) * np.exp(-((200 / scale) ** shape))
    assert (stop[0] - start[0]) * start[1] == pytest.approx(beyond)

    lives = stats.weibull_min.ppf(np.linspace(0.02, 0.98, 30), 2, scale=100)
    fit = og.fit(og.Intervals([*lives, *[400] * 10], [*lives, *[np.inf] * 10]), "weibull+inf")
    picture = draw(fit)
    assert picture.lines("atom")[0][1] == pytest.approx(0.75, abs=1e-4)
    assert "25% never fail" in picture.legend


def test_zeros_are_not_spread_into_a_density(draw):
    sample = np.append(np.zeros(40), stats.lognorm.ppf(np.linspace(0.005, 0.995, 160), 0.5))
    picture = draw(og.group(sample, "0+lognormal", 5))
    assert sum(areas(picture.bars("observed") + picture.bars("open"))) == pytest.approx(0.8)
    assert "Observed at 0: 20.0%" in picture.legend
