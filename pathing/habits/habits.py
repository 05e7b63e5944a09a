"""One car's trips laid over one map, and what follows from them."""

import zlib
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ..base import Floats, Ints, haversine_m
from ..base.errors import HabitsError
from ..model.habit_prior import HabitPrior
from ..model.parking import UsualPlace
from ..model.route_prior import Goals
from ..roads.mapfile import Arrays
from ..roads.road_map import RoadMap, expand_runs
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights, shipped_weights
from .known_routes import KnownRoutes
from .memory import Memory, passes_of
from .overlay import Overlay, overlay
from .passes import placed_ends
from .places import RADIUS_M, Ending, usual_endings
from .tracks import Track, tracks_of

# These were tuned on the commuters that are not cars of town-check.
# A trip counts once if it began this near to today's, and for a share if elsewhere or the other way round.
SAME_START_M, ELSEWHERE, WAY_BACK = 500.0, 0.3, 0.3
# The defaults weigh as much as this many trips: for the scale, the route prior, and the predicted destination.
SCALE_PRIOR_TRIPS, GOAL_PRIOR_TRIPS, NEW_DESTINATION_TRIPS = 2.0, 5.0, 1.0
# The share of the limit that the usual driver exceeds on a quarter of a main road.
USUAL_PACE, PACE_PRIOR_STEPS = 1.11, 1500

Points = Sequence[tuple[float, float]]


def _overlay_arrays(roads: RoadMap, tracks: Sequence[Track], earlier: Arrays | None) -> Arrays:
    """Lays every track over the map, and then every track backwards. Those that `earlier` has are copied from there."""
    known: dict[int, Overlay] = {}
    if earlier:
        borders = earlier["turn_trip"].searchsorted(np.arange(1, len(earlier["checksums"])))
        columns = (earlier[name].tolist() for name in ("last_edge", "trip_pace", "main_cells"))
        overlays = map(Overlay, np.split(earlier["turns"], borders), *columns)
        known = dict(zip(earlier["checksums"].tolist(), overlays, strict=False))
    checksums = []
    for steps in (each.steps[::way] for way in (1, -1) for each in tracks):
        checksums.append(checksum := zlib.crc32(steps.tobytes()) << 20 | len(steps))
        known[checksum] = known.get(checksum) or overlay(roads, steps)
    laid = [known[each] for each in checksums]
    return {
        "checksums": np.array(checksums, int),
        "turns": np.concatenate([np.empty(0, int), *(each.turns for each in laid)]),
        "turn_trip": np.arange(len(laid)).repeat([len(each.turns) for each in laid]),
        "last_edge": np.array([each.last_edge for each in laid], int),
        "trip_pace": np.array([each.pace for each in laid]),
        "main_cells": np.array([each.main_cells for each in laid], int),
    }


def _pace(paces: Floats, cells: Ints) -> float:
    if not (count := int(cells.sum())):
        return 1.0
    return float((np.average(paces, weights=cells) / USUAL_PACE) ** (count / (count + PACE_PRIOR_STEPS)))


def _endings(memories: Sequence[Memory]) -> list[Ending]:
    """Returns where each trip ended, by its own word or by its route's if that is surer."""
    placed = placed_ends(passes_of(memories))
    pairs = (
        (Ending(*each.end, each.confidence), each.driven and placed[each.driven.number][1])
        for each in memories
    )
    return [Ending(*spot) if spot and spot[2] > own.confidence else own for own, spot in pairs]


def _route_arrays(memories: Sequence[Memory], weights: Weights) -> Arrays:
    routes = KnownRoutes.of(passes_of(memories), weights.routes)
    return routes.arrays | {"route_model": np.array(weights.route_checksum)}


