"""`optgroup regress`."""

from dataclasses import replace
from typing import Any

import click
import numpy as np

import optgroup as og
from optgroup.arrays import Array
from optgroup.cli import files, options, output
from optgroup.inference.intervals import COLUMNS, DerivedValue, ParameterIntervals
from optgroup.regression.covariates.terms import as_terms, variables_of
from optgroup.report import Table


def _places(texts: tuple[str, ...], columns: dict[str, Array]) -> dict[str, list[Any]]:
    """Each text is one place, as in "temp=130,lot=B"."""
    places: dict[str, list[Any]] = {}
    by_case = {name.lower(): name for name in columns}
    for text in texts:
        pairs = [[part.strip() for part in item.split("=", 1)] for item in text.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise click.UsageError(f"--at has {text!r}; write NAME=VALUE, as in temp=130,lot=B")
        given = {k if k in columns else by_case.get(k.lower(), k): value for k, value in pairs}
        if given.keys() != columns.keys() or len(given) < len(pairs):
            wanted = ",".join(f"{name}=..." for name in columns)
            raise click.UsageError(f"--at has {text!r}; give each covariate once, as {wanted}")
        for name, value in given.items():
            numeric = columns[name].dtype.kind == "f"
            try:
                places.setdefault(name, []).append(float(value) if numeric else value)
            except ValueError:
                raise click.UsageError(f"--at has {name}={value}; give a number") from None
    return places


@click.command(
    "regress",
    epilog="FILE has a row for each observation or class, with its covariates beside it; "
    "- for standard input; or example:NAME.",
)
@click.argument("file")
@options.family
@click.option(
    "--covariates",
    required=True,
    multiple=True,
    metavar="TERM,...",
    help="Columns or formulas in them, as in 'lot,1/(temp+273.15)'. factor(x) takes numbers as "
    "levels, and a:b is an interaction.",
)
@click.option(
    "--spread", multiple=True, metavar="TERM,...", help="Terms for the log of the scale as well."
)
@options.known
@options.truncated
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE,...",
    help="Covariates at which to predict: the median, unless more is asked. May be repeated.",
)
@options.quantile
@options.mean
@options.above
@options.below
@options.interval
@options.confidence
@options.simulations(1999)
@options.seed
@files.reading_ungrouped
@output.writing_on_paper
def command(
    file: str,
    family: str,
    covariates: tuple[str, ...],
    spread: tuple[str, ...],
    known: dict[str, float] | None,
    truncated: tuple[float, float] | None,
    at: tuple[str, ...],
    quantile: list[float] | None,
    mean: bool,
    above: list[float] | None,
    below: list[float] | None,
    interval: str | None,
    level: float,
    simulations: int,
    seed: int,
) -> None:
    """Fit a family whose location depends on covariates, as in an accelerated life test."""
    if interval != "bootstrap":
        options.refuse_simulation("without --interval bootstrap")
    if not at:
        asked = {"quantile": quantile, "mean": mean or None, "above": above, "below": below}
        for name in (name for name, value in asked.items() if value):
            raise click.UsageError(f"--{name} needs the covariates; add --at NAME=VALUE")
    terms, varied = ",".join(covariates), ",".join(spread)

    def choose(names: list[str]) -> list[str]:
        return variables_of(t for text in (terms, varied) if text for t in as_terms(text, names))

    data, columns = files.load_with_covariates(file, choose, truncated)
    places = _places(at, columns)
    result = og.fit_regression(
        files.in_classes(data), columns, family, terms=terms, spread=varied or None, known=known
    )
    how: dict[str, Any] = {"level": level, "simulations": simulations, "rng": seed}
    how["method"] = interval or "auto"
    parts: dict[str, ParameterIntervals | DerivedValue] = {"confint": result.confint(**how)}
    if at and (quantile or not (mean or above or below)):
        parts["quantile"] = result.quantile(quantile or [0.5], places, **how)
    if mean:
        parts["mean"] = result.mean(places, **how)
    if above:
        parts["above"] = result.probability(above, np.inf, places, **how)
    if below:
        parts["below"] = result.probability(-np.inf, below, places, **how)
    summary, rows = result._summary(), [part._rows() for part in parts.values()]
    main = Table(("quantity", *COLUMNS), [row for own in rows for row in own])
    tables = [Table(("parameter", *COLUMNS), rows[0]), *summary.tables[1:]]
    if at:
        tables.append(replace(main, rows=main.rows[len(rows[0]) :]))
    summary = output.with_intervals(summary, list(parts.values()), tables, main)
    output.emit(result, summary, output.nested(parts))
