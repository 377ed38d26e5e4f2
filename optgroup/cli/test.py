"""`optgroup test`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import click

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.data.grouped import is_batch
from optgroup.goodness.test import GoodnessOfFit

_STATISTICS = ("pearson", "likelihood_ratio", "neyman", "hellinger", "kl")
_LAST = "anderson_darling"


@click.command("test", epilog=options.FILE_HELP)
@click.argument("file")
@options.family
@click.option(
    "--statistic",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="The statistics to compute; also nikulin, dzhaparidze, cramer_von_mises, kolmogorov.  "
    f"[default: {', '.join(_STATISTICS)}, {_LAST}; for a batch, {_STATISTICS[0]}]",
)
@options.known
@options.estimate
@options.bins
@click.option(
    "--boundaries",
    callback=options.numbers,
    metavar="X,...",
    help="Inner boundaries for a sample, in place of the optimal ones.",
)
@options.method
@options.null
@options.simulations(9999)
@options.seed
@options.resolution("auto")
@options.pool
@options.truncated
@files.reading
@output.writing
def command(
    file: str,
    family: str,
    statistic: tuple[str, ...] | None,
    known: dict[str, float] | None,
    estimate: tuple[str, ...] | None,
    bins: int | None,
    boundaries: list[float] | None,
    method: str,
    null: Literal["auto", "asymptotic", "simulated"],
    simulations: int,
    seed: int,
    resolution: float | str | None,
    pool: float | None,
    truncated: tuple[float, float] | None,
) -> None:
    """Test whether a family fits a sample or a table of counts."""
    data = files.load_sample(file, truncated)
    output.refuse_plot_of_batch(data)
    test = partial(
        og.goodness_of_fit,
        data,
        family,
        known=known,
        estimate=estimate,
        bins=bins,
        boundaries=boundaries,
        method=method,
        null=null,
        simulations=simulations,
        resolution=resolution,
        rounding=files.rounding(data),
        pool=pool,
        rng=seed,
    )
    if statistic or is_batch(data):
        output.emit(test(statistic=statistic or _STATISTICS[0]))
    else:
        output.emit(_usual_tests(test, null != "asymptotic"))


def _usual_tests(test: Callable[..., GoodnessOfFit], with_last: bool) -> GoodnessOfFit:
    """Every usual statistic that can serve the data."""
    try:
        return test(statistic=(*_STATISTICS, _LAST) if with_last else _STATISTICS)
    except (og.InputError, og.EstimationError) as error:
        if error.kind == "no_classes":
            return test()
        if not with_last:
            raise
        note = f"Anderson-Darling is left out: {error}."
    result = test(statistic=_STATISTICS)
    return replace(result, notes=(*result.notes, note))
