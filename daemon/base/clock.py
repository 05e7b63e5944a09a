"""Clocks that are passed in, so that simulations and replays can control time."""

import asyncio
import ctypes
import time
from datetime import UTC, datetime
from pathlib import Path

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
BOARD, HARDWARE_CLOCK = Path("/sys/firmware/devicetree"), Path("/sys/class/rtc/rtc0/since_epoch")
# A hardware clock that has lost its battery begins long ago, and then the system's was taken from the disk.
SAME_TIME_S = 60.0
# What adjtimex returns for a clock that no time service keeps, and room for the struct that it fills.
TIME_ERROR, TIMEX_BYTES = 5, 512


def _is_synchronised() -> bool:
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) not in (-1, TIME_ERROR)


def _has_hardware_clock() -> bool:
    try:
        return abs(int(HARDWARE_CLOCK.read_text()) - time.time()) < SAME_TIME_S
    except (OSError, ValueError):
        return False


class Clock:
    """Real time, or a multiple of it for use with a simulator that runs as fast."""

    def __init__(self, rate: float = 1.0) -> None:
        self._rate = rate

    def monotonic(self) -> float:
        return time.monotonic() * self._rate

    def origin(self) -> str | None:
        """Returns an id of the boot and the rate. Monotonic times with the same id compare, even between processes."""
        return f"{BOOT_ID.read_text().strip()} x{self._rate}" if BOOT_ID.exists() else None

    def since_boot_s(self) -> float:
        """Returns the real seconds since boot, which keep pace with the time of day unless that is set."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def is_set(self) -> bool:
        """Returns whether the time of day is trusted. A board with no hardware clock boots at its last shutdown."""
        return not BOARD.exists() or _is_synchronised() or _has_hardware_clock()

    def utc_now(self) -> datetime:
        return datetime.now(UTC)

    def real_s(self, seconds: float) -> float:
        return max(seconds, 0) / self._rate

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(self.real_s(seconds))


class SteppedClock(Clock):
    """A clock that moves only when slept on, so a replay is the same on any machine. Its rate may be infinite."""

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
