"""Where a CDF with steps can be cut: between whole numbers, or around a point mass.

Any mixture is treated so, as its CDF may be flat between its components.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families import Law, Model
from optgroup.families.quadrature import LARGEST_COUNT, points_at

# Values beyond this logit, a probability of 1e-13, get no class of their own.
REACH = 30.0
# The same for a continuous component, whose smaller tails the others' share would round away.
_CONTINUOUS_REACH = 20.0
_MOST_LISTED = 20_000


def class_labels(edges: Array) -> list[str]:
    """The whole numbers between halfway edges, as people write them.

    >>> class_labels(np.array([-0.5, 0.5, 2.5, 5.5, np.inf]))
    ['0', '1-2', '3-5', '6 or more']
    """
    return [_label(np.floor(lower) + 1, np.floor(upper)) for lower, upper in pairwise(edges)]


def _label(first: float, last: float) -> str:
    low, high = f"{first + 0.0:.0f}", f"{last + 0.0:.0f}"
    if np.isinf(first):
        return "any" if np.isinf(last) else f"{high} or less"
    if np.isinf(last):
        return f"{low} or more"
    return low if first == last else f"{low} to {high}" if first < 0 else f"{low}-{high}"


def shown_edges(law: Law, edges: Array) -> list[float | str]:
    """For print: the edge that puts a point mass in a class of its own is a hair below it."""
    below = {np.nextafter(a, -np.inf): f"just below {a:g}" for a in law.atoms if np.isfinite(a)}
    return [below.get(edge, edge) for edge in edges.tolist()]


def every_cut(models: Sequence[Model]) -> Array | None:
    """Each cut between values that have probability; None if they are too many to list.

    For a continuous mixture, a grid so fine that what it loses does not show.
    """
    if not models[0].law.discrete:
        return spread_of_cuts(models, _MOST_LISTED)
    spans = [_quantiles(law, coords, np.array([-REACH, REACH])) for law, coords in _laws(models)]
    if np.abs([span[0] for span in spans]).max() >= LARGEST_COUNT:
        raise InputError(
            f"counts above {LARGEST_COUNT:.2g} are too large for a boundary between them in "
            "floating point; plan for the normal family with the same mean and spread"
        )
    if np.ptp(spans) <= _MOST_LISTED and len(spans) > 8:
        spans = [np.array([np.min(spans), np.max(spans)])]
    if sum(last - first for first, last in spans) > _MOST_LISTED:
        return None
    return _inner(models, [np.arange(first, last + 1) for first, last in spans])


def spread_of_cuts(models: Sequence[Model], count: int) -> Array:
    """About so many cuts, closest in the middle of each scenario and component."""
    laws = list(_laws(models))
    reach = np.arcsinh((REACH if models[0].law.discrete else _CONTINUOUS_REACH) / 2)
    logits = 2 * np.sinh(np.linspace(-reach, reach, max(count // len(laws), 5)))
    values = [np.append(_quantiles(law, coords, logits), law.kinks(coords)) for law, coords in laws]
    return _inner(models, values)


def cut_at(models: Sequence[Model], positions: Callable[[Array], Array], logits: Array) -> Array:
    """The cuts whose positions are nearest to these logits."""
    law = models[0].law
    each = np.array([_quantiles(law, model.coords, logits) for model in models])
    low, high = each.min(axis=0), each.max(axis=0)
    if law.discrete:
        low, high = low - 0.5, high + 0.5
    for _ in range(64):
        middle = np.floor((low + high) / 2) + 0.5 if law.discrete else (low + high) / 2
        middle = np.where(middle < high, middle, low)
        if not (middle > low).any():
            break
        reached = positions(middle) >= logits
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    # Within the step of a point mass, the cut just below it may be the nearer.
    sides = np.array([low if law.discrete else np.nextafter(low, -np.inf), high])
    distance = np.abs(positions(sides.ravel()).reshape(sides.shape) - logits)
    return np.where(distance[0] < distance[1], *sides)


def _laws(models: Sequence[Model]) -> Iterator[tuple[Law, Array]]:
    """Each scenario, or each of its components but the point masses."""
    for model in models:
        parts = model.law.components(model.coords)
        yield from ((part.law, part.coords) for part in parts if part.law)
        if not parts:
            yield model.law, model.coords


def _quantiles(law: Law, coords: Array, logits: Array) -> Array:
    x = points_at(law, logits, coords)
    return np.clip(x, -LARGEST_COUNT, LARGEST_COUNT) if law.discrete else x


def _inner(models: Sequence[Model], values: list[Array]) -> Array:
    """The cuts after these values and on both sides of each point mass, inside the support."""
    law, supports = models[0].law, np.array([model.support() for model in models])
    atoms = np.array([atom for atom in law.atoms if np.isfinite(atom)])
    cuts = np.concatenate([*values, atoms])
    below = atoms - 0.5 if law.discrete else np.nextafter(atoms, -np.inf)
    cuts = np.union1d(cuts + 0.5 * law.discrete, below)
    return cuts[(cuts > supports[:, 0].min()) & (cuts < supports[:, 1].max())]
