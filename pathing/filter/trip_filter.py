"""The belief about one trip: takes samples and fixes, and predicts and updates the frontier with them."""

import math
from collections import deque
from collections.abc import Callable
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..geo import Floats, Ints
from ..kernel import lib, pointer
from ..model.gap import halt_chances, late_start_chances, likely_distance_m, step_chances
from ..model.habit_prior import PACE_GAIN
from ..model.network import VISIT_S
from ..model.start import START_ERROR_M, open_among
from ..model.states import cells_of
from ..model.table import BLIND_TABLE
from ..model.weights import Weights
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.fix import fix_likelihood, seeds_of
from ..sensors.gps_aid import Anchor, GpsAid
from ..sensors.odometer import Gap, Odometer, Step
from ..sensors.speed_features import Window
from ..values import Estimate, Fix, FixVerdict, Sample, Whereabouts
from .diagnostics import Diagnostics
from .frontier import Frontier
from .history import History
from .planner import Planner

if TYPE_CHECKING:
    from ..habits.habits import Habits

LANDMARK_WAIT_S = 1.0
# Work is counted in heads moved, so that estimates do not depend on the machine. A sample does this much at most,
# and leaves the rest to the next ones. The others are what a step costs apart from its heads, and a route prior.
WORK_PER_SAMPLE, STEP_WORK, PLAN_WORK = 14_000, 400, 14_000
OUTRUN_CHECK_STEPS, RELEASE_MAP_STEPS = 50, 8
# With GPS, the route prior is planned again at most this often.
LEAST_STEPS_PER_PLAN = 25
NO_STATES, NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)

# A job is not bound to its filter, so that a finished trip's memory is freed at once.
Job = Callable[["TripFilter"], None]


class Stop(NamedTuple):
    step: int
    time_s: float


