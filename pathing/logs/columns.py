"""Chooses a table's time, speed and position columns."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..base.errors import LogError
from ..base.values import MAX_SPEED_KMH
from .header import LOOKS_LIKE_TIME
from .numbers import is_number, number, thousands_mark
from .options import LogOptions
from .rows import NAN, Rows
from .table import ROWS_TO_JUDGE_BY, Table
from .times import EPOCH_RANGE_S, Calendar, from_hhmmss, is_hhmmss, unit_of_numbers
from .vocabulary import (
    DATE_ONLY,
    KMH_PER_UNIT,
    LATITUDE,
    LONGITUDE,
    SECONDS_PER_UNIT,
    SPEED_UNITS,
    TIME_UNITS,
    plain_name,
    time_rank,
    unit_in,
)

# Coarser times than this, such as a spreadsheet's whole minutes, cannot give a distance.
MAX_TIME_STEP_S = 59.0
# A column that moves on at least this share as often as the finest one may be the time.
LEAST_FINENESS, MOST_TIME_COLUMNS = 0.5, 12
PLAIN_NUMBER = re.compile(r"\s*['=\"]*[-+]?[\d.,'\s]*\d(e[-+]?\d+)?\"?\s*(m?s|sec)?\s*", re.I)


class TimeColumn:
    def __init__(self, table: Table, index: int, unit: str | None) -> None:
        self.index, self.note, self._is_hhmmss = index, None, False
        name, cells = table.names[index], table.column(index)
        self._calendar, self._date = Calendar(), None
        figures = [
            cell for cell in cells if PLAIN_NUMBER.fullmatch(cell) and not re.search(r"\d[.]\d\d[.]\d", cell)
        ]
        self._is_numeric = 2 * len(figures) > sum(any(map(str.isdigit, cell)) for cell in cells)
        self._thousands = _thousands_mark_of_times(table, figures)
        if not self._is_numeric:
            dates = (at for at, each in enumerate(table.names) if DATE_ONLY.search(plain_name(each)))
            self._date = next((at for at in dates if at != index), None)
            return
        suffix = "".join(cells[:1]).strip("0123456789.,")
        unit = unit or unit_in(name, TIME_UNITS) or unit_in(suffix, TIME_UNITS)
        numbers = [self._number(cell) for cell in figures]
        if unit is None and ("hhmmss" in name.lower() or is_hhmmss(numbers)):
            unit, self._is_hhmmss = "s", True
        elif unit is None:
            unit, is_proven = unit_of_numbers(numbers, name)
            if not is_proven:
                self.note = f"{name!r} names no unit, so it is read as seconds; see --time-unit"
        self._seconds_per_unit = SECONDS_PER_UNIT[unit]

    def _number(self, cell: str) -> float:
        try:
            return number(cell, self._thousands)
        except ValueError:
            return NAN

    def seconds(self, row: Sequence[str]) -> float:
        cell = row[self.index] if self.index < len(row) else ""
        if self._is_hhmmss:
            return float(from_hhmmss(self._number(cell)))
        if self._is_numeric:
            return self._number(cell) * self._seconds_per_unit
        with suppress(ValueError):
            has_date = self._date is not None and self._date < len(row)
            return self._calendar.seconds(f"{row[self._date or 0]} {cell}" if has_date else cell)
        return NAN

    def describe(self, rows: Rows, name: str) -> None:
        """Records in `rows` what kind of time they have. It must be called after all are read."""
        is_epoch = bool(rows) and self._is_numeric and rows.values[0] > EPOCH_RANGE_S[0]
        rows.is_utc = is_epoch and self._seconds_per_unit <= 1 if self._is_numeric else self._calendar.is_utc
        is_time_of_day = not self._is_numeric or self._is_hhmmss or self._seconds_per_unit > 60
        rows.is_wall_clock = is_time_of_day or plain_name(name) == "seconds"
        rows.notes += filter(None, [self.note])
        rows.is_time_guessed, rows.takes_speed_unit = self.note is not None, True
        time_options = "--time-column, --time-unit" if self._is_numeric else "--time-column"
        rows.advice = f"check {time_options}, --speed-column and --speed-unit"


def _thousands_mark_of_times(table: Table, figures: Sequence[str]) -> str:
    """Returns the times' thousands mark. 1,000 after 999 is a thousand, but among times with three decimals it is 1."""
    if own := thousands_mark(figures):
        return own
    is_whole = any(re.fullmatch(r"\s*[1-9]\d\d\s*", cell) for cell in figures)
    is_grouped = any(re.search(r"\d([.,])\d{3}\1\d{3}", cell) for cell in figures)
    others = thousands_mark(cell for row in table.first[:200] for cell in row[:200])
    marked = next((found[0] for cell in figures if (found := re.search("[.,]", cell))), "")
    return marked if is_grouped else others if is_whole or others == marked else ""


def _fineness(table: Table, column: TimeColumn) -> float:
    """Returns the share of rows at which the time advances, or 0 if the times are too few or coarse for a distance."""
    times_s = [time_s for row in table.first if not math.isnan(time_s := column.seconds(row))]
    steps_s = [after - before for before, after in pairwise(times_s) if after != before]
    is_coarse = len(times_s) > 20 and (
        not steps_s or (median(map(abs, steps_s)) > MAX_TIME_STEP_S and len(steps_s) < len(times_s) / 5)
    )
    if 4 * len(times_s) < len(table.first) or is_coarse:
        return 0
    # The newest row may come first.
    return (abs(sum(math.copysign(1, step_s) for step_s in steps_s)) + 1) / (len(table.first) + 1)


