"""Describes every cell and turn by traits that hold in any town: the map's side of the evidence."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..base import Bools, Floats, Ints, signed_angle_deg
from .cells import Cells, Turns
from .edge import Edge
from .layout import CELL_M, CELL_TRAITS, TURN_TRAITS
from .network import SIGN_REACH_M
from .tags import Control, RoadClass

STRAIGHT_DEG = 35
U_TURN_DEG = 150
# Each list holds the borders between a trait's values.
AHEAD_CELLS = (1, 2, 3, 4, 5, 7, 10, 14, 20)
BEHIND_CELLS = (1, 2, 4, 7, 12)
QUEUE_CELLS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38)
RECOVERY_CELLS = (1, 2, 4, 6, 9, 13, 19, 28)
LIMITS_KMH = (18, 28, 36, 44, 52, 60, 68, 76, 85, 95, 108)
BENDS_DEG = (2, 4, 7, 11, 16, 23, 33, 47, 70)
ANGLES_DEG = (-170, -115, -70, -45, -25, -12, -5, 5, 12, 25, 45, 70, 115)
BEND_REACH_CELLS, CURVE_REACH_CELLS, CALMING_REACH_CELLS = 2, 7, 4
SLIP_ROAD_CELLS = 35
# Motorway or trunk, their links, primary or secondary, tertiary, minor, service.
GROUP_BY_CLASS = np.array([0, 0, 2, 2, 3, 4, 4, 4, 5])
GROUPS, GROUP_OF_SLIP_ROADS = 6, 1
# Kinds of road that are driven unlike their class, numbered on from the classes.
ROUNDABOUT, SLIP_ROAD, LINK, DRIVEWAY, PRIVATE_STREET = range(len(RoadClass), len(RoadClass) + 5)


class Junction(IntEnum):
    """What a driver meets at the end of an edge."""

    NOTHING = 0
    DRIVEWAY = 1
    SIDE_STREET = 2
    EQUAL_STREET = 3
    EQUAL_MAIN_ROAD = 4
    MUST_YIELD = 5
    STOP = 6
    SIGNAL = 7
    DEAD_END = 8


def _junction(edge: Edge) -> Junction:
    near_end = (control for at_m, control in edge.controls if edge.length_m - at_m < SIGN_REACH_M)
    control = max(near_end, default=Control.NONE)
    own = edge.road.road_class
    if control >= Control.GIVE_WAY:
        signed = {Control.SIGNAL: Junction.SIGNAL, Control.STOP: Junction.STOP}
        return signed.get(control, Junction.MUST_YIELD)
    if edge.exits in ([], [edge.opposite]):
        return Junction.DEAD_END
    if not edge.side_roads or (own <= RoadClass.TRUNK and edge.side_class <= RoadClass.TRUNK):
        return Junction.NOTHING
    if edge.side_class < min(own, RoadClass.UNCLASSIFIED) or edge.side_class < own == RoadClass.SERVICE:
        return Junction.MUST_YIELD
    if edge.side_class == RoadClass.SERVICE:
        return Junction.DRIVEWAY
    if edge.side_class <= RoadClass.TERTIARY:
        return Junction.EQUAL_MAIN_ROAD
    return Junction.SIDE_STREET if own <= RoadClass.TERTIARY else Junction.EQUAL_STREET


def _road_kind(edge: Edge) -> int:
    road = edge.road
    if road.is_roundabout:
        return ROUNDABOUT
    if road.is_link:
        return SLIP_ROAD if road.road_class <= RoadClass.TRUNK else LINK
    if road.is_restricted and road.road_class > RoadClass.TERTIARY:
        return DRIVEWAY if road.road_class == RoadClass.SERVICE else PRIVATE_STREET
    return road.road_class


def _neighbours(cells: Cells, turns: Turns) -> tuple[Ints, Ints]:
    """Returns each cell's next and previous one for a car that goes straight on, or itself where there is none."""
    first, last = cells.edge_first[:-1], cells.edge_first[1:] - 1
    every = np.arange(len(cells.edge), dtype=np.int32)
    ahead, behind = every + 1, every - 1
    ahead[last], behind[first] = last, first
    straightest_last = np.argsort(-np.abs(turns.angle_deg), kind="stable")
    straight = straightest_last[np.abs(turns.angle_deg[straightest_last]) < STRAIGHT_DEG]
    ahead[last[turns.source[straight]]] = first[turns.target[straight]]
    behind[first[turns.target[straight]]] = last[turns.source[straight]]
    return ahead, behind


