"""The likelihood of a GPS fix, and the paths that a fix may start."""

import numpy as np

from ..base import Floats, Ints, haversine_m
from ..base.values import Fix
from ..model.states import from_origin, headings_deg, is_on_road, off_map, on_road, positions
from ..roads.road_map import RoadMap

# A fix is about this far from the car's cell. One that is the second distance from it may be off the map.
FIX_ERROR_M, OFF_MAP_FIX_M = 20.0, 45.0
WRONG_WAY_CHANCE = 0.03
# Cells near a fix get this much weight whatever the paths say, so that GPS can put them right.
FIX_REACH_M, SEED_WEIGHT = 45.0, 0.0005


def seeds_of(fix: Fix, near: Ints, origin: int) -> tuple[Ints, Floats]:
    states = np.concatenate([on_road(near, detour=True), off_map(fix.lat, fix.lon)])
    return from_origin(states, origin), np.full(len(states), SEED_WEIGHT)


def fix_likelihood(roads: RoadMap, states: Ints, fix: Fix, heading_deg: float | None) -> Floats:
    distance_m = haversine_m(fix.lat, fix.lon, *positions(roads, states))
    distance_m = np.where(is_on_road(states), distance_m, np.maximum(distance_m, OFF_MAP_FIX_M))
    chance = (1 + (distance_m / FIX_ERROR_M) ** 2 / 4) ** -3
    if heading_deg is not None:
        along = np.cos(np.radians(headings_deg(roads, states) - heading_deg))
        chance *= WRONG_WAY_CHANCE + ((1 + along) / 2) ** 2
    return np.asarray(chance)
