import bz2
import gzip
import struct

import numpy as np
import osmium
import pytest

from pathing import MapError, RoadMap, Sample, Start, Tracker, build_map
from pathing.roads.layout import CELL_TRAITS, TURN_TRAITS, Exit
from pathing.roads.tags import Control, road_from
from support import CROSS_NODES, CROSS_WAYS, at, compiled, osm_text, real_data


def directions(roads):
    return {tuple(ends) for ends in roads.arrays["edge_nodes"].tolist()}


def edge_between(roads, *ends):
    return roads.arrays["edge_nodes"].tolist().index(list(ends))


def turns_from(roads, *ends):
    edge = edge_between(roads, *ends)
    turns = range(*roads.edge_first_turn[edge : edge + 2])
    return {int(roads.arrays["edge_nodes"][roads.turn_target[t], 1]): roads.turn_angle_deg[t] for t in turns}


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, {(1, 9), (9, 1)}),
        ({"oneway": "yes"}, {(1, 9)}),
        ({"oneway": "-1"}, {(9, 1)}),
        ({"junction": "roundabout"}, {(1, 9)}),
        ({"highway": "motorway"}, {(1, 9)}),
        ({"highway": "motorway_link", "oneway": "no"}, {(1, 9), (9, 1)}),
        ({"highway": "footway"}, set()),
        ({"access": "no"}, set()),
        ({"access": "no", "motorcar": "yes"}, {(1, 9), (9, 1)}),
        ({"motor_vehicle": "agricultural;forestry"}, set()),
        ({"access": "private"}, {(1, 9), (9, 1)}),
        ({"highway": "['tertiary', 'residential']"}, {(1, 9), (9, 1)}),
    ],
)
def test_who_may_drive_which_way(tmp_path, tags, expected):
    roads = compiled(tmp_path, CROSS_NODES, CROSS_WAYS | {1: ([1, 9], tags)})
    assert {ends for ends in directions(roads) if 1 in ends} == expected


@pytest.mark.parametrize(
    ("tags", "limit_kmh", "lanes"),
    [
        ({}, 40, 1),
        ({"highway": "motorway", "lanes": "3"}, 110, 3),
        ({"maxspeed": "30", "lanes": "4"}, 30, 2),
        ({"maxspeed": "25 mph", "lanes": "3", "lanes:forward": "2"}, 40, 2),
        ({"maxspeed": "DE:urban"}, 50, 1),
        ({"maxspeed": "GB:nsl_dual"}, 113, 1),
        ({"maxspeed": "DE:zone:30"}, 30, 1),
        ({"maxspeed": "DE:rural"}, 100, 1),
        ({"maxspeed": "FR:rural"}, 80, 1),
        ({"maxspeed:type": "GB:zone20"}, 32, 1),
        ({"maxspeed": "signals", "lanes": "many"}, 40, 1),
        ({"maxspeed": "70", "maxspeed:forward": "60"}, 60, 1),
    ],
)
def test_limits_and_lanes(tags, limit_kmh, lanes):
    forward = road_from({"highway": "residential"} | tags).forward
    assert (forward.limit_kmh, forward.lanes) == (limit_kmh, lanes)


@pytest.mark.parametrize("value", ["none", "DE:motorway", "walk", "signals", "XX:rural", "0", "999"])
def test_no_limit_counts_as_posted_where_none_is_known(value):
    assert not road_from({"highway": "motorway", "maxspeed": value}).forward.limit_is_posted


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "block"}, False),
        ({"barrier": "gate", "access": "no"}, False),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "gate"}, True),
        ({"barrier": "toll_booth"}, True),
        ({"barrier": "bollard", "motor_vehicle": "destination"}, True),
    ],
)
def test_a_barrier_closes_the_road_and_leaves_both_its_sides(tmp_path, tags, is_open):
    roads = compiled(tmp_path, CROSS_NODES | {5: (0, -100, tags)}, CROSS_WAYS | {1: ([1, 5, 9], {})})
    assert ((1, 9) in directions(roads), roads.describe()["road_km"]) == (is_open, 2.4)


