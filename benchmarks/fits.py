"""Fits and simulations beside their peers.

The iminuit loop is given every advantage: a plain NumPy distribution function, the true values as
its start, and no separate call of HESSE.
"""

import warnings

import iminuit
import lifelines
import numpy as np
import pandas as pd
import statsmodels.api as sm
import surpyval
from iminuit.cost import BinnedNLL
from scipy import special, stats
from timing import Row, race

import optgroup as og

TABLES, LOOPED, SIZE = 10_000, 200, 500
INNER = [0.4, 0.8, 1.2, 1.6, 2.0, 2.5, 3.0, 3.5, 4.5]
# Each family's CDF, true values and lowest edge.
FAMILIES = {
    "weibull": (lambda x, shape, scale: -np.expm1(-((x / scale) ** shape)), (1.5, 2.0), 0),
    "gamma": (lambda x, shape, scale: special.gammainc(shape, x / scale), (2.0, 0.9), 0),
    "cauchy": (lambda x, loc, scale: 0.5 + np.arctan((x - loc) / scale) / np.pi, (2, 0.7), -np.inf),
}
# MIGRAD stops about 0.014 standard errors from the minimum.
TOLERANCE = 0.05


def tables(family, count=TABLES):
    cdf, truth, lowest = FAMILIES[family]
    edges = np.array([lowest, *INNER, np.inf])
    return np.random.default_rng(0).multinomial(SIZE, np.diff(cdf(edges, *truth)), count), edges


def migrad(family, counts, edges):
    cdf, truth, lowest = FAMILIES[family]
    minuit = iminuit.Minuit(BinnedNLL(counts, edges, cdf), *truth)
    minuit.limits = [(None if lowest else 1e-6, None), (1e-6, None)]
    return list(minuit.migrad().values)


def close(fit, estimates):
    ours, errors = (np.array(list(values.values())).T for values in (fit.params, fit.stderr))
    shown = slice(len(estimates))
    return bool(np.all(np.abs(ours[shown] - estimates) < TOLERANCE * errors[shown]))


def batches():
    for family, required in (("weibull", 800), ("gamma", 120), ("cauchy", None)):
        counts, edges = tables(family)
        (fit, looped), (ours, theirs) = race(
            lambda _, c=counts, e=edges, f=family: og.fit(og.Grouped(c, e), f),
            lambda _, c=counts, e=edges, f=family: [migrad(f, row, e) for row in c[:LOOPED]],
        )
        work = f"10,000 {family} tables of 10 classes, per table"
        agree = fit.converged.all() and close(fit, looped)
        yield Row(work, "iminuit, in a loop", ours / TABLES, theirs / LOOPED, required, agree)


def one_table():
    counts, edges = tables("weibull", 10)
    lower, upper = edges[:-1], edges[1:]

    def with_scipy(k):
        data = stats.CensoredData.interval_censored(*np.repeat([lower, upper], counts[k], axis=1))
        return stats.weibull_min.fit(data, floc=0)[::2]

    def with_lifelines(k):
        fit = lifelines.WeibullFitter().fit_interval_censoring(lower, upper, weights=counts[k])
        return fit.rho_, fit.lambda_

    def with_surpyval(k):
        return surpyval.Weibull.fit(xl=lower, xr=upper, n=counts[k]).params[::-1]

    for name, peer, required in (
        ("iminuit", lambda k: migrad("weibull", counts[k], edges), 2),
        ("SciPy's CensoredData", with_scipy, 40),
        ("lifelines", with_lifelines, 40),
        ("surpyval", with_surpyval, 40),
    ):
        with warnings.catch_warnings(action="ignore"):
            (fits, estimates), (ours, theirs) = race(
                lambda _: [og.fit(og.Grouped(row, edges), "weibull") for row in counts],
                lambda _, peer=peer: [peer(k) for k in range(len(counts))],
                seconds=4,
            )
        agree = all(map(close, fits, estimates))
        work = "One Weibull table, the mean of 10"
        yield Row(work, name, ours / len(counts), theirs / len(counts), required, agree)


