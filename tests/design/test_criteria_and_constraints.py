"""Every criterion under every constraint, against an exhaustive search written with SciPy."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

import optgroup as og

# Each family: SciPy's law, the standard member, and plausible members.
LAWS = {
    "normal": (stats.norm, (0, 1), [(10, 3), (12, 2)]),
    "cauchy": (stats.cauchy, (0, 1), [(10, 2), (8, 3)]),
    "laplace": (stats.laplace, (0, 1), [(10.3, 3), (9.1, 4)]),
    "weibull": (lambda k, s: stats.weibull_min(k, scale=s), (1, 1), [(1.6, 10), (2.5, 12)]),
}
CRITERIA = ["D", "A", "E", "parameter", "quantile", "against"]


def slopes(function, member):
    steps = 1e-6 * np.eye(2)
    return np.stack([(function(member + h) - function(member - h)) / 2e-6 for h in steps], -1)


def probabilities(law, cuts):
    return np.diff(law.cdf(cuts), prepend=0, append=1, axis=-1)


class Case:
    """A random design problem, and its criterion computed from first principles."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.family, self.kind = list(LAWS)[seed % 4], CRITERIA[seed // 4 % 6]
        self.law, self.standard, members = LAWS[self.family]
        self.members = np.array(members[: 1 + (self.kind != "against" and rng.random() < 0.3)])
        self.names = og.Family(self.family).parameters
        self.bins = int(rng.integers(3, 7))
        self.points = np.sort(rng.choice(np.arange(2, 44) / 2, 16, replace=False))
        self.smallest = float(rng.choice([0, 0, 0.04, 0.12]))
        self.window = [(-np.inf, np.inf), (-np.inf, 13.0), (6.0, 18.0)][rng.integers(3)]
        inside = self.points[(self.points > 6) & (self.points < 13)]
        self.keep = rng.choice(inside, min(rng.choice([0, 0, 1, 2]), len(inside)), replace=False)
        self.other = stats.gumbel_r(8, 3)

    def solve(self, **options):
        criterion = {
            "parameter": og.Parameter(self.names[1]),
            "quantile": og.Quantile(0.1),
            "against": og.Against(self.other, 200),
        }.get(self.kind, self.kind)
        return og.optimal_grouping(
            self.family,
            self.bins,
            params=[dict(zip(self.names, member, strict=True)) for member in self.members],
            criterion=criterion,
            min_probability=self.smallest,
            within=self.window,
            keep=self.keep,
            **options,
        )

    def room(self, cuts):
        mean = np.mean([probabilities(self.law(*m), cuts) for m in self.members], axis=0)
        return mean - max(self.smallest, 5 / 200 * (self.kind == "against"))

    def allowed(self, cuts):
        inside = ((cuts >= self.window[0]) & (cuts <= self.window[1])).all(axis=-1)
        kept = np.isin(cuts, self.keep).sum(axis=-1) == len(self.keep)
        return inside & kept & (self.room(cuts) > -1e-9).all(axis=-1)

    def value(self, cuts):
        with np.errstate(all="ignore"):
            return np.mean([np.log(self.measure(cuts, m)) for m in self.members], axis=0)

    def measure(self, cuts, member):
        p = probabilities(self.law(*member), cuts)
        if self.kind == "against":
            return ((probabilities(self.other, cuts) - p) ** 2 / p).sum(axis=-1)
        if self.kind in "AE":
            cuts, member = self.law(*self.standard).ppf(p.cumsum(-1)[..., :-1]), self.standard
        change = slopes(lambda m: probabilities(self.law(*m), cuts), np.array(member, float))
        weights = np.where(p > 1e-12, 1 / p, 0)
        (a, b), (_, d) = np.einsum("...ki,...kj,...k->ij...", change, change, weights)
        determinant = np.where(a * d - b * b > 1e-9 * a * d, a * d - b * b, 0)
        u, v = slopes(lambda m: self.law(*m).ppf(0.1), np.array(member, float))
        return {
            "D": determinant,
            "A": determinant / (a + d),
            "E": (a + d - np.hypot(a - d, 2 * b)) / 2,
            "parameter": determinant / a,
            "quantile": determinant / (u * u * d - 2 * u * v * b + v * v * a),
        }[self.kind]

    def exhaustive(self):
        every = np.array(list(combinations(self.points, self.bins - 1)))
        every = every[self.allowed(every)]
        return every[np.argsort(-np.nan_to_num(self.value(every), nan=-np.inf))]

    def polished(self, start):
        free = ~np.isin(start, self.keep)

        def whole(x):
            return np.sort(np.append(x, self.keep))

        if not free.any():
            return start
        found = optimize.minimize(
            lambda x: -np.nan_to_num(self.value(whole(x)), nan=-50, neginf=-50),
            start[free],
            method="SLSQP",
            bounds=[self.window] * free.sum(),
            constraints={"type": "ineq", "fun": lambda x: self.room(whole(x))},
            options={"ftol": 1e-10, "eps": 1e-4, "maxiter": 15},
        )
        return whole(found.x) if self.allowed(whole(found.x)) else start


