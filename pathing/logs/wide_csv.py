"""Reads a table with a column for each value: our own, Torque Pro, OBD Fusion, OBDLink, VED and any other."""

import math

from ..base.errors import LogError
from .columns import choose_position, choose_speed, choose_time
from .numbers import is_number, thousands_mark
from .options import LogOptions
from .rows import NAN, Rows
from .table import Table
from .vocabulary import (
    COARSE_SOURCES,
    KMH_PER_UNIT,
    PROVIDER,
    SPEED_UNITS,
    TRIP_KEY,
    plain_name,
    speed_rank,
    unit_in,
)
from .yaw_rates import rate_columns

AXES = ("lat", "lon")


def _width(cells: list[str]) -> int:
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _speed_column(table: Table, options: LogOptions, rows: Rows) -> int | None:
    ranks = {at: rank for at, name in enumerate(table.names) if (rank := speed_rank(name))}
    if options.speed_column:
        named = table.matching(options.speed_column, "--speed-column")
        if len(named) == 1:
            return named[0]
        ranks = {at: ranks.get(at, 2) for at in named}
    return choose_speed(ranks, table.names, table.column, rows, table.described)


def read_wide_csv(table: Table, options: LogOptions) -> Rows:
    rows = Rows()
    names = [plain_name(name) for name in table.titles]
    if 2 * sum(_width(row) > len(names) for row in table.first) > len(table.first):
        raise LogError(
            "its rows have more cells than its header, as with decimal commas; export it with ; or with points"
        )
    speed = _speed_column(table, options, rows)
    time = choose_time(table, options, speed)
    if speed is not None:
        rows.speed_name = table.names[speed]
        cell = next(filter(is_number, table.column(speed)), "").strip("0123456789., ")
        unit = options.speed_unit or unit_in(rows.speed_name, SPEED_UNITS) or unit_in(cell, SPEED_UNITS)
        rows.kmh_per_unit = KMH_PER_UNIT[unit] if unit else None
        rows.keeps_unknown = (names[time.index], names[speed]) == ("time s", "speed kmh")
    provider = next((at for at, name in enumerate(names) if PROVIDER.search(name)), None)
    chosen = {"speed": speed, "source": provider}
    for what, coordinate in zip(AXES, choose_position(table, options), strict=False):
        chosen[what], chosen[f"{what} side"] = coordinate
    rates = {f"rate {at}": at for at in rate_columns(table.names, rows)}
    chosen |= rates
    wanted = {what: at for what, at in chosen.items() if at is not None}
    keys = [at for at, name in enumerate(names) if TRIP_KEY.search(name)]
    thousands = thousands_mark(cell for at in wanted.values() for cell in table.column(at))
    # The VED data set repeats its last fix until the next one comes.
    repeats_fixes = "day num" in names or "daynum" in names
    time_name, width = names[time.index], _width(table.names)
    omits_empty_cells = sum(len(row) < width for row in table.first) > max(2, len(table.first) / 10)
    last_key = last_place = None

    for row in table.rows():
        time_s = time.seconds(row)
        if math.isnan(time_s) and time_name in (again := [plain_name(cell) for cell in row]):
            # The logger was restarted, perhaps with other columns.
            wanted = {what: again.index(names[at]) for what, at in wanted.items() if names[at] in again}
            names, time.index, width = again, again.index(time_name), _width(row)
            continue
        if len(row) < width and len(row) <= max(wanted.values(), default=0) + 1 and not omits_empty_cells:
            rows.skipped["row cut short"] += 1
            continue
        if _width(row) > len(names):
            rows.skipped["row with too many cells"] += 1
            continue
        cells = {what: row[at] for what, at in wanted.items() if at < len(row)}
        value = rows.number(cells.get("speed", ""), "speed", thousands)
        place = tuple(
            rows.degrees(cells.get(what, ""), what, thousands, cells.get(f"{what} side", "")) for what in AXES
        )
        if cells.get("source", "").strip().lower() in COARSE_SOURCES:
            rows.skipped["position that is not from GPS"] += 1
            continue
        if (key := [row[at].strip().lower() for at in keys if at < len(row)]) != last_key and any(key):
            last_key, last_place = key, None
            rows.begin_trip()
        if speed is not None and math.isnan(value) and not (rows.keeps_unknown or rates):
            rows.skipped["row without a speed"] += 1
        new_place = (NAN, NAN) if repeats_fixes and place == last_place else place
        turn_rates = [rows.number(cells.get(what, ""), "turn rate", thousands) for what in rates]
        rows.add(time_s, value, *new_place, rates=turn_rates)
        last_place = place
    time.describe(rows, time_name)
    return rows
