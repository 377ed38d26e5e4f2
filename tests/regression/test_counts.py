"""Fits to counts against algebra, mpmath, SciPy, and the toy of Dembinski, Schmelling and Waldi."""

import itertools
import json
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import optgroup as og
from optgroup.regression.counts.likelihood import as_counts

X = np.linspace(0, 1, 10)
TOY = np.column_stack([X**0, X**2])
SOME = np.array([2, 0, 1, 3, 1, 4, 7, 6, 11, 9])
LATE = np.array([0, 0, 0, 1, 1, 2, 5, 4, 9, 12])
FREE = {"p0": (None, None), "p1": (None, None)}
close = np.testing.assert_allclose


def parabola(x, p0, p1):
    return p0 + p1 * x**2


def logistic(x, a, b):
    return special.expit(a + b * x)


def point(fitted):
    return np.array([fitted.params[name] for name in fitted.estimate])


def toys(seed, count=1000, scale=1.0):
    return np.random.default_rng(seed).poisson(scale * TOY @ [1, 10], (count, 10))


def exact_maximum(loglik, near):
    """The stationary point and the inverse of minus the Hessian, to 30 digits."""
    orders = np.eye(len(near), dtype=int)
    with mpmath.workdps(30):
        score = [lambda *p, o=o: mpmath.diff(loglik, p, tuple(o.tolist())) for o in orders]
        root = tuple(mpmath.findroot(score, tuple(near), tol=1e-24))
        hessian = [
            [mpmath.diff(loglik, root, tuple((a + b).tolist())) for a in orders] for b in orders
        ]
    return np.array(root, float), np.linalg.inv(-np.array(hessian, float))


@pytest.mark.parametrize("model", [np.ones((5, 1)), lambda x, p0: p0])
def test_the_three_means(model):
    counts = np.array([1, 4, 2, 9, 3])
    means = {"iwls": 3.8, "pearson": np.sqrt(np.mean(counts**2)), "neyman": stats.hmean(counts)}
    for method, mean in means.items():
        close(point(og.fit_counts(model, range(5), counts, method=method)), mean, rtol=1e-10)


def test_neyman_divides_an_empty_row_by_one():
    fitted = og.fit_counts(np.ones((3, 1)), None, [0, 2, 4], method="neyman")
    close(point(fitted), 2 / (1 + 1 / 2 + 1 / 4))
    assert "divides by 1" in fitted.notes[-1]


def test_the_variants_are_biased_as_the_paper_says():
    counts = np.random.default_rng(0).poisson(20, (2000, 50))
    for method, bias in {"mle": 0, "pearson": 0.5, "neyman": -1}.items():
        estimates = og.fit_counts(np.ones((50, 1)), None, counts, method=method).params["p0"]
        assert estimates.mean() - 20 == pytest.approx(bias, abs=0.12)


def plain_l_iwls_steps(counts, best, tolerance):
    """The steps of the paper's iteration, by SciPy's NNLS, to come within `tolerance` of `best`."""
    deviations = np.ones(len(counts))
    for step in range(1, 30):
        estimate = optimize.nnls(TOY / deviations[:, None], counts / deviations)[0]
        if (np.abs(estimate - best) <= tolerance).all():
            return step
        deviations = np.sqrt(np.maximum(TOY @ estimate, 1e-12))
    return np.nan  # It can oscillate for ever.


@pytest.mark.parametrize("seed", range(5))
def test_the_toy_always_converges_as_fast_as_l_iwls(seed):
    counts = toys(seed)
    fitted = og.fit_counts(TOY, None, counts)
    assert fitted.converged.all()
    # The Kuhn-Tucker conditions, which are sufficient as the likelihood is concave.
    best = point(fitted).T
    score = (np.divide(counts, best @ TOY.T, where=counts > 0, out=0.0 * counts) - 1) @ TOY
    assert np.abs(score[best > 0]).max() < 1e-8
    assert (best == 0).any()
    assert (score[best == 0] < 1e-8).all()

    # Steps to the paper's tolerance. The first point traced is the result of one NNLS step.
    errors = np.sqrt(np.diag(np.linalg.inv(TOY.T / (TOY @ [1, 10]) @ TOY)))
    needed = np.ones(1000)

    def trace(columns, points, values):
        needed[columns] += (np.abs(points.T - best[columns]) > 1e-3 * errors).any(axis=1)

    with np.errstate(all="ignore"):
        fitted._state.estimator(as_counts(counts, None)[0], trace=trace)
    rough, fine = (
        [plain_l_iwls_steps(*table, share * errors) for table in zip(counts, best, strict=True)]
        for share in (1e-3, 1e-5)
    )
    assert np.median(needed) <= np.nanmedian(rough)
    assert needed.mean() <= 0.8 * np.nanmean(rough)  # Newton's steps spare it the slow cases.
    assert np.median(fitted.iterations) <= np.nanmedian(fine)


