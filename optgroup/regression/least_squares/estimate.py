"""Intervals for a fitted curve's parameters and values, by Student's t or by the bootstrap.

The bootstrap follows NCSS: rows are resampled, and the limits are percentiles.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_generator, read_only
from optgroup.errors import EstimationError, InputError
from optgroup.families.ranges import Range
from optgroup.inference.bootstrap import usable_replicates
from optgroup.inference.estimate import Estimate, Request
from optgroup.inference.intervals import Limits, ParameterIntervals, Targets, interval_facts
from optgroup.regression.least_squares.points import Points, as_weights
from optgroup.regression.least_squares.search import Curve, held_by_bounds, refit
from optgroup.regression.parameters import Covariates, covariate_rows
from optgroup.report import Result, Summary, table_of

CURVE_INTERVALS = {"wald": "Student's t", "bootstrap": "percentile bootstrap"}
_NO_SPREAD = "there are only as many points as parameters, so nothing measures the error"


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveEstimate(Estimate[Points]):
    """One least-squares fit. `covariance` has zeros where a bound holds.

    `variance` is that of an observation of weight 1.
    """

    curve: Curve
    variance: float

    methods = tuple(CURVE_INTERVALS)

    @property
    def df(self) -> int:
        return self.data.n - len(self.point)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(limits.name for limits in self.curve.ranges)

    def natural(self, point: Array) -> Array:
        """The free parameters' values."""
        return np.array([r.value(c) for r, c in zip(self.curve.ranges, point, strict=True)])

    def natural_covariance(self) -> Array:
        point = self.point[:, 0]
        rates = Targets(self.curve.ranges).slopes(self.natural(point))
        rates = np.where(held_by_bounds(self.curve, point), np.nan, rates)
        return self.covariance[..., 0] * np.outer(rates, rates)

    def refit(self, frequencies: Array) -> Array:
        """The points for these frequencies of the rows, which are (rows, batch)."""
        weights = self.data.weights[:, None] * frequencies
        return refit(self.curve, self.data.y, weights, self.point[:, 0], self.data.n)

    def parameters(self) -> Targets:
        """With no transformation, as NCSS's limits are symmetric about the estimates."""
        values = Targets([Range(name) for name in self.names])
        return Targets(values.ranges, lambda point, which: values.at(self.natural(point), which))

    def solve(self, data: Points) -> Array:
        return self.refit(data.frequencies)

    def resample(self, width: int, rng: np.random.Generator) -> Points:
        points = self.data
        drawn = rng.multinomial(points.n, points.frequencies / points.n, width)
        return points._replace(frequencies=drawn.T)

    @property
    def footprint(self) -> int:
        return 4 * len(self.data.y)

    @property
    def is_mle(self) -> bool:
        return False

    def choose(self, method: str) -> str:
        if not self.df:
            raise EstimationError.of(_NO_SPREAD, "add points to get intervals")
        return "wald" if method == "auto" else method

    def errors(self, targets: Targets) -> Array:
        """Of the parameters, which are this fit's only targets."""
        return np.sqrt(np.diag(self.natural_covariance()))[:, None]

    def wald_limits(self, targets: Targets, errors: Array, level: float) -> Limits:
        centre, reach = self.natural(self.point), _t_quantile(level, self.df) * errors
        lower, upper, notes = centre - reach, centre + reach, []
        least, most = self.natural(self.curve.lower), self.natural(self.curve.upper)
        for row, name in enumerate(self.names):
            if np.isnan(errors[row, 0]):
                notes.append(f"{name} is on a bound, where only the bootstrap gives an interval.")
            elif lower[row, 0] < least[row] or upper[row, 0] > most[row]:
                notes.append(f"The interval of {name} reaches past the values it may take.")
        return Limits(lower, upper, tuple(notes))

    def bootstrap_limits(
        self, targets: Targets, points: Array, replicates: Array, request: Request
    ) -> Limits:
        lower, upper = _percentiles(replicates, request.level)[..., None]
        return Limits(lower, upper, self.bootstrap_notes)

    @property
    def bootstrap_notes(self) -> tuple[str, ...]:
        note = f"{self.data.n} observations are few for the bootstrap; its limits are rough."
        return (note,) if self.data.n < 10 * len(self.point) else ()


