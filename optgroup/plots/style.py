"""What all pictures share: colours, text that stays text, legends and the panel of residuals.

Everything is set on the artists, so that rcParams stay as they are.
"""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from optgroup.arrays import Array

INK, GUIDE, BAR, EDGE = "#222222", "#888888", "#dddddd", "#777777"
# Okabe and Ito's colours. Series differ in dashes and markers too, for print in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
# Arguments for every text that may hold a user's words.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# The columns of a legend that goes across the top.
ACROSS = 3
_PANEL = "residuals"
_PANEL_SHARE = 0.24

# The entries of a legend: an artist, or several to overlay, and its text.
Key = list[tuple[Any, str]]


class Look(NamedTuple):
    colour: str
    dashes: str
    marker: str


def look(index: int) -> Look:
    return Look(*(cycle[index % len(cycle)] for cycle in (_COLOURS, _DASHES, _MARKERS)))


def line(ax: Axes, x: Any, y: Any, gid: str, index: int = 0, **options: Any) -> Line2D:
    colour, dashes, _ = look(index)
    usual: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.6, "zorder": 3}
    return ax.plot(x, y, gid=gid, **usual | options)[0]


def dots(ax: Axes, x: Any, y: Any, gid: str, index: int | None = None, **options: Any) -> Line2D:
    """Markers in ink, or in the look of a series; smaller where there are many."""
    colour, _, marker = Look(INK, "", "o") if index is None else look(index)
    size = 4.5 if np.size(x) <= 40 else 3 if np.size(x) <= 300 else 1.5
    usual: dict[str, Any] = {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "linestyle": "",
        "zorder": 4,
    }
    return ax.plot(x, y, gid=gid, rasterized=np.size(x) > 5000, **usual | options)[0]


def guide(ax: Axes, height: float, dashes: str = ":") -> Line2D:
    return ax.axhline(height, color=GUIDE, linewidth=0.8, linestyle=dashes, zorder=1)


def sample(colour: str, dashes: Any = "", **options: Any) -> Line2D:
    """A line for the legend alone."""
    return Line2D([], [], color=colour, linestyle=dashes, **options)


def hollow() -> Line2D:
    return sample(INK, marker="o", markersize=4.5, markerfacecolor="white")


def swatch(colour: str, alpha: float) -> Patch:
    return Patch(facecolor=colour, alpha=alpha, linewidth=0)


def brief(text: object, longest: int = 44) -> str:
    """One printable line."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def shortened(key: Key, most: int = 10) -> Key:
    """A legend that leaves room for the picture."""
    if len(key) <= most:
        return key
    return [*key[: most - 1], (sample(INK), f"and {len(key) - most + 1} more")]


def values_text(params: dict[str, float]) -> str:
    return ", ".join(
        f"{name} = {value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{name} = {value:.4g}"
        for name, value in params.items()
    )


def finish(ax: Axes, title: str, x: str, y: str, key: Key, *, across: bool = False) -> None:
    """Label the axes, or for x the panel of residuals. The legend may go `across` the top."""
    word = title.partition(" ")[0]
    title = title[0].upper() + title[1:] if word.isalpha() and word.islower() else title
    # A layout engine is yet to widen the Axes. "a = 1" is kept on one line.
    letters = max(int(ax.bbox.width / ax.figure.dpi * (15 if _laid_out(ax) else 13)), 24)
    title = brief(title, 3 * letters - 20).replace(" = ", "\0=\0")
    ax.set_title(textwrap.fill(title, letters).replace("\0", " "), fontsize="medium", **LITERAL)
    (_panel_of(ax) or ax).set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    if not key:
        return
    # The texts go in afterwards, because Matplotlib hides a label that starts with "_".
    legend = ax.legend(
        [handle for handle, _ in key],
        ["-"] * len(key),
        loc="upper center" if across else "best",
        ncols=ACROSS if across else 1 + (len(key) - 1) // 10,
        fontsize="small",
        handlelength=2.4,
        borderaxespad=0.9,  # Clear of the marks of censoring along the frame.
        edgecolor="none",
        framealpha=0.85,
    )
    for text, (_, label) in zip(legend.get_texts(), key, strict=True):
        text.set(text=brief(label, 60), **LITERAL)


def _laid_out(ax: Axes) -> bool:
    return ax.figure.get_constrained_layout()


def _panel_of(ax: Axes) -> Axes | None:
    name = f"{_PANEL} of {id(ax)}"
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    return next((other for other in siblings if other.get_label() == name), None)


def panel_below(ax: Axes, label: str) -> Axes:
    """A panel that shares x, cut from the room that `ax` has. A second picture reuses it."""
    panel, place = _panel_of(ax), ax.get_subplotspec()
    if panel is None:
        if ax.get_axes_locator() is not None:
            # An inset is placed by its parent, and cannot give up room.
            panel = ax.inset_axes((0, -0.36, 1, 0.3), sharex=ax)
        elif place is not None and ax.get_in_layout():
            shares = (1 - _PANEL_SHARE, _PANEL_SHARE)
            gap = 0.02 if _laid_out(ax) else 0.1
            rows = place.subgridspec(2, 1, height_ratios=shares, hspace=gap)
            ax.set_subplotspec(rows[0])
            panel = ax.figure.add_subplot(rows[1], sharex=ax)
        else:
            left, bottom, width, height = ax.get_position().bounds
            taken = _PANEL_SHARE * height
            ax.set_position((left, bottom + taken, width, height - taken))
            panel = ax.figure.add_axes((left, bottom, width, 0.85 * taken), sharex=ax)
        panel.set(label=f"{_PANEL} of {id(ax)}", gid=_PANEL)
        panel.spines[["top", "right"]].set_visible(False)
        guide(panel, 0, "-")
        ax.tick_params(axis="x", which="both", labelbottom=False)
        # Adding Axes made the panel current, and pyplot's next call is meant for the main one.
        if ax in ax.figure.axes:
            ax.figure.sca(ax)
    panel.set_ylabel(label)
    return panel


def pearson_panel(ax: Axes, x: Array, residuals: Array) -> None:
    """Residuals with guides at -2 and 2. An infinite one is an arrowhead at the edge."""
    panel, finite = panel_below(ax, "Pearson\nresidual"), np.isfinite(residuals)
    reach = 1.2 * max(np.abs(residuals[finite]).max(initial=0), 2.4)
    guide(panel, -2)
    guide(panel, 2)
    if len(x) <= 120:
        panel.vlines(x[finite], 0, residuals[finite], color=EDGE, linewidth=0.8)
    dots(panel, x[finite], residuals[finite], "residuals")
    for sign, marker in ((1, "^"), (-1, "v")):
        if (beyond := x[residuals == sign * np.inf]).size:
            heights = np.full(len(beyond), sign * reach)
            dots(panel, beyond, heights, "infinite", 1, marker=marker, clip_on=False)
    panel.set_ylim(-reach, reach)
    panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))


def centre_on_zero(panel: Axes, residuals: Sequence[Array]) -> None:
    values = np.abs(np.concatenate(residuals))
    reach = 1.2 * values[np.isfinite(values)].max(initial=0) or 1.0
    panel.set_ylim(-reach, reach)
    panel.locator_params(axis="y", nbins=4)
