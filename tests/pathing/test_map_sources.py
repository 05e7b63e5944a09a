"""Clipping, graphs, restrictions through ways, true distances and bombs."""

import gzip
import json
import lzma
import os

import networkx as nx
import osmnx
import pytest
from pyproj import Geod

from pathing import Area, MapError, RoadMap, Tracker, build_map
from support import CROSS_NODES, CROSS_WAYS, at, compiled, metres_between, osm_text, track


def built(source, folder, **options):
    build_map(source, folder / "built.map", **options)
    return RoadMap.open(folder / "built.map")


@pytest.mark.parametrize("area", [Area.around(30.015, -39.98, 800), Area(30.01, -39.99, 30.02, -39.975)])
def test_clipping_keeps_the_roads_of_an_area(town_file, tmp_path, roads, area):
    clipped = built(town_file.with_suffix(".osm"), tmp_path, area=area)
    assert all(map(area.holds, clipped.cell_lat.tolist(), clipped.cell_lon.tolist()))
    inside = sum(map(area.holds, roads.cell_lat.tolist(), roads.cell_lon.tolist()))
    assert len(clipped.cell_lat) == pytest.approx(inside, rel=0.05)
    with pytest.raises(MapError, match="latitude comes first"):
        built(town_file.with_suffix(".osm"), tmp_path, area=Area.around(-40, 30, 800))


@pytest.mark.parametrize("form", ["simplified", "unsimplified", "undirected", "graphml"])
def test_an_osmnx_graph_gives_the_same_map(town_file, tmp_path, roads, trip, form):
    source = osmnx.graph_from_xml(
        town_file.with_suffix(".osm"), simplify=form != "unsimplified", retain_all=True
    )
    if form == "undirected":
        source = osmnx.convert.to_undirected(source)
    elif form == "graphml":
        osmnx.save_graphml(source, source := tmp_path / "town.graphml")
    made = built(source, tmp_path)
    assert made.describe()["road_km"] == roads.describe()["road_km"]
    assert len(made.cell_edge) == pytest.approx(len(roads.cell_edge), rel=0.004)
    assert made.describe()["signals"] >= 0.9 * roads.describe()["signals"]
    assert metres_between(track(made, trip)[60], trip.fixes[60]) < 100


def test_a_plain_networkx_graph_and_a_projected_one(tmp_path):
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {name: {"y": at(0, 500 * n)[0], "x": 11} for n, name in enumerate("abc")})
    assert built(graph, tmp_path).describe()["road_km"] == 1
    graph.nodes["a"]["y"] = 5_316_000
    with pytest.raises(MapError, match="projected"):
        built(graph, tmp_path)


# A dual carriageway: 1 and 2 go north, 5 and 6 south; 3 and 4 cross between them, from the side road 7 to 8.
DUAL_NODES = {1: (0, -300), 2: (0, 0), 3: (0, 300), 4: (-20, 0), 5: (-40, 300), 6: (-40, 0), 7: (-40, -300)}
DUAL_NODES |= {8: (300, 0), 9: (-300, 0)}
DUAL_WAYS = {1: [1, 2], 2: [2, 3], 3: [2, 4], 4: [4, 6], 5: [5, 6], 6: [6, 7], 7: [8, 2], 8: [6, 9]}


def courses(roads, way):
    """Every sequence of ways that can be driven from one."""
    ways = roads.arrays["edge_way"].tolist()

    def onward(edge):
        targets = roads.turn_target[roads.edge_first_turn[edge] : roads.edge_first_turn[edge + 1]].tolist()
        return [f"{ways[edge]}{rest}" for target in targets for rest in onward(target)] or [str(ways[edge])]

    return set(onward(ways.index(way)))


@pytest.mark.parametrize(
    ("rules", "from_the_south", "from_the_side"),
    [
        ([], {"12", "1346", "1348"}, {"72", "7346", "7348"}),
        ([(1, [3, 4], 6, "no_u_turn")], {"12", "1348"}, {"72", "7346", "7348"}),
        ([(1, [3, 4], 6, "only_u_turn")], {"1346"}, {"72", "7346", "7348"}),
        ([(1, [3, 4], 6, "no_u_turn"), (7, [3, 4], 8, "no_straight_on")], {"12", "1348"}, {"72", "7346"}),
        ([(1, [3], 4, "only_left_turn"), (3, [4], 8, "no_straight_on")], {"1346"}, {"72", "7346"}),
        ([(1, [99], 6, "only_u_turn")], {"12", "1346", "1348"}, {"72", "7346", "7348"}),
    ],
)
def test_a_restriction_through_ways_binds_only_those_who_come_from_its_road(
    tmp_path, rules, from_the_south, from_the_side
):
    ways = {number: (nodes, {"oneway": "yes"}) for number, nodes in DUAL_WAYS.items()}
    roads = compiled(tmp_path, DUAL_NODES, ways, [(*ends, {"restriction": rule}) for *ends, rule in rules])
    assert (courses(roads, 1), courses(roads, 7), roads.describe()["road_km"]) == (
        from_the_south,
        from_the_side,
        1.8,
    )


