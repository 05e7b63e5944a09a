"""The tracker: what a trip_filter's frontier, GPS and doubts come to, as the library promises it."""

from typing import TYPE_CHECKING

from .errors import HabitsError, PathingError
from .estimate.calibration import RIGHT_M
from .filter.trip_filter import TripFilter
from .geo import haversine_m
from .model.gap import likely_distance_m
from .model.weights import Weights
from .roads.road_map import RoadMap
from .sensors.fix_check import SCALE_RANGE
from .sensors.odometer import GAP_S, STANDING_KMH, Gap
from .values import Candidate, Estimate, Fix, FixVerdict, Route, Sample, Start, State, Whereabouts

if TYPE_CHECKING:
    from .habits.habits import Habits

TRACKING_CONFIDENCE, LOST_CONFIDENCE = 0.7, 0.15
GPS_CONFIDENCE, CONTESTED_CONFIDENCE, SAME_ROAD_M = 0.995, 0.85, 40.0
# When the estimate is wrong, the car is at one of the frontier's heaviest rivals about this often.
MAX_STARTS, RIVALS_SHARE = 32, 0.5


class Tracker:
    """Follows one trip. The same samples and fixes always give the same estimates.

    `speed_scale` is the true speed for each unit that the car reports.
    """

    def __init__(
        self,
        road_map: RoadMap,
        start: Start | Whereabouts,
        *,
        weights: Weights | None = None,
        habits: "Habits | None" = None,
        speed_scale: float | None = None,
    ) -> None:
        if speed_scale is not None and not SCALE_RANGE[0] <= speed_scale <= SCALE_RANGE[1]:
            raise PathingError(
                f"no speedometer has the scale {speed_scale}; give {SCALE_RANGE[0]} to {SCALE_RANGE[1]}"
            )
        if habits and not habits.suits(road_map):
            raise HabitsError("the habits were loaded for another map; give load_habits this one")
        self._trip_filter = TripFilter(road_map, start, weights, habits, speed_scale)
        self._sample = Sample(0.0, None)

    @property
    def frontier_size(self) -> int:
        return len(self._trip_filter.frontier.heads.cell)

    @property
    def speed_scale(self) -> float:
        """As given, or as learnt from good fixes since."""
        return self._trip_filter.odometer.scale

    def update(self, sample: Sample) -> Estimate:
        """Take the next sample. One that is out of order or impossible counts as unknown."""
        self._sample = sample
        self._trip_filter.take(sample)
        return self._estimate()

    def correct(self, fix: Fix) -> FixVerdict:
        """Offer a GPS fix, which later estimates follow if it is good."""
        return self._trip_filter.take_fix(fix, self._estimate())

    def whereabouts(self) -> Whereabouts:
        """All that is known of the car's place, to start the next trip from."""
        estimate = self._estimate()
        if self._trip_filter.gps.carried_forward() and estimate.confidence == GPS_CONFIDENCE:
            here = Start(estimate.lat, estimate.lon, estimate.heading_deg, probability=GPS_CONFIDENCE)
            return Whereabouts((here,), radius_m=estimate.radius_m)
        groups = self._trip_filter.reading.survey.heaviest(MAX_STARTS)
        near, far = (
            sum(weight for _, weight, is_near in groups if is_near == side) for side in (True, False)
        )
        scales = (RIVALS_SHARE * (1 - estimate.confidence) / max(far, 1e-3), estimate.confidence / near)
        starts = (
            Start(*self._trip_filter.place_of(where)[:3], probability=weight * scales[is_near])
            for where, weight, is_near in groups
        )
        return Whereabouts(tuple(starts), radius_m=estimate.radius_m)

    def candidates(self, most: int = 5) -> list[Candidate]:
        """Distinct places where the car may be, the estimate's own first."""
        places, estimate = self._trip_filter.reading.survey.places(most), self._estimate()
        own = Candidate(
            lat=estimate.lat,
            lon=estimate.lon,
            heading_deg=estimate.heading_deg,
            road=estimate.road,
            probability=estimate.confidence,
        )
        if not places:
            return []
        # The rivals share what the calibrated confidence leaves, and are doubted at least as much as the best.
        best, rivals = places[0].probability, []
        scale = min(
            (1 - own.probability) / max(1 - best, 1 - own.probability, 1e-9),
            own.probability / max(best, 1e-9),
        )
        for place in sorted(places[1:], key=lambda place: -place.probability):
            lat, lon, heading_deg, road = self._trip_filter.place_of(place.where)
            rivals.append(
                Candidate(
                    lat=lat,
                    lon=lon,
                    heading_deg=heading_deg,
                    road=road,
                    probability=place.probability * scale,
                )
            )
        return [own, *rivals]

    def route(self) -> Route:
        """The best path from the start to the estimate, with the stops and turns that pin it."""
        trip_filter = self._trip_filter
        return trip_filter.route_to(trip_filter.best_head(), trip_filter.stops)

    def _estimate(self) -> Estimate:
        sample, trip_filter = self._sample, self._trip_filter
        odometer, gps = trip_filter.odometer, trip_filter.gps
        radius_m, confidence = trip_filter.reading.radius_m, trip_filter.reading.confidence
        lat, lon, heading_deg, road = trip_filter.locate(trip_filter.reading.way)
        known_s = odometer.read_at_s
        if trip_filter.doubt:
            radius_m, confidence = trip_filter.doubt.applied(radius_m, confidence, odometer.distance_m)
        if gps.latest and (carried := gps.carried_forward()):
            if haversine_m(lat, lon, *carried[:2]) > SAME_ROAD_M:
                nearest, heading_deg = gps.latest.nearest, gps.latest.heading_deg or heading_deg
                road = None if nearest is None else trip_filter.roads.road_at(nearest)
            (lat, lon, radius_m), confidence = carried, GPS_CONFIDENCE
            known_s = max(known_s or 0, gps.latest.fix.time_s)
        if gps.is_contested(sample.time_s):
            confidence = min(confidence, CONTESTED_CONFIDENCE)
        silent_s = 0.0 if known_s is None else sample.time_s - known_s
        if silent_s > GAP_S and odometer.speed_kmh >= STANDING_KMH:
            # The car was moving when the readings stopped, and the estimate has not moved with it.
            mean_m, doubt_m = likely_distance_m(Gap(silent_s, odometer.speed_kmh, odometer.speed_kmh))
            radius_m += mean_m + 1.3 * doubt_m
            confidence /= 1 + ((mean_m + doubt_m) / RIGHT_M) ** 3
        state: State = "tracking" if confidence >= TRACKING_CONFIDENCE else "uncertain"
        if confidence < LOST_CONFIDENCE:
            state = "lost"
        return Estimate(
            time_s=sample.time_s,
            lat=lat,
            lon=lon,
            heading_deg=heading_deg,
            road=road,
            radius_m=radius_m,
            confidence=confidence,
            speed_kmh=sample.speed_kmh if odometer.read_at_s == sample.time_s else None,
            distance_m=odometer.distance_m,
            state=state,
            source="gps" if gps.is_fresh(sample.time_s) else "speed",
        )


def filter_of(tracker: Tracker) -> TripFilter:
    """The way in for this project's own code; it is not promised."""
    return tracker._trip_filter
