"""The examples of Moore and Zeigler and of Berkson (1951), recomputed to more digits, and R."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import optgroup as og
from optgroup.cli import main
from optgroup.regression.quantal.joint import bivariate_cdf

R = json.loads((Path(__file__).parent / "r_quantal.json").read_text(encoding="utf-8"))
BUDWORM = [1, 2, 4, 8, 16, 32], 20, [1, 4, 9, 13, 18, 20]
ROTENONE = [10.2, 7.7, 5.1, 3.8, 2.6, 0], [50, 49, 46, 48, 50, 49], [44, 42, 24, 16, 6, 0]
# Table IV: pyrethrins, DDT, tested, responded, and the printed fitted share.
TABLE_IV = """
0.03024 0 48 3 0.0642  0.03960 0 48 3 0.1189  0.05100 0 50 9 0.1943
0.06396 0 50 16 0.2819  0.08580 0 50 20 0.4178  0.11436 0 50 30 0.5613
0.14736 0 49 37 0.6820  0.18696 0 50 35 0.7802  0 0.0490 49 8 0.1678
0 0.0636 50 8 0.2315  0 0.0850 50 16 0.3158  0 0.1096 50 21 0.3988
0 0.1448 50 25 0.4952  0 0.1908 50 28 0.5910  0 0.2472 50 35 0.6763
0 0.3108 50 37 0.7448  0.02964 0.0494 50 14 0.2307  0.03840 0.0640 49 18 0.3442
0.04920 0.0820 50 22 0.4839  0.06408 0.1068 50 36 0.6553  0.08532 0.1422 50 42 0.8287
0.11520 0.1920 50 45 0.9454  0.14940 0.2490 50 50 0.9867  0.18780 0.3130 50 50 0.9974
"""
BEETLES = np.array(TABLE_IV.split(), dtype=float).reshape(-1, 5)
SLOPE = np.log(7 / 3)


def numbers(fit):
    return np.array([*fit.params.values(), *fit.stderr.values()])


def test_example_1_rotenone():
    expected = [0.685338, 0.237349, 0.022068, 0.027072]
    fit = og.fit_quantal(*ROTENONE, "lognormal")
    assert numbers(fit) / np.log(10) == pytest.approx(expected, abs=5e-7)
    assert fit.tests["pearson"].df == 3
    logs = [*np.log10(ROTENONE[0][:-1]), -np.inf]
    assert numbers(og.fit_quantal(logs, *ROTENONE[1:])) == pytest.approx(expected, abs=5e-7)


def test_example_2_one_shot_a_velocity():
    fit = og.fit_quantal([2433, 2415, 2415, 2453, 2423], 1, [0, 0, 0, 1, 1])
    assert numbers(fit) == pytest.approx([2431.611, 14.9075, 10.593, 11.996], abs=5e-4)
    assert fit.cov[0, 1] == pytest.approx(46.58, abs=5e-3)
    assert np.isnan(fit.tests["likelihood_ratio"].pvalue)


def test_example_3_up_and_down():
    fit = og.fit_quantal([2.0, 1.7, 1.4, 1.1, 0.8], [1, 10, 27, 20, 2], [1, 10, 18, 2, 0])
    assert numbers(fit) == pytest.approx([1.321676, 0.166779, 0.034636, 0.037915], abs=5e-7)


def test_example_4_two_poisons():
    fit = og.fit_quantal(BEETLES[:, :2], BEETLES[:, 2], BEETLES[:, 3], "lognormal")
    estimates, errors = numbers(fit).reshape(2, 5) / [*[np.log(10)] * 4, 1]
    assert estimates == pytest.approx(
        [-0.994939, 0.345027, -0.833313, 0.494874, -0.738047], abs=1e-6
    )
    assert errors == pytest.approx([0.025113, 0.033169, 0.031639, 0.056463, 0.112508], abs=1e-6)
    assert fit.tests["pearson"].statistic == pytest.approx(12.1757, abs=5e-5)
    assert fit.tests["pearson"].df == 19
    assert fit.fitted == pytest.approx(BEETLES[:, 4], abs=1e-4)
    # Both log tolerances lie above the log doses.
    law, pair = fit.distribution, np.log([0.05, 0.08])
    spared = stats.multivariate_normal(-law.mean, law.cov).cdf(-pair)
    assert float(fit.predict([0.05, 0.08])) == pytest.approx(1 - spared, abs=2e-5)
    lower, upper = fit.confint(method="profile")["rho"]
    for limit in (lower, upper):
        held = og.fit_quantal(
            fit.dose, fit.tested, fit.responded, "lognormal", known={"rho": limit}
        )
        assert held.deviance - fit.deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    with pytest.raises(og.InputError, match="no single effective dose"):
        fit.effective_dose(0.5)


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6])
@pytest.mark.parametrize(("h", "k"), [(0, 0), (0, 1), (-1, 0), (1.5, -0.5), (-2, -1), (40, 0.3)])
def test_bivariate_cdf_against_quadrature(h, k, rho):
    def density(x):
        return stats.norm.pdf(x) * stats.norm.cdf((k - rho * x) / np.sqrt(1 - rho**2))

    expected = integrate.fixed_quad(density, -9, min(h, 9), n=300)[0]
    assert bivariate_cdf(*np.array([h, k, rho], float)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("central", "expected"),
    [
        (0.5, [0.157912, 0.138538, 0.149254]),
        (0.7, [0.186645, 0.161882, 0.169178]),
        (0.8, [0.249303, 0.207484, 0.208292]),
    ],
)
def test_berkson_known_slope(central, expected):
    line = {"intercept": np.log(central / (1 - central)), "slope": SLOPE}
    study = og.quantal_study([-1, 0, 1], 10, "logit", params=line, estimate="intercept")
    found = [study.mse["mle"], study.mse["pearson"], study.asymptotic_variance]
    assert [row["intercept"] for row in found] == pytest.approx(expected, abs=5e-7)
    assert (study.outcomes, study.simulations) == (1331, None)
    p = stats.logistic.cdf(line["intercept"] + SLOPE * np.array([-1, 0, 1]))
    assert study.no_estimate["mle"] == pytest.approx(np.prod(p) ** 10 + np.prod(1 - p) ** 10)


def test_berkson_two_animals_a_dose():
    study = og.quantal_study([-1, 0, 1], 2, "logit", params={"intercept": 0, "slope": SLOPE})
    assert list(study.no_estimate.values()) == pytest.approx([0.39205] * 3, abs=5e-6)


@pytest.mark.parametrize(
    ("family", "intercept", "slope", "tested"),
    [
        ("logit", 0, SLOPE, 2),
        ("logit", 0, SLOPE, 10),
        ("logit", np.log(4), SLOPE, 10),
        ("linear", 0.5, 0.2, 10),
    ],
)
def test_berkson_finds_minimum_chi_square_more_precise(family, intercept, slope, tested):
    line = {"intercept": intercept, "slope": slope}
    study = og.quantal_study([-1, 0, 1], tested, family, params=line, methods="mle, pearson")
    assert all(study.mse["pearson"][name] < study.mse["mle"][name] for name in line)


def test_a_simulated_study_agrees_with_the_exact_one():
    design = {"params": {"intercept": 0.3, "slope": 0.8}, "methods": "mle"}
    exact = og.quantal_study([-1, 0, 1], 12, **design)
    drawn = og.quantal_study([-1, 0, 1], 12, simulations=5000, rng=1, **design)
    for name, mse in exact.mse["mle"].items():
        assert abs(drawn.mse["mle"][name] - mse) < 3 * drawn.mse_stderr["mle"][name] < mse / 5
    large = og.quantal_study(np.linspace(-1, 1, 6), 500, rng=1, **design)
    assert large.simulations == 20_000
    assert large.mse["mle"] == pytest.approx(large.asymptotic_variance, rel=0.04)


@pytest.mark.parametrize("case", R["fits"], ids=lambda case: case["link"])
def test_budworm_matches_r(case):
    fit = og.fit_quantal(np.log2(BUDWORM[0]), *BUDWORM[1:], case["link"])
    pearson, doses = fit.tests["pearson"], fit.effective_dose([0.5, 0.9])
    found = [fit.intercept, fit.slope, fit.intercept_stderr, fit.slope_stderr, fit.loglik]
    found += [fit.deviance, pearson.statistic, pearson.df, *doses.estimate, *doses.stderr]
    expected = [*case["params"].values(), *case["stderr"].values()]
    expected += [case[key] for key in ("loglik", "deviance", "pearson_x2", "df")]
    expected += [case[ed][key] for key in ("estimate", "stderr") for ed in ("ed50", "ed90")]
    assert found == pytest.approx(expected, rel=1e-8)
    family = {"probit": "lognormal", "logit": "loglogistic", "cloglog": "weibull"}[case["link"]]
    on_logs = og.fit_quantal(*BUDWORM, family)
    assert on_logs.slope * np.log(2) == pytest.approx(case["params"]["slope"], rel=1e-8)
    assert float(on_logs.effective_dose(0.9)) == pytest.approx(case["ed90"]["dose"], rel=1e-8)


def test_command(capsys, tmp_path):
    def run(*arguments):
        assert main(["quantal", *arguments, "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    result = run("example:budworm_male", "--family", "lognormal", "--interval", "fieller")
    expected = [R["fits"][0][key]["dose"] for key in ("ed50", "ed90")]
    assert result["effective_dose"]["estimate"] == pytest.approx(expected)
    assert result["effective_dose"]["method"] == "fieller"
    rotenone = run("example:rotenone", "--family", "lognormal")
    assert rotenone["params"]["mu"] / np.log(10) == pytest.approx(0.685338, abs=5e-7)

    path = tmp_path / "assay.csv"
    np.savetxt(path, BEETLES[:, :4], delimiter=",", header="dose1,dose2,n,dead", comments="")
    assert run(str(path), "--family", "lognormal")["params"]["rho"] == pytest.approx(-0.738047)
    path.write_text("dose,n,responded\n1,5,0\n2,5,5\n")
    assert main(["quantal", str(path)]) == 1
    assert "complete separation" in capsys.readouterr().err
