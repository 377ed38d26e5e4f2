"""Values of the covariates at which to predict, and notes where they lie outside the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, is_frame
from optgroup.errors import InputError
from optgroup.regression.covariates.columns import Covariate, as_covariate, level_text, raw_columns
from optgroup.regression.covariates.model import RegressionModel
from optgroup.regression.covariates.terms import variables_of


class Places(NamedTuple):
    """`loadings`, (places, free, coordinates), turn a point into each place's own."""

    loadings: Array
    labels: list[str]
    several: bool
    notes: tuple[str, ...]


def as_places(regression: RegressionModel, at: Any) -> Places:
    columns, several = _columns_at(regression, at)
    count = max((len(column.values) for column in columns.values()), default=1)
    loadings = np.zeros((count, len(regression.predictors), regression.linear.size))
    outside = np.zeros(count, bool)
    for slot, (row, predictor) in enumerate(regression.predictors.items()):
        for factor in (f for term in predictor.terms for f in term.factors):
            _refuse_new_level(factor.label, factor.column(columns), predictor.levels)
        own = regression.bases[row].at(predictor.matrix(columns, count))
        loadings[:, slot, regression.linear.parts[slot]] = own
        outside |= (own**2).sum(1) > (regression.bases[row].columns ** 2).sum(1).max() * (1 + 1e-6)
    labels = [
        ", ".join(f"{name}={column.shown(k)}" for name, column in columns.items())
        for k in range(count)
    ]
    return Places(loadings, labels, several, _outside_notes(regression, columns, labels, outside))


def _columns_at(regression: RegressionModel, at: Any) -> tuple[dict[str, Covariate], bool]:
    needed = variables_of(
        t for predictor in regression.predictors.values() for t in predictor.terms
    )
    example = "{" + ", ".join(f"{name!r}: ..." for name in needed) + "}"
    if hasattr(at, "to_dict") and not is_frame(at) and set(needed) <= set(map(str, at.index)):
        at = at.to_dict()
    if at is None or is_frame(at) or isinstance(at, Mapping):
        given = raw_columns({} if at is None else at, "at")
    elif len(needed) == 1 and np.ndim(at) < 2:
        given = {needed[0]: at}
    elif np.shape(at)[-1:] == (len(needed),):
        given = dict(zip(needed, np.array(at, dtype=object).T, strict=True))
    else:
        raise InputError(f"at must give a value for each covariate, as {example}")
    if lacking := [name for name in needed if name not in given]:
        raise InputError(f"at has no value for {', '.join(lacking)}; give it as {example}")
    if not is_frame(at) and (extra := [name for name in given if name not in needed]):
        raise InputError(f"at has {extra[0]}, which is not a covariate; give it as {example}")
    columns = {name: _column_at(regression, name, given[name]) for name in needed}
    lengths = {len(column.values) for column in columns.values()}
    if len(lengths - {1}) > 1 or 0 in lengths:
        raise InputError("at must have one value, or equally many, for each covariate")
    count = max(lengths, default=1)
    columns = {n: c._replace(values=np.broadcast_to(c.values, count)) for n, c in columns.items()}
    return columns, any(np.ndim(given[name]) for name in needed)


def _column_at(regression: RegressionModel, name: str, given: Any) -> Covariate:
    if regression.columns[name].levels is None:
        column = as_covariate(given, f"{name} in at")
        if column.levels is not None:
            raise InputError(
                f"{name} is a quantity, but at has {column.levels[0]!r}; give a number"
            )
        return column
    texts = [level_text(item) for item in np.atleast_1d(np.array(given, dtype=object))]
    levels, places = np.unique(texts, return_inverse=True)
    return Covariate(places, tuple(levels.tolist()))


def _outside_notes(
    regression: RegressionModel, columns: dict[str, Covariate], labels: list[str], remote: Array
) -> tuple[str, ...]:
    notes, rests = [], "so the result rests on the form of the model there."
    for name, (values, levels) in columns.items():
        seen = regression.columns[name].values[regression.data.source]
        beyond = (values < seen.min()) | (values > seen.max())
        if levels is None and beyond.any():
            remote = remote & ~beyond
            more = f" (and {beyond.sum() - 1} more)" if beyond.sum() > 1 else ""
            notes.append(
                f"{name}={values[beyond][0]:.10g}{more} is outside the data, which run from "
                f"{seen.min():.6g} to {seen.max():.6g}, {rests}"
            )
    if remote.any():
        notes.append(f"The combination {labels[np.argmax(remote)]} is outside the data, {rests}")
    return tuple(notes)


def _refuse_new_level(label: str, column: Covariate, known: dict[str, tuple[str, ...]]) -> None:
    if label in known:
        for level in column.as_levels().levels or ():
            if level not in known[label]:
                raise InputError(
                    f"the data have no level {level!r} of {label}; choose from "
                    f"{', '.join(known[label])}"
                )
