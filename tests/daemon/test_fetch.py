"""`map fetch` and `map update` against stand-ins for Nominatim and Overpass on loopback."""

import json
from datetime import date, timedelta

import pytest

from osm_servers import PLACE, ROADS, VILLAGE
from pathing import RoadMap, Start
from pathing.roads.mapfile import read_map, write_map
from pathingd.mqtt.embedded import free_port
from support import config_file


@pytest.fixture
def fetch(pathingd, tmp_path, osm):
    def run(*words, **answers):
        vars(osm).update(answers)
        code, output, errors = pathingd(
            "map", "fetch", *words, *osm.flags, "--timeout", 1, "-o", tmp_path / "town.map"
        )
        return code, output + errors, osm.queries

    return run


@pytest.mark.parametrize(
    ("words", "place", "south"),
    [
        (["Town"], PLACE, "47.979"),
        (["Town", "--radius-km", 1], PLACE, "47.991"),
        (["Village"], VILLAGE, "47.928"),
        (["--point", "48,11", "--radius-km", 1], PLACE, "47.991"),
        (["--box", "47.9,10.9,48.1,11.1"], PLACE, "47.900"),
    ],
)
def test_a_place_a_point_or_a_box_keeps_signals_signs_and_restrictions(fetch, tmp_path, words, place, south):
    code, said, [query] = fetch(*words, places=[place])
    facts = RoadMap.open(tmp_path / "town.map").describe()
    assert (code, f"({south}" in query, "restriction" in query, "OpenStreetMap" in said) == (
        0,
        True,
        True,
        True,
    )
    assert [facts[key] for key in ("road_km", "signals", "stop_signs", "turn_restrictions")] == [2.4, 1, 1, 1]


@pytest.mark.parametrize(
    ("answers", "explanation"),
    [
        ({"places": []}, "found no place"),
        ({"places": 429}, "Nominatim has a rate limit"),
        ({"places": None}, "Nominatim timed out"),
        ({"roads": 429}, "Overpass has a rate limit"),
        ({"roads": 504}, "too busy"),
        ({"roads": None}, "Overpass timed out"),
        (
            {"roads": {"elements": ROADS, "remark": 'runtime error: Query timed out in "query" at line 1'}},
            "timed out",
        ),
        ({"roads": {"elements": []}}, "no drivable road in that area"),
        ({"roads": b'{"elements": [{"ty'}, "not a whole answer"),
    ],
)
def test_each_failure_is_explained_and_leaves_the_old_map(fetch, tmp_path, answers, explanation):
    (tmp_path / "town.map").write_text("old")
    code, said, _ = fetch("Town", **answers)
    assert (code, explanation in said, (tmp_path / "town.map").read_text()) == (1, True, "old")


def test_a_whole_country_is_refused_without_asking(fetch):
    code, said, queries = fetch("--box", "40,0,50,10")
    assert (code, "over the limit" in said, queries) == (1, True, [])


def test_an_old_map_is_noticed_and_updated_from_its_own_server_with_its_own_area(
    fetch, pathingd, osm, tmp_path
):
    fetch("--point", "48,11", "--radius-km", 2, "--driving-side", "left")
    facts, arrays = read_map(path := tmp_path / "town.map")
    facts["source"]["fetched"] = (date.today() - timedelta(days=400)).isoformat()
    write_map(path, facts, arrays)
    config = config_file(tmp_path, path, Start(48, 11), 'url = "elm"', f"embedded_port = {free_port()}")
    assert json.loads(pathingd("map", "info", "--config", config)[1])["age_days"] == 400
    assert "400 days old" in pathingd("doctor", "--config", config)[1]
    osm.roads = {"elements": ROADS[:-3]}
    code, _, errors = pathingd("map", "update", path)
    assert (code, "is kept" in errors, read_map(path)[0]) == (1, True, facts)
    osm.roads = {"elements": ROADS[:-1]}
    assert (
        pathingd("map", "update", "--config", config)[0],
        len({each.partition(";")[2] for each in osm.queries}),
    ) == (0, 1)
    now = json.loads(pathingd("map", "info", path)[1])
    assert [now[key] for key in ("age_days", "turn_restrictions", "driving_side")] == [0, 0, "left"]
    assert sorted(each.name for each in tmp_path.iterdir()) == ["config.toml", "town.map"]


def test_a_map_that_was_built_cannot_be_updated_and_is_told_how_to_fetch_it(pathingd, town_file):
    code, _, errors = pathingd("map", "update", town_file)
    assert (code, "map fetch --box" in errors) == (1, True)