def choose_time(table: Table, options: LogOptions, speed: int | None = None) -> TimeColumn:
    """Chooses the time column by name, unless another rises far more often. Ties go to the last before the speed."""
    ranks = [time_rank(name) for name in table.names]
    if options.time_column:
        candidates = table.matching(options.time_column, "--time-column")
    else:
        first = table.first[0] if table.first else []
        unnamed = [at for at, cell in enumerate(first[: len(ranks)]) if LOOKS_LIKE_TIME.fullmatch(cell[:80])]
        candidates = [at for at, rank in enumerate(ranks) if rank or at in unnamed]
    twins = [at for at in candidates if table.names.count(table.names[at]) > 1 and at < (speed or 0)]
    candidates.sort(key=lambda at: (-ranks[at], at not in twins[-1:]))
    failures, fineness = [], {}
    for index in candidates[:MOST_TIME_COLUMNS]:
        try:
            fineness[index] = _fineness(table, TimeColumn(table, index, options.time_unit))
        except LogError as error:
            failures.append(str(error))
            continue
        if fineness[index] >= LEAST_FINENESS:
            break
        failures.append(
            f"{table.names[index]!r} does not hold times to the second; export the log again without "
            "saving it from a spreadsheet, or name another column with --time-column"
        )
    for index, share in fineness.items():
        if share and share >= LEAST_FINENESS * max(fineness.values()):
            return TimeColumn(table, index, options.time_unit)
    raise LogError(failures[0] if failures else "it has no time column; name it with --time-column")


def choose_speed(
    ranks: dict[int, int],
    names: Sequence[str],
    values_of: Callable[[int], Sequence[str]],
    rows: Rows,
    describe: Callable[[int], str],
) -> int | None:
    """Chooses the best-ranked speed column: the OBD speed if there is one. Equal ones must agree, unit aside.

    `describe` names a column in the form that --speed-column takes.
    """
    kmh = {
        at: np.array([number(cell) for cell in values_of(at) if is_number(cell)])
        * KMH_PER_UNIT[unit_in(names[at], SPEED_UNITS) or "kmh"]
        for at in ranks
    }
    filled = [at for at in ranks if len(kmh[at])]
    # A wheel's or a motor's turns may be called a speed too, and a sensor that is not there reads 0.
    possible = [at for at in filled if np.quantile(kmh[at], 0.9) <= MAX_SPEED_KMH] or filled
    alive = [at for at in possible if kmh[at].any() or len(kmh[at]) >= ROWS_TO_JUDGE_BY] or possible
    if not (best := [at for at in alive if ranks[at] == max(ranks[each] for each in alive)]):
        return None
    if ranks[best[0]] == 1:
        rows.notes.append(f"it has no OBD speed, so {names[best[0]]!r} is used")
        return best[0]
    if any(abs(kmh[at].mean() - kmh[best[0]].mean()) > 0.5 for at in best):
        listed = ", ".join(map(describe, best))
        raise LogError(f"it has several speeds; give --speed-column one of: {listed}")
    return min(best, key=lambda at: unit_in(names[at], SPEED_UNITS) != "kmh")


class Coordinate(NamedTuple):
    """The column of a latitude or longitude, and that of its hemisphere if it has one."""

    value: int
    hemisphere: int | None

    def of(self, row: Sequence[str], rows: Rows, what: str, thousands: str = "") -> float:
        if self.value >= len(row):
            return NAN
        side = row[self.hemisphere] if self.hemisphere is not None and self.hemisphere < len(row) else ""
        return rows.degrees(row[self.value], what, thousands, side)


def _hemisphere(table: Table, value: int, sides: set[str], words: re.Pattern[str]) -> int | None:
    """Finds a column of only `sides` that is next to the value or named for it. Any other may hold a heading."""
    for at, name in enumerate(table.names):
        plain = plain_name(name)
        if abs(at - value) == 1 or words.search(plain) or re.fullmatch("n ?s|e ?w|.*hemi.*", plain):
            letters = {cell.strip().upper() for cell in table.column(at)} - {"", name.upper()}
            if letters and letters <= sides:
                return at
    return None


def choose_position(table: Table, options: LogOptions) -> list[Coordinate]:
    """Returns the latitude and longitude columns, or [] unless both are found."""
    found = []
    for given, option, words, sides in (
        (options.lat_column, "--lat-column", LATITUDE, {"N", "S", "NORTH", "SOUTH"}),
        (options.lon_column, "--lon-column", LONGITUDE, {"E", "W", "EAST", "WEST"}),
    ):
        named = [at for at, name in enumerate(table.names) if words.search(plain_name(name))]
        named = [at for at in named if "acc" not in table.names[at].lower()]
        named = table.matching(given, option) if given else named
        filled = [at for at in named if any(re.search("[1-9]", cell) for cell in table.column(at))]
        found += [Coordinate(at, _hemisphere(table, at, sides, words)) for at in (filled or named)[:1]]
    return found if len(found) == 2 else []
