"""Guides the paths of a finished trip to where it is known to have ended, by the distance that is left to drive."""

from typing import NamedTuple

import numpy as np

from ..base import Floats, haversine_m
from ..confidence.assumed import FAST_OFF_MAP, OFF_MAP_KMH
from ..model.frontier import Frontier
from ..model.states import cells_of, is_on_road, positions
from ..roads.fastest import distances_to
from ..roads.layout import CELL_M
from .sensor import Move, Sensor

# These only decide which paths outlast the pruning. A path may have so much distance to spare, or lack so much: a
# share of what is left to drive, and metres.
SPARE, LACKING = (0.15, 200.0), (0.03, 60.0)
# Roads are so much longer than the straight line. A share of the paths may take one that the map lacks.
WINDING, SHORT_CUT_WINDING, SHORT_CUT_SHARE = 1.3, 1.1, 0.01


class Destination(NamedTuple):
    lat: float
    lon: float
    driven_m: float


class DestinationSensor(Sensor):
    """Looks ahead as a twisted particle filter does: each step's guidance is taken off again before the next."""

    def __init__(self, frontier: Frontier, destination: Destination) -> None:
        self._frontier, self._destination, self._left_m = frontier, destination, destination.driven_m
        self._from_edge_m = distances_to(frontier.roads, *destination[:2])

    def predict(self, move: Move) -> None:
        if self._left_m < self._destination.driven_m:
            self._reweigh(1 / self._guidance())

    def update(self, move: Move) -> None:
        self._left_m = max(self._left_m - CELL_M, 0)
        is_plausible = is_on_road(self._frontier.states) | (move.step.mean_kmh <= OFF_MAP_KMH)
        self._reweigh(self._guidance() * np.where(is_plausible, 1, FAST_OFF_MAP))

    def _reweigh(self, factors: Floats) -> None:
        """Keeps the total weight, so that the paths' fit is to the speeds alone."""
        weights = self._frontier.weights
        self._frontier.update(factors * (weights.sum() / (weights @ factors)))

    def _guidance(self) -> Floats:
        roads, states = self._frontier.roads, self._frontier.states
        straight_m, cells = haversine_m(*self._destination[:2], *positions(roads, states)), cells_of(states)
        edges = roads.cell_edge[cells]
        by_road_m = self._from_edge_m[edges] - CELL_M * (cells - roads.edge_first_cell[edges])
        has_road = (cells >= 0) & np.isfinite(by_road_m)
        needed_m = np.where(has_road, np.maximum(by_road_m, straight_m), WINDING * straight_m)
        return self._fit(needed_m) + SHORT_CUT_SHARE * self._fit(SHORT_CUT_WINDING * straight_m) + 1e-12

    def _fit(self, needed_m: Floats) -> Floats:
        spare_m = self._left_m - needed_m
        above_m, below_m = (share * self._left_m + least_m for share, least_m in (SPARE, LACKING))
        return np.exp(-np.maximum(spare_m / above_m, -spare_m / below_m))
