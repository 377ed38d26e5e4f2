"""Resampling observations, for the bootstrap and its jackknife."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.estimation.observations import Observations, of_sample
from optgroup.replicates import replicate

# Gives a column of coordinates for each data set, with NaN where there is no estimate.
Statistic = Callable[[Observations], Array]

# With more rows than this, the jackknife leaves out as many random parts of the data instead.
_JACKKNIFE_PARTS = 400


def resampled(
    data: Observations, counts: Array, width: int, rng: np.random.Generator
) -> Observations:
    """`width` samples of the observations, drawn with replacement, given their `whole_counts`."""
    size = int(counts.sum())
    if data.is_sample:
        return of_sample(rng.choice(data.exact[:, 0], (size, width)))
    return _recounted(data, rng.multinomial(size, counts / size, width).T)


def jackknife(
    statistic: Statistic, data: Observations, rng: np.random.Generator, executor: Executor | None
) -> tuple[Array, Array]:
    """The statistic with parts of the data left out, and how many such parts each stands for."""
    counts = whole_counts(data)
    rows = np.flatnonzero(counts)
    if len(rows) <= _JACKKNIFE_PARTS:
        if data.is_sample:
            kept = rows[:-1, None] + (rows[:-1, None] >= rows)
            return statistic(of_sample(data.exact[kept, 0])), counts
        removed = np.arange(len(counts))[:, None] == rows
        return statistic(_recounted(data, counts[:, None] - removed)), counts[rows]
    part = round(len(rows) / _JACKKNIFE_PARTS)
    task = partial(_thinned, statistic, data, counts, part)
    weight = len(rows) / (part * _JACKKNIFE_PARTS) if data.is_sample else 1.0
    left_out = replicate(task, _JACKKNIFE_PARTS, data.length, rng, executor)
    return left_out, np.full(_JACKKNIFE_PARTS, weight)


def _thinned(
    statistic: Statistic,
    data: Observations,
    counts: Array,
    part: int,
    width: int,
    rng: np.random.Generator,
) -> Array:
    if data.is_sample:
        values = rng.permuted(np.repeat(data.exact.T, width, axis=0), axis=1)
        return statistic(of_sample(values[:, part:].T))
    removed = rng.binomial(counts[:, None], 1 / _JACKKNIFE_PARTS, (len(counts), width))
    return statistic(_recounted(data, counts[:, None] - removed))


def whole_counts(data: Observations) -> Array:
    counts = data.bounds()[2][:, 0]
    fractional = np.abs(counts - np.rint(counts)) > 1e-9
    if fractional.any():
        raise InputError(
            f"the bootstrap resamples observations, but the count {counts[fractional][0]:g} is "
            "not a whole number; use the method wald or profile"
        )
    if counts.sum() > 2**53:
        raise InputError(f"{counts.sum():g} observations are too many to resample; use wald")
    return np.rint(counts).astype(np.int64)


def _recounted(data: Observations, counts: Array) -> Observations:
    weights, rest = np.split(np.ascontiguousarray(counts, dtype=float), [len(data.exact)])
    return replace(data, weights=weights, counts=rest)
