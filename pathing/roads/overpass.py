"""Builds the Overpass query for an area's roads, and reads its JSON answer."""

import json
from collections.abc import Iterable, Iterator

from ..base.errors import MapError
from .area import Area
from .dialects import Element, geojson_elements
from .extract import Extract
from .tags import CLASS_BY_TAG, Tags, road_from


def roads_query(area: Area, timeout_s: int) -> str:
    box = f"{area.south:.6f},{area.west:.6f},{area.north:.6f},{area.east:.6f}"
    return (
        f"[out:json][timeout:{timeout_s}];"
        f'way["highway"~"^({"|".join(CLASS_BY_TAG)})(_link)?$"]({box})->.roads;'
        '(.roads;node(w.roads);relation(bw.roads)["type"~"^restriction"];);out body qt;'
    )


def _id_at(point: Element) -> int:
    """Derives an id from the position, for a node that has no id."""
    return round((float(point["lat"]) + 90) * 1e7) << 31 | round((float(point["lon"]) + 180) * 1e7) >> 1


def _add_way(extract: Extract, element: Element, tags: Tags) -> None:
    """Adds a way. With `out geom`, it carries its nodes' positions, and has a gap where it leaves the area."""
    points = element.get("geometry") or []
    nodes = list(map(int, element.get("nodes", ()))) or [_id_at(point) if point else 0 for point in points]
    if not nodes and road_from(tags):
        raise MapError("its ways have neither nodes nor geometry; end the query with `out geom;`")
    for node, point in zip(nodes, points, strict=False):
        if point:
            extract.add_node(node, float(point["lat"]), float(point["lon"]), {})
    extract.add_way(int(element["id"]), nodes, tags)


def read_elements(elements: Iterable[Element], area: Area | None) -> Extract:
    extract = Extract(area)
    try:
        for element in elements:
            kind, tags = element["type"], {key: str(value) for key, value in element.get("tags", {}).items()}
            # Overpass reports these after a status of 200, and after part of the data.
            if kind == "remark" and "error" in (remark := element["text"].strip()):
                cause = "timed out" if "timed out" in remark else "gave up"
                raise MapError(f"Overpass {cause} ({remark[:200]}); try a smaller area, or again later")
            if kind == "node" and "lat" in element:
                number = int(element["id"]) if "id" in element else _id_at(element)
                extract.add_node(number, float(element["lat"]), float(element["lon"]), tags)
            elif kind == "way":
                _add_way(extract, element, tags)
            elif kind == "relation":
                listed = element.get("members", ())
                members = [(each["role"], each["type"][0], int(each["ref"])) for each in listed]
                extract.add_relation(members, tags)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise MapError("it is not a whole answer from Overpass; download it again") from error
    return extract


def read_overpass(text: str, area: Area | None) -> Extract:
    def elements() -> Iterator[Element]:
        answer = json.loads(text)
        yield {"type": "remark", "text": str(answer.get("remark", ""))}
        yield from geojson_elements(answer["features"]) if "features" in answer else answer["elements"]

    return read_elements(elements(), area)
