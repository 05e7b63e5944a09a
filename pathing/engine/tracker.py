"""The tracker: odometer, evidence, frontier and read-out, driven one sample at a time."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ..geo import Floats, Ints, haversine_m
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..values import Candidate, Estimate, Fix, FixVerdict, Route, Sample, Start, State, Whereabouts
from .calibration import RIGHT_M, History, calibration_terms, radius_and_confidence
from .familiar import PACE_GAIN
from .frontier import Frontier
from .gap import late_start_chances, likely_distance_m, step_chances
from .gps_aid import GpsAid
from .odometer import GAP_S, STANDING_KMH, Gap, Odometer, Step
from .off_map import OffMap
from .pattern import Window
from .planner import Planner
from .readout import Survey, Where, likeliest_way
from .route_prior import plan_at_once
from .start import START_ERROR_M, open_among
from .start_doubt import StartDoubt
from .surprises import ERRAND_WAIT_S, allow_surprises
from .trail import Stop
from .weights import Weights, shipped_weights

if TYPE_CHECKING:
    from ..habits.habits import Habits

TRACKING_CONFIDENCE, LOST_CONFIDENCE = 0.7, 0.15
LANDMARK_WAIT_S = 1.0
LEAST_ROUTINE_TRIPS = 5
RIVAL_LEGS = 30
GPS_CONFIDENCE, CONTESTED_CONFIDENCE, SAME_ROAD_M = 0.995, 0.85, 40.0
# When the estimate is wrong, the car is at one of the frontier's heaviest rivals about this often.
MAX_STARTS, RIVALS_SHARE = 32, 0.5


# The cells from a head to just beyond the car, or a (lat, lon, heading) off the map.
Way = list[int] | tuple[float, float, float]


class Reading(NamedTuple):
    """What the frontier says, until its next step."""

    survey: Survey
    way: Way
    terms: Floats
    radius_m: float
    confidence: float


class Outlook(NamedTuple):
    """The share of the trip so far on roads that the car knows, and its likeliest (lat, lon, probability)."""

    familiar_share: float
    destination: tuple[float, float, float] | None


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
        self._roads = road_map
        self._weights = weights or shipped_weights()
        whereabouts = Whereabouts((start,)) if isinstance(start, Start) else start
        opening, likeliest, known = open_among(road_map, whereabouts)
        self._planner = Planner(road_map)
        goals = habits.goals_from(likeliest.lat, likeliest.lon) if habits else None
        prior = plan_at_once(road_map, opening.cells, opening.weights, goals)
        off_map = OffMap(road_map, likeliest.lat, likeliest.lon, opening.off_map_odds, opening.spread_m)
        familiar = habits.familiar_from(likeliest.lat, likeliest.lon) if habits else None
        self._habits, self._start, self._familiar_steps = habits, (likeliest.lat, likeliest.lon), 0.0
        self._frontier = Frontier(road_map, opening, prior, off_map, familiar)
        self._odometer = Odometer(speed_scale or (habits.speed_scale if habits else 1.0))
        self._gps = GpsAid(road_map, self._odometer)
        self._doubt: StartDoubt | None = StartDoubt(known, whereabouts.radius_m)
        self._window = Window(familiar.pace**PACE_GAIN if familiar else 1.0)
        self._stops: list[Stop] = []
        self._age_s, self._speed_then_kmh = whereabouts.age_s, whereabouts.speed_kmh
        # With the odometer's distance, this bounds how far the car is from where it was last known to be.
        self._unseen_m = opening.spread_m + START_ERROR_M
        self._history = History()
        self._reading = self._read()
        self._sample = Sample(0.0, None)

    @property
    def frontier_size(self) -> int:
        return len(self._frontier.heads.cell)

    @property
    def speed_scale(self) -> float:
        """As given, or as learnt from good fixes since."""
        return self._odometer.scale

    def update(self, sample: Sample) -> Estimate:
        """Take the next sample. One that is out of order or impossible counts as unknown."""
        driven = self._odometer.add(sample)
        self._sample = sample
        if self._age_s and self._odometer.read_at_s is not None:
            self._catch_up(sample.time_s)
        if isinstance(driven, Gap):
            self._cross(driven, sample.time_s)
        else:
            for step in driven:
                if ready := self._window.push(step):
                    self._step(*ready)
        if driven:
            self._reading = self._read()
        return self._estimate()

    def correct(self, fix: Fix) -> FixVerdict:
        """Offer a GPS fix, which later estimates follow if it is good."""
        verdict = self._gps.take(fix, self._estimate(), self._frontier.steps + self._window.held)
        if verdict == "good":
            self._doubt, self._age_s = None, 0.0
        return verdict

    def whereabouts(self) -> Whereabouts:
        """All that is known of the car's place, to start the next trip from."""
        estimate = self._estimate()
        if self._gps.carried_forward() and estimate.confidence == GPS_CONFIDENCE:
            here = Start(estimate.lat, estimate.lon, estimate.heading_deg, probability=GPS_CONFIDENCE)
            return Whereabouts((here,), radius_m=estimate.radius_m)
        groups = self._reading.survey.heaviest(MAX_STARTS)
        near, far = (
            sum(weight for _, weight, is_near in groups if is_near == side) for side in (True, False)
        )
        scales = (RIVALS_SHARE * (1 - estimate.confidence) / max(far, 1e-3), estimate.confidence / near)
        starts = (
            Start(*self._locate(self._way(where))[:3], probability=weight * scales[is_near])
            for where, weight, is_near in groups
        )
        return Whereabouts(tuple(starts), radius_m=estimate.radius_m)

    def candidates(self, most: int = 5) -> list[Candidate]:
        """Distinct places where the car may be, the estimate's own first."""
        places, estimate = self._reading.survey.places(most), self._estimate()
        rivals = sum(place.probability for place in places[1:])
        # The rivals share what the calibrated confidence leaves, or less if much lies elsewhere.
        confidence = estimate.confidence
        scale = (
            (1 - confidence) / max(1 - places[0].probability, rivals, 1 - confidence, 1e-9) if places else 0
        )
        chances = [confidence, *(place.probability * scale for place in places[1:])]
        candidates = []
        for place, chance in zip(places, chances, strict=False):
            lat, lon, heading_deg, road = self._locate(self._way(place.where))
            candidates.append(
                Candidate(lat=lat, lon=lon, heading_deg=heading_deg, road=road, probability=chance)
            )
        own = [
            replace(first, lat=estimate.lat, lon=estimate.lon, road=estimate.road) for first in candidates[:1]
        ]
        return own + sorted(candidates[1:], key=lambda candidate: -candidate.probability)

    def route(self) -> Route:
        """The best path from the start to the estimate, with the stops and turns that pin it."""
        head = self._best_head()
        way = likeliest_way(self._roads, self._frontier, head, self._window.held)
        return self._frontier.trails.route(head, way[0], way[1:], self._stops)

    def _best_head(self) -> int:
        best = self._reading.survey.best
        return best if isinstance(best, int) else int(self._frontier.heads.weight.argmax())

    def _step(self, step: Step, pattern: Floats) -> None:
        frontier = self._frontier
        frontier.step(allow_surprises(self._weights.table(pattern), step), step)
        if step.waited_s >= ERRAND_WAIT_S:
            self._planner.begin_afresh(frontier)
        self._familiar_steps += frontier.familiar_share
        self._pin(frontier.steps)
        self._planner.keep_up(frontier)
        if self._doubt:
            self._doubt.note_step(frontier.fit)
        self._history.note_step(frontier.fit, frontier.off_map.share, step.mean_kmh)
        if step.waited_s >= LANDMARK_WAIT_S:
            self._stops.append(Stop(frontier.steps, step.time_s))

    def _cross(self, gap: Gap, time_s: float) -> None:
        for ready in self._window.flush():
            self._step(*ready)
        self._gps.note_gap(gap.duration_s)
        self._pin(math.inf)
        if self._gps.latest:  # GPS may have seen most of the gap
            gap = gap._replace(duration_s=min(gap.duration_s, max(time_s - self._gps.latest.fix.time_s, 1)))
        mean_m, doubt_m = likely_distance_m(gap)
        self._frontier.spread(step_chances(gap), mean_m, time_s)
        self._unseen_m += mean_m + 2 * doubt_m

    def _catch_up(self, time_s: float) -> None:
        chances = late_start_chances(Gap(self._age_s, self._speed_then_kmh, self._odometer.speed_kmh))
        self._age_s = 0.0
        self._frontier.spread(chances, len(chances) * CELL_M / 2, time_s)
        self._unseen_m += len(chances) * CELL_M
        self._reading = self._read()

    def _pin(self, step: float) -> None:
        for anchor in self._gps.due(step):
            self._frontier.pin(anchor.fix, anchor.heading_deg, anchor.near)
            self._planner.note_fix(self._frontier)
            self._unseen_m = START_ERROR_M - min(anchor.distance_m, self._odometer.distance_m)
            self._history = History(pace_kmh=self._history.pace_kmh)

    def _way(self, where: Where) -> Way:
        if isinstance(where, tuple):
            return where
        return likeliest_way(self._roads, self._frontier, where, self._window.held + 1)

    def _read(self) -> Reading:
        frontier = self._frontier
        survey = Survey(self._roads, frontier)
        reach_m = self._odometer.distance_m + self._unseen_m
        errand_share = float(frontier.heads.weight @ frontier.heads.errand)
        terms = calibration_terms(
            survey.weight_within(), frontier.off_map.share, errand_share, reach_m, self._history
        )
        radius_m, confidence = radius_and_confidence(terms, self._weights.calibration, reach_m)
        return Reading(
            survey, self._way(survey.best), terms, radius_m, min(confidence, self._history.most_confidence)
        )

    def _locate(self, way: Way) -> tuple[float, float, float, str | None]:
        """The car's place between the last two cells of a way."""
        if isinstance(way, tuple):
            return *way, None
        roads, (here, ahead), part = self._roads, way[-2:], self._odometer.into_step_m / CELL_M
        lat, lon = float(roads.cell_lat[here]), float(roads.cell_lon[here])
        lat += part * (float(roads.cell_lat[ahead]) - lat)
        lon += part * ((float(roads.cell_lon[ahead]) - lon + 180) % 360 - 180)
        return lat, lon, float(roads.heading_deg(here)), roads.road_name(int(roads.cell_edge[here]))

    def _estimate(self) -> Estimate:
        sample, odometer, gps = self._sample, self._odometer, self._gps
        radius_m, confidence = self._reading.radius_m, self._reading.confidence
        lat, lon, heading_deg, road = self._locate(self._reading.way)
        known_s = odometer.read_at_s
        if self._doubt:
            radius_m, confidence = self._doubt.applied(radius_m, confidence, odometer.distance_m)
        if gps.latest and (carried := gps.carried_forward()):
            if haversine_m(lat, lon, *carried[:2]) > SAME_ROAD_M:
                nearest, heading_deg = gps.latest.nearest, gps.latest.heading_deg or heading_deg
                road = None if nearest is None else self._roads.road_name(int(self._roads.cell_edge[nearest]))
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