def simulated_null():
    values, few = stats.weibull_min(1.5, scale=2).rvs(1000, random_state=0), 99
    (test, peer), (ours, theirs) = race(
        lambda k: og.goodness_of_fit(values, "weibull", null="simulated", rng=k),
        lambda k: stats.goodness_of_fit(
            stats.weibull_min, values, known_params={"loc": 0}, n_mc_samples=few, rng=k
        ),
    )
    # The statistics differ, so the fits are compared, and our p-value with its limiting law.
    limit = og.goodness_of_fit(values, "weibull", null="asymptotic").pvalue
    agree = np.allclose(list(test.params.values()), peer.fit_result.params[::2], rtol=1e-3)
    yield Row(
        "Simulated null, Weibull sample of 1,000, per replicate",
        "scipy.stats.goodness_of_fit",
        ours / test.simulations,
        theirs / few,
        150,
        agree and abs(test.pvalue - limit) < 0.03,
    )


def anderson_darling():
    values, few = stats.weibull_min(1.5, scale=2).rvs(1000, random_state=0), 99
    how = {"statistic": "anderson_darling", "null": "simulated"}
    (test, peer), (ours, theirs) = race(
        lambda k: og.goodness_of_fit(values, "weibull", **how, rng=k),
        lambda k: stats.goodness_of_fit(
            stats.weibull_min, values, known_params={"loc": 0}, n_mc_samples=few, rng=k
        ),
    )
    error = np.sqrt(test.pvalue * (1 - test.pvalue) / few)
    agree = np.isclose(test.statistic, peer.statistic, 1e-3)
    yield Row(
        "Anderson-Darling's simulated null, per replicate",
        "scipy.stats.goodness_of_fit",
        ours / test.simulations,
        theirs / few,
        30,
        agree and abs(test.pvalue - peer.pvalue) < 4 * error,
    )


def regression():
    rng, names = np.random.default_rng(0), list("abcde")
    frame = pd.DataFrame(rng.normal(size=(100_000, 5)), columns=names)
    life = np.exp(1 + frame.to_numpy() @ [0.5, -0.3, 0.2, 0.1, 0]) * rng.weibull(1.5, len(frame))
    lower = life * rng.uniform(0.6, 1, len(frame))
    both = frame.assign(lower=lower, upper=lower / 0.6)
    (fit, peer), (ours, theirs) = race(
        lambda _: og.fit_regression(og.Intervals(both.lower, both.upper), frame, "weibull"),
        lambda _: lifelines.WeibullAFTFitter().fit_interval_censoring(both, "lower", "upper"),
    )
    agree = all(
        abs(fit.coefficients[k] - peer.params_["lambda_", k]) < TOLERANCE * fit.stderr[k]
        for k in names
    )
    work = "Weibull regression, 100,000 intervals, 5 covariates"
    yield Row(work, "lifelines", ours, theirs, 10, agree)


def probit_bootstrap():
    dose, tested = np.arange(6.0), np.full(6, 20)
    shares = np.array([1, 4, 9, 13, 18, 19]) / tested
    responded = np.random.default_rng(0).binomial(tested, shares, (TABLES, 6))
    design, probit = sm.add_constant(dose), sm.families.Binomial(sm.families.links.Probit())
    (fit, looped), (ours, theirs) = race(
        lambda _: og.fit_quantal(dose, tested, responded),
        lambda _: [sm.GLM(np.c_[r, tested - r], design, probit).fit() for r in responded[:LOOPED]],
    )
    lines = np.c_[fit.intercept, fit.slope][:LOOPED]
    agree = np.allclose(lines, [one.params for one in looped], rtol=1e-4)
    work = "10,000 bootstrap probit fits, per fit"
    yield Row(work, "statsmodels' GLM, in a loop", ours / TABLES, theirs / LOOPED, 100, agree)
