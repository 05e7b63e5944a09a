"""Goes over the stored trips with all that is known now: revises them, and learns from them.

reviewer.py runs this as a program, which reads a `Brief` and prints a `Review`, as JSON. It never writes to the store.
"""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pathing import Endpoint, Habits, PathingError, RoadMap, Start, Vehicle, Weights
from pathing.base import RIGHT_M
from pathing.estimate.ending import endpoint_of, is_revision, moved_m
from pathing.habits.memory import MAX_MEMORIES, Memory
from pathing.habits.store import HabitStore
from pathing.logs import Log
from pathing.vehicle.journal import Revised
from pathing.vehicle.remembering import remember
from pathing.vehicle.retrace import retrace, whole_route
from pathing.vehicle.snapshot import Snapshot, stored_journal

from ..base.messages import Message, endpoint_fields, route_message
from ..store.database import Database
from ..store.export import trace_log
from ..store.summary import Summary
from .correcting import refollow, trips_to_follow
from .review import Brief, Review
from .stored import restore

# Low, yet on a busy computer it still ends within minutes.
NICENESS = 10


def _endpoint(fields: Message | None) -> Endpoint:
    assert fields
    return Endpoint(**{name: value for name, value in fields.items() if name != "road"})


def _revision(
    summary: Summary, legs: Sequence[Revised], log: Log, vehicle: Vehicle, *, is_corrected: bool
) -> Message | None:
    """The summary with its revised ends, and the route if that has changed too. None if nothing has."""
    ends = {"start": legs[0].start, "end": legs[-1].end}
    pairs = {
        name: (_endpoint(getattr(summary, name)), endpoint_of(belief))
        for name, belief in ends.items()
        if belief.components
    }
    changed = {
        name: endpoint_fields(now, vehicle.roads)
        for name, (told, now) in pairs.items()
        if is_corrected or is_revision(told, now)
    }
    has_moved = is_corrected or any(moved_m(*pair) > RIGHT_M for pair in pairs.values())
    # Word of the car's place in mid-trip changes the route, and neither of its ends.
    has_moved |= not summary.revision and any(leg.has_moved for leg in legs[:-1])
    if not (changed or has_moved):
        return None
    route = whole_route(retrace(vehicle.roads, vehicle.weights, log.samples, legs)) if has_moved else None
    return (
        summary.message()
        | changed
        | {"revision": summary.revision + 1, "route": route and route_message(route)}
    )


def _revised_trips(
    vehicle: Vehicle, database: Database, memories: dict[str, Memory], brief: Brief
) -> tuple[dict[str, list[Revised]], Review]:
    """With the first correction that waits, unless a trip is under way. The review has no revisions yet."""
    restore(vehicle, facts := database.facts())
    recent, due = vehicle.revised(), [name for name, said in database.annotations().items() if said.is_due]
    if not due or facts.get("trip"):
        return recent, Review([])
    summaries = [Summary(**each) for each in database.summaries() if each["ended"]]
    corrected = next((each.trip for each in summaries if each.trip in due), None)
    if corrected is None:
        return recent, Review([])
    followed = trips_to_follow(summaries, corrected, set(recent))
    # What was learnt from these trips may be the very mistake.
    names = {each.trip for each in followed}
    vehicle.habits = Habits.from_memories(
        vehicle.roads, [memories[name] for name in memories if name not in names]
    )
    trips, now = refollow(vehicle, database, followed, corrected, set(recent), uses_gps=brief.uses_gps)
    belief = {"vehicle": Snapshot(now).stored(), "journal": stored_journal(vehicle.journal)} if now else None
    return trips if now else recent | trips, Review([], corrected, belief, has_more=len(due) > 1)


def review_stored(
    state_dir: Path, roads: RoadMap, weights: Weights | None, brief: Brief | None = None
) -> Review:
    """Each trip is saved as soon as it is learnt, so a power cut costs one at most."""
    habit_store, brief = HabitStore(state_dir), brief or Brief()
    vehicle = Vehicle(roads, places=[Start(*each) for each in brief.places], weights=weights, learns=False)
    known, memories = set(habit_store.names()), habit_store.memories() if brief.learns else {}
    with closing(Database.for_reading(state_dir)) as database:
        revised, review = _revised_trips(vehicle, database, memories, brief)
        stored = database.summaries(-1 if review.corrected else MAX_MEMORIES // 2)
        # Fewer than the habit store holds, or a trip that it has dropped would be learnt again.
        latest = {each["trip"] for each in stored[-MAX_MEMORIES // 2 :]}
        for summary in (Summary(**each) for each in stored if each["ended"]):
            name = summary.trip
            is_new = brief.learns and name in latest and name not in known
            if not (name in revised or is_new) or not (trace := database.trace(name)).samples:
                continue
            log = replace(trace_log(trace), began=datetime.fromisoformat(summary.started))
            legs = revised.get(name) or [
                Revised.between(name, _endpoint(summary.start), _endpoint(summary.end))
            ]
            if name in revised and (
                revision := _revision(summary, legs, log, vehicle, is_corrected=name == review.corrected)
            ):
                review.revisions.append(revision)
            if is_new or (brief.learns and name in known):
                memory = remember(name, log, legs, roads, weights, memories)
                if memory is not memories.get(name):
                    habit_store.add(name, memory)
                    memories[name] = memory
    if brief.learns:
        habit_store.refresh_cache(roads)
    return review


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
