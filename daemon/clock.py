"""Time, as something that is passed in."""

import asyncio
import time
from datetime import UTC, datetime
from pathlib import Path

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Clock:
    """Real time, or a multiple of it for use with a simulator that runs as fast."""

    def __init__(self, rate: float = 1.0) -> None:
        self._rate = rate

    def monotonic(self) -> float:
        return time.monotonic() * self._rate

    def origin(self) -> str | None:
        """Monotonic times can be compared, also between processes, if they have the same origin."""
        return f"{BOOT_ID.read_text().strip()} x{self._rate}" if BOOT_ID.exists() else None

    def since_boot_s(self) -> float:
        """On the clock that NetworkManager stamps with."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def utc_now(self) -> datetime:
        return datetime.now(UTC)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(max(seconds, 0) / self._rate)


class SteppedClock(Clock):
    """Moves only when slept on, so a replay is the same on any machine. Its rate may be infinite."""

    def __init__(self, rate: float) -> None:
        super().__init__(rate)
        self._now_s = 0.0
        self._began_s: float | None = None

    def monotonic(self) -> float:
        return self._now_s

    def origin(self) -> None:
        return None

    async def sleep(self, seconds: float) -> None:
        if self._began_s is None:
            self._began_s = time.monotonic()
        self._now_s += max(seconds, 0)
        await asyncio.sleep(max(self._began_s + self._now_s / self._rate - time.monotonic(), 0))
