"""The time of day. A Pi boots with an old one, so a GPS receiver's is preferred."""

from datetime import datetime, timedelta

from .clock import Clock


class WallTime:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._told: tuple[float, datetime] | None = None

    def set_by_gps(self, time_s: float, utc: datetime) -> None:
        self._told = time_s, utc

    def utc_now(self) -> datetime:
        if self._told is None:
            return self._clock.utc_now()
        time_s, utc = self._told
        return utc + timedelta(seconds=self._clock.monotonic() - time_s)
