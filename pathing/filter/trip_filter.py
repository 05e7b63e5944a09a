"""The belief about one trip: takes samples and fixes, and predicts and updates the frontier with them."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Concatenate, NamedTuple, ParamSpec

import numpy as np

from ..base import RIGHT_M, Floats, Ints, haversine_m
from ..base.kernel import ffi, lib, pointer
from ..base.values import Estimate, Fix, FixVerdict, Sample
from ..confidence.inputs import Diagnostics
from ..model.frontier import Frontier
from ..model.gap import halt_chances, late_start_chances, likely_distance_m, step_chances
from ..model.habit_prior import PACE_GAIN
from ..model.mixture import START_ERROR_M, Mixture
from ..model.network import VISIT_S
from ..model.route_prior import Goals
from ..model.start import Departure, open_among, with_origins
from ..model.states import FOUND, cells_of, origins_of, positions
from ..model.table import BLIND_TABLE
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.fix import fix_likelihood, seeds_of
from ..sensors.gps_sensor import Anchor, GpsAid
from ..sensors.gyro_sensor import LOST_CHANCE, RECENT_STEPS, YawFilter
from ..sensors.gyroscope import Turning
from ..sensors.odometer import Gap, Odometer, Step
from ..sensors.speed_features import Window
from ..weights.file import Weights
from .elsewhere import Elsewhere
from .history import History
from .planner import Planner

if TYPE_CHECKING:
    from ..habits.habits import Habits

LANDMARK_WAIT_S = 1.0
# Work is counted in heads moved, so that estimates do not depend on the machine. A sample does this much at most,
# and leaves the rest to the next ones. The others are what a step costs apart from its heads, and a route prior.
WORK_PER_SAMPLE, STEP_WORK, PLAN_WORK = 14_000, 400, 14_000
# Fewer would shorten the samples of a search, but leave the paths far behind a car that is read once a second.
CELLS_PER_WORK = 15
OUTRUN_CHECK_STEPS, RELEASE_MAP_STEPS = 50, 8
# With GPS, the route prior is planned again at most this often.
LEAST_STEPS_PER_PLAN = 25
# A path that stretches to meet a fix takes the fix's error for the speedometer's, which the odometer measures better.
SLIP_KEPT_AT_FIX = 0.5
LEAST_UNFOLLOWED = 1e-6
NO_STATES, NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)

Job = Callable[["TripFilter"], None]
Given = ParamSpec("Given")


def _job(
    method: Callable[Concatenate["TripFilter", Given], None], *given: Given.args, **named: Given.kwargs
) -> Job:
    """It is not bound to its filter, so that a finished trip's memory is freed at once."""
    return lambda belief: method(belief, *given, **named)


def _goals_of(start: Mixture, habits: "Habits | None", named: Goals | None, origin: int) -> Goals | None:
    first = next((each for each in start.components if each.origin == origin), None)
    learnt = habits.goals_from([first[:2]] if first else []) if habits else None
    return Goals.joined([each for each in (learnt, named) if each])


class Stop(NamedTuple):
    step: int
    time_s: float


