"""One trip: feeds the vehicle, and decides what is published and stored when."""

from dataclasses import replace
from datetime import datetime, timedelta

from pathing import Estimate, Fix, FixVerdict, Sample, Vehicle
from pathing.base import haversine_m
from pathing.vehicle import OpenTrip, StyleMeter

from ..base.messages import Message, candidates_message, position_message, route_message
from ..base.wall_time import WallTime
from ..store.records import Trace
from ..store.summary import Summary
from ..store.transaction import Transaction
from .motion import SAVE_PERIOD_S, Motion
from .stored import Progress, save_snapshot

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


class Trip:
    """A trip that began at `began_s` on the samples' clock. The vehicle is given the time since then."""

    def __init__(self, vehicle: Vehicle, began_s: float, wall_time: WallTime, store: Transaction) -> None:
        self.summary, self.motion, self.began_s = Summary(), Motion(began_s), began_s
        self.position: Message = {}
        self._vehicle, self._wall_time, self._store = vehicle, wall_time, store
        self._seq, self._meter, self._trace = 0, StyleMeter(), Trace()
        self._due_s = dict.fromkeys(PERIODS_S, 0.0)
        self._truth: Fix | None = None

    def resume(self, progress: Progress, unseen_s: float) -> None:
        """Goes on with a trip that a power cut broke off."""
        self.summary, self.motion.has_moved = progress.summary, True
        self.began_s -= progress.t + unseen_s
        self._seq = progress.seq + UNSAVED_SEQS

    def note_new_position(self) -> None:
        self._due_s = dict.fromkeys(PERIODS_S, 0.0)
        if not self.motion.has_moved:
            self.summary.start, self._trace.estimates = None, []

    def take_fix(self, fix: Fix, assists: bool) -> FixVerdict | None:
        fix = self._truth = replace(fix, time_s=self._trip_time_s(fix.time_s))
        verdict = self._vehicle.correct(fix) if assists else None
        if verdict in (None, "good"):
            self._trace.fixes.append([fix.time_s, round(fix.lat, 6), round(fix.lon, 6)])
        return verdict

    def take(self, sample: Sample, *, is_link_lost: bool) -> None:
        time_s, motion = self._trip_time_s(sample.time_s), self.motion
        estimate = self._vehicle.update(replace(sample, time_s=time_s), is_link_lost=is_link_lost)
        motion.take(sample, is_link_lost=is_link_lost)
        if sample.speed_kmh is not None:
            self._meter.add(self.summary, time_s, sample.speed_kmh)
        self._trace.samples.append(
            [time_s, sample.speed_kmh, sample.yaw_dps][: 2 + (sample.yaw_dps is not None)]
        )
        estimate = replace(estimate, state="parked") if motion.is_parked else estimate
        self._publish_position(estimate, self._wall_time.utc_at(sample.time_s))

    def announce(self) -> None:
        self._store.publish("trip", {"event": "start"} | self.summary.message())

    def save(self, *, with_route: bool) -> Message | None:
        """Stores all that a later run needs to resume or close the trip. Returns the route that it stored."""
        store, state, motion, name = self._store, self._vehicle.state, self.motion, self.summary.trip
        save_snapshot(store, snapshot := state.snapshot())
        store.remember("speed_scale", self._followed.tracker.speed_scale)
        if (gyro := state.gyro_errors()) != state.gyro:
            store.remember("gyro", list(gyro))
        time_s = self._trip_time_s(motion.read_at_s)
        Progress(self.summary, time_s, self._seq, motion.speed_kmh, motion.read_at_s).save(store)
        store.remember("position", self.position)
        store.pending.summaries[name] = self.summary.message()
        store.pending.traces.setdefault(name, Trace()).extend(self._trace)
        self._trace = Trace()
        if route := route_message(state.final_route(snapshot)) if with_route else None:
            store.pending.routes[name] = route
        store.save_soon()
        return route

    def publish_paths(self, route: Message | None = None) -> None:
        self._store.publish("candidates", candidates_message(self._followed.tracker.candidates()))
        self._store.publish("route", route or route_message(self._followed.route()))

    def do_slower_jobs(self) -> None:
        motion, position = self.motion, self.position

        def is_due(job: str) -> bool:
            if due := position["t"] >= self._due_s[job]:
                self._due_s[job] = position["t"] + PERIODS_S[job]
            return bool(due)

        if motion.has_just_stopped:  # the ignition may go off at any stop
            self._due_s["save"] = self._due_s["save route"] = 0
        if is_due("candidates"):
            self._store.publish("candidates", candidates_message(self._followed.tracker.candidates()))
        if is_due("estimate"):
            self._trace.estimates.append([position[name] for name in ("t", "lat", "lon", "radius_m")])
        if motion.has_moved and motion.speed_kmh and position["speed_kmh"] is not None and is_due("track"):
            self._store.publish("track", position)
        if motion.has_moved and is_due("save"):
            self.save(with_route=is_due("save route"))
        elif is_due("route"):
            self._store.publish("route", route_message(self._followed.route()))

    @property
    def _followed(self) -> OpenTrip:
        assert self._vehicle.state.trip
        return self._vehicle.state.trip

    def _trip_time_s(self, time_s: float) -> float:
        """Rounds the time before tracking, so that the published samples reproduce the estimates exactly."""
        return round(time_s - self.began_s, 3)

    def _publish_position(self, estimate: Estimate, utc: datetime) -> None:
        self.position = position_message(estimate, self.summary.trip, self._seq, utc)
        if (truth := self._truth) and estimate.time_s - truth.time_s <= TRUTH_FRESH_S:
            error_m = haversine_m(truth.lat, truth.lon, estimate.lat, estimate.lon)
            self.position["error_m"] = round(float(error_m), 1)
        self._seq += 1
        self.summary.note(self.position)
        # The wall clock may be set at any time, and is then more likely to be right than it was.
        self.summary.date(utc - timedelta(seconds=estimate.time_s), 0 if self._wall_time.is_set else None)
        self._store.publish("position", self.position)
