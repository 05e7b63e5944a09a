"""The `totals` mode. It has no map and no tracker, and forgets each speed within seconds."""

from datetime import timedelta

from pathing import Sample
from pathing.vehicle import Odometer, StyleMeter, night_s

from ..base.wall_time import WallTime
from ..store.summary import Totals
from ..store.transaction import Transaction
from .journey import Journey, Report, Silence
from .motion import SAVE_PERIOD_S, Motion
from .odometer import count_trip
from .stored import save_snapshot, snapshot_among


class TotalsTrip:
    def __init__(self, now_s: float) -> None:
        self.motion, self.totals = Motion(now_s), Totals()
        self._began_s, self._odometer, self._meter = now_s, Odometer(), StyleMeter()

    def take(self, sample: Sample, wall_time: WallTime) -> None:
        self.motion.take(sample)
        if sample.speed_kmh is not None:
            self._odometer.add(sample)
            self._meter.add(self.totals, sample.time_s, sample.speed_kmh)
            self.totals.duration_s = round(sample.time_s - self._began_s)
            self.totals.distance_m = round(self._odometer.distance_m)
        started = wall_time.utc_at(sample.time_s) - timedelta(seconds=sample.time_s - self._began_s)
        self.totals.night_s = round(night_s(started, self.totals.duration_s)) if wall_time.is_set else 0


class TotalsJourney(Journey):
    """A trip's one message goes out at its end, since running totals would be a speed trace."""

    def __init__(self, end_after_s: float, store: Transaction, wall_time: WallTime) -> None:
        self.trip: TotalsTrip | None = None
        self._end_after_s, self._store, self._wall_time = end_after_s, store, wall_time
        self._save_due_s = 0.0

    def report(self) -> Report:
        return Report(self.trip is not None)

    def wake_up(self, now_s: float, clock_origin: str | None) -> None:
        self.end_trip()

    def take(self, sample: Sample, silence: Silence = Silence.UNEXPLAINED) -> None:
        if self.trip is None and sample.speed_kmh is not None:
            self.trip = TotalsTrip(sample.time_s)
        if trip := self.trip:
            trip.take(sample, self._wall_time)
            if trip.motion.has_just_set_off:
                self._leave_stored_position()
            if trip.motion.has_moved and (sample.time_s >= self._save_due_s or trip.motion.has_just_stopped):
                self._save_due_s = sample.time_s + SAVE_PERIOD_S
                self._store.remember("totals", trip.totals.message())
                self._store.save_soon()
            if trip.motion.is_over(self._end_after_s):
                self.end_trip()

    def end_trip(self) -> None:
        """Publishes the totals of the open trip, or of one that a power cut left."""
        trip, self.trip = self.trip, None
        totals = trip.totals.message() if trip and trip.motion.has_moved else self._store.facts.get("totals")
        if totals:
            self._store.remember("totals", None)
            count_trip(self._store, totals["distance_m"])
            self._store.publish("trip", {"event": "end"} | totals)
            self._store.save_soon()

    def _leave_stored_position(self) -> None:
        """Casts doubt on a position that the other mode stored, in case that mode is turned on again."""
        store = self._store
        if store.facts.get("position") and (snapshot := snapshot_among(store.facts)):
            save_snapshot(store, snapshot.after_unfollowed_trip())
            for name in ("position", "place", "trip"):
                store.remember(name, None)
