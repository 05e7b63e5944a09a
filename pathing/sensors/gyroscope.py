"""Cuts a gyroscope's yaw rates into the odometer's steps, and notices the faults that its readings alone show."""

import math
from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base import KMH_PER_MS, Floats
from ..base.values import GAP_S, GyroState, Sample

# No car turns faster, or corners harder. Real recordings reach 56 degrees a second, and 7.7 m/s².
MOST_DPS, MOST_SIDEWAYS_MS2 = 100.0, 11.0
# Nor does one turn in a tighter circle. Speeds lag, so real recordings exceed that by up to 28 degrees a second.
LEAST_RADIUS_M, LAG_DPS = 4.0, 30.0
# A car whose speed reads 0 may still creep round a corner, so a greater rate is not taken for bias.
MOST_BIAS_DPS, STILL_KMH, MOST_STILL_CHANGE_DPS = 10.0, 0.5, 0.6
# A rate that stays exactly the same for so long and so far is stuck. Real ones repeat for 4 s at most.
STUCK_S, STUCK_M = 12.0, 80.0
# This many impossible readings show a loose sensor. One of them is forgiven every FORGIVEN_S.
LOOSE_READINGS, FORGIVEN_S = 3.0, 60.0
GONE_S = 3.0
GYRO_FAULTS = {
    "gone": "the gyroscope gives no readings; check its wires",
    "stuck": "the gyroscope is stuck at one value; check its wires, or switch it off and on",
    "loose": "the gyroscope shows turns that no car makes; fasten it",
    "mirrored": "the gyroscope turns the wrong way; change gyro.mirrored, or the sign of a log's yaw_dps",
    "disagrees": "the gyroscope's turns fit no road; fasten it, and check the start and the map",
}
# The turning around a step is judged over so many steps to each side.
AROUND_STEPS = 3


class GyroErrors(NamedTuple):
    """What is known of a gyroscope, with standard deviations. `scale` is the true turn for each degree read."""

    bias_dps: float = 0.0
    bias_error_dps: float = 0.7
    scale: float = 1.0
    scale_error: float = 0.03
    mirrored_chance: float = 0.01


class Turning(NamedTuple):
    """One step's readings: the turn while moving, the time without a good reading, and the turn while standing."""

    turned_deg: float = 0.0
    moving_s: float = 0.0
    blind_s: float = 0.0
    still_deg: float = 0.0
    still_s: float = 0.0


class Gyroscope:
    """Sums yaw rates. `held` has the steps that the frontier has yet to take; `totals` sums `Turning` over the trip."""

    def __init__(self, steps_held: int) -> None:
        self.state: GyroState = "ok"
        self.held = deque([Turning()] * steps_held)
        self.totals: Floats = np.zeros(len(Turning._fields))
        self._past = deque[Turning](maxlen=AROUND_STEPS)
        self._marks: list[tuple[float, Floats]] = []
        self._at_step = self.totals
        self._latest = Sample(-math.inf, None)
        self._read_s, self._speed_kmh = -math.inf, math.inf
        self._same_s = self._same_m = self._faults = 0.0

    def take(self, sample: Sample) -> None:
        before, elapsed_s = self._latest, sample.time_s - self._latest.time_s
        if not (elapsed_s > 0 and math.isfinite(sample.time_s)):
            return
        was_kmh, self._latest = self._speed_kmh, sample
        if sample.speed_kmh is not None and sample.speed_kmh >= 0:
            self._speed_kmh = sample.speed_kmh
        if self._marks:
            yaw_dps = self._checked(sample, before, elapsed_s, was_kmh)
            is_standing = max(was_kmh, self._speed_kmh) <= STILL_KMH
            change_dps = abs((yaw_dps or 0) - (before.yaw_dps or 0))
            if yaw_dps is None:
                added = Turning(blind_s=0 if is_standing else elapsed_s)
            elif is_standing and abs(yaw_dps) <= MOST_BIAS_DPS and change_dps <= MOST_STILL_CHANGE_DPS:
                added = Turning(still_deg=yaw_dps * elapsed_s, still_s=elapsed_s)
            else:
                added = Turning(yaw_dps * elapsed_s, elapsed_s)
            self.totals = self.totals + added
        self._marks = [*self._marks[-1:], (sample.time_s, self.totals)]

    def cut(self, time_s: float) -> None:
        """Ends a step at this time, which lies between the last two samples."""
        (from_s, before), (to_s, after) = self._marks[0], self._marks[-1]
        totals = before + (after - before) * min(max((time_s - from_s) / max(to_s - from_s, 1e-9), 0), 1)
        self.held.append(Turning(*(totals - self._at_step).tolist()))
        self._at_step = totals

    def release(self) -> list[Turning]:
        """Removes the oldest step that is held, and returns it followed by the steps around it."""
        own = self.held.popleft()
        steps = [own, *self._past, *islice(self.held, AROUND_STEPS)]
        self._past.append(own)
        return steps

    def _checked(self, sample: Sample, before: Sample, elapsed_s: float, was_kmh: float) -> float | None:
        yaw_dps, speed_ms = sample.yaw_dps, min(self._speed_kmh, 400) / KMH_PER_MS
        if yaw_dps is None or not math.isfinite(yaw_dps) or elapsed_s > GAP_S:
            if yaw_dps is None and sample.time_s - self._read_s > GONE_S:
                self.state = "gone"
            return None
        self._read_s, is_same = sample.time_s, yaw_dps == before.yaw_dps
        self._same_s = (self._same_s + elapsed_s) * is_same
        self._same_m = (self._same_m + elapsed_s * speed_ms) * is_same
        is_possible = abs(yaw_dps) <= MOST_DPS
        if sample.speed_kmh is not None:
            tightest_dps = math.degrees(max(speed_ms, was_kmh / KMH_PER_MS) / LEAST_RADIUS_M) + LAG_DPS
            sideways_ms2 = math.radians(abs(yaw_dps)) * speed_ms
            is_possible &= abs(yaw_dps) <= tightest_dps and sideways_ms2 <= MOST_SIDEWAYS_MS2
        unforgiven = max(self._faults - elapsed_s / FORGIVEN_S, 0)
        self._faults = min(unforgiven + (not is_possible), 2 * LOOSE_READINGS)
        if self._faults > (0 if self.state == "loose" else LOOSE_READINGS - 1):
            self.state = "loose"
        else:
            self.state = "stuck" if self._same_s >= STUCK_S and self._same_m >= STUCK_M else "ok"
        return yaw_dps if is_possible and self.state == "ok" else None
