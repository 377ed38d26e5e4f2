"""`optgroup table`."""

from pathlib import Path

import click

from optgroup.cli import options, output


@click.command("table")
@click.argument("family", required=False)
@click.option(
    "--bins",
    callback=options.bin_counts,
    metavar="COUNTS",
    help="Numbers of intervals: 5, 2-15 or 3,5,8.  [default: 2-15]",
)
@options.params
@options.estimate
@click.option(
    "--criterion", metavar="NAME", help="D, A, E, parameter=NAME or quantile=P.  [default: D]"
)
@click.option(
    "--write",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the tables of every family into this folder.",
)
@output.writing
def command(
    family: str | None,
    bins: list[int] | None,
    params: dict[str, float] | None,
    estimate: tuple[str, ...] | None,
    criterion: str | None,
    write: Path | None,
) -> None:
    """Tabulate a family's optimal groupings.

    Prints the boundaries, the probabilities and the efficiency A for each number of intervals.
    """
    from optgroup.planning.published import write_tables
    from optgroup.planning.tables import grouping_rows

    if write is None:
        if family is None:
            raise click.UsageError("name a family, as in `optgroup table normal`, or give --write")
        rows = grouping_rows(
            family,
            bins or range(2, 16),
            params=params,
            estimate=estimate,
            criterion=criterion or "D",
        )
        output.emit(rows)
        return
    if family is not None:
        raise click.UsageError(f"--write covers every family; leave out {family!r}")
    written = {name: options.given(name) for name in ("criterion", "format", "output", "plot")}
    options.refuse_unused("with --write", bins=bins, params=params, estimate=estimate, **written)
    write_tables(write)
    click.echo(f"Wrote the tables to {write}")
