"""`optgroup cdf`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.errors import is_kind
from optgroup.inference.intervals import ParameterIntervals
from optgroup.regression.least_squares.cdf import CdfFit
from optgroup.regression.least_squares.estimate import CURVE_INTERVALS, Prediction
from optgroup.regression.least_squares.results import GroupFits, Randomization, labelled
from optgroup.report import Summary, Table

_COLUMNS = {
    "x": ("value", "quantile"),
    "p": ("probability", "cdf"),
    "group": ("groups", "type"),
    "frequency": ("frequencies", "count"),
    "weight": ("weights",),
}


@dataclass(frozen=True)
class _Extras:
    """What was asked for beside one fit."""

    confint: ParameterIntervals | None
    predict: Prediction | None
    rows: Prediction | None

    def parts(self) -> dict[str, ParameterIntervals | Prediction]:
        return {key: part for key, part in vars(self).items() if part is not None}

    def tables(self, fit: CdfFit, full: bool) -> list[Table]:
        tables = []
        if self.rows is not None:
            tables += fit._details(self.rows) if full else fit._missing(self.rows)
        if self.predict is not None:
            tables.append(replace(self.predict._summary().main_table(), title="Predictions"))
        return tables


def _keys(result: CdfFit | GroupFits[CdfFit], added: list[_Extras]) -> dict[str, Any]:
    """A result's JSON with its extras: those of each group, and last the combined fit's."""
    whole = result.to_dict()
    fits = [*whole["groups"].values(), whole["combined"]] if "groups" in whole else [whole]
    for fit, extras in zip(fits, added, strict=True):
        fit |= output.nested(extras.parts())
    return whole


def _summary(
    result: CdfFit | GroupFits[CdfFit],
    added: list[_Extras],
    randomization: Randomization | None,
    full: bool,
) -> Summary:
    plain = result._summary()
    parts = [part for extras in added for part in extras.parts().values()]
    labels: list[str] = []
    if isinstance(result, GroupFits):
        tables, rows = [plain.tables[1]], []
        shown = [e.confint for e in added if e.confint is not None]
        columns = ("group", *result.combined._estimates(*shown[-1:]).columns)
        for (label, fit), extras in zip(result._fits(), added, strict=True):
            for row in fit._estimates(extras.confint).rows:
                rows.append((label, *row, None, None)[: len(columns)])
            tables += labelled(extras.tables(fit, full), label)
            labels += [str(label)] * len(extras.parts())
        tables.insert(0, Table(columns, rows))
    else:
        extras = added[0]
        tables = [
            result._estimates(extras.confint),
            *extras.tables(result, full),
        ]
    if not randomization:
        return output.with_intervals(plain, parts, tables, labels=labels)
    tests = randomization._summary()
    tables.insert(2, replace(tests.main_table(), title=tests.title))
    whole = output.with_intervals(plain, parts, tables, labels=labels)
    return replace(whole, facts=[*whole.facts, *tests.facts], notes=[*whole.notes, *tests.notes])


def _bounds(context: object, option: object, texts: Sequence[str]) -> dict[str, Any] | None:
    """Parse "scale=1,5", given once for each parameter."""
    bounds = {}
    for text in texts:
        name, equals, ends = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in bounds:
            raise click.BadParameter(f"write NAME=LO,HI once for each parameter, not {text!r}")
        bounds[name] = options.window(context, option, ends)
    return bounds or None


@click.command(
    "cdf",
    epilog="FILE has the columns x and p, and perhaps group, frequency and weight; "
    "- for standard input; or example:NAME. A row with no p gets a prediction.",
)
@click.argument("file")
@options.family
@options.known
@options.estimate
@click.option(
    "--bounds", multiple=True, callback=_bounds, metavar="NAME=LO,HI", help="Limit a parameter."
)
@click.option(
    "--start",
    multiple=True,
    callback=options.assignments,
    metavar="NAME=VALUE,...",
    help="A start to try beside the automatic ones.",
)
@click.option(
    "--interval",
    type=click.Choice(["auto", *CURVE_INTERVALS], case_sensitive=False),
    help="Add confidence intervals by this method.  [default: wald, if an option needs them]",
)
@options.confidence
@click.option("--predict", callback=options.numbers, metavar="X,...", help="Predict P at each X.")
@click.option(
    "--report",
    is_flag=True,
    help="Add the analysis of variance, correlations, iterations and residuals.",
)
@click.option("--randomization", is_flag=True, help="Compare the groups by permuting their labels.")
@click.option(
    "--simulations", type=int, help="Replicates.  [default: 1999 resamples, 9999 permutations]"
)
@options.seed
@files.reading_columns(_COLUMNS)
@output.writing
def command(
    file: str,
    family: str,
    known: dict[str, float] | None,
    estimate: tuple[str, ...] | None,
    bounds: dict[str, Any] | None,
    start: dict[str, float] | None,
    interval: str | None,
    level: float,
    predict: list[float] | None,
    report: bool,
    randomization: bool,
    simulations: int | None,
    seed: int,
) -> None:
    """Fit a family's CDF to (x, P) pairs, such as elicited quantiles."""
    if interval != "bootstrap" and not randomization:
        options.refuse_simulation("without --interval bootstrap or --randomization")
    optional = ("group", "frequency", "weight")
    data = files.load_columns(file, _COLUMNS, optional=optional, text=("group",), blank=("p",))
    if "group" not in data:
        options.refuse_unused("without a column of groups", randomization=randomization or None)
    try:
        result = og.fit_cdf(
            data["x"],
            data["p"],
            family,
            start=start,
            known=known,
            estimate=estimate,
            bounds=bounds,
            weights=data.get("weight"),
            frequencies=data.get("frequency"),
            groups=data.get("group"),
        )
    except og.InputError as error:
        # Groups that were run together look like a P that falls.
        hints = [n for n in files.notes() if is_kind(n, "groups") and error.kind == "falling"]
        raise og.InputError(". ".join([str(error), *hints])) from None
    drawing: dict[str, Any] = {"rng": seed}
    drawing |= {} if simulations is None else {"simulations": simulations}

    def extras(fit: CdfFit) -> _Extras:
        # A group with no residuals has no limits, but the other groups keep theirs.
        exempt = not fit.df and (fit is not result or not interval)
        wanted = not exempt and (interval or report or options.given("level"))
        how = {"level": level, "method": "auto" if exempt else interval or "auto", **drawing}
        return _Extras(
            fit.confint(**how) if wanted else None,
            fit.predict(predict, **how) if predict else None,
            fit.predict(**how) if report or np.isnan(fit.y).any() else None,
        )

    if isinstance(result, GroupFits):
        fits = [fit for _, fit in result._fits()]
        tests = result.randomization_test(**drawing) if randomization else None
    else:
        fits, tests = [result], None
    added = list(map(extras, fits))
    keys = _keys(result, added) | output.nested({"randomization": tests} if tests else {})
    output.emit(result, _summary(result, added, tests, report), keys)
