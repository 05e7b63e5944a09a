"""The steps of the set-up that are about places: home, its Wi-Fi, where the car is, and the map."""

import asyncio
from pathlib import Path
from typing import Any

from pathing import Area, MapError, PathingError, RoadMap, Start, build_map
from pathing.base import haversine_m
from pathing.roads import is_compiled

from ..base.errors import UsageError
from ..devices.wifi import joined_network
from ..trips.stored import configured_vehicle
from .draft import Draft
from .fetch import fetch_map, look_up
from .map_source import MapSource
from .positions import parse_position
from .questions import Questions, say
from .wishes import CURRENT, NONE, Wishes

HOME, MAP_NAME = "home", "town.map"
USUAL_RADIUS_KM = 15.0
# The map's middle is rounded to this, so that the server does not learn the house from it.
MIDDLE_DEG = 0.01
FORMS = "an address, a link from a map app, or LAT, LON"


def _position(answer: str, wishes: Wishes, questions: Questions) -> Start:
    if position := parse_position(answer):
        return position
    say("Asking OpenStreetMap's server for that address...")
    found = look_up(answer, wishes.nominatim_url, wishes.timeout)
    say(f"Found {found.name}, at {found.lat:.5f}, {found.lon:.5f}.")
    if not questions.yes_or_no("Is that right?", True):
        raise PathingError("Then add the town and the country, or paste a link to the spot.")
    return Start(round(found.lat, 6), round(found.lon, 6))


def _network(current: str | None, wishes: Wishes, questions: Questions) -> str | None:
    if wishes.wifi not in (None, CURRENT):
        return None if wishes.wifi == NONE else wishes.wifi
    joined = asyncio.run(joined_network()) if wishes.wifi or not current else None
    if wishes.wifi and not joined:
        raise PathingError("this computer is on no Wi-Fi network; give the network's name after --wifi")
    question = (
        f"Is the car at home whenever the Wi-Fi network {joined!r} is in reach? Say no for a phone's hotspot."
    )
    is_home = joined and (wishes.wifi or questions.yes_or_no(question, questions.is_interactive))
    return joined if is_home else current


def choose_home(draft: Draft, wishes: Wishes, questions: Questions) -> Start:
    config = draft.config()
    name = next((each for each in config.places if each.casefold() == HOME), HOME)
    old = config.places.get(name) or config.start
    home = questions.until_taken(
        f"Where is the car parked at home? Give {FORMS}:",
        "--home",
        wishes.home,
        f"{old.lat:.6f}, {old.lon:.6f}" if old else "",
        lambda answer: _position(answer, wishes, questions),
    )
    if not (has_moved := not old or haversine_m(old.lat, old.lon, home.lat, home.lon) > 1) and old:
        home = Start(old.lat, old.lon)
    place: dict[str, Any] = (draft.get("places", name) or {}) | {"lat": home.lat, "lon": home.lon}
    place["wifi"] = _network(place.get("wifi"), wishes, questions)
    place = {key: value for key, value in place.items() if value is not None}
    draft.put("places", name, place, "where the car is often parked; add more, such as work")
    if wishes.car_at or has_moved or not config.start:
        start = questions.until_taken(
            f"Where is the car now? Give `{HOME}`, {FORMS}:",
            "--car-at",
            wishes.car_at,
            HOME,
            lambda answer: home if answer.casefold() == HOME else _position(answer, wishes, questions),
        )
        draft.put("start", "lat", start.lat, "where the car is before its first drive")
        draft.put("start", "lon", start.lon, "after that, the parked position is remembered")
        draft.put("start", "heading", None, "")
    return home


def _check_map(path: Path, draft: Draft) -> None:
    configured_vehicle(draft.config(), RoadMap.open(path), None, {})


def _radius_km(answer: str) -> float:
    try:
        if 0 < (radius_km := float(answer.lower().removesuffix("km").replace(",", "."))) < 1000:
            return radius_km
    except ValueError:
        pass
    raise UsageError(f"{answer!r} is no distance; give a number of kilometres")


def choose_map(draft: Draft, wishes: Wishes, questions: Questions, home: Start, scratch: Path) -> None:
    config, new = draft.config(), scratch / MAP_NAME
    current = config.map.file if config.map and config.map.file.exists() else None
    if current and (current.samefile(wishes.map) if wishes.map else not wishes.radius_km):
        try:
            _check_map(current, draft)
            say(f"Keeping the map {current}.")
            return
        except PathingError as error:
            if wishes.map:
                raise
            say(f"A new map is needed: {error}")
    middle = round(home.lat / MIDDLE_DEG) * MIDDLE_DEG, round(home.lon / MIDDLE_DEG) * MIDDLE_DEG

    def fetch(answer: str) -> None:
        area = Area.around(*middle, 1000 * _radius_km(answer))
        fetch_map(MapSource(area, None, wishes.overpass_url), new, wishes.timeout, say)

    if not wishes.map:
        question = "The map comes from OpenStreetMap. How many km around home should it reach?"
        given = wishes.radius_km and str(wishes.radius_km)
        questions.until_taken(question, "--radius-km", given or None, f"{USUAL_RADIUS_KM:g}", fetch)
    elif is_compiled(wishes.map):
        new = wishes.map
    else:
        say(f"Compiling {wishes.map}...")
        area = Area.around(*middle, 1000 * wishes.radius_km) if wishes.radius_km else None
        build_map(wishes.map, new, area=area)
    try:
        _check_map(new, draft)
    except PathingError as error:
        raise MapError(f"{error}. Nothing was changed") from error
    say("The map has {road_km} km of road. {credit}".format(**RoadMap.open(new).describe()))
    draft.put_file("map", "file", MAP_NAME, new.read_bytes(), "refresh it with `pathingd map update`")
