"""`optgroup groups`."""

from pathlib import Path
from typing import Any

import click

import optgroup as og
from optgroup.arrays import Array
from optgroup.cli import files, options, output
from optgroup.data.grouped import amended, is_batch
from optgroup.data.intervals import some_rows
from optgroup.regression.covariates.columns import level_text
from optgroup.regression.covariates.terms import column_named


def _split(data: "Array | og.Grouped | og.Intervals", labels: Array) -> dict[str, Any]:
    """In the order in which the groups first appear."""
    groups: dict[str, Any] = {}
    for label in dict.fromkeys(labels.tolist()):
        own, name = labels == label, level_text(label)
        if isinstance(data, og.Grouped):
            groups[name] = amended(data, counts=data.counts[own].sum(axis=0), names=None)
        elif isinstance(data, og.Intervals):
            groups[name] = some_rows(data, own)
        else:
            groups[name] = data[own]
    return groups


def _load(file: tuple[str, ...], samples: tuple[str, ...] | None, truncated: Any) -> Any:
    group = files.given().get("group")
    if len(file) > 1:
        options.refuse_unused("with several files", group=group, samples=samples)
        stems = [Path(name.removeprefix("example:")).stem for name in file]
        names = stems if len(set(stems)) == len(stems) else file
        return files.load_each({k: (f, None) for k, f in zip(names, file, strict=True)}, truncated)
    if samples:
        options.refuse_unused("with --samples", group=group, column=files.given().get("column"))
        if file[0] == "-":
            raise click.UsageError("--samples reads the file once for each; give its name, not -")
        return files.load_each({name: (file[0], name) for name in samples}, truncated)
    if group is not None:

        def choose(names: list[str]) -> list[str]:
            numbered = group.isdecimal() and group not in names and 0 < int(group) <= len(names)
            return [names[int(group) - 1] if numbered else column_named(group, names)]

        data, columns = files.load_with_covariates(file[0], choose, truncated)
        return _split(data, *columns.values())
    remedy = "name the column of groups with --group, or columns of values with --samples"
    try:
        data = files.load(file[0], truncated)
    except og.InputError as error:
        raise og.InputError(f"{error}. For several groups in one file, {remedy}") from None
    if not is_batch(data):
        raise click.UsageError(f"the file reads as one group; {remedy}, or give a file for each")
    return data


@click.command(
    "groups",
    epilog="FILE has a column that names each row's group, or a table for each group; or give a "
    "FILE for each.",
)
@click.argument("file", nargs=-1, required=True)
@click.option("--family", metavar="NAME", help="Fit this family to each group, and test by it.")
@click.option(
    "--samples",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="Columns that each hold one group's values.",
)
@options.known
@options.truncated
@options.null
@options.simulations(9999)
@options.seed
@files.reading
@output.writing
def command(
    file: tuple[str, ...],
    family: str | None,
    samples: tuple[str, ...] | None,
    known: dict[str, float] | None,
    truncated: tuple[float, float] | None,
    null: str,
    simulations: int,
    seed: int,
) -> None:
    """Test whether several samples or tables differ."""
    if family:
        options.refuse_simulation("with --family")
    groups = _load(file, samples, truncated)
    if isinstance(groups, dict):
        groups = {name: files.in_classes(data) for name, data in groups.items()}
    how: dict[str, Any] = {"known": known, "null": null, "simulations": simulations, "rng": seed}
    output.emit(og.compare_groups(groups, family, **how))
