"""The probability plot of a fit, a test or a comparison: one sample on its family's paper.

For several samples on one sheet, take `positions_of` each, size the sheet with `shares_shown` and
`values_shown`, and draw each one's points, curve and band with its own index.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from optgroup.arrays import Array
from optgroup.data.grouped import by_row
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.fit import Fit
from optgroup.estimation.turnbull import turnbull
from optgroup.plots import style
from optgroup.plots.paper import SHADE, Paper, Positions, plotting_positions
from optgroup.plots.scales import Member, whole_ticks
from optgroup.plots.subjects import Rows, Subject

# The band is computed at so many probabilities, as each may need a search or a simulation.
_BAND_POINTS = 11
# The share that has failed at the B10 life.
_LIFE = 0.1


def draw_probability(subject: Subject, ax: Axes) -> None:
    member, rows = next(iter(subject.fits.values())), subject.rows.where(subject.rows.counts > 0)
    whole = member._replace(window=None)
    found, converged = positions_of(rows, member)
    ruled, discrete = _ruling(whole), member.law.discrete
    paper = Paper.of(ruled, linear=bool((found.x <= 0).any()))
    wide, (least, most) = rows.lower < rows.upper, member.ends
    right = wide & (rows.upper >= most) & (rows.lower > least)
    left = wide & (rows.lower <= least) & (rows.upper < most)
    marked = {True: rows.lower[right], False: rows.upper[left]} if subject.classes is None else {}

    # Censoring stretches the sheet only on the side where it says something.
    last = rows.lower[right].max(initial=-np.inf)
    first = rows.upper[left].min(initial=np.inf)
    outer = np.array([first, last])
    reached = [min(whole.cdf(outer[1:])[0], 0.99), max(whole.cdf(outer[:1])[0], 0.01)]
    shares = shares_shown(paper, found.p, np.array(reached))
    ends = values_shown(
        paper, np.concatenate([found.lower, found.upper, outer]), whole.finite_quantile(shares)
    )

    if discrete:
        ends = np.array([np.ceil(max(ends[0], least)) - 0.5, np.floor(ends[1]) + 0.5])

    label = f"Observed, n = {rows.counts.sum():.10g}" + " (not converged)" * (not converged)
    key: style.Key = [(paper.points(ax, found), label)]
    if member.window:
        key.append((style.sample(style.INK), "adjusted for truncation by the fit"))
    for top, times in marked.items():
        if len(times):
            count = rows.counts[right if top else left].sum()
            side = "Right" if top else "Left"
            key.append((paper.rug(ax, times, top), f"{side}-censored: {count:.10g}"))
    for index, (label, other) in enumerate(subject.fits.items()):
        if discrete or other.law.mixed:
            # Steps and plateaus are lost on a curve of quantiles.
            x = other.grid(paper.scale, ends)
            below, upto = whole.cdf(member.ends) if member.window else (0.0, 1.0)
            percent = 100 * (below + (upto - below) * other.cdf(x))
            key.append((style.line(ax, x, percent, "cdf", index), label))
            continue
        quantile = partial(_quantile_as_seen, other, member) if index else whole.quantile
        key.append((paper.curve(ax, quantile, shares, index), label))
    if subject.fit and subject.fit.estimate and (discrete or member.law.mixed):
        key.append(_band_of_probabilities(ax, subject.fit, whole.grid(paper.scale, ends)))
    elif subject.fit and subject.fit.estimate:
        key.append(draw_band(ax, paper, subject.fit, shares, ends))
    paper.rule(ax, ends, shares)
    if discrete:
        whole_ticks(ax, ends)
    sheet = f"Cumulative percent, on {style.brief(ruled.law.name, 24)} paper"
    style.finish(ax, subject.title, subject.variable, sheet, key)


def _ruling(member: Member) -> Member:
    """The law of the paper. A mixture bends on that of its largest component."""
    parts = [part for part in member.law.components(member.coords) if part.law]
    if not parts or member.law.discrete:
        return member
    _, _, law, coords, _ = max(parts, key=lambda part: float(part.weight))
    assert law is not None
    return Member(law, dict(zip(law.names, law.values(coords).tolist(), strict=True)))


def positions_of(rows: Rows, member: Member) -> tuple[Positions, bool]:
    """The points of observations, and whether their empirical CDF converged.

    Truncated data give only the CDF within their window. The member supplies the shares outside
    it (Meeker and Escobar 1998, chapter 11), and again after each gap with no row at risk.
    """
    whole, parts, converged = member._replace(window=None), [], True
    while len(rows.counts):
        steps = turnbull(*rows)
        entry, limit = rows.windows or whole.ends
        hull = np.clip([np.min(entry), np.max(limit)], *whole.ends)
        found = plotting_positions(steps, hull)
        if member.law.discrete:
            # The share up to and including each value, as that is what the fit's CDF gives.
            x = np.floor(steps.upper)
            found = Positions(x, steps.cdf, x, x).where(np.isfinite(x) & (steps.cdf < 1 - 1e-13))
        below, upto = whole.cdf(hull) if rows.windows else (0.0, 1.0)
        parts.append(found._replace(p=below + found.p * (upto - below)))
        converged &= bool(steps.converged)
        later = (entry >= steps.upper[-1]) & (entry > np.min(entry))
        if not by_row(rows.windows) or not np.ndim(later):
            break
        rows = rows.where(later)
    return Positions(*map(np.concatenate, zip(*parts, strict=True))), converged


def draw_band(
    ax: Axes, paper: Paper, fit: Fit, shares: Array, ends: Array, index: int = 0
) -> tuple[object, str]:
    """The fit's own intervals for its quantiles. Returns an entry for the legend."""
    p = paper.between(shares, _BAND_POINTS)
    if p[0] < _LIFE < p[-1]:
        p[1 + np.argmin(np.abs(p[1:-1] - _LIFE))] = _LIFE
    absent = style.sample(style.INK), "No intervals for a band"
    try:
        found = fit.quantile(p, rng=0)
    except (EstimationError, InputError):
        return absent
    known = ~(np.isnan(found.lower) | np.isnan(found.upper))
    if known.sum() < 2:
        return absent
    area = paper.band(ax, p[known], found.lower[known], found.upper[known], ends, index)
    method = found._titles[found.method].split()[0]
    return area, f"{found.level:.0%} pointwise band ({method})"


