"""Printed tables, the files in tables/, and the comparison with the paper."""

import csv
import json
import pickle
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import optgroup as og
from optgroup.cli.table import command
from optgroup.planning import published
from optgroup.planning.published import write_tables
from optgroup.planning.tables import grouping_rows

TABLES = Path(__file__).parents[2] / "tables"
DECIMAL = re.compile(r"-?\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+)")


def difference(stored, fresh):
    """The first pair of words that differ by more than the last digit of a number, if any."""
    words = (re.findall(r"[^\s,|]+", re.sub(r"-{3,}", "", text)) for text in (stored, fresh))
    stored_words, fresh_words = ([*side, "the end"] for side in words)
    for old, new in zip(stored_words, fresh_words, strict=False):
        if old == new:
            continue
        if not (DECIMAL.fullmatch(old) and DECIMAL.fullmatch(new)):
            return old, new
        last_digit = min(Decimal(word).as_tuple().exponent for word in (old, new))
        if abs(Decimal(old) - Decimal(new)) > Decimal(10) ** last_digit:
            return old, new
    return None


def test_the_staleness_check_allows_the_last_digit_and_no_more():
    assert difference("3,0.1235,1.5e-07", "3,0.1234,1.499999e-07") is None
    assert difference("3,0.1236", "3,0.1234") == ("0.1236", "0.1234")
    assert difference("3,0.1234", "4,0.1234") == ("3", "4")
    assert difference("3,0.1234", "3,0.1234\n4,0.5") == ("the end", "4")


def test_stored_tables_are_not_stale(tmp_path):
    written = write_tables(tmp_path / "new")
    assert sorted(path.name for path in written) == sorted(path.name for path in TABLES.iterdir())
    stale = {
        path.name: found
        for path in written
        if (found := difference((TABLES / path.name).read_text(), path.read_text()))
    }
    assert not stale, "regenerate tables/, as docs/tables.md describes"


def test_stored_tables_cover_every_subset_up_to_15_intervals():
    with (TABLES / "weibull.csv").open() as stream:
        found = {(row["estimate"], int(row["bins"])) for row in csv.DictReader(stream)}
    least = {"shape": 2, "scale": 2, "shape scale": 3}
    assert found == {(name, bins) for name in least for bins in range(least[name], 16)}


def test_a_directory_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(og.InputError, match="cannot write the tables"):
        write_tables(tmp_path / "file")


def test_published_entries():
    entries = published.entries()
    assert Counter(entry.status for entry in entries) == {"agrees": 358, "misread": 9, "flat": 76}
    errors = [abs(e.computed - e.printed) for e in entries if e.status == "agrees"]
    assert max(errors) <= 1.6e-4
    assert min(abs(e.computed - e.printed) for e in entries if e.status != "agrees") > 1.4e-4


def test_the_flat_exponential_row_loses_almost_nothing():
    printed = [0.2716, 0.5695, 0.9014, 1.2746, 1.7015, 2.1989, 2.7955, 3.5429, 4.5480, 6.1176]
    best = og.optimal_grouping("exponential", 11)
    assert best.standardized[-1] == pytest.approx(6.1697, abs=5e-5)
    loss = best.efficiency - og.fisher_information("exponential", printed).efficiency
    assert 0 < loss < 2.5e-6


def test_text_has_the_rows_of_tables_4_and_5():
    lines = [line.split() for line in repr(grouping_rows("weibull", [2, 3, 4])).splitlines()]
    assert ["3", "0.4079", "0.2731", "2.6067"] in lines
    assert ["3", "0.4079", "0.2390", "0.6872", "0.0738"] in lines


def test_the_longest_usual_table_fits_a_page():
    assert max(map(len, repr(grouping_rows("normal", [3, 15])).splitlines())) <= 100


def test_one_count_prints_a_line_for_each_interval():
    # The root of t = 2 (1 - exp(-t)), and 1 - exp(-t) there.
    assert re.search(r"1 +1.59362 +0.796812\n", repr(grouping_rows("exponential", 2)))


def test_counts_too_small_are_skipped_with_a_note():
    result = grouping_rows("normal", range(2, 5))
    assert [row.bins for row in result.rows] == [3, 4]
    assert "at least 3 intervals" in result.notes[0]


def test_frame_has_table_3_and_the_boundaries_in_the_given_units():
    frame = og.grouping_table("normal", [3, 4], params={"loc": 10, "scale": 2})
    assert frame["bins"].tolist() == [3, 4]
    assert frame["efficiency"].tolist() == pytest.approx([0.4065, 0.5527], abs=1e-4)
    assert frame["t1"].tolist() == pytest.approx([-1.1106, -1.3834], abs=1e-4)
    assert frame["x1"].tolist() == pytest.approx([7.7788, 7.2332], abs=2e-4)
    assert np.isnan(frame["t3"][0])
    assert frame.filter(like="P").sum(axis=1).tolist() == pytest.approx([1, 1])


def test_another_criterion_adds_its_efficiency():
    # With one parameter, every criterion is A: t^2 / (exp(t) - 1) at t = 1.5936.
    frame = og.grouping_table("exponential", [2], criterion="quantile=0.1")
    assert list(frame)[:3] == ["bins", "efficiency", "criterion_efficiency"]
    assert frame["criterion_efficiency"][0] == pytest.approx(0.6476, abs=5e-5)
    assert "criterion_efficiency" not in og.grouping_table("exponential", [2], criterion="d")


def test_the_command_takes_a_criterion(capsys):
    # The normal's three best intervals for loc keep 0.8098 (Cox, 1957).
    for bins, pattern in (("3", "C = 0.8098"), ("3,4", r"3 +[\d.]+ +0.8098 ")):
        command.main(["normal", "--criterion=parameter=loc", "--bins", bins], standalone_mode=False)
        assert re.search(pattern, capsys.readouterr().out)


@pytest.mark.parametrize(("estimate", "counts"), [(None, [2, 3, 4]), ("loc scale", [4])])
def test_a_table_against_an_alternative_has_the_single_designs(estimate, counts):
    options = {"criterion": og.Against("laplace", 500), "estimate": estimate}
    rows = grouping_rows("normal", [2, 3, 4], **options).rows
    assert [row.bins for row in rows] == counts
    best = og.optimal_grouping("normal", 4, **options)
    assert rows[-1].boundaries.tolist() == best.boundaries.tolist()


def test_rows_survive_json_and_pickling():
    result = pickle.loads(pickle.dumps(grouping_rows("exponential", [2])))
    row = json.loads(result.render("json"))["rows"][0]
    assert row["standardized"] == pytest.approx([1.5936], abs=5e-5)


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        ([2], "at least 3 intervals"),
        ([], "at least 3"),
        ([3.5], "whole"),
        ("3", "whole"),
        (0, "from 1"),
    ],
)
def test_bad_counts(bins, message):
    with pytest.raises(og.InputError, match=message):
        grouping_rows("normal", bins)
