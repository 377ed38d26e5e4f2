"""The Axes, the files, and what is refused."""

import sys

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import optgroup as og
from optgroup import plots

TABLE = og.Grouped([30, 50, 20], [0, 1, 3, float("inf")])
FIT = og.fit(TABLE, "exponential")
BATCH = og.Grouped([[3, 5, 2], [4, 4, 2]], TABLE.edges)


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_residuals_stay_in_the_room_of_the_axes(by_hand):
    figure = Figure()
    other, ax = figure.subplots(2)
    if by_hand:
        ax.set_position((0.2, 0.1, 0.5, 0.3))
    room, neighbour = ax.get_position().frozen(), other.get_position().bounds
    assert og.plot(FIT, ax) is ax
    og.plot(FIT, ax)
    (panel,) = set(figure.axes) - {ax, other}
    main, below = ax.get_position(), panel.get_position()
    assert_allclose([below.x0, below.y0, main.x1, main.y1], room.extents)
    assert below.y1 < main.y0
    assert other.get_position().bounds == neighbour
    assert not other.has_data()


def test_a_new_figure_has_the_main_axes_current_and_leaves_rcparams():
    pyplot.switch_backend("agg")
    before = matplotlib.rcParams.copy()
    ax = og.plot(FIT)
    assert pyplot.gca() is ax
    pyplot.close(ax.figure)
    with pytest.raises(og.InputError, match="every count is 0"):
        og.plot(og.Grouped([0, 0], [0, 1, 2]))
    assert not pyplot.get_fignums()
    assert matplotlib.rcParams == before


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_image_formats(format, start):
    assert plots.image(TABLE, format).startswith(start)
    assert not pyplot.get_fignums()


def test_a_name_with_dollars_or_unknown_letters_is_no_fault():
    labels = ["$\\frac{$"] * 3 + ["群\x01"] * 3
    fits = og.fit_curve(lambda x, a: a * x, [1, 2, 3] * 2, [2, 4, 7, 1, 3, 4], groups=labels)
    drawing = plots.image(fits.report(), "svg")
    assert b"$\\frac{$" in drawing
    assert b"\x01" not in drawing


@pytest.mark.parametrize(
    "result",
    [
        BATCH,
        og.fit(BATCH, "exponential"),
        og.fit_quantal([0, 1], 10, [[2, 8], [3, 7]]),
        og.fit_counts([[1], [1]], None, [[2, 8], [3, 7]]),
        FIT.confint(),
        FIT.to_frame(),
        [1, 2],
    ],
    ids=lambda result: type(result).__name__,
)
def test_what_has_no_picture_is_told_what_has(result):
    with pytest.raises(og.InputError, match="no picture.*plot draws .*optimal_grouping"):
        og.plot(result)


def test_the_axis_has_the_name_of_a_series():
    hours = pd.Series([1.2, 2.7, 3.1, 5.9, 0.4, 8.3], name="Hours")
    test = og.goodness_of_fit(hours, "normal", statistic="kolmogorov", simulations=9, rng=0)
    for result in (og.fit(hours.to_frame(), "weibull"), test, og.compare(hours, ["normal"])):
        assert og.plot(result, Figure().subplots(), kind="probability").get_xlabel() == "Hours"
        assert "Hours" not in result.render("json")
    assert og.plot(og.empirical_cdf(hours), Figure().subplots()).get_xlabel() == "Hours"


def test_bad_format_and_bad_axes():
    with pytest.raises(og.InputError, match="png, pdf, svg"):
        plots.image(FIT, "gif")
    with pytest.raises(og.InputError, match="one Matplotlib Axes"):
        og.plot(FIT, Figure().subplots(2))


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(og.InputError, match=r"optgroup\[plot\]"):
        og.plot(FIT)
