"""Makes a log of any format's rows: one unit, one reading and one fix to a time, and nothing impossible."""

from dataclasses import replace

import numpy as np

from ..base import Bools, Floats, haversine_m
from ..base.errors import LogError
from ..base.values import MAX_SPEED_KMH, Fix, Sample
from .derive import derived_speeds, unit_shown_by
from .log import Log
from .plausibility import warnings_on
from .positions import is_possible, rescaled
from .rows import Rows
from .timeline import in_order
from .times import as_utc
from .vocabulary import KMH_PER_UNIT
from .yaw_rates import yaw_at

TIME, SPEED, LAT, LON = range(4)
NO_READINGS = "it holds no speed readings or track; record with the OBD speed on"


def _count(rows: Rows, reason: str, which: Bools) -> None:
    if which.any():
        rows.skipped[reason] += int(which.sum())


def _has_lost_digits(ending: Floats) -> bool:
    """Tells whether the last row was cut inside its last number, which leaves all its cells but a value far off."""
    last, recent = ending[-1], ending[:-1][np.abs(ending[:-1, TIME] - ending[-1, TIME]) <= 5]
    for before in recent[~np.isnan(recent[:, SPEED])][-1:]:
        if 10 <= before[SPEED] >= 5 * last[SPEED] > 0:
            return True
    return bool(is_possible(recent[:, LAT:]).any()) and any(
        haversine_m(*before[LAT:], *last[LAT:]) > 30 + 70 * abs(last[TIME] - before[TIME])
        for before in recent[~np.isnan(recent[:, LON])][-1:]
    )


def _first_at_each_time(table: Floats) -> Floats:
    return table[np.unique(table[:, TIME], return_index=True)[1]]


def _kmh_per_unit(rows: Rows, fixes: Floats, readings: Floats) -> float:
    if rows.kmh_per_unit is not None:
        return rows.kmh_per_unit
    if (unit := unit_shown_by(fixes, readings)) is None:
        raise LogError(f"{rows.speed_name!r} names no unit; give it with --speed-unit kmh, mph, ms or knots")
    rows.notes.append(
        f"{rows.speed_name!r} names no unit, and the GPS track shows {unit}; --speed-unit overrides that"
    )
    rows.kmh_per_unit = KMH_PER_UNIT[unit]
    return rows.kmh_per_unit


def _readings(rows: Rows, table: Floats, fixes: Floats) -> Floats:
    """Returns the speed readings as rows of (time, km/h), derived from the fixes if the log has none."""
    is_known = ~np.isnan(table[:, SPEED])
    readings = _first_at_each_time(table[is_known, :LAT])
    if len(readings):
        if repeats := int(is_known.sum()) - len(readings):
            rows.skipped["repeated time"] += repeats
        readings[:, SPEED] *= _kmh_per_unit(rows, fixes, readings)
    else:
        readings = derived_speeds(fixes)
        rows.notes.append("it has no speeds, so they are derived from its positions")
    is_impossible = (readings[:, SPEED] < 0) | (readings[:, SPEED] > MAX_SPEED_KMH)
    _count(rows, "impossible speed", is_impossible)
    readings[is_impossible, SPEED] = np.nan
    if np.isnan(readings[:, SPEED]).all():
        raise LogError(NO_READINGS)
    if rows.keeps_unknown and is_known.any():
        return _first_at_each_time(np.concatenate([readings, table[~is_known, :LAT]]))
    return readings[~np.isnan(readings[:, SPEED])]


def _rescale_positions(rows: Rows, table: Floats) -> None:
    is_given = ~np.isnan(table[:, LAT] + table[:, LON]) & table[:, LAT:].any(axis=1)
    readings = _first_at_each_time(table[~np.isnan(table[:, SPEED]), :LAT])
    if found := rescaled(table[is_given][:, [TIME, LAT, LON]], readings, rows.kmh_per_unit):
        table[is_given, LAT:] = found[1][:, 1:]
        rows.notes.append(f"its positions are read as {found[0]}")


def assemble(rows: Rows, ends_in_mid_line: bool) -> Log:
    if ends_in_mid_line and len(rows) > 1 and _has_lost_digits(np.array(rows.values[-80:]).reshape(-1, 4)):
        rows.skipped["last row cut short"] += 1
        del rows.values[-4:]
    if not rows:
        raise LogError(NO_READINGS)
    table, first_s = in_order(rows)
    # Seconds since 1970 are exact only to a fraction of a microsecond.
    table[:, TIME] = table[:, TIME].round(4)
    table, rates = table[:, : LON + 1], table[:, LON + 1 :]
    _rescale_positions(rows, table)
    lat, lon = table[:, LAT], table[:, LON]
    is_placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    _count(rows, "impossible position", ~is_placed & ~np.isnan(lat + lon))
    fixes = _first_at_each_time(table[is_placed][:, [TIME, LAT, LON]])
    readings = _readings(rows, table, fixes)
    rows.notes += warnings_on(rows, fixes, readings)
    yaw_dps = yaw_at(readings[:, TIME], table[:, TIME], rates, fixes, rows)

    zero_s = readings[0, TIME]
    # Of the fixes before the first speed, the last is the start.
    fixes = fixes[max(int(fixes[:, TIME].searchsorted(zero_s, side="right")) - 1, 0) :]
    for each in (fixes, readings):
        each[:, TIME] = (each[:, TIME] - zero_s).round(4).clip(min=0)
    known = (
        (None if value != value else value for value in each.round(3).tolist())
        for each in (readings[:, SPEED], yaw_dps)
    )
    log = Log(
        tuple(map(Sample, readings[:, TIME].tolist(), *known)),
        tuple(map(Fix, *fixes.T.tolist())),
        skipped=dict(rows.skipped),
        began=as_utc(first_s + zero_s) if rows.is_utc else None,
    )
    if (trips := len(log.trips())) > 1:
        rows.notes.append(f"it holds {trips} trips")
    return replace(log, notes=tuple(rows.notes))
