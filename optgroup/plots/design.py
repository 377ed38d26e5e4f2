"""A design: the density cut at the boundaries, and the information kept by each number of them."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from optgroup.arrays import Array
from optgroup.design.steps import class_labels
from optgroup.errors import InputError
from optgroup.planning.grouping import Grouping
from optgroup.planning.tables import FRAME_KEY, GroupingRows
from optgroup.plots import style
from optgroup.plots.laws import MOST_MARKED, draw_components, draw_density, label_of
from optgroup.plots.scales import Member, Scale, beyond, scale_for, view_of, whole_ticks

# With more scenarios than this, they share one look and one line of the legend.
_NAMED = 6


def draw_design(design: Grouping, ax: Axes, variable: str = "Value") -> None:
    members = [Member(design._law, scenario.params) for scenario in design.scenarios]
    cuts, current = design.boundaries, design.current
    marks = np.append(cuts, current.boundaries if current else [])
    shares, discrete = np.array([0.002, 0.25, 0.5, 0.75, 0.998]), design._law.discrete
    points = np.array([m.finite_quantile(shares) for m in members])
    quartiles = np.array([points[:, 1].min(), points[:, 3].max()])
    scale = scale_for(
        np.append(marks, [m.finite_quantile(np.array([0.01, 0.99])) for m in members]),
        points[:, 2].min(),
    )
    # A few boundaries can crowd at 0 though the density does not.
    if design.edges[0] == 0 and 2 <= len(cuts) <= 30 and cuts[1] < 0.01 * cuts[-1]:
        scale = Scale(True)
    if discrete or np.isfinite(design._law.atoms).any():
        scale = Scale(False)
    tails = view_of(points, quartiles, scale, 4)
    ends = scale.widened(view_of(np.append(marks, tails), quartiles, scale, 25), 0.04)
    if discrete:
        # At least one value of each outer class is shown.
        least, most = np.append(tails, [marks.min() - 0.5, marks.max() + 0.5])[[[0, 2], [1, 3]]]
        ends = np.array([np.floor(least.min()) - 0.6, np.ceil(most.max()) + 0.6])
    top = max(member.peak(scale, ends) for member in members)

    key = _densities(ax, members, scale, ends)
    heights = np.fmax.reduce([member.density(cuts, scale) for member in members])
    thin = 0.8 if len(cuts) <= 30 else 0.4
    if discrete:
        heights = np.full(len(cuts), 1.05 * top)
        _name_classes(ax, design, ends, 1.05 * top)
    ax.vlines(cuts, 0, heights, color=style.INK, linewidth=thin, gid="cuts")
    if len(members) == 1 and discrete and np.ptp(ends) <= MOST_MARKED:
        x = members[0].grid(scale, ends)
        colour, shades = style.look(0).colour, 0.12 + 0.18 * (np.searchsorted(cuts, x) % 2)
        ax.bar(x, members[0].density(x, scale), 0.8, color=[(colour, a) for a in shades.tolist()])
    elif len(members) == 1:
        x = np.union1d(members[0].grid(scale, ends), cuts)
        density = members[0].density(np.floor(x) if discrete else x, scale)
        colour = style.look(0).colour
        ax.fill_between(x, density, color=colour, alpha=0.08, linewidth=0)
        for low, high in zip(cuts[::2], np.append(cuts, np.inf)[1::2], strict=False):
            inside = (x >= low) & (x <= high)
            ax.fill_between(x[inside], density[inside], color=colour, alpha=0.16, linewidth=0)
    # Marks below the zero line show the boundaries in the tails too, where a cut has no height.
    rows = [("optimal", cuts, design.criterion_efficiency)]
    rows += [("current", current.boundaries, current.criterion_efficiency)] if current else []
    kind = "classes" if discrete else "intervals"
    measure = "A =" if design.criterion == "D" else "efficiency"
    for row, (name, at, efficiency) in enumerate(rows):
        depth = np.full(len(at), -(0.035 + 0.055 * row) * top)
        open_marks = {"markerfacecolor": "white"} if row else {}
        marker = style.dots(ax, at, depth, name, row or None, marker="^", **open_marks)
        kept = f", {measure} {efficiency:.4f}" * bool(np.isfinite(efficiency))
        key.append((marker, f"{len(at) + 1} {name} {kind}{kept}"))
    style.guide(ax, 0, "-")
    scale.apply(ax, ends)
    if discrete:
        whole_ticks(ax, ends)
    room = (1.2 + 0.1 * len(key)) if discrete else (1.05 + 0.08 * len(key))
    ax.set_ylim(-(0.02 + 0.055 * len(rows)) * top, room * top)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= ax.get_ylim()[1]])
    title = f"Optimal {kind} for the {design.family} family"
    title += f", criterion {design.criterion}" * (design.criterion != "D")
    hidden = beyond(((marks < ends[0]) | (marks > ends[1])).sum(), "boundaries")
    style.finish(
        ax, title, variable + hidden, "Probability" if discrete else scale.density_label, key
    )


def _name_classes(ax: Axes, design: Grouping, ends: Array, height: float) -> None:
    """Above each class whose name has room."""
    edges = np.clip(design.edges, *ends)
    letters = np.diff(edges) / np.ptp(ends) * ax.bbox.width / ax.figure.dpi * 14
    middles = (edges[:-1] + edges[1:]) / 2
    for middle, room, name in zip(middles, letters, class_labels(design.edges), strict=True):
        if len(name) <= room:
            ax.text(middle, height, name, ha="center", va="bottom", fontsize="small", gid="class")


def _densities(ax: Axes, members: list[Member], scale: Scale, ends: Array) -> style.Key:
    key: style.Key = []
    many = len(members) > _NAMED
    for index, member in enumerate(members):
        faint = {"linewidth": 0.7, "alpha": 0.6} if many else {}
        curve = draw_density(ax, member, scale, ends, index * (not many), **faint)
        key.append((curve, style.values_text(member.params)))
    if len(members) == 1:
        key = [(curve, label_of(members[0])), *draw_components(ax, members[0], scale, ends)]
    return [(key[0][0], f"{len(members)} scenarios")] if many else key


if TYPE_CHECKING:
    import pandas as pd


def draw_rows(rows: GroupingRows, ax: Axes) -> None:
    draw_frame(rows.to_frame(), ax)


def draw_frame(frame: "pd.DataFrame", ax: Axes) -> None:
    """The rows that the frame still has, in case the user has picked some."""
    about = frame.attrs[FRAME_KEY]
    equal = dict(about["equal_probability_efficiency"])
    if not {"bins", "efficiency"} <= set(frame) or frame.empty or set(frame["bins"]) - set(equal):
        raise InputError(
            "this table has lost its rows, or its columns bins and efficiency; draw it as "
            "grouping_table gave it, or some of its rows"
        )
    bins, optimal = frame.sort_values("bins")[["bins", "efficiency"]].to_numpy(float).T
    series = {"optimal": optimal, "equal": np.array([equal[count] for count in bins])}
    key: style.Key = []
    for index, (name, label) in enumerate(
        (("optimal", "Optimal intervals"), ("equal", "Equal probabilities"))
    ):
        dashes = style.look(index).dashes
        key.append((style.dots(ax, bins, series[name], name, index, linestyle=dashes), label))
    style.guide(ax, 1)
    ax.set_ylim(0, 1.04)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    title = f"{about['family']} family, estimating {' and '.join(about['estimate'])}"
    style.finish(ax, title, "Number of intervals", "Information kept (A)", key)
