"""Time optgroup beside its peers on the same work, and check that the answers agree.

Needs the `bench` extra. Prints the tables of docs/benchmarks.md, and exits with 1 if an answer
differs or a target is missed. Name parts, such as `one_table`, to run only those.
"""

import platform
import sys
from importlib.metadata import version

import designs
import fits
import memory
import reading
from tabulate import tabulate

PARTS = (
    *(fits.batches, fits.one_table, fits.simulated_null, fits.anderson_darling),
    *(fits.regression, fits.probit_bootstrap),
    *(designs.normal_designs, designs.scipy_designs, designs.counting, designs.command),
    reading.reading,
)
LIBRARIES = ("numpy", "scipy", "iminuit", "lifelines", "surpyval", "statsmodels")


def duration(seconds):
    unit, size = ("µs", 1e-6) if seconds < 1e-3 else ("ms", 1e-3) if seconds < 1 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def times_faster(ratio):
    return f"1/{1 / ratio:.2g}" if ratio < 0.9 else f"{ratio:.{0 if ratio > 10 else 1}f}"


def main(asked):
    print(f"Python {platform.python_version()},", ", ".join(f"{n} {version(n)}" for n in LIBRARIES))
    rows = [row for part in PARTS if not asked or part.__name__ in asked for row in part()]
    cells = [
        [
            *(row.work, row.peer, duration(row.ours), duration(row.theirs)),
            times_faster(row.theirs / row.ours),
            times_faster(row.required) if row.required else "",
            "yes" if row.agree else "NO",
        ]
        for row in rows
    ]
    headers = ["Work", "Peer", "Ours", "Theirs", "Ratio", "Target", "Agree"]
    print("\n" + tabulate(cells, headers, "github", disable_numparse=True))
    runs = list(memory.long_runs()) if not asked or "memory" in asked else []
    sizes = [(work, f"{extra / 1e6:.0f}", f"{kept / 1e6:.0f}") for work, extra, kept in runs]
    print("\n" + tabulate(sizes, ["Work", "Working memory, MB", "Result, MB"], "github"))
    return int(not all(row.passed for row in rows) or any(run[1] > 1e9 for run in runs))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
