"""The precision that a grouping will give, and the sample size that reaches one."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_number
from optgroup.design.criteria import Against, Criterion, Parameter, Quantile
from optgroup.design.information import full_information, grouped_information, with_ends
from optgroup.design.steps import spread_of_cuts
from optgroup.errors import InputError
from optgroup.families import Model
from optgroup.families.cells import between
from optgroup.families.quadrature import logits_at, points_at, usable_range
from optgroup.inference.intervals import critical_value
from optgroup.report import Result, Summary, Table
from optgroup.solver.matrices import positive_inverse

# With fewer observations outside the largest open class, large-sample figures are rough.
FEW = 20
_LARGEST = 1e15


class Goal(NamedTuple):
    """The interval is to lie within a `factor` of the estimate, or within a margin of `size`."""

    size: float
    is_factor: bool
    level: float

    @classmethod
    def checked(cls, factor: float | None, margin: float | None, level: float) -> "Goal":
        level = as_number(level, "level", 0, 1)
        if (factor is None) == (margin is None):
            raise InputError("give either factor, as 1.5, or margin, in the units of the estimate")
        if factor is not None:
            return cls(as_number(factor, "factor", 1), True, level)
        return cls(as_number(margin, "margin", 0), False, level)

    @property
    def reach(self) -> float:
        """The half-width, on the scale of `Targeted.scales`."""
        return float(np.log(self.size)) if self.is_factor else self.size

    def __str__(self) -> str:
        within = f"a factor of {self.size:g}" if self.is_factor else f"{self.size:g}"
        return f"{100 * self.level:.10g}% limits within {within} of the estimate"


class Targeted(NamedTuple):
    """Named values at a member, and their gradients by its free coordinates as columns."""

    model: Model
    names: list[str]
    values: Array
    gradients: Array

    @classmethod
    def of(cls, model: Model, criterion: Criterion, every: bool = False) -> "Targeted":
        """The criterion's own target, if it has one; with `every`, after the parameters."""
        if isinstance(criterion, Against):
            raise InputError("this plan is for a test; og.sample_size gives the size for a power")
        law, coords, free = model.law, model.coords, list(model.free)
        names, values = list(model.free_names), model.values[free]
        gradients = np.diag(law.slopes(coords)[free])
        own = [names.index(criterion.name)] if isinstance(criterion, Parameter) else slice(None)
        if isinstance(criterion, Quantile):
            point = points_at(law, special.logit(np.array([criterion.probability])), coords)
            slope = -law.tail_terms(point, coords, model.free).gradient
            gradients = np.hstack([gradients, slope / np.exp(law.log_density(point, coords))])
            names.append(f"quantile {criterion.probability:.12g}")
            values, own = np.append(values, point), [-1]
        chosen = np.arange(len(names))[slice(None) if every else own]
        return cls(model, [names[k] for k in chosen], values[chosen], gradients[:, chosen])

    def deviations(self, information: Array) -> Array:
        """The standard errors from one observation; infinite if it cannot tell them apart."""
        inverse, least = positive_inverse(information[..., None])
        variances = np.einsum("it,ij,jt->t", self.gradients, inverse[..., 0], self.gradients)
        return np.sqrt(np.where(least[0] > 1e-12, variances, np.inf))

    def scales(self, goal: Goal) -> Array:
        """What each error is divided by, to be on the scale of the goal."""
        law, scales = self.model.law, np.ones(len(self.names))
        if not goal.is_factor:
            return scales
        link = law.link(self.model.free)
        for k, name in enumerate(self.names):
            row = law.names.index(name) if name in law.names else None
            if row is not None and law.ranges[row].lower < 0:
                # The mu of a lognormal law is a logarithm already.
                if link and link.logarithmic and link.location == row:
                    continue
            elif self.values[k] > 0:
                scales[k] = self.values[k]
                continue
            raise InputError(
                f"{name} may be zero or negative, so it has no precision as a factor; give a "
                "margin, or plan for another target with criterion"
            )
        return scales

    def size(self, information: Array, goal: Goal) -> float:
        errors = self.deviations(information) / self.scales(goal)
        needed = (critical_value(goal.level) * errors.max() / goal.reach) ** 2
        return float(max(np.ceil(needed * (1 - 1e-12)), 1.0))


def information_of(model: Model, boundaries: Array) -> Array:
    return grouped_information(model.law, model.coords, model.free, boundaries)