def _cells_to(marked: Bools, neighbour: Ints, reach: int) -> Ints:
    """Returns how many cells away the nearest marked one is, up to `reach`."""
    count = np.where(marked, 0, reach).astype(np.int8)
    for _ in range(reach):
        count = np.minimum(count, count[neighbour] + 1)
    return count


def _bend(cells: Cells, ahead: Ints, behind: Ints, reach: int) -> Ints:
    front, back = ahead, behind
    for _ in range(reach - 1):
        front, back = ahead[front], behind[back]
    bend_deg = signed_angle_deg(cells.heading_deg[front] - cells.heading_deg[back])
    return np.digitize(np.abs(bend_deg), BENDS_DEG)


def _blur_motorways(traits: dict[str, Ints], kind: Ints) -> None:
    """Erases what tells motorways apart, except sharp bends, which alone show in the speed.
    Over kilometres, any other difference would add up to a false certainty."""
    on_motorway, on_slip_road = kind == RoadClass.MOTORWAY, kind == SLIP_ROAD
    for name in ("limit", "lanes"):
        traits[name][on_motorway] = CELL_TRAITS[name] - 1
    traits["limit"][on_slip_road] = CELL_TRAITS["limit"] - 2
    traits["lanes"][on_slip_road] = GROUP_OF_SLIP_ROADS * 4
    traits["junction_ahead"][on_motorway] = len(AHEAD_CELLS)
    traits["junction_behind"][on_motorway] = len(BEHIND_CELLS)
    for name, least_deg in (("bend", 7), ("curve", 23)):
        traits[name][on_motorway & (traits[name] <= BENDS_DEG.index(least_deg))] = 0


def _pack(traits: dict[str, Ints], sizes: dict[str, int]) -> NDArray[np.uint8]:
    return np.stack([traits[name].astype(np.uint8) for name in sizes], axis=1)


