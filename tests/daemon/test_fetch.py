"""`map fetch` against stand-ins for Nominatim and Overpass on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest

from pathing import RoadMap
from support import CROSS_NODES, CROSS_WAYS, at

CORNERS = [
    at(east, north)[::-1]
    for east, north in [(-300, -300), (300, -300), (300, 300), (-300, 300), (-300, -300)]
]
PLACE = {
    **{"place_id": 1, "osm_type": "relation", "osm_id": 1, "lat": "48", "lon": "11", "importance": 0.5},
    **{"display_name": "Simulated Town", "boundingbox": ["47.99", "48.01", "10.99", "11.01"]},
    "geojson": {"type": "Polygon", "coordinates": [CORNERS]},
}
VILLAGE = PLACE | {"geojson": {"type": "Point", "coordinates": [11, 48]}}
TAGS = {9: {"highway": "traffic_signals"}, 3: {"highway": "stop"}}
ROLES = (("way", 1, "from"), ("node", 9, "via"), ("way", 4, "to"))
ROADS = [
    *(
        {"type": "node", "id": n, "lat": at(*p)[0], "lon": at(*p)[1], "tags": TAGS.get(n, {})}
        for n, p in CROSS_NODES.items()
    ),
    *(
        {"type": "way", "id": n, "nodes": way[0], "tags": {"highway": "primary"}}
        for n, way in CROSS_WAYS.items()
    ),
    {
        "type": "relation",
        "id": 1,
        "members": [dict(zip(("type", "ref", "role"), each, strict=True)) for each in ROLES],
        "tags": {"type": "restriction", "restriction": "no_left_turn"},
    },
]


@pytest.fixture
def fetch(pathingd, tmp_path, monkeypatch):
    """Runs the command. An answer is JSON, a status, raw bytes, or None for no answer at all."""
    answers, queries, done = {}, [], threading.Event()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("osmnx._nominatim.time.sleep", lambda _: None)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            queries.append(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0])
            self.do_GET()

        def do_GET(self):
            if (answer := answers[self.path.partition("?")[0]]) is None:
                done.wait()
                return
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

        def log_message(self, *_):
            pass

    def run(*words, places=(PLACE,), roads={"elements": ROADS}):  # noqa: B006
        answers.update({"/search": places, "/api/interpreter": roads})
        url = f"http://127.0.0.1:{server.server_port}"
        urls = ["--nominatim-url", url, "--overpass-url", f"{url}/api"]
        code, output, errors = pathingd(
            "map", "fetch", *words, *urls, "--timeout", 1, "-o", tmp_path / "town.map"
        )
        return code, output + errors, queries

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield run
        done.set()
        server.shutdown()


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
