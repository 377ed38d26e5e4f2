"""Named batches: each table's row is what that table gives alone, in Python and in commands."""

import csv
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import optgroup as og
from optgroup.cli import main
from optgroup.data.grouped import amended
from optgroup.io.stored import parse_json
from optgroup.report import FORMATS

EDGES = [-1, 0, 1, 2, 3, 4, np.inf]
TABLES = {
    "West": [0, 20, 45, 30, 12, 3],
    "Empty": [0, 0, 0, 0, 0, 0],
    "One class": [0, 0, 15, 0, 0, 0],
    "Negative": [2, 10, 20, 30, 20, 9],
    "East": [0, 50, 30, 12, 5, 2],
}
BATCH = og.Grouped(list(TABLES.values()), EDGES, TABLES)
NAMELESS = og.Grouped(BATCH.counts, EDGES)
REASONS = {"Empty": "every count is 0", "One class": "in one class", "Negative": "the support"}


def check_reasons(result):
    assert list(result.reasons) == list(REASONS)
    assert all(REASONS[name] in reason for name, reason in result.reasons.items())


def test_names_are_kept():
    assert og.Grouped([[1], [2], [3]], [0, 1], np.array([2020.0, 2.5, 7])).names[:2] == (
        "2020",
        "2.5",
    )
    copies = (NAMELESS + BATCH, sum([BATCH, BATCH]), amended(BATCH, notes="x"))
    copies += (pickle.loads(pickle.dumps(BATCH)), parse_json(BATCH.render("json")))
    assert {copy.names for copy in copies} == {tuple(TABLES)}
    assert BATCH.render("csv").startswith("lower,upper,count West,count Empty,")
    assert NAMELESS.render("csv").startswith("lower,upper,count 0,count 1,")
    with pytest.raises(og.InputError, match="'West' where the other has 'East'"):
        BATCH + amended(BATCH, names=BATCH.names[::-1])


@pytest.mark.parametrize(
    ("counts", "names", "message"),
    [
        ([1], ["a"], "the counts are one table"),
        ([[1], [2]], "ab", "must be a list"),
        ([[1], [2]], {"a", "b"}, "must be a list"),
        ([[1], [2]], ["a"], "need 2 names, not 1"),
        ([[1], [2]], ["a", np.nan], "no name at index 1"),
        ([[1], [2]], [1, "1"], "2 tables are named '1'"),
    ],
)
def test_bad_names_are_refused(counts, names, message):
    with pytest.raises(og.InputError, match=message):
        og.Grouped(counts, [0, 1], names)


def test_a_fit_gives_the_reason_for_each_missing_estimate():
    fit = pickle.loads(pickle.dumps(og.fit(BATCH, "weibull")))
    check_reasons(fit)
    assert fit.n.tolist() == [sum(counts) for counts in TABLES.values()]
    alone = og.fit(og.Grouped(TABLES["East"], EDGES), "weibull")
    assert fit.params["shape"][4] == pytest.approx(alone.params["shape"])
    nameless = og.fit(NAMELESS, "weibull")
    assert list(nameless.reasons) == [1, 2, 3]
    assert nameless.render("csv").startswith(
        "shape,scale,stderr shape,stderr scale,loglik,converged\n"
    )
    with pytest.raises(og.InputError, match="outside the support"):
        og.fit(BATCH, "beta")


def test_simple_hypotheses_agree_with_scipy():
    counts, law = np.array([[40, 35, 25], [55, 25, 20]]), stats.expon(scale=2)
    result = og.goodness_of_fit(og.Grouped(counts, [0, 1, 2.5, np.inf]), law)
    expected = stats.chisquare(counts, 100 * np.diff(law.cdf([0, 1, 2.5, np.inf])), axis=1)
    assert_allclose([result.statistic, result.pvalue], expected)
    assert (result.df.tolist(), result.names, list(result.results)) == ([2, 2], None, [0, 1])


def test_each_table_is_tested_as_it_would_be_alone():
    how = {"simulations": 199, "null": "simulated"}
    result = og.goodness_of_fit(BATCH, "weibull", rng=3, **how)
    check_reasons(result)
    alone = og.goodness_of_fit(og.Grouped(TABLES["East"], EDGES), "weibull", rng=3, **how)
    assert result.pvalue[4] == result.results["East"].pvalue == alone.pvalue
    assert np.isnan(result.pvalue).tolist() == [name in REASONS for name in TABLES]
    first, second = (
        og.goodness_of_fit(BATCH, "weibull", rng=np.random.default_rng(1), **how) for _ in "12"
    )
    assert_array_equal(first.pvalue, pickle.loads(pickle.dumps(second)).pvalue)


def test_a_table_pooled_to_no_freedom_does_not_stop_the_rest():
    batch = og.Grouped([[50, 60, 40, 30], [2, 3, 2, 1]], [0, 1, 2, 3, np.inf], ["large", "small"])
    result = og.goodness_of_fit(batch, "weibull", pool=5, null="asymptotic")
    assert list(result.results) == ["large"]
    assert "no degree of freedom" in result.reasons["small"]
    with pytest.raises(og.InputError, match=r"^bins, boundaries and resolution apply"):
        og.goodness_of_fit(batch, "weibull", bins=3)


def test_each_table_has_its_own_ranking():
    families = ["exponential", "rayleigh"]
    result = og.compare(BATCH, iter(families), simulations=99, rng=1)
    assert result.family == ("rayleigh", None, "rayleigh", None, "exponential")
    alone = og.compare(og.Grouped(TABLES["East"], EDGES), families, simulations=99, rng=1)
    assert result.pvalue[4] == alone.ranking[0].pvalue
    assert list(result.reasons) == ["Empty", "Negative"]


@pytest.mark.parametrize(
    "words",
    [
        "fit --family weibull",
        "fit --family weibull --quantile 0.5 --mean --above 2",
        "test --family weibull --null asymptotic",
        "test --family weibull --null asymptotic --statistic pearson,neyman",
        "compare --families weibull,gamma --null asymptotic",
    ],
)
def test_commands_name_every_table_in_every_format(words, tmp_path, capsys):
    path = tmp_path / "batch.json"
    path.write_text(BATCH.render("json"))
    for format in FORMATS:
        assert main([*words.split(), str(path), "--format", format]) == 0
        out = capsys.readouterr().out
        assert all(name in out for name in TABLES)
        if format == "csv":
            rows = csv.DictReader(out.splitlines())
            assert list(dict.fromkeys(row["table"] for row in rows)) == list(TABLES)
        elif format == "json":
            assert list(json.loads(out)["reasons"]) == list(REASONS)
        else:
            assert "every count is 0" in " ".join(out.split())
    pytest.importorskip("matplotlib")
    assert main([*words.split(), str(path), "--plot", str(tmp_path / "batch.png")]) == 2
    assert "--plot draws one table" in capsys.readouterr().err
