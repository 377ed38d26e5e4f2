"""Power against the sample size or the number of intervals, and the sample size needed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from optgroup.goodness.power import Power, PowerRow
from optgroup.goodness.statistics import STATISTICS
from optgroup.plots import style
from optgroup.plots.scales import Scale

_GROUPINGS = {
    "optimal": "optimal intervals",
    "equal": "equal probabilities",
    "given": "given intervals",
    "pooled": "pooled classes",
    "none": "exact values",
}
_LABELS = {"n": "Sample size", "bins": "Number of intervals", "power": "Power"}


def draw_power(result: Power, ax: Axes) -> None:
    rows = result.rows
    sizes, counts = sorted({row.n for row in rows}), sorted({row.bins for row in rows if row.bins})
    x, y, crowded = "n", "power", False
    if len(rows) == 1:
        key = _curve_through(ax, result)
    elif result.target is not None:
        x, y = "bins", "n"
        key = _by_grouping(ax, rows, x, y)
    elif len({row.grouping for row in rows}) == 1:
        # One case, whose number of intervals may follow n by the default rule.
        key = [(_series(ax, rows, x, y, 0, "-"), _grouping_text(result.grouping, counts))]
    elif len(sizes) == 1:
        x = "bins"
        key = _by_grouping(ax, rows, x, y)
    else:
        x, crowded = "bins" if len(counts) >= len(sizes) else "n", True
        key = _by_both(ax, rows, x, *(("n", sizes) if x == "bins" else ("bins", counts)))
    if result._categories:
        key = [(mark, text.replace(_GROUPINGS["given"], "categories")) for mark, text in key]
    if any(row.rough for row in rows):
        key.append((style.hollow(), "rough figure"))
    if y == "power":
        key.append((style.guide(ax, result.level), f"level {result.level:g}"))
        ax.set_yticks(np.linspace(0, 1, 6))
        ax.set_ylim(0, 1.03 + crowded * (0.03 + 0.07 * np.ceil(len(key) / style.ACROSS)))
    else:
        ax.set_ylim(0, 1.25 * sizes[-1])
    if x == "n" and sizes[-1] >= 20 * sizes[0]:
        Scale(True).apply(ax, Scale(True).widened(np.array(sizes)[[0, -1]], 0.04))
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    title = (
        f"{STATISTICS[result.statistic].title} test of {result.family} against "
        f"{result.against} ({style.values_text(result.against_params)})"
    )
    if result._categories:
        shares = ", ".join(f"{share:.3g}" for share in result.against_params.values())
        title = f"{STATISTICS[result.statistic].title} test of categories against shares {shares}"
    y_label = _LABELS[y]
    if y == "n":
        y_label += f" for a power of {result.target:g}"
    elif x == "bins" and len(sizes) == 1:
        y_label += f" at n = {sizes[0]}"
    y_label += " (simulated, ± 2 standard errors)" * bool(result.simulations and y == "power")
    style.finish(ax, title, _LABELS[x], y_label, key, across=crowded)


def _grouping_text(grouping: str, counts: list[int]) -> str:
    span = " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:])))
    return f"{span} {_GROUPINGS[grouping]}".strip()


def _series(ax: Axes, rows: Sequence[PowerRow], x: str, y: str, index: int, dashes: str) -> Line2D:
    rows = sorted(rows, key=lambda row: getattr(row, x))
    across, up, rough = (np.array([getattr(row, name) for row in rows]) for name in (x, y, "rough"))
    drawn = style.dots(ax, across, up, rows[0].grouping, index, linestyle=dashes, zorder=3)
    if rough.any():
        size = drawn.get_markersize()
        style.dots(
            ax, across[rough], up[rough], "rough", index, markerfacecolor="white", markersize=size
        )
    if y == "power" and rows[0].stderr is not None:
        reach = 2 * np.array([row.stderr for row in rows])
        ax.vlines(across, up - reach, up + reach, color=drawn.get_color(), linewidth=1, gid="error")
    return drawn


def _by_grouping(ax: Axes, rows: Sequence[PowerRow], x: str, y: str) -> style.Key:
    key = []
    for index, kind in enumerate(("optimal", "equal")):
        if chosen := [row for row in rows if row.grouping == kind]:
            drawn = _series(ax, chosen, x, y, index, style.look(index).dashes)
            key.append((drawn, _GROUPINGS[kind]))
    return key


def _by_both(ax: Axes, rows: Sequence[PowerRow], x: str, by: str, values: list[int]) -> style.Key:
    """A colour and a marker for each value, and dashes for equal probabilities."""
    key, kinds = [], (("equal", "--"), ("optimal", "-"))
    for index, value in enumerate(values):
        for kind, dashes in kinds:
            chosen = [row for row in rows if (getattr(row, by), row.grouping) == (value, kind)]
            drawn = _series(ax, chosen, x, "power", index, dashes)
        key.append((drawn, f"n = {value}" if by == "n" else f"{value} intervals"))
    for kind, dashes in reversed(kinds):
        key.append((style.sample(style.GUIDE, dashes), _GROUPINGS[kind]))
    return key


def _curve_through(ax: Axes, result: Power) -> style.Key:
    """One figure, on the noncentral law's curve for the same intervals if that law holds."""
    (row,), key = result.rows, []
    sizes = np.unique(np.linspace(1, 2.5 * row.n, 120).round().astype(int))
    sizes = np.union1d(sizes[sizes > len(result.estimate)], [row.n])
    test = result._test
    if test.chi_square and test.contrast.has_limit and not test.irregular:
        curve = style.line(ax, sizes, [test.noncentral(int(n)) for n in sizes], "curve")
        name = f"{row.bins} {_GROUPINGS[row.grouping]}"
        key.append((curve, name + ", by the noncentral law" * bool(result.simulations)))
    point = _series(ax, [row], "n", "power", 1, "")
    key.append((point, f"n = {row.n}, power {row.power:.3f}"))
    if result.target is not None:
        key.append((style.guide(ax, result.target, "--"), f"target {result.target:g}"))
    ax.set_xlim(0, sizes[-1])
    return key
