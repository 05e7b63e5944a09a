"""Finds where a car can drive off the map: extracts are cut out of a larger world."""

import numpy as np
from numpy.typing import NDArray

from ..base import METRES_PER_DEGREE, Bools, Floats, Ints
from .cells import Cells, Turns
from .edge import Edge
from .layout import Exit
from .tags import RoadClass

PLOT_DEG = 0.003
# A direction leads off the map if there is no road at any of these distances.
LOOK_OUT_M = (450, 800, 1200, 1700)
SAME_DIRECTION_DEG = 45


def _plot(lat: Floats, lon: Floats) -> Ints:
    return np.asarray((lat // PLOT_DEG) * 1_000_000 + lon // PLOT_DEG, np.int64)


def _is_open(cells: Cells, plots: Ints, ends: Ints, angle_deg: float) -> Bools:
    lat, lon, bearing = cells.lat[ends], cells.lon[ends], np.radians(cells.heading_deg[ends] + angle_deg)
    reach_deg = np.array(LOOK_OUT_M)[:, None] / METRES_PER_DEGREE
    north, east = reach_deg * np.cos(bearing), reach_deg * np.sin(bearing) / np.cos(np.radians(lat))
    return np.asarray(~np.isin(_plot(lat + north, lon + east), plots).any(axis=0))


def find_exits(edges: list[Edge], cells: Cells, turns: Turns, left_hand: bool) -> NDArray[np.uint8]:
    """Returns the kind of exit at each cell. Only an edge's last cell can be one."""

    def has_turn(chosen: Bools) -> Bools:
        return np.bincount(turns.source, chosen, len(edges)) > 0

    ends, plots = cells.edge_first[1:] - 1, np.unique(_plot(cells.lat, cells.lon))
    is_main = np.array([edge.road.road_class <= RoadClass.TERTIARY for edge in edges])
    is_junction = np.array([edge.side_roads > 0 for edge in edges])
    leads_on = turns.angle_deg > -180
    is_dead_end = ~has_turn(leads_on)
    on_rim = np.zeros(len(edges), bool)
    for angle_deg in (-90, 0, 90):
        has_road = has_turn(np.abs(turns.angle_deg - angle_deg) < SAME_DIRECTION_DEG)
        on_rim |= ~has_road & _is_open(cells, plots, ends, -angle_deg if left_hand else angle_deg)
    kinds = {
        Exit.MAIN_ROAD_CUT: is_main & is_dead_end,
        Exit.DEAD_END: is_dead_end,
        Exit.MAIN_ROAD_ENDS: is_main & ~has_turn(leads_on & is_main[turns.target]),
        Exit.RIM_JUNCTION: is_main & on_rim & is_junction,
    }
    exits = np.zeros(len(cells.edge), np.uint8)
    exits[ends] = np.select(list(kinds.values()), list(kinds), Exit.NONE)
    return exits
