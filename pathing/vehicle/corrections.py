"""Follows the trips around a corrected ending again, from their stored speeds."""

from collections import deque
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..base.errors import StartError
from ..base.values import Endpoint, Start
from ..confidence.assumed import DRIVEN_ON_M
from ..estimate.replay import replay
from ..habits.habits import Habits
from ..habits.memory import Memory
from ..habits.passes import Pass
from ..logs.log import Log
from ..model.mixture import LEAST_PROBABILITY, Component, Mixture
from .journal import Revised
from .observations import Restart, RevisedPast, TripEnd, TripStart, UnfollowedTrip, Unwatched
from .retrace import are_apart
from .route_learning import place_routes
from .snapshot import Snapshot
from .state import VehicleState
from .vehicle import Vehicle

# A stored start or end that is this sure stands. Wi-Fi or the owner may have shown it, which the speeds cannot repeat.
KEPT_CONFIDENCE = 0.99
# So does a start that is this sure and away from the end before it, since the car was moved in between.
MOVED_CONFIDENCE = 0.9
# A wrong ending hardly spoils more trips than this.
MOST_LATER_TRIPS = 30


class StoredTrip(NamedTuple):
    """A finished trip as it was last published. `corrected_end` is where its owner says that it ended.

    `is_due` says that this correction is new, or that one has just been taken back.
    """

    name: str
    start: Endpoint
    end: Endpoint
    distance_m: float
    was_revised: bool
    corrected_end: Start | None
    is_due: bool
    read_log: Callable[[], Log]


def _start_if_sure(point: Endpoint, least: float = KEPT_CONFIDENCE) -> Start | None:
    return Start(point.lat, point.lon, probability=point.confidence) if point.confidence >= least else None


def _belief_at(point: Endpoint) -> Mixture:
    """Returns the belief at a stored point, without the little doubt that even the owner's start is stored with."""
    probability = 1.0 if _start_if_sure(point) else max(point.confidence, LEAST_PROBABILITY)
    return Mixture((Component(point.lat, point.lon, probability),), max(point.radius_m, DRIVEN_ON_M))


def _put(vehicle: Vehicle, known: Start) -> None:
    if vehicle.state.belief.chance_near(known.lat, known.lon) < known.probability:
        with suppress(StartError):  # it lies beyond today's map
            vehicle.take(Unwatched())
            vehicle.take(known)


def _keep_if_sure(vehicle: Vehicle, stored: Endpoint, before: StoredTrip) -> None:
    """Puts the car at `stored`, its place after the trip `before`, if that is sure and no correction overrides it."""
    if are_apart(before.end, stored):
        known = _start_if_sure(stored, MOVED_CONFIDENCE)
    else:
        known = None if before.corrected_end or before.is_due else _start_if_sure(stored)
    if known:
        _put(vehicle, known)


def trips_to_follow(trips: Sequence[StoredTrip], at: int, recent: Container[str]) -> Sequence[StoredTrip]:
    """Returns the trip at this index, the one before unless that has a sure end, and those it may have spoilt.

    `recent` are the trips that the vehicle still revises. They are followed all together or not at all.
    """
    first = at - bool(at and not _start_if_sure(trips[at - 1].end))
    chosen = trips[first : at + 1 + MOST_LATER_TRIPS]
    return trips[first:] if chosen[-1].name in recent else chosen


def _known_end(trip: StoredTrip, own: Pass | None) -> Start | None:
    """A pass knows what was really seen. A stored end may be sure only through the mistake that is being put right."""
    if trip.corrected_end or trip.is_due:
        return trip.corrected_end
    if not own or own.is_measured:
        return _start_if_sure(trip.end)
    shown = own.witnesses[1]
    return Start(*shown[:2], probability=shown[2]) if shown and shown[2] >= KEPT_CONFIDENCE else None


def _follow(vehicle: Vehicle, trip: StoredTrip, own: Pass | None, uses_gps: bool) -> None:
    log = trip.read_log()
    if not log.samples:  # they were lost while the disk was full
        vehicle.take(UnfollowedTrip(trip.corrected_end or _start_if_sure(trip.end, 0)))
        return
    vehicle.take(TripStart(trip.name))
    deque(replay(vehicle, log.samples, log.fixes if uses_gps else ()), 0)
    vehicle.take(TripEnd(at=_known_end(trip, own)))


def refollow(
    state: VehicleState,
    trips: Sequence[StoredTrip],
    memories: Mapping[str, Memory],
    *,
    uses_gps: bool,
) -> tuple[dict[str, list[Revised]], Snapshot | None]:
    """Takes in the correction that is due, and returns the legs of the trips that it reached.

    If it reached the latest trip, there is also a new snapshot of the parked car.
    """
    recent, revised, is_past = state.revised(), dict[str, list[Revised]](), False
    at = next(index for index, each in enumerate(trips) if each.is_due)
    followed = trips_to_follow(trips, at, recent)
    # What was learnt from these trips may be the very mistake.
    names = {each.name for each in followed}
    others = {name: each for name, each in memories.items() if name not in names}
    place_routes(state.knowledge(), others)
    habits = Habits.from_memories(state.roads, list(others.values()), state.weights)
    vehicle = Vehicle(state.roads, places=state.places, weights=state.weights, habits=habits, learns=False)
    vehicle.take(Restart(None, state.gyro))
    vehicle.take(RevisedPast(Snapshot(_belief_at(followed[0].start))))
    for before, trip in zip([None, *followed], followed, strict=False):
        own = memories[trip.name].driven if trip.name in memories else None
        if own and (shown := own.witnesses[0]) and not own.is_measured:
            _put(vehicle, Start(*shown[:2], probability=shown[2]))
        elif before:
            _keep_if_sure(vehicle, trip.start, before)
        _follow(vehicle, trip, own, uses_gps)
        revised |= vehicle.state.revised()
        if trip is trips[-1]:
            if state.belief.components:
                _keep_if_sure(vehicle, state.belief.endpoint(), trip)
            return revised | vehicle.state.revised(), vehicle.state.snapshot()
        has_rejoined = is_past and vehicle.state.belief.chance_near(trip.end.lat, trip.end.lon) > 0.5
        if has_rejoined and trip.name not in recent:
            break
        is_past |= trip is trips[at]
    return recent | revised, None
