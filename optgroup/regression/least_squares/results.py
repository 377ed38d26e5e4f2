"""What `fit_curve` and `fit_cdf` share: one curve's fit, or one for each group with their tests."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from optgroup.arrays import Array, Seed, as_generator, as_whole, quiet, read_only
from optgroup.errors import EstimationError, InputError
from optgroup.inference.estimate import as_request
from optgroup.inference.fit_result import FitResult
from optgroup.limits import MAX_SIMULATIONS
from optgroup.regression.least_squares.estimate import (
    CurveEstimate,
    CurveIntervals,
    Prediction,
    curve_prediction,
)
from optgroup.regression.least_squares.points import Points
from optgroup.regression.least_squares.search import (
    Curve,
    best_fit,
    held_by_bounds,
    inverse_normal_matrix,
)
from optgroup.regression.parameters import Covariates
from optgroup.replicates import simulate_null, simulated_pvalues
from optgroup.report import (
    Result,
    Summary,
    Table,
    number,
    pvalue_phrase,
    shown_pvalue,
    shown_statistic,
    table_of,
)

INDEPENDENT = "The standard errors assume independent points"


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """The long form of a fit. Its JSON is the fit's own."""

    _fit: Result
    _long: Summary

    def to_dict(self) -> dict[str, Any]:
        return self._fit.to_dict()

    def _summary(self) -> Summary:
        return self._long


