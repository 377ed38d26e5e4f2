"""`compare_groups` and its result: whether samples or tables differ."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import (
    Array,
    Seed,
    as_choice,
    as_generator,
    as_whole,
    is_frame,
    quiet,
    read_only,
)
from optgroup.data import Grouped, Intervals, as_data
from optgroup.data.convert import variable_of
from optgroup.data.grouped import is_batch, one_table, table_labels
from optgroup.data.intervals import some_rows
from optgroup.data.lazy import LazySample, cannot_be_lazy
from optgroup.data.whole import on_whole_numbers
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.derived import event
from optgroup.estimation.fit import Fit, by_text, fit, reason_notes
from optgroup.families import FamilyLike, Params, fitting_model
from optgroup.limits import MAX_SIMULATIONS
from optgroup.regression.covariates.columns import level_text
from optgroup.regression.covariates.fit import Regression
from optgroup.regression.groups.homogeneity import GroupTest, common_classes, homogeneity
from optgroup.regression.groups.laws import law_tests
from optgroup.regression.groups.log_rank import log_rank
from optgroup.regression.lack_of_fit import NULLS, null_law
from optgroup.regression.likelihood_ratio import LikelihoodRatioTests
from optgroup.replicates import simulate_null
from optgroup.report import Result, Summary, Table, shown_pvalue, shown_statistic
from optgroup.report.result import plain

TITLES = {"homogeneity": "Chi-square test of homogeneity", "log_rank": "Log-rank test"}
_MOST_ACROSS, _MOST_NAMED = 4, 8
_FRACTIONAL = "The counts are not whole numbers, so the p-value holds only if they count items."
# NumPy draws from no larger urn.
_MOST_DEALT = 1e9


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GroupComparison(Result):
    """`test` is "homogeneity", "log_rank", or with a family "one_law"; its `pvalue` is the verdict.

    With no family, `observed`, `expected` and the standard normal `residuals` have a row for each
    group: of counts in the classes between `edges`, or else of events or scores. With one, `fits`
    has each group's fit, `reasons` says why one has none, `tests` has "one_law", "common_shape"
    and "common_location", and `common` is the fit with a common shape.
    """

    names: tuple[str, ...]
    n: Array
    family: str | None = None
    test: str
    statistic: float
    df: int
    pvalue: float
    null: str = "chi-square"
    simulations: int = 0
    edges: Array | None = None
    observed: Array | None = None
    expected: Array | None = None
    residuals: Array | None = None
    fits: dict[str, Fit]
    reasons: dict[str, str]
    tests: LikelihoodRatioTests
    common: Regression | None = None
    notes: tuple[str, ...]
    _groups: dict[str, Intervals]
    _variable: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON."""
        return super().to_dict() | {"tests": plain(dict(self.tests))}

    @property
    def _title(self) -> str:
        if self.family:
            return f"{self.family} fits of {len(self.names)} groups"
        return f"{TITLES[self.test]} of {len(self.names)} groups"

    def _summary(self) -> Summary:
        if self.family:
            tests = [self.tests._table()] if self.tests else []
            notes = (*self.notes, *self.tests._remarks())
            return Summary(self._title, [], [self._fits_table(), *tests], notes)
        facts = [
            ("Statistic", shown_statistic(self.statistic)),
            ("Degrees of freedom", self.df),
            ("p-value", shown_pvalue(self.pvalue, self.simulations)),
            ("Null law", f"simulated, {self.simulations} times" if self.simulations else self.null),
        ]
        numbers, heads = (
            np.array([self.observed, self.expected, self.residuals]),
            ("observed", "expected", "residual"),
        )
        if self.edges is None:
            rows = list(zip(self.names, self.n.tolist(), *numbers.tolist(), strict=True))
            return Summary(self._title, facts, [Table(("group", "n", *heads), rows)], self.notes)
        classes = list(zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True))
        long = [
            (name, *ends, *numbers[:, g, k].tolist())
            for g, name in enumerate(self.names)
            for k, ends in enumerate(classes)
        ]
        cells = [[f"{o:.10g} ({r:+.1f})" for o, _, r in row] for row in numbers.transpose(1, 2, 0)]
        title = "Counts, with their adjusted residuals"
        if len(self.names) <= max(_MOST_ACROSS, len(classes)):
            shown = [
                (*ends, *row) for ends, row in zip(classes, zip(*cells, strict=True), strict=True)
            ]
            table = Table(("lower", "upper", *self.names), shown, title)
        else:
            across = [f"to {upper:.6g}" for _, upper in classes]
            table = Table(
                ("group", *across), [(n, *c) for n, c in zip(self.names, cells, strict=True)], title
            )
        return Summary(
            self._title,
            facts,
            [table],
            self.notes,
            Table(("group", "lower", "upper", *heads), long),
        )

    def _fits_table(self) -> Table:
        free = next(iter(self.fits.values())).estimate
        rows = []
        for name, size in zip(self.names, self.n.tolist(), strict=True):
            cells: list[object] = [None] * (2 * len(free) + 1)
            if own := self.fits.get(name):
                cells = [*(own.params[k] for k in free), *own.stderr.values(), own.loglik]
            rows.append((name, size, *cells))
        return Table(("group", "n", *free, *(f"stderr {k}" for k in free), "loglik"), rows)


