"""All that a vehicle knows at one moment, and what follows from it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base import PARKING_KMH, Floats
from ..base.values import Estimate, Route, Start
from ..confidence.assumed import ONLY_WAITING, STAYED_AT_CUT
from ..confidence.calibration import ParkingCalibration
from ..estimate.tracker import Tracker
from ..filter.departure import Departure
from ..habits.habits import Habits
from ..model.mixture import Mixture
from ..model.parking import UsualPlace, driven_on, merged, moved_unseen, settled
from ..model.route_prior import Goals
from ..roads.road_map import RoadMap
from ..sensors.gyroscope import GyroErrors
from ..sensors.sighting import LastSighting
from ..weights.file import Weights
from .journal import Leg, Revised, smoothed
from .learner import Learner
from .open_trip import OpenTrip
from .retrace import is_revision
from .route_learning import Knowledge
from .settling import Settling
from .snapshot import Snapshot
from .status import Status


@dataclass(frozen=True, eq=False)
class VehicleState:
    """`belief` says where the car is, or during a trip where its present leg began. `journal` has the latest legs.

    There is a `trip` while it is DRIVING, and `interrupted` has what is left of one while it is INTERRUPTED.
    """

    roads: RoadMap
    weights: Weights
    start: Start | None
    belief: Mixture
    habits: Habits | None
    learner: Learner | None
    status: Status = Status.CONFIRMED
    places: tuple[Start, ...] = ()
    goals: Goals | None = None
    journal: tuple[Leg, ...] = ()
    trip: OpenTrip | None = None
    interrupted: Snapshot | None = None
    trips_begun: int = 0
    gyro: GyroErrors = GyroErrors()  # noqa: RUF009
    last_sighting: LastSighting | None = None
    # These are the rows of `OpenTrip.readings` for the last trip, which tell how far the car drove after a sighting.
    last_readings: Floats = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def parking(self) -> ParkingCalibration:
        return self.weights.calibration.parking

    def snapshot(self) -> Snapshot:
        if (trip := self.trip) and trip.has_moved:
            leg = trip.leg()
            return Snapshot(leg.end, leg, trip.speed_kmh, round(trip.distance_m, 1), self.journal)
        return replace(self.interrupted or Snapshot(self.belief), journal=self.journal)

    def at(self, parked: Snapshot) -> "VehicleState":
        return replace(self, belief=parked.belief, journal=parked.journal)

    def knowledge(self) -> Knowledge:
        return Knowledge(self.roads, self.weights, self.places, self.belief)

    def gyro_errors(self) -> GyroErrors:
        gyro = self.trip and self.trip.tracker.belief.gyro
        return gyro.errors() if gyro else self.gyro

    def parked_estimate(self) -> Estimate:
        best = self.belief.components[0]
        estimate = Estimate(
            time_s=0,
            lat=best.lat,
            lon=best.lon,
            heading_deg=best.heading_deg or 0,
            road=self.roads.road_near(best.lat, best.lon),
            speed_kmh=None,
            distance_m=0,
            **self.belief.error().fields(),
        )
        return replace(estimate, state="parked")

    def revised(self) -> dict[str, list[Revised]]:
        """Returns the legs of each finished trip in the journal, in view of all that came later."""
        cut = self.interrupted.leg if self.interrupted else None
        trips = smoothed([*self.journal, cut] if cut else self.journal, self.belief, self.parking)
        trips.pop(self.trip.name if self.trip else cut.trip if cut else "", None)
        return trips

    def settled(self, settling: Settling, *, may_doubt: bool = False) -> "VehicleState":
        """Moves a car that stands where its last trip ended to the end of that trip's route, if that is surer."""
        if self.trip or self.interrupted or not self.journal or (last := self.journal[-1]).end != self.belief:
            return self
        belief = settling.parked(last.trip, self.belief)
        old, new = self.belief.endpoint(), belief.endpoint()
        if not (is_revision(old, new) and (may_doubt or new.confidence > old.confidence)):
            return self
        return replace(self, belief=belief, journal=(*self.journal[:-1], replace(last, end=belief)))

    def usual_places(self) -> list[UsualPlace]:
        """Returns the named places, the start, and the places that were learnt."""
        places = [UsualPlace(each.lat, each.lon) for each in self.places]
        others = [UsualPlace(self.start.lat, self.start.lon, 1)] if self.start else []
        return merged(places, [*others, *(self.habits.usual_places if self.habits else ())])

    def ending(self, stopped: Snapshot) -> Mixture:
        """Returns the belief if the trip ends as in this snapshot. A car that was at speed has gone on unseen."""
        if stopped.speed_kmh > PARKING_KMH:
            return settled(driven_on(stopped.belief, 1 - STAYED_AT_CUT), [], self.parking)
        is_link_lost = self.trip and self.trip.is_link_lost
        belief = driven_on(stopped.belief, ONLY_WAITING) if is_link_lost else stopped.belief
        return settled(belief, self.usual_places(), self.parking)

    def final_route(self, stopped: Snapshot) -> Route:
        """Returns the open trip's route if it ends as in this snapshot."""
        assert self.trip
        has_parked = stopped.leg and stopped.speed_kmh <= PARKING_KMH
        return self.trip.route(self.ending(stopped) if has_parked else None)

    def departure(self) -> Departure:
        """Returns what the next trip would set out with."""
        belief = self.belief if self.status is Status.CONFIRMED else moved_unseen(self.belief)
        return Departure(
            belief, goals=self.goals, may_search=True, gyro=self.gyro, places=self.usual_places()
        )

    def tracker(
        self, belief: Mixture, speed_scale: float | None, age_s: float = 0, speed_kmh: float = 0
    ) -> Tracker:
        departure = self.departure()._replace(belief=belief, age_s=age_s, speed_kmh=speed_kmh)
        return Tracker(
            self.roads, departure, weights=self.weights, habits=self.habits, speed_scale=speed_scale
        )
