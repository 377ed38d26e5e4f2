"""Blocks of a simulation: the same on any executor, and cancelled on Ctrl-C."""

import io
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from optgroup import progress
from optgroup.errors import EstimationError, InputError
from optgroup.replicates import replicate, simulate_null, simulated_pvalues


def uniform(count, rng):
    return rng.random(count)


def run(executor=None):
    return replicate(uniform, 3001, 100_000, np.random.default_rng(1), executor)


def test_an_executor_changes_nothing():
    with ThreadPoolExecutor(2) as pool:
        assert run(pool).tolist() == run().tolist()
    assert len(np.unique(run())) == 3001


def test_an_interruption_cancels_what_waits():
    futures = []

    class Interrupted(Executor):
        def submit(self, *arguments):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(KeyboardInterrupt())
            return futures[-1]

    with pytest.raises(KeyboardInterrupt):
        run(Interrupted())
    assert len(futures) > 1
    assert all(future.cancelled() for future in futures[1:])


def test_only_an_executor_is_taken():
    with pytest.raises(InputError, match="get_executor"):
        run(4)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_shows_only_on_a_terminal(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY", -1)
    run()
    assert ("/3001" in screen.getvalue()) == terminal


def test_a_task_that_cannot_be_pickled_is_told_from_one_that_is_faulty():
    def faulty(count, rng):
        return rng.no_such_method(count)

    rng = np.random.default_rng(1)
    with ProcessPoolExecutor(1) as pool:
        for task in (faulty, partial(uniform, threading.Lock())):
            with pytest.raises(InputError, match="other processes"):
                replicate(task, 1, 1, rng, pool)
    with ThreadPoolExecutor(1) as pool, pytest.raises(AttributeError, match="no_such_method"):
        replicate(faulty, 1, 1, rng, pool)


def null_of(rows):
    rows = np.array(rows, dtype=float)
    return simulate_null(lambda count, rng: rows, rows.shape[-1], 1, np.random.default_rng(1))


def test_a_replicate_fails_as_a_whole():
    null = null_of([[1, 2, np.nan, 4], [5, 6, 7, np.inf]])
    assert null.replicates.tolist() == [[1, 2, 4], [5, 6, np.inf]]
    assert (null.failed, null.pvalue(2), null.pvalue(np.inf, row=1)) == (1, 3 / 4, 2 / 4)
    assert null.notes == ("1 of the 4 replicates had no estimate and were left out.",)
    assert null_of([1, 2]).notes == ()


def test_only_a_null_with_no_replicate_left_is_an_error():
    null = null_of([np.nan, np.nan, np.nan, 1])
    assert null.pvalue(9) == 1 / 2
    assert "cannot be below 1/2" in null.notes[0]
    with pytest.raises(EstimationError, match="none of the 2 replicates"):
        null_of([np.nan, np.nan])


def test_ties_survive_rounding_and_count_against_rejection():
    observed = np.array([0.1 + 0.2, -0.3, 0.0, 0.31])
    pvalues = simulated_pvalues(observed, np.array([0.3, -(0.1 + 0.2), -1e-15]))
    assert pvalues.tolist() == [2 / 4, 4 / 4, 3 / 4, 1 / 4]
