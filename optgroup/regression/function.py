"""A user's `model(x, a, b, ...)`, made ready for the batched solver.

A point holds the free parameters, shaped (parameter, batch). Values are shaped (row, batch).

In most formulas a parameter is near a scale of the data: a height, a place or a width on x, or a
rate. Combinations of these are sampled, and the best are improved one parameter at a time.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_floats, quiet, refuse
from optgroup.errors import InputError
from optgroup.regression.parameters import (
    Bounds,
    Parameters,
    as_covariates,
    confounded,
    covariate_rows,
    default_within,
    inseparable,
    signature_defaults,
)
from optgroup.regression.slopes import Measured, measure, noise_level

# The search takes a few thousand evaluations of every row.
MOST_ROWS = 20_000
_SAMPLED, _KEPT, _SWEEPS, _BLOCK = 600, 4, 2, 100


def best_guesses(
    misfit: Callable[[Array], Array],
    start: Array,
    guessed: Array,
    box: tuple[Array, Array],
    x: Array,
    size: float,
) -> Array:
    """Points with a finite misfit, best first, that differ from `start` where it is `guessed`."""
    lower, upper = (ends[:, None] for ends in box)

    def ranked(points: Array) -> Array:
        points = np.clip(points, lower, upper)
        blocks = np.array_split(points, -(-points.shape[1] // _BLOCK), axis=1)
        losses = np.concatenate([misfit(block) for block in blocks])
        order = np.argsort(losses, kind="stable")
        return points[:, order[np.isfinite(losses[order])]]

    scales, places = _scales(x, size)
    # A fixed sample, so that the same data always give the same fit.
    drawn = np.random.default_rng(0).choice(scales, (len(start), _SAMPLED))
    found = []
    for point in _distinct(ranked(np.where(guessed[:, None], drawn, start[:, None])))[:_KEPT]:
        for row in np.tile(np.flatnonzero(guessed), _SWEEPS):
            near = point[row] * 10 ** (np.array(sorted(range(-9, 10), key=abs)) / 3)
            values = np.concatenate([near, scales, places, -near, -scales])
            trials = np.repeat(point[:, None], len(values), axis=1)
            trials[row] = values
            point = ranked(trials)[:, 0]
        found.append(point)
    return _distinct(ranked(np.array(found).T)).T if found else np.empty((len(start), 0))


def _distinct(points: Array) -> Array:
    """The different columns, as rows in the same order."""
    return points.T[np.sort(np.unique(points, axis=1, return_index=True)[1])]


def _scales(x: Array, size: float) -> tuple[Array, Array]:
    """The magnitudes that the data suggest, and places throughout the covariates."""
    x = np.where(np.isfinite(x), x, 0.0)
    reach, span, size = np.abs(x).max(axis=1), np.ptp(x, axis=1), size or 1.0
    places = np.quantile(x, np.linspace(0, 1, 21), axis=1)
    widths, rates = [span / 3, span / 20], [1 / reach, 5 / span, 30 / span, size / reach]
    scales = np.concatenate([[1.0, size, size / 10], *places[4:17:6], *widths, *rates])
    return scales[np.isfinite(scales) & (scales != 0)], places.ravel()


Start = Mapping[str, float] | Sequence[float] | Array | None

# What a formula or an integrator raises outside its domain.
_OUT_OF_DOMAIN = (ArithmeticError, ValueError)


class Function(Parameters):
    """A model bound to its `x`, which has `rows` rows (None: as many as the model returns).

    `guessed` marks the parameters whose `start` nobody chose. `size` is the magnitude of the
    responses, which gives parameters a scale when the model starts far below them.

    >>> line = Function(lambda x, a, b: a + b * x, [0, 1, 2], 3, known={"a": 5})
    >>> line.names, line.values(np.array([[2.0]]))[:, 0].tolist()
    (('b',), [5.0, 7.0, 9.0])
    """

    @quiet
    def __init__(
        self,
        model: Callable[..., Any],
        x: object,
        rows: int | None,
        *,
        start: Start = None,
        known: Mapping[str, float] | None = None,
        bounds: Bounds = None,
        size: float = 0.0,
    ) -> None:
        self.model, self.x, self.size = model, as_covariates(x, rows), size
        defaults, self._keywords = signature_defaults(model, start, known)
        super().__init__(tuple(defaults), known, bounds)
        given = self.numbers(self._named(start), "start")
        self.refuse_outside(given | self.known)
        self.start = np.array(
            [given.get(k, default_within(defaults[k], *self.windows[k])) for k in self.names]
        )
        self.guessed = np.array([k not in given and defaults[k] is None for k in self.names], bool)
        values = self._first_values(rows)
        self.rows = len(values)
        self._last: tuple[bytes, Measured] | None = None
        self._begin_at(self.start)
        if not np.isfinite(values).all() and not self.restarts(lambda v: abs(v - size).sum(0)).size:
            where = f"the model at {self.describe(self.start)}"
            refuse(~np.isfinite(values), values, where, "give a start at which it is finite")

    def _begin_at(self, start: Array) -> None:
        self.start = start
        self._is_formula, self.broadcasts = self._try_columns()
        self.noise, self._scales = 0.0, np.where(start == 0, 1.0, np.abs(start))
        self.calibrate(start)

    def restarts(self, misfit: Callable[[Array], Array]) -> Array:
        """Other starts, best first by the `misfit` of their values. The first becomes `start`.

        Only a plain formula is searched, as wild parameters can make an integrator run for hours.
        """
        if not (self.guessed.any() and self._is_formula and self.rows <= MOST_ROWS):
            return np.empty((len(self.names), 0))
        x, box = covariate_rows(self.x, self.rows), (self.lower, self.upper)
        found = best_guesses(
            lambda point: misfit(self.values(point)), self.start, self.guessed, box, x, self.size
        )
        if found.size:
            self._begin_at(found[:, 0])
        return found

    def may_have_several_minima(self) -> bool:
        """Whether the model bends along a line of no special direction."""
        way = np.sqrt(np.arange(len(self.names)) + 2.0) * np.where(self.start, self.start, 1.0)
        end = np.clip(self.start - way / 3, self.lower, self.upper)
        line = self.start[:, None] + np.outer(end - self.start, [0.0, 0.3, 1.0])
        a, b, c = self.values(np.clip(line, self.lower[:, None], self.upper[:, None])).T
        return not (np.abs(0.7 * a + 0.3 * c - b) <= 1e-10 * np.abs(c - a)).all()

    @quiet
    def values(self, point: Array) -> Array:
        """The model at each column of `point`; NaN where it fails, which rejects that step."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.broadcasts and point.shape[1] > 1:
                try:
                    return self._together(point)
                except _OUT_OF_DOMAIN:
                    pass  # One column's failure must not reject the others.
            return self._in_turn(point)

    @quiet
    def measure(self, point: Array) -> Measured:
        """Values, slopes (parameter, row, batch) and the solver's units (parameter, batch)."""
        key = point.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._measure(point, self.noise)
            # Follow a search that has moved far, so that the first step tried is mostly right.
            ratios = np.median(self._last[1].units, axis=1) / self._scales
            self._scales = self._scales * np.where(np.abs(np.log(ratios)) > 1.5, ratios, 1.0)
        return self._last[1]

    def units(self, point: Array) -> Array:
        return self.measure(point).units

    @quiet
    def calibrate(self, point: Array) -> None:
        """Learn the scales and the noise at one point, so that slopes near it come cheaply."""
        self._last = None
        if self.names:
            # Steps wide enough for the roughest integrator, until the noise is known.
            self._scales = self._measure(point[:, None], 1e-6).units[:, 0]
            self.noise = noise_level(self.values, point, self._scales, self.lower, self.upper)

    @quiet
    def complaints(self, point: Array) -> list[str]:
        """The first lines of the warnings that the model gives at one point, for a fit's notes."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self._call(point)
        return list(dict.fromkeys(str(each.message).strip().split("\n")[0] for each in caught))

    @quiet
    def refuse_confounded(self, point: Array, weights: Array | float = 1.0) -> None:
        """Raise if some change of parameters leaves the curve at one point as it is."""
        slopes = self.measure(point[:, None]).slopes[..., 0]
        slopes = np.where(np.asarray(weights) > 0, slopes * np.sqrt(weights), 0.0)
        if not self.names or not np.isfinite(slopes).all():
            return
        lengths, names = np.linalg.norm(slopes, axis=1), np.array(self.names)
        if (lengths == 0).any():
            raise InputError(
                f"the model does not change with {' or '.join(names[lengths == 0])} at "
                f"{self.describe(point)}; give a better start, or fix it with known"
            )
        involved = confounded(slopes / lengths[:, None], max(1e-7, min(30 * self.noise**0.8, 1e-3)))
        if involved.any():
            raise InputError(
                f"{inseparable(names[involved])}: near "
                f"{self.describe(point)} a change in one is undone by the rest; fix one with "
                "known, or give a better start"
            )

    def _measure(self, point: Array, noise: float) -> Measured:
        return measure(self.values, point, self._scales, self.lower, self.upper, noise, self.size)

    def _call(self, point: Array) -> Any:
        values = self.params(point)
        keywords = {name: values.pop(name) for name in self._keywords}
        return self.model(self.x, *values.values(), **keywords)

    def _together(self, point: Array) -> Array:
        values = _real(self._call(point[:, :, None].copy()))
        return np.broadcast_to(values, (point.shape[1], self.rows)).T

    def _in_turn(self, point: Array) -> Array:
        values = np.full((self.rows, point.shape[1]), np.nan)
        for column in np.flatnonzero(np.isfinite(point).all(axis=0)):
            try:
                result = _real(self._call(point[:, column]))
            except _OUT_OF_DOMAIN:
                continue
            # An integrator that gives up returns fewer values than it was asked for.
            if result.shape in ((), (self.rows,)):
                values[:, column] = result
        return values

    def _try_columns(self) -> tuple[bool, bool]:
        """Whether one call on columns of parameters gives what separate calls do; and surely so."""
        width = 4 if self.rows == 3 else 3
        shifts = 0.1 * np.sin(np.outer(np.arange(len(self.names)) + 1.0, np.arange(width)))
        trial = self.start[:, None] + shifts * np.where(self.start == 0, 1, self.start)[:, None]
        trial = np.clip(trial, self.lower[:, None], self.upper[:, None])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                together = self._together(trial)
            except Exception:  # Code written for scalars can fail on arrays in any way.
                return False, False
            apart = self._in_turn(trial)
        agree = np.allclose(together, apart, rtol=1e-11, atol=0, equal_nan=True)
        # Columns that are all alike would agree even if the model mixed them.
        return agree, agree and bool((np.abs(apart[:, 1:] - apart[:, :1]) > 0).any())

    def _first_values(self, rows: int | None) -> Array:
        where = f"the model at {self.describe(self.start)}"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = self._call(self.start)
        except _OUT_OF_DOMAIN as error:
            raise InputError.of(
                f"{where} raised {type(error).__name__} ({error})",
                "it must take all of x at once, and start must lie where it is defined",
            ) from error
        if result is None:
            raise InputError("the model returned None; it must return a value for each row")
        values = as_floats(result, f"the values of {where}")
        if rows is None:
            first = self.x[0] if isinstance(self.x, tuple) else self.x
            rows = len(values) if values.ndim else first.shape[-1]
        if values.shape not in ((), (rows,)):
            raise InputError(
                f"the model must return one value for each of the {rows} rows, "
                f"not an array of shape {values.shape}"
            )
        return np.broadcast_to(values, rows)

    def _named(self, start: Start) -> Mapping[str, float] | None:
        if start is None or isinstance(start, Mapping):
            return start
        values = np.atleast_1d(as_floats(start, "start"))
        for names in (self.all_names, self.names):
            if values.shape == (len(names),):
                return dict(zip(names, values, strict=True))
        raise InputError(
            f"start has {values.size} values for the parameters {', '.join(self.names)}; "
            "give one for each, or a dict by name"
        )


def _real(result: object) -> Array:
    values = np.asarray(result)
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, np.nan)
    return values.astype(float, copy=False)
