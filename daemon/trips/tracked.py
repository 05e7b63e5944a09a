"""A journey that is followed on the map. It tells the vehicle what happened, and publishes and stores its belief.

Only the times of the samples drive this. The wall clock labels messages, and can only show that a cut was long.
"""

import math
from dataclasses import replace
from datetime import datetime

from pathing import Fix, RoadMap, Sample, Sighting, Start, StartError, Tracker, Vehicle, Weights
from pathing.base import PARKING_KMH
from pathing.estimate.tracker import prepare
from pathing.model.start import open_at, require_searchable
from pathing.vehicle.snapshot import Snapshot, journal_from

from ..base.errors import CommandError
from ..base.messages import Message, Publish, parked_message, route_from
from ..base.wall_time import WallTime
from ..config import Config
from ..store.places import Places
from ..store.writer import StoreWriter
from .journey import Journey, Silence
from .lifecycle import TRANSITIONS, Action, Event, Phase
from .odometer import count_trip
from .reviewer import Reviewer
from .routine import Routine
from .stored import Progress, configured_vehicle, on_map, save_journal, save_snapshot
from .trip import UNSAVED_SEQS, Trip

# A trip that was broken off goes on if the car answers within this time.
RESUME_WITHIN_S = 180.0
# A wall clock that has gone on by this much shows that a power cut was long.
LONG_CUT_S = 600.0
# A car that was unseen for longer has probably been parked for most of that time.
LONGEST_UNSEEN_S = 600.0
FRESH_FIX_S = 5.0
# An older sighting is of use only if the car has been parked since; this much earlier counts as that.
STALE_SIGHTING_S, PARKING_S = 600.0, 60.0
NO_START = "there is no start, so the car is lost until a drive shows where it is; tap the map page, or use set/start"


def _advice_on_start(vehicle: Vehicle) -> str:
    try:
        if not vehicle.now.components:
            require_searchable(vehicle.roads)
    except StartError as error:
        return f"{error}; tap the map page, publish on set/start, or add [start] to the config"
    return NO_START


