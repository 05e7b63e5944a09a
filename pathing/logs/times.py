"""Turns a column of times, in any spelling, into seconds.

Only differences matter. So a date is never needed in full: a month's name may be in any language.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from ..base import DAY_S, HOUR_S
from ..base.errors import LogError
from .numbers import number
from .vocabulary import SECONDS_PER_UNIT

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
CLOCKS = [
    re.compile(pattern)
    for pattern in (
        r"(?<![\d+])(\d{1,2}):(\d\d):(\d\d(?:[.,:]\d+)?)",
        r"(?:^|(?<=[ t_]))(\d{1,2})[.-](\d\d)[.-](\d\d(?:[.,]\d+)?)(?=$|[ z+])",
        r"(?<=\d{8})[t _](\d\d)(\d\d)(\d\d(?:[.,]\d+)?)",
        r"^()(\d{1,2}):(\d\d(?:[.,]\d+)?)$",
        r"(?<= )(\d{1,2}):(\d\d)()",
    )
]
HALF_DAY = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前|오전)|(下午|午後|오후)")
ZONE = re.compile(r"^\s*(?:z\b|(?:gmt|utc)?\s?([+-])(\d\d?):?(\d\d)?\b|gmt|utc)")
# Seconds since 1970 for the years 2001 to 2096.
EPOCH_RANGE_S = (1e9, 4e9)
SPREADSHEET_DAYS = (30_000, 80_000)


@lru_cache(maxsize=256)
def _possible_days(text: str) -> frozenset[int]:
    """Returns every day that a date could mean, counted from 1970."""
    figures = [int(each) for each in re.findall(r"\d{1,8}", text)]
    if len(figures) == 1 and figures[0] > 10_000_000:
        figures = [figures[0] // 10_000, figures[0] // 100 % 100, figures[0] % 100]
    if len(figures) == 3:
        first, second, third = figures
        readings = [(first, second, third), *[(third, second, first), (third, first, second)] * (first < 100)]
    elif len(figures) == 2:
        named = [number for number, name in enumerate(MONTHS, 1) if re.search(rf"\b{name}", text)]
        months = named or range(1, 13)
        readings = [(year, month, day) for month in months for year, day in (figures, figures[::-1])]
    else:
        readings = []
    days = set()
    for year, month, day in readings:
        with suppress(ValueError):
            days.add((date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days)
    return frozenset(days)


class Calendar:
    """Reads the dates and clock times of one log in turn."""

    def __init__(self) -> None:
        self.is_utc = True
        self._date_text: str | None = None
        self._day = 0

    def seconds(self, cell: str) -> float:
        text = cell[:80].strip().lower()
        if not (clock := next(filter(None, (pattern.search(text) for pattern in CLOCKS)), None)):
            return number(cell) * math.nan
        hour, minute, second = (float(re.sub("[,:]", ".", part) or 0) for part in clock.groups())
        before, after = text[: clock.start()], text[clock.end() :]
        if half := HALF_DAY.search(f"{before} {after}"):
            hour = hour % 12 + 12 * bool(half[1] == "p" or half[3])
            after = HALF_DAY.sub("", after)
        if zone := ZONE.search(after):
            after = after[zone.end() :]
            if zone[1]:
                minute -= int(zone[1] + "1") * (60 * int(zone[2]) + int(zone[3] or 0))
        self._note_date(f"{before} {after}")
        self.is_utc &= bool(zone)
        return self._day * DAY_S + hour * HOUR_S + minute * 60 + second

    def _note_date(self, text: str) -> None:
        if text == self._date_text:
            return
        days, earlier = _possible_days(text), _possible_days(self._date_text or "")
        self.is_utc &= len(days) == 1
        if days and earlier:
            # Of all that two dates could mean, the nearest pair is the one that was meant.
            steps = (now - then for now, then in product(days, earlier))
            self._day += min(steps, key=lambda step: abs(step - 0.1))
        elif days:
            self._day = min(days)
        if days or self._date_text is None:
            self._date_text = text


def unit_of_numbers(values: Sequence[float], column: str) -> tuple[str, bool]:
    """Guesses the unit of a time column that names none. Returns it, and whether the numbers' size proves it."""
    known = np.array([value for value in values if math.isfinite(value)] or [0.0])
    steps = np.abs(np.diff(known))
    middle, step = np.median(known), float(np.median(steps[steps > 0])) if steps.any() else 1.0
    for unit in ("s", "ms", "us", "ns"):
        unit_s = SECONDS_PER_UNIT[unit]
        if EPOCH_RANGE_S[0] < middle * unit_s < EPOCH_RANGE_S[1] and step * unit_s < 60:
            return unit, True
    if SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and step < 1e-3:
        return "days", True
    if 0.002 <= step <= 10:
        return "s", False
    raise LogError(
        f"{column!r} names no unit and rises by {step:g} a row; give it with --time-unit s, ms or min"
    )


def is_hhmmss(values: Sequence[float]) -> bool:
    """Tells whether numbers are times of day without colons, which skip from 59 to the next hundred."""
    known = np.array([value for value in values if math.isfinite(value)])
    is_valid = (known >= 0) & (known < 240_000) & (known % 100 < 60) & (known % 10_000 < 6000)
    if len(known) < 3 or not is_valid.all():
        return False
    steps_s = np.diff(from_hhmmss(known))[np.diff(known // 100) != 0]
    usual_s = np.median(np.abs(np.diff(from_hhmmss(known))))
    return bool(len(steps_s) and usual_s < 40 and np.median(steps_s % DAY_S) <= 3 * usual_s + 1)


def from_hhmmss(value: Any) -> Any:
    return value // 10_000 * HOUR_S + value // 100 % 100 * 60 + value % 100


def as_utc(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if EPOCH_RANGE_S[0] < seconds < EPOCH_RANGE_S[1] else None
