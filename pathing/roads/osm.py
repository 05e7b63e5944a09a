"""Reads an OpenStreetMap file: XML, compressed or not, or PBF."""

from pathlib import Path

import osmium
from osmium.osm import Node, Relation, Way

from ..base.errors import MapError
from .area import Area
from .extract import Extract
from .tags import restriction_from


class NotOsmError(MapError):
    """The file is not one that osmium can parse."""


def _file_format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(32)
    if b"OSMHeader" in head:
        return "pbf"
    if head.startswith(b"\x1f\x8b"):
        return "osm.gz"
    return "osm.bz2" if head.startswith(b"BZh") else "osm"


def _read_ways(file: osmium.io.File, extract: Extract) -> None:
    keys = osmium.filter.KeyFilter("highway", "type", "restriction")
    for item in osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(keys):
        if isinstance(item, Way):
            nodes = [node.ref for node in item.nodes]
            if extract.area is None or not extract.locations.keys().isdisjoint(nodes):
                extract.add_way(item.id, nodes, dict(item.tags))
        elif isinstance(item, Relation) and restriction_from(dict(item.tags)):
            extract.add_relation([(each.role, each.type, each.ref) for each in item.members], dict(item.tags))


def _read_nodes(file: osmium.io.File, extract: Extract) -> None:
    area, wanted = extract.area, {node for way in extract.ways for node in way.nodes}
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if isinstance(node, Node) and (area or node.id in wanted) and (place := node.location).valid():
            lat, lon = place.lat, place.lon
            if area is None or area.holds(lat, lon):
                extract.add_node(node.id, lat, lon, dict(node.tags) if node.tags else {})


def read_osm(path: Path, area: Area | None) -> Extract:
    """Reads the file in two passes, so that its order does not matter. The first picks what the second keeps."""
    # An absolute path, because osmium would download a name that looks like a URL.
    file = osmium.io.File(str(path.absolute()), _file_format(path))
    extract = Extract(area)
    try:
        for read in (_read_nodes, _read_ways) if area else (_read_ways, _read_nodes):
            read(file, extract)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise NotOsmError(
            f"it is not a whole OpenStreetMap file ({error}); download it again as .osm, .osm.gz, .osm.bz2 or .osm.pbf"
        ) from error
    return extract
