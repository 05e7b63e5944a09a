"""The fastest ways from one position to others, as lines."""

import numpy as np

from ..base import Floats, Ints, haversine_m
from .road_map import RoadMap, expand_runs
from .routing import Search

# A position is reached by the roads within the first distance, if they are only the second further than the nearest.
REACH_M, AS_NEAR_M = 400.0, 120.0


def _cells_at(roads: RoadMap, lat: float, lon: float) -> tuple[Ints, Floats]:
    cells, away_m = roads.cells_near(lat, lon, REACH_M)
    is_near = away_m <= away_m.min(initial=np.inf) + AS_NEAR_M
    return cells[is_near], away_m[is_near]


class FastestWays:
    def __init__(self, roads: RoadMap, lat: float, lon: float) -> None:
        self._roads, self._start = roads, (lat, lon)
        origins = np.unique(roads.cell_edge[_cells_at(roads, lat, lon)[0]])
        self._search = Search(roads, origins, np.zeros(len(origins)))

    def to(self, lat: float, lon: float) -> Floats | None:
        """Returns rows of (lat, lon) from the start to this position, or None if the search did not reach it."""
        roads, (cells, away_m) = self._roads, _cells_at(self._roads, lat, lon)
        ranks = self._search.rank[roads.cell_edge[cells]]
        if not (ranks >= 0).any():
            return None
        # A metre off the roads costs as much as ten on them.
        best = np.where(ranks >= 0, self._search.time_s[ranks] + away_m, np.inf).argmin()
        edges = self._search.edges_to(int(ranks[best]))
        way = expand_runs(roads.edge_first_cell[edges], roads.edge_first_cell[edges + 1])[1]
        line = np.column_stack([roads.cell_lat[way], roads.cell_lon[way]])
        first, last = (int(haversine_m(*end, *line.T).argmin()) for end in (self._start, (lat, lon)))
        return np.vstack([self._start, line[first : last + 1], (lat, lon)])
