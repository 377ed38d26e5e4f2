"""From a curve and its points to the result: one fit, or one for each group and their F-test."""

from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array, read_only
from optgroup.curves.squares.data import Points
from optgroup.curves.squares.fitted import Fitted
from optgroup.curves.squares.groups import GroupFits
from optgroup.curves.squares.intervals import CurveEstimate
from optgroup.curves.squares.search import best_fit
from optgroup.curves.squares.solving import Curve, held_by_bounds, inverse_normal_matrix
from optgroup.errors import EstimationError, InputError


def fit_all(
    kind: type[Fitted], curve: Curve, points: Points, masks: dict[Any, Array] | None
) -> Fitted | GroupFits[Fitted]:
    """One fit, or with the masks of groups their fits and the comparison."""
    names = tuple(limits.name for limits in curve.ranges)
    if not names:
        raise InputError("every parameter is known, so there is nothing to fit; free one")
    points.refuse_too_few(names)
    if masks is None:
        return _fit_points(kind, curve, points)
    parts = {label: points.take(mask) for label, mask in masks.items()}
    for label, part in parts.items():
        part.refuse_too_few(names, f" of group {label!r}")
    where, fits = "the groups combined", {}
    try:
        combined = _fit_points(kind, curve, points)
        shared = combined._state.point[:, 0]
        for label, part in parts.items():
            where = f"group {label!r}"
            fits[label] = _fit_points(kind, curve.at(part.x, shared, len(part.y)), part, shared)
    except (InputError, EstimationError) as error:
        raise type(error)(f"in {where}, {error}") from None
    return _compared(fits, combined)


def _compared(fits: dict[Any, Fitted], combined: Fitted) -> GroupFits[Fitted]:
    error, df = sum(f.sum_of_squares for f in fits.values()), sum(f.df for f in fits.values())
    # The separate fits also start from the combined one, so only rounding can make this negative.
    gain, extra = max(combined.sum_of_squares - error, 0.0), combined.df - df
    total = combined.anova["total"]["sum_of_squares"]
    about_mean = combined.anova["total_adjusted"]["sum_of_squares"]
    measurable = df > 0 and combined.sum_of_squares > 1e-24 * total
    statistic = float(np.divide(gain * df, error * extra)) if measurable else np.nan
    notes = [
        f"{label}: {note}"
        for label, fit in [*fits.items(), ("combined", combined)]
        for note in fit.notes
        if note != fit._assumption
    ]
    notes.append(combined._assumption)
    notes.append(
        "The F-test also assumes normal errors of one variance; a randomization test does not."
        if measurable
        else "There is no F-test, as no residuals are left to measure the error."
    )
    r_squared = np.nan if np.isnan(combined.r_squared) else 1 - error / about_mean
    pvalue = float(special.fdtrc(extra, df, statistic)) if measurable else np.nan
    return GroupFits(fits, combined, error, r_squared, statistic, (extra, df), pvalue, tuple(notes))


def _fit_points(
    kind: type[Fitted], curve: Curve, points: Points, also_from: Array | None = None
) -> Fitted:
    """Fit the curve to the points, from its own starts and perhaps one more."""
    weights, y, size = points.total_weights, points.y, len(curve.ranges)
    starts = curve.starts(y, weights)
    if also_from is not None:
        starts = np.column_stack([starts, also_from])
    point, path, shortfall = best_fit(curve, y, weights, points.n, starts)
    fitted, slopes, _ = (part[..., 0] for part in curve.measure(point[:, None]))
    used, df = weights > 0, points.n - size
    error = float(weights[used] @ (y - fitted)[used] ** 2)
    variance = error / df if df else np.nan
    inside = ~held_by_bounds(curve, point)
    unscaled = np.zeros((size, size))
    unscaled[np.ix_(inside, inside)] = inverse_normal_matrix(slopes[inside], weights)
    state = CurveEstimate(
        data=points,
        point=point[:, None],
        covariance=variance * unscaled[..., None],
        curve=curve,
        variance=variance,
    )
    cov, spreads = state.natural_covariance(), np.sqrt(np.diag(unscaled))
    anova = _anova(y[used], weights[used], error, points.n, size)
    about_mean = anova["total_adjusted"]["sum_of_squares"]
    path[:, -1] = point
    history = {"sum_of_squares": weights[used] @ (y[:, None] - curve.values(path))[used] ** 2}
    history |= dict(zip(state.names, state.natural(path), strict=True))
    notes = _notes(state, shortfall) + ((kind._assumption,) if df else ())
    return kind(
        model=curve.label,
        params={name: float(value) for name, value in curve.params(point).items()},
        stderr=dict(zip(state.names, np.sqrt(np.diag(cov)).tolist(), strict=True)),
        estimate=state.names,
        cov=read_only(cov),
        correlation=read_only(unscaled / np.outer(spreads, spreads)),
        converged=True,
        n=points.n,
        df=df,
        sum_of_squares=error,
        r_squared=1 - error / about_mean if np.ptp(y[used]) else np.nan,
        anova=anova,
        iterations=path.shape[1] - 1,
        history={name: read_only(values) for name, values in history.items()},
        x=curve.x,
        y=read_only(y),
        fitted=read_only(fitted),
        residuals=read_only(y - fitted),
        notes=notes,
        _state=state,
    )


def _anova(
    y: Array, weights: Array, error: float, count: int, size: int
) -> dict[str, dict[str, float]]:
    """NCSS's table, in which the model has whatever the error leaves of the total."""
    mean = np.average(y, weights=weights)
    of_mean, about_mean = float(weights.sum() * mean**2), float(weights @ (y - mean) ** 2)
    sources = {
        "mean": (1, of_mean),
        "model": (size, of_mean + about_mean - error),
        "model_adjusted": (size - 1, about_mean - error),
        "error": (count - size, error),
        "total_adjusted": (count - 1, about_mean),
        "total": (count, of_mean + about_mean),
    }
    return {
        source: {"df": df, "sum_of_squares": total, "mean_square": total / df if df else np.nan}
        for source, (df, total) in sources.items()
    }


def _notes(state: CurveEstimate, shortfall: float) -> tuple[str, ...]:
    curve, point = state.curve, state.point[:, 0]
    notes = [
        f"{name} is on a bound, so it has no standard error, and the others' take it as known."
        for name, held in zip(state.names, held_by_bounds(curve, point), strict=True)
        if held
    ]
    if not state.df:
        notes.append("With as many points as parameters there are no standard errors.")
    if shortfall > 1e-3:
        notes.append(
            f"The model is not smooth here, and the search ended {shortfall:.1g} standard errors "
            "from the minimum. If the model uses an integrator, tighten its tolerance."
        )
    notes += [f"At the estimate the model warns: {text}" for text in curve.complaints(point)]
    return tuple(notes)
