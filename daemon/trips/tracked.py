"""A journey that is followed on the map. It tells the vehicle what happened, and publishes and stores its belief.

Only the times of the samples drive this. The wall clock labels messages, and can only show that a cut was long.
"""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

from pathing import (
    Fix,
    FixVerdict,
    Habits,
    RoadMap,
    Sample,
    Sighting,
    Start,
    StartError,
    Vehicle,
    Weights,
)
from pathing.base import PARKING_KMH
from pathing.vehicle import (
    CorrectedEnd,
    ErasedTrips,
    NamedPlaces,
    NewHabits,
    RevisedPast,
    Snapshot,
    TripEnd,
    TripStart,
    Unwatched,
    require_on_map,
    require_searchable,
)

from ..base.errors import CommandError
from ..base.messages import Message, parked_message, rivals_message, route_from
from ..base.wall_time import WallTime
from ..config import Config
from ..store.places import Places
from ..store.transaction import Transaction
from .journey import Journey, Report, Silence
from .lifecycle import TRANSITIONS, Action, Event, Phase
from .odometer import count_trip
from .routine import Routine
from .stored import Progress, configured_vehicle, on_map, save_snapshot
from .trip import UNSAVED_SEQS, Trip

# A trip that was broken off goes on if the car answers within this time.
RESUME_WITHIN_S = 180.0
# A wall clock that has gone on by this much shows that a power cut was long.
LONG_CUT_S = 600.0
# A car that was unseen for longer has probably been parked for most of that time.
LONGEST_UNSEEN_S = 600.0
FRESH_FIX_S, DRAWN_RIVALS = 5.0, 8
# An older sighting is of use only if the car has been parked since; this much earlier counts as that.
STALE_SIGHTING_S, PARKING_S = 600.0, 60.0
NO_START = "there is no start, so the car is lost until a drive shows where it is; tap the map page, or use set/start"


def _advice_on_start(vehicle: Vehicle) -> str:
    try:
        if not vehicle.state.belief.components:
            require_searchable(vehicle.state.roads)
    except StartError as error:
        return f"{error}; tap the map page, publish on set/start, or add [start] to the config"
    return NO_START


