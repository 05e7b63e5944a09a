"""Decides which GPS fixes to believe, by comparing them with the distance that the wheels have measured.

Fixes that agree with each other and with the wheels form a run. A run is trusted at once, soon or late,
depending on how it began, so that a false one is kept out and a true one never for ever.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base import haversine_m
from ..base.geo import bearing_deg
from ..base.values import Fix, FixVerdict

# A fix may outrun the wheels by its own error, by their scale, and by its timing.
SLACK_M, SLACK_SHARE, SLACK_S = 35.0, 0.15, 1.5
TOP_SPEED_MS = 70.0
FROZEN_M, FROZEN_AFTER_M = 0.3, 12.0
# Marks are this far apart, so that jitter at a standstill adds up to nothing.
MARK_EVERY_M, WINDOW_M = 15.0, 200.0
MISMATCH_M, MISMATCH_SHARE = 50.0, 0.25
# Among so many marks, the first few straight legs and the last few must not all differ by this angle.
TURN_MARKS, AGREEING_LEGS, STRAIGHT_LEG_DEG, MISTURN_DEG = 14, 3, 25.0, 50.0
OUTAGE_S = 8.0
AGREES_M = 60.0
# How long a run must last: in metres on the map's roads, in metres anywhere, or in seconds.
SHORT_TRIAL, MIDDLE_TRIAL, LONG_TRIAL = (0.0, 0.0, 0.0), (150.0, 1500.0, 60.0), (800.0, 3000.0, 300.0)
LEAST_TRIAL_FIXES, LEAST_ON_ROAD = 3, 0.8
# The scale is measured where the road is straight. The scale known before weighs as much as SCALE_PRIOR_M.
STRAIGHTNESS, SCALE_PRIOR_M, SCALE_MEMORY_M, SCALE_RANGE = 0.99, 2000.0, 20_000.0, (0.8, 1.25)


class Mark(NamedTuple):
    """A fix, with the metres that the wheels had read by then and the seconds that they had been silent.

    `turned_deg` is a gyroscope's heading from any origin, while it is trusted.
    """

    fix: Fix
    wheels_m: float
    silent_s: float
    turned_deg: float | None = None


class Expectation(NamedTuple):
    """How a fix relates to the estimate and the map."""

    error_m: float
    radius_m: float
    is_on_road: bool


@dataclass(slots=True)
class Run:
    first: Mark
    objection: FixVerdict
    jumped_from_trusted: bool
    fixes: int = 0
    on_road: int = 0


def _apart_m(one: Mark, other: Mark) -> float:
    return float(haversine_m(one.fix.lat, one.fix.lon, other.fix.lat, other.fix.lon))


def _reach_m(before: Mark, after: Mark, speed_ms: float) -> float:
    wheels_m = (after.wheels_m - before.wheels_m) * (1 + SLACK_SHARE)
    return SLACK_M + wheels_m + speed_ms * SLACK_S + TOP_SPEED_MS * max(after.silent_s - before.silent_s, 0)


class FixCheck:
    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.heading_deg: float | None = None
        self._scale_m = SCALE_PRIOR_M
        self._last: Mark | None = None
        self._run: Run | None = None
        self._marks: deque[Mark] = deque()
        self._measured_to_m = 0.0

    def judge(self, mark: Mark, speed_ms: float, expected: Expectation) -> FixVerdict:
        last = self._last
        if last and _apart_m(last, mark) < FROZEN_M and mark.wheels_m - last.wheels_m > FROZEN_AFTER_M:
            return "frozen"
        if not last or _apart_m(last, mark) >= FROZEN_M:
            self._last = mark
        if last is None:
            self._begin_run(mark, "unproven")
        elif _apart_m(last, mark) > _reach_m(last, mark, speed_ms):
            self._begin_run(mark, "jump")
        elif mark.fix.time_s - last.fix.time_s > OUTAGE_S and mark.wheels_m - last.wheels_m > WINDOW_M / 4:
            self._marks, self.heading_deg = deque([mark]), None
            self._run = self._run or Run(mark, "unproven", jumped_from_trusted=False)
        elif not (self._keeps_pace(mark) and self._turns_alike()):
            self._begin_run(mark, "mismatch")

        if self._run and not self._passes_trial(self._run, mark, expected):
            return self._run.objection
        self._run = None
        self._measure_scale()
        return "good"

    def _begin_run(self, mark: Mark, objection: FixVerdict) -> None:
        self._run = Run(mark, objection, jumped_from_trusted=objection == "jump" and self._run is None)
        self._marks, self.heading_deg = deque([mark]), None

    def _keeps_pace(self, mark: Mark) -> bool:
        """Returns whether the fixes have lately covered as much ground as the wheels."""
        marks, before = self._marks, self._marks[-1]
        if _apart_m(before, mark) >= MARK_EVERY_M:
            self.heading_deg = float(bearing_deg(before.fix.lat, before.fix.lon, mark.fix.lat, mark.fix.lon))
        elif mark.wheels_m - before.wheels_m < 2 * MARK_EVERY_M:
            return True
        if mark.silent_s > before.silent_s:
            marks.clear()
        marks.append(mark)
        while len(marks) > 2 and mark.wheels_m - marks[1].wheels_m >= WINDOW_M:
            marks.popleft()
        path_m = 0.0
        for later, earlier in pairwise(reversed(marks)):
            path_m += _apart_m(earlier, later)
            wheels_m = (mark.wheels_m - earlier.wheels_m) * self.scale
            if abs(path_m - wheels_m) > MISMATCH_M + MISMATCH_SHARE * wheels_m:
                return False
        return True

    def _turns_alike(self) -> bool:
        """Returns whether the fixes have lately turned as the gyroscope has. A single bad fix changes two legs."""
        marks = list(self._marks)[-TURN_MARKS:]
        apart_deg = [
            bearing_deg(one.fix.lat, one.fix.lon, other.fix.lat, other.fix.lon)
            - (one.turned_deg + other.turned_deg) / 2
            for one, other in pairwise(marks)
            if one.turned_deg is not None
            and other.turned_deg is not None
            and abs(other.turned_deg - one.turned_deg) < STRAIGHT_LEG_DEG
            and _apart_m(one, other) >= MARK_EVERY_M
        ]
        if len(apart_deg) < 2 * AGREEING_LEGS:
            return True
        early, late = np.array(apart_deg[:AGREEING_LEGS]), np.array(apart_deg[-AGREEING_LEGS:])
        return bool((np.abs((late[:, None] - early + 180) % 360 - 180) < MISTURN_DEG).any())

    def _passes_trial(self, run: Run, mark: Mark, expected: Expectation) -> bool:
        run.fixes += 1
        run.on_road += expected.is_on_road
        if expected.error_m <= AGREES_M and run.objection != "mismatch":
            return True
        if run.objection == "unproven":
            trial = SHORT_TRIAL
        else:
            is_likely = expected.error_m <= expected.radius_m + AGREES_M and not run.jumped_from_trusted
            trial = MIDDLE_TRIAL if is_likely else LONG_TRIAL
        on_road_m, anywhere_m, standing_s = trial
        driven_m = mark.wheels_m - run.first.wheels_m
        if driven_m < SLACK_M and mark.fix.time_s - run.first.fix.time_s >= standing_s:
            return run.fixes >= LEAST_TRIAL_FIXES
        is_on_road = run.on_road >= LEAST_ON_ROAD * run.fixes
        return run.fixes >= LEAST_TRIAL_FIXES and driven_m >= (on_road_m if is_on_road else anywhere_m)

    def _measure_scale(self) -> None:
        first, last = self._marks[0], self._marks[-1]
        wheels_m = last.wheels_m - first.wheels_m
        if wheels_m >= WINDOW_M and first.wheels_m >= self._measured_to_m:
            chord_m = _apart_m(first, last)
            if chord_m >= STRAIGHTNESS * sum(_apart_m(*pair) for pair in pairwise(self._marks)):
                self._measured_to_m = last.wheels_m
                self._scale_m = min(self._scale_m + wheels_m, SCALE_MEMORY_M)
                self.scale += (chord_m - self.scale * wheels_m) / self._scale_m
                self.scale = min(max(self.scale, SCALE_RANGE[0]), SCALE_RANGE[1])
