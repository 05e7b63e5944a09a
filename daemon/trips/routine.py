"""Follows the positions, and tells of arrivals, departures, the likeliest destination and unusual trips."""

import math
from collections.abc import Mapping

from pathing.base import STANDING_KMH, TRACKING_CONFIDENCE
from pathing.vehicle import OpenTrip

from ..base.messages import Message
from ..config import Point
from ..store.places import nearest_name
from ..store.transaction import Transaction

# A car arrives by standing this near. It has left when it is surely further, or has driven on this far.
ARRIVAL_M, DEPARTURE_M, DRIVEN_ON_M = 200.0, 350.0, 1000.0
OUTLOOK_PERIOD_S = 10.0
# A trip is unusual if less than this share of it is on known roads, judged once it is this long.
USUAL_SHARE, JUDGED_AFTER_M = 0.5, 1000.0


class Routine:
    def __init__(self, places: Mapping[str, Point], store: Transaction) -> None:
        self._places, self._store = places, store
        self._trip: str | None = None
        self._stood_at_m, self._due_s = 0.0, -math.inf
        self._published: Message = {}

    def note(self, position: Message, trip: OpenTrip | None) -> None:
        """Takes the next position. A parked car has no trip."""
        if position["trip"] != self._trip:
            self._trip, self._stood_at_m, self._due_s = position["trip"], position["distance_m"], -math.inf
        has_changed = self._follow_places(position)
        if has_changed or trip is None or position["t"] >= self._due_s:
            self._due_s = position["t"] + OUTLOOK_PERIOD_S
            message = {"place": self._store.facts.get("place"), "destination": None, "unusual": None}
            if trip and (outlook := trip.outlook()):
                if position["distance_m"] >= JUDGED_AFTER_M:
                    message["unusual"] = outlook.familiar_share < USUAL_SHARE
                if outlook.destination:
                    lat, lon, probability = outlook.destination
                    name = nearest_name(self._places, lat, lon, DEPARTURE_M)
                    message["destination"] = {
                        "place": name,
                        "lat": round(lat, 6),
                        "lon": round(lon, 6),
                        "probability": round(probability, 2),
                    }
            if message != self._published:
                self._published = message
                self._store.publish("routine", message)

    def _follow_places(self, position: Message) -> bool:
        place, is_sure = self._store.facts.get("place"), position["confidence"] >= TRACKING_CONFIDENCE
        stands = position["state"] == "parked" or (
            position["speed_kmh"] is not None and position["speed_kmh"] < STANDING_KMH
        )
        here = position["lat"], position["lon"]
        if place is None:
            if not (stands and is_sure and (place := nearest_name(self._places, *here, ARRIVAL_M))):
                return False
            self._stood_at_m, event = position["distance_m"], "arrival"
        elif place not in self._places or (
            nearest_name({place: self._places[place]}, *here, DEPARTURE_M) is None
            and (is_sure or position["distance_m"] - self._stood_at_m > DRIVEN_ON_M)
        ):
            event = "departure"
        else:
            return False
        self._store.remember("place", place if event == "arrival" else None)
        self._store.publish(
            "place",
            {"event": event, "place": place}
            | {key: position[key] for key in ("time", "confidence", "trip", "seq")},
        )
        self._store.save_soon()
        return True
