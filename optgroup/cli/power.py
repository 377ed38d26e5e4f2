"""`optgroup power`."""

from typing import Any

import click

import optgroup as og
from optgroup.arrays import as_choice
from optgroup.cli import options, output
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.statistics import STATISTICS


def _boundaries(context: object, option: object, text: str) -> str | list[float] | None:
    return text if text.strip().isalpha() else options.numbers(context, option, text)


def _shares(text: str | None, option: str) -> og.Categories:
    if not (shares := options.shares(text or "", option)):
        raise click.UsageError(f"{option} needs a share for each category, as in 9,3,3,1")
    return og.Categories(shares)


@click.command("power")
@options.family_unless_expected
@click.option(
    "--expected",
    metavar="9,3,3,1|NAME=3,...",
    help="In place of --family: the shares of categories. --against then has the other shares.",
)
@click.option(
    "--params",
    multiple=True,
    callback=options.assignments,
    metavar="NAME=VALUE,...",
    help="The parameter values of the hypothesis.  [default: the standard member]",
)
@click.option(
    "--against", metavar="NAME", help="The family of the alternative.  [default: the same family]"
)
@options.against_params
@click.option("--n", callback=options.numbers, metavar="N,...", help="The sample size, or several.")
@click.option("--power", type=float, help="In place of --n: find the size that has this power.")
@click.option(
    "--bins",
    callback=options.bin_counts,
    metavar="5|3-15|3,5,8",
    help="Numbers of intervals.  [default: chosen from the sample's size]",
)
@click.option(
    "--boundaries",
    default="optimal",
    show_default=True,
    callback=_boundaries,
    metavar="optimal|equal|X,...",
    help="Optimal or equally probable intervals, or the inner boundaries.",
)
@click.option(
    "--estimate",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="The parameters that the test will estimate.  [default: none]",
)
@click.option(
    "--estimate-from",
    type=click.Choice(["sample", "counts"], case_sensitive=False),
    help="What they will be estimated from.  [default: sample]",
)
@options.statistic
@click.option("--level", default=0.05, show_default=True, help="The test's level.")
@click.option(
    "--method",
    type=click.Choice(["noncentral", "simulated"], case_sensitive=False),
    default="noncentral",
    show_default=True,
    help="How to compute the power; that of an EDF statistic is always simulated.",
)
@options.simulations(9999)
@options.seed
@output.writing
def command(
    family: str | None,
    expected: str | None,
    against: str | None,
    against_params: dict[str, float] | None,
    n: list[float] | None,
    power: float | None,
    estimate: tuple[str, ...] | None,
    estimate_from: str | None,
    seed: int,
    **shared: Any,
) -> None:
    """Find the power of a test of fit, or the sample size that it needs."""
    options.require_hypothesis(family, expected)
    if (n is None) == (power is None):
        raise click.UsageError("give either --n, to find the power, or --power, to find n")
    if against is None and against_params is None:
        raise click.UsageError("give the alternative, with --against or --against-params")
    if estimate is None:
        options.refuse_unused("without --estimate", estimate_from=estimate_from)
    by_distance = as_choice(shared["statistic"], STATISTICS, "statistic") in EDF_STATISTICS
    if shared["method"] != "simulated" and not by_distance:
        options.refuse_simulation("without --method simulated")
    shared |= {"estimate": estimate or (), "estimate_from": estimate_from or "sample", "rng": seed}
    shared["against_params"] = against_params if against else None
    hypothesis: Any = family
    alternative: Any = against or against_params
    if expected is not None:
        options.refuse_with_shares("params", "against_params", "estimate", "bins", "boundaries")
        hypothesis, alternative = _shares(expected, "--expected"), _shares(against, "--against")
    if power is not None:
        result = og.sample_size(hypothesis, alternative, power, **shared)
    else:
        sizes: Any = n[0] if n and len(n) == 1 else n
        result = og.power(hypothesis, alternative, sizes, **shared)
    output.emit(result)
