"""Gives a recorded drive a SIMULATED gyroscope: the turning of its GPS track, plus the errors of a real one."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from ..base import Floats, ground_length_m, signed_angle_deg
from ..base.geo import bearing_deg
from ..logs import Log

LEAST_LEG_M, SPAN_LEGS, DRIFT_LEGS = 6.0, 8, 60
SPIKE_LEGS, JUMP_DEG = 9, 20.0
LAGS_S = np.arange(-2, 2.1, 0.5)
# A recording that turns less than this shows no scale.
LEAST_TURNING_DEG = 500.0
# The recordings have had most of their bias taken out, which a bare sensor has not.
BARE_BIAS_DPS, BIAS_CHANGE_DPS, NOISE_DPS = 0.5, 0.2, 0.15


class Recording(NamedTuple):
    """A real gyroscope's errors. `stray_dps` is what it read each second beyond its bias and the GPS track's turn."""

    scale: float
    bias_dps: float
    stray_dps: Floats
    still_dps: Floats


def courses(at: Floats, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Returns the middle of each leg between two fixes, in the unit of `at`, and its unwrapped bearing."""
    is_leg = ground_length_m(lat, lon) > LEAST_LEG_M
    bearings_deg = bearing_deg(lat[:-1], lon[:-1], lat[1:], lon[1:])[is_leg]
    return ((at[1:] + at[:-1]) / 2)[is_leg], np.unwrap(bearings_deg, period=360)


def measured(log: Log) -> Recording | None:
    """Measures a real gyroscope against its log's GPS. Returns None if the car turned too little."""
    rows = np.array([(each.time_s, each.speed_kmh, each.yaw_dps) for each in log.samples], float)
    time_s, speed_kmh, yaw_dps = rows[~np.isnan(rows).any(axis=1)].T
    if len(log.fixes) < DRIFT_LEGS or np.abs(yaw_dps[np.abs(yaw_dps) > 3]).sum() < LEAST_TURNING_DEG:
        return None
    is_still = np.maximum(speed_kmh, np.roll(speed_kmh, 1)) < 0.5
    moving_s = np.diff(time_s, prepend=time_s[0]) * ~is_still
    at_s, course_deg = courses(*np.array([(each.time_s, each.lat, each.lon) for each in log.fixes]).T)

    def strays(errors: Floats, lag_s: float, span: int) -> Floats:
        turned_deg = (errors[0] * (yaw_dps - errors[1]) * moving_s).cumsum()
        apart_deg = np.interp(at_s + lag_s, time_s, turned_deg) - course_deg
        return signed_angle_deg(apart_deg[span:] - apart_deg[:-span])

    fits = {lag_s: least_squares(strays, [1, 0], loss="soft_l1", args=(lag_s, SPAN_LEGS)) for lag_s in LAGS_S}
    lag_s = min(fits, key=lambda each: fits[each].cost)
    errors = fits[lag_s].x
    # Spikes and jumps are the GPS track's own.
    stray_dps = np.diff(median_filter(strays(errors, lag_s, 1).cumsum(), SPIKE_LEGS))
    return Recording(
        errors[0], errors[1], stray_dps[np.abs(stray_dps) < JUMP_DEG], yaw_dps[is_still] - errors[1]
    )


def with_yaw(log: Log, name: str, recordings: Sequence[Recording]) -> Log:
    """Adds yaw rates to a log. The name picks the sensor, so that all drives of one car can have the same."""
    sensor, random = (
        np.random.default_rng([zlib.crc32(name.encode()), each]) for each in (0, len(log.samples))
    )
    real = recordings[int(sensor.integers(len(recordings)))]
    time_s, speed_kmh = np.array([(each.time_s, each.speed_kmh or 0) for each in log.samples]).T
    elapsed_s = np.diff(time_s, prepend=time_s[0] - 1)
    driven_m, moving_s = (speed_kmh / 3.6 * elapsed_s).cumsum(), (elapsed_s * (speed_kmh > 0)).cumsum()
    fix_s, lat, lon = np.array([(each.time_s, each.lat, each.lon) for each in log.fixes]).T
    # A standing car's fixes wander, and have no course.
    fix_m = np.interp(fix_s, time_s, driven_m)
    kept = np.unique(fix_m // (2 * LEAST_LEG_M), return_index=True)[1]
    at_m, course_deg = courses(fix_m[kept], lat[kept], lon[kept])
    if len(at_m) < 2:
        return log
    strays_dps = np.resize(np.roll(real.stray_dps, random.integers(10_000)), int(moving_s[-1]) + 2)
    turned_deg = np.interp(driven_m, at_m, course_deg) / real.scale
    turned_deg += np.interp(moving_s, np.arange(len(strays_dps)), (strays_dps - strays_dps.mean()).cumsum())
    yaw_dps = np.diff(turned_deg, prepend=turned_deg[0]) / elapsed_s + real.bias_dps
    yaw_dps += (
        sensor.normal(0, BARE_BIAS_DPS)
        + random.normal(0, BIAS_CHANGE_DPS)
        + random.normal(0, NOISE_DPS, len(yaw_dps))
    )
    samples = (replace(each, yaw_dps=dps) for each, dps in zip(log.samples, yaw_dps.tolist(), strict=True))
    return replace(log, samples=tuple(samples))
