"""Any error or note can be reworded: code goes by its kind, and never reads its text."""

import ast
import io
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optgroup as og
from optgroup.data import series
from optgroup.errors import Note, is_kind

PACKAGE = Path(og.__file__).parent
MESSAGE = re.compile(r"(.*_)?(error|note|remark|reason|cause|remedy|message|caution)", re.I)
SEARCHES = {"startswith", "endswith", "partition", "rpartition", "split", "rsplit", "replace"}
SEARCHES |= {"find", "index", "removeprefix", "removesuffix"}
PATTERN_SEARCHES = {"match", "fullmatch", "search", "findall", "sub"}


def is_message(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "str" and node.args:
        return is_message(node.args[0])
    name = node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")
    return bool(MESSAGE.fullmatch(name))


def reads_a_message(node):
    if isinstance(node, ast.Compare):
        left, right = node.left, node.comparators[0]
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            return is_message(right)
        return is_message(left) and isinstance(getattr(right, "value", None), str)
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
        return False
    if node.func.attr in PATTERN_SEARCHES:
        return any(map(is_message, node.args))
    # With no argument, split only tidies white space.
    return node.func.attr in SEARCHES and bool(node.args) and is_message(node.func.value)


def readings(source):
    return [ast.unparse(node) for node in ast.walk(ast.parse(source)) if reads_a_message(node)]


@pytest.mark.parametrize(
    "code",
    [
        '"falls" in str(error)',
        'str(error).rpartition(";")',
        'note.startswith("Values ")',
        "PATTERN.fullmatch(note)",
        'error.cause == "empty"',
    ],
)
def test_the_check_finds_each_way_of_reading(code):
    assert readings(code)


def test_no_code_reads_a_message():
    paths = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "errors.py"]
    found = {str(path): readings(path.read_text(encoding="utf-8")) for path in paths}
    assert {path: code for path, code in found.items() if code} == {}


def test_data_keep_the_kind_of_a_note():
    notes = [Note("Rounded.", "rounding")]
    for data in (og.Grouped([1], [0, 1], notes=notes), og.Intervals([0], [1], notes=notes)):
        assert is_kind(pickle.loads(pickle.dumps(data)).notes[0], "rounding")


@pytest.mark.parametrize("reworded", [False, True])
def test_missing_values_add_up_after_being_stored(reworded, monkeypatch):
    if reworded:
        monkeypatch.setattr(series, "missing_notes", lambda n: (f"Lost: {n:,.0f}",) * bool(n))
    table = og.Grouped([1, 2], [0, 1, 2], notes=(*series.missing_notes(1200), "Site 7."))
    stored = og.read(io.StringIO(table.render("json")))
    assert (stored + stored + table).notes == (*series.missing_notes(3600), "Site 7.")


def test_a_comparison_tells_of_rounding_once():
    values = np.round(np.random.default_rng(1).normal(10, 2, 2000))
    notes = og.compare(values, ["normal", "logistic"]).notes
    assert sum("the calculation allows for that" in note for note in notes) == 1


def test_a_comparison_does_not_advise_comparing():
    overlapping = og.Intervals([0, 1, 4, 2], [2, 3, 7, 5], [1, 2, 1.5, 1])
    assert og.compare(overlapping, ["normal"]).untested["normal"].endswith("test applies")


def test_an_index_counts_the_missing_values_before_it():
    with pytest.raises(og.InputError, match="-1 at index 3"):
        og.goodness_of_fit(pd.Series([1.3, None, 2.71, -1, 4.9]), "weibull", resolution=None)


@pytest.mark.parametrize("given", [None, {"size": 2}])
def test_the_alternative_is_corrected_through_its_own_argument(given):
    with pytest.raises(og.InputError, match="against_params"):
        og.power("exponential", "gamma", 100, against_params=given)
