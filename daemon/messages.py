"""The payloads that subscribers see."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pathing import Candidate, Estimate, Route, Tracker
from pathing.estimate.insight import rival_paths
from pathing.estimate.route import JUMP_M
from pathing.geo import haversine_m

Message = dict[str, Any]
Publish = Callable[[str, Message], None]
# About ten centimetres.
DEGREE_DECIMALS = 6
DRAWN_RIVALS = 8


def iso_time(utc: datetime) -> str:
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def doubt_fields(radius_m: float, path_radius_m: float | None, confidence: float) -> Message:
    return {
        "radius_m": round(radius_m),
        "path_radius_m": path_radius_m and round(path_radius_m),
        # Rounded down, so that it never claims certainty.
        "confidence": min(int(confidence * 1000), 999) / 1000,
    }


def position_message(estimate: Estimate, trip: str | None, seq: int, utc: datetime | None = None) -> Message:
    return {
        "t": estimate.time_s,
        "time": utc and iso_time(utc),
        "lat": round(estimate.lat, DEGREE_DECIMALS),
        "lon": round(estimate.lon, DEGREE_DECIMALS),
        "heading_deg": round(estimate.heading_deg) % 360,
        "road": estimate.road,
        **doubt_fields(estimate.radius_m, estimate.path_radius_m, estimate.confidence),
        "speed_kmh": estimate.speed_kmh,
        "distance_m": round(estimate.distance_m, 1),
        "state": estimate.state,
        "source": estimate.source,
        "trip": trip,
        "seq": seq,
    }


def _coordinates(lat: float, lon: float) -> list[float]:
    return [round(lon, DEGREE_DECIMALS), round(lat, DEGREE_DECIMALS)]


def feature(shape: str, coordinates: object, **properties: object) -> Message:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": coordinates},
        "properties": properties,
    }


def candidates_message(candidates: Sequence[Candidate]) -> Message:
    features = [
        feature(
            "Point",
            _coordinates(each.lat, each.lon),
            probability=int(each.probability * 1000) / 1000,
            heading_deg=round(each.heading_deg) % 360,
            road=each.road,
        )
        for each in candidates
    ]
    return {"type": "FeatureCollection", "features": features}


def _line(route: Route) -> list[list[float]]:
    return list(np.array(route.points)[:, ::-1].round(DEGREE_DECIMALS).tolist())


def _joined(before: Message, later: Message) -> Message:
    """Two parts of a route. One that was stored by the first release has no times, and then the whole has none."""
    first, second = (each["geometry"]["coordinates"] for each in (before, later))
    has_jump = haversine_m(*first[-1][::-1], *second[0][::-1]) > JUMP_M
    off_map = [[-1, 0]] * bool(has_jump) + later["properties"]["off_map"]
    off_map = before["properties"].get("off_map", []) + [
        [len(first) + end for end in ends] for ends in off_map
    ]
    times = {"t": before["properties"]["t"] + later["properties"]["t"]} if "t" in before["properties"] else {}
    return feature("LineString", first + second, kind="route", off_map=off_map, **times)


def route_message(route: Route, earlier: Message | None = None) -> Message:
    """`earlier` is the same trip's route up to a restart."""
    repeats = 2 if len(route.points) == 1 else 1  # a line needs two points
    times_s, off_map = np.round(route.times_s, 1).tolist() * repeats, list(map(list, route.off_map))
    features = [feature("LineString", _line(route) * repeats, kind="route", off_map=off_map, t=times_s)]
    if earlier:
        before, *marks = earlier["features"]
        features = [_joined(before, features[0]), *marks]
    for mark in route.landmarks:
        features.append(
            feature("Point", _coordinates(mark.lat, mark.lon), kind=mark.kind, t=round(mark.time_s, 1))
        )
    return {"type": "FeatureCollection", "features": features}


def rivals_message(tracker: Tracker) -> list[Message]:
    """For the map page."""
    return [
        {"weight": round(weight, 3), "points": _line(route), "off_map": route.off_map}
        for weight, route in rival_paths(tracker, DRAWN_RIVALS)
    ]