@quiet
def compare_groups(
    groups: Any,
    family: FamilyLike | None = None,
    *,
    known: Params | None = None,
    null: str = "auto",
    simulations: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
) -> GroupComparison:
    """Test whether groups follow one distribution.

    `groups` maps names to data of any kind, or is a batch of tables. With no family the test is
    the chi-square test on common classes, or for censored data the log-rank test; `null` is
    "auto", which simulates where counts are small, "asymptotic" or "simulated". With a family,
    each group is fitted, with any `known` parameters, and the tests are by likelihood ratio.

    >>> tables = Grouped([[30, 20], [20, 30]], [0, 1, 2], names=["A", "B"])
    >>> round(compare_groups(tables).statistic, 6)  # 4 (5^2 / 25)
    4.0
    """
    null = as_choice(null, NULLS, "null law")
    count = as_whole(simulations, "simulations", 1, MAX_SIMULATIONS)
    given, variable = _named(groups)
    data, remarks = {}, []
    for name, own in given.items():
        data[name], said = _read(name, own)
        remarks += [(name, note) for note in said]
    if family is not None:
        if null == "simulated":
            raise InputError("the tests of a family are not simulated; leave out null")
        result = _by_family(data, family, known, remarks)
    elif known:
        raise InputError("known holds the parameters of a family; give one, or leave known out")
    else:
        rows = {name: _rows(own) for name, own in data.items()}
        result = _by_contrast(rows, null, count, rng, executor)
    notes = [
        note if len(who) == len(data) else f"{', '.join(who)}: {note}"
        for note, who in by_text(dict.fromkeys(remarks)).items()
    ]
    return replace(result, notes=(*result.notes, *notes), _variable=variable)


def _named(groups: Any) -> tuple[dict[str, Any], str]:
    """Each group's data, and the name of their variable."""
    pairs: list[tuple[Any, Any]]
    if is_batch(groups):
        labels = table_labels(groups.names, len(groups.counts))
        pairs = [(label, one_table(groups, k)) for k, label in enumerate(labels)]
    elif isinstance(groups, Mapping):
        pairs = list(groups.items())
    elif hasattr(type(groups), "ngroups"):
        pairs = [
            (" / ".join(map(level_text, k)) if isinstance(k, tuple) else k, v) for k, v in groups
        ]
    elif isinstance(groups, list | tuple) and any(
        isinstance(g, Grouped | Intervals) for g in groups
    ):
        pairs = list(enumerate(groups))
    else:
        split = "split it, as with frame.groupby('lot')['life']" if is_frame(groups) else ""
        raise InputError(
            f"groups must map names to data, or be a batch of tables, not {type(groups).__name__}; "
            + (split or "give {'A': first, 'B': second}, or og.Grouped(counts, edges, names)")
        )
    named = {level_text(name): data for name, data in pairs}
    if len(named) < max(len(pairs), 2):
        raise InputError("give at least two groups, each with a name of its own")
    variables = {variable_of(data) for data in named.values()}
    return named, variables.pop() if len(variables) == 1 else ""


def _read(name: str, given: Any) -> tuple[Array | Grouped | Intervals, tuple[str, ...]]:
    try:
        data, notes = as_data(given)
    except InputError as error:
        raise InputError(f"in the group {name}, {error}") from None
    if isinstance(data, LazySample):
        raise cannot_be_lazy("a comparison of groups", "count each group with og.count first")
    if is_batch(data):
        raise InputError(f"the group {name} is a batch of tables; give one table for each group")
    if isinstance(data, Grouped | Intervals) and not data.n:
        raise InputError(f"the group {name} has no observations; leave it out")
    return data, (*notes, *getattr(data, "notes", ()))


def _rows(data: Array | Grouped | Intervals) -> Intervals:
    """Those that have a count."""
    if isinstance(data, Grouped):
        data = Intervals(data.edges[:-1], data.edges[1:], data.counts, truncated=data.truncated)
    elif not isinstance(data, Intervals):
        return Intervals(data, data)
    return some_rows(data, data.counts > 0)


