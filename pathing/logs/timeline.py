"""Puts a log's rows on one rising time line, whatever its clock did."""

import numpy as np

from ..base import DAY_S, HOUR_S, Floats
from .log import TRIP_GAP_S
from .rows import Rows

# Rows this much out of order are sorted; after a larger step back, another recording begins.
MAX_DISORDER_S = 60.0
# A step this close to a whole hour is the clock's, not the car's.
CLOCK_CHANGE_SLACK_S = 10.0


def _without_clock_changes(time_s: Floats, is_wall_clock: bool) -> Floats:
    step_s = np.diff(time_s, prepend=time_s[0])
    change_s = np.where(np.abs(np.abs(step_s) - DAY_S) < MAX_DISORDER_S, np.sign(step_s) * DAY_S, 0)
    if is_wall_clock:
        for whole_s in (HOUR_S, DAY_S - HOUR_S):
            is_change = np.abs(np.abs(step_s) - whole_s) < CLOCK_CHANGE_SLACK_S
            change_s += np.sign(step_s) * whole_s * is_change
    return np.asarray(time_s - change_s.cumsum())


def in_order(rows: Rows) -> tuple[Floats, float]:
    """Returns the sorted rows as (time from 0, speed, lat, lon, any rates), and the first one's original time."""
    table = np.array(rows.values).reshape(-1, 4)
    if rows.rate_count:
        table = np.hstack([table, np.array(rows.rates).reshape(-1, rows.rate_count)[: len(table)]])
    if rows.is_sorted_whole:
        table = table[table[:, 0].argsort(kind="stable")]
    trip = np.searchsorted(rows.trip_starts, np.arange(len(table)), side="right")
    step_s = np.diff(table[:, 0])
    if (step_s < 0).sum() > 4 * (step_s > 0).sum() + 2:  # newest first
        table, trip = table[::-1], trip[::-1]
    time_s = table[:, 0] = _without_clock_changes(table[:, 0], rows.is_wall_clock and not rows.is_utc)

    is_stray = np.zeros(len(table), bool)
    jumps = np.abs(time_s[1:-1] - time_s[:-2]) > 2 * MAX_DISORDER_S
    is_stray[1:-1] = jumps & (np.abs(time_s[2:] - time_s[:-2]) <= MAX_DISORDER_S)
    if len(table) > 2:  # a logger's first row may come before its clock is set
        is_stray[0] = abs(time_s[1] - time_s[0]) > 30 * DAY_S and abs(time_s[2] - time_s[1]) <= MAX_DISORDER_S
    if is_stray.any():
        rows.skipped["time far from its neighbours"] += int(is_stray.sum())
        table, trip = table[~is_stray], trip[~is_stray]

    is_break = (np.diff(table[:, 0]) < -MAX_DISORDER_S) | (np.diff(trip) != 0)
    parts = np.split(table, np.flatnonzero(is_break) + 1)
    first_s = parts[0][:, 0].min()
    end_s = -np.inf
    for part in parts:
        part[:] = part[part[:, 0].argsort(kind="stable")]
        if part[0, 0] <= end_s + TRIP_GAP_S:
            part[:, 0] += end_s + 1.5 * TRIP_GAP_S - part[0, 0]
            rows.is_utc = False
        end_s = part[-1, 0]
    table[:, 0] -= first_s
    return table, float(first_s)
