"""Turns OpenStreetMap ways into directed edges between junctions, with their controls."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, groupby, pairwise

import numpy as np

from ..base import ground_length_m
from .edge import Edge
from .extract import Extract, OsmWay
from .restrictions import connect
from .tags import Control

# A sign with no stated direction this near a junction is for the traffic that approaches it.
SIGN_REACH_M = 40.0
DISTRICT_DEG = 0.03
# Beyond any id that a source has.
FIRST_SPARE_NODE = 1 << 62


def located_runs(extract: Extract) -> Iterator[OsmWay]:
    """Yields each way, split wherever its nodes have no location."""
    for way in sorted({way.way_id: way for way in extract.ways}.values(), key=lambda way: way.way_id):
        for is_located, run in groupby(way.nodes, extract.locations.__contains__):
            nodes = [node for node, _ in groupby(run)]
            if is_located and len(nodes) > 1:
                yield OsmWay(way.way_id, nodes, way.road)


def _cut_at_barriers(ways: list[OsmWay], extract: Extract) -> Iterator[OsmWay]:
    """Splits ways at barriers, giving each side its own node. One on a junction is ambiguous, and is ignored."""
    arms = Counter(
        node for way in ways for pair in pairwise(way.nodes) for node in pair if node in extract.barriers
    )
    closed, spare = {node for node, number in arms.items() if number == 2}, count(FIRST_SPARE_NODE)
    for way in ways:
        if closed.isdisjoint(way.nodes):
            yield way
            continue
        cuts = [at for at, node in enumerate(way.nodes) if node in closed or at in (0, len(way.nodes) - 1)]
        for begin, end in pairwise(cuts):
            nodes = way.nodes[begin : end + 1]
            for at in (at for at in (0, -1) if nodes[at] in closed):
                extract.locations[twin := next(spare)] = extract.locations[nodes[at]]
                nodes[at] = twin
            yield OsmWay(way.way_id, nodes, way.road)


def _split_at_junctions(extract: Extract) -> list[Edge]:
    # Neighbours on the ground become neighbours in the file, so that a drive loads little of it.
    ways = sorted(
        _cut_at_barriers(list(located_runs(extract)), extract),
        key=lambda way: [axis // DISTRICT_DEG for axis in extract.locations[way.nodes[0]]],
    )
    uses = Counter(node for way in ways for node in way.nodes)
    edges: list[Edge] = []
    for way in ways:
        points = np.array([extract.locations[node] for node in way.nodes])
        along_m = np.concatenate([[0], np.cumsum(ground_length_m(*points.T))])
        last = len(way.nodes) - 1
        cuts = [i for i, node in enumerate(way.nodes) if uses[node] > 1 or i in (0, last)]
        road = way.road
        for begin, end in pairwise(cuts):
            part = slice(begin, end + 1)
            nodes, shape, along = way.nodes[part], points[part], along_m[part] - along_m[begin]
            if road.forward:
                edges.append(Edge(way.way_id, road, road.forward, True, nodes, shape, along))
            if road.backward:
                back = along[-1] - along[::-1]
                edges.append(Edge(way.way_id, road, road.backward, False, nodes[::-1], shape[::-1], back))
            if road.forward and road.backward:
                edges[-1].opposite, edges[-2].opposite = len(edges) - 2, len(edges) - 1
    return edges


def survey_junctions(edges: list[Edge]) -> dict[int, list[int]]:
    """Records the side roads at each edge's end, and returns the road classes that meet at each node."""
    arms: dict[int, list[int]] = defaultdict(list)
    for index, edge in enumerate(edges):
        if edge.opposite < index:
            arms[edge.nodes[0]].append(edge.road.road_class)
            arms[edge.nodes[-1]].append(edge.road.road_class)
    for edge in edges:
        others = sorted(arms[edge.nodes[-1]])
        others.remove(edge.road.road_class)
        if len(others) > 1:
            own = edge.road.road_class
            others.remove(min(others, key=lambda other: abs(other - own)))  # its own continuation
            edge.side_roads, edge.side_class = len(others), others[0]
    return arms


def _place_controls(edge: Edge, extract: Extract, arms: dict[int, list[int]]) -> None:
    starts_at_junction = len(arms[edge.nodes[0]]) > 2
    for node, along_m in zip(edge.nodes[1:], edge.along_m[1:].tolist(), strict=True):
        sign = extract.signs.get(node)
        if sign is None:
            continue
        if node == edge.nodes[-1] and edge.side_roads:
            applies = not (sign.minor_road_only and edge.road.road_class < max(arms[node]))
        elif sign.faces_forward is not None:
            applies = sign.faces_forward == edge.is_forward
        else:
            ahead_m = edge.length_m - along_m if edge.side_roads else np.inf
            is_leaving = starts_at_junction and along_m < min(ahead_m, SIGN_REACH_M)
            applies = sign.control < Control.GIVE_WAY or edge.opposite < 0 or not is_leaving
        if applies:
            edge.controls.append((along_m, sign.control))


def build_edges(extract: Extract) -> list[Edge]:
    edges = _split_at_junctions(extract)
    arms = survey_junctions(edges)
    for edge in edges:
        _place_controls(edge, extract, arms)
    connect(edges, extract.restrictions)
    return edges
