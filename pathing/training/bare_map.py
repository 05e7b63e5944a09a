"""Makes a well-mapped town look like a poorly mapped one, so that the weights suit both."""

from functools import lru_cache

import numpy as np

from ..geo import Bools, Ints
from ..roads.layout import CELL_TRAITS, TURN_TRAITS
from ..roads.road_map import RoadMap
from ..roads.tags import DEFAULT_LIMIT_KMH, RoadClass
from ..roads.traits import GROUP_BY_CLASS, GROUPS, LIMITS_KMH, RECOVERY_CELLS, Junction

# Mappers work district by district; this is about 700 m.
DISTRICT_DEG = 0.006
# The share of the districts that lose their limits and lanes, their signs, and their main roads' rank.
LOSES_LIMITS, LOSES_SIGNS, LOSES_RANK = 0.85, 0.4, 0.4


def _districts(roads: RoadMap, share: float, random: np.random.Generator) -> Bools:
    """For each edge, whether it ends in one of a random share of the districts."""
    last = roads.edge_first_cell[1:] - 1
    row, column = (axis[last].astype(float) // DISTRICT_DEG for axis in (roads.cell_lat, roads.cell_lon))
    found, district = np.unique(row * 100_000 + column, return_inverse=True)
    return np.asarray((random.random(len(found)) < share)[district])


def _put(trait: Ints, values: Ints, where: Bools) -> None:
    trait[where] = values[where]


class _Copy:
    """A map's traits, to be changed. How each packs its facts is in roads/traits.py."""

    def __init__(self, roads: RoadMap) -> None:
        self.arrays = {name: roads.arrays[name].copy() for name in ("cell_traits", "turn_traits")}
        self.cell = dict(zip(CELL_TRAITS, self.arrays["cell_traits"].T, strict=True))
        self.turn = dict(zip(TURN_TRAITS, self.arrays["turn_traits"].T, strict=True))
        self.road_class = roads.edge_class.astype(int)
        self.edge, self.target = roads.cell_edge, roads.turn_target
        self.source = np.arange(len(roads.edge_class)).repeat(np.diff(roads.edge_first_turn))

    def demote(self, edges: Bools) -> None:
        self.road_class[edges] = RoadClass.TERTIARY
        _put(self.cell["road"], RoadClass.TERTIARY * 2 + self.cell["road"] % 2, edges[self.edge])
        before, after = np.divmod(self.turn["classes"] // 2, GROUPS)
        before[edges[self.source]] = after[edges[self.target]] = GROUP_BY_CLASS[RoadClass.TERTIARY]
        self.turn["classes"][:] = (before * GROUPS + after) * 2 + self.turn["classes"] % 2

    def drop_limits(self, edges: Bools) -> None:
        limit = np.digitize(list(DEFAULT_LIMIT_KMH.values()), LIMITS_KMH)[self.road_class]
        _put(self.cell["limit"], limit[self.edge] * 2, edges[self.edge])
        _put(self.cell["lanes"], GROUP_BY_CLASS[self.road_class][self.edge] * 4, edges[self.edge])
        _put(
            self.turn["limit_after"],
            limit[self.target] * 2 + self.turn["limit_after"] % 2,
            edges[self.target],
        )

    def drop_signs(self, edges: Bools) -> None:
        cell, is_chosen = self.cell, edges[self.edge]
        unsigned = np.where(
            self.road_class > RoadClass.TERTIARY, Junction.EQUAL_STREET, Junction.EQUAL_MAIN_ROAD
        )
        for trait, size, owner in (
            (cell["junction_ahead"], 10, self.edge),
            (cell["junction_behind"], 6, self.edge),
            (self.turn["junction"], 4, self.source),
        ):
            is_signed = np.isin(trait // size, (Junction.STOP, Junction.SIGNAL))
            _put(trait, unsigned[owner] * size + trait % size, is_signed & edges[owner])
        cell["signal_ahead"][is_chosen] = CELL_TRAITS["signal_ahead"] - 1
        cell["halt_ahead"][is_chosen & (cell["halt_ahead"] % 2 == 1)] = CELL_TRAITS["halt_ahead"] - 1
        is_after_sign = cell["control_behind"] < 2 * (len(RECOVERY_CELLS) + 1)
        cell["control_behind"][is_chosen & is_after_sign] = len(RECOVERY_CELLS)


@lru_cache(maxsize=48)
def bare_form(roads: RoadMap, seed: int) -> RoadMap:
    """The same roads and turns, with less known about them."""
    random, copy = np.random.default_rng(seed), _Copy(roads)
    kind = copy.cell["road"][roads.edge_first_cell[:-1]] // 2
    is_street = (roads.edge_class >= RoadClass.PRIMARY) & (kind == roads.edge_class)
    is_demoted = is_street & (roads.edge_class < RoadClass.TERTIARY) & _districts(roads, LOSES_RANK, random)
    copy.demote(is_demoted)
    copy.drop_limits(is_demoted | (is_street & _districts(roads, LOSES_LIMITS, random)))
    copy.drop_signs(_districts(roads, LOSES_SIGNS, random))
    return RoadMap({}, roads.arrays | copy.arrays)
