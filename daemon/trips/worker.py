"""Runs the journey, and with it the estimator, in one thread beside the event loop."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from ..store.transaction import Transaction
from .journey import Journey

Result = TypeVar("Result")


class Worker:
    """Does jobs on the journey one at a time, in the order given, and drops none.

    Nothing else may touch the journey. `report` describes it as the latest job left it.
    """

    def __init__(self, journey: Journey, transaction: Transaction) -> None:
        self.report = journey.report()
        # This is set when a job has left something for the reviewer.
        self.has_news = asyncio.Event()
        self._journey, self._transaction = journey, transaction
        self._thread = ThreadPoolExecutor(1, "estimator")
        self._waiting: deque[tuple[Callable[[Journey], Any], Callable[[Any], object] | None]] = deque()
        self._has_work, self._turn = asyncio.Event(), asyncio.Lock()

    def submit(
        self, job: Callable[[Journey], Result], then: Callable[[Result], object] | None = None
    ) -> None:
        """Queues a job without waiting. `then` is given its result, on the event loop."""
        self._waiting.append((job, then))
        self._has_work.set()

    async def call(self, job: Callable[[Journey], Result]) -> Result:
        async with self.turn():
            return await self.do(job)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Does the jobs that are queued, and then holds later ones back. Meanwhile the caller may use `do`."""
        async with self._turn:
            for _ in range(len(self._waiting)):
                await self.do(*self._waiting.popleft())
            yield

    async def do(
        self, job: Callable[[Journey], Result], then: Callable[[Result], object] | None = None
    ) -> Result:
        done = asyncio.get_running_loop().run_in_executor(
            self._thread, lambda: (job(self._journey), self._journey.report())
        )
        try:
            await asyncio.shield(done)
        finally:
            await asyncio.wait([done])  # a thread cannot be cancelled
            if self._transaction.commit().facts.get("unlearnt"):
                self.has_news.set()
        result, self.report = done.result()
        if then:
            then(result)
        return result

    async def caught_up(self) -> None:
        async with self.turn():
            return

    async def run(self) -> None:
        while await self._has_work.wait():
            self._has_work.clear()
            await self.caught_up()

    def close(self) -> None:
        self._thread.shutdown()