class TrackedJourney(Journey):
    def __init__(
        self,
        config: Config,
        roads: RoadMap,
        weights: Weights | None,
        reviewer: Reviewer,
        publish: Publish,
        store: StoreWriter,
        wall_time: WallTime,
    ) -> None:
        self.vehicle = configured_vehicle(config, roads, weights, store.facts)
        self.phase = Phase.INTERRUPTED if self.vehicle.interrupted else Phase.PARKED
        self.trip: Trip | None = None
        self._config, self._reviewer = config, reviewer
        self._publish, self._store, self._wall_time = publish, store, wall_time
        self._places = Places(config.places, store.facts)
        self._routine = Routine(self._places, publish, store)
        reviewer.adopt = self._adopt
        self._actions = {
            Action.BEGIN: self._begin,
            Action.ANNOUNCE: lambda: self._open_trip.announce(),
            Action.DISCARD: self._discard,
            Action.FINISH: self._finish,
            Action.SUSPEND: self._suspend,
            Action.RESUME: self._resume,
            Action.CLOSE: self._close,
        }
        self._sample = Sample(0.0, None)
        self._fix: Fix | None = None
        # On the samples' clock: when the car was last known to be where it is stored, and when its last trip began.
        self._seen_s = self._began_s = 0.0
        self._clock_origin: str | None = None
        self._is_cut_untimed = self._was_lost = False
        prepare(roads)
        self._no_start = _advice_on_start(self.vehicle)

    @property
    def is_under_way(self) -> bool:
        return self.trip is not None

    @property
    def tracker(self) -> Tracker | None:
        return self.vehicle.trip.tracker if self.vehicle.trip else None

    @property
    def moving_position(self) -> Message | None:
        trip = self.trip
        return trip.position if trip and trip.motion.speed_kmh and not trip.motion.is_parked else None

    @property
    def problems(self) -> list[str]:
        is_found = self.trip and self.trip.position.get("state") == "tracking"
        return [] if self.vehicle.now.components or is_found else [self._no_start]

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
            self._publish("position", position)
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
            self._routine.note(trip.position, self.tracker)
            if is_over:
                self._fire(Event.END)
                self._was_lost = trip.motion.is_link_lost
                self._seen_s = trip.motion.read_at_s if self._was_lost else now_s
                self.vehicle.is_watched = True
        if self.phase is Phase.PARKED and silence is Silence.CAR_OFF:
            self._seen_s, self._was_lost = now_s, False
        elif self.phase is Phase.PARKED and silence is Silence.LINK_LOST:
            self.vehicle.lose_sight()

    def note_missed_start(self, rested_s: float) -> None:
        if self.phase is Phase.PARKED:
            self._seen_s, self._was_lost = min(self._seen_s, rested_s), True

    def take_fix(self, fix: Fix) -> None:
        self._fix = fix
        if self.trip:
            self.fix_verdict = self.trip.take_fix(fix, assists=self._config.gps.mode == "assist")

    def take_sighting(self, sighting: Sighting, now_s: float) -> None:
        age_s = now_s - sighting.time_s
        if self.phase is Phase.INTERRUPTED:
            raise CommandError(
                "a power cut broke off a trip that may yet go on; send the position again in three minutes"
            )
        predates_parking = self.trip or age_s > self._since_position_s() + PARKING_S
        if predates_parking and (
            age_s > STALE_SIGHTING_S or not (self.trip or len(self.vehicle.last_readings))
        ):
            raise CommandError("the car has been driven since that position was taken; send a newer one")
        if self.vehicle.observe(replace(sighting, time_s=sighting.time_s - self._began_s)):
            self._note_change(self._store.facts.get("position"), sighting.time_s)

    def set_start(self, start: Start, now_s: float) -> None:
        open_at(self.vehicle.roads, start)
        if self.phase is Phase.INTERRUPTED:
            self._fire(Event.END)
        self.vehicle.set_position(start)
        self._note_change(None, now_s)

    def note_corrected_end(self, trip: str, end: Start) -> None:
        """The next trip must not wait for the review to learn where it starts."""
        vehicle = self.vehicle
        latest = vehicle.past_trips()[-1:] if self._stands else []
        # Unless something has shown that the car was moved since.
        if any(each.name == trip and vehicle.now.chance_near(each.end.lat, each.end.lon) for each in latest):
            vehicle.set_position(end)
            self._note_change(self._store.facts.get("position"), self._seen_s)

    def note_new_places(self) -> None:
        self.vehicle.name_places(on_map(self.vehicle.roads, self._places))
        if not self.trip and (position := self._parked_position()):
            self._routine.note(position, None)

    def forget(self, trips: set[str], *, with_position: bool) -> None:
        vehicle, store = self.vehicle, self._store
        if with_position:
            self.vehicle = configured_vehicle(self._config, vehicle.roads, vehicle.weights, store.facts)
            self.trip, self.phase, self._no_start = None, Phase.PARKED, _advice_on_start(self.vehicle)
            self._routine = Routine(self._places, self._publish, store)
        else:
            vehicle.forget(trips)
            vehicle.habits = None
            save_journal(store, vehicle)
        store.save_soon()

    def close_trip(self) -> None:
        self._fire(Event.END)

    def end_trip(self) -> None:
        if self.trip:
            self._fire(Event.END)

    def shut_down(self) -> None:
        """A trip at speed stays open, for the next run to resume."""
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
        """Where its last trip ended."""
        return self.phase in (Phase.PARKED, Phase.READY)

    def _parked_position(self) -> Message | None:
        """Before the first drive it is the configured start, which is not stored, so that the config can change it."""
        facts, now = self._store.facts, self.vehicle.now
        if not facts.get("position") and now.components and not now.elsewhere:
            return parked_message(now, None, self.vehicle.roads, self._wall_time.utc_now())
        return facts.get("position")

    def _adopt(self, belief: Message) -> bool:
        """A correction has been followed through to the latest trip."""
        if self._stands:
            self.vehicle.replace_past(
                Snapshot.from_stored(belief["vehicle"]).now, journal_from(belief["journal"])
            )
            save_journal(self._store, self.vehicle)
            save_snapshot(self._store, self.vehicle.snapshot())
            self._show_change(self._store.facts.get("position"))
        return self._stands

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
        return bool(self.vehicle.now.components or self._no_start == NO_START or self._fresh_fix(now_s))

    def _start_vehicle(self, trip: Trip, earlier_route: Message | None = None) -> None:
        vehicle, config, now_s = self.vehicle, self._config, self._sample.time_s
        self._store.remember("clock_origin", self._clock_origin)
        vehicle.habits = self._reviewer.habits
        # With GPS as an aid the scale is learnt live, which is fresher than the habits' own.
        vehicle.speed_scale = self._store.facts.get("speed_scale") if config.gps.mode == "assist" else None
        unseen_s = min(now_s - self._seen_s, LONGEST_UNSEEN_S if self._was_lost else RESUME_WITHIN_S)
        may_be_late = bool(config.trips.boot_s or self._was_lost or vehicle.interrupted)
        # As truth, GPS gives the start only where there would be none without it.
        uses_fix = config.gps.mode == "assist" or not vehicle.now.components
        vehicle.begin(
            trip.summary.trip,
            unseen_s=unseen_s if may_be_late else 0,
            fix=self._fresh_fix(now_s) if uses_fix else None,
            earlier_route=route_from(earlier_route) if earlier_route else None,
        )
        self.trip, self._began_s, self._was_lost = trip, trip.began_s, False

    def _new_trip(self) -> Trip:
        return Trip(self.vehicle, self._sample.time_s, self._wall_time, self._publish, self._store)

    def _begin(self) -> None:
        self._start_vehicle(self._new_trip())

    def _resume(self) -> None:
        trip, progress = self._new_trip(), Progress.among(self._store.facts)
        assert progress
        trip.resume(progress, self._sample.time_s - self._seen_s)
        if self._is_cut_untimed:
            self.vehicle.note_untimed_cut(self._sample.speed_kmh or 0)
        self._start_vehicle(trip, self._store.stored_route)

    def _suspend(self) -> None:
        self._open_trip.publish_paths(self._open_trip.save(with_route=True))

    def _discard(self) -> None:
        trip = self._open_trip
        trip.publish_paths()
        self.trip = self.fix_verdict = None
        self.vehicle.park()
        position = trip.position | {"seq": trip.position["seq"] + 1}
        self._park(position | {"state": "parked", "speed_kmh": None})

    def _finish(self) -> None:
        self._suspend()
        self.trip = self.fix_verdict = None
        self._close()

    def _close(self) -> None:
        store, vehicle, progress = self._store, self.vehicle, Progress.among(self._store.facts)
        assert progress
        vehicle.park()
        position, summary = (
            parked_message(vehicle.now, store.facts["position"], vehicle.roads),
            progress.summary,
        )
        summary.close(position)
        store.pending.summaries[summary.trip] = summary.message()
        store.remember("trip", None)
        count_trip(store, summary.distance_m)
        save_snapshot(store, vehicle.snapshot())
        save_journal(store, vehicle)
        self._park(position | {"seq": position["seq"] + UNSAVED_SEQS})
        self._publish("trip", {"event": "end"} | summary.message())
        self._reviewer.note_news()

    def _note_change(self, position: Message | None, seen_s: float) -> None:
        """Word from outside has changed the belief. `position` is the parked one that it carries on, if any."""
        self._show_change(position)
        if not self.trip:
            self._seen_s, self._was_lost = max(self._seen_s, seen_s), False
            if self.vehicle.journal:
                self._reviewer.note_news()

    def _show_change(self, position: Message | None) -> None:
        vehicle = self.vehicle
        if trip := self.trip:
            trip.note_new_position()
            return
        save_snapshot(self._store, vehicle.snapshot())
        earlier = position and position | {"seq": position["seq"] + 1}
        self._park(parked_message(vehicle.now, earlier, vehicle.roads, self._wall_time.utc_now()))

    def _park(self, position: Message) -> None:
        self._store.remember("position", position)
        self._store.save_soon()
        self._publish("position", position)
        self._routine.note(position, None)
