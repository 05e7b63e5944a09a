"""Makes a map look as other mappers might have made it, so that the weights suit other towns.

A network that always sees the same tags on the same roads learns which roads of that town are popular.
"""

from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats, Ints
from ..roads.cells import Cells, Turns, first_indices
from ..roads.context import context_arrays
from ..roads.edge import Edge
from ..roads.layout import EdgeFlag
from ..roads.network import survey_junctions
from ..roads.road_map import RoadMap
from ..roads.tags import DEFAULT_LIMIT_KMH, Control, Direction, Road, RoadClass
from ..roads.traffic import Traffic, estimate_traffic
from ..roads.traits import Traits

# Signs are mapped district by district, about 700 m wide. A road keeps its tags for about twice as far.
DISTRICT_DEG, ROAD_DEG = 0.006, 0.013
# A main road of the wrong rank gets one of these. A street is taken for a main road this much less often.
WRONG_RANKS = np.array(
    [RoadClass.PRIMARY, *[RoadClass.SECONDARY, RoadClass.TERTIARY] * 2, *[RoadClass.RESIDENTIAL] * 3]
)
STREET_PROMOTION = 0.3
# The shares of the examples that are seen on the map as it is, as format 1 would hold it, patchy, and flawed.
SHARES = (0.32, 0.04, 0.17, 0.47)


class Flaws(NamedTuple):
    """The shares that lose their limits and lanes, stop signs, signals and rank; the log spread of traffic; and
    the share of the roads between two junctions that are missing.
    """

    limits: float
    stops: float
    signals: float
    rank: float
    traffic: float
    missing: float = 0.0


FLAWS = (
    Flaws(1, 1, 0, 0.1, 0.3),
    Flaws(1, 1, 0, 0.5, 0.7),
    Flaws(1, 1, 1, 0.3, 0.5, 0.015),
    Flaws(0.3, 0.2, 0.1, 0.3, 0.5),
)
# Real drives meet too few missing roads to teach how a car finds the map again. The calibration never sees these.
PATCHY = Flaws(0.3, 0.2, 0.1, 0.3, 0.5, 0.045)
MOST_FORMS = 16
# Its place in `MapForms.every`.
FIRST_FLAWED = 2


class _Mapper:
    def __init__(self, roads: RoadMap, random: np.random.Generator) -> None:
        self._roads, self._random = roads, random
        names, first_byte = roads.arrays["edge_name"], roads.arrays["name_first_byte"]
        self._is_named = first_byte[names + 1] > first_byte[names]
        road = np.where(self._is_named, names, -roads.arrays["edge_way"] % 1_000_003 + len(first_byte))
        self._district, self._road = self._groups(DISTRICT_DEG, 0 * names), self._groups(ROAD_DEG, road)

    def _groups(self, side_deg: float, keys: Ints) -> Ints:
        points, first = self._roads.arrays["point_e7"], self._roads.arrays["edge_first_point"]
        middles = (
            points[first[:-1]].astype(float) + points[first[1:] - 1]
        ) / 2e7  # the same in both directions
        squares = np.floor(middles / side_deg + self._random.random(2))
        return np.unique(np.column_stack([keys, squares]), axis=0, return_inverse=True)[1].ravel()

    def _chosen(self, groups: Ints, share: float) -> Bools:
        return np.asarray(self._random.random(len(groups))[groups] < share)

    def _ranks(self, share: float, is_street: Bools) -> Ints:
        own = self._roads.edge_class
        wrong = self._random.choice(WRONG_RANKS, len(own))[self._road]
        ranks = np.where(
            is_street & (own <= RoadClass.TERTIARY) & self._chosen(self._road, share), wrong, own
        )
        is_promoted = (
            is_street & (own > RoadClass.TERTIARY) & self._chosen(self._road, STREET_PROMOTION * share)
        )
        return np.where(is_promoted, RoadClass.TERTIARY, ranks).astype(np.uint8)

    def flawed(self, flaws: Flaws, traffic: Traffic) -> RoadMap:
        roads, traffic = self._with_roads_missing(flaws.missing, traffic)
        arrays = dict(roads.arrays)
        is_street = (roads.edge_class >= RoadClass.PRIMARY) & (roads.edge_class <= RoadClass.RESIDENTIAL)
        is_street &= roads.edge_flags & EdgeFlag.LINK.value == 0
        is_bare, usual_kmh = (
            is_street & self._chosen(self._road, flaws.limits),
            np.array([*DEFAULT_LIMIT_KMH.values()]),
        )
        arrays["edge_class"] = self._ranks(flaws.rank, is_street)
        arrays["edge_limit_kmh"] = np.where(is_bare, usual_kmh[arrays["edge_class"]], roads.edge_limit_kmh)
        arrays["edge_flags"] = np.where(
            is_bare, roads.edge_flags & (255 - EdgeFlag.LIMIT_POSTED.value), roads.edge_flags
        )
        lanes = 1 + self._chosen(self._road, 0.3) * (arrays["edge_class"] <= RoadClass.TERTIARY)
        arrays["edge_lanes"] = np.where(is_bare, lanes, roads.edge_lanes)
        for control, share in ((Control.STOP, flaws.stops), (Control.SIGNAL, flaws.signals)):
            is_lost = (arrays["control_kind"] == control) & self._chosen(self._district, share)[
                arrays["control_edge"]
            ]
            arrays["control_kind"] = np.where(is_lost, Control.NONE, arrays["control_kind"])
        arrays |= _traits(roads.with_arrays(arrays))
        arrays |= context_arrays(roads.with_arrays(arrays), self._misjudged(roads, traffic, flaws.traffic))
        # Real ranks are seldom so wrong that the fastest ways change much, so routes go by the true ones.
        arrays["edge_class"] = roads.edge_class
        arrays["edge_limit_kmh"] = np.where(
            is_bare, usual_kmh[roads.edge_class], roads.edge_limit_kmh
        ).astype("u1")
        return roads.with_arrays(arrays)

    def _with_roads_missing(self, share: float, traffic: Traffic) -> tuple[RoadMap, Traffic]:
        """Takes roads out. Their cells keep their numbers, but no turn leads to them and no look-up finds them."""
        roads, arrays = self._roads, dict(self._roads.arrays)
        is_missing = self._chosen(np.maximum(np.arange(len(roads.edge_class)), roads.edge_opposite), share)
        is_missing &= roads.edge_class > RoadClass.TRUNK
        turns, cells = ~is_missing[roads.turn_target], ~is_missing[roads.cell_edge[arrays["square_cells"]]]
        arrays |= {name: each[turns] for name, each in arrays.items() if name.startswith("turn_")}
        arrays["square_cells"] = arrays["square_cells"][cells]
        for name, is_kept in (("edge_first_turn", turns), ("square_first", cells)):
            arrays[name] = first_indices(is_kept)[arrays[name]]
        return roads.with_arrays(arrays), traffic._replace(by_turn=traffic.by_turn[turns])

    def _misjudged(self, roads: RoadMap, traffic: Traffic, spread: float) -> Traffic:
        logs: Floats = self._random.normal(self._random.normal(0, spread), spread, len(self._road))[
            self._road
        ]
        return Traffic(traffic.by_edge * np.exp(logs), traffic.by_turn * np.exp(logs)[roads.turn_target])


