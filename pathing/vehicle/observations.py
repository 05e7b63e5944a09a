"""All that a vehicle can be told. `Fix` and `Sighting` are observations too, and a `Start` says "the car is here"."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..base.values import Fix, Route, Sample, Sighting, Start
from ..habits.habits import Habits
from .snapshot import Snapshot


class Reading(NamedTuple):
    """A sample, which begins a trip if none is open. `is_link_lost` says that the adapter has gone."""

    sample: Sample
    is_link_lost: bool = False


class Learn:
    """It is time to learn from the finished trips. The next trip's start would do that too."""


class TripStart(NamedTuple):
    """A trip begins, or the interrupted one goes on along `earlier_route`.

    Unless there is a fresh `fix`, the car may have been driving for `unseen_s` already. If the power was off for an
    unknown time, `speed_after_cut_kmh` is the first reading since.
    """

    name: str | None = None
    unseen_s: float = 0.0
    fix: Fix | None = None
    speed_scale: float | None = None
    earlier_route: Route | None = None
    speed_after_cut_kmh: float | None = None


class TripEnd(NamedTuple):
    """The trip is over, at a known place or not. `is_watched` says that the next one would be noticed."""

    at: Start | None = None
    is_watched: bool = False


class UnfollowedTrip(NamedTuple):
    """The car made a trip that this vehicle did not follow. Its end says nothing of the trips before."""

    end: Start | None = None


class Unwatched:
    """If the parked car were driven now, nobody would notice."""


class Restart(NamedTuple):
    """Anything may have happened since the snapshot. With none, the position was lost or erased."""

    snapshot: Snapshot | None = None
    gyro_errors: Sequence[float] = ()


class CorrectedEnd(NamedTuple):
    """The owner says where a trip ended. It moves the car only if that still stands there."""

    trip: str
    end: Start


class RevisedPast(NamedTuple):
    """The latest trips have been followed again, and the car has not moved since."""

    snapshot: Snapshot


class NamedPlaces(NamedTuple):
    """These replace the named places, from the next leg on."""

    places: Iterable[Start]


class NewHabits(NamedTuple):
    """These habits, which were learnt elsewhere, replace the vehicle's."""

    habits: Habits | None


class ErasedTrips(NamedTuple):
    """These trips are to be forgotten, and so are the habits that were learnt with them."""

    names: set[str]


Observation = (
    Reading
    | Fix
    | Sighting
    | Start
    | TripStart
    | TripEnd
    | UnfollowedTrip
    | Unwatched
    | Learn
    | Restart
    | CorrectedEnd
    | RevisedPast
    | NamedPlaces
    | NewHabits
    | ErasedTrips
)
