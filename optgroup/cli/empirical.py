"""`optgroup empirical`."""

import click

import optgroup as og
from optgroup.cli import files, options, output


@click.command("empirical", epilog=options.FILE_HELP)
@click.argument("file")
@options.truncated
@options.confidence
@files.reading
@output.writing
def command(file: str, truncated: tuple[float, float] | None, level: float) -> None:
    """Estimate the CDF with no family: Kaplan-Meier or Turnbull."""
    data = files.load(file, truncated)
    if (rounding := files.rounding(data)) != "nearest":
        raise click.UsageError(
            f"single values are taken as they are written, so rounding {rounding} has no effect "
            "on them; leave the option out, or give each value's lower and upper end"
        )
    output.emit(og.empirical_cdf(data, level=level))
