"""Runs the parts of a fit that are plain Python in processes of their own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

PROCESSES = 2
# Fewer jobs than this are done sooner than processes start.
LEAST_JOBS, JOBS_AT_A_TIME = 64, 2

Result = TypeVar("Result")
_shared: list[Any] = []


def _begin(*shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it
    _shared[:] = shared


def _work(job: Any) -> Any:
    function, shared = _shared
    return function(shared, job)


def each_result(
    function: Callable[[Any, Any], Result], shared: Any, jobs: Sequence[Any], *, are_long: bool = False
) -> Iterator[Result]:
    """Yields `function(shared, job)` for each job, in order."""
    if len(jobs) < (PROCESSES if are_long else LEAST_JOBS):
        yield from (function(shared, job) for job in jobs)
        return
    # JAX's threads do not survive a fork.
    pool = ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn"), _begin, (function, shared))
    try:
        yield from pool.map(_work, jobs, chunksize=1 if are_long else JOBS_AT_A_TIME)
    finally:
        pool.shutdown(cancel_futures=True)
