"""The files in tables/: every family's optimal groupings, and the comparison with the paper's.

published_tables.csv holds the 443 legible entries of Tables 1-5 in V. I. Denisov and B. Yu.
Lemeshko, "Optimal grouping in estimation and tests of goodness-of-fit hypotheses", Statistics for
Grouped Observations, Wissenschaftliche Schriftenreihe der TU Karl-Marx-Stadt 10/1989, 63-81. Its
`status` column comes from an independent optimizer. The file serves this comparison only: no
result is looked up in it.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import resources
from itertools import combinations
from pathlib import Path

import numpy as np

from optgroup.atomic import write_whole
from optgroup.errors import InputError
from optgroup.families import resolve
from optgroup.planning.grouping import optimal_grouping
from optgroup.planning.tables import grouping_rows
from optgroup.report import Summary, Table, render

# One unit of the fourth decimal, and rounding.
TOLERANCE = 1.6e-4
_COLUMNS = ("table", "family", "bins", "entry", "printed", "computed", "difference", "status")


@dataclass(frozen=True)
class Entry:
    table: int
    family: str
    bins: int
    name: str  # t3 is the third boundary, P3 the third probability, and A the efficiency
    printed: float
    computed: float
    status: str

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.printed) <= TOLERANCE


def entries() -> list[Entry]:
    """Each legible entry of the paper's tables, with the value computed now."""
    source = resources.files("optgroup.planning") / "published_tables.csv"
    records = list(csv.DictReader(source.read_text(encoding="utf-8").splitlines()))
    computed = {}
    for family, bins in {(record["family"], int(record["bins"])) for record in records}:
        best = optimal_grouping(family, bins)
        computed[family, bins, "A"] = best.efficiency
        for letter, values in (("t", best.standardized), ("P", best.probabilities)):
            computed |= {
                (family, bins, f"{letter}{k}"): v for k, v in enumerate(values.tolist(), 1)
            }
    found = []
    for record in records:
        family, bins, name = record["family"], int(record["bins"]), record["quantity"] + record["k"]
        found.append(
            Entry(
                table=int(record["table"]),
                family=family,
                bins=bins,
                name=name,
                printed=float(record["printed"]),
                computed=computed[family, bins, name],
                status=record["status"],
            )
        )
    return found


def published_comparison() -> Summary:
    """The entries that differ, then those that agree. The main table has all, in printed order."""
    every = entries()
    agreeing = [entry for entry in every if entry.status == "agrees" and entry.agrees]
    others = [entry for entry in every if entry not in agreeing]
    return Summary(
        "Comparison with Tables 1-5 of Denisov and Lemeshko (1989)",
        [
            ("legible entries", len(every)),
            ("agrees", f"{len(agreeing)}, each within {TOLERANCE:g} of the computed value"),
            ("misread", f"{_count(others, 'misread')}, a wrong digit in the print or the scan"),
            ("flat", f"{_count(others, 'flat')}, further off, where the optimum is very flat"),
        ],
        [_table(others, "Entries that differ"), _table(agreeing, "Entries that agree")],
        ["t is a standardized boundary, P an interval's probability and A the efficiency."],
        _table(every),
    )


def _count(chosen: list[Entry], status: str) -> int:
    return sum(entry.status == status for entry in chosen)


def _table(chosen: list[Entry], title: str = "") -> Table:
    rows = [
        [
            *(entry.table, entry.family, entry.bins, entry.name),
            f"{entry.printed:.4f}",
            f"{entry.computed:z.6f}",
            f"{entry.computed - entry.printed:z.6f}",
            entry.status,
        ]
        for entry in chosen
    ]
    return Table(_COLUMNS, rows, title)


_PLAIN_FAMILIES = (
    *("exponential", "rayleigh", "maxwell", "normal", "lognormal", "logistic", "loglogistic"),
    *("cauchy", "laplace", "gumbel_min", "gumbel_max", "weibull"),
)
# The families in the files, each with the members that need a table of their own.
_TABULATED: dict[str, list[dict[str, float]]] = {
    **{family: [{}] for family in _PLAIN_FAMILIES},
    "chi": [{"df": df} for df in (1, 4, 5, 10)],
    "gamma": [{"shape": shape} for shape in (0.5, 1, 2, 3, 5, 10)],
}


def write_tables(directory: str | Path) -> list[Path]:
    """Compute every table and the comparison with the paper, and return the files written."""
    folder = Path(directory)
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in _files():
            written.append(folder / name)
            write_whole(written[-1], f"{text}\n".encode())
    except OSError as error:
        raise InputError(
            f"cannot write the tables to {folder} ({error.strerror}); choose another directory"
        ) from None
    return written


def _files() -> Iterator[tuple[str, str]]:
    for family in _TABULATED:
        yield from _family_files(family).items()
    comparison = published_comparison()
    yield "comparison.csv", render(comparison, "csv")
    yield "comparison.md", render(comparison, "markdown")
    yield "README.md", _index()


def _family_files(family: str) -> dict[str, str]:
    """The CSV and Markdown text of one family's tables, by file name."""
    names = resolve(family).names
    subsets = [subset for size in range(len(names), 0, -1) for subset in combinations(names, size)]
    lines, pages = [], []
    for params in _TABULATED[family]:
        given = " ".join(f"{name}={value:g}" for name, value in params.items())
        for estimate in subsets:
            table = grouping_rows(family, params=params, estimate=estimate)
            title = f"{family} {given}".strip() + f", estimating {' and '.join(estimate)}"
            summary = table._summary()
            standard = [block for block in summary.tables if block.columns[2][0] != "x"]
            pages.append(
                render(replace(summary, title=title, facts=(), tables=standard), "markdown")
            )
            for row in table.rows:
                label = [given, " ".join(estimate), row.bins]
                intervals = zip([*row.standardized, np.inf], row.probabilities, strict=True)
                lines += [
                    [*label, k, f"{t:.7g}", f"{probability:.7g}", f"{row.efficiency:.8f}"]
                    for k, (t, probability) in enumerate(intervals, 1)
                ]
    columns = ("params", "estimate", "bins", "k", "t", "probability", "efficiency")
    return {
        f"{family}.csv": render(Summary("", main=Table(columns, lines)), "csv"),
        f"{family}.md": "\n\n".join([f"# Optimal grouping: {family}", *pages]),
    }


def _index() -> str:
    links = "\n".join(f"- [{name}]({name}.md) ([CSV]({name}.csv))" for name in _TABULATED)
    return (
        "# Tables of optimal grouping\n\n"
        "optgroup computes every file here: regenerate them, and do not edit them.\n"
        "A is det(grouped information) / det(full information). A CSV row is interval k, with its\n"
        "standardized upper boundary t and its probability.\n\n"
        f"{links}\n"
        "- [Comparison with the published tables](comparison.md) ([CSV](comparison.csv))"
    )
