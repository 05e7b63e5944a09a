"""Reads the XML of JOSM and Overpass, which has extensions that osmium ignores, and GeoJSON made from them."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ..base.errors import MapError

Element = dict[str, Any]
# An edit that is not uploaded yet, a deleted version, an error, or a way with its own coordinates.
MARKS = re.compile(rb"""\saction\s*=|\svisible\s*=\s*.false|<remark|<center|<nd\s[^>]*lat\s*=""")
MAX_DEPTH = 8


def _element(node: ElementTree.Element) -> Element:
    points = node.findall("nd")
    tags = {tag.get("k", ""): tag.get("v", "") for tag in node.iter("tag")}
    element: Element = {"type": node.tag, "tags": tags}
    if points and all("ref" in point.attrib for point in points):
        element["nodes"] = [point.attrib["ref"] for point in points]
    if any("lat" in point.attrib for point in points):
        element["geometry"] = [point.attrib if "lat" in point.attrib else None for point in points]
    return node.attrib | element | {"members": [member.attrib for member in node.findall("member")]}


def xml_elements(text: str) -> Iterator[Element]:
    """Yields the document's elements, remarks included, in the form of Overpass's JSON."""
    depth = 0
    try:
        for event, node in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            if (depth := depth + (1 if event == "start" else -1)) > MAX_DEPTH:
                raise MapError("it is nested deeper than any map; check the path")
            if event == "end" and depth == 1:
                if node.tag == "remark":
                    yield {"type": "remark", "text": node.text or ""}
                elif node.tag in ("node", "way", "relation") and not (
                    node.get("action") == "delete" or node.get("visible") == "false"
                ):
                    yield _element(node)
                node.clear()
    except ElementTree.ParseError as error:
        raise MapError(f"it is not a whole OpenStreetMap file ({error}); download it again") from error


def geojson_elements(features: list[Element]) -> Iterator[Element]:
    """Yields the features in the form of Overpass's JSON. Lines that share a point meet there."""
    for number, feature in enumerate(features, 1):
        shape, properties = feature.get("geometry") or {}, feature.get("properties") or {}
        given: Element = properties.get("tags") or properties
        tags = {key: value for key, value in given.items() if value is not None}
        if shape.get("type") == "Point":
            point = shape["coordinates"]
            yield {"type": "node", "lon": point[0], "lat": point[1], "tags": tags}
        # A closed way, such as a roundabout, may have been written as an area.
        elif shape.get("type") in ("LineString", "Polygon"):
            line = shape["coordinates"] if shape["type"] == "LineString" else shape["coordinates"][0]
            geometry = [{"lat": point[1], "lon": point[0]} for point in line]
            yield {"type": "way", "id": number, "geometry": geometry, "tags": tags}
