"""An empirical CDF as steps: alone with its limits, or against fitted ones."""

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.estimation.empirical import EmpiricalCDF
from optgroup.estimation.turnbull import Steps, turnbull
from optgroup.plots import style
from optgroup.plots.laws import draw_components
from optgroup.plots.scales import Member, Scale, beyond, scale_for, view_of, whole_ticks
from optgroup.plots.subjects import Rows, Subject, seen_through

# Steps lower than a pixel are merged, so that a large sample makes a small file.
_LEVELS = 4000
_MOST_MARKS = 300


def draw_cdfs(subject: Subject, ax: Axes) -> None:
    rows = subject.rows.where(subject.rows.counts > 0)
    _refuse_endless(rows)
    steps = thinned(turnbull(*rows))
    scale, ends = _view(rows, steps)
    discrete = any(member.law.discrete for member in subject.fits.values())
    name = "Observed" + " (not converged)" * (not steps.converged)
    key = _stairs(ax, rows, steps, ends, name)
    for index, (label, member) in enumerate(subject.fits.items()):
        grid = member.grid(scale, ends)
        look = {"zorder": 2.5, "drawstyle": "steps-post" if discrete else "default"}
        key.append((style.line(ax, grid, member.cdf(grid), "cdf", index, **look), label))
        if len(subject.fits) == 1:
            key += draw_components(ax, member, scale, ends, cumulative=True)
    if subject.fits:
        _differences(ax, steps, list(subject.fits.values()), ends)
    _finish(ax, subject.title, subject.variable, rows, scale, ends, key)
    if discrete and not scale.logarithmic:
        whole_ticks(ax, ends)


def draw_estimate(estimate: EmpiricalCDF, ax: Axes, variable: str) -> None:
    data = estimate._data
    rows = Rows(data.lower, data.upper, data.counts, data.truncated).where(data.counts > 0)
    _refuse_endless(rows)
    kept = _visible(estimate.cumulative)
    whole = estimate.lower, estimate.upper, estimate.cumulative
    steps = _chosen(Steps(*whole, np.array(estimate.loglik), np.array(True)), kept)
    scale, ends = _view(rows, steps)
    key = _stairs(ax, rows, steps, ends, "Estimate")
    low, high = estimate.cumulative_lower[kept], estimate.cumulative_upper[kept]
    # The limits hold from the end of one rise to the start of the next.
    start, stop = np.clip(steps.upper, *ends), np.clip(np.append(steps.lower[1:], np.inf), *ends)
    known, colour = np.isfinite(low) & np.isfinite(high), style.look(0).colour
    label = f"{100 * estimate.level:.10g}% pointwise limits"
    if (known & (start < stop)).any():
        broken = np.append(steps.lower[1:] < steps.upper[1:], True)
        x, low_edge, high_edge = (
            np.column_stack([first, last, np.where(broken, np.nan, last)]).ravel()
            for first, last in ((start, stop), (low, low), (high, high))
        )
        area = ax.fill_between(
            x, low_edge, high_edge, color=colour, alpha=0.2, linewidth=0, gid="confidence"
        )
        key.append((area, label))
        label = ""
    if (at_edge := known & (start == stop) & (start > ends[0]) & (stop < ends[1])).any():
        bars = ax.vlines(start[at_edge], low[at_edge], high[at_edge], color=colour, gid="limits")
        key += [(bars, label)] * bool(label)
    _finish(ax, estimate._title + seen_through(rows.windows), variable, rows, scale, ends, key)


def _refuse_endless(rows: Rows) -> None:
    if not (np.isfinite(rows.lower) | np.isfinite(rows.upper)).any():
        raise InputError("no observation has a finite end, so there is nothing to draw")


def _visible(cdf: Array) -> Array:
    if len(cdf) <= _LEVELS:
        return np.ones(len(cdf), bool)
    kept = np.diff(np.floor(cdf * _LEVELS), prepend=-1) > 0
    kept[-1] = True
    return kept


def thinned(steps: Steps) -> Steps:
    return _chosen(steps, _visible(steps.cdf))


