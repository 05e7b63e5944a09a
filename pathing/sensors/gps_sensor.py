"""GPS fixes as evidence."""

from collections import deque

import numpy as np

from ..base import KMH_PER_MS, Floats, Ints, haversine_m
from ..base.geo import travel
from ..base.values import GAP_S, Estimate, Fix, FixVerdict
from ..confidence.assumed import SEED_WEIGHT, WRONG_WAY_CHANCE
from ..confidence.error import AtFix
from ..model.states import from_origin, headings_deg, is_on_road, off_map, on_road, positions
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from .fix_check import Expectation, FixCheck, Mark
from .odometer import Odometer
from .sensor import Anchor, Sensor

# An estimate rests on GPS for this long after a good fix.
FRESH_S = 5.0
ON_ROAD_M = 22.0
# A fix is about this far from the car's cell. One that is the second distance from it may be off the map.
FIX_ERROR_M, OFF_MAP_FIX_M = 20.0, 45.0
FIX_REACH_M = 45.0


def seeds_of(anchor: Anchor, origin: int) -> tuple[Ints, Floats]:
    """Returns the states and weights of the paths that a fix starts."""
    states = np.concatenate([on_road(anchor.near, detour=True), off_map(anchor.fix.lat, anchor.fix.lon)])
    return from_origin(states, origin), np.full(len(states), SEED_WEIGHT)


def fix_likelihood(roads: RoadMap, states: Ints, anchor: Anchor) -> Floats:
    distance_m = haversine_m(anchor.fix.lat, anchor.fix.lon, *positions(roads, states))
    distance_m = np.where(is_on_road(states), distance_m, np.maximum(distance_m, OFF_MAP_FIX_M))
    chance = (1 + (distance_m / FIX_ERROR_M) ** 2 / 4) ** -3
    if anchor.heading_deg is not None:
        along = np.cos(np.radians(headings_deg(roads, states) - anchor.heading_deg))
        chance *= WRONG_WAY_CHANCE + ((1 + along) / 2) ** 2
    return np.asarray(chance)


class GpsSensor(Sensor):
    """Holds good fixes until the frontier, which runs behind the car, has come to where they were taken."""

    def __init__(self, roads: RoadMap, odometer: Odometer) -> None:
        self.latest: Anchor | None = None
        self._roads, self._odometer = roads, odometer
        self._check = FixCheck(odometer.scale)
        self._waiting: deque[Anchor] = deque()
        self._judged_s = float("-inf")
        self._silent_s = 0.0
        self._refused: Fix | None = None

    def note_gap(self, duration_s: float) -> None:
        self._silent_s += duration_s

    def take(self, fix: Fix, estimate: Estimate, steps: int, turned_deg: float | None) -> FixVerdict:
        """Judges a fix and queues a good one. `steps` is how many the car has driven; for `turned_deg` see `Mark`."""
        if not (abs(fix.lat) <= 90 and abs(fix.lon) <= 180 and fix.time_s >= self._judged_s):
            return "jump"
        self._judged_s, odometer = fix.time_s, self._odometer
        unread_s = 0.0 if odometer.read_at_s is None else fix.time_s - odometer.read_at_s
        speed_ms = odometer.speed_kmh / KMH_PER_MS
        ahead_m, silent_s = (speed_ms * unread_s, 0.0) if unread_s <= GAP_S else (0.0, unread_s)
        near, away_m = self._roads.cells_near(fix.lat, fix.lon, FIX_REACH_M)
        is_on_road = bool((away_m <= ON_ROAD_M).any())
        error_m = float(haversine_m(fix.lat, fix.lon, estimate.lat, estimate.lon))
        verdict = self._check.judge(
            Mark(fix, odometer.unscaled_m + ahead_m, self._silent_s + silent_s, turned_deg),
            speed_ms,
            Expectation(error_m, estimate.radius_m, is_on_road),
        )
        self._refused = fix if verdict in ("jump", "mismatch") else None
        if verdict == "mismatch":  # it takes a few fixes to show, and those were false too
            self._waiting.clear()
        if verdict == "good":
            odometer.scale = self._check.scale
            step = steps + round((odometer.into_step_m + ahead_m) / CELL_M)
            nearest = int(near[away_m.argmin()]) if is_on_road else None
            distance_m = odometer.distance_m + ahead_m
            self.latest = Anchor(fix, self._check.heading_deg, near, nearest, step, distance_m)
            while self._waiting and self._waiting[-1].step >= step:
                self._waiting.pop()
            self._waiting.append(self.latest)
        return verdict

    def anchors(self, step: float) -> list[Anchor]:
        anchors = []
        while self._waiting and self._waiting[0].step <= step:
            anchors.append(self._waiting.popleft())
        return anchors

    def is_fresh(self, time_s: float) -> bool:
        return self.latest is not None and time_s - self.latest.fix.time_s <= FRESH_S

    def refused(self, time_s: float) -> Fix | None:
        """Returns the fresh fix that is being refused, if any, since it might be the true one."""
        return self._refused if time_s - self._judged_s <= FRESH_S else None

    def carried_forward(self) -> tuple[float, float, AtFix] | None:
        """Returns the latest fix moved straight on, until the frontier has taken that fix in."""
        if self.latest is None or not self._waiting:
            return None
        fix, heading_deg = self.latest.fix, self.latest.heading_deg
        since_m = max(self._odometer.distance_m - self.latest.distance_m, 0)
        here = fix.lat, fix.lon
        lat, lon = here if heading_deg is None else travel(*here, heading_deg, since_m)
        return float(lat), float(lon), AtFix(since_m, heading_deg is not None)
