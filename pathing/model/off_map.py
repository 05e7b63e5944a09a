"""The rival to every path: the car has left the map, and may rejoin it within the distance driven since."""

import numpy as np

from ..filter.heads import Heads
from ..geo import Floats, Ints, travel
from ..roads.layout import CELL_M, Exit
from ..roads.road_map import RoadMap, square_of

DEPARTURES_PER_STEP, MAX_DEPARTURES = 3, 96
# Paths that leave get a record once they make up this much of the off-map weight, and of all weight.
LEAST_NEWCOMERS, LEAST_DEPARTURE = 0.02, 3e-4
# By kind of exit: how much of the distance driven since carries the car straight on.
STRAIGHT_ON = np.array([0.0, 0.0, 0.0, 0.75, 0.9])
# The typical error of that guess as a share of the distance: for a car going straight on, and any other.
STRAIGHT_BLUR, BLUR = 0.3, 0.6
# Returns are tried only every few steps, which costs little accuracy.
REJOIN_CHANCE, REJOIN_EVERY_STEPS, REJOIN_TRIES = 0.03, 4, 600
# Below this share, returning paths would be pruned at once.
LEAST_SHARE_TO_REJOIN = 2e-3
# The map keeps some weight, so that it can win again in a few hundred metres.
MAX_SHARE = 0.999
# Even a car that circles a car park may come out this far from where it went in.
LEAST_REACH_M = 30.0
NO_ORIGIN = -1
# A departure is a column of lat, lon, heading, metres driven since, and its share of STRAIGHT_ON.
DRIVEN = 3


def _draw(weight: Floats, fractions: Floats) -> Ints:
    """The index at each fraction of the total weight."""
    cumulative = weight.cumsum()
    return np.asarray(np.minimum(cumulative.searchsorted(fractions * cumulative[-1]), len(weight) - 1))


class OffMap:
    """`share` is its weight, and `parts` divides that among the places where the car may have left."""

    def __init__(self, roads: RoadMap, lat: float, lon: float, odds: float, reach_m: float) -> None:
        self.share = odds + 1e-12
        self.move_to(lat, lon, None, reach_m)
        self._roads = roads
        self._steps = 0
        self._random = np.random.default_rng(0)

    def move_to(self, lat: float, lon: float, heading_deg: float | None, reach_m: float) -> None:
        """If the car is off the map, it is now here."""
        straight = 0.0 if heading_deg is None else STRAIGHT_ON[Exit.MAIN_ROAD_ENDS]
        self._departures = np.array([[lat, lon, heading_deg or 0.0, reach_m, straight]]).T
        self.parts: Floats = np.ones(1)
        self._unplaced = 0.0

    def step(self, leaving: Heads) -> list[Heads]:
        """Take in the paths that leave, and return those that come back."""
        self._steps += 1
        self.skip(leaving, CELL_M)
        rejoining = []
        if self._steps % REJOIN_EVERY_STEPS == 0 and self.share > LEAST_SHARE_TO_REJOIN:
            rejoining.append(self._rejoin())
        return rejoining

    def skip(self, leaving: Heads, distance_m: float) -> None:
        """Take in the paths that leave, and drive on."""
        weight = leaving.weight.sum()
        self.share += weight
        self._unplaced += weight / self.share * (1 - self._unplaced)
        if self._unplaced > LEAST_NEWCOMERS and self._unplaced * self.share > LEAST_DEPARTURE:
            self._place(leaving)
        self._departures[DRIVEN] += distance_m

    def normalise(self, on_map: float) -> float:
        """Scale the share so that it and the weight on the map sum to one, and return the latter."""
        self.share = min(self.share / (self.share + on_map), MAX_SHARE)
        return 1 - self.share

    def whereabouts(self) -> tuple[Floats, Floats]:
        """For each departure: rows of lat, lon and heading of the best guess, and its typical error."""
        lat, lon, heading_deg, driven_m, straight = self._departures
        guess = np.array([*travel(lat, lon, heading_deg, straight * driven_m), heading_deg])
        return guess, np.where(straight > 0, STRAIGHT_BLUR, BLUR) * driven_m

    def _place(self, leaving: Heads) -> None:
        roads, count = self._roads, DEPARTURES_PER_STEP
        cells = leaving.cell[_draw(leaving.weight, (np.arange(count) + self._random.random()) / count)]
        place = [roads.cell_lat[cells], roads.cell_lon[cells], roads.heading_deg(cells)]
        new = np.array([*place, np.zeros(count), STRAIGHT_ON[roads.cell_exit[cells]]])
        departures = np.concatenate([self._departures, new], axis=1)
        parts = np.concatenate([self.parts * (1 - self._unplaced), np.full(count, self._unplaced / count)])
        kept = parts.argsort()[-MAX_DEPARTURES:]
        self._departures, self.parts = departures[:, kept], parts[kept] / parts[kept].sum()
        self._unplaced = 0.0

    def _rejoin(self) -> Heads:
        """Cells scattered around the departures: half anywhere in reach, half roughly straight on."""
        which, radial, around, pick = self._random.random((4, REJOIN_TRIES))
        lat, lon, heading_deg, driven_m, straight = self._departures[:, _draw(self.parts, which)]
        goes_on = (np.arange(REJOIN_TRIES) % 2 == 0) | (straight > 0)
        range_m = (driven_m + LEAST_REACH_M) * np.where(goes_on, 1 - 0.45 * radial**2, radial)
        bearing_deg = heading_deg + np.where(goes_on, 110 * (2 * around - 1) ** 3, 360 * around)
        first, end = self._roads.square_runs(square_of(*travel(lat, lon, bearing_deg, range_m)))
        slots = (first + pick * (end - first)).astype(int)[end > first]
        cell = self._roads.arrays["square_cells"][slots].astype(int)
        count = len(cell)
        weight = np.full(count, self.share * REJOIN_CHANCE * REJOIN_EVERY_STEPS / REJOIN_TRIES)
        return Heads(cell, np.ones(count, int), weight, np.zeros(count), np.full(count, NO_ORIGIN))