def _chosen(steps: Steps, kept: Array) -> Steps:
    return steps._replace(lower=steps.lower[kept], upper=steps.upper[kept], cdf=steps.cdf[kept])


def _view(rows: Rows, steps: Steps) -> tuple[Scale, Array]:
    seen = np.append(rows.lower, rows.upper)
    seen = seen[np.isfinite(seen)]
    rises = np.searchsorted(steps.cdf, [0.25, 0.5, 0.75])
    first, median, third = np.clip(steps.upper[rises], seen.min(), seen.max())
    scale = scale_for(seen, median)
    if scale.logarithmic and (rows.upper == 0).any():
        scale = scale._replace(logarithmic=False)
    return scale, scale.widened(view_of(seen, np.array([first, third]), scale, 12), 0.05)


def _stairs(ax: Axes, rows: Rows, steps: Steps, ends: Array, name: str) -> style.Key:
    left, right = np.clip(steps.lower, *ends), np.clip(steps.upper, *ends)
    before, wide = np.append(0.0, steps.cdf[:-1]), steps.lower < steps.upper
    # The line breaks where the data do not say how the CDF rises, and a box stands there.
    boxed = wide & (steps.cdf - before > 1e-4) & (len(wide) <= _LEVELS / 8 or _broad(left, right))
    x = np.column_stack([left, left, right]).ravel()
    y = np.column_stack([before, np.where(boxed, np.nan, before), steps.cdf]).ravel()
    stairs = style.line(
        ax, np.r_[ends[0], x, ends[1]], np.r_[0, y, 1], "observed", color=style.INK, linewidth=1.1
    )
    key: style.Key = [(stairs, f"{name}, n = {rows.counts.sum():.10g}")]
    if boxed.any():
        boxes = ax.bar(
            left[boxed],
            (steps.cdf - before)[boxed],
            (right - left)[boxed],
            before[boxed],
            align="edge",
            facecolor=style.BAR,
            edgecolor=style.EDGE,
            linewidth=0.5,
            gid="undetermined",
        )
        key.append((boxes[0], "Rises somewhere in the box"))
    # As on a Kaplan-Meier curve, where only the last rise is undetermined.
    times = np.unique(rows.lower[np.isinf(rows.upper) & (rows.lower > ends[0])])
    if not wide[:-1].any() and not wide.all() and 0 < len(times) <= _MOST_MARKS:
        heights = np.append(0.0, steps.cdf)[np.searchsorted(steps.upper, times, "right")]
        marks = style.dots(ax, times, heights, "censored", marker="|", markersize=7)
        key.append((marks, "Right-censored"))
    return key


def _broad(left: Array, right: Array) -> Array:
    """Which of many boxes are wider than a pixel."""
    return right - left > (right[-1] - left[0]) / 500


def _differences(ax: Axes, steps: Steps, members: list[Member], ends: Array) -> None:
    """On both sides of each rise, where the data do determine the CDF."""
    x = np.column_stack([steps.lower, steps.upper]).ravel()
    observed = np.column_stack([np.append(0.0, steps.cdf[:-1]), steps.cdf]).ravel()
    shown = (x >= ends[0]) & (x <= ends[1])
    panel = style.panel_below(ax, "Observed\n− fitted")
    # Before a rise, a fit that jumps there too has not yet jumped.
    before = np.column_stack([steps.lower == steps.upper, np.zeros(len(steps.cdf), bool)]).ravel()
    at = np.where(before, np.nextafter(x, -np.inf), x)[shown]
    differences = [observed[shown] - member.cdf(at) for member in members]
    for index, difference in enumerate(differences):
        style.line(panel, x[shown], difference, "residuals", index, linewidth=1)
    style.centre_on_zero(panel, differences)


def _finish(
    ax: Axes, title: str, variable: str, rows: Rows, scale: Scale, ends: Array, key: style.Key
) -> None:
    scale.apply(ax, ends)
    ax.set_ylim(-0.02, 1.02)
    outside = (rows.upper < ends[0]) | (rows.lower > ends[1])
    hidden = beyond(rows.counts[outside].sum(), "observations")
    style.finish(ax, title, variable + hidden, "Cumulative probability", key)
