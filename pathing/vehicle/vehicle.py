"""One car over many trips: the one owner of the belief about where it is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..base import KMH_PER_MS, PARKING_KMH, Floats
from ..base.errors import HabitsError
from ..base.values import (
    GAP_S,
    Estimate,
    Fix,
    FixVerdict,
    PastTrip,
    Route,
    Sample,
    Sighting,
    Start,
    Whereabouts,
)
from ..estimate.ending import endpoint_of
from ..estimate.tracker import Tracker, reader_of
from ..habits.habits import Habits
from ..model import parking
from ..model.mixture import Component, Mixture
from ..model.parking import UsualPlace, driven_on, moved_unseen, settled, with_places
from ..model.route_prior import goals_at
from ..model.start import Departure, nothing_known, open_at
from ..roads.road_map import RoadMap
from ..sensors.gyroscope import GyroErrors
from ..sensors.sighting import LastSighting, as_component, is_news, sighted, told
from ..weights.file import Weights
from .journal import MOST_LEGS, Leg, Revised, smoothed
from .learner import Learner
from .open_trip import OpenTrip
from .snapshot import Snapshot

# Until a leg is this long, word of where the car is tells where that leg began.
LEAST_LEG_M = 100.0


class Vehicle:
    """Follows one car from trip to trip. With no start, it searches the map as the car drives.

        vehicle = Vehicle(RoadMap.open("town.map"), home, places=[home, work])
        for samples in trips:
            estimates = [vehicle.update(sample) for sample in samples]
            vehicle.park()
        vehicle.save("car.npz")

    `places` are where the car is often parked. It finds more by itself, and learns habits, unless `learns` is off.
    Its promised interface ends with `load`; the members after that serve this project.
    """

    def __init__(
        self,
        road_map: RoadMap,
        start: Start | None = None,
        *,
        places: Iterable[Start] = (),
        weights: Weights | None = None,
        habits: Habits | None = None,
        learns: bool = True,
    ) -> None:
        self.roads, self.weights, self.habits = road_map, weights, habits
        self.start = start
        if start:
            open_at(road_map, start)
        self.name_places(places)
        if habits and not habits.suits(road_map):
            raise HabitsError("the habits were loaded for another map; give load_habits this one")
        self.learner = Learner(road_map, weights, habits) if learns else None
        # Where the car is; or during a trip, where its present leg began.
        self.now = Mixture.at(start) if start else nothing_known(road_map)
        self.journal: list[Leg] = []
        self.trip: OpenTrip | None = None
        # A trip that was under way when the vehicle was stored.
        self.interrupted: Snapshot | None = None
        self.trips_begun = 0
        self.speed_scale: float | None = None
        # As known when the present leg began.
        self.gyro = GyroErrors()
        # Whether nothing can have moved the car since `now` was formed, and whether that was by word from outside.
        self.is_watched = self.is_confirmed = True
        self.last_sighting: LastSighting | None = None
        self.last_readings: Floats = np.empty((0, 3))

    def update(self, sample: Sample, *, is_link_lost: bool = False) -> Estimate:
        """Take the next sample, which begins a trip if the car was parked.

        `is_link_lost` says that the speed is unknown because the adapter has gone, and not the ignition.
        """
        return (self.trip or self.begin()).update(sample, is_link_lost=is_link_lost)

    def correct(self, fix: Fix) -> FixVerdict:
        """Offer a GPS fix, which later estimates follow if it is good."""
        trip = self.trip or self.begin()
        verdict = trip.correct(fix)
        if verdict == "good" and len(trip.fixes) == 1 and self.now.elsewhere and self._is_at_start(trip):
            self.now = told(self.now, Component(fix.lat, fix.lon))
            trip.go_on_with(self._tracker(), None)
            trip.tracker.correct(fix)
        return verdict

    def observe(self, sighting: Sighting) -> bool:
        """Weigh word from outside against all else that is known. Returns whether that changed the belief."""
        trip = self.trip
        time_s, _, distance_m = (trip.readings if trip else self.last_readings).T
        driven_m = float(distance_m[-1]) if len(time_s) else 0.0
        since_m = driven_m - float(np.interp(sighting.time_s, time_s, distance_m)) if len(time_s) else 0.0
        seen = as_component(sighting, since_m)
        if self.interrupted or (self.last_sighting and self.last_sighting.is_repeated_by(seen, driven_m)):
            return False
        if trip and trip.estimate().source == "gps":
            return False
        self.last_sighting = LastSighting(seen, driven_m)
        leg, before = self._belief_now()
        if has_changed := is_news(before, after := sighted(before, seen)) or not trip:
            self._adopt(after, leg)
            self.is_confirmed = not trip and after.chance_near(seen.lat, seen.lon) > 0.5
        return has_changed

    def set_position(self, start: Start) -> None:
        """The car is here now, beyond doubt. Earlier trips are revised to fit, and so is the present one."""
        open_at(self.roads, start)
        if self.interrupted:
            self.park()
        leg, before = self._belief_now()
        self._adopt(told(before, Component.at(start)), leg)
        self.is_confirmed, self.last_sighting = not self.trip, None

    def park(self) -> None:
        """End the trip. If its last reading was at speed, the car is taken to have gone on unseen."""
        trip, stopped, self.gyro = self.trip, self.snapshot(), self.gyro_errors()
        if stopped.leg:
            self.now = self._ending(stopped)
            self._write(replace(stopped.leg, end=self.now))
            if trip and self.learner:
                self.learner.logs[trip.name] = trip.log()
        elif trip and trip.unseen_s > GAP_S:
            self.now = moved_unseen(self.now, parking.ONLY_WAITING)
        if trip or self.interrupted:
            self.last_readings = trip.readings if trip else self.last_readings
            self.trip = self.interrupted = self.last_sighting = None
            # A car that has not moved has had its doubt added already.
            self.is_watched = self.is_confirmed = stopped.leg is None

    def whereabouts(self) -> Whereabouts:
        """All that is known of the car's place. It has no starts if nothing is."""
        return (self.trip.leg().end if self.trip else self.now).whereabouts()

    def route(self) -> Route | None:
        """Of the trip under way, as in `Tracker.route`."""
        return self.trip.route() if self.trip else None

    def past_trips(self) -> list[PastTrip]:
        """The latest few, oldest first, revised with all that has been learnt since."""
        return [
            PastTrip(
                name=name,
                start=endpoint_of(legs[0].start) if legs[0].start.components else None,
                end=endpoint_of(legs[-1].end),
            )
            for name, legs in self.revised().items()
        ]

    def save(self, path: str | PathLike[str]) -> None:
        """Store the belief and all that was learnt, at any time. The file holds positions, and no part of the map."""
        from .file import write_vehicle

        write_vehicle(Path(path), self)

    @classmethod
    def load(
        cls, path: str | PathLike[str], road_map: RoadMap, *, weights: Weights | None = None
    ) -> "Vehicle":
        """With the same map and weights, it goes on just as the stored one would have."""
        from .file import read_vehicle

        return read_vehicle(Path(path), road_map, weights)

    def begin(
        self,
        name: str | None = None,
        *,
        unseen_s: float = 0.0,
        fix: Fix | None = None,
        earlier_route: Route | None = None,
    ) -> OpenTrip:
        """Begin a trip, or go on with the interrupted one. Unless there is a fresh fix, the car may have been
        driving for `unseen_s` already.
        """
        cut = self.interrupted
        if not cut:
            self.learn()
            self.now = self._before_trip()
        if fix:
            self.now = told(self.now, Component(fix.lat, fix.lon))
        tracker = self._tracker(0 if fix else unseen_s, cut.speed_kmh if cut else 0)
        if cut and cut.leg:
            earlier_m = cut.distance_m + cut.speed_kmh / KMH_PER_MS * unseen_s
            trip = OpenTrip(cut.leg.trip, tracker, earlier_m, earlier_route)
            trip.is_first_leg, trip.has_moved = False, True
            self._write(cut.leg)
        else:
            self.trips_begun += 1
            trip = OpenTrip(name or str(self.trips_begun), tracker)
        self.trip, self.interrupted, self.last_sighting = trip, None, None
        return trip

    def name_places(self, places: Iterable[Start]) -> None:
        """In place of those that it had, from the next leg on."""
        places = tuple(places)
        for each in places:
            open_at(self.roads, each)
        self.places = places
        self._goals = goals_at(
            self.roads, [(each.lat, each.lon) for each in places], parking.NAMED_GOAL_SHARE
        )

    def correct_ending(self, known: Start) -> None:
        """The trip that has just been parked ended here."""
        if self.journal:
            self.journal = [*self.journal[:-1], self.journal[-1].ending_at(Component.at(known))]
        self.now, self.is_watched, self.is_confirmed = Mixture.at(known), True, True

    def replace_past(self, now: Mixture, journal: Sequence[Leg]) -> None:
        """The latest trips have been followed again. The car must not have moved since."""
        self.journal = list(journal)
        self._adopt(now, None)

    def gyro_errors(self) -> GyroErrors:
        yaw = self.trip and reader_of(self.trip.tracker).belief.yaw
        return yaw.errors() if yaw else self.gyro

    def departure(self) -> Departure:
        """For following the next trip in other ways as well."""
        return self._departure(self._before_trip())

    def learn(self) -> None:
        if self.learner and self.learner.logs:
            self.learner.learn(self.revised())
            self.habits = self.learner.habits()

    def revised(self) -> dict[str, list[Revised]]:
        """The legs of each finished trip in the journal."""
        cut = self.interrupted.leg if self.interrupted else None
        trips = smoothed([*self.journal, cut] if cut else self.journal, self.now)
        trips.pop(self.trip.name if self.trip else cut.trip if cut else "", None)
        return trips

    def snapshot(self) -> Snapshot:
        if (trip := self.trip) and trip.has_moved:
            leg = trip.leg()
            return Snapshot(leg.end, leg, trip.speed_kmh, round(trip.distance_m, 1))
        return self.interrupted or Snapshot(self.now)

    def restore(self, snapshot: Snapshot, journal: Sequence[Leg]) -> None:
        """After a time in which anything may have happened."""
        self.now, self.journal, self.trip = snapshot.now, list(journal), None
        self.interrupted = snapshot if snapshot.leg else None
        self.lose_sight()

    def lose_sight(self) -> None:
        """If the parked car were driven now, nobody would notice."""
        self.is_watched = self.is_confirmed = False

    def doubt_start(self) -> None:
        """The car has been driven since its start was given, to a position that was lost or erased."""
        self.now = moved_unseen(self.now, 1 - parking.OLD_START_HOLDS)

    def note_unfollowed_trip(self) -> None:
        self.park()
        self.now = Snapshot(self.now).after_unfollowed_trip().now

    def note_trip_to(self, end: Start) -> None:
        """A trip was followed by other means. It says nothing of the ones before."""
        self.now, self.is_confirmed = Mixture((Component.at(end)._replace(stayed=0.0),), stayed=0.0), False

    def note_untimed_cut(self, speed_kmh: float) -> None:
        """The power was off for an unknown time in mid-trip, and this is the first reading since."""
        if (cut := self.interrupted) and cut.leg:
            self.now = driven_on(
                cut.now, 1 - (parking.SHORT_CUT_IF_MOVING if speed_kmh else parking.SHORT_CUT_IF_STANDING)
            )
            self.interrupted = replace(cut, now=self.now, leg=replace(cut.leg, end=self.now))

    def final_route(self, stopped: Snapshot) -> Route:
        """Of the trip under way, if it ends as in this snapshot of it."""
        assert self.trip
        return self.trip.route(
            self._ending(stopped) if stopped.leg and stopped.speed_kmh <= PARKING_KMH else None
        )

    def forget(self, trips: set[str]) -> None:
        """The legs before them go too, since nothing could revise those any more."""
        kept = max((at + 1 for at, leg in enumerate(self.journal) if leg.trip in trips), default=0)
        self.journal = self.journal[kept:]

    def usual_places(self) -> list[UsualPlace]:
        """The named ones, the start, and those that were learnt. Of two at the same spot, the first stays."""
        places = [UsualPlace(each.lat, each.lon) for each in self.places]
        others = [UsualPlace(self.start.lat, self.start.lon, 1)] if self.start else []
        return parking.merged(places, [*others, *(self.habits.usual_places if self.habits else ())])

    def _before_trip(self) -> Mixture:
        return self.now if self.is_confirmed else moved_unseen(self.now)

    def _departure(self, belief: Mixture, age_s: float = 0.0, speed_kmh: float = 0.0) -> Departure:
        return Departure(belief, age_s, speed_kmh, self._goals, may_search=True, gyro=self.gyro)

    def _tracker(self, age_s: float = 0.0, speed_kmh: float = 0.0) -> Tracker:
        """Only a trip's first leg may begin at a usual place instead."""
        is_first = not self.interrupted and (self.trip is None or self._is_at_start(self.trip))
        belief = with_places(self.now, self.usual_places()) if is_first else self.now
        return self.tracker_from(self._departure(belief, age_s, speed_kmh))

    def tracker_from(self, departure: Departure) -> Tracker:
        scale = self.trip.tracker.speed_scale if self.trip else self.speed_scale
        return Tracker(self.roads, departure, weights=self.weights, habits=self.habits, speed_scale=scale)

    def _is_at_start(self, trip: OpenTrip) -> bool:
        return trip.is_first_leg and trip.distance_m < LEAST_LEG_M

    def _belief_now(self) -> tuple[Leg | None, Mixture]:
        """With the leg that would end here, if the belief were to change."""
        if self.trip and not self._is_at_start(self.trip):
            leg = self.trip.leg()
            return leg, leg.end
        return None, self.now if self.trip or self.is_watched else moved_unseen(self.now)

    def _adopt(self, belief: Mixture, leg: Leg | None) -> None:
        self.now, self.is_watched, self.gyro = belief, True, self.gyro_errors()
        if trip := self.trip:
            if leg:
                self._write(leg)
            trip.go_on_with(self._tracker(), trip.route(belief) if leg else None)

    def _ending(self, stopped: Snapshot) -> Mixture:
        if stopped.speed_kmh > PARKING_KMH:
            return settled(driven_on(stopped.now, 1 - parking.STAYED_AT_CUT), [])
        was_unseen = self.trip and self.trip.unseen_s > GAP_S
        return settled(
            driven_on(stopped.now, parking.ONLY_WAITING) if was_unseen else stopped.now, self.usual_places()
        )

    def _write(self, leg: Leg) -> None:
        self.journal = [*self.journal, leg][-MOST_LEGS:]
