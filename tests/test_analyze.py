"""og.analyze gives what the public calls give, and says when it cannot decide."""

import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main

TABLE = og.Grouped([400, 240, 140, 90, 130], [0, 1, 2, 3, 4, np.inf])


def test_it_composes_the_public_calls():
    found = og.analyze("example:dental_claims", rng=0)
    table = og.read("example:dental_claims")
    ranking, fit = og.compare(table, rng=0), og.fit(table, "lognormal")
    assert (found.family, found.rejected) == (ranking.best.family, False)
    assert found.test.pvalue == ranking.ranking[0].pvalue
    assert dict(found.confint) == dict(fit.confint())
    assert found.quantiles.estimate == pytest.approx(fit.distribution.ppf([0.1, 0.5, 0.9]))
    plan = og.optimal_grouping("lognormal", 10, params=fit.params)
    assert found.boundaries == pytest.approx(plan.boundaries)
    assert any("optimistic" in note for note in found.notes)
    assert json.loads(found.render("json"))["family"] == "lognormal"
    assert len(str(found).splitlines()) <= 40


def test_one_family_is_no_choice_and_close_ones_are_named():
    assert not any("optimistic" in note for note in og.analyze(TABLE, "exponential").notes)
    found = og.analyze(TABLE, ["exponential", "weibull", "normal"])
    assert found.rivals == ("weibull",)
    assert "cannot tell exponential from weibull" in found.notes[0]


def test_no_family_fits_two_humps():
    found = og.analyze("example:old_faithful", rng=0)
    assert found.rejected
    assert found.verdict.startswith("No family tried fits")


def test_counts_get_the_families_of_counts():
    found = og.analyze("example:horse_kicks", rng=0)
    assert (found.family, found.fit.params["mean"]) == ("poisson", pytest.approx(122 / 200))


def test_a_table_that_leaves_nothing_to_test():
    found = og.analyze(og.Grouped([30, 50, 20], [0, 1, 2, np.inf]), ["weibull"])
    assert (found.rejected, found.test) == (None, None)
    assert "cannot be tested" in found.verdict


def test_the_page_holds_its_figures_and_escapes_users_text():
    name = "<script>alert(1)</script> $x$"
    values = pd.Series(stats.norm(9, 2).ppf(np.arange(0.5, 600) / 600), name=name)
    found = og.analyze(values, ["normal"], rng=0)
    page = found.render("html")
    assert page.startswith("<!DOCTYPE html>")
    assert page.count('src="data:image/png;base64,') == 2
    assert not re.search(r"<script|https?://", page)
    assert "&lt;script&gt;" in page
    assert "<html" not in found._repr_html_()


def test_without_matplotlib_the_page_says_how_to_get_figures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = og.analyze(TABLE, ["exponential"]).render("html")
    assert (page.count("<table>"), page.count("<img")) == (2, 0)
    assert "optgroup[plot]" in page


@pytest.mark.parametrize(
    ("name", "words"),
    [("rotenone", "quantal"), ("ncss_quantiles", "cdf"), ("mendel_peas", "--expected ratio")],
)
def test_other_kinds_of_file_are_sent_to_their_command(capsys, name, words):
    assert main(["analyze", f"example:{name}"]) == 2
    assert words in capsys.readouterr().err


def test_axes_carry_the_name_of_the_column(tmp_path):
    from matplotlib.figure import Figure

    (tmp_path / "ages.csv").write_text("age,n\n0-9,5\n10-19,15\n20-29,9\n30+,2\n")
    for result in (
        og.fit(og.read(tmp_path / "ages.csv"), "normal"),
        og.analyze(tmp_path / "ages.csv", ["normal"], rng=0),
    ):
        figure = Figure()
        og.plot(result, figure.subplots())
        assert "age" in [ax.get_xlabel() for ax in figure.axes]


def test_the_advice_on_resolution_can_be_followed():
    found = og.analyze("example:newyork_wind", ["normal"], resolution=None, rng=0)
    assert found.fit.params["scale"] == pytest.approx(np.std(og.read("example:newyork_wind")))
