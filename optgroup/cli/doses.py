"""`optgroup doses`."""

from typing import Any

import click

import optgroup as og
from optgroup.cli import options, output, planning
from optgroup.regression.quantal.families import unaliased


def _current(context: object, option: object, text: str | None) -> Any:
    if text is None or "=" not in text:
        return options.numbers(context, option, text)
    return {options.number(k): n for k, n in options.assigned([text], options.number).items()}


@click.command("doses")
@click.option(
    "--family",
    default="normal",
    show_default=True,
    metavar="NAME",
    help="The tolerance law, as for quantal.",
)
@planning.planning_values
@options.estimate
@click.option(
    "--criterion",
    default="D",
    show_default=True,
    metavar="NAME",
    help="D, parameter=NAME, or an effective dose such as ED90.",
)
@click.option("--n", type=int, help="Share out this many subjects.")
@click.option("--within", callback=options.window, metavar="LO,HI", help="The window of doses.")
@click.option(
    "--candidates", callback=options.numbers, metavar="X,...", help="The only allowed doses."
)
@click.option("--min-doses", type=int, help="Use at least so many distinct doses.")
@click.option(
    "--current",
    callback=_current,
    metavar="X[=N],...",
    help="Your own doses, perhaps with their subjects, to rate against the optimum.",
)
@output.writing
def command(
    family: str, params: Any, percentiles: tuple[str, ...], robust: str | None, **rest: Any
) -> None:
    """Choose the doses of a dose-response experiment, and the subjects at each."""
    if not (params or percentiles):
        raise click.UsageError("give a guess at the curve, with --params or --percentiles")
    guess = planning.values(unaliased(family), params, percentiles)
    output.emit(og.optimal_doses(family, params=guess, robust=robust or "mean", **rest))
