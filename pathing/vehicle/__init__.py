"""One car over many trips. Besides `Vehicle`, the daemon uses the names below."""

from ..estimate.replay import replay
from ..model.start import require_on_map, require_searchable
from ..sensors.gyroscope import GYRO_FAULTS, MOST_BIAS_DPS
from ..sensors.odometer import Odometer, progress_m
from .corrections import StoredTrip
from .journal import Revised
from .observations import (
    CorrectedEnd,
    ErasedTrips,
    Learn,
    NamedPlaces,
    NewHabits,
    Restart,
    RevisedPast,
    TripEnd,
    TripStart,
    UnfollowedTrip,
    Unwatched,
)
from .open_trip import OpenTrip
from .phone_track import PhoneTrack, TimedTrip
from .remembering import began_s, remember_by_gps
from .retrace import revised_estimates
from .review import review_trips
from .route_learning import store_logged
from .snapshot import Snapshot
from .style import Style, StyleMeter, night_s
from .witnesses import is_stay

__all__ = [
    "GYRO_FAULTS",
    "MOST_BIAS_DPS",
    "CorrectedEnd",
    "ErasedTrips",
    "Learn",
    "NamedPlaces",
    "NewHabits",
    "Odometer",
    "OpenTrip",
    "PhoneTrack",
    "Restart",
    "Revised",
    "RevisedPast",
    "Snapshot",
    "StoredTrip",
    "Style",
    "StyleMeter",
    "TimedTrip",
    "TripEnd",
    "TripStart",
    "UnfollowedTrip",
    "Unwatched",
    "began_s",
    "is_stay",
    "night_s",
    "progress_m",
    "remember_by_gps",
    "replay",
    "require_on_map",
    "require_searchable",
    "review_trips",
    "revised_estimates",
    "store_logged",
]
