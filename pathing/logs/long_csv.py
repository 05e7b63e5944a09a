"""Reads a table with a row for each value, as Car Scanner writes it."""

from collections import defaultdict

from ..base.errors import LogError
from .columns import choose_position, choose_speed, choose_time
from .header import LONG_FORM_NAMES, LONG_FORM_VALUES
from .options import LogOptions
from .rows import NAN, Rows
from .table import Table
from .vocabulary import KMH_PER_UNIT, SPEED_UNITS, plain_name, speed_rank, unit_in
from .yaw_rates import YAW_RATE


def long_form_columns(table: Table) -> list[int]:
    """Returns the columns of the name, the value and any unit, or [] for a table of another form."""
    names = [plain_name(name) for name in table.names]
    name, value, unit = (
        [at for at, each in enumerate(names) if each in words][:1]
        for words in (LONG_FORM_NAMES, LONG_FORM_VALUES, {"unit", "units"})
    )
    return name + value + unit if name and value else []


def read_long_csv(table: Table, options: LogOptions) -> Rows:
    rows, time, position = Rows(), choose_time(table, options), choose_position(table, options)
    name_at, value_at, *unit_at = columns = long_form_columns(table)
    given = plain_name(options.speed_column or "")
    # Every speed is gathered, since the OBD one may first appear late.
    found: dict[str, list[tuple[float, str, list[float], int]]] = defaultdict(list)
    rates: list[tuple[float, str]] = []
    rate_name = None
    for row in table.rows():
        if len(row) <= max(*columns, *(each.value for each in position)):
            rows.skipped["row cut short"] += 1
            continue
        label = plain_name(" ".join(row[at] for at in (name_at, *unit_at)))
        if given in (label, plain_name(row[name_at])) if given else speed_rank(label):
            place = [each.of(row, rows, "position") for each in position] or [NAN, NAN]
            found[label].append((time.seconds(row), row[value_at], place, len(rates)))
        elif YAW_RATE.search(label) and label == (rate_name := rate_name or label):
            rates.append((time.seconds(row), row[value_at]))
    labels = list(found)
    ranks = {at: speed_rank(label) or 2 for at, label in enumerate(labels)}
    best = choose_speed(
        ranks, labels, lambda at: [each[1] for each in found[labels[at]]], rows, lambda at: repr(labels[at])
    )
    if best is None:
        raise LogError(
            "none of its values is the vehicle's speed; record that too, or name it with --speed-column"
        )
    rows.speed_name = labels[best]
    unit = options.speed_unit or unit_in(labels[best], SPEED_UNITS)
    rows.kmh_per_unit = KMH_PER_UNIT[unit] if unit else None
    rows.rate_count, taken = int(bool(rates)), 0
    for time_s, value, place, rates_before in found[labels[best]]:
        for rate_s, rate in rates[taken:rates_before]:
            rows.add(rate_s, rates=[rows.number(rate, "turn rate")])
        rows.add(time_s, rows.number(value, "speed"), *place)
        taken = rates_before
    time.describe(rows, table.names[time.index])
    return rows
