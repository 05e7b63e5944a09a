"""The store's facts about the car, as typed records."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, Self

from pathing import RoadMap, Start, StartError, Vehicle, Weights
from pathing.vehicle import Restart, Snapshot, require_on_map

from ..config import Config
from ..store.places import Places
from ..store.summary import Summary
from ..store.transaction import Transaction

Facts = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Progress:
    """How far the open trip had come at its latest reading. `t` is its own time, and `read_at_s` the samples'."""

    summary: Summary
    t: float
    seq: int
    speed_kmh: float
    read_at_s: float

    @classmethod
    def among(cls, facts: Facts) -> Self | None:
        stored = facts.get("trip")
        return cls(**stored | {"summary": Summary(**stored["summary"])}) if stored else None

    def save(self, store: Transaction) -> None:
        store.remember("trip", asdict(self))


def snapshot_among(facts: Facts) -> Snapshot | None:
    if stored := facts.get("vehicle"):
        return Snapshot.from_stored(stored, facts.get("journal"))
    if not (stored := facts.get("whereabouts")):
        return None
    if progress := Progress.among(facts):
        return Snapshot.from_whereabouts(
            stored, progress.summary.trip, progress.speed_kmh, progress.summary.distance_m
        )
    return Snapshot.from_whereabouts(stored, None, 0, 0)


def save_snapshot(store: Transaction, snapshot: Snapshot) -> None:
    belief, journal = snapshot.stored()
    # The first release kept the belief as "whereabouts".
    for name, value in {"vehicle": belief, "journal": journal, "whereabouts": None}.items():
        if store.facts.get(name) != value:
            store.remember(name, value)


def restore(vehicle: Vehicle, facts: Facts) -> Vehicle:
    if (snapshot := snapshot_among(facts)) or facts.get("forgotten") or facts.get("damaged"):
        vehicle.take(Restart(snapshot, facts.get("gyro") or ()))
    return vehicle


def on_map(roads: RoadMap, places: Places) -> list[Start]:
    """Returns the places that are on the map. One that was named on the page may lie beyond a later map."""
    starts = []
    for place in places.values():
        with suppress(StartError):
            require_on_map(roads, place.start())
            starts.append(place.start())
    return starts


def configured_vehicle(config: Config, roads: RoadMap, weights: Weights | None, facts: Facts) -> Vehicle:
    """Returns a vehicle with the stored belief. A point of the config that is off the map is an error."""
    for key, point in {
        "start": config.start,
        **{f"places.{name}": at for name, at in config.places.items()},
    }.items():
        try:
            if point:
                require_on_map(roads, point.start())
        except StartError as error:
            raise StartError(f"{key}: {error}") from error
    start = config.start.start() if config.start else None
    places = on_map(roads, Places(config.places, facts))
    return restore(Vehicle(roads, start, places=places, weights=weights, learns=False), facts)
