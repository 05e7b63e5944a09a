"""Hands the stored trips to the library to be revised and learnt. It never writes to the store.

reviewer.py runs this as a program, which reads a `Brief` and prints a `Review`, as JSON.
"""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

from pathing import Endpoint, Fix, PathingError, RoadMap, Sample, Start, Vehicle, Weights
from pathing.habits import MAX_MEMORIES, HabitStore
from pathing.logs import Log
from pathing.vehicle import StoredTrip, review_trips

from ..base.messages import Message, endpoint_fields, route_message
from ..store.database import Database
from ..store.records import Annotation
from ..store.summary import Summary
from .stored import restore

# Low, yet on a busy computer it still ends within minutes.
NICENESS = 10


class Brief(NamedTuple):
    """What the daemon tells the job. `places` are the named ones, as (lat, lon)."""

    learns: bool = True
    uses_gps: bool = False
    places: Sequence[tuple[float, float]] = ()


class Review(NamedTuple):
    """If the job has taken in a trip's `corrected` end, `belief` may be the stored snapshot of a new parked position.

    `has_more` says that another correction waits, and `settled` counts the trips that have got a sure end or start.
    """

    revisions: list[Message]
    corrected: str | None
    belief: list[Any] | None
    has_more: bool
    settled: int


def _stored_trip(database: Database, summary: Message, said: Annotation) -> StoredTrip:
    def read_log() -> Log:
        trace = database.trace(summary["trip"], with_stays=True)
        return Log(tuple(starmap(Sample, trace.samples)), tuple(starmap(Fix, trace.fixes)), began=began)

    start, end = (
        Endpoint(**{name: value for name, value in summary[key].items() if name != "road"})
        for key in ("start", "end")
    )
    began, corrected = datetime.fromisoformat(summary["started"]), Start(*said.end) if said.end else None
    return StoredTrip(
        summary["trip"],
        start,
        end,
        summary["distance_m"],
        bool(summary.get("revision")),
        corrected,
        said.is_due,
        read_log,
    )


def review_stored(state_dir: Path, roads: RoadMap, weights: Weights | None, brief: Brief) -> Review:
    """Takes in the first correction that waits, unless a trip is under way."""
    vehicle = Vehicle(roads, places=starmap(Start, brief.places), weights=weights, learns=False)
    with closing(Database.for_reading(state_dir)) as database:
        facts, said = database.facts(), database.annotations()
        due = [] if facts.get("trip") else [name for name, each in said.items() if each.is_due]
        stored = {
            each["trip"]: each for each in database.summaries(-1 if due else MAX_MEMORIES) if each["ended"]
        }
        corrected, store = next((name for name in stored if name in due), None), HabitStore(state_dir)
        trips = [
            _stored_trip(database, each, replace(said.get(name, Annotation()), is_due=name == corrected))
            for name, each in stored.items()
        ]
        changes, snapshot = review_trips(
            restore(vehicle, facts).state,
            trips,
            set(facts.get("taught") or ()),
            store if brief.learns else None,
            uses_gps=brief.uses_gps,
        )
    revisions = []
    for name, ends, route, _ in changes:
        summary = Summary(**stored[name])
        summary.revision += 1
        moved = {key: endpoint_fields(point, roads) for key, point in ends.items()}
        revisions.append(summary.message() | moved | {"route": route and route_message(route)})
    return Review(
        revisions,
        corrected,
        list(snapshot.stored()) if snapshot else None,
        bool(corrected and due[1:]),
        sum(each.has_settled for each in changes),
    )


def main(map_file: str, state_dir: str, weights_file: str) -> None:
    with suppress(OSError):
        os.nice(NICENESS)
    try:
        weights, brief = Weights.load(weights_file) if weights_file else None, Brief(*json.load(sys.stdin))
        print(json.dumps(review_stored(Path(state_dir), RoadMap.open(map_file), weights, brief)))
    except (PathingError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
