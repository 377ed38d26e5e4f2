"""The rows that a curve is fitted to."""

from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, as_column, as_vector, refuse, whole_counts
from optgroup.errors import InputError
from optgroup.regression.parameters import Covariates, as_covariates, covariate_rows

# NumPy draws permutations of groups from fewer items than this.
_MOST_OBSERVATIONS = 10**9


class Points(NamedTuple):
    """A row with no response has the frequency 0. `places` are the rows' input indices."""

    x: Covariates
    y: Array
    weights: Array
    frequencies: Array
    places: Array

    @property
    def n(self) -> int:
        return int(self.frequencies.sum())

    @property
    def total_weights(self) -> Array:
        return self.weights * self.frequencies

    def take(self, chosen: Array) -> "Points":
        def part(values: Array) -> Array:
            return values[..., chosen] if values.shape[-1] == len(chosen) else values[chosen]

        x = tuple(map(part, self.x)) if isinstance(self.x, tuple) else part(self.x)
        return Points(x, *map(part, self[1:]))

    def refuse_too_few(self, names: tuple[str, ...], where: str = "") -> None:
        distinct = np.unique(covariate_rows(self.x, len(self.y))[:, self.frequencies > 0], axis=1)
        if distinct.shape[1] < len(names):
            used = ", ".join(map(str, self.places[self.frequencies > 0][:8]))
            raise InputError(
                f"fitting {', '.join(names)} needs points at {len(names)} or more different x, but "
                f"the data{where} have {distinct.shape[1]}{f' (at index {used})' if used else ''}; "
                "add points, or fix parameters with known"
            )


def as_points(x: object, y: object, weights: object, frequencies: object, name: str) -> Points:
    responses = np.array(as_column(y, name), ndmin=1)
    if not responses.size:
        raise InputError(f"there are no data; give rows of x and {name}")
    if responses.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, not of shape {responses.shape}")
    refuse(np.isinf(responses), responses, name, "give a finite value, or NaN for a missing one")
    rows = len(responses)
    remedy = "each must be a whole number; or use weights"
    counts = whole_counts(_column(frequencies, rows, "frequencies"), "frequencies", remedy)
    if counts.sum() >= _MOST_OBSERVATIONS:
        raise InputError(f"the frequencies sum to {counts.sum():g}; keep that below 1e9")
    counts = np.where(np.isnan(responses), 0, counts).astype(np.int64)
    return Points(
        x=as_covariates(x, rows),
        y=responses,
        weights=as_weights(weights, rows),
        frequencies=counts,
        places=np.arange(rows),
    )


def as_weights(weights: object, rows: int) -> Array:
    values = _column(weights, rows, "weights")
    refuse(
        ~((values > 0) & (values < np.inf)), values, "weights", "each must be finite and above 0"
    )
    return values


def _column(values: object, rows: int, name: str) -> Array:
    column = as_vector(1.0 if values is None else values, name)
    if np.ndim(values) and len(column) != rows:  # type: ignore[arg-type]
        raise InputError(f"{name} has {len(column)} values for {rows} rows; give one for each")
    return np.array(np.broadcast_to(column, rows))


def as_groups(groups: Any, rows: int) -> dict[Any, Array]:
    """Each label, in order of appearance, with the mask of its rows."""
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (rows,):
        raise InputError(f"groups has shape {labels.shape}; give a label for each of {rows} rows")
    masks: dict[Any, Array] = {}
    for row, label in enumerate(labels):
        if label is None or str(label).strip() in ("", "nan", "<NA>", "NaT"):
            raise InputError(f"groups has no label at index {row}; give one, or remove the row")
        key = label.item() if isinstance(label, np.generic) else label
        if key not in masks:
            masks[key] = np.zeros(rows, bool)
        masks[key][row] = True
    if len(masks) < 2:
        raise InputError(f"groups has the one label {labels[0]!r}; give two, or leave groups out")
    return masks
