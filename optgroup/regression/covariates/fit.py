"""`fit_regression` and its result: a family whose location depends on covariates."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, Seed, is_frame, quiet, read_only, reuse_memory
from optgroup.data import Data, Grouped, Intervals
from optgroup.data.convert import as_rows, variable_of
from optgroup.data.grouped import is_batch, truncation_notes
from optgroup.errors import InputError
from optgroup.estimation import derived
from optgroup.estimation.observations import FRACTIONAL_COUNTS, Observations
from optgroup.estimation.whole_quantiles import whole_quantiles
from optgroup.families import FamilyLike, Params, fitting_model
from optgroup.inference.estimate import Request, as_request
from optgroup.inference.fit_result import FitResult, named_estimates
from optgroup.inference.intervals import DerivedValue, Inference, Targets
from optgroup.regression.covariates.columns import (
    Covariate,
    as_covariate,
    numbers_as_text,
    raw_columns,
    refuse_other_order,
)
from optgroup.regression.covariates.estimate import (
    MemberAt,
    RegressionEstimate,
    at_places,
    estimated,
)
from optgroup.regression.covariates.likelihood import as_cases
from optgroup.regression.covariates.model import RegressionModel, link_of
from optgroup.regression.covariates.places import Places, as_places
from optgroup.regression.covariates.terms import Term, as_terms, variables_of
from optgroup.regression.likelihood_ratio import LikelihoodRatioTests
from optgroup.report import Summary, Table
from optgroup.report.result import plain


@dataclass(frozen=True, repr=False, eq=False)
class Regression(FitResult):
    """`coefficients` and `stderr` are those of the location, by name.

    `params`, `params_stderr` and `cov` have those and then the other estimated parameters.
    `scale` is the sigma of the errors on x or log x, or None if the model has no single one.
    """

    family: str
    coefficients: dict[str, float]
    stderr: dict[str, float]
    scale: float | None
    params: dict[str, float]
    params_stderr: dict[str, float]
    known: dict[str, float]
    cov: Array
    loglik: float
    n: float
    notes: tuple[str, ...]
    _state: RegressionEstimate
    _variable: str = ""

    @cached_property
    @quiet
    def tests(self) -> LikelihoodRatioTests:
        """A likelihood-ratio test for each term, by name. Each costs a fit, at first use."""
        tests, untested = self._state.term_tests()
        notes = tuple(
            f"There is no test of {name}: a smaller model has no estimate." for name in untested
        )
        return LikelihoodRatioTests(notes, tests, "term")

    @property
    @quiet
    def residuals(self) -> Intervals:
        """Standardized, and censored as the data are, for each row or class that has a count.

        They follow the standard law of a family on x or log x, and otherwise the standard normal.
        """
        return self._state.residuals()

    def to_dict(self) -> dict[str, Any]:
        """The public fields and the `tests`, ready for JSON."""
        return super().to_dict() | {"tests": plain(dict(self.tests))}

    @quiet
    def quantile(
        self,
        p: ArrayLike,
        at: Any = None,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The value below which a share `p` lies, with an interval as in `confint`.

        `at` maps each covariate to a value, or to several. The results run through `p` for one
        place after another.
        """
        request, state = as_request(level, method, simulations, rng, executor), self._state
        places, targets = as_places(state.regression, at), derived.quantiles(state.model, p)
        if state.model.law.discrete:
            each = [whole_quantiles(MemberAt(state, own), p, request) for own in places.loadings]
            found = each[0]._replace(
                names=at_places(targets, places.loadings, places.labels).names,
                numbers=np.concatenate([one.numbers for one in each], axis=1),
                notes=tuple(dict.fromkeys(note for one in each for note in one.notes)),
            )
        else:
            found = self._interval(targets, places, request)
        subjects = [f"The {name} lies" for name in found.names]
        notes = derived.point_notes(state.model, self._pooled, subjects, found.numbers[0, :, 0])
        return self._predicted(found._replace(notes=found.notes + notes), places, np.ndim(p) > 0)

    @quiet
    def probability(
        self,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        at: Any = None,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The probability of (lower, upper] at covariates given as in `quantile`."""
        request, state = as_request(level, method, simulations, rng, executor), self._state
        places = as_places(state.regression, at)
        targets = derived.probabilities(state.model, *derived.as_ranges(lower, upper))
        found = self._interval(targets, places, request)
        return self._predicted(found, places, np.ndim(lower) + np.ndim(upper) > 0)

    @quiet
    def mean(
        self,
        at: Any = None,
        *,
        level: float = 0.95,
        method: str = "auto",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The mean at covariates given as in `quantile`. EstimationError says if there is none."""
        request, state = as_request(level, method, simulations, rng, executor), self._state
        places = as_places(state.regression, at)
        members = [MemberAt(state, own) for own in places.loadings]
        targets = derived.mean(state.model, members[0].coords[:, 0])
        for member in members[: 1 if self.scale else None]:
            value = float(targets.all_at(member.point)[0, 0])
            derived.refuse_missing_mean(state.model, member.coords[:, 0], value)
        return self._predicted(self._interval(targets, places, request), places, False)

    def _interval(self, targets: Targets, places: Places, request: Request) -> Inference:
        return self._state.interval(at_places(targets, places.loadings, places.labels), request)

    def _predicted(self, found: Inference, places: Places, several: bool) -> DerivedValue:
        notes = (*found.notes, *places.notes, *derived.truncation_note(self._pooled))
        return self._derived(found._replace(notes=notes), several or places.several)

    @property
    def _pooled(self) -> Observations:
        """All the rows, whatever their covariates."""
        data = self._state.data
        seen = data.windows
        window = None if seen is None else (float(seen.min()), float(seen.max()))
        ends = (slice(len(data.counts)), slice(len(data.counts), None))
        points = data.ends.reshape(-1, 1)
        return Observations(points=points, counts=data.counts, ends=ends, window=window)

    @property
    def _title(self) -> str:
        return f"{self.family} regression by maximum likelihood"

    def _facts(self) -> list[tuple[str, object]]:
        regression = self._state.regression
        link, facts = regression.link, [("Observations", self.n), ("Log-likelihood", self.loglik)]
        shown: list[tuple[str, object]] = [*facts, ("Coefficients of", link.location_name)]
        if regression.spread_varies:
            shown.append(("Those of spread", f"log {link.spread_name}"))
        if self.scale is not None and self.scale not in self.params.values():
            shown.append(("Scale (sigma)", self.scale))
        first = {k: v[0] for p in regression.predictors.values() for k, v in p.levels.items()}
        if first:
            shown.append(("Contrasts with", ", ".join(f"{k}[{v}]" for k, v in first.items())))
        return shown

    def _held(self) -> list[str]:
        return [f"{name}={value:.10g}" for name, value in self.known.items()]

    def _shown_estimates(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.params, self.params_stderr

    def _more_tables(self) -> list[Table]:
        return [self.tests._table()] if self.tests else []

    def _summary(self) -> Summary:
        whole = super()._summary()
        return Summary(
            whole.title, whole.facts, whole.tables, (*self.notes, *self.tests._remarks())
        )


@quiet
def fit_regression(
    data: Data,
    covariates: Any,
    family: FamilyLike,
    *,
    spread: Any = None,
    terms: str | Iterable[str] | None = None,
    known: Params | None = None,
) -> Regression:
    """Fit a family whose location, or the log of whose scale or mean, is linear in covariates.

    `covariates` is a data frame, a dict of columns or an array, with a row for each row of the
    data, or for each table of a batch. Text becomes contrasts with the first level in sorted order.
    `terms` chooses and transforms columns, as in "1/(temp+273.15), lot, factor(run), lot:load".
    `spread` lets the log of the scale depend on covariates too: give more columns, or terms, or
    True for the same ones. `known` holds other parameters fixed.

    >>> fitted = fit_regression([1.0, 3.0, 4.0, 6.0], {"lot": list("AABB")}, "normal")
    >>> {name: round(value, 6) for name, value in fitted.coefficients.items()}
    {'intercept': 2.0, 'lot[B]': 3.0}
    """
    model = fitting_model(family, known, fix_frozen=False)
    link_of(model)
    reuse_memory()
    rows = as_rows(data)
    refuse_other_order(data, covariates)
    given = {} if covariates is None else raw_columns(covariates, "covariates")
    location = as_terms(list(given) if terms is None else terms, given)
    varied = _spread_terms(spread, location, given)
    refuse_other_order(data, spread)
    columns = {name: as_covariate(given[name], name) for name in variables_of(location + varied)}
    _refuse_unmatched(rows, columns, covariates)
    state = estimated(RegressionModel.of(model, columns, as_cases(rows, model), location, varied))
    regression, (params, errors) = state.regression, named_estimates(state)
    names = regression.names(regression.link.location)
    ranges, matrix = regression.parameters
    matrix = matrix * np.array([r.slope(np.array(params[r.name])) for r in ranges])[:, None]
    notes = [*rows.notes, *truncation_notes(rows.truncated), *_cautions(state)]
    notes += [note for name, column in columns.items() for note in numbers_as_text(name, column)]
    return Regression(
        family=model.law.name,
        coefficients={name: params[name] for name in names},
        stderr={name: errors[name] for name in names},
        scale=_sigma(state),
        params=params,
        params_stderr=errors,
        known=model.known,
        cov=read_only(matrix @ state.covariance[..., 0] @ matrix.T),
        loglik=state.loglik,
        n=float(state.data.total[0]),
        notes=tuple(notes),
        _state=state,
        _variable=variable_of(data),
    )


def _spread_terms(
    spread: Any, location: tuple[Term, ...], given: dict[str, Any]
) -> tuple[Term, ...]:
    """New columns are added to `given`."""
    if spread is None or isinstance(spread, bool):
        return location if spread else ()
    listed = isinstance(spread, list | tuple) and all(isinstance(item, str) for item in spread)
    # A list of text as long as the data is a column of levels, in which some repeat.
    if isinstance(spread, str) or (listed and len(set(spread)) == len(spread)):
        return as_terms(spread, given)
    more = raw_columns(spread, "spread", "z")
    for name in more.keys() & given.keys():
        first, second = as_covariate(given[name], name), as_covariate(more[name], name)
        if first.levels != second.levels or not np.array_equal(first.values, second.values):
            raise InputError(
                f"covariates and spread have different columns named {name}; rename one"
            )
    given.update(more)
    return as_terms(list(more), given)


def _refuse_unmatched(
    data: Grouped | Intervals, columns: Mapping[str, Covariate], covariates: Any
) -> None:
    if isinstance(data, Grouped) and not is_batch(data):
        raise InputError(
            "one table has one value of each covariate, so no effect can be estimated; give a "
            "batch, with a row of counts for each row of the covariates"
        )
    count, unit = len(data.counts), "tables" if isinstance(data, Grouped) else "rows"
    for name, column in columns.items():
        if len(column.values) != count:
            raise InputError(
                f"the data have {count:,} {unit}, but the covariate {name} has "
                f"{len(column.values):,} values; give one for each"
            )
    names = data.names if isinstance(data, Grouped) else None
    index = [str(key) for key in getattr(covariates, "index", ())] if is_frame(covariates) else []
    if names and sorted(index) == sorted(names) and index != list(names):
        raise InputError(
            "the covariates are indexed by the tables' names, but in another order; put them in "
            "the order of the tables"
        )


def _sigma(state: RegressionEstimate) -> float | None:
    regression, form = state.regression, state.model.law.linear_form
    link = regression.link
    if link.spread is None:
        return 1 / form.power if form else None
    if link.spread_name != "sigma" or regression.spread_varies:
        return None
    return float(np.exp(link.spread_sign * regression.linear.central(state.point)[link.spread, 0]))


def _cautions(state: RegressionEstimate) -> list[str]:
    notes = []
    if (state.data.counts % 1).any():
        notes.append(FRACTIONAL_COUNTS)
    if state.kinked:
        notes.append(
            "The likelihood has kinks, so standard errors come from the products of scores."
        )
    return notes
