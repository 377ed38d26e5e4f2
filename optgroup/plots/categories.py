"""Counts by category, as bars beside the counts that were expected."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from optgroup.goodness.test import GoodnessOfFit
from optgroup.plots import style
from optgroup.plots.subjects import title_of_test

# With more categories than this, only every so many are named.
_MOST_NAMED = 40
# The letters of all the names that fit side by side.
_ACROSS = 70


def draw_categories(test: GoodnessOfFit, ax: Axes, variable: str) -> None:
    assert test.categories is not None
    x = np.arange(len(test.categories), dtype=float)
    look = {"facecolor": style.BAR, "edgecolor": style.EDGE, "linewidth": 0.6}
    bars = ax.bar(x, test.observed, 0.7, gid="observed", **look)  # type: ignore[arg-type]
    colour = style.look(0).colour
    ax.hlines(test.expected, x - 0.43, x + 0.43, color=colour, linewidth=2, gid="expected")
    key: style.Key = [
        (bars[0], f"Observed, n = {test.observed.sum():.10g}"),
        (style.sample(colour, "-", linewidth=2), "Expected"),
    ]
    style.pearson_panel(ax, x, test.residuals)
    every = slice(None, None, -(-len(x) // _MOST_NAMED))
    names = [style.brief(name, 22) for name in test.categories[every]]
    tilted = len(names) * (max(map(len, names)) + 1) > _ACROSS
    turn: dict[str, Any] = {}
    if tilted:
        turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    panel = style.panel_below(ax, "Pearson\nresidual")
    panel.set_xticks(x[every], names, fontsize="small", **style.LITERAL, **turn)
    ax.set_xlim(-0.6, len(x) - 0.4)
    ax.set_ylim(0, 1.3 * max(test.observed.max(), test.expected.max()))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    style.finish(ax, title_of_test(test, "the expected shares"), variable, "Count", key)
