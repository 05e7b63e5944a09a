"""Run a coroutine on an event loop whose clock jumps to the next timer instead of waiting for it.

`Clock`, `asyncio.sleep` and `asyncio.timeout` all follow that clock, which starts at 0. It does not wait
for other processes or threads, so tests that talk to those need `asyncio.run`.
"""

import asyncio
import selectors

# A test that is still running after a virtual week is stuck in a retry loop.
LIMIT_S = 7 * 24 * 3600


class _JumpingSelector(selectors.DefaultSelector):
    now_s = 0.0

    def select(self, timeout=None):
        ready = super().select(0)
        if not ready:
            self.now_s += timeout or 0
        return ready


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now_s


def run_virtual(coroutine):
    """Like `asyncio.run`, with no real sleeping."""
    with asyncio.Runner(loop_factory=_VirtualLoop) as runner:
        return runner.run(asyncio.wait_for(coroutine, LIMIT_S))
