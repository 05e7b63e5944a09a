"""The distribution of an estimate's error. Every confidence and every radius is read off one of these."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..base import LOST_CONFIDENCE, RIGHT_M, TRACKING_CONFIDENCE, Floats
from ..base.values import State

LADDER_M = np.array(
    [8.0, 15, 25, 40, 63, 100, 160, 250, 400, 630, 1000, 1600, 2500, 4000, 6300, 10_000, 16_000]
)
# The radius holds with this chance.
RADIUS_CHANCE = 0.9
RUNGS, RIGHT_RUNG = len(LADDER_M), int(LADDER_M.searchsorted(RIGHT_M))
# The middles of five equally likely parts of a normal distribution.
NORMAL_FIFTHS = np.array([-1.28, -0.52, 0, 0.52, 1.28])


@dataclass(frozen=True, eq=False)
class ErrorDistribution:
    """The chance that the car is `within` each distance of the ladder. It is surely within `limit_m`."""

    within: Floats
    limit_m: float

    @classmethod
    def around(cls, radius_m: float) -> Self:
        """Returns a heavy-tailed distribution with this radius."""
        return cls(1 / (1 + (radius_m / LADDER_M) ** 3 * (1 / RADIUS_CHANCE - 1)), 2 * radius_m)

    @classmethod
    def if_right(cls, radius_m: float) -> Self:
        """Returns the distribution for an estimate that is known to be right, which means within `RIGHT_M`."""
        within = cls.around(radius_m).within
        return cls(np.minimum(within / within[RIGHT_RUNG], 1), RIGHT_M)

    @classmethod
    def elsewhere(cls, radius_m: float) -> Self:
        """Returns the distribution for a wrong estimate. Only a bound is known, so the car is taken to be at it."""
        return cls((max(radius_m, RIGHT_M) < LADDER_M).astype(float), radius_m)

    @classmethod
    def of_points(cls, distances_m: Floats, weights: Floats) -> Self:
        return cls((distances_m <= LADDER_M[:, None]) @ weights / weights.sum(), float(distances_m.max()))

    def mixed(self, other: "ErrorDistribution", chance: float) -> "ErrorDistribution":
        """Returns the mixture in which the other distribution holds with this chance."""
        if chance <= 0:
            return self
        within = self.within + chance * (other.within - self.within)
        return ErrorDistribution(within, max(self.limit_m, other.limit_m))

    def with_confidence(self, confidence: float) -> "ErrorDistribution":
        """Returns it rescaled to this confidence, keeping its shape among the right errors and among the wrong."""
        own, within = self.confidence, self.within
        right = np.minimum(within, own) * (confidence / max(own, 1e-12))
        wrong = np.maximum(within - own, 0) * ((1 - confidence) / max(1 - own, 1e-12))
        return ErrorDistribution(right + wrong, self.limit_m)

    def moved(self, mean_m: float, spread_m: float) -> "ErrorDistribution":
        """Returns the error after the car has gone on this far and the estimate has not. At worst, the two add up."""
        moved_m = np.maximum(mean_m + spread_m * NORMAL_FIFTHS, 0)
        left_m = LADDER_M - moved_m[:, None]
        within = np.interp(left_m, np.append(0, LADDER_M), np.append(0, self.within)).mean(axis=0)
        return ErrorDistribution(within, self.limit_m + float(moved_m[-1]))

    @cached_property
    def confidence(self) -> float:
        return min(float(self.within[RIGHT_RUNG]), 1.0)

    @cached_property
    def radius_m(self) -> float:
        return self._quantile_m(RADIUS_CHANCE)

    @cached_property
    def path_radius_m(self) -> float:
        """The radius, given that the estimate is right."""
        return self._quantile_m(RADIUS_CHANCE * self.confidence) if self.confidence > 1e-6 else RIGHT_M

    @property
    def state(self) -> State:
        if self.confidence >= TRACKING_CONFIDENCE:
            return "tracking"
        return "uncertain" if self.confidence >= LOST_CONFIDENCE else "lost"

    def fields(self) -> dict[str, Any]:
        """Returns the fields of an `Estimate` that are read off this distribution."""
        return {name: getattr(self, name) for name in ("radius_m", "path_radius_m", "confidence", "state")}

    def _quantile_m(self, chance: float) -> float:
        rung = int(self.within.searchsorted(chance))
        if rung == len(LADDER_M):
            return max(self.limit_m, float(LADDER_M[-1]))
        if rung == 0:
            return float(LADDER_M[0])
        below, above = self.within[rung - 1 : rung + 1].tolist()
        near_m, far_m = LADDER_M[rung - 1 : rung + 1].tolist()
        return float(near_m * math.pow(far_m / near_m, (chance - below) / (above - below)))
