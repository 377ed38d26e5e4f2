"""The options by which `bins` and `doses` take planning values."""

from typing import Any

import click

from optgroup.cli import options
from optgroup.families import FamilyLike
from optgroup.planning.percentiles import as_percentiles, through


def _value(text: str) -> float | tuple[float, float]:
    low, dots, high = text.partition("..")
    return (options.number(low), options.number(high)) if dots else options.number(text)


def _guesses(context: object, option: object, texts: tuple[str, ...]) -> Any:
    """Repeats that all name the same parameters are separate guesses."""
    if any("%" in text for text in texts):
        raise click.BadParameter("give percentiles with --percentiles")
    sets = [options.assigned([text], _value) for text in texts]
    if len(sets) > 1 and all(values.keys() == sets[0].keys() for values in sets):
        return sets
    return options.assigned(texts, _value) or None


def planning_values(command: options.Command) -> options.Command:
    command = click.option(
        "--robust",
        type=click.Choice(["mean", "worst"], case_sensitive=False),
        help="With ranges or guesses: plan for the mean, or for the worst case.  [default: mean]",
    )(command)
    command = click.option(
        "--percentiles",
        multiple=True,
        metavar="TEXT",
        help="Values to plan for, as in '5% by 40,000, 15% by 100,000'; repeat it for guesses.",
    )(command)
    return click.option(
        "--params",
        multiple=True,
        callback=_guesses,
        metavar="NAME=VALUE,...",
        help="Values to plan for. A range is scale=60..180. Repeat it for several guesses, each "
        "perhaps with a weight=W.",
    )(command)


def values(family: FamilyLike, params: Any, percentiles: tuple[str, ...]) -> Any:
    """With percentiles, `params` has the parameters that they do not set."""
    if not percentiles:
        return params
    if isinstance(params, list) or any(isinstance(v, tuple) for v in (params or {}).values()):
        raise click.UsageError("with --percentiles, --params takes numbers; repeat the percentiles")
    guesses = [through(family, *as_percentiles(text), params) for text in percentiles]
    return guesses if len(guesses) > 1 else guesses[0]
