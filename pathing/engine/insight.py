"""What learning, the routine and the map page read from a tracker, beyond its promised interface."""

from typing import NamedTuple

from ..geo import Ints
from ..values import Route
from .tracker import Tracker, follower_of

LEAST_ROUTINE_TRIPS = 5
RIVAL_LEGS = 30


class Outlook(NamedTuple):
    """The share of the trip so far on roads that the car knows, and its likeliest (lat, lon, probability)."""

    familiar_share: float
    destination: tuple[float, float, float] | None


def cells_by_step(tracker: Tracker) -> Ints:
    """Where the best path was after each step."""
    follower = follower_of(tracker)
    frontier, head = follower.frontier, follower.best_head()
    return frontier.trails.cells_by_step(head, int(frontier.heads.cell[head]), frontier.steps)


def outlook_of(tracker: Tracker) -> Outlook | None:
    """None until the car has a routine."""
    follower = follower_of(tracker)
    habits, heads = follower.habits, follower.frontier.heads
    if habits is None or habits.trips < LEAST_ROUTINE_TRIPS:
        return None
    destination = habits.destination(follower.start, follower.roads.cell_edge[heads.cell], heads.weight)
    return Outlook(follower.familiar_steps / max(follower.frontier.steps, 1), destination)


def rival_paths(tracker: Tracker, most: int) -> list[tuple[float, Route]]:
    """The last stretch of the path to each distinct place, with the frontier's own weight there."""
    follower = follower_of(tracker)
    places = follower.reading.survey.places(most)
    return [
        (weight, follower.route_to(where, (), RIVAL_LEGS))
        for where, weight in places
        if isinstance(where, int)
    ]
