"""The drivable roads, controls and turn restrictions of a map's source, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..base.errors import MapError
from .area import Area
from .tags import Road, Sign, Tags, closes_road, restriction_from, road_from, sign_from

# About twenty times the roads of a city of a million people.
MAX_WAY_NODES = 8_000_000
MAX_RESTRICTION_MEMBERS = 30
# OpenStreetMap files are streamed. The others are held in memory whole.
MAX_STREAMED_BYTES, MAX_HELD_BYTES = 16 << 30, 1 << 30


@dataclass(frozen=True, slots=True)
class OsmWay:
    way_id: int
    nodes: list[int]
    road: Road


@dataclass(frozen=True, slots=True)
class Restriction:
    """A turn restriction, which passes through either a node or a chain of ways."""

    rule: str
    from_way: int
    via_node: int | None
    via_ways: tuple[int, ...]
    to_way: int


@dataclass(slots=True)
class Extract:
    """The data read from a source. Ways may name nodes without a location: those outside the source or `area`."""

    area: Area | None = None
    ways: list[OsmWay] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    locations: dict[int, tuple[float, float]] = field(default_factory=dict)
    signs: dict[int, Sign] = field(default_factory=dict)
    barriers: set[int] = field(default_factory=set)
    _way_nodes: int = 0

    def add_node(self, node: int, lat: float, lon: float, tags: Tags) -> None:
        if abs(lat) <= 90 and abs(lon) <= 180 and (self.area is None or self.area.holds(lat, lon)):
            self.locations[node] = (lat, lon)
            if tags and (sign := sign_from(tags)):
                self.signs[node] = sign
            if tags and closes_road(tags):
                self.barriers.add(node)

    def add_way(self, way_id: int, nodes: list[int], tags: Tags) -> None:
        if road := road_from(tags):
            self.ways.append(OsmWay(way_id, nodes, road))
            self._way_nodes += len(nodes)
            if self._way_nodes > MAX_WAY_NODES:
                raise MapError(f"its roads have over {MAX_WAY_NODES:,} points; clip it with --point or --box")

    def add_relation(self, members: Sequence[tuple[str, str, int]], tags: Tags) -> None:
        """Adds a relation if it is a turn restriction. Each member is (role, first letter of its type, id)."""

        def refs(role: str, kind: str) -> list[int]:
            return [member[2] for member in members if member[:2] == (role, kind)]

        if (rule := restriction_from(tags)) and len(members) <= MAX_RESTRICTION_MEMBERS:
            via_node, via_ways = next(iter(refs("via", "n")), None), tuple(refs("via", "w"))
            if via_node is not None or via_ways:
                self.restrictions += [
                    Restriction(rule, from_way, None if via_ways else via_node, via_ways, to_way)
                    for from_way in refs("from", "w")
                    for to_way in refs("to", "w")
                ]
