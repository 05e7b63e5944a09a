"""A trip that is under way: the tracker of its present leg, and what carries over from the legs before."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import STANDING_KMH, Floats
from ..base.values import GAP_S, Estimate, Fix, FixVerdict, GyroState, Route, Sample
from ..estimate.outlook import Outlook, outlook_of
from ..estimate.rivals import ending, rival_paths
from ..estimate.route import Path, ending_at, joined
from ..estimate.tracker import Tracker
from ..habits.passes import samples_from
from ..logs import Log
from ..model.mixture import Mixture
from .journal import Leg, without_found

# Until a trip is this long, a report of where the car is counts as a report of where it began.
LEAST_LEG_M = 100.0


@dataclass(eq=False)
class OpenTrip:
    """A trip under way. `earlier_m` and `earlier_route` cover its earlier legs; the present one began at `from_s`."""

    name: str
    tracker: Tracker
    earlier_m: float = 0.0
    earlier_route: Route | None = None
    is_first_leg: bool = True
    has_moved: bool = False
    from_s: float = -math.inf

    def __post_init__(self) -> None:
        self.fixes: list[Fix] = []
        # Each reading's time, speed and distance, and the mean yaw rate since the one before, or NaN.
        self._readings, self._yaws_dps, self._turned_deg = array("d"), array("d"), 0.0
        self._latest = self._read = Sample(0.0, None)

    @property
    def speed_kmh(self) -> float:
        return self._read.speed_kmh or 0.0

    @property
    def distance_m(self) -> float:
        return self.earlier_m + self.tracker.belief.odometer.distance_m

    @property
    def is_at_start(self) -> bool:
        return self.is_first_leg and self.distance_m < LEAST_LEG_M

    @property
    def is_link_lost(self) -> bool:
        return self.tracker.readout.link_lost_s > GAP_S

    @property
    def gyro_state(self) -> GyroState | None:
        """The gyroscope's state, or None if the present leg has had no yaw rate."""
        return self.tracker.belief.gyro.state if self.tracker.belief.gyro else None

    @property
    def readings(self) -> Floats:
        return np.array(self._readings).reshape(-1, 3)

    def log(self) -> Log:
        return Log(samples_from(np.column_stack([self.readings[:, :2], self._yaws_dps])), tuple(self.fixes))

    def take_earlier(self, readings: Floats, log: Log) -> None:
        """Restores the readings and fixes of the legs before the present one."""
        count = int((readings[:, 0] < self.from_s).sum())
        self._readings = array("d", readings[:count].ravel())
        self._yaws_dps = array("d", np.array([each.yaw_dps for each in log.samples[:count]], float))
        self.fixes = [each for each in log.fixes if each.time_s < self.from_s]

    def update(self, sample: Sample, *, is_link_lost: bool = False) -> Estimate:
        readout, elapsed_s = self.tracker.readout, sample.time_s - self._latest.time_s
        readout.link_lost_s = readout.link_lost_s + elapsed_s if is_link_lost and elapsed_s > 0 else 0.0
        self._latest, estimate = sample, self.tracker.update(sample)
        yaw_dps = math.nan if sample.yaw_dps is None else sample.yaw_dps
        if elapsed_s > 0:
            self._turned_deg += yaw_dps * elapsed_s
        if estimate.speed_kmh is not None:
            if self._readings and (since_s := sample.time_s - self._read.time_s) > max(elapsed_s, 0):
                yaw_dps = self._turned_deg / since_s
            self._yaws_dps.append(yaw_dps)
            self._read, self._turned_deg = sample, 0.0
            self._readings.extend((sample.time_s, estimate.speed_kmh, self.distance_m))
            self.has_moved |= estimate.speed_kmh >= STANDING_KMH
        return replace(estimate, distance_m=self.distance_m) if self.earlier_m else estimate

    def correct(self, fix: Fix) -> FixVerdict:
        if (verdict := self.tracker.correct(fix)) == "good":
            self.fixes.append(fix)
        return verdict

    def estimate(self) -> Estimate:
        """Returns the estimate at the latest reading."""
        return self.tracker.readout.estimate(self._read)

    def outlook(self) -> Outlook | None:
        return outlook_of(self.tracker.readout)

    def rival_paths(self, most: int) -> list[tuple[float, Route]]:
        return rival_paths(self.tracker.readout, most)

    def leg(self) -> Leg:
        """Returns the present leg, as if it ended at the latest reading."""
        readout = self.tracker.readout
        end, doubt = ending(readout, self._read), round(readout.best.doubt.chance, 6)
        if readout.belief.elsewhere.since_step:
            end, doubt = without_found(end), 0
        elif readout.belief.was_put_back:
            end = without_found(end)
        from_s = self.from_s if self.from_s > -math.inf else (self._readings[:1] or [0.0])[0]
        return Leg(self.name, self.is_first_leg, from_s, self._read.time_s, readout.belief.start, end, doubt)

    def route(self, end: Mixture | None = None) -> Route:
        """Returns the route of the whole trip. With `end`, it is the route that best fits that ending."""
        if end is None:
            return joined(self.earlier_route, self.tracker.route())
        lat, lon = end.components[0][:2]
        route = Path.to(self.tracker.readout, lat, lon).route()
        return joined(self.earlier_route, ending_at(route, lat, lon))

    def hindsight(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """Returns the estimates, with those of the present leg revised."""
        earlier = [each for each in estimates if each.time_s < self.from_s]
        present = estimates[len(earlier) :]
        own = [replace(each, distance_m=each.distance_m - self.earlier_m) for each in present]
        revised = zip(self.tracker.hindsight(own), present, strict=True)
        return earlier + [replace(each, distance_m=live.distance_m) for each, live in revised]

    def go_on_with(self, tracker: Tracker, route_so_far: Route | None) -> None:
        """Begins a leg at the latest reading. With no route so far, it takes the place of the present one."""
        if route_so_far:
            self.earlier_route, self.is_first_leg = route_so_far, False
        self.earlier_m, self.tracker = self.distance_m, tracker
        if self._readings:
            self.from_s = self._read.time_s
            tracker.update(self._read)
