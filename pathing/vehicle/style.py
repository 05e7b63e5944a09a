"""What an insurer asks of a trip, with no position in it: the paper's alternative to a speed log."""

from collections import deque
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ..base.units import KMH_PER_MPH
from ..base.values import GAP_S

HARD_KMH_PER_S, EXTREME_KMH_PER_S = 8 * KMH_PER_MPH, 10 * KMH_PER_MPH
# A braking is over when it has eased to this.
EASED_KMH_PER_S = HARD_KMH_PER_S / 2
NIGHT_ENDS_HOUR = 4


@dataclass(slots=True)
class Style:
    """A trip's night driving and brakings. An extreme braking also counts as a hard one."""

    night_s: float = 0.0
    hard_brakes: int = 0
    extreme_brakes: int = 0


def _local(day: date, hour: int) -> datetime:
    return datetime(day.year, day.month, day.day, hour)


def night_s(started: datetime, duration_s: float) -> float:
    """Returns how much of a trip lay between midnight and the night's end, in the local time zone."""
    from_s, day, total_s = started.timestamp(), started.astimezone().date(), 0.0
    while (midnight_s := _local(day, 0).timestamp()) < from_s + duration_s:
        dawn_s = _local(day, NIGHT_ENDS_HOUR).timestamp()
        total_s += max(min(dawn_s, from_s + duration_s) - max(midnight_s, from_s), 0)
        day += timedelta(days=1)
    return round(total_s, 3)


class StyleMeter:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()
        self._peak_kmh_per_s = 0.0

    def add(self, style: Style, time_s: float, speed_kmh: float) -> None:
        recent = self._recent
        if recent and not 0 < time_s - recent[-1][0] <= GAP_S:
            recent.clear()
        recent.append((time_s, speed_kmh))
        while len(recent) > 2 and recent[1][0] <= time_s - 1:
            recent.popleft()
        if len(recent) > 1:
            (before_s, before_kmh), (after_s, after_kmh) = recent[0], recent[1]
            part = max(time_s - 1 - before_s, 0) / (after_s - before_s)
            lost_kmh = before_kmh + part * (after_kmh - before_kmh) - speed_kmh
            style.hard_brakes += self._peak_kmh_per_s <= HARD_KMH_PER_S < lost_kmh
            style.extreme_brakes += self._peak_kmh_per_s <= EXTREME_KMH_PER_S < lost_kmh
            self._peak_kmh_per_s = 0.0 if lost_kmh < EASED_KMH_PER_S else max(self._peak_kmh_per_s, lost_kmh)
