"""A table with a column for each value: our own, Torque Pro, OBD Fusion, OBDLink, VED and any other."""

import math

from ..errors import LogError
from .columns import choose_position, choose_speed, choose_time
from .numbers import thousands_mark
from .options import LogOptions
from .rows import NAN, Rows
from .table import Table, is_number
from .vocabulary import KMH_PER_UNIT, SPEED_UNITS, TRIP_KEY, plain_name, unit_in


def _take_in_units_row(table: Table) -> None:
    row = table.first[0] if table.first else []
    has_units = any(unit_in(cell, SPEED_UNITS) for cell in row) and not any(map(str.isdigit, "".join(row)))
    if has_units and row[0].strip() != table.names[0]:
        units = table.first.pop(0) + [""] * len(table.names)
        table.names = [f"{name} {unit}".strip() for name, unit in zip(table.names, units, strict=False)]


def _width(cells: list[str]) -> int:
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def read_wide_csv(table: Table, options: LogOptions) -> Rows:
    rows = Rows()
    _take_in_units_row(table)
    names = [plain_name(name) for name in table.names]
    if 2 * sum(_width(row) > len(names) for row in table.first) > len(table.first):
        raise LogError(
            "its rows have more cells than its header, as with decimal commas; export it with ; or with points"
        )
    time = choose_time(table, options)
    speed: int | None
    if options.speed_column:
        speed = table.find(options.speed_column, "--speed-column")
    else:
        speed = choose_speed(table.names, table.column, rows)
    if speed is not None:
        rows.speed_name = table.names[speed]
        cell = next(filter(is_number, table.column(speed)), "").strip("0123456789., ")
        unit = options.speed_unit or unit_in(rows.speed_name, SPEED_UNITS) or unit_in(cell, SPEED_UNITS)
        rows.kmh_per_unit = KMH_PER_UNIT[unit] if unit else None
        rows.keeps_unknown = (names[time.index], names[speed]) == ("time s", "speed kmh")
    chosen = zip(("speed", "lat", "lon"), [speed, *choose_position(table, options)], strict=False)
    wanted = {what: at for what, at in chosen if at is not None}
    keys = [at for at, name in enumerate(names) if TRIP_KEY.search(name)]
    thousands = thousands_mark(cell for at in wanted.values() for cell in table.column(at))
    # This data set repeats its last fix until the next one comes.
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
        values = {what: rows.number(row[at], what, thousands) for what, at in wanted.items() if at < len(row)}
        place = values.get("lat", NAN), values.get("lon", NAN)
        if (key := [row[at].strip().lower() for at in keys if at < len(row)]) != last_key and any(key):
            last_key, last_place = key, None
            rows.begin_trip()
        if speed is not None and math.isnan(values.get("speed", NAN)) and not rows.keeps_unknown:
            rows.skipped["row without a speed"] += 1
        rows.add(
            time_s,
            values.get("speed", NAN),
            *((NAN, NAN) if repeats_fixes and place == last_place else place),
        )
        last_place = place
    time.describe(rows, time_name)
    return rows
