"""`optgroup bins`."""

from dataclasses import replace
from typing import Any

import click

import optgroup as og
from optgroup.cli import files, options, output, planning
from optgroup.planning.grouping import Grouping
from optgroup.report import Result, Table


def _emit_plan(
    plan: Grouping, n: float | None, goal: dict[str, Any], runs: dict[str, Any] | None
) -> None:
    """With the standard errors, the sample size and the simulation that were asked for."""
    summary, parts = plan._summary(), dict[str, Result]()
    tables, keys = list(summary.tables), dict[str, Any]()
    if goal["factor"] is not None or goal["margin"] is not None:
        parts["sample_size"] = needed = plan.sample_size(**goal)
        n = int(needed) if n is None else n
    if n is not None:
        keys["stderr"] = errors = plan.stderr(n)
        tables.append(Table(("estimate", f"stderr at n = {n:.10g}"), list(errors.items())))
    if runs is not None:
        if n is None or n % 1:
            raise click.UsageError(
                "--simulate needs a size; give a whole --n, --factor or --margin"
            )
        parts["simulation"] = plan.simulate(int(n), **goal, **runs)
    facts, notes = list(summary.facts), list(summary.notes)
    for own in (part._summary() for part in parts.values()):
        facts += [
            (k, v)
            for k, v in own.facts
            if k in ("Goal", "No estimate", "Goal reached") and (k, v) not in facts
        ]
        tables += [replace(table, title=own.title) for table in own.tables]
        notes += own.notes
    output.emit(
        plan, replace(summary, facts=facts, tables=tables, notes=notes), keys | output.nested(parts)
    )


@click.command("bins", epilog=options.FILE_HELP)
@click.argument("file", required=False)
@options.family
@options.bins
@planning.planning_values
@click.option(
    "--pilot", is_flag=True, help="FILE is a pilot study: plan for its fit and its uncertainty."
)
@options.known
@options.estimate
@click.option(
    "--criterion", metavar="NAME", help="D, A, E, parameter=NAME or quantile=P.  [default: D]"
)
@options.against
@options.against_params
@click.option(
    "--n", type=float, help="The sample's size: for --against, or to give standard errors."
)
@click.option(
    "--min-expected", type=float, help="With --against: the smallest expected count.  [default: 5]"
)
@click.option(
    "--level",
    type=float,
    help="The confidence level, or with --against the test's.  [default: 0.95; 0.05]",
)
@click.option("--factor", type=float, help="Find the size whose limits are within this factor.")
@click.option("--margin", type=float, help="Find the size whose limits are within this margin.")
@click.option("--simulate", is_flag=True, help="Simulate the planned study, of that size or --n.")
@options.simulations(2000)
@options.seed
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
    params: Any,
    percentiles: tuple[str, ...],
    robust: str | None,
    pilot: bool,
    factor: float | None,
    margin: float | None,
    simulate: bool,
    simulations: int,
    seed: int,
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
    goal = {"factor": factor, "margin": margin}
    if not simulate:
        options.refuse_simulation("without --simulate")
    params = planning.values(shared["family"], params, percentiles)
    shared |= {"keep": keep or (), "criterion": criterion or "D"}
    if against is None:
        options.refuse_unused(
            "without --against", against_params=against_params, min_expected=min_expected
        )
        if not (factor or margin or simulate):
            options.refuse_unused("without --against, --factor or --margin", level=level)
    else:
        options.refuse_unused("with --against", **goal, simulate=simulate or None)
        options.refuse_unused("with --against", criterion=criterion)
        if n is None:
            raise click.UsageError("--against needs --n, the size of the sample to be tested")
        given = {name: value for name, value in test.items() if value is not None}
        shared["criterion"] = og.Against(against, n, params=against_params, **given)
    if file is None or pilot:
        step = None if resolution == "auto" else resolution
        if file is None:
            options.refuse_unused("without a FILE", pilot=pilot or None, **files.given())
            options.refuse_unused("without a FILE", known=known, route=route, resolution=step)
        else:
            options.refuse_unused("with --pilot", params=params, route=route)
            data = files.in_classes(files.load(file))
            how: dict[str, Any] = {"known": known, "estimate": shared["estimate"]}
            params = og.fit(data, shared["family"], resolution=step, **how)
        if shared["bins"] is None and efficiency is None and current is None:
            raise click.UsageError("give --bins, --efficiency, or a FILE whose size decides it")
        shared["robust"] = robust or "mean"
        plan = og.optimal_grouping(params=params, efficiency=efficiency, current=current, **shared)
        runs = {"simulations": simulations, "rng": seed} if simulate else None
        _emit_plan(plan, None if against else n, goal | {"level": level or 0.95}, runs)
        return
    planned = {"efficiency": efficiency, "current": current, "robust": robust, **goal}
    planned |= {"n": None if against else n, "simulate": simulate or None}
    options.refuse_unused("with a FILE, unless it is a --pilot", **planned)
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
