"""`optgroup fit`."""

from typing import Any, Literal

import click

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.estimation.fit import Fit
from optgroup.inference.intervals import COLUMNS, INTERVAL_METHODS, DerivedValue, ParameterIntervals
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
@click.option(
    "--interval",
    type=click.Choice(["auto", *INTERVAL_METHODS], case_sensitive=False),
    help="Add confidence intervals by this method.  [default: auto, if an option needs them]",
)
@options.confidence
@click.option(
    "--quantile", callback=options.numbers, metavar="P,...", help="Estimate these quantiles."
)
@click.option("--mean", is_flag=True, help="Estimate the mean.")
@click.option(
    "--above",
    callback=options.numbers,
    metavar="X,...",
    help="Estimate the probability above each X.",
)
@click.option(
    "--below",
    callback=options.numbers,
    metavar="X,...",
    help="Estimate the probability up to each X.",
)
@options.simulations(1999)
@options.seed
@files.reading
@output.writing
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
    if not (interval or quantile or mean or above or below or options.given("level")):
        output.emit(result)
        return
    how: dict[str, Any] = {
        "level": level,
        "method": interval or "auto",
        "simulations": simulations,
        "rng": seed,
    }
    parts: dict[str, ParameterIntervals | DerivedValue] = {}
    if result.estimate or not (quantile or mean or above or below):
        parts["confint"] = result.confint(**how)
    if quantile:
        parts["quantile"] = result.quantile(quantile, **how)
    if mean:
        parts["mean"] = result.mean(**how)
    if above:
        parts["above"] = result.probability(lower=above, **how)
    if below:
        parts["below"] = result.probability(upper=below, **how)
    output.emit(result, _summary(result, list(parts.values())), output.nested(parts))
