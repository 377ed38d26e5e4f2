"""Plans for uncertain parameters, against exhaustive search with SciPy's quadrature."""

from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import optgroup as og

CANDIDATES = [0.3, 0.6, 1, 1.5, 2.2, 3, 4.5, 7, 10, 15]
CHOICES = np.array(list(combinations(CANDIDATES, 3)))


def kept(cuts, scale):
    """The share of an exponential scale's information, for cuts along the last axis."""
    t = np.insert(np.asarray(cuts, float) / scale, 0, 0, axis=-1)
    below, slope = (np.insert(v, t.shape[-1], 0, axis=-1) for v in (np.exp(-t), t * np.exp(-t)))
    return (np.diff(slope) ** 2 / -np.diff(below)).sum(axis=-1)


def mean_log(cuts, prior):
    ends = prior.ppf([1e-9, 1 - 1e-9])
    return integrate.quad_vec(lambda s: np.log(kept(cuts, s)) * prior.pdf(s), *ends)[0]


@pytest.mark.parametrize("given", [(1, 5), stats.lognorm(0.4, scale=2), stats.beta(2, 3, 1, 4)])
def test_the_mean_equals_exhaustive_search(given):
    plan = og.optimal_grouping("exponential", 4, params={"scale": given}, candidates=CANDIDATES)
    values = mean_log(CHOICES, stats.uniform(1, 4) if isinstance(given, tuple) else given)
    assert plan.boundaries.tolist() == CHOICES[values.argmax()].tolist()
    assert np.log(plan.criterion_efficiency) == pytest.approx(values.max(), abs=2e-4)
    assert plan.gap < 1e-9


def test_the_worst_case_equals_exhaustive_search():
    shares = np.array([kept(CHOICES, scale) for scale in np.linspace(0.7, 5, 400)])
    least = (shares / shares.max(axis=1, keepdims=True)).min(axis=0)
    plan = og.optimal_grouping(
        "exponential", 4, params={"scale": (0.7, 5)}, candidates=CANDIDATES, robust="worst"
    )
    assert plan.boundaries.tolist() == CHOICES[least.argmax()].tolist()
    assert plan.worst_efficiency == pytest.approx(least.max(), abs=1e-3)


def test_free_boundaries_against_a_direct_search():
    prior = stats.uniform(1, 4)
    best = optimize.minimize(lambda cuts: -mean_log(cuts, prior), [2, 6], method="Nelder-Mead")
    plan = og.optimal_grouping("exponential", 3, params={"scale": (1, 5)})
    assert plan.boundaries == pytest.approx(best.x, rel=2e-3)
    worst = og.optimal_grouping("exponential", 2, params={"scale": (1, 5)}, robust="worst")
    level = optimize.brentq(lambda cut: kept([cut], 1) - kept([cut], 5), 1.6, 8)
    assert worst.boundaries == pytest.approx([level], rel=1e-5)
    central = [kept(worst.central_boundaries, s.params["scale"]) for s in worst.scenarios]
    assert [s.central_efficiency for s in worst.scenarios] == pytest.approx(central)


def test_a_weight_is_a_guess_repeated():
    guesses = [{"scale": 1}, {"scale": 4}]
    plans = [
        og.optimal_grouping("exponential", 4, params=params).boundaries
        for params in (
            [guesses[0]] * 3 + guesses[1:],
            [guesses[0] | {"weight": 6}, guesses[1] | {"weight": 2}],
            list(zip([0.75, 0.25], guesses, strict=True)),
        )
    ]
    assert plans[1] == pytest.approx(plans[0]) == plans[2]


def test_a_pilot_is_a_lognormal_prior_on_a_scale():
    pilot = og.fit(np.arange(1.0, 17), "exponential")
    prior = stats.lognorm(1 / 4, scale=8.5)
    first, second = (
        og.optimal_grouping("exponential", 4, params=p) for p in (pilot, {"scale": prior})
    )
    assert first.boundaries == pytest.approx(second.boundaries, rel=1e-6)


@pytest.mark.parametrize("criterion", ["D", "A", "E", og.Quantile(0.1)])
@pytest.mark.parametrize("robust", ["mean", "worst"])
def test_counts_with_every_criterion(criterion, robust):
    guesses = [{"mean": 2, "size": 1}, {"mean": 6, "size": 3}]
    cuts, how = [0.5, 1.5, 3.5, 5.5, 8.5, 12.5], {"criterion": criterion}
    each = np.array(
        [
            [
                og.optimal_grouping(
                    "negative_binomial", 3, params=g, keep=c, **how
                ).criterion_efficiency
                for c in combinations(cuts, 2)
            ]
            for g in guesses
        ]
    )
    values = each.prod(0) if robust == "mean" else (each / each.max(1, keepdims=True)).min(0)
    plan = og.optimal_grouping(
        "negative_binomial", 3, params=guesses, candidates=cuts, robust=robust, **how
    )
    assert tuple(plan.boundaries) == list(combinations(cuts, 2))[values.argmax()]


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"scale": (5, 2)}, "range of scale, 5 to 2, is empty"),
        ({"scale": (-1, 2)}, "range of scale runs from -1"),
        ({"shape": stats.norm(2, 1)}, "prior of shape runs from -inf"),
        ({"scale": stats.gamma}, "prior of scale needs its parameters"),
        ({"scale": [1, 2, 3]}, "list of dicts"),
        ([{"scale": 1, "weight": 2}, {"scale": 2}], "only some guesses"),
        (og.fit([1.0, 2, 4], "normal"), "not the fit of one weibull"),
    ],
)
def test_faults_are_named(params, words):
    with pytest.raises(og.InputError, match=words):
        og.optimal_grouping("weibull", 4, params=params)
