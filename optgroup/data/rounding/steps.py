"""Finding the one scale on which all the values of a sample lie.

Each function takes the distinct values in order, and their counts. Evidence is a log-likelihood
ratio under a locally flat density: a value on a mark k times as wide is k times as probable.
"""

from collections.abc import Callable

import numpy as np

from optgroup.arrays import Array
from optgroup.data.rounding.scales import Ladder, Lattice, RecordingScale, with_digits, with_zones

# The evidence asked of a pattern that was not searched for, and the price of one that was.
_EVIDENT, _SEARCHED = 3.0, 6.0
_MOST_DIGITS = 4
# The values about the median in which a converted step is sought.
_SCANNED = 60


def decimal_unit(values: Array) -> float | None:
    """The last decimal place that the values use. Single precision is allowed for."""
    largest = np.abs(values).max()
    top = int(np.floor(np.log10(largest))) if largest else 0
    # Far from 0, what passes for single precision's error may be the whole spread of the values.
    spread = float(np.ptp(values)) or np.inf
    for power in range(top, max(top - 13, -300), -1):
        units = values / 10.0**power
        slack = np.minimum(np.clip(2e-7 * np.abs(units), 1e-9, 0.02), 0.02 * spread / 10.0**power)
        if (np.abs(units - np.rint(units)) <= slack).all():
            return float(f"1e{power}")
    return None


def finest_step(values: Array, counts: Array) -> Lattice | None:
    """A step of which every gap is a multiple."""
    unit = decimal_unit(values)
    if unit is None:
        return common_step(values)
    units = np.rint(values / unit).astype(np.int64)
    multiple = max(int(np.gcd.reduce(np.diff(units))), 1)
    # The most common value lies on every step through itself, so only the others are evidence.
    if (counts.sum() - counts.max()) * np.log(multiple) < _EVIDENT:
        multiple = 1
    return Lattice(float(f"{multiple * unit:.13g}"), float(units[0] % multiple * unit))


def common_step(values: Array) -> Lattice | None:
    """A step that need not be a decimal number, such as a third."""
    if len(values) < 3:
        return None
    gaps = np.diff(values)
    # The fewer the gaps, the sooner some small divisor would fit them by chance.
    for divisor in range(1, min(4 ** min(len(gaps) - 1, 4), 100) + 1):
        multiples = gaps / (gaps.min() / divisor)
        if (np.abs(multiples - np.rint(multiples)) < 2e-3).all():
            step = float(f"{(values[-1] - values[0]) / np.rint(multiples).sum():.9g}")
            at_zero = Lattice(step).on(values, 0.01).all()
            return Lattice(step, 0.0 if at_zero else float(values[0] % step))
    return None


def converted_step(values: Array, counts: Array, written: Lattice | None) -> Lattice | None:
    """A step blurred by a second rounding, as of whole inches `written` in tenths of a cm."""
    if written is None:
        return _roughly_even(values, counts)
    blur = (decimal_unit(values) if written.offset else None) or written.step
    found = _within_blur(values, counts, blur)
    if found and found.step > 1.1 * written.step:
        return found
    found = _roughly_even(values, counts)
    return found if found and found.step > 1.2 * written.step else None


