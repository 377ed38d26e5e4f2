"""Objects of other libraries that are easily misread. Counts are NumPy's; laws are SciPy's."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import optgroup as og
from optgroup.data.convert import as_data

X = np.random.default_rng(1).gamma(3, size=500)
EDGES = np.array([0, 1, 2, 4, 6, np.inf])
COUNTS = np.histogram(X, EDGES)[0].tolist()
SERIES = pd.Series(X)
FRAME = pd.DataFrame({"v": np.ceil(X).astype(int), "w": X.round(1), "id": range(500)})
CODED = pa.array([5.0, None, 7, None, 9]).dictionary_encode()
NAMES = ["0-1", "1-2", "2-4", "4-6", "over 6"]


@pytest.mark.parametrize(
    "data",
    [
        pa.table({"a": CODED}),
        pa.chunked_array([CODED[:2], CODED[2:]]),
        pl.Series([5, None, 7, None, 9], dtype=pl.Int128),
        pl.Series([5, None, 7, None, 9], dtype=pl.UInt128).to_frame(),
    ],
)
def test_nulls_stay_missing(data):
    values, notes = as_data(data)
    assert (values.tolist(), notes) == ([5, 7, 9], ("2 missing values were left out.",))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.histogram(X, EDGES, density=True), "shares"),
        (np.histogram(X / 1e3, EDGES / 1e3, density=True), "densities"),
        (np.histogram(X, EDGES[:4], weights=np.full(500, 1 / 500)), "shares"),
        ((np.array([20.0, 50, 30]), np.arange(4) / 100), "densities"),
        (SERIES.value_counts(bins=EDGES[:4], normalize=True), "shares"),
        (SERIES.value_counts(bins=EDGES[:4], normalize=True) * 100, "shares"),
        (FRAME.groupby("v")["id"].count(), "holds counts"),
        (FRAME.groupby("v")[["w"]].count(), "holds counts"),
        (FRAME.groupby("w")["id"].nunique(), "holds counts"),
        (FRAME.groupby("v"), "not a series"),
        (pd.MultiIndex.from_tuples([(1, 2), (3, 4)]), "real numbers"),
        (pl.LazyFrame({"a": X}), "collect"),
        (pl.col("a"), "not a series"),
        (pl.Series(X / 1e6).hist(bin_count=6, include_breakpoint=False), "rounded"),
        (pa.scalar(3.0), "not a series"),
        ([10**400, 1], "too large"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(og.InputError, match=message):
        og.fit(data, "normal")


def test_whole_counts_with_an_area_of_one():
    counts = np.histogram(np.random.default_rng(0).random(100), 100, (0, 1))[0]
    assert as_data((counts / 1, np.linspace(0, 1, 101)))[0].n == 100


def test_indexed_samples_and_counted_frames():
    years = pd.Series([4, 9, 2], pd.Index([2001, 2002, 2003], name="year"), name="floods")
    counted = FRAME.groupby("v")["id"].count()
    for sample in (FRAME.set_index("id")["v"], years, counted.reset_index(drop=True)):
        assert as_data(sample)[0].tolist() == sample.tolist()
    tally = FRAME[["v"]].value_counts()
    assert sorted(as_data(tally)[0]) == sorted(FRAME["v"])
    assert og.Intervals(tally.index, tally.index, tally).n == 500
    assert as_data(pd.cut(SERIES, EDGES).to_frame().value_counts())[0].counts.tolist() == COUNTS


@pytest.mark.parametrize("labels", [list("abcde"), list("edcba"), NAMES, False, None])
def test_counts_beside_the_wrong_edges(labels):
    cut = pd.cut(SERIES, EDGES, labels=labels)
    for counts in (
        cut.value_counts(),
        cut.value_counts().to_frame(),
        cut.to_frame().value_counts(),
    ):
        with pytest.raises(og.InputError, match="not in the order"):
            og.Grouped(counts, EDGES)
        assert og.Grouped(counts.sort_index(), EDGES).counts.tolist() == COUNTS


def test_counts_by_plain_text():
    counts = pd.cut(SERIES, EDGES, labels=list("edcba")).astype(str).value_counts()
    with pytest.raises(og.InputError, match="reindex"):
        og.Grouped(counts, EDGES)
    assert og.Grouped(counts.reindex(list("edcba")), EDGES).counts.tolist() == COUNTS
    with pytest.raises(og.InputError, match="reindex"):
        og.Grouped(pd.Series({"10-19": 4, "5-9": 7}), [4.5, 9.5, 19.5])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("labelled", [True, False])
def test_polars_histogram(unit, labelled):
    counts, edges = np.histogram(X * unit, 6)
    table = as_data(pl.Series(X * unit).hist(bin_count=6, include_category=labelled))[0]
    assert table.counts.tolist() == counts.tolist()
    np.testing.assert_allclose(table.edges, edges, rtol=1e-12)


def test_intervals_closed_on_both_sides():
    index = pd.IntervalIndex.from_tuples([(20, 29), (10, 19), (30, 39)], closed="both")
    table = as_data(pd.Series([4, 3, 5], index))[0]
    assert (table.edges.tolist(), table.counts.tolist()) == ([9.5, 19.5, 29.5, 39.5], [3, 4, 5])


@pytest.mark.parametrize(("form", "alpha"), [("S0", 1.5), ("S1", 1.5), ("S0", 1), ("S1", 1)])
def test_a_stable_law_keeps_its_parameterization(form, alpha):
    law = stats.levy_stable(alpha, 0.8, scale=2)
    law.parameterization = form
    edges, counts = [-np.inf, -1, 0.5, 2, np.inf], [20, 30, 25, 25]
    family = pickle.loads(pickle.dumps(og.Family(law)))
    found = og.goodness_of_fit(og.Grouped(counts, edges), family, null="asymptotic")
    right = stats.chisquare(counts, 100 * np.diff([0, *law.cdf(edges[1:-1]), 1]))
    assert found.statistic == pytest.approx(right.statistic)


def test_an_infinite_shape():
    law = stats.truncnorm(0, np.inf, loc=1, scale=2)
    sample = law.rvs(200, random_state=1)
    assert og.goodness_of_fit(sample, law, null="asymptotic").pvalue > 0.01
    # With its mean known, a half-normal's scale is the root mean square.
    scale = np.sqrt(np.mean((sample - 1) ** 2))
    assert og.fit(sample, law, estimate="scale").params["scale"] == pytest.approx(scale)
    known = {"a": 0, "b": np.inf, "loc": 1}
    fitted = og.fit(sample, "truncnorm", known=known, estimate="scale")
    assert fitted.params["scale"] == pytest.approx(scale)
    with pytest.raises(og.InputError, match="b is infinite"):
        og.fit(sample, law, estimate="b")


def test_a_fitted_mixture():
    law = stats.Mixture([stats.Normal(mu=2), stats.Normal(mu=5, sigma=2)], weights=[0.7, 0.3])
    fitted = og.fit(X, law)
    standard = (3 - fitted.params["loc"]) / fitted.params["scale"]
    assert fitted.distribution.cdf(3) == pytest.approx(law.cdf(standard))
