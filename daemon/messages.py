"""The payloads that subscribers see."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from pathing import Candidate, Estimate, Route, Tracker
from pathing.estimate.insight import rival_paths

Message = dict[str, Any]
Publish = Callable[[str, Message], None]
# About ten centimetres.
DEGREE_DECIMALS = 6
DRAWN_RIVALS = 8


def iso_time(utc: datetime) -> str:
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def position_message(estimate: Estimate, trip: str | None, seq: int, utc: datetime | None = None) -> Message:
    return {
        "t": estimate.time_s,
        "time": utc and iso_time(utc),
        "lat": round(estimate.lat, DEGREE_DECIMALS),
        "lon": round(estimate.lon, DEGREE_DECIMALS),
        "heading_deg": round(estimate.heading_deg) % 360,
        "road": estimate.road,
        "radius_m": round(estimate.radius_m),
        # Rounded down, so that it never claims certainty.
        "confidence": min(int(estimate.confidence * 1000), 999) / 1000,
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


def route_message(route: Route, earlier: Message | None = None) -> Message:
    """`earlier` is the same trip's route up to a restart."""
    line = [_coordinates(*point) for point in route.points]
    before, *marks = earlier["features"] if earlier else [feature("LineString", [])]
    line = before["geometry"]["coordinates"] + line
    features = [feature("LineString", line if len(line) > 1 else line * 2, kind="route"), *marks]
    for mark in route.landmarks:
        features.append(
            feature("Point", _coordinates(mark.lat, mark.lon), kind=mark.kind, t=round(mark.time_s, 1))
        )
    return {"type": "FeatureCollection", "features": features}


def rivals_message(tracker: Tracker) -> list[Message]:
    """For the map page."""
    return [
        {"weight": round(weight, 3), "points": [_coordinates(*point) for point in route.points]}
        for weight, route in rival_paths(tracker, DRAWN_RIVALS)
    ]
