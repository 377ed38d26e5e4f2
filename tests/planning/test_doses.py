"""Optimal doses, against values found with SciPy and checked by the equivalence theorem."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special

import optgroup as og

STANDARD = {"loc": 0, "scale": 1}


def logit_determinant(doses, weights, loc=0.0, scale=1.0):
    z = (np.asarray(doses) - loc) / scale
    w = weights * special.expit(z) * special.expit(-z)
    return w.sum(-1) * (w * z * z).sum(-1) - (w * z).sum(-1) ** 2


@pytest.mark.parametrize(
    ("family", "criterion", "doses", "weights"),
    [
        ("logit", "D", [-1.543405, 1.543405], [0.5, 0.5]),
        ("probit", "D", [-1.138101, 1.138101], [0.5, 0.5]),
        ("cloglog", "D", [-1.337737, 0.979633], [0.5, 0.5]),
        ("logit", "ED50", [0], [1]),
        ("logit", og.Quantile(0.9), [np.log(9)], [1]),
        ("logit", "ED95", [-2.399357, 2.399357], [0.092561, 0.907439]),
        ("probit", "ED95", [-1.575036, 1.575036], [0.021223, 0.978777]),
        ("cloglog", "ED99", [-2.073108, 1.268620], [0.113028, 0.886972]),
        ("logit", og.Parameter("scale"), [-2.399357, 2.399357], [0.5, 0.5]),
    ],
)
def test_local_optima(family, criterion, doses, weights):
    plan = og.optimal_doses(family, params=STANDARD, criterion=criterion)
    assert plan.doses == pytest.approx(doses, abs=1e-5)
    assert plan.weights == pytest.approx(weights, abs=1e-5)
    assert plan.gap < 1e-5
    assert any("single dose" in note for note in plan.notes) == (len(doses) == 1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_logarithms_units_and_a_falling_line(unit):
    plan = og.optimal_doses("weibull", params={"intercept": 2 * np.log(unit), "slope": -2})
    assert -2 * np.log(plan.doses / unit) == pytest.approx([0.979633, -1.337737], abs=1e-5)


def test_a_prior():
    """Chaloner and Larntz (1989): the location uniform on (-0.3, 0.3), the slope on (6, 8)."""
    (places, first), (slopes, second) = map(special.roots_legendre, (14, 4))
    guesses = [
        {"loc": 0.3 * m, "scale": 1 / (7 + b), "weight": v * w}
        for (m, v), (b, w) in product(
            zip(places, first, strict=True), zip(slopes, second, strict=True)
        )
    ]
    plan = og.optimal_doses("logit", params=guesses)
    assert plan.doses == pytest.approx([-0.30825, 0, 0.30825], abs=1e-4)
    assert plan.weights == pytest.approx([0.36835, 0.26331, 0.36835], abs=1e-4)


def test_a_range_meets_the_equivalence_theorem():
    plan = og.optimal_doses("logit", params={"loc": (-5, 5), "scale": 1})
    places, weights = special.roots_legendre(80)

    def value(doses, shares):
        return np.log(logit_determinant(doses, shares, 5 * places[:, None])) @ weights / 2

    nudged = np.append(0.9999 * plan.weights, 1e-4)
    rises = [value(np.append(plan.doses, x), nudged) for x in np.linspace(-8, 8, 161)]
    assert (max(rises) - value(plan.doses, plan.weights)) / 1e-4 < 1e-3


def test_the_worst_case_against_a_direct_search():
    plan = og.optimal_doses("logit", params={"loc": (-1, 1), "scale": 1}, robust="worst")
    places = np.linspace(-1, 1, 21)[:, None]

    def loss(p):
        shares = np.array([p[1], 1 - 2 * p[1], p[1]])
        return -logit_determinant([-p[0], 0, p[0]], shares, places).min()

    half, share = optimize.minimize(loss, [1.6, 0.4], method="Nelder-Mead", tol=1e-10).x
    assert plan.doses == pytest.approx([-half, 0, half], abs=1e-3)
    assert plan.weights[0] == pytest.approx(share, abs=1e-3)


def test_whole_subjects_lose_least():
    plan = og.optimal_doses("logit", params=STANDARD, candidates=[-3, 0, 2.6], n=11)
    every = np.array([c for c in product(range(12), repeat=len(plan.doses)) if sum(c) == 11])
    values = logit_determinant(plan.doses, every / 11)
    assert plan.counts.tolist() == every[values.argmax()].tolist()
    best = logit_determinant(plan.doses, plan.weights)
    assert plan.rounded_efficiency == pytest.approx(np.sqrt(values.max() / best))


def test_several_doses_for_one_effective_dose():
    plan = og.optimal_doses("logit", params=STANDARD, criterion="ED50", min_doses=3, n=30)
    assert plan.doses == pytest.approx([-1, 0, 1], abs=1e-4)
    assert plan.counts.tolist() == [5, 20, 5]


def test_the_users_own_doses_are_rated():
    plan = og.optimal_doses("logit", params=STANDARD, current={-1: 10, 0: 20, 2: 10})
    own = logit_determinant([-1, 0, 2], np.array([0.25, 0.5, 0.25]))
    assert plan.current_efficiency == pytest.approx(np.sqrt(own / 0.05011849), rel=1e-6)


def test_the_linear_curve_needs_a_window_inside_its_range():
    line = {"lower": 0, "upper": 10}
    assert og.optimal_doses("linear", params=line, within=(1, 9)).doses.tolist() == [1, 9]
    for window in (None, (0, 9)):
        with pytest.raises(og.InputError, match="strictly inside 0 to 10"):
            og.optimal_doses("linear", params=line, within=window)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"candidates": [1]}, "cannot estimate loc, scale"),
        ({"within": (100, 200)}, "all respond or none"),
        ({"criterion": "A"}, "effective dose"),
        ({"n": 1}, "n must be from 2"),
        ({"candidates": [-1, 1], "min_doses": 3}, "only 2 doses"),
    ],
)
def test_faults_are_named(options, words):
    with pytest.raises(og.InputError, match=words):
        og.optimal_doses("logit", params=STANDARD, **options)
