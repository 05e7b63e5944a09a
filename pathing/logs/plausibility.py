"""Checks that what was read can be a drive, since a wrong column or unit still gives numbers."""

import numpy as np

from ..base import HOUR_S, STANDING_KMH, Floats
from ..base.errors import LogError
from ..base.values import GAP_S
from .derive import speed_ratio
from .log import TRIP_GAP_S
from .rows import Rows
from .vocabulary import KMH_PER_UNIT

# Fewer readings, or fewer faults among them, prove nothing.
LEAST_READINGS, LEAST_FAULTS = 20, 5
# No logger reads faster, and no car gains or loses more in a second.
LEAST_PERIOD_S, MOST_CHANGE_KMH_PER_S = 0.0015, 45.0
ODD_SHARE, IMPOSSIBLE_SHARE = 0.03, 0.3
FASTEST_KMH, LONGEST_DRIVE_S = 260.0, 24 * HOUR_S
# A speedometer and a GPS track never differ by more than this factor.
MOST_RATIO = 1.25


def _abrupt_share(time_s: Floats, speed_kmh: Floats) -> float:
    """Returns the share of moving readings that differ too much from the first one a second or more later."""
    later = np.minimum(time_s.searchsorted(time_s + 1), len(time_s) - 1)
    change = np.abs(speed_kmh[later] - speed_kmh) / np.maximum(time_s[later] - time_s, 1)
    faults = int((change > MOST_CHANGE_KMH_PER_S).sum())
    moving = int((np.maximum(speed_kmh, speed_kmh[later]) > 0).sum())
    return faults / max(moving, 1) if faults >= LEAST_FAULTS else 0.0


def _against_gps(rows: Rows, fixes: Floats, readings: Floats) -> list[str]:
    if (ratio := speed_ratio(fixes, readings)) is None or 1 / MOST_RATIO < ratio < MOST_RATIO:
        return []
    factor = (rows.kmh_per_unit or 1) / max(ratio, 1e-9)
    fitting = [unit for unit, kmh in KMH_PER_UNIT.items() if abs(kmh / factor - 1) < 0.08]
    advice = f"--speed-unit {fitting[0]} would fit" if fitting and rows.takes_speed_unit else rows.advice
    return [f"its speeds cover {ratio:.2g} times the distance of its GPS track; {advice}"]


def warnings_on(rows: Rows, fixes: Floats, readings: Floats) -> list[str]:
    """Returns warnings about `readings`, rows of (time, km/h). Raises LogError if they cannot be a drive at all."""
    readings = readings[~np.isnan(readings[:, 1])]
    count = len(readings) + rows.skipped["repeated time"]
    if count >= LEAST_READINGS and len(readings) and np.ptp(readings[:, 0]) < LEAST_PERIOD_S * count:
        raise LogError(f"its {count} readings span only {np.ptp(readings[:, 0]):.2g} s; {rows.advice}")
    if len(readings) < LEAST_READINGS:
        return []
    (time_s, speed_kmh), steps_s = readings.T, np.diff(readings[:, 0])
    period_s, abrupt = float(np.median(steps_s)), _abrupt_share(time_s, speed_kmh)
    if abrupt > IMPOSSIBLE_SHARE and rows.is_time_guessed:
        raise LogError(f"its speed changes faster than a car's can; {rows.advice}")
    moving_s = np.where((steps_s <= TRIP_GAP_S) & (speed_kmh[1:] >= STANDING_KMH), steps_s, 0).cumsum()
    longest_s = np.diff(moving_s[np.flatnonzero(np.append(steps_s[:-1] > TRIP_GAP_S, True))], prepend=0).max()
    is_instant = 0 < time_s[-1] - time_s[0] < np.ptp(speed_kmh) / MOST_CHANGE_KMH_PER_S
    faults = {
        f"it has a reading only every {period_s:.0f} s, and tracking needs one every 5 s": period_s > GAP_S,
        "its speed often changes faster than a car's can": abrupt > ODD_SHARE or is_instant,
        f"it is often above {FASTEST_KMH:.0f} km/h": np.mean(speed_kmh > FASTEST_KMH) > ODD_SHARE,
        f"one trip in it lasts {longest_s / HOUR_S:.0f} hours": longest_s > LONGEST_DRIVE_S,
    }
    found = [f"{fault}; {rows.advice}" for fault, holds in faults.items() if holds]
    return found + _against_gps(rows, fixes, readings)
