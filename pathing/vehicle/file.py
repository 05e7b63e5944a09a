"""A vehicle in a file: JSON facts and arrays, in one compressed numpy archive."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..base import replacing
from ..base.errors import VehicleError
from ..base.values import Fix, Landmark, Route, Start
from ..estimate.replay import replay
from ..estimate.tracker import reader_of
from ..habits.habits import Habits
from ..habits.memory import Memory
from ..logs import Log
from ..model.mixture import Component, Mixture
from ..roads.road_map import RoadMap
from ..sensors.gyroscope import GyroErrors
from ..sensors.sighting import LastSighting
from ..weights.file import Weights
from .open_trip import OpenTrip, samples_from
from .snapshot import Snapshot, journal_from, stored_journal
from .vehicle import Vehicle

FORMAT, FORMAT_VERSION = "elastic-pathing vehicle", 1
MAX_UNPACKED_BYTES = 200 << 20
PLAIN_FIELDS = ("trips_begun", "is_watched", "is_confirmed")
TRIP_FIELDS = ("earlier_m", "is_first_leg", "has_moved", "from_s")


def _log_arrays(key: str, log: Log) -> dict[str, Any]:
    rows = {
        "samples": [(each.time_s, each.speed_kmh, each.yaw_dps) for each in log.samples],
        "fixes": list(map(astuple, log.fixes)),
    }
    return {f"{key} {name}": np.array(each, float) for name, each in rows.items()}


def _log(arrays: Any, key: str) -> Log:
    return Log(
        samples_from(arrays[f"{key} samples"]), tuple(Fix(*row) for row in arrays[f"{key} fixes"].tolist())
    )


def _route(stored: dict[str, Any]) -> Route:
    return Route(
        points=tuple(map(tuple, stored["points"])),
        landmarks=tuple(Landmark(**each) for each in stored["landmarks"]),
        times_s=tuple(stored["times_s"]),
        off_map=tuple(map(tuple, stored["off_map"])),
    )


def _trip_facts(trip: OpenTrip) -> dict[str, Any]:
    departure = reader_of(trip.tracker).belief.departure
    return {name: getattr(trip, name) for name in ("name", *TRIP_FIELDS)} | {
        "departure": [departure.belief.stored(), departure.age_s, departure.speed_kmh],
        "earlier_route": trip.earlier_route and asdict(trip.earlier_route),
    }


def _resume(vehicle: Vehicle, facts: dict[str, Any], arrays: Any) -> None:
    """The present leg is tracked again, which gives the very same paths."""
    belief, age_s, speed_kmh = facts["departure"]
    departure = vehicle.departure()._replace(
        belief=Mixture.from_stored(belief), age_s=age_s, speed_kmh=speed_kmh
    )
    trip = vehicle.trip = OpenTrip(facts["name"], vehicle.tracker_from(departure))
    trip.earlier_route = facts["earlier_route"] and _route(facts["earlier_route"])
    for name in TRIP_FIELDS:
        setattr(trip, name, facts[name])
    trip.take_earlier(arrays["open readings"], log := _log(arrays, "open"))
    fixes = [each for each in log.fixes if each.time_s >= trip.from_s]
    list(replay(trip, [each for each in log.samples if each.time_s >= trip.from_s], fixes))


def write_vehicle(path: Path, vehicle: Vehicle) -> None:
    learner, trip, seen = vehicle.learner, vehicle.trip, vehicle.last_sighting
    memories = (
        learner.all_memories()
        if learner
        else dict(enumerate(vehicle.habits.memories() if vehicle.habits else ()))
    )
    logs = learner.logs if learner else {}
    facts = {name: getattr(vehicle, name) for name in PLAIN_FIELDS} | {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "start": vehicle.start and asdict(vehicle.start),
        "places": list(map(asdict, vehicle.places)),
        "learns": learner is not None,
        "snapshot": (vehicle.interrupted or Snapshot(vehicle.now)).stored(),
        "journal": stored_journal(vehicle.journal),
        "last_sighting": seen,
        "gyro": vehicle.gyro,
        "trip": trip and _trip_facts(trip),
        "logs": list(logs),
        "memories": {name: memory.facts() for name, memory in memories.items()},
    }
    arrays: dict[str, Any] = {
        f"memory {at}": memory.steps.astype("<f4") for at, memory in enumerate(memories.values())
    }
    arrays["last readings"] = vehicle.last_readings
    for at, log in enumerate(logs.values()):
        arrays |= _log_arrays(f"log {at}", log)
    if trip:
        arrays |= _log_arrays("open", trip.log()) | {"open readings": trip.readings}
    data = io.BytesIO()
    np.savez_compressed(data, facts=np.frombuffer(json.dumps(facts).encode(), "u1"), **arrays)
    try:
        with replacing(path, private=True) as file:
            file.write(data.getvalue())
    except OSError as error:
        raise VehicleError(f"cannot write {path}: {error.strerror}; check the folder and the disk") from error


def _vehicle(facts: dict[str, Any], arrays: Any, roads: RoadMap, weights: Weights | None) -> Vehicle:
    memories = {
        name: Memory.from_facts(each, arrays[f"memory {at}"])
        for at, (name, each) in enumerate(facts["memories"].items())
    }
    vehicle = Vehicle(
        roads,
        facts["start"] and Start(**facts["start"]),
        places=[Start(**each) for each in facts["places"]],
        weights=weights,
        learns=facts["learns"],
    )
    vehicle.habits = Habits.from_memories(roads, list(memories.values())) if memories else None
    if vehicle.learner:
        vehicle.learner.memories = memories
        vehicle.learner.logs = {name: _log(arrays, f"log {at}") for at, name in enumerate(facts["logs"])}
    vehicle.restore(Snapshot.from_stored(facts["snapshot"]), journal_from(facts["journal"]))
    for name in PLAIN_FIELDS:
        setattr(vehicle, name, facts[name])
    vehicle.last_readings = arrays["last readings"].reshape(-1, 3)
    vehicle.gyro = GyroErrors(*facts["gyro"])
    if seen := facts["last_sighting"]:
        vehicle.last_sighting = LastSighting(Component(*seen[0]), seen[1])
    if facts["trip"]:
        _resume(vehicle, facts["trip"], arrays)
    return vehicle


def read_vehicle(path: Path, roads: RoadMap, weights: Weights | None) -> Vehicle:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError("too large")
        with np.load(path) as arrays:
            facts = json.loads(arrays["facts"].tobytes())
            if facts["format"] != FORMAT:
                raise ValueError("another format")
            if facts["version"] > FORMAT_VERSION:
                raise VehicleError(f"{path} is from a newer version; upgrade elastic-pathing")
            return _vehicle(facts, arrays, roads, weights)
    except OSError as error:
        raise VehicleError(f"cannot read the vehicle {path}: {error.strerror}; check the path") from error
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        RecursionError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise VehicleError(
            f"{path} is not a whole vehicle of up to 200 MB; give a file from Vehicle.save"
        ) from error