def _edges(roads: RoadMap) -> list[Edge]:
    """Rebuilds the edges that the map was compiled from, as far as their traits depend on them."""
    names = ("class", "flags", "limit_kmh", "lanes", "nodes", "length_m", "opposite")
    edges, targets, first_turn = [], roads.turn_target.tolist(), roads.edge_first_turn.tolist()
    columns = zip(*(roads.arrays[f"edge_{name}"].tolist() for name in names), strict=True)
    for index, (road_class, bits, limit_kmh, lanes, nodes, length_m, opposite) in enumerate(columns):
        link, roundabout, restricted, posted = (bool(bits & flag.value) for flag in EdgeFlag)
        direction = Direction(limit_kmh, posted, lanes)
        road = Road(
            RoadClass(road_class), roads.road_name(index) or "", link, roundabout, restricted, None, None
        )
        exits = targets[first_turn[index] : first_turn[index + 1]]
        edges.append(
            Edge(0, road, direction, True, nodes, np.empty(0), np.array([length_m]), opposite, exits=exits)
        )
    controls = (roads.arrays[f"control_{name}"].tolist() for name in ("edge", "along_m", "kind"))
    for index, along_m, kind in zip(*controls, strict=True):
        edges[index].controls.append((along_m, Control(kind)))
    survey_junctions(edges)
    return edges


def _traits(roads: RoadMap) -> dict[str, Floats | Ints]:
    heading_deg = roads.heading_deg(np.arange(len(roads.cell_edge)))
    cells = Cells(roads.edge_first_cell, roads.cell_edge, roads.cell_lat, roads.cell_lon, heading_deg)
    source = np.arange(len(roads.edge_class)).repeat(np.diff(roads.edge_first_turn))
    traits = Traits(
        _edges(roads), cells, Turns(roads.edge_first_turn, source, roads.turn_target, roads.turn_angle_deg)
    )
    return {
        "cell_traits": traits.of_cells(),
        "turn_traits": traits.of_turns(),
        "turn_prior": traits.turn_prior().astype("f4"),
    }


class MapForms:
    """A map as it is, as format 1 would hold it, and with flaws."""

    def __init__(self, roads: RoadMap, random: np.random.Generator, count: int) -> None:
        """Makes about `count` flawed forms, with each kind of flaws at least once."""
        traffic = estimate_traffic(roads)
        self.whole = roads.with_arrays(roads.arrays | context_arrays(roads, traffic))
        self.format_1 = roads.with_arrays(
            {key: each for key, each in roads.arrays.items() if "context" not in key}
        )
        repeats = max(min(count, MOST_FORMS) // len(FLAWS), 1)
        self.flawed, self._patchy = (
            [_Mapper(roads, random).flawed(flaws, traffic) for flaws in kinds * repeats]
            for kinds in (FLAWS, (PATCHY,))
        )

    @property
    def every(self) -> list[RoadMap]:
        return [self.whole, self.format_1, *self.flawed]

    def draw(self, random: np.random.Generator) -> RoadMap:
        forms = ([self.whole], [self.format_1], self._patchy, self.flawed)[
            random.choice(len(SHARES), p=SHARES)
        ]
        return forms[random.integers(len(forms))]
