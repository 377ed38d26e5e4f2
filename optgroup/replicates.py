"""Simulation in blocks, so that memory does not grow with its length.

`replicate` runs any task. `simulate_null` runs one that draws test statistics, and gives p-values.
"""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from optgroup.arrays import Array, quiet, read_only, reuse_memory
from optgroup.errors import EstimationError, InputError
from optgroup.progress import progress
from optgroup.threads import mapped

# Takes a number of replicates and a generator, and returns an array with them on its last axis.
Task = Callable[[int, np.random.Generator], Array]

_VALUES_PER_BLOCK = 250_000
# Enough to keep NumPy busy, and few enough to share among workers and to show progress.
_WIDEST_BLOCK = 1250
_QUEUED = 256


def replicate(
    task: Task, count: int, size: int, rng: np.random.Generator, executor: Executor | None = None
) -> Array:
    """`count` replicates of `size` values each. A task that is `thread_safe` may use threads.

    Every block has a random stream of its own, so the result is the same on any executor.
    """
    check_executor(executor)
    reuse_memory()
    width = min(max(_VALUES_PER_BLOCK // size, 1), _WIDEST_BLOCK)
    entropy = rng.integers(2**63, size=2).tolist()
    jobs = ((min(width, count - first), [*entropy, first]) for first in range(0, count, width))
    blocks = []
    with progress(count, "replicates") as advance, closing(_run(task, jobs, executor)) as results:
        for block in results:
            blocks.append(block)
            advance(block.shape[-1])
    return np.concatenate(blocks, axis=-1)


def check_executor(executor: object) -> None:
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "for Dask, give client.get_executor()"
        )


@quiet
def _block(task: Task, count: int, seed: list[int]) -> Array:
    return task(count, np.random.default_rng(seed))


def _run(
    task: Task, jobs: Iterable[tuple[int, list[int]]], executor: Executor | None
) -> Generator[Array, None, None]:
    """The blocks in order. After an error or Ctrl-C, those still waiting are cancelled."""
    waiting: deque[Future[Array]] = deque()
    if executor is None:
        yield from mapped(lambda job: _block(task, *job), jobs, getattr(task, "thread_safe", False))
        return
    try:
        for job in jobs:
            waiting.append(executor.submit(_block, task, *job))
            if len(waiting) == _QUEUED:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if not _is_pickling_error(error, task):
            raise
        raise InputError(
            f"the model cannot be sent to other processes ({error}); define it with def at the "
            "top of a module, or use threads"
        ) from None
    finally:
        for future in waiting:
            future.cancel()


def _is_pickling_error(error: Exception, task: Task) -> bool:
    """Whether pickling the task raises this very error, whose class alone does not tell."""
    try:
        pickle.dumps(task)
    except Exception as again:
        return repr(again) == repr(error)
    return False


@dataclass(frozen=True, eq=False)
class SimulatedNull:
    """The replicates that had an estimate, shaped (kept,) or (statistics, kept)."""

    replicates: Array
    simulations: int
    unit: str = "replicates"

    @property
    def failed(self) -> int:
        return self.simulations - int(self.replicates.shape[-1])

    @property
    def notes(self) -> tuple[str, ...]:
        failed, kept = self.failed, self.simulations - self.failed
        if not failed:
            return ()
        note = f"{failed} of the {self.simulations} {self.unit} had no estimate and were left out."
        if failed > kept:
            note += (
                " The test is conditional on there being an estimate, and its simulated p-value "
                f"cannot be below 1/{kept + 1}."
            )
        return (note,)

    def pvalue(self, observed: float, row: int = 0) -> float:
        """The chance of at least `observed`, for the statistic in that row."""
        return float(simulated_pvalues(observed, np.atleast_2d(self.replicates)[row]))


def simulate_null(
    task: Task,
    count: int,
    size: int,
    rng: np.random.Generator,
    executor: Executor | None = None,
    *,
    unit: str = "replicates",
    remedy: str = "use more data, or estimate fewer parameters",
) -> SimulatedNull:
    """Draw statistics as `replicate` does, and drop each replicate in which one is NaN.

    The data had an estimate, so they are exchangeable with the replicates that have one, however
    few those are. It is therefore an error only if none is left.
    """
    drawn = replicate(task, count, size, rng, executor)
    usable = ~np.isnan(np.atleast_2d(drawn)).any(axis=0)
    if not usable.any():
        raise EstimationError.of(f"none of the {count} {unit} had an estimate", remedy)
    return SimulatedNull(replicates=read_only(drawn[..., usable]), simulations=count, unit=unit)


def simulated_pvalues(observed: Array | float, replicates: Array) -> Array:
    """Monte Carlo p-values, shaped as `observed`, against replicates of shape (kept,).

    Adding one to both counts makes the test valid; the slack keeps ties despite rounding.
    """
    threshold = observed * (1 - 1e-7 * np.sign(observed)) - 1e-12
    at_least = len(replicates) - np.searchsorted(np.sort(replicates), threshold)
    return np.asarray((1 + at_least) / (1 + len(replicates)))
