"""`optgroup quantal`."""

import click
import numpy as np

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.inference.intervals import COLUMNS, DerivedValue
from optgroup.io.assay import ROLES, read_assay
from optgroup.regression.quantal.estimate import METHODS
from optgroup.regression.quantal.fit import DOSE_METHODS
from optgroup.report import Summary, Table


def _summary(plain: Summary, doses: DerivedValue) -> Summary:
    """A fit's summary with that of its effective doses."""
    (parameters, *others), table = plain.tables, doses._summary().main_table()
    tables = [parameters, Table(("effective dose", *COLUMNS), table.rows), *others]
    rows = [*((*row, None, None) for row in parameters.rows), *table.rows]
    return output.with_intervals(plain, [doses], tables, Table(table.columns, rows))


@click.command(
    "quantal",
    epilog="FILE has the columns dose,n,responded (and dose2 for a second "
    "treatment), - for standard input, or example:NAME. It may instead have dead and alive, a per "
    "cent, cells such as 2/20, or a row for each animal.",
)
@click.argument("file")
@click.option(
    "--family",
    default="normal",
    show_default=True,
    metavar="NAME",
    help="The tolerance law: any family, or probit, logit, cloglog or linear. On the log of the "
    "dose, the first three are lognormal, loglogistic and weibull.",
)
@click.option(
    "--method", default="mle", show_default=True, metavar="|".join(METHODS), help="The estimator."
)
@options.known
@click.option(
    "--estimate",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="The parameters to estimate, for a family that usually holds one.",
)
@options.information("expected")
@click.option(
    "--effective-dose",
    callback=options.numbers,
    metavar="P,...",
    help="Estimate the doses at which these shares respond.  [default: 0.5,0.9]",
)
@click.option(
    "--interval",
    type=click.Choice(["auto", *DOSE_METHODS], case_sensitive=False),
    help="The method of the effective doses' intervals.  [default: auto, usually delta]",
)
@options.confidence
@options.simulations(1999)
@options.seed
@files.reading_columns(ROLES)
@output.writing
def command(
    file: str,
    family: str,
    method: str,
    known: dict[str, float] | None,
    estimate: tuple[str, ...] | None,
    information: str,
    effective_dose: list[float] | None,
    interval: str | None,
    level: float,
    simulations: int,
    seed: int,
) -> None:
    """Fit a dose-response curve, with effective doses such as the LD50."""
    if interval != "bootstrap":
        options.refuse_simulation("without --interval bootstrap")
    columns = files.load_with(read_assay, file)
    joint = "dose2" in columns
    if joint:
        options.refuse_unused(
            "with two treatments",
            effective_dose=effective_dose,
            interval=interval,
            level=options.given("level"),
        )
    fit = og.fit_quantal(
        np.column_stack([columns["dose"], columns["dose2"]]) if joint else columns["dose"],
        columns["tested"],
        columns["responded"],
        family,
        method=method,
        known=known,
        estimate=estimate,
        information=information,
    )
    if joint:
        output.emit(fit)
        return
    shares = effective_dose or [0.5, 0.9]
    doses = fit.effective_dose(
        shares, level=level, method=interval or "auto", simulations=simulations, rng=seed
    )
    keys = output.nested({"effective_dose": doses})
    keys["effective_dose"] = {"p": shares, **keys["effective_dose"]}
    output.emit(fit, _summary(fit._summary(), doses), keys)
