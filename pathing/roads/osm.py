"""Reads the drivable roads, controls and turn restrictions out of an OpenStreetMap file."""

from dataclasses import dataclass, field
from pathlib import Path

import osmium
from osmium.osm import Node, Relation, Way

from ..errors import MapError
from .tags import Road, Sign, restriction_from, road_from, sign_from


@dataclass(frozen=True, slots=True)
class OsmWay:
    way_id: int
    nodes: list[int]
    road: Road


@dataclass(frozen=True, slots=True)
class Restriction:
    rule: str
    from_way: int
    via_node: int
    to_way: int


@dataclass(slots=True)
class Extract:
    """Ways may name nodes that have no location: extracts are clipped."""

    ways: list[OsmWay] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    locations: dict[int, tuple[float, float]] = field(default_factory=dict)
    signs: dict[int, Sign] = field(default_factory=dict)


def _file_format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(32)
    if b"OSMHeader" in head:
        return "pbf"
    if head.startswith(b"\x1f\x8b"):
        return "osm.gz"
    return "osm.bz2" if head.startswith(b"BZh") else "osm"


def _restrictions(relation: Relation) -> list[Restriction]:
    rule = restriction_from(dict(relation.tags))
    if rule is None:
        return []
    members = [(member.role, member.type, member.ref) for member in relation.members]

    def refs(role: str, kind: str) -> list[int]:
        return [member[2] for member in members if member[:2] == (role, kind)]

    return [
        Restriction(rule, from_way, via_node, to_way)
        for from_way in refs("from", "w")
        for via_node in refs("via", "n")
        for to_way in refs("to", "w")
    ]


def _read_ways(file: osmium.io.File, extract: Extract) -> None:
    for item in osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION):
        if isinstance(item, Way) and "highway" in item.tags and (road := road_from(dict(item.tags))):
            extract.ways.append(OsmWay(item.id, [node.ref for node in item.nodes], road))
        elif isinstance(item, Relation):
            extract.restrictions += _restrictions(item)


def _read_nodes(file: osmium.io.File, extract: Extract) -> None:
    wanted = {node for way in extract.ways for node in way.nodes}
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if isinstance(node, Node) and node.id in wanted and node.location.valid():
            extract.locations[node.id] = (node.lat, node.lon)
            if node.tags and (sign := sign_from(dict(node.tags))):
                extract.signs[node.id] = sign


def read_extract(path: Path) -> Extract:
    """Ways are read first and nodes second, so the file's own order does not matter."""
    extract = Extract()
    try:
        # An absolute path, because osmium would download a name that looks like a URL.
        file = osmium.io.File(str(path.absolute()), _file_format(path))
        _read_ways(file, extract)
        _read_nodes(file, extract)
    except OSError as error:
        raise MapError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise MapError(
            f"{path} is not a whole OpenStreetMap file ({error}); "
            "download it again as .osm, .osm.gz, .osm.bz2 or .osm.pbf"
        ) from error
    return extract
