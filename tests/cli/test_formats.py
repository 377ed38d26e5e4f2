"""Every command in every format: the tables are parsed, and must hold the numbers of the JSON."""

import csv
import io
import json
import re
from contextlib import redirect_stdout
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from optgroup.cli import main
from optgroup.report import FORMATS

FILES = {
    "assay.csv": "dose,n,r\n1,20,2\n2,20,7\n4,20,12\n8,20,18\n",
    "points.csv": "x,p\n1,0.1\n2,0.35\n3,0.62\n4,0.9\n",
    "table.csv": "lower,upper,count\n0,1,40\n1,2,61\n2,3,48\n3,4,22\n4,inf,19\n",
}
COMMANDS = {
    "table": "normal --bins 3",
    "bins": "example:newyork_wind --family weibull",
    "fit": "table.csv --family weibull",
    "test": "table.csv --family weibull --null asymptotic",
    "compare": "table.csv --families weibull,gamma --null asymptotic",
    "power": "--family weibull --against-params shape=1.1 --n 500,1000 --bins 3",
    "quantal": "assay.csv",
    "cdf": "points.csv --family normal",
    "empirical": "table.csv",
    "analyze": "table.csv --families weibull,gamma",
    "regress": "example:motors --family weibull --covariates temp",
    "groups": "example:motors --group temp --null asymptotic",
    "doses": "--family logit --params loc=5,scale=2 --n 21",
}


def picked(records, *keys):
    return [[record[key] for key in keys] for record in records]


def expected_rows(command, result):
    """From the JSON, the numbers in each row of the CSV, and in rows of the other formats."""
    if command == "table":
        (row,) = result["rows"]
        (first, second), shares = row["standardized"], row["probabilities"]
        shown = [[1, first, shares[0]], [2, second, shares[1]], [3, shares[2]]]
        return [[3, row["efficiency"], first, second, *shares]], shown
    if command in ("bins", "test"):
        edges = [float(edge) for edge in result["edges"]]
        if command == "bins":
            rows = list(zip(edges[:-1], edges[1:], result["counts"], strict=True))
            shares = zip(rows, result["probabilities"], strict=True)
            return rows, [[*row, sum(result["counts"]) * share] for row, share in shares]
        rows = picked(result["tests"].values(), "statistic", "df", "pvalue")
        columns = [result[key] for key in ("observed", "expected", "residuals")]
        return rows, [*zip(edges[:-1], edges[1:], *columns, strict=True), *rows]
    if command == "compare":
        scores = picked(result["ranking"], "parameters", "loglik", "aic", "delta_aic")
        tests = [test["tests"]["pearson"] for test in result["tests"].values()]
        verdicts = picked(tests, "statistic", "df", "pvalue")
        rows = [score + verdict for score, verdict in zip(scores, verdicts, strict=True)]
        return rows, rows
    if command == "empirical":
        keys = ("lower", "upper", "cumulative", "cumulative_lower", "cumulative_upper")
        rows = [list(map(float, row)) for row in zip(*(result[key] for key in keys), strict=True)]
        return rows, rows
    if command in ("analyze", "regress"):
        keys = ["estimate", *["stderr"] * (command == "regress"), "lower", "upper"]
        limits = result["confint"]
        rows = [[limits[key][name] for key in keys] for name in limits["lower"]]
        if command == "analyze":
            rows += zip(*(result["quantiles"][key] for key in keys), strict=True)
        return rows, rows
    if command in ("groups", "doses"):
        keys = ("names", "n", "observed", "expected", "residuals")
        keys = keys if command == "groups" else ("doses", "response", "weights", "counts")
        rows = [list(map(float, row)) for row in zip(*(result[key] for key in keys), strict=True)]
        return rows, rows
    if command == "power":
        rows = picked(result["rows"], "n", "bins", "power", "noncentrality", "df")
        return rows, [row[:3] for row in rows]
    rows = [[value, result["stderr"][name]] for name, value in result["params"].items()]
    if command == "fit":
        limits = result["confint"]
        for row, name in zip(rows, result["params"], strict=True):
            row += [limits["lower"][name], limits["upper"][name]]
    if command == "quantal":
        rows += [[result[name], result[f"{name}_stderr"]] for name in ("intercept", "slope")]
        doses = result["effective_dose"]
        keys = ("estimate", "stderr", "lower", "upper")
        rows += zip(*(doses[key] for key in keys), strict=True)
    return rows, rows