@dataclass(frozen=True, repr=False, eq=False)
class CurveFit(FitResult):
    """Least-squares estimates by name.

    `params` has every parameter; `stderr`, `cov` and `correlation` have those in `estimate`.
    `anova` maps each source of variation to its df, sum_of_squares and mean_square. `history`
    has the sum of squares and the estimates at the start and after each step. `fitted` has the
    curve at every row, also where `y` is missing.

    The methods of `confint` are "wald" (which "auto" means), with Student's t, and "bootstrap".

    >>> import optgroup as og
    >>> level = og.fit_curve(lambda x, mean: mean, [1, 2, 3], [4.0, 5.0, 6.0])
    >>> [round(limit, 3) for limit in level.confint()["mean"]]  # 5 -+ 4.303 / sqrt(3)
    [2.516, 7.484]
    """

    model: str
    params: dict[str, float]
    stderr: dict[str, float]
    estimate: tuple[str, ...]
    cov: Array
    correlation: Array
    converged: bool
    n: int
    df: int
    sum_of_squares: float
    r_squared: float
    anova: dict[str, dict[str, float]]
    iterations: int
    history: dict[str, Array]
    x: Covariates
    y: Array
    fitted: Array
    residuals: Array
    notes: tuple[str, ...]
    _state: CurveEstimate

    _intervals = CurveIntervals
    _assumption = f"{INDEPENDENT}, with equal variances after weighting."

    @quiet
    def predict(
        self,
        x: object = None,
        *,
        level: float = 0.95,
        weights: ArrayLike | None = None,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> Prediction:
        """The curve at `x` (by default the data's), with confidence and prediction limits.

        `weights` are those of the new observations. The rest is as in `confint`.

        >>> import optgroup as og
        >>> line = og.fit_curve(lambda x, a, b: a + b * x, [1, 2, 3], [2.0, 5.0, 6.0])
        >>> line.predict([5]).estimate.round(3).tolist()
        [10.333]
        """
        request = as_request(level, method, simulations, rng, executor, self._state.methods)
        return curve_prediction(self._state, x, weights, request, self._title)

    def report(self, level: float = 0.95) -> Report:
        """Everything: intervals, analysis of variance, correlations, iterations and residuals."""
        short, intervals = self._summary(), self.confint(level) if self.df else None
        tables = [self._estimates(intervals), *self._details(self.predict(level=level))]
        facts = [*short.facts, *(intervals._facts() if intervals else [])]
        notes = [*short.notes, *(intervals.notes if intervals else ())]
        return Report(self, replace(short, facts=facts, tables=tables, notes=notes))

    @property
    def _title(self) -> str:
        return f"{self.model} fit by least squares"

    def _details(self, at_data: Prediction) -> list[Table]:
        sources = [(key.replace("_", ", "), *row.values()) for key, row in self.anova.items()]
        path = {
            "iteration": np.arange(self.iterations + 1),
            "sum of squares": self.history["sum_of_squares"],
        }
        path |= {name: self.history[name] for name in self.estimate}
        # Rounding error would make a correlation of 0 hard to read.
        correlations = dict(zip(self.estimate, self.correlation.round(6), strict=True))
        return [
            Table(
                ("source", "df", "sum of squares", "mean square"), sources, "Analysis of variance"
            ),
            table_of({" ": self.estimate} | correlations, "Correlations"),
            table_of(path, "Iterations"),
            self._rows(at_data, slice(None), "Residuals"),
        ]

    def _rows(self, at_data: Prediction, chosen: Array | slice, title: str) -> Table:
        columns = at_data._columns()
        shown = {name: values for name, values in columns.items() if name.startswith("x")}
        whole = isinstance(chosen, slice)
        shown |= {"observed": self.y} if whole else {}
        shown |= {"fitted": self.fitted} | ({"residual": self.residuals} if whole else {})
        shown |= {name: columns[name] for name in ("prediction_lower", "prediction_upper")}
        return table_of({name: values[chosen] for name, values in shown.items()}, title)

    def _missing(self, at_data: Prediction | None = None) -> list[Table]:
        if not np.isnan(self.y).any():
            return []
        at_data = at_data or self.predict()
        title = f"Rows with no observed value, with {100 * at_data.level:.10g}% limits"
        return [self._rows(at_data, np.isnan(self.y), title)]

    def _facts(self) -> list[tuple[str, object]]:
        return [
            ("Observations", self.n),
            ("Sum of squares", f"{number(self.sum_of_squares)} on {self.df} df"),
            ("Pseudo R-squared", self.r_squared),
        ]

    def _more_tables(self) -> list[Table]:
        return self._missing()


Fitted = TypeVar("Fitted", bound=CurveFit)


_TEST_POINTS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Randomization(Result):
    """`parameters` has a statistic and a pvalue for each name, and `curve` has them for the whole
    curve. `failed` counts the permutations in which some group had no estimate."""

    parameters: dict[str, dict[str, float]]
    curve: dict[str, float]
    simulations: int
    failed: int
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        tests = [*self.parameters.items(), ("whole curve", self.curve)]
        drawn = self.simulations - self.failed
        rows = [
            (name, shown_statistic(test["statistic"]), shown_pvalue(test["pvalue"], drawn))
            for name, test in tests
        ]
        table = Table(("equal", "statistic", "p-value"), rows)
        facts = [("Permutations", f"{self.simulations}, of which {self.failed} failed")]
        return Summary("Randomization tests", facts, [table], self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class GroupFits(Result, Generic[Fitted]):
    """The fit of each group by its label, and the `combined` fit that ignores the labels.

    `statistic`, `df` and `pvalue` are the F-test of equal curves. `sum_of_squares` and
    `r_squared` are those of the separate curves together.
    """

    groups: dict[Any, Fitted]
    combined: Fitted
    sum_of_squares: float
    r_squared: float
    statistic: float
    df: tuple[int, int]
    pvalue: float
    notes: tuple[str, ...]

    @quiet
    def randomization_test(
        self,
        x: object = None,
        *,
        simulations: int = 9999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> Randomization:
        """Test that each parameter, and the whole curve, is the same in all groups.

        Each statistic sums the absolute differences of all pairs of groups. Curves are compared
        at `x`: by default 20 evenly spaced points, or the data's rows for several covariates.

        >>> import optgroup as og
        >>> y, labels = [1, 2, 3, 4, 11, 12, 13, 14], list("aaaabbbb")
        >>> fits = og.fit_curve(lambda x, mean: mean, range(8), y, groups=labels)
        >>> round(fits.randomization_test(rng=1).curve["pvalue"], 2)  # 2 of the 70 splits
        0.03
        """
        count = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
        solved, fits = self.combined._state, list(self.groups.values())
        points, curve = solved.data, solved.curve
        if x is None and not isinstance(points.x, tuple) and points.x.ndim == 1:
            seen = points.x[points.frequencies > 0]
            x = np.linspace(seen.min(), seen.max(), _TEST_POINTS)
        compared = curve if x is None else curve.at(x, solved.point[:, 0])

        estimates = np.column_stack([fit._state.point for fit in fits])
        task = partial(_permuted, solved, compared, [fit.n for fit in fits])
        observed = _differences(solved, compared, len(fits), estimates)[:, 0]
        if not np.isfinite(observed).all():
            raise InputError("a group's curve is not finite at every x compared; give other x")
        null = simulate_null(
            task,
            count,
            4 * len(fits) * len(points.y),
            as_generator(rng),
            executor,
            unit="permutations",
            remedy="use larger groups, or a simpler curve",
        )
        drawn = null.replicates
        # In these units, differences below the solver's precision count as ties.
        units = 1e6 * np.where(drawn.any(axis=1), drawn.mean(axis=1), 1.0)
        *each, whole = (
            {
                "statistic": float(value),
                "pvalue": float(simulated_pvalues(value / unit, others / unit)),
            }
            for value, others, unit in zip(observed, drawn, units, strict=True)
        )
        assumed = "The randomization tests assume that any point could have been in any group."
        return Randomization(
            parameters=dict(zip(solved.names, each, strict=True)),
            curve=whole,
            simulations=count,
            failed=null.failed,
            notes=(assumed, *null.notes),
        )

    def report(self, level: float = 0.95) -> Report:
        """The comparison, and then the long report of each group and of the combined fit."""
        short = self._summary()
        tables, notes = list(short.tables[:2]), list(short.notes)
        for label, fit in self._fits():
            long = fit.report(level)._summary()
            tables += labelled(long.tables, label)
            notes += [f"{label}: {note}" for note in long.notes if note not in fit.notes]
        facts = [*short.facts, *(fact for fact in long.facts if fact[0] == "Interval")]
        return Report(self, replace(short, facts=facts, tables=tables, notes=notes))

    def _fits(self) -> list[tuple[str, Fitted]]:
        return [*((str(k), fit) for k, fit in self.groups.items()), ("combined", self.combined)]

    def _summary(self) -> Summary:
        fits, whole = self._fits(), self.combined
        estimates = [(label, *row) for label, fit in fits for row in fit._estimates().rows]
        errors = [(label, f.n, f.df, f.sum_of_squares, f.r_squared) for label, f in fits]
        errors.insert(-1, ("separate", whole.n, self.df[1], self.sum_of_squares, self.r_squared))
        rows = [(*row[:4], row[3] / row[2] if row[2] else np.nan, row[4]) for row in errors]
        tables = [
            Table(("group", *whole._estimates().columns), estimates),
            Table(("group", "n", "df", "sum of squares", "mean square", "R-squared"), rows),
            *(table for label, fit in fits[:-1] for table in labelled(fit._missing(), label)),
        ]
        test = (
            f"F = {shown_statistic(self.statistic).text} on {self.df[0]} and {self.df[1]} df, "
            f"{pvalue_phrase(self.pvalue, digits=4)}"
        )
        facts = [
            ("Groups", len(self.groups)),
            ("Equal curves", test if self.pvalue >= 0 else "n/a"),
        ]
        return Summary(whole._title, facts, tables, self.notes)


def labelled(tables: Any, label: str) -> list[Table]:
    return [replace(table, title=f"{table.title or 'Estimates'}: {label}") for table in tables]


def _differences(solved: CurveEstimate, compared: Curve, groups: int, estimates: Array) -> Array:
    """From estimates whose columns run through the batch for one group after another."""
    values = np.vstack([solved.natural(estimates), compared.values(estimates)])
    ordered = np.sort(values.reshape(len(values), groups, -1), axis=1)
    # The gap above the k-th smallest lies between k (G - k) pairs.
    below = np.arange(1, groups)[:, None]
    sums = (np.diff(ordered, axis=1) * below * below[::-1]).sum(axis=1)
    return np.vstack([sums[: len(estimates)], sums[len(estimates) :].sum(axis=0)])


def _permuted(
    solved: CurveEstimate, compared: Curve, sizes: list[int], width: int, rng: np.random.Generator
) -> Array:
    dealt = _dealt(solved.data.frequencies, sizes, width, rng)
    estimates = solved.refit(dealt.reshape(-1, len(solved.data.y)).T)
    return _differences(solved, compared, len(sizes), estimates)


def _dealt(frequencies: Array, sizes: list[int], width: int, rng: np.random.Generator) -> Array:
    """How many of each row's observations each group gets, shaped (group, replicate, row)."""
    dealt = np.empty((len(sizes), width, len(frequencies)), dtype=np.int64)
    dealt[0] = rng.multivariate_hypergeometric(frequencies, sizes[0], width)
    for group in range(1, len(sizes) - 1):
        left = frequencies - dealt[:group].sum(axis=0)
        dealt[group] = [rng.multivariate_hypergeometric(row, sizes[group]) for row in left]
    dealt[-1] = frequencies - dealt[:-1].sum(axis=0)
    return dealt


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
