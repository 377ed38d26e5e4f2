"""Dose-response fits, and a study of their estimators."""

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.plots import style
from optgroup.plots.scales import Scale
from optgroup.regression.quantal.berkson import QuantalStudy
from optgroup.regression.quantal.groups import QuantalGroups
from optgroup.regression.quantal.one import QuantalFit
from optgroup.report import pvalue_phrase


def draw_quantal(fit: QuantalFit, ax: Axes, variable: str = "Dose") -> None:
    if fit.dose.ndim == 2:
        _draw_joint(fit, ax)
        return
    scale, shares = Scale(fit._state.curve.law.domain[0] == 0), fit.responded / fit.tested
    control = np.isinf(scale.position(fit.dose))
    given = fit.dose[~control]
    ends = scale.widened(np.array([given.min(), given.max()]), 0.1)
    doses = scale.grid(ends, 200)
    band, colour = fit.predict(doses), style.look(0).colour
    key: style.Key = [
        (style.dots(ax, given, shares[~control], "observed"), f"Observed, n = {fit.n}"),
        (style.line(ax, doses, band.estimate, "curve"), style.values_text(fit.params)),
    ]
    if np.isfinite(band.lower).any():
        area = ax.fill_between(
            doses, band.lower, band.upper, color=colour, alpha=0.2, linewidth=0, gid="confidence"
        )
        key.append((area, "95% confidence band"))
    # A control has no place on the axis, so it stands apart on the left.
    apart, edge = (scale.widened(ends, share)[0] for share in (0.06, 0.12))
    style.pearson_panel(ax, np.where(control, apart, fit.dose), fit.residuals)
    scale.apply(ax, ends)
    if control.any():
        places = np.full(control.sum(), apart)
        style.dots(ax, places, shares[control], "control", markerfacecolor="white")
        ax.axvline(ends[0], color=style.GUIDE, linewidth=0.8, linestyle=":")
        _label_control(ax, apart, np.array([given.min(), ends[1]]))
        ax.set_xlim(edge, ends[1])
    ax.set_ylim(-0.03, 1.03)
    style.finish(ax, fit._title, variable, "Share responding", key)


def draw_assay(fit: QuantalGroups, ax: Axes, variable: str = "Dose") -> None:
    """Each group's own curve, and more faintly its parallel one."""
    parallel = fit.parallel
    curve = (parallel or next(iter(fit.groups.values())))._state.curve
    scale = Scale(curve.law.domain[0] == 0)
    every = np.concatenate([assay.dose for assay in fit._assays.values()])
    given = every[np.isfinite(scale.position(every))]
    ends = scale.widened(np.array([given.min(), given.max()]), 0.1)
    doses = scale.grid(ends, 200)
    key: style.Key = []
    apart, edge = (scale.widened(ends, share)[0] for share in (0.06, 0.12))
    for index, (name, (dose, tested, responded)) in enumerate(fit._assays.items()):
        places = np.where(np.isfinite(scale.position(dose)), dose, apart)
        marks = [style.dots(ax, places, (responded / tested)[:, 0], "observed", index)]
        if name in fit.groups:
            marks.append(
                style.line(ax, doses, fit.groups[name].predict(doses).estimate, "curve", index)
            )
        if parallel and name in parallel.intercepts:
            rows = np.column_stack([doses, np.full(len(doses), parallel._place(name))])
            chance = np.exp(curve.terms(rows, parallel._state.point).log_p[:, 0])
            style.line(ax, doses, chance, "parallel", index, linewidth=3, alpha=0.22, linestyle="-")
        key.append((tuple(marks), name))
    key = style.shortened(key)
    if parallel:
        key.append((style.sample(style.INK, "-", linewidth=3, alpha=0.22), "Parallel lines"))
    scale.apply(ax, ends)
    if len(given) < len(every):
        ax.axvline(ends[0], color=style.GUIDE, linewidth=0.8, linestyle=":")
        _label_control(ax, apart, np.array([given.min(), ends[1]]))
        ax.set_xlim(edge, ends[1])
    ax.set_ylim(-0.03, 1.03)
    title = f"{fit.family} dose-response curves"
    if fit.tests:
        title += f", parallelism: {pvalue_phrase(fit.tests['parallelism'].pvalue, 0, 3)}"
    style.finish(ax, title, variable, "Share responding", key)


def _label_control(ax: Axes, place: float, doses: Array) -> None:
    major, minor = (
        [tick for tick in ax.get_xticks(minor=kind) if doses[0] * (1 - 1e-9) <= tick <= doses[1]]
        for kind in (False, True)
    )
    ax.set_xticks([place, *major], ["control", *(f"{tick:g}" for tick in major)])
    ax.set_xticks(minor, minor=True)


def _draw_joint(fit: QuantalFit, ax: Axes) -> None:
    """The fitted surface, and the observed shares in the same colours."""
    positive = fit._state.curve.law.domain[0] == 0
    axes, places, labels = [], [], []
    for number, doses in enumerate(fit.dose.T, 1):
        absent = np.isinf(doses)
        ends = Scale(False).widened(np.array([doses[~absent].min(), doses.max()]), 0.08)
        ends[0] = max(ends[0], 0) if positive else ends[0]
        axes.append(Scale(False).grid(ends, 60))
        places.append(np.where(absent, ends[0], doses))
        labels.append(f"Dose {number}" + " (absent at the axis)" * bool(absent.any()))
    first, second = np.meshgrid(*axes)
    chance = fit.predict(np.column_stack([first.ravel(), second.ravel()])).estimate
    levels = np.linspace(0, 1, 11)
    surface = ax.contourf(first, second, chance.reshape(first.shape), levels, cmap="cividis")
    ax.contour(surface, colors="white", linewidths=0.4)
    ax.scatter(
        places[0],
        places[1],
        c=fit.responded / fit.tested,
        s=70 if len(fit.dose) <= 60 else 16,
        cmap="cividis",
        vmin=0,
        vmax=1,
        edgecolors="black",
        zorder=4,
        clip_on=False,
        gid="observed",
    )
    label = "Share responding: fitted, and observed (circles)"
    ax.figure.colorbar(surface, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label)
    style.finish(ax, fit._title, labels[0], labels[1], [])


def draw_study(study: QuantalStudy, ax: Axes) -> None:
    """Each mean square error as a multiple of the asymptotic variance, to share one axis."""
    methods, key = list(study.mse), []
    for index, (name, variance) in enumerate(study.asymptotic_variance.items()):
        ratio, error = (
            np.array([by_method[method][name] for method in methods]) / variance
            for by_method in (study.mse, study.mse_stderr)
        )
        rows = np.arange(len(methods)) + 0.15 * (index - (len(study.estimate) - 1) / 2)
        key.append((style.dots(ax, ratio, rows, "mse", index, markersize=6), name))
        ax.hlines(rows, ratio - 2 * error, ratio + 2 * error, color=style.look(index).colour)
    ax.axvline(1, color=style.GUIDE, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(methods)), methods)
    ax.set_ylim(len(methods) - 0.5, -0.5)
    title = f"Estimators of a {study.family} dose-response curve"
    style.finish(ax, title, "Mean square error / asymptotic variance", "Method", key)
