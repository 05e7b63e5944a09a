"""A state is where a path is: in a cell, on its way or on a detour, or in a square off the map. See kernel.h."""

import numpy as np

from ..base import Bools, Floats, Ints
from ..base.kernel import lib, pointer
from ..roads.road_map import RoadMap, square_of

QUARTER_TURN_DEG = 90.0
# The origin of the paths that set out from no start, but were found by the search or by GPS.
FOUND: int = lib.ORIGINS - 1


def on_road(cells: Ints, *, detour: bool = False) -> Ints:
    return np.asarray(cells.astype(np.int64) << lib.MODE_BITS | lib.ON_DETOUR * detour)


def off_map(lat: float, lon: float) -> Ints:
    """Returns the off-map states of a position's square, one for each heading."""
    return np.asarray(square_of(lat, lon) << lib.MODE_BITS | lib.IS_OFF_MAP | np.arange(lib.HEADING_BITS + 1))


def is_on_road(states: Ints) -> Bools:
    return np.asarray(states & lib.IS_OFF_MAP == 0)


def is_on_detour(states: Ints) -> Bools:
    return np.asarray(states & (lib.IS_OFF_MAP | lib.ON_DETOUR) == lib.ON_DETOUR)


def squares_of(states: Ints) -> Ints:
    """Returns the square of each state that is off the map."""
    return np.asarray((states & ((1 << lib.YAW_SHIFT) - 1)) >> lib.MODE_BITS)


def cells_of(states: Ints) -> Ints:
    """Returns the cell of each state, or -1 if it is off the map."""
    return np.where(is_on_road(states), squares_of(states), -1)


def origins_of(states: Ints) -> Ints:
    return np.asarray(states >> lib.ORIGIN_SHIFT)


def yaw_modes(states: Ints) -> Ints:
    return np.asarray(states >> lib.YAW_SHIFT & (lib.USES_YAW | lib.IS_MIRRORED | lib.IS_REVERSING))


def from_origin(states: Ints, origin: int) -> Ints:
    return np.asarray(states | origin << lib.ORIGIN_SHIFT)


def positions(roads: RoadMap, states: Ints) -> Floats:
    """Returns a row of latitudes and a row of longitudes."""
    found = np.empty((2, len(states)))
    lib.locate(roads.c, len(states), pointer(np.ascontiguousarray(states)), *map(pointer, found))
    return found


def headings_deg(roads: RoadMap, states: Ints) -> Floats:
    cells = cells_of(states)
    return np.where(cells >= 0, roads.heading_deg(cells), (states & lib.HEADING_BITS) * QUARTER_TURN_DEG)
