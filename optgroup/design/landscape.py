"""Grouped Fisher information as a function of the cuts.

A cut's position is the logit of the probability below it. Each of several scenarios (plausible
members) adds up a matrix M = sum of (dG)(dG)^T / dF over the intervals. G is the gradient of
the CDF, whitened so that M is the identity for exact observations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.design.average import Average
from optgroup.design.information import full_information, whitening
from optgroup.design.steps import REACH, cut_at, every_cut, spread_of_cuts
from optgroup.families import Law, Model
from optgroup.families.cells import between
from optgroup.families.law import Free
from optgroup.families.quadrature import logits_at, points_at, usable_range


class Nodes(NamedTuple):
    """Values at cuts, shaped (cut, scenario) or (cut, scenario, parameter)."""

    cdf: Array
    sf: Array
    gradient: Array
    density: Array  # relative to the mean density of the scenarios
    score: Array

    def take(self, index: Array | slice) -> "Nodes":
        return Nodes(*(values[index] for values in self))


class Partition(NamedTuple):
    """Values on the intervals between cuts."""

    probability: Array
    mean_score: Array
    matrix: Array  # shaped (scenario, parameter, parameter)


class SteppedCuts(NamedTuple):
    """For a CDF with steps or flat stretches: cuts on the user's own scale, not by position."""

    nodes: Callable[[Array], Nodes]
    # About so many cuts, spread over every scenario and component.
    grid: Callable[[int], Array]
    # Every cut worth making, unless they are too many to list.
    listed: Array | None
    discrete: bool


@dataclass(frozen=True)
class Landscape:
    """`nodes` evaluates cuts by position; `rank` is the number of parameters."""

    nodes: Callable[[Array], Nodes]
    # Between positions and the user's own scale.
    points: Callable[[Array], Array]
    positions: Callable[[Array], Array]
    usable: tuple[float, float]
    kinks: Array
    scenarios: int
    rank: int
    whitening: Array
    steps: SteppedCuts | None = None

    @property
    def identity(self) -> Array:
        return np.tile(np.eye(self.rank), (self.scenarios, 1, 1))


def partition(nodes: Nodes) -> Partition:
    """The intervals made by cuts along the first axis; more axes may follow it, as a batch."""
    cdf, sf, gradient = (np.zeros((len(v) + 2, *v.shape[1:])) for v in nodes[:3])
    cdf[1:-1], sf[1:-1], gradient[1:-1] = nodes[:3]
    cdf[-1] = sf[0] = 1.0
    probability, change = between(cdf, sf), gradient[1:] - gradient[:-1]
    mean_score = change / np.where(probability > 0, probability, np.inf)[..., None]
    return Partition(probability, mean_score, np.einsum("k...i,k...j->...ij", change, mean_score))


def shares(positions: Array) -> Array:
    """The probabilities of the intervals, averaged over the scenarios."""
    edges = np.concatenate([[-np.inf], positions, [np.inf]])
    return between(special.expit(edges), special.expit(-edges))


def shifted_by_probability(positions: Array, change: Array) -> Array:
    """Positions after each cumulative probability has grown by `change`."""
    ratio = (special.expit(positions) + change) / (special.expit(-positions) - change)
    return np.where(change == 0, positions, np.log(ratio))


def information_landscape(models: Sequence[Model], average: Average | None = None) -> Landscape:
    """The Fisher information of the free parameters, in one scenario for each model."""
    law, free = models[0].law, models[0].free
    actual = [model.coords for model in models]
    roots = _whitenings(law, [law.standard(coords) for coords in actual], free)
    mean, members = average or Average.of(models), np.transpose(actual)
    positions, points = mean.positions, mean.points

    if law.discrete or law.mixed:
        own = _whitenings(law, actual, free)

        def terms_at(x: Array) -> Nodes:
            cdf, sf, gradient, _ = law.tail_terms(x[:, None], members, free)
            gradient = np.einsum("sij,jks->ksi", own, gradient)
            return Nodes(cdf, sf, gradient, np.ones_like(cdf), np.zeros_like(gradient))

        return _stepped_landscape(mean.models, terms_at, positions, len(free), roots)
    if len(models) == 1 and mean.models[0] is models[0]:
        # Working on the standard member makes the result exactly the same in any units.
        standard = law.standard(actual[0])

        def nodes(logits: Array) -> Nodes:
            terms = _whitened_nodes(law, standard, free, roots[0], points_at(law, logits, standard))
            cdf, sf = special.expit(logits), special.expit(-logits)
            values = (cdf, sf, terms.gradient, np.ones_like(cdf), terms.score)
            return Nodes(*(value[:, None] for value in values))

        usable = usable_range(law, standard)
        kinks = logits_at(law, law.kinks(standard), standard)
    else:
        own = _whitenings(law, actual, free)

        def nodes(logits: Array) -> Nodes:
            x = points(logits)
            tails = law.tail_terms(x[:, None], members, free)
            terms = law.density_terms(x[:, None], members, free)
            density = np.exp(terms.log_density - mean.log_density(x)[:, None])
            gradient, score = (np.einsum("sij,jks->ksi", own, v) for v in (tails[2], terms.score))
            score = np.where(density[..., None] > 0, score, 0.0)
            return Nodes(tails.cdf, tails.sf, gradient, density, score)

        usable = mean.usable()
        kinks = np.unique(positions(np.concatenate([law.kinks(coords) for coords in actual])))
    return Landscape(
        nodes=nodes,
        points=points,
        positions=positions,
        usable=usable,
        kinks=kinks,
        scenarios=len(models),
        rank=len(free),
        whitening=roots,
    )


