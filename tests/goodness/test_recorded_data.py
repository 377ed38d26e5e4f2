"""Tests of fit on tables whose classes came from the data, and on rounded values."""

import io
import pickle

import numpy as np
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main

R, INF = np.random.default_rng, np.inf
YEARS = np.floor(5 * R(1).weibull(1.2, 500))


def asymptotic(data, family, **options):
    return og.goodness_of_fit(data, family, null="asymptotic", **options)


def by_scipy(law, lower, upper, **fixed):
    return law.fit(stats.CensoredData(interval=np.c_[lower, upper]), **fixed)


def test_a_table_that_ends_short_is_pooled_like_one_merged_by_hand():
    table = og.Grouped([60, 25, 9, 4, 1, 1], range(7))
    merged = og.Grouped([60, 25, 9, 6], [0, 1, 2, 3, INF])
    result = asymptotic(table, "exponential")
    assert result.pvalue == asymptotic(merged, "exponential").pvalue
    assert [note for note in result.notes if "pool" in note or "empty" in note] == [result.notes[0]]
    assert asymptotic(table, "exponential", pool=0).observed.tolist() == [60, 25, 9, 4, 1, 1, 0]
    assert og.compare(table, ["exponential"], null="asymptotic").ranking[0].pvalue == result.pvalue


def test_a_table_that_covers_the_support_is_not_pooled():
    table = og.Grouped([60, 25, 9, 0, 1, 1], [0, 1, 2, 3, 4, 5, INF])
    assert asymptotic(table, "exponential").pooled == ()


def test_a_gap_is_pooled_though_both_ends_are_open():
    text = "class,count\n<1,60\n1 to 2,25\n2 to 3,9\n4 to 5,1\n>5,1\n"
    labelled = pickle.loads(pickle.dumps(og.read(io.StringIO(text))))
    rows = og.Intervals([0, 1, 2, 4, 5], [1, 2, 3, 5, INF], [60, 25, 9, 1, 1])
    for table in (labelled, rows):
        assert asymptotic(table, "exponential").edges.tolist() == [0, 1, 2, INF]


def test_pooling_leaves_a_degree_of_freedom():
    assert asymptotic(og.Grouped([1, 4, 5, 2, 1], range(6)), "normal").df == 1


def test_an_empty_range_that_should_be_full_is_still_evidence():
    table = og.Grouped([39, 24, 14, 23], [0, 0.5, 1, 1.5, 2])
    result = asymptotic(table, stats.expon())
    assert result.expected[-1] == pytest.approx(100 * np.exp(-2))
    assert result.pvalue < 1e-4


def test_no_class_has_zero_width():
    counts = np.array([60, 31, 22, 15, 19, 8, 12, 6, 9])
    result = asymptotic(og.Grouped(counts, range(1, 11)), stats.loguniform(1, 10))
    expected = stats.chisquare(counts, counts.sum() * np.diff(np.log10(np.arange(1, 11))))
    assert (result.df, result.pvalue) == (8, pytest.approx(expected.pvalue))


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_intervals_on_a_decimal_grid_are_one_table(kind):
    index = np.floor(R(0).normal(30, 4, 400))
    lower = (0.1 * index).astype(kind)
    found = asymptotic(og.Intervals(lower, lower + kind(0.1)), "normal")
    whole = asymptotic(og.Intervals(index, index + 1), "normal")
    assert found.observed.tolist() == whole.observed.tolist()


def test_a_value_on_a_given_boundary_counts_below_it():
    values = (np.arange(1, 101) / 100).astype(np.float32)
    boundaries = np.arange(1, 10) * 0.1
    result = asymptotic(values, stats.uniform(0, 2), boundaries=boundaries)
    assert result.observed.tolist() == [10] * 10
    assert result.boundaries.tolist() == boundaries.tolist()


@pytest.mark.parametrize(
    ("factor", "decimals"), [(2.54, 1), (2.54, 0), (0.45359237, 1), (1.609344, 0), (1 / 60, 2)]
)
def test_converted_units_give_the_test_of_the_original_ones(factor, decimals):
    original = R(1).normal(60, 2.5, 2000).round()
    found = asymptotic(np.round(original * factor, decimals), "normal")
    assert found.resolution == pytest.approx(factor, rel=3e-3)
    assert found.pvalue == pytest.approx(asymptotic(original, "normal", resolution=1).pvalue)
    assert "lie on it" not in found.notes[0]


def test_the_step_changes_at_a_power_of_ten():
    values = np.array([float(f"{value:.2g}") for value in R(0).normal(10, 2, 500)])
    lower = np.where(values <= 10, values - 0.05, values - 0.5)
    upper = np.where(values < 10, values + 0.05, values + 0.5)
    fit = og.fit(values, "normal", resolution="auto")
    assert list(fit.params.values()) == pytest.approx(by_scipy(stats.norm, lower, upper), rel=1e-4)
    assert "2 significant digits" in fit.notes[0]


def test_two_observers_are_cut_between_their_own_cuts():
    x = R(1).normal(10, 2, 5000)
    result = asymptotic(np.r_[x[:2500].round(1), x[2500:].round()], "normal")
    # Half the values divide at k + 0.55, and half at k + 0.5.
    assert result.boundaries % 1 == pytest.approx(0.525, abs=0.002)


