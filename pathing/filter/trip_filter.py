"""Drives the frontier with samples and fixes, and keeps its latest reading."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..estimate.calibration import History, calibration_terms, radius_and_confidence
from ..estimate.peaks import Survey, Where, likeliest_way
from ..estimate.start_doubt import StartDoubt
from ..geo import Floats
from ..model.gap import late_start_chances, likely_distance_m, step_chances
from ..model.habit_prior import PACE_GAIN
from ..model.manoeuvres import DETOUR_WAIT_S, allow_surprises
from ..model.off_map import OffMap
from ..model.route_prior import plan_at_once
from ..model.start import START_ERROR_M, open_among
from ..model.weights import Weights, shipped_weights
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.gps_aid import GpsAid
from ..sensors.odometer import Gap, Odometer, Step
from ..sensors.speed_features import Window
from ..values import Estimate, Fix, FixVerdict, Route, Sample, Start, Whereabouts
from .frontier import Frontier
from .history import Stop
from .planner import Planner

if TYPE_CHECKING:
    from ..habits.habits import Habits

LANDMARK_WAIT_S = 1.0

# The cells from a head to just beyond the car, or a (lat, lon, heading) off the map.
Way = list[int] | tuple[float, float, float]


class Reading(NamedTuple):
    """What the frontier says, until its next step."""

    survey: Survey
    way: Way
    terms: Floats
    radius_m: float
    confidence: float


class TripFilter:
    def __init__(
        self,
        road_map: RoadMap,
        start: Start | Whereabouts,
        weights: Weights | None,
        habits: "Habits | None",
        speed_scale: float | None,
    ) -> None:
        self.roads = road_map
        self._weights = weights or shipped_weights()
        whereabouts = Whereabouts((start,)) if isinstance(start, Start) else start
        opening, likeliest, known = open_among(road_map, whereabouts)
        self._planner = Planner(road_map)
        goals = habits.goals_from(likeliest.lat, likeliest.lon) if habits else None
        prior = plan_at_once(road_map, opening.cells, opening.weights, goals)
        off_map = OffMap(road_map, likeliest.lat, likeliest.lon, opening.off_map_odds, opening.spread_m)
        familiar = habits.prior_from(likeliest.lat, likeliest.lon) if habits else None
        self.habits, self.start, self.familiar_steps = habits, (likeliest.lat, likeliest.lon), 0.0
        self.frontier = Frontier(road_map, opening, prior, off_map, familiar)
        self.odometer = Odometer(speed_scale or (habits.speed_scale if habits else 1.0))
        self.gps = GpsAid(road_map, self.odometer)
        self.doubt: StartDoubt | None = StartDoubt(known, whereabouts.radius_m)
        self._window = Window(familiar.pace**PACE_GAIN if familiar else 1.0)
        self.stops: list[Stop] = []
        self._age_s, self._speed_then_kmh = whereabouts.age_s, whereabouts.speed_kmh
        # With the odometer's distance, this bounds how far the car is from where it was last known to be.
        self._unseen_m = opening.spread_m + START_ERROR_M
        self._history = History()
        self.reading = self._read()

    def take(self, sample: Sample) -> None:
        driven = self.odometer.add(sample)
        if self._age_s and self.odometer.read_at_s is not None:
            self._catch_up(sample.time_s)
        if isinstance(driven, Gap):
            self._cross(driven, sample.time_s)
        else:
            for step in driven:
                if ready := self._window.push(step):
                    self._step(*ready)
        if driven:
            self.reading = self._read()

    def take_fix(self, fix: Fix, estimate: Estimate) -> FixVerdict:
        verdict = self.gps.take(fix, estimate, self.frontier.steps + self._window.held)
        if verdict == "good":
            self.doubt, self._age_s = None, 0.0
        return verdict

    def route_to(self, head: int, stops: Sequence[Stop], most_legs: float = math.inf) -> Route:
        way = likeliest_way(self.roads, self.frontier, head, self._window.held)
        return self.frontier.trails.route(head, way[0], way[1:], stops, most_legs)

    def best_head(self) -> int:
        best = self.reading.survey.best
        return best if isinstance(best, int) else int(self.frontier.heads.weight.argmax())

    def place_of(self, where: Where) -> tuple[float, float, float, str | None]:
        return self.locate(self._way(where))

    def _way(self, where: Where) -> Way:
        if isinstance(where, tuple):
            return where
        return likeliest_way(self.roads, self.frontier, where, self._window.held + 1)

    def locate(self, way: Way) -> tuple[float, float, float, str | None]:
        """The car's place between the last two cells of a way."""
        if isinstance(way, tuple):
            return *way, None
        roads, (here, ahead), part = self.roads, way[-2:], self.odometer.into_step_m / CELL_M
        lat, lon = float(roads.cell_lat[here]), float(roads.cell_lon[here])
        lat += part * (float(roads.cell_lat[ahead]) - lat)
        lon += part * ((float(roads.cell_lon[ahead]) - lon + 180) % 360 - 180)
        return lat, lon, float(roads.heading_deg(here)), roads.road_at(here)

    def _step(self, step: Step, features: Floats) -> None:
        frontier = self.frontier
        table = allow_surprises(self._weights.table(features), step)
        frontier.update(frontier.predict(table), table, step)
        if step.waited_s >= DETOUR_WAIT_S:
            self._planner.begin_afresh(frontier)
        self.familiar_steps += frontier.familiar_share
        self._pin(frontier.steps)
        self._planner.keep_up(frontier)
        if self.doubt:
            self.doubt.note_step(frontier.fit)
        self._history.note_step(frontier.fit, frontier.off_map.share, step.mean_kmh)
        if step.waited_s >= LANDMARK_WAIT_S:
            self.stops.append(Stop(frontier.steps, step.time_s))

    def _cross(self, gap: Gap, time_s: float) -> None:
        for ready in self._window.flush():
            self._step(*ready)
        self.gps.note_gap(gap.duration_s)
        self._pin(math.inf)
        if self.gps.latest:  # GPS may have seen most of the gap
            gap = gap._replace(duration_s=min(gap.duration_s, max(time_s - self.gps.latest.fix.time_s, 1)))
        mean_m, doubt_m = likely_distance_m(gap)
        self.frontier.spread(step_chances(gap), mean_m, time_s)
        self._unseen_m += mean_m + 2 * doubt_m

    def _catch_up(self, time_s: float) -> None:
        chances = late_start_chances(Gap(self._age_s, self._speed_then_kmh, self.odometer.speed_kmh))
        self._age_s = 0.0
        self.frontier.spread(chances, len(chances) * CELL_M / 2, time_s)
        self._unseen_m += len(chances) * CELL_M
        self.reading = self._read()

    def _pin(self, step: float) -> None:
        for anchor in self.gps.due(step):
            self.frontier.pin(anchor.fix, anchor.heading_deg, anchor.near)
            self._planner.note_fix(self.frontier)
            self._unseen_m = START_ERROR_M - min(anchor.distance_m, self.odometer.distance_m)
            self._history = History(pace_kmh=self._history.pace_kmh)

    def _read(self) -> Reading:
        frontier = self.frontier
        survey = Survey(self.roads, frontier)
        reach_m = self.odometer.distance_m + self._unseen_m
        detour_share = float(frontier.heads.weight @ frontier.heads.detour)
        terms = calibration_terms(
            survey.weight_within(), frontier.off_map.share, detour_share, reach_m, self._history
        )
        radius_m, confidence = radius_and_confidence(terms, self._weights.calibration, reach_m)
        return Reading(
            survey, self._way(survey.best), terms, radius_m, min(confidence, self._history.most_confidence)
        )