class TrackedJourney(Journey):
    def __init__(
        self, config: Config, roads: RoadMap, weights: Weights | None, store: Transaction, wall_time: WallTime
    ) -> None:
        self.vehicle = configured_vehicle(config, roads, weights, store.facts)
        self.phase = Phase.INTERRUPTED if self.vehicle.state.interrupted else Phase.PARKED
        self.trip: Trip | None = None
        self._config, self._roads, self._store, self._wall_time = config, roads, store, wall_time
        self._places = Places(config.places, store.facts)
        self._routine = Routine(self._places, store)
        self._habits: Habits | None = None
        self._fix_verdict: FixVerdict | None = None
        self._actions = {
            Action.BEGIN: self._begin,
            Action.ANNOUNCE: lambda: self._open_trip.announce(),
            Action.DISCARD: self._discard,
            Action.FINISH: self._finish,
            Action.SUSPEND: self._suspend,
            Action.CLOSE: self._close,
        }
        self._sample = Sample(0.0, None)
        self._fix: Fix | None = None
        # On the samples' clock: when the car was last known to be where it is stored, and when its last trip began.
        self._seen_s = self._began_s = 0.0
        self._clock_origin: str | None = None
        self._is_cut_untimed = self._was_lost = False
        self._no_start = _advice_on_start(self.vehicle)

    def report(self) -> Report:
        trip, followed = self.trip, self.vehicle.state.trip
        is_found = self._has_position or (trip and trip.position.get("state") == "tracking")
        return Report(
            trip is not None,
            trip.position if trip and trip.motion.speed_kmh and not trip.motion.is_parked else None,
            None if is_found else self._no_start,
            self._fix_verdict,
            followed.gyro_state if followed else None,
            followed.tracker.frontier_size if followed else 0,
        )

    def rivals(self) -> list[Message]:
        return rivals_message(trip.rival_paths(DRAWN_RIVALS)) if (trip := self.vehicle.state.trip) else []

    def wake_up(self, now_s: float, clock_origin: str | None) -> None:
        facts = self._store.facts
        self._seen_s, self._clock_origin = now_s - self._config.trips.boot_s, clock_origin
        if progress := Progress.among(facts):
            is_same_boot = clock_origin is not None and clock_origin == facts.get("clock_origin")
            if is_same_boot and progress.read_at_s <= now_s:
                self._seen_s = progress.read_at_s
            # The ignition was switched off; or the cut was long, as a Pi's clock may be behind but hardly ahead.
            elif progress.speed_kmh <= PARKING_KMH or (
                progress.summary.time_error_s == 0 and self._since_position_s() > LONG_CUT_S
            ):
                self._fire(Event.END)
            else:
                self._is_cut_untimed = True
        elif position := self._parked_position():
            self._store.publish("position", position)
            self._routine.note(position, None)

    def take(self, sample: Sample, silence: Silence = Silence.UNEXPLAINED) -> None:
        self._sample, now_s = sample, sample.time_s
        if self.phase is Phase.INTERRUPTED and now_s - self._seen_s > RESUME_WITHIN_S:
            self._fire(Event.END)
        if sample.speed_kmh is not None and self._can_begin(now_s):
            self._fire(Event.READING)
        if trip := self.trip:
            trip.take(sample, is_link_lost=silence is Silence.LINK_LOST)
            if trip.motion.has_moved:
                self._fire(Event.MOVEMENT)
            # The end of a trip saves and publishes it all.
            if not (is_over := trip.motion.is_over(self._config.trips.end_after_s)):
                trip.do_slower_jobs()
            self._routine.note(trip.position, self.vehicle.state.trip)
            if is_over:
                self._fire(Event.END)
                self._was_lost = trip.motion.is_link_lost
                self._seen_s = trip.motion.read_at_s if self._was_lost else now_s
                self.vehicle.take(TripEnd(is_watched=True))
        if self.phase is Phase.PARKED and silence is Silence.CAR_OFF:
            self._seen_s, self._was_lost = now_s, False
        elif self.phase is Phase.PARKED and silence is Silence.LINK_LOST:
            self.vehicle.take(Unwatched())
        # Else every part of the map that the paths ever touched would stay in memory.
        self._roads.release()

    def note_missed_start(self, rested_s: float) -> None:
        if self.phase is Phase.PARKED:
            self._seen_s, self._was_lost = min(self._seen_s, rested_s), True

    def take_fix(self, fix: Fix) -> None:
        self._fix = fix
        if self.trip:
            self._fix_verdict = self.trip.take_fix(fix, assists=self._config.gps.mode == "assist")

    def take_sighting(self, sighting: Sighting, now_s: float) -> None:
        age_s = now_s - sighting.time_s
        if self.phase is Phase.INTERRUPTED:
            raise CommandError(
                "a power cut broke off a trip that may yet go on; send the position again in three minutes"
            )
        predates_parking = self.trip or age_s > self._since_position_s() + PARKING_S
        if predates_parking and (
            age_s > STALE_SIGHTING_S or not (self.trip or len(self.vehicle.state.last_readings))
        ):
            raise CommandError("the car has been driven since that position was taken; send a newer one")
        if self.vehicle.observe(replace(sighting, time_s=sighting.time_s - self._began_s)):
            self._note_change(self._store.facts.get("position"), sighting.time_s)

    def set_start(self, start: Start, now_s: float) -> None:
        require_on_map(self._roads, start)
        if self.phase is Phase.INTERRUPTED:
            self._fire(Event.END)
        self.vehicle.set_position(start)
        self._note_change(None, now_s)

    def note_corrected_end(self, trip: str, end: Start) -> None:
        """Moves the car at once, so that the next trip need not wait for the review to learn where it starts."""
        if self._stands and self.vehicle.take(CorrectedEnd(trip, end)):
            self._note_change(self._store.facts.get("position"), self._seen_s)

    def adopt(self, belief: list[Any]) -> bool:
        if self._stands:
            self.vehicle.take(RevisedPast(Snapshot.from_stored(*belief)))
            save_snapshot(self._store, self.vehicle.state.snapshot())
            self._show_change(self._store.facts.get("position"))
        return self._stands

    def use_habits(self, habits: Habits | None) -> None:
        self._habits = habits

    def note_new_places(self) -> None:
        self.vehicle.take(NamedPlaces(on_map(self._roads, self._places)))
        if not self.trip and (position := self._parked_position()):
            self._routine.note(position, None)

    def forget(self, trips: set[str], *, with_position: bool) -> None:
        store, self._habits = self._store, None
        if with_position:
            self.vehicle = configured_vehicle(
                self._config, self._roads, self.vehicle.state.weights, store.facts
            )
            self.trip, self.phase, self._no_start = None, Phase.PARKED, _advice_on_start(self.vehicle)
            self._routine = Routine(self._places, store)
        else:
            self.vehicle.take(ErasedTrips(trips))
            store.remember("journal", self.vehicle.state.snapshot().stored()[1])
        store.save_soon()

    def close_trip(self) -> None:
        self._fire(Event.END)

    def end_trip(self) -> None:
        if self.trip:
            self._fire(Event.END)

    def shut_down(self) -> None:
        """Ends the trip, but leaves one at speed open for the next run to resume."""
        if self.trip:
            self._fire(Event.BREAK if self.trip.motion.is_moving else Event.END)

    def _fire(self, event: Event) -> None:
        if transition := TRANSITIONS.get((self.phase, event)):
            action, phase = transition
            self._actions[action]()
            self.phase = phase

    @property
    def _open_trip(self) -> Trip:
        assert self.trip
        return self.trip

    @property
    def _stands(self) -> bool:
        """The car is still where its last trip ended."""
        return self.phase in (Phase.PARKED, Phase.READY)

    @property
    def _has_position(self) -> bool:
        return bool(self.vehicle.state.belief.components)

    def _parked_position(self) -> Message | None:
        """Returns the stored position, or else the configured start, which is not stored so that it can be changed."""
        stored, state = self._store.facts.get("position"), self.vehicle.state
        if not stored and self._has_position and not state.belief.elsewhere:
            return parked_message(state.parked_estimate(), None, self._wall_time.utc_now())
        return stored

    def _since_position_s(self) -> float:
        position = self._store.facts.get("position")
        return (
            (self._wall_time.utc_now() - datetime.fromisoformat(position["time"])).total_seconds()
            if position
            else math.inf
        )

    def _fresh_fix(self, now_s: float) -> Fix | None:
        return self._fix if self._fix and now_s - self._fix.time_s <= FRESH_FIX_S else None

    def _can_begin(self, now_s: float) -> bool:
        return bool(self._has_position or self._no_start == NO_START or self._fresh_fix(now_s))

    def _begin(self) -> None:
        """Begins a trip, or goes on with the one that a power cut broke off."""
        config, store, now_s = self._config, self._store, self._sample.time_s
        trip, route = Trip(self.vehicle, now_s, self._wall_time, store), None
        if progress := Progress.among(store.facts) if self.phase is Phase.INTERRUPTED else None:
            trip.resume(progress, now_s - self._seen_s)
            route = route_from(store.stored_route) if store.stored_route else None
        store.remember("clock_origin", self._clock_origin)
        unseen_s = min(now_s - self._seen_s, LONGEST_UNSEEN_S if self._was_lost else RESUME_WITHIN_S)
        assists = config.gps.mode == "assist"
        start = TripStart(
            trip.summary.trip,
            unseen_s if config.trips.boot_s or self._was_lost or progress else 0,
            # As truth, GPS gives the start only where there would be none without it.
            fix=self._fresh_fix(now_s) if assists or not self._has_position else None,
            # With GPS as an aid the scale is learnt live, which is fresher than the habits' own.
            speed_scale=store.facts.get("speed_scale") if assists else None,
            earlier_route=route,
            speed_after_cut_kmh=self._sample.speed_kmh if self._is_cut_untimed else None,
        )
        self.vehicle.take(NewHabits(self._habits))
        self.vehicle.take(start)
        self.trip, self._began_s, self._was_lost = trip, trip.began_s, False

    def _suspend(self) -> None:
        self._open_trip.publish_paths(self._open_trip.save(with_route=True))

    def _discard(self) -> None:
        trip = self._open_trip
        trip.publish_paths()
        self.trip = self._fix_verdict = None
        self.vehicle.park()
        position = trip.position | {"seq": trip.position["seq"] + 1}
        self._park(position | {"state": "parked", "speed_kmh": None})

    def _finish(self) -> None:
        self._suspend()
        self.trip = self._fix_verdict = None
        self._close()

    def _close(self) -> None:
        store, vehicle, progress = self._store, self.vehicle, Progress.among(self._store.facts)
        assert progress
        vehicle.park()
        position = parked_message(vehicle.state.parked_estimate(), store.facts["position"])
        summary = progress.summary
        summary.close(position)
        store.pending.summaries[summary.trip] = summary.message()
        store.remember("trip", None)
        count_trip(store, summary.distance_m)
        save_snapshot(store, vehicle.state.snapshot())
        self._park(position | {"seq": position["seq"] + UNSAVED_SEQS})
        self._store.publish("trip", {"event": "end"} | summary.message())
        self._store.remember("unlearnt", True)

    def _note_change(self, position: Message | None, seen_s: float) -> None:
        """Publishes a belief that word from outside has changed. `position` is the parked one that it follows."""
        self._show_change(position)
        if not self.trip:
            self._seen_s, self._was_lost = max(self._seen_s, seen_s), False
            if self.vehicle.state.journal:
                self._store.remember("unlearnt", True)

    def _show_change(self, position: Message | None) -> None:
        vehicle = self.vehicle
        if trip := self.trip:
            trip.note_new_position()
            return
        save_snapshot(self._store, vehicle.state.snapshot())
        earlier = position and position | {"seq": position["seq"] + 1}
        self._park(parked_message(vehicle.state.parked_estimate(), earlier, self._wall_time.utc_now()))

    def _park(self, position: Message) -> None:
        self._store.remember("position", position)
        self._store.save_soon()
        self._store.publish("position", position)
        self._routine.note(position, None)