class Habits:
    """What a car has learnt, on one map. Get it from `load_habits` for a `Tracker`; its members are internal."""

    def __init__(self, roads: RoadMap, arrays: Arrays, memories: Callable[[], Sequence[Memory]]) -> None:
        """`memories` returns the trips that the arrays were worked out from, so that more can be added."""
        self._roads, self.arrays, self.memories = roads, arrays, memories
        self.speed_scale = float(arrays["speed_scale"])
        self._routes: KnownRoutes | None = None

    @classmethod
    def from_memories(
        cls,
        roads: RoadMap,
        memories: Sequence[Memory],
        weights: Weights | None = None,
        earlier: Arrays | None = None,
    ) -> Self:
        """`earlier` may be the arrays of other habits on the same map, which saves the work that they share."""
        tracks = list(filter(None, tracks_of(memories)))
        # The passes of a route share one track, whose error they would only repeat.
        scales = [
            each.speed_scale for each in {id(each): each for each in tracks}.values() if each.speed_scale
        ]
        scale = float(np.median(scales or [1])) ** (len(scales) / (len(scales) + SCALE_PRIOR_TRIPS))
        scale = float(np.clip(scale, *SCALE_RANGE))
        arrays, count = _overlay_arrays(roads, tracks, earlier), len(tracks)
        ends = np.array([each.ends for each in tracks]).reshape(-1, 4)
        edges = np.unique(roads.turn_target[arrays["turns"][arrays["turn_trip"] < count]])
        arrays |= {
            "ends": np.concatenate([ends, np.roll(ends, 2, axis=1)]),
            "edges": np.append(edges, len(roads.edge_class)),
            "usual_places": np.array(usual_endings(_endings(memories))).reshape(-1, 4),
            "speed_scale": np.array(scale),
            "pace": np.array(_pace(scale * arrays["trip_pace"][:count], arrays["main_cells"][:count])),
        }
        return cls(roads, arrays | _route_arrays(memories, weights or shipped_weights()), lambda: memories)

    def known_routes(self, weights: Weights) -> KnownRoutes:
        """The routes are worked out again for weights that describe speeds otherwise."""
        if weights.route_checksum != self.arrays["route_model"]:
            self.arrays = self.arrays | _route_arrays(self.memories(), weights)
            self._routes = None
        self._routes = self._routes or KnownRoutes(self.arrays)
        return self._routes

    def require_map(self, roads: RoadMap) -> None:
        if not np.array_equal(roads.edge_first_cell, self._roads.edge_first_cell):
            raise HabitsError("the habits were loaded for another map; give load_habits this one")

    @property
    def trips(self) -> int:
        return len(self.arrays["ends"]) // 2

    @property
    def usual_places(self) -> list[UsualPlace]:
        return [
            UsualPlace(lat, lon, visits, credibility, is_learnt=True)
            for lat, lon, visits, credibility in self.arrays["usual_places"].tolist()
        ]

    def destination(self, starts: Points, edges: Ints, shares: Floats) -> tuple[float, float, float] | None:
        """Returns where the trips along these edges ended, as (lat, lon, probability). `shares` weighs the edges."""
        arrays = self.arrays
        share_by_edge = np.bincount(edges, shares, len(self._roads.edge_class))
        share_by_turn = share_by_edge[self._roads.turn_target[arrays["turns"]]]
        here = np.bincount(arrays["turn_trip"], share_by_turn, 2 * self.trips)
        weights = np.minimum(here, 1) * self._trip_weights(starts)
        likely = np.flatnonzero(weights > 0.02)
        if not len(likely):
            return None
        lat, lon = arrays["ends"][likely, 2:].T
        apart_m = haversine_m(lat[:, None], lon[:, None], lat, lon)
        best = int((1 / (1 + (apart_m / RADIUS_M) ** 2) @ weights[likely]).argmax())
        support = (apart_m[best] <= RADIUS_M) @ weights[likely]
        return float(lat[best]), float(lon[best]), float(support / (weights.sum() + NEW_DESTINATION_TRIPS))

    def _trip_weights(self, starts: Points) -> Floats:
        """Returns how much each earlier trip counts for a trip that begins at any of these starts."""
        ends, (lat, lon) = self.arrays["ends"], np.reshape(starts, (-1, 2)).T[:, :, None]
        away_m = haversine_m(lat, lon, ends[:, 0], ends[:, 1])
        nearness = np.exp(-((away_m / SAME_START_M) ** 2)).max(axis=0, initial=0)
        return np.asarray((ELSEWHERE + (1 - ELSEWHERE) * nearness) * np.repeat([1, WAY_BACK], len(ends) // 2))

    def goals_from(self, starts: Points) -> Goals:
        edges, weights = self.arrays["last_edge"], self._trip_weights(starts)
        return Goals(edges[edges >= 0], weights[edges >= 0] / (weights.sum() + GOAL_PRIOR_TRIPS))

    def prior_from(self, starts: Points) -> HabitPrior:
        arrays, first_turn = self.arrays, self._roads.edge_first_turn
        turns, weights = arrays["turns"], self._trip_weights(starts)[arrays["turn_trip"]]
        # Only the known turns are written, so that the time and memory do not grow with the map.
        taken, offered = np.zeros((2, first_turn[-1]), "f4")
        known, slot = np.unique(turns, return_inverse=True)
        taken[known] = np.bincount(slot, weights)
        edges = first_turn.searchsorted(known.astype(first_turn.dtype), side="right") - 1
        edges, edge_slot = np.unique(edges, return_inverse=True)
        owner, at_junction = expand_runs(first_turn[edges], first_turn[edges + 1])
        offered[at_junction] = np.bincount(edge_slot[slot], weights)[owner]
        return HabitPrior(arrays["edges"], taken, offered, float(arrays["pace"]))
