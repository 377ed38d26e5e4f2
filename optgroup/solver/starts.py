"""The best of several starts, and another try where a run failed or fitted poorly.

One rule ranks the runs of every kind of fit: the lower objective wins, but a run that converged
is preferred to one that did not and ends as low. Each fit supplies its own starts.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.solver.newton import Solution, Status

# Takes starts (coordinate, column), and the member of the batch that each column is for.
Minimizer = Callable[[Array, Array], Solution]

# Objectives of order 1 that differ by less than this are equal.
TIE = 1e-9
# The share by which a restart must lower a converged objective to count as another minimum.
DISTINCT = 1e-6


class Runs(NamedTuple):
    """The final objective of each run, and whether it converged."""

    value: Array
    converged: Array

    @classmethod
    def of(cls, solution: Solution) -> "Runs":
        return cls(solution.value, solution.status == Status.CONVERGED)

    def merit(self, tie: Array | float = TIE) -> Array:
        """Lower is better. A run that did not converge is charged `tie`, and NaN comes last."""
        value = np.where(self.converged, self.value, self.value + tie)
        return np.where(np.isnan(value), np.inf, value)


def best_run(runs: Runs, tie: float = TIE, slack: float = 0.0) -> Array:
    """The index, along the first axis, of the first run within `slack` of the best merit."""
    merit = runs.merit(tie)
    return (merit <= merit.min(axis=0) + slack).argmax(axis=0)


def improves(new: Runs, old: Runs, tie: Array | float = TIE, gain: Array | float = 0.0) -> Array:
    """Where `new` should replace `old`. To replace a converged run it must be lower by `gain`."""
    return new.merit(tie) < old.merit(tie) - np.where(old.converged, gain, 0.0)


def best_of_starts(solve: Minimizer, starts: Array, rows: Array) -> Solution:
    """For each of `rows`, the best run from `starts`, shaped (coordinate, start, row)."""
    size, tries, count = starts.shape
    if tries == 1:
        return solve(starts[:, 0], rows)
    every = solve(starts.reshape(size, -1), np.tile(rows, tries))
    runs = Runs(*(part.reshape(tries, count) for part in Runs.of(every)))
    chosen = best_run(runs) * count + np.arange(count)
    return Solution(*(values[..., chosen] for values in every))


def retry(best: Solution, solve: Minimizer, starts: Array, rows: Array) -> None:
    """Improve the `rows` of `best` in place, from `starts` shaped (coordinate, start, row)."""
    other = best_of_starts(solve, starts, rows)
    old = Runs(*(part[rows] for part in Runs.of(best)))
    replace_columns(best, rows, other, improves(Runs.of(other), old))


def replace_columns(
    best: Iterable[Array], rows: Array, other: Iterable[Array], where: Array
) -> None:
    """Copy the columns `where` of each array in `other`, which are for `rows`, into `best`."""
    for mine, theirs in zip(best, other, strict=True):
        mine[..., rows[where]] = theirs[..., where]
