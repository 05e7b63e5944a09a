"""Chooses the position and accuracy to give to programs that decide by zones, such as Home Assistant.

Home Assistant puts a tracker in a zone as soon as its accuracy circle touches the zone, so a radius of kilometres
would put the car at home from anywhere.
"""

from collections.abc import Callable, Sequence

from pathing import Start
from pathing.base import TRACKING_CONFIDENCE, haversine_m

from ..base.messages import Message

MAX_ACCURACY_M = 100
# A position this near to a place may count as there. A car that has driven this far since has left.
AT_PLACE_M, HAS_LEFT_M = 300.0, 350.0


def is_good(position: Message) -> bool:
    return bool(position["confidence"] >= TRACKING_CONFIDENCE)


def accuracy_m(position: Message) -> int:
    """Returns the capped radius, and at least 1: Home Assistant drops an OwnTracks location whose accuracy is 0."""
    return int(min(max(position["radius_m"], 1), MAX_ACCURACY_M))


class Hold:
    """Keeps the last confident `position`, unless that would show the car at a place that it has surely left."""

    def __init__(self, places: Callable[[], Sequence[Start]]) -> None:
        self.position: Message | None = None
        self._places = places
        self._latest: Message | None = None
        self._set_off_at: list[Start] = []
        self._driven_m = 0.0

    def note(self, position: Message) -> None:
        latest, self._latest = self._latest, position
        if latest and latest["trip"] == position["trip"]:
            self._driven_m += position["distance_m"] - latest["distance_m"]
        else:
            self._set_off_at = [Start(position["lat"], position["lon"])]
        if is_good(position):
            self.position, self._driven_m = position, 0.0
        elif (held := self.position) and self._driven_m > HAS_LEFT_M:
            places = (*self._places(), *self._set_off_at)
            away_m = (haversine_m(held["lat"], held["lon"], each.lat, each.lon) for each in places)
            if any(distance_m <= AT_PLACE_M for distance_m in away_m):
                self.position = None
