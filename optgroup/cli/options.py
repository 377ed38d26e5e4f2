"""Options that several commands share, and the parsers of their values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, TypeVar

import click
from click.core import ParameterSource

from optgroup.inference.intervals import INTERVAL_METHODS
from optgroup.io.categories import fraction
from optgroup.limits import MAX_BINS

Command = TypeVar("Command", bound=Callable[..., None])
_Value = TypeVar("_Value")

FILE_HELP = (
    "FILE is a sample or a table of counts, as text, a spreadsheet, Parquet or a JSON result; "
    "- for standard input; or example:NAME."
)


def _items(texts: Sequence[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",")]


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None


def names(_context: object, _option: object, texts: Sequence[str]) -> tuple[str, ...] | None:
    """Parse "a,b", given any number of times."""
    return tuple(_items(texts)) or None


def numbers(_context: object, _option: object, text: str | None) -> list[float] | None:
    """Parse "1,2.5"."""
    return None if text is None else [number(item) for item in _items([text])]


def assigned(texts: Sequence[str], value_of: Callable[[str], _Value]) -> dict[str, _Value]:
    """Parse "a=1,b=2", given any number of times."""
    values: dict[str, _Value] = {}
    for item in _items(texts):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write NAME=VALUE, as in scale=2, not {item!r}")
        if name in values:
            raise click.BadParameter(f"{name} is given twice; keep one value")
        values[name] = value_of(value)
    return values


def assignments(_context: object, _option: object, texts: Sequence[str]) -> dict[str, float] | None:
    return assigned(texts, number) or None


def window(_context: object, _option: object, text: str | None) -> tuple[float, float] | None:
    """Parse "0,10", in which a blank is an open end."""
    if text is None:
        return None
    ends = _items([text])
    if len(ends) != 2:
        raise click.BadParameter(f"write LO,HI, as in 0,100 or 5,inf, not {text!r}")
    return number(ends[0] or "-inf"), number(ends[1] or "inf")


def bin_counts(_context: object, _option: object, text: str | None) -> list[int] | None:
    """Parse "5", "2-15" or "3,5,8"."""
    if text is None:
        return None
    counts: list[int] = []
    for item in _items([text]):
        start, dash, stop = item.partition("-")
        try:
            first, last = int(start), int(stop if dash else start)
        except ValueError:
            raise click.BadParameter(f"write 5, 2-15 or 3,5,8, not {text!r}") from None
        if not 2 <= first <= last <= MAX_BINS:
            raise click.BadParameter(
                f"numbers of intervals run upwards from 2 to {MAX_BINS:,}, not {item!r}"
            )
        counts += range(first, last + 1)
    return counts


def _resolution(_context: object, _option: object, text: str) -> float | str | None:
    word = text.strip().lower()
    return None if word == "none" else word if word == "auto" else number(text)


def resolution(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--resolution",
        default=default,
        show_default=True,
        callback=_resolution,
        metavar="STEP|auto|none",
        help="The step to which raw values were rounded.",
    )


def information(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--information",
        type=click.Choice(["observed", "expected"], case_sensitive=False),
        default=default,
        show_default=True,
        help="The information that gives the standard errors.",
    )


def simulations(default: int) -> Callable[[Command], Command]:
    return click.option(
        "--simulations", default=default, show_default=True, help="Replicates of a simulation."
    )


def given(name: str) -> Literal[True] | None:
    source = click.get_current_context().get_parameter_source(name)
    return None if source is ParameterSource.DEFAULT else True


def refuse_unused(reason: str, **values: object) -> None:
    """Refuse options that were given but would have no effect."""
    for name, value in values.items():
        if value is not None:
            raise click.UsageError(
                f"--{name.replace('_', '-')} has no effect {reason}; leave it out"
            )


def refuse_simulation(reason: str) -> None:
    """A seed is always taken, so that a script can give it to every command."""
    refuse_unused(reason, simulations=given("simulations"))


def refuse_with_shares(*names: str) -> None:
    refuse_unused("with --expected", **{name: given(name) for name in names})


def require_hypothesis(family: str | None, expected: str | None) -> None:
    if family is None and expected is None:
        raise click.UsageError("Missing option '--family'; for categories, give --expected")
    if family is not None and expected is not None:
        raise click.UsageError("--family and --expected each state the hypothesis; give only one")


def shares(text: str, option: str) -> list[float] | dict[str, float] | None:
    """Parse "9,3,3,1", "9:3:3:1", "3/4,1/4" or "tall=3,short=1". Anything else is None."""
    items = _items([text if "," in text else text.replace(":", ",")])
    parts = [item.rpartition("=") for item in items]
    values = [fraction(value) for _, _, value in parts]
    if len(items) < 2 or (values.count(None) == len(values) and "=" not in text):
        return None
    names, numbers = [name.strip() for name, _, _ in parts], []
    for item, name, value in zip(items, names, values, strict=True):
        if value is None or bool(name) != bool(names[0]):
            raise click.UsageError(f"{option} has {item!r}; write 9,3,3,1 or tall=3,short=1")
        if name and names.count(name) > 1:
            raise click.UsageError(f"{option} gives {name} twice; keep one value")
        numbers.append(value / 100 if item.endswith("%") else value)
    return dict(zip(names, numbers, strict=True)) if names[0] else numbers


def _families(_context: object, _option: object, texts: tuple[str, ...]) -> list[str] | None:
    """Parse "a,b", given any number of times. A formula keeps its commas."""
    lists = ([text] if set(text) & set("(;") else text.split(",") for text in texts)
    return [name.strip() for names in lists for name in names] or None


_family = partial(
    click.option,
    "--family",
    metavar="NAME",
    help="A name such as weibull, the name of a SciPy distribution, or a formula for the CDF.",
)
family, family_unless_expected = _family(required=True), _family()
bins = click.option(
    "--bins", type=int, help="Number of intervals.  [default: chosen from the sample's size]"
)
params = click.option(
    "--params",
    multiple=True,
    callback=assignments,
    metavar="NAME=VALUE,...",
    help="Parameter values to plan for.  [default: the standard member]",
)
known = click.option(
    "--known",
    multiple=True,
    callback=assignments,
    metavar="NAME=VALUE,...",
    help="Parameters to hold fixed.",
)
estimate = click.option(
    "--estimate",
    multiple=True,
    callback=names,
    metavar="NAME,...",
    help="The parameters to be estimated, which the grouping serves.  [default: all]",
)
method = click.option(
    "--method",
    default="mle",
    show_default=True,
    metavar="NAME",
    help="The estimator, such as mle or quantile.",
)
truncated = click.option(
    "--truncated",
    callback=window,
    metavar="LO,HI",
    help="Only values in this window could be seen.",
)
against = click.option("--against", metavar="NAME", help="The family of the alternative.")
against_params = click.option(
    "--against-params",
    multiple=True,
    callback=assignments,
    metavar="NAME=VALUE,...",
    help="The alternative's parameter values.",
)
statistic = click.option(
    "--statistic", default="pearson", show_default=True, metavar="NAME", help="The test statistic."
)
null = click.option(
    "--null",
    type=click.Choice(["auto", "asymptotic", "simulated"], case_sensitive=False),
    default="auto",
    show_default=True,
    help="The law that gives the p-values.",
)
pool = click.option(
    "--pool",
    type=float,
    help="In a test, merge classes that expect fewer than this; 0 for never.  "
    "[default: 5, where empty classes would be added to a table]",
)
confidence = click.option("--level", default=0.95, show_default=True, help="The confidence level.")
seed = click.option("--seed", default=0, show_default=True, help="Seed of a simulation.")
interval = click.option(
    "--interval",
    type=click.Choice(["auto", *INTERVAL_METHODS], case_sensitive=False),
    help="The method of the confidence intervals.  [default: auto]",
)
quantile = click.option(
    "--quantile", callback=numbers, metavar="P,...", help="Estimate these quantiles."
)
mean = click.option("--mean", is_flag=True, help="Estimate the mean.")
above = click.option(
    "--above",
    callback=numbers,
    metavar="X,...",
    help="Estimate the probability above each X.",
)
below = click.option(
    "--below",
    callback=numbers,
    metavar="X,...",
    help="Estimate the probability up to each X.",
)
families = click.option(
    "--families",
    "--family",
    multiple=True,
    callback=_families,
    metavar="NAME,...",
    help="The families, or discrete for those of counts; repeat it for each formula.  "
    "[default: the usual ones]",
)
