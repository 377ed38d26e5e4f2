"""A fitted family's quantiles, mean and probabilities, and notes where they are extrapolated."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_vector, refuse
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families import Law, Model, describe
from optgroup.families.cells import cells
from optgroup.families.quadrature import expectation, points_at, usable_range
from optgroup.families.ranges import Range
from optgroup.inference.intervals import Targets

_SPACING = 0.5


def quantiles(model: Model, p: object) -> Targets:
    shares = _some(p, "p")
    refuse(~((shares > 0) & (shares < 1)), shares, "p", "give a probability between 0 and 1")
    span = Range("", *possible_range(model))

    def function(point: Array, which: Array) -> Array:
        coords, share = spread(model, point, shares[which])
        return span.coordinate(model.law.quantile(share, 1 - share, coords))

    ranges = [Range(f"quantile {share:.12g}", span.lower, span.upper) for share in shares]
    return Targets(ranges, function)


def mean(model: Model, typical: Array) -> Targets:
    """`typical` holds the coordinates of a member near those whose means will be asked for."""
    (least, most), margin = possible_range(model), model.law.discrete / 2
    span, means = Range("mean", least + margin, most - margin), _means(model.law, typical)
    # With one tail only, a mean that does not exist is infinite on that side.
    endless = {(True, False): np.inf, (False, True): -np.inf}.get(
        (span.lower > -np.inf, span.upper < np.inf), np.nan
    )

    def function(point: Array, which: Array) -> Array:
        coords, _ = spread(model, point, which)
        value = means(coords)
        exists = (value > span.lower) & (value < span.upper)
        missing = np.where(np.isnan(coords).any(axis=0), np.nan, endless)
        return np.where(exists, span.coordinate(value), missing)

    return Targets([span], function)


def _means(law: Law, typical: Array) -> Callable[[Array], Array]:
    """The law's own means, or one rule for all members where it would integrate each in turn."""

    def own(coords: Array) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return law.moments(coords, 1)[0]

    if not law.slow_moments or not np.isfinite(typical).all():
        return own
    lowest, highest = usable_range(law, typical)
    logits = np.arange(lowest, highest + _SPACING / 2, _SPACING)[:, None]
    weights = _SPACING * special.expit(logits) * special.expit(-logits)

    def by_trapezoids(coords: Array) -> Array:
        x = points_at(law, logits, coords.reshape(len(coords), -1))
        middle = x[len(x) // 2]
        terms = (x - middle) * weights
        # On the logit scale a power tail is a geometric series.
        ratio = terms[[0, -1]] / terms[[1, -2]]
        rest = terms[[0, -1]] * np.where(ratio < 1, ratio / (1 - ratio), np.inf)
        total = middle + terms.sum(axis=0) + np.where(ratio > 0, rest, 0.0).sum(axis=0)
        return total.reshape(coords.shape[1:])

    width = np.ptp(points_at(law, np.array([-1.0, 1.0]), typical))
    agrees = len(logits) > 4 and abs(by_trapezoids(typical) - own(typical)) < 1e-7 * width
    return by_trapezoids if agrees else own


def refuse_missing_mean(model: Model, coords: Array, value: float) -> None:
    """The integral is checked too, as some of SciPy's formulas give a number where it diverges."""
    median = points_at(model.law, np.zeros(1), coords)
    if not np.isfinite(value) or np.isinf(
        expectation(model.law, coords, lambda x: np.abs(x - median))
    ):
        raise EstimationError(
            f"the mean of the fitted {model.law.name} distribution "
            f"({describe(model.at(coords).params)}) does not exist, as {why_no_mean(model.law)}; "
            "ask for the median, the quantile 0.5"
        )


def why_no_mean(law: Law) -> str:
    return "a share of the values is infinite" if np.inf in law.atoms else "a tail is too heavy"


def as_ranges(lower: object, upper: object, *, whole_line: bool = False) -> tuple[Array, Array]:
    starts, ends = _some(lower, "lower"), _some(upper, "upper")
    if len(starts) != len(ends) and 1 not in (len(starts), len(ends)):
        raise InputError(
            f"lower has {len(starts)} values and upper has {len(ends)}; give as many of each, or "
            "a single one"
        )
    starts, ends = np.broadcast_arrays(starts, ends)
    refuse(starts >= ends, starts, "lower", "it must be less than upper")
    if not whole_line and (np.isinf(starts) & np.isinf(ends)).any():
        raise InputError("the whole line has probability 1; give a finite lower, upper or both")
    return starts, ends


def probabilities(model: Model, lower: Array, upper: Array) -> Targets:
    def function(point: Array, which: Array) -> Array:
        coords, index = spread(model, point, which)
        far = np.full(index.shape, np.inf)
        edges = np.array([-far, lower[index], upper[index], far]).reshape(4, -1)
        below, inside, above = cells(
            model.law, edges, coords.reshape(len(coords), -1)
        ).log_probability
        return (inside - np.logaddexp(below, above)).reshape(index.shape)

    ranges = [Range(f"P({event(a, b)})", 0.0, 1.0) for a, b in zip(lower, upper, strict=True)]
    return Targets(ranges, function, _settled_by_support(model, lower, upper))


def _settled_by_support(model: Model, lower: Array, upper: Array) -> Array:
    """Which ranges have probability 0 or 1 under every member."""
    least, most = possible_range(model)
    if model.law.discrete:
        lower, upper = np.floor(lower) + 0.5, np.floor(upper) + 0.5
    empty = (upper <= least) | (lower >= most) | (lower == upper)
    return empty | ((lower <= least) & (upper >= most))


def event(lower: float, upper: float) -> str:
    if np.isinf(upper):
        return f"X > {lower:.12g}"
    return f"X <= {upper:.12g}" if np.isinf(lower) else f"{lower:.12g} < X <= {upper:.12g}"


def _some(values: object, name: str) -> Array:
    vector = as_vector(values, name)
    if not vector.size:
        raise InputError(f"{name} is empty; give at least one value")
    return vector


def spread(model: Model, point: Array, other: Array) -> tuple[Array, Array]:
    """All the coordinates, and another array, broadcast to one shape."""
    shape = np.broadcast_shapes(point.shape[1:], other.shape)
    coords = np.empty((len(model.values), *shape))
    coords.T[...] = model.coords
    for row, values in zip(model.free, point, strict=True):
        coords[row] = values
    return coords, np.broadcast_to(other, shape)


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
    wide = upper - lower > model.law.discrete
    bottom = ends.min(initial=most) if ((lower <= least) & wide).any() else least
    top = ends.max(initial=least) if ((upper >= most) & wide).any() else most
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


def mean_notes(
    model: Model,
    data: Observations,
    coords: Array,
    name: str = "mean",
    within: tuple[float, float] = (-np.inf, np.inf),
) -> tuple[str, ...]:
    """How much of a mean is made of the values that the fit supposes in open classes."""
    law, least = model.law, possible_range(model)[0]
    lower, upper, counts = data.occupied()
    above, below = np.isinf(upper) & np.isfinite(lower), np.isinf(lower) & np.isfinite(upper)
    if not (above | below).any():
        return ()
    if np.isfinite(within).any():
        inside = np.nextafter(within, within[::-1])
        subjects = [f"The range of {name} lies"]
        rising_end = within[0] >= lower[above].max(initial=-np.inf) and above.any()
        falling_end = within[1] <= upper[below].min(initial=np.inf) and below.any()
        if rising_end or falling_end:
            return point_notes(model, data, subjects, inside[[0 if rising_end else 1]])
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
        counted = (x > within[0]) & (x <= within[1])
        return np.abs(x - origin) * counted * np.array([unseen, np.ones(x.shape)])

    hidden, whole = expectation(law, coords, parts)
    if not hidden > _MUCH * whole:
        return ()
    what = {"mean": "the mean", "gini": "the total"}.get(name, name)
    what = what if np.isfinite(least) else f"the deviation that sets {what}"
    return (f"About {min(hidden / whole, 1):.0%} of {what} comes from open classes, {_ASSUMED}",)


def truncation_note(data: Observations) -> tuple[str, ...]:
    note = "Derived values describe the whole distribution, before truncation."
    return (note,) if data.window else ()


def _running(limits: Array, weights: Array) -> tuple[Array, Array]:
    """The limits in order, and the total weight of those before each place among them."""
    order = np.argsort(limits)
    return limits[order], np.append(0.0, np.cumsum(weights[order]))
