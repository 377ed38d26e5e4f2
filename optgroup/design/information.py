"""Fisher information in exact and in grouped observations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_increasing, quiet, read_only, refuse
from optgroup.errors import InputError
from optgroup.families import FamilyLike, Law, Model, Names, Params, describe, planning_model
from optgroup.families.cells import cells
from optgroup.families.law import Free
from optgroup.families.model import refuse_empty
from optgroup.families.quadrature import expectation, points_at, usable_range
from optgroup.report import Result, Summary, Table


@dataclass(frozen=True, repr=False, eq=False)
class Information(Result):
    """One observation's information matrices, in the order of `estimate`."""

    family: str
    params: dict[str, float]
    estimate: tuple[str, ...]
    boundaries: Array
    grouped: Array
    full: Array
    efficiency: float

    def _summary(self) -> Summary:
        rows = [
            (first, second, self.grouped[i, j], self.full[i, j])
            for i, first in enumerate(self.estimate)
            for j, second in enumerate(self.estimate[i:], i)
        ]
        return Summary(
            f"Fisher information of one {self.family} observation",
            [
                ("Parameters", describe(self.params)),
                ("Intervals", len(self.boundaries) + 1),
                ("Information kept (A)", self.efficiency),
            ],
            [Table(("parameter", "with", "grouped", "full"), rows)],
        )


@quiet
def fisher_information(
    family: FamilyLike,
    boundaries: ArrayLike,
    *,
    params: Params | None = None,
    estimate: Names = None,
) -> Information:
    """The information in one observation, grouped at these inner boundaries and exact.

    `.efficiency` is the ratio of the determinants, the A of Denisov and Lemeshko (1989).

    >>> round(fisher_information("normal", [0.0], estimate="loc").efficiency, 4)  # 2 / pi
    0.6366
    """
    model = planning_model(family, params, estimate)
    refuse_empty(model.law, model.free)
    points = checked_boundaries(boundaries, model.support(), discrete=model.law.discrete)
    full = full_information(model.law, model.coords, model.free)
    grouped = grouped_information(model.law, model.coords, model.free, points)
    slopes = model.law.slopes(model.coords)[list(model.free)]
    units = np.outer(slopes, slopes)
    return Information(
        family=model.law.name,
        params=model.params,
        estimate=model.free_names,
        boundaries=read_only(points),
        grouped=read_only(grouped / units),
        full=read_only(full / units),
        efficiency=determinant_ratio(grouped, full) if len(points) >= len(model.free) else 0.0,
    )


def checked_boundaries(
    boundaries: ArrayLike,
    support: tuple[float, float],
    name: str = "boundaries",
    discrete: bool = False,
) -> Array:
    points = as_increasing(boundaries, name)
    if discrete:
        refuse_unless_halfway(points, name)
    refuse(
        (points <= support[0]) | (points >= support[1]),
        points,
        name,
        f"give only inner points, strictly between {support[0]:g} and {support[1]:g}",
    )
    return points


def refuse_unless_halfway(points: Array, name: str) -> None:
    """A boundary on a whole number does not say which class holds that number."""
    wrong = points % 1 != 0.5
    if wrong.any():
        k = np.floor(points[wrong][0])
        remedy = (
            f"a boundary between counts lies halfway, so give {k + 0.5:.1f} to end a class with "
            f"{k:.0f}, or {k - 0.5:.1f} to start one with it"
        )
        refuse(wrong, points, name, remedy)


def with_ends(boundaries: Array, lower: float = -np.inf, upper: float = np.inf) -> Array:
    """Edges from inner boundaries, along the first axis."""
    edges = np.empty((len(boundaries) + 2, *boundaries.shape[1:]))
    edges[0], edges[1:-1], edges[-1] = lower, boundaries, upper
    return edges


def grouped_information(law: Law, coords: Array, free: Free, boundaries: Array) -> Array:
    """The sum of grad P grad P^T / P over the intervals, in coordinates."""
    return cells(law, with_ends(boundaries), coords, free).information()


