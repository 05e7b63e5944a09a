"""Finds a log's turn rate columns and their vertical axis, and averages the rate between speed readings."""

import re
from collections.abc import Sequence

import numpy as np

from ..base import Floats, ground_length_m, signed_angle_deg
from ..base.geo import bearing_deg
from ..base.values import GAP_S
from .rows import Rows
from .vocabulary import plain_name

OWN_NAME = "yaw dps"
YAW_RATE = re.compile(r"\byaw ?(rate|vel|speed)|\bgierrate")
GYROSCOPE = re.compile(r"(gyr|rotation ?rate|ang(ular)? ?(vel|rate))")
AXIS = re.compile(r"(?:\b|gyro?|scope|rate)([xyz])\b")
# Only legs of GPS between these lengths and within this time give a course. Turning is compared over so many.
LEAST_LEG_M, LONGEST_LEG_S, SPAN_LEGS = 6.0, 6.0, 6
# The rates must explain this share of the course's changes, of which there must be so many degrees.
LEAST_EXPLAINED, LEAST_TURNING_DEG = 0.75, 150.0
DEGREES_PER_UNIT, MOST_SCALE_ERROR = (1.0, 180 / np.pi), 0.25
UNUSED = "its turn rates are not used, since it has too few turns with GPS to show their axis and sign"


def rate_columns(names: Sequence[str], rows: Rows) -> list[int]:
    """Returns our own column, else the car's yaw rate, else a gyroscope's axes, and records in `rows` which it is."""
    plain = list(map(plain_name, names))
    axes: dict[str, int] = {}
    for at, name in enumerate(plain):
        if GYROSCOPE.search(name) and (axis := AXIS.search(name)):
            axes.setdefault(axis[1], at)
    own = [at for at, name in enumerate(plain) if name == OWN_NAME]
    yaw = [at for at, name in enumerate(plain) if YAW_RATE.search(name)]
    columns = own[:1] or yaw[:1] or [*axes.values()]
    rows.rate_count, rows.rates_are_yaw = len(columns), bool(own)
    return columns


def _turned(time_s: Floats, rates: Floats, *, are_means: bool) -> Floats:
    """Integrates each column of rates, and returns the angle turned since the first row."""
    means = rates[1:] if are_means else (rates[1:] + rates[:-1]) / 2
    elapsed_s = np.diff(time_s)[:, None]
    return np.vstack([0 * rates[:1], (means * elapsed_s * (elapsed_s <= GAP_S)).cumsum(axis=0)])


def _vertical(time_s: Floats, rates: Floats, fixes: Floats) -> Floats | None:
    """Returns the factors from the rates to degrees clockwise, or None. GPS gives the axis and unit, not the scale."""
    is_leg = (ground_length_m(*fixes[:, 1:].T) >= LEAST_LEG_M) & (np.diff(fixes[:, 0]) <= LONGEST_LEG_S)
    at_s = ((fixes[1:, 0] + fixes[:-1, 0]) / 2)[is_leg]
    course_deg = bearing_deg(*fixes[:-1, 1:].T, *fixes[1:, 1:].T)[is_leg]
    if len(at_s) <= 2 * SPAN_LEGS:
        return None
    angles = _turned(time_s, rates, are_means=False)
    turned = np.column_stack([np.interp(at_s, time_s, each) for each in angles.T])
    sums = np.column_stack([np.append(0, signed_angle_deg(np.diff(course_deg)).cumsum()), turned, at_s])
    spans = sums[SPAN_LEGS:] - sums[:-SPAN_LEGS]
    spans = spans[spans[:, -1] <= SPAN_LEGS * LONGEST_LEG_S]
    if np.abs(spans[:, 0]).sum() < SPAN_LEGS * LEAST_TURNING_DEG:
        return None
    # The last column takes up the bias. A car turns mostly about the vertical, so that is the way the rest lean.
    others = spans[:, :-1] - np.outer(spans[:, -1], np.median(spans[:, :-1] / spans[:, -1:], axis=0))
    axis = others[:, 1:].T @ others[:, 0]
    along = others[:, 1:] @ (axis := axis / (np.linalg.norm(axis) + 1e-12))
    factor = along @ others[:, 0] / (along @ along + 1e-12)
    if factor**2 * (along @ along) < LEAST_EXPLAINED * (others[:, 0] @ others[:, 0]):
        return None
    return next((axis * unit for unit in DEGREES_PER_UNIT if abs(factor / unit - 1) < MOST_SCALE_ERROR), None)


def yaw_at(read_s: Floats, time_s: Floats, rates: Floats, fixes: Floats, rows: Rows) -> Floats:
    """Returns each reading's mean yaw rate since the one before, or NaN. `rates` has a row for each of `time_s`."""
    is_known = (np.abs(rates) < 1e5).all(axis=1) & bool(rows.rate_count)
    time_s, first = np.unique(time_s[is_known], return_index=True)
    rates, unknown = rates[is_known][first], np.full(len(read_s), np.nan)
    if not len(time_s):
        return unknown
    after = time_s.searchsorted(read_s).clip(max=len(time_s) - 1)
    if rows.rates_are_yaw and np.isin(time_s, read_s).all():
        return np.where(time_s[after] == read_s, rates[after, 0], np.nan)
    if (factors := np.ones(1) if rows.rates_are_yaw else _vertical(time_s, rates, fixes)) is None:
        rows.notes.append(UNUSED)
        return unknown
    if not rows.rates_are_yaw:
        rows.notes.append("its turn rates are used; its GPS track shows their axis, sign and unit")
    turned_deg = np.interp(read_s, time_s, _turned(time_s, rates, are_means=rows.rates_are_yaw) @ factors)
    is_inside = (time_s[0] <= read_s) & (read_s <= time_s[-1])
    is_covered = is_inside & (np.diff(time_s, prepend=time_s[0])[after] <= GAP_S)
    turned_deg[~is_covered] = np.nan
    return np.append(np.nan, np.diff(turned_deg) / np.diff(read_s))
