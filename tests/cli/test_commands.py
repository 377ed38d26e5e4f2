"""The commands, end to end. Reference fits are from R's survival::survreg 3.5-3."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest

from optgroup.cli import main

WIND = "example:newyork_wind --family weibull"
CRACKS = "example:turbine_cracks --family weibull"
# Denisov and Lemeshko (1989), Example 4.
EXAMPLE_4 = "lower,upper,count\n0,0.754,20\n0.754,1.7716,21\n1.7716,3.3652,6\n3.3652,inf,3\n"


@pytest.fixture
def call(capsys, monkeypatch):
    def status_and_streams(line, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return main(line.split()), *capsys.readouterr()

    return status_and_streams


@pytest.fixture
def run(call):
    def output(line, stdin=""):
        status, out, err = call(line, stdin)
        assert (status, err) == (0, "")
        return json.loads(out) if line.endswith("json") else out

    return output


def test_table_prints_the_efficiency_of_each_count(run):
    # For the logistic location, A = 1 - 1 / m^2.
    text = run("table logistic --estimate loc --bins 2,4-5")
    assert all(efficiency in text for efficiency in ["0.75", "0.9375", "0.96"])
    assert "0.888" not in text


def test_bins_plans_without_a_file(run):
    # Max's (1960) quantizer has the boundaries 0 and ±0.9816.
    plan = run("bins --family normal --bins 4 --estimate loc --params loc=10,scale=2 --format json")
    assert plan["boundaries"] == pytest.approx(10 + 2 * np.array([-0.9816, 0, 0.9816]), abs=2e-4)


@pytest.mark.parametrize("option", ["--known", "--params"])
def test_bins_cuts_a_sample_at_known_parameters(run, option):
    line = f"bins example:newyork_wind --family exponential --bins 4 {option} scale=5"
    table = run(f"{line} --resolution none --format json")
    assert table["edges"][1:-1] == pytest.approx(5 * np.array([0.754, 1.7716, 3.3652]), abs=1e-3)
    assert sum(table["counts"]) == 153


@pytest.mark.parametrize("format", ["csv", "json "])
@pytest.mark.parametrize("route", ["points", "quantiles"])
def test_the_output_of_bins_is_input_for_test(run, route, format):
    line = f"bins {WIND} --bins 5 --route {route} --format"
    table = run(f"{line} json")
    result = run("test - --family weibull --null asymptotic --format json", run(f"{line} {format}"))
    assert (result["edges"], result["observed"]) == (table["edges"], table["counts"])


def test_fit_matches_r(run):
    fit = run(f"fit {CRACKS} --format json")
    assert fit["params"] == pytest.approx({"shape": 1.48476754, "scale": 2182.00414}, rel=1e-5)
    assert fit["stderr"] == pytest.approx({"shape": 0.14648581, "scale": 162.399403}, rel=1e-3)


def test_a_weibull_of_known_shape_one_is_rs_exponential(run):
    fit = run(f"fit {CRACKS} --known shape=1 --format json")
    assert fit["params"]["scale"] == pytest.approx(2515.72577, rel=1e-5)


@pytest.mark.parametrize(
    ("data", "scale"),
    [
        ("11\n12\n16\n", 3),
        ("lower,upper,count\n12,12,2\n15,inf,1\n", 4.5),
        ("lower,upper,count\n10,11,5\n11,inf,5\n", 1 / np.log(2)),
    ],
)
def test_truncation_shifts_the_memoryless_law(run, data, scale):
    fit = run("fit - --family exponential --truncated 10, --format json", data)
    assert fit["params"]["scale"] == pytest.approx(scale, rel=1e-6)


def test_test_gives_the_five_statistics_of_example_4(run):
    result = run("test - --family exponential --known scale=1 --format json", EXAMPLE_4)
    statistics = {name: test["statistic"] for name, test in result["tests"].items()}
    assert statistics.popitem()[0] == "anderson_darling"
    # Recomputed with SciPy at the unrounded boundaries.
    assert statistics == pytest.approx(
        {
            "pearson": 4.990515,
            "likelihood_ratio": 4.706331,
            "neyman": 4.439833,
            "hellinger": 4.605022,
            "kl": 4.527907,
        },
        abs=2e-3,
    )


def test_statistics_and_boundaries_can_be_chosen(run):
    line = f"test {WIND} --statistic neyman,pearson --boundaries 6,9,12,15"
    assert "boundaries were moved" in " ".join(run(f"{line} --format json")["notes"])
    result = run(f"{line} --resolution none --format json")
    assert list(result["tests"]) == ["neyman", "pearson"]
    assert result["edges"] == [0, 6, 9, 12, 15, "inf"]


def test_simulation_repeats_unless_the_seed_changes(run):
    line = "test - --family exponential --null simulated --simulations 999"
    assert run(line, EXAMPLE_4) == run(line, EXAMPLE_4) != run(f"{line} --seed 1", EXAMPLE_4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tabel", "No such command"),
        ("table", "name a family"),
        ("table weibul", "did you mean 'weibull'"),
        ("table normal --bins many", "write 5, 2-15 or 3,5,8"),
        ("table normal --bins 9-3", "run upwards"),
        ("table normal --write out", "covers every family"),
        ("table --write out --bins 3", "--bins has no effect"),
        ("bins --family normal", "give --bins"),
        ("bins --family normal --bins 3 --route quantiles", "--route has no effect"),
        (f"bins {WIND} --efficiency 0.9", "--efficiency has no effect"),
        (f"bins {WIND} --params shape=1 --known scale=1", "only one"),
        (f"bins {CRACKS}", "already grouped"),
        ("fit example:salinity", "--family"),
        ("fit - --family normal", "standard input: no data"),
        (f"fit {WIND} --known shape", "NAME=VALUE"),
        (f"fit {WIND} --known shape=big", "'big' is not a number"),
        (f"fit {WIND} --known shape=1 --known shape=2", "given twice"),
        (f"fit {WIND} --truncated 3", "LO,HI"),
        (f"fit {WIND} --format pdf", "'pdf'"),
        (f"test {WIND} --statistic person", "did you mean 'pearson'"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(call, line, message):
    status, out, err = call(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_no_estimate_gives_one_line_and_status_1(call):
    status, out, err = call("fit - --family exponential", "lower,upper,count\n0,1,0\n1,inf,9\n")
    assert (status, out, err.count("\n")) == (1, "", 1)


def test_the_module_without_arguments_shows_help():
    process = subprocess.run([sys.executable, "-m", "optgroup"], capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.startswith("Usage: optgroup")
