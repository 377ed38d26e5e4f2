"""Rewrite the generated parts of api.md and commands.md from the code: python docs/reference.py"""

import inspect
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import click

import optgroup as og
from optgroup.cli import commands

FOLDER = Path(__file__).resolve().parent
MARK = "<!-- From here on, docs/reference.py writes this page from the code. -->\n"
SECTIONS = {
    "Data and families": "read count Grouped Intervals Family Categories",
    "One distribution": "analyze fit goodness_of_fit compare empirical_cdf",
    "Groups, covariates and curves": "compare_groups fit_regression fit_quantal quantal_study "
    "fit_counts fit_curve fit_cdf",
    "Planning": "optimal_grouping group optimal_doses Parameter Quantile Against power sample_size "
    "grouping_table fisher_information symbolic_information",
    "Pictures": "plot",
    "Errors": "InputError EstimationError DataWarning",
}
# The results that have methods of their own: the call that gives each, and its class.
RESULTS = {
    "og.fit": "estimation.fit.Fit",
    "og.empirical_cdf": "estimation.empirical.EmpiricalCDF",
    "og.fit_regression": "regression.covariates.fit.Regression",
    "og.fit_quantal": "regression.quantal.one.QuantalFit",
    "og.fit_quantal with groups": "regression.quantal.groups.QuantalGroups",
    "og.fit_counts": "regression.counts.fit.CountFit",
    "og.fit_curve and og.fit_cdf": "regression.least_squares.results.CurveFit",
    "og.optimal_grouping": "planning.grouping.Grouping",
}
_OF_EVERY_RESULT = ("render", "to_dict", "to_frame")
# An option that this many commands describe alike is listed once.
_SHARED = 3


def call(name, function):
    signature = inspect.signature(function)
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"`{name}{signature.replace(parameters=kept, return_annotation=signature.empty)}`"


def prose(thing):
    """A docstring without its examples."""
    return (inspect.getdoc(thing) or "").split(">>>")[0].strip()


def methods(owner, prefix):
    for name, member in inspect.getmembers(owner, callable):
        if not name.startswith("_") and name not in _OF_EVERY_RESULT:
            yield f"- {call(f'{prefix}.{name}', member)}: {' '.join(prose(member).split())}"


def api():
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            public = getattr(og, name)
            yield f"### og.{name}"
            if not (isinstance(public, type) and issubclass(public, Exception)):
                yield call(f"og.{name}", public)
            yield prose(public)
            if public is og.Family:
                yield "\n".join(methods(public, "og.Family"))
    yield "## Methods of results"
    for title, path in RESULTS.items():
        module, _, name = path.rpartition(".")
        if listed := list(methods(getattr(import_module(f"optgroup.{module}"), name), "")):
            yield f"### The result of {title}"
            yield "\n".join(listed)


def option_row(option):
    value = "" if option.is_flag else option.metavar or option.type.name.upper()
    if isinstance(option.type, click.Choice) and not option.metavar:
        value = "|".join(option.type.choices)
    meaning, _, default = (option.help or "").removesuffix("]").partition("  [default: ")
    if option.required:
        default = "required"
    elif (
        option.show_default and not option.is_flag and isinstance(option.default, str | float | int)
    ):
        default = str(option.default)
    cells = f"`{option.opts[0]} {value}".strip() + "`", meaning, default
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def flag(row):
    return re.search("--[a-z-]+", row)[0]


def option_table(rows):
    return "\n".join(["| Option | Meaning | Default |", "|---|---|---|", *rows])


def command_reference():
    own = {
        name: [option_row(p) for p in command.params if isinstance(p, click.Option)]
        for name, command in commands.commands.items()
    }
    users = defaultdict(list)
    for name, rows in own.items():
        for row in rows:
            users[row].append(name)
    commonest = {flag(row): row for row in sorted(users, key=lambda row: len(users[row]))}
    shared = [row for row in users if len(users[row]) >= _SHARED and commonest[flag(row)] == row]
    yield "## Shared options"
    yield option_table(shared)
    for name, command in commands.commands.items():
        yield f"## optgroup {name}"
        yield " ".join(f"{command.help} {command.epilog or ''}".split())
        yield option_table(row for row in own[name] if row not in shared)
        flags = [f"`{flag(row)}`" for row in own[name] if row in shared]
        yield f"Shared: {', '.join(flags)}."


def pages():
    """Each page's path, and the text that it should have."""
    for name, parts in {"api.md": api(), "commands.md": command_reference()}.items():
        opening = (FOLDER / name).read_text(encoding="utf-8").split(MARK)[0]
        yield FOLDER / name, opening + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
