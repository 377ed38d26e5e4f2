"""Curves fitted to points, quantiles or counts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.plots import style
from optgroup.plots.scales import Scale, scale_for
from optgroup.regression.counts.fit import CountFit
from optgroup.regression.least_squares.cdf import CdfFit
from optgroup.regression.least_squares.results import CurveFit, GroupFits
from optgroup.regression.parameters import covariate_rows

# With more groups than these, bands would hide one another, and a legend the picture.
_BANDED, _NAMED = 4, 20
_SHADE = 0.2


def draw_curve(fit: CurveFit, ax: Axes) -> None:
    _draw_curves(ax, fit, {None: fit})


def draw_groups(fits: GroupFits[Any], ax: Axes) -> None:
    _draw_curves(ax, fits.combined, fits.groups)


def _draw_curves(ax: Axes, whole: CurveFit, fits: dict[Any, CurveFit]) -> None:
    """With several covariates there is no one x, and the fitted value takes its place."""
    is_cdf, single = isinstance(whole, CdfFit), len(fits) == 1
    one_x = len(covariate_rows(whole.x, len(whole.y))) == 1
    places = [covariate_rows(f.x, len(f.y))[0] if one_x else f.fitted for f in fits.values()]
    every = np.concatenate(places)
    scale = _scale_of(every) if one_x else Scale(False)
    ends = scale.widened(np.array([every.min(), every.max()]), 0.15 if is_cdf else 0.03)
    key: style.Key = []
    residuals, banded, predicted = [], False, False
    for index, ((label, fit), x) in enumerate(zip(fits.items(), places, strict=True)):
        used, own = fit._state.data.frequencies > 0, None if single else index
        marks = style.dots(ax, x[used], fit.y[used], "observed", own)
        if not used.all():
            style.dots(ax, x[~used], fit.fitted[~used], "predicted", own, markerfacecolor="white")
            predicted = True
        if fit.df:
            residuals.append(fit.residuals[used])
            style.dots(style.panel_below(ax, "Residual"), x[used], residuals[-1], "residuals", own)
        if not one_x:
            key.append((marks, "Observed" if single else str(label)))
            continue
        grid = scale.grid(ends if is_cdf else np.array([x.min(), x.max()]), 300)
        curve, limits = _curve_with_bands(ax, fit, x, grid, index, len(fits))
        banded |= limits
        if single:
            key += [(marks, f"Observed, n = {fit.n}"), (curve, style.values_text(fit.params))]
        else:
            key.append(((curve, marks), str(label)))
    key = key if len(key) <= _NAMED else []
    colour = style.look(0).colour if single else style.GUIDE
    if not one_x:
        key.append((style.line(ax, ends, ends, "curve", color=colour), "Observed = fitted"))
    if banded:
        key.append((style.swatch(colour, _SHADE), "95% confidence band"))
        key.append((style.sample(colour, ":", linewidth=0.9), "95% prediction limits"))
    if predicted:
        key.append((style.hollow(), "Predicted only"))
    if residuals:
        style.centre_on_zero(style.panel_below(ax, "Residual"), residuals)
    scale.apply(ax, ends)
    if is_cdf:
        ax.set_ylim(-0.02, 1.02)
    title = whole._title + f", {len(fits)} groups" * (not single)
    y = "Cumulative probability" if is_cdf else "y"
    style.finish(ax, title, "x" if one_x else "Fitted value", y, key)


def _curve_with_bands(
    ax: Axes, fit: CurveFit, x: Array, grid: Array, index: int, groups: int
) -> tuple[Line2D, bool]:
    """The curve along the grid, or else through the data's rows; and whether it has bands."""
    weights = fit._state.data.weights
    if not _holds_between(lambda at: fit.predict(at).estimate, x, fit.fitted, grid):
        order, found = np.argsort(x), fit.predict()
        grid = x[order]
    else:
        order, found = np.arange(len(grid)), fit.predict(grid, weights=weights[0])
    curve = style.line(ax, grid, found.estimate[order], "curve", index)
    if groups > _BANDED or not fit.df:
        return curve, False
    colour, lower, upper = curve.get_color(), found.lower[order], found.upper[order]
    ax.fill_between(grid, lower, upper, color=colour, alpha=_SHADE, linewidth=0, gid="confidence")
    dotted: dict[str, Any] = {"color": colour, "linewidth": 0.9, "linestyle": ":"}
    if np.ptp(weights):
        # A new observation has a weight only at the rows of the data.
        rows = fit.predict()
        ax.vlines(x, rows.prediction_lower, rows.prediction_upper, gid="prediction", **dotted)
    else:
        for limit in (found.prediction_lower, found.prediction_upper):
            style.line(ax, grid, limit[order], "prediction", **dotted)
    return curve, True


def _scale_of(x: Array) -> Scale:
    return scale_for(x, float(np.median(x))) if x.min() > 0 else Scale(False)


def _holds_between(predict: Callable[[Array], Array], x: Array, fitted: Array, grid: Array) -> bool:
    """Whether the model is a function of x alone. One may hold an array with a value a row."""
    try:
        values = predict(np.append(grid, x[:200]))
    except (InputError, ValueError, IndexError, TypeError):
        return False
    tolerance = 1e-4 * np.abs(fitted).max()
    return bool(np.allclose(values[len(grid) :], fitted[:200], rtol=0, atol=tolerance))


def draw_counts(fit: CountFit, ax: Axes) -> None:
    model, data = fit._state.estimator.model, fit._state.data
    exposure, rows = data.exposure[:, 0], len(fit.observed)
    observed, fitted = fit.observed / exposure, fit.expected / exposure
    covariates = model.covariates()
    label, scale = style.values_text(fit.params), Scale(False)
    if len(covariates) == 1:
        x, name = covariates[0], "x"
        scale = _scale_of(x)
        grid = scale.grid(np.array([x.min(), x.max()]), 300)
        if _holds_between(
            lambda at: fit.predict(at).estimate, x[exposure > 0], fitted[exposure > 0], grid
        ):
            curve = style.line(ax, grid, fit.predict(grid).estimate, "curve")
        else:
            curve = style.line(ax, np.sort(x), fitted[np.argsort(x)], "curve")
        span = grid[[0, -1]]
    elif len(covariates) > 1 and not _are_classes(covariates):
        x, name = fitted, "Fitted value"
        span = np.array([np.nanmin(x), np.nanmax(x)])
        curve, label = style.line(ax, span, span, "curve"), "Observed = fitted"
    else:
        edges, name = np.arange(rows + 1) - 0.5, "Row"
        if len(covariates):
            edges, name = np.append(covariates[0], covariates[1, -1]), "x"
        x, span = (edges[:-1] + edges[1:]) / 2, edges[[0, -1]]
        curve = style.line(ax, np.repeat(edges, 2)[1:-1], np.repeat(fitted, 2), "curve")
    key: style.Key = [(style.dots(ax, x, observed, "observed"), "Observed"), (curve, label)]
    style.pearson_panel(ax, x, fit.residuals)
    scale.apply(ax, scale.widened(span, 0.03))
    if name == "Row":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    top = np.nanmax([observed, fitted]) or 1.0
    ax.set_ylim(-0.03 * top, 1.2 * top if data.trials is None else min(1.2 * top, 1.03))
    style.finish(ax, fit._title, name, "Count" if data.trials is None else "Share of trials", key)


def _are_classes(covariates: Array) -> bool:
    """Whether they are the lower and upper edges of a histogram."""
    lower, upper = covariates[:2]
    return len(covariates) == 2 and bool((lower < upper).all() and (lower[1:] == upper[:-1]).all())
