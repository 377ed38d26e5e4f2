"""Counts by category against given shares."""

import itertools
import json
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import optgroup as og
from optgroup.cli import commands

PEAS = {"RY": 315, "WY": 101, "RG": 108, "WG": 32}
RATIO = {"RY": 9, "WY": 3, "RG": 3, "WG": 1}
LABELS = [name for name, count in reversed(PEAS.items()) for _ in range(count)]
EXPECTED = 556 * np.array([9, 3, 3, 1]) / 16
PEARSON = stats.chisquare(list(PEAS.values()), EXPECTED)


@pytest.mark.parametrize(
    ("name", "power"),
    [("pearson", 1), ("likelihood_ratio", 0), ("hellinger", -0.5), ("kl", -1), ("neyman", -2)],
)
def test_statistics_are_scipys_power_divergences(name, power):
    counts = list(PEAS.values())
    result = og.goodness_of_fit(
        counts, og.Categories([9, 3, 3, 1]), statistic=name, null="asymptotic"
    )
    assert (result.statistic, result.pvalue) == pytest.approx(
        tuple(stats.power_divergence(counts, EXPECTED, lambda_=power))
    )
    assert result.df == 3


@pytest.mark.parametrize(
    "data",
    [
        dict(reversed(PEAS.items())),
        {name.lower(): count for name, count in PEAS.items()},
        Counter(LABELS),
        LABELS,
        np.array(LABELS),
        pd.Series([*LABELS, None]),
        pd.Series(LABELS, dtype="category"),
        pd.Series(LABELS).value_counts(),
        pd.Series(LABELS).value_counts().reset_index(),
        pd.Series(list(PEAS.values())),
    ],
)
def test_counts_are_matched_by_name(data):
    result = og.goodness_of_fit(data, og.Categories(RATIO))
    assert result.categories == tuple(RATIO)
    assert result.observed.tolist() == list(PEAS.values())
    assert result.pvalue == pytest.approx(PEARSON.pvalue)
    assert pickle.loads(pickle.dumps(result)).render() == result.render()


def test_rolls_of_a_die_and_faces_never_seen():
    rolls = [1, 2, 2, 3, 3, 3, 5, 5.0, 6, 6]
    named = og.goodness_of_fit(rolls, og.Categories(dict.fromkeys(range(1, 7), 1)), rng=0)
    assert named.observed.tolist() == [1, 2, 3, 0, 2, 2]
    unnamed = og.goodness_of_fit(Counter(rolls), og.Categories([1] * 6), rng=0)
    assert unnamed.statistic == pytest.approx(stats.chisquare([1, 2, 3, 0, 2, 2]).statistic)


def test_small_counts_get_the_exact_multinomial_tail():
    shares, seen = np.array([0.7, 0.2, 0.1]), [4, 3, 3]
    tables = [(*t, 10 - sum(t)) for t in itertools.product(range(11), repeat=2) if sum(t) <= 10]
    values = stats.chisquare(tables, 10 * shares, axis=1).statistic
    beyond = values >= stats.chisquare(seen, 10 * shares).statistic - 1e-9
    exact = stats.multinomial(10, shares).pmf(tables)[beyond].sum()
    result = og.goodness_of_fit(seen, og.Categories(shares), simulations=99_999, rng=1)
    assert result.null == "simulated"
    assert result.pvalue == pytest.approx(exact, abs=0.003)


def test_only_another_total_gets_a_note():
    counts = [30, 70]
    for same in ([0.4, 0.6], [40, 60]):
        assert not og.goodness_of_fit(counts, og.Categories(same), null="simulated").notes
    rescaled = og.goodness_of_fit(counts, og.Categories([80, 120]), null="simulated")
    assert rescaled.expected == pytest.approx([40, 60])
    assert "200" in rescaled.notes[0]


def test_a_tiny_share_keeps_its_digits():
    result = og.goodness_of_fit([5, 1, 5], og.Categories([1, 1e-14, 1]), null="asymptotic")
    assert result.expected[1] == pytest.approx(5.5e-14, rel=1e-9)


