"""The route prior: people drive nearly the fastest way to wherever they are going.

Travel times are searched outwards from the origin, and traffic to all destinations is loaded onto
the nearly fastest ways (Dial's method). The work has a fixed bound and can be done in slices.
"""

import heapq
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..geo import Floats, Ints
from ..roads.layout import EdgeFlag
from ..roads.road_map import RoadMap, expand_runs
from ..units import KMH_PER_MS

# By road class: the share of the limit that traffic averages.
PACE = np.array([1.0, 0.95, 0.95, 0.92, 0.85, 0.7, 0.65, 0.6, 0.5])
# By road class: how much a metre counts as a destination, for trips across town and for local ones.
FAR_APPEAL = np.array([30.0, 30, 20, 20, 8, 1.5, 1, 0.5, 0.2])
LOCAL_APPEAL = np.array([1.0, 2, 3, 3, 2, 1, 1, 1, 0.4])
LOCAL_TRIP_S = 240.0
# By kind of exit: the length of road that lies beyond it, as a destination.
BEYOND_EXIT_M = np.array([1.0, 1, 200, 700, 1500])
# How fast traffic falls off with each second of detour.
FAR_HASTE, LOCAL_HASTE = 0.05, 0.02
KERB_TURN_S, CROSSING_TURN_S, LEAST_TURN_DEG = 6.0, 9.0, 35
RESTRICTED_SLOWDOWN = 2.0
# The share of a turn's prior that is left to habit, so that no turn is ruled out.
HABIT_SHARE = 0.02
# By road class: the search goes on along such a road only until it has reached this many edges.
SEARCH_LIMIT = np.array([16_000] * 5 + [9_000] * 3 + [4_500])
# Items handled between two yields: about half a millisecond.
SLICE = 150
PRIOR_TERMS = 6


@dataclass(frozen=True, slots=True)
class RoutePrior:
    """`turn_terms` is zero for turns beyond the search, and `horizon_s` infinite if there are none."""

    turn_terms: Floats
    edge_time_s: Floats
    edge_traffic: Floats
    horizon_s: float


class Goals(NamedTuple):
    """Edges that this car's trips end on, each with its appeal as a share of all other destinations'."""

    edges: Ints
    shares: Floats


@lru_cache(maxsize=4)
def _turn_times_s(roads: RoadMap) -> Floats:
    """The time to take each turn and drive the edge beyond it."""
    edge_s = roads.edge_length_m * KMH_PER_MS / (roads.edge_limit_kmh * PACE[roads.edge_class])
    edge_s[roads.edge_flags & EdgeFlag.RESTRICTED.value > 0] *= RESTRICTED_SLOWDOWN
    angle_deg = roads.turn_angle_deg
    turning_s = KERB_TURN_S * (angle_deg > LEAST_TURN_DEG) + CROSSING_TURN_S * (angle_deg < -LEAST_TURN_DEG)
    return np.asarray(edge_s[roads.turn_target] + turning_s + 0.01, np.float32)


def _search(
    roads: RoadMap, turn_s: Floats, origins: dict[int, float]
) -> Generator[None, None, dict[int, float]]:
    """Dijkstra's search: the time to the end of each edge reached, in rising order."""
    first_turn, target, cost_s = roads.edge_first_turn.data, roads.turn_target.data, turn_s.data
    road_class, limit = roads.edge_class.data, SEARCH_LIMIT.tolist()
    queue = sorted((time_s, edge) for edge, time_s in origins.items())
    reached: dict[int, float] = {}
    while queue and len(reached) < limit[0]:
        time_s, edge = heapq.heappop(queue)
        if edge in reached:
            continue
        reached[edge] = time_s
        if len(reached) < limit[road_class[edge]]:
            for turn in range(first_turn[edge], first_turn[edge + 1]):
                if target[turn] not in reached:
                    heapq.heappush(queue, (time_s + cost_s[turn], target[turn]))
        if len(reached) % SLICE == 0:
            yield None
    return reached


def _accumulate(totals: Floats, into: Ints, out_of: Ints, factor: Floats) -> Iterator[None]:
    """totals[into] += totals[out_of] * factor, one after the other."""
    values = totals.data
    for begin in range(0, len(into), 10 * SLICE):
        part = slice(begin, begin + 10 * SLICE)
        for to, source, share in zip(
            into[part].tolist(), out_of[part].tolist(), factor[part].tolist(), strict=True
        ):
            values[to] += values[source] * share
        yield None


