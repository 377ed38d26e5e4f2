"""The data of a quantal experiment, checked."""

from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, as_column, as_floats, refuse, whole_counts
from optgroup.errors import InputError


class Assay(NamedTuple):
    """A row for each dose. `tested` is one column, and `responded` has one for each data set."""

    dose: Array
    tested: Array
    responded: Array

    def rows(self, chosen: Array) -> "Assay":
        return Assay(*(values[chosen] for values in self))


def as_doses(dose: object) -> Array:
    doses = np.atleast_1d(as_floats(dose, "dose"))
    if doses.ndim == 2 and doses.shape[1] == 1:
        doses = doses[:, 0]
    if doses.shape[1:] not in ((), (2,)):
        raise InputError(
            f"dose has the shape {doses.shape}; give one value a row, or two columns for the joint "
            "action of two treatments"
        )
    if not doses.size:
        raise InputError("dose is empty; give at least one value")
    refuse(~(doses < np.inf), doses, "dose", "give a number, or remove the row")
    return doses


def as_tested(tested: object, rows: int) -> Array:
    counts = _item_counts(tested, "tested")
    if counts.shape not in ((), (rows,)):
        raise InputError(
            f"tested has the shape {counts.shape}, but there are {rows} doses; give a number for "
            "each, or one for all"
        )
    counts = np.broadcast_to(counts, (rows,))
    refuse(counts == 0, counts, "tested", "remove a row in which nothing was tested")
    return counts[:, None]


def as_assay(dose: object, tested: object, responded: object) -> tuple[Assay, bool]:
    """The data, and whether they are a batch."""
    doses, responses = as_doses(dose), np.atleast_1d(_item_counts(responded, "responded"))
    counts = as_tested(tested, len(doses))
    if responses.ndim > 2 or responses.shape[-1] != len(doses) or not responses.size:
        raise InputError(
            f"responded has the shape {responses.shape}, but there are {len(doses)} doses; give a "
            "count for each, or a batch with a row for each data set"
        )
    refuse(
        responses > counts[:, 0],
        responses,
        "responded",
        "that is more than were tested there; check that the two are not swapped",
    )
    columns = np.ascontiguousarray(np.atleast_2d(responses).T)
    return Assay(doses, counts, columns), responses.ndim == 2


def _item_counts(values: object, name: str) -> Array:
    # A count that was worked out from a share is whole only to rounding.
    remedy = "give a whole number of items, not a share"
    return whole_counts(as_column(values, name), name, remedy, slack=1e-6)
