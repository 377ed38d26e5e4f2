"""CSV has no place for notes, so those that warn go to standard error."""

from optgroup.cli import main


def test_an_empty_risk_set_is_reported_beside_csv(tmp_path, capsys):
    path = tmp_path / "lives.csv"
    path.write_text("entry,time\n0,1\n2,5\n2,6\n3,7\n3,8\n")
    options = ["--column", "time", "--entry", "entry", "--format", "csv"]
    assert main(["empirical", str(path), *options]) == 0
    out, err = capsys.readouterr()
    assert "risk set empties at 1" in err
    assert "risk set" not in out
