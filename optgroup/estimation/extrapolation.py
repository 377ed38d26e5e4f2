"""Notes on values that rest on the family's shape where the data give only a count."""

from collections.abc import Sequence

import numpy as np

from optgroup.arrays import Array
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families import Model
from optgroup.families.quadrature import expectation, points_at

# The share of a mean from open classes that is worth a note.
_MUCH = 0.2
_ASSUMED = "so it rests on the shape that the family assumes there."


def point_notes(
    model: Model, data: Observations, subjects: Sequence[str], points: Array
) -> tuple[str, ...]:
    """For each subject, whether its point lies in an open class or outside a truncation window."""
    least, most = possible_range(model)
    lower, upper, _ = data.occupied()
    ends = np.concatenate([lower, upper])
    ends = ends[(ends > least) & (ends < most)]
    first, last = data.window or (least, most)
    bottom = ends.min(initial=most) if ((lower <= least) & (lower < upper)).any() else least
    top = ends.max(initial=least) if ((upper >= most) & (lower < upper)).any() else most
    notes = []
    for subject, point in zip(subjects, points, strict=True):
        if not least < point < most:
            continue
        if not first <= point <= last:
            notes.append(f"{subject} outside the window that could be seen, {_ASSUMED}")
        elif point > top:
            kind = "open" if np.isinf(most) else "highest"
            notes.append(f"{subject} in the {kind} class above {top:.7g}, {_ASSUMED}")
        elif point < bottom:
            kind = "open" if np.isinf(least) else "lowest"
            notes.append(f"{subject} in the {kind} class below {bottom:.7g}, {_ASSUMED}")
    return tuple(notes)


def mean_notes(model: Model, data: Observations, coords: Array) -> tuple[str, ...]:
    """How much of the mean is made of the values that the fit supposes in open classes."""
    law, least = model.law, possible_range(model)[0]
    lower, upper, counts = data.occupied()
    above, below = np.isinf(upper) & np.isfinite(lower), np.isinf(lower) & np.isfinite(upper)
    if not (above | below).any():
        return ()
    seen = 1.0
    if data.window:
        first, last = law.tails(np.array(data.visible(data.window)), coords)[0]
        seen = last - first
    shares = seen * counts / counts.sum()
    starts, ends = lower[above], -upper[below]
    rising = _running(starts, shares[above] / law.tails(starts, coords)[1])
    falling = _running(ends, shares[below] / law.tails(-ends, coords)[0])
    origin = least if np.isfinite(least) else points_at(law, np.zeros(1), coords)

    def parts(x: Array) -> Array:
        unseen = rising[1][np.searchsorted(rising[0], x)]
        unseen = unseen + falling[1][np.searchsorted(falling[0], -x)]
        return np.abs(x - origin) * np.array([unseen, np.ones(x.shape)])

    hidden, whole = expectation(law, coords, parts)
    if not hidden > _MUCH * whole:
        return ()
    what = "the mean" if np.isfinite(least) else "the deviation that sets the mean"
    return (f"About {min(hidden / whole, 1):.0%} of {what} comes from open classes, {_ASSUMED}",)


def truncation_note(data: Observations) -> tuple[str, ...]:
    note = "Derived values describe the whole distribution, before truncation."
    return (note,) if data.window else ()


def _running(limits: Array, weights: Array) -> tuple[Array, Array]:
    """The limits in order, and the total weight of those before each place among them."""
    order = np.argsort(limits)
    return limits[order], np.append(0.0, np.cumsum(weights[order]))
