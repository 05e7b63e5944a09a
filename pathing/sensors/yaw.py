"""The factors and chances that a step's turning gives the paths. See yaw.c, and dead_reckoning.h.

The sensor's errors are from real recordings; benchmarks/gyro_errors.py measures them. The rest was tuned on
recorded drives with a simulated gyroscope that has those errors.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..base import STANDING_KMH, Floats
from ..base.kernel import Struct, lib
from ..confidence.assumed import DISTRUST, LEAVE, REVERSE, TRUST, U_TURN, UNPROVEN_TRUST
from ..model.table import Step
from .gyroscope import Turning

# The heading's variance grows by HEADING_WANDER each second, and by the square of TURN_ERROR times the turn.
HEADING_WANDER, TURN_ERROR = 1.0, 0.08
# While there is no reading, the car may turn at about this rate.
BLIND_DPS = 20.0
# The car's heading is about so far from its road's, and in a corner by this share of the turning around it too.
ROAD_ERROR_DEG, CORNER_SHARE = 7.0, 0.25
# Log factors for a step: on a road that fits exactly, and against that in dead reckoning and without the gyroscope.
MATCHED, RECKONING, IGNORING = 0.1, -0.3, -0.4
# What the last two lose besides for a right angle, which a road would have explained.
RECKONED_TURN, IGNORED_TURN = -1.0, -2.5
# Many trips begin in a car park, so for so many steps this takes the place of RECKONING.
EARLY_STEPS, EARLY_RECKONING = 50, -0.15
# The speeds count against dead reckoning by a log factor in this range.
RECKONING_BY_SPEED = (-0.3, 0.0)
# A dead gyroscope also says that the car goes straight. So until its rate has varied by this much, ignoring it
# costs next to nothing and few paths begin to use it. That then refutes the paths that took it for dead.
ALIVE_DPS, UNPROVEN_IGNORING, REFUTED = 3.5, -0.015, -12.0
# Reversing is unlikely to go on for long, and hardly ever this fast.
REVERSING, REVERSING_KMH = -0.05, 18.0


class Trust(NamedTuple):
    """The chances that a path begins to use the gyroscope as it is, begins to use it mirrored, or stops using it."""

    trust: float
    mirror: float
    distrust: float


def _off_map_by_speed(table: Floats) -> float:
    """Returns the log factor that the table gives an off-map path over all its moves, relative to the usual fit."""
    moves = lib.OFF_MAP_AHEAD, lib.OFF_MAP_ASLANT, lib.OFF_MAP_TURN
    ahead, aslant, turn = (math.exp(table[slot]) for slot in moves)
    return float(table[lib.OFF_MAP] - table[lib.EXPECTED_FIT]) + math.log(1 + ahead + 2 * aslant + 2 * turn)


class YawModel:
    """Fills `yaw`, the struct from which the kernel reads the latest step's turning, factors and chances."""

    def __init__(self) -> None:
        self.yaw = Struct("Yaw")
        self._range_dps: list[float] = []

    @property
    def is_proven(self) -> bool:
        """Whether the gyroscope's readings have varied enough to show that it works."""
        return bool(self._range_dps) and self._range_dps[1] - self._range_dps[0] > ALIVE_DPS

    def describe(
        self,
        turnings: Sequence[Turning],
        step: Step,
        steps_before: int,
        table: Floats,
        bias_dps: float,
        trust: Trust | None,
    ) -> None:
        """Fills `yaw` from the step's own turning, followed by those around it. `trust` replaces the usual chances."""
        own, turns_deg = turnings[0], [each.turned_deg - bias_dps * each.moving_s for each in turnings]
        # What swings to and fro within a lane is no turn.
        around_deg = max(abs(sum(turns_deg)), sum(map(abs, turns_deg)) / 2)
        corner, right_angles = min(around_deg / 90, 2), min(abs(turns_deg[0]), around_deg / 2) / 90
        by_speed = min(max(_off_map_by_speed(table), RECKONING_BY_SPEED[0]), RECKONING_BY_SPEED[1])
        # The update by speed has given every path off the map the table's factor.
        by_speed += float(table[lib.EXPECTED_FIT] - table[lib.OFF_MAP])
        reckoning = EARLY_RECKONING if steps_before < EARLY_STEPS else RECKONING
        was_proven = self.is_proven
        if not was_proven:
            rates_dps = self._range_dps + [t.turned_deg / t.moving_s for t in turnings if t.moving_s]
            self._range_dps = [min(rates_dps), max(rates_dps)] if rates_dps else []
        ignoring = IGNORING if was_proven else REFUTED if self.is_proven else UNPROVEN_IGNORING
        trust = trust or Trust(TRUST if self.is_proven else UNPROVEN_TRUST, 0, DISTRUST)
        self.yaw.set(
            turned_deg=own.turned_deg,
            moving_s=own.moving_s,
            still_s=own.still_s,
            still_dps=own.still_deg / max(own.still_s, 1e-9),
            added_variance=HEADING_WANDER * own.moving_s
            + (TURN_ERROR * turns_deg[0]) ** 2
            + min(BLIND_DPS * own.blind_s, 360) ** 2,
            road_variance=ROAD_ERROR_DEG**2 + (CORNER_SHARE * min(around_deg, 110)) ** 2,
            matched=math.exp(MATCHED),
            reckoning=math.exp(MATCHED + reckoning + RECKONED_TURN * right_angles + by_speed),
            ignoring=math.exp(MATCHED + ignoring + IGNORED_TURN * right_angles),
            reverse=REVERSE * (step.lowest_kmh < STANDING_KMH),
            leave=LEAVE[0] + LEAVE[1] * corner**2,
            u_turn=U_TURN[0] + U_TURN[1] * corner**2,
            reversing=math.exp(REVERSING - (step.mean_kmh / REVERSING_KMH) ** 2),
            **trust._asdict(),
        )
