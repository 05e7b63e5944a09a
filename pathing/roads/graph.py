"""Reads an osmnx or networkx graph, in memory or as GraphML.

Nodes have `x` and `y` in degrees, or `lon` and `lat`. Edges have OpenStreetMap's tags, and may have a geometry.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from ..base.errors import MapError
from .area import Area
from .extract import Extract

Point = tuple[float, float]
Data = Mapping[str, Any]
# These differ between the pieces or the directions of one street.
NOT_TAGS = {"geometry", "length", "reversed", "bearing", "grade", "travel_time", "oneway"}
NOT_TAGS |= {"osmid", "id", "from", "to"}


@dataclass(slots=True)
class _Piece:
    """A street between two nodes of the graph, in one direction or both."""

    nodes: list[int]
    tags: dict[str, str]


def _tags(data: Data) -> dict[str, str]:
    """Returns the tags as text. Where osmnx joined ways and lists their differing values, the first is taken."""
    tags = {}
    for key, value in data.items():
        if key not in NOT_TAGS and value is not None and value == value:
            text = str(value[0] if isinstance(value, list | tuple) and value else value)
            listed = re.match(r"""\[(['"])(.*?)\1[,\]]""", text)
            tags[str(key)] = listed[2] if listed else text
    return tags


def _place(data: Data) -> Point:
    lat, lon = (float(data[key]) for key in (("lat", "lon") if "lat" in data else ("y", "x")))
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise MapError(
            "the graph is projected; give it in degrees, as osmnx.project_graph(graph, to_latlong=True) does"
        )
    return lat, lon


def _bends(data: Data, begin: Point) -> list[Point]:
    """Returns the points between an edge's ends, in order from `begin`."""
    geometry = str(data.get("geometry") or "")
    figures = [float(each) for each in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", geometry)]
    points = [_place({"x": x, "y": y}) for x, y in zip(figures[::2], figures[1::2], strict=False)]
    if points and math.dist(points[-1], begin) < math.dist(points[0], begin):
        points.reverse()
    return points[1:-1]


def _pieces(graph: "nx.Graph[Any]", extract: Extract) -> Iterator[_Piece]:
    numbers, places = {node: number for number, node in enumerate(graph)}, {}
    for node, data in graph.nodes(data=True):
        places[node] = _place(data)
        extract.add_node(numbers[node], *places[node], _tags(data))
    streets: dict[tuple[Any, ...], dict[str, str]] = {}
    for begin, end, data in graph.edges(data=True):
        is_one_way = graph.is_directed() or str(data.get("oneway")).lower() in ("true", "yes", "1")
        if data.get("from") == end and not graph.is_directed():
            begin, end = end, begin
        course = (numbers[begin], *_bends(data, places[begin]), numbers[end])
        if graph.is_directed() and course[::-1] in streets:
            streets[course[::-1]]["oneway"] = "no"
        else:
            streets[course] = {"highway": "road"} | _tags(data) | {"oneway": "yes" if is_one_way else "no"}
    new_numbers = count(len(numbers))
    for (first, *bends, last), tags in streets.items():
        inner = [next(new_numbers) for _ in bends]
        for number, point in zip(inner, bends, strict=True):
            extract.add_node(number, point[0], point[1], {})
        yield _Piece([first, *inner, last], tags)


def _joined(pieces: list[_Piece]) -> Iterator[_Piece]:
    """Joins pieces that only continue each other, since each would otherwise be rounded to whole cells."""
    meeting: dict[int, list[int]] = defaultdict(list)
    for index, piece in enumerate(pieces):
        for node in (piece.nodes[0], piece.nodes[-1]):
            meeting[node].append(index)
    used = set()
    for index, piece in enumerate(pieces):
        if index in used:
            continue
        used.add(index)
        nodes = piece.nodes
        for is_backwards in (False, True):
            while len(around := meeting[nodes[-1]]) == 2 and (others := set(around) - used):
                other = pieces[min(others)]
                begins_here = other.nodes[0] == nodes[-1]
                is_opposed = piece.tags["oneway"] == "yes" and begins_here == is_backwards
                if other.tags != piece.tags or is_opposed:
                    break
                used |= others
                nodes += other.nodes[1:] if begins_here else other.nodes[-2::-1]
            nodes.reverse()
        yield piece


def read_graph(graph: "nx.Graph[Any]", area: Area | None) -> Extract:
    extract = Extract(area)
    try:
        for way_id, piece in enumerate(_joined(list(_pieces(graph, extract))), 1):
            extract.add_way(way_id, piece.nodes, piece.tags)
    except (KeyError, ValueError, TypeError) as error:
        raise MapError(f"the graph lacks a position ({error}); give every node x and y in degrees") from error
    return extract


def read_graphml(text: str, area: Area | None) -> Extract:
    try:
        return read_graph(nx.parse_graphml(text, force_multigraph=True), area)
    except (nx.NetworkXError, ParseError, ValueError, KeyError, RecursionError) as error:
        raise MapError(f"it is not whole GraphML ({error}); save it again with osmnx.save_graphml") from error
