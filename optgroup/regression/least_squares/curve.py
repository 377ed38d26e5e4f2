"""Weighted least squares for a user's function (Moore and Zeigler)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, quiet
from optgroup.errors import InputError
from optgroup.families.ranges import Range
from optgroup.regression.function import Function, Start
from optgroup.regression.least_squares.points import as_groups, as_points
from optgroup.regression.least_squares.results import CurveFit, GroupFits, fit_all
from optgroup.regression.parameters import Bounds


class _UserCurve(Function):
    """A function as a `solving.Curve`, whose coordinates are the parameters themselves."""

    def __init__(self, model: Callable[..., Any], x: object, rows: int | None, **how: Any) -> None:
        super().__init__(model, x, rows, **how)
        name = getattr(model, "__name__", "")
        self.label = name if name.isidentifier() else "curve"
        self.ranges = tuple(Range(name) for name in self.names)
        self._first_start = self.start

    def at(self, x: object, point: Array, rows: int | None = None) -> "_UserCurve":
        how = {"start": self.params(point), "known": self.known, "bounds": self.windows}
        try:
            curve = _UserCurve(self.model, x, rows, size=self.size, **how)
        except InputError as error:
            remedy = "give x like the data's, where the model is defined"
            raise InputError.of(error.cause, remedy) from None
        curve._first_start, curve.guessed = self._first_start, self.guessed
        return curve

    def starts(self, y: Array, weights: Array) -> Array:
        return self._first_start[:, None]

    def other_starts(self, y: Array, weights: Array, failed: bool) -> Array:
        if not (failed or self.may_have_several_minima()):
            return np.empty((len(self.names), 0))
        used = weights > 0
        return self.restarts(lambda values: weights[used] @ (values - y[:, None])[used] ** 2)

    def advice(self, tried: Array, weights: Array) -> str:
        faults = []
        for point in tried.T:
            try:
                self.refuse_confounded(point, weights)
            except InputError as fault:
                faults.append(fault)
        if len(faults) == tried.shape[1]:
            raise faults[0]
        return (
            "give a better start, bounds or known values, and if the model uses an integrator, "
            "a tighter tolerance"
        )


@quiet
def fit_curve(
    model: Callable[..., Any],
    x: object,
    y: ArrayLike,
    *,
    start: Start = None,
    known: Mapping[str, float] | None = None,
    bounds: Bounds = None,
    weights: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> CurveFit | GroupFits[CurveFit]:
    """Fit `model(x, a, b, ...)` to `y` by weighted least squares.

    `x` is a vector, a tuple of covariates or a matrix. `start` is a dict or a sequence; what it
    omits starts at the signature's default, or else at 1 and, if that fits poorly, at other
    magnitudes. `known` fixes parameters, and `bounds` maps them to (lower, upper). `weights` are
    proportional to 1 / variance, and `frequencies` count repeated rows. A row whose `y` is NaN is
    only predicted. With `groups`, a label for each row, the result has a fit for each group, the
    combined fit, and tests of equal curves.

    >>> fitted = fit_curve(lambda t, a, k: a * np.exp(-k * t), [0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0])
    >>> {name: round(value, 2) for name, value in fitted.params.items()}
    {'a': 8.07, 'k': 0.7}
    """
    points = as_points(x, y, weights, frequencies, "y")
    rows, size = len(points.y), np.abs(points.y[points.frequencies > 0]).max(initial=0.0) or 1.0
    curve = _UserCurve(model, points.x, rows, start=start, known=known, bounds=bounds, size=size)
    return fit_all(CurveFit, curve, points, None if groups is None else as_groups(groups, rows))
