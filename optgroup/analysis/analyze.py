"""`analyze` and its result: a family, a verdict, estimates and boundaries, by public calls."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optgroup.analysis.page import page
from optgroup.arrays import Array, Seed, quiet, read_only
from optgroup.data import Data, Grouped, Intervals, as_data
from optgroup.data.convert import variable_of
from optgroup.data.grouped import is_batch
from optgroup.data.intervals import as_table
from optgroup.design.steps import class_labels
from optgroup.errors import EstimationError, InputError, is_kind
from optgroup.estimation.boundaries import Resolution
from optgroup.estimation.fit import Fit
from optgroup.estimation.group import group
from optgroup.goodness.candidates import Families, looks_like_counts
from optgroup.goodness.compare import Comparison, brief_values, compare
from optgroup.goodness.statistics import STATISTICS
from optgroup.goodness.test import GoodnessOfFit
from optgroup.inference.intervals import DerivedValue, ParameterIntervals
from optgroup.io.options import Options
from optgroup.io.purpose import refuse_other_purposes
from optgroup.io.reader import read_file
from optgroup.planning.grouping import optimal_grouping
from optgroup.report import Result, Summary, Table, number, pvalue_phrase

_LEVEL, _SHARES = 0.05, (0.1, 0.5, 0.9)
# Families this near the best in AIC are as well supported (Burnham and Anderson, 2002).
_CLOSE = 2.0
_RANKS_SHOWN, _MOST_BINS, _USUAL_BINS = 4, 10, 6
# With this share beyond its last edge, a study is taken to have ended there.
_STOPPED = 0.2


class _Boundaries(NamedTuple):
    points: Array
    kept: dict[str, float]
    result: Result | None
    remark: str = ""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Result):
    """`family` has the lowest AIC, `fit` is its fit, and `test` gives the `verdict` on it.

    `rejected` is None where there is no test. `rivals` are the families that the data cannot tell
    from it. `boundaries` are the best ones, and `information` has the share of Fisher information
    that they and others keep. `render("html")` is a whole page, with the figures.
    """

    family: str
    verdict: str
    rejected: bool | None
    rivals: tuple[str, ...]
    fit: Fit
    test: GoodnessOfFit | None
    confint: ParameterIntervals | None
    quantiles: DerivedValue | None
    boundaries: Array
    information: dict[str, float]
    comparison: Comparison
    notes: tuple[str, ...]
    _grouping: _Boundaries
    _data: str
    _variable: str

    def render(self, format: str = "text") -> str:
        """The result as "text", "json", "csv", "markdown", "latex", or an "html" page."""
        return self._page(self._summary()) if format == "html" else super().render(format)

    def _repr_html_(self) -> str:
        return super().render("html")

    def _pictured(self, kind: str) -> Result:
        return self.test if self.test and kind == "auto" else self.fit

    def _page(self, summary: Summary) -> str:
        pictures: list[tuple[Result | None, str, str]] = [
            (self._pictured("auto"), "auto", "The data, and the fitted distribution."),
            (self.fit, "probability", "On this paper, data from the family lie along the line."),
        ]
        # A sample's test is already drawn in its best intervals.
        if not isinstance(best := self._grouping.result, Grouped):
            pictures.append((best, "auto", "The boundaries that keep the most information."))
        every = self._ranking(len(self.comparison.ranking))
        whole = Summary(summary.title, summary.facts, [*summary.tables[1:], every], summary.notes)
        return page(whole, pictures, self._variable)

    def _ranking(self, count: int) -> Table:
        fits, ranking = self.comparison.fits, self.comparison.ranking
        rows = [(r.family, round(r.delta_aic, 1), brief_values(fits[r.family])) for r in ranking]
        shown = f"The best {count} of {len(rows)} families" if count < len(rows) else "Families"
        return Table(("family", "delta AIC", "parameters"), rows[:count], f"{shown}, by AIC")

    def _summary(self) -> Summary:
        facts: list[tuple[str, object]] = [("Data", self._data), ("Verdict", self.verdict)]
        points, kept, _, remark = self._grouping
        if len(points):
            shown = [_short(point, points) for point in points]
            model, label = self.fit._state.model, "Best boundaries"
            if model.law.discrete:
                least, most = model.at(self.fit._state.coords[:, 0]).support()
                shown, label = class_labels(np.r_[least, points, most]), "Best classes"
            facts.append((label, ", ".join(shown) + remark))
            facts.append(("Information kept", "; ".join(f"{v:.0%} {k}" for k, v in kept.items())))
        parts = [part for part in (self.confint, self.quantiles) if part is not None]
        rows = [(name, value, low, high) for p in parts for name, value, _, low, high in p._rows()]
        rows = rows or [(name, value, None, None) for name, value in self.fit.params.items()]
        heads = ("quantity", "estimate", "lower", "upper")
        estimates = Table(heads, rows, f"Estimates for {self.family}, with 95% limits")
        name = f"Analysis of {self._variable}" if self._variable else "Analysis"
        tables = [self._ranking(_RANKS_SHOWN), estimates]
        return Summary(name, facts, tables, self.notes, estimates)


def _short(value: float, among: Array) -> str:
    """With three digits of the range that the boundaries span."""
    span = np.ptp(among) or abs(value) or 1.0
    return number(value, 3 + max(int(np.log10(max(abs(value), 1e-300) / span) + 1), 0))


@quiet
def analyze(
    data: Data | str | os.PathLike[str],
    families: Families = None,
    *,
    resolution: Resolution = "auto",
    rounding: str = "nearest",
    rng: Seed = None,
    executor: Executor | None = None,
) -> Analysis:
    """Rank families, test the best, and give its estimates and its best boundaries.

    `data` is of any kind, or a file that `read` can take with no options. `families` is as in
    `compare`; by default, the families of counts if the data look like counts, and otherwise the
    usual continuous ones. The test is always Pearson's at 5%, or Anderson-Darling where censored
    rows cannot be counted in classes. `resolution` and `rounding` are as in `compare`.

    >>> table = Grouped([400, 240, 140, 90, 130], [0, 1, 2, 3, 4, float("inf")])
    >>> analyze(table, ["normal", "exponential"]).family
    'exponential'
    """
    read: tuple[str, ...] = ()
    line, variable = "", variable_of(data)
    if isinstance(data, str | os.PathLike):
        refuse_other_purposes(data, Options())
        found = read_file(data, Options())
        data, line, read, variable = found.data, str(found.line), found.notes, found.variable
    given, remarks = as_data(data)
    if is_batch(given):
        raise InputError(
            f"these are {len(given.counts)} tables, and analyze takes one; pick one, ask whether "
            "they differ with groups (og.compare_groups), or rank families for each with compare"
        )
    recorded: dict[str, Any] = {"resolution": resolution, "rounding": rounding}
    untold = families is None and (resolution, rounding) == ("auto", "nearest")
    counts = untold and looks_like_counts(given)
    comparison = compare(
        given, "discrete" if counts else families, rng=rng, executor=executor, **recorded
    )
    family, fit = comparison.ranking[0].family, comparison.best
    test = comparison.tests.get(family)
    rivals = tuple(r.family for r in comparison.ranking[1:] if r.delta_aic < _CLOSE)
    notes = _choice_notes(comparison, rivals, counts)
    rounded = [note for note in comparison.notes if is_kind(note, "rounding")]
    notes += [*read, *remarks, *rounded]
    notes += [note for note in fit.notes if not (rounded and is_kind(note, "rounding"))]
    confint, quantiles = _intervals(fit, notes)
    try:
        grouping = _best_boundaries(given, fit, recorded)
    except (InputError, EstimationError) as error:
        grouping = _Boundaries(np.empty(0), {}, None)
        notes.append(f"There are no best boundaries: {error.cause}.")
    return Analysis(
        family=family,
        verdict=_verdict(comparison),
        rejected=None if test is None else test.pvalue <= _LEVEL,
        rivals=rivals,
        fit=fit,
        test=test,
        confint=confint,
        quantiles=quantiles,
        boundaries=read_only(grouping.points),
        information=grouping.kept,
        comparison=comparison,
        notes=tuple(dict.fromkeys(notes)),
        _grouping=grouping,
        _data=line or _described(given, fit),
        _variable=variable,
    )


def _described(data: object, fit: Fit) -> str:
    if isinstance(data, Grouped):
        return f"{fit.n:,.12g} observations in {len(data.counts)} classes"
    return f"{fit.n:,.12g} " + (
        "observations in intervals" if isinstance(data, Intervals) else "values"
    )


def _verdict(comparison: Comparison) -> str:
    family = comparison.ranking[0].family
    test = comparison.tests.get(family)
    if test is None:
        return f"{family} ranks first, but cannot be tested: {comparison.untested[family]}."
    name = STATISTICS[next(iter(test.tests))].title
    how = f"the {name} test at 5% ({pvalue_phrase(test.pvalue, test._drawn(), 2)})"
    if test.pvalue > _LEVEL:
        return f"{family} ranks first, and passes {how}."
    passing = any(rank.pvalue is None or rank.pvalue > _LEVEL for rank in comparison.ranking)
    opening = "" if passing else "No family tried fits. "
    return f"{opening}{family} ranks first, but fails {how}."


def _choice_notes(comparison: Comparison, rivals: tuple[str, ...], counts: bool) -> list[str]:
    best, notes = comparison.ranking[0], []
    if best.pvalue is not None and best.pvalue <= _LEVEL:
        others = "--families student_t,singh_maddala,normal+normal"
        if counts:
            others = "--families 0+poisson, or binomial with its n in the command compare"
        notes.append(f"Take the estimates as rough. Try other families, as {others}.")
        if comparison.best.n >= 10_000:
            notes.append("With so many observations, even a slight misfit fails; see the picture.")
    elif rivals:
        notes.append(
            f"The data cannot tell {best.family} from {', '.join(rivals)} (within 2 in AIC), "
            "though their tails may differ."
        )
    if len(comparison.ranking) > 1:
        notes.append(
            f"The p-value and the limits are optimistic, as the family was chosen from "
            f"{len(comparison.ranking)} by these same data."
        )
    if counts:
        notes.append("The values were taken as counts; for measurements, name the --families.")
    return notes


def _intervals(fit: Fit, notes: list[str]) -> tuple[ParameterIntervals | None, DerivedValue | None]:
    """Adds to `notes`."""
    try:
        parts = fit.confint(rng=0), fit.quantile(_SHARES, rng=0)
    except (InputError, EstimationError) as error:
        notes.append(f"There are no limits: {error.cause}.")
        return None, None
    notes += [note for part in parts for note in part.notes if not is_kind(note, "calibrated")]
    return parts


def _best_boundaries(data: Any, fit: Fit, recorded: dict[str, Any]) -> _Boundaries:
    """Beside the table's own boundaries, or else beside equal ones."""
    model = fit._state.model
    if not isinstance(data, Grouped | Intervals):
        own = group(data, model.law, known=model.known, estimate=fit.estimate, **recorded)
        shares = own.efficiency, own.equal_probability_efficiency, own.equal_width_efficiency
        names = "by these", "by equal probability", "by equal width"
        kept = {k: share for k, share in zip(names, shares, strict=True) if share is not None}
        return _Boundaries(own.boundaries, kept, own)
    (lower, upper, counts), (least, most) = (
        fit._state.data.occupied(),
        model.at(fit._state.coords[:, 0]).support(),
    )
    ends = np.union1d(lower, upper)
    last = ends[ends < most].max()
    stopped = counts[(upper >= most) & (lower < upper)].sum() >= _STOPPED * fit.n
    planned: dict[str, Any] = {"params": fit.params, "estimate": fit.estimate}
    planned["within"] = (None, last) if stopped else None
    if table := data if isinstance(data, Grouped) else as_table(data):
        present = ends[(ends > least) & (ends < most)]
        bins = max(min(len(present) + 1, _MOST_BINS), len(fit.estimate) + 1)
        rival = f"by the present {len(table.counts)} classes"
    else:
        bins, rival = _USUAL_BINS, "by equal probability"
        reached = fit.distribution.cdf(last) * bins / (bins - 1) if stopped else 1.0
        present = (
            np.unique(fit.distribution.ppf(reached * np.arange(1, bins) / bins))
            + 0.5 * model.law.discrete
        )
    plan = optimal_grouping(model.law, bins, current=present, **planned)
    assert plan.current is not None
    kept = {f"by these {bins} classes": plan.efficiency, rival: plan.current.efficiency}
    return _Boundaries(
        plan.boundaries, kept, plan, f" (up to {last:.6g}, as in the data)" * bool(stopped)
    )
