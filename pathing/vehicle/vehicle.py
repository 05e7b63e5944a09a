"""One car over many trips: the one owner of the belief about where it is."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import overload

from ..base.values import Estimate, Fix, FixVerdict, PastTrip, Route, Sample, Sighting, Start, Whereabouts
from ..habits.habits import Habits
from ..model.mixture import Mixture
from ..model.start import nothing_known, require_on_map
from ..roads.road_map import RoadMap
from ..weights.file import Weights, shipped_weights
from .file import read_state, write_state
from .learner import Learner
from .observations import CorrectedEnd, NamedPlaces, Observation, Reading, TripEnd
from .settling import Settling
from .state import VehicleState
from .updates import apply


class Vehicle:
    """Follows one car from trip to trip. With no start, it searches the map as the car drives.

        vehicle = Vehicle(RoadMap.open("town.map"), home, places=[home, work])
        for samples in trips:
            estimates = [vehicle.update(sample) for sample in samples]
            vehicle.park()
        vehicle.save("car.npz")

    `places` are where the car is often parked. It finds more by itself, and learns habits, unless `learns` is off.
    The read-only `state`, and `take`, through which every observation comes in, are internal and may change.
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
        if start:
            require_on_map(road_map, start)
        if habits:
            habits.require_map(road_map)
        belief = Mixture.at(start) if start else nothing_known(road_map)
        weights = weights or shipped_weights()
        learner = Learner(habits) if learns else None
        self._state = VehicleState(road_map, weights, start, belief, habits, learner)
        self.take(NamedPlaces(places))

    def update(self, sample: Sample, *, is_link_lost: bool = False) -> Estimate:
        """Takes the next sample, which begins a trip if the car was parked.

        `is_link_lost` says that the speed is unknown because the adapter has gone, and not the ignition.
        """
        return self.take(Reading(sample, is_link_lost))

    def correct(self, fix: Fix) -> FixVerdict:
        """Offers a GPS fix, which later estimates follow if it is good."""
        return self.take(fix)

    def observe(self, sighting: Sighting) -> bool:
        """Weighs an outside report against all else that is known. Returns whether that changed the belief."""
        return self.take(sighting)

    def set_position(self, start: Start) -> None:
        """Puts the car here now, beyond doubt. Earlier trips are revised to fit, and so is the present one."""
        self.take(start)

    def park(self) -> None:
        """Ends the trip. If its last reading was at speed, the car is taken to have gone on unseen."""
        self.take(TripEnd())

    def whereabouts(self) -> Whereabouts:
        """Returns all that is known of the car's place. It has no starts if nothing is."""
        return (self.state.trip.leg().end if self.state.trip else self.state.belief).whereabouts()

    def route(self) -> Route | None:
        """Returns the route of the trip under way, as `Tracker.route` does."""
        return self.state.trip.route() if self.state.trip else None

    def past_trips(self) -> list[PastTrip]:
        """Returns the latest few trips, oldest first, revised with all that has been learnt since."""
        settling = Settling(self.state.learner.memories if self.state.learner else {})
        trips = {name: settling.legs(name, legs) for name, legs in self.state.revised().items()}
        return [
            PastTrip(
                name=name,
                start=legs[0].start.endpoint() if legs[0].start.components else None,
                end=legs[-1].end.endpoint(),
            )
            for name, legs in trips.items()
        ]

    def save(self, path: str | PathLike[str]) -> None:
        """Stores the belief and all that was learnt, at any time. The file holds positions, and no part of the map."""
        write_state(Path(path), self.state)

    @classmethod
    def load(
        cls, path: str | PathLike[str], road_map: RoadMap, *, weights: Weights | None = None
    ) -> "Vehicle":
        """Opens a stored vehicle. With the same map and weights, it goes on just as that would have."""
        vehicle = cls(road_map, weights=weights)
        vehicle._state = read_state(Path(path), vehicle.state)
        return vehicle

    @property
    def state(self) -> VehicleState:
        return self._state

    @overload
    def take(self, observation: Reading) -> Estimate: ...
    @overload
    def take(self, observation: Fix) -> FixVerdict: ...
    @overload
    def take(self, observation: Sighting | CorrectedEnd) -> bool: ...
    @overload
    def take(self, observation: Observation) -> object: ...
    def take(self, observation: Observation) -> object:
        """Returns a reading's estimate, a fix's verdict, or whether a sighting or a correction changed the belief."""
        self._state, answer = apply(observation, self._state)
        return answer
