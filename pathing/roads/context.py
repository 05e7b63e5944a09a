"""Describes every cell and turn by the network around it, which says much where a map has few tags.

Each trait here counts from 1. The value 0 is for maps of format 1, which have none of them.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..base import Bools, Floats, Ints, offset_m
from .layout import CELL_CONTEXT, HEADING_STEP_DEG, TURN_CONTEXT
from .mapfile import Arrays
from .road_map import RoadMap
from .tags import Control, RoadClass
from .traffic import Traffic
from .traits import AHEAD_CELLS, QUEUE_CELLS, RECOVERY_CELLS, STRAIGHT_DEG, U_TURN_DEG, Junction

# Each list holds the borders between a trait's values.
TRAFFIC = (0.5, 1.5, 4, 8, 15, 25, 40, 65, 100, 160, 260)
CROSSING_RATIOS = (0.06, 0.25, 0.8, 3)
TURN_SHARES = (0.01, 0.03, 0.08, 0.16, 0.3, 0.5, 0.7, 0.85, 0.95)
NEAR_CELLS, BEHIND_CELLS, SIGN_CELLS = (1, 2, 4, 7, 12), (1, 2, 4, 7, 11, 17), (3, 8)
RAMP_CELLS = (4, 9, 16, 25, 36, 50, 70, 100, 150)
JUNCTIONS_AROUND = (2, 5, 9, 14, 20, 30)
CURVES_DEG = (3, 6, 10, 16, 24, 35, 50, 70)
BENDS_DEG = (-50, -28, -15, -8, -3.5, 3.5, 8, 15, 28, 50)
# A junction is busy, and so probably has signals, if this much traffic crosses.
BUSY_CROSSING = 25.0
# Sides of the squares in which junctions and mapped signs are counted, nine squares at a time.
DENSITY_SQUARE_M, SIGNS_SQUARE_M = 150.0, 500.0
BEND_CELLS, CURVE_REACH_CELLS = 2, 14
FAR_CELLS, MOST_EDGES_AWAY = 1000, 12

# For maps of format 1: the usual traffic of each class of road.
CLASS_TRAFFIC = np.array([200.0, 150, 100, 70, 30, 4, 2, 1, 1])
TRAFFIC_MIDDLES = np.array([1, TRAFFIC[0] / 2, *np.convolve(TRAFFIC, [0.5, 0.5], "valid"), 1.4 * TRAFFIC[-1]])
TRAFFIC_COLUMN, DENSITY_COLUMN, SIGNS_COLUMN = map(
    list(CELL_CONTEXT).index, ("traffic", "density", "signs_mapped")
)
NO_SIGNS, ONLY_SIGNALS, STOP_SIGNS = range(3)


def traffic_of(roads: RoadMap, edges: Ints) -> Floats:
    if not roads.has_context:
        return CLASS_TRAFFIC[roads.edge_class[edges]]
    context = roads.copied("cell_context", roads.edge_first_cell[edges])
    return np.asarray(TRAFFIC_MIDDLES[context[:, TRAFFIC_COLUMN]])


def surroundings(roads: RoadMap, cell: int) -> tuple[int, bool]:
    """Returns how dense the junctions around a cell are, and whether stop signs are mapped there."""
    context = roads.arrays["cell_context"][cell]
    signs = (int(context[SIGNS_COLUMN]) - 1) // (len(Junction) * (len(SIGN_CELLS) + 1))
    return (int(context[DENSITY_COLUMN]) - 1) // 2, signs == STOP_SIGNS


def _pack(traits: dict[str, Ints], sizes: dict[str, int], count: int) -> NDArray[np.uint8]:
    packed = np.empty((count, len(sizes)), np.uint8)
    for column, name in enumerate(sizes):
        packed[:, column] = traits[name] + 1
    return packed


def _binned(values: Floats | Ints, borders: tuple[float, ...]) -> Ints:
    return np.digitize(values, borders).astype(np.uint8)


class _Context:
    def __init__(self, roads: RoadMap, traffic: Traffic) -> None:
        self._roads = roads
        self._first, self._last = roads.edge_first_cell[:-1], roads.edge_first_cell[1:] - 1
        self._every = np.arange(len(self._first), dtype=np.int32)
        self._source, self._target = self._every.repeat(np.diff(roads.edge_first_turn)), roads.turn_target
        angle_deg = np.abs(roads.turn_angle_deg)
        self._side = np.select(
            [angle_deg < STRAIGHT_DEG, angle_deg > U_TURN_DEG, roads.turn_angle_deg > 0], [0, 3, 1], 2
        )
        # For a car that goes straight on: each edge's next and previous one, or -1.
        self._next, self._previous = np.full((2, len(self._every)), -1, np.int32)
        straight = np.argsort(-angle_deg, kind="stable")
        straight = straight[self._side[straight] == 0]
        self._next[self._source[straight]] = self._target[straight]
        self._previous[self._target[straight]] = self._source[straight]

        self._junction = np.full(len(self._every), Junction.DEAD_END, np.uint8)
        self._junction[self._source] = roads.turn_traits[:, 1] // 4
        self._is_junction = self._junction > Junction.DRIVEWAY
        self._is_main = (roads.edge_class <= RoadClass.TERTIARY).astype(np.uint8)
        self._traffic, self._turn_traffic = traffic
        self._node = np.unique(roads.arrays["edge_nodes"][:, 1], return_inverse=True)[1]

    @cached_property
    def _crossing_traffic(self) -> Floats:
        """Returns the traffic that arrives at each edge's end, less the edge's own and the oncoming traffic."""
        oncoming = np.where(self._next < 0, -1, self._roads.edge_opposite[self._next])
        own = self._traffic + np.where(oncoming < 0, 0, self._traffic[oncoming])
        return np.asarray(np.maximum(np.bincount(self._node, self._traffic)[self._node] - own, 0))

    @cached_property
    def _crossing(self) -> Ints:
        return _binned(self._crossing_traffic / self._traffic, CROSSING_RATIOS)

    @cached_property
    def _density(self) -> Ints:
        arms = np.bincount(self._node)[self._node]
        return _binned(self._sum_around(self._is_junction / arms, DENSITY_SQUARE_M), JUNCTIONS_AROUND)

    def _sum_around(self, values: Floats, side_m: float) -> Floats:
        """Returns, for each edge, the sum of the values of the edges that end near its own end."""
        lat, lon = self._roads.cell_lat[self._last], self._roads.cell_lon[self._last]
        east, north = offset_m(lat[0], lon[0], lat.astype(float), lon.astype(float))
        row = 1 << 20
        squares, square = np.unique(north // side_m * row + east // side_m, return_inverse=True)
        sums, total = np.bincount(square, values), np.zeros(len(squares))
        for shift in (up * row + across for up in (-1, 0, 1) for across in (-1, 0, 1)):
            beside = squares.searchsorted(squares + shift).clip(max=len(squares) - 1)
            total += np.where(squares[beside] == squares + shift, sums[beside], 0)
        return np.asarray(total[square])

    def _signs_mapped(self) -> Ints:
        """Returns which kinds of sign are mapped around each edge."""
        arrays = self._roads.arrays

        def has(control: Control) -> Bools:
            edges = arrays["control_edge"][arrays["control_kind"] == control]
            return self._sum_around(np.bincount(edges, minlength=len(self._every)) * 1.0, SIGNS_SQUARE_M) > 1

        signs = np.select([has(Control.STOP), has(Control.SIGNAL)], [STOP_SIGNS, ONLY_SIGNALS], NO_SIGNS)
        return signs.astype("u1")

    def _search(self, is_marked: Bools, begin: Ints, neighbour: Ints) -> tuple[Ints, Ints]:
        """Walks from `begin` to the first marked edge, and returns it with the number of cells passed before it."""
        edge, cells, sizes = begin, np.zeros(len(begin), np.int32), self._last - self._first + 1
        for _ in range(MOST_EDGES_AWAY):
            goes_on = (edge >= 0) & ~is_marked[edge]
            cells, edge = cells + goes_on * sizes[edge], np.where(goes_on, neighbour[edge], edge)
        return edge, np.where((edge >= 0) & is_marked[edge], cells, FAR_CELLS)

    def _ahead(self, is_marked: Bools) -> tuple[Ints, Ints]:
        """Returns, for each cell, the next marked edge and the number of cells to its end."""
        own = self._roads.cell_edge
        edge, cells = self._search(is_marked, self._every, self._next)
        from_first = cells + (self._last - self._first)[edge]
        away = (from_first + self._first)[own] - np.arange(len(own), dtype=np.int32)
        return edge[own], np.where(cells[own] < FAR_CELLS, away, FAR_CELLS)

    def _behind(self, is_marked: Bools) -> tuple[Ints, Ints]:
        own = self._roads.cell_edge
        edge, cells = self._search(is_marked, self._previous, self._previous)
        # A road that no other leads straight into begins at a junction: the busiest way in stands for it.
        way_in = np.full(len(self._every), -1, np.int32)
        order = self._turn_traffic.argsort(kind="stable")
        way_in[self._target[order]] = self._source[order]
        begins = (self._previous < 0) & (way_in >= 0) & is_marked[way_in]
        edge, cells = np.where(begins, way_in, edge), np.where(begins, 0, cells)
        return edge[own], (cells - self._first)[own] + np.arange(len(own), dtype=np.int32)

    def _curves(self) -> dict[str, Ints]:
        roads = self._roads
        ahead, behind = (np.arange(len(roads.cell_edge), dtype=np.int32) + way for way in (1, -1))
        ahead[self._last] = np.where(self._next < 0, self._last, self._first[self._next])
        behind[self._first] = np.where(self._previous < 0, self._first, self._last[self._previous])
        front = back = roads.arrays["cell_heading"]
        for _ in range(BEND_CELLS):
            front, back = front[ahead], back[behind]
        bend_deg = (front - back).view(np.int8) * np.float32(HEADING_STEP_DEG)
        traits = {"bend_side": _binned(-bend_deg if roads.is_left_hand else bend_deg, BENDS_DEG)}
        for name, way in (("curve_ahead", ahead), ("curve_behind", behind)):
            traits[name] = _binned(np.abs(bend_deg), CURVES_DEG)
            for _ in range(CURVE_REACH_CELLS):
                traits[name] = np.maximum(traits[name], traits[name][way])
        return traits

    def _ramps(self) -> dict[str, Ints]:
        """Returns how far each motorway or slip road cell is from the streets, where cars brake and pick up speed."""
        is_fast = self._roads.edge_class == RoadClass.MOTORWAY
        meets_street = np.bincount(self._source, ~is_fast[self._target], len(is_fast)) > 0
        away = {"street_ahead": self._ahead(meets_street)[1], "street_behind": self._behind(~is_fast)[1]}
        on_fast = is_fast[self._roads.cell_edge]
        return {name: on_fast * (1 + _binned(cells, RAMP_CELLS)) for name, cells in away.items()}

    def of_cells(self) -> NDArray[np.uint8]:
        own, signs = self._roads.cell_edge, self._signs_mapped()
        is_main = self._is_main[own]
        arms = np.zeros(len(self._every), np.uint8)
        np.bitwise_or.at(arms, self._source, np.array([1, 2, 4, 0], np.uint8)[self._side])
        is_busy = self._is_junction & (self._crossing_traffic > BUSY_CROSSING)
        lacks_signal = (signs > NO_SIGNS) & (self._junction != Junction.SIGNAL)
        traits = self._curves() | self._ramps()
        traits["traffic"] = _binned(self._traffic, TRAFFIC)[own]
        traits["density"] = self._density[own] * 2 + is_main
        edge, cells = self._ahead(self._is_junction)
        traits["crossing_ahead"] = (self._crossing[edge] * 10 + _binned(cells, AHEAD_CELLS)) * 2 + is_main
        near_arms = np.where(cells < NEAR_CELLS[-1], arms[edge], 0)
        traits["arms_ahead"] = near_arms * 6 + _binned(cells, NEAR_CELLS)
        kind = np.where(cells < FAR_CELLS, self._junction[edge], 0)
        traits["signs_mapped"] = (signs[own] * len(Junction) + kind) * 3 + _binned(cells, SIGN_CELLS)
        edge, cells = self._behind(self._is_junction)
        traits["crossing_behind"] = (self._crossing[edge] * 7 + _binned(cells, BEHIND_CELLS)) * 2 + is_main
        edge, cells = self._ahead(is_busy)
        is_unsignalled = lacks_signal[edge] & (cells < QUEUE_CELLS[-1])
        traits["busy_ahead"] = _binned(cells, QUEUE_CELLS) * 2 + is_unsignalled
        traits["busy_behind"] = _binned(self._behind(is_busy)[1], RECOVERY_CELLS)
        return _pack(traits, CELL_CONTEXT, len(own))

    def of_turns(self) -> NDArray[np.uint8]:
        source, target, side = self._source, self._target, self._side
        # Where next to no trip passes, the turn prior decides.
        taken = self._turn_traffic + 0.1 * self._roads.turn_prior
        traffic = _binned(self._traffic, TRAFFIC)
        traits = {
            "share": _binned(taken / np.bincount(source, taken)[source], TURN_SHARES) * 2 + (side > 0),
            "traffic_after": traffic[target] * 3 + np.minimum(side, 2),
            "traffic_before": traffic[source] * 2 + (side > 0),
            "crossing": (self._crossing[source] * 4 + side) * 2 + self._is_main[source],
            "density": self._density[source] * 4 + side,
        }
        return _pack(traits, TURN_CONTEXT, len(source))


def context_arrays(roads: RoadMap, traffic: Traffic) -> Arrays:
    context = _Context(roads, traffic)
    return {"cell_context": context.of_cells(), "turn_context": context.of_turns()}