class TripFilter:
    """`changes` counts the changes of the belief. `known` is the chance that the trip began at one of its starts."""

    def __init__(
        self,
        roads: RoadMap,
        whereabouts: Whereabouts,
        weights: Weights,
        habits: "Habits | None",
        speed_scale: float | None,
    ) -> None:
        opening, likeliest, self.known = open_among(roads, whereabouts)
        self.roads, self.weights, self.habits = roads, weights, habits
        self.start, self.whereabouts = (likeliest.lat, likeliest.lon), whereabouts
        self.frontier = Frontier(roads, opening)
        self.history = History(self.frontier)
        self._habit_prior = habits.prior_from(*self.start) if habits else None
        goals = habits.goals_from(*self.start) if habits else None
        self.planner = Planner(self.frontier, self._habit_prior, goals)
        self.odometer = Odometer(speed_scale or (habits.speed_scale if habits else 1.0))
        self.gps = GpsAid(roads, self.odometer)
        self.diagnostics = Diagnostics(reach_m=opening.spread_m + START_ERROR_M)
        self.stops: list[Stop] = []
        self.changes = self.seen_steps = self._planned_at = 0
        self.familiar_steps = 0.0
        self._window = Window(self._habit_prior.pace**PACE_GAIN if self._habit_prior else 1.0)
        self._table = BLIND_TABLE
        self._age_s = whereabouts.age_s
        self._jobs: deque[Job] = deque([methodcaller("_plan", ends_detours=False)])
        # Opening the frontier was the first sample's share.
        self._work, self.was_busy = WORK_PER_SAMPLE, False

    @property
    def steps_driven(self) -> int:
        return max(len(self.history.time_s) - 1, 0)

    @property
    def steps_behind(self) -> int:
        """How far the frontier is behind the car."""
        return self.steps_driven - self.history.steps

    @property
    def steps_overdue(self) -> int:
        """Of those, the ones that wait only for their turn."""
        return self.steps_behind - self._window.held

    def take(self, sample: Sample) -> None:
        odometer, history = self.odometer, self.history
        before_m, driven = odometer.distance_m - odometer.into_step_m, odometer.add(sample)
        if odometer.read_at_s is not None and not history.time_s:
            history.expect(sample.time_s, 0)
            if self._age_s:
                gap = Gap(self._age_s, self.whereabouts.speed_kmh, odometer.speed_kmh)
                self._queue_unseen(late_start_chances(gap), sample.time_s, sample.time_s)
        if isinstance(driven, Gap):
            self._queue_gap(driven, sample.time_s)
        else:
            for count, step in enumerate(driven, 1):
                history.expect(step.time_s, before_m + count * CELL_M)
                if ready := self._window.push(step):
                    self._jobs.append(methodcaller("_step", *ready))
        while self._jobs and self._work < WORK_PER_SAMPLE:
            self._work += STEP_WORK + len(self.frontier)
            self._jobs.popleft()(self)
        self._work, self.was_busy = 0, self._work >= WORK_PER_SAMPLE
        self.changes += bool(driven)

    def take_fix(self, fix: Fix, estimate: Estimate) -> FixVerdict:
        verdict = self.gps.take(fix, estimate, self.steps_driven)
        if verdict == "good":
            self.changes += self.known < 1
            self.known, self._age_s = 1.0, 0.0
        return verdict

    def way_on(self, head: int, steps: int) -> Ints:
        """A head's state, and the next ones along the likeliest turns."""
        states, table = [int(self.frontier.states[head])], pointer(self._table)
        for _ in range(steps):
            states.append(lib.likeliest_next(self.roads.c, self.planner.priors.c, table, states[-1]))
        return np.array(states)

    def _queue_gap(self, gap: Gap, time_s: float) -> None:
        self._jobs.extend(methodcaller("_step", *ready) for ready in self._window.flush())
        self.gps.note_gap(gap.duration_s)
        if self.gps.latest:  # GPS may have seen most of the gap
            gap = gap._replace(duration_s=min(gap.duration_s, max(time_s - self.gps.latest.fix.time_s, 1)))
            self._jobs.extend(methodcaller("_weigh_by_fix", anchor) for anchor in self.gps.due(math.inf))
        self._queue_unseen(step_chances(gap), time_s - gap.duration_s, time_s, likely_distance_m(gap)[0])

    def _queue_unseen(self, chances: Floats, from_s: float, to_s: float, likely_m: float = 0.0) -> None:
        """`chances` are of 0, 1, 2, ... steps. What they lack from 1 is the chance of more, where no path follows."""
        from_m, to_m = self.history.distance_m[-1], self.odometer.distance_m - self.odometer.into_step_m
        for count, chance in enumerate(halt_chances(chances)[:-1].tolist(), 1):
            part = min(count * CELL_M / max(likely_m, CELL_M), 1)
            self.history.expect(from_s + part * (to_s - from_s), from_m + part * (to_m - from_m))
            self._jobs.append(methodcaller("_step_unseen", chance))
        self._jobs.append(methodcaller("_end_unseen", 1 - float(chances.sum()), likely_m))

    def _step(self, step: Step, features: Floats) -> None:
        frontier, habits = self.frontier, self._habit_prior
        table = self._table = self.weights.table(features, step)
        frontier.predict(self.planner.priors, table, self.seen_steps)
        frontier.update_by_speed(table)
        if habits:
            rows, weight = habits.rows(cells_of(frontier.states)), float(frontier.weights.sum())
            frontier.update(habits.speed_likelihood(rows, step))
            frontier.shift(CELL_M * habits.stretch[rows])
            # The fit is to the map alone, or a habit would vouch for itself.
            frontier.update(weight / float(frontier.weights.sum()))
            self.familiar_steps += float(frontier.weights @ (rows >= 0)) / weight
        self.diagnostics.note_step(math.log(frontier.prune()) - float(table[lib.EXPECTED_FIT]), step)
        self.seen_steps += 1
        self._record(is_step=True)
        if step.waited_s >= LANDMARK_WAIT_S:
            self.stops.append(Stop(self.history.steps, step.time_s))
        for anchor in self.gps.due(self.history.steps):
            self._weigh_by_fix(anchor)
        was_visit = step.waited_s >= VISIT_S
        if was_visit or (self.seen_steps % OUTRUN_CHECK_STEPS == 0 and self.planner.is_outrun):
            self._jobs.appendleft(methodcaller("_plan", ends_detours=was_visit))

    def _step_unseen(self, halt_chance: float) -> None:
        self.frontier.predict_unseen(self.planner.priors, BLIND_TABLE, halt_chance)
        self.frontier.prune()
        self._record(is_step=True)
        self.diagnostics.reach_m += CELL_M

    def _end_unseen(self, unfollowed: float, likely_m: float) -> None:
        self.frontier.hold(NO_STATES, NO_WEIGHTS)
        self.frontier.prune()
        self._record(is_step=False)
        self.diagnostics.note_unfollowed(unfollowed, likely_m)

    def _weigh_by_fix(self, anchor: Anchor) -> None:
        frontier = self.frontier
        frontier.hold(*seeds_of(anchor.fix, anchor.near))
        frontier.update(fix_likelihood(self.roads, frontier.states, anchor.fix, anchor.heading_deg))
        frontier.prune()
        self._record(is_step=False)
        self._work += STEP_WORK + len(frontier)
        self.diagnostics = self.diagnostics.after_fix(START_ERROR_M)
        # GPS shows that the car has left the planned ways.
        if self.history.steps >= self._planned_at + LEAST_STEPS_PER_PLAN and self.planner.detour_share > 0.5:
            self._planned_at = self.history.steps
            self._jobs.appendleft(methodcaller("_plan", ends_detours=True))

    def _plan(self, *, ends_detours: bool) -> None:
        # It takes a sample's work, so it waits for the next sample if this one has done much.
        if self._work > WORK_PER_SAMPLE // 2:
            self._jobs.appendleft(methodcaller("_plan", ends_detours=ends_detours))
        else:
            self.roads.release()
            self.planner.plan_from_here()
            self.roads.release()
            self.frontier.hold(NO_STATES, NO_WEIGHTS, ends_detours=ends_detours)
            self.frontier.prune()
            self._record(is_step=False)
        self._work += PLAN_WORK

    def _record(self, *, is_step: bool) -> None:
        self.history.record(is_step=is_step)
        self.changes += 1
        if self.history.steps % RELEASE_MAP_STEPS == 0:
            self.roads.release()
