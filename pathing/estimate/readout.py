"""What the belief says of the car's place now, and how far off that may be."""

import math
from array import array
from functools import lru_cache
from typing import NamedTuple

from ..base import STANDING_KMH, Floats, Ints, haversine_m
from ..base.geo import travel
from ..base.values import GAP_S, Estimate, Sample
from ..confidence.distribution import RIGHT_RUNG, ErrorDistribution
from ..confidence.error import NO_DOUBT, AtFix, Doubt, position_error
from ..confidence.inputs import LiveTerms, Motion, doubt_terms
from ..filter.trip_filter import TripFilter
from ..model.gap import Gap, likely_distance_m
from ..model.states import cells_of, headings_deg, is_on_road, positions
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from .known_points import KnownPoint, KnownPoints
from .peaks import Plane
from .recognition import recognition

# The road's name and heading are kept while a fix is this near to the frontier's own estimate.
SAME_ROAD_M = 40.0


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
        lat, lon = self._lat + part * self._north, self._lon + part * self._east
        return Place(lat, lon, self._heading_deg, self._road)


class BestPath(NamedTuple):
    """The frontier's best path, which ends at `head`. `error` holds only if the car is not elsewhere.

    For fitting, the last four keep what the calibrations were given. `live_confidence` is before any doubt.
    """

    plane: Plane
    head: int
    way: Way
    error: ErrorDistribution
    doubt: Doubt
    raw: Floats
    terms: Floats
    live_confidence: float
    doubt_terms: Floats | None


class Readout:
    """Reads estimates off a filter. For hindsight, `log` has each change's step, lat, lon, yaw share and terms.

    `confidence` is that of the best path, and `recognition` has what the known routes add.
    The caller sets `link_lost_s`, since only it can know for how long the adapter has been gone.
    """

    def __init__(self, belief: TripFilter) -> None:
        self.belief, self.log, self.link_lost_s = belief, array("f"), 0.0
        self._changes, self._terms = -1, LiveTerms(belief.roads, belief.diagnostics)
        self.points, self._seen = KnownPoints(belief), (Motion.STANDING, 0)
        self._road_near = lru_cache(1)(belief.roads.road_near)
        self.refresh()

    def refresh(self) -> None:
        belief = self.belief
        motion = Motion.STANDING if belief.odometer.speed_kmh < STANDING_KMH else Motion.MOVING
        seen = motion, belief.routes.changes if belief.routes else 0
        if belief.changes != self._changes:
            self._find_best()
        elif seen == self._seen:
            return
        self._seen = seen
        place = self.best.way.at(0)
        self.recognition = recognition(belief, self.points, place.lat, place.lon, self.confidence, motion)

    def _find_best(self) -> None:
        belief, frontier, now = self.belief, self.belief.frontier, self.belief.diagnostics
        states, weights, self._changes = frontier.states, frontier.weights, belief.changes
        plane = Plane(belief.roads, states, weights, int(states[0]))
        head = plane.densest(plane.weights)
        way, raw = self.way_of(head), plane.weight_within(head)
        sure, cell = float(raw[RIGHT_RUNG]), int(cells_of(states[head : head + 1])[0])
        on_road, detour = float(weights @ is_on_road(states)), belief.planner.detour_share
        terms = self._terms.of(now, weights, cell, sure=sure, on_road=on_road, detour=detour)
        share = belief.gyro.share if belief.gyro else 0.0
        error = ErrorDistribution(belief.calibration.within("live", share, raw, terms), 2 * now.reach_m)
        confidence, chance, doubt_inputs = error.confidence, 0.0, None
        if belief.elsewhere.chance:
            doubt_inputs = doubt_terms(belief.elsewhere_odds(head), now, confidence)
            error, chance = belief.calibration.doubted(error, share, doubt_inputs)
        doubt = Doubt(chance, belief.elsewhere.radius_m, belief.odometer.distance_m)
        self.best = BestPath(plane, head, way, error, doubt, raw, terms, confidence, doubt_inputs)
        self.confidence = error.confidence * (1 - chance)
        self.log.extend((belief.steps_driven, *way.at(0)[:2], share, *terms.tolist()))

    def way_of(self, head: int) -> Way:
        belief = self.belief
        states = belief.way_on(head, belief.steps_held + 1)
        reckoned = belief.gyro.reckoned(head) if belief.gyro and not is_on_road(states[0]) else None
        return Way(belief.roads, states, reckoned)

    def _on_route(self, point: KnownPoint) -> Place:
        """Carries the route's position on by what the car has driven since the latest bin."""
        belief = self.belief
        ahead_m = belief.routes.ahead_m if belief.routes and point.state >= 0 else 0
        lat, lon = map(float, travel(point.lat, point.lon, point.heading_deg, ahead_m))
        return Place(lat, lon, point.heading_deg, self._road_near(point.lat, point.lon))

    def estimate(self, sample: Sample, *, by_map_alone: bool = False) -> Estimate:
        roads, odometer, gps = self.belief.roads, self.belief.odometer, self.belief.gps
        place, known_s = self.best.way.at(odometer.into_step_m), odometer.read_at_s
        basis: ErrorDistribution | AtFix = self.best.error
        doubt, known = self.best.doubt, None if by_map_alone else self.recognition
        if gps.latest and (carried := gps.carried_forward()):
            known = None
            lat, lon, basis = carried
            if haversine_m(place.lat, place.lon, lat, lon) > SAME_ROAD_M:
                road = None if gps.latest.nearest is None else roads.road_at(gps.latest.nearest)
                place = place._replace(heading_deg=gps.latest.heading_deg or place.heading_deg, road=road)
            place, known_s = place._replace(lat=lat, lon=lon), max(known_s or 0, gps.latest.fix.time_s)
        elif known and known.is_chosen:
            on_route = self._on_route(known.point)
            if known.evidence.is_apart:
                away_m = float(haversine_m(*place[:2], *on_route[:2]))
                basis, doubt = ErrorDistribution.elsewhere(max(away_m, self.best.error.radius_m)), NO_DOUBT
            place = (
                on_route if known.evidence.is_apart else place._replace(lat=on_route.lat, lon=on_route.lon)
            )
        refused, silent_s = gps.refused(sample.time_s), 0.0 if known_s is None else sample.time_s - known_s
        is_unread = GAP_S < silent_s < math.inf and odometer.speed_kmh >= STANDING_KMH
        error = position_error(
            basis,
            doubt,
            route=known.error if known else None,
            refused_fix_m=float(haversine_m(*place[:2], refused.lat, refused.lon)) if refused else None,
            unread_m=likely_distance_m(Gap(silent_s, *[odometer.speed_kmh] * 2)) if is_unread else None,
            link_lost_s=self.link_lost_s and min(self.link_lost_s, silent_s),
        )
        return Estimate(
            time_s=sample.time_s,
            **place._asdict(),
            **error.fields(),
            speed_kmh=sample.speed_kmh if odometer.read_at_s == sample.time_s else None,
            distance_m=odometer.distance_m,
            source="gps" if gps.is_fresh(sample.time_s) else "speed",
        )
