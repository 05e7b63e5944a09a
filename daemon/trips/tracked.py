"""A journey that is followed on the map: where each trip starts, and when it is over.

Only the times of the samples drive this. The wall clock labels messages, and can only show that a cut was long.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from pathing import Fix, RoadMap, Sample, Start, StartError, Tracker, Weights, Whereabouts
from pathing.estimate.ending import settled
from pathing.tracker import prepare

from ..config import Config
from ..messages import Message, Publish, position_message
from ..obd.wake_policy import PARKING_KMH
from ..store.writer import StoreWriter
from .habit_updater import HabitUpdater
from .journey import Journey
from .parking import doubt_stored, position_at, restored, stored_form
from .routine import Routine
from .starts import NO_START, check_points, possible_starts, usual_places
from .summary import Summary
from .trip import UNSAVED_SEQS, Trip

# A trip that was broken off goes on if the car answers within this time.
RESUME_WITHIN_S = 180.0
# After a reboot, nothing tells how long the power was off. These are the chances that it was only for the boot,
# and that a car which lost it at speed was parked right there.
LONG_CUT_S, SHORT_CUT_IF_MOVING, SHORT_CUT_IF_STANDING, STAYED_AT_CUT = 600.0, 0.92, 0.5, 0.1
FRESH_FIX_S = 5.0
# Only places this sure draw an ending to them, or a repeated mistake would confirm itself.
PROVEN_PLACE_CONFIDENCE = 0.95


class TrackedJourney(Journey):
    def __init__(
        self,
        config: Config,
        roads: RoadMap,
        weights: Weights | None,
        habit_updater: HabitUpdater,
        publish: Publish,
        store: StoreWriter,
        utc: Callable[[], datetime],
    ) -> None:
        self.trip: Trip | None = None
        self._config, self._roads, self._weights = config, roads, weights
        self._publish, self._store, self._utc = publish, store, utc
        self._habit_updater = habit_updater
        self._routine = Routine(config.places, publish, store)
        self._fix: Fix | None = None
        self._start_failure: str | None = None
        # When the car was last known to be where it is stored, on the samples' clock.
        self._seen_s = 0.0
        self._clock_origin: str | None = None
        self._is_cut_untimed = False
        check_points(config, roads)
        prepare(roads)

    @property
    def is_under_way(self) -> bool:
        return self.trip is not None

    @property
    def tracker(self) -> Tracker | None:
        return self.trip.tracker if self.trip else None

    @property
    def moving_position(self) -> Message | None:
        trip = self.trip
        return trip.position if trip and trip.motion.speed_kmh and not trip.motion.is_parked else None

    @property
    def problems(self) -> list[str]:
        if self.trip:
            return []
        if self._start_failure:
            return [self._start_failure]
        return [] if self._config.start or "whereabouts" in self._store.facts else [NO_START]

    def wake_up(self, now_s: float, clock_origin: str | None) -> None:
        facts = self._store.facts
        self._seen_s = now_s - self._config.trips.boot_s
        if broken_off := facts.get("trip"):
            is_same_boot = clock_origin is not None and clock_origin == facts.get("clock_origin")
            if is_same_boot and broken_off["read_at_s"] <= now_s:
                self._seen_s = broken_off["read_at_s"]
            elif broken_off["speed_kmh"] <= PARKING_KMH:  # the ignition was switched off
                self._close_stored()
            elif (
                self._utc() - datetime.fromisoformat(facts["position"]["time"])
            ).total_seconds() > LONG_CUT_S:
                self._abandon_stored()  # a Pi's clock may be behind, but hardly ahead
            else:
                self._is_cut_untimed = True
        elif position := facts.get("position"):
            self._publish("position", position)
            self._routine.note(position, None)
        self._clock_origin = clock_origin

    def take(self, sample: Sample, *, is_surely_off: bool = False) -> None:
        now_s = sample.time_s
        if self.trip is None:
            if self._store.facts.get("trip") and now_s - self._seen_s > RESUME_WITHIN_S:
                self._abandon_stored()
            if sample.speed_kmh is not None:
                self._begin(now_s, sample.speed_kmh)
        if trip := self.trip:
            trip.take(sample, self._utc())
            self._routine.note(trip.position, trip.tracker)
            if trip.motion.is_over(self._config.trips.end_after_s):
                self.end_trip()
                self._seen_s = now_s
        if is_surely_off and not self._store.facts.get("trip"):
            self._seen_s = now_s

    def take_fix(self, fix: Fix) -> None:
        self._fix = fix
        if self.trip:
            self.fix_verdict = self.trip.take_fix(fix, assists=self._config.gps.mode == "assist")

    def set_start(self, start: Start, now_s: float) -> None:
        tracker = self._new_tracker(Whereabouts((start,)))
        self._start_failure, self._seen_s = None, now_s
        if self.trip:
            self.trip.restart_from(tracker)
        else:
            self._close_stored()
            estimate = replace(tracker.update(Sample(0, None)), state="parked")
            self._park(position_message(estimate, None, 0, self._utc()))
        self._store.remember("whereabouts", stored_form(Whereabouts((start,))) | {"is_given": True})
        self._store.save_soon()

    def end_trip(self) -> None:
        if trip := self.trip:
            self.trip = self.fix_verdict = None
            trip.publish_paths()
            if trip.motion.has_moved:
                trip.pause()
                self._close_stored()
            else:
                self._park(trip.position | {"seq": trip.position["seq"] + 1})

    def shut_down(self) -> None:
        """A trip at speed stays open, for the next run to resume."""
        if self.trip and self.trip.motion.is_moving:
            self.trip.publish_paths()
            self.trip.pause()
        else:
            self.end_trip()

    def _new_tracker(self, whereabouts: Whereabouts) -> Tracker:
        # With GPS as an aid the scale is learnt live, which is fresher than the habits' own.
        speed_scale = self._store.facts.get("speed_scale") if self._config.gps.mode == "assist" else None
        return Tracker(
            self._roads,
            whereabouts,
            weights=self._weights,
            habits=self._habit_updater.habits,
            speed_scale=speed_scale,
        )

    def _begin(self, now_s: float, speed_kmh: float) -> None:
        if self._is_cut_untimed and self._store.facts.get("trip"):
            doubt_stored(self._store, SHORT_CUT_IF_MOVING if speed_kmh else SHORT_CUT_IF_STANDING)
        self._is_cut_untimed = False
        self._store.remember("clock_origin", self._clock_origin)
        age_s = min(now_s - self._seen_s, RESUME_WITHIN_S) if self._config.trips.boot_s else 0
        fix = self._fix if self._fix and now_s - self._fix.time_s <= FRESH_FIX_S else None
        for whereabouts in possible_starts(
            self._config, self._store.facts, self._habit_updater.habits, fix, age_s
        ):
            try:
                tracker = self._new_tracker(whereabouts)
                self.trip = Trip(tracker, now_s, self._utc(), self._publish, self._store, self._settled)
            except StartError as error:
                self._start_failure = f"{error}, or publish a start on set/start"
                continue
            if broken_off := self._store.facts.get("trip"):
                route = self._store.stored_route
                self.trip.resume(broken_off, route, now_s - self._seen_s)
            return

    def _settled(self, ending: Whereabouts, speed_kmh: float) -> Whereabouts | None:
        """Where the car is if its trip ends here. None if that tells nothing new."""
        places = usual_places(self._config, self._habit_updater.habits, PROVEN_PLACE_CONFIDENCE)
        return settled(ending, places) if speed_kmh <= PARKING_KMH else None

    def _abandon_stored(self) -> None:
        """End a trip that was broken off long ago. If that was at speed, the car did not stay there."""
        facts = self._store.facts
        if facts["trip"]["speed_kmh"] > PARKING_KMH:
            ending = doubt_stored(self._store, STAYED_AT_CUT)
            self._store.remember("position", position_at(ending, facts["position"], self._roads))
        self._close_stored()

    def _close_stored(self) -> None:
        """End the trip that is open in the store."""
        store = self._store
        if not (stored := store.facts.get("trip")):
            return
        position, summary = store.facts["position"], Summary(**stored["summary"])
        if ending := self._settled(restored(store.facts["whereabouts"]), stored["speed_kmh"]):
            store.remember("whereabouts", stored_form(ending))
            position = position_at(ending, position, self._roads)
        summary.close(position)
        store.pending.summaries[summary.trip] = summary.message()
        store.remember("trip", None)
        self._park(position | {"seq": position["seq"] + UNSAVED_SEQS})
        self._publish("trip", {"event": "end"} | summary.message())
        self._habit_updater.note_trip_end()

    def _park(self, position: Message) -> None:
        position = position | {"state": "parked", "speed_kmh": None}
        self._store.remember("position", position)
        self._store.save_soon()
        self._publish("position", position)
        self._routine.note(position, None)
