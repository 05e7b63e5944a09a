"""A recorded drive, and the tidying that the rows of every format go through to become one."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ..errors import LogError
from ..values import Fix, Sample, Start

# Faster than any road car.
MAX_SPEED_KMH = 500
# Loggers write rows a little out of order. A longer step back is a reset clock or a second log.
MAX_DISORDER_S = 10.0
# The years 2001 to 2100 in Unix time; no stopwatch runs that long.
UNIX_TIMES_S = (1e9, 4.1e9)
# Shifting a time leaves rounding noise below a microsecond.
TIME_DIGITS = 6


@dataclass(frozen=True, slots=True)
class Log:
    """Times rise from 0. `skipped` counts, by reason, the rows left out in whole or in part."""

    samples: tuple[Sample, ...]
    fixes: tuple[Fix, ...] = ()
    started_at: datetime | None = None
    skipped: dict[str, int] = field(default_factory=dict)

    def start(self) -> Start:
        if not self.fixes:
            raise LogError("the log has no GPS fix to start from; give the start with --start LAT,LON")
        return Start(self.fixes[0].lat, self.fixes[0].lon)


class Row(NamedTuple):
    """What a reader found on one line, on the file's own clock."""

    line: int
    time_s: float
    speed_kmh: float | None
    lat: float | None
    lon: float | None


def _in_time_order(path: Path, rows: list[Row]) -> list[Row]:
    is_newest_first = 2 * sum(a.time_s > b.time_s for a, b in pairwise(rows)) >= len(rows)
    rows = rows[::-1] if is_newest_first else rows
    for before, row in pairwise(rows):
        if before.time_s - row.time_s > MAX_DISORDER_S:
            raise LogError(
                f"{path}, line {row.line}: time goes back from {before.time_s} s to {row.time_s} s; "
                "sort the rows by time, or split the log there"
            )
    return sorted(rows, key=attrgetter("time_s"))


def assemble(path: Path, rows: list[Row], skipped: Counter[str]) -> Log:
    """Order the rows, merge those of the same time, and leave out what cannot be true."""
    rows = _in_time_order(path, rows)
    first_s = rows[0].time_s if rows else 0.0
    samples: list[Sample] = []
    fixes: list[Fix] = []
    for _, time_s, speed_kmh, lat, lon in rows:
        if first_s:
            time_s = round(time_s - first_s, TIME_DIGITS)
        if speed_kmh is not None and not 0 <= speed_kmh <= MAX_SPEED_KMH:
            skipped["impossible speed"] += 1
            speed_kmh = None
        if not samples or time_s > samples[-1].time_s:
            samples.append(Sample(time_s, speed_kmh))
        else:
            skipped["repeated time"] += 1
            if samples[-1].speed_kmh is None:
                samples[-1] = Sample(time_s, speed_kmh)
        if lat is None and lon is None:
            continue
        # Receivers report 0,0 until they have a fix.
        if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180 or lat == lon == 0:
            skipped["impossible position"] += 1
        elif not fixes or time_s > fixes[-1].time_s:
            fixes.append(Fix(time_s, lat, lon))
    if all(sample.speed_kmh is None for sample in samples):
        raise LogError(f"{path} has no usable speed reading; give a log that holds a drive")
    is_dated = UNIX_TIMES_S[0] <= first_s <= UNIX_TIMES_S[1]
    started_at = datetime.fromtimestamp(first_s, UTC) if is_dated else None
    return Log(tuple(samples), tuple(fixes), started_at, dict(skipped))
