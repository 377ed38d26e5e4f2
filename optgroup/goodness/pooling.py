"""Merging sparse classes before a test.

A histogram, or a list of the occupied classes, ends at the sample's extremes: its end classes are
never empty, and those beyond always are. A null law takes the edges as fixed, and so rejects far
too often. Once each class expects a few values, it no longer matters where the edges came from.
"""

import numpy as np

from optgroup.arrays import Array, as_number
from optgroup.data.grouped import Window
from optgroup.estimation.problems import class_terms
from optgroup.families import Model

Spans = tuple[tuple[float, float], ...]

# The expected count that is pooled to, by default, where empty classes would be added.
AUTOMATIC = 5.0
_SPANS_SHOWN = 4


def checked_pool(pool: float | None) -> float | None:
    if pool is None or (np.ndim(pool) == 0 and pool == 0):
        return None if pool is None else 0.0
    return as_number(pool, "pool, the smallest expected count (or 0 for no pooling),", 0)


def pooling(
    fitted: Model,
    edges: Array,
    size: float,
    window: Window | None,
    least: float | None,
    fewest: int = 0,
) -> tuple[Array, Spans]:
    """Which edges stay, and the merged classes.

    The sparsest class joins its smaller neighbour, until all expect `least` or `fewest` are left.
    """
    kept = np.ones(len(edges), dtype=bool)
    if not least:
        return kept, ()
    terms = class_terms(fitted.law, edges[:, None], fitted.coords[:, None], (), window)
    expected, places = (size * terms.probability[:, 0]).tolist(), list(range(len(edges)))
    while len(expected) > max(fewest, 1) and min(expected) < least:
        sparse = expected.index(min(expected))
        leftward = sparse == len(expected) - 1 or (
            sparse > 0 and expected[sparse - 1] < expected[sparse + 1]
        )
        first = sparse - leftward
        expected[first : first + 2] = [sum(expected[first : first + 2])]
        kept[places.pop(first + 1)] = False
    merged = np.flatnonzero(np.diff(places) > 1)
    return kept, tuple((float(edges[places[k]]), float(edges[places[k + 1]])) for k in merged)


def pooling_notes(pooled: Spans, pool: float | None) -> tuple[str, ...]:
    if not pooled:
        return ()
    spans = ", ".join(f"({lower:.6g}, {upper:.6g}]" for lower, upper in pooled[:_SPANS_SHOWN])
    if len(pooled) > _SPANS_SHOWN:
        spans += f" and {len(pooled) - _SPANS_SHOWN} more"
    if pool is not None:
        return (f"Classes with an expected count below {pool:g} were pooled into {spans}.",)
    return (
        f"Sparse classes were pooled into {spans}, as the table's edges may have come from the "
        "data; pool=0 keeps them apart.",
    )
