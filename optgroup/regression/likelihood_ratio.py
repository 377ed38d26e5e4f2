"""Likelihood-ratio tests of nested models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.report import Result, Summary, Table, shown_pvalue, shown_statistic
from optgroup.report.result import plain

# A smaller correction is not worth a column.
_WORTH_SHOWING = 1.02


@dataclass(frozen=True)
class LikelihoodRatio:
    """`pvalue` is by the chi-square law, and `corrected_pvalue` allows for a small sample."""

    statistic: float
    df: int
    pvalue: float
    corrected_pvalue: float


def likelihood_ratio(full: float, reduced: float, df: int, excess: float = 0.0) -> LikelihoodRatio:
    """From two log-likelihoods. `excess` is how far the statistic's mean lies above `df`."""
    statistic = float(np.maximum(2 * (full - reduced), 0.0))
    # To first order this is Bartlett's factor. In this form it is nearly exact for normal errors.
    factor = 1 / (1 - min(max(excess / df, 0.0), 0.8))
    usual, corrected = special.chdtrc(df, [statistic, statistic / factor]).tolist()
    return LikelihoodRatio(statistic, df, usual, corrected if factor > _WORTH_SHOWING else usual)


def mean_excess(location: Array, spread: Array | None, counts: Array) -> float:
    """By how much twice the fitted log-likelihood's gain exceeds the number of coefficients.

    This is the term of order 1/n for normal errors (Bartlett, 1937). The matrices have a row for
    each count, and columns that are orthonormal under the counts' shares.
    """
    if spread is None:
        return 0.0
    total = counts.sum()
    own, other = ((matrix**2).sum(axis=1) / total for matrix in (location, spread))
    smoothed = spread.T @ (counts * own)
    return float(smoothed @ smoothed / total / 2 + counts @ (other * (own + other / 3)))


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatioTests(Result, Mapping[str, LikelihoodRatio]):
    """A mapping from each test's name to its `statistic`, `df` and p-values."""

    notes: tuple[str, ...]
    _tests: dict[str, LikelihoodRatio]
    _heading: str
    _title: str = "Likelihood-ratio tests"

    def __getitem__(self, name: str) -> LikelihoodRatio:
        if name not in self._tests:
            raise KeyError(f"there is no test {name!r}; choose from {', '.join(self._tests)}")
        return self._tests[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def to_dict(self) -> dict[str, Any]:
        """The tests by name, and the notes, ready for JSON."""
        return super().to_dict() | {"tests": plain(dict(self))}

    @property
    def _corrected(self) -> bool:
        return any(test.corrected_pvalue > test.pvalue for test in self.values())

    def _table(self, title: str | None = None) -> Table:
        columns = (self._heading, "statistic", "df", "p-value", "corrected")
        rows = [
            (
                name,
                shown_statistic(t.statistic),
                t.df,
                *map(shown_pvalue, (t.pvalue, t.corrected_pvalue)),
            )
            for name, t in self.items()
        ]
        kept = len(columns) - (not self._corrected)
        return Table(
            columns[:kept], [row[:kept] for row in rows], self._title if title is None else title
        )

    def _remarks(self) -> tuple[str, ...]:
        note = (
            "At this sample size the chi-square law rejects too often: use the corrected p-value."
        )
        return (*self.notes, note) if self._corrected else self.notes

    def _summary(self) -> Summary:
        return Summary(self._title, [], [self._table("")], self._remarks())
