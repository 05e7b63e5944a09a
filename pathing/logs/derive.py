"""Derives speed from positions, for logs that have none or do not name its unit."""

import numpy as np

from ..base import KMH_PER_MS, Floats, haversine_m
from .log import TRIP_GAP_S
from .vocabulary import KMH_PER_UNIT

# Over shorter times, a receiver's noise outweighs the movement.
LEAST_STEP_S = 0.9
# A car stands if, over this time either side, it got less far than a walker, or than half of its wandering.
AROUND_S, WALKING_MS, WANDERING_M = 3.0, 0.5, 20.0
UNIT_TOLERANCE, LEAST_PROOF_M = 0.06, 300.0
# Fixes further apart cut too many corners to measure a distance by.
LONGEST_STEP_S = 20.0


def _thinned(fixes: Floats) -> Floats:
    kept, due_s = [], -np.inf
    for index, time_s in enumerate(fixes[:, 0].tolist()):
        if time_s >= due_s:
            kept.append(index)
            due_s = time_s + LEAST_STEP_S
    return fixes[kept]


def derived_speeds(fixes: Floats) -> Floats:
    """Returns rows of (time, km/h) for rows of (time, lat, lon): each step's haversine distance over its time."""
    time_s, lat, lon = _thinned(fixes).T
    if len(time_s) < 2:
        return np.empty((0, 2))
    step_m, step_s = haversine_m(lat[:-1], lon[:-1], lat[1:], lon[1:]), np.diff(time_s)
    step_kmh = np.where(step_s > TRIP_GAP_S, np.nan, KMH_PER_MS * step_m / step_s)
    speed_kmh = np.concatenate([[np.nan], step_kmh])
    begins = np.flatnonzero(np.isnan(speed_kmh[:-1]))
    speed_kmh[begins] = speed_kmh[begins + 1]

    every = np.arange(len(time_s))
    first = np.minimum(time_s.searchsorted(time_s - AROUND_S), np.maximum(every - 1, 0))
    last = time_s.searchsorted(time_s + AROUND_S, side="right") - 1
    net_m, path_m = haversine_m(lat[first], lon[first], lat[last], lon[last]), np.append(0, step_m.cumsum())
    is_wandering = net_m < np.minimum((path_m[last] - path_m[first]) / 2, WANDERING_M)
    is_slow = net_m < WALKING_MS * np.minimum(time_s[last] - time_s[first], 2 * AROUND_S)
    speed_kmh[is_wandering | is_slow] = 0
    return np.stack([time_s, speed_kmh], axis=1)


def speed_ratio(fixes: Floats, readings: Floats, least_m: float = LEAST_PROOF_M) -> float | None:
    """Returns the distance of the readings, rows of (time, km/h), over that of the fixes, or None if too short."""
    if not len(readings):
        return None
    time_s, by_gps = derived_speeds(fixes).T
    step_s = np.diff(time_s, prepend=time_s[:1])
    next_reading = readings[:, 0].searchsorted(time_s).clip(max=len(readings) - 1)
    is_read = np.abs(readings[next_reading, 0] - time_s) <= LONGEST_STEP_S
    step_s[(step_s > LONGEST_STEP_S) | np.isnan(by_gps) | ~is_read] = 0
    gps_m = np.nan_to_num(by_gps) @ step_s / KMH_PER_MS
    read_m = np.interp(time_s - step_s / 2, *readings.T) @ step_s / KMH_PER_MS
    return float(read_m / gps_m) if gps_m > least_m else None


def unit_shown_by(fixes: Floats, readings: Floats) -> str | None:
    """Returns the unit in which the readings cover the same distance as the fixes, or None."""
    ratio = speed_ratio(fixes, readings) or 0
    return next((unit for unit, kmh in KMH_PER_UNIT.items() if abs(ratio * kmh - 1) < UNIT_TOLERANCE), None)
