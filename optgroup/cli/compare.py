"""`optgroup compare`."""

from typing import Any

import click

import optgroup as og
from optgroup.cli import files, options, output


def _known(context: object, option: object, texts: tuple[str, ...]) -> dict[str, dict[str, float]]:
    """Parse "chi.df=3,normal.loc=0"."""
    known: dict[str, dict[str, float]] = {}
    for key, value in (options.assignments(context, option, texts) or {}).items():
        family, _, name = key.rpartition(".")
        if not family:
            raise click.BadParameter(
                f"write FAMILY.NAME=VALUE, as in chi.df=3, not {key}={value:g}"
            )
        known.setdefault(family, {})[name] = value
    return known


@click.command("compare", epilog=options.FILE_HELP)
@click.argument("file")
@options.families
@click.option(
    "--known",
    multiple=True,
    callback=_known,
    metavar="FAMILY.NAME=VALUE,...",
    help="Parameters to hold fixed, as in chi.df=3.",
)
@options.statistic
@options.bins
@options.null
@options.simulations(999)
@options.seed
@options.resolution("auto")
@options.pool
@options.truncated
@files.reading
@output.writing_on_paper
def command(file: str, truncated: tuple[float, float] | None, seed: int, **shared: Any) -> None:
    """Fit several families, rank them by likelihood, and test each."""
    data = files.load(file, truncated)
    output.refuse_plot_of_batch(data)
    output.emit(og.compare(data, rounding=files.rounding(data), rng=seed, **shared))
