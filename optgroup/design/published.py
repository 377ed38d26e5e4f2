"""The computed optima beside the published ones, entry by entry.

published_tables.csv holds the 443 legible entries of Tables 1-5 in V. I. Denisov and B. Yu.
Lemeshko, "Optimal grouping in estimation and tests of goodness-of-fit hypotheses", Statistics for
Grouped Observations, Wissenschaftliche Schriftenreihe der TU Karl-Marx-Stadt 10/1989, 63-81. Its
`status` column comes from an independent optimizer. The file serves this comparison only: no
result is looked up in it.
"""

import csv
from dataclasses import dataclass
from importlib import resources

from optgroup.design.grouping import optimal_grouping
from optgroup.report import Summary, Table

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
    source = resources.files("optgroup.design") / "published_tables.csv"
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


def comparison() -> Summary:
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
