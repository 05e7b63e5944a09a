"""What must be stored of a car's belief to go on after a power cut. It needs no map."""

from dataclasses import dataclass
from typing import Any, Self

from ..base.errors import VehicleError
from ..confidence.assumed import RETURNS_UNSEEN
from ..model.mixture import Component, Mixture
from ..model.parking import moved_unseen
from ..weights.file import shipped_weights
from .journal import Leg

FORMAT_VERSION = 1


def _checked(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["version"] > FORMAT_VERSION:
        raise VehicleError("the stored position is from a newer version; upgrade elastic-pathing")
    return stored


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A storable belief. In a trip, `leg` is the present one as if it ended now, at this speed and trip distance."""

    belief: Mixture
    leg: Leg | None = None
    speed_kmh: float = 0.0
    distance_m: float = 0.0
    journal: tuple[Leg, ...] = ()

    @classmethod
    def from_stored(cls, stored: dict[str, Any], journal: dict[str, Any] | None) -> Self:
        legs = tuple(map(Leg.from_stored, _checked(journal)["legs"])) if journal else ()
        if leg := _checked(stored)["leg"] and Leg.from_stored(stored["leg"]):
            return cls(leg.end, leg, stored["speed_kmh"], stored["distance_m"], legs)
        return cls(Mixture.from_stored(stored["now"]), journal=legs)

    @classmethod
    def from_whereabouts(
        cls, stored: dict[str, Any], trip: str | None, speed_kmh: float, distance_m: float
    ) -> Self:
        """Converts what the first release stored, with the trip that it had left open, if any."""
        has_heading, error_m = trip or stored.get("is_given"), shipped_weights().calibration.parking.error_m
        components = (
            Component(lat, lon, probability, heading_deg if has_heading else None, error_m)
            for lat, lon, heading_deg, probability in stored["starts"]
        )
        now = Mixture(tuple(components), stored["radius_m"])
        return cls(now, Leg(trip, False, 0, 0, Mixture(), now, 0) if trip else None, speed_kmh, distance_m)

    def stored(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """Returns the two arguments of `from_stored`. The journal is apart, since it seldom changes."""
        version: dict[str, Any] = {"version": FORMAT_VERSION}
        journal = version | {"legs": [leg.stored() for leg in self.journal]} if self.journal else None
        if self.leg is None:
            return version | {"leg": None, "now": self.belief.stored()}, journal
        trip = {"leg": self.leg.stored(), "speed_kmh": self.speed_kmh, "distance_m": self.distance_m}
        return version | trip, journal

    def after_unfollowed_trip(self) -> "Snapshot":
        return Snapshot(moved_unseen(self.belief, 1 - RETURNS_UNSEEN))