@pytest.mark.parametrize(
    ("data", "shares", "options", "message"),
    [
        (pd.Series(LABELS).value_counts(), [9, 3, 3, 1], {}, "comes from the data"),
        (LABELS, [9, 3, 3, 1], {}, "name the shares"),
        ({"RY": 3, "WGG": 2}, RATIO, {}, "did you mean 'WG'"),
        ([1, 2, 3], [1, 1], {}, "has 2 categories"),
        ([1, 2, 3], [1, 1, 0], {}, "refutes"),
        ([0.3, 0.7], [1, 1], {}, "sample size is lost"),
        ([3, -1], [1, 1], {}, "count at index 1"),
        ([3, 1], [1, np.nan], {}, "share at index 1"),
        ([3, 1], ["a", "b"], {}, "not labels"),
        ([[3, 1], [2, 2]], [1, 1], {}, "one row at a time"),
        ([3, 1], [1, 1], {"statistic": "kolmogorov"}, "order"),
        ([3, 1], [1, 1], {"statistic": "nikulin"}, "estimated parameters"),
        ([3, 1], [1, 1], {"bins": 2}, "no effect"),
    ],
)
def test_refusals(data, shares, options, message):
    with pytest.raises(og.InputError, match=message):
        og.goodness_of_fit(data, og.Categories(shares), **options)


def test_power_and_sample_size_follow_cohens_effect_size():
    # These shares have w = 0.3, so the noncentrality is 0.09 n.
    hypothesis, other = og.Categories([1, 1, 1, 1]), 0.25 + 0.075 * np.array([1, 1, -1, -1])
    power = stats.ncx2.sf(stats.chi2.isf(0.05, 3), 3, 0.09 * np.array([100, 121, 122]))
    assert og.power(hypothesis, other, 100).power == pytest.approx(power[0])
    assert power[1] < 0.8 <= power[2]
    assert int(og.sample_size(hypothesis, other)) == 122
    named = og.power(og.Categories({"a": 3, "b": 1}), {"b": 3, "a": 7}, 100)
    assert named.against_params == pytest.approx({"a": 0.7, "b": 0.3})


def run(*arguments, text=None):
    return CliRunner().invoke(commands, [*arguments, "--format", "json"], input=text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed,n,ratio\nRY,315,9\nWY,101,3\nRG,108,3\nWG,32,1\nTotal,556,16\n", "ratio"),
        ("seed;seen;p\nRY;315;56,25%\nWY;101;18,75%\nRG;108;18,75%\nWG;32;6,25%\n", "p"),
        ("form,colour,count,p\nR,Y,315,9/16\nW,Y,101,3/16\nR,G,108,3/16\nW,G,32,1/16\n", "p"),
        ("RY,315\nWY,101\nRG,108\nAll others,32\nTotal,556\n", "9:3:3:1"),
        ("RY,WY,RG,WG\n315,101,108,32\n", "WG=1,RY=9,WY=3,RG=3"),
        ("315\n101\n108\n32\n", "9,3,3,1"),
        ("class,frequency\n1,315\n2,101\n3,108\n4,32\n", "9/16,3/16,3/16,1/16"),
        ("\n".join(["seed", *LABELS]), "RY=9,WY=3,RG=3,WG=1"),
        ("\n".join(LABELS), "RY=9,WY=3,RG=3,WG=1"),
        ("id,seed\n" + "".join(f"{k},{x}\n" for k, x in enumerate(LABELS)), "RY=9,WY=3,RG=3,WG=1"),
    ],
    ids=range(10),
)
def test_files(text, expected):
    result = run("test", "-", "--expected", expected, "--statistic", "pearson", text=text)
    assert result.exit_code == 0, result.output
    assert json.loads(result.output)["tests"]["pearson"]["pvalue"] == pytest.approx(PEARSON.pvalue)


def test_the_commands():
    tests = json.loads(run("test", "example:mendel_peas", "--expected", "ratio").output)["tests"]
    assert len(tests) == 5
    assert tests["pearson"]["statistic"] == pytest.approx(PEARSON.statistic)
    planned = run("power", "--expected", "1,1,1,1", "--against", "13,13,7,7", "--power", "0.8")
    assert json.loads(planned.output)["n"] == 122
    for extra in (["--family", "normal"], ["--bins", "3"]):
        assert run("test", "example:mendel_peas", "--expected", "ratio", *extra).exit_code == 2


def test_a_count_that_is_as_expected_has_no_residual():
    result = og.goodness_of_fit([12, 3, 3, 0, 0, 0], og.Categories([1] * 6), rng=0)
    assert result.residuals[1:3].tolist() == [0, 0]
