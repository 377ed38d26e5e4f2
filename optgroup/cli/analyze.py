"""`optgroup analyze`."""

from dataclasses import replace

import click

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.estimation.boundaries import Resolution
from optgroup.io.options import Options
from optgroup.io.purpose import refuse_other_purposes


@click.command("analyze", epilog=options.FILE_HELP)
@click.argument("file")
@options.families
@options.truncated
@options.resolution("auto")
@options.seed
@files.reading
@output.writing
def command(
    file: str,
    families: list[str] | None,
    truncated: tuple[float, float] | None,
    resolution: Resolution,
    seed: int,
) -> None:
    """Start here: find a family for a file, test it, and estimate."""
    refuse_other_purposes(file, Options(**files.given()))
    data = files.load(file, truncated)
    result = og.analyze(
        data, families, resolution=resolution, rounding=files.rounding(data), rng=seed
    )
    line, *assumed = files.notes()
    result = replace(result, _data=line, _variable=files.variable())
    summary = result._summary()
    output.emit(result, replace(summary, notes=[*summary.notes, *assumed]), own_notes=True)
