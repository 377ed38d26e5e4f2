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
_OF_FAMILIES = ("known", "estimate", "bins", "boundaries", "method", "resolution", "truncated")


@click.command("test", epilog=options.FILE_HELP)
@click.argument("file")
@options.family_unless_expected
@click.option(
    "--expected",
    metavar="COLUMN|9,3,3,1|NAME=3,...",
    help="In place of --family, for counts by category: their shares, ratios or expected counts.",
)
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
@output.writing_on_paper
def command(
    file: str,
    family: str | None,
    expected: str | None,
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
    """Test whether a family fits a sample or a table of counts, or categories have given shares."""
    options.require_hypothesis(family, expected)
    if expected is not None:
        options.refuse_with_shares(*_OF_FAMILIES)
        shares = options.shares(expected, "--expected")
        table = files.load_categories(file, None if shares else expected)
        result = og.goodness_of_fit(
            table.counts,
            og.Categories(shares or table.expected),
            statistic=statistic or _STATISTICS,
            null=null,
            simulations=simulations,
            pool=pool,
            rng=seed,
        )
        output.emit(result)
        return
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
