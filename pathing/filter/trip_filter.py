"""The Bayes filter of one trip: it takes samples and fixes, and predicts and updates the frontier with them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, Floats, Ints, haversine_m
from ..base.kernel import lib, pointer
from ..base.values import Estimate, Fix, FixVerdict, Sample
from ..confidence.assumed import LOST_CHANCE, START_ERROR_M
from ..confidence.inputs import Diagnostics, ElsewhereOdds
from ..habits.habits import Habits
from ..habits.known_routes import NEAR_END_M
from ..habits.route_filter import RouteFilter
from ..model.frontier import Frontier
from ..model.gap import Gap, halt_chances, late_start_chances, likely_distance_m, step_chances
from ..model.habit_prior import PACE_GAIN
from ..model.mixture import Mixture
from ..model.network import VISIT_S
from ..model.route_prior import Goals
from ..model.start import open_among, with_origins
from ..model.states import FOUND, from_origin, off_map, on_road, origins_of, positions
from ..model.table import BLIND_TABLE
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.destination import DestinationSensor
from ..sensors.gps_sensor import GpsSensor, fix_likelihood, seeds_of
from ..sensors.gyro_sensor import RECENT_STEPS, GyroSensor
from ..sensors.odometer import Odometer
from ..sensors.sensor import Anchor, Move, Sensor
from ..sensors.speed_sensor import SpeedSensor
from ..weights.file import Weights
from .departure import Departure
from .elsewhere import Elsewhere
from .history import History
from .planner import Planner

LANDMARK_WAIT_S = 1.0
OUTRUN_CHECK_STEPS = 50
# With GPS, the route prior is planned again at most this often.
LEAST_STEPS_PER_PLAN = 25
# A path that stretches to meet a fix takes the fix's error for the speedometer's, which the odometer measures better.
SLIP_KEPT_AT_FIX = 0.5
LEAST_UNFOLLOWED = 1e-6
# Paths leave a route onto the roads within this distance, with this weight or more.
LEAVING_M, LEAST_LEAVING = 40.0, 1e-3
NO_STATES, NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)


def _goals_of(start: Mixture, habits: Habits | None, named: Goals | None, origin: int) -> Goals | None:
    first = next((each for each in start.components if each.origin == origin), None)
    learnt = habits.goals_from([first[:2]] if first else []) if habits else None
    return Goals.joined([each for each in (learnt, named) if each])


class Stop(NamedTuple):
    step: int
    time_s: float


class TripFilter:
    """Runs the filter. `start` is the belief that the trip set out with; `changes` counts the changes to it since."""

    def __init__(
        self,
        roads: RoadMap,
        departure: Departure,
        weights: Weights,
        habits: Habits | None,
        speed_scale: float | None,
    ) -> None:
        start = self.start = with_origins(departure.belief)
        opening = open_among(roads, start)
        self.roads, self.departure, self.habits = roads, departure, habits
        self.calibration = weights.calibration
        frontier = self.frontier = Frontier(roads, opening)
        self.history = History(frontier)
        self.elsewhere = Elsewhere(frontier, weights.calibration, start.elsewhere, start.radius_m)
        prior = habits.prior_from([each[:2] for each in start.components]) if habits else None
        self.planner = Planner(frontier, prior, partial(_goals_of, start, habits, departure.goals))
        self.odometer = Odometer(speed_scale or (habits.speed_scale if habits else 1.0))
        self.speed = SpeedSensor(frontier, weights.layers, prior.pace**PACE_GAIN if prior else 1.0)
        self.gps, self.prior, self._familiar_steps = GpsSensor(roads, self.odometer), prior, 0.0
        self.gyro: GyroSensor | None = None
        known = habits.known_routes(weights) if habits else None
        self.routes = RouteFilter(known, weights.routes, start) if known and known.numbers else None
        self._sensors: list[Sensor] = [each for each in (self.speed, self.routes, self.gps) if each]
        if departure.destination:
            self._sensors.append(DestinationSensor(frontier, departure.destination))
        self.diagnostics = Diagnostics(reach_m=opening.spread_m + START_ERROR_M)
        self.stops: list[Stop] = []
        # A known route has started paths where there were none.
        self.was_put_back = False
        self.changes = self._seen_steps = self._planned_at = self._left_at = 0
        self._table, self._was_in_doubt = BLIND_TABLE, False
        self._search_if_due()
        self._plan()

    @property
    def steps_driven(self) -> int:
        return max(len(self.history.time_s) - 1, 0)

    @property
    def steps_held(self) -> int:
        """The number of steps that the frontier is behind the car, because the speeds after them are not known yet."""
        return self.speed.window.held

    def take(self, sample: Sample) -> None:
        odometer, history = self.odometer, self.history
        if sample.yaw_dps is not None and not self.gyro:
            self.gyro = GyroSensor(self.frontier, self.steps_held, self.departure.gyro)
            self._sensors.insert(1, self.gyro)
        for sensor in self._sensors:
            sensor.read(sample)
        before_m, driven = odometer.distance_m - odometer.into_step_m, odometer.add(sample)
        if odometer.read_at_s is not None and not history.time_s:
            history.expect(sample.time_s, 0)
            if self.departure.age_s and not self.gps.latest:
                gap = Gap(self.departure.age_s, self.departure.speed_kmh, odometer.speed_kmh)
                self._drive_unseen(late_start_chances(gap), sample.time_s, sample.time_s)
        if isinstance(driven, Gap):
            self._cross_gap(driven, sample.time_s)
            return
        for count, (step, ready) in enumerate(zip(driven, self.speed.window.push(driven), strict=True), 1):
            history.expect(step.time_s, before_m + count * CELL_M)
            self.changes += 1
            for sensor in self._sensors:
                sensor.note_step(step)
            if ready:
                self._step(self.speed.move(*ready))

    def take_fix(self, fix: Fix, estimate: Estimate) -> FixVerdict:
        verdict = self.gps.take(fix, estimate, self.steps_driven, self.gyro.turned_deg if self.gyro else None)
        if verdict == "good" and self.elsewhere.chance:
            self.elsewhere.rule_out()
            self.changes, self._was_in_doubt = self.changes + 1, True
        return verdict

    def leave_route(self, state: int, heading_deg: float, chance: float) -> None:
        """The paths stand for a way not driven before. So in each bin they gain the weight that leaves a route."""
        routes, frontier = self.routes, self.frontier
        if not routes or routes.bins == self._left_at:
            return
        share, self._left_at = (
            min(routes.bins - self._left_at, 2) * routes.leaving * chance / (1.01 - chance),
            routes.bins,
        )
        # Near its start a route is as sure as that start, but there the paths have not gone astray yet.
        if share < LEAST_LEAVING or self.odometer.distance_m < 2 * NEAR_END_M:
            return
        lat, lon = routes.behind(state, self.steps_held)
        cells = self.roads.cells_near(lat, lon, LEAVING_M)[0]
        cells = cells[np.cos(np.radians(self.roads.heading_deg(cells) - heading_deg)) > 0.5]
        states = (
            np.concatenate([on_road(cells), on_road(cells, detour=True)]) if len(cells) else off_map(lat, lon)
        )
        near = frontier.weights * (haversine_m(lat, lon, *positions(self.roads, frontier.states)) <= RIGHT_M)
        # A start gets the credit only if its own paths have come here.
        origin = int(origins_of(frontier.states)[near.argmax()]) if near.sum() > share else FOUND
        self.was_put_back |= origin == FOUND
        seeds = from_origin(states, origin), np.full(len(states), share / len(states))
        frontier.hold(*(self.gyro.seeded(*seeds) if self.gyro else seeds))
        self.elsewhere.note_gain(self._prune_and_record())

    def weigh(self, likelihood: Floats) -> None:
        """Weighs the paths by something else that is known of where they are now."""
        self.frontier.hold(NO_STATES, NO_WEIGHTS)
        self.frontier.update(likelihood)
        self._prune_and_record()

    def doubt(self, chance: float, radius_m: float, since_step: int) -> None:
        """Adds the chance that no path has followed the car since that step."""
        self.elsewhere.note_unfollowed(chance, radius_m, since_step)
        self.changes += 1

    def elsewhere_odds(self, head: int) -> ElsewhereOdds:
        elsewhere, origin = self.elsewhere, int(origins_of(self.frontier.states[head : head + 1])[0])
        start_chance = sum(each.probability for each in self.start.components if each.origin == origin)
        return ElsewhereOdds(
            elsewhere.log_odds,
            max(self.history.steps - elsewhere.since_step, 0),
            elsewhere.grid is not None,
            None if origin == FOUND else start_chance,
            self._familiar_steps / max(self._seen_steps, 1),
        )

    def way_on(self, head: int, steps: int) -> Ints:
        """Returns a head's state, and the next ones along the likeliest turns."""
        states, table = [int(self.frontier.states[head])], pointer(self._table)
        headings_deg = (self.gyro and self.gyro.headings_on(head)) or [math.nan]
        for step in range(steps):
            heading_deg = headings_deg[min(step + 1, len(headings_deg) - 1)]
            state = lib.likeliest_next(self.roads.c, self.planner.priors, table, states[-1], heading_deg)
            states.append(state)
        return np.array(states)

    def _step(self, move: Move) -> None:
        self._table, step = move.table, move.step
        for sensor in self._sensors:
            sensor.predict(move)
        self.frontier.predict(self.planner.priors, move.table, self._seen_steps, move.yaw)
        for sensor in self._sensors:
            sensor.update(move)
        fit = math.log(self._prune_and_record(is_step=True)) - float(move.table[lib.EXPECTED_FIT])
        for sensor in self._sensors:
            sensor.review(move)
        self.diagnostics.note_step(fit, step.mean_kmh)
        self._seen_steps += 1
        if self.prior:
            self._familiar_steps += float(
                self.frontier.weights @ self.prior.is_familiar(self.roads, self.frontier.states)
            )
        self._step_elsewhere(move.table, fit)
        if step.waited_s >= LANDMARK_WAIT_S:
            self.stops.append(Stop(self.history.steps, step.time_s))
        self._weigh_by_anchors(self._due_anchors(self.history.steps))
        if (was_visit := step.waited_s >= VISIT_S) or self._seen_steps % OUTRUN_CHECK_STEPS == 0:
            self._plan(is_fresh_start=was_visit)

    def _step_elsewhere(self, table: Floats, fit: float) -> None:
        elsewhere, gyro = self.elsewhere, self.gyro
        elsewhere.note_step(table, fit, gyro)
        may_search = self.departure.may_search and not elsewhere.grid
        if gyro and may_search and gyro.take_loss(is_start_doubted=bool(self.start.elsewhere)):
            self.doubt(LOST_CHANCE, self.diagnostics.reach_m, max(self.history.steps - 2 * RECENT_STEPS, 1))
        if elsewhere.hand_over(gyro):
            self.history.record(is_step=False)
        self._search_if_due()

    def _cross_gap(self, gap: Gap, time_s: float) -> None:
        anchors = self._due_anchors(math.inf)
        for ready in self.speed.window.flush():
            self._step(self.speed.move(*ready))
        self._weigh_by_anchors(anchors)
        self.gps.note_gap(gap.duration_s)
        if self.gps.latest:  # GPS may have seen most of the gap
            gap = gap._replace(duration_s=min(gap.duration_s, max(time_s - self.gps.latest.fix.time_s, 1)))
        self._drive_unseen(step_chances(gap), time_s - gap.duration_s, time_s, likely_distance_m(gap)[0])

    def _drive_unseen(self, chances: Floats, from_s: float, to_s: float, likely_m: float = 0.0) -> None:
        """Extends the paths over a gap. `chances` are of 0, 1, 2, ... steps; with the rest, no path follows."""
        from_m, to_m = self.history.distance_m[-1], self.odometer.distance_m - self.odometer.into_step_m
        began_at = self.steps_driven
        if self.routes:
            self.routes.skip(chances)
        for count, halt_chance in enumerate(halt_chances(chances)[:-1].tolist(), 1):
            part = min(count * CELL_M / max(likely_m, CELL_M), 1)
            self.history.expect(from_s + part * (to_s - from_s), from_m + part * (to_m - from_m))
            self.frontier.predict_unseen(self.planner.priors, BLIND_TABLE, halt_chance)
            self._prune_and_record(is_step=True)
            self.diagnostics.reach_m += CELL_M
        self.frontier.hold(NO_STATES, NO_WEIGHTS)
        self._prune_and_record()
        if (unfollowed := 1 - float(chances.sum())) > LEAST_UNFOLLOWED:
            self.diagnostics.reach_m += likely_m
            self.doubt(unfollowed, self.diagnostics.reach_m, began_at)
        if self.elsewhere.grid:
            self.elsewhere.grid.restart()

    def _due_anchors(self, step: float) -> list[Anchor]:
        return [anchor for sensor in self._sensors for anchor in sensor.anchors(step)]

    def _weigh_by_anchors(self, anchors: list[Anchor]) -> None:
        """Starts new paths around each measured position, and weighs all paths by it."""
        frontier = self.frontier
        for anchor in anchors:
            origin, fix = int(origins_of(frontier.states)[frontier.weights.argmax()]), anchor.fix
            if self._was_in_doubt:
                away_m = haversine_m(fix.lat, fix.lon, *positions(self.roads, frontier.states))
                origin, self._was_in_doubt = FOUND if away_m.min() > RIGHT_M else origin, False
            seeds = seeds_of(anchor, origin)
            frontier.hold(*(self.gyro.seeded(*seeds, anchor.heading_deg) if self.gyro else seeds))
            frontier.update(fix_likelihood(self.roads, frontier.states, anchor))
            self._prune_and_record()
            frontier.scale_slips(SLIP_KEPT_AT_FIX)
            self.diagnostics = self.diagnostics.after_fix()
            if self.routes:
                self.routes.weigh_by_position(fix.lat, fix.lon)
            may_plan = self.history.steps >= self._planned_at + LEAST_STEPS_PER_PLAN
            if may_plan and self.planner.detour_share > 0.5:  # the car has left the planned ways
                self._planned_at = self.history.steps
                self._plan(is_fresh_start=True)

    def _plan(self, *, is_fresh_start: bool = False) -> None:
        """Plans for the origins whose route prior no longer suits. A fresh start plans for all, and ends detours."""
        planner, is_searching = self.planner, self.elsewhere.grid or self.elsewhere.needs_search
        due = [each for each in planner.likely_origins() if is_fresh_start or planner.is_outrun(each)]
        # The search leaves its paths all over the map, and until they have gathered no one prior suits them.
        if FOUND in due and (is_searching or planner.is_scattered(FOUND)):
            due.remove(FOUND)
        for origin in due:
            planner.plan_from_here(origin)
            self.frontier.hold(NO_STATES, NO_WEIGHTS, ends_detours=is_fresh_start)
            self._prune_and_record()

    def _search_if_due(self) -> None:
        if self.departure.may_search and self.elsewhere.needs_search:
            self.planner.drop(FOUND)
            centre = self.start.components[0][:2] if self.start.components else None
            if self.elsewhere.since_step:
                centre = tuple(positions(self.roads, self.frontier.states)[:, self.frontier.weights.argmax()])
            self.elsewhere.begin_search(centre, self.odometer.distance_m)

    def _prune_and_record(self, *, is_step: bool = False) -> float:
        """Prunes the paths, and adds them to the history. Returns what their weights summed to."""
        total = self.frontier.prune()
        self.history.record(is_step=is_step)
        self.changes += 1
        return total
