"""The likelihood of a GPS fix."""

import numpy as np

from ..geo import Floats, Ints, haversine_m
from ..roads.road_map import RoadMap
from ..values import Fix

# A fix is about this far from the car's cell. One that is the second distance from it may be off the map.
FIX_ERROR_M, OFF_MAP_FIX_M = 12.0, 50.0
WRONG_WAY_CHANCE = 0.03


def _by_distance(distance_m: Floats | float) -> Floats:
    return np.asarray((1 + (distance_m / FIX_ERROR_M) ** 2 / 4) ** -3)


OFF_MAP_LIKELIHOOD = float(_by_distance(OFF_MAP_FIX_M))


def fix_likelihood(roads: RoadMap, cells: Ints, fix: Fix, heading_deg: float | None) -> Floats:
    chance = _by_distance(haversine_m(fix.lat, fix.lon, roads.cell_lat[cells], roads.cell_lon[cells]))
    if heading_deg is not None:
        along = np.cos(np.radians(roads.heading_deg(cells) - heading_deg))
        chance *= WRONG_WAY_CHANCE + ((1 + along) / 2) ** 2
    return chance
