"""A bioassay of several groups: each one's curve, the test of parallelism, and potency."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array, Seed, quiet
from optgroup.errors import EstimationError, InputError, Note, is_kind
from optgroup.estimation.fit import by_text, reason_notes
from optgroup.inference.intervals import DerivedValue
from optgroup.regression.covariates.columns import as_covariate
from optgroup.regression.likelihood_ratio import LikelihoodRatioTests, likelihood_ratio
from optgroup.regression.quantal.dose_curves import DoseCurve, Line
from optgroup.regression.quantal.doses import dose_request
from optgroup.regression.quantal.estimate import (
    METHODS,
    Assay,
    QuantalObjective,
    estimated,
    informative,
    with_heterogeneity,
)
from optgroup.regression.quantal.families import choose_curve
from optgroup.regression.quantal.lines import Lines
from optgroup.regression.quantal.natural import (
    RATE,
    controls_disagree,
    estimated_with_rates,
    rate_notes,
    starting_rates,
    with_rates,
)
from optgroup.regression.quantal.one import QuantalFit, QuantalOptions, fit_one
from optgroup.regression.quantal.parallel import ParallelFit, loglik_at, parallel_fit
from optgroup.report import Result, Summary, Table, pvalue_phrase, shown_pvalue
from optgroup.report.result import plain
from optgroup.solver import minimize

_NOT_PARALLEL = "not_parallel"


@dataclass(frozen=True, repr=False, eq=False)
class QuantalGroups(Result):
    """`groups` has each group's own fit, and `reasons` says why one has none.

    `parallel` is the fit with a common slope, or None with a note. `tests` has "parallelism".
    `natural_rate` is that of the parallel fit: one number, or a dict if each group has its own.
    """

    family: str
    groups: dict[str, QuantalFit]
    reasons: dict[str, str]
    parallel: ParallelFit | None
    tests: LikelihoodRatioTests
    natural_rate: float | dict[str, float] | None
    notes: tuple[str, ...]
    _method: str
    _assays: dict[str, Assay]

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON."""
        return super().to_dict() | {"tests": plain(dict(self.tests))}

    @quiet
    def potency(
        self,
        group: object = None,
        reference: object = None,
        *,
        level: float = 0.95,
        method: str = "fieller",
        simulations: int = 1999,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> DerivedValue:
        """The reference's effective dose over the group's, on the parallel lines.

        `reference` is the first group unless named, and with no `group` all others are given.
        `method` is as for an effective dose.

        >>> import optgroup as og
        >>> dose, dead = [2, 8, 1, 4], [2, 8, 2, 8]
        >>> fitted = og.fit_quantal(dose, 10, dead, "lognormal", groups=list("AABB"))
        >>> round(float(fitted.potency("B", "A")), 6)
        2.0
        """
        request, parallel = dose_request(level, method, simulations, rng, executor), self.parallel
        if parallel is None:
            raise EstimationError("there is no potency without parallel lines; see the fit's notes")
        lines = parallel._lines
        if not lines.logarithmic:
            raise InputError(
                "a potency is a ratio of doses, which is constant only for lines in the log of the "
                "dose; give the doses themselves, and the family lognormal, loglogistic or weibull"
            )
        first = 0 if reference is None else parallel._place(reference)
        others = np.delete(np.arange(len(lines.groups)), first)
        chosen = others if group is None else np.array([parallel._place(group)])
        if first in chosen:
            raise InputError(f"{lines.groups[first]} is the reference; name another group")
        found = parallel._ratios(*lines.potencies(chosen, first), request)
        warnings = tuple(note for note in self.notes if is_kind(note, _NOT_PARALLEL))
        result = parallel._derived(found._replace(notes=found.notes + warnings), group is None)
        return replace(result, _subject=f"Relative potency, from {parallel._title}")

    @quiet
    def _summary(self) -> Summary:
        rows = []
        for name, assay in self._assays.items():
            cells: list[object] = [None] * 5
            if fit := self.groups.get(name):
                middle = fit._state.curve.effective_doses(np.array([0.5]))
                dose = float(middle.values(middle.all_at(fit._state.point))[0, 0])
                pvalue = shown_pvalue(fit.tests["pearson"].pvalue)
                cells = [fit.intercept, fit.slope, fit.slope_stderr, dose, pvalue]
            rows.append((name, int(assay.tested.sum()), *cells))
        heads = ("group", "n", "intercept", "slope", "stderr slope", "ED50", "p-value of fit")
        tables, notes = [Table(heads, rows, "Each group's own curve")], list(self.notes)
        if self.tests:
            tables.append(self.tests._table(""))
        if self.parallel:
            tables.append(replace(self.parallel._estimates(), title="Parallel lines"))
            notes += [f"Parallel lines: {note}" for note in self.parallel.notes]
        title = f"{self.family} dose-response fits of {len(rows)} groups by {METHODS[self._method]}"
        return Summary(title, [], tables, notes)


def fit_groups(assay: Assay, groups: Any, options: QuantalOptions) -> QuantalGroups:
    curve = choose_curve(options.family, options.known, assay, options.estimate)
    places, names = _labels(groups, curve, assay)
    dosed, shared = curve.side(assay.dose) == 0, places < 0
    parts = {name: assay.rows(places == k) for k, name in enumerate(names)}
    own_controls = all((~dosed[places == k]).any() for k in range(len(names))) and not shared.any()
    needed = controls_disagree(curve, assay)
    notes: list[str] = []
    if shared.any():
        notes.append("A group that had no dose is taken as the controls of all the others.")
    try:
        parallel, tests, rate = _parallel(curve, assay, places, names, options, own_controls, notes)
    except EstimationError as error:
        parallel, tests, rate = None, {}, None
        notes.append(f"There are no parallel lines: {error}.")
    if needed and options.natural_rate == "auto":
        options = options._replace(natural_rate="estimate")
    if options.natural_rate == "estimate" and not own_controls:
        if isinstance(rate, float):
            options = options._replace(natural_rate=rate)
            notes.append("The groups share a natural rate, which their own curves take as known.")
        else:
            parts = {name: assay.rows((places == k) | ~dosed) for k, name in enumerate(names)}
    fits, reasons = {}, {}
    for name, part in parts.items():
        try:
            fits[name] = fit_one(part, options)
        except (EstimationError, InputError) as error:
            reasons[name] = str(error)
    if not fits and parallel is None:
        raise EstimationError(f"no group has an estimate; for {names[0]}, {reasons[names[0]]}")
    said = by_text((name, note) for name, fit in fits.items() for note in fit.notes)
    notes += [f"{', '.join(who)}: {note}" for note, who in said.items()]
    return QuantalGroups(
        family=curve.name,
        groups=fits,
        reasons=reasons,
        parallel=parallel,
        tests=LikelihoodRatioTests((), tests, "test"),
        natural_rate=rate,
        notes=(*notes, *reason_notes("curve of its own", dict(reasons.items()))),
        _method=options.method,
        _assays=parts,
    )


def _labels(groups: Any, curve: DoseCurve, assay: Assay) -> tuple[Array, tuple[str, ...]]:
    """The number of each row's group, or -1 in a group of controls alone; and the names."""
    places, levels = as_covariate(groups, "groups").as_levels()
    assert levels is not None
    if len(places) != len(assay.dose):
        raise InputError(
            f"groups has {len(places)} labels, but there are {len(assay.dose)} doses; give one "
            "for each row"
        )
    kept = np.unique(places[curve.side(assay.dose) == 0])
    if len(kept) < 2:
        raise InputError("fewer than two groups had a dose; leave groups out")
    numbers = np.where(np.isin(places, kept), np.searchsorted(kept, places), -1)
    return numbers, tuple(levels[k] for k in kept)


def _parallel(
    line: DoseCurve,
    assay: Assay,
    places: Array,
    names: tuple[str, ...],
    options: QuantalOptions,
    own_controls: bool,
    notes: list[str],
) -> tuple[ParallelFit, dict[str, Any], float | dict[str, float]]:
    """The fit, its test and its natural rates. Adds to `notes`."""
    if not (isinstance(line, Line) and line.law.linear_form and line.size):
        raise EstimationError(f"the {line.name} curve is not a line on a scale such as the probit")
    if line.size == 1 and "slope" not in line.held:
        raise EstimationError("a known location or intercept would make the lines cross")
    _, tested, responded = assay
    dosed = line.side(assay.dose) == 0
    shares = [
        responded[dosed & (places == k)].sum() / tested[dosed & (places == k)].sum()
        for k in range(len(names))
    ]
    kept = [k for k, share in enumerate(shares) if 0 < share < 1]
    if len(kept) < 2:
        raise EstimationError("in all groups but one at most, every item responded or none did")
    if left := [name for k, name in enumerate(names) if k not in kept]:
        notes.append(f"The parallel lines leave out {', '.join(left)}: all responded, or none.")
    used = np.isin(places, kept) | (~dosed & (not own_controls))
    numbers = np.searchsorted(kept, places) % len(kept)
    both = assay._replace(dose=np.column_stack([assay.dose, numbers])).rows(used)
    lines = Lines.like(line, tuple(names[k] for k in kept))
    needed = controls_disagree(line, assay)
    rates = starting_rates(options.natural_rate, needed, len(kept) if own_controls else 1)
    labels = tuple(f"{RATE}[{name}]" for name in lines.groups) if len(rates) > 1 else (RATE,)
    if lines.size > len(np.unique(both.dose[dosed[used]], axis=0)):
        raise EstimationError("no group has two different doses")
    state = estimated_with_rates(
        lines, both, rates, options.method, options.observed, False, labels
    )
    tests = _parallelism(lines, both, rates, options, notes)
    if options.heterogeneity:
        state = with_heterogeneity(state)
    found = state.curve.natural_rates(state.point)[:, 0].tolist()
    rate = dict(zip(lines.groups, found, strict=True)) if len(found) > 1 else found[0]
    return parallel_fit(state, lines, rate_notes(state, options.natural_rate, rates)), tests, rate


def _parallelism(
    lines: Lines, assay: Assay, rates: Array, options: QuantalOptions, notes: list[str]
) -> dict[str, Any]:
    """By maximum likelihood. A group with no cross-over counts with the limit of steep lines."""
    levels = np.unique(informative(lines, assay).dose, axis=0)[:, 1].astype(int)
    sloped = np.bincount(levels) > 1
    df = int(sloped.sum()) - 1
    if "slope" in lines.held or df < 1:
        return {}
    curve = with_rates(lines, assay, rates)
    null = estimated(curve, assay, "mle", observed=False)
    separate = with_rates(
        Lines.like(lines, lines.groups, (np.cumsum(sloped) - 1) * sloped), assay, rates
    )
    start = np.insert(null.point, [lines.size] * df, null.point[lines.size - 1], axis=0)
    point = minimize(QuantalObjective(separate, null.data, "mle"), start).point
    free = replace(null, curve=separate, point=point, df=null.df - df)
    test = likelihood_ratio(loglik_at(free), loglik_at(null), df)
    factor = with_heterogeneity(free).heterogeneity if options.heterogeneity else 1.0
    if factor > 1:
        pvalue = float(special.fdtrc(df, free.df, test.statistic / df / factor))
        test = replace(test, pvalue=pvalue, corrected_pvalue=pvalue)
        notes.append(f"Parallelism is tested by F, against the heterogeneity factor {factor:.4g}.")
    if test.pvalue < 0.05:
        text = (
            f"The lines are not parallel ({pvalue_phrase(test.pvalue, digits=2)}), so a ratio of "
            "doses changes with the response, and one potency misleads; compare each group's own "
            "effective doses."
        )
        notes.append(Note(text, _NOT_PARALLEL))
    return {"parallelism": test}
