"""What a formula's algebra may not give: cancelled tails, and its parameters' roles."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.families.formula.checks import Candidate
from optgroup.families.formula.terms import DENSITY, FormulaTerms
from optgroup.families.inversion import invert
from optgroup.families.law import Free
from optgroup.families.ranges import Range

# The double exponential rule on (0, inf).
_STEP = 1 / 12
_GRID = np.arange(-3.8, 4.6, _STEP)[:, None]
_TAIL_NODES = np.exp(np.pi / 2 * np.sinh(_GRID))
_LOG_WEIGHTS = np.log(_STEP * np.pi / 2 * np.cosh(_GRID) * _TAIL_NODES)


def integrated_tail(terms: FormulaTerms, x: Array, end: Array, values: Array, free: Free) -> Array:
    """The log probability between each x and an end of the support, then its gradient."""
    room, bounded = end - x, np.isfinite(end)
    decay = np.abs(terms.density_slope(x, *values)[0])
    reach = np.fmin(1 / decay, np.abs(room))
    # Towards a finite end, the distance to it shrinks by the factor 1 + steps.
    steps = _TAIL_NODES * np.where(bounded, reach / np.abs(room), reach)
    points = np.where(bounded, end - room / (1 + steps), x + np.sign(room) * steps)
    log_weights = _LOG_WEIGHTS + np.log(reach) - np.where(bounded, 2 * np.log1p(steps), 0.0)
    rows = terms.first(DENSITY, free)(points, *values)
    logs = np.where(np.isfinite(rows).all(axis=0), rows[0] + log_weights, -np.inf)
    logs = np.where(np.isnan(logs), -np.inf, logs)
    top = logs.max(axis=0)
    shares = np.where(logs > -np.inf, np.exp(logs - top), 0.0)
    total = shares.sum(axis=0)
    gradient = np.where(shares > 0, shares * rows[1:], 0.0).sum(axis=1) / np.maximum(total, 1.0)
    if free:  # An end that moves carries its density along.
        speeds = terms.end_speeds(free)(x, *values).reshape(2, len(free), -1)
        at_end = np.exp(terms.density(end, *values)[0] - top) / total
        carried = np.where(room < 0, -speeds[0], speeds[1]) * at_end
        gradient += np.where(np.isfinite(carried), carried, 0.0)
    return np.concatenate([[top + np.log(total)], gradient])


def roles(
    formula: Candidate, ranges: Sequence[Range], member: Array
) -> tuple[int | None, int | None]:
    """The rows of a location and of a scale, where a shift or a stretch of x moves only them."""
    levels = special.expit(np.linspace(-5, 5, 11))
    x = invert(lambda t: formula.cdf(t, *member), levels, *formula.ends(*member))

    def follows(shift: float, factor: float, location: int | None, scale: int | None) -> bool:
        moved = member.copy()
        if location is not None:
            moved[location] = moved[location] * factor + shift
        if scale is not None:
            moved[scale] *= factor
        ends = np.allclose(formula.ends(*moved), formula.ends(*member) * factor + shift)
        return ends and np.allclose(formula.cdf(x * factor + shift, *moved), levels, 1e-9, 1e-11)

    limits = [(r.lower, r.upper) for r in ranges]
    real = (row for row, pair in enumerate(limits) if pair == (-np.inf, np.inf))
    positive = (row for row, pair in enumerate(limits) if pair == (0, np.inf))
    location = next((row for row in real if follows(0.77, 1.0, row, None)), None)
    return location, next((row for row in positive if follows(0.0, 1.9, location, row)), None)
