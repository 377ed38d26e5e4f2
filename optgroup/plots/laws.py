"""A law on the page: a density, or probabilities at whole numbers, with a mixture's components."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from optgroup.arrays import Array
from optgroup.families.law import Component
from optgroup.plots import style
from optgroup.plots.scales import Member, Scale

# More whole numbers than this are joined by a line, with no marker for each.
MOST_MARKED = 70


def label_of(member: Member) -> str:
    """A mixture's parameters are too many for one line, and go with its components."""
    return style.brief(member.law.name) if member.law.mixed else style.values_text(member.params)


def draw_density(
    ax: Axes, member: Member, scale: Scale, ends: Array, index: int = 0, **options: Any
) -> Line2D:
    x = member.grid(scale, ends)
    return _trace(ax, member, x, member.density(x, scale), index, "", **options)


def draw_components(
    ax: Axes, member: Member, scale: Scale, ends: Array, cumulative: bool = False
) -> style.Key:
    """Each component's share of the density or the CDF. A point mass has no density to draw."""
    key: style.Key = []
    parts = member.law.components(member.coords)
    alone = sum(part.law is not None for part in parts) == 1
    for index, part in enumerate(parts, 1):
        share, mark = float(part.weight) / member.seen, style.sample(style.INK)
        if part.law:
            params = dict(zip(part.law.names, part.law.values(part.coords).tolist(), strict=True))
            own = Member(part.law, params, member.window)
            x, thin = own.grid(scale, ends), {"linewidth": 1.0, "zorder": 3.2}
            # The only component beside a point mass would mostly lie under the whole.
            if cumulative and not alone:
                y, steps = share * own.seen * own.cdf(x), "steps-post" * own.law.discrete
                mark = style.line(ax, x, y, "component", index, drawstyle=steps or None, **thin)
            elif (own.law.discrete and not cumulative) or not alone:
                y = share * own.seen * own.density(x, scale)
                mark = _trace(ax, own, x, y, index, "component", **thin)
            text = f"{_percent(part)} {part.law.name}: {style.values_text(params)}"
        elif part.atom == np.inf:
            text = f"{_percent(part)} never fail"
            if cumulative and member.ends[1] == np.inf:
                mark = style.guide(ax, 1 - share, "--")
                mark.set_gid("atom")
        else:
            assert part.atom is not None
            text = f"{_percent(part)} {'extra ' * member.law.discrete}at {part.atom:g}"
            if member.ends[0] <= part.atom <= member.ends[1] and not cumulative:
                mark = _point_mass(ax, member, part.atom, share, index)
                text += " (arrow not to scale)" * (not member.law.discrete)
        key.append((mark, text))
    return key


def _percent(part: Component) -> str:
    return f"{100 * float(part.weight):.3g}%"


def _point_mass(ax: Axes, member: Member, atom: float, share: float, index: int) -> Line2D:
    """To scale among probabilities. Beside a density it is an arrow, whose height means nothing."""
    if member.law.discrete:
        return style.line(ax, [atom, atom], [0, share], "atom", index, linestyle="-", linewidth=3)
    across = ax.get_xaxis_transform()
    look = {"linestyle": "-", "marker": "^", "markevery": [1], "transform": across}
    return style.line(ax, [atom, atom], [0, 0.6], "atom", index, **look)


def _trace(
    ax: Axes, member: Member, x: Array, y: Array, index: int, gid: str, **options: Any
) -> Line2D:
    if not member.law.discrete:
        return style.line(ax, x, y, gid or "density", index, **options)
    if len(x) <= MOST_MARKED:
        # The faint line only leads the eye from one whole number to the next.
        size = (4.5 if len(x) <= 35 else 3) * (0.7 if gid else 1)
        marks = {"marker": style.look(index).marker, "markersize": size}
        options = options | marks | {"linewidth": 0.5}
    return style.line(ax, x, y, gid or "probabilities", index, **options)
