"""The `optgroup` command. Each subcommand parses options, makes one call and prints the result."""

from collections.abc import Sequence

import click

from optgroup.cli import (
    analyze,
    bins,
    cdf,
    compare,
    doses,
    empirical,
    fit,
    groups,
    power,
    quantal,
    regress,
    table,
    test,
)
from optgroup.errors import EstimationError, InputError
from optgroup.report.formats import printable

_SECTIONS = {
    "From a file to an answer": (analyze,),
    "One distribution": (fit, test, compare, empirical, cdf),
    "Groups and covariates": (groups, regress, quantal),
    "Planning a study": (bins, doses, power, table),
}


class _Sections(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, modules in _SECTIONS.items():
            with formatter.section(title):
                own = [module.command for module in modules]
                formatter.write_dl([(f"{c.name:9}", c.get_short_help_str(90)) for c in own])


@click.group(
    cls=_Sections,
    commands=[module.command for modules in _SECTIONS.values() for module in modules],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Try: optgroup analyze example:newyork_wind",
)
@click.version_option(package_name="optgroup")
def commands() -> None:
    """Optimal grouping, estimation and tests of fit for grouped data."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, and 1 where no estimate exists."""
    try:
        commands.main(arguments, "optgroup", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except InputError as error:
        return _fail(str(error), 2)
    except EstimationError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; use fewer intervals, replicates or rows", 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 130)
    return 0


def _fail(message: str, status: int) -> int:
    click.echo(f"optgroup: error: {printable(' '.join(message.split()))}", err=True)
    return status
