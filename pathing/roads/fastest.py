"""The ways between positions: the fastest from one to others as lines, and the shortest to one as lengths."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..base import Floats, Ints, ground_length_m, haversine_m
from .cells import first_indices
from .layout import CELL_M
from .road_map import RoadMap, expand_runs, once_per_map
from .routing import Search, dijkstra

# A position is reached by the roads within the first distance, if they are only the second further than the nearest.
REACH_M, AS_NEAR_M = 400.0, 120.0


def _cells_at(roads: RoadMap, lat: float, lon: float) -> tuple[Ints, Floats]:
    cells, away_m = roads.cells_near(lat, lon, REACH_M)
    is_near = away_m <= away_m.min(initial=np.inf) + AS_NEAR_M
    return cells[is_near], away_m[is_near]


@once_per_map
def _reversed(roads: RoadMap) -> tuple[RoadMap, Floats]:
    """Returns the map with every turn leading backwards, and the length of the edge that each then leads to."""
    order, count = np.argsort(roads.turn_target, kind="stable"), len(roads.edge_class)
    source = np.arange(count).repeat(np.diff(roads.edge_first_turn))[order]
    first = first_indices(np.bincount(roads.turn_target, minlength=count))
    turns = {"turn_target": source, "edge_first_turn": first}
    arrays = roads.arrays | {name: each.astype(roads.arrays[name].dtype) for name, each in turns.items()}
    return roads.with_arrays(arrays), roads.edge_length_m[source].astype("f4")


def distances_to(roads: RoadMap, lat: float, lon: float) -> Floats:
    """Returns the length of the shortest way from each edge's start to a position. It is infinite beyond the search."""
    cells, away_m = _cells_at(roads, lat, lon)
    edges = roads.cell_edge[cells]
    rank, _, lengths_m = dijkstra(
        *_reversed(roads), edges, away_m + CELL_M * (cells - roads.edge_first_cell[edges])
    )
    return np.asarray(np.append(lengths_m, np.inf)[rank])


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

    def lengths_m(self, places: Iterable[Sequence[float]]) -> Floats:
        """Returns the length of the way to each place, which is infinite if the search did not reach it."""
        lines = (self.to(*place[:2]) for place in places)
        return np.array([np.inf if line is None else ground_length_m(*line.T).sum() for line in lines])
