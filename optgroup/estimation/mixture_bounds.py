"""What keeps a mixture's estimate meaningful: a floor on each spread, and an order of the labels.

A component's spread is half the range of its central 68%, which for a normal law is its scale.
Without a floor, the likelihood is greatest where a component shrinks onto one value or class.
"""

from typing import cast

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.estimation.observations import Observations
from optgroup.families import Law, Model
from optgroup.families.law import Free, Slot
from optgroup.families.mixture_starts import set_weights
from optgroup.solver.bounds import Box

# This many observations must lie within one spread of a component's median.
NEIGHBOURS = 5
_PROBES = special.ndtr(np.array([[-1.0], [0.0], [1.0]]))


def median_and_spread(law: Law, coords: Array) -> tuple[Array, Array]:
    low, median, high = law.quantile(_PROBES, 1 - _PROBES, coords)
    return median, (high - low) / 2


def spread_floor(data: Observations, median: Array) -> tuple[Array, Array]:
    """The least spread of a component with this median, and the place at which that is judged.

    It is half the width of the class there, or the distance within which five observations lie
    if that is more. Equal exact values count once. A place beyond the data is moved to their end.
    """
    lower, upper, counts = data.bounds()
    if len(data.exact):
        values, weights = np.broadcast_arrays(data.exact, data.weights)
        order = np.argsort(np.where(weights > 0, values, np.inf), axis=0)
        values, weights = (np.take_along_axis(part, order, 0) for part in (values, weights))
        lower[: len(values)] = upper[: len(values)] = values
        counts[: len(values)] = (weights > 0) & (np.diff(values, axis=0, prepend=np.nan) != 0)
    closed = np.isfinite(upper - lower) & (upper - lower > 1e-300)
    closed[: len(data.exact)] = True
    if not closed.any():
        # Each inspection time stands in for a value.
        lower = upper = np.where(np.isfinite(lower), lower, upper)
        closed = np.isfinite(lower)
    middle = np.where(closed, (lower + upper) / 2, np.nan)
    place = np.clip(median, np.fmin.reduce(middle), np.fmax.reduce(middle))
    distance = np.where(closed, np.maximum(np.maximum(lower - place, place - upper), 0), np.inf)
    order = np.argsort(distance, axis=0)

    def ranked(values: Array) -> Array:
        return np.take_along_axis(np.broadcast_to(values, distance.shape), order, 0)

    # Overlapping intervals tell apart what lies between any two of their ends.
    ends = np.concatenate([lower, upper])
    gap = np.where(ends > place, ends, np.inf).min(0) - np.where(ends <= place, ends, -np.inf).max(
        0
    )
    width = np.fmin(ranked(upper - lower)[0], gap)
    reached = np.cumsum(ranked(np.where(closed, counts, 0.0)), axis=0)
    # Counts that are not whole may be shares, which say nothing of how many were seen.
    wanted = np.where((counts % 1).any(axis=0), 0.0, np.minimum(NEIGHBOURS, reached[-1] / 2))
    reach = np.take_along_axis(ranked(distance), (reached >= wanted).argmax(axis=0)[None], 0)[0]
    return np.maximum(width / 2, reach), place


def bounds_at(model: Model, data: Observations, point: Array) -> Box:
    """Bounds on the free coordinates that state the floors for components placed as in `point`."""
    coords = model.filled(point)
    lower, upper = np.full(coords.shape, -np.inf), np.full(coords.shape, np.inf)
    slots = model.law.slots
    for slot in slots:
        if slot.law is None:
            lower[slot.weight] = 0.0
        elif has_floor(slots) and (own := slot.own(model.free)):
            for row, limit, sign in _spread_limits(slot.law, coords[slot.rows], own, data):
                usable = np.isfinite(limit)
                lower[slot.rows.start + row] = np.where(usable & (sign > 0), limit, -np.inf)
                upper[slot.rows.start + row] = np.where(usable & (sign < 0), limit, np.inf)
    return Box(model.of_free(lower), model.of_free(upper))


def has_floor(slots: tuple[Slot, ...]) -> bool:
    """A lone family must cover all the values, and a probability cannot grow without limit."""
    laws = [slot.law for slot in slots if slot.law]
    return len(laws) > 1 and not laws[0].discrete


def _spread_limits(
    law: Law, coords: Array, free: Free, data: Observations
) -> list[tuple[int, Array, Array]]:
    """A row that sets the spread, its value at the floor, and the sign of its effect."""
    median, spread = median_and_spread(law, coords)
    floor, place = spread_floor(data, median)
    form = law.linear_form
    if form and form.spread is not None:
        if form.spread not in free:
            return []
        low, _, high = form.base.quantile(_PROBES, 1 - _PROBES)
        if np.isfinite(law.domain[0]):
            floor = np.arcsinh(floor / place)
        return [(form.spread, form.sign * np.log(2 * floor / (high - low)), np.array(form.sign))]
    steps = 1e-3 * law.units(coords)
    effects = np.zeros(coords.shape)
    for row in free:
        moved = coords.copy()
        moved[row] += steps[row]
        effects[row] = np.log(median_and_spread(law, moved)[1] / spread)
    chosen = np.abs(np.nan_to_num(effects)).argmax(axis=0)
    limits = coords + np.log(floor / spread) * steps / effects
    usable = np.abs(effects) > 1e-5
    return [
        (row, np.where((chosen == row) & usable[row], limits[row], np.nan), np.sign(effects[row]))
        for row in free
    ]


def exchangeable(model: Model) -> list[list[int]]:
    """The sets of components that only their order tells apart: one family, the same knowns."""
    groups: dict[tuple[object, ...], list[int]] = {}
    known = np.array(model.values, dtype=object)
    known[list(model.free)] = None
    slots = model.law.slots
    given = [known[slot.weight] for slot in slots if slot.weight is not None]
    rest = None if None in given else 1 - sum(given)
    for j, slot in enumerate(slots):
        if slot.law:
            weight = rest if slot.weight is None else known[slot.weight]
            weight = weight and round(weight, 12)
            groups.setdefault((slot.law, weight, *known[slot.rows]), []).append(j)
    return [group for group in groups.values() if len(group) > 1]


def in_order(model: Model, point: Array) -> Array:
    """The same distributions, with like components in order of their medians and then spreads."""
    for group in exchangeable(model):
        medians, spreads = places(model, point, group)
        point = relabelled(model, point, group, np.lexsort((spreads, medians), axis=0))
    return point


def places(model: Model, point: Array, group: list[int]) -> Array:
    """Medians and spreads, (2, component, batch). Counts go by their means, which seldom tie."""
    coords, slots = model.filled(point), model.law.slots
    law = cast(Law, slots[group[0]].law)
    each = [coords[slots[j].rows] for j in group]
    found = [law.moments(c, 2) if law.discrete else median_and_spread(law, c) for c in each]
    return np.array(found).swapaxes(0, 1)


def relabelled(model: Model, point: Array, group: list[int], order: Array) -> Array:
    """Component `group[i]` becomes what `group[order[i]]` was; `order` has a column a point."""
    law, old = model.law, model.filled(point)
    coords, weights = old.copy(), np.array(law.weights(old))
    own = np.array([old[law.slots[j].rows] for j in group])
    for j, values in zip(group, np.take_along_axis(own, order[:, None], 0), strict=True):
        coords[law.slots[j].rows] = values
    weights[group] = np.take_along_axis(weights[group], order, 0)
    set_weights(law.slots, coords, weights, model.free)
    moved = (order != np.arange(len(group))[:, None]).any(axis=0)
    return np.where(moved, model.of_free(coords), point)
