"""Independent blocks of NumPy work, shared among the processor's cores.

No result depends on the number of threads. OMP_NUM_THREADS limits it, as it does for NumPy.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from multiprocessing import parent_process
from typing import TypeVar

from optgroup.arrays import quiet

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

# Python's lock leaves little for further threads to gain.
_MOST = 4


def thread_count() -> int:
    """1 in any thread or process but the main one, as its owner is sharing out the cores."""
    if threading.current_thread() is not threading.main_thread() or parent_process():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, _MOST, int(limit) if limit.isdecimal() and int(limit) else _MOST)


def mapped(
    function: Callable[[_Item], _Value], items: Iterable[_Item], threaded: bool = True
) -> Generator[_Value, None, None]:
    """As `map`. After an error or Ctrl-C, the items still waiting are dropped."""
    rest = iter(items)
    first = list(islice(rest, 2))
    count = thread_count() if threaded and len(first) > 1 else 1
    if count == 1:
        yield from map(function, chain(first, rest))
        return
    waiting: deque[Future[_Value]] = deque()
    pool = ThreadPoolExecutor(count)
    try:
        for item in chain(first, rest):
            waiting.append(pool.submit(quiet(function), item))
            if len(waiting) > 2 * count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
