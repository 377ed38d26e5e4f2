"""`optgroup bins`."""

from typing import Any

import click

import optgroup as og
from optgroup.cli import files, options, output


@click.command("bins", epilog=options.FILE_HELP)
@click.argument("file", required=False)
@options.family
@options.bins
@click.option(
    "--params",
    multiple=True,
    callback=options.assignment_sets,
    metavar="NAME=VALUE,...",
    help="Values to plan for; repeat it for several guesses.  [default: the standard member]",
)
@options.known
@options.estimate
@click.option(
    "--criterion", metavar="NAME", help="D, A, E, parameter=NAME or quantile=P.  [default: D]"
)
@options.against
@options.against_params
@click.option("--n", type=float, help="With --against: the size of the sample to be tested.")
@click.option(
    "--min-expected", type=float, help="With --against: the smallest expected count.  [default: 5]"
)
@click.option("--level", type=float, help="With --against: the test's level.  [default: 0.05]")
@click.option("--min-probability", default=0.0, help="The smallest probability of an interval.")
@click.option(
    "--within", callback=options.window, metavar="LO,HI", help="The window for the boundaries."
)
@click.option("--keep", callback=options.numbers, metavar="X,...", help="Boundaries to keep.")
@click.option(
    "--candidates", callback=options.numbers, metavar="X,...", help="The only allowed boundaries."
)
@click.option(
    "--step",
    type=float,
    help="Allow only multiples of this as boundaries, or as the start of a class of counts.",
)
@click.option("--efficiency", type=float, help="Find the fewest intervals that reach this.")
@click.option(
    "--current",
    callback=options.numbers,
    metavar="X,...",
    help="Your present boundaries, to compare with the optimum.",
)
@click.option(
    "--route",
    type=click.Choice(["points", "quantiles"], case_sensitive=False),
    help="Cut at the optimal points, or at the sample's quantiles of the optimal probabilities.  "
    "[default: points]",
)
@options.resolution("auto")
@files.reading
@output.writing
def command(
    file: str | None,
    params: list[dict[str, float]] | dict[str, float] | None,
    known: dict[str, float] | None,
    criterion: str | None,
    against: str | None,
    against_params: dict[str, float] | None,
    n: float | None,
    min_expected: float | None,
    level: float | None,
    keep: list[float] | None,
    efficiency: float | None,
    current: list[float] | None,
    route: str | None,
    resolution: float | str | None,
    **shared: Any,
) -> None:
    """Choose the boundaries that keep the most information.

    With FILE, groups that sample, and takes --params as known. Without, plans for --params.
    """
    test: dict[str, Any] = {"min_expected": min_expected, "level": level}
    shared |= {"keep": keep or (), "criterion": criterion or "D"}
    if against is None:
        options.refuse_unused("without --against", against_params=against_params, n=n, **test)
    else:
        options.refuse_unused("with --against", criterion=criterion)
        if n is None:
            raise click.UsageError("--against needs --n, the size of the sample to be tested")
        given = {name: value for name, value in test.items() if value is not None}
        shared["criterion"] = og.Against(against, n, params=against_params, **given)
    if file is None:
        options.refuse_unused("without a FILE", **files.given())
        step = None if resolution == "auto" else resolution
        options.refuse_unused("without a FILE", known=known, route=route, resolution=step)
        if shared["bins"] is None and efficiency is None and current is None:
            raise click.UsageError("give --bins, --efficiency, or a FILE whose size decides it")
        plan = og.optimal_grouping(params=params, efficiency=efficiency, current=current, **shared)
        output.emit(plan)
        return
    options.refuse_unused("with a FILE", efficiency=efficiency, current=current)
    if (params and known) or isinstance(params, list):
        raise click.UsageError("with a FILE, --params means --known; give only one of them")
    sample = files.load_sample(file)
    if isinstance(sample, og.Grouped | og.Intervals):
        raise og.InputError(
            f"{file} is already grouped; give one column of values, or use `fit` or `test`"
        )
    shared["rounding"] = files.rounding(sample)
    grouped = og.group(
        sample, known=known or params, route=route or "points", resolution=resolution, **shared
    )
    output.emit(grouped)
