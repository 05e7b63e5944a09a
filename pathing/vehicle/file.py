"""A vehicle in a file: JSON facts and arrays, in one compressed numpy archive."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import replacing
from ..base.errors import VehicleError
from ..base.values import Fix, Landmark, Route, Start
from ..estimate.replay import replay
from ..habits.habits import Habits
from ..habits.memory import Memory
from ..habits.passes import samples_from
from ..logs import Log
from ..model.mixture import Component, Mixture
from ..sensors.sighting import LastSighting
from .observations import NamedPlaces, NewHabits, Restart
from .open_trip import OpenTrip
from .snapshot import Snapshot
from .state import VehicleState
from .status import Status
from .updates import apply

FORMAT, FORMAT_VERSION = "elastic-pathing vehicle", 2
MAX_UNPACKED_BYTES = 200 << 20
TRIP_FIELDS = ("name", "earlier_m", "is_first_leg", "has_moved", "from_s")
ARCHIVE_ERRORS = EOFError, zipfile.BadZipFile, zlib.error
DAMAGE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, RecursionError, *ARCHIVE_ERRORS)


def _log_arrays(key: str, log: Log) -> dict[str, Any]:
    rows = {
        "samples": [(each.time_s, each.speed_kmh, each.yaw_dps) for each in log.samples],
        "fixes": list(map(astuple, log.fixes)),
    }
    return {f"{key} {name}": np.array(each, float) for name, each in rows.items()}


def _log(arrays: Any, key: str) -> Log:
    samples = samples_from(arrays[f"{key} samples"])
    return Log(samples, tuple(Fix(*row) for row in arrays[f"{key} fixes"].tolist()))


def _route(stored: dict[str, Any]) -> Route:
    return Route(
        points=tuple(map(tuple, stored["points"])),
        landmarks=tuple(Landmark(**each) for each in stored["landmarks"]),
        times_s=tuple(stored["times_s"]),
        off_map=tuple(map(tuple, stored["off_map"])),
    )


def _trip_facts(trip: OpenTrip) -> dict[str, Any]:
    departure = trip.tracker.belief.departure
    return {name: getattr(trip, name) for name in TRIP_FIELDS} | {
        "departure": [departure.belief.stored(), departure.age_s, departure.speed_kmh],
        "earlier_route": trip.earlier_route and asdict(trip.earlier_route),
    }


def _trip(state: VehicleState, facts: dict[str, Any], arrays: Any) -> OpenTrip:
    """Tracks the present leg again, which gives the very same paths."""
    belief, age_s, speed_kmh = facts["departure"]
    trip = OpenTrip(
        tracker=state.tracker(Mixture.from_stored(belief), None, age_s, speed_kmh),
        earlier_route=facts["earlier_route"] and _route(facts["earlier_route"]),
        **{name: facts[name] for name in TRIP_FIELDS},
    )
    trip.take_earlier(arrays["open readings"], log := _log(arrays, "open"))
    fixes = [each for each in log.fixes if each.time_s >= trip.from_s]
    list(replay(trip, [each for each in log.samples if each.time_s >= trip.from_s], fixes))
    return trip


def write_state(path: Path, state: VehicleState) -> None:
    learner, trip, habits = state.learner, state.trip, state.habits
    memories = learner.all_memories() if learner else dict(enumerate(habits.memories() if habits else ()))
    snapshot, journal = replace(state, trip=None).snapshot().stored()
    stored = [memory.stored(f"memory {at}") for at, memory in enumerate(memories.values())]
    logs = learner.logs if learner else {}
    facts = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "start": state.start and asdict(state.start),
        "places": list(map(asdict, state.places)),
        "learns": learner is not None,
        "trips_begun": state.trips_begun,
        "is_watched": state.status in (Status.CONFIRMED, Status.WATCHED),
        "is_confirmed": state.status is Status.CONFIRMED,
        "snapshot": snapshot,
        "journal": journal,
        "last_sighting": state.last_sighting,
        "gyro": state.gyro,
        "trip": trip and _trip_facts(trip),
        "logs": list(logs),
        "memories": {name: own for name, (own, _) in zip(memories, stored, strict=True)},
    }
    arrays = {name: array for _, own in stored for name, array in own.items()}
    arrays["last readings"] = state.last_readings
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


def _state(facts: dict[str, Any], arrays: Any, blank: VehicleState) -> VehicleState:
    memories = {
        name: Memory.from_stored(each, arrays, f"memory {at}")
        for at, (name, each) in enumerate(facts["memories"].items())
    }
    if learner := blank.learner if facts["learns"] else None:
        learner.memories = memories
        learner.logs = {name: _log(arrays, f"log {at}") for at, name in enumerate(facts["logs"])}
    state, seen = blank, facts["last_sighting"]
    for observation in (
        NamedPlaces(Start(**each) for each in facts["places"]),
        NewHabits(
            Habits.from_memories(blank.roads, list(memories.values()), blank.weights) if memories else None
        ),
        Restart(Snapshot.from_stored(facts["snapshot"], facts["journal"]), facts["gyro"]),
    ):
        state = apply(observation, state)[0]
    parked = Status.WATCHED if facts["is_watched"] else state.status
    parked = Status.CONFIRMED if facts["is_confirmed"] else parked
    state = replace(
        state,
        status=Status.DRIVING if facts["trip"] else parked,
        start=facts["start"] and Start(**facts["start"]),
        learner=learner,
        trips_begun=facts["trips_begun"],
        last_sighting=seen and LastSighting(Component(*seen[0]), seen[1]),
        last_readings=arrays["last readings"].reshape(-1, 3),
    )
    return replace(state, trip=_trip(state, facts["trip"], arrays)) if facts["trip"] else state


def read_state(path: Path, blank: VehicleState) -> VehicleState:
    """Reads a stored state. `blank` is the state of a new vehicle, which supplies the map and the weights."""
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
            return _state(facts, arrays, blank)
    except OSError as error:
        raise VehicleError(f"cannot read the vehicle {path}: {error.strerror}; check the path") from error
    except DAMAGE_ERRORS as error:
        raise VehicleError(
            f"{path} is not a whole vehicle of up to 200 MB; give a file from Vehicle.save"
        ) from error
