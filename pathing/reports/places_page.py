"""Renders a car's frequent places as a table and as an HTML page."""

from collections.abc import Sequence

from ..habits.places import Ending, Place
from ..roads import RoadMap
from .drawing import Drawing
from .html import page, table

HEADER = ("place", "visits", "weight", "lat", "lon", "road")


def place_rows(places: Sequence[Place], labels: Sequence[str], roads: RoadMap) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for place, label in zip(places, labels, strict=True):
        road = roads.road_near(place.lat, place.lon) or ""
        lat, lon = f"{place.lat:.5f}", f"{place.lon:.5f}"
        rows.append((label, str(place.visits), f"{place.weight:.1f}", lat, lon, road))
    return rows


def places_page(
    endings: Sequence[Ending], places: Sequence[Place], labels: Sequence[str], radius_m: float, roads: RoadMap
) -> str:
    drawing = Drawing(roads, [each[:2] for each in endings], 800, radius_m)
    for ending in endings:
        drawing.dot(ending[:2], 4, "ending", 0.15 + 0.85 * ending.confidence)
    for place, label in zip(places, labels, strict=True):
        drawing.place(place[:2], radius_m, label)
    body = f"""<p>Each dot is the end of a trip, fainter where the tracker was less sure. A ring is a place.
Its weight is the sum of its visits' confidences.</p>
{table(HEADER, place_rows(places, labels, roads))}<figure>{drawing.svg()}</figure>"""
    return page("Where the trips end", body)
