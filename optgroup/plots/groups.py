"""Several groups in one picture: their empirical CDFs, or their fits on one sheet of paper."""

import numpy as np
from matplotlib.axes import Axes

from optgroup.data import Intervals
from optgroup.estimation.turnbull import turnbull
from optgroup.plots import style
from optgroup.plots.empirical import thinned
from optgroup.plots.paper import Paper
from optgroup.plots.probability import positions_of, shares_shown, values_shown
from optgroup.plots.scales import Scale, scale_for
from optgroup.plots.subjects import Rows, member_of
from optgroup.regression.groups.compare import GroupComparison
from optgroup.report import pvalue_phrase


def rows_in(data: Intervals) -> Rows:
    return Rows(data.lower, data.upper, data.counts, data.truncated)


def draw_groups(result: GroupComparison, ax: Axes, variable: str) -> None:
    title = result._title
    if result.pvalue >= 0:
        title += ", one law" * bool(result.family)
        title += f": {pvalue_phrase(result.pvalue, result.simulations, 3)}"
    laws = [member_of(fit).law for fit in result.fits.values()]
    if laws and not (laws[0].discrete or laws[0].mixed):
        key, heights = _on_paper(result, ax), f"Cumulative percent, on {laws[0].name} paper"
    else:
        key, heights = _as_steps(result, ax), "Cumulative probability"
    style.finish(ax, title, variable, style.brief(heights, 50), style.shortened(key))


def _label(name: str, data: Intervals) -> str:
    return f"{style.brief(name, 30)}, n = {data.n:.10g}"


def _on_paper(result: GroupComparison, ax: Axes) -> style.Key:
    members = {name: member_of(fit)._replace(window=None) for name, fit in result.fits.items()}
    first = next(iter(members.values()))
    points = {
        name: positions_of(rows_in(data), members.get(name, first))[0]
        for name, data in result._groups.items()
    }
    x, p = (np.concatenate([found[k] for found in points.values()]) for k in (0, 1))
    paper = Paper.of(first, linear=bool((x <= 0).any()))
    shares = shares_shown(paper, p, np.empty(0))
    fitted = np.concatenate([member.finite_quantile(shares) for member in members.values()])
    key: style.Key = []
    for index, (name, found) in enumerate(points.items()):
        marks = [paper.points(ax, found, index)]
        if name in members:
            marks.append(paper.curve(ax, members[name].quantile, shares, index))
        key.append((tuple(marks), _label(name, result._groups[name])))
    paper.rule(ax, values_shown(paper, x, fitted), shares)
    return key


def _as_steps(result: GroupComparison, ax: Axes) -> style.Key:
    """Where the CDF rises somewhere within an interval, the line slopes across it."""
    seen = np.hstack([end for data in result._groups.values() for end in (data.lower, data.upper)])
    seen = seen[np.isfinite(seen)]
    scale = scale_for(seen, float(np.median(seen))) if seen.min() > 0 else Scale(False)
    ends = scale.widened(np.array([seen.min(), seen.max()]), 0.03)
    key: style.Key = []
    for index, (name, data) in enumerate(result._groups.items()):
        steps = thinned(turnbull(*rows_in(data)))
        x = np.append(ends[0], np.column_stack([steps.lower, steps.upper]))
        heights = np.repeat(np.append(0.0, steps.cdf), 2)[:-1]
        if np.isinf(steps.lower[0]):
            x, heights = x[2:], heights[2:]
        look = {"linewidth": 1.2 if result.fits else 1.6}
        key.append((style.line(ax, x, heights, "empirical", index, **look), _label(name, data)))
        if name in result.fits:
            member = member_of(result.fits[name])
            grid, steps_post = (
                member.grid(scale, ends),
                "steps-post" if member.law.discrete else "default",
            )
            faint = {"linewidth": 3, "alpha": 0.22, "linestyle": "-", "drawstyle": steps_post}
            style.line(ax, grid, member.cdf(grid), "cdf", index, **faint)
    scale.apply(ax, ends)
    ax.set_ylim(-0.02, 1.02)
    return key