def watched_information(model: Model, window: tuple[float, float]) -> Array:
    """Of values that are exact within the window, and censored outside it."""
    law, coords, (least, most) = model.law, model.coords, model.support()
    ends = np.array([end for end in window if least < end < most])
    if not ends.size:
        return full_information(law, coords, model.free)
    if law.discrete or law.mixed:
        cuts = np.union1d(spread_of_cuts([model], 20_000), () if law.discrete else ends)
        return information_of(model, cuts[(cuts >= window[0]) & (cuts <= window[1])])
    first, last = np.arcsinh(
        np.clip(logits_at(law, np.array(window), coords), *usable_range(law, coords))
    )
    cuts = points_at(law, np.sinh(np.linspace(first, last, 2001)), coords)
    fine, coarse = (information_of(model, np.unique(some)) for some in (cuts, cuts[::2]))
    return fine + (fine - coarse) / 3


def usual_boundaries(model: Model, count: int, window: tuple[float, float]) -> dict[str, Array]:
    """So many boundaries at equal spacing, and at equal probability. Each end of the window is one.

    Where there is no end, equal spacing stops at the 1% or the 99% point.
    """
    law, coords, support = model.law, model.coords, np.array(model.support())
    ends = np.clip(window, *support)
    walled = ends != support
    steps = np.linspace(0, 1, count + 2 - walled.sum())[1 - walled[0] :][:count]
    first, last = law.tails(ends, coords)[0]
    if np.inf in law.atoms and not walled[1]:
        last = law.tails(np.array([np.finfo(float).max]), coords)[0][0]

    def at(shares: Array) -> Array:
        cdf = first + (last - first) * shares
        return np.clip(law.quantile(cdf, 1 - cdf, coords), *ends)

    low, high = np.where(np.isfinite(ends), ends, at(np.array([0.01, 0.99])))
    rivals = {"equal spacing": low + (high - low) * steps, "equal probability": at(steps)}
    for name, points in rivals.items():
        cuts = np.unique(np.floor(points) + 0.5 if law.discrete else points)
        cuts = np.where(cuts > ends[1], cuts - 1, cuts) if law.discrete else cuts
        rivals[name] = np.unique(cuts[(cuts > support[0]) & (cuts < support[1])])
    return rivals


def informative_share(model: Model, boundaries: Array) -> float:
    """The chance of falling outside the larger of the two outer classes."""
    return 1 - float(between(*model.law.tails(with_ends(boundaries), model.coords))[[0, -1]].max())


@dataclass(frozen=True, repr=False, eq=False)
class _Sizes(Result):
    n: int
    target: tuple[str, ...]
    factor: float | None
    margin: float | None
    level: float
    sizes: dict[str, float]
    notes: tuple[str, ...]
    _facts: list[tuple[str, object]]

    def _summary(self) -> Summary:
        rows = [
            (name, size, size - self.n if name != "this plan" else None)
            for name, size in self.sizes.items()
        ]
        table = Table(("boundaries", "units needed", "more than this plan"), rows)
        return Summary(f"Sample size: {self.n}", self._facts, [table], self.notes)


class SampleSize(Result, int):
    """A whole number, which also holds the `sizes` that other boundaries need, and `notes`.

    `str` gives the number. `render()`, and the display in a shell or a notebook, give the table.
    """

    sizes: dict[str, float]
    notes: tuple[str, ...]
    _details: _Sizes

    @classmethod
    def of(
        cls,
        sizes: dict[str, float],
        targeted: Targeted,
        goal: Goal,
        facts: list[Any],
        notes: list[str],
    ) -> Self:
        if not sizes["this plan"] < _LARGEST:
            raise InputError("no sample could reach that precision with this plan; ask for less")
        n = cls(sizes["this plan"])
        n.sizes = {name: int(size) if size < _LARGEST else np.inf for name, size in sizes.items()}
        n.notes = tuple(notes)
        n._details = _Sizes(
            n=int(n),
            target=tuple(targeted.names),
            factor=goal.size if goal.is_factor else None,
            margin=None if goal.is_factor else goal.size,
            level=goal.level,
            sizes=n.sizes,
            notes=n.notes,
            _facts=[("Target", ", ".join(targeted.names)), ("Goal", str(goal)), *facts],
        )
        return n

    def to_dict(self) -> dict[str, Any]:
        """The size as `n`, the goal, the other `sizes` and the notes, ready for JSON."""
        return self._details.to_dict()

    def _summary(self) -> Summary:
        return self._details._summary()

    def __str__(self) -> str:
        return str(int(self))
