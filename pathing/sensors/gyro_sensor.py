"""The gyroscope as evidence: when the paths use it, and what they reveal about its errors."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ..base import Floats, Ints
from ..base.geo import travel
from ..base.kernel import ffi, lib
from ..base.values import GyroState, Sample
from ..confidence.assumed import FIRST_TRUST, MIRRORED_AGAIN, MIRRORED_ANYWAY
from ..model.frontier import Frontier
from ..model.states import headings_deg, is_on_road, positions, squares_of, yaw_modes
from ..model.table import Step
from ..roads.layout import CELL_M
from ..roads.road_map import square_of
from .gyroscope import GyroErrors, Gyroscope, Turning
from .sensor import Move, Sensor
from .yaw import Trust, YawModel

# The gyroscope is mirrored if the paths that assume so have this share of the weight, over this much turning.
MIRRORED_SHARE, MIRRORED_DEG = 0.99, 130.0
# The running shares span RECENT_STEPS. The gyroscope disagrees with the roads if less than LEAST_USED uses it.
RECENT_STEPS, LEAST_USED = 60, 0.15
# When it has matched no road in this share of the recent steps, the car may be elsewhere.
# The second share holds if the start was in doubt.
LOST_SHARE, DOUBTED_LOST_SHARE = 0.8, 0.35
# The standard deviation of the heading of a path that starts off the map, about its compass quarter's middle.
QUARTER_ERROR_DEG = 40.0
# Few trips begin with so many steps and no turn.
LONGEST_STRAIGHT_STEPS = 350
# From one trip to the next, the sensor's temperature and mounting change its bias and scale by about this much.
BIAS_CHANGE_DPS, SCALE_CHANGE = 0.3, 0.005


class GyroSensor(Sensor):
    """Weighs paths by turning. `used` and `unmatched` are the shares of recent steps that used it, and fit no road."""

    def __init__(self, frontier: Frontier, steps_held: int, errors: GyroErrors) -> None:
        self.gyroscope = Gyroscope(steps_held)
        self.used, self.unmatched, self.is_mirrored = 1.0, 0.0, False
        self._frontier, self._prior_errors, self._model = frontier, errors, YawModel()
        self._is_on = self._has_begun = False
        self._steps, self._turning = 0, Turning()
        self._mirrored_deg = self._matched_deg = self._biased_deg = 0.0
        pose = ffi.new("Pose *", {"mean": [0, errors.bias_dps, errors.scale]})
        for part, error in enumerate((lib.UNKNOWN_HEADING_DEG, errors.bias_error_dps, errors.scale_error)):
            pose.covariance[part][part] = error**2
        frontier.add_poses(pose[0])
        self._orient_off_map_paths()

    def _orient_off_map_paths(self) -> None:
        """Gives each path off the map the heading of its quarter of the compass, since it has no road to go by."""
        frontier = self._frontier
        heads = np.flatnonzero(~is_on_road(frontier.states))
        states = frontier.states[heads]
        places = np.column_stack([*positions(frontier.roads, states), headings_deg(frontier.roads, states)])
        for head, place in zip(heads.tolist(), places.tolist(), strict=True):
            pose = frontier.c.heads.pose[head]
            pose.lat, pose.lon, pose.mean[lib.HEADING] = place
            pose.is_setting_out = True
            pose.covariance[lib.HEADING][lib.HEADING] = QUARTER_ERROR_DEG**2

    @property
    def state(self) -> GyroState:
        if self.is_mirrored or self.gyroscope.state != "ok":
            return "mirrored" if self.is_mirrored else self.gyroscope.state
        if not self._model.is_proven:
            return "stuck" if self._steps > LONGEST_STRAIGHT_STEPS and self.used < LEAST_USED else "ok"
        return "disagrees" if self._is_on and self.used < LEAST_USED else "ok"

    @property
    def share(self) -> float:
        """The share of the belief that rests on the gyroscope."""
        if not self._has_begun:
            return 0.0
        return min(float(self._frontier.weights @ (yaw_modes(self._frontier.states) > 0)), self.used)

    @property
    def turned_deg(self) -> float | None:
        """The angle turned since the start, or None unless the roads have lately confirmed the gyroscope."""
        if self.state != "ok" or self.share < 1 - LEAST_USED or self._matched_deg < MIRRORED_DEG / 2:
            return None
        return Turning(*self.gyroscope.totals.tolist()).turned_deg - self._biased_deg

    @property
    def best_pose(self) -> Any:
        return self._frontier.c.heads.pose[int(self._frontier.weights.argmax())]

    def errors(self) -> GyroErrors:
        """Returns the errors to begin the next trip with. A trip on which the gyroscope failed teaches nothing."""
        prior = self._prior_errors
        if self.state != "ok":
            return prior._replace(mirrored_chance=MIRRORED_AGAIN) if self.is_mirrored else prior
        pose, first = self.best_pose, GyroErrors()
        bias_error = max(pose.covariance[lib.BIAS][lib.BIAS], 0) ** 0.5
        scale_error = max(pose.covariance[lib.SCALE][lib.SCALE], 0) ** 0.5
        return GyroErrors(
            round(pose.mean[lib.BIAS], 4),
            round(min(math.hypot(bias_error, BIAS_CHANGE_DPS), first.bias_error_dps), 4),
            round(pose.mean[lib.SCALE], 4),
            round(min(math.hypot(scale_error, SCALE_CHANGE), first.scale_error), 4),
            MIRRORED_ANYWAY if self._matched_deg > 2 * MIRRORED_DEG else prior.mirrored_chance,
        )

    def read(self, sample: Sample) -> None:
        self.gyroscope.take(sample)

    def note_step(self, step: Step) -> None:
        self.gyroscope.cut(step.time_s)

    def predict(self, move: Move) -> None:
        """Turns the poses. If the gyroscope has no reading for the step, the paths go by speed alone."""
        turnings, was_on = self.gyroscope.release(), self._is_on
        self._turning = turnings[0]
        self._is_on = self._turning.moving_s > 0 and not self.is_mirrored
        if not (self._is_on or was_on):
            return
        mirror = 0 if self._has_begun else FIRST_TRUST * self._prior_errors.mirrored_chance
        first_trust = None if was_on else Trust(FIRST_TRUST - mirror, mirror, 0)
        trust = first_trust if self._is_on else Trust(0, 0, 1)
        self._has_begun, was_proven = True, self._model.is_proven
        bias_dps = self.best_pose.mean[lib.BIAS]
        self._model.describe(turnings, move.step, self._steps, move.table, bias_dps, trust)
        if self._model.is_proven and not was_proven:
            self.used = 1.0
        move.yaw = self._model.yaw.c
        lib.turn_poses(self._frontier.c, move.yaw)

    def update(self, move: Move) -> None:
        if move.yaw:
            lib.weigh_by_yaw(self._frontier.c, self._frontier.roads.c, move.yaw)

    def for_search(self) -> Any:
        """Returns the latest step's `Yaw` with the bias taken out, since the search's cells estimate none."""
        if not self._is_on:
            return ffi.NULL
        yaw, mean = ffi.new("Yaw *", self._model.yaw.c[0]), self.best_pose.mean
        yaw.turned_deg = mean[lib.SCALE] * (yaw.turned_deg - mean[lib.BIAS] * yaw.moving_s)
        return yaw

    def review(self, move: Move) -> None:
        states, weights, turning = self._frontier.states, self._frontier.weights, self._turning
        modes = yaw_modes(states)
        on_roads = np.bincount(modes & ~lib.IS_REVERSING, weights * is_on_road(states), 4).tolist()
        matched, mirrored = on_roads[lib.USES_YAW], on_roads[lib.USES_YAW | lib.IS_MIRRORED]
        self._steps += 1
        self.used += (float(weights @ (modes > 0)) - self.used) / RECENT_STEPS
        unmatched = (self._is_on and self._model.is_proven) * (1 - matched - mirrored)
        self.unmatched += (unmatched - self.unmatched) / RECENT_STEPS
        biased_deg = self.best_pose.mean[lib.BIAS] * turning.moving_s
        self._biased_deg += biased_deg
        turned_deg = abs(turning.turned_deg - biased_deg)
        self._matched_deg += matched * turned_deg
        self._mirrored_deg += turned_deg * (mirrored > MIRRORED_SHARE)
        self.is_mirrored |= self._mirrored_deg > MIRRORED_DEG + self._matched_deg / 2

    def take_loss(self, *, is_start_doubted: bool) -> bool:
        """Returns whether the turns have matched no road for so long that the paths may be lost, and then resets."""
        if is_lost := self.unmatched > (DOUBTED_LOST_SHARE if is_start_doubted else LOST_SHARE):
            self.unmatched = 0
        return is_lost

    def seeded(
        self, states: Ints, weights: Floats, heading_deg: float | None = None
    ) -> tuple[Ints, Floats, Any]:
        """Returns the new paths of GPS or the search with their pose, which has the best path's bias and scale."""
        pose = ffi.new("Pose *", self.best_pose)
        for part in range(lib.POSE_SIZE):
            pose.covariance[lib.HEADING][part] = pose.covariance[part][lib.HEADING] = 0
        pose.mean[lib.HEADING], pose.lat, pose.lon, pose.is_setting_out = heading_deg or 0, 0, 0, False
        error_deg = lib.UNKNOWN_HEADING_DEG / (1 if heading_deg is None else 4)
        pose.covariance[lib.HEADING][lib.HEADING] = error_deg**2
        return states | self._is_on * lib.USES_YAW << lib.YAW_SHIFT, weights, pose

    def reckoned(self, head: int) -> tuple[float, float, float] | None:
        """Returns the car's latitude, longitude and heading now, if this head is off the map by dead reckoning."""
        pose, ahead_deg = self._frontier.c.heads.pose[head], self.headings_on(head)
        if not ahead_deg or square_of(pose.lat, pose.lon) != squares_of(self._frontier.states[head]):
            return None
        lat, lon = pose.lat, pose.lon
        for before_deg, after_deg in pairwise([pose.mean[lib.HEADING], *ahead_deg]):
            lat, lon = travel(lat, lon, (before_deg + after_deg) / 2, CELL_M)
        return float(lat), float(lon), ahead_deg[-1] % 360

    def headings_on(self, head: int) -> list[float]:
        """Returns a head's heading after each of the steps that are held, or nothing if it has no heading."""
        pose = self._frontier.c.heads.pose[head]
        mode = int(yaw_modes(self._frontier.states[head : head + 1])[0])
        if not mode or pose.covariance[lib.HEADING][lib.HEADING] >= lib.UNKNOWN_HEADING_DEG**2:
            return []
        headings, (heading_deg, bias_dps, scale) = [], pose.mean
        signed_scale = -scale if mode & lib.IS_MIRRORED else scale
        for each in self.gyroscope.held:
            heading_deg += signed_scale * (each.turned_deg - bias_dps * each.moving_s)
            headings.append(heading_deg)
        return headings
