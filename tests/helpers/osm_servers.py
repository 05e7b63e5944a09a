"""Stand-ins for Nominatim and Overpass on loopback, which know one crossroads."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs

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


@contextmanager
def osm_servers():
    """`places` and `roads` are the answers: JSON, a status, raw bytes, or None for no answer at all."""
    servers, done = SimpleNamespace(places=[PLACE], roads={"elements": ROADS}, queries=[]), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            servers.queries.append(
                parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
            )
            self.do_GET()

        def do_GET(self):
            answer = {"/search": servers.places, "/api/interpreter": servers.roads}[
                self.path.partition("?")[0]
            ]
            if answer is None:
                done.wait()
                return
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        servers.flags = ["--nominatim-url", url, "--overpass-url", f"{url}/api"]
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield servers
        done.set()
        server.shutdown()