def _within_blur(values: Array, counts: Array, blur: float) -> Lattice | None:
    """The lattice whose marks, rounded to `blur`, give every value."""
    if len(values) < 3:
        return None
    gaps, pairs = np.diff(values), np.minimum(counts[1:], counts[:-1])
    holes, needed = pairs * np.log(gaps / blur), _SEARCHED + 2 * np.log(len(values))
    least = gaps.min()
    if holes[gaps < least + 1.5 * blur].sum() < needed:
        return None
    middle = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
    near = np.abs(values - values[middle]) < _SCANNED * least / 2
    some = values[near] - values[middle]
    steps = np.linspace(max(least - blur, 1.1 * blur), least + blur, 40 * _SCANNED)
    phases = np.sort(some % steps[:, None], axis=1)
    scatter = steps - np.diff(phases, append=phases[:, :1] + steps[:, None]).max(axis=1)
    roomy = steps * (len(some) - 1) <= np.ptp(some) + blur
    fitting = np.flatnonzero((scatter <= 1.05 * blur) & roomy)
    if len(some) < 3 or not fitting.size:
        return None
    best = fitting[np.argmin(scatter[fitting] / steps[fitting])]
    start = np.angle(np.exp(2j * np.pi * some / steps[best]).sum()) / (2 * np.pi) * steps[best]
    lattice = Lattice(steps[best], values[middle] + start)
    for used in (near, np.ones_like(near)):
        lattice = _line(lattice.cell(values[used]), values[used], np.ones(used.sum()))
    index = lattice.cell(values)
    adjacent = np.diff(index) == 1
    # Scattered values fit some fine lattice by chance, but leave most of its marks empty.
    if holes[adjacent].sum() < needed or 2 * pairs[adjacent].sum() < pairs.sum():
        return None
    close = np.abs(values - lattice.value(index)) <= 0.8 * blur
    # A mark is written in one way only.
    close[1:] &= np.diff(index) > 0
    if counts[close].sum() < 0.98 * counts.sum():
        return None
    return _through_zero(lattice, values, blur) or lattice


def _through_zero(lattice: Lattice, values: Array, blur: float) -> Lattice | None:
    """Most units share their zero, which fixes the step far better than a few values can."""
    index = lattice.cell(values) + np.rint(lattice.offset / lattice.step)
    if (np.abs(values[index == 0]) > blur / 2).any():
        return None
    ends = (values[index != 0] + blur * np.array([[-0.5001], [0.5001]])) / index[index != 0]
    least, most = ends.min(axis=0).max(), ends.max(axis=0).min()
    if least > most:
        return None
    shortest = (float(f"{(least + most) / 2:.{digits}g}") for digits in (3, 4, 17))
    return Lattice(next(step for step in shortest if least <= step <= most))


def _roughly_even(values: Array, counts: Array, fewest: int = 8) -> Lattice | None:
    """The lattice of the usual gap, if nearly all values lie close to it."""
    if len(values) < fewest or counts.sum() < 2 * len(values):
        return None
    gaps, weights = np.diff(values), np.minimum(counts[1:], counts[:-1])
    typical = np.median(np.repeat(gaps, weights))
    usual = np.abs(gaps / typical - 1) < 0.4
    if not usual.any():
        return None
    index = np.append(0.0, np.cumsum(np.rint(gaps / gaps[usual].mean())))
    lattice = _line(index, values, counts)
    return lattice if lattice.on(values).mean() >= 0.95 else None


def _line(index: Array, values: Array, weights: Array) -> Lattice:
    step, offset = np.polyfit(index - index[0], values - values[0], 1, w=np.sqrt(weights))
    return Lattice(float(step), float(offset + values[0]) % float(step))


def round_steps(finest: float | None, least: float, most: float) -> list[float]:
    """The steps that people round to, within a range, that are multiples of `finest`."""
    powers = range(int(np.floor(np.log10(least))), int(np.floor(np.log10(most))) + 1)
    steps = [float(f"{first}e{power}") for power in powers for first in (1, 2, 2.5, 5)]
    if finest in (1, 5):
        # Quarters, half years, weeks, years in months, and parts of an hour or a day.
        steps += [3, 6, 7, 12, 15, 24, 30, 60]
    steps = sorted(step for step in steps if least <= step <= most)
    if finest is None:
        return steps
    return [step for step in steps if step > 1.5 * finest and Lattice(finest).on(step, 1e-6)]


def growing_step(values: Array, counts: Array, finest: Lattice) -> Ladder | None:
    """Significant digits, or any round step that takes over from some size on."""
    if finest.offset or len(values) < 3:
        return None
    sizes, places = np.unique(np.abs(values), return_inverse=True)
    tallies = np.bincount(places, counts)
    found = []
    if digits := _significant_digits(sizes, finest.step):
        found.append((_evidence(digits, sizes, tallies, finest), digits))
    if zones := _zones(sizes, tallies, finest.step, 0.0):
        steps = ", ".join(f"{step:g} from {start:g}" for start, step in zones)
        name = f"to a step that grows with their size ({finest.step:g}, then {steps})"
        ladder = with_zones([(0.0, finest.step), *zones], name)
        found.append((_evidence(ladder, sizes, tallies, finest) - _SEARCHED * len(zones), ladder))
    evidence, best = max(found, key=lambda pair: pair[0], default=(0.0, None))
    return best if evidence > _EVIDENT else None


