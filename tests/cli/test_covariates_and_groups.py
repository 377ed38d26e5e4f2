"""`regress`, `groups` and `quantal --group` read files as the Python calls take their data."""

import json

import numpy as np
import pytest

import optgroup as og
from optgroup.cli import main

COUNTS = np.array([[5, 15, 8, 2], [2, 9, 18, 12], [1, 6, 11, 19]])
LABELS = ["0-9", "10-19", "20-29", "30+"]
BATCH = og.Grouped(COUNTS, [-0.5, 9.5, 19.5, 29.5, np.inf])
LONG = [(k, n, x) for x, row in zip((1, 2, 4), COUNTS, strict=True) for k, n in enumerate(row)]
LAYOUTS = {
    "labels": "income,n,x\n" + "".join(f"{LABELS[k]},{n},{x}\n" for k, n, x in LONG),
    "tallied": "income,x\n" + "".join(f"{LABELS[k]},{x}\n" * n for k, n, x in LONG),
    "ends": "from,to,count,x\n"
    + "".join(f"{10 * k},{10 * k + 9 if k < 3 else ''},{n},{x}\n" for k, n, x in LONG),
    "across": "x,0-9,10-19,20-29,30+\n1,5,15,8,2\n2,2,9,18,12\n4,1,6,11,19\n",
}
LIVES = "time;status;lot\n5,5;F;A\n8;F;A\n;F;\n12;S;A\n3;F;B\n4;F;B\n9;F;B\n7;S;B\n"
ROWS = og.Intervals([5.5, 8, 12, 3, 4, 9, 7], [5.5, 8, np.inf, 3, 4, 9, np.inf])


@pytest.fixture
def run(tmp_path, capsys):
    def call(command, text, *options):
        (tmp_path / "data.csv").write_text(text)
        status = main([command, str(tmp_path / "data.csv"), *options, "--format", "json"])
        output, errors = capsys.readouterr()
        return errors if status else json.loads(output)

    return call


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tables_with_covariates(run, layout):
    found = run("regress", LAYOUTS[layout], "--family", "normal", "--covariates", "log(x)")
    wanted = og.fit_regression(BATCH, np.log([1, 2, 4]), "normal")
    assert list(found["params"].values()) == pytest.approx(list(wanted.params.values()))
    tested = run("groups", LAYOUTS[layout], "--group", "x")
    assert (tested["names"], tested["observed"]) == (["1", "2", "4"], COUNTS.tolist())


def test_a_missing_value_takes_its_covariates_with_it(run):
    found = run("regress", LIVES, "--family", "weibull", "--covariates", "lot", "--at", "lot=B")
    wanted = og.fit_regression(ROWS, {"lot": list("AAABBBB")}, "weibull")
    assert found["params"] == pytest.approx(wanted.params)
    assert found["quantile"]["estimate"] == pytest.approx([float(wanted.quantile(0.5, "B"))])
    assert run("groups", LIVES, "--group", "lot")["observed"] == [2, 3]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("y,x\n1,2\n2,\n4,3\n", ["--covariates", "x"], "line 3 has no 'x'"),
        ("y,x\n1,2\n2,3O\n4,3\n5,4\n", ["--covariates", "x"], "line 3"),
        ("y,x\n1,2\n2,1\n4,3\n", ["--covariates", "x", "--quantile", ".1"], "add --at"),
        ("y,x\n1,2\n2,1\n4,3\n", ["--covariates", "x", "--at", "z=1"], "each covariate once"),
        ("y,x\n1,2\n2,1\n4,3\n", ["--covariates", "x", "--column", "x"], "two roles"),
    ],
)
def test_faults(run, text, options, words):
    assert words in run("regress", text, "--family", "normal", *options)


def test_samples_in_columns(run):
    found = run("groups", "A,B\n1,4\n2,6\n3,\n", "--samples", "A,B", "--family", "normal")
    assert [found["fits"][k]["params"]["loc"] for k in "AB"] == pytest.approx([2, 5])


def test_groups_of_an_assay(run):
    rows = "".join(
        f"{strain},{dose * times},dead,{dead}\n{strain},{dose * times},alive,{10 - dead}\n"
        for strain, times in (("s", 1), ("r", 3))
        for dose, dead in ((1, 2), (4, 8))
    )
    options = ["--group", "strain", "--family", "lognormal", "--reference", "s"]
    found = run("quantal", "strain,dose,status,count\n" + rows, *options)
    assert found["potency"]["estimate"] == pytest.approx([1 / 3])
