"""One car's trips laid over one map, and what follows from them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, Ints, haversine_m
from ..base.errors import HabitsError
from ..model.habit_prior import SPEED_BINS, HabitPrior, speed_bin
from ..model.parking import UsualPlace
from ..model.route_prior import Goals
from ..roads.mapfile import Arrays
from ..roads.road_map import RoadMap, expand_runs
from ..roads.tags import RoadClass
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights, shipped_weights
from .known_routes import KnownRoutes
from .memory import LON, LOWEST_KMH, MEAN_KMH, Memory
from .overlay import Overlay, overlay
from .places import RADIUS_M, Ending, usual_endings

# These were tuned on the commuters that are not cars of town-check.
# A trip counts once if it began this near to today's, and for a share if elsewhere or the other way round.
SAME_START_M, ELSEWHERE, WAY_BACK = 500.0, 0.3, 0.3
# Neighbouring steps say nearly the same, so each counts only for this much.
SPEED_GAIN = 0.12
# Sharper than this, a few trips are taken for a rule, and the car is lost when it breaks it.
SPEED_BLUR_BINS, SMEAR_STEPS, PRIOR_PASSES = 1.3, 2, 5.0
# A road's real length is measured over so many cells either side, and believed after some passes.
LENGTH_REACH_CELLS, LENGTH_PRIOR_PASSES, MAX_STRETCH = 12, 4.0, 0.1
# The defaults weigh as much as this many trips: for the scale, the route prior, and the predicted destination.
SCALE_PRIOR_TRIPS, GOAL_PRIOR_TRIPS, NEW_DESTINATION_TRIPS = 2.0, 5.0, 1.0
# The share of the limit that the usual driver exceeds on a quarter of a main road.
USUAL_PACE, PACE_PRIOR_STEPS = 1.11, 1500

Points = Sequence[tuple[float, float]]
_overlays = WeakKeyDictionary[Memory, dict[RoadMap, list[Overlay]]]()


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([np.empty(0, int), *(part.ravel() for part in parts)])


def _laid_over(roads: RoadMap, memory: Memory) -> list[Overlay]:
    """Returns a trip's overlays, forwards and backwards. They are cached, since each new trip needs all again."""
    if roads not in (known := _overlays.setdefault(memory, {})):
        known[roads] = [overlay(roads, memory.steps[::way, : LON + 1]) for way in (1, -1)]
    return known[roads]


def _last_edge(roads: RoadMap, laid: Overlay) -> int:
    return int(roads.cell_edge[laid.cells[laid.steps.argmax()]]) if len(laid.cells) else -1


def _bins_around(memory: Memory, laid: Overlay) -> Ints:
    """Returns for each cell the speed bins of the steps around it, since neither GPS nor a queue is exact to a cell."""
    around = (laid.steps[:, None] + np.arange(-SMEAR_STEPS, SMEAR_STEPS + 1)).clip(0, len(memory.steps) - 1)
    return speed_bin(memory.steps[around, MEAN_KMH], memory.steps[around, LOWEST_KMH])


def _speed_factors(row: Ints, bins: Ints, rows: int) -> Floats:
    """Returns how much likelier each speed is in each cell than anywhere on the car's routes."""
    every = np.arange(SPEED_BINS)
    blur = np.exp(-0.5 * ((every[:, None] - every) / SPEED_BLUR_BINS) ** 2)
    counts = np.bincount((row[:, None] * SPEED_BINS + bins).ravel(), minlength=rows * SPEED_BINS)
    seen = counts.reshape(rows, SPEED_BINS) @ (blur / blur.sum(axis=1, keepdims=True)) / bins.shape[1]
    anywhere = seen.sum(axis=0) / max(len(row), 1) + 1e-3
    factors = (seen / anywhere + PRIOR_PASSES) / (seen.sum(axis=1, keepdims=True) + PRIOR_PASSES)
    return np.asarray(factors**SPEED_GAIN)


def _stretches(laid: Overlay, scale: float) -> Floats:
    """Returns for each cell the share by which the map is longer there than the odometer finds it."""
    passed, reach = np.sort(laid.steps), LENGTH_REACH_CELLS
    cells = passed.searchsorted(laid.steps + reach) - passed.searchsorted(laid.steps - reach)
    stretch = cells / (2 * reach * scale) - 1
    # Where two roads lie side by side, a step has two cells, and their count says nothing.
    return np.where(np.abs(stretch) < 2 * MAX_STRETCH, stretch, np.nan)


def _pace(roads: RoadMap, cells: Ints, speed_kmh: Floats) -> float:
    edges = roads.cell_edge[cells]
    is_main = roads.edge_class[edges] <= RoadClass.TERTIARY
    shares = speed_kmh[is_main] / roads.edge_limit_kmh[edges[is_main]]
    if not len(shares):
        return 1.0
    return float((np.quantile(shares, 0.75) / USUAL_PACE) ** (len(shares) / (len(shares) + PACE_PRIOR_STEPS)))


def _route_arrays(memories: Sequence[Memory], weights: Weights) -> Arrays:
    routes = KnownRoutes.of((each.driven for each in memories if each.driven), weights.routes)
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
        cls, roads: RoadMap, memories: Sequence[Memory], weights: Weights | None = None
    ) -> Self:
        learnt = [memory for memory in memories if len(memory.steps)]
        scales = [memory.speed_scale for memory in learnt if memory.speed_scale]
        scale = float(np.median(scales or [1])) ** (len(scales) / (len(scales) + SCALE_PRIOR_TRIPS))
        scale = float(np.clip(scale, *SCALE_RANGE))
        forth, back = ([_laid_over(roads, each)[way] for each in learnt] for way in (0, 1))
        passed = _joined(laid.cells for laid in forth)
        speed_kmh = _joined(m.steps[laid.steps, MEAN_KMH] for m, laid in zip(learnt, forth, strict=True))
        bins = _joined(map(_bins_around, learnt, forth)).reshape(len(passed), 2 * SMEAR_STEPS + 1)
        cells, row = np.unique(passed, return_inverse=True)
        rows, stretches = len(cells) + 1, _joined(_stretches(laid, scale) for laid in forth)
        passes = np.bincount(row, ~np.isnan(stretches), rows)
        stretch = np.bincount(row, np.nan_to_num(stretches), rows) / (passes + LENGTH_PRIOR_PASSES)
        ends = np.array([(*each.start, *each.end) for each in learnt]).reshape(-1, 4)
        endings = [Ending(*each.end, each.confidence) for each in memories]
        arrays = {
            "cells": np.append(cells, len(roads.cell_edge)),
            "speed_factors": _speed_factors(row, bins, rows).astype("f4"),
            "stretch": stretch.clip(-MAX_STRETCH, MAX_STRETCH).astype("f4"),
            # Every trip, and then every trip backwards: its start and end, its last edge, and its turns.
            "ends": np.concatenate([ends, np.roll(ends, 2, axis=1)]),
            "last_edge": np.array([_last_edge(roads, laid) for laid in forth + back], int),
            "turns": _joined(laid.turns for laid in forth + back),
            "turn_trip": np.arange(2 * len(learnt)).repeat([len(laid.turns) for laid in forth + back]),
            "usual_places": np.array(usual_endings(endings)).reshape(-1, 4),
            "speed_scale": np.array(scale),
            "pace": np.array(_pace(roads, passed, speed_kmh * scale)),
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
        pace = float(arrays["pace"])
        return HabitPrior(arrays["cells"], arrays["speed_factors"], arrays["stretch"], taken, offered, pace)
