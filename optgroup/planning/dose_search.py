"""The search for doses and their shares, and its certificate by the equivalence theorem.

A subject at the dose x carries the information v v^T, where v = grad F / sqrt(F (1 - F)). The
criterion is concave in the mean M of those, so no plan beats its tangent plane, whose highest point
is a single dose (Kiefer and Wolfowitz, 1960). That dose joins the plan until none is higher.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.design.average import Average
from optgroup.design.criteria import Criterion, DesignObjective, objective_for
from optgroup.design.information import whitening
from optgroup.errors import InputError
from optgroup.families import Model, describe
from optgroup.families.quadrature import points_at
from optgroup.families.ranges import Range
from optgroup.planning.hedging import Combine

_LOGITS = 2 * np.sinh(np.linspace(-3.1, 3.1, 161))
_REFERENCE = np.linspace(-3, 3, 13)
_STEP, _SAME, _NO_SHARE = 1e-5, 2e-3, 1e-5
_MOST_ROUNDS = 40
# Shares of a well-spread plan that are mixed in, so that a singular optimum has a gradient.
_BLENDS = (1e-2, 1e-4, 1e-6)


class Doses(NamedTuple):
    doses: Array
    weights: Array
    gap: float = np.inf


def subject_vectors(models: Sequence[Model], coords: Array, x: Array) -> Array:
    """v, shaped (dose, scenario, parameter), for doses shaped (dose, 1) or (dose, scenario)."""
    cdf, sf, gradient, _ = models[0].law.tail_terms(x, coords, models[0].free)
    vectors = np.moveaxis(gradient / np.sqrt(cdf * sf), 0, -1)
    return np.where(np.isfinite(vectors), vectors, 0.0)


@dataclass(frozen=True, eq=False)
class DoseInformation:
    """In each scenario, whitened so that doses spread over its own curve give the identity."""

    models: Sequence[Model]
    criterion: Criterion

    @cached_property
    def members(self) -> Array:
        return np.transpose([model.coords for model in self.models])

    def _whitening(self, coords: Array) -> Array:
        x = points_at(self.models[0].law, _REFERENCE[:, None], coords)
        v = subject_vectors(self.models, coords, x)
        try:
            return np.array([whitening(m) for m in np.einsum("ksi,ksj->sij", v, v) / len(x)])
        except np.linalg.LinAlgError:
            raise InputError(
                f"no doses tell {', '.join(self.models[0].free_names)} apart; estimate fewer"
            ) from None

    @cached_property
    def _roots(self) -> Array:
        return self._whitening(self.members)

    @cached_property
    def objective(self) -> DesignObjective:
        standard = np.transpose([model.law.standard(model.coords) for model in self.models])
        return objective_for(self.criterion, self.models, self._whitening(standard))

    def vectors(self, x: Array) -> Array:
        own = subject_vectors(self.models, self.members, x[:, None])
        return np.einsum("sij,ksj->ksi", self._roots, own)

    def matrices(self, x: Array, weights: Array) -> Array:
        """`weights` is (..., dose)."""
        v = self.vectors(x)
        return np.tensordot(weights, v[..., :, None] * v[..., None, :], 1)

    def values(self, plan: Doses) -> Array:
        """In each scenario; minus infinity where the plan cannot estimate the target."""
        values = self.objective.each(self.matrices(plan.doses, plan.weights))
        # A singular matrix leaves only rounding error.
        return np.where(values > -27, values, -np.inf)


@dataclass(frozen=True, eq=False)
class DoseSearch:
    """Doses move on an axis on which the middle half of the curves spans about 2."""

    information: DoseInformation
    objective: DesignObjective
    window: tuple[float, float]
    candidates: Array | None

    @cached_property
    def _quantiles(self) -> Array:
        return points_at(self.information.models[0].law, _LOGITS[:, None], self.information.members)

    @cached_property
    def _axis(self) -> tuple[Range, float, float]:
        axis = Range("", *self.information.models[0].law.domain)
        law, members = self.information.models[0].law, self.information.members
        low, high = axis.coordinate(points_at(law, np.array([[-1.0], [1.0]]), members))
        return axis, float(np.median(low + high)) / 2, float(np.median(np.abs(high - low))) / 2

    def place(self, x: Array) -> Array:
        axis, centre, spread = self._axis
        return (axis.coordinate(x) - centre) / spread

    def dose(self, t: Array) -> Array:
        axis, centre, spread = self._axis
        return np.clip(axis.value(centre + spread * t), *self.window)

    def distance_text(self, apart: float) -> str:
        axis, _, spread = self._axis
        if axis.lower == 0 and axis.upper == np.inf:
            return f"neighbours a factor of {np.exp(apart * spread):.3g} or more apart"
        return f"neighbours {apart * spread:.3g} or more apart" + " in logits" * (
            axis.upper < np.inf
        )

    @cached_property
    def fixed(self) -> Array:
        """Doses that the search may rest on exactly: the ends of the window, and kinks."""
        models = self.information.models
        kinks = models[0].law.kinks(models[0].coords) if len(models) == 1 else []
        points = np.append(kinks, self.window)
        inside = (points >= self.window[0]) & (points <= self.window[1])
        return points[inside & np.isfinite(self.place(points))]

    @cached_property
    def grid(self) -> Array:
        if self.candidates is not None:
            return self.candidates
        x = np.unique(self._quantiles)
        x = x[(x > self.window[0]) & (x < self.window[1]) & np.isfinite(self.place(x))]
        x = np.union1d(x[np.linspace(0, len(x) - 1, min(len(x), 500)).astype(int)], self.fixed)
        if len(x) < 2:
            return x
        first, last = self.place(x[[0, -1]])
        return np.union1d(x, self.dose(np.linspace(first, last, 100)[1:-1]))

    def refuse_hopeless(self) -> None:
        information, (low, high) = self.information, self.window
        sizes = (information.vectors(self.grid) ** 2).sum(axis=2) if self.grid.size else None
        for k, model in enumerate(information.models):
            if sizes is None or not sizes[:, k].max() > 1e-8:
                raise InputError(
                    f"at every allowed dose, all respond or none do ({describe(model.params)}); "
                    "check the units of params, within and candidates"
                )
        every = Doses(self.grid, np.full(len(self.grid), 1 / len(self.grid)))
        for k in np.flatnonzero(np.isinf(information.values(every)))[:1]:
            model = information.models[k]
            raise InputError(
                f"the allowed doses cannot estimate {', '.join(model.free_names)} at "
                f"{describe(model.params)}; allow more doses"
            )
        if self.candidates is not None:
            return
        far = self._quantiles[[0, 12, -1, -13]]
        outer = (subject_vectors(information.models, information.members, far) ** 2).sum(axis=2)
        endless = (outer[::2] > 5 * outer[1::2]) & (far[::2] >= low) & (far[::2] <= high)
        ends = np.array(
            np.broadcast_arrays(*information.models[0].law.support(information.members))
        )
        touched = np.isclose(
            far[::2, None], np.reshape([low, high], (2, 1)), 1e-7, 1e-7 * self._axis[2]
        ).any(axis=1)
        if (endless | (outer[::2] > 5 * outer[1::2]) & touched).any():
            raise InputError(
                "a dose carries ever more information as it nears an end of the curve's range, "
                f"where nothing or all respond; give a window strictly inside {ends[0].max():.6g} "
                f"to {ends[1].min():.6g} as within"
            )

    def blended(self, x: Array, weights: Array, blend: float) -> Array:
        matrices = self.information.matrices(x, weights)
        return matrices + blend * self._spread

    @cached_property
    def _spread(self) -> Array:
        """The information of a plan with every allowed dose, and a trace of all directions."""
        matrices = self.information.matrices(self.grid, np.full(len(self.grid), 1 / len(self.grid)))
        return matrices + 1e-9 * np.eye(matrices.shape[1]) * matrices.max(
            axis=(1, 2), keepdims=True
        )

    def heights(self, weight: Array, x: Array) -> Array:
        v = self.information.vectors(x)
        return np.einsum("ksi,sij,ksj->k", v, weight, v)

    def highest(self, weight: Array) -> tuple[float, float]:
        """The dose at which a tangent plane is highest, and its height."""
        heights = self.heights(weight, self.grid)
        if self.candidates is not None:
            return float(self.grid[heights.argmax()]), float(heights.max())
        padded = np.pad(heights, 1, constant_values=-np.inf)
        (peaks,) = ((heights >= padded[:-2]) & (heights >= padded[2:])).nonzero()
        peaks = peaks[np.argsort(-heights[peaks])[:16]]
        low, high = (
            self.place(self.grid[np.clip(peaks + k, 0, len(heights) - 1)]) for k in (-1, 1)
        )
        for _ in range(7):
            t = np.linspace(low, high, 9)
            found = self.heights(weight, self.dose(t.ravel())).reshape(t.shape)
            best, reach = t[found.argmax(axis=0), np.arange(len(peaks))], (high - low) / 8
            low, high = np.maximum(best - reach, low), np.minimum(best + reach, high)
        x = np.append(self.grid[peaks], self.dose(best))
        heights = self.heights(weight, x)
        choice = np.argmax(heights >= heights.max() * (1 - 1e-13))
        return float(x[choice]), float(heights.max())

    def climb(
        self,
        plan: Doses,
        stage: DesignObjective,
        blend: float,
        least: float = 0.0,
        apart: float = 0.0,
    ) -> Doses:
        """A local optimum with as many doses, each with the `least` share and so far `apart`."""
        from scipy import optimize

        count, t = len(plan.doses), self.place(plan.doses)
        kinks = np.setdiff1d(self.fixed, self.window)
        held = np.isin(plan.doses, kinks) & (not apart) | (self.candidates is not None)
        moving = np.flatnonzero(~held)

        def doses_at(point: Array, shift: float = 0.0) -> Array:
            x = plan.doses.copy()
            x[moving] = self.dose(point[count:] + shift)
            return x

        def loss(point: Array) -> tuple[float, Array]:
            weights, near = point[:count], [doses_at(point, s) for s in (0.0, -_STEP, _STEP)]
            matrices = self.blended(near[0], weights, blend)
            value = float(stage.value(matrices))
            if not value > -1e3:
                return 1e3, np.zeros(len(point))
            here, below, above = self.heights(stage.weight(matrices), np.concatenate(near)).reshape(
                3, -1
            )
            steps = self.place(near[2][moving]) - self.place(near[1][moving])
            return -value, -np.append(here, (weights * (above - below))[moving] / steps)

        rules = [optimize.LinearConstraint(np.arange(count + len(moving)) < count, 1, 1)]
        if apart and len(moving) > 1:
            gaps = np.diff(np.eye(count + len(moving))[count:], axis=0)
            rules.append(optimize.LinearConstraint(gaps, apart))
        ends = tuple(self.place(self.grid[[0, -1]])) if moving.size else ()
        found = optimize.minimize(
            loss,
            np.append(plan.weights, np.clip(t[moving], *ends) if ends else []),
            jac=True,
            method="SLSQP",
            bounds=[(least, 1.0)] * count + [ends] * len(moving),
            constraints=rules,
            options={"ftol": 1e-15, "maxiter": 200},
        )
        weights = np.maximum(found.x[:count], 0.0)
        x = doses_at(found.x)
        for point in self.fixed if moving.size else ():
            x[np.abs(self.place(x) - self.place(point)) < 1e-7] = point
        better = Doses(x, weights / weights.sum())
        values = (stage.value(self.blended(*each[:2], blend)) for each in (better, plan))
        return better if next(values) >= next(values) - 1e-12 or apart else plan

    def tidied(self, plan: Doses) -> Doses:
        """In order, without empty doses, and with those that have met made one."""
        order = np.argsort(plan.doses)
        x, weights = (v[order][plan.weights[order] > _NO_SHARE] for v in plan[:2])
        t = self.place(x)
        fresh = np.diff(x if self.candidates is not None else t, prepend=-np.inf)
        heads = np.flatnonzero(fresh > (0 if self.candidates is not None else _SAME))
        totals = np.add.reduceat(weights, heads)
        merged = x[heads]
        if self.candidates is None:
            single = np.diff(heads, append=len(x)) == 1
            merged = np.where(
                single, merged, self.dose(np.add.reduceat(t * weights, heads) / totals)
            )
            for point in np.intersect1d(x, self.fixed):
                merged[np.abs(self.place(merged) - self.place(point)) < _SAME] = point
        return Doses(merged, totals / totals.sum())

    def _start(self) -> Doses:
        """Doses spread over those that carry information."""
        sizes = np.minimum((self.information.vectors(self.grid) ** 2).sum(axis=2), 10.0)
        share = np.cumsum((sizes / sizes.sum(axis=0)).sum(axis=1))
        count = 2 * self._spread.shape[1] + 2 * (len(self.information.models) > 1)
        x = np.unique(
            self.grid[np.searchsorted(share, share[-1] * (np.arange(count) + 0.5) / count)]
        )
        return Doses(x, np.full(len(x), 1 / len(x)))

    def run(self) -> Doses:
        self.refuse_hopeless()
        # Beyond these the rounded minimum is too sharp for a general optimizer to follow.
        stages = self.objective.stages()[:5]
        singular = self.information.criterion != "D" and len(self.information.models) == 1
        blends = _BLENDS if singular else (1e-12,)
        steps = [(stage, blend) for stage in stages for blend in blends]
        plan, ceiling = self._start(), np.inf
        for stage, blend in steps:
            for _ in range(_MOST_ROUNDS):
                plan = self.tidied(self.climb(plan, stage, blend))
                matrices = self.blended(*plan[:2], blend)
                weight = stage.weight(matrices)
                x, height = self.highest(weight)
                ceiling = min(ceiling, self.objective.plane_offset(stage, matrices) + height)
                new = np.abs(self.place(plan.doses) - self.place(np.array(x))).min() > _SAME
                new = new or (
                    x not in plan.doses and (self.candidates is not None or x in self.fixed)
                )
                if height < self.heights(weight, plan.doses) @ plan.weights + 1e-8 or not new:
                    break
                plan = Doses(np.append(plan.doses, x), np.append(0.98 * plan.weights, 0.02))
        plan = self.tidied(self.climb(self.tidied(plan), stages[-1], blends[-1]))
        if singular:
            plan = self._unblended(plan)
        if self.candidates is None and self._axis[0].lower == -np.inf:
            # What is left of a dose of 0 is the search's own error.
            tiny = (np.abs(plan.doses) < 1e-7 * self._axis[2]) & ~np.isin(plan.doses, self.fixed)
            plan = plan._replace(doses=np.where(tiny, 0.0, plan.doses))
        return plan._replace(gap=max(ceiling - self.value(plan), 0.0))

    def value(self, plan: Doses) -> float:
        return float(self.objective.value(self.information.matrices(*plan[:2])))

    def _unblended(self, plan: Doses) -> Doses:
        """With fewer doses than parameters, they must be exactly where the target is estimable."""
        from scipy import optimize

        heavy = plan.weights > 1e-3
        x, rank = plan.doses[heavy], self._spread.shape[1]
        options = (
            [plan, self.tidied(self.climb(plan, self.objective, 0.0))]
            if len(plan.doses) >= rank
            else [plan]
        )
        if len(x) < rank:
            direction = self.objective.weight(np.eye(rank)[None])[0]
            target = np.linalg.eigh(direction)[1][:, -1]

            def missed(t: Array) -> Array:
                v = self.information.vectors(self.dose(t))[:, 0].T
                return np.asarray(target - v @ np.linalg.lstsq(v, target)[0])

            if self.candidates is None:
                x = self.dose(
                    optimize.least_squares(missed, self.place(x), xtol=1e-15, gtol=1e-15).x
                )
            options.append(Doses(x, plan.weights[heavy] / plan.weights[heavy].sum()))
        best = max(map(self.value, options))
        return next(each for each in options[::-1] if self.value(each) > best - 1e-7)


@dataclass(frozen=True, eq=False)
class DosePlanner:
    criterion: Criterion
    window: tuple[float, float]
    candidates: Array | None
    tolerance: float
    _known: dict[bytes, float] = field(default_factory=dict, init=False)

    def search(self, models: Sequence[Model], combine: Combine = lambda base: base) -> DoseSearch:
        information = DoseInformation(models, self.criterion)
        return DoseSearch(information, combine(information.objective), self.window, self.candidates)

    def solve(
        self, models: Sequence[Model], average: Average, combine: Combine, thorough: bool
    ) -> Doses:
        return self.search(models, combine).run()

    def values(self, models: Sequence[Model], plan: Doses) -> Array:
        return DoseInformation(models, self.criterion).values(plan)

    def attainable(self, model: Model) -> float:
        anywhere = self.candidates is None and np.isinf(self.window).all()
        key = (model.law.standard(model.coords) if anywhere else model.coords).tobytes()
        if key not in self._known:
            try:
                self._known[key] = float(self.values([model], self.search([model]).run())[0])
            except InputError:
                self._known[key] = np.nan
        return self._known[key]