def _whitenings(law: Law, members: Sequence[Array], free: Free) -> Array:
    """Many scenarios have the same standard member."""
    distinct, places = np.unique(members, axis=0, return_inverse=True)
    return np.array([whitening(full_information(law, c, free)) for c in distinct])[places.ravel()]


def contrast_landscape(model: Model, alternative: Model) -> Landscape:
    """Pearson's distance to an alternative, in M[0, 0]; the free parameters follow it."""
    law, coords, free = model.law, model.coords, model.free
    root = whitening(full_information(law, coords, free)) if free else np.empty((0, 0))

    def nodes(logits: Array) -> Nodes:
        x = points_at(law, logits, coords)
        cdf, sf = special.expit(logits), special.expit(-logits)
        other_cdf, other_sf = alternative.law.tails(x, alternative.coords)
        log_ratio = alternative.law.log_density(x, alternative.coords) - law.log_density(x, coords)
        gradient = np.where(cdf < 0.5, other_cdf - cdf, sf - other_sf)[:, None]
        score = np.expm1(log_ratio)[:, None]
        if free:
            terms = _whitened_nodes(law, coords, free, root, x)
            gradient, score = np.hstack([gradient, terms.gradient]), np.hstack([score, terms.score])
        return Nodes(*(v[:, None] for v in (cdf, sf, gradient, np.ones_like(cdf), score)))

    def terms_at(x: Array) -> Nodes:
        own = _stepped_nodes(law, coords, free, root, x)
        other_cdf, other_sf = alternative.law.tails(x, alternative.coords)
        contrast = np.where(own.cdf < 0.5, other_cdf - own.cdf, own.sf - other_sf)
        gradient = np.column_stack([contrast, own.gradient])
        return Nodes(*(v[:, None] for v in own._replace(gradient=gradient, score=0 * gradient)))

    if law.discrete or law.mixed:
        positions = partial(logits_at, law, coords=coords)
        return _stepped_landscape([model], terms_at, positions, 1 + len(free), root[None])
    # The likelihood ratio also jumps where the alternative's support ends.
    jumps = np.append(law.kinks(coords), alternative.support())
    kinks = logits_at(law, jumps, coords)
    return Landscape(
        nodes=nodes,
        points=lambda logits: points_at(law, logits, coords),
        positions=lambda x: logits_at(law, x, coords),
        usable=usable_range(law, coords),
        kinks=np.unique(kinks[np.isfinite(kinks)]),
        scenarios=1,
        rank=1 + len(free),
        whitening=root[None],
    )


def _stepped_landscape(
    models: Sequence[Model],
    terms_at: Callable[[Array], Nodes],
    positions: Callable[[Array], Array],
    rank: int,
    roots: Array,
) -> Landscape:
    points = partial(cut_at, models, positions)
    return Landscape(
        nodes=lambda logits: terms_at(points(logits)),
        points=points,
        positions=positions,
        usable=(-REACH, REACH),
        kinks=np.empty(0),
        scenarios=len(roots),
        rank=rank,
        whitening=roots,
        steps=SteppedCuts(
            terms_at, partial(spread_of_cuts, models), every_cut(models), models[0].law.discrete
        ),
    )


def _stepped_nodes(law: Law, coords: Array, free: Free, root: Array, x: Array) -> Nodes:
    """With no density or score, which only moving a cut continuously needs."""
    if free:
        cdf, sf, gradient, _ = law.tail_terms(x, coords, free)
    else:
        (cdf, sf), gradient = law.tails(x, coords), np.empty((0, len(x)))
    gradient = (root @ gradient).T
    return Nodes(cdf, sf, gradient, np.ones_like(cdf), np.zeros_like(gradient))


def _whitened_nodes(law: Law, coords: Array, free: Free, root: Array, x: Array) -> Nodes:
    tails, density = law.tail_terms(x, coords, free), law.density_terms(x, coords, free)
    gradient, score = (root @ tails.gradient).T, (root @ density.score).T
    return Nodes(tails.cdf, tails.sf, gradient, np.exp(density.log_density), score)
