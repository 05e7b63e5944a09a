"""What each kind of observation does to a vehicle's state."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from ..base import KMH_PER_MS
from ..base.values import Fix, Sighting, Start
from ..confidence.assumed import (
    NAMED_GOAL_SHARE,
    OLD_START_HOLDS,
    ONLY_WAITING,
    RETURNS_UNSEEN,
    SHORT_CUT_IF_MOVING,
    SHORT_CUT_IF_STANDING,
)
from ..model.mixture import Component, Mixture
from ..model.parking import driven_on, moved_unseen, with_places
from ..model.route_prior import goals_at
from ..model.start import require_on_map
from ..sensors.gyroscope import GyroErrors
from ..sensors.sighting import LastSighting, as_component, is_news, known_to_be_at, sighted
from .journal import MOST_LEGS, Leg
from .observations import (
    CorrectedEnd,
    ErasedTrips,
    Learn,
    NamedPlaces,
    NewHabits,
    Reading,
    Restart,
    RevisedPast,
    TripEnd,
    TripStart,
    UnfollowedTrip,
    Unwatched,
)
from .open_trip import OpenTrip
from .settling import Settling
from .state import VehicleState
from .status import Event, Status, status_after

# The new state, and the answer to the observation.
Outcome = tuple[VehicleState, object]


def _after(state: VehicleState, event: Event, **changes: Any) -> VehicleState:
    return replace(state, status=status_after(state.status, event), **changes)


def _with_leg(state: VehicleState, leg: Leg) -> VehicleState:
    return replace(state, journal=(*state.journal, leg)[-MOST_LEGS:])


def _with_open_trip(state: VehicleState) -> tuple[VehicleState, OpenTrip]:
    state = state if state.trip else _begin(TripStart(), state)[0]
    assert state.trip
    return state, state.trip


def _belief_now(state: VehicleState) -> tuple[Mixture, Leg | None]:
    """Returns where the car is now, and the leg that would end here if the belief were to change."""
    if state.trip and not state.trip.is_at_start:
        leg = state.trip.leg()
        return leg.end, leg
    return moved_unseen(state.belief) if state.status is Status.UNWATCHED else state.belief, None


def _with_belief(state: VehicleState, event: Event, belief: Mixture, leg: Leg | None = None) -> VehicleState:
    """Adopts a new belief. An open trip goes on from there, after `leg` or else in place of its present leg."""
    state = _after(_with_leg(state, leg) if leg else state, event, belief=belief, gyro=state.gyro_errors())
    if trip := state.trip:
        # Only a trip's first leg may begin at a usual place instead.
        start = with_places(belief, state.usual_places(), state.parking) if trip.is_at_start else belief
        trip.go_on_with(state.tracker(start, trip.tracker.speed_scale), trip.route(belief) if leg else None)
    return state


@singledispatch
def apply(observation: object, state: VehicleState) -> Outcome:
    raise TypeError(f"{observation!r} is no observation")


@apply.register
def _begin(start: TripStart, state: VehicleState) -> Outcome:
    cut, fix, belief = state.interrupted, start.fix, state.belief
    if not cut:
        state = _learn(Learn(), state)[0]
        belief = state.departure().belief
    elif cut.leg and start.speed_after_cut_kmh is not None:
        was_short = SHORT_CUT_IF_MOVING if start.speed_after_cut_kmh else SHORT_CUT_IF_STANDING
        belief = driven_on(cut.belief, 1 - was_short)
        cut = replace(cut, leg=replace(cut.leg, end=belief))
    if fix:
        belief = known_to_be_at(belief, Component(fix.lat, fix.lon))
    age_s = 0 if fix else start.unseen_s
    state = _after(state, Event.SET_OFF, belief=belief, interrupted=None, last_sighting=None)
    if cut and cut.leg:
        tracker = state.tracker(belief, start.speed_scale, age_s, cut.speed_kmh)
        earlier_m = cut.distance_m + cut.speed_kmh / KMH_PER_MS * start.unseen_s
        name, route = cut.leg.trip, start.earlier_route
        trip = OpenTrip(name, tracker, earlier_m, route, is_first_leg=False, has_moved=True)
        return replace(_with_leg(state, cut.leg), trip=trip), None
    belief = with_places(belief, state.usual_places(), state.parking)
    tracker = state.tracker(belief, start.speed_scale, age_s)
    number = state.trips_begun + 1
    return replace(state, trip=OpenTrip(start.name or str(number), tracker), trips_begun=number), None


@apply.register
def _read(reading: Reading, state: VehicleState) -> Outcome:
    state, trip = _with_open_trip(state)
    return state, trip.update(reading.sample, is_link_lost=reading.is_link_lost)


@apply.register
def _follow_fix(fix: Fix, state: VehicleState) -> Outcome:
    state, trip = _with_open_trip(state)
    verdict = trip.correct(fix)
    # The first good fix of a trip settles a start that was in doubt.
    if verdict == "good" and len(trip.fixes) == 1 and state.belief.elsewhere and trip.is_at_start:
        state = replace(state, belief=known_to_be_at(state.belief, Component(fix.lat, fix.lon)))
        trip.go_on_with(state.tracker(state.belief, trip.tracker.speed_scale), None)
        trip.tracker.correct(fix)
    return state, verdict


@apply.register
def _weigh_sighting(sighting: Sighting, state: VehicleState) -> Outcome:
    trip, last = state.trip, state.last_sighting
    time_s, _, distance_m = (trip.readings if trip else state.last_readings).T
    driven_m = float(distance_m[-1]) if len(time_s) else 0.0
    since_m = driven_m - float(np.interp(sighting.time_s, time_s, distance_m)) if len(time_s) else 0.0
    seen = as_component(sighting, since_m)
    is_repeat = last and last.is_repeated_by(seen, driven_m)
    if state.interrupted or is_repeat or (trip and trip.estimate().source == "gps"):
        return state, False
    state = replace(state, last_sighting=LastSighting(seen, driven_m))
    before, leg = _belief_now(state)
    after = sighted(before, seen)
    if trip and not is_news(before, after):
        return state, False
    event = Event.CONFIRM if after.chance_near(seen.lat, seen.lon) > 0.5 else Event.UNSETTLE
    return _with_belief(state, event, after, leg), True


@apply.register
def _place(start: Start, state: VehicleState) -> Outcome:
    require_on_map(state.roads, start)
    state = _end(TripEnd(), state)[0] if state.interrupted else state
    before, leg = _belief_now(state)
    after = known_to_be_at(before, Component.at(start))
    return _with_belief(replace(state, last_sighting=None), Event.CONFIRM, after, leg), None


@apply.register
def _end(end: TripEnd, state: VehicleState) -> Outcome:
    if (trip := state.trip) or state.interrupted:
        stopped, belief = state.snapshot(), state.belief
        if stopped.leg:
            belief = state.ending(stopped)
            state = _with_leg(state, replace(stopped.leg, end=belief))
            if trip and state.learner:
                state.learner.logs[trip.name] = trip.log()
        elif trip and trip.is_link_lost:
            belief = moved_unseen(belief, ONLY_WAITING)
        readings = trip.readings if trip else state.last_readings
        state = replace(state, belief=belief, gyro=state.gyro_errors(), last_readings=readings)
        # A car that has not moved has had its doubt added already.
        event = Event.ARRIVE if stopped.leg else Event.STAY
        state = _after(state, event, trip=None, interrupted=None, last_sighting=None)
    if end.at:
        last = [leg.ending_at(Component.at(end.at), state.parking) for leg in state.journal[-1:]]
        state = _after(state, Event.CONFIRM, belief=Mixture.at(end.at), journal=(*state.journal[:-1], *last))
    return _after(state, Event.WATCH) if end.is_watched else state, None


@apply.register
def _skip_trip(trip: UnfollowedTrip, state: VehicleState) -> Outcome:
    state = _end(TripEnd(), state)[0]
    if trip.end is None:
        return replace(state, belief=moved_unseen(state.belief, 1 - RETURNS_UNSEEN)), None
    belief = Mixture((Component.at(trip.end)._replace(stayed=0.0),), stayed=0.0)
    event = Event.LOSE_SIGHT if state.status is Status.UNWATCHED else Event.UNSETTLE
    return _after(state, event, belief=belief), None


@apply.register
def _lose_sight(_: Unwatched, state: VehicleState) -> Outcome:
    return _after(state, Event.LOSE_SIGHT), None


@apply.register
def _restart(restart: Restart, state: VehicleState) -> Outcome:
    state = replace(state, gyro=GyroErrors(*restart.gyro_errors))
    if (stored := restart.snapshot) is None:
        return replace(state, belief=moved_unseen(state.belief, 1 - OLD_START_HOLDS)), None
    event, cut = (Event.INTERRUPT, stored) if stored.leg else (Event.LOSE_SIGHT, None)
    return _after(state, event, belief=stored.belief, journal=stored.journal, interrupted=cut), None


@apply.register
def _correct(correction: CorrectedEnd, state: VehicleState) -> Outcome:
    for name, legs in list(state.revised().items())[-1:]:
        # Something may have shown that the car was moved since.
        if name == correction.trip and state.belief.chance_near(*legs[-1].end.components[0][:2]):
            return _place(correction.end, state)[0], True
    return state, False


@apply.register
def _revise(past: RevisedPast, state: VehicleState) -> Outcome:
    snapshot = past.snapshot
    return _with_belief(replace(state, journal=snapshot.journal), Event.WATCH, snapshot.belief), None


@apply.register
def _name_places(named: NamedPlaces, state: VehicleState) -> Outcome:
    for each in (places := tuple(named.places)):
        require_on_map(state.roads, each)
    goals = goals_at(state.roads, [(each.lat, each.lon) for each in places], NAMED_GOAL_SHARE)
    return replace(state, places=places, goals=goals), None


@apply.register
def _learn(_: Learn, state: VehicleState) -> Outcome:
    if not (state.learner and state.learner.logs):
        return state, None
    state = replace(
        state, habits=(learner := state.learner).learn(state.revised(), state.knowledge(), state.habits)
    )
    return state.settled(Settling(learner.memories)), None


@apply.register
def _use_habits(new: NewHabits, state: VehicleState) -> Outcome:
    return replace(state, habits=new.habits), None


@apply.register
def _erase(erased: ErasedTrips, state: VehicleState) -> Outcome:
    # The legs before them go too, since nothing could revise those any more.
    kept = max((at + 1 for at, leg in enumerate(state.journal) if leg.trip in erased.names), default=0)
    return replace(state, journal=state.journal[kept:], habits=None), None