def _significant_digits(sizes: Array, finest: float) -> Ladder | None:
    if not Lattice(finest).on(10.0 ** np.floor(np.log10(finest) + 1 + 1e-9), 1e-6):
        return None
    ladders = (with_digits(digits, finest, sizes[-1]) for digits in range(1, _MOST_DIGITS + 1))
    finer = Lattice(finest)
    return next(
        (d for d in ladders if (finer.cell(d.nearest(sizes)) == finer.cell(sizes)).all()), None
    )


def _evidence(ladder: Ladder, sizes: Array, counts: Array, finest: Lattice) -> float:
    gains = np.log(ladder.width(sizes) / finest.step)
    coarse = gains > 0.1
    if np.count_nonzero(coarse) != 1:
        return float(counts @ gains)
    # A lone wide mark is evidence only so far as it holds more than the marks below it.
    below = counts[~coarse & (sizes > sizes[coarse] - 3.5 * finest.step)].sum() / 3
    return float(counts @ gains - np.expm1(gains[coarse][0]) * max(below, 1.0))


def _zones(sizes: Array, counts: Array, step: float, end: float) -> list[tuple[float, float]]:
    """The (start, step) of each range, up to `end`, in which all sizes lie on a coarser step."""
    if len(sizes) < 3:
        return []
    best, start, wider = _SEARCHED + _EVIDENT, 0, 0.0
    for coarse in round_steps(step, step, max(sizes[-1] / 2, step)):
        lattice, tolerance = Lattice(coarse), 0.1 * step / coarse
        if not lattice.on(np.append(sizes[-2:], end), tolerance).all():
            continue
        on = lattice.on(sizes, tolerance)
        first = len(on) - int(np.argmin(on[::-1])) if not on.all() else 0
        run, rest = np.sort(counts[first:]), counts[:first]
        chance = max(step / coarse, (rest[on[:first]].sum() + 1) / (rest.sum() + 2))
        # One common value is no evidence, so it counts no more than the next.
        evidence = -(run[:-1].sum() + run[-2]) * np.log(chance)
        if evidence > best and sizes[first] > 0:
            best, start, wider = evidence, first, coarse
    if not wider:
        return []
    switch = float(Lattice(wider).nearest(sizes[start]))
    return [
        *_zones(sizes[:start], counts[:start], step, switch),
        (switch, wider),
        *_zones(sizes[start + 1 :], counts[start + 1 :], wider, end),
    ]


def transformed_step(values: Array, counts: Array) -> RecordingScale | None:
    """An even step in the logarithm (dilutions, decibels) or the reciprocal (rates, paces)."""
    if values[0] <= 0:
        return None
    ways: list[tuple[str, Callable[[Array], Array], Callable[[Array], Array]]] = [
        ("logarithm", np.log, np.exp),
        ("reciprocal", lambda x: -1 / x, lambda y: -1 / y),
    ]
    found = []
    for name, forward, back in ways:
        moved = forward(values)
        lattice = common_step(moved) or _roughly_even(moved, counts, 4)
        if lattice is None or np.ptp(lattice.cell(moved)) > 100 * len(values):
            continue
        index = lattice.cell(moved)
        positions = np.arange(index[0] - 20, index[-1] + 20, 0.5)
        marks = back(lattice.value(positions))
        real = np.isfinite(marks) & (marks > 0) & (marks < 1e6 * values[-1])
        ladder = Ladder(positions[real], marks[real], f"to an even step in their {name}")
        found.append(ladder)
    return max(found, key=lambda ladder: counts @ np.log(ladder.width(values)), default=None)
