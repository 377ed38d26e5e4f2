"""Classes of counts, against an exhaustive search that uses only SciPy's probabilities."""

import json
import pickle
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import optgroup as og
from optgroup.cli import commands
from optgroup.design.counts import count_boundaries
from optgroup.families import planning_model


def negative_binomial(k, mean, size):
    return stats.nbinom.pmf(k, size, size / (size + mean))


# A family, its probabilities, values to plan for, and the greatest count worth a class.
LAWS = {
    "poisson": ("poisson", lambda k, mean: stats.poisson.pmf(k, mean), {"mean": 4.3}, 18),
    "rare": ("poisson", lambda k, mean: stats.poisson.pmf(k, mean), {"mean": 0.4}, 9),
    "geometric": ("geometric", lambda k, p: stats.geom.pmf(k + 1, p), {"p": 0.3}, 26),
    "binomial": ("binomial", stats.binom.pmf, {"n": 12, "p": 0.5}, 12),
    "spread": ("negative_binomial", negative_binomial, {"mean": 3, "size": 1.5}, 28),
    "beta": ("beta_binomial", stats.betabinom.pmf, {"n": 20, "a": 2, "b": 3}, 20),
    "zeros": (
        "0+poisson",
        lambda k, weight_1, mean_2: (
            weight_1 * (k == 0) + (1 - weight_1) * stats.poisson.pmf(k, mean_2)
        ),
        {"weight_1": 0.3, "mean_2": 5},
        20,
    ),
    "humps": (
        "poisson+poisson",
        lambda k, weight_1, mean_1, mean_2: (
            weight_1 * stats.poisson.pmf(k, mean_1) + (1 - weight_1) * stats.poisson.pmf(k, mean_2)
        ),
        {"weight_1": 0.4, "mean_1": 1.5, "mean_2": 8},
        22,
    ),
}


def exhaustive(pmf, params, last, bins, criterion="D", allowed=lambda cuts, shares: True):
    """Every grouping, as rows of boundaries, and its efficiency."""
    k, names = np.arange(600), [name for name in params if name != "n"]
    p = pmf(k, **params)

    def slope(name):
        at = [pmf(k, **params | {name: params[name] + h}) for h in (2e-4, 1e-4, -1e-4, -2e-4)]
        return (8 * (at[1] - at[2]) - at[0] + at[3]) / 12e-4

    slopes = np.array([slope(name) for name in names]).T
    seen = p > 1e-200
    full = slopes[seen].T @ (slopes[seen] / p[seen, None])
    starts = np.array(list(combinations(range(1, last + 1), bins - 1)))
    ends = np.pad(starts, ((0, 0), (1, 1)), constant_values=(0, len(k) - 1))
    shares, changes = (
        -np.diff(np.cumsum(each[::-1], axis=0)[::-1][ends], axis=1) for each in (p, slopes)
    )
    grouped = np.einsum("gki,gkj,gk->gij", changes, changes, 1 / shares)

    def measure(matrix):
        if criterion == "D":
            return np.linalg.det(matrix)
        covariance = np.linalg.inv(matrix + 1e-13 * full)
        if criterion == "A":
            return 1 / np.trace(covariance, axis1=-2, axis2=-1)
        if criterion == "E":
            return np.linalg.eigvalsh(matrix)[..., 0]
        row = names.index(criterion.removeprefix("parameter="))
        return 1 / covariance[..., row, row]

    cuts = starts - 0.5
    return cuts, np.where(allowed(cuts, shares), measure(grouped) / measure(full), 0.0)


def assert_best(plan, cuts, efficiencies):
    (own,) = efficiencies[(cuts == plan.boundaries).all(axis=1)]
    assert own == pytest.approx(efficiencies.max(), rel=1e-7)
    assert plan.criterion_efficiency == pytest.approx(own, rel=1e-6)
    assert plan.gap < 1e-9


@pytest.mark.parametrize("criterion", ["D", "A", "E", "parameter="])
@pytest.mark.parametrize("name", LAWS)
def test_classes_equal_exhaustive_search(name, criterion):
    family, pmf, params, last = LAWS[name]
    criterion += list(params)[-1] * criterion.endswith("=")
    for bins in (4, 5):
        plan = og.optimal_grouping(family, bins, params=params, criterion=criterion)
        assert_best(plan, *exhaustive(pmf, params, last, bins, criterion))