class Traits:
    def __init__(self, edges: list[Edge], cells: Cells, turns: Turns) -> None:
        self._edges, self._cells, self._turns = edges, cells, turns
        self._junction = np.array([_junction(edge) for edge in edges], dtype=np.int8)
        self._ahead, self._behind = _neighbours(cells, turns)
        self._cell_kind = self._kinds()
        self._group = GROUP_BY_CLASS[[edge.road.road_class for edge in edges]].astype(np.int8)
        self._group[self._cell_kind[cells.edge_first[:-1]] == SLIP_ROAD] = GROUP_OF_SLIP_ROADS
        self._limit = np.digitize([edge.direction.limit_kmh for edge in edges], LIMITS_KMH).astype(np.int8)
        self._is_straight = np.abs(turns.angle_deg) < STRAIGHT_DEG
        self._can_go_straight = np.bincount(turns.source, self._is_straight, len(edges)) > 0

    def _kinds(self) -> Ints:
        """Returns each cell's kind of road. Far from any street, a slip road is driven like the motorway itself."""
        cells, source, target = self._cells, self._turns.source, self._turns.target
        kind = np.array([_road_kind(edge) for edge in self._edges], dtype=np.int8)
        is_street = (kind != RoadClass.MOTORWAY) & (kind != SLIP_ROAD)
        at_street = is_street[cells.edge]
        at_street[cells.edge_first[source[is_street[target]] + 1] - 1] = True
        at_street[cells.edge_first[target[is_street[source]]]] = True
        ahead, behind = (_cells_to(at_street, way, SLIP_ROAD_CELLS) for way in (self._ahead, self._behind))
        is_far = np.minimum(ahead, behind) == SLIP_ROAD_CELLS
        return np.where(is_far, np.int8(RoadClass.MOTORWAY), kind[cells.edge])

    def _controls(self) -> Ints:
        controls = np.zeros(len(self._cells.edge), dtype=np.int8)
        first = self._cells.edge_first
        for index, edge in enumerate(self._edges):
            for along_m, control in edge.controls:
                cell = min(first[index] + int(along_m / CELL_M), first[index + 1] - 1)
                controls[cell] = max(controls[cell], control)
        return controls

    def of_cells(self) -> NDArray[np.uint8]:
        cells, edges = self._cells, self._edges
        edge, last = cells.edge, cells.edge_first[1:] - 1
        every = np.arange(len(edge), dtype=np.int32)
        ahead, behind = self._ahead, self._behind

        controls = self._controls()
        signal, stop = controls == Control.SIGNAL, controls == Control.STOP
        yields = controls == Control.GIVE_WAY
        must_turn = ~self._can_go_straight & (self._junction < Junction.STOP)
        yields[last[(self._junction == Junction.MUST_YIELD) | must_turn]] = True
        to_stop, to_yield = (_cells_to(mark, ahead, QUEUE_CELLS[-1]) for mark in (stop, yields))
        to_halt = np.digitize(np.minimum(to_stop, to_yield), QUEUE_CELLS)
        since = np.array([_cells_to(mark, behind, RECOVERY_CELLS[-1]) for mark in (signal, stop, yields)])

        def distance_around(control: Control) -> Ints:
            either_way = (_cells_to(controls == control, way, CALMING_REACH_CELLS) for way in (ahead, behind))
            return np.asarray(np.minimum(*either_way) // 2)

        entered_by = np.where(behind == every, Junction.DEAD_END, self._junction[edge[behind]])
        entered_by = entered_by[cells.edge_first[:-1]]
        is_one_way = np.array([each.opposite < 0 for each in edges])
        is_posted = np.array([each.direction.limit_is_posted for each in edges])
        lanes = np.array([min(each.direction.lanes, 4) - 1 for each in edges])
        traits: dict[str, Ints] = {
            "road": self._cell_kind * 2 + is_one_way[edge],
            "limit": (self._limit * 2 + is_posted)[edge],
            "lanes": (self._group * 4 + lanes)[edge],
            "junction_ahead": self._junction[edge] * 10 + np.digitize(last[edge] - every, AHEAD_CELLS),
            "junction_behind": entered_by[edge] * 6
            + np.digitize(every - cells.edge_first[edge], BEHIND_CELLS),
            "signal_ahead": np.digitize(_cells_to(signal, ahead, QUEUE_CELLS[-1]), QUEUE_CELLS),
            "halt_ahead": to_halt * 2 + (to_stop <= to_yield),
            "control_behind": since.argmin(axis=0) * 9 + np.digitize(since.min(axis=0), RECOVERY_CELLS),
            "calming": distance_around(Control.CALMING) * 3 + distance_around(Control.CROSSING),
            "bend": _bend(cells, ahead, behind, BEND_REACH_CELLS),
            "curve": _bend(cells, ahead, behind, CURVE_REACH_CELLS),
        }
        _blur_motorways(traits, self._cell_kind)
        return _pack(traits, CELL_TRAITS)

    def of_turns(self) -> NDArray[np.uint8]:
        source, target, angle_deg = self._turns.source, self._turns.target, self._turns.angle_deg
        is_u_turn = np.abs(angle_deg) > U_TURN_DEG
        side = np.select([self._is_straight, is_u_turn, angle_deg > 0], [0, 3, 1], default=2)
        turns_off = ~self._is_straight
        traits = {
            "angle": np.digitize(angle_deg, ANGLES_DEG),
            "junction": self._junction[source] * 4 + side,
            "classes": (self._group[source] * GROUPS + self._group[target]) * 2 + turns_off,
            "choice": side * 4 + self._can_go_straight[source] * 2 + self._keeps_name(),
            "limit_after": self._limit[target] * 2 + turns_off,
        }
        return _pack(traits, TURN_TRAITS)

    def _keeps_name(self) -> Bools:
        names = np.array([edge.road.name for edge in self._edges], dtype=object)
        before, after = names[self._turns.source], names[self._turns.target]
        return np.asarray((before == after) & (before != ""))

    def turn_prior(self) -> Floats:
        """Returns each turn's prior probability: drivers go straight on, keep to their road and prefer bigger ones."""
        source, target = self._turns.source, self._turns.target
        size = np.array([3.0, 2.2, 2.5, 1.7, 0.0, -2.0])[self._group]
        preference = np.exp(size[target] + 1.5 * self._is_straight + 0.5 * self._keeps_name())
        return np.asarray(preference / np.bincount(source, preference)[source])
