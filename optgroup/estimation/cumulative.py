"""How many intervals a sample of some size can fill, and their optimal probabilities."""

from functools import lru_cache

import numpy as np
from scipy import special

from optgroup.arrays import Array, as_whole, read_only
from optgroup.design.information import full_information
from optgroup.design.landscape import information_landscape
from optgroup.design.objectives import Determinant
from optgroup.design.region import Region
from optgroup.design.search import search
from optgroup.errors import InputError
from optgroup.families import Law, Model
from optgroup.families.law import Free
from optgroup.limits import MAX_BINS

_MOST_BINS = 15


def optimal_cumulative(model: Model, size: int, bins: int | None) -> tuple[Array, tuple[str, ...]]:
    """The probabilities below the optimal boundaries, for `bins` or by the default rule."""
    law, served = model.law, model.served
    notes: tuple[str, ...] = ()
    standard = tuple(law.standard(model.coords).tolist())
    try:
        full_information(law, np.array(standard), served)
    except InputError:
        served = ()
        notes = (
            f"The intervals are equally probable, as {law.name} has no optimal grouping here.",
        )

    def cumulative(count: int) -> Array:
        return (
            _optimal_probabilities(law, standard, served, count)
            if served
            else np.arange(1, count) / count
        )

    def smallest(count: int) -> float:
        return float(size * np.diff(cumulative(count), prepend=0, append=1).min())

    rank = len(model.served)
    if bins is not None:
        if as_whole(bins, "bins", 2, MAX_BINS) <= rank:
            raise InputError(
                f"{bins} intervals are too few for {rank} parameters; ask for {rank + 1} or more"
            )
        return cumulative(bins), notes
    count, least = rank + 3, smallest(rank + 3)
    if least <= 1:
        return cumulative(rank + 2), notes
    # The smallest probability falls about as the cube of the count, though not at every step.
    count = int(np.clip(count * np.cbrt(least / 10), count, max(count, _MOST_BINS)))
    while count > rank + 3 and smallest(count) < 10:
        count -= 1
    for more in range(count + 1, _MOST_BINS + 1):
        if smallest(more) >= 10:
            count = more
        elif more > count + 1 or smallest(more) < 7:
            break
    return cumulative(count), notes


@lru_cache(maxsize=512)
def _optimal_probabilities(law: Law, coords: tuple[float, ...], free: Free, bins: int) -> Array:
    landscape = information_landscape([Model(law, law.values(np.array(coords)), free)])
    design, _ = search(landscape, Determinant(), Region(*landscape.usable, np.empty(0)), bins - 1)
    return read_only(special.expit(design.positions))
