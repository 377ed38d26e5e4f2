"""`fit` and its result: a family fitted to a sample, a table or censored observations."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, as_choice, quiet, read_only
from optgroup.data import Data, Grouped, Intervals, as_data
from optgroup.data.convert import variable_of
from optgroup.data.grouped import (
    Label,
    amended,
    is_batch,
    one_table,
    table_labels,
    truncation_notes,
)
from optgroup.data.intervals import as_table
from optgroup.data.lazy import Sample, as_batch
from optgroup.data.whole import as_whole_table, on_whole_numbers
from optgroup.errors import EstimationError, InputError
from optgroup.estimation import averages, derived
from optgroup.estimation.boundaries import (
    Resolution,
    Rounding,
    as_recorded,
    choose,
    recorded_observations,
    refuse_constant,
    rounding_notes,
)
from optgroup.estimation.estimators import (
    FROM_COUNTS,
    FROM_QUANTILES,
    METHODS,
    Estimator,
    estimator_for,
    failure,
)
from optgroup.estimation.group import group
from optgroup.estimation.irregular import end_orders
from optgroup.estimation.likelihood import log_likelihood
from optgroup.estimation.mixture_estimate import MixtureEstimate, mixture_failure, refuse_too_few
from optgroup.estimation.observations import (
    FRACTIONAL_COUNTS,
    NO_COUNTS,
    Observations,
    Recording,
    indexed_as_given,
    joined,
    observe,
    of_sample,
)
from optgroup.estimation.uncertainty import DistributionEstimate
from optgroup.estimation.whole_quantiles import whole_quantiles
from optgroup.families import FamilyLike, Model, Names, Params, fitting_model
from optgroup.families.traits import convention_notes
from optgroup.inference.estimate import as_request
from optgroup.inference.fit_result import FitResult
from optgroup.inference.intervals import DerivedValue, Inference
from optgroup.progress import progress
from optgroup.report import Summary, Table, tables_shown
from optgroup.solver.matrices import diagonal


class Batch(NamedTuple):
    """What the fit of a batch keeps, to explain a missing estimate if asked."""

    names: tuple[str, ...] | None
    # The coordinates at which each search ended.
    ended: Array
    refused: dict[int, str]

    @quiet
    def reason(self, index: int, method: str, model: Model, data: Observations) -> str:
        if index in self.refused:
            return self.refused[index]
        if not data.total[index]:
            return NO_COUNTS
        column = np.array([index])
        return str(_failure(method, model, data.columns(column), self.ended[:, column]))


def _failure(method: str, model: Model, data: Observations, last: Array) -> EstimationError:
    in_mixing = model.law.mixed and method == "mle" and mixture_failure(model, data, last)
    return in_mixing or failure(method, model, data, last)


def observe_batch(batch: Grouped, model: Model) -> tuple[Observations, dict[int, str]]:
    """A table with counts outside the support is emptied, and its error kept, unless all are."""
    try:
        return observe(batch, model), {}
    except InputError:
        refused, counts = {}, batch.counts.copy()
        for index in np.flatnonzero(batch.n).tolist():
            try:
                observe(one_table(batch, index), model)
            except InputError as error:
                refused[index], counts[index] = str(error), 0
        if not counts.any():
            raise
    return observe(amended(batch, counts=counts), model), refused


def by_text(remarks: Iterable[tuple[Label, str]]) -> dict[str, list[str]]:
    """The tables, or families, of which each thing is said."""
    names: dict[str, list[str]] = {}
    for name, text in remarks:
        names.setdefault(text, []).append(name if isinstance(name, str) else f"table {name}")
    return names


def reason_notes(lacking: str, reasons: Mapping[Label, str]) -> list[str]:
    return [
        f"No {lacking} for {', '.join(names)}: {reason}."
        for reason, names in by_text(reasons.items()).items()
    ]


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FitResult):
    """Estimates by name. For a batch, each number becomes an array with an entry for each table.

    `params` has every parameter; `stderr` and `cov` have those in `estimate`, in that order.
    """

    family: str
    method: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    estimate: tuple[str, ...]
    cov: Array
    loglik: Any
    converged: Any
    n: Any
    resolution: float | None
    notes: tuple[str, ...]
    _state: DistributionEstimate
    _tables: Batch | None = None
    _variable: str = ""

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the tables in a batch, if they have any."""
        return self._tables.names if self._tables else None

    @property
    def reasons(self) -> dict[Label, str]:
        """For each table in a batch that has no estimate, by name or else by number, why not."""
        return self._reasons(np.size(self.converged))

    def _reasons(self, count: int) -> dict[Label, str]:
        """Of the first tables only, as a large simulation may have thousands to explain."""
        if not self._tables:
            return {}
        labels, model, data = table_labels(self.names, count), self._state.model, self._state.data
        failed = np.flatnonzero(~self.converged[:count]).tolist()
        return {labels[i]: self._tables.reason(i, self.method, model, data) for i in failed}

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON. A batch adds its `names` and `reasons`."""
        if not self._state.batch:
            return super().to_dict()
        reasons = {str(label): reason for label, reason in self.reasons.items()}
        return super().to_dict() | {"names": self.names and list(self.names), "reasons": reasons}

    @property
    def distribution(self) -> Any:
        """The fitted member, as a frozen SciPy distribution."""
        return self._state.model.law.frozen(self.params)

    @quiet
    def quantile(
        self,
        p: ArrayLike,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The value below which a share `p` lies, with an interval as in `confint`.

        >>> import optgroup as og
        >>> round(float(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").quantile(0.5)), 3)  # 3 ln 2
        2.079
        """
        request = as_request(level, method, simulations, rng, executor)
        model = self._state.model
        if model.law.discrete:
            found = whole_quantiles(self._state, p, request)
        else:
            found = self._state.interval(derived.quantiles(model, p), request)
        subjects = [f"The {name} lies" for name in found.names]
        notes = self._point_notes(subjects, found.numbers[0, :, 0])
        return self._with_notes(found, notes, np.ndim(p) > 0)

    @quiet
    def mean(
        self,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The mean of the values in (lower, upper], with an interval as in `confint`.

        EstimationError says if it does not exist.

        >>> import optgroup as og
        >>> round(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").mean().stderr, 3)  # 3 / sqrt(4)
        1.5
        """
        request = as_request(level, method, simulations, rng, executor)
        starts, ends = derived.as_ranges(lower, upper, whole_line=True)
        targets, notes = averages.means(self._state, starts, ends)
        found = self._state.interval(targets, request)
        return self._with_notes(found, notes, np.ndim(lower) + np.ndim(upper) > 0)

    @quiet
    def gini(
        self,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The Gini coefficient, with an interval as in `confint`. It needs a positive mean.

        >>> import optgroup as og
        >>> round(float(og.fit([1.0, 2.0, 3.0, 6.0], "lognormal").gini(method="wald")), 3)
        0.354
        """
        request = as_request(level, method, simulations, rng, executor)
        targets, notes = averages.gini(self._state)
        return self._with_notes(self._state.interval(targets, request), notes, False)

    @quiet
    def probability(
        self,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The probability of (lower, upper], with an interval as in `confint`.

        >>> import optgroup as og
        >>> round(float(og.fit([1.0, 2.0, 3.0, 6.0], "exponential").probability(3)), 3)  # 1 / e
        0.368
        """
        request = as_request(level, method, simulations, rng, executor)
        model = self._state.model
        starts, ends = derived.as_ranges(lower, upper)
        targets = derived.probabilities(model, starts, ends)
        found = self._state.interval(targets, request)
        subjects = [
            f"The range of {name} {verb}" for verb in ("starts", "ends") for name in found.names
        ]
        notes = self._point_notes(subjects, np.append(starts, ends))
        return self._with_notes(found, notes, np.ndim(lower) + np.ndim(upper) > 0)

    def _point_notes(self, subjects: list[str], points: Array) -> tuple[str, ...]:
        model, data = self._state.model, self._state.data
        return () if self._state.batch else derived.point_notes(model, data, subjects, points)

    def _with_notes(self, found: Inference, notes: tuple[str, ...], several: bool) -> DerivedValue:
        notes += derived.truncation_note(self._state.data)
        return self._derived(found._replace(notes=found.notes + notes), several)

    @property
    def _names(self) -> tuple[str, ...] | None:
        return self.names

    @property
    def _title(self) -> str:
        return f"{self.family} fit by {METHODS[self.method]}"

    def _facts(self) -> list[tuple[str, object]]:
        return [("Observations", self.n), ("Log-likelihood", self.loglik)]

    def _batch_columns(self) -> dict[str, Array]:
        return {"loglik": self.loglik, "converged": self.converged}

    def _batch_summary(self) -> Summary:
        """With each table's name and size, and the reason for a missing estimate."""
        main = self._batch_table()
        plain = main.rows
        count, heading = tables_shown(self.names, len(plain))
        labels, reasons = table_labels(self.names, count), self._reasons(count)
        rows = [(label, self.n[i], *plain[i]) for i, label in enumerate(labels)]
        shown = Table(("table", "n", *main.columns), rows, heading)
        if self.names:
            explained = [(*row, reasons.get(k)) for k, row in zip(labels, rows, strict=True)]
            main = Table((*shown.columns, "reason"), explained)
        notes = [*self.notes, *reason_notes("estimate", reasons)]
        return Summary(self._title, [("Tables", len(plain))], [shown], notes, main)


_VALUES_PER_BLOCK = 200_000


@quiet
def fit(
    data: Data,
    family: FamilyLike,
    *,
    method: str = "mle",
    known: Params | None = None,
    estimate: Names = None,
    resolution: Resolution = None,
    rounding: str = "nearest",
    bins: int | None = None,
    information: str = "observed",
    sheppard: bool = True,
) -> Fit:
    """Estimate a family's parameters, with no starting values.

    `known` holds parameters fixed; `estimate` names the free ones where the default will not do.
    `resolution` is the step to which values were recorded, and `rounding` ("nearest", "down" or
    "up") the direction; the last two detect the step unless it is given.
    `bins` is for the methods that group a raw sample first, `information` chooses the covariance
    of the MLE, and `sheppard` corrects the midpoint variance. In a batch, a table with no
    estimate gets NaN, and `.reasons` says why; a single one raises EstimationError.

    >>> table = Grouped([50, 50], [0, 1, float("inf")])
    >>> round(fit(table, "exponential").params["scale"], 4)  # 1 / ln 2
    1.4427
    """
    method = as_choice(method, METHODS, "method")
    expected = as_choice(information, ("observed", "expected"), "information") == "expected"
    model = fitting_model(family, known, estimate, fix_frozen=False)
    rounded = Rounding.checked(resolution, rounding)
    given, remarks = as_data(data)
    if bins is not None and (method == "mle" or isinstance(given, Grouped | Intervals)):
        raise InputError(
            "bins applies only to a raw sample and a method that groups it; for the MLE from "
            "optimal intervals, fit the result of group"
        )
    if model.law.discrete:
        given, rounded = _as_counts(given, model, method, rounded), Rounding()
    cumulative: Array | None = None
    step = None
    notes: tuple[str, ...] = ()
    refused: dict[int, str] = {}
    batch = given if is_batch(given) else None
    if isinstance(given, Grouped | Intervals):
        if isinstance(given, Intervals):
            given, step, notes = _intervals(given, method, rounded)
        elif rounded.given:
            rounded.refuse_on_classes()
            raise InputError("resolution applies to raw values, but these are counts in classes")
        if batch:
            observations, refused = observe_batch(batch, model)
        else:
            observations = observe(given, model)
        notes = (*given.notes, *notes, *truncation_notes(given.truncated))
    else:
        with indexed_as_given(data, model):
            observations, cumulative, step, notes = _sample(given, model, method, bins, rounded)

    estimator = estimator_for(
        method, model, observations, cumulative, expected=expected, sheppard=sheppard
    )
    if model.law.mixed and batch is None:
        refuse_too_few(model, observations)
    coords, found, covariance, loglik = _in_blocks(estimator, model, observations)
    single = batch is None
    if single and not found[0]:
        raise _failure(method, model, observations, coords)
    blank = np.where(found, 1.0, np.nan)
    values = model.values[:, None].repeat(len(found), axis=1)
    slopes, covariance = np.empty(covariance.shape[1:]), covariance * blank
    for slot, row in enumerate(model.free):
        limits = model.law.ranges[row]
        values[row] = limits.value(coords[row]) * blank
        slopes[slot] = limits.slope(values[row])
    natural = (covariance * slopes[:, None] * slopes[None]).transpose(2, 0, 1)
    errors = np.sqrt(diagonal(covariance)) * slopes

    def shaped(values: Array) -> float | Array:
        return float(values[0]) if single else read_only(values)

    notes += convention_notes(model.law)
    notes += _data_cautions(observations, method, single)
    estimated = coords * blank
    state = (MixtureEstimate if model.law.mixed else DistributionEstimate)(
        data=observations,
        point=model.of_free(estimated),
        covariance=covariance,
        batch=not single,
        model=model,
        estimator=estimator,
        coords=estimated,
    )
    if isinstance(state, MixtureEstimate):
        notes += state.notes()
    if single:
        notes += _regularity_cautions(model, observations, method, coords, errors)
    elif not found.all():
        notes += (f"{np.count_nonzero(~found)} of the {len(found)} tables have no estimate.",)
    return Fit(
        family=model.law.name,
        method=method,
        params={name: shaped(row) for name, row in zip(model.law.names, values, strict=True)},
        stderr={name: shaped(row) for name, row in zip(model.free_names, errors, strict=True)},
        estimate=model.free_names,
        cov=read_only(natural[0] if single else natural),
        loglik=shaped(loglik * blank),
        converged=True if single else read_only(found),
        n=shaped(np.asarray(batch.n, float) if batch else observations.total),
        resolution=step,
        notes=remarks + notes,
        _state=state,
        _tables=Batch(batch.names, coords, refused) if batch else None,
        _variable=variable_of(data),
    )


def _in_blocks(estimator: Estimator, model: Model, data: Observations) -> Sequence[Array]:
    """Coordinates, success, covariance and log-likelihood, in memory that a batch cannot grow."""

    def block(part: Observations) -> Sequence[Array]:
        coords, found, covariance, loglik = estimator(part)
        if part.batch == 1 and not found[0]:
            return coords, found, np.full((len(model.free),) * 2 + (1,), np.nan), np.full(1, np.nan)
        if loglik is None:
            loglik = log_likelihood(model, part, coords)
        return coords, found, covariance(), loglik

    width = max(_VALUES_PER_BLOCK // data.length, 1)
    if data.batch <= width:
        return block(data)
    blocks = []
    with progress(data.batch, "tables") as advance:
        for _, part in data.blocks(width):
            blocks.append(block(part))
            advance(part.batch)
    return joined(blocks)


def _as_counts(
    data: Sample | Grouped | Intervals, model: Model, method: str, rounding: Rounding
) -> Sample | Grouped | Intervals:
    """The data as a discrete family reads them."""
    rounding.refuse_for(model.law)
    if method in FROM_QUANTILES:
        raise InputError(
            f"the {method} method needs a continuous family, and {model.law.name} is discrete; "
            "use the method mle"
        )
    if not isinstance(data, Grouped | Intervals):
        return data
    whole = on_whole_numbers(data)
    if isinstance(whole, Grouped) or method == "mle":
        return whole
    observe(whole, model)
    return as_whole_table(whole) or whole


def _sample(
    values: Sample, model: Model, method: str, bins: int | None, rounding: Rounding
) -> tuple[Observations, Array | None, float | None, tuple[str, ...]]:
    """What a method reads of a raw sample, the probabilities of its cuts, the step, and notes."""
    if method in FROM_COUNTS:
        known, free = model.known, model.free_names
        how: dict[str, Any] = {"resolution": rounding.step, "rounding": rounding.direction}
        table = group(values, model.law, bins, known=known, estimate=free, **how)
        note = f"The sample was first counted in {len(table.counts)} optimal intervals."
        return observe(table, model), None, table.resolution, (note, *table.notes)
    if method in FROM_QUANTILES:
        if rounding.given:
            raise InputError(f"the {method} method cannot allow for rounding; use the method mle")
        choice = choose(values, model, bins, Rounding(), Recording())
        note = f"The estimates rest on the {len(choice.boundaries)} cuts of an optimal grouping."
        return of_sample(as_batch(values)), choice.cumulative, None, (note,)
    refuse_constant(values, model)
    if rounding.step == "auto" and not rounding.given:
        habit = choose(values, model, None, rounding, Recording()).habit
    else:
        habit = rounding.habit(values)
    placed, recording = as_recorded(values, habit, Recording())
    observations = recorded_observations(placed, model, recording)
    return observations, None, habit.step if habit else None, rounding_notes(values, habit, model)


def _intervals(
    data: Intervals, method: str, rounding: Rounding
) -> tuple[Grouped | Intervals, float | None, tuple[str, ...]]:
    """Intervals with exact values widened by their rounding, and as a table if they are one."""
    step = None
    notes: tuple[str, ...] = ()
    if rounding.given:
        data, step, note = rounding.widened(data)
        notes = (note,)
    return (as_table(data) if method != "mle" else None) or data, step, notes


def _data_cautions(data: Observations, method: str, single: bool) -> tuple[str, ...]:
    notes = []
    if len(data.counts):
        infinite, (lower, upper), counts = np.isinf(data.points), data.ends, data.counts
        share = (counts * (infinite[lower] | infinite[upper])).sum(axis=0) / data.total
        if mostly := np.count_nonzero(share > 0.5):
            many = f"{share[0]:.0%}" if single else f"In {mostly} of the {len(share)} tables, most"
            notes.append(
                f"{many} of the observations are in open classes, so the fit rests mostly on "
                "the shape that the family assumes there."
            )
        if np.count_nonzero(counts != np.rint(counts)) or np.count_nonzero(data.weights % 1):
            notes.append(FRACTIONAL_COUNTS)
    if method == "midpoint":
        notes.append(
            "An open class is taken to be as wide as its neighbour. "
            "The errors leave out this method's bias."
        )
    return tuple(notes)


def _regularity_cautions(
    model: Model, data: Observations, method: str, coords: Array, errors: Array
) -> tuple[str, ...]:
    notes = []
    # A mixture says itself which parameter is on a bound, and the others keep their errors.
    if np.isnan(errors).any() and (np.isnan(errors).all() or not model.law.mixed):
        notes.append(
            "There are no standard errors, as the likelihood is not regular at this estimate."
        )
    elif model.free and method == "mle" and len(data.exact):
        if not model.law.smooth:
            notes.append(
                "The likelihood has kinks, so standard errors come from expected information."
            )
        elif not model.law.fixed_support and end_orders(model, coords).min() < 1.01:
            notes.append(
                "The density falls so steeply at an estimated end of its support that the Fisher "
                "information is infinite, and the standard errors are unreliable."
            )
    return tuple(notes)
