"""Follow a car on a road map from its speed alone: samples in, estimates out.

The names below are the library's whole promised interface.
"""

from .base.errors import HabitsError, LogError, MapError, PathingError, StartError, VehicleError, WeightsError
from .base.values import (
    Candidate,
    Endpoint,
    Estimate,
    Fix,
    FixVerdict,
    Landmark,
    PastTrip,
    Route,
    Sample,
    Sighting,
    Start,
    Whereabouts,
)
from .estimate.tracker import Tracker
from .habits.habits import Habits
from .roads import Area, RoadMap, build_map
from .vehicle.route_learning import load_habits
from .vehicle.vehicle import Vehicle
from .weights.file import Weights

__all__ = [
    "Area",
    "Candidate",
    "Endpoint",
    "Estimate",
    "Fix",
    "FixVerdict",
    "Habits",
    "HabitsError",
    "Landmark",
    "LogError",
    "MapError",
    "PastTrip",
    "PathingError",
    "RoadMap",
    "Route",
    "Sample",
    "Sighting",
    "Start",
    "StartError",
    "Tracker",
    "Vehicle",
    "VehicleError",
    "Weights",
    "WeightsError",
    "Whereabouts",
    "build_map",
    "load_habits",
]
