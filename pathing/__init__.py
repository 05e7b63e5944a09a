"""Follow a car on a road map from its speed alone: samples in, estimates out.

The names below are the library's whole promised interface.
"""

from .errors import HabitsError, LogError, MapError, PathingError, StartError, WeightsError
from .habits.habits import Habits
from .habits.store import load_habits
from .model.weights import Weights
from .roads import Area, RoadMap, build_map
from .tracker import Tracker
from .values import Candidate, Estimate, Fix, FixVerdict, Landmark, Route, Sample, Start, Whereabouts

__all__ = [
    "Area",
    "Candidate",
    "Estimate",
    "Fix",
    "FixVerdict",
    "Habits",
    "HabitsError",
    "Landmark",
    "LogError",
    "MapError",
    "PathingError",
    "RoadMap",
    "Route",
    "Sample",
    "Start",
    "StartError",
    "Tracker",
    "Weights",
    "WeightsError",
    "Whereabouts",
    "build_map",
    "load_habits",
]
