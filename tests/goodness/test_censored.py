"""The test for censored rows: its statistics, the censoring that it simulates, and its verdicts."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import optgroup as og
from optgroup.arrays import quiet
from optgroup.families import fitting_model
from optgroup.goodness.censoring import OneSided, Units
from optgroup.goodness.visits import Visits, visit_chain

INF = np.inf
NAMES = ("anderson_darling", "cramer_von_mises", "kolmogorov")
LAW, KNOWN = stats.weibull_min(1.5), {"shape": 1.5, "scale": 1.0}
MODEL = fitting_model("weibull", KNOWN)


def units(lower, upper, counts=1.0, entry=0.0, limit=INF):
    return Units(*np.broadcast_arrays(lower, upper, counts, entry, limit))


def right(x, limit):
    return np.minimum(x, limit), np.where(x <= limit, x, INF)


def inspected(x, visits):
    edges = np.pad(visits, ((0, 0), (1, 1)), constant_values=(0, INF))
    place, rows = (visits < x[:, None]).sum(axis=1), np.arange(len(x))
    return edges[rows, place], edges[rows, place + 1]


def recorded(design, law, n, seed=0):
    rng = np.random.default_rng(seed)
    x, limit = law.rvs(n, random_state=rng), rng.uniform(0.3, 2.5, n)
    if design == "right":
        return og.Intervals(*right(x, limit))
    if design == "left":
        return og.Intervals(np.where(x < limit / 4, 0, x), np.maximum(x, limit / 4))
    if design == "months":
        return og.Intervals(*np.round(12 * np.array(right(x, limit))))
    if design == "entry":
        entry = rng.uniform(0, 0.6, n)
        seen = x > entry
        return og.Intervals(*right(x[seen], (entry + limit)[seen]), truncated=(entry[seen], INF))
    visits = {"status": 1, "visits": 6}[design]
    gaps = rng.uniform(0.05, 1, (n, visits)) * 2 / visits**0.7
    return og.Intervals(*inspected(x, gaps.cumsum(axis=1)))


def values_of(result):
    return [test.statistic for test in result.tests.values()]


def test_without_censoring_the_statistics_are_scipys():
    x = LAW.rvs(40, random_state=1)
    found = quiet(OneSided.of(units(x, x), MODEL, NAMES).observed)()
    known = {"c": 1.5, "loc": 0, "scale": 1}
    expected = [
        stats.goodness_of_fit(
            stats.weibull_min, x, known_params=known, statistic=name, n_mc_samples=1
        ).statistic
        for name in ("ad", "cvm", "ks")
    ]
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_statistics_are_integrals_over_scipys_kaplan_meier_estimates():
    data = recorded("right", LAW, 25, seed=3)
    times, failed = data.lower, data.lower == data.upper
    values, limits = (
        stats.ecdf(stats.CensoredData(times[seen], right=times[~seen]))
        for seen in (failed, ~failed)
    )
    cuts = np.concatenate([[0], np.sort(LAW.cdf(times)), [1]])
    squared = standardized = largest = 0.0
    for a, b in pairwise(cuts):
        middle = LAW.ppf((a + b) / 2)
        step, share = values.cdf.evaluate(middle), limits.sf.evaluate(middle)
        if share:
            squared += share * integrate.quad(lambda u, c=step: (c - u) ** 2, a, b)[0]
            standardized += (
                share * integrate.quad(lambda u, c=step: (c - u) ** 2 / u / (1 - u), a, b)[0]
            )
            largest = max(largest, share**0.5 * max(step - a, b - step))
    result = og.goodness_of_fit(data, "weibull", known=KNOWN, statistic=NAMES, simulations=9)
    assert values_of(result) == pytest.approx([25 * standardized, 25 * squared, largest])


def test_left_censoring_is_the_mirror_of_right_censoring():
    data = recorded("right", LAW, 50)
    mirrored = og.Intervals(-data.upper, -data.lower)
    one, other = (
        og.goodness_of_fit(rows, family, statistic=NAMES, simulations=99, rng=0)
        for rows, family in ((data, "gumbel_max"), (mirrored, "gumbel_min"))
    )
    assert values_of(one) == pytest.approx(values_of(other), rel=1e-6)
    assert one.replicates == pytest.approx(other.replicates, rel=1e-4)


def test_current_status_at_a_few_times_compares_the_shares():
    # The shares rise, so they are the Turnbull estimate; a third of the units is seen at each time.
    times, failed = np.array([0.5, 1.0, 1.5]), np.array([10, 20, 27])
    data = og.Intervals([0, 0, 0, *times], [*times, INF, INF, INF], [*failed, *(30 - failed)])
    cdf = LAW.cdf(times)
    cells = np.diff(cdf, prepend=0, append=1)
    squares = (failed / 30 - cdf) ** 2 / 3
    terms = 90 * squares * (cells[1:] + cells[:-1]) / 2
    result = og.goodness_of_fit(data, "weibull", known=KNOWN, statistic=NAMES, simulations=9)
    expected = [(terms / cdf / (1 - cdf)).sum(), terms.sum(), squares.max() ** 0.5]
    assert values_of(result) == pytest.approx(expected, rel=1e-4)


def test_visits_that_were_not_recorded_are_recovered():
    # Each of five visits is kept with probability 0.6, so the next is k later with 0.6 * 0.4^(k-1).
    rng = np.random.default_rng(0)
    visits = np.sort(np.where(rng.random((20_000, 5)) < 0.6, np.arange(1.0, 6), INF), axis=1)
    lower, upper = inspected(rng.uniform(0, 6, 20_000), visits)
    rows = units(lower.astype(int), np.minimum(upper, 6).astype(int), 1.0, 0, 6)
    chain, reach = quiet(visit_chain)(rows, 6)
    assert reach[0, 1:6] == pytest.approx(0.6, abs=0.02)
    assert chain[1, 2:5] == pytest.approx([0.6, 0.24, 0.096], abs=0.025)


@pytest.mark.parametrize("design", ["status", "visits"])
def test_replicates_on_a_grid_have_the_rows_of_the_data(design):
    data, nodes = recorded(design, LAW, 20_000), np.linspace(0.2, 2, 10)
    pattern = quiet(Visits.of)(units(data.lower, data.upper), MODEL, NAMES, nodes)
    drawn = pattern._draw(pattern.cohorts[0], 50, np.random.default_rng(0))
    assert (drawn.sum(axis=0) == 20_000).all()
    assert np.abs(drawn.mean(axis=1) - pattern.rows.counts).sum() < 0.06 * 20_000


def test_type_two_replicates_end_at_the_same_order_statistic():
    x = np.sort(LAW.rvs(20, random_state=0))
    pattern = OneSided.of(units(*right(x, x[11])), MODEL, NAMES)
    times, failed = quiet(pattern._draw_progressive)(2000, np.random.default_rng(0))
    assert pattern.progressive
    assert (failed.sum(axis=0) == 12).all()
    assert stats.kstest(LAW.cdf(times[-1]), stats.beta(12, 9).cdf).pvalue > 0.01


@pytest.mark.parametrize("design", ["right", "left", "months", "entry", "status", "visits"])
def test_a_large_sample_tells_the_right_family_from_a_wrong_one(design):
    data = recorded(design, LAW, 20_000)
    true, wrong = (
        og.goodness_of_fit(data, family, simulations=99, rng=0)
        for family in ("weibull", "lognormal")
    )
    assert true.pvalue > 0.01
    assert wrong.pvalue == 0.01
    assert any("independent of the values" in note for note in true.notes)


@pytest.mark.parametrize("design", ["right", "entry"])
def test_the_simulated_law_is_that_of_fresh_samples(design):
    def test(seed, simulations):
        data = recorded(design, LAW, 60, seed)
        return og.goodness_of_fit(data, "weibull", simulations=simulations, rng=seed)

    results = [test(seed, 5) for seed in range(80)]
    replicates = np.concatenate([result.replicates for result in results])
    assert stats.ks_2samp([result.statistic for result in results], replicates).pvalue > 0.01


@pytest.mark.parametrize("design", ["right", "entry", "visits"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(design, unit):
    data = recorded(design, LAW, 80)
    window = data.truncated and (data.truncated[0] * unit, INF)
    scaled = og.Intervals(data.lower * unit, data.upper * unit, truncated=window)
    one, other = (og.goodness_of_fit(d, "weibull", simulations=19, rng=0) for d in (data, scaled))
    assert other.statistic == pytest.approx(one.statistic, rel=1e-4)


def test_counts_stand_for_repeated_rows():
    lower, upper, counts = [0, 1, 0, 2, 1, 3, 2], [1, 2, 2, 3, INF, INF, 4], [5, 9, 4, 7, 3, 6, 5]
    one, other = (
        og.goodness_of_fit(data, "weibull", simulations=49, rng=0)
        for data in (
            og.Intervals(lower, upper, counts),
            og.Intervals(np.repeat(lower, counts), np.repeat(upper, counts)),
        )
    )
    assert (one.statistic, one.pvalue) == pytest.approx((other.statistic, other.pvalue))


def test_an_executor_gives_the_same_result_and_it_can_be_pickled():
    data = recorded("right", LAW, 30)
    alone = og.goodness_of_fit(data, "weibull", simulations=1300, rng=1)
    with ThreadPoolExecutor(2) as pool:
        shared = og.goodness_of_fit(data, "weibull", simulations=1300, rng=1, executor=pool)
    assert pickle.loads(pickle.dumps(shared)).pvalue == alone.pvalue


def test_what_cannot_be_tested_is_refused():
    with pytest.raises(og.InputError, match=r"not whole numbers.*compare"):
        og.goodness_of_fit(og.Intervals([0, 1, 2, 4], [2, 3, 5, 9], [1, 2.5, 1, 1]), "weibull")
    two_times = og.Intervals([0, 1, 0, 2], [1, INF, 2, INF], [3, 7, 6, 4])
    with pytest.raises(og.InputError, match=r"too few points.*hold a parameter"):
        og.goodness_of_fit(two_times, "weibull")


@pytest.mark.parametrize(
    ("asked", "title"), [("pearson", "Anderson"), ("kolmogorov", "Kolmogorov")]
)
def test_compare_names_the_test_that_it_used(asked, title):
    data = recorded("right", LAW, 150)
    result = og.compare(data, ["exponential", "weibull"], statistic=asked, simulations=99, rng=0)
    assert result.statistic == next(iter(result.tests["weibull"].tests)) != "pearson"
    assert title in str(result)
    assert " df " not in str(result)
    assert result.ranking[0].pvalue > 0.05 > result.ranking[1].pvalue
    assert sum("independent of the values" in note for note in result.notes) == 1