def text_rows(text):
    """The rule under the headings gives the places of the columns."""
    for block in text.split("\n\n"):
        places = []
        for line in block.splitlines():
            if places:
                yield [line[start:end] for start, end in places]
            elif re.fullmatch("[- ]+", line):
                places = [rule.span() for rule in re.finditer("-+", line)]


def markdown_rows(text):
    for block in text.split("\n\n"):
        if block.startswith("|"):
            head, rule, *rows = (line.strip("|").split("|") for line in block.splitlines())
            assert all(re.fullmatch(":?-+:?", cell) for cell in rule)
            assert {len(row) for row in (rule, *rows)} == {len(head)}
            yield from rows


def latex_rows(text):
    for columns, body in re.findall(r"\\begin{tabular}{([lr]+)}(.*?)\\end{tabular}", text, re.S):
        *lines, rest = body.replace(r"\hline", "").replace(r"$\infty$", "inf").split(r"\\")
        head, *rows = (line.split("&") for line in lines)
        assert not rest.strip()
        assert {len(row) for row in (head, *rows)} == {len(columns)}
        yield from rows


def html_rows(text):
    if text.startswith("<!DOCTYPE"):
        text = f"<div>{''.join(re.findall('<table>.*?</table>', text, re.S))}</div>"
    for table in ElementTree.fromstring(text.replace("<br>", "<br/>")).iter("table"):
        for row in table.iterfind("tbody/tr"):
            assert len(row) == len(table.find("thead/tr"))
            yield [cell.text or "" for cell in row]


def csv_rows(text):
    head, *rows = csv.reader(io.StringIO(text), strict=True)
    assert {len(row) for row in rows} == {len(head)}
    return rows


PARSERS = {
    "text": text_rows,
    "markdown": markdown_rows,
    "latex": latex_rows,
    "html": html_rows,
    "csv": csv_rows,
}


def numbers(row):
    cells = (cell.strip() for cell in row)
    return [cell for cell in cells if re.fullmatch(r"-?(inf|[\d.]+(e[-+]\d+)?)", cell)]


def is_rounded(cell, value):
    """Whether the cell is the value, rounded to the digits shown and to two places or more."""
    if cell.endswith("inf"):
        return float(cell) == value
    places = max(-Decimal(cell).as_tuple().exponent, 2)
    return abs(float(cell) - value) <= 0.5001 * 10**-places


@pytest.fixture
def output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def of(line):
        with redirect_stdout(io.StringIO()) as stream:
            assert main(line.split()) == 0
        return stream.getvalue()

    return of


def test_no_command_or_format_is_left_out(output):
    assert set(re.findall(r"^  ([a-z]+)  ", output("--help"), re.MULTILINE)) == set(COMMANDS)
    assert set(FORMATS) == {"json", *PARSERS}


@pytest.mark.parametrize("format", PARSERS)
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_writes_every_format(output, command, format):
    line = f"{command} {COMMANDS[command]} --format"
    exact, shown = expected_rows(command, json.loads(output(f"{line} json")))
    rows = [numbers(row) for row in PARSERS[format](output(f"{line} {format}"))]
    assert exact
    if format == "csv":
        assert [list(map(float, row)) for row in rows] == list(map(list, exact))
        return
    # Each search goes on from the last, so the rows must also be in order.
    later = iter(rows)
    for values in shown:
        found = (len(row) == len(values) and all(map(is_rounded, row, values)) for row in later)
        assert any(found), (values, rows)
