"""Cuts the map's roads into square tiles, with fewer roads the further out the view is."""

import json
from functools import cached_property

import numpy as np

from pathing import RoadMap
from pathing.base import Ints
from pathing.roads import RoadClass, expand_runs

# For each level: a tile's side, the least road that it shows, and the grid that its points are moved to.
LEVELS = (
    (0.02, RoadClass.SERVICE, 1e-6),
    (0.06, RoadClass.RESIDENTIAL, 5e-5),
    (0.2, RoadClass.TERTIARY, 2e-4),
    (1.0, RoadClass.SECONDARY, 1e-3),
)
UNITS_PER_DEGREE = 1e7


class Tiles:
    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads

    @cached_property
    def _boxes(self) -> tuple[Ints, Ints]:
        """Returns each edge's least and greatest (lat, lon)."""
        points, first = self._roads.arrays["point_e7"], self._roads.arrays["edge_first_point"][:-1]
        return np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)

    def tile(self, level: int, row: int, column: int) -> bytes:
        """Returns JSON with each road's class, name, and points as grid steps from the tile's corner."""
        roads, (side_deg, least_class, grid_deg) = self._roads, LEVELS[level]
        corner, (low, high) = np.array([row, column]) * side_deg * UNITS_PER_DEGREE, self._boxes
        is_inside = ((high >= corner) & (low < corner + side_deg * UNITS_PER_DEGREE)).all(axis=1)
        edges = np.flatnonzero(is_inside & (roads.edge_class <= least_class))
        edges = edges[roads.edge_opposite[edges] < edges]
        first = roads.arrays["edge_first_point"]
        owner, slots = expand_runs(first[edges], first[edges + 1])
        offsets = roads.arrays["point_e7"][slots] - corner
        points = np.rint(offsets / (grid_deg * UNITS_PER_DEGREE)).astype(int)
        is_new = np.diff(np.column_stack([owner, points]), axis=0, prepend=-1).any(axis=1)
        flat, ends = points[is_new].ravel().tolist(), (2 * np.bincount(owner[is_new]).cumsum()).tolist()
        lines = [
            (int(roads.edge_class[edge]), roads.road_name(edge) if level < 2 else None, flat[begin:end])
            for edge, begin, end in zip(edges.tolist(), [0, *ends], ends, strict=False)
            if end - begin > 2
        ]
        return json.dumps(lines, separators=(",", ":")).encode()