RESTRICTIONS = [
    ({"restriction": "no_right_turn"}, {2, 4}),
    ({"restriction": "only_right_turn"}, {3}),
    ({"restriction:motorcar": "no_right_turn"}, {2, 4}),
    ({"restriction": "no_right_turn", "except": "psv;motorcar"}, {2, 3, 4}),
    ({"restriction:hgv": "no_right_turn"}, {2, 3, 4}),
    ({"type": "restriction:bus", "restriction": "no_right_turn"}, {2, 3, 4}),
    ({"restriction": "no_right_turn_on_red"}, {2, 3, 4}),
    ({"restriction": "no_right_turn", "hour_on": "07:00"}, {2, 3, 4}),
    ({"restriction:conditional": "no_right_turn @ (07:00-09:00)"}, {2, 3, 4}),
]


@pytest.mark.parametrize(("tags", "reachable"), RESTRICTIONS)
def test_turn_restrictions(tmp_path, tags, reachable):
    roads = compiled(tmp_path, CROSS_NODES, CROSS_WAYS, [(1, 9, 3, tags)])
    assert set(turns_from(roads, 1, 9)) == reachable
    assert set(turns_from(roads, 2, 9)) == {1, 3, 4}


@pytest.mark.parametrize(("closed", "open_arm"), [("East", "West"), ("West", "East")])
@pytest.mark.parametrize("how", ["oneway", "restriction"])
def test_the_tracker_takes_only_the_legal_turn(tmp_path, how, closed, open_arm):
    way = {"East": 3, "West": 4}[closed]
    ways = {1: ([1, 9], {}), 3: ([9, 3], {"name": "East"}), 4: ([9, 4], {"name": "West"})}
    ways[way][1]["oneway"] = "-1" if how == "oneway" else "no"
    rules = [(1, 9, way, {"restriction": "no_left_turn"})] * (how == "restriction")
    tracker = Tracker(compiled(tmp_path, CROSS_NODES, ways, rules), Start(*at(0, -300), 0))
    for second, speed_kmh in enumerate([36] * 27 + [30, 24, 18, 14, 14, 18, 24, 30] + [36] * 30):
        estimate = tracker.update(Sample(second, speed_kmh))
    assert estimate.road == open_arm
    # A U-turn on the open arm, and then straight across, is legal.
    assert sum(each.probability for each in tracker.candidates() if each.road == closed) < 0.03


@pytest.mark.parametrize(
    ("tags", "northbound", "southbound"),
    [
        ({"highway": "stop"}, [Control.STOP], []),
        ({"highway": "give_way", "direction": "backward"}, [], [Control.GIVE_WAY]),
        ({"highway": "traffic_signals", "traffic_signals:direction": "forward"}, [Control.SIGNAL], []),
        ({"traffic_calming": "hump"}, [Control.CALMING], [Control.CALMING]),
    ],
)
def test_signs_face_their_traffic(tmp_path, tags, northbound, southbound):
    roads = compiled(tmp_path, CROSS_NODES | {5: (0, -10, tags)}, CROSS_WAYS | {1: ([1, 5, 9], {})})
    kinds, edges = roads.arrays["control_kind"], roads.arrays["control_edge"]
    assert kinds[edges == edge_between(roads, 1, 9)].tolist() == northbound
    assert kinds[edges == edge_between(roads, 9, 1)].tolist() == southbound


def test_shape_name_and_length_are_kept(tmp_path):
    roads = compiled(
        tmp_path, {1: (0, 0), 2: (300, 0), 3: (300, 400)}, {1: ([1, 2, 3], {"name": "Straße <1>"})}
    )
    edge = edge_between(roads, 1, 3)
    assert roads.road_name(edge) == "Straße <1>"
    assert roads.edge_length_m[edge] == pytest.approx(700, rel=0.003)
    assert roads.edge_shape(edge) == pytest.approx(np.array([at(0, 0), at(300, 0), at(300, 400)]), abs=1e-6)


def test_a_clipped_way_is_cut_at_its_missing_nodes_and_leads_off_the_map(tmp_path):
    roads = compiled(tmp_path, CROSS_NODES, {1: ([77, 1, 9, 88, 2, 3, 99], {"highway": "primary"})})
    assert directions(roads) == {(1, 9), (9, 1), (2, 3), (3, 2)}
    assert np.count_nonzero(roads.cell_exit == Exit.MAIN_ROAD_CUT) == 4