def calibration_terms_of(tracker: Tracker) -> Floats:
    """What the latest radius and confidence were worked out from; for fitting them."""
    return tracker._reading.terms


def cells_by_step(tracker: Tracker) -> Ints:
    """Where the best path was after each step; for learning from it."""
    frontier, head = tracker._frontier, tracker._best_head()
    return frontier.trails.cells_by_step(head, int(frontier.heads.cell[head]), frontier.steps)


def outlook_of(tracker: Tracker) -> Outlook | None:
    """None until the car has a routine."""
    habits, frontier = tracker._habits, tracker._frontier
    if habits is None or habits.trips < LEAST_ROUTINE_TRIPS:
        return None
    destination = habits.destination(
        tracker._start, tracker._roads.cell_edge[frontier.heads.cell], frontier.heads.weight
    )
    return Outlook(tracker._familiar_steps / max(frontier.steps, 1), destination)


def rival_paths(tracker: Tracker, most: int) -> list[tuple[float, Route]]:
    """The last stretch of the path to each distinct place, with the frontier's own weight there; for drawing."""
    frontier, paths = tracker._frontier, []
    for where, weight in tracker._reading.survey.places(most):
        if isinstance(where, int):
            way = likeliest_way(tracker._roads, frontier, where, tracker._window.held)
            paths.append((weight, frontier.trails.route(where, way[0], way[1:], (), RIVAL_LEGS)))
    return paths
