"""What must be stored of a car's belief to go on after a power cut. It needs no map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..base.errors import VehicleError
from ..model.mixture import Component, Mixture
from ..model.parking import PARKED_ERROR_M, RETURNS_UNSEEN, moved_unseen
from .journal import Leg

FORMAT_VERSION = 1


def _checked(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["version"] > FORMAT_VERSION:
        raise VehicleError("the stored position is from a newer version; upgrade elastic-pathing")
    return stored


@dataclass(frozen=True, slots=True)
class Snapshot:
    """During a trip, `leg` is the present one as if it ended now, with the speed and the trip's distance so far."""

    now: Mixture
    leg: Leg | None = None
    speed_kmh: float = 0.0
    distance_m: float = 0.0

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        if leg := _checked(stored)["leg"] and Leg.from_stored(stored["leg"]):
            return cls(leg.end, leg, stored["speed_kmh"], stored["distance_m"])
        return cls(Mixture.from_stored(stored["now"]))

    @classmethod
    def from_whereabouts(
        cls, stored: dict[str, Any], trip: str | None, speed_kmh: float, distance_m: float
    ) -> Self:
        """From what the first release stored, and the trip that it had left open, if any."""
        has_heading = trip or stored.get("is_given")
        components = (
            Component(lat, lon, probability, heading_deg if has_heading else None, PARKED_ERROR_M)
            for lat, lon, heading_deg, probability in stored["starts"]
        )
        now = Mixture(tuple(components), stored["radius_m"])
        return cls(now, Leg(trip, False, 0, 0, Mixture(), now, 0) if trip else None, speed_kmh, distance_m)

    def stored(self) -> dict[str, Any]:
        if self.leg is None:
            return {"version": FORMAT_VERSION, "leg": None, "now": self.now.stored()}
        progress = {"speed_kmh": self.speed_kmh, "distance_m": self.distance_m}
        return {"version": FORMAT_VERSION, "leg": self.leg.stored(), **progress}

    def after_unfollowed_trip(self) -> "Snapshot":
        return Snapshot(moved_unseen(self.now, 1 - RETURNS_UNSEEN))


def stored_journal(legs: Sequence[Leg]) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "legs": [leg.stored() for leg in legs]}


def journal_from(stored: dict[str, Any] | None) -> list[Leg]:
    return list(map(Leg.from_stored, _checked(stored)["legs"])) if stored else []
