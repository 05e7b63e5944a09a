"""The payloads that subscribers see."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pathing import Candidate, Endpoint, Estimate, Landmark, RoadMap, Route
from pathing.base import haversine_m

Message = dict[str, Any]
Publish = Callable[[str, Message], None]
# About ten centimetres.
DEGREE_DECIMALS = 6
MOST_CONFIDENCE = 0.999
# A parked position that moves less keeps its road and heading.
SAME_ROAD_M = 40.0


def iso_time(utc: datetime) -> str:
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def doubt_fields(radius_m: float, path_radius_m: float | None, confidence: float) -> Message:
    return {
        "radius_m": round(radius_m),
        "path_radius_m": path_radius_m and round(path_radius_m),
        # Rounded down, so that it never claims certainty.
        "confidence": min(int(confidence * 1000) / 1000, MOST_CONFIDENCE),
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


def present_speed_kmh(position: Message) -> Any:
    """Returns the position's speed, which is 0 for a parked car even if it gives no reading."""
    return 0 if position["state"] == "parked" else position["speed_kmh"]


def parked_message(estimate: Estimate, earlier: Message | None, utc: datetime | None = None) -> Message:
    """Returns a parked position that continues `earlier`, and keeps its time unless `utc` is given."""
    message = position_message(estimate, None, 0, utc)
    if earlier is None:
        return message
    kept = ["t", "distance_m", "source", "trip", "seq", *["time"] * (utc is None)]
    if haversine_m(earlier["lat"], earlier["lon"], estimate.lat, estimate.lon) <= SAME_ROAD_M:
        kept += ["heading_deg", "road", *earlier.keys() & {"error_m"}]
    return message | {name: earlier[name] for name in kept}


def endpoint_fields(point: Endpoint, roads: RoadMap) -> Message:
    doubt = doubt_fields(point.radius_m, None, point.confidence)
    place = {"lat": point.lat, "lon": point.lon, "road": roads.road_near(point.lat, point.lon)}
    return place | {name: doubt[name] for name in ("radius_m", "confidence")}


def _coordinates(lat: float, lon: float) -> list[float]:
    return [round(lon, DEGREE_DECIMALS), round(lat, DEGREE_DECIMALS)]


def feature(shape: str, coordinates: object, **properties: object) -> Message:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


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


def route_message(route: Route) -> Message:
    repeats = 2 if len(route.points) == 1 else 1  # a line needs two points
    times = {"t": np.round(route.times_s, 1).tolist() * repeats} if route.times_s else {}
    off_map = list(map(list, route.off_map))
    features = [feature("LineString", _line(route) * repeats, kind="route", off_map=off_map, **times)]
    for mark in route.landmarks:
        point = _coordinates(mark.lat, mark.lon)
        features.append(feature("Point", point, kind=mark.kind, t=round(mark.time_s, 1)))
    return {"type": "FeatureCollection", "features": features}


def route_from(message: Message) -> Route:
    """Parses a route message. Those of the first release have neither times nor stretches off the map."""
    (line, facts), *marks = (
        (each["geometry"]["coordinates"], each["properties"]) for each in message["features"]
    )
    return Route(
        points=tuple((lat, lon) for lon, lat in line),
        landmarks=tuple(
            Landmark(kind=mark["kind"], lat=lat, lon=lon, time_s=mark["t"]) for (lon, lat), mark in marks
        ),
        times_s=tuple(facts.get("t", ())),
        off_map=tuple((first, last) for first, last in facts.get("off_map", ())),
    )


def rivals_message(paths: Sequence[tuple[float, Route]]) -> list[Message]:
    """Returns the competing routes with their weights, for the map page."""
    return [
        {"weight": round(weight, 3), "points": _line(route), "off_map": route.off_map}
        for weight, route in paths
    ]
