"""One trip: feeds its tracker, and decides what is published and stored when."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from pathing import Estimate, Fix, Sample, Tracker, Whereabouts
from pathing.driving import StyleMeter
from pathing.estimate.insight import route_to, was_busy
from pathing.geo import haversine_m
from pathing.units import KMH_PER_MS
from pathing.values import FixVerdict

from ..messages import Message, Publish, candidates_message, iso_time, position_message, route_message
from ..store.records import Trace
from ..store.writer import StoreWriter
from .motion import SAVE_PERIOD_S, Motion
from .parking import stored_form
from .summary import Summary

# The slower jobs, by their periods. The route grows with the trip.
PERIODS_S = {
    "candidates": 1.0,
    "estimate": 1.0,
    "route": 5.0,
    "track": 10.0,
    "save": SAVE_PERIOD_S,
    "save route": 60.0,
}
# A fix is compared with the estimates of the next moments.
TRUTH_FRESH_S = 1.0
# Skipped on resuming, since messages may have gone out after the last save.
UNSAVED_SEQS = 1000

# From where the car is and its speed to where it is if the trip ends there, unless that is no different.
Settle = Callable[[Whereabouts, float], Whereabouts | None]


class Trip:
    """It begins at a speed reading, but is announced and stored only once the car moves."""

    def __init__(
        self,
        tracker: Tracker,
        began_s: float,
        utc: datetime,
        publish: Publish,
        store: StoreWriter,
        settle: Settle,
    ) -> None:
        self.tracker, self.summary = tracker, Summary(started=iso_time(utc))
        self.motion, self._began_s, self._meter = Motion(began_s), began_s, StyleMeter()
        self.position: Message = {}
        self._publish, self._store = publish, store
        self._settle = settle
        self._seq, self._earlier_m = 0, 0.0
        self._earlier_route: Message | None = None
        self._due_s = dict.fromkeys(PERIODS_S, 0.0)
        self._trace = Trace()
        self._truth: Fix | None = None

    def resume(self, stored: Message, route: Message | None, unseen_s: float) -> None:
        """Go on with a trip that a power cut broke off."""
        self.summary, self.motion.has_moved = Summary(**stored["summary"]), True
        self._began_s -= stored["t"] + unseen_s
        self._seq, self._earlier_route = stored["seq"] + UNSAVED_SEQS, route
        self._earlier_m = self.summary.distance_m + stored["speed_kmh"] / KMH_PER_MS * unseen_s

    def restart_from(self, tracker: Tracker) -> None:
        self.tracker, self._earlier_m, self._earlier_route = tracker, self.summary.distance_m, None
        self._due_s = dict.fromkeys(PERIODS_S, 0.0)
        if not self.motion.has_moved:
            self.summary.start, self._trace = None, Trace()

    def take_fix(self, fix: Fix, assists: bool) -> FixVerdict | None:
        fix = self._truth = replace(fix, time_s=self._trip_time_s(fix.time_s))
        verdict = self.tracker.correct(fix) if assists else None
        if verdict in (None, "good"):
            self._trace.fixes.append([fix.time_s, round(fix.lat, 6), round(fix.lon, 6)])
        return verdict

    def take(self, sample: Sample, utc: datetime) -> None:
        time_s, motion = self._trip_time_s(sample.time_s), self.motion
        estimate = self.tracker.update(Sample(time_s, sample.speed_kmh))
        motion.take(sample)
        if sample.speed_kmh is not None:
            self._meter.add(self.summary, time_s, sample.speed_kmh, utc.astimezone())
        self._trace.samples.append([time_s, sample.speed_kmh])
        self._publish_position(replace(estimate, state="parked") if motion.is_parked else estimate, utc)
        if motion.has_just_set_off:
            self._publish("trip", {"event": "start"} | self.summary.message())
        if motion.has_just_stopped:  # the ignition may go off at any stop
            self._due_s["save"] = self._due_s["save route"] = 0
        self._do_slower_jobs(time_s)

    def pause(self, with_route: bool = True) -> None:
        """Store all that a later run needs to resume or to close the trip."""
        store, trip = self._store, self.summary.trip
        store.remember("whereabouts", stored_form(whereabouts := self.tracker.whereabouts()))
        store.remember("speed_scale", self.tracker.speed_scale)
        progress = {
            "t": self._trip_time_s(self.motion.read_at_s),
            "seq": self._seq,
            "speed_kmh": self.motion.speed_kmh,
        }
        store.remember(
            "trip", progress | {"summary": self.summary.message(), "read_at_s": self.motion.read_at_s}
        )
        store.remember("position", self.position)
        store.pending.summaries[trip] = self.summary.message()
        store.pending.traces.setdefault(trip, Trace()).extend(self._trace)
        self._trace = Trace()
        if with_route:
            store.pending.routes[trip] = self._final_route(whereabouts)
        store.save_soon()

    def publish_paths(self) -> None:
        self._publish("candidates", candidates_message(self.tracker.candidates()))
        self._publish("route", self._final_route(self.tracker.whereabouts()))

    def _trip_time_s(self, time_s: float) -> float:
        """Rounded before tracking, so that the published samples reproduce the estimates exactly."""
        return round(time_s - self._began_s, 3)

    def _route(self) -> Message:
        return route_message(self.tracker.route(), self._earlier_route)

    def _final_route(self, whereabouts: Whereabouts) -> Message:
        """The route if the trip ends here."""
        ending = self._settle(whereabouts, self.motion.speed_kmh)
        return (
            route_message(route_to(self.tracker, ending.starts[0]), self._earlier_route)
            if ending
            else self._route()
        )

    def _publish_position(self, estimate: Estimate, utc: datetime) -> None:
        estimate = replace(estimate, distance_m=estimate.distance_m + self._earlier_m)
        self.position = position_message(estimate, self.summary.trip, self._seq, utc)
        if (truth := self._truth) and estimate.time_s - truth.time_s <= TRUTH_FRESH_S:
            error_m = haversine_m(truth.lat, truth.lon, estimate.lat, estimate.lon)
            self.position["error_m"] = round(float(error_m), 1)
        self._seq += 1
        self.summary.note(self.position)
        # The wall clock may be set at any time, and is then more likely to be right than it was.
        self.summary.started = iso_time(utc - timedelta(seconds=estimate.time_s))
        self._publish("position", self.position)

    def _do_slower_jobs(self, time_s: float) -> None:
        def is_due(job: str) -> bool:
            if due := time_s >= self._due_s[job]:
                self._due_s[job] = time_s + PERIODS_S[job]
            return due

        if is_due("candidates"):
            self._publish("candidates", candidates_message(self.tracker.candidates()))
        if is_due("estimate"):
            self._trace.estimates.append([self.position[name] for name in ("t", "lat", "lon", "radius_m")])
        if (
            self.motion.has_moved
            and self.motion.speed_kmh
            and self.position["speed_kmh"] is not None
            and is_due("track")
        ):
            self._publish("track", self.position)
        # One long job to a sample, so that the event loop is never held up. Only a stop's route cannot wait.
        has_time = self.motion.has_just_stopped or not was_busy(self.tracker)
        if self.motion.has_moved and is_due("save"):
            self.pause(with_route=has_time and is_due("save route"))
        elif has_time and is_due("route"):
            self._publish("route", self._route())
