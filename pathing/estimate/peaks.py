"""Reads the best place and its rivals off the frontier."""

import math
from typing import NamedTuple

import numpy as np

from ..filter.frontier import Frontier
from ..filter.heads import run_starts
from ..geo import METRES_PER_DEGREE, Floats, signed_angle_deg
from ..roads.road_map import RoadMap
from .calibration import LADDER_M, RIGHT_M

# Heads this many cells apart or less on one edge are looked at as one group.
GROUP_CELLS = 4
CONTENDERS = 24
# The best place has the most weight around it, judged at these two distances.
CLOSE_M, AROUND_M = 70.0, 220.0
LEAST_CANDIDATE = 0.005


# The index of a head of the frontier, or a (lat, lon, heading) off the map.
Where = int | tuple[float, float, float]


class Place(NamedTuple):
    where: Where
    probability: float


class Survey:
    """The frontier's weight on a local plane, for one step."""

    def __init__(self, roads: RoadMap, frontier: Frontier) -> None:
        heads, off_map = frontier.heads, frontier.off_map
        self._head_weight = heads.weight
        self._starts = run_starts(heads.cell // GROUP_CELLS + roads.cell_edge[heads.cell])
        cells = heads.cell[self._starts]
        self._groups = len(cells)
        self._strays, blur_m = off_map.whereabouts()
        lat = np.concatenate([roads.cell_lat[cells], self._strays[0]])
        lon = np.concatenate([roads.cell_lon[cells], self._strays[1]])
        east_deg = signed_angle_deg(lon - lon[0])
        self._east = (east_deg * (METRES_PER_DEGREE * math.cos(math.radians(lat[0])))).astype(np.float32)
        self._north = ((lat - lat[0]) * METRES_PER_DEGREE).astype(np.float32)
        self._blur_m2 = np.zeros(len(lat), np.float32)
        self._blur_m2[self._groups :] = blur_m**2
        self._weight = np.concatenate(
            [np.add.reduceat(heads.weight, self._starts), off_map.share * off_map.parts]
        )
        self._best = self._densest(self._weight)

    def _squared_m2(self, group: int | np.ndarray[tuple[int, int], np.dtype[np.intp]]) -> Floats:
        east, north = self._east - self._east[group], self._north - self._north[group]
        return np.asarray(east * east + north * north + self._blur_m2)

    def _densest(self, weight: Floats) -> int:
        contenders = weight.argsort()[: -CONTENDERS - 1 : -1]
        contenders = contenders[weight[contenders] > 0]
        squared = np.minimum(self._squared_m2(contenders[:, None]), 1e9)
        quartic = squared * squared
        nearness = 1 / (1 + quartic / CLOSE_M**4) + 1 / (1 + quartic / AROUND_M**4)
        # A little of the group's own weight picks the peak within a cluster.
        return int(contenders[(nearness @ weight + 0.3 * weight[contenders]).argmax()])

    def _heaviest_head(self, group: int) -> int:
        end = self._starts[group + 1] if group + 1 < self._groups else None
        return int(self._starts[group] + self._head_weight[self._starts[group] : end].argmax())

    def _where(self, group: int) -> Where:
        if group < self._groups:
            return self._heaviest_head(group)
        lat, lon, heading_deg = self._strays[:, group - self._groups].tolist()
        return lat, lon, heading_deg

    @property
    def best(self) -> Where:
        return self._where(self._best)

    def weight_within(self) -> Floats:
        """The weight within each distance of the ladder from the best place."""
        rungs = (LADDER_M**2).searchsorted(self._squared_m2(self._best))
        return np.asarray(np.bincount(rungs, self._weight, len(LADDER_M) + 1)[:-1].cumsum().clip(0, 1))

    def heaviest(self, most: int) -> list[tuple[Where, float, bool]]:
        """Groups with their weight and whether they are near the best place, which comes first."""
        order = [
            group
            for group in self._weight[: self._groups].argsort()[::-1][:most].tolist()
            if group != self._best
        ]
        is_near = (self._squared_m2(self._best) <= RIGHT_M**2).tolist()
        is_near[self._best] = True
        return [
            (self._where(group), float(self._weight[group]), is_near[group]) for group in (self._best, *order)
        ]

    def places(self, most: int) -> list[Place]:
        """The best place first, each with the weight around it that no earlier one has claimed."""
        places: list[Place] = []
        weight, group = self._weight.copy(), self._best
        while len(places) < most:
            around = self._squared_m2(group) <= RIGHT_M**2
            probability = float(weight[around].sum())
            if places and probability < LEAST_CANDIDATE:
                break
            places.append(Place(self._where(group), probability))
            weight[around] = weight[group] = 0
            if not weight.any():
                break
            group = self._densest(weight)
        return places


def likeliest_way(roads: RoadMap, frontier: Frontier, head: int, steps: int) -> list[int]:
    """A head's cell and the next ones along the likeliest turns; it stays put where the road ends."""
    cells = [int(frontier.heads.cell[head])]
    for _ in range(steps):
        cell = cells[-1]
        edge = roads.cell_edge[cell]
        if cell + 1 < roads.edge_first_cell[edge + 1]:
            cell += 1
        elif (first := roads.edge_first_turn[edge]) < (end := roads.edge_first_turn[edge + 1]):
            liking = np.log(roads.turn_habit[first:end]) + frontier.prior.turn_terms[first:end, 0]
            cell = int(roads.edge_first_cell[roads.turn_target[first + liking.argmax()]])
        cells.append(cell)
    return cells
