"""Goes over a car's stored trips with all that is known now: learns from them, and revises them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..base import TRACKING_CONFIDENCE
from ..base.values import Endpoint, Route
from ..estimate.route import joined
from ..habits.memory import MAX_MEMORIES, Memory
from ..habits.store import HabitStore
from ..roads.layout import CELL_M
from .corrections import StoredTrip, refollow
from .journal import Revised
from .retrace import are_apart, is_revision, retrace
from .route_learning import LEAST_STEPS, MOST_CONVERTED, Knowledge, learnt_trip, place_routes, with_new_fixes
from .settling import Settling
from .snapshot import Snapshot
from .state import VehicleState

# This is fewer than the habit store holds, or a trip that it has dropped would be learnt again.
LEARNT_TRIPS = MAX_MEMORIES // 2
# A trip that has left the journal is revised only if the old end or the new one has this confidence.
LEAST_REVISED = 0.5


class Revision(NamedTuple):
    """A change to a stored trip. `ends` has its "start" and "end" if they changed, and `route` is set if that did.

    `has_settled` says that one of them has become sure, or has moved to another place that is.
    """

    trip: str
    ends: dict[str, Endpoint]
    route: Route | None
    has_settled: bool


def _retraced(trip: StoredTrip, legs: Sequence[Revised], state: VehicleState) -> Route | None:
    route, is_sure = None, legs[-1].end.endpoint().confidence >= TRACKING_CONFIDENCE
    for leg in retrace(state.roads, state.weights, trip.read_log().samples, legs, is_guided=is_sure):
        route = joined(route, leg.route)
    return route


def _revision(
    trip: StoredTrip, legs: Sequence[Revised], state: VehicleState, settling: Settling, is_recent: bool
) -> Revision:
    """A recent trip gets its own route. An older one takes its known route's, since there may be hundreds."""
    ends = {"start": (trip.start, legs[0].start), "end": (trip.end, legs[-1].end)}
    pairs = {name: (before, now.endpoint()) for name, (before, now) in ends.items() if now.components}
    least = 0 if is_recent else LEAST_REVISED
    changed = {
        name: (before, now)
        for name, (before, now) in pairs.items()
        if trip.is_due or (is_revision(before, now) and max(before.confidence, now.confidence) >= least)
    }
    has_moved = trip.is_due or any(are_apart(*pair) for pair in changed.values())
    # A sighting in mid-trip changes the route, and neither of its ends.
    has_moved |= not trip.was_revised and any(leg.has_moved for leg in legs[:-1])
    route = None
    if has_moved:
        route = _retraced(trip, legs, state) if is_recent else settling.route(trip.name, legs[0])
    has_settled = trip.is_due or any(
        now.confidence >= TRACKING_CONFIDENCE
        and (before.confidence < TRACKING_CONFIDENCE or are_apart(before, now))
        for before, now in changed.values()
    )
    return Revision(trip.name, {name: now for name, (_, now) in changed.items()}, route, has_settled)


def _surest_witnesses(memories: Mapping[str, Memory], driven: Collection[str]) -> set[str]:
    """Returns the trips that place the ends of these trips' routes. They must last as long as those are driven."""
    passes = {name: each.driven for name, each in memories.items() if each.driven}
    routes, surest = {passes[name].route for name in driven if name in passes}, {}
    for _, end, name in sorted(
        ((spot[2], own.number), (own.route, side), name)
        for name, own in passes.items()
        for side, spot in enumerate(own.witnesses)
        if spot and own.route in routes
    ):
        surest[end] = name
    return set(surest.values())


def _learn(
    trips: Sequence[StoredTrip],
    revised: Mapping[str, Sequence[Revised]],
    taught: Collection[str],
    knowledge: Knowledge,
    store: HabitStore,
    memories: dict[str, Memory],
    uses_gps: bool,
) -> None:
    """Saves each trip as soon as it is learnt, since the power may go at any time."""
    new = {each.name for each in trips[-LEARNT_TRIPS:]} - set(store.names())
    unmatched = [each for each in trips if each.name in memories and not memories[each.name].driven]
    new |= {
        each.name
        for each in [each for each in unmatched if each.distance_m > CELL_M * LEAST_STEPS][-MOST_CONVERTED:]
    }
    legs = {
        each.name: revised.get(each.name) or [Revised.between(each.name, each.start, each.end)]
        for each in trips
    }
    for trip in trips:
        name = trip.name
        is_due = name in new or (name in revised and name in memories)
        if (is_due or (name in taught and name in memories)) and (log := trip.read_log()).samples:
            if is_due:
                memory = learnt_trip(name, log, legs, knowledge, memories)
            else:
                memory = with_new_fixes(name, log, memories, knowledge.weights)
            if own := memory.driven:
                is_measured = name not in taught and (
                    own.is_measured or (name in new and bool(log.fixes) and not uses_gps)
                )
                if is_measured != own.is_measured:
                    memory = replace(memory, driven=replace(own, is_measured=is_measured))
            if memory is not memories.get(name):
                store.add(name, memory)
                memories[name] = memory
    for name in _surest_witnesses(memories, new):
        store.keep(name)
    for name in place_routes(knowledge, memories):
        store.add(name, memories[name])
    store.refresh_cache(knowledge.roads, knowledge.weights, memories)


def review_trips(
    state: VehicleState,
    trips: Sequence[StoredTrip],
    taught: Collection[str],
    store: HabitStore | None,
    *,
    uses_gps: bool,
) -> tuple[list[Revision], Snapshot | None]:
    """Returns what has changed. One trip may have a correction that is due, and those `taught` have gained fixes.

    There is a snapshot if the parked car has been moved.
    """
    memories, revised, snapshot = store.memories() if store else {}, state.revised(), None
    if is_correcting := any(each.is_due for each in trips):
        revised, snapshot = refollow(state, trips, memories, uses_gps=uses_gps)
    state = state.at(snapshot) if snapshot else state
    if store:
        _learn(trips, revised, taught, state.knowledge(), store, memories, uses_gps)
    settling = Settling(memories)
    if (settled := state.settled(settling, may_doubt=is_correcting)) is not state:
        snapshot = settled.snapshot()
    revisions = [
        _revision(trip, settling.legs(name, revised[name]), state, settling, is_recent=True)
        if (name := trip.name) in revised
        else _revision(
            trip,
            settling.older_legs(name, Revised.between(name, trip.start, trip.end)),
            state,
            settling,
            is_recent=False,
        )
        for trip in trips
        if trip.name in revised or settling.may_move(trip.name, trip.start, trip.end)
    ]
    return [each for each in revisions if each.ends or each.route], snapshot
