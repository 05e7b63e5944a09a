"""Goes over a car's stored trips with all that is known now: revises them, and learns from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..base.values import Endpoint, Fix, Route
from ..estimate.route import joined
from ..habits.memory import MAX_MEMORIES
from ..habits.store import HabitStore
from ..logs.log import Log
from .corrections import StoredTrip, refollow
from .journal import Revised
from .retrace import are_apart, is_revision, retrace
from .route_learning import learnt_trip, place_routes
from .snapshot import Snapshot
from .state import VehicleState

# This is fewer than the habit store holds, or a trip that it has dropped would be learnt again.
LEARNT_TRIPS = MAX_MEMORIES // 2


class Revision(NamedTuple):
    """A change to a stored trip. `ends` has its "start" and "end" if they changed, and `route` is set if that did."""

    trip: str
    ends: dict[str, Endpoint]
    route: Route | None


def _revision(
    trip: StoredTrip, legs: Sequence[Revised], log: Log, state: VehicleState, is_corrected: bool
) -> Revision:
    ends = {"start": (trip.start, legs[0].start), "end": (trip.end, legs[-1].end)}
    pairs = {name: (before, now.endpoint()) for name, (before, now) in ends.items() if now.components}
    changed = {name: now for name, (before, now) in pairs.items() if is_corrected or is_revision(before, now)}
    has_moved = is_corrected or any(are_apart(*pair) for pair in pairs.values())
    # A sighting in mid-trip changes the route, and neither of its ends.
    has_moved |= not trip.was_revised and any(leg.has_moved for leg in legs[:-1])
    route = None
    for leg in retrace(state.roads, state.weights, log.samples, legs) if has_moved else ():
        route = joined(route, leg.route)
    return Revision(trip.name, changed, route)


def _with_start(log: Log, trip: StoredTrip) -> Log:
    """Returns the log with the stored start as its first fix, if the receiver had none when the car set off."""
    first = Fix(log.samples[0].time_s, trip.start.lat, trip.start.lon)
    is_late = not log.fixes or log.fixes[0].time_s > first.time_s + 2
    return replace(log, fixes=(first,) * is_late + log.fixes, began=trip.began)


def review_trips(
    state: VehicleState,
    trips: Sequence[StoredTrip],
    corrected: str | None,
    store: HabitStore | None,
    *,
    uses_gps: bool,
) -> tuple[list[Revision], Snapshot | None]:
    """Returns what has changed, after taking in the correction of the trip `corrected` if there is one.

    There is a snapshot if that has moved the parked car. With a store, each trip is saved as soon as it is learnt.
    """
    known, memories = (set(store.names()), store.memories()) if store else (set(), {})
    revised, snapshot, revisions = state.revised(), None, []
    if corrected:
        at = [each.name for each in trips].index(corrected)
        revised, snapshot = refollow(state, trips, at, memories, uses_gps=uses_gps)
    new = {each.name for each in trips[-LEARNT_TRIPS:] if store} - known
    knowledge = state.knowledge()._replace(belief=snapshot.belief if snapshot else state.belief)
    all_legs = {
        each.name: revised.get(each.name) or [Revised.between(each.name, each.start, each.end)]
        for each in trips
    }
    for trip in trips:
        name = trip.name
        if not (name in revised or name in new) or not (log := trip.read_log()).samples:
            continue
        if name in revised:
            revisions.append(_revision(trip, revised[name], log, state, name == corrected))
        if store and (name in new or name in known):
            memory = learnt_trip(name, _with_start(log, trip), all_legs, knowledge, memories)
            if memory is not memories.get(name):
                store.add(name, memory)
                memories[name] = memory
    if store:
        for name in place_routes(knowledge, memories):
            store.add(name, memories[name])
        store.refresh_cache(state.roads, state.weights)
    return [each for each in revisions if each.ends or each.route], snapshot
