"""The rival to every path: the car has left the map, and may rejoin it within the distance driven since."""

import numpy as np

from ..geo import METRES_PER_DEGREE, Floats
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap, square_of
from .heads import Heads

REJOIN_CHANCE = 0.03
# Departures are noted and returns tried only every few steps, which costs little accuracy.
PERIOD_STEPS = 4
DEPARTURES_PER_PERIOD, MAX_DEPARTURES = 4, 96
REJOIN_TRIES = 600
# Below this share, returning paths would be pruned at once.
LEAST_SHARE_TO_REJOIN = 2e-3
# The map keeps some weight, so that it can win again in a few hundred metres.
MAX_SHARE = 0.999
# Even a car that circles a car park may come out this far from where it went in.
LEAST_REACH_M = 30.0
NO_ORIGIN = -1


def _draw(weight: Floats, fractions: Floats) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """The index at each fraction of the total weight."""
    cumulative = weight.cumsum()
    return np.minimum(cumulative.searchsorted(fractions * cumulative[-1]), len(weight) - 1)


class OffMap:
    """Each departure has a place, a heading, the distance driven since, and a part of `share`."""

    def __init__(self, roads: RoadMap, lat: float, lon: float, odds: float, reach_m: float) -> None:
        self.share = odds + 1e-12
        self.departures = np.array([[lat, lon, 0.0, reach_m]])
        self.parts = np.ones(1)
        self._roads = roads
        self._unplaced = 0.0
        self._steps = 0
        self._random = np.random.default_rng(0)

    def step(self, heads: Heads, leave_chance: float, evidence: float) -> list[Heads]:
        """Take in the paths that leave, and return those that come back."""
        self._steps += 1
        self.departures[:, 3] += CELL_M
        self._take_in(leave_chance * heads.weight.sum())
        rejoining = []
        if self._steps % PERIOD_STEPS == 0:
            self._place(heads, DEPARTURES_PER_PERIOD)
            if self.share > LEAST_SHARE_TO_REJOIN:
                rejoining.append(self._rejoin(float(np.average(heads.slip, weights=heads.weight))))
        self.share *= evidence
        return rejoining

    def skip(self, heads: Heads, leave_chance: float, distance_m: float) -> None:
        """Account for a gap, in which some paths went further than can be followed."""
        self._take_in(leave_chance * heads.weight.sum())
        self._place(heads, DEPARTURES_PER_PERIOD)
        self.departures[:, 3] += distance_m

    def normalise(self, on_map: float) -> float:
        """Scale the share so that it and the weight on the map sum to one, and return the latter."""
        self.share = min(self.share / (self.share + on_map), MAX_SHARE)
        return 1 - self.share

    def _take_in(self, weight: float) -> None:
        newcomers = weight / (self.share + weight)
        self._unplaced += newcomers * (1 - self._unplaced)
        self.share += weight

    def _place(self, heads: Heads, count: int) -> None:
        cells = heads.cell[_draw(heads.weight, (np.arange(count) + self._random.random()) / count)]
        roads = self._roads
        new = [roads.cell_lat[cells], roads.cell_lon[cells], roads.heading_deg(cells), np.zeros(count)]
        departures = np.concatenate([self.departures, np.array(new).T])
        parts = np.concatenate([self.parts * (1 - self._unplaced), np.full(count, self._unplaced / count)])
        kept = np.sort(parts.argsort()[-MAX_DEPARTURES:])
        self.departures, self.parts = departures[kept], parts[kept] / parts[kept].sum()
        self._unplaced = 0.0

    def _rejoin(self, slip: float) -> Heads:
        """Cells scattered around the departures: half anywhere in reach, half roughly straight on."""
        which, radial, around, pick = self._random.random((4, REJOIN_TRIES))
        lat, lon, heading_deg, driven_m = self.departures[_draw(self.parts, which)].T
        goes_on = np.arange(REJOIN_TRIES) % 2 == 0
        range_m = (driven_m + LEAST_REACH_M) * np.where(goes_on, 1 - 0.45 * radial**2, radial)
        bearing = np.radians(heading_deg) + np.pi * np.where(goes_on, 0.6 * (2 * around - 1) ** 3, 2 * around)
        north_deg, east_deg = range_m / METRES_PER_DEGREE * np.array([np.cos(bearing), np.sin(bearing)])
        first, end = self._roads.square_runs(
            square_of(lat + north_deg, lon + east_deg / np.cos(np.radians(lat)))
        )
        on_road = end > first
        slots = (first + pick * (end - first)).astype(int)[on_road]
        cell = self._roads.arrays["square_cells"][slots].astype(int)
        count = len(cell)
        weight = np.full(count, self.share * REJOIN_CHANCE * PERIOD_STEPS / REJOIN_TRIES)
        return Heads(cell, np.ones(count, int), weight, np.full(count, slip), np.full(count, NO_ORIGIN))