def test_the_first_steps_are_those_of_l_iwls():
    fitted, seen = og.fit_counts(TOY, None, SOME), []
    with np.errstate(all="ignore"):
        fitted._state.estimator(fitted._state.data, trace=lambda _, at, __: seen.append(at))
    deviations = np.ones(10)
    for step in seen[:3]:
        expected = optimize.nnls(TOY / deviations[:, None], SOME / deviations)[0]
        close(step[:, 0], expected, rtol=1e-9)
        deviations = np.sqrt(TOY @ expected)


def test_a_sparse_spectrum_is_maximum_likelihood():
    x = np.linspace(0, 10, 60)
    counts = np.random.default_rng(3).poisson(0.1 + 2 * np.exp(-((x - 4) ** 2) / 0.72))
    assert (counts == 0).mean() > 0.7

    def peak(x, flat, height, centre, width, exp=np.exp):
        return flat + height * exp(-(((x - centre) / width) ** 2) / 2)

    def loglik(*p):
        means = [peak(float(at), *p, mpmath.exp) for at in x]
        return sum(int(n) * mpmath.log(mean) - mean for n, mean in zip(counts, means, strict=True))

    fitted = og.fit_counts(lambda x, a, b, c, d: peak(x, a, b, c, d), x, counts, start=[1, 1, 5, 1])
    best, covariance = exact_maximum(loglik, point(fitted))
    close(point(fitted), best, rtol=1e-8)
    close(fitted.cov, covariance, rtol=1e-5)
    close(fitted.loglik, stats.poisson.logpmf(counts, peak(x, *best)).sum(), rtol=1e-12)


def test_survival_after_irradiation():
    """Moore and Zeigler's Example 5, simulated: 104 subjects, no two with the same treatment."""
    rng = np.random.default_rng(5)
    rate, weeks = rng.uniform(0.3, 184.8, 104), np.exp(rng.uniform(np.log(2), np.log(40), 104))
    alive = rng.random(104) < np.exp(-0.000241 * rate**1.36 * weeks)

    def loglik(a, b):
        logs = [a * float(r) ** b * float(t) for r, t in zip(rate, weeks, strict=True)]
        pairs = zip(logs, alive, strict=True)
        return sum(log if lived else mpmath.log(-mpmath.expm1(log)) for log, lived in pairs)

    fitted = og.fit_counts(
        lambda x, a, b: np.exp(a * x[0] ** b * x[1]),
        (rate, weeks),
        alive,
        trials=1,
        start={"a": -0.001},
        information="expected",
    )
    (a, b), _ = exact_maximum(loglik, point(fitted))
    close(point(fitted), [a, b], rtol=1e-8)
    p = np.exp(a * rate**b * weeks)
    slopes = p * np.log(p) * np.array([np.full(104, 1 / a), np.log(rate)])
    close(fitted.cov, np.linalg.inv(slopes / (p * (1 - p)) @ slopes.T), rtol=1e-6)
    close(fitted.chi_square, ((alive - p) ** 2 / (p * (1 - p))).sum(), rtol=1e-7)
    close(fitted.loglik, stats.bernoulli.logpmf(alive, p).sum())
    assert fitted.df == 102


