"""Poisson or binomial counts, and what a model's values mean for them.

A model's value is a Poisson mean or a binomial probability. Arrays are shaped (row, batch).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optgroup.arrays import Array, as_column, refuse, refuse_invalid_counts, whole_counts
from optgroup.curves import responses
from optgroup.curves.responses import Slopes
from optgroup.errors import InputError
from optgroup.solver import Rows


@dataclass(frozen=True, eq=False)
class Counts:
    counts: Array
    trials: Array | None  # shaped like the counts

    def columns(self, chosen: Rows) -> "Counts":
        if isinstance(chosen, slice):
            return self
        return Counts(
            self.counts[:, chosen], None if self.trials is None else self.trials[:, chosen]
        )

    @property
    def top(self) -> float:
        """The greatest value that a model may take."""
        return np.inf if self.trials is None else 1.0

    @property
    def whole(self) -> bool:
        return bool((self.counts == np.rint(self.counts)).all())

    @property
    def exposure(self) -> Array:
        """The expected count for a value of 1."""
        return np.ones((len(self.counts), 1)) if self.trials is None else self.trials

    @cached_property
    def size(self) -> Array:
        """About how many observations each table is worth: its rarer outcomes, and at least 1."""
        total = self.counts.sum(axis=0)
        if self.trials is not None:
            total = np.minimum(total, self.trials.sum(axis=0) - total)
        return np.maximum(total, 1.0)

    @property
    def level(self) -> Array:
        """A typical variance of one row."""
        return self.size / len(self.counts)

    def possible(self, values: Array) -> Array:
        return np.clip(values, 0.0, self.top)

    def variance(self, values: Array) -> Array:
        return values if self.trials is None else self.trials * values * (1 - values)

    def smaller_cell(self, values: Array) -> Array:
        """The expected count of the rarer outcome."""
        return values if self.trials is None else self.trials * np.minimum(values, 1 - values)

    def terms(self, statistic: str, values: Array) -> Array:
        if self.trials is None:
            return responses.poisson_terms(statistic, self.counts, values)
        return responses.binomial_terms(statistic, self.counts, self.trials, values)

    def mean_misfit(self, values: Array) -> Array:
        """Half the deviance of the mean table. It is finite only where every table is possible."""
        return self._mean.terms("likelihood_ratio", values).sum(axis=0)

    @cached_property
    def _mean(self) -> "Counts":
        trials = None if self.trials is None else self.trials.mean(axis=1, keepdims=True)
        return Counts(self.counts.mean(axis=1, keepdims=True), trials)

    def slopes(self, statistic: str, values: Array) -> Slopes:
        if self.trials is None:
            return responses.poisson_slopes(statistic, self.counts, values)
        return responses.binomial_slopes(statistic, self.counts, self.trials, values)

    def loglik(self, values: Array) -> Array:
        if self.trials is None:
            return responses.poisson_loglik(self.counts, values).sum(axis=0)
        logs = np.log(values), np.log1p(-values)
        return responses.binomial_loglik(self.counts, self.trials, *logs).sum(axis=0)

    def drawn(self, values: Array, rng: np.random.Generator) -> "Counts":
        """New tables with one table's trials, a table for each column of `values`."""
        if self.trials is None:
            return replace(self, counts=rng.poisson(values).astype(float))
        trials = np.broadcast_to(self.trials, values.shape)
        return Counts(rng.binomial(trials.astype(np.int64), values).astype(float), trials)


def as_counts(counts: ArrayLike, trials: ArrayLike | None) -> tuple[Counts, bool]:
    """The checked counts, and whether they are a batch."""
    observed = as_column(counts, "counts")
    if observed.ndim not in (1, 2) or not observed.size:
        raise InputError(
            f"counts has shape {observed.shape}; give a count for each row, or a batch with a "
            "table in each row"
        )
    refuse_invalid_counts(observed, "counts")
    tested = None if trials is None else _as_trials(trials, observed)

    def columns(values: Array) -> Array:
        return np.array(np.atleast_2d(values).T, order="C")

    data = Counts(columns(observed), None if tested is None else columns(tested))
    return data, observed.ndim == 2


def _as_trials(trials: ArrayLike, observed: Array) -> Array:
    tested = as_column(trials, "trials")
    if tested.shape not in ((), observed.shape, observed.shape[-1:]):
        raise InputError(
            f"trials has shape {tested.shape}, but counts has {observed.shape}; give one number, "
            "or one for each row"
        )
    tested = whole_counts(tested, "trials", "it must be a whole number")
    tested = np.broadcast_to(tested, observed.shape)
    if (over := observed > tested).any():
        remedy = f"that is more than its {tested[over][0]:.12g} trials, so check the two columns"
        refuse(over, observed, "counts", remedy)
    return tested
