"""A regression: its quantiles against one covariate, or its residuals on probability paper."""

import numpy as np
from matplotlib.axes import Axes

from optgroup.arrays import Array
from optgroup.families.builtin import on_the_line
from optgroup.plots import style
from optgroup.plots.groups import rows_in
from optgroup.plots.paper import Paper
from optgroup.plots.probability import positions_of, shares_shown, values_shown
from optgroup.plots.scales import Member, plain_log_ticks
from optgroup.plots.subjects import Rows
from optgroup.regression.covariates.fit import Regression
from optgroup.regression.covariates.places import as_places

_SHARES = (0.1, 0.5, 0.9)
# The empirical CDF of more different intervals than this is slow, and no clearer.
_GRAIN = 0.005
_MOST_BARS = 2000


def draw_regression(fit: Regression, ax: Axes, variable: str, on_paper: bool) -> None:
    regression = fit._state.regression
    levelled = any(predictor.levels for predictor in regression.predictors.values())
    if on_paper or levelled or len(regression.columns) != 1:
        _draw_residuals(fit, ax)
    else:
        _draw_quantiles(fit, ax, variable)


def _draw_quantiles(fit: Regression, ax: Axes, variable: str) -> None:
    state, regression = fit._state, fit._state.regression
    ((name, column),) = regression.columns.items()
    data, law = state.data, state.model.law
    x, (lower, upper) = column.values[data.source], data.ends[..., 0]
    below, above = (side & (lower < upper) for side in data.open_sides(state.model))
    key: style.Key = []
    for rows, y, marker, label in (
        (lower == upper, lower, "o", "Observed"),
        (above & ~below, lower, "^", "Right-censored"),
        (below & ~above, upper, "v", "Left-censored"),
    ):
        if rows.any():
            look = {"marker": marker, "markerfacecolor": style.INK if marker == "o" else "white"}
            marks = style.dots(ax, x[rows], y[rows], "observed", None, **look)
            key.append((marks, f"{label}: {data.counts[rows].sum():.10g}"))
    if (wide := (lower < upper) & ~below & ~above).any():
        some = np.flatnonzero(wide)[:: 1 + wide.sum() // _MOST_BARS]
        bars = ax.vlines(
            x[some], lower[some], upper[some], color=style.EDGE, alpha=0.5, gid="observed"
        )
        key.append((bars, f"In an interval: {data.counts[wide].sum():.10g}"))
    grid = np.linspace(x.min(), x.max(), 200)
    coords = state.model.filled(
        (as_places(regression, {name: grid}).loadings @ state.point)[..., 0].T
    )
    for share in _SHARES[::-1]:
        heights = law.quantile(np.array(share), np.array(1 - share), coords)
        look = {"color": style.look(0).colour}
        curve = style.line(ax, grid, heights, "quantile", int(share != 0.5), **look)
        key += [(curve, "Median" if share == 0.5 else "10% and 90%")] * (share < 0.9)
    if regression.link.logarithmic and not law.discrete:
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, np.array(ax.get_ylim()))
    style.finish(ax, fit._title, style.brief(name, 60), variable, key)


def _draw_residuals(fit: Regression, ax: Axes) -> None:
    law = fit._state.model.law
    form, residuals = law.linear_form, fit.residuals
    member = Member(on_the_line(form and form.base), {"loc": 0.0, "scale": 1.0})
    rows = _coarsened(rows_in(residuals))
    found, converged = positions_of(rows, member)
    paper = Paper.of(member)
    shares = shares_shown(paper, found.p, np.empty(0))
    label = f"Residuals, n = {fit.n:.10g}" + " (not converged)" * (not converged)
    key: style.Key = [(paper.points(ax, found), label)]
    right = np.isinf(rows.upper) & np.isfinite(rows.lower)
    left = np.isinf(rows.lower) & np.isfinite(rows.upper)
    ends = values_shown(paper, np.append(found.lower, found.upper), member.finite_quantile(shares))
    for top, side, values in ((True, right, rows.lower), (False, left, rows.upper)):
        if side.any() and not law.discrete:
            label = f"{'Right' if top else 'Left'}-censored: {rows.counts[side].sum():.10g}"
            key.append((paper.rug(ax, values[side], top), label))
    key.append((paper.curve(ax, member.quantile, shares), "If the model is right"))
    paper.rule(ax, ends, shares)
    kind = "Standardized residual" if form else "Residual, as a normal score"
    style.finish(ax, f"Residuals of the {fit.family} regression", kind, "Cumulative percent", key)


def _coarsened(rows: Rows) -> Rows:
    """Many intervals are widened to a fine grid."""
    wide: Array = np.isfinite(rows.upper - rows.lower) & (rows.lower < rows.upper)
    if wide.sum() <= _MOST_BARS:
        return rows
    lower, upper = np.floor(rows.lower / _GRAIN) * _GRAIN, np.ceil(rows.upper / _GRAIN) * _GRAIN
    return rows._replace(lower=lower, upper=upper)