@pytest.mark.parametrize(
    ("model", "bounds"),
    [(TOY, None), (TOY, FREE), (parabola, None), (parabola, {"p0": (0, None)})],
)
def test_a_zero_mean_in_an_empty_row(model, bounds):
    fitted = og.fit_counts(model, X, LATE, bounds=bounds)
    close(point(fitted), [0, LATE.sum() / (X**2).sum()], rtol=1e-9)
    assert np.isnan(fitted.stderr["p0"])
    assert "on its bound" in fitted.notes[0] or "mean is 0 at index 0" in fitted.notes[0]
    limits = fitted.confint()
    assert (limits.method, limits["p0"][0]) == ("profile", 0)
    close(deviance_at(LATE, 0, limits["p0"][1]) - fitted.deviance, 3.841459, rtol=1e-4)
    for limit in limits["p1"]:
        close(deviance_at(LATE, 1, limit) - fitted.deviance, 3.841459, rtol=1e-4)


def deviance_at(counts, which, value):
    def deviance(other):
        return 2 * special.kl_div(counts, TOY @ np.roll([value, other], which)).sum()

    return optimize.minimize_scalar(deviance, bounds=(0, 50), options={"xatol": 1e-11}).fun


def test_an_edge_that_is_no_bound_of_a_parameter():
    # The best line passes through zero at the first x, which is 2.
    x = X + 2
    fitted = og.fit_counts(lambda x, a, b: a + b * x, x, LATE)
    slope = LATE.sum() / X.sum()
    close(point(fitted), [-2 * slope, slope], rtol=1e-8)
    counts = np.array([1, 5, 9, 10, 10])
    line = og.fit_counts(np.vander(np.arange(5) - 4.0, 2), None, counts, trials=10, bounds=FREE)
    assert line.params["p1"] == pytest.approx(1, abs=1e-9)
    assert "probability is 0 or 1 at index 4" in line.notes[0]


def test_functions_and_matrices_agree_on_very_sparse_tables():
    counts = toys(1, 200, scale=0.1)
    linear, general = (og.fit_counts(m, X, counts, bounds=FREE) for m in (TOY, parabola))
    assert linear.converged.all()
    close(point(general), point(linear), atol=1e-8)


def test_an_estimate_exists_just_where_responses_overlap():
    tables = np.array(list(itertools.product(range(3), repeat=3)))
    x = np.array([-1.0, 0.0, 1.0])

    def overlap(counts):
        hits, misses = x[counts > 0], x[counts < 2]
        return (
            hits.size * misses.size > 0 and hits.min() < misses.max() and misses.min() < hits.max()
        )

    fitted = og.fit_counts(logistic, x, tables, trials=2)
    assert fitted.converged.tolist() == [overlap(counts) for counts in tables]
    assert np.isnan(fitted.params["a"][~fitted.converged]).all()
    assert np.isnan(fitted.predict([0, 1]).estimate[~fitted.converged]).all()


