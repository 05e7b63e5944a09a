"""Chooses a table's time, speed and position columns."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median

from ..errors import LogError
from .numbers import number, thousands_mark
from .options import LogOptions
from .rows import NAN, Rows
from .table import Table, is_number
from .times import EPOCH_RANGE_S, Calendar, unit_of_numbers
from .vocabulary import (
    DATE_ONLY,
    KMH_PER_UNIT,
    LATITUDE,
    LONGITUDE,
    SECONDS_PER_UNIT,
    SPEED_UNITS,
    TIME_UNITS,
    plain_name,
    speed_rank,
    time_rank,
    unit_in,
)

# Coarser times than this, such as a spreadsheet's whole minutes, cannot give a distance.
MAX_TIME_STEP_S = 59.0
PLAIN_NUMBER = re.compile(r"\s*['=\"]*[-+]?[\d.,'\s]*\d(e[-+]?\d+)?\"?\s*(m?s|sec)?\s*", re.I)


class TimeColumn:
    def __init__(self, table: Table, index: int, unit: str | None) -> None:
        self.index, self.note = index, None
        name, cells = table.names[index], table.column(index)
        self._calendar, self._date = Calendar(), None
        figures = [
            cell for cell in cells if PLAIN_NUMBER.fullmatch(cell) and not re.search(r"\d[.]\d\d[.]\d", cell)
        ]
        self._is_numeric = 2 * len(figures) > sum(any(map(str.isdigit, cell)) for cell in cells)
        self._thousands = _thousands_mark_of_times(table, figures)
        if not self._is_numeric:
            dates = (
                at
                for at, each in enumerate(table.names)
                if at != index and DATE_ONLY.search(plain_name(each))
            )
            self._date = next(dates, None)
            return
        unit = (
            unit or unit_in(name, TIME_UNITS) or unit_in("".join(cells[:1]).strip("0123456789.,"), TIME_UNITS)
        )
        if unit is None:
            unit, is_proven = unit_of_numbers([self._number(cell) for cell in figures], name)
            self.note = (
                None if is_proven else f"{name!r} names no unit, so it is read as seconds; see --time-unit"
            )
        self._seconds_per_unit = SECONDS_PER_UNIT[unit]

    def _number(self, cell: str) -> float:
        try:
            return number(cell, self._thousands)
        except ValueError:
            return NAN

    def seconds(self, row: Sequence[str]) -> float:
        cell = row[self.index] if self.index < len(row) else ""
        if self._is_numeric:
            return self._number(cell) * self._seconds_per_unit
        with suppress(ValueError):
            has_date = self._date is not None and self._date < len(row)
            return self._calendar.seconds(f"{row[self._date or 0]} {cell}" if has_date else cell)
        return NAN

    def describe(self, rows: Rows, name: str) -> None:
        """Tell the rows what kind of time they have, once all are read."""
        is_epoch = bool(rows) and self._is_numeric and rows.values[0] > EPOCH_RANGE_S[0]
        rows.is_utc = is_epoch and self._seconds_per_unit <= 1 if self._is_numeric else self._calendar.is_utc
        rows.is_wall_clock = (
            not self._is_numeric or self._seconds_per_unit > 60 or plain_name(name) == "seconds"
        )
        rows.notes += filter(None, [self.note])


def _thousands_mark_of_times(table: Table, figures: Sequence[str]) -> str:
    """1,000 after 999 is a thousand, but among times that all have three decimals it is one."""
    if own := thousands_mark(figures):
        return own
    is_whole = any(re.fullmatch(r"\s*[1-9]\d\d\s*", cell) for cell in figures)
    is_grouped = any(re.search(r"\d([.,])\d{3}\1\d{3}", cell) for cell in figures)
    others = thousands_mark(cell for row in table.first[:200] for cell in row[:200])
    marked = next((found[0] for cell in figures if (found := re.search("[.,]", cell))), "")
    return marked if is_grouped else others if is_whole or others == marked else ""


def choose_time(table: Table, options: LogOptions) -> TimeColumn:
    if options.time_column:
        candidates = [table.find(options.time_column, "--time-column")]
    else:
        ranks = [time_rank(name) for name in table.names]
        candidates = sorted((at for at, rank in enumerate(ranks) if rank), key=lambda at: -ranks[at])
    failures = []
    for index in candidates:
        try:
            trial = TimeColumn(table, index, options.time_unit)
        except LogError as error:
            failures.append(str(error))
            continue
        times_s = [time_s for row in table.first if not math.isnan(time_s := trial.seconds(row))]
        steps_s = [abs(after - before) for before, after in pairwise(times_s) if after != before]
        is_coarse = len(times_s) > 20 and (
            not steps_s or (median(steps_s) > MAX_TIME_STEP_S and len(steps_s) < len(times_s) / 5)
        )
        if 4 * len(times_s) >= len(table.first) and not is_coarse:
            return TimeColumn(table, index, options.time_unit)
        failures.append(
            f"{table.names[index]!r} does not hold times to the second; export the log again without "
            "saving it from a spreadsheet, or name another column with --time-column"
        )
    raise LogError(failures[0] if failures else "it has no time column; name it with --time-column")


def choose_speed(names: Sequence[str], values_of: Callable[[int], Sequence[str]], rows: Rows) -> int | None:
    """The OBD speed if there is one. Equal candidates must agree, but for their unit."""
    ranks = {
        at: rank
        for at, name in enumerate(names)
        if (rank := speed_rank(name)) and any(map(is_number, values_of(at)))
    }
    best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
    if not best:
        return None
    if ranks[best[0]] == 1:
        rows.notes.append(f"it has no OBD speed, so {names[best[0]]!r} is used")
        return best[0]

    def mean_kmh(at: int) -> float:
        values = [number(cell) for cell in values_of(at) if is_number(cell)]
        return sum(values) / len(values) * KMH_PER_UNIT[unit_in(names[at], SPEED_UNITS) or "kmh"]

    if any(abs(mean_kmh(at) - mean_kmh(best[0])) > 0.5 for at in best):
        raise LogError(
            f"it has several speeds: {', '.join(repr(names[at]) for at in best)}; choose with --speed-column"
        )
    return min(best, key=lambda at: unit_in(names[at], SPEED_UNITS) != "kmh")


def choose_position(table: Table, options: LogOptions) -> list[int]:
    """The latitude's and the longitude's column, or nothing."""
    found = []
    for given, option, words in (
        (options.lat_column, "--lat-column", LATITUDE),
        (options.lon_column, "--lon-column", LONGITUDE),
    ):
        named = [
            at
            for at, name in enumerate(table.names)
            if words.search(plain_name(name)) and "acc" not in name.lower()
        ]
        filled = [at for at in named if any(map(is_number, table.column(at)))]
        found += [table.find(given, option)] if given else (filled or named)[:1]
    return found if len(found) == 2 else []
