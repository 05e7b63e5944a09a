"""Keeps the network's outputs within the bounds that a step's table must have."""

import math
from types import ModuleType
from typing import Any

import numpy as np

from ..base import Floats
from ..base.kernel import lib
from ..confidence.assumed import LEAVE_CHANCE, U_TURN_CHANCE
from .table import LEAVE_ROAD, TABLE_SIZE

# A car cannot turn round or enter a car park faster than this.
MANOEUVRE_KMH = 12.0
# Longer than any red light: the driver had business here, and may now be going anywhere.
VISIT_S = 150.0
# No single piece of evidence may overflow a weight or rule a path out for good.
LEAST_LOG_FACTOR, MOST_LOG_FACTOR = -16.0, 6.0


def _floors() -> Floats:
    floors = np.full((3, TABLE_SIZE), LEAST_LOG_FACTOR, np.float32)
    floors[1:, LEAVE_ROAD] = math.log(LEAVE_CHANCE)
    floors[1:, lib.U_TURN] = math.log(U_TURN_CHANCE), 0
    return floors


# The least of each entry: when driving, when slow enough to manoeuvre, and after a visit.
FLOORS = _floors()


def bounded(outputs: Any, lowest_kmh: Any, waited_s: Any, xp: ModuleType = np) -> Any:
    """Returns the network's outputs clipped into tables, one row for each step."""
    situation = xp.where(waited_s >= VISIT_S, 2, lowest_kmh < MANOEUVRE_KMH)
    return xp.minimum(xp.maximum(outputs, xp.asarray(FLOORS)[situation]), MOST_LOG_FACTOR)