@pytest.mark.parametrize("origin", [(0.1, 30), (69.6, 19), (-54.8, -68), (-33.9, 151)])
def test_distances_are_true_on_a_map_200_km_across(tmp_path, origin):
    nodes = {1: (-100_000, -100_000), 2: (-100_000, -90_000), 3: (90_000, 100_000), 4: (100_000, 100_000)}
    ways = {number: ([number, number + 1], {"oneway": "yes"}) for number in (1, 2, 3)}
    roads = compiled(tmp_path, nodes, ways, origin=origin)
    lats, lons = zip(*(at(*node, origin) for node in nodes.values()), strict=True)
    driven_m = 8 * (roads.edge_first_cell[1:] - roads.edge_first_cell[:-1])
    assert driven_m.tolist() == pytest.approx(Geod(ellps="WGS84").line_lengths(lons, lats), rel=0.001)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"<osm>" + b" " * (60 << 20)), "times its size"),
        (b'<!DOCTYPE a [<!ENTITY a "aa">]><graphml>&a;</graphml>', "document type"),
        (b"<graphml><graph>", "not whole GraphML"),
    ],
    ids=range(3),
)
def test_bombs_and_damage_are_refused(tmp_path, data, cause):
    (tmp_path / "source").write_bytes(data)
    with pytest.raises(MapError, match=cause):
        built(tmp_path / "source", tmp_path)


def test_rebuilding_disturbs_no_open_map_and_an_interruption_leaves_the_old_one(
    tmp_path, town_file, trip, monkeypatch
):
    compiled(tmp_path, CROSS_NODES, CROSS_WAYS)
    in_use = built(town_file.with_suffix(".osm"), tmp_path)
    expected, tracker = track(in_use, trip, trip.samples[:80]), Tracker(in_use, trip.start())

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", interrupt)
        built(tmp_path / "small.osm", tmp_path)
    assert RoadMap.open(tmp_path / "built.map").describe() == in_use.describe()
    assert built(tmp_path / "small.osm", tmp_path).describe()["road_km"] == 2.4
    assert [tracker.update(sample) for sample in trip.samples[:80]] == expected


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: f"\n{text}".encode(),
        lambda text: lzma.compress(text.encode()),
    ],
    ids=["utf-16", "cp1252", "an empty line first", "xz"],
)
def test_an_osm_file_as_an_editor_or_an_archiver_leaves_it(tmp_path, save):
    compiled(tmp_path, CROSS_NODES, CROSS_WAYS | {1: ([1, 9], {"name": "Straße"})})
    (tmp_path / "saved").write_bytes(save((tmp_path / "small.osm").read_text("utf-8")))
    build_map(tmp_path / "saved", tmp_path / "saved.map")
    assert (tmp_path / "saved.map").read_bytes() == (tmp_path / "small.map").read_bytes()


def points_of(refs):
    return [dict(zip(("lat", "lon"), at(*CROSS_NODES[ref]), strict=True)) for ref in refs]


def from_josm():
    """With a new way, which has a negative number, and a deleted one."""
    text = osm_text(CROSS_NODES, CROSS_WAYS | {7: ([1, 3], {})})
    text = text.replace('<way id="7"', '<way id="7" action="delete"').replace('way id="1"', 'way id="-1"')
    return text.replace('"', "'")


def from_overpass_with_geometry():
    def way(number, refs):
        points = "".join(
            f'<nd ref="{ref}" lat="{point["lat"]:.7f}" lon="{point["lon"]:.7f}"/>'
            for ref, point in zip(refs, points_of(refs), strict=True)
        )
        return f'<way id="{number}"><bounds minlat="1"/>{points}<tag k="highway" v="residential"/></way>'

    ways = "".join(way(number, refs) for number, (refs, _) in CROSS_WAYS.items())
    return f'<osm version="0.6"><note>ODbL</note><meta osm_base="2030"/>{ways}</osm>'


def from_overpass_as_json():
    ways = [
        {
            "type": "way",
            "id": n,
            "nodes": refs,
            "geometry": points_of(refs),
            "tags": {"highway": "residential"},
        }
        for n, (refs, _) in CROSS_WAYS.items()
    ]
    return json.dumps({"version": 0.6, "elements": ways})


def as_geojson():
    lines = ([[point["lon"], point["lat"]] for point in points_of(refs)] for refs, _ in CROSS_WAYS.values())
    features = [
        {"properties": {"highway": "residential"}, "geometry": {"type": "LineString", "coordinates": line}}
        for line in lines
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize("write", [from_josm, from_overpass_with_geometry, from_overpass_as_json, as_geojson])
def test_what_editors_and_overpass_write_gives_the_same_roads(tmp_path, write):
    (tmp_path / "saved").write_text(write())
    made, right = built(tmp_path / "saved", tmp_path), compiled(tmp_path, CROSS_NODES, CROSS_WAYS)
    assert sorted(made.turn_angle_deg) == pytest.approx(sorted(right.turn_angle_deg), abs=0.1)
    assert made.describe()["road_km"] == right.describe()["road_km"]


def test_an_answer_that_overpass_broke_off_is_refused(tmp_path):
    remark = "<remark> runtime error: Query timed out </remark></osm>"
    (tmp_path / "saved").write_text(osm_text(CROSS_NODES, CROSS_WAYS).replace("</osm>", remark))
    with pytest.raises(MapError, match="timed out"):
        built(tmp_path / "saved", tmp_path)
