"""How one car's habits weigh the paths of a trip. pathing/habits works the numbers out."""

from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, Ints
from ..roads.road_map import RoadMap
from .states import cells_of

# How far the speeds are corrected for the driver's pace before the evidence reads them.
PACE_GAIN = 0.7


@dataclass(frozen=True, slots=True)
class HabitPrior:
    """A car's habits for one trip. `edges` are those that it has driven, in ascending order, and then a sentinel."""

    edges: Ints
    # For each turn of the map: how often the car took it, and how often any turn out of the same edge.
    times_taken: Floats
    times_offered: Floats
    pace: float

    def is_familiar(self, roads: RoadMap, states: Ints) -> Bools:
        cells = cells_of(states)
        edges = roads.cell_edge[cells]
        return np.asarray((self.edges[self.edges.searchsorted(edges)] == edges) & (cells >= 0))