@pytest.mark.parametrize("seed", range(48))
def test_among_candidates_the_result_is_that_of_an_exhaustive_search(seed):
    case = Case(seed)
    ranked = case.exhaustive()
    if not len(ranked):
        with pytest.raises(og.InputError, match="conflict"):
            case.solve(candidates=case.points)
        return
    found = case.solve(candidates=case.points).boundaries
    assert case.allowed(found)
    assert np.isin(found, case.points).all()
    assert case.value(found) == pytest.approx(case.value(ranked[0]), abs=1e-6)


@pytest.mark.parametrize(
    "seed", [s for s in (42, 258, *range(0, 72, 5)) if len(Case(s).exhaustive())]
)
def test_free_boundaries_beat_the_polished_best_of_a_grid(seed):
    case = Case(seed)
    found = case.solve().boundaries
    assert case.allowed(found)
    assert case.value(found) >= case.value(case.polished(case.exhaustive()[0])) - 1e-6


@pytest.mark.parametrize(("step", "end"), [(1, 30), (0.1, 3.0)])
def test_a_step_is_the_list_of_its_multiples(step, end):
    options = {"params": {"shape": 0.7, "scale": end / 3}, "within": (0, end)}
    listed = og.optimal_grouping("weibull", 6, candidates=np.arange(31) * step, **options)
    stepped = og.optimal_grouping("weibull", 6, step=step, **options)
    assert stepped.boundaries == pytest.approx(listed.boundaries, rel=1e-12)
    assert stepped.boundaries.tolist() == stepped.boundaries.round(1).tolist()


def test_a_very_fine_step_approaches_the_free_optimum():
    free, fine = (og.optimal_grouping("cauchy", 6, estimate="scale", step=s) for s in (None, 1e-6))
    assert fine.efficiency == pytest.approx(free.efficiency, abs=1e-9)


@pytest.mark.parametrize(
    ("criterion", "upper"), [("A", [0.599438, 1.623664]), ("E", [0.382284, 1.244358])]
)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_normal_a_and_e_optima_in_any_units(criterion, upper, scale):
    """The values are from an independent search with SciPy."""
    result = og.optimal_grouping("normal", 5, params={"scale": scale}, criterion=criterion)
    assert result.boundaries / scale == pytest.approx([-upper[1], -upper[0], *upper], abs=1e-6)


def test_criterion_efficiency_is_a_ratio_of_variances():
    result = og.optimal_grouping("weibull", 5, criterion=og.Parameter("shape"))
    information = og.fisher_information("weibull", result.boundaries)
    variances = np.linalg.inv([information.full, information.grouped])[:, 0, 0]
    assert result.criterion_efficiency == pytest.approx(variances[0] / variances[1], rel=1e-9)
    assert result.efficiency == pytest.approx(information.efficiency, rel=1e-9)


def test_against_reports_the_noncentral_law():
    other = stats.norm(0.1, 1)
    result = og.optimal_grouping("normal", 4, criterion=og.Against(other, 1000))
    shift = probabilities(other, result.boundaries) - result.probabilities
    distance = (shift**2 / result.probabilities).sum()
    assert result.noncentrality == pytest.approx(1000 * distance)
    assert result.power == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 3), 3, 1000 * distance))
    # Without grouping, the distance between two normal laws is exp(shift^2) - 1.
    assert result.criterion_efficiency == pytest.approx(distance / np.expm1(0.01), rel=1e-7)


