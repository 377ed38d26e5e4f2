"""Groups, natural response and heterogeneity in og.fit_quantal, against R and a direct search."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import optgroup as og

R = json.loads((Path(__file__).parent / "r_groups.json").read_text())
FAMILIES = {"probit": "lognormal", "logit": "loglogistic"}
EXAMPLES = {"budworm": "budworm", "finney_rotenone": "aphids"}
DOSE, DEAD = np.array([0, 1, 2, 4, 8, 16.0]), np.array([1, 6, 14, 31, 45, 57])


def assay(name, family, **options):
    *columns, groups = pd.read_csv(files("optgroup") / "datasets" / f"{name}.csv").T.to_numpy()
    return og.fit_quantal(*columns, family, groups=groups, **options)


@pytest.mark.parametrize(("name", "case"), [(name, case) for name in EXAMPLES for case in R[name]])
def test_glm(name, case):
    fit = assay(EXAMPLES[name], FAMILIES[case["link"]])
    parallel, test = fit.parallel, fit.tests["parallelism"]
    assert list(parallel.intercepts.values()) == pytest.approx(case["intercepts"])
    assert (parallel.slope, parallel.loglik) == pytest.approx((case["slope"], case["loglik"]))
    assert parallel.slope_stderr == pytest.approx(case["stderr"]["slope"])
    assert (parallel.deviance, parallel.df) == pytest.approx((case["deviance"], case["df"]))
    assert parallel.effective_dose(0.5).estimate == pytest.approx(case["ed50"])
    assert [own.slope for own in fit.groups.values()] == pytest.approx(case["separate"]["slopes"])
    assert [test.statistic, test.df, test.pvalue] == pytest.approx([*case["parallelism"].values()])
    observed = assay(EXAMPLES[name], FAMILIES[case["link"]], information="observed")
    for wanted in case["potency"]:
        found, other = (f.potency(wanted["group"], wanted["reference"]) for f in (fit, observed))
        assert float(found) == pytest.approx(wanted["value"])
        assert [found.lower, found.upper] == pytest.approx(wanted["fieller"])
        assert [other.lower, other.upper] == pytest.approx(wanted["fieller_observed"])
        assert any("not parallel" in note for note in found.notes) == (test.pvalue < 0.05)


def test_heterogeneity_scales_variances_and_takes_student_t():
    case, fit = R["finney_rotenone"][0], assay("aphids", "lognormal", heterogeneity=True)
    factor = case["pearson_x2"] / case["df"]
    error = case["stderr"]["slope"] * np.sqrt(factor)
    assert fit.parallel.heterogeneity == pytest.approx(factor)
    wanted = stats.t(case["df"], case["slope"], error).interval(0.95)
    assert fit.parallel.confint()["slope"] == pytest.approx(wanted)
    assert fit.tests["parallelism"].pvalue > case["parallelism"]["pvalue"]


def test_a_group_with_no_estimate_does_not_stop_the_rest():
    dead = [*DEAD[1:], *DEAD[1:] // 2, 0, 0, 60, 60, 60, *[0] * 5]
    groups = np.repeat(list("abcd"), 5)
    fit = og.fit_quantal(np.tile(DOSE[1:], 4), 60, dead, "lognormal", groups=groups)
    assert (list(fit.groups), list(fit.reasons)) == (["a", "b"], ["c", "d"])
    assert list(fit.parallel.intercepts) == ["a", "b", "c"]
    # The steep group is fitted exactly in the limit.
    apart = sum(own.loglik for own in fit.groups.values())
    assert fit.tests["parallelism"].statistic == pytest.approx(2 * (apart - fit.parallel.loglik))


def direct(rate=None):
    def deviance(p):
        c = p[2] if rate is None else rate
        chance = c + (1 - c) * np.append(0, stats.norm.cdf(p[0] + p[1] * np.log(DOSE[1:])))
        return -np.sum(DEAD * np.log(chance) + (60 - DEAD) * np.log1p(-chance))

    return optimize.minimize(deviance, [-1, 1, 0.02], method="Nelder-Mead", tol=1e-10)


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("rate", [None, 0.05])
def test_one_death_among_the_controls(rate, falling):
    responded, best = 60 - DEAD if falling else DEAD, direct(rate)
    fit = og.fit_quantal(DOSE, 60, responded, "lognormal", natural_rate=rate or "auto")
    assert (fit.loglik, fit.natural_rate) == pytest.approx((-best.fun, rate or best.x[2]), 1e-5)
    assert float(fit.effective_dose(0.5)) == pytest.approx(np.exp(-best.x[0] / best.x[1]), 1e-5)
    assert fit.df == (4 if rate else 3)


def test_controls_of_one_item_a_row():
    dead = np.concatenate([np.arange(60) < count for count in DEAD])
    fit = og.fit_quantal(np.repeat(DOSE, 60), 1, dead, "lognormal")
    assert fit.loglik == pytest.approx(-direct().fun)


@pytest.mark.parametrize("case", R["finney_rotenone_control"])
def test_the_rate_may_be_estimated_as_zero(case):
    rows = [0, 2.6, 3.8, 5.1, 7.7, 10.2], [49, 50, 48, 46, 49, 50], [0, 6, 16, 24, 42, 44]
    fit = og.fit_quantal(*rows, FAMILIES[case["link"]], natural_rate="estimate")
    assert (fit.natural_rate, fit.loglik) == (0, pytest.approx(case["loglik"]))


def test_groups_have_their_own_rates_or_share_one():
    dose, dead = np.append(DOSE, 2 * DOSE), np.tile(DEAD, 2)
    own = og.fit_quantal(dose, 60, dead, "lognormal", groups=["a"] * 6 + ["b"] * 6)
    labels = ["none", *"aaaaa", "none", *"bbbbb"]
    shared = og.fit_quantal(dose, 60, dead, "lognormal", groups=labels)
    rate = direct().x[2]
    assert own.natural_rate == pytest.approx({"a": rate, "b": rate}, rel=1e-5)
    assert shared.natural_rate == pytest.approx(rate, rel=1e-5)
    assert [float(fit.potency("b", "a")) for fit in (own, shared)] == pytest.approx([0.5, 0.5])


def test_a_potency_needs_the_log_of_the_dose():
    with pytest.raises(og.InputError, match="lognormal"):
        assay("budworm", "normal").potency("male", "female")


@pytest.mark.parametrize("rate", [1, -0.1, "guess", True])
def test_bad_rates(rate):
    with pytest.raises(og.InputError, match="natural_rate"):
        og.fit_quantal(DOSE, 60, DEAD, "lognormal", natural_rate=rate)
