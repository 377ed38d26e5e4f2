"""`optgroup fit`."""

from dataclasses import replace
from typing import Any, Literal

import click

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.estimation.fit import Fit
from optgroup.inference.intervals import COLUMNS, DerivedValue, ParameterIntervals
from optgroup.report import Summary, Table


def _summary(fit: Fit, parts: list[ParameterIntervals | DerivedValue]) -> Summary:
    """A fit with its intervals, in one table."""
    summaries = [part._summary() for part in parts]
    rows = [row for summary in summaries for row in summary.main_table().rows]
    columns = summaries[0].main_table().columns
    if columns[1:] == COLUMNS:
        held = (item for item in fit.params.items() if item[0] not in fit.estimate)
        rows[:0] = [(name, value, None, None, None) for name, value in held]
    else:
        places = {label: i for i, label in enumerate(dict.fromkeys(row[0] for row in rows))}
        rows.sort(key=lambda row: places[row[0]])
    return output.with_intervals(fit._summary(), parts, [Table(columns, rows)])


def _emit_with_default_intervals(fit: Fit, seed: int) -> None:
    """The fit's own table with the limits added, or with a note where there are none."""
    summary = fit._summary()
    if not fit.estimate:
        output.emit(fit)
        return
    try:
        intervals = fit.confint(rng=seed)
    except (og.InputError, og.EstimationError) as error:
        output.emit(replace(fit, notes=(*fit.notes, f"Limits are left out: {error}.")))
        return
    tables = [_with_limits(table, intervals, fit._state.batch) for table in summary.tables]
    main = summary.main and _with_limits(summary.main, intervals, fit._state.batch)
    summary = output.with_intervals(summary, [intervals], tables, main)
    output.emit(fit, summary, output.nested({"confint": intervals}))


def _with_limits(table: Table, intervals: ParameterIntervals, batch: bool) -> Table:
    """A row is a parameter, or in a batch one of the first tables."""
    if batch:
        names = [f"{side} {name}" for name in intervals for side in ("lower", "upper")]
        added = zip(*(side.tolist() for pair in intervals.values() for side in pair), strict=True)
    else:
        names = ["lower", "upper"]
        added = zip(
            *(
                [side.get(row[0]) for row in table.rows]
                for side in (intervals.lower, intervals.upper)
            ),
            strict=True,
        )
    rows = [(*row, *limits) for row, limits in zip(table.rows, added, strict=False)]
    return Table((*table.columns, *names), rows, table.title)


def _ranges(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> list[list[float]]:
    pairs = [options.numbers(context, parameter, text) or [] for text in texts]
    for text, pair in zip(texts, pairs, strict=True):
        if len(pair) != 2:
            raise click.BadParameter(f"{text!r} is not two numbers; write LOWER,UPPER, as 100,inf")
    return pairs


@click.command("fit", epilog=options.FILE_HELP)
@click.argument("file")
@options.family
@options.method
@options.known
@options.estimate
@options.bins
@options.information("observed")
@options.resolution("none")
@options.truncated
@options.interval
@options.confidence
@options.quantile
@options.mean
@click.option(
    "--mean-between",
    callback=_ranges,
    multiple=True,
    metavar="LOWER,UPPER",
    help="Estimate the mean of the values in this range, as in 200000,inf. May be repeated.",
)
@click.option("--gini", is_flag=True, help="Estimate the Gini coefficient.")
@options.above
@options.below
@options.simulations(1999)
@options.seed
@files.reading
@output.writing_on_paper
def command(
    file: str,
    family: str,
    method: str,
    known: dict[str, float] | None,
    estimate: tuple[str, ...] | None,
    bins: int | None,
    information: Literal["observed", "expected"],
    resolution: float | str | None,
    truncated: tuple[float, float] | None,
    interval: str | None,
    level: float,
    quantile: list[float] | None,
    mean: bool,
    mean_between: list[list[float]],
    gini: bool,
    above: list[float] | None,
    below: list[float] | None,
    simulations: int,
    seed: int,
) -> None:
    """Estimate a family's parameters, with standard errors and confidence intervals."""
    if interval not in ("bootstrap", "auto"):
        options.refuse_simulation("without --interval bootstrap")
    data = files.load(file, truncated)
    output.refuse_plot_of_batch(data)
    result = og.fit(
        data,
        family,
        method=method,
        known=known,
        estimate=estimate,
        bins=bins,
        resolution=resolution,
        rounding=files.rounding(data),
        information=information,
    )
    derived = quantile or mean or mean_between or gini or above or below
    if not (interval or derived or options.given("level")):
        _emit_with_default_intervals(result, seed)
        return
    how: dict[str, Any] = {
        "level": level,
        "method": interval or "auto",
        "simulations": simulations,
        "rng": seed,
    }
    parts: dict[str, ParameterIntervals | DerivedValue] = {}
    if result.estimate or not derived:
        parts["confint"] = result.confint(**how)
    if quantile:
        parts["quantile"] = result.quantile(quantile, **how)
    if mean:
        parts["mean"] = result.mean(**how)
    if mean_between:
        starts, ends = zip(*mean_between, strict=True)
        parts["mean_between"] = result.mean(starts, ends, **how)
    if gini:
        parts["gini"] = result.gini(**how)
    if above:
        parts["above"] = result.probability(lower=above, **how)
    if below:
        parts["below"] = result.probability(upper=below, **how)
    output.emit(result, _summary(result, list(parts.values())), output.nested(parts))
