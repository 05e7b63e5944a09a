"""The map as the paper sees it: blocks of road between intersections, and the speed of each turn."""

import math
from typing import NamedTuple

from ..roads.road_map import RoadMap
from .settings import Settings

GRAVITY_MS2 = 9.81
MAX_INCLINE = 0.07


class Block(NamedTuple):
    """A road between intersections. `exits` pairs each edge that can follow with the turn's top speed, in m/s."""

    edges: tuple[int, ...]
    length_m: float
    limit_kmh: float
    exits: tuple[tuple[int, float], ...]
    allowance_m: float


def max_turn_speed_ms(angle_deg: float, lanes: float, settings: Settings) -> float:
    """Returns the top speed on the widest arc that stays within the lanes, with the steepest banking allowed."""
    sagitta = 1 - math.cos(math.radians(angle_deg) / 2)
    radius_m = lanes * settings.lane_width_m / max(sagitta, 1e-6)
    return math.sqrt(GRAVITY_MS2 * radius_m * (MAX_INCLINE + settings.side_friction))


class Blocks(dict[int, Block]):
    """The map's blocks by their first edge, each computed when it is first asked for."""

    def __init__(self, roads: RoadMap, settings: Settings) -> None:
        super().__init__()
        self._roads, self._settings = roads, settings

    def _turns(self, edge: int) -> range:
        return range(self._roads.edge_first_turn[edge], self._roads.edge_first_turn[edge + 1])

    def __missing__(self, first: int) -> Block:
        roads, settings, edges = self._roads, self._settings, [first]
        while len(turns := self._turns(edges[-1])) == 1:
            following = int(roads.turn_target[turns[0]])
            if following in edges or following == roads.edge_opposite[edges[-1]]:
                break
            edges.append(following)
        exits, crossing_lanes = [], 1
        for turn in turns:
            target = int(roads.turn_target[turn])
            crossing_lanes = max(crossing_lanes, int(roads.edge_lanes[target]))
            lanes = roads.edge_lanes[[edges[-1], target]].mean()
            exits.append((target, max_turn_speed_ms(roads.turn_angle_deg[turn], lanes, settings)))
        self[first] = Block(
            tuple(edges),
            max(float(roads.edge_length_m[edges].sum()), 1.0),
            float(roads.edge_limit_kmh[edges].max()),
            tuple(exits),
            2 * crossing_lanes * settings.lane_width_m + settings.queue_m,
        )
        return self[first]