def _pull(
    is_origin: Floats, appeal: Floats, source: Ints, target: Ints, ease: Floats
) -> Generator[None, None, Floats]:
    """The log of the traffic through each edge, per way of getting there."""
    onward = source < target
    source, target, ease = source[onward], target[onward], ease[onward]
    ways = is_origin + 1e-12
    yield from _accumulate(ways, target, source, ease)
    pull = appeal / ways
    yield from _accumulate(pull, source[::-1], target[::-1], ease[::-1])
    return np.log(pull)


def plan(
    roads: RoadMap, cells: Ints, weights: Floats, goals: Goals | None = None
) -> Iterator[RoutePrior | None]:
    """Work out the prior for a trip from these cells: None after each slice of the work, then the prior."""
    turn_s = _turn_times_s(roads)
    starts, slot = np.unique(roads.cell_edge[cells], return_inverse=True)
    shares = np.bincount(slot, weights)
    shares = shares / shares.max()
    origins = {
        int(edge): -math.log(share) / FAR_HASTE
        for edge, share in zip(starts, shares, strict=True)
        if share > 0.01
    }
    reached = yield from _search(roads, turn_s, origins)

    edges, time_s = np.fromiter(reached, int), np.fromiter(reached.values(), float)
    rank = np.full(len(roads.edge_class), -1, np.int32)
    rank[edges] = np.arange(len(edges))
    road_class = roads.edge_class[edges]
    yield None
    source, turns = expand_runs(roads.edge_first_turn[edges], roads.edge_first_turn[edges + 1])
    target = rank[roads.turn_target[turns]]
    was_searched = np.arange(1, len(edges) + 1) < SEARCH_LIMIT[road_class]
    known = (target >= 0) & was_searched[source]
    source, target, turns = source[known], target[known], turns[known]
    detour_s = np.maximum(time_s[source] + turn_s[turns] - time_s[target], 0)
    is_origin = np.isin(edges, list(origins)).astype(float)
    length_m = (
        roads.edge_length_m[edges] + BEYOND_EXIT_M[roads.cell_exit[roads.edge_first_cell[edges + 1] - 1]]
    )
    yield None

    far_appeal = length_m * FAR_APPEAL[road_class]
    local_appeal = length_m * LOCAL_APPEAL[road_class] * np.exp(-np.minimum(time_s / LOCAL_TRIP_S, 50))
    if goals:
        is_reached = rank[goals.edges] >= 0
        shares = np.bincount(rank[goals.edges[is_reached]], goals.shares[is_reached], len(edges))
        far_appeal, local_appeal = (appeal + shares * appeal.sum() for appeal in (far_appeal, local_appeal))
    far = yield from _pull(is_origin, far_appeal, source, target, np.exp(-FAR_HASTE * detour_s))
    local = yield from _pull(is_origin, local_appeal, source, target, np.exp(-LOCAL_HASTE * detour_s))

    def against_habit(pull: Floats, haste: float) -> Floats:
        share = np.exp(np.minimum(pull[target] - pull[source] - haste * detour_s, 0))
        return np.asarray(np.log((1 - HABIT_SHARE) * share / roads.turn_habit[turns] + HABIT_SHARE))

    terms = np.zeros((len(roads.turn_target), PRIOR_TERMS), np.float32)
    terms[turns, 0], terms[turns, 1] = against_habit(far, FAR_HASTE), against_habit(local, LOCAL_HASTE)
    yield None
    terms[turns, 2] = np.minimum(detour_s, 120) / 40
    terms[turns, 3] = np.log1p(np.minimum(detour_s, 120) / 4) / 2
    terms[turns, 4] = np.clip(far[target] - far[source], -8, 4) / 2
    terms[turns, 5] = np.clip(local[target] - local[source], -8, 4) / 2
    edge_time_s, traffic = np.full(len(rank), np.inf, np.float32), np.full(len(rank), -6, np.float32)
    edge_time_s[edges] = time_s
    traffic[edges] = np.clip(far - far[is_origin > 0].max(), -6, 0)
    horizon_s = float(time_s[-1]) if len(edges) == SEARCH_LIMIT[0] else math.inf
    yield RoutePrior(terms, edge_time_s, traffic, horizon_s)


def plan_at_once(roads: RoadMap, cells: Ints, weights: Floats, goals: Goals | None = None) -> RoutePrior:
    return next(filter(None, plan(roads, cells, weights, goals)))
