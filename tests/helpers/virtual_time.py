"""An event loop that skips every wait, so that hours of timeouts and pauses pass at once."""

import asyncio
import selectors
from datetime import UTC, datetime, timedelta

from pathingd.base.clock import Clock

EPOCH = datetime(2030, 6, 1, 12, tzinfo=UTC)


class Skipping(selectors.DefaultSelector):
    now_s = 0.0

    def select(self, timeout=None):
        if ready := super().select(0):
            return ready
        assert timeout is not None, "everything waits for ever"
        self.now_s += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__(Skipping())

    def time(self):
        return self._selector.now_s

    def run_in_executor(self, executor, function, *arguments):
        """At once, or time would run on while a thread works."""
        future = self.create_future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    async def shutdown_default_executor(self, timeout=None):
        pass


class VirtualClock(Clock):
    def monotonic(self):
        return asyncio.get_running_loop().time()

    def utc_now(self):
        return EPOCH + timedelta(seconds=self.monotonic())

    def since_boot_s(self):
        return self.monotonic()

    def is_set(self):
        return True

    def origin(self):
        return None


def run_virtually(coroutine):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(coroutine)