def test_a_heavy_tail_pushes_cuts_to_the_smallest_expected_count():
    result = og.optimal_grouping("normal", 4, criterion=og.Against("cauchy", 500, min_expected=10))
    assert 500 * result.probabilities[[0, -1]] == pytest.approx(10)


def test_each_guess_has_its_own_efficiency():
    guesses = [{"scale": 1}, {"scale": 4}]
    result = og.optimal_grouping("exponential", 2, params=guesses)
    t = result.boundaries[0] / np.array([1, 4])
    assert [s.efficiency for s in result.scenarios] == pytest.approx(t**2 / np.expm1(t))
    assert [s.attainable for s in result.scenarios] == pytest.approx([0.6476] * 2, abs=1e-4)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_planning():
    # Logistic location: A = 1 - 1 / bins^2.
    assert og.optimal_grouping("logistic", efficiency=0.9995, estimate="loc").bins == 45
    result = og.optimal_grouping("normal", 10, current=stats.norm.ppf(np.arange(1, 30) / 30))
    assert (round(result.efficiency, 3), round(result.current.efficiency, 3)) == (0.896, 0.881)
    assert result.current.matched_by == 10


@pytest.mark.parametrize("family", ["normal", "weibull", "logistic", "cauchy"])
def test_the_gap_closes(family):
    gaps = {bins: og.optimal_grouping(family, bins).gap for bins in range(3, 11)}
    if family == "normal":
        assert gaps.pop(4) == pytest.approx(8.6e-4, abs=1e-4)
    assert max(gaps.values()) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 6, "min_probability": 0.2}, "allows at most 5"),
        ({"bins": 3, "keep": [1, 2, 3]}, "keep has 3"),
        ({"bins": 4, "keep": [3], "within": (0, 2)}, "conflicts with within"),
        ({"bins": 4, "keep": [1, 1.01], "min_probability": 0.1}, "keep conflicts"),
        ({"bins": 4, "keep": [1.5], "step": 1}, "not a multiple"),
        ({"bins": 4, "keep": [1.5], "candidates": [1, 2, 3]}, "not among the candidates"),
        ({"bins": 5, "candidates": [1, 2, 3]}, "at most 4"),
        ({"bins": 4, "within": (0, 0.2), "min_probability": 0.1}, "at most 2"),
        ({"bins": 4, "within": (-5, -1)}, "holds almost none"),
        ({"bins": 4, "criterion": og.Against("gamma", 12, params={"shape": 2})}, "min_expected"),
        ({"bins": 4, "criterion": og.Against("exponential", 100)}, "hypothesis itself"),
        ({"bins": 4, "criterion": og.Parameter("shape"), "estimate": "scale"}, "not estimated"),
        ({"efficiency": 0.9, "within": (0, 1)}, "out of reach"),
        ({"bins": 4, "efficiency": 0.9}, "only one"),
        ({}, "give bins"),
    ],
)
def test_conflicts_are_named(options, message):
    with pytest.raises(og.InputError, match=message):
        og.optimal_grouping("weibull", **options)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("weibull", {"shape": [1, 2, 3]}),
        ("weibull", {"scale": 3, "shape": np.array([1, 2, 3])}),
        ([stats.norm(0), stats.norm(1)], None),
        ("normal", [stats.norm(0), stats.norm(1)]),
    ],
)
def test_other_ways_to_list_members_are_shown_the_list_of_dicts(family, params):
    with pytest.raises(og.InputError, match=r"params=\[{'shape': 1}, {'shape': 2}\]") as caught:
        og.optimal_grouping(family, 5, params=params)
    assert "0x" not in str(caught.value)


@pytest.mark.parametrize("option", ["params", "criterion", "estimate"])
def test_a_misplaced_distribution_is_named_without_its_address(option):
    with pytest.raises(og.InputError, match="<a frozen distribution>"):
        og.optimal_grouping("normal", 5, **{option: stats.norm()})


def test_against_keeps_the_numbers_that_it_checked():
    assert og.Against("logistic", "200") == og.Against("logistic", 200)
