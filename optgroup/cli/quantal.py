"""`optgroup quantal`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import click
import numpy as np

import optgroup as og
from optgroup.cli import files, options, output
from optgroup.inference.intervals import COLUMNS, DerivedValue
from optgroup.io.assay import ROLES, read_assay
from optgroup.regression.quantal.doses import DOSE_METHODS
from optgroup.regression.quantal.estimate import METHODS
from optgroup.regression.quantal.groups import QuantalGroups
from optgroup.report import Summary, Table


def _summary(plain: Summary, doses: DerivedValue) -> Summary:
    """A fit's summary with that of its effective doses."""
    (parameters, *others), table = plain.tables, doses._summary().main_table()
    tables = [parameters, Table(("effective dose", *COLUMNS), table.rows), *others]
    rows = [*((*row, None, None) for row in parameters.rows), *table.rows]
    return output.with_intervals(plain, [doses], tables, Table(table.columns, rows))


def _emit_groups(
    fit: QuantalGroups,
    shares: list[float],
    reference: str | None,
    interval: str | None,
    how: dict[str, Any],
) -> None:
    """With each group's own effective doses, and the potencies where the lines give any."""
    method, summary = interval or "auto", fit._summary()
    doses = {k: own.effective_dose(shares, method=method, **how) for k, own in fit.groups.items()}
    rows = [(name, *row) for name, part in doses.items() for row in part._rows()]
    main = Table(("group", "quantity", *COLUMNS), rows)
    tables = [*summary.tables, replace(main, title="Effective doses on each group's own curve")]
    summary = output.with_intervals(summary, list(doses.values()), tables, main, list(doses))
    keys = {"effective_dose": {"p": shares, "groups": output.nested(doses)}}
    if fit.parallel and (reference or fit.parallel._lines.logarithmic):
        potency = fit.potency(None, reference, method=interval or "fieller", **how)
        title = f"Relative potency, by {potency._titles[potency.method]}"
        summary = replace(
            summary,
            tables=[*tables, Table(("groups", *COLUMNS), potency._rows(), title)],
            notes=[*summary.notes, *potency.notes],
            main=Table(main.columns, [*rows, *((n, "potency", *r) for n, *r in potency._rows())]),
        )
        keys |= output.nested({"potency": potency})
    elif fit.parallel:
        note = "Potencies need lines in the log of the dose, as with --family lognormal."
        summary = replace(summary, notes=[*summary.notes, note])
    output.emit(fit, summary, keys)


def _rate(context: click.Context, option: click.Parameter, text: str) -> str | float:
    if text.strip().isalpha():
        return text
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise click.BadParameter(
            f"write auto, estimate or a share such as 0.05, not {text!r}"
        ) from None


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
@click.option(
    "--natural-rate",
    default="auto",
    show_default=True,
    callback=_rate,
    metavar="auto|estimate|SHARE",
    help="The chance of a response with no dose; auto estimates it if the controls need that.",
)
@click.option("--heterogeneity", is_flag=True, help="Widen the limits by Finney's factor.")
@click.option(
    "--reference",
    metavar="NAME",
    help="With --group, the standard for potencies.  [default: the first in sorted order]",
)
@files.reading_columns(ROLES, grouped=True)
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
    natural_rate: str | float,
    heterogeneity: bool,
    reference: str | None,
) -> None:
    """Fit a dose-response curve, with effective doses such as the LD50."""
    if interval != "bootstrap":
        options.refuse_simulation("without --interval bootstrap")
    columns = files.load_with(read_assay, file)
    files.name_variable(str(columns["heading"]))
    joint = "dose2" in columns
    if joint:
        options.refuse_unused(
            "with two treatments",
            effective_dose=effective_dose,
            interval=interval,
            level=options.given("level"),
        )
    fitting: Callable[..., Any] = partial(
        og.fit_quantal,
        np.column_stack([columns["dose"], columns["dose2"]]) if joint else columns["dose"],
        columns["tested"],
        columns["responded"],
        family,
        method=method,
        known=known,
        estimate=estimate,
        information=information,
        natural_rate=natural_rate,
        heterogeneity=heterogeneity,
    )
    shares = effective_dose or [0.5, 0.9]
    how: dict[str, Any] = {"level": level, "simulations": simulations, "rng": seed}
    if "group" in columns:
        _emit_groups(fitting(groups=columns["group"]), shares, reference, interval, how)
        return
    options.refuse_unused("without --group", reference=reference)
    fit = fitting()
    if joint:
        output.emit(fit)
        return
    doses = fit.effective_dose(shares, method=interval or "auto", **how)
    keys = output.nested({"effective_dose": doses})
    keys["effective_dose"] = {"p": shares, **keys["effective_dose"]}
    output.emit(fit, _summary(fit._summary(), doses), keys)
