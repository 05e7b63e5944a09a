"""The daemon's only source of time, injected so that tests and replays need not wait."""

import asyncio
from datetime import UTC, datetime


class Clock:
    """Real time. `monotonic` reads the event loop's clock, so it needs a running loop."""

    rate = 1.0
    """Seconds on this clock for each real second."""

    def monotonic(self) -> float:
        return asyncio.get_running_loop().time() * self.rate

    def utc_now(self) -> datetime:
        return datetime.now(UTC)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.rate)


class ScaledClock(Clock):
    """Time that passes `rate` times faster than real time."""

    def __init__(self, rate: float) -> None:
        if not 0 < rate < float("inf"):
            raise ValueError(f"a clock's rate must be a finite number above 0, not {rate}")
        self.rate = rate
        self._began = datetime.now(UTC)

    def utc_now(self) -> datetime:
        return self._began + (datetime.now(UTC) - self._began) * self.rate
