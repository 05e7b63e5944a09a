"""What several test files need: system programs, real drives and small maps."""

import math
import os
import shutil
import zlib
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

from pathing import RoadMap, Start, Tracker, build_map
from pathing.base import haversine_m

REPOSITORY = Path(__file__).resolve().parents[2]


def missing(reason):
    """The test skips, but fails in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def system_program(name):
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        missing(f"{name} is not installed")
    return path


def real_data(relative):
    """A file or folder of the real drives and maps, which are not part of the project."""
    if not (folder := os.environ.get("PATHING_DATA")):
        pytest.skip("PATHING_DATA does not name the folder of real drives")
    if not (path := Path(folder, relative)).exists():
        pytest.skip(f"PATHING_DATA has no {relative}")
    return path


def osm_text(nodes, ways, restrictions=(), origin=(48.0, 11.0)):
    """nodes: {id: (metres east, metres north[, tags])}; ways: {id: (node ids, tags)};
    restrictions: (from way, via node or list of ways, to way, tags)."""

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())

    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for number, (east, north, *tags) in nodes.items():
        lat, lon = at(east, north, origin)
        lines.append(
            f'<node id="{number}" lat="{lat:.7f}" lon="{lon:.7f}">{tagged(tags[0]) if tags else ""}</node>'
        )
    for number, (refs, tags) in ways.items():
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{number}">{members}{tagged({"highway": "residential"} | tags)}</way>')
    for number, (source, via, target, tags) in enumerate(restrictions, 1):
        vias = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
        roles = (("way", source, "from"), *vias, ("way", target, "to"))
        members = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in roles)
        lines.append(f'<relation id="{number}">{members}{tagged({"type": "restriction"} | tags)}</relation>')
    return "\n".join([*lines, "</osm>"])


def at(east, north, origin=(48.0, 11.0)):
    return origin[0] + north / 111_195, origin[1] + east / 111_195 / math.cos(math.radians(origin[0]))


def compiled(folder, *parts, left_hand=None, **options):
    (folder / "small.osm").write_text(osm_text(*parts, **options), "utf-8")
    build_map(folder / "small.osm", folder / "small.map", left_hand=left_hand)
    return RoadMap.open(folder / "small.map")


def metres_between(place, other):
    return float(haversine_m(place.lat, place.lon, other.lat, other.lon))


def error_m(message, truth):
    return float(haversine_m(message["lat"], message["lon"], truth.lat, truth.lon))


def gpx_track(text):
    """Rows of (seconds, lat, lon) of the first track."""
    points = ElementTree.fromstring(text).find("{*}trk").findall(".//{*}trkpt")
    return np.array(
        [
            (datetime.fromisoformat(each.findtext("{*}time")).timestamp(), each.get("lat"), each.get("lon"))
            for each in points
        ],
        float,
    )


def all_bytes(folder):
    """What is on the disk, with whatever in it can be unpacked."""
    data = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    parts = [data]
    for at in (at for at in range(len(data)) if data[at : at + 2] == b"x\x9c"):
        with suppress(zlib.error):
            parts.append(zlib.decompressobj().decompress(data[at : at + 900]))
    return b"".join(parts)


def track(roads, log, samples=None):
    tracker = Tracker(roads, log.start())
    return [tracker.update(sample) for sample in samples or log.samples]


def config_file(folder, map_file, start, adapter, mqtt):
    path = folder / "config.toml"
    path.write_text(
        f'[map]\nfile = "{map_file}"\n[start]\nlat = {start.lat}\nlon = {start.lon}\n'
        f"[trips]\nboot_s = 0\n[adapter]\n{adapter}\n[mqtt]\n{mqtt}\n"
    )
    return path


# Four arms of 600 m, as ways 1 (from the south), 2 (to the north), 3 (to the east) and 4 (to the west).
CROSS_NODES = {1: (0, -600), 2: (0, 600), 3: (600, 0), 4: (-600, 0), 9: (0, 0)}
CROSS_WAYS = {1: ([1, 9], {}), 2: ([9, 2], {}), 3: ([9, 3], {}), 4: ([9, 4], {})}

# One-way roads north that fork after 1 km. FORK_SPEEDS, a second apart, drive from FORK_START to 1.7 km along either
# branch, and speed cannot tell which.
FORK_NODES = {1: (0, -900), 2: (0, 1000), 3: (-3000, 5500), 4: (3000, 5500)}
FORK_WAYS = {
    way: (ends, {"highway": "secondary", "oneway": "yes"})
    for way, ends in enumerate(([1, 2], [2, 3], [2, 4]), 1)
}
FORK_START, FORK_SPEEDS = Start(*at(0, 20)), [0, 20, 40, *[54] * 172, 40, 20, 0, 0]


def on_other_branch(lat, lon):
    return Start(lat, 2 * FORK_START.lon - lon)