def _band_of_probabilities(ax: Axes, fit: Fit, grid: Array) -> tuple[object, str]:
    """The fit's own intervals for its CDF, for a law whose quantiles jump."""
    x = grid[np.unique(np.linspace(0, len(grid) - 1, 4 * _BAND_POINTS).astype(int))]
    halfway = 0.5 * fit._state.model.law.discrete
    try:
        found = fit.probability(upper=x + halfway, rng=0)
    except (EstimationError, InputError):
        return style.sample(style.INK), "No intervals for a band"
    look: dict[str, Any] = {"color": style.look(0).colour, "alpha": SHADE, "linewidth": 0}
    area = ax.fill_between(x, 100 * found.lower, 100 * found.upper, gid="confidence", **look)
    return area, f"{found.level:.0%} pointwise band ({found._titles[found.method].split()[0]})"


def values_shown(paper: Paper, observed: Array, fitted: Array) -> Array:
    """All the observations, and the line too unless it would crowd them."""
    scale = paper.scale
    places = scale.position(observed)
    places, line = places[np.isfinite(places)], scale.position(fitted)
    if len(places) and (span := np.ptp(places)):
        line = np.clip(line, places.min() - span, places.max() + span)
    places = np.append(places, line)
    return scale.widened(scale.value(np.array([places.min(), places.max()])), 0.03)


def shares_shown(paper: Paper, p: Array, reached: Array) -> Array:
    """The probabilities of the points and those that the line reaches, and B10 if it is near."""
    shown = np.append(p, reached)
    shown = shown[(shown > 0) & (shown < 1)]
    low, high = special.logit([shown.min(), shown.max()] if len(shown) else [0.1, 0.9])
    pad, life = max(1 - (high - low) / 2, 0), special.logit(_LIFE)
    low, high = low - pad, high + pad
    if low - 2 < life < high + 2:
        low, high = min(low, life), max(high, life)
    return paper.widened(special.expit([low, high]))


def _quantile_as_seen(member: Member, first: Member, p: Array) -> Array:
    """Within a window, a law is given the first one's shares outside it, as the points are."""
    if not member.window:
        return member.quantile(p)
    below, upto = first._replace(window=None).cdf(np.array(member.window))
    within = (p - below) / (upto - below)
    return np.where((within > 0) & (within < 1), member.quantile(np.clip(within, 0, 1)), np.nan)