def test_finer_bins_approach_the_unbinned_estimate():
    sample = np.random.default_rng(2).exponential(2.0, 40)

    def decay(x, total, scale):
        return total * (np.exp(-x[0] / scale) - np.exp(-x[1] / scale))

    errors = []
    for bins in (10, 100, 10_000):
        counts, edges = np.histogram(sample, np.linspace(0, 60, bins + 1))
        fitted = og.fit_counts(decay, np.array([edges[:-1], edges[1:]]), counts)
        errors.append(abs(fitted.params["scale"] - sample.mean()))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-3
    close(fitted.stderr["scale"], sample.mean() / np.sqrt(40), rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    plain = og.fit_counts(TOY, None, SOME)
    for model, x in ((TOY * [1, unit], None), (parabola, X * np.sqrt(unit))):
        scaled = og.fit_counts(model, x, SOME)
        close(point(scaled) * [1, unit], point(plain), rtol=1e-8)
        close(scaled.stderr["p1"] * unit, plain.stderr["p1"], rtol=1e-6)


def test_many_templates_meet_the_kuhn_tucker_conditions():
    rng = np.random.default_rng(0)
    design = stats.norm.pdf(np.arange(80)[:, None], np.linspace(0, 79, 15), 4)
    counts = rng.poisson(design @ (30.0 * (np.arange(15) % 4 == 0)), (40, 80))
    best = point(og.fit_counts(design, None, counts)).T
    score = (np.divide(counts, best @ design.T, where=counts > 0, out=0.0 * counts) - 1) @ design
    assert np.abs(score[best > 0]).max() < 1e-8
    assert score[best == 0].max() < 1e-8


SHARED = 0.5 * np.exp(-np.abs(X[:, None] - X))


@pytest.mark.parametrize(
    "systematic", [SHARED, lambda p: SHARED * np.outer(*[parabola(X, **p)] * 2) / 10]
)
@pytest.mark.parametrize("trials", [None, 20])
def test_a_systematic_covariance_gives_the_fixed_point_of_equation_17(systematic, trials):
    fitted = og.fit_counts(TOY, None, SOME, trials=trials, systematic=systematic)
    design = TOY * (trials or 1)
    means = design @ point(fitted)
    extra = systematic(fitted.params) if callable(systematic) else systematic
    weights = np.linalg.inv(np.diag(means * (1 - means / (trials or np.inf))) + extra)
    covariance = np.linalg.inv(design.T @ weights @ design)
    close(point(fitted), covariance @ design.T @ weights @ SOME, rtol=1e-8)
    close(fitted.cov, covariance, rtol=1e-8)
    close(fitted.chi_square, (SOME - means) @ weights @ (SOME - means))


def test_a_normalization_error_widens_the_errors_and_moves_nothing():
    def normalization(params):
        return 0.2**2 * np.outer(*[parabola(X, **params)] * 2)

    counts = toys(0, 100)
    plain, wider = (og.fit_counts(TOY, None, counts, systematic=s) for s in (None, normalization))
    close(point(wider), point(plain), atol=1e-8)
    plain = og.fit_counts(TOY, None, SOME, information="expected")
    wider = og.fit_counts(parabola, X, SOME, systematic=normalization)
    close(wider.cov, plain.cov + 0.2**2 * np.outer(point(plain), point(plain)), rtol=1e-7)


@pytest.mark.parametrize("scale", [0.1, 1])
def test_the_safeguard_settles_every_toy_with_a_systematic_covariance(scale):
    for matrix in (SHARED, np.full((10, 10), 0.3), np.diag(X)):
        assert og.fit_counts(TOY, None, toys(0, 300, scale), systematic=matrix).converged.all()


def test_the_simulated_pvalue_is_the_enumerated_one():
    def statistic(counts):
        return np.sum((counts - counts.mean()) ** 2) / counts.mean() if counts.any() else 0.0

    counts = np.array([0, 0, 3])
    tables = np.array(list(itertools.product(range(11), repeat=3)))
    extreme = np.array([statistic(table) for table in tables]) >= statistic(counts) - 1e-9
    exact = stats.poisson.pmf(tables[extreme], 1).prod(axis=1).sum()
    fitted = og.fit_counts(np.ones((3, 1)), None, counts)
    test = fitted.goodness_of_fit(rng=0)
    assert (test.null, test.df, test.failed, len(test.replicates)) == ("simulated", 2, 0, 9999)
    assert test.pvalue == pytest.approx(exact, abs=3 * np.sqrt(exact / 9999))
    assert fitted.goodness_of_fit(rng=0).pvalue == test.pvalue
    close(fitted.goodness_of_fit(null="asymptotic").pvalue, stats.chisquare(counts).pvalue)


def test_large_counts_take_the_chi_square_law():
    counts = toys(0, 1, 100)[0]
    fitted = og.fit_counts(TOY, None, counts)
    test = fitted.goodness_of_fit("likelihood_ratio")
    expected = stats.power_divergence(counts, fitted.expected, 1, lambda_=0)
    assert test.null == "chi-square"
    close([test.statistic, test.pvalue], expected)
    shifted = og.fit_counts(TOY, None, counts, systematic=400 * SHARED)
    simulated = shifted.goodness_of_fit(null="simulated", simulations=2000, rng=0)
    assert simulated.pvalue == pytest.approx(shifted.goodness_of_fit().pvalue, abs=0.035)


def test_intervals_for_one_poisson_mean():
    fitted = og.fit_counts([[1.0]], None, [30])
    close(fitted.confint()["p0"], stats.norm.interval(0.95, 30, np.sqrt(30)))
    for level in (0.5, 0.95, 0.999999):
        limits = np.array(fitted.confint(level, method="profile")["p0"])
        close(2 * special.kl_div(30, limits), stats.chi2.ppf(level, 1), rtol=1e-5)
    # Lancaster's mid-p limits are 20.6 and 42.3.
    close(fitted.confint(method="bootstrap", simulations=20_000, rng=0)["p0"], [20.6, 42.3], 0.04)


def test_names_known_values_and_predictions():
    frame = pd.DataFrame({"flat part": X**0, "signal": X**2})
    fitted = og.fit_counts(frame, None, SOME, known={"flat part": 1})
    signal = optimize.brentq(lambda s: (SOME / (1 + s * X**2) - 1) @ X**2, 1, 50, xtol=1e-13)
    assert fitted.params == {"flat part": 1, "signal": pytest.approx(signal, rel=1e-9)}
    assert (fitted.estimate, fitted.df) == (("signal",), 9)
    close(fitted.predict(frame[["signal", "flat part"]]).estimate, fitted.expected)
    close(fitted.residuals, (SOME - fitted.expected) / np.sqrt(fitted.expected))
    close(og.fit_counts(parabola, X, SOME, known={"p0": 1}).predict([2]).estimate, 1 + 4 * signal)
    simple = og.fit_counts(parabola, X, SOME, known={"p0": 1, "p1": 10})
    close(simple.loglik, stats.poisson.logpmf(SOME, TOY @ [1, 10]).sum())


def test_rows_that_tell_nothing_are_no_degrees_of_freedom():
    fitted = og.fit_counts(np.ones((4, 1)), None, [1, 0, 3, 2], trials=[4, 0, 4, 4])
    assert (fitted.params["p0"], fitted.df) == (pytest.approx(0.5), 2)
    assert og.fit_counts(X[:, None], None, LATE).df == 8


def test_a_batch_equals_its_tables_and_results_travel():
    counts = toys(4, 12)
    batch = og.fit_counts(parabola, X, counts)
    single = pickle.loads(pickle.dumps(og.fit_counts(parabola, X, counts[3])))
    close(batch.cov[3], single.cov, rtol=1e-6)
    close(batch.predict([0.5, 2]).estimate[3], single.predict([0.5, 2]).estimate)
    close(batch.confint().upper["p1"][3], single.confint()["p1"][1], rtol=1e-6)
    assert json.loads(single.render("json"))["params"] == single.params
    assert len(batch.to_frame()) == 12
    assert "on 8 df" in str(single)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": SOME - 1}, "counts has -1 at index 1"),
        ({"counts": SOME * np.nan}, "counts has nan at index 0"),
        ({"counts": []}, "counts has shape"),
        ({"trials": 10}, "11 at index 8.*more than its 10 trials"),
        ({"trials": 20.5}, "whole number"),
        ({"trials": [20, 20]}, "trials has shape"),
        ({"model": TOY.T}, "a row for each of the 10"),
        ({"model": X}, "a column for each parameter"),
        ({"model": "a + b * x"}, "function model.*or a design matrix"),
        ({"model": TOY[:, [0, 1, 1]]}, "p1 and p2 cannot be told apart"),
        ({"model": TOY * [1, 0]}, "only zeros for p1"),
        ({"model": X[:, None]}, "0 at index 0.*count impossible"),
        ({"model": TOY[:1], "x": None, "counts": [3]}, "too few"),
        ({"model": lambda x, a: a * (x - 0.5)}, "-0.5 at index 0.*cannot be negative"),
        ({"model": lambda x, a: a / x}, "inf at index 0"),
        ({"model": parabola, "trials": 20, "start": [1, 1]}, "at index 1.*probability"),
        ({"model": lambda x, a, b: 1 + a * b * x}, "a and b cannot be told apart"),
        ({"model": parabola, "x": None}, "x is None"),
        ({"x": X[:5]}, "x has shape"),
        ({"start": [1, 1]}, "no starting values"),
        ({"known": {"p2": 1}}, "known names 'p2', which the model does not have"),
        ({"bounds": {"p0": (2, 1)}}, "lower < upper"),
        ({"method": "ols"}, "unknown method"),
        ({"systematic": X}, "10 by 10"),
        ({"systematic": -np.eye(10)}, "negative eigenvalue"),
        ({"systematic": np.tri(10)}, "symmetric"),
        ({"systematic": SHARED, "method": "neyman"}, "needs the method iwls"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(og.InputError, match=message):
        og.fit_counts(**{"model": TOY, "x": X, "counts": SOME} | changes)


@pytest.mark.parametrize(
    ("model", "counts", "trials", "message"),
    [
        (lambda x, a: np.exp(a), 0 * SOME, None, "every count is zero"),
        (logistic, [0, 0, 0, 0, 1, 2, 2, 2, 2, 2], 2, "separates"),
        (-TOY, SOME, None, "widen the bounds"),
    ],
)
def test_no_estimate(model, counts, trials, message):
    with pytest.raises(og.EstimationError, match=message):
        og.fit_counts(model, X, counts, trials=trials)


def test_an_unbounded_background_stops_at_a_flat_tail():
    def peak(x, flat, height, centre, width):
        return flat + height * np.exp(-(((x - centre) / width) ** 2) / 2)

    x = np.linspace(0, 10, 100)
    counts = np.random.default_rng(0).poisson(peak(x, 0, 3, 4, 0.6), (20, 100))
    free, bounded = (
        og.fit_counts(peak, x, counts, start={"centre": 4.5}, bounds=bounds)
        for bounds in (None, {"flat": (0, None)})
    )
    assert free.converged.all()
    # The width's sign has no effect on the model.
    close(np.abs(point(free)), np.abs(point(bounded)), rtol=1e-7, atol=1e-8)


def test_a_profile_that_meets_a_better_fit_says_so():
    def wave(x, a):
        return 10 + a**3 - 3 * a

    # The mean has a local maximum of 12 at a = -1, and reaches the count only past a = 2.
    fitted = og.fit_counts(wave, [0], [14], start=[-0.9])
    close(point(fitted), -1, rtol=1e-6)
    with pytest.raises(og.EstimationError, match="only a local maximum"):
        fitted.confint(method="profile")


def test_limits_of_a_prediction():
    for model, x, new in (([[1], [2]], None, [[10]]), (lambda t, rate: rate * t, [1, 2], [10])):
        found = og.fit_counts(model, x, [2, 7]).predict(new, level=0.9)
        # The log of a count of 9 has the standard error 1 / 3.
        limits = 30 * np.exp(stats.norm.interval(0.9, 0, 1 / 3))
        close(np.ravel([found.stderr, found.lower, found.upper]), [10, *limits], rtol=1e-6)
    line = og.fit_counts(lambda x, a, b: a + b * x, [0, 1], [20, 10])
    assert float(line.predict(3)) == pytest.approx(-10)
    assert np.isnan(line.predict(3).lower)
    assert "impossible value" in line.predict(3).notes[0]
    assert "lacks a standard error" in og.fit_counts(TOY, None, LATE).predict(TOY).notes[0]


def test_a_logit_agrees_with_fit_quantal():
    counts = og.fit_counts(logistic, X, SOME, trials=12)
    quantal = og.fit_quantal(X, 12, SOME, "logit")
    for field in ("loglik", "chi_square", "deviance", "df", "fitted", "residuals"):
        close(getattr(counts, field), getattr(quantal, field), rtol=1e-6)
    close(
        counts.loglik,
        np.sum(stats.binom.logpmf(SOME, 12, counts.fitted) - np.log(special.comb(12, SOME))),
    )
    close(counts.predict([0.3, 2]).lower, quantal.predict([0.3, 2]).lower, rtol=1e-6)
    tests = [fit.goodness_of_fit(simulations=199, rng=0) for fit in (counts, quantal)]
    assert [test.null for test in tests] == ["simulated"] * 2
    close(tests[0].replicates, tests[1].replicates, rtol=1e-5)
    asymptotic = quantal.goodness_of_fit("likelihood_ratio", null="asymptotic")
    close(asymptotic.pvalue, stats.chi2.sf(counts.deviance, 8), rtol=1e-6)
