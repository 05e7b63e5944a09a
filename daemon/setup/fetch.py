"""Downloads an area's roads: Nominatim finds the place, and Overpass gives what is in it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import requests
from tqdm import tqdm

from pathing import MapError
from pathing.base import METRES_PER_DEGREE, Floats
from pathing.roads import MAX_HELD_BYTES, Area, Extract, compile_map, read_overpass, roads_query

from ..base.user_agent import USER_AGENT
from .map_source import MapSource

NOMINATIM_URL, OVERPASS_URL = "https://nominatim.openstreetmap.org", "https://overpass-api.de/api"
# Drives leave a town's bounds, and leaving the map is the commonest way to get lost.
MARGIN_M, POINT_RADIUS_M = 2000.0, 8000.0
# Public servers refuse much more than this.
MAX_SQUARE_KM = 12_000
# The server's own timeout should come first, since it says why.
GRACE_S = 15
OR_BUILD = "or download an extract and use `pathingd map build`"


@contextmanager
def _explaining(server: str, otherwise: str = OR_BUILD) -> Iterator[None]:
    try:
        yield
    except requests.HTTPError as error:
        status = error.response.status_code
        wait = error.response.headers.get("Retry-After", "")
        meaning = {
            403: "refuses this computer; use another server",
            429: f"has a rate limit, which was reached; wait {f'{wait} s' if wait.isdecimal() else 'a minute'}",
            504: "is too busy and timed out; try a smaller area, or again later",
        }.get(status, f"answered with status {status}; check its URL, try again later")
        raise MapError(f"{server} {meaning}, {otherwise}") from error
    except requests.RequestException as error:
        if "timed out" in str(error):
            raise MapError(
                f"{server} timed out; try a smaller area, a longer --timeout, {otherwise}"
            ) from error
        raise MapError(
            f"the connection to {server} failed; check the network and its URL, {otherwise}"
        ) from error


class Found(NamedTuple):
    """A place that Nominatim found. `outline` holds its border as (lon, lat), if it has an extent."""

    name: str
    lat: float
    lon: float
    outline: Floats | None


def _corners(nested: Any) -> list[list[float]]:
    is_point = not isinstance(nested[0], list)
    return [nested] if is_point else [corner for each in nested for corner in _corners(each)]


def look_up(name: str, url: str | None, timeout_s: int) -> Found:
    """Returns the likeliest place or address of this name."""
    with _explaining("Nominatim", "or give coordinates"):
        response = requests.get(
            (url or NOMINATIM_URL).rstrip("/") + "/search",
            {"q": name, "format": "json", "limit": "1", "polygon_geojson": "1", "polygon_threshold": "0.001"},
            headers={"User-Agent": USER_AGENT},
            timeout=timeout_s,
        )
        response.raise_for_status()
    try:
        place = response.json()[0]
        shape = place.get("geojson") or {"type": "Point"}
        outline = np.array(_corners(shape["coordinates"]), float) if "Polygon" in shape["type"] else None
        return Found(str(place["display_name"]), float(place["lat"]), float(place["lon"]), outline)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise MapError(
            f"Nominatim found no place {name!r}; add the town and the country, or give coordinates"
        ) from error


def find_place(name: str, radius_m: float | None, url: str | None, timeout_s: int) -> tuple[str, Area]:
    """Returns the place's full name, and the area to fetch."""
    name, lat, lon, outline = look_up(name, url, timeout_s)
    if radius_m or outline is None:
        return name, Area.around(lat, lon, radius_m or POINT_RADIUS_M)
    (west, south), (east, north) = outline.min(axis=0).tolist(), outline.max(axis=0).tolist()
    up = MARGIN_M / METRES_PER_DEGREE
    across = up / math.cos(math.radians(lat))
    return name, Area(south - up, max(west - across, -180), north + up, min(east + across, 180))


def square_km(area: Area) -> float:
    """Returns the size of the area's bounding box, which is what Overpass is asked for."""
    narrowing = math.cos(math.radians((area.south + area.north) / 2))
    return (area.north - area.south) * (area.east - area.west) * narrowing * (METRES_PER_DEGREE / 1000) ** 2


def _download(area: Area, url: str | None, timeout_s: int) -> Extract:
    if square_km(area) > MAX_SQUARE_KM:
        raise MapError(
            f"{square_km(area):,.0f} square km is over the limit of {MAX_SQUARE_KM:,}; give --radius-km, {OR_BUILD}"
        )
    data = bytearray()
    with (
        _explaining("Overpass"),
        requests.post(
            (url or OVERPASS_URL).rstrip("/").removesuffix("/interpreter") + "/interpreter",
            data={"data": roads_query(area, timeout_s)},
            headers={"User-Agent": USER_AGENT},
            timeout=timeout_s + min(GRACE_S, timeout_s),
            stream=True,
        ) as response,
        tqdm(unit="B", unit_scale=True, desc="downloading", disable=None) as bar,
    ):
        response.raise_for_status()
        for block in response.iter_content(1 << 16):
            data += block
            bar.update(len(block))
            if len(data) > MAX_HELD_BYTES:
                raise MapError(f"the answer is over {MAX_HELD_BYTES >> 20} MB; try a smaller area")
    return read_overpass(data.decode(errors="replace"), area)


def fetch_map(source: MapSource, out: Path, timeout_s: int, report: Callable[[str], None]) -> None:
    area = source.area
    report(
        f"downloading the roads of {square_km(area):,.0f} square km; the server may take minutes to answer"
    )
    extract = _download(area, source.overpass_url, timeout_s)
    report(f"compiling {len(extract.ways):,} roads")
    compile_map(extract, out, source.left_hand, source.facts())
