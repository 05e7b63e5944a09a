"""The time of day. A Pi boots with an old one, until a network or a GPS receiver sets it."""

from datetime import datetime, timedelta

from .clock import Clock

# The time of day has been set if it jumps by more than this.
STEP_S = 30.0
# A system clock is hardly ever ahead, so a receiver that is far behind it has a wrong date, as after a week rollover.
MOST_BEHIND = timedelta(days=1)


class WallTime:
    """The time of day, from the system or GPS. `clock` stamps the samples; `system` knows when it has been set."""

    def __init__(self, clock: Clock, system: Clock) -> None:
        self.is_set = system.is_set()
        self._clock, self._system = clock, system
        self._by_gps: tuple[float, datetime] | None = None
        self._system_boot_s = self._system.utc_now().timestamp() - system.since_boot_s()
        self._gps_ahead_s = 0.0

    @property
    def boot(self) -> str | None:
        return self._system.origin()

    def set_by_gps(self, time_s: float, utc: datetime) -> None:
        if utc > (system := self._system.utc_now()) - MOST_BEHIND:
            self._by_gps, self.is_set = (time_s, utc), True
            self._gps_ahead_s = (self.utc_now() - system).total_seconds()

    def utc_now(self) -> datetime:
        return self.utc_at(self._clock.monotonic())

    def utc_at(self, time_s: float) -> datetime:
        """Returns the time of day at which a sample was read, since it may have waited for the estimator."""
        if by_gps := self._by_gps:
            return by_gps[1] + timedelta(seconds=time_s - by_gps[0])
        return self._clock.utc_now() - timedelta(seconds=self._clock.real_s(self._clock.monotonic() - time_s))

    def booted_s(self) -> float:
        """Returns the boot time in seconds since 1970. It changes only when the time of day is set."""
        boot_s = self._system.utc_now().timestamp() - self._system.since_boot_s()
        step_s, self._system_boot_s = boot_s - self._system_boot_s, boot_s
        if self._by_gps:
            self._gps_ahead_s -= step_s
        self.is_set = self.is_set or abs(step_s) > STEP_S or self._system.is_set()
        return boot_s + self._gps_ahead_s