@pytest.mark.parametrize(
    ("limit", "allowed"),
    [
        ({"min_probability": 0.12}, lambda cuts, shares: shares.min(axis=1) >= 0.12),
        ({"within": (2, 6)}, lambda cuts, _: ((cuts > 2) & (cuts < 6)).all(axis=1)),
        ({"keep": [3.5]}, lambda cuts, _: (cuts == 3.5).any(axis=1)),
        ({"step": 3}, lambda cuts, _: (cuts % 3 == 2.5).all(axis=1)),
        (
            {"candidates": [0.5, 1.5, 4.5, 9.5, 19.5]},
            lambda cuts, _: np.isin(cuts, [0.5, 1.5, 4.5, 9.5, 19.5]).all(axis=1),
        ),
    ],
)
@pytest.mark.parametrize("name", ["spread", "zeros"])
def test_constraints_equal_exhaustive_search(name, limit, allowed):
    family, pmf, params, last = LAWS[name]
    plan = og.optimal_grouping(family, 4, params=params, **limit)
    assert_best(plan, *exhaustive(pmf, params, last, 4, allowed=allowed))


def test_several_guesses_equal_exhaustive_search():
    guesses = [{"mean": 1.0}, {"mean": 4.0}, {"mean": 9.0}]
    each = [exhaustive(LAWS["poisson"][1], guess, 16, 4) for guess in guesses]
    plan = og.optimal_grouping("poisson", 4, params=guesses)
    assert_best(plan, each[0][0], np.cbrt(np.prod([values for _, values in each], axis=0)))


def test_most_power_equals_exhaustive_search():
    null, other = stats.poisson(4), stats.nbinom(4, 0.5)
    against = og.Against("negative_binomial", 200, params={"mean": 4, "size": 4})
    plan = og.optimal_grouping("poisson", 4, params={"mean": 4}, criterion=against)
    edges = np.array([(-1, *cuts, np.inf) for cuts in combinations(range(15), 3)])
    p, q = np.diff(null.cdf(edges)), np.diff(other.cdf(edges))
    noncentrality = np.where(200 * p.min(axis=1) >= 5, 200 * ((q - p) ** 2 / p).sum(axis=1), 0)
    assert plan.noncentrality == pytest.approx(noncentrality.max(), rel=1e-9)


@pytest.mark.parametrize("mean", [1e6, 1e12])
def test_a_huge_mean_gets_the_normal_laws_classes(mean):
    # Cox (1957): three classes for a normal mean are cut at 0.612 and keep 80.98%.
    plan = og.optimal_grouping("poisson", 3, params={"mean": mean})
    assert (plan.boundaries % 1 == 0.5).all()
    assert (plan.boundaries - mean) / mean**0.5 == pytest.approx([-0.612, 0.612], abs=2e-3)
    assert plan.efficiency == pytest.approx(0.8098, abs=1e-4)


def test_extra_zeros_far_from_the_rest_get_their_own_class():
    plan = og.optimal_grouping("0+poisson", 4, params={"weight_1": 0.2, "mean_2": 1e8})
    assert plan.boundaries[0] == 0.5
    assert plan.efficiency == pytest.approx(0.8098, abs=1e-4)


@pytest.mark.parametrize("mean", [3.0, 1e9])
def test_full_information_with_extra_zeros(mean):
    # By algebra, from the class of zeros and the Poisson law's sums over the rest.
    w, e = 0.3, np.exp(-mean)
    zero = np.array([1 - e, -(1 - w) * e])
    rest = np.array([[(1 - e) / (1 - w), -e], [-e, (1 - w) * (1 / mean - e)]])
    found = og.fisher_information("0+poisson", [0.5, 2.5], params={"weight_1": w, "mean_2": mean})
    wanted = np.outer(zero, zero) / (w + (1 - w) * e) + rest
    scale = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    assert found.full / scale == pytest.approx(wanted / scale, abs=1e-7)


