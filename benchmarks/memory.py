"""The most memory that long runs take beyond their input and output."""

import gc
import tracemalloc

import numpy as np
from fits import tables

import optgroup as og

MILLION = 1_000_000


def peak(program):
    """In bytes. NumPy reports its arrays to tracemalloc."""
    tracemalloc.start()
    result = program()
    gc.collect()
    kept, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return most - kept, kept


def long_runs():
    counts, edges = tables("weibull", MILLION)
    values = np.random.default_rng(0).weibull(1.5, 200)
    yield "A million Weibull tables", *peak(lambda: og.fit(og.Grouped(counts, edges), "weibull"))
    yield (
        "A million tables by minimum Pearson",
        *peak(lambda: og.fit(og.Grouped(counts, edges), "weibull", method="pearson")),
    )
    yield (
        "A million replicates of a sample of 200",
        *peak(
            lambda: og.goodness_of_fit(
                values, "weibull", null="simulated", simulations=MILLION, rng=0
            )
        ),
    )
