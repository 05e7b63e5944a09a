"""Reads the best place and its rivals off the frontier. See peaks.c."""

from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, Floats, Ints
from ..base.kernel import lib, pointer
from ..confidence.distribution import LADDER_M
from ..roads.road_map import RoadMap

LEAST_RIVAL = 0.005
# Heads of one origin in one square of this side are a group, and one start for the next trip.
GROUP_M = 64.0
_LADDER = pointer(LADDER_M)


class Peak(NamedTuple):
    head: int
    weight: float


class Plane:
    """Weighted states, in metres east and north of the state `origin`."""

    def __init__(self, roads: RoadMap, states: Ints, weights: Floats, origin: int) -> None:
        self.weights, self._count = weights, len(states)
        self._east, self._north = np.empty((2, self._count), np.float32)
        self._axes = pointer(self._east), pointer(self._north)
        lib.project(roads.c, self._count, pointer(states), origin, *self._axes)

    def densest(self, weights: Floats) -> int:
        scratch = np.empty(2 * self._count + lib.LANES, np.float32)
        return int(lib.densest(self._count, *self._axes, pointer(weights), pointer(scratch)))

    def weight_within(self, head: int | None = None) -> Floats:
        """Returns the weight within each distance of `LADDER_M` from a head, or else from the origin."""
        centre = (0, 0) if head is None else (self._east[head], self._north[head])
        within, weights = np.empty(len(LADDER_M)), pointer(self.weights)
        lib.weight_within(self._count, *self._axes, weights, *centre, len(within), _LADDER, pointer(within))
        return np.minimum(within, 1)

    def distances_m(self, head: int) -> Floats:
        return np.asarray(np.hypot(self._east - self._east[head], self._north - self._north[head]))

    def peaks(self, best: int, most: int) -> list[Peak]:
        """Returns distinct places, the best first, each with the weight around it that no earlier one has claimed."""
        peaks: list[Peak] = []
        weights, head = self.weights.copy(), best
        while len(peaks) < most:
            around = self.distances_m(head) <= RIGHT_M
            weight = float(weights[around].sum())
            if peaks and weight < LEAST_RIVAL:
                break
            peaks.append(Peak(head, weight))
            weights[around] = 0
            head = self.densest(weights)
        return peaks

    def groups(self, best: int, most: int, origins: Ints) -> list[Peak]:
        """Returns the heaviest head of each of the heaviest groups, with the group's weight. The best comes first."""
        squares = (self._east // GROUP_M * np.float64(1e6) + self._north // GROUP_M) * lib.ORIGINS + origins
        order = np.argsort(-self.weights, kind="stable")
        order = np.append(best, order[order != best])
        _, first, group = np.unique(squares[order], return_index=True, return_inverse=True)
        weights = np.bincount(group, self.weights[order])
        chosen = np.lexsort((-weights, first > 0))[:most]
        return list(map(Peak, order[first[chosen]].tolist(), weights[chosen].tolist()))