def _by_family(
    data: dict[str, Any], family: FamilyLike, known: Params | None, remarks: list[tuple[str, str]]
) -> GroupComparison:
    model, fits, reasons = fitting_model(family, known, fix_frozen=False), {}, {}
    if not model.free:
        raise InputError("every parameter is known, so the groups cannot differ; leave one free")
    for name, own in data.items():
        try:
            fits[name] = fit(own, family, known=known)
        except EstimationError as error:
            reasons[name] = str(error)
        except InputError as error:
            raise InputError(f"in the group {name}, {error}") from None
        if model.law.discrete and isinstance(own, Grouped | Intervals):
            data[name] = on_whole_numbers(own)
    if len(fits) < 2:
        name, reason = next(iter(reasons.items()))
        raise EstimationError(f"fewer than two groups have an estimate; for {name}, {reason}")
    remarks += [(name, note) for name, own in fits.items() for note in own.notes]
    rows = {name: _rows(own) for name, own in data.items()}
    tests, common, notes = law_tests(model, rows, fits)
    if reasons:
        notes += reason_notes("estimate", dict(reasons.items()))
        notes.append("The tests leave those out, though they may differ most; try with no family.")
    one = tests.get("one_law")
    return GroupComparison(
        names=tuple(rows),
        n=read_only([own.n for own in rows.values()]),
        family=model.law.name,
        test="one_law",
        statistic=one.statistic if one else np.nan,
        df=one.df if one else 0,
        pvalue=one.corrected_pvalue if one else np.nan,
        fits=fits,
        reasons=reasons,
        tests=LikelihoodRatioTests((), tests, "test"),
        common=common,
        notes=tuple(notes),
        _groups=rows,
    )


def _by_contrast(
    groups: dict[str, Intervals], null: str, count: int, rng: Seed, executor: Executor | None
) -> GroupComparison:
    rows = list(groups.values())
    windows = np.hstack(
        [np.reshape(np.broadcast_arrays(*g.truncated or (-np.inf, np.inf)), (2, -1)) for g in rows]
    )
    classes = common_classes(rows) if (windows == windows[:, :1]).all() else None
    found = homogeneity(*classes) if classes else log_rank(rows)
    if found.df < 1:
        raise EstimationError.of(
            "nothing tells the groups apart: all values lie in one class, or no event occurs while "
            "two groups are under observation",
            "record the values more finely, or for longer",
        )
    sizes = np.array([g.n for g in rows])
    fractional = any((g.counts % 1).any() for g in rows)
    whole = not fractional and sizes.sum() < _MOST_DEALT
    if null == "simulated" and not whole:
        raise InputError("only whole counts, up to a billion, can be simulated; leave out null")
    law = null_law(
        found.statistic,
        found.df,
        found.doubt,
        whole,
        null,
        lambda: simulate_null(found.simulated, count, found.footprint, as_generator(rng), executor),
    )
    return GroupComparison(
        names=tuple(groups),
        n=read_only(sizes),
        test=found.test,
        statistic=found.statistic,
        df=found.df,
        pvalue=law.pvalue,
        null=law.name,
        simulations=law.simulations,
        edges=None if found.edges is None else read_only(found.edges),
        observed=read_only(found.observed),
        expected=read_only(found.expected),
        residuals=read_only(found.residuals),
        fits={},
        reasons={},
        tests=LikelihoodRatioTests((), {}, "test"),
        notes=(
            *_differences(found, list(groups), law.pvalue),
            *found.notes,
            *law.notes,
            *[_FRACTIONAL] * fractional,
        ),
        _groups=groups,
    )


def _differences(found: GroupTest, names: list[str], pvalue: float) -> list[str]:
    """The cells that stand out at 5% by Bonferroni's rule, where the test finds a difference."""
    if found.edges is None or pvalue >= 0.05:
        return []
    # With two groups, the residuals of the second mirror the first's.
    residuals = found.residuals[: 1 if len(names) == 2 else None]
    distinct = residuals[:, : 1 if residuals.shape[1] == 2 else None]
    marked = (np.abs(distinct) > -special.ndtri(0.025 / distinct.size)) & (
        found.expected[: len(distinct), : distinct.shape[1]] >= 1
    )
    cells = sorted(np.argwhere(marked).tolist(), key=lambda cell: -abs(distinct[tuple(cell)]))
    if not cells:
        return ["The difference is spread over the classes, and no single count stands out."]
    said = [
        f"{names[g]} has {'more' if distinct[g, k] > 0 else 'fewer'} with "
        + event(*found.edges[k : k + 2])
        for g, k in cells[:_MOST_NAMED]
    ]
    more = f"; and {len(cells) - len(said)} more" if len(cells) > len(said) else ""
    return [f"Beyond chance, allowing for the number of cells: {'; '.join(said)}{more}."]
