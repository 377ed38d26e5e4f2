"""Counts in classes as a histogram whose areas are shares, under fitted laws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.plots import style
from optgroup.plots.laws import draw_components, draw_density
from optgroup.plots.scales import Member, Scale, scale_for, whole_ticks

# An empty outer class is drawn only if the fit expects at least this count in it.
_WORTH_SHOWING = 0.5


def draw_histogram(
    ax: Axes, title: str, variable: str, edges: Array, counts: Array, fits: Mapping[str, Member]
) -> None:
    """`fits` go by their text in the legend. A single one also gets its residuals."""
    total, members = float(counts.sum()), list(fits.values())
    if not total:
        raise InputError("every count is 0, so there is no histogram; give a table with counts")
    if not np.isfinite(edges).any():
        raise InputError("one class from -inf to inf has no histogram; give a finite edge")
    first = members[0] if members else None
    expected = total * first.probabilities(edges) if first else np.zeros(len(counts))
    discrete = bool(first and first.law.discrete)
    at_atoms: list[tuple[float, float]] = []
    if first and not discrete:
        edges, counts, expected, at_atoms = _without_atoms(edges, counts, expected, first)
    start, stop = 0, len(counts)
    if first and len(counts) > 2:
        idle = (counts == 0) & (expected < _WORTH_SHOWING)
        start, stop = start + int(idle[0]), stop - int(idle[-1])
    edges, counts, expected = edges[start : stop + 1], counts[start:stop], expected[start:stop]

    scale = Scale(False) if discrete or at_atoms else _scale_of(edges, counts)
    places, is_open = _closed(edges, counts / total, scale, first)
    if discrete:
        places[[0, -1]] = np.floor(places[0] + 0.5) - 0.5, np.ceil(places[-1] - 0.5) + 0.5
    from_zero = scale.logarithmic and edges[0] == 0 and counts[0] > 0
    kind = (
        "Open class"
        if not from_zero
        else "Class from 0" + " or open" * bool(is_open[-1] and counts[-1])
    )
    drawn, heights = scale.value(places), counts / total / np.diff(places)
    key: style.Key = []
    for chosen, label, face, hatch in (
        (~is_open, f"Observed, n = {total:.10g}", style.BAR, None),
        (is_open & (counts > 0), f"{kind} (area to scale)", "white", "////"),
    ):
        if chosen.any():
            bars = ax.bar(
                drawn[:-1][chosen],
                heights[chosen],
                np.diff(drawn)[chosen],
                align="edge",
                facecolor=face,
                edgecolor=style.EDGE,
                linewidth=0.6 if len(counts) <= 60 else 0.25,
                hatch=hatch,
                gid="open" if hatch else "observed",
            )
            key.append((bars[0], label))
    # An open bar runs into the frame, as its class runs on.
    ends = np.where(is_open[[0, -1]], drawn[[0, -1]], scale.widened(drawn[[0, -1]], 0.02))
    top = heights.max()
    for index, (label, member) in enumerate(fits.items()):
        key.append((draw_density(ax, member, scale, ends, index), label))
        top = max(top, min(member.peak(scale, ends), 2 * heights.max()))
    if len(members) == 1:
        key += draw_components(ax, members[0], scale, ends)
        key += [
            (style.sample(style.INK), f"Observed at {x:g}: {n / total:.1%}") for x, n in at_atoms
        ]
        # No density shows a point mass, so the bar that holds one gets its fitted height.
        apart = [x for x, _ in at_atoms]
        atoms = [] if discrete else [x for x in members[0].law.atoms if x not in apart]
        held = np.unique(np.clip(np.searchsorted(edges, atoms) - 1, 0, len(counts) - 1))
        if held.size:
            levels = (expected / total / np.diff(places))[held]
            look: dict[str, Any] = {"color": style.look(0).colour, "linestyle": ":", "zorder": 3}
            level = ax.hlines(levels, drawn[held], drawn[held + 1], gid="fitted bar", **look)
            key.append((level, "Fitted bar, with its point mass"))
            top = max(top, levels.max())
        residuals = np.where(counts == expected, 0.0, (counts - expected) / np.sqrt(expected))
        style.pearson_panel(ax, scale.value((places[:-1] + places[1:]) / 2), residuals)
    scale.apply(ax, ends)
    measure = scale.density_label
    if discrete:
        whole_ticks(ax, ends)
        measure = "Probability" + " per value" * bool((np.diff(places) > 1).any())
    ax.set_ylim(0, (1.06 + 0.11 * len(key)) * top)
    style.finish(ax, title, variable, measure, key)


def _without_atoms(
    edges: Array, counts: Array, expected: Array, fit: Member
) -> tuple[Array, Array, Array, list[tuple[float, float]]]:
    """Take out the classes that hold only a point mass, and have no width to draw."""
    lower, upper = edges[:-1], edges[1:]
    thin = np.isin(upper, fit.law.atoms) & np.isclose(lower, upper, 1e-12, 1e-290)
    found = list(zip(upper[thin].tolist(), counts[thin].tolist(), strict=True))
    return np.append(lower[~thin], edges[-1]), counts[~thin], expected[~thin], found


def _scale_of(edges: Array, counts: Array) -> Scale:
    middle, widths = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2)), np.diff(edges)
    # A narrow and tall first class, as under a pole, would flatten all the others.
    tall = counts[0] / widths[0] > 8 * counts[middle] / widths[middle] > 0
    if edges[0] == 0 and tall and edges[1] < 0.02 * edges[np.isfinite(edges)].max():
        return Scale(True)
    return scale_for(edges, edges[middle : middle + 2].mean())


def _closed(edges: Array, shares: Array, scale: Scale, fit: Member | None) -> tuple[Array, Array]:
    """The edges' positions with an end for each open class, and which classes are open.

    A class is also open if it runs to 0 on a logarithmic axis, or to an end of the support
    that lies far beyond all its probability, as 0 does for a lognormal law of heights.
    """
    places, is_open = scale.position(edges), np.zeros(len(edges) - 1, bool)
    reaches = {}
    for end, inner, share in ((0, 1, 0.1), (-1, -2, 0.9)):
        reaches[end] = np.nan
        if fit:
            outer = np.sort(edges[[end, inner]])
            reaches[end] = abs(
                scale.position(fit.quantile(np.array([share]), outer))[0] - places[inner]
            )
            if edges[end] == fit.ends[end] and abs(places[end] - places[inner]) > 5 * reaches[end]:
                places[end] = np.inf if end else -np.inf
    finite = places[np.isfinite(places)]
    span = np.ptp(finite) or np.nanmax([0, *reaches.values()]) * 4
    span = span if 0 < span < np.inf else abs(finite[0]) or 1.0
    neighbours = np.diff(finite) if len(finite) > 1 else np.array([span])
    for end, outward in ((0, -1), (-1, 1)):
        if np.isinf(places[end]):
            # The bar spans most of the fit's tail, or else is no taller than its neighbour.
            beside = shares[end - outward] if len(shares) > 1 else 1.0
            level = neighbours[end] * np.fmax(shares[end] / beside, 1.0)
            width = reaches[end] if reaches[end] > 0 else level
            widest = span * (0.3 + 3 * shares[end]) * (1 if len(finite) > 4 else 2)
            places[end] = finite[end] + outward * np.clip(width, 0.06 * span, widest)
            is_open[end] = True
    return places, is_open
