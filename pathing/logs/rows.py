"""The raw rows that each format's reader collects, in the order of the file."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..base.errors import LogError
from .numbers import number
from .positions import degrees

# A day at ten samples a second is 864,000.
MAX_ROWS = 10_000_000
NAN = math.nan


@dataclass
class Rows:
    """A log's raw rows. Each has a time, and a speed, a position or both. NaN is a missing value."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    # `rate_count` turn rates for each row. Unless they are our own `yaw_dps`, their axes and unit are unknown.
    rates: "array[float]" = field(default_factory=lambda: array("d"))
    rate_count: int = 0
    rates_are_yaw: bool = False
    # None where the log does not say.
    kmh_per_unit: float | None = 1.0
    speed_name: str = "speed"
    # What to do about readings that cannot be a drive, and whether `--speed-unit` would change them.
    advice: str = "check the log, or export it again"
    takes_speed_unit: bool = False
    is_time_guessed: bool = False
    is_utc: bool = False
    # Times of day, which start again at midnight and are moved for daylight saving.
    is_wall_clock: bool = False
    # Whether a row without a speed is an unknown reading, rather than a row about something else.
    keeps_unknown: bool = False
    # Whether the rows are several lists of one trip, one after the other.
    is_sorted_whole: bool = False
    # The rows at which the log itself says that another trip begins.
    trip_starts: list[int] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.values) // 4

    def add(
        self,
        time_s: float,
        speed: float = NAN,
        lat: float = NAN,
        lon: float = NAN,
        *,
        rates: Sequence[float] = (),
    ) -> None:
        if math.isnan(time_s) or abs(time_s) > 1e11:
            self.skipped["row without a time"] += 1
        elif len(self.values) >= 4 * MAX_ROWS:
            raise LogError(f"it has over {MAX_ROWS:,} rows; split it")
        else:
            self.values.extend((time_s, speed, lat, lon))
            if self.rate_count:
                self.rates.extend(rates or [NAN] * self.rate_count)

    def begin_trip(self) -> None:
        self.trip_starts.append(len(self))

    def note_receiver_speeds(self) -> None:
        if not all(map(math.isnan, self.values[1::4])):
            self.notes.append("its speeds are the GPS receiver's, not the car's")

    def degrees(self, cell: str, what: str, thousands: str = "", hemisphere: str = "") -> float:
        try:
            return degrees(cell, thousands, hemisphere)
        except ValueError:
            self.skipped[f"{what} is not a number"] += 1
            return NAN

    def number(self, cell: object, what: str, thousands: str = "") -> float:
        try:
            return number(cell, thousands)
        except ValueError:
            self.skipped[f"{what} is not a number"] += 1
            return NAN
