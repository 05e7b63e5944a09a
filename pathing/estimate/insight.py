"""What learning, the routine and the map page read from a tracker, beyond its promised interface."""

from typing import NamedTuple

from ..geo import Ints
from ..tracker import Tracker, filter_of
from ..values import Route

LEAST_ROUTINE_TRIPS = 5
RIVAL_LEGS = 30


class Outlook(NamedTuple):
    """The share of the trip so far on roads that the car knows, and its likeliest (lat, lon, probability)."""

    familiar_share: float
    destination: tuple[float, float, float] | None


def cells_by_step(tracker: Tracker) -> Ints:
    """Where the best path was after each step."""
    trip_filter = filter_of(tracker)
    frontier, head = trip_filter.frontier, trip_filter.best_head()
    return frontier.trails.cells_by_step(head, int(frontier.heads.cell[head]), frontier.steps)


def outlook_of(tracker: Tracker) -> Outlook | None:
    """None until the car has a routine."""
    trip_filter = filter_of(tracker)
    habits, heads = trip_filter.habits, trip_filter.frontier.heads
    if habits is None or habits.trips < LEAST_ROUTINE_TRIPS:
        return None
    destination = habits.destination(trip_filter.start, trip_filter.roads.cell_edge[heads.cell], heads.weight)
    return Outlook(trip_filter.familiar_steps / max(trip_filter.frontier.steps, 1), destination)


def rival_paths(tracker: Tracker, most: int) -> list[tuple[float, Route]]:
    """The last stretch of the path to each distinct place, with the frontier's own weight there."""
    trip_filter = filter_of(tracker)
    places = trip_filter.reading.survey.places(most)
    return [
        (weight, trip_filter.route_to(where, (), RIVAL_LEGS))
        for where, weight in places
        if isinstance(where, int)
    ]