@pytest.mark.parametrize(("ring", "side"), [([1, 3, 2, 4, 1], "right"), ([1, 4, 2, 3, 1], "left")])
def test_roundabouts_tell_the_driving_side(tmp_path, ring, side):
    assert (
        compiled(tmp_path, CROSS_NODES, {1: (ring, {"junction": "roundabout"})}).describe()["driving_side"]
        == side
    )


@pytest.mark.parametrize(
    ("origin", "side"),
    [((52.2, -1), "left"), ((35.7, 139.7), "left"), ((48.8, 2.3), "right"), ((21, 105.8), "right")],
)
def test_without_roundabouts_the_country_tells_it(tmp_path, origin, side):
    assert compiled(tmp_path, CROSS_NODES, CROSS_WAYS, origin=origin).describe()["driving_side"] == side


@pytest.mark.parametrize(("left_hand", "towards_kerb"), [(False, 3), (True, 4)])
def test_turns_are_mirrored_in_left_hand_traffic(tmp_path, left_hand, towards_kerb):
    angles = turns_from(compiled(tmp_path, CROSS_NODES, CROSS_WAYS, left_hand=left_hand), 1, 9)
    assert angles[towards_kerb] == pytest.approx(90, abs=1)


def test_every_kind_of_file_gives_the_same_map(tmp_path):
    compiled(tmp_path, CROSS_NODES, CROSS_WAYS)
    xml = (tmp_path / "small.osm").read_bytes()
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(tmp_path / "small.osm")):
            writer.add(item)
    pbf = (tmp_path / "a.osm.pbf").read_bytes()
    for data in (gzip.compress(xml), bz2.compress(xml), pbf, b"\xef\xbb\xbf" + xml.replace(b"\n", b"\r\n")):
        (tmp_path / "download").write_bytes(data)
        build_map(tmp_path / "download", tmp_path / "other")
        assert (tmp_path / "other").read_bytes() == (tmp_path / "small.map").read_bytes()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        (osm_text(CROSS_NODES, CROSS_WAYS)[:-40], "not a whole"),
        (osm_text(CROSS_NODES, {}), "no drivable"),
    ],
    ids=["empty", "cut", "no roads"],
)
def test_a_bad_source_leaves_the_old_map(tmp_path, text, cause):
    (tmp_path / "bad.osm").write_text(text)
    (tmp_path / "old.map").write_text("old")
    with pytest.raises(MapError, match=cause):
        build_map(tmp_path / "bad.osm", tmp_path / "old.map")
    assert (tmp_path / "old.map").read_text() == "old"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a compiled map"),
        (lambda data: data[:-100], "damaged"),
        (lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:], "damaged"),
        (lambda data: data[:8] + struct.pack("<I", 3) + data[12:], "newer map format 3"),
    ],
)
def test_a_spoilt_map_is_refused(town_file, tmp_path, spoil, cause):
    (tmp_path / "bad.map").write_bytes(spoil(town_file.read_bytes()))
    with pytest.raises(MapError, match=cause):
        RoadMap.open(tmp_path / "bad.map")


@pytest.mark.parametrize(
    ("name", "least_km"),
    [
        ("ann-arbor.osm.gz", 550),
        ("ann-arbor-downtown.osm.gz", 150),
        ("columbus.osm.pbf", 3500),
        ("portland.osm.pbf", 1700),
    ],
)
def test_real_maps_build(tmp_path, name, least_km):
    build_map(real_data(f"maps/{name}"), tmp_path / "real.map")
    roads = RoadMap.open(tmp_path / "real.map")
    assert roads.describe()["road_km"] > least_km
    assert roads.describe()["driving_side"] == "right"
    assert (roads.cell_traits.max(axis=0) < list(CELL_TRAITS.values())).all()
    assert (roads.turn_traits.max(axis=0) < list(TURN_TRAITS.values())).all()


@pytest.mark.parametrize("name", ["cell_lat", "cell_traits"])
def test_rows_that_are_copied_piece_by_piece_are_all_there(roads, monkeypatch, name):
    monkeypatch.setattr("pathing.roads.road_map.COPIED_BYTES", 1000)
    rows = np.unique(np.random.default_rng(0).integers(len(roads.cell_edge), size=300))
    assert np.array_equal(roads.copied(name, rows), roads.arrays[name][rows])