def test_dilutions_are_cut_at_geometric_means():
    values = 2 ** np.round(R(0).normal(0, 2, 300))
    assert np.log2(asymptotic(values, "lognormal").boundaries) % 1 == pytest.approx(0.5)


@pytest.mark.parametrize(
    "values", [np.repeat([0, 1, 2, 3, 4, 10, 14, 16], [2400, 160, 30, 5, 2, 2, 1, 1]), YEARS]
)
def test_one_common_value_is_no_evidence_of_a_step(values):
    assert og.fit(values, "exponential", resolution="auto").resolution == 1


def test_auto_needs_no_fit_of_the_unrounded_values():
    values = np.round((2.8 + 1.7 * R(4).weibull(1.1, 1500)) * 2) / 2
    auto, told = (
        og.fit(values, stats.weibull_min, estimate="c loc scale", resolution=step)
        for step in ("auto", 0.5)
    )
    assert auto.params == told.params


@pytest.mark.parametrize(("rounding", "shift"), [("down", 0), ("up", 1)])
def test_a_direction_reaches_every_call(rounding, shift):
    shape, _, scale = by_scipy(stats.weibull_min, YEARS, YEARS + 1, floc=0)
    values, expected = YEARS + shift, pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    text = "\n".join(["years", *map(str, values)])
    results = [
        og.fit(values, "weibull", rounding=rounding),
        og.fit(values, "weibull", rounding=rounding, resolution=1),
        og.fit(og.Intervals(values, values), "weibull", rounding=rounding),
        og.fit(og.read(io.StringIO(text), rounding=rounding), "weibull"),
        asymptotic(values, "weibull", rounding=rounding),
        og.group(values, "weibull", rounding=rounding),
        og.compare(values, ["weibull"], rounding=rounding, null="asymptotic").best,
    ]
    assert [result.params for result in results] == [expected] * len(results)
    assert results[5].boundaries % 1 == pytest.approx(0)


@pytest.mark.parametrize("command", ["fit", "test", "bins", "compare"])
@pytest.mark.parametrize("option", ["--floored", "--rounding=down"])
def test_floored_works_on_a_sample(command, option, tmp_path, capsys):
    np.savetxt(tmp_path / "years.csv", YEARS, "%d")
    assert main([command, str(tmp_path / "years.csv"), "--family", "weibull", option]) == 0
    assert "1.1519" in capsys.readouterr().out


def test_values_between_the_marks_go_the_way_of_the_rounding():
    values = R(2).gamma(4, 5, 200).round()
    found = og.fit(values, "gamma", rounding="down", resolution=5)
    lower = 5 * (values // 5)
    assert found.params == pytest.approx(og.fit(og.Intervals(lower, lower + 5), "gamma").params)


def test_labels_can_be_rounded_up():
    table = og.read(io.StringIO("days,n\n1-7,4\n8-14,9\n15-21,3\n"), rounding="up")
    assert table.edges.tolist() == [0, 7, 14, 21]
    assert "runs from 0 to 7" in table.notes[0]


def test_zeros_earn_a_note_or_an_error_that_names_the_option():
    assert 'rounding="down"' in " ".join(asymptotic(YEARS, "weibull").notes)
    assert 'rounding="down"' not in " ".join(asymptotic(YEARS, "normal").notes)
    with pytest.raises(og.InputError, match='rounding="down"'):
        og.fit(YEARS, "weibull")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (og.Grouped([3, 4, 5], range(4)), {"rounding": "down"}, "already in classes"),
        (og.Intervals([1, 2], [3, 4]), {"rounding": "up"}, "already in classes"),
        (R(0).random(50), {"rounding": "down"}, "give it as resolution"),
        (YEARS, {"rounding": "dwon"}, "did you mean 'down'"),
        (YEARS, {"rounding": "down", "method": "quantile"}, "cannot allow for rounding"),
    ],
)
def test_a_direction_that_cannot_be_used_is_refused(data, options, message):
    with pytest.raises(og.InputError, match=message):
        og.fit(data, "normal", **options)


def test_rounding_is_allowed_for_beside_censoring():
    values = R(3).normal(10, 1.5, 2000).round()
    data = og.Intervals(np.minimum(values, 12), np.where(values >= 12, INF, values))
    result = asymptotic(data, "normal")
    assert result.boundaries % 1 == pytest.approx(0.5)
    assert (result.boundaries[-1], result.observed[-1]) == (11.5, np.sum(values >= 12))


def test_ties_that_no_step_explains_are_not_said_to_be_allowed_for():
    values = np.r_[R(0).normal(size=300), np.repeat([-0.731, 0.1137, 0.9419, np.pi / 2], 25)]
    assert "does not allow for" in " ".join(asymptotic(values, "normal").notes)


@pytest.mark.parametrize(("centre", "digits"), [(1e9, 12), (1e7, 1)])
def test_a_shift_far_from_zero_changes_nothing(centre, digits):
    values = np.random.default_rng(0).normal(0, 0.4, 900).round(digits)
    near, far = (
        og.goodness_of_fit(x, "normal", statistic="anderson_darling")
        for x in (values, centre + values)
    )
    assert far.resolution == near.resolution
    assert far.statistic == pytest.approx(near.statistic, rel=1e-3)