def efficiency_of(model: Model, boundaries: Array) -> float:
    """A for these boundaries and the parameters that the model's grouping serves."""
    arguments = (model.law, model.coords, model.served)
    if len(boundaries) < len(model.served):
        return 0.0
    grouped = grouped_information(*arguments, boundaries)
    return determinant_ratio(grouped, full_information(*arguments))


def determinant_ratio(grouped: Array, full: Array) -> float:
    root = whitening(full)
    return max(float(np.linalg.det(root @ grouped @ root.T)), 0.0)


def whitening(full: Array) -> Array:
    """The matrix that takes the full information to the identity."""
    scale = np.sqrt(np.diag(full))
    return np.linalg.inv(np.linalg.cholesky(full / np.outer(scale, scale))) / scale


def full_information(law: Law, coords: Array, free: Free) -> Array:
    """One exact observation's information, in coordinates. Refuses where there is none."""
    exact = law.information(coords)
    if exact is not None and np.isfinite(exact[np.ix_(free, free)]).all():
        return exact[np.ix_(free, free)]

    def products(x: Array) -> Array:
        score = law.density_terms(x, coords, free).score
        return score[:, None] * score[None, :]

    if exact is None:
        # One component's score all but vanishes under a distant one, yet grows toward its tail.
        units = law.units(coords)[list(free)]
        full = expectation(law, coords, products, 1 / np.outer(units, units) if law.mixed else 0.0)
    else:
        full = exact[np.ix_(free, free)]
    faulty = ~np.isfinite(np.diag(full))
    if exact is None:
        faulty |= _moves_an_end(law, coords, free)
    names = np.array(law.names)[list(free)]
    member = describe(dict(zip(law.names, law.values(coords), strict=True)))
    if (
        exact is None
        and np.isnan(full).all()
        and not law.discrete
        and np.ptp(usable_range(law, coords)) < 6
    ):
        raise InputError(
            f"the Fisher information of {law.name} ({member}) cannot be computed, as its quantiles "
            "cannot be found or told apart in floating point; try less extreme values"
        )
    if faulty.any() or not np.isfinite(full).all():
        raise InputError(
            f"the Fisher information of {law.name} ({member}) on "
            f"{', '.join(names[faulty] if faulty.any() else names)} is infinite or undefined: the "
            "density does not fall fast enough at an end of the support that moves with it, so no "
            "grouping is best; leave it out of estimate, or choose boundaries yourself"
        )
    scale = np.sqrt(np.diag(full))
    if not scale.all() or np.linalg.eigvalsh(full / np.outer(scale, scale))[0] < 1e-9:
        raise InputError(
            f"the parameters {', '.join(names)} of {law.name} ({member}) cannot be told apart, "
            "as their Fisher information is singular; leave one out of estimate"
        )
    return full


def _moves_an_end(law: Law, coords: Array, free: Free) -> Array:
    """For each parameter, whether a vanishing end interval keeps its information."""
    faulty = np.zeros(len(free), dtype=bool)
    if law.discrete:
        return faulty
    if parts := law.components(coords):
        # Another component may hide the end from the mixture's own tails.
        names = np.array(law.names)[list(free)]
        for place, part in enumerate(parts, 1):
            if part.law and not part.law.fixed_support:
                moving = _moves_an_end(part.law, part.coords, tuple(range(len(part.coords))))
                faulty |= np.isin(names, [f"{n}_{place}" for n in np.array(part.law.names)[moving]])
        return faulty
    for end in usable_range(law, coords):
        terms = law.tail_terms(points_at(law, np.array([0.8 * end, end]), coords), coords, free)
        inner, outer = (terms.gradient**2 / np.minimum(terms.cdf, terms.sf)).T
        faulty |= (outer > 0.995 * inner) & (outer * law.units(coords)[list(free)] ** 2 > 1e-6)
    return faulty
