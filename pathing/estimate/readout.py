"""What the belief says of the car's place now, and how far off that may be."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, STANDING_KMH, Floats, Ints, haversine_m
from ..base.geo import travel
from ..base.values import GAP_S, Estimate, Sample
from ..confidence.distribution import RIGHT_RUNG, ErrorDistribution
from ..filter.trip_filter import TripFilter
from ..model.gap import likely_distance_m
from ..model.parking import after_lost_link
from ..model.states import cells_of, headings_deg, is_on_road, positions
from ..model.yaw_calibration import blended
from ..roads.context import surroundings
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import Gap
from .doubt import corrected, doubt_of, doubt_terms, factors_for
from .peaks import Plane

# The chance that a fix which passed every check is false, and that one which is being refused is true.
FALSE_FIX, TRUE_REFUSED_FIX = 0.005, 0.15
# The road's name and heading are kept while a fix is this near to the frontier's own estimate.
SAME_ROAD_M = 40.0
# Two cars that drive equally far from one place end within this share of that distance, nine times in ten.
SCATTER = 1.3
# The running means of the terms reach back over this many steps.
MEMORY_STEPS = 250


class Place(NamedTuple):
    lat: float
    lon: float
    heading_deg: float
    road: str | None


class Way:
    """The last two states of a path, between which the car is; or where dead reckoning puts it."""

    def __init__(self, roads: RoadMap, states: Ints, reckoned: tuple[float, float, float] | None) -> None:
        (self._lat, next_lat), (self._lon, next_lon) = positions(roads, states[-2:]).tolist()
        self._heading_deg, cell = float(headings_deg(roads, states[-2:])[0]), int(cells_of(states[-2:])[0])
        if reckoned:
            self._lat, self._lon, self._heading_deg = reckoned
            next_lat, next_lon = map(float, travel(*reckoned, CELL_M))
        self._north, self._east = next_lat - self._lat, (next_lon - self._lon + 180) % 360 - 180
        self._road = roads.road_at(cell) if cell >= 0 else None

    def at(self, along_m: float) -> Place:
        part = along_m / CELL_M
        return Place(
            self._lat + part * self._north, self._lon + part * self._east, self._heading_deg, self._road
        )


class Reading(NamedTuple):
    """What the frontier says, until it changes. `raw` and `terms` are what the calibration was given,
    and `own_confidence` is what it gave.

    `error` holds only if the car is not elsewhere, and `doubt` is the chance that it is.
    """

    plane: Plane
    best: int
    way: Way
    raw: Floats
    terms: Floats
    own_confidence: float
    error: ErrorDistribution
    doubt: float


class Reader:
    """`log` has each reading's step, lat, lon and yaw share, then its terms, with the weight near there first."""

    def __init__(self, belief: TripFilter) -> None:
        self.belief, self.log = belief, array("f")
        self._changes, self._steps = -1, 0
        self._diagnostics = belief.diagnostics
        self._means, self._least_sure = np.zeros(6), 1.0
        self.refresh()

    def refresh(self) -> None:
        belief, frontier = self.belief, self.belief.frontier
        if belief.changes == self._changes:
            return
        states, self._changes = frontier.states, belief.changes
        plane = Plane(belief.roads, states, frontier.weights, int(states[0]))
        best = plane.densest(plane.weights)
        way, raw = self.way_of(best), plane.weight_within(best)
        terms = self._terms(best, float(raw[RIGHT_RUNG]))
        share = belief.yaw.share if belief.yaw else 0.0
        within = blended(belief.weights.calibration.live, "live", share, raw, terms)
        error = ErrorDistribution(within, 2 * belief.diagnostics.reach_m)
        own_confidence, doubt = error.confidence, 0.0
        if belief.elsewhere.chance:
            given, factors = doubt_terms(belief, best, own_confidence), factors_for(share)
            error = error.with_confidence(float(corrected(own_confidence, given, factors)))
            doubt = float(doubt_of(given, factors))
        self.reading = Reading(plane, best, way, raw, terms, own_confidence, error, doubt)
        self._error = self.doubted(error, belief.odometer.distance_m)
        self.log.extend((belief.steps_driven, *way.at(0)[:2], share, *terms.tolist()))

    def way_of(self, head: int) -> Way:
        belief = self.belief
        states = belief.way_on(head, belief.steps_held + 1)
        return Way(
            belief.roads,
            states,
            belief.yaw.reckoned(head) if belief.yaw and not is_on_road(states[0]) else None,
        )

    def doubted(self, error: ErrorDistribution, driven_m: float) -> ErrorDistribution:
        """Adds what no path stands for."""
        if not self.reading.doubt:
            return error
        radius_m = self.belief.elsewhere.radius_m + SCATTER * driven_m
        return error.mixed(ErrorDistribution.elsewhere(radius_m), self.reading.doubt)

    def estimate(self, sample: Sample) -> Estimate:
        belief, error = self.belief, self._error
        odometer, gps = belief.odometer, belief.gps
        place, known_s = self.reading.way.at(odometer.into_step_m), odometer.read_at_s
        if gps.latest and (carried := gps.carried_forward()):
            lat, lon, radius_m = carried
            if haversine_m(place.lat, place.lon, lat, lon) > SAME_ROAD_M:
                road = None if gps.latest.nearest is None else belief.roads.road_at(gps.latest.nearest)
                place = place._replace(heading_deg=gps.latest.heading_deg or place.heading_deg, road=road)
            place, known_s = place._replace(lat=lat, lon=lon), max(known_s or 0, gps.latest.fix.time_s)
            error = ErrorDistribution.around(radius_m).mixed(ErrorDistribution.elsewhere(0), FALSE_FIX)
        elif overdue_m := belief.steps_overdue * CELL_M:
            error = error.moved(overdue_m / 2, overdue_m / 3)
        if refused := gps.refused(sample.time_s):
            away_m = float(haversine_m(place.lat, place.lon, refused.lat, refused.lon))
            error = error.mixed(ErrorDistribution.elsewhere(away_m), TRUE_REFUSED_FIX)
        silent_s = 0.0 if known_s is None else sample.time_s - known_s
        if GAP_S < silent_s < math.inf and odometer.speed_kmh >= STANDING_KMH:
            error = error.moved(*likely_distance_m(Gap(silent_s, odometer.speed_kmh, odometer.speed_kmh)))
        elif silent_s and belief.unseen_s:
            chance, reach_m = after_lost_link(min(belief.unseen_s, silent_s))
            error = error.mixed(error.moved(reach_m / 2, reach_m / 3), chance)
        return Estimate(
            time_s=sample.time_s,
            **place._asdict(),
            radius_m=error.radius_m,
            path_radius_m=error.path_radius_m,
            confidence=error.confidence,
            speed_kmh=sample.speed_kmh if odometer.read_at_s == sample.time_s else None,
            distance_m=odometer.distance_m,
            state=error.state,
            source="gps" if gps.is_fresh(sample.time_s) else "speed",
        )

    def _terms(self, best: int, sure: float) -> Floats:
        """What speaks for or against the frontier as a whole, each of about unit size."""
        belief, frontier, now = self.belief, self.belief.frontier, self.belief.diagnostics
        if now is not self._diagnostics:  # a fix has settled the past
            self._diagnostics, self._steps, self._least_sure = now, 0, 1.0
        weights, cell = frontier.weights, int(cells_of(frontier.states[best : best + 1])[0])
        off_map, detour = (
            max(1 - float(weights @ is_on_road(frontier.states)), 0),
            belief.planner.detour_share,
        )
        shortfall = math.log1p(now.shortfall)
        density, signs = self._means[4:].tolist()
        if cell >= 0 and belief.roads.has_context:
            junctions, signs = surroundings(belief.roads, cell)
            density = junctions / 3
        latest = np.array([sure, math.sqrt(off_map), detour, shortfall, density, signs])
        share = min((now.steps - self._steps + 1e-9) / min(now.steps + 1e-9, MEMORY_STEPS), 1)
        self._means += share * (latest - self._means)
        self._least_sure = min(sure, self._least_sure + (now.steps - self._steps) / (2 * MEMORY_STEPS))
        self._steps = now.steps
        terms = [
            self._least_sure,
            math.tanh(now.total_fit / 15),
            math.tanh(now.recent_fit * 10),
            math.tanh(now.trip_fit * 20),
            math.log(now.reach_m / (4 * RIGHT_M)) / 2,
            math.log1p(now.motorway_steps / 100) / 2,
            now.pace_kmh / 50,
            now.speed_kmh / 50,
            -float(weights @ np.log(weights)) / 3,
            belief.roads.has_context,
        ]
        return np.concatenate([latest, self._means, terms])
