"""og.empirical_cdf, against SciPy, algebra and the optimality conditions on a dense matrix."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import optgroup as og
from optgroup.errors import is_kind
from optgroup.estimation.turnbull import cdf_bounds, turnbull, turnbull_batch

INF = np.inf
# Embury et al. (1977), both arms, as in the R package survival.
AML_DEATHS = [5, 5, 8, 8, 9, 12, 13, 18, 23, 23, 27, 30, 31, 33, 34, 43, 45, 48]
AML_CENSORED = [13, 16, 28, 45, 161]
AML = og.Intervals(AML_DEATHS + AML_CENSORED, AML_DEATHS + [INF] * 5)
KINDS = ["intervals", "mixed", "entry", "mixed entry", "limit", "mixed entry limit"]


def drawn(kind, shape, rng, digits=1):
    x = rng.uniform(0, 4, shape).round(digits)
    below, above = (10.0**-digits + rng.exponential(0.5, shape) for _ in range(2))
    lower, upper = (x - below).round(digits), (x + above).round(digits)
    if "mixed" in kind:
        way = rng.integers(0, 5, shape)
        lower = np.choose(way, [x, x, lower, lower, -INF])
        upper = np.choose(way, [x, x, upper, INF, upper])
    entry, limit = (
        np.where(
            rng.random(shape) < 0.3,
            side * INF,
            (x + side * rng.uniform(0.2, 3, shape)).round(digits),
        )
        if name in kind
        else np.full(shape, side * INF)
        for name, side in (("entry", -1), ("limit", 1))
    )
    return (
        np.maximum(lower, entry),
        np.minimum(upper, limit),
        rng.integers(1, 4, shape),
        (entry, limit),
    )


def holds(lower, upper, atoms):
    lower, upper = lower[:, None], upper[:, None]
    return ((lower < atoms) | (lower == upper) & (lower == atoms)) & (atoms <= upper)


def assert_optimal(lower, upper, counts, windows):
    """No mass can gain by moving to any point, whether in an innermost interval or not."""
    steps = turnbull(lower, upper, counts, windows)
    assert steps.converged
    ends = np.unique([lower, upper, *windows])
    ends = ends[np.isfinite(ends)]
    atoms = np.concatenate([ends, ends + 1e-6, [-99, 99]])
    at = np.where(np.isfinite(steps.upper), steps.upper, 99)
    mass, slope, loglik = np.diff(steps.cdf, prepend=0), [], 0
    for sign, sets in ((1, (lower, upper)), (-1, windows)):
        probability = holds(*sets, at) @ mass
        slope.append((counts / probability) @ holds(*sets, atoms))
        loglik += sign * counts @ np.log(probability)
    assert steps.loglik == pytest.approx(loglik, abs=1e-7)
    assert (slope[0] <= slope[1] * (1 + 1e-5)).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("digits", [1, 3])
def test_the_optimality_conditions_hold(kind, digits):
    assert_optimal(*drawn(kind, 300, np.random.default_rng(digits), digits))


@pytest.mark.parametrize("kind", ["intervals", "mixed entry"])
def test_ten_thousand_intervals_are_self_consistent(kind):
    lower, upper, counts, windows = drawn(kind, 10_000, np.random.default_rng(0), 7)
    steps = turnbull(lower, upper, counts, windows)
    assert steps.converged
    # The derivative by a step's mass is 0, here for every 20th step.
    mass, chosen = np.append(0, steps.cdf), np.minimum(steps.upper[::20], 99)

    def slope(low, high):
        first = np.searchsorted(steps.upper, np.where(low == high, low - 1e-9, low), "right")
        inside = mass[np.searchsorted(steps.upper, high, "right")] - mass[first]
        return (counts / inside) @ holds(low, high, chosen)

    assert_allclose(slope(lower, upper), slope(*windows), rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_equals_its_members(kind):
    rng = np.random.default_rng(3)
    lower, upper, counts, (entry, limit) = drawn(kind, (40, 8), rng)
    counts[rng.random(counts.shape) < 0.2] = 0
    batch = turnbull_batch(lower, upper, counts, (entry, limit))
    x = np.linspace(-1, 5, 47)
    bounds = np.array(cdf_bounds(batch, x[:, None]))
    for k in range(8):
        kept = counts[:, k] > 0
        low, high, weights, *window = (a[kept, k] for a in (lower, upper, counts, entry, limit))
        one = turnbull(low, high, weights, tuple(window))
        assert batch.converged[k] == one.converged
        if not one.converged:  # Few rows with windows on both sides may have no estimate.
            assert kind == KINDS[-1]
            continue
        assert batch.loglik[k] == pytest.approx(one.loglik)
        assert_allclose(bounds[..., k], cdf_bounds(one, x), atol=1e-5)


def test_kaplan_meier_and_greenwood_are_scipys():
    found = og.empirical_cdf(AML, level=0.9)
    theirs = stats.ecdf(stats.CensoredData(AML_DEATHS, right=AML_CENSORED)).sf
    limits = theirs.confidence_interval(0.9, method="log-log")
    times = found.upper[:-1]
    assert found.method == "kaplan_meier"
    assert found.loglik == pytest.approx(-55.382494702989)  # R, survival
    assert_allclose(found.cdf(times), 1 - theirs.evaluate(times))
    assert_allclose(found.cumulative_lower[:-1], 1 - limits.high.evaluate(times))
    assert_allclose(found.cumulative_upper[:-1], 1 - limits.low.evaluate(times))
    assert found.cdf(161) == found.cdf(48)
    assert np.isnan(found.cdf(162))


def test_left_censoring_mirrors_right_censoring():
    right, left = (
        og.empirical_cdf(AML),
        og.empirical_cdf(og.Intervals(-AML.upper, -AML.lower - 1e-6 * np.isinf(AML.upper))),
    )
    assert left.method == "kaplan_meier"
    assert_allclose(left.cumulative[-2::-1], 1 - right.cumulative[:-1])
    assert_allclose(left.cumulative_lower[-2::-1], 1 - right.cumulative_upper[:-1])


@pytest.mark.parametrize(
    "data", [[1, 1, 1, 2, 4, 4, 4], og.Grouped([3, 1, 0, 3], [0, 1, 2, 3, 4])], ids=["raw", "table"]
)
def test_samples_and_tables_get_exact_binomial_limits(data):
    found = og.empirical_cdf(data)
    assert found.method == "empirical"
    assert found.cdf([0, 1, 2, 2.5, 4, INF]).tolist() == [0, 3 / 7, 4 / 7, 4 / 7, 1, 1]
    assert found.loglik == pytest.approx(6 * np.log(3 / 7) + np.log(1 / 7))
    limits = [stats.binomtest(k, 7).proportion_ci() for k in (3, 4, 7)]
    assert_allclose(np.c_[found.cumulative_lower, found.cumulative_upper], limits, atol=1e-9)


def test_the_limits_of_a_large_sample_are_still_binomial():
    found, k = og.empirical_cdf(np.arange(20_000)), np.array([1, 2, 3, 50, 9999, 19_998, 19_999])
    assert_allclose(found.cumulative_lower[k - 1], stats.beta.ppf(0.025, k, 20_001 - k), rtol=1e-9)
    assert_allclose(found.cumulative_upper[k - 1], stats.beta.isf(0.025, k + 1, 20_000 - k), 1e-9)


def test_one_inspection_each_gives_isotonic_shares_and_binomial_variances():
    times, failed = np.arange(1.0, 6), np.array([4, 12, 10, 20, 31])
    data = og.Intervals([0] * 5 + [*times], [*times] + [INF] * 5, [*failed, *40 - failed])
    found = og.empirical_cdf(data)
    assert_allclose(found.cdf(times), optimize.isotonic_regression(failed / 40).x, atol=1e-8)
    # At the fourth time, F = 1/2 of 40, and the hazard log 2 has the variance F / (40 (1 - F)).
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(1 / 40) / np.log(2))
    assert found.cumulative_lower[2] == pytest.approx(1 - 0.5 ** (1 / factor))
    assert found.cumulative_upper[2] == pytest.approx(1 - 0.5**factor)


def test_scattered_inspections_and_weights_get_no_limits():
    lower, upper, *_ = drawn("intervals", 200, np.random.default_rng(0), 4)
    for data in (og.Intervals(lower, upper), og.Grouped([1.5, 2.25], [0, 1, 2])):
        found = og.empirical_cdf(data)
        assert np.isnan([found.cumulative_lower, found.cumulative_upper]).all()
        assert "no limits" in " ".join(found.notes)


def test_entry_times_set_the_risk_sets():
    # At risk: 2 at time 2, as the row that enters at 2 is not yet; 3 at time 3; 1 at time 5.
    data = og.Intervals([2, 3, 4, 5], [2, 3, INF, 5], truncated=([1, 1, 2, 2.5], INF))
    found = og.empirical_cdf(data)
    assert_allclose(found.cdf([2, 3, 5]), [1 / 2, 2 / 3, 1])
    assert found.truncated == (1, INF)
    assert not any(is_kind(note, "risk_set") for note in found.notes)


@pytest.mark.parametrize(("first", "words"), [(1, "empties at 1"), (INF, "between 1 and 2")])
def test_an_empty_risk_set_has_a_note_and_ends_the_limits(first, words):
    found = og.empirical_cdf(og.Intervals([1, 3, 4], [first, 3, 4], truncated=([0, 2, 2], INF)))
    (note,) = (note for note in found.notes if is_kind(note, "risk_set"))
    assert words in note
    assert np.isnan(found.cumulative_lower).all()


def test_shares_that_the_likelihood_leaves_open_are_one_step():
    # One row enters at 4 and one leaves at 6, so (0, 4] and (6, 10] have the same risk set.
    data = og.Intervals([0, 6, 12], [10, INF, INF], truncated=([0, 0, 4], INF))
    found = og.empirical_cdf(data)
    assert np.isnan(found.cdf(5))
    assert found.cdf(10) == pytest.approx(1 / 2)


def test_double_truncation_agrees_with_efron_and_petrosians_iteration():
    x = [0.75, 1.25, 1.5, 1.05, 2.4, 2.5, 2.25]
    windows = [0.4, 0.8, 0, 0.3, 1.1, 2.3, 1.3], [2, 1.8, 2.3, 1.4, 3, 3.4, 2.6]
    found = og.empirical_cdf(og.Intervals(x, x, truncated=windows))
    seen, mass = holds(*np.array(windows), np.sort(x)), np.ones(7)
    for _ in range(500):
        mass = 1 / (seen.T @ (1 / (seen @ mass)))
    assert_allclose(found.cumulative, np.cumsum(mass) / mass.sum(), atol=1e-7)


@pytest.mark.parametrize("reach", [3, 9], ids=["apart", "one way"])
@pytest.mark.parametrize("count", [1, 1000])
def test_windows_that_do_not_link_the_rows_are_refused(reach, count):
    x, windows = [1, 2, 5, 6, 7], ([0, 0, 4, 4, 4], [3, reach, 6.5, 9, 9])
    with pytest.raises(og.EstimationError, match="overlap too little"):
        og.empirical_cdf(og.Intervals(x, x, [1, 1, count, count, count], truncated=windows))


def test_rounding_errors_do_not_make_rows_overlap():
    lower = np.arange(-5, 20) / 10
    found = og.empirical_cdf(og.Intervals(lower, lower + 0.1))
    assert_allclose(found.cdf(lower), np.arange(25) / 25)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_values_and_of_weights_do_not_matter(unit):
    lower, upper, counts, (entry, _) = drawn("mixed entry", 100, np.random.default_rng(1))
    entry = entry - 0.05
    plain, scaled = (
        og.empirical_cdf(og.Intervals(lower * u, upper * u, counts * u, truncated=(entry * u, INF)))
        for u in (1, unit)
    )
    assert_allclose(scaled.upper, plain.upper * unit)
    assert_allclose(scaled.cumulative, plain.cumulative, atol=1e-6)


def test_the_result_is_stored_whole_and_printed_in_part():
    found = pickle.loads(pickle.dumps(og.empirical_cdf(np.arange(500))))
    assert "21 of the 500 steps" in repr(found)
    assert len(found.render("csv").splitlines()) == 501
    assert json.loads(found.render("json"))["cumulative"][249] == 0.5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: og.empirical_cdf(og.Grouped([[1, 2], [3, 4]], [0, 1, 2])), "batch of 2"),
        (lambda: og.empirical_cdf(og.Grouped([0, 0], [0, 1, 2])), "every count is 0"),
        (lambda: og.empirical_cdf([1, 2], level=95), "level"),
        (lambda: og.empirical_cdf([1, 2]).cdf(np.nan), "missing"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(og.InputError, match=words):
        call()
