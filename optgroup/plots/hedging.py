"""Plans under uncertainty: the efficiency across the range, and the doses of an experiment."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.families.quadrature import points_at
from optgroup.planning.doses import DosePlan
from optgroup.planning.grouping import Grouping
from optgroup.plots import style
from optgroup.plots.scales import Scale


def draw_efficiencies(plan: Grouping, ax: Axes) -> None:
    series = {
        "If the values were known": [s.attainable for s in plan.scenarios],
        "This plan": [s.criterion_efficiency for s in plan.scenarios],
        "Plan for the central guess": [s.central_efficiency for s in plan.scenarios],
    }
    title = f"{plan.bins} intervals for the {plan.family} family, best for the {plan.robust}"
    key, label = _across(ax, [s.params for s in plan.scenarios], series)
    title += " case" * (plan.robust == "worst")
    style.finish(ax, title, label, f"Efficiency by the criterion {plan.criterion}", key)


def _across(
    ax: Axes, params: Sequence[dict[str, float]], series: dict[str, list[float]]
) -> tuple[style.Key, str]:
    """Against the one parameter that varies, or else with a tick for each scenario."""
    varied = [name for name in params[0] if len({values[name] for values in params}) > 1]
    single = len(varied) == 1
    x = np.array([v[varied[0]] for v in params]) if single else np.arange(len(params))
    order, key = np.argsort(x), []
    for index, (name, values) in zip((3, 0, 1)[-len(series) :], series.items(), strict=True):
        y, look = np.array(values)[order], {} if single else {"linestyle": ""}
        marks = style.dots(ax, x[order], y, "efficiency", index, markersize=6)
        key.append(((marks, style.line(ax, x[order], y, "joined", index, **look)), name))
    if not single and len(x) <= 15:
        ticks = ["\n".join(f"{values[name]:.4g}" for name in varied) for values in params]
        ax.set_xticks(x, ticks, fontsize="small")
    ax.set_ylim(0, 1.05)
    return key, ", ".join(varied) if single or len(x) <= 15 else "Guess"


def draw_doses(plan: DosePlan, ax: Axes) -> None:
    """The curves planned for, with a bar for the share of the subjects at each dose."""
    central, *others = plan._models
    law, current = central.law, plan._current
    scale = Scale(law.domain[0] == 0)
    reach = [points_at(law, np.array([-3.5, 3.5]), model.coords) for model in plan._models]
    shown = np.concatenate([*reach, plan.doses, current.doses if current else []])
    shown = shown[np.isfinite(scale.position(shown))]
    ends = scale.widened(np.array([shown.min(), shown.max()]), 0.04)
    x = scale.grid(ends, 300)
    curve = style.line(ax, x, law.tails(x, central.coords)[0], "curve")
    key: style.Key = [(curve, style.values_text(plan.params))]
    for model in others if len(others) > 1 else ():
        style.line(ax, x, law.tails(x, model.coords)[0], "scenario", linewidth=0.8, alpha=0.3)
    if len(others) > 1:
        key.append(
            (
                style.sample(style.look(0).colour, "-", linewidth=0.8, alpha=0.3),
                "Other values planned for",
            )
        )
    key.append((_bars(ax, plan.doses, plan.weights, 1, "doses"), "Share of the subjects"))
    if current:
        label = f"Your doses, efficiency {plan.current_efficiency:.2f}"
        key.append((_bars(ax, current.doses, current.weights, 2, "current"), label))
    scale.apply(ax, ends)
    ax.set_ylim(0, 1.03)
    style.finish(
        ax,
        f"{plan._title}, criterion {plan.criterion}",
        "Dose",
        "Share responding, and of subjects",
        key,
    )


def _bars(ax: Axes, doses: Array, weights: Array, index: int, gid: str) -> object:
    ax.vlines(doses, 0, weights, color=style.look(index).colour, linewidth=2.5 if index == 1 else 1)
    return style.dots(ax, doses, weights, gid, index, markersize=6)
