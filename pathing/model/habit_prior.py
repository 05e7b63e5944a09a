"""How one car's habits weigh the paths of a trip. pathing/habits works the numbers out."""

from dataclasses import dataclass

import numpy as np

from ..base import Floats, Ints
from .table import Step

SPEED_BINS, BIN_WIDTH = 24, 0.5
# How far the speeds are corrected for the driver's pace before the evidence reads them.
PACE_GAIN = 0.7


def speed_bin(mean_kmh: Floats | float, lowest_kmh: Floats | float) -> Ints:
    """Returns the bin of a speed. Bins go by the square root, so that stops and slow turns are told apart finely."""
    return np.asarray(np.minimum(np.sqrt(np.add(mean_kmh, lowest_kmh) / 2) / BIN_WIDTH, SPEED_BINS - 1), int)


@dataclass(frozen=True, slots=True)
class HabitPrior:
    """A car's habits for one trip. `cells` ends with a sentinel, whose rows stand for all unfamiliar cells."""

    cells: Ints
    speed_factors: Floats
    stretch: Floats
    # For each turn of the map: how often the car took it, and how often any turn out of the same edge.
    times_taken: Floats
    times_offered: Floats
    pace: float

    def rows(self, cells: Ints) -> Ints:
        rows = self.cells.searchsorted(cells)
        return np.where(self.cells[rows] == cells, rows, -1)

    def speed_likelihood(self, rows: Ints, step: Step) -> Floats:
        return self.speed_factors[rows, speed_bin(step.mean_kmh, step.lowest_kmh)]