def test_classes_print_as_people_write_them():
    plan = og.optimal_grouping("poisson", 4, params={"mean": 3}, keep=[0.5, 2.5, 5.5])
    assert plan.to_frame()["class"].tolist() == ["0", "1-2", "3-5", "6 or more"]
    assert "6 or more" in repr(pickle.loads(pickle.dumps(plan)))
    table = og.grouping_table("binomial", range(2, 9), params={"n": 3, "p": 0.4})
    assert table["classes"].tolist()[-1] == "0, 1, 2, 3"
    assert table["efficiency"].tolist()[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 7}, "7 classes are more than this distribution has values, which is 6"),
        ({"keep": [2]}, "give 2.5 to end a class with 2, or 1.5 to start"),
        ({"candidates": [1, 2, 3]}, "halfway"),
        ({"current": [1, 3]}, "halfway"),
        ({"step": 0.5}, "must be whole"),
        ({"min_probability": 0.33}, "conflict"),
        ({"criterion": og.Against("normal", 100)}, "same kind"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(og.InputError, match=message):
        og.optimal_grouping("binomial", **{"bins": 3, "params": {"n": 5, "p": 0.3}} | options)


@pytest.mark.parametrize("route", ["points", "quantiles"])
def test_a_sample_of_counts_is_grouped(route):
    sample = np.random.default_rng(1).poisson(2.2, 400)
    table = og.group(sample, "poisson", 4, route=route)
    assert table.params["mean"] == pytest.approx(sample.mean())
    assert (table.edges[:-1] % 1 == 0.5).all()
    assert table.counts.tolist() == np.histogram(sample, table.edges)[0].tolist()
    cuts, efficiencies = exhaustive(LAWS["poisson"][1], table.params, 12, 4)
    assert table.efficiency == pytest.approx(efficiencies.max())
    # The CDF is 0.11, 0.35, 0.62 and 0.82 at 0 to 3, so the quartiles' nearest steps are these.
    (equal,) = efficiencies[(cuts == [1.5, 2.5, 3.5]).all(axis=1)]
    assert table.equal_probability_efficiency == pytest.approx(equal)


def test_a_test_gets_as_many_classes_as_fit_in_its_window():
    model = planning_model("poisson", {"mean": 1.5})
    cuts = count_boundaries(model, 12, 0.05, (0.5, np.inf))
    law = stats.poisson(1.5)
    assert (np.diff(law.cdf([0.5, *cuts, np.inf])) / law.sf(0) >= 0.05).all()
    assert cuts.tolist() == [1.5, 2.5, 3.5]


def test_the_commands_take_counts():
    line = "bins --family poisson --params mean=3 --bins 4 --format json"
    found = json.loads(CliRunner().invoke(commands, line.split()).output)
    cuts, efficiencies = exhaustive(LAWS["poisson"][1], {"mean": 3}, 14, 4)
    assert found["boundaries"] == cuts[efficiencies.argmax()].tolist()
    table = CliRunner().invoke(commands, ["table", "poisson", "--params", "mean=3", "--bins", "4"])
    assert "0-1, 2-3, 4-5, 6 or more" in table.output


def test_zeros_beside_a_continuous_law_get_their_own_class():
    # The zeros then hold all that is known of their share, and the rest is the plain problem.
    params = {"weight_1": 0.3, "mu_2": 1, "sigma_2": 0.5}
    plan = og.optimal_grouping("0+lognormal", 5, params=params)
    plain = og.optimal_grouping("lognormal", 4, params={"mu": 1, "sigma": 0.5})
    assert plan.boundaries == pytest.approx([0, *plain.boundaries], rel=1e-3)
    assert plan.efficiency == pytest.approx(plain.efficiency, rel=1e-6)


def test_a_share_that_never_fails_is_counted_at_the_end_of_the_study():
    params = {"shape_1": 2, "scale_1": 100, "weight_2": 0.3}
    assert "within" in og.optimal_grouping("weibull+inf", 5, params=params).notes[0]
    plan = og.optimal_grouping("weibull+inf", 5, params=params, within=(None, 150))
    assert plan.boundaries[-1] == 150
    assert plan.probabilities[-1] == pytest.approx(0.3 + 0.7 * np.exp(-2.25))


def test_distant_components_are_each_cut_as_if_alone():
    params = {"weight_1": 0.6, "loc_1": 0, "scale_1": 1, "loc_2": 30, "scale_2": 2}
    plan, alone = (
        og.optimal_grouping("normal+normal", 6, params=params),
        og.optimal_grouping("normal", 3),
    )
    wanted = [*alone.boundaries, *30 + 2 * alone.boundaries]
    assert np.delete(plan.boundaries, 2) == pytest.approx(wanted, abs=3e-3)
    assert plan.efficiency == pytest.approx(alone.efficiency**2, rel=1e-5)