class TripFilter:
    """`start` is the belief that it set out with, and `changes` counts the changes since.

    `unseen_s` is for how long the link to the car has been lost, which only the caller can know.
    """

    def __init__(
        self,
        roads: RoadMap,
        departure: Departure,
        weights: Weights,
        habits: "Habits | None",
        speed_scale: float | None,
    ) -> None:
        start = self.start = with_origins(departure.belief)
        opening = open_among(roads, start)
        self.roads, self.weights, self.habits = roads, weights, habits
        self.frontier = Frontier(roads, opening)
        self.history = History(self.frontier)
        self.elsewhere = Elsewhere(self.frontier, weights.calibration.start, start.elsewhere, start.radius_m)
        self.habit_prior = habits.prior_from([each[:2] for each in start.components]) if habits else None
        goals_of = partial(_goals_of, start, habits, departure.goals)
        self.planner = Planner(self.frontier, self.habit_prior, goals_of)
        self.odometer = Odometer(speed_scale or (habits.speed_scale if habits else 1.0))
        self.yaw: YawFilter | None = None
        self.gps = GpsAid(roads, self.odometer)
        self.diagnostics = Diagnostics(reach_m=opening.spread_m + START_ERROR_M)
        self.stops: list[Stop] = []
        self.changes = self.seen_steps = self._planned_at = 0
        self.familiar_steps = self.unseen_s = 0.0
        self._window = Window(self.habit_prior.pace**PACE_GAIN if self.habit_prior else 1.0)
        self._table = BLIND_TABLE
        self.departure, self._was_in_doubt = departure, False
        self._jobs = deque[Job]()
        self._queue_search()
        self._queue_plans()
        # Opening the frontier was the first sample's share.
        self._work, self.was_busy = WORK_PER_SAMPLE, False

    @property
    def steps_driven(self) -> int:
        return max(len(self.history.time_s) - 1, 0)

    @property
    def steps_held(self) -> int:
        """That the frontier is behind the car because what follows them is not known yet."""
        return self._window.held

    @property
    def steps_overdue(self) -> int:
        """That it is behind besides, and which wait only for their turn."""
        return self.steps_driven - self.history.steps - self.steps_held

    def take(self, sample: Sample) -> None:
        odometer, history = self.odometer, self.history
        if sample.yaw_dps is not None and not self.yaw:
            self.yaw = YawFilter(self.frontier, self.steps_held, self.departure.gyro)
        if self.yaw:
            self.yaw.gyroscope.take(sample)
        before_m, driven = odometer.distance_m - odometer.into_step_m, odometer.add(sample)
        if odometer.read_at_s is not None and not history.time_s:
            history.expect(sample.time_s, 0)
            if self.departure.age_s and not self.gps.latest:
                gap = Gap(self.departure.age_s, self.departure.speed_kmh, odometer.speed_kmh)
                self._queue_unseen(late_start_chances(gap), sample.time_s, sample.time_s)
        if isinstance(driven, Gap):
            self._queue_gap(driven, sample.time_s)
        else:
            for count, (step, ready) in enumerate(zip(driven, self._window.push(driven), strict=True), 1):
                history.expect(step.time_s, before_m + count * CELL_M)
                if self.yaw:
                    self.yaw.gyroscope.cut(step.time_s)
                if ready:
                    self._queue_step(*ready)
        while self._jobs and self._work < WORK_PER_SAMPLE:
            self._work += STEP_WORK + len(self.frontier)
            self._jobs.popleft()(self)
        self._work, self.was_busy = 0, self._work >= WORK_PER_SAMPLE
        self.changes += bool(driven)

    def take_fix(self, fix: Fix, estimate: Estimate) -> FixVerdict:
        verdict = self.gps.take(fix, estimate, self.steps_driven, self.yaw.turned_deg if self.yaw else None)
        if verdict == "good" and self.elsewhere.chance:
            self.elsewhere.rule_out()
            self.changes, self._was_in_doubt = self.changes + 1, True
        return verdict

    def catch_up(self) -> None:
        """Do all the work that is waiting, however long it takes."""
        while self._jobs:
            self._work = 0
            self._jobs.popleft()(self)

    def weigh(self, likelihood: Floats) -> None:
        """By something else that is known of where the heads are now."""
        self.frontier.hold(NO_STATES, NO_WEIGHTS)
        self.frontier.update(likelihood)
        self.frontier.prune()
        self._record(is_step=False)

    def way_on(self, head: int, steps: int) -> Ints:
        """A head's state, and the next ones along the likeliest turns."""
        states, table = [int(self.frontier.states[head])], pointer(self._table)
        headings_deg = (self.yaw and self.yaw.headings_on(head)) or [math.nan]
        for step in range(steps):
            heading_deg = headings_deg[min(step + 1, len(headings_deg) - 1)]
            states.append(
                lib.likeliest_next(self.roads.c, self.planner.priors, table, states[-1], heading_deg)
            )
        return np.array(states)

    def _queue_step(self, step: Step, features: Floats) -> None:
        turnings = self.yaw.gyroscope.release() if self.yaw else []
        self._jobs.append(_job(TripFilter._step, step, features, turnings))

    def _queue_gap(self, gap: Gap, time_s: float) -> None:
        for ready in self._window.flush():
            self._queue_step(*ready)
        self.gps.note_gap(gap.duration_s)
        if self.gps.latest:  # GPS may have seen most of the gap
            gap = gap._replace(duration_s=min(gap.duration_s, max(time_s - self.gps.latest.fix.time_s, 1)))
            self._jobs.extend(_job(TripFilter._weigh_by_fix, anchor) for anchor in self.gps.due(math.inf))
        self._queue_unseen(step_chances(gap), time_s - gap.duration_s, time_s, likely_distance_m(gap)[0])

    def _queue_unseen(self, chances: Floats, from_s: float, to_s: float, likely_m: float = 0.0) -> None:
        """`chances` are of 0, 1, 2, ... steps. What they lack from 1 is the chance of more, where no path follows."""
        from_m, to_m = self.history.distance_m[-1], self.odometer.distance_m - self.odometer.into_step_m
        began_at = self.steps_driven
        for count, chance in enumerate(halt_chances(chances)[:-1].tolist(), 1):
            part = min(count * CELL_M / max(likely_m, CELL_M), 1)
            self.history.expect(from_s + part * (to_s - from_s), from_m + part * (to_m - from_m))
            self._jobs.append(_job(TripFilter._step_unseen, chance))
        self._jobs.append(_job(TripFilter._end_unseen, 1 - float(chances.sum()), likely_m, began_at))

    def _step(self, step: Step, features: Floats, turnings: list[Turning]) -> None:
        frontier, habits = self.frontier, self.habit_prior
        table = self._table = self.weights.table(features, step)
        yaw = self.yaw.predict(turnings, step, table) if self.yaw and turnings else ffi.NULL
        frontier.predict(self.planner.priors, table, self.seen_steps, yaw)
        self._release_map()
        frontier.update_by_speed(table)
        if yaw:
            frontier.update_by_yaw(yaw)
        if habits:
            rows, weight = habits.rows(cells_of(frontier.states)), float(frontier.weights.sum())
            frontier.update(habits.speed_likelihood(rows, step))
            frontier.shift(CELL_M * habits.stretch[rows])
            # The fit is to the map alone, or a habit would vouch for itself.
            frontier.update(weight / float(frontier.weights.sum()))
            self.familiar_steps += float(frontier.weights @ (rows >= 0)) / weight
        fit = math.log(frontier.prune()) - float(table[lib.EXPECTED_FIT])
        self.diagnostics.note_step(fit, step)
        self.seen_steps += 1
        if self.yaw and turnings:
            self.yaw.note_step(turnings[0])
        self._record(is_step=True)
        self._step_elsewhere(table, fit)
        if step.waited_s >= LANDMARK_WAIT_S:
            self.stops.append(Stop(self.history.steps, step.time_s))
        for anchor in self.gps.due(self.history.steps):
            self._weigh_by_fix(anchor)
        if (was_visit := step.waited_s >= VISIT_S) or self.seen_steps % OUTRUN_CHECK_STEPS == 0:
            self._queue_plans(is_fresh_start=was_visit)

    def _step_elsewhere(self, table: Floats, fit: float) -> None:
        elsewhere = self.elsewhere
        elsewhere.note_step(table, fit, self.yaw)
        may_search = self.departure.may_search and not elsewhere.grid
        if self.yaw and may_search and self.yaw.take_loss(is_start_doubted=bool(self.start.elsewhere)):
            elsewhere.note_unfollowed(
                LOST_CHANCE, self.diagnostics.reach_m, max(self.history.steps - 2 * RECENT_STEPS, 1)
            )
        if elsewhere.grid:
            self._work += elsewhere.grid.live_cells // CELLS_PER_WORK
            if elsewhere.hand_over(self.yaw):
                self._record(is_step=False)
        self._queue_search()

    def _step_unseen(self, halt_chance: float) -> None:
        self.frontier.predict_unseen(self.planner.priors, BLIND_TABLE, halt_chance)
        self.frontier.prune()
        self._record(is_step=True)
        self.diagnostics.reach_m += CELL_M

    def _end_unseen(self, unfollowed: float, likely_m: float, began_at: int) -> None:
        self.frontier.hold(NO_STATES, NO_WEIGHTS)
        self.frontier.prune()
        self._record(is_step=False)
        if unfollowed > LEAST_UNFOLLOWED:
            self.diagnostics.reach_m += likely_m
            self.elsewhere.note_unfollowed(unfollowed, self.diagnostics.reach_m, began_at)
        if self.elsewhere.grid:
            self.elsewhere.grid.restart()

    def _weigh_by_fix(self, anchor: Anchor) -> None:
        frontier, fix = self.frontier, anchor.fix
        origin = int(origins_of(frontier.states)[frontier.weights.argmax()])
        if (
            self._was_in_doubt
            and haversine_m(fix.lat, fix.lon, *positions(self.roads, frontier.states)).min() > RIGHT_M
        ):
            origin = FOUND
        self._was_in_doubt = False
        seeds = seeds_of(fix, anchor.near, origin)
        frontier.hold(*(self.yaw.seeded(*seeds, anchor.heading_deg) if self.yaw else seeds))
        frontier.update(fix_likelihood(self.roads, frontier.states, fix, anchor.heading_deg))
        frontier.prune()
        frontier.scale_slips(SLIP_KEPT_AT_FIX)
        self._record(is_step=False)
        self._work += STEP_WORK + len(frontier)
        self.diagnostics = self.diagnostics.after_fix(START_ERROR_M)
        # GPS shows that the car has left the planned ways.
        if self.history.steps >= self._planned_at + LEAST_STEPS_PER_PLAN and self.planner.detour_share > 0.5:
            self._planned_at = self.history.steps
            self._queue_plans(is_fresh_start=True)

    def _queue_plans(self, *, is_fresh_start: bool = False) -> None:
        """For the origins whose route prior no longer suits. At a fresh start that is all, and detours end."""
        for origin in reversed(self.planner.likely_origins()):
            is_due = is_fresh_start or self.planner.is_outrun(origin)
            if is_due and (origin != FOUND or self._found_have_gathered):
                self._jobs.appendleft(_job(TripFilter._plan, origin, ends_detours=is_fresh_start))

    @property
    def _found_have_gathered(self) -> bool:
        """The search leaves its paths all over the map, and until then no one prior suits them."""
        return not (self.elsewhere.grid or self.elsewhere.needs_search or self.planner.is_scattered(FOUND))

    def _queue_search(self) -> None:
        if self.departure.may_search and self.elsewhere.needs_search:
            self.planner.drop(FOUND)
            centre = self.start.components[0][:2] if self.start.components else None
            if self.elsewhere.since_step:
                centre = tuple(positions(self.roads, self.frontier.states)[:, self.frontier.weights.argmax()])
            loading = self.elsewhere.begin_search(centre, self.odometer.distance_m)
            self._jobs.appendleft(_job(TripFilter._load_search, loading))

    def _takes_whole_sample(self, job: Job) -> bool:
        """Whether a long job may run now. If this sample has done much already, it waits for the next."""
        if has_waited := self._work > WORK_PER_SAMPLE // 2:
            self._jobs.appendleft(job)
        self._work += PLAN_WORK
        return not has_waited

    def _load_search(self, loading: Iterator[bool]) -> None:
        job = _job(TripFilter._load_search, loading)
        if self._takes_whole_sample(job) and next(loading, False):
            self._jobs.appendleft(job)

    def _plan(self, origin: int, *, ends_detours: bool) -> None:
        if self._takes_whole_sample(_job(TripFilter._plan, origin, ends_detours=ends_detours)):
            self.roads.release()
            self.planner.plan_from_here(origin)
            self.roads.release()
            self.frontier.hold(NO_STATES, NO_WEIGHTS, ends_detours=ends_detours)
            self.frontier.prune()
            self._record(is_step=False)

    def _record(self, *, is_step: bool) -> None:
        self.history.record(is_step=is_step)
        self.changes += 1
        self._release_map(is_due=self.history.steps % RELEASE_MAP_STEPS == 0)

    def _release_map(self, *, is_due: bool = False) -> None:
        """The search scatters the paths, and each then touches pages of its own."""
        if is_due or self.elsewhere.grid:
            self.roads.release()
