"""Quantal fits against slow independent methods, and their refusals."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import optgroup as og

DOSE = np.array([1.0, 2, 4, 8, 16, 32])
TESTED = np.array([20, 22, 18, 20, 25, 20])
RESPONDED = np.array([1, 4, 9, 13, 22, 20])
DATA = DOSE, TESTED, RESPONDED
CHI2 = stats.chi2.ppf(0.95, 1)


def loglik(p, responded=RESPONDED, tested=TESTED):
    return np.sum(special.xlogy(responded, p) + special.xlog1py(tested - responded, -p))


def search(function, start):
    options = {"xatol": 1e-10, "fatol": 1e-13}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("falling", [False, True])
def test_every_family_recovers_its_member(member, falling):
    falling &= len(member.params) - len(member.known) > 1
    dose = member.law.ppf([0.1, 0.3, 0.45, 0.7, 0.9])
    chance = member.law.cdf(dose)
    responded = np.rint(1e8 * (1 - chance if falling else chance))
    # A falling response has the mirror image of the family as its tolerance.
    mirrors = {"gumbel_min": "gumbel_max", "gumbel_max": "gumbel_min"}
    family = mirrors.get(member.family, member.family) if falling else member.family
    fit = og.fit_quantal(dose, 1e8, responded, family, known=member.known)
    law = fit.distribution
    assert fit.falling is falling
    assert (law.sf if falling else law.cdf)(dose) == pytest.approx(fit.fitted)
    assert fit.predict(fit.effective_dose([0.2, 0.9]).estimate).estimate == pytest.approx(
        [0.2, 0.9]
    )
    if not (falling and family == "weibull"):
        assert fit.params == pytest.approx(member.params, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units(member, unit):
    plain, scaled = (
        og.fit_quantal(DOSE * u, TESTED, RESPONDED, member.family, known=member.known)
        for u in (1, unit)
    )
    assert scaled.fitted == pytest.approx(plain.fitted, abs=1e-7)
    first, second = plain.effective_dose(0.7), scaled.effective_dose(0.7)
    assert (second.lower, second.upper) == pytest.approx(
        (first.lower * unit, first.upper * unit), rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    ("family", "twin"),
    [("weibull", "1 - exp(-(x/scale)**shape)"), ("gamma", stats.gamma), ("normal", "scipy:norm")],
)
@pytest.mark.parametrize("information", ["expected", "observed"])
def test_other_ways_to_give_a_family(family, twin, information):
    first, second = (og.fit_quantal(*DATA, f, information=information) for f in (family, twin))
    assert second.slope is None or second.family == first.family
    assert second.loglik == pytest.approx(first.loglik)
    ours, theirs = first.effective_dose(0.9), second.effective_dose(0.9)
    assert (theirs.estimate, theirs.stderr) == pytest.approx((ours.estimate, ours.stderr), rel=1e-5)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "gamma"])
def test_minimum_pearson_and_its_errors(family):
    fit = og.fit_quantal(*DATA, family, method="pearson")
    shapes = {
        "lognormal": lambda mu, sigma: special.ndtr((np.log(DOSE) - mu) / sigma),
        "weibull": lambda shape, scale: -np.expm1(-((DOSE / scale) ** shape)),
        "gamma": lambda shape, scale: special.gammainc(shape, DOSE / scale),
    }

    def best(responded):
        def chi_square(values):
            p = shapes[family](*values)
            return np.sum((responded - TESTED * p) ** 2 / (TESTED * p * (1 - p)))

        return search(chi_square, 1.1 * np.array([*fit.params.values()])).x

    assert [*fit.params.values()] == pytest.approx(best(RESPONDED), rel=1e-6)
    slopes = np.array([best(RESPONDED + d) - best(RESPONDED - d) for d in np.eye(6) / 100]) * 50
    variance = TESTED * fit.fitted * (1 - fit.fitted)
    assert fit.cov == pytest.approx(slopes.T * variance @ slopes, rel=2e-3)


def test_minimum_logit_is_a_weighted_line():
    fit = og.fit_quantal(*DATA, "loglogistic", method="minimum_logit")
    p = np.append(RESPONDED[:-1] / TESTED[:-1], 1 - 1 / 40)
    root = np.sqrt(TESTED * p * (1 - p))
    line, cov = np.polyfit(np.log(DOSE), special.logit(p), 1, w=root, cov="unscaled")
    assert [fit.slope, fit.intercept] == pytest.approx(line)
    assert [fit.slope_stderr, fit.intercept_stderr] == pytest.approx(np.sqrt(np.diag(cov)))
    assert "1/2n" in fit.notes[0]


@pytest.mark.parametrize("responded", [[3, 4, 6, 8], [0, 1, 5, 7], [0, 0, 4, 9], [10, 8, 3, 1]])
def test_straight_line(responded):
    x, responded = np.arange(4.0), np.array(responded)
    fit = og.fit_quantal(x, 10, responded, "linear")

    def cost(line):
        return -loglik(np.clip(line[0] + line[1] * x, 1e-300, 1), responded, 10)

    best = search(cost, search(cost, [0.5, 0.01]).x)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert [fit.intercept, fit.slope] == pytest.approx(best.x, abs=1e-4)
    law = fit.distribution
    assert (law.sf if fit.falling else law.cdf)(x) == pytest.approx(fit.fitted, abs=1e-6)
    on_corner = min(abs(fit.intercept), abs(fit.intercept - 1)) < 1e-6
    assert np.isnan(fit.slope_stderr) == on_corner
    for slope in fit.confint(method="profile")["slope"]:
        held = og.fit_quantal(x, 10, responded, "linear", known={"slope": slope})
        assert held.deviance - fit.deviance == pytest.approx(CHI2, abs=1e-3)


@pytest.mark.parametrize("family", ["normal", "weibull", "lognormal", "exponential"])
def test_holding_a_value_at_its_estimate_changes_nothing(family):
    fit = og.fit_quantal(*DATA, family)
    values = fit.params | {"intercept": fit.intercept, "slope": fit.slope}
    for name in values if family != "exponential" else ["slope"]:
        held = og.fit_quantal(*DATA, family, known={name: values[name]})
        assert held.params == pytest.approx(fit.params)
        assert held.tests["likelihood_ratio"].df == 5
        assert name not in held.confint()


def test_known_slope_with_one_dose():
    fit = og.fit_quantal(2.0, 10, 2, "logit", known={"slope": -3})
    assert fit.intercept == pytest.approx(np.log(1 / 4) + 6)
    assert fit.intercept_stderr == pytest.approx(1.6**-0.5)
    assert (fit.falling, fit.estimate, fit.slope_stderr) == (True, ("loc",), None)


def test_fieller_limits_are_where_the_band_crosses():
    fit = og.fit_quantal(*DATA, "weibull")
    dose = fit.effective_dose(0.9, level=0.9, method="fieller")
    band = fit.predict([dose.lower, dose.upper], level=0.9)
    assert (band.upper[0], band.lower[1]) == pytest.approx((0.9, 0.9))


def test_band_of_a_saturated_logit():
    band = og.fit_quantal([0, 1], 100, [20, 70], "logit").predict(0)
    limits = special.expit(np.log(1 / 4) + np.array([-1, 1]) * CHI2**0.5 / 4)
    assert (band.stderr, band.lower, band.upper) == pytest.approx((0.04, *limits))


@pytest.mark.parametrize("method", ["fieller", "profile"])
def test_an_unbounded_set_is_reported(method):
    dose = og.fit_quantal([1, 2, 3], 10, [4, 5, 6]).effective_dose(0.9, method=method)
    assert dose.upper == np.inf
    assert ("unbounded" if method == "fieller" else "no upper limit") in dose.notes[0]


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_profile_limits_have_the_critical_deviance(family):
    fit = og.fit_quantal(*DATA, family)
    dose = fit.effective_dose(0.9, method="profile")
    law = stats.lognorm if family == "lognormal" else stats.gamma
    for limit in (dose.lower, dose.upper):
        best = optimize.minimize_scalar(
            lambda s, limit=limit: -loglik(law.cdf(DOSE * law.ppf(0.9, s) / limit, s)),
            bounds=(0.5, 4),
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(CHI2, abs=1e-4)


def test_coverage():
    chance = stats.lognorm.cdf(DOSE, 1.0, scale=5)
    responded = np.random.default_rng(0).binomial(40, chance, (4000, 6))
    batch, true = og.fit_quantal(DOSE, 40, responded, "lognormal"), stats.lognorm.ppf(0.9, 1, 0, 5)
    for method in ("delta", "fieller"):
        dose = batch.effective_dose(0.9, method=method)
        assert np.mean((dose.lower < true) & (true < dose.upper)) == pytest.approx(0.95, abs=0.012)


def test_bootstrap_is_near_the_exact_mid_p_interval():
    fit = og.fit_quantal(0, 4000, 40, "logit", known={"slope": 1})
    drawn = fit.effective_dose(0.5, method="bootstrap", simulations=20_000, rng=1)

    def mid_p(dose):
        law = stats.binom(4000, special.expit(-dose))
        return law.cdf(40) - law.pmf(40) / 2

    exact = [optimize.brentq(lambda d, p=p: mid_p(d) - p, 3, 6) for p in (0.025, 0.975)]
    # Replicates lie on a lattice, whose step is 1/29 at the upper limit.
    assert [drawn.lower, drawn.upper] == pytest.approx(exact, abs=1 / 29)


@pytest.mark.parametrize("family", ["probit", "weibull", "gamma", "cauchy"])
def test_a_batch_is_its_single_fits(family):
    rows = [RESPONDED, TESTED - RESPONDED, np.where(DOSE > 4, TESTED, 0)]
    batch = og.fit_quantal(DOSE, TESTED, rows, family)
    assert batch.converged.tolist() == [True, True, False]
    assert np.isnan([batch.deviance[2], *batch.fitted[2], *batch.predict(DOSE).upper[2]]).all()
    for row in (0, 1):
        single = og.fit_quantal(DOSE, TESTED, rows[row], family)
        assert batch.cov[row] == pytest.approx(single.cov)
        assert batch.effective_dose(0.9).upper[row] == pytest.approx(
            single.effective_dose(0.9).upper
        )
        assert np.sum(batch.deviance_residuals[row] ** 2) == pytest.approx(single.deviance)
    assert repr(pickle.loads(pickle.dumps(batch))) == repr(batch)


def test_a_very_steep_response_is_not_taken_for_separation():
    fit = og.fit_quantal([-1e9, 0, 1e-6, 1e9], 10, [0, 2, 8, 10], "logit")
    assert fit.slope == pytest.approx(np.log(16) * 1e6)


def test_a_control_row_changes_nothing():
    for responded, control in ((RESPONDED, 0), (TESTED - RESPONDED, 30)):
        for family in ("weibull", "gamma"):
            plain = og.fit_quantal(DOSE, TESTED, responded, family)
            fit = og.fit_quantal([0, *DOSE], [30, *TESTED], [control, *responded], family)
            assert fit.params == pytest.approx(plain.params)
            assert fit.tests["likelihood_ratio"].df == 4
            assert fit.fitted[0] == fit.predict(0).lower == control / 30


@pytest.mark.parametrize("family", ["probit", "weibull", "gamma", "linear"])
@pytest.mark.parametrize(
    ("responded", "message"),
    [
        ([0, 0, 5, 5], "complete separation between the doses 2 and 3"),
        ([5, 0, 0, 0], "complete separation between the doses 1 and 2"),
        ([0, 2, 5, 5], "quasi-complete separation at the dose 2"),
        ([0, 0, 0, 0], "no item responded"),
    ],
)
def test_separation(family, responded, message):
    with pytest.raises(og.EstimationError, match=message):
        og.fit_quantal([1, 2, 3, 4], 5, responded, family)


def test_parameters_that_the_data_cannot_tell_apart():
    # The lower end and the mode both fall below the doses, where only one combination matters.
    with pytest.raises(og.EstimationError, match="cannot tell its parameters apart"):
        og.fit_quantal(DOSE, 20, [1, 4, 9, 13, 18, 20], "triangular")


def test_a_level_curve_has_no_effective_dose():
    fit = og.fit_quantal([0.1, 0.2, 0.3], 10, [3, 5, 3], "logit")
    assert (fit.intercept, fit.slope) == (pytest.approx(np.log(11 / 19)), 0)
    assert np.isnan(fit.effective_dose(0.5).estimate)
    assert "level" in fit.notes[0]


def test_separation_of_two_treatments():
    dose = [[1, 0], [2, 0], [3, 0], [0, 1], [0, 2], [1, 1], [3, 2]]
    with pytest.raises(og.EstimationError, match="separation"):
        og.fit_quantal(dose, 5, [0, 2, 5, 0, 5, 0, 5], "lognormal")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"responded": [1, 11, 9]}, "11 at index 1; that is more than were tested"),
        ({"responded": [0.1, 0.5, 0.9]}, "not a share"),
        ({"responded": [1, -5, 9]}, "-5 at index 1"),
        ({"responded": [1, 5]}, "there are 3 doses"),
        ({"tested": [10, 0, 10]}, "nothing was tested"),
        ({"dose": [1, np.nan, 3]}, "dose has nan at index 1"),
        ({"dose": [2, 2, 2]}, "2 parameters need as many different doses"),
        ({"dose": [-1, 0, 1], "family": "weibull"}, "logarithms already"),
        ({"dose": [0, 1, 2], "family": "lognormal", "natural_rate": 0}, "impossible.*natural_rate"),
        ({"dose": [0, 1, 2], "responded": [10, 2, 8], "family": "gamma"}, "impossible.*rises"),
        ({"dose": [0, 1, 2], "responded": [0, 8, 2], "family": "weibull"}, "falls"),
        ({"known": {"slope": 1, "scale": 1}}, "set each other"),
        ({"known": {"slope": 0}}, "slope of 0"),
        ({"known": {"slope": 1, "loc": 2}}, "every parameter is known"),
        ({"known": {"slop": 1}}, "known names 'slop'.*does not have.*did you mean 'slope'"),
        ({"known": {"slope": 1}, "family": "gamma"}, "not written as a line"),
        ({"tested": 1, "responded": [0, 1, 0], "method": "minimum_logit"}, "one item has no logit"),
        ({"method": "pearson", "information": "observed"}, "errors of its own"),
        ({"dose": np.ones((3, 2)), "family": "logit"}, "normal or lognormal"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(og.InputError, match=message):
        og.fit_quantal(**{"dose": [1, 2, 3], "tested": 10, "responded": [1, 5, 9]} | change)
