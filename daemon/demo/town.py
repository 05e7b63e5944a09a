"""Generates a town that does not exist, in the middle of the Atlantic.

It is a warped, uneven lattice with missing streets, bends, one-way streets and a diagonal avenue.
"""

import math
import random
from itertools import pairwise, product
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, ElementTree, SubElement

import networkx as nx

from pathing.base import METRES_PER_DEGREE

Corner = tuple[int, int]
Point = tuple[float, float]
# Corners have `point` (metres east and north) and `signal`; streets have `points`, `highway`,
# `limit_kmh`, `name` and `stop`, which says that a stop sign stands at their end.
Town: TypeAlias = "nx.DiGraph[Corner]"

ORIGIN_LAT, ORIGIN_LON = 30.0, -40.0
LIMITS_KMH = {"secondary": 56, "tertiary": 48, "residential": 40}
TREES = ("Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Maple", "Oak", "Pine", "Rowan", "Yew")
SHAPE_POINTS = 9
MAIN_CROSSING = (2, 2)


def to_degrees(point: Point) -> tuple[float, float]:
    east_deg = point[0] / METRES_PER_DEGREE / math.cos(math.radians(ORIGIN_LAT))
    return ORIGIN_LAT + point[1] / METRES_PER_DEGREE, ORIGIN_LON + east_deg


def _add_street(town: Town, ends: tuple[Corner, Corner], highway: str, name: str, rng: random.Random) -> None:
    (x0, y0), (x1, y1) = (town.nodes[end]["point"] for end in ends)
    is_minor = highway == "residential"
    bow = rng.gauss(0, 0.07 if is_minor else 0.015)
    points = []
    for index in range(SHAPE_POINTS):
        part = index / (SHAPE_POINTS - 1)
        aside = bow * math.sin(math.pi * part) ** 2
        points.append((x0 + part * (x1 - x0) - aside * (y1 - y0), y0 + part * (y1 - y0) + aside * (x1 - x0)))
    length_m = sum(math.dist(*pair) for pair in pairwise(points))
    limit_kmh = LIMITS_KMH[highway]
    facts: dict[str, Any] = {"highway": highway, "limit_kmh": limit_kmh, "name": name, "length_m": length_m}
    town.add_edge(*ends, points=points, **facts)
    if not (is_minor and rng.random() < 0.08):
        town.add_edge(*ends[::-1], points=points[::-1], **facts)


def _add_controls(town: Town, rng: random.Random) -> None:
    for corner in town:
        arriving = [street for *_, street in town.in_edges(corner, data=True)]
        main_roads = sum(street["highway"] != "residential" for street in arriving)
        is_crossing = len(arriving) > 2
        signal = main_roads > 2 or (main_roads > 0 and is_crossing and rng.random() < 0.12)
        has_signs = is_crossing and not signal and (main_roads > 0 or rng.random() < 0.4)
        town.nodes[corner]["signal"] = signal
        for street in arriving:
            street["stop"] = has_signs and street["highway"] == "residential"


def generate_town(seed: int = 0, size: int = 18) -> Town:
    rng = random.Random(seed)
    town: Town = nx.DiGraph()
    xs, ys = ([0.0], [0.0])
    for _ in range(size):
        xs.append(xs[-1] + rng.uniform(90, 300))
        ys.append(ys[-1] + rng.uniform(90, 300))
    for i, j in product(range(size), repeat=2):
        east = xs[i] + 150 * math.sin(ys[j] / 600) + rng.gauss(0, 12)
        town.add_node((i, j), point=(east, ys[j] + 130 * math.sin(xs[i] / 750 + 1) + rng.gauss(0, 12)))
    for line, along, runs_north in product(range(size), range(size - 1), (True, False)):
        ends = ((line, along), (line, along + 1)) if runs_north else ((along, line), (along + 1, line))
        highway = {2: "secondary", 6: "tertiary"}.get(line % 7, "residential")
        if highway != "residential" or rng.random() > 0.25:
            name = f"{TREES[line % len(TREES)]} {'Street' if runs_north else 'Road'}"
            _add_street(town, ends, highway, name, rng)
    for i in range(2, size // 2):
        _add_street(town, ((i, i), (i + 1, i + 1)), "tertiary", "Diagonal Avenue", rng)
    reached: set[Corner] = nx.descendants(town, MAIN_CROSSING)
    reaching: set[Corner] = nx.ancestors(town, MAIN_CROSSING)
    town.remove_nodes_from(set(town) - (reached & reaching) - {MAIN_CROSSING})
    _add_controls(town, rng)
    return town


def write_osm(town: Town, path: Path) -> None:
    root = Element("osm", version="0.6", generator="elastic-pathing simulated town")

    def add(kind: str, tags: dict[str, str], refs: list[str], **attributes: str) -> str:
        element = SubElement(root, kind, attributes, id=str(len(root) + 1))
        element.extend(Element("nd", ref=ref) for ref in refs)
        element.extend(Element("tag", k=key, v=value) for key, value in tags.items())
        return element.attrib["id"]

    def add_node(point: Point, tags: dict[str, str]) -> str:
        lat, lon = to_degrees(point)
        return add("node", tags, [], lat=f"{lat:.7f}", lon=f"{lon:.7f}")

    corners = {
        corner: add_node(facts["point"], {"highway": "traffic_signals"} if facts["signal"] else {})
        for corner, facts in town.nodes(data=True)
    }
    ways = []
    for begin, end, street in town.edges(data=True):
        back = town.get_edge_data(end, begin)
        if back and end < begin:
            continue
        signs: list[dict[str, str]] = [{} for _ in range(SHAPE_POINTS - 2)]
        for index, direction, side in ((-1, "forward", street), (0, "backward", back)):
            if side and side["stop"]:
                signs[index] = {"highway": "stop", "direction": direction}
        shape = [add_node(point, sign) for point, sign in zip(street["points"][1:-1], signs, strict=True)]
        tags = {"highway": street["highway"], "name": street["name"], "maxspeed": str(street["limit_kmh"])}
        ways.append((tags | {"oneway": "no" if back else "yes"}, [corners[begin], *shape, corners[end]]))
    for tags, refs in ways:
        add("way", tags, refs)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
