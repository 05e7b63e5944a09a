"""The tracker: odometer, evidence, frontier and read-out, driven one sample at a time."""

from typing import NamedTuple

from ..geo import Floats
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..values import Candidate, Estimate, Route, Sample, Start, State
from .calibration import History, calibration_terms, radius_and_confidence
from .frontier import Frontier
from .gap import likely_distance_m, step_chances
from .odometer import GAP_S, STANDING_KMH, Gap, Odometer, Step
from .off_map import OffMap
from .pattern import Window
from .planner import Planner
from .readout import DISTINCT_M, Survey, Where, likeliest_way
from .route_prior import plan_at_once
from .start import START_ERROR_M, open_at
from .surprises import ERRAND_WAIT_S, allow_surprises
from .trail import Stop
from .weights import Weights, shipped_weights

TRACKING_CONFIDENCE, LOST_CONFIDENCE = 0.7, 0.15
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


class Tracker:
    """Follows one trip from a known start. The same samples always give the same estimates."""

    def __init__(self, road_map: RoadMap, start: Start, *, weights: Weights | None = None) -> None:
        self._roads = road_map
        self._weights = weights or shipped_weights()
        opening = open_at(road_map, start)
        self._planner = Planner(road_map)
        prior = plan_at_once(road_map, opening.cells, opening.weights)
        off_map = OffMap(road_map, start.lat, start.lon, opening.off_map_odds, opening.road_distance_m)
        self._frontier = Frontier(road_map, opening, prior, off_map)
        self._odometer = Odometer()
        self._window = Window()
        self._stops: list[Stop] = []
        self._unseen_m = opening.road_distance_m + START_ERROR_M
        self._history = History()
        self._reading = self._read()

    @property
    def frontier_size(self) -> int:
        return len(self._frontier.heads.cell)

    def update(self, sample: Sample) -> Estimate:
        """Take the next sample. One that is out of order or impossible counts as unknown."""
        driven = self._odometer.add(sample)
        if isinstance(driven, Gap):
            self._cross(driven, sample.time_s)
        else:
            for step in driven:
                if ready := self._window.push(step):
                    self._step(*ready)
        if driven:
            self._reading = self._read()
        return self._estimate(sample)

    def candidates(self, most: int = 5) -> list[Candidate]:
        """Distinct places where the car may be, the estimate's own first."""
        places = self._reading.survey.places(most)
        rivals = sum(place.probability for place in places[1:])
        # The rivals share what the calibrated confidence leaves, or less if much lies elsewhere.
        confidence = self._reading.confidence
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
        return candidates[:1] + sorted(candidates[1:], key=lambda candidate: -candidate.probability)

    def route(self) -> Route:
        """The best path from the start to the estimate, with the stops and turns that pin it."""
        heads, best = self._frontier.heads, self._reading.survey.best
        head = best if isinstance(best, int) else int(heads.weight.argmax())
        way = likeliest_way(self._roads, self._frontier, head, self._window.held)
        return self._frontier.trails.route(head, way[0], way[1:], self._stops)

    def _step(self, step: Step, pattern: Floats) -> None:
        frontier = self._frontier
        frontier.step(allow_surprises(self._weights.table(pattern), step), step.time_s)
        if step.waited_s >= ERRAND_WAIT_S:
            self._planner.begin_afresh(frontier)
        self._planner.keep_up(frontier)
        self._history.note_step(frontier.fit, frontier.off_map.share, step.mean_kmh)
        if step.waited_s >= LANDMARK_WAIT_S:
            self._stops.append(Stop(frontier.steps, step.time_s))

    def _cross(self, gap: Gap, time_s: float) -> None:
        for ready in self._window.flush():
            self._step(*ready)
        mean_m, doubt_m = likely_distance_m(gap)
        self._frontier.spread(step_chances(gap), mean_m, time_s)
        self._unseen_m += mean_m + 2 * doubt_m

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
        return Reading(survey, self._way(survey.best), terms, radius_m, confidence)

    def _locate(self, way: Way) -> tuple[float, float, float, str | None]:
        """The car's place between the last two cells of a way."""
        if isinstance(way, tuple):
            return *way, None
        roads, (here, ahead), part = self._roads, way[-2:], self._odometer.into_step_m / CELL_M
        lat, lon = float(roads.cell_lat[here]), float(roads.cell_lon[here])
        lat += part * (float(roads.cell_lat[ahead]) - lat)
        lon += part * ((float(roads.cell_lon[ahead]) - lon + 180) % 360 - 180)
        return lat, lon, float(roads.heading_deg(here)), roads.road_name(int(roads.cell_edge[here]))

    def _estimate(self, sample: Sample) -> Estimate:
        odometer, radius_m, confidence = self._odometer, self._reading.radius_m, self._reading.confidence
        silent_s = 0.0 if odometer.read_at_s is None else sample.time_s - odometer.read_at_s
        if silent_s > GAP_S and odometer.speed_kmh >= STANDING_KMH:
            # The car was moving when the readings stopped, and the estimate has not moved with it.
            mean_m, doubt_m = likely_distance_m(Gap(silent_s, odometer.speed_kmh, odometer.speed_kmh))
            radius_m += mean_m + 1.3 * doubt_m
            confidence /= 1 + ((mean_m + doubt_m) / DISTINCT_M) ** 3
        state: State = "tracking" if confidence >= TRACKING_CONFIDENCE else "uncertain"
        if confidence < LOST_CONFIDENCE:
            state = "lost"
        lat, lon, heading_deg, road = self._locate(self._reading.way)
        return Estimate(
            time_s=sample.time_s,
            lat=lat,
            lon=lon,
            heading_deg=heading_deg,
            road=road,
            radius_m=radius_m,
            confidence=confidence,
            speed_kmh=odometer.speed_kmh if odometer.read_at_s == sample.time_s else None,
            distance_m=odometer.distance_m,
            state=state,
        )


def calibration_terms_of(tracker: Tracker) -> Floats:
    """What the latest radius and confidence were worked out from; for fitting them."""
    return tracker._reading.terms
