"""Goes over the stored trips with all that is known now: revises them, and learns from them.

reviewer.py runs this as a program, which prints each revision as a line of JSON. It does not write to the store.
"""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pathing import Endpoint, PathingError, RoadMap, Vehicle, Weights
from pathing.estimate.ending import endpoint_of, is_revision, moved_m
from pathing.estimate.retrace import retrace, whole_route
from pathing.filter.journal import Revised
from pathing.habits.memory import MAX_MEMORIES
from pathing.habits.remembering import remember
from pathing.habits.store import HabitStore
from pathing.logs import Log
from pathing.values import RIGHT_M

from ..messages import Message, endpoint_fields, route_message
from ..store.database import Database
from ..store.export import trace_log
from .stored import restore
from .summary import Summary

# Low, yet on a busy computer it still ends within minutes.
NICENESS = 10


def _endpoint(fields: Message | None) -> Endpoint:
    assert fields
    return Endpoint(**{name: value for name, value in fields.items() if name != "road"})


def _revision(
    summary: Summary, legs: Sequence[Revised], log: Log, roads: RoadMap, weights: Weights | None
) -> Message | None:
    """The summary with its revised ends, and the route if that has changed too. None if nothing has."""
    ends = {"start": legs[0].start, "end": legs[-1].end}
    pairs = {
        name: (_endpoint(getattr(summary, name)), endpoint_of(belief))
        for name, belief in ends.items()
        if belief.components
    }
    changed = {
        name: endpoint_fields(now, roads) for name, (told, now) in pairs.items() if is_revision(told, now)
    }
    has_moved = any(moved_m(*pair) > RIGHT_M for pair in pairs.values())
    # Word of the car's place in mid-trip changes the route, and neither of its ends.
    has_moved |= not summary.revision and any(leg.has_moved for leg in legs[:-1])
    if not (changed or has_moved):
        return None
    route = whole_route(retrace(roads, weights, log.samples, legs)) if has_moved else None
    return (
        summary.message()
        | changed
        | {"revision": summary.revision + 1, "route": route and route_message(route)}
    )


def review_stored(
    state_dir: Path, roads: RoadMap, weights: Weights | None, *, learns: bool = True
) -> list[Message]:
    """Returns the revisions. Each trip is saved as soon as it is learnt, so a power cut costs one at most."""
    habit_store, vehicle, revisions = HabitStore(state_dir), Vehicle(roads, learns=False), []
    known, memories = set(habit_store.names()), habit_store.memories() if learns else {}
    with closing(Database.for_reading(state_dir)) as database:
        restore(vehicle, database.facts())
        recent = vehicle.revised()
        # Fewer than the habit store holds, or a trip that it has dropped would be learnt again.
        for summary in (Summary(**each) for each in database.summaries(MAX_MEMORIES // 2) if each["ended"]):
            name = summary.trip
            if (
                not (name in recent or (learns and name not in known))
                or not (trace := database.trace(name)).samples
            ):
                continue
            log = replace(trace_log(trace), began=datetime.fromisoformat(summary.started))
            legs = recent.get(name) or [
                Revised.between(name, _endpoint(summary.start), _endpoint(summary.end))
            ]
            if name in recent and (revision := _revision(summary, legs, log, roads, weights)):
                revisions.append(revision)
            if learns:
                memory = remember(name, log, legs, roads, weights, memories)
                if memory is not memories.get(name):
                    habit_store.add(name, memory)
                    memories[name] = memory
    if learns:
        habit_store.refresh_cache(roads)
    return revisions


def main(map_file: str, state_dir: str, weights_file: str, learns: str) -> None:
    with suppress(OSError):
        os.nice(NICENESS)
    try:
        weights = Weights.load(weights_file) if weights_file else None
        for revision in review_stored(Path(state_dir), RoadMap.open(map_file), weights, learns=bool(learns)):
            print(json.dumps(revision))
    except (PathingError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