@dataclass(frozen=True, repr=False, eq=False)
class CurveIntervals(ParameterIntervals):
    """A mapping from each estimated parameter to its (lower, upper)."""

    _titles = CURVE_INTERVALS


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """The curve at `x`. `lower` and `upper` are confidence limits for the curve itself, and
    `prediction_lower` and `prediction_upper` are limits for one new observation."""

    x: Covariates
    estimate: Array
    stderr: Array
    lower: Array
    upper: Array
    prediction_lower: Array
    prediction_upper: Array
    method: str
    level: float
    simulations: int | None
    failed: int
    notes: tuple[str, ...]
    _subject: str

    def _columns(self) -> dict[str, Array]:
        places = covariate_rows(self.x, len(self.estimate))
        names = ["x"] if len(places) == 1 else [f"x[{row}]" for row in range(len(places))]
        shown = ("estimate", "stderr", "lower", "upper", "prediction_lower", "prediction_upper")
        return dict(zip(names, places, strict=True)) | {name: getattr(self, name) for name in shown}

    def _facts(self) -> list[tuple[str, object]]:
        title = CURVE_INTERVALS[self.method]
        return interval_facts(title, self.level, self.simulations, self.failed)

    def _summary(self) -> Summary:
        return Summary(self._subject, self._facts(), [table_of(self._columns())], self.notes)


def _t_quantile(level: float, df: int) -> float:
    return -float(special.stdtrit(df, (1 - level) / 2)) if df else np.nan


def curve_prediction(
    state: CurveEstimate, x: object, weights: object, request: Request, subject: str
) -> Prediction:
    """At the data's own rows if `x` is None."""
    points, level = state.data, request.level
    method = state.choose(request.method) if request.method == "bootstrap" else "wald"
    curve = state.curve if x is None else state.curve.at(x, state.point[:, 0])
    values, slopes, _ = (part[..., 0] for part in curve.measure(state.point))
    new_weights = as_weights(
        points.weights if x is None and weights is None else weights, len(values)
    )
    simulations, failed = None, 0
    notes: tuple[str, ...] = ()
    if method == "wald":
        variance = np.einsum("ik,ij,jk->k", slopes, state.covariance[..., 0], slopes)
        errors = np.sqrt([variance, variance + state.variance / new_weights])
        stderr, reach = errors[0], _t_quantile(level, state.df) * errors
        lower, upper = values - reach, values + reach
        notes += () if state.df else (f"There are no limits, because {_NO_SPREAD}.",)
    else:
        drawn, notes = _bootstrap_outcomes(state, curve, new_weights, request)
        stderr = drawn[: len(values)].std(axis=1, ddof=1)
        lower, upper = _percentiles(drawn, level).reshape(2, 2, -1)
        simulations, failed = request.simulations, request.simulations - drawn.shape[1]
    if x is not None and weights is None and (points.weights != 1).any():
        notes += ("The prediction limits are for an observation of weight 1.",)
    numbers = read_only(np.array([values, stderr, lower[0], upper[0], lower[1], upper[1]]))
    return Prediction(
        x=curve.x,
        estimate=numbers[0],
        stderr=numbers[1],
        lower=numbers[2],
        upper=numbers[3],
        prediction_lower=numbers[4],
        prediction_upper=numbers[5],
        method=method,
        level=level,
        simulations=simulations,
        failed=failed,
        notes=notes,
        _subject=subject,
    )


def _modified_residuals(state: CurveEstimate) -> tuple[Array, Array]:
    """NCSS's e / sqrt(1 - 1/N) - mean(e) at weight 1, and the share of the data that each has."""
    points = state.data
    used, fitted = points.frequencies > 0, state.curve.values(state.point)[:, 0]
    residuals = ((points.y - fitted) * np.sqrt(points.weights))[used]
    shares = points.frequencies[used] / points.n
    return residuals / np.sqrt(1 - 1 / points.n) - shares @ residuals, shares


def _bootstrap_outcomes(
    state: CurveEstimate, curve: Curve, weights: Array, request: Request
) -> tuple[Array, tuple[str, ...]]:
    """The curve's values above new observations, (2 rows, usable resamples), and notes."""
    rng, count = as_generator(request.rng), request.simulations
    # The resamples come first from the stream, so one seed gives all intervals the same ones.
    points = state.refits(request._replace(rng=rng))
    if len(weights) * count > 1e8:
        raise InputError.of(
            f"{count} simulations at {len(weights)} values of x need too much memory",
            "predict at fewer x",
        )
    means, (residuals, shares) = curve.values(points), _modified_residuals(state)
    errors = rng.choice(residuals, means.shape, p=shares) / np.sqrt(weights)[:, None]
    outcomes = np.vstack([means, means + errors])
    drawn, notes = usable_replicates(outcomes, request.level, has_profile=False)
    return drawn, notes + state.bootstrap_notes


def _percentiles(replicates: Array, level: float) -> Array:
    return np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull")
