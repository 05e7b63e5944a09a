"""Finds the nearly fastest routes from an origin, and the traffic that they carry.

Travel times are searched outwards (Dijkstra), and trips to all destinations are loaded onto the routes by how
little time each loses (Dial's method). The work has a fixed bound, whatever the size of the map.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import KMH_PER_MS, Bools, Floats, Ints
from ..base.kernel import lib, pointer
from .layout import EdgeFlag
from .road_map import RoadMap, expand_runs, once_per_map

# By road class: the share of the limit that traffic averages.
PACE = np.array([1.0, 0.95, 0.95, 0.92, 0.85, 0.7, 0.65, 0.6, 0.5], np.float32)
KERB_TURN_S, CROSSING_TURN_S, LEAST_TURN_DEG = 6.0, 9.0, 35
RESTRICTED_SLOWDOWN = 2.0
# By road class: how much a metre counts as a destination, for trips across town and for local ones.
FAR_APPEAL = np.array([30.0, 30, 20, 20, 8, 1.5, 1, 0.5, 0.2])
LOCAL_APPEAL = np.array([1.0, 2, 3, 3, 2, 1, 1, 1, 0.4])
# By kind of exit: the length of road that lies beyond it, as a destination.
BEYOND_EXIT_M = np.array([1.0, 1, 200, 700, 1500])
# By road class: the search goes on along such a road only until it has reached this many edges.
SEARCH_LIMIT = np.array([16_000] * 5 + [9_000] * 3 + [4_500], np.int32)


class TripKind(NamedTuple):
    """A kind of trip. Appeal decays over `usual_s` of travel, and a route's traffic by `haste` per second lost."""

    appeal: Floats
    usual_s: float
    haste: float


FAR, LOCAL = TripKind(FAR_APPEAL, np.inf, 0.05), TripKind(LOCAL_APPEAL, 240, 0.02)
EVERYDAY = TripKind(LOCAL_APPEAL, 500, 0.035)


@once_per_map
def turn_times_s(roads: RoadMap) -> Floats:
    """Returns the time to take each turn and drive the edge beyond it."""
    edge_s = roads.edge_length_m * KMH_PER_MS / (roads.edge_limit_kmh * PACE[roads.edge_class])
    edge_s[roads.edge_flags & EdgeFlag.RESTRICTED.value > 0] *= RESTRICTED_SLOWDOWN
    times_s = np.asarray(edge_s[roads.turn_target] + 0.01, np.float32)
    times_s[roads.turn_angle_deg > LEAST_TURN_DEG] += KERB_TURN_S
    times_s[roads.turn_angle_deg < -LEAST_TURN_DEG] += CROSSING_TURN_S
    return times_s


def dijkstra(
    roads: RoadMap, turn_costs: Floats, origins: Ints, origin_costs: Floats
) -> tuple[Ints, Ints, Floats]:
    """Returns each edge's rank or -1, the edges that were reached in the order of their rank, and their costs."""
    most, rank = int(SEARCH_LIMIT[0]), np.full(len(roads.edge_class), -1, np.int32)
    edges, costs = np.empty(most, np.int32), np.empty(most, np.float32)
    queue = np.empty(2 * most + len(origins), np.uint64)
    starts = origins.astype(np.int32), origin_costs.astype(np.float32)
    buffers: tuple[NDArray[Any], ...] = (*starts, rank, edges, costs, queue)
    count = lib.search_routes(
        roads.c, pointer(turn_costs), pointer(SEARCH_LIMIT), len(origins), *map(pointer, buffers), len(queue)
    )
    return rank, edges[:count], costs[:count]


class Search:
    """A search by travel time. It holds the `edges` reached, soonest first, and all `turns` out of them.

    `source` and `target` are indices into `edges`, and `rank` gives each edge of the map its index, or -1.
    """

    def __init__(self, roads: RoadMap, origins: Ints, origin_s: Floats) -> None:
        turn_s = turn_times_s(roads)
        self.rank, self.edges, time_s = dijkstra(roads, turn_s, origins, origin_s)
        count = len(time_s)
        self.time_s, self.is_cut_short = time_s, count == SEARCH_LIMIT[0]
        edges = self.edges.astype(np.intp)
        self._road_class = roads.edge_class[edges].astype(np.intp)
        last_cells = roads.edge_first_cell[edges + 1] - 1
        self._length_m = roads.edge_length_m[edges] + BEYOND_EXIT_M.take(roads.cell_exit[last_cells])
        self._origins = self.rank[origins]

        first, end = roads.edge_first_turn[edges], roads.edge_first_turn[edges + 1]
        self.first_turn = (end - first).cumsum() - (end - first)
        self.source, self.turns = expand_runs(first, end)
        self.target = self.rank.take(roads.turn_target[self.turns]).astype(np.intp)
        was_searched = np.arange(1, count + 1) < SEARCH_LIMIT[self._road_class]
        self.is_known: Bools = (self.target >= 0) & was_searched[self.source]
        self.lost_s = np.maximum(time_s[self.source] + turn_s[self.turns] - self.time_s[self.target], 0)
        self.onward = np.flatnonzero(self.is_known & (self.source < self.target))
        self._ends = [pointer(ends[self.onward].astype(np.int32)) for ends in (self.source, self.target)]

    def appeal(self, kind: TripKind) -> Floats:
        """Returns how much each edge counts as a destination."""
        fading = np.exp(-np.minimum(self.time_s / kind.usual_s, 50))
        return np.asarray(self._length_m * kind.appeal[self._road_class] * fading)

    @cached_property
    def _before(self) -> Ints:
        """For each edge, the rank of the one before it on the fastest route, or -1."""
        before, fastest = np.full(len(self.edges), -1), self.onward[np.argsort(-self.lost_s[self.onward])]
        before[self.target[fastest]] = self.source[fastest]
        before[self._origins] = -1
        return before

    def edges_to(self, rank: int) -> Ints:
        """Returns the edges of the fastest route to the edge of this rank."""
        ranks = [rank]
        while self._before[ranks[-1]] >= 0:
            ranks.append(int(self._before[ranks[-1]]))
        return self.edges[ranks[::-1]]

    def load(self, appeal: Floats, haste: float) -> tuple[Floats, Floats]:
        """Returns each edge's weighted count of routes to it and its trips per route. Its traffic is their product."""
        ease = pointer(np.exp(-haste * self.lost_s[self.onward]))
        source, target = self._ends
        ways = np.full(len(self.edges), 1e-12)
        ways[self._origins] = 1
        lib.accumulate(pointer(ways), len(self.onward), target, source, ease, False)
        pull = appeal / ways
        lib.accumulate(pointer(pull), len(self.onward), source, target, ease, True)
        return ways, pull
